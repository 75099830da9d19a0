"""The ridge backtest of Expected Shortfall, which also measures the realised ES."""

import numpy as np
from scipy.special import ndtr

from daskbt.kernels.compiled import uniform
from daskbt.kernels.exceedance import realised_es
from daskbt.kernels.realised_interval import sum_interval
from daskbt.kernels.ridge_margins import ridge_margins
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.ranking import DIRECTION_COLUMNS, directional_ranks
from daskbt.statistics.sample import Sample
from daskbt.statistics.tail_sums import Chances, chances, chances_of_each

_REALISED_COLUMNS = (
    "forecast_es",
    *("realised_es", "realised_es_lower", "realised_es_upper"),
    *("realised_es_ratio", "realised_es_ratio_lower", "realised_es_ratio_upper"),
)


def _realised_columns(sample: Sample) -> dict[str, np.ndarray]:
    forecast, var = sample.average(sample.es), sample.average(sample.var)
    excess = sample.loss - sample.var
    np.fmax(excess, 0, out=excess)
    sums = np.vstack([excess.sum(axis=1), sum_interval(excess, forecast - var)])
    realised = realised_es(var, sums / sample.n, sample.tail_probability)
    ratios = np.where(forecast > 0, realised / forecast, np.nan)
    return dict(zip(_REALISED_COLUMNS, [forecast, *realised, *ratios], strict=True))


def _relative_weight(sample: Sample) -> np.ndarray:
    weight: np.ndarray = 1 / sample.es
    weight[sample.es <= 0] = np.nan
    return weight


def _both_chances(sample: Sample) -> list[Chances]:
    return chances_of_each(sample, [1.0, _relative_weight(sample)])


def _ridge(sample: Sample, relative: bool) -> Outcome:
    if "ridge" in sample.tests and "ridge_relative" in sample.tests:
        found = sample.once(_both_chances)[relative]
    else:
        found = chances(sample, _relative_weight(sample) if relative else 1.0)
    margins = np.empty(sample.usable.shape)
    loss, var, es = map(uniform, (sample.loss, sample.var, sample.es))
    statistic, variance = ridge_margins(loss, var, es, sample.tail_probability, relative, margins)
    z = np.where(sample.exceptions > 0, statistic / np.sqrt(variance / sample.n), np.nan)
    return Outcome(
        statistic,
        p_value=sample.sided(*found),
        p_asymptotic=sample.sided(ndtr(z), ndtr(-z)),
        declined={"not_positive": np.isnan(statistic)},
        columns=sample.once(_realised_columns) | directional_ranks(sample, margins),
    )


def ridge(sample: Sample) -> Outcome:
    return _ridge(sample, relative=False)


def ridge_relative(sample: Sample) -> Outcome:
    return _ridge(sample, relative=True)


_NEEDS = (Need.VAR, Need.ES, Need.TAIL)

ENTRIES = (
    Backtest(
        name="ridge",
        title="Ridge ES test",
        hypothesis="On average the forecast ES is at least the realised ES, in money.",
        details="The statistic is the forecast ES less the realised ES: "
        r"$$\mathrm{mean}\left(e - v - \frac{(L - v)^+}{\alpha}\right)$$ "
        "A negative value means understated risk. The paper's Z is this times the tail "
        "probability. A wrong VaR can only raise the realised ES, which is reported with its "
        "ratio to the forecast and a 95% interval for each. `p_value` comes from the forecast "
        "tails. `p_asymptotic` is from the normal distribution.",
        source="Acerbi and Szekely (2017)",
        needs=_NEEDS,
        function=ridge,
        columns=(*_REALISED_COLUMNS, *DIRECTION_COLUMNS),
        default=True,
    ),
    Backtest(
        name="ridge_relative",
        title="Relative ridge ES test",
        hypothesis="On average the forecast ES is at least the realised ES, as a share of each "
        "day's forecast.",
        details="This is `ridge` with each day divided by its forecast ES, so that calm and "
        "volatile days weigh the same: "
        r"$$\mathrm{mean}\left(1 - \frac{v}{e} - \frac{(L - v)^+}{\alpha e}\right)$$ "
        "The realised ES and its interval are those of `ridge`.",
        source="Acerbi and Szekely (2017)",
        needs=_NEEDS,
        function=ridge_relative,
        columns=(*_REALISED_COLUMNS, *DIRECTION_COLUMNS),
        default=True,
    ),
)
