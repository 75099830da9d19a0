"""`p_calibrated`: the p-value of a comparison, allowing for how few tail days decide it."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import poch, stdtrit

from daskbt.cube.block import Window
from daskbt.kernels.diebold_mariano import (
    Comparison,
    diebold_mariano,
    skew_corrected_p_values,
    two_sided,
)
from daskbt.kernels.equal_scores import SHAPES, TailForecasts, simulated_tails
from daskbt.statistics import inputs
from daskbt.statistics.catalogue import SCORES
from daskbt.statistics.inputs import Need
from daskbt.statistics.options import BacktestOptions
from daskbt.statistics.sample import Sample

FEW_TAIL_DAYS = 10
"""With fewer, the textbook p-value leans towards the lower forecast."""

# The Student t that stands in for the tail of a model that gives only a VaR.
_USUAL_FREEDOM = 5.0
# The Pareto tail describes a forecast only this far in.
_LOWEST_LEVEL = 0.8
# Too many losses between the two VaRs would favour the lower forecast, so the shape errs this far
# towards fewer and larger ones.
_LIGHTER = 0.2

_LOG_SHAPE = int(np.searchsorted(SHAPES, -0.1))

_SLOPE_AND_CONSTANT: dict[str, Callable[..., tuple[np.ndarray, np.ndarray]]] = {
    "quantile": lambda v, e, a: (np.ones_like(v), a * v),
    "quantile_log": lambda v, e, a: (np.ones_like(v), a * v),
    "fz0": lambda v, e, a: (1 / (a * e), v / e + np.log(e)),
    "fz_sqrt": lambda v, e, a: (0.5 / np.sqrt(e), 0.5 * a * (v + e) / np.sqrt(e)),
}
"""The scores that are `slope * (L - v)+ + constant`, up to a term that is the same for all models.
For `quantile_log`, losses and VaRs are on a log scale."""


def calibrated_p_values(
    window: Window,
    name: str,
    level: float | None,
    benchmark: int,
    options: BacktestOptions,
    differences: np.ndarray,
    test: Comparison,
    tail_days: np.ndarray,
) -> np.ndarray:
    """(model, desk), two-sided, for the `differences` from the benchmark and their `test`."""
    p_values = np.where(test.statistic == 0, 1.0, np.nan)
    moves = _pnl_moves(window)
    if name in _SLOPE_AND_CONSTANT and level is not None and level >= _LOWEST_LEVEL:
        statistic = np.where(moves & (test.statistic != 0), test.statistic, np.nan)
        with np.errstate(all="ignore"):
            simulated = _simulated(window, name, level, benchmark, options, differences, statistic)
        p_values = np.fmin(p_values, simulated)
    rest = np.isnan(p_values) & ~np.isnan(test.statistic)
    if rest.any():
        some = Comparison(*(each[rest] for each in test))
        few = moves & (tail_days < FEW_TAIL_DAYS * options.horizon)
        p_values[rest] = without_simulation(some, differences[rest], few[rest])
    return p_values


def without_simulation(
    test: Comparison, differences: np.ndarray, few_tail_days: np.ndarray | bool
) -> np.ndarray:
    """Corrected for skewness, which cannot be estimated from tail days that did not come.

    So on few of them, the model that wins most days has proved nothing.
    """
    usual_winner = np.sign(np.nan_to_num(differences)).sum(axis=-1) * test.statistic > 0
    return np.where(usual_winner & few_tail_days, 1, skew_corrected_p_values(test, differences))


@inputs.once_per_window
def _pnl_moves(window: Window) -> np.ndarray:
    """By desk. One without a position has no tail days to wait for."""
    loss = inputs.losses(window)[: len(window.positions)]
    moves: np.ndarray = np.fmax.reduce(np.abs(loss), axis=1, initial=0) > 0
    return moves


def _simulated(
    window: Window,
    name: str,
    level: float,
    benchmark: int,
    options: BacktestOptions,
    differences: np.ndarray,
    statistic: np.ndarray,
) -> np.ndarray:
    """NaN where `statistic` is."""
    sample = Sample(window, SCORES[name].needs, level, options, options.horizon)
    used = sample.usable.reshape(differences.shape) & ~np.isnan(differences)
    observed = statistic
    if options.horizon > 1:
        # Draws are independent from day to day, as only forecasts a whole horizon apart are.
        spaced = diebold_mariano(np.where(used, differences, np.nan))
        unvarying = np.where(spaced.constant, np.sign(spaced.mean_difference) * 1e9, 0)
        observed = np.where(np.isnan(spaced.statistic), unvarying, spaced.statistic)
        observed[np.isnan(statistic) | (spaced.n < 2)] = np.nan
    var, mean_excess, shape = _tails(window, level, Need.ES in SCORES[name].needs)
    es = var + mean_excess
    if name == "quantile_log":
        # The logarithm of a heavy tail is nearly exponential.
        var, mean_excess, shape = np.log(var), np.log(es / var), np.full_like(shape, _LOG_SHAPE)
    terms = _SLOPE_AND_CONSTANT[name](var, es, sample.tail_probability)
    forecasts = TailForecasts(
        *(each.reshape(differences.shape) for each in (var, mean_excess, shape, *terms))
    )
    draws = max(options.simulations // 40, 200) - 1
    p_values = np.full(statistic.shape, np.nan)
    for model in np.flatnonzero(~np.isnan(observed).all(axis=1)):
        at_most, at_least = simulated_tails(
            forecasts,
            used[model],
            sample.tail_probability,
            observed[model],
            draws,
            (draws + 1) // 20,
            sample.seeds,
            (int(model), benchmark),
        )
        p_values[model] = two_sided(at_most, at_least, statistic[model])
    return p_values


@inputs.once_per_window
def _tails(window: Window, level: float, with_es: bool) -> tuple[np.ndarray, ...]:
    """By (series, day): the VaR, the mean loss beyond it, and the position of the tail's shape.

    The shape is that of the Student t about zero which has this ES over VaR. A score of the VaR
    alone hardly depends on the tail, so it gets the usual one and needs no ES.
    """
    var = inputs.input_of(window, Need.VAR, level).values
    ratios, usual = _student_ratios(level)
    size = np.abs(var)
    if with_es:
        mean_excess = inputs.input_of(window, Need.ES, level).values - var
        # With so few steps, comparing with each is several times faster than a search.
        ratio, shape = mean_excess / size, np.full(var.shape, len(ratios), np.int8)
        for step in ratios:
            shape -= (ratio <= step).view(np.int8)
    else:
        mean_excess = usual * size
        shape = np.full(var.shape, np.searchsorted(ratios, usual), np.int8)
    # A forecast of a certain loss becomes a very narrow tail.
    least = 1e-9 * np.fmax.reduce(size, axis=1, initial=1e-200, keepdims=True)
    return var, np.maximum(mean_excess, least), shape


@lru_cache
def _student_ratios(level: float) -> tuple[np.ndarray, float]:
    """The mean excess over the VaR at which each of `SHAPES` gives way to the next; and the usual.

    A Student t is matched with the Pareto tail of the same density at the VaR and mean beyond it.
    """
    freedom = np.append(1 / np.linspace(1e-4, 0.6, 60), _USUAL_FREEDOM)
    var = stdtrit(freedom, level)
    peak = poch(freedom / 2, 0.5) / np.sqrt(freedom * np.pi)
    hazard = peak * np.exp(-(freedom + 1) / 2 * np.log1p(var**2 / freedom)) / (1 - level)
    mean_excess = hazard * (freedom + var**2) / (freedom - 1) - var
    shape, ratio = 1 - 1 / (hazard * mean_excess), mean_excess / var
    between = (SHAPES[1:] + SHAPES[:-1]) / 2
    steps = np.interp(between + _LIGHTER, shape[:-1], ratio[:-1], left=-np.inf)
    return steps, float(ratio[-1])
