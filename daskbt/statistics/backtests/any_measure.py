"""Corbetta and Peri's tests of the level of coverage, which any risk measure has."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from daskbt.kernels.poisson_binomial import tails
from daskbt.statistics import inputs
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.status import AMBER_P_VALUE, RED_P_VALUE, zones

# Counts this close to being as far from the mean as the observed one are as far.
_TIE = 1e-6


@dataclass(frozen=True)
class Breaches:
    """The days on which the loss passed the measure, and how likely the forecasts made that."""

    count: np.ndarray
    chances: np.ndarray
    """(series, day)"""

    @classmethod
    def of(cls, sample: Sample) -> "Breaches":
        measure = inputs.chosen_measure(sample.window, sample.options.measure)
        chances = sample.masked(inputs.coverage(sample.window, measure, sample.level))
        return cls((sample.loss > sample.input(Need.MEASURE)).sum(axis=1), chances)

    def tails(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return tails(self.chances, low.astype(np.int64), high.astype(np.int64)).clip(max=1)

    def columns(self, sample: Sample) -> dict[str, np.ndarray]:
        return dict(zip(COLUMNS, (self.count, sample.average(self.chances)), strict=True))


def coverage_exact(sample: Sample) -> Outcome:
    breaches = Breaches.of(sample)
    count = breaches.count
    at_most, at_least = breaches.tails(count, count)
    verdict = None
    if sample.options.alternative in ("usual", "understated"):
        more = np.where(count > 0, 1 - at_most, 1)
        verdict = zones(more <= AMBER_P_VALUE, more <= RED_P_VALUE)
    p_value = sample.sided(at_least, at_most)
    return Outcome(count, p_value, verdict=verdict, columns=breaches.columns(sample))


def coverage_normal(sample: Sample) -> Outcome:
    breaches = Breaches.of(sample)
    count, expected = breaches.count, sample.total(breaches.chances)
    variance = sample.total(breaches.chances * (1 - breaches.chances))
    z = np.where(variance > 0, (count - expected) / np.sqrt(variance), np.nan)
    if sample.options.alternative in ("usual", "two_sided"):
        distance = np.abs(count - expected) - _TIE
        both = breaches.tails(np.floor(expected - distance), np.ceil(expected + distance))
        p_value = np.minimum(both.sum(axis=0), 1)
    else:
        p_value = sample.sided(*breaches.tails(count, count)[::-1])
    p_asymptotic = sample.sided(ndtr(-z), ndtr(z), "two_sided")
    declined = {"undefined": np.isnan(z)}
    return Outcome(z, p_value, p_asymptotic, declined=declined, columns=breaches.columns(sample))


COLUMNS = ("breaches", "level_of_coverage")

ENTRIES = (
    Backtest(
        name="coverage_exact",
        title="Coverage of any measure",
        hypothesis="Losses pass the risk measure no more often than the forecasts say.",
        details="The statistic is the number of days on which the loss exceeded the chosen "
        "`measure`. The forecast tail gives each day's probability of that, called its level of "
        "coverage, so the count has a Poisson-binomial distribution. The zones are those of "
        "`traffic_light`, which is this test for a VaR.",
        source="Corbetta and Peri (2016)",
        needs=(Need.MEASURE,),
        levels="measure",
        function=coverage_exact,
        columns=COLUMNS,
    ),
    Backtest(
        name="coverage_normal",
        title="Two-sided coverage of any measure",
        hypothesis="Losses pass the risk measure as often as the forecasts say: neither more nor "
        "less.",
        details="With `B` the count of `coverage_exact` and `p` each day's level of coverage, the "
        "statistic is "
        r"$$\frac{B - \sum(p)}{\sqrt{\sum(p (1 - p))}}$$ "
        "`p_value` comes from the Poisson-binomial distribution. `p_asymptotic` is from the "
        "normal distribution.",
        source="Corbetta and Peri (2016)",
        needs=(Need.MEASURE,),
        levels="measure",
        function=coverage_normal,
        columns=COLUMNS,
    ),
)
