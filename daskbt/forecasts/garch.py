"""GARCH(1,1) with a constant mean, fitted to many windows of losses at once."""

from typing import NamedTuple

import numpy as np

from daskbt.kernels.garch_fit import climb, volatilities
from daskbt.kernels.garch_likelihood import ALPHA, MEAN, MEMORY, OMEGA, PARAMETERS, SKEW, TAIL

HEAVIEST_TAIL = 1 / 2.05
# The bounds of the tail (1 / degrees of freedom) and of the skew.
_SHAPE_BOUNDS = {
    "normal": ((0.0, 0.0), (0.0, 0.0)),
    "t": ((1 / 500, 0.0), (HEAVIEST_TAIL, 0.0)),
    "skewt": ((1 / 500, -0.95), (HEAVIEST_TAIL, 0.95)),
}
# The likelihood often has several peaks: these (alpha, beta) lie below the usual ones. Starting
# from yesterday's fit would stay on yesterday's peak, so that a forecast would depend on the date
# on which its run began.
_STARTS = ((0.02, 0.9), (0.002, 0.997), (0.15, 0.6), (0.03, 0.1))
# Peaks this close in log-likelihood are a tie, which rounding must not decide.
_TIE = 1e-6


class Garch(NamedTuple):
    """Parameters in the losses' own unit, one entry a window. All are NaN where a fit failed."""

    mean: np.ndarray
    omega: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    tail: np.ndarray
    skew: np.ndarray

    def take(self, rows: np.ndarray) -> "Garch":
        return Garch(*(parameter[rows] for parameter in self))

    def filter(self, windows: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The volatility on each day of the windows and on the next, from a volatility before."""
        shocks = (windows - self.mean[:, None]) / start[:, None]
        alpha, beta = np.ascontiguousarray(self.alpha), np.ascontiguousarray(self.beta)
        paths = volatilities(shocks, self.omega / start**2, alpha, beta)
        return np.asarray(paths * start[:, None])


def fit_garch(windows: np.ndarray, innovations: str) -> Garch:
    """The maximum-likelihood fit to each row, which depends on that row alone."""
    centre, spread = windows.mean(axis=1), windows.std(axis=1)
    series = (windows - centre[:, None]) / np.where(spread > 0, spread, np.nan)[:, None]
    # On a flat likelihood even the last digit moves the fit, and that digit depends on the unit.
    series = np.round(series, 8)
    least_shape, most_shape = _SHAPE_BOUNDS[innovations]
    lower = np.array([-10.0, 1e-8, 0.0, 0.0, *least_shape])
    upper = np.array([10.0, 1e3, 1.0, 1.0, *most_shape])

    best, best_height = np.full((len(series), PARAMETERS), np.nan), np.full(len(series), -np.inf)
    first = np.array([0.0, 0.0, 0.0, 0.0, upper[TAIL] / 3, 0.0])
    for alpha, beta in _STARTS:
        # Peaks differ little in mean and shape, so each search starts warm from the best so far.
        points = np.where(np.isnan(best), first, best)
        points[:, [OMEGA, ALPHA, MEMORY]] = 1 - alpha - beta, alpha, beta / (1 - alpha)
        # `maximise_likelihood`, by the released name under which callers may replace it here.
        height = climb(series, points, lower, upper)
        is_better = height > best_height + _TIE
        best[is_better], best_height[is_better] = points[is_better], height[is_better]
    return Garch(
        mean=centre + spread * best[:, MEAN],
        omega=spread**2 * best[:, OMEGA],
        alpha=best[:, ALPHA],
        beta=(1 - best[:, ALPHA]) * best[:, MEMORY],
        tail=best[:, TAIL],
        skew=best[:, SKEW],
    )
