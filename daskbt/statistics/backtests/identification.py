"""Acerbi and Szekely's backtests of the mean, the expectile and the variance.

Each averages a daily margin that is zero in expectation if the forecast is right, and negative if
it understates risk. The simulated distribution has the shape of the day's curve, moved so that
the forecast under test is exactly right for it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from daskbt.kernels.atom_simulation import atoms, edges, expectation
from daskbt.kernels.coverage import SMALLEST_P_VALUE
from daskbt.kernels.diebold_mariano import diebold_mariano, without_skew
from daskbt.statistics import inputs
from daskbt.statistics.curve import Curve
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.forecast_draws import Simulated, simulate, whole_curves
from daskbt.statistics.inputs import Need
from daskbt.statistics.options import Alternative
from daskbt.statistics.ranking import DIRECTION_COLUMNS, directional_ranks
from daskbt.statistics.sample import Sample

# With fewer, a t test takes the absence of large losses for proof of an overstated expectile.
_FEWEST_EXCEEDANCES = 10


class _Validation(NamedTuple):
    p_value: np.ndarray
    p_asymptotic: np.ndarray
    columns: dict[str, np.ndarray]


def _validate(
    sample: Sample, margins: np.ndarray, simulated: Simulated, usual: Alternative, skewed: bool
) -> _Validation:
    """The simulated p-value where there is one, and otherwise that of a t test."""
    n, average = sample.n, sample.average(margins)
    centred = margins - average[:, None]
    spread = np.sqrt(sample.average(centred**2))
    t = np.where(spread > 1e-12 * np.abs(average), average / spread * np.sqrt(n - 1), np.nan)
    corrected = without_skew(t, sample.masked(margins)) if skewed else t
    drawn = simulated.draws > 0
    understated = np.where(drawn, simulated.at_most, stdtr(n - 1, corrected))
    overstated = np.where(drawn, simulated.at_least, stdtr(n - 1, -corrected))
    return _Validation(
        sample.sided(understated, overstated, usual),
        sample.sided(ndtr(t), ndtr(-t), usual),
        {"draws": simulated.draws, **directional_ranks(sample, margins)},
    )


def _deviations(curve: Curve) -> np.ndarray:
    """(atom, series, day): the loss less its mean."""
    losses = atoms(curve.each(partial(edges, finite_variance=True)))
    deviations: np.ndarray = losses - expectation(losses)
    return deviations


def mean(sample: Sample) -> Outcome:
    margins = -sample.input(Need.MEAN) - sample.loss
    simulated = simulate(
        sample,
        whole_curves(sample.window),
        lambda curve, rows: (-_deviations(curve), margins[rows]),
    )
    validation = _validate(sample, margins, simulated, "two_sided", skewed=False)
    # The statistic is stated for the P&L, where too high a mean is the imprudent error.
    return Outcome(
        -sample.average(margins),
        validation.p_value,
        validation.p_asymptotic,
        columns=validation.columns,
    )


def ridge_variance(sample: Sample) -> Outcome:
    forecast, realised = sample.input(Need.STD) ** 2, (sample.loss + sample.input(Need.MEAN)) ** 2
    margins = forecast - realised

    def terms(curve: Curve, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squares = _deviations(curve) ** 2
        return forecast[rows] * (1 - squares / expectation(squares)), margins[rows]

    simulated = simulate(sample, whole_curves(sample.window), terms)
    validation = _validate(sample, margins, simulated, "understated", skewed=True)
    return Outcome(
        sample.average(margins),
        validation.p_value,
        validation.p_asymptotic,
        columns={
            "forecast_volatility": np.sqrt(sample.average(forecast)),
            "realised_volatility": np.sqrt(sample.average(realised)),
            **validation.columns,
        },
    )


def _expectile_margin(excess: np.ndarray, level: float) -> np.ndarray:
    margin: np.ndarray = -np.where(excess > 0, level, 1 - level) * excess
    return margin


def _simulate_expectile(
    sample: Sample, excess: np.ndarray, weights: np.ndarray | None = None, effort: int = 1
) -> Simulated:
    """Losses below the curve all count as one value, both as drawn and as observed.

    So the test is exact without the body of the distribution, which bears little on a high
    expectile. That value is the one that gives the forecast mean.
    """
    implied = inputs.curve_expectile(sample.window, sample.level)
    mean_excess = inputs.expected_loss(sample.window) - implied

    def terms(curve: Curve, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bounds = curve.each(edges) - implied[rows]
        known, lowest = atoms(bounds), np.fmin.reduce(bounds)
        unknown = np.isnan(known)
        rest = (mean_excess[rows] - expectation(np.where(unknown, 0, known))) / expectation(unknown)
        rest = np.minimum(rest, lowest)
        observed = np.where(unknown[0] & (excess[rows] < lowest), rest, excess[rows])
        drawn = np.where(unknown, rest, known)
        if weights is not None:
            drawn, observed = drawn * weights[rows], observed * weights[rows]
        return _expectile_margin(drawn, sample.level), _expectile_margin(observed, sample.level)

    return simulate(sample, ~np.isnan(implied), terms, effort)


def expectile_tails_given_exceedance(
    sample: Sample, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The p-values against an understated and an overstated expectile, given a loss beyond it."""
    excess = sample.loss - sample.input(Need.EXPECTILE)
    # Windows without such a loss are drawn in vain, so small p-values need more draws.
    simulated = _simulate_expectile(sample, excess, weights, effort=4)
    beyond = sample.curve.survival(inputs.curve_expectile(sample.window, sample.level))
    any_beyond = -np.expm1(sample.total(np.log1p(-beyond)))
    margins = _expectile_margin(excess if weights is None else excess * weights, sample.level)
    test = diebold_mariano(margins)
    corrected = without_skew(test.statistic, margins)
    blind = (excess > 0).sum(axis=1) < _FEWEST_EXCEEDANCES
    drawn = (simulated.draws > 0) & (any_beyond > 0)
    understated = np.where(drawn, simulated.at_most / any_beyond, stdtr(test.n - 1, corrected))
    by_t_test = np.where(blind, 1, stdtr(test.n - 1, -corrected))
    overstated = np.where(drawn, simulated.at_least / any_beyond, by_t_test)
    return understated.clip(SMALLEST_P_VALUE, 1), overstated.clip(SMALLEST_P_VALUE, 1)


def expectile(sample: Sample) -> Outcome:
    excess = sample.loss - sample.input(Need.EXPECTILE)
    margins = _expectile_margin(excess, sample.level)
    simulated = _simulate_expectile(sample, excess)
    validation = _validate(sample, margins, simulated, "understated", skewed=True)
    statistic, forecast = sample.average(margins), sample.average(sample.input(Need.EXPECTILE))
    ends = forecast - statistic / sample.level, forecast - statistic / sample.tail_probability
    blind = (simulated.draws == 0) & ((excess > 0).sum(axis=1) < _FEWEST_EXCEEDANCES)
    return Outcome(
        statistic,
        validation.p_value,
        validation.p_asymptotic,
        declined={
            "too_few_exceptions": blind
            & (sample.options.alternative in ("overstated", "two_sided"))
        },
        columns={
            "forecast_expectile": forecast,
            "expectile_lower": np.minimum(*ends),
            "expectile_upper": np.maximum(*ends),
            **validation.columns,
        },
    )


_COLUMNS = ("draws", *DIRECTION_COLUMNS)
_SHAPES_THE_TAIL = inputs.variables_behind(Need.TAIL)
_SOURCE = "Acerbi and Szekely (2017)"

ENTRIES = (
    Backtest(
        name="mean",
        title="Mean test",
        hypothesis="On average the forecast mean is the P&L: neither more nor less.",
        details="The statistic is positive if losses are understated: "
        r"$$\mathrm{mean}(L + m)$$ "
        "`p_value` is simulated from the forecasts if their levels span 1% to 99%. Otherwise it "
        "comes from a t test, and `draws` is 0. `p_asymptotic` is from the normal distribution.",
        source=_SOURCE,
        needs=(Need.MEAN,),
        levels="none",
        also_reads=_SHAPES_THE_TAIL,
        function=mean,
        columns=_COLUMNS,
    ),
    Backtest(
        name="expectile",
        title="Expectile test",
        hypothesis="The forecast expectile is at least the true one.",
        details="The statistic is "
        r"$$z = \mathrm{mean}\left((1 - \tau) (r - L)^+ - \tau (L - r)^+\right)$$ "
        "Sampling error aside, the true expectile lies between `r - z / tau` and `r - z / (1 - "
        "tau)`. `p_value` is simulated from the forecast tails and means. Without those it comes "
        "from a t test corrected for skewness, and `draws` is 0. `p_asymptotic` is from the "
        "normal distribution.",
        source=_SOURCE,
        needs=(Need.EXPECTILE,),
        levels="expectile",
        function=expectile,
        columns=("forecast_expectile", "expectile_lower", "expectile_upper", *_COLUMNS),
    ),
    Backtest(
        name="ridge_variance",
        title="Ridge variance test",
        hypothesis="On average the forecast variance is at least the realised variance.",
        details="The statistic is the forecast variance less the realised variance: "
        r"$$\mathrm{mean}\left(s^2 - (L + m)^2\right)$$ "
        "A wrong mean can only raise the realised volatility, which is reported. `p_value` is "
        "simulated from the forecasts if their levels span 1% to 99%. Otherwise it comes from a t "
        "test corrected for skewness, and `draws` is 0. `p_asymptotic` is from the normal "
        "distribution.",
        source=_SOURCE,
        needs=(Need.MEAN, Need.STD),
        levels="none",
        also_reads=_SHAPES_THE_TAIL,
        function=ridge_variance,
        columns=("forecast_volatility", "realised_volatility", *_COLUMNS),
    ),
)
