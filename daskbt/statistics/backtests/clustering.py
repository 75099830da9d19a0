"""Tests of when exceptions come: the waits between them, and whether they can be predicted."""

import numpy as np
from scipy.special import chdtrc

from daskbt.kernels import durations
from daskbt.kernels.coverage import chi_square_1, exact_p_values
from daskbt.kernels.dynamic_quantile import LAGS, REGRESSORS, dynamic_quantile_test
from daskbt.kernels.exception_days import ExceptionDays
from daskbt.kernels.regressors import standardised
from daskbt.kernels.simulated_laws import SharedLaw
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.simulation import own_draws, shared_p_values


def _exception_days(sample: Sample) -> ExceptionDays:
    return ExceptionDays.of(sample.packed(sample.is_exception), sample.n)


def dynamic_quantile(sample: Sample) -> Outcome:
    var = sample.packed(sample.var).copy()
    var[:, :LAGS] = np.nan
    statistic, p_value = dynamic_quantile_test(
        sample.packed(sample.is_exception),
        standardised(var),
        sample.n,
        sample.tail_probability,
        *own_draws(sample),
    )
    return Outcome(statistic, p_value, chdtrc(REGRESSORS, statistic))


def duration(sample: Sample) -> Outcome:
    ratio, shape = durations.weibull_fit(_exception_days(sample))
    law = SharedLaw(durations.weibull_ratio, (sample.tail_probability,), fewest=2)
    return Outcome(
        ratio,
        shared_p_values(sample, law, ratio),
        chi_square_1(ratio),
        declined={"too_few_exceptions": sample.exceptions < 2},
        columns={"weibull_shape": shape},
    )


def first_failure(sample: Sample) -> Outcome:
    a, none = sample.tail_probability, sample.exceptions == 0
    wait = sample.packed(sample.is_exception).argmax(axis=1) + 1
    ratio = np.where(none, np.nan, durations.wait_ratio(wait, a))
    p_value = exact_p_values(durations.first_failure_law, ratio, sample.n, a)
    return Outcome(ratio, p_value, chi_square_1(ratio), declined={"too_few_exceptions": none})


def time_between_failures(sample: Sample) -> Outcome:
    a = sample.tail_probability
    ratio = durations.between_failures(_exception_days(sample), a)
    return Outcome(
        ratio,
        shared_p_values(sample, SharedLaw(durations.between_failures, (a,), fewest=1), ratio),
        chdtrc(sample.exceptions, ratio),
        declined={"too_few_exceptions": sample.exceptions == 0},
    )


ENTRIES = (
    Backtest(
        name="dynamic_quantile",
        title="Dynamic quantile",
        hypothesis="Neither the VaR nor the last four days help to predict an exception.",
        details="The test regresses `y` on the matrix `X`, whose columns are a constant, the VaR "
        "and four lags of `y`. The statistic is "
        r"$$\frac{y' X (X' X)^{-1} X' y}{\alpha (1 - \alpha)}, \quad y = I - \alpha$$ "
        "A singular matrix takes its generalised inverse. `p_value` is simulated for the desk "
        "with its VaR held fixed. `p_asymptotic` is chi-square with 6 degrees of freedom.",
        source="Engle and Manganelli (2004)",
        needs=(Need.VAR,),
        function=dynamic_quantile,
    ),
    Backtest(
        name="duration",
        title="Duration",
        hypothesis="The time since the last exception says nothing of when the next will come.",
        details="The statistic is the likelihood ratio of a Weibull to an exponential "
        "distribution for the waits between exceptions. The first and last waits are censored, "
        "unless the window starts or ends on an exception. `weibull_shape` is below 1 where "
        "exceptions cluster, and is at most 10. `p_value` is from a shared simulation, given at "
        "least two exceptions. `p_asymptotic` is chi-square with 1 degree of freedom.",
        source="Christoffersen and Pelletier (2004)",
        needs=(Need.VAR,),
        function=duration,
        columns=("weibull_shape",),
    ),
    Backtest(
        name="first_failure",
        title="Time until first failure",
        hypothesis="The first exception comes neither too soon nor too late.",
        details="If the first exception falls on day `d`, the statistic is the likelihood ratio "
        r"$$2 \left[ (d - 1) \ln\left(\frac{d - 1}{d (1 - \alpha)}\right) - \ln(d \alpha) "
        r"\right]$$ "
        "`p_value` is exact, given at least one exception. `p_asymptotic` is chi-square with 1 "
        "degree of freedom.",
        source="Kupiec (1995)",
        needs=(Need.VAR,),
        function=first_failure,
    ),
    Backtest(
        name="time_between_failures",
        title="Time between failures",
        hypothesis="Every wait for an exception is as long as the level leads one to expect.",
        details="The statistic of `first_failure` is worked out for the wait before each "
        "exception, and summed. `p_value` is from a shared simulation, given at least one "
        "exception. `p_asymptotic` is chi-square, with one degree of freedom for each exception.",
        source="Haas (2001)",
        needs=(Need.VAR,),
        function=time_between_failures,
    ),
)
