"""The daily terms of the ridge backtest, in one pass."""

import numpy as np

from daskbt.kernels.compiled import compiled


@compiled
def ridge_margins(
    loss: np.ndarray, var: np.ndarray, es: np.ndarray, a: float, relative: bool, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `out` with the forecast less the realised ES, and give each row's mean and variance.

    Days with a loss of NaN are left out. A `relative` margin is NaN unless the ES is positive.
    """
    series, length = loss.shape
    mean, variance = np.empty(series), np.empty(series)
    for row in range(series):
        total, squares, days = 0.0, 0.0, 0
        for day in range(length):
            excess = loss[row, day] - var[row, day]
            margin = es[row, day] - var[row, day] - (0.0 if excess < 0 else excess) / a
            if relative:
                margin = margin / es[row, day] if es[row, day] > 0 else np.nan
            out[row, day] = margin
        # A sum in order would keep the divisions above off the vector units.
        for day in range(length):
            total += 0.0 if np.isnan(loss[row, day]) else out[row, day]
            days += not np.isnan(loss[row, day])
        centre = total / days
        for day in range(length):
            squares += 0.0 if np.isnan(loss[row, day]) else (out[row, day] - centre) ** 2
        mean[row], variance[row] = centre, squares / (days - 1)
    return mean, variance
