"""Holzmann and Klar's three tail forms of the continuous ranked probability score.

Each is written in integrals of the survival function, so that the spacing of the levels carries
no weight of its own. Arrays are by cell; a threshold below the first knot gives NaN.
"""

import numpy as np

from daskbt.kernels.curve import Spline
from daskbt.kernels.tail_integrals import TailIntegrals, TailMoments


def quantile_weighted(spline: Spline, loss: np.ndarray, var: np.ndarray, a: float) -> np.ndarray:
    """The mean of twice the quantile score over the levels above `1 - a`, whose VaR is `var`."""
    # Quantiles may cross by a rounding error, which must not put the VaR off the curve.
    var = np.maximum(var, spline.values[0])
    at_var, at_loss, excess = _ends(spline, loss, var)
    passed = excess - (at_var.expected_excess - at_loss.expected_excess) / a
    score: np.ndarray = 2 * passed + a * (var - loss) + at_var.survival**2 * at_var.squared / a
    return score


def threshold_weighted(spline: Spline, loss: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """The integral of the Brier score over the losses above `threshold`."""
    start, at_loss, excess = _ends(spline, loss, threshold)
    between = start.expected_excess - at_loss.expected_excess
    score: np.ndarray = excess - 2 * between + start.survival**2 * start.squared
    return score


def conditional(
    spline: Spline, loss: np.ndarray, threshold: np.ndarray, unit: np.ndarray
) -> np.ndarray:
    """The Brier score of passing `threshold`, plus the CRPS given that it is passed, in `unit`s."""
    start, at_loss, excess = _ends(spline, loss, threshold)
    # A forecast that rules the threshold out is, in the limit, a point mass on it.
    further = np.where(start.survival > 0, at_loss.expected_excess / start.survival, 0)
    crps = excess - 2 * (start.mean_excess - further) + start.squared
    passed = (1 - start.survival) ** 2 + crps / unit
    return np.asarray(np.where(loss > threshold, passed, start.survival**2))


def _ends(
    spline: Spline, loss: np.ndarray, start: np.ndarray
) -> tuple[TailMoments, TailMoments, np.ndarray]:
    """The integrals from `start`, those from the loss if it is greater, and the gap between."""
    integrals, end = TailIntegrals(spline), np.maximum(loss, start)
    return integrals.beyond(start), integrals.beyond(end), end - start
