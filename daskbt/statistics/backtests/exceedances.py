"""Tests that set the losses on exception days against the ES."""

import numpy as np
from scipy.special import ndtr

from daskbt.kernels.residual_bootstrap import bootstrap_chances
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.simulation import own_draws
from daskbt.statistics.tail_sums import chances


def _over_exceptions(sample: Sample, values: np.ndarray) -> np.ndarray:
    total: np.ndarray = np.where(sample.is_exception, values, 0).sum(axis=1)
    return total


def _losses_over_es(sample: Sample, per_exception: bool) -> Outcome:
    not_positive = np.count_nonzero(sample.es <= 0, axis=1) > 0
    weight = np.where(not_positive[:, None], np.nan, 1 / sample.es)
    divisor = sample.exceptions if per_exception else sample.n * sample.tail_probability
    statistic = 1 - _over_exceptions(sample, weight * sample.loss) / divisor
    return Outcome(
        np.where(not_positive, np.nan, statistic),
        sample.sided(*chances(sample, weight, weight * sample.var, per_exception)),
        declined={"not_positive": not_positive, "too_few_exceptions": divisor == 0},
    )


def z1(sample: Sample) -> Outcome:
    return _losses_over_es(sample, per_exception=True)


def z2(sample: Sample) -> Outcome:
    return _losses_over_es(sample, per_exception=False)


def _residuals(sample: Sample, unit: np.ndarray | float) -> Outcome:
    x, residuals = sample.exceptions, (sample.es - sample.loss) / unit
    mean = _over_exceptions(sample, residuals) / x
    centred = residuals - mean[:, None]
    deviation = np.sqrt(_over_exceptions(sample, centred**2) / (x - 1))
    t = np.where(deviation > 1e-9 * np.abs(mean), np.sqrt(x) * mean / deviation, np.nan)
    bootstrapped = bootstrap_chances(t, centred[sample.is_exception], x, *own_draws(sample))
    return Outcome(
        t,
        sample.sided(*bootstrapped),
        sample.sided(ndtr(t), ndtr(-t)),
        declined={"too_few_exceptions": x < 2},
    )


def exceedance_residuals(sample: Sample) -> Outcome:
    return _residuals(sample, 1.0)


def exceedance_residuals_scaled(sample: Sample) -> Outcome:
    return _residuals(sample, sample.input(Need.STD))


ENTRIES = (
    Backtest(
        name="z1",
        title="Z1",
        hypothesis="Given a right VaR, the losses on exception days average no more than the ES.",
        details="The statistic is "
        r"$$1 - \frac{\sum(I L / e)}{x}$$ "
        "`p_value` is simulated for the desk from its forecast tails, given at least one "
        "exception. The test ignores how many exceptions there were, so pair it with a coverage "
        "test.",
        source="Acerbi and Szekely (2014)",
        needs=(Need.VAR, Need.ES, Need.TAIL),
        function=z1,
    ),
    Backtest(
        name="z2",
        title="Z2",
        hypothesis="The losses on exception days add up to no more than the VaR and ES allow.",
        details="The statistic is "
        r"$$1 - \frac{\sum(I L / e)}{n \alpha}$$ "
        "`p_value` comes from the forecast tails, as for `ridge`. A wrong VaR can move the "
        "statistic either way, and so can hide a wrong ES.",
        source="Acerbi and Szekely (2014)",
        needs=(Need.VAR, Need.ES, Need.TAIL),
        function=z2,
    ),
    Backtest(
        name="exceedance_residuals",
        title="Exceedance residuals",
        hypothesis="On exception days, the ES is on average at least the loss.",
        details="A residual is the ES less the loss, on a day with an exception. The statistic is "
        "their t statistic, which needs two exceptions. `p_value` is from a bootstrap of the "
        "centred residuals. `p_asymptotic` is from the normal distribution.",
        source="McNeil and Frey (2000)",
        needs=(Need.VAR, Need.ES),
        function=exceedance_residuals,
    ),
    Backtest(
        name="exceedance_residuals_scaled",
        title="Scaled exceedance residuals",
        hypothesis="On exception days, the ES is on average at least the loss, in forecast "
        "standard deviations.",
        details="This is `exceedance_residuals` with each residual divided by the day's forecast "
        "standard deviation.",
        source="McNeil and Frey (2000)",
        needs=(Need.VAR, Need.ES, Need.STD),
        function=exceedance_residuals_scaled,
    ),
)
