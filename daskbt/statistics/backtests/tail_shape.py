"""Tests of the whole tail beyond a level, from several VaRs or from the PITs."""

import numpy as np
from scipy.special import chdtrc, ndtr

from daskbt.cube import levels
from daskbt.kernels import tail_pits
from daskbt.kernels.exceedance import is_exception
from daskbt.kernels.exception_days import ExceptionDays
from daskbt.kernels.simulated_laws import SharedLaw
from daskbt.statistics import inputs
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.simulation import shared_p_values


def multinomial(sample: Sample) -> Outcome:
    all_levels = sample.window.block.levels["level"]
    first = levels.position(all_levels, sample.level)
    cuts, var = all_levels[first:], inputs.quantiles(sample.window)[first:]
    held = (~np.isnan(var) | ~sample.usable).all(axis=2)
    beyond = is_exception(sample.loss, var).sum(axis=2)
    declined: dict[str, np.ndarray] = {}
    for level, is_held in zip(cuts.tolist(), held, strict=True):
        faults = inputs.input_of(sample.window, Need.VAR, level).faults
        for name, days in faults.items():
            declined[name] = declined.get(name, False) | (is_held & (days & sample.usable).any(1))
    statistic, p_value, p_asymptotic = np.full((3, len(sample.n)), np.nan)
    for used in np.unique(held[:, sample.n > 0], axis=1).T:
        alike = (used == held.T).all(axis=1) & (sample.n > 0)
        tails = tuple((1 - cuts[used]).tolist())
        counts = -np.diff(np.vstack([sample.n, beyond[used]]), axis=0, append=0).T
        pearson = np.where(alike, tail_pits.pearson(counts, sample.n, *tails), np.nan)
        scale = tail_pits.nass_scale(sample.n, *tails)
        law = SharedLaw(tail_pits.pearson_of_pits, tails, fewest=0)
        statistic[alike] = (scale * pearson)[alike]
        p_value[alike] = shared_p_values(sample, law, pearson)[alike]
        p_asymptotic[alike] = chdtrc(scale * len(tails), statistic)[alike]
    return Outcome(statistic, p_value, p_asymptotic, declined=declined)


def _in_tail(sample: Sample) -> ExceptionDays:
    pit = sample.packed(sample.input(Need.PIT))
    # A PIT of 0.025 is not in the tail at 97.5%, though 1 - 0.975 is a little more, and
    # single precision can store it as a little less.
    return ExceptionDays.of(pit < sample.tail_probability * (1 - 1e-7), sample.n, pit)


def cumulative_violations(sample: Sample) -> Outcome:
    n, a, tail = sample.n, sample.tail_probability, _in_tail(sample)
    total = tail.total(1 - tail.pit / a)
    z = (total - n * a / 2) / np.sqrt(n * a * (1 / 3 - a / 4))
    p_value = sample.sided(*tail_pits.violations_chances(total, n, a))
    return Outcome(total, p_value, sample.sided(ndtr(-z), ndtr(z)))


def cumulative_violations_conditional(sample: Sample) -> Outcome:
    a, tail = sample.tail_probability, _in_tail(sample)
    statistic = tail_pits.box_pierce(tail, a)
    if_few, if_many = (
        shared_p_values(sample, SharedLaw(part, (a,), fewest=1), part(tail, a))
        for part in (tail_pits.box_pierce_if_few, tail_pits.box_pierce_if_many)
    )
    return Outcome(
        statistic,
        np.fmin(if_few, if_many),
        chdtrc(tail_pits.BOX_PIERCE_LAGS, statistic),
        declined={"too_few_exceptions": tail.counts == 0},
    )


def berkowitz_tail(sample: Sample) -> Outcome:
    a, tail = sample.tail_probability, _in_tail(sample)
    ratio = tail_pits.censored_normal_ratio(tail, a)
    return Outcome(
        ratio,
        shared_p_values(sample, SharedLaw(tail_pits.censored_normal_ratio, (a,), fewest=0), ratio),
        chdtrc(2, ratio),
        declined={"pit_of_zero": tail.total(tail.pit == 0) > 0},
    )


# With the VaR at its level, a PIT derived from the curve is known throughout the tail.
_WITH_PIT = (Need.VAR, Need.PIT)

ENTRIES = (
    Backtest(
        name="multinomial",
        title="Multinomial",
        hypothesis="Losses fall between the VaRs, from this level up, as often as the levels say.",
        details="The test uses the `N` levels, from this one up, that the model gives on every "
        "day. They cut the losses into `N + 1` cells, with observed counts `O` and expected "
        "counts `E`. The statistic is Pearson's `S` times Nass's factor `k`: "
        r"$$S = \sum \left[ \frac{(O - E)^2}{E} \right], \quad k = \frac{2 "
        r"N}{\mathrm{variance}(S)}$$ "
        "`p_value` is from a shared simulation. `p_asymptotic` is chi-square with `k N` degrees "
        "of freedom.",
        source="Kratz, Lok and McNeil (2018)",
        needs=(Need.VAR,),
        function=multinomial,
    ),
    Backtest(
        name="cumulative_violations",
        title="Cumulative violations",
        hypothesis="Exceptions, each weighted by its depth in the tail, add up to no more than "
        "the forecasts allow.",
        details="The statistic adds up how deep in the tail each day's loss lay: "
        r"$$\sum(H), \quad H = \frac{(\alpha - u)^+}{\alpha}$$ "
        "`p_value` is exact. `p_asymptotic` is from the normal distribution.",
        source="Du and Escanciano (2017); Costanzino and Curran (2018)",
        needs=_WITH_PIT,
        function=cumulative_violations,
    ),
    Backtest(
        name="cumulative_violations_conditional",
        title="Conditional cumulative violations",
        hypothesis="A deep exception does not make another more likely in the next five days.",
        details="The statistic is Box and Pierce's, over five lags, for the `H` of "
        "`cumulative_violations` less its expectation. `p_value` is from a shared simulation, "
        "given at least one exception, and given whether there were fewer than expected. "
        "`p_asymptotic` is chi-square with 5 degrees of freedom.",
        source="Du and Escanciano (2017)",
        needs=_WITH_PIT,
        function=cumulative_violations_conditional,
    ),
    Backtest(
        name="berkowitz_tail",
        title="Berkowitz tail test",
        hypothesis="The tail has the forecast weight and spread.",
        details="The PITs are turned into normal scores, and those outside the tail are censored. "
        "The statistic is the likelihood ratio of the best-fitting normal distribution to the "
        "standard one. `p_value` is from a shared simulation. `p_asymptotic` is chi-square with 2 "
        "degrees of freedom.",
        source="Berkowitz (2001)",
        needs=_WITH_PIT,
        function=berkowitz_tail,
    ),
)
