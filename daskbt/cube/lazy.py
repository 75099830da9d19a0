"""Variables that xarray indexes without reading, and that stay small when pickled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

Selection = slice | np.ndarray


class LazyArray(BackendArray, ABC):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @abstractmethod
    def read(self, key: tuple[Selection, ...]) -> np.ndarray:
        """The values at a forward slice or at ascending positions along each axis."""

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read_outer)

    def _read_outer(self, key: tuple[Selection | int, ...]) -> np.ndarray:
        single = tuple(axis for axis, at in enumerate(key) if isinstance(at, int | np.integer))
        kept = tuple(at if isinstance(at, slice) else np.atleast_1d(at) for at in key)
        return self.read(kept).squeeze(single)

    def as_variable(self, dims: Sequence[Any], chunks: dict[str, int]) -> xr.Variable:
        unread: Any = indexing.LazilyIndexedArray(self)
        array = indexing.CopyOnWriteArray(unread)
        return xr.Variable(dims, array, encoding={"preferred_chunks": chunks})


def as_selection(positions: np.ndarray) -> Selection:
    """A slice where they are a run, since slices copy many times faster."""
    is_a_run = positions.size and (positions[1:] - positions[:-1] == 1).all()
    return slice(positions[0], positions[-1] + 1) if is_a_run else positions
