"""Compiling loops whose sums may be reordered, which lets them use vector instructions."""

from typing import Any, cast

from daskbt.kernels.compiled import Function, compiled


def vectorised(function: Function) -> Function:
    """As `compiled`. Results can differ in their last digits between kinds of processor."""
    kernel = compiled(function)
    if kernel is not function:  # Under NUMBA_DISABLE_JIT it is, and nothing is compiled.
        cast(Any, kernel).targetoptions["fastmath"] = {"reassoc", "contract"}
    return kernel
