"""Regressions of the P&L's expected shortfall on its forecast."""

from functools import partial

import numpy as np
from scipy.special import chdtrc, ndtr

from daskbt.kernels.es_regression import standardised_errors, varies
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample

FEWEST_TAIL_DAYS = 25
"""The `n a` from which the tests keep their size: see benchmarks/further_methods.py."""
_FEWEST_DAYS_TO_FIT = 20
_DAYS_AT_ONCE = 30_000


def _errors(
    sample: Sample, y: np.ndarray, of_quantile: np.ndarray, of_es: np.ndarray | None
) -> np.ndarray:
    """(series, coefficient). A constant forecast leaves NaN."""
    errors = np.full((len(y), 1 if of_es is None else 2), np.nan)
    arrays = [sample.packed(each) for each in (y, of_quantile, of_es) if each is not None]
    for n in np.unique(sample.n[sample.n >= _FEWEST_DAYS_TO_FIT]).tolist():
        alike = np.flatnonzero(sample.n == n)
        alike = alike[np.all([varies(each[alike, :n]) for each in arrays], axis=0)]
        at_once = max(_DAYS_AT_ONCE // n, 1)
        for start in range(0, len(alike), at_once):
            rows = alike[start : start + at_once]
            pnl, first, *second = (each[rows, :n] for each in arrays)
            errors[rows] = standardised_errors(
                pnl, first, second[0] if second else None, sample.tail_probability
            )
    return errors


def _outcome(
    sample: Sample, statistic: np.ndarray, p_value: np.ndarray, p_asymptotic: np.ndarray
) -> Outcome:
    return Outcome(
        statistic,
        p_value,
        p_asymptotic,
        declined={"singular_matrix": np.isnan(statistic)},
        too_short=sample.n * sample.tail_probability < FEWEST_TAIL_DAYS - 1e-9,
    )


def wald(sample: Sample, quantile_on: Need) -> Outcome:
    errors = _errors(sample, -sample.loss, -sample.input(quantile_on), -sample.es)
    statistic = (errors**2).sum(axis=1)
    return _outcome(sample, statistic, chdtrc(2, statistic), chdtrc(2, statistic))


def intercept(sample: Sample) -> Outcome:
    t = _errors(sample, sample.es - sample.loss, -sample.es, None)[:, 0]
    p_value = sample.sided(ndtr(t), ndtr(-t))
    if sample.options.alternative == "overstated":
        # A window with no far loss has a small standard error too, so t leans to this side.
        p_value = np.minimum(2 * p_value, 1)
    return _outcome(sample, t, p_value, 2 * ndtr(-np.abs(t)))


_regression = partial(Backtest, source="Bayer and Dimitriadis (2022)")
_FOLLOWS = "The ES of the P&L equals the forecast, whether that is high or low."
_LONG = f"It gives a verdict only if at least {FEWEST_TAIL_DAYS} exceptions are expected."

ENTRIES = (
    _regression(
        name="esr_strict",
        title="ES regression, strict",
        hypothesis=_FOLLOWS,
        details="The quantile and the ES of the loss are each fitted as a straight line in the "
        "forecast ES, by minimising the `fz0` score. The statistic is Wald's, for an ES line with "
        "intercept 0 and slope 1, and is chi-square with 2 degrees of freedom. The test uses no "
        f"VaR. {_LONG}",
        needs=(Need.ES,),
        function=partial(wald, quantile_on=Need.ES),
    ),
    _regression(
        name="esr_auxiliary",
        title="ES regression, auxiliary",
        hypothesis=_FOLLOWS,
        details=f"This is `esr_strict` with the quantile fitted as a line in the VaR. {_LONG}",
        needs=(Need.VAR, Need.ES),
        function=partial(wald, quantile_on=Need.VAR),
    ),
    _regression(
        name="esr_intercept",
        title="ES regression, intercept",
        hypothesis="The forecast ES is not too low on average.",
        details="The test takes the forecast ES less the loss. It fits that difference's quantile "
        "as a line in the forecast ES, and its ES as a constant. The statistic is the constant's t "
        "statistic, and is negative if risk is understated. `p_value` is from the normal "
        "distribution, and is doubled against overstated risk, where it would be too small. "
        f"`p_asymptotic` is always two-sided. The test uses no VaR. {_LONG}",
        needs=(Need.ES,),
        function=intercept,
    ),
)
