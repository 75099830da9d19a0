"""Acerbi and Szekely's third test: the ES that the worst PITs would have given on each day."""

import numpy as np

from daskbt.kernels import tail_ranks
from daskbt.statistics import inputs
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.simulation import shared_draws

# The share of the worst PITs that may be expected below a curve. They count as at its start.
_MOST_BELOW_THE_CURVE = 0.01
_DAYS_AT_ONCE = 8000


def _mean_curves(
    sample: Sample, rows: np.ndarray, grid: tuple[float, ...], expected: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(grid, series): the mean over days of the curve over its expected ES estimate.

    Then the series whose curve starts too high, and those with an estimate that is not positive.
    """
    usable = sample.usable[rows]
    curves = np.where(usable, inputs.curve_of(sample.window, rows).quantiles(np.array(grid)), 0)
    start = np.isnan(curves).any(axis=2).argmin(axis=0)
    below = np.arange(len(grid))[:, None] < start
    np.copyto(curves, curves[start, np.arange(len(rows))], where=below[..., None])
    estimates = np.einsum("g,gsd->sd", expected, curves)
    # A day with no position has no ratio, and is left out of the mean.
    at_risk = np.asarray(curves.any(axis=0))
    shares = np.where(at_risk, 1 / estimates, 0) / at_risk.sum(axis=1, keepdims=True)
    not_positive = (at_risk & ~(estimates > 0)).any(axis=1) | ~at_risk.any(axis=1)
    short = expected @ below > _MOST_BELOW_THE_CURVE
    return np.einsum("gsd,sd->gs", curves, shares), short, not_positive


def z3(sample: Sample) -> Outcome:
    grid = tail_ranks.grid_through(sample.window.block.levels["level"])
    worst = np.floor(sample.n * sample.tail_probability + 1e-9).astype(np.intp)
    pit = np.sort(sample.input(Need.PIT), axis=1)
    statistic, at_most, at_least = np.full((3, len(pit)), np.nan)
    short, not_positive = np.zeros((2, len(pit)), dtype=bool)
    possible, draws = (worst >= 2) & (pit[:, 0] > 0), shared_draws(sample)
    at_once = min(max(_DAYS_AT_ONCE // pit.shape[1], 1), 32)
    for n in np.unique(sample.n[possible]).tolist():
        alike = np.flatnonzero(possible & (sample.n == n))
        k = int(worst[alike[0]])
        expected = tail_ranks.expected_weights(n, k, grid)
        for rows in np.split(alike, range(at_once, len(alike), at_once)):
            curves, short[rows], not_positive[rows] = _mean_curves(sample, rows, grid, expected)
            sound = ~(short | not_positive)[rows]
            if not sound.any():
                continue
            curves, tested = curves[:, sound], rows[sound]
            weights = tail_ranks.mean_weights(-np.log(pit[tested, :k]), grid).toarray()
            seen = np.einsum("sg,gs->s", weights, curves)
            drawn = tail_ranks.drawn_weights(n, k, grid, draws, sample.options.seed) @ curves
            statistic[tested] = 1 - seen
            at_most[tested] = (drawn >= seen - 1e-12).sum(axis=0)
            at_least[tested] = (drawn <= seen + 1e-12).sum(axis=0)
    declined = {
        "too_few_tail_days": worst < 2,
        "pit_of_zero": pit[:, 0] == 0,
        "curve_too_short": short,
        "not_positive": not_positive,
    }
    p_value = sample.sided((at_most + 1) / (draws + 1), (at_least + 1) / (draws + 1))
    return Outcome(statistic, p_value, declined=declined)


ENTRIES = (
    Backtest(
        name="z3",
        title="Acerbi and Szekely's Z3",
        hypothesis="The window's worst days lie no deeper in the forecast tails than chance "
        "allows.",
        details="Take the window's smallest PITs, as many as the expected number of exceptions "
        "rounded down. For each day, `S` is the mean loss that the day's forecast gives at those "
        "PITs, and `D` is the expectation of `S`. The statistic is "
        r"$$1 - \mathrm{mean}\left(\frac{S}{D}\right)$$ "
        "A negative value means understated risk. The forecast's levels must start so low that "
        "under 1% of those PITs are expected before the first: at 95%, for 250 days at 97.5%. "
        "`p_value` is from shared draws of the PITs, put through the desk's own forecasts.",
        source="Acerbi and Szekely (2014)",
        needs=(Need.VAR, Need.TAIL, Need.PIT),
        function=z3,
    ),
)
