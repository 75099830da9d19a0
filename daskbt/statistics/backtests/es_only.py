"""Zhou's test of the ES alone, which estimates the VaR from the standardised losses."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from daskbt.kernels.exceedance import excess_loss, is_exception, realised_es
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample


class _Standardised(NamedTuple):
    loss: np.ndarray
    es: np.ndarray
    quantile: np.ndarray
    """(series, 1): the order statistic that stands in for the VaR."""
    days_beyond: np.ndarray


def _standardised(sample: Sample, rounded: np.ufunc) -> _Standardised:
    mean, std = sample.input(Need.MEAN), sample.input(Need.STD)
    loss = (sample.loss + mean) / std
    rank = rounded(np.round(sample.level * sample.n, 8)).astype(np.intp).clip(1)
    quantile = np.take_along_axis(np.sort(loss, axis=1), rank[:, None] - 1, axis=1)
    return _Standardised(loss, (sample.es + mean) / std, quantile, sample.n - rank)


def _outcome(sample: Sample, z: _Standardised, gap: np.ndarray, variance: np.ndarray) -> Outcome:
    too_few = z.days_beyond < 2
    spread = np.sqrt(variance)
    defined = ~too_few & (spread > 1e-9 * np.abs(z.quantile[:, 0]))
    statistic = np.where(defined, np.sqrt(sample.n) * gap / spread, np.nan)
    p_value = sample.sided(ndtr(statistic), ndtr(-statistic))
    return Outcome(statistic, p_value, p_value, declined={"too_few_tail_days": too_few})


def es_only(sample: Sample) -> Outcome:
    z = _standardised(sample, np.ceil)
    realised = realised_es(z.quantile, excess_loss(z.loss, z.quantile), sample.tail_probability)
    mean = sample.average(realised)
    variance = sample.total((realised - mean[:, None]) ** 2) / (sample.n - 1)
    return _outcome(sample, z, sample.average(z.es) - mean, variance)


def es_only_printed(sample: Sample) -> Outcome:
    a, z = sample.tail_probability, _standardised(sample, np.floor)
    beyond = is_exception(z.loss, z.quantile)
    mean = sample.average(z.loss * beyond) / a
    variance = sample.average((z.loss - mean[:, None]) ** 2 * beyond) / a**2
    return _outcome(sample, z, sample.average(z.es) - mean, variance)


_NEEDS = (Need.ES, Need.MEAN, Need.STD)
_HYPOTHESIS = "The ES is at least that of the standardised losses, whatever the VaR."

ENTRIES = (
    Backtest(
        name="es_only",
        title="ES alone",
        hypothesis=_HYPOTHESIS,
        details="The test standardises each loss as `z`, and estimates the VaR as `q`, the lowest "
        "`z` that at least the level's share of days do not exceed: "
        r"$$z = \frac{L + m}{s}, \quad w = q + \frac{(z - q)^+}{\alpha}$$ "
        "The statistic is "
        r"$$\frac{\sqrt{n}}{\mathrm{sd}(w)} \cdot \mathrm{mean}\left(\frac{e + m}{s} - w\right)$$ "
        "It assumes that `z` has the same distribution every day. Both p-values are from the "
        "normal distribution.",
        source="Zhou (2017)",
        needs=_NEEDS,
        function=es_only,
    ),
    Backtest(
        name="es_only_printed",
        title="ES alone, as printed",
        hypothesis=_HYPOTHESIS,
        details="This is the formula as the paper prints it, for reconciling with work that "
        "follows the paper. Its variance lacks the term `(ES - VaR)^2`, and its sum over the tail "
        "is biased unless the expected number of exceptions is a whole number. So it rejects too "
        "many correct models however long the window, and gives no verdict. Use `es_only`.",
        source="Zhou (2017)",
        needs=_NEEDS,
        function=es_only_printed,
        oversized=True,
    ),
)
