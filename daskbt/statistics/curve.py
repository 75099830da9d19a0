"""The forecast distribution behind each day of each series, from whatever levels it holds."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from daskbt.kernels.curve import Spline
from daskbt.kernels.excess_law import EXPONENTIAL, unit_excesses_of
from daskbt.kernels.student_tail import Shortfall, StudentCurves

# A Pareto tail is fitted to the last three levels only if they start this far out.
_PARETO_FROM = 0.9975
# Student splines are made for this many cells at a time, which keeps them in the cache.
_CELLS_AT_ONCE = 8192

QuantileReader = Callable[[np.ndarray | None], np.ndarray]
"""Gives (level, cell) for some flat positions among (series, day), or with None for all."""


def tail_levels(levels: np.ndarray) -> int:
    """How many of the levels say something of the tail: those from the median up."""
    return int(np.count_nonzero(levels >= 0.5))


def _reaches_far(levels: np.ndarray) -> bool:
    return len(levels) >= 3 and bool(levels[-3] >= _PARETO_FROM)


class Curve:
    """Quantile curves by (series, day). A day without one gives NaN.

    Days that hold the same levels share a `Spline`, so a model with two levels can stand in one
    cube beside a model with fifty, and neither changes the other's results.
    """

    def __init__(
        self,
        levels: np.ndarray,
        quantiles: np.ndarray | QuantileReader,
        es: Mapping[int, np.ndarray],
        in_order: np.ndarray,
    ) -> None:
        """`quantiles` is (level, series, day); `es` is keyed by position among `levels`.

        Days that are `in_order` are known to hold every level. A reader is not asked for their
        quantiles until a curve is evaluated.
        """
        self._shape = in_order.shape
        read = quantiles if callable(quantiles) else partial(_of_cells, quantiles)
        es = {index: by_day.ravel() for index, by_day in es.items()}
        self._unfitted: list[tuple[np.ndarray | None, Callable[[], Spline | StudentCurves]]] = []
        known, pareto, has_three, rests_on_es = np.zeros((4, in_order.size), dtype=bool)
        for members, present, index in _alike(levels, read, es, in_order.ravel()):
            has_three[members] = three = tail_levels(levels[present]) >= 3
            if not three and index < 0:
                continue
            present = present if three else present[levels[present] >= 0.5]
            cells = None if members.dtype == bool else members
            reported = None
            if _reaches_far(levels[present]):
                pareto[members] = True
            elif index >= 0:
                given = es[index] if cells is None else es[index][cells]
                reported = Shortfall(present.tolist().index(index), given)
                rests_on_es[members] = True
            self._unfitted.append((cells, partial(_fit, levels, present, read, cells, reported)))
            known[members] = True
        self.known: np.ndarray = known.reshape(self._shape)
        self.pareto: np.ndarray = pareto.reshape(self._shape)
        """Days with a Pareto tail. The other known ones have a Student t's."""
        self.has_three_levels: np.ndarray = has_three.reshape(self._shape)
        self.rests_on_es: np.ndarray = rests_on_es.reshape(self._shape)
        self._unknown = np.flatnonzero(~known)

    @cached_property
    def _parts(self) -> list[tuple[np.ndarray | None, Spline | StudentCurves]]:
        """The first may have no list of cells. It then spans all, and the others overrule it."""
        return [(cells, fit()) for cells, fit in self._unfitted]

    def each(self, function: Callable[..., np.ndarray], *by_day: np.ndarray) -> np.ndarray:
        """Apply `function(spline, *arrays by cell)`, whose result has cells on its last axis."""
        by_cell = [array.ravel() for array in by_day]
        result = None
        for cells, spline in self._splines():
            part = function(spline, *(array[cells] for array in by_cell))
            if isinstance(cells, slice) and part.shape[-1] == self.known.size:
                result = part
                continue
            if result is None:
                result = np.empty((*part.shape[:-1], self.known.size))
            result[..., cells] = part
        if result is None:
            empty = Spline(np.arange(3.0), np.full((3, self.known.size), np.nan))
            result = function(empty, *by_cell)
        else:
            result[..., self._unknown] = np.nan
        return result.reshape(*result.shape[:-1], *self._shape)

    def _splines(self) -> Iterator[tuple[np.ndarray | slice, Spline]]:
        for cells, curves in self._parts:
            if isinstance(curves, Spline):
                yield slice(None) if cells is None else cells, curves
                continue
            for start in range(0, len(curves.unit), _CELLS_AT_ONCE):
                some = slice(start, start + _CELLS_AT_ONCE)
                yield some if cells is None else cells[some], curves.spline(some)

    def unit_excesses(self, level: float, series: slice = slice(None)) -> np.ndarray:
        """(node, series, day): each day's law of the loss beyond VaR, scaled to a mean of one.

        A day without a curve gets the exponential law. The axes may lie in memory in any order.
        """
        start, days = float(-np.log1p(-level)), self._shape[-1]
        first, end = (days * row for row in series.indices(self._shape[0])[:2])
        result = None
        for cells, curves in self._parts:
            some = slice(first, end) if cells is None else _between(cells, first, end)
            if some.start == some.stop:
                continue
            if isinstance(curves, Spline):
                part = unit_excesses_of(curves, start, some)
            else:
                part = curves.unit_excesses(start, some)
            if cells is None:
                result = part
                continue
            if result is None:
                result = np.empty((len(EXPONENTIAL), end - first))
            result[:, cells[some] - first] = part
        if result is None:
            result = np.empty((len(EXPONENTIAL), end - first))
        result[:, self._unknown[_between(self._unknown, first, end)] - first] = EXPONENTIAL[:, None]
        return result.reshape(len(result), -1, days)

    def quantiles(self, points: np.ndarray) -> np.ndarray:
        """(point, series, day) at ascending `-ln(1 - level)`. NaN below the first level held."""
        return self.each(lambda spline: spline.quantiles(points))

    def survival(self, losses: np.ndarray) -> np.ndarray:
        """The forecast probability of a greater loss. NaN below the first level held."""
        return self.each(Spline.survival, losses)

    def shortfall(self, level: float) -> np.ndarray:
        """The ES that the curve implies at one of its levels."""
        return self.each(lambda spline: spline.shortfall(float(-np.log1p(-level))))


def _of_cells(quantiles: np.ndarray, cells: np.ndarray | None) -> np.ndarray:
    values = quantiles.reshape(len(quantiles), -1)
    return values if cells is None else values.take(cells, axis=1)


def _fit(
    levels: np.ndarray,
    present: np.ndarray,
    read: QuantileReader,
    cells: np.ndarray | None,
    es: Shortfall | None,
) -> Spline | StudentCurves:
    var = read(None)[present[0] :] if cells is None else read(cells)[present]
    if _reaches_far(levels[present]):
        return Spline(-np.log1p(-levels[present]), var)
    return StudentCurves.through(levels[present], var, es)


def _between(cells: np.ndarray, first: int, end: int) -> slice:
    return slice(*np.searchsorted(cells, [first, end]).tolist())


def _alike(
    levels: np.ndarray, read: QuantileReader, es: Mapping[int, np.ndarray], in_order: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Groups of cells that hold the same levels and take their ES from the same one, or from -1.

    If most cells hold everything, they come first and as a mask, and are never sorted or copied.
    """
    fitting = [index for index in es if index >= len(levels) - 3 and levels[index] >= 0.5]
    usual = -1 if _reaches_far(levels) else min(fitting, default=-1)
    whole = in_order if usual < 0 else in_order & ~np.isnan(es[usual])
    if 2 * np.count_nonzero(whole) > len(whole):
        yield whole, np.arange(len(levels)), usual
        others = np.flatnonzero(~whole)
    else:
        others = np.arange(len(whole))
    held = ~np.isnan(read(others))
    others, held = others[some := held.any(axis=0)], held[:, some]
    if not others.size:
        return
    es_index = np.full(len(others), -1)
    for index in sorted(es, reverse=True):
        in_last_three = held[index] & (held[index:].sum(axis=0) <= 3) & (levels[index] >= 0.5)
        es_index[in_last_three & ~np.isnan(es[index][others])] = index
    keys = np.vstack([np.packbits(held, axis=0), es_index.astype(np.int16)])
    order = np.lexsort(keys)
    for members in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
        yield others[members], np.flatnonzero(held[:, members[0]]), int(es_index[members[0]])
