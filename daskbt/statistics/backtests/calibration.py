"""Nolde and Ziegel's calibration tests: identification functions must average zero.

Moments are (series, day, moment), with signs that make them negative where risk is understated.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import bdtr, bdtrc, chdtrc

from daskbt.kernels import calibration
from daskbt.kernels.coverage import SMALLEST_P_VALUE
from daskbt.kernels.regressors import standardised
from daskbt.statistics.backtests.identification import expectile_tails_given_exceedance
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.simulation import own_draws
from daskbt.statistics.tail_sums import unit_excesses


def _direction(sample: Sample) -> int:
    return {"understated": -1, "overstated": 1}.get(sample.options.alternative, 0)


def _moments(sample: Sample, *by_day: np.ndarray | float) -> np.ndarray:
    return np.stack([np.where(sample.usable, moment, 0.0) for moment in by_day], axis=-1)


def _asymptotic(sample: Sample, moments: np.ndarray, exceptions: np.ndarray) -> Outcome:
    count, direction, sums = moments.shape[-1], _direction(sample), calibration.sums_of(moments)
    # Without an exception the moments never change sign, so the test would always reject.
    evidence = np.where(exceptions > 0, calibration.evidence(sums, count, direction), np.nan)
    statistic, p_value = evidence, chdtrc(count, evidence)
    if direction:
        z = (sums[:, :2] / np.sqrt(sums[:, 2::2]))[:, :count]
        statistic = np.where(exceptions > 0, direction * (direction * z).max(axis=1), np.nan)
        p_value = -evidence
    declined = {"too_few_exceptions": exceptions == 0, "singular_matrix": np.isnan(evidence)}
    return Outcome(statistic, p_value, p_value, declined=declined)


def _simulated(
    sample: Sample, quiet: np.ndarray, at_var: np.ndarray, per_excess: np.ndarray | None = None
) -> Outcome:
    """For moments that are `at_var + per_excess * (L - v)` on exception days, else `quiet`."""
    if per_excess is None:
        on_exception, per_mean_excess, excesses = at_var, at_var, np.empty((0, 0, 0))
    else:
        on_exception = at_var + per_excess * sample.excess[..., None]
        per_mean_excess = per_excess * np.maximum(sample.es - sample.var, 0)[..., None]
        excesses = unit_excesses(sample.window, sample.level)
    moments = np.where(sample.is_exception[..., None], on_exception, quiet)
    outcome, direction = _asymptotic(sample, moments, sample.exceptions), _direction(sample)
    # The sign of a moment that is weighted by the centred VaR says nothing of understatement.
    telling = 1 if per_excess is None else moments.shape[-1]
    p_value = calibration.simulated_p_values(
        -outcome.p_value if direction else outcome.statistic,
        telling,
        (moments[..., :telling].sum(axis=1) < 0).all(axis=1),
        sample.usable,
        quiet,
        at_var,
        per_mean_excess,
        excesses,
        sample.tail_probability,
        direction,
        *own_draws(sample),
    )
    return replace(outcome, p_value=p_value)


def calibration_var(sample: Sample) -> Outcome:
    x, n, a = sample.exceptions, sample.n, sample.tail_probability
    outcome = _asymptotic(sample, _moments(sample, a - sample.is_exception), x)
    tails = sample.sided(bdtrc(x - 1, n, a), bdtr(x, n, a) - bdtr(0, n, a), usual="two_sided")
    return replace(outcome, p_value=(tails / bdtrc(0, n, a)).clip(SMALLEST_P_VALUE, 1))


def calibration_var_conditional(sample: Sample) -> Outcome:
    # A one-sided test needs weights that keep the sign. Wald's statistic is the same for any
    # shift of the VaR, and most accurate once it is centred.
    weight = np.abs(sample.var) if _direction(sample) else standardised(sample.var)
    a, weights = sample.tail_probability, _moments(sample, 1.0, weight)
    return _simulated(sample, a * weights, (a - 1) * weights)


def calibration_es(sample: Sample) -> Outcome:
    a, room = sample.tail_probability, sample.es - sample.var
    quiet, at_var = _moments(sample, a, room), _moments(sample, a - 1, room)
    return _simulated(sample, quiet, at_var, _moments(sample, 0.0, -1 / a))


def calibration_es_conditional(sample: Sample) -> Outcome:
    weight = 1 / (sample.tail_probability * sample.input(Need.STD))
    at_var = _moments(sample, weight * (sample.es - sample.var))
    return _simulated(sample, _moments(sample, 0.0), at_var, _moments(sample, -weight))


def calibration_expectile(sample: Sample, conditional: bool = False) -> Outcome:
    room = sample.input(Need.EXPECTILE) - sample.loss
    moment = np.where(room < 0, sample.level, 1 - sample.level) * room
    weights = 1 / sample.input(Need.STD) if conditional else None
    if weights is not None:
        moment = moment * weights
    outcome = _asymptotic(sample, _moments(sample, moment), (room < 0).sum(axis=1))
    tails = expectile_tails_given_exceedance(sample, weights)
    return replace(outcome, p_value=sample.sided(*tails, usual="two_sided"))


_SOURCE = "Nolde and Ziegel (2017)"

ENTRIES = (
    Backtest(
        name="calibration_var",
        title="Calibration of the VaR",
        hypothesis="Exceptions are as frequent as the level says.",
        details="Every calibration test takes a daily value or vector `Z` whose mean is zero if "
        "the model is right. Its two-sided statistic is "
        r"$$n \, \mathrm{mean}(Z)' \, \mathrm{mean}(Z Z')^{-1} \, \mathrm{mean}(Z)$$ "
        "In this test, "
        r"$$Z = \alpha - I$$ "
        "`p_value` is exact, given at least one exception, and is twice the smaller tail "
        "probability. `p_asymptotic` is chi-square, with one degree of freedom for each component "
        "of `Z`. With a one-sided `alternative`, every calibration test reports the z score of "
        "its most extreme component, and combines the components' p-values by Hommel's rule.",
        source=_SOURCE,
        needs=(Need.VAR,),
        function=calibration_var,
    ),
    Backtest(
        name="calibration_var_conditional",
        title="Conditional calibration of the VaR",
        hypothesis="Exceptions are as frequent as the level says, whether the VaR is high or low.",
        details="The statistic of `calibration_var`, with "
        r"$$Z = (\alpha - I, \; (\alpha - I) v)$$ "
        "A one-sided test uses the absolute value of the VaR. `p_value` is simulated for the desk "
        "with its VaR held fixed, given at least one exception. A constant VaR makes the matrix "
        "singular.",
        source=_SOURCE,
        needs=(Need.VAR,),
        function=calibration_var_conditional,
    ),
    Backtest(
        name="calibration_es",
        title="Calibration of the VaR and ES",
        hypothesis="The VaR and the ES are both right on average.",
        details="The statistic of `calibration_var`, with "
        r"$$Z = \left(\alpha - I, \; e - v - \frac{(L - v)^+}{\alpha}\right)$$ "
        "`p_value` is simulated for the desk from its forecast tails, given at least one "
        "exception. `understated` means too many exceptions or too low an ES. The one-sided test "
        "in the paper's code and in esback looks instead for too few exceptions or too low an ES.",
        source=_SOURCE,
        needs=(Need.VAR, Need.ES, Need.TAIL),
        function=calibration_es,
    ),
    Backtest(
        name="calibration_es_conditional",
        title="Conditional calibration of the VaR and ES",
        hypothesis="On exception days the loss averages the ES, in forecast standard deviations.",
        details="The statistic of `calibration_var`, with "
        r"$$Z = \frac{I (e - L)}{\alpha s}$$ "
        "`p_value` is simulated for the desk from its forecast tails, given at least one "
        "exception.",
        source=_SOURCE,
        needs=(Need.VAR, Need.ES, Need.TAIL, Need.STD),
        function=calibration_es_conditional,
    ),
    Backtest(
        name="calibration_expectile",
        title="Calibration of the expectile",
        hypothesis="The expectile is right on average.",
        details="The statistic of `calibration_var`, with "
        r"$$Z = (1 - \tau) (r - L)^+ - \tau (L - r)^+$$ "
        "The test needs at least one loss beyond the expectile. `p_value` is that of the sum of "
        "`Z`, simulated as for `expectile` and divided by the probability of such a loss. Without "
        "a tail and a mean it comes from a t test corrected for skewness, which needs 10 such "
        "losses to find an overstated expectile.",
        source=_SOURCE,
        needs=(Need.EXPECTILE,),
        levels="expectile",
        function=calibration_expectile,
    ),
    Backtest(
        name="calibration_expectile_conditional",
        title="Conditional calibration of the expectile",
        hypothesis="The expectile is right on average, in forecast standard deviations.",
        details="This is `calibration_expectile` with each day's `Z` divided by the forecast "
        "standard deviation.",
        source=_SOURCE,
        needs=(Need.EXPECTILE, Need.STD),
        levels="expectile",
        function=partial(calibration_expectile, conditional=True),
    ),
)
