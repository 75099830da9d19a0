"""The ES that the losses call for, whether or not the VaR is right.

`u + E(L - u)+ / a` is least where `u` is the true VaR, and is then the true ES (Rockafellar and
Uryasev). So the VaR is first moved to where that sum over the window is least.
"""

import numpy as np

from daskbt.kernels.compiled import compiled, uniform
from daskbt.kernels.realised_interval import sum_interval

# On fewer tail days the moved VaR is itself too uncertain to build a lower end on. The end then
# comes from the ES of a wider tail, which can only be lower.
_FEWEST_TAIL_DAYS = 4


def shortfall_estimate(
    loss: np.ndarray, var: np.ndarray, es: np.ndarray, tail_probability: float
) -> np.ndarray:
    """(3, series): the mean ES and its 95% interval, from (series, day) with NaN on unused days."""
    days = np.count_nonzero(~np.isnan(var), axis=1)
    estimate = _estimate(loss, var, es, np.full(len(days), tail_probability), days)
    short = np.flatnonzero((days > 0) & (days * tail_probability < _FEWEST_TAIL_DAYS))
    if short.size:
        wider = np.minimum(_FEWEST_TAIL_DAYS / days[short], max(tail_probability, 0.5))
        estimate[1, short] = _estimate(loss[short], var[short], es[short], wider, days[short])[1]
    return estimate


def _estimate(
    loss: np.ndarray, var: np.ndarray, es: np.ndarray, tail: np.ndarray, days: np.ndarray
) -> np.ndarray:
    excess, factor, mean_var, mean_spread = _refit(uniform(loss), uniform(var), uniform(es), tail)
    with np.errstate(all="ignore"):
        sums = np.vstack([excess.sum(axis=1), sum_interval(excess, np.abs(factor) * mean_spread)])
        estimate: np.ndarray = mean_var + sums / (days * tail)
    return estimate


@compiled
def _refit(
    loss: np.ndarray, var: np.ndarray, es: np.ndarray, tail: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Positive VaRs get one factor. No factor mends the others, so they rise by one amount."""
    count, length = loss.shape
    excess = np.zeros((count, length))
    factors, mean_var, mean_spread = np.ones(count), np.empty(count), np.empty(count)
    ratios, weights, gaps = np.empty(length), np.empty(length), np.empty(length)
    ones = np.ones(length)
    for series in range(count):
        positive = others = 0
        for day in range(length):
            if var[series, day] > 0:
                ratios[positive] = loss[series, day] / var[series, day]
                weights[positive] = var[series, day]
                positive += 1
            elif var[series, day] <= 0:
                gaps[others] = loss[series, day] - var[series, day]
                others += 1
        factor, rise = 1.0, 0.0
        if positive:
            factor = _upper_quantile(ratios[:positive], weights[:positive], tail[series])
        if others:
            rise = max(_upper_quantile(gaps[:others], ones[:others], tail[series]), 0.0)
        total = spread = 0.0
        for day in range(length):
            given = var[series, day]
            if not np.isnan(given):
                moved = given * factor if given > 0 else given + rise
                excess[series, day] = max(loss[series, day] - moved, 0.0)
                total += moved
                spread += es[series, day] - given
        days, factors[series] = positive + others, factor
        mean_var[series], mean_spread[series] = total / days, spread / days
    return excess, factors, mean_var, mean_spread


@compiled
def _upper_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """The least value with at most `share` of the weight above it. Overwrites its arguments.

    The few greatest values so far are kept in order at the front.
    """
    room = share * weights.sum() * (1 + 1e-9)
    kept, weight_kept = 0, 0.0
    for index in range(len(values)):
        value, weight = values[index], weights[index]
        if weight_kept > room and value <= values[kept - 1]:
            continue
        place = kept
        while place and values[place - 1] < value:
            values[place], weights[place] = values[place - 1], weights[place - 1]
            place -= 1
        values[place], weights[place] = value, weight
        kept += 1
        weight_kept += weight
        while kept > 1 and weight_kept - weights[kept - 1] > room:
            kept -= 1
            weight_kept -= weights[kept]
    return float(values[kept - 1])
