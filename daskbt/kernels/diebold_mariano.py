"""The Diebold-Mariano test in Harvey, Leybourne and Newbold's small-sample form."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtr

Weights = Literal["plain", "bartlett", "parzen"]

# Single precision moves a constant gap between two models 1% apart by a tenth of this share.
_CONSTANT = 1e-4
# A two-sided p-value up to this gives a verdict.
_CLEAR = 0.1
# A window that lacks its largest losses understates the skewness, just when that matters.
_CAUTION = 1.2


class Comparison(NamedTuple):
    n: np.ndarray
    mean_difference: np.ndarray
    statistic: np.ndarray
    p_value: np.ndarray
    """Two-sided."""
    constant: np.ndarray
    """The difference is the same on every day, but not zero: there is no statistic."""
    fell_back: np.ndarray
    """The plain variance was not positive, so Bartlett's stands in."""


def diebold_mariano(
    differences: np.ndarray,
    horizon: int = 1,
    weights: Weights = "plain",
    lags: int | None = None,
    noise: np.ndarray | float = 0.0,
) -> Comparison:
    """Test each row of (series, day) for a zero mean. NaN days are left out.

    Differences no larger than `noise`, the rounding error of the scores, count as none.
    """
    absent = np.isnan(differences)
    has_gaps, days = absent.any(), differences.shape[-1]
    n = days - absent.sum(axis=-1) if has_gaps else np.full(differences.shape[:-1], days)
    with np.errstate(all="ignore"):
        mean = (np.where(absent, 0, differences) if has_gaps else differences).sum(axis=-1) / n
        centred = differences - mean[..., None]
        if has_gaps:
            centred[absent] = 0
        spread = (centred * centred).sum(axis=-1)
        if lags is None and horizon == 1 and weights != "plain":
            bandwidth = np.floor(4 * (n / 100) ** (2 / 9)) + 1
        else:
            bandwidth = np.full(n.shape, horizon if lags is None else lags + 1)
        variance = spread + _covariances(centred, bandwidth, weights)
        flat = np.sqrt(spread / n) <= noise + _CONSTANT * np.abs(mean)
        fell_back = ~flat & (variance <= 1e-12 * spread) & (n > 0)
        if fell_back.any():
            bartlett = spread + _covariances(centred, bandwidth, "bartlett")
            variance = np.where(fell_back, bartlett, variance)
        correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) * n
        statistic = np.where(n > horizon, mean * np.sqrt(correction / variance), np.nan)
    tie = flat & (np.abs(mean) <= noise)
    statistic = np.where(flat, np.where(tie, 0.0, np.nan), statistic)
    p_value = 2 * stdtr(n - 1, -np.abs(statistic))
    return Comparison(n, mean, statistic, p_value, flat & ~tie, fell_back)


def _covariances(centred: np.ndarray, bandwidth: np.ndarray, weights: Weights) -> np.ndarray:
    """Twice the weighted sum of lagged products."""
    total = np.zeros(bandwidth.shape)
    for lag in range(1, min(int(bandwidth.max(initial=0)), centred.shape[-1])):
        x = np.minimum(lag / bandwidth, 1)
        if weights == "parzen":
            weight = np.where(x <= 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)
        else:
            weight = 1 - x if weights == "bartlett" else x < 1
        total += 2 * weight * (centred[..., lag:] * centred[..., :-lag]).sum(axis=-1)
    return total


def without_skew(statistic: np.ndarray, values: np.ndarray, caution: float = 1) -> np.ndarray:
    """Hall's (1992) monotone transformation of the t statistic of (series, day) `values`.

    It removes the statistic's first-order skewness, times `caution`. NaN days are left out.
    """
    present = ~np.isnan(values)
    with np.errstate(all="ignore"):
        mean = np.where(present, values, 0).sum(axis=-1) / present.sum(axis=-1)
        centred = np.where(present, values - mean[..., None], 0)
        squares = centred * centred
        skew = (squares * centred).sum(axis=-1) / (3 * squares.sum(axis=-1) ** 1.5)
    skew = np.where(statistic == 0, 0, caution * skew)
    corrected: np.ndarray = statistic + skew * statistic**2 + skew**2 * statistic**3 / 3 + skew / 2
    return corrected


def skew_corrected_p_values(test: Comparison, differences: np.ndarray) -> np.ndarray:
    """Two-sided, by Hall's transformation."""
    both = [without_skew(test.statistic, differences, caution) for caution in (1, _CAUTION)]
    at_most, at_least = stdtr(test.n - 1, np.maximum(*both)), stdtr(test.n - 1, -np.minimum(*both))
    return two_sided(at_most, at_least, test.statistic)


def two_sided(at_most: np.ndarray, at_least: np.ndarray, statistic: np.ndarray) -> np.ndarray:
    """Twice the smaller tail. A model with the worse mean score is never called the better."""
    p_value = np.minimum(2 * np.minimum(at_most, at_least), 1)
    contrary = ((at_least < at_most) != (statistic > 0)) & (p_value <= _CLEAR)
    return np.where(contrary | (statistic == 0), 1.0, p_value)
