"""Elementary scores over a grid of thresholds, the ordinates of a Murphy diagram.

For a quantile: Ehm, Gneiting, Jordan and Krueger (2016). For the pair of VaR and ES: Ziegel,
Krueger, Jordan and Fasciati (2020). Inputs are complete, on (day,); thresholds are evenly spaced.
"""

import numpy as np

from daskbt.kernels.exceedance import excess_loss, is_exception, realised_es


def quantile_sums(
    loss: np.ndarray, var: np.ndarray, level: float, thresholds: np.ndarray
) -> np.ndarray:
    """Sums over days of `1 - level` if `loss <= t < var`, and `level` if `var <= t < loss`."""
    weight = np.where(is_exception(loss, var), -level, 1 - level)
    from_loss, from_var = (_sums_up_to(thresholds, start, weight)[0] for start in (loss, var))
    return np.asarray(from_loss - from_var)


def pair_sums(
    loss: np.ndarray, var: np.ndarray, es: np.ndarray, level: float, thresholds: np.ndarray
) -> np.ndarray:
    """Sums over days of `1{es <= t} ((loss - var)+ / (1 - level) + var - t) + (t - loss)+`."""
    ones = np.ones(loss.size)
    realised = realised_es(var, excess_loss(loss, var), 1 - level)
    es_days, realised_sum = _sums_up_to(thresholds, es, ones, realised)
    loss_days, loss_sum = _sums_up_to(thresholds, loss, ones, loss)
    sums: np.ndarray = realised_sum - loss_sum + thresholds * (loss_days - es_days)
    return sums


def _sums_up_to(thresholds: np.ndarray, keys: np.ndarray, *weights: np.ndarray) -> list[np.ndarray]:
    """For each threshold, the sums of the weights whose key is at most that threshold."""
    steps = (keys - thresholds[0]) / (thresholds[1] - thresholds[0])
    # A key on a threshold must not cross it by rounding, or curves would depend on the unit.
    cells = np.ceil(steps - 1e-9).clip(0, thresholds.size).astype(np.intp)
    return [np.bincount(cells, w, thresholds.size + 1)[:-1].cumsum() for w in weights]
