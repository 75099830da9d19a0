"""The rules by which a VaR cannot be right, for the statistical and the regulatory tests alike.

A wrong sign is judged at three scales, which differ in what they have to go on: a column as it is
read (`is_negative_throughout`), a series beside its P&L (`has_wrong_sign`), and a whole run
(`is_sign_misread`). A sign that turns within a series is a data check, in `data_faults`.
"""

from collections.abc import Sequence

import numpy as np

from daskbt.kernels.exceedance import is_exception

FAR_TAIL = 0.9
"""From this level up, a VaR is nearly always a loss."""
THROUGHOUT = 0.98
"""The share of values that speaks for a whole column."""
_WRONG_FOR_EACH_SOUND = 9


def below(values: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Lower by more than rounding, even that of single precision."""
    lower: np.ndarray = values < bound
    if lower.any():
        lower &= values < bound - 1e-6 * np.abs(bound)
    return lower


def count_signs(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """(2, ...): how many values are negative, and how many positive."""
    if values.size and (is_positive := bool(values.min() > 0)) | bool(values.max() < 0):
        # As most are, and much faster than counting along a short axis.
        shape = np.delete(values.shape, axis)
        counts = np.zeros((2, *shape), np.int64)
        counts[int(is_positive)] = values.size // np.prod(shape, dtype=int)
        return counts
    return np.stack([(values < 0).sum(axis=axis), (values > 0).sum(axis=axis)])


def negative_share(counts: np.ndarray) -> np.ndarray:
    """From `count_signs`. NaN where no value has a sign."""
    negative, positive = counts
    return np.asarray(negative / np.where(negative + positive > 0, negative + positive, np.nan))


def is_negative_throughout(share: np.ndarray) -> np.ndarray:
    """From a column's `negative_share`. It tells of a sign convention only in the `FAR_TAIL`."""
    return share >= THROUGHOUT


def is_negative_and_exceeded(loss: np.ndarray, var: np.ndarray) -> np.ndarray:
    """The days that `has_wrong_sign` counts."""
    marks: np.ndarray = (var < 0) & is_exception(loss, var)
    return marks


def has_wrong_sign(negative_and_exceeded: np.ndarray, days: np.ndarray, level: float) -> np.ndarray:
    """Even a very bad VaR is exceeded less often than a quantile of the other tail is."""
    wrong: np.ndarray = (negative_and_exceeded > (level - 0.2) * days) & (level > 0.75)
    return wrong


def is_sign_misread(wrong: np.ndarray, sound: np.ndarray) -> bool:
    """Whether nearly every series `has_wrong_sign`, from their counts by method and level."""
    return bool(wrong.any() and wrong.sum() >= _WRONG_FOR_EACH_SOUND * sound[wrong > 0].sum())


def out_of_order(quantiles: np.ndarray) -> np.ndarray:
    """(level, day): whether a quantile crosses the nearest one held on either side."""
    lower, higher = _previous_held(quantiles), _previous_held(quantiles[::-1])[::-1]
    crossing: np.ndarray = below(quantiles, lower) | below(higher, quantiles)
    return crossing


def _previous_held(values: np.ndarray) -> np.ndarray:
    previous = np.full_like(values, np.nan)
    for row in range(1, len(values)):
        previous[row] = np.where(np.isnan(values[row - 1]), previous[row - 1], values[row - 1])
    return previous


def crossed(quantiles: np.ndarray, indices: Sequence[int]) -> np.ndarray:
    """`out_of_order` as (index, ...), for quantiles as they are stored: (..., level)."""
    by_day = quantiles.reshape(-1, quantiles.shape[-1])
    # One flat pass clears nearly every day, several times faster than a pass along each.
    rising = np.ones(by_day.shape, bool)
    np.greater_equal(by_day.ravel()[1:], by_day.ravel()[:-1], out=rising.ravel()[:-1])
    rising[:, -1] = True
    suspect = np.zeros(len(by_day), bool)
    suspect[np.flatnonzero(~rising) // by_day.shape[1]] = True
    found = np.zeros((len(indices), len(by_day)), bool)
    with np.errstate(invalid="ignore"):
        found[:, suspect] = out_of_order(by_day[suspect].T)[list(indices)]
    return found.reshape(len(indices), *quantiles.shape[:-1])
