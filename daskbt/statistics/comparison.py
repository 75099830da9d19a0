"""Daily scores, and Diebold-Mariano verdicts on their differences."""

from typing import NamedTuple

import numpy as np

from daskbt.cube.block import Window
from daskbt.kernels.diebold_mariano import Comparison, diebold_mariano
from daskbt.statistics import inputs
from daskbt.statistics.added import SCORE_KIND
from daskbt.statistics.calibrated import FEW_TAIL_DAYS, calibrated_p_values
from daskbt.statistics.entry import Score
from daskbt.statistics.inputs import Need
from daskbt.statistics.options import BacktestOptions
from daskbt.statistics.sample import Sample
from daskbt.statistics.status import AMBER_P_VALUE, OK, first_fault, zones
from daskbt.statistics.threshold import SCORES_WITH_THRESHOLD, thresholds

__all__ = [
    "FEW_TAIL_DAYS",
    "DailyScores",
    "against_benchmark",
    "comparison_status",
    "daily_scores",
    "verdicts",
]


class DailyScores(NamedTuple):
    values: np.ndarray
    """(model, desk, day), NaN where a day is not usable or the series has a status."""
    status: np.ndarray
    """(model, desk)"""


@inputs.once_per_window
def daily_scores(
    window: Window, name: str, level: float | None, options: BacktestOptions
) -> DailyScores:
    score = SCORE_KIND.of(options)[name]
    sample = Sample(window, score.needs, np.nan if level is None else level, options)
    values = score.function(sample) if sample.n.any() else sample.loss
    undefined = (sample.usable & ~np.isfinite(values)).any(axis=1)
    status = first_fault({score.undefined: undefined}, sample.status)
    values = np.where(sample.usable & ~undefined[:, None], values, np.nan)
    models = len(window.block.models)
    return DailyScores(values.reshape(models, -1, values.shape[1]), status.reshape(models, -1))


def verdicts(statistic: np.ndarray, p_value: np.ndarray) -> np.ndarray:
    """Nolde and Ziegel's zones, each one-sided at 5%: green if better, red if worse."""
    clear = p_value / 2 <= AMBER_P_VALUE
    return zones(amber=~clear, red=clear & (statistic > 0))


def comparison_status(test: Comparison, options: BacktestOptions, status: np.ndarray) -> np.ndarray:
    """The scores' `status`, and where that is `ok`, any reason why the test gives no verdict."""
    faults = {
        "too_few_days": test.n < max(options.min_days, 2 * options.horizon),
        "constant_difference": test.constant,
        "undefined": np.isnan(test.p_value),
    }
    return first_fault(faults, status)


def against_benchmark(
    window: Window, name: str, level: float | None, benchmark: int, options: BacktestOptions
) -> dict[str, np.ndarray]:
    """The columns of every model's comparison with one of them, each (model, desk)."""
    scores = daily_scores(window, name, level, options)
    differences = scores.values - scores.values[benchmark]
    noise = 1e-14 * np.fmax.reduce(np.abs(scores.values[benchmark]), axis=-1, initial=0)
    test = diebold_mariano(
        differences, options.horizon, options.long_run_variance, options.lags, noise
    )
    status = np.where(scores.status == OK, scores.status[benchmark], scores.status)
    status[benchmark] = "is_benchmark"
    status = comparison_status(test, options, status)
    threshold = thresholds(window, options.threshold) if name in SCORES_WITH_THRESHOLD else None
    score = SCORE_KIND.of(options)[name]
    tail_days = _tail_days(window, score, level, threshold, benchmark, ~np.isnan(differences))
    if threshold is not None:
        # With no loss past the threshold, the lower forecast wins whether or not it is right.
        status = first_fault({"too_few_exceptions": tail_days == 0}, status)
    warning = np.full(status.shape, "", dtype=object)
    few = (tail_days < FEW_TAIL_DAYS) & (status == OK)
    warning[few] = "few_tail_days"
    warning[test.fell_back] = "bartlett_variance"
    warning[few & test.fell_back] = "few_tail_days bartlett_variance"
    itself = status == "is_benchmark"
    judged = test._replace(statistic=np.where(status == OK, test.statistic, np.nan))
    p_calibrated = calibrated_p_values(
        window, name, level, benchmark, options, differences, judged, tail_days
    )
    return {
        "n": test.n,
        "mean_difference": np.where(itself, np.nan, test.mean_difference),
        "statistic": np.where(itself, np.nan, test.statistic),
        "p_value": np.where(itself, np.nan, test.p_value),
        "verdict": np.where(status == OK, verdicts(test.statistic, p_calibrated), ""),
        "status": status,
        "tail_days": tail_days,
        "warning": warning,
        "p_calibrated": p_calibrated,
        **({} if threshold is None else {"threshold": np.broadcast_to(threshold, status.shape)}),
    }


def _tail_days(
    window: Window,
    score: Score,
    level: float | None,
    threshold: np.ndarray | None,
    benchmark: int,
    compared: np.ndarray,
) -> np.ndarray:
    """On how many of the compared days the loss passed the threshold, or either forecast."""
    if threshold is not None:
        tail_start = threshold[:, None]
    elif level is not None:
        need = Need.EXPECTILE if score.levels == "expectile" else Need.VAR
        tail_start = inputs.input_of(window, need, level).values.reshape(compared.shape)
    else:
        return np.full(compared.shape[:-1], np.nan)
    beyond = inputs.losses(window).reshape(compared.shape) > tail_start
    days: np.ndarray = ((beyond | beyond[benchmark]) & compared).sum(axis=-1, dtype=np.float64)
    return days
