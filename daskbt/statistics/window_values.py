"""A window's values and curves by series, each taken from the block once.

A series is one model of one desk. Arrays here are (series, day), with models outermost.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from daskbt.cube import levels
from daskbt.cube.block import Window
from daskbt.kernels.compiled import uniform
from daskbt.statistics.curve import Curve, QuantileReader

Derivation = TypeVar("Derivation", bound=Callable[..., Any])


def once_per_window(derive: Derivation) -> Derivation:
    """Keep what `derive(window, *key)` gives in the window's memo."""

    @wraps(derive)
    def remembered(window: Window, *key: Any) -> Any:
        name = (derive.__qualname__, *key)
        if name not in window.memo:
            with np.errstate(all="ignore"):
                window.memo[name] = derive(window, *key)
        return window.memo[name]

    return cast(Derivation, remembered)


@once_per_window
def stored(window: Window, name: str, level: float | None = None) -> np.ndarray:
    """A cube variable as it is stored; all NaN if the cube lacks it."""
    if name == "value_at_risk" and level is not None and window.lazy_quantiles.is_gathered:
        index = levels.position(window.block.levels["level"], level)
        return _by_series(window, np.nan if index is None else window.quantiles[index])
    values = window.series(name, level)
    if values is None:
        return _by_series(window, np.nan)
    # The block may be the caller's own array, which no test must be able to write to.
    is_shared = np.may_share_memory(values, window.block.values[name])
    return _by_series(window, uniform(values) if is_shared else values)


def _by_series(window: Window, values: np.ndarray | float) -> np.ndarray:
    shape = (len(window.block.models), *window.positions.shape)
    spread = values if np.size(values) == math.prod(shape) else np.broadcast_to(values, shape)
    return np.reshape(spread, (-1, shape[-1]))


@once_per_window
def losses(window: Window) -> np.ndarray:
    pnl = window.series("pnl")
    return _by_series(window, np.nan if pnl is None else -pnl)


def quantiles(window: Window) -> np.ndarray:
    """(level, series, day): the VaR at every level of the cube."""
    return window.quantiles.reshape(len(window.quantiles), -1, window.positions.shape[-1])


@once_per_window
def curve(window: Window) -> Curve:
    return _curve(window, window.lazy_quantiles.of_cells, lambda values: values)


def curve_of(window: Window, series: np.ndarray | slice) -> Curve:
    """The curves of some series only, for work that would not fit in memory for all."""
    chosen = np.ascontiguousarray(quantiles(window)[:, series])
    return _curve(window, chosen, lambda values: values[series])


def curve_of_days(window: Window, series: slice, days: np.ndarray) -> Curve:
    """The curves of the marked days of some adjacent series, as one series."""
    cells = np.flatnonzero(days) + (series.start or 0) * days.shape[1]
    chosen = window.lazy_quantiles.of_cells(cells)
    return _curve(window, chosen, lambda values: values.reshape(-1)[cells][None])


def _curve(
    window: Window, var: np.ndarray | QuantileReader, chosen: Callable[[np.ndarray], np.ndarray]
) -> Curve:
    held = window.block.levels["level"]
    es = {
        index: chosen(stored(window, "expected_shortfall", level))
        for level in window.block.levels.get("es_level", ())
        if (index := levels.position(held, level)) is not None
    }
    return Curve(held, var, es, chosen(window.in_order.reshape(losses(window).shape)))
