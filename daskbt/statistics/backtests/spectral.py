"""Spectral tests: exceptions at every level within a window, from the PITs."""

from functools import partial

import numpy as np
from scipy.special import chdtrc, ndtr

from daskbt.kernels import spectral
from daskbt.kernels.exception_days import ExceptionDays
from daskbt.kernels.simulated_laws import SharedLaw
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.forecast_draws import whole_curves
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.simulation import shared_draws, shared_p_values


def _tails(sample: Sample) -> tuple[float, float]:
    low, high = sample.options.spectral_window
    return 1 - low, 1 - high


def _is_derived(sample: Sample) -> np.ndarray:
    derived: np.ndarray = sample.sources["pit_source"] == "curve"
    return derived


def _misses_the_window(sample: Sample) -> np.ndarray:
    """A derived PIT is known only from the curve's first level up."""
    if not (derived := _is_derived(sample)).any():
        return derived
    start = 1e-12 - np.log1p(-np.array(sample.options.spectral_window[:1]))
    unknown = np.isnan(sample.curve.quantiles(start)[0]) & sample.usable
    short: np.ndarray = derived & unknown.any(axis=1)
    return short


def _unless_short(statistic: np.ndarray, short: np.ndarray) -> np.ndarray:
    return np.where(short, np.nan, statistic)


def one_kernel(sample: Sample, kernel: spectral.Kernel) -> Outcome:
    tails, short = _tails(sample), sample.once(_misses_the_window)
    weights = kernel.weights(sample.input(Need.PIT), *tails)
    mean, deviation = kernel.moments(*tails)
    z = np.sqrt(sample.n) * (sample.average(weights) - mean) / deviation
    return Outcome(
        _unless_short(z, short),
        sample.sided(*spectral.exact_chances(kernel, weights, sample.n, *tails)),
        2 * ndtr(-np.abs(z)),
        declined={"curve_too_short": short},
    )


def probitnormal(sample: Sample) -> Outcome:
    tails, short = _tails(sample), sample.once(_misses_the_window)
    pit = sample.packed(sample.input(Need.PIT))
    tail = ExceptionDays.of(pit <= tails[0] * spectral.EDGE, sample.n, pit)
    statistic = _unless_short(spectral.probitnormal(tail, *tails), short)
    return Outcome(
        statistic,
        shared_p_values(sample, SharedLaw(spectral.probitnormal, tails, fewest=0), statistic),
        chdtrc(2, statistic),
        declined={"curve_too_short": short, "pit_of_zero": np.isnan(statistic)},
    )


def conditional(sample: Sample) -> Outcome:
    tails, short = _tails(sample), _is_derived(sample)
    if short.any():
        whole = (whole_curves(sample.window) | ~sample.usable).all(axis=1)
        short = (short & ~whole) | sample.once(_misses_the_window)
    pit = sample.packed(sample.input(Need.PIT))
    statistic, p_value = np.full((2, len(sample.n)), np.nan)
    enough = ~short & (sample.n > 2 * spectral.LAGS + 1)
    for days in np.unique(sample.n[enough]).tolist():
        alike = enough & (sample.n == days)
        statistic[alike] = spectral.conditional(pit[alike, :days], *tails)
        law = spectral.conditional_law(days, *tails, shared_draws(sample), sample.options.seed)
        p_value[alike] = (len(law) - np.searchsorted(law, statistic[alike]) + 1) / (len(law) + 1)
    return Outcome(
        statistic,
        p_value,
        chdtrc(spectral.LAGS + 1, statistic),
        declined={"curve_too_short": short, "singular_matrix": np.isnan(statistic)},
    )


_spectral = partial(Backtest, source="Gordy and McNeil (2020)", needs=(Need.PIT,), levels="none")
_KERNELS = {
    "uniform": (spectral.UNIFORM, "uniform", "y", "all alike"),
    "linear_up": (spectral.LINEAR_UP, "rising", "y^2", "the higher ones more"),
    "epanechnikov": (spectral.EPANECHNIKOV, "Epanechnikov", "3y^2 - 2y^3", "the middle ones more"),
}

ENTRIES = (
    *(
        _spectral(
            name=f"spectral_{name}",
            title=f"Spectral test, {title} kernel",
            hypothesis="Exceptions are no more frequent than forecast, over all the levels in the "
            f"spectral window, counting {emphasis}.",
            details="Let `y` rise from 0 to 1 as the level that the day's loss reached crosses "
            "`--spectral-window`, from `LOW` to `HIGH`. Each day gets the weight "
            rf"$$W = {formula}, \quad y = \min\left(1, \frac{{(1 - u - \mathrm{{LOW}})^+}}"
            r"{\mathrm{HIGH} - \mathrm{LOW}}\right)$$ "
            "The statistic is the z score of the mean weight. `p_value` is exact, down to 1e-12, "
            "once `W` is rounded to 1/1024. `p_asymptotic` is from the normal distribution, and is "
            "always two-sided.",
            function=partial(one_kernel, kernel=kernel),
        )
        for name, (kernel, title, formula, emphasis) in _KERNELS.items()
    ),
    _spectral(
        name="spectral_probitnormal",
        title="Spectral test, probitnormal pair",
        hypothesis="Within the spectral window, the tail has the forecast weight and spread.",
        details="The PITs are turned into normal scores, and censored outside "
        "`--spectral-window`. The statistic is the score test that their mean is 0 and their "
        "variance 1. `p_value` is from a shared simulation. `p_asymptotic` is chi-square with 2 "
        "degrees of freedom.",
        function=probitnormal,
    ),
    _spectral(
        name="spectral_uniform_conditional",
        title="Conditional spectral test",
        hypothesis="Exceptions in the spectral window are as frequent as forecast, also after "
        "large gains or losses.",
        details="The standardised weight `W` of `spectral_uniform` is regressed on a constant and "
        "four lags of `|2u - 1|^4`, where `u` is the PIT. The statistic is the explained sum of "
        "squares. The test needs a reported PIT, or VaRs whose levels span 1% to 99%. `p_value` "
        "is from a shared simulation. `p_asymptotic` is chi-square with 5 degrees of freedom.",
        function=conditional,
    ),
)
