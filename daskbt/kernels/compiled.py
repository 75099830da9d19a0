"""The one way in which loops are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use. Dask brings the parallelism, so kernels only release the GIL."""
    # No kernel is passed as a C callback, so it needs no wrapper for that.
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **settings)(function))
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(Function, numba.njit(**settings)(function))


def uniform(values: np.ndarray) -> np.ndarray:
    """Contiguous and read-only. A kernel is compiled again for each other kind that it meets."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def is_cached(kernel: Any) -> bool:
    """Whether an earlier process has left this kernel's machine code on disk."""
    if not hasattr(kernel, "stats"):  # NUMBA_DISABLE_JIT: nothing is compiled.
        return True
    folder = kernel.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{kernel.__name__}-*.nbi"))
