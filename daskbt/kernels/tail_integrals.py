"""Integrals of a forecast's survival function beyond a loss, from which every CRPS follows."""

from typing import NamedTuple

import numpy as np

from daskbt.kernels.curve import Spline

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


class TailMoments(NamedTuple):
    """With `S` the survival function and `y` a loss. NaN if `y` is below the first knot."""

    survival: np.ndarray
    """`S(y)`"""
    mean_excess: np.ndarray
    """The integral of `S / S(y)` from `y` on."""
    squared: np.ndarray
    """The integral of the square of `S / S(y)` from `y` on."""

    @property
    def expected_excess(self) -> np.ndarray:
        """The integral of `S` from `y` on: the mean of `max(loss - y, 0)`."""
        expected: np.ndarray = self.survival * self.mean_excess
        return expected


class TailIntegrals:
    """In `t = -ln S`, both integrals are of the curve's slope under a decaying exponential."""

    def __init__(self, spline: Spline) -> None:
        self._spline = spline
        self.from_knots = np.empty((2, *spline.values.shape))
        """(power - 1, knot, cell): the two integrals from each knot on."""
        self.from_knots[:, -1] = self._pareto(spline.scale)
        for knot in reversed(range(len(spline.knots) - 1)):
            self.from_knots[:, knot] = self._from_within(knot, slice(None), spline.knots[knot])

    def beyond(self, losses: np.ndarray) -> TailMoments:
        spline = self._spline
        survival = spline.survival(losses)
        past_last_knot = losses - spline.values[-1]
        integrals = self._pareto(np.maximum(spline.scale + spline.shape * past_last_knot, 0))
        integrals[:, np.isnan(survival)] = np.nan
        cells = np.flatnonzero((past_last_knot < 0) & ~np.isnan(survival))
        start = -np.log(survival[cells])
        knot = np.searchsorted(spline.knots[1:-1], start)
        integrals[:, cells] = self._from_within(knot, cells, start)
        return TailMoments(survival, *integrals)

    def _pareto(self, scale: np.ndarray) -> np.ndarray:
        return np.stack([scale / (1 - self._spline.shape), scale / (2 - self._spline.shape)])

    def _from_within(
        self, knot: np.ndarray | int, cells: np.ndarray | slice, start: np.ndarray
    ) -> np.ndarray:
        """The integrals from `start`, which lies between `knot` and the next."""
        knots, values, slopes = self._spline.knots, self._spline.values, self._spline.slopes
        width, rest = knots[knot + 1] - knots[knot], knots[knot + 1] - start
        # The cubic's slope is linear in these three, so whole segments share their weights.
        terms = (
            (values[knot + 1, cells] - values[knot, cells]) / width,
            slopes[knot, cells],
            slopes[knot + 1, cells],
        )
        weights = np.zeros((2, 3, *np.shape(start)))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            s = 1 - (1 - node) * rest / width
            basis = np.array([6 * s * (1 - s), (1 - s) * (1 - 3 * s), s * (3 * s - 2)])
            decay = np.exp(-node * rest)
            weights[0] += weight * rest * decay * basis
            weights[1] += weight * rest * decay**2 * basis
        return np.stack(
            [
                np.exp(-(index + 1) * rest) * self.from_knots[index][knot + 1, cells]
                + sum(weight * term for weight, term in zip(weights[index], terms, strict=True))
                for index in range(2)
            ]
        )


Beyond = TailMoments  # As first released.
