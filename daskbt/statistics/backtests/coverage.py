"""Tests of how often exceptions come, and of whether one makes the next more likely."""

import numpy as np
from scipy.special import bdtr, bdtrc, chdtrc

from daskbt.kernels import coverage
from daskbt.kernels.coverage import Runs, chi_square_1, exact_p_values
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.status import AMBER_P_VALUE, RED_P_VALUE, zones


def traffic_light(sample: Sample) -> Outcome:
    x, n, a = sample.exceptions, sample.n, sample.tail_probability
    # Few pairs of a count and a number of days occur, and each costs an incomplete beta function.
    base = sample.usable.shape[1] + 1
    pairs, place = np.unique(x * base + n, return_inverse=True)
    counts, days = np.divmod(pairs, base)
    at_most, at_least = bdtr(counts, days, a)[place], bdtrc(counts - 1, days, a)[place]
    # In a very short window even no exception at all is 95% likely; that is still green.
    verdict = zones(
        amber=(at_most >= 1 - AMBER_P_VALUE) & (x > 0), red=(at_most >= 1 - RED_P_VALUE) & (x > 0)
    )
    return Outcome(x, at_least, verdict=verdict)


def kupiec(sample: Sample) -> Outcome:
    n, a = sample.n, sample.tail_probability
    ratio = coverage.kupiec(sample.exceptions, n, a)
    return Outcome(ratio, exact_p_values(coverage.kupiec_law, ratio, n, a), chi_square_1(ratio))


def _runs(sample: Sample) -> Runs:
    return Runs.of(sample.packed(sample.is_exception), sample.n)


def independence(sample: Sample) -> Outcome:
    n, a = sample.n, sample.tail_probability
    ratio = sample.once(_runs).independence()
    return Outcome(
        ratio, exact_p_values(coverage.independence_law, ratio, n, a), chi_square_1(ratio)
    )


def conditional_coverage(sample: Sample) -> Outcome:
    n, a = sample.n, sample.tail_probability
    runs = sample.once(_runs)
    ratio = coverage.kupiec(runs.exceptions, n, a) + runs.independence()
    p_value = exact_p_values(coverage.conditional_coverage_law, ratio, n, a)
    return Outcome(ratio, p_value, chdtrc(2, ratio))


ENTRIES = (
    Backtest(
        name="traffic_light",
        title="Traffic light",
        hypothesis="Exceptions are no more frequent than the level allows.",
        details="The statistic is the number of exceptions. If the model is right, that number is "
        "a binomial variable `X`, and the p-value is "
        r"$$P(X \ge x)$$ "
        "The verdict follows Basel's zones. Amber starts at the first count `k` with `P(X <= k) "
        ">= 0.95`, and red where that probability reaches 0.9999. So amber begins one exception "
        "before the p-value falls to 0.05.",
        source="Basel Committee (1996)",
        needs=(Need.VAR,),
        function=traffic_light,
        default=True,
    ),
    Backtest(
        name="kupiec",
        title="Proportion of failures",
        hypothesis="Exceptions are as frequent as the level says: neither more nor less.",
        details="The statistic is the likelihood ratio of the observed rate of exceptions to the "
        "forecast rate: "
        r"$$2 \left[ x \ln\left(\frac{x}{n \alpha}\right) + (n - x) \ln\left(\frac{n - x}{n (1 - "
        r"\alpha)}\right) \right]$$ "
        "`p_value` is exact. `p_asymptotic` is chi-square with 1 degree of freedom.",
        source="Kupiec (1995)",
        needs=(Need.VAR,),
        function=kupiec,
        default=True,
    ),
    Backtest(
        name="independence",
        title="Independence",
        hypothesis="An exception today does not change the probability of one tomorrow.",
        details="Sort the pairs of consecutive days into a two-by-two table, by whether each day "
        "is an exception. With `O` a cell's count and `E` the count expected from the table's "
        "margins, the likelihood ratio of a Markov chain to independent days is "
        r"$$2 \sum \left[ O \ln\left(\frac{O}{E}\right) \right]$$ "
        "`p_value` is exact if exceptions have the forecast rate, and too small for a desk with "
        "far more of them. `p_asymptotic` is chi-square with 1 degree of freedom.",
        source="Christoffersen (1998)",
        needs=(Need.VAR,),
        function=independence,
        default=True,
    ),
    Backtest(
        name="conditional_coverage",
        title="Conditional coverage",
        hypothesis="Exceptions have the right frequency, whatever happened the day before.",
        details="The statistic is the sum of those of `kupiec` and `independence`. `p_value` is "
        "exact. `p_asymptotic` is chi-square with 2 degrees of freedom.",
        source="Christoffersen (1998)",
        needs=(Need.VAR,),
        function=conditional_coverage,
        default=True,
    ),
)
