"""Which model is better: for each group and the bank, and the confidence set of each desk."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from daskbt.bank.columns import Arrays, numbers, ratio, text, whole
from daskbt.bank.groups import DailySums
from daskbt.bank.plan import BankPlan
from daskbt.bank.sums import on_grids
from daskbt.cube.block import Window
from daskbt.kernels.confidence_set import confidence_p_values
from daskbt.kernels.diebold_mariano import diebold_mariano
from daskbt.statistics import inputs
from daskbt.statistics.calibrated import without_simulation
from daskbt.statistics.comparison import comparison_status, daily_scores, verdicts
from daskbt.statistics.options import BacktestOptions
from daskbt.statistics.status import OK, everywhere, first_fault

_SIZE = 0.10
"""The confidence sets are at 90%."""
# A date that few desks reach, such as the start of a stale desk's window, would add only noise.
_LEAST_SHARE_OF_DESKS = 0.1
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Differences:
    """Scale-free scores less the benchmark's, for every other model."""

    sums: DailySums
    """(group, grid, model, date), as `on_grids` splits them."""
    desks_by_date: DailySums
    compared: DailySums
    """(group, model, 1): the desks with a difference; for the benchmark, with any."""

    def __add__(self, other: "Differences") -> "Differences":
        return Differences(
            self.sums + other.sums,
            self.desks_by_date + other.desks_by_date,
            self.compared + other.compared,
        )


def _benchmark(plan: BankPlan) -> int:
    return plan.statistics.models.index(plan.statistics.benchmarks[-1])


def score_differences(window: Window, rows: np.ndarray, plan: BankPlan) -> Differences:
    benchmark = _benchmark(plan)
    scores = daily_scores(window, *plan.choice, plan.statistics.options).values
    differences = np.delete(scores, benchmark, axis=0) - scores[benchmark]
    if plan.choice.name == "quantile":
        # This score is in money, and the largest desk must not decide for all.
        var = inputs.stored(window, "value_at_risk", plan.choice.level).reshape(scores.shape)
        scored = ~np.isnan(scores[benchmark])
        scale = ratio(np.where(scored, np.abs(var[benchmark]), 0).sum(axis=1), scored.sum(axis=1))
        differences = ratio(differences, scale[:, None])
    by_date = np.full((len(rows), len(differences), plan.dates), np.nan)
    desk, day = np.nonzero(window.trading)
    dates = window.positions[desk, day] - (len(window.block.dates) - plan.dates)
    by_date[desk, :, dates] = differences[:, desk, day].T
    present = ~np.isnan(by_date)
    compared = present.any(axis=2)
    compared = np.insert(compared, benchmark, compared.any(axis=1), axis=1)
    return Differences(
        plan.groups.daily_sums(rows, on_grids(np.where(present, by_date, 0))),
        plan.groups.daily_sums(rows, present),
        plan.groups.daily_sums(rows, compared[..., None]),
    )


def group_models_table(parts: list[Differences], plan: BankPlan) -> pl.DataFrame:
    """Correlated desks are no independent evidence, so a group is one series: its daily mean."""
    groups, options, benchmark = plan.groups, plan.statistics.options, _benchmark(plan)
    desks = groups.joined([part.desks_by_date for part in parts], plan.dates)
    desks[desks < _LEAST_SHARE_OF_DESKS * desks.max(axis=2, keepdims=True)] = 0
    means = ratio(groups.joined([part.sums for part in parts], plan.dates).sum(axis=1), desks)
    means = np.insert(means, benchmark, np.where(desks.any(axis=1), 0, np.nan), axis=1)

    models = plan.statistics.models
    return groups.names.select(pl.all().gather(groups.daily.repeat(len(models)))).with_columns(
        model=text(models * len(means)),
        benchmark=pl.lit(models[benchmark]),
        score=pl.lit(plan.choice.name),
        level=plan.choice.level,
        desks=whole(groups.joined([part.compared for part in parts], 1).ravel()),
        **comparison_columns(means, benchmark, options),
    )


def comparison_columns(
    differences: np.ndarray,
    benchmark: int,
    options: BacktestOptions,
    status: np.ndarray | None = None,
    few_tail_days: np.ndarray | bool = False,
) -> dict[str, pl.Series]:
    """A row for each series of (group, model, date) differences from the benchmark's score.

    `status` is that of the scores, where some have one.
    """
    test = diebold_mariano(
        differences, options.horizon, options.long_run_variance, options.lags, _ROUNDING
    )
    status = everywhere(OK, test.n.shape) if status is None else status.copy()
    status[(status == OK) & (test.n == 0)] = "no_scores"
    status[:, benchmark] = "is_benchmark"
    reasons = comparison_status(test, options, status).ravel()

    def if_ok(values: np.ndarray) -> pl.Series:
        return numbers(np.where(reasons == OK, values.ravel(), np.nan))

    confidence = numbers(confidence_p_values(differences)[1].ravel())
    p_calibrated = without_simulation(test, differences, few_tail_days)
    verdict = verdicts(test.statistic, p_calibrated).ravel()
    return {
        "n": whole(test.n.ravel()),
        "mean_difference": if_ok(test.mean_difference),
        "statistic": if_ok(test.statistic),
        "p_value": if_ok(test.p_value),
        "verdict": text(verdict).set(pl.Series(reasons != OK), None),
        "status": text(reasons),
        "confidence_p_value": confidence,
        "in_confidence_set": confidence > _SIZE,
        "p_calibrated": if_ok(p_calibrated),
    }


def desk_confidence_sets(window: Window, plan: BankPlan) -> Arrays:
    options = plan.statistics.options
    scores = daily_scores(window, *plan.choice, options)
    days, p_values = confidence_p_values(scores.values.swapaxes(0, 1))
    status = scores.status.T
    alone = (status == OK).sum(axis=1, keepdims=True) < 2
    status = np.where((status == OK) & alone, "no_other_model", status)
    too_few = np.isnan(p_values) | (days < options.min_days)[:, None]
    status = first_fault({"too_few_days": too_few}, status)
    return {"n": days, "p_value": np.where(status == OK, p_values, np.nan), "status": status}


def confidence_sets_table(sets: Arrays, plan: BankPlan) -> pl.DataFrame:
    models = plan.statistics.models
    p_value = numbers(sets["p_value"].ravel())
    return pl.DataFrame({"desk": text(plan.desks.repeat(len(models)))}).with_columns(
        model=text(models * len(plan.desks)),
        score=pl.lit(plan.choice.name),
        level=plan.choice.level,
        n=whole(sets["n"].repeat(len(models))),
        confidence_p_value=p_value,
        in_confidence_set=p_value > _SIZE,
        status=text(sets["status"].ravel()),
    )
