"""The three tables, from every day's scores and ranks."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from daskbt.bank.columns import numbers, ratio, text, whole
from daskbt.bank.diversification import diversification_table, tested_ranks
from daskbt.bank.model_choice import comparison_columns
from daskbt.errors import counted, some
from daskbt.joint.days import JointScores
from daskbt.joint.options import JointSettings
from daskbt.statistics.calibrated import FEW_TAIL_DAYS
from daskbt.statistics.status import OK, everywhere, first_fault

_ROUNDING = 1e-12


def tables_of(
    days: JointScores,
    groups: pl.DataFrame,
    models: tuple[str, ...],
    benchmark: int,
    settings: JointSettings,
) -> dict[str, pl.DataFrame]:
    """`groups` has the columns grouping, group and desks."""
    scores = days.scores.swapaxes(1, 2)  # (group, score, model, date)
    n = (~np.isnan(scores)).sum(axis=-1)
    faults = {
        "infinite_values": days.infinite[:, None].any(axis=-1),
        "no_scenario_in_region": np.isinf(scores).any(axis=-1),
    }
    status = first_fault(faults, everywhere(OK, n.shape))
    status[(status == OK) & (n == 0)] = "no_scores"
    scores = np.where((status == OK)[..., None], scores, np.nan)
    rows = groups[np.arange(len(groups)).repeat(n[0].size)].with_columns(
        model=text(models * (n.size // len(models))),
        score=text(np.tile(np.repeat(settings.scores, len(models)), len(groups))),
    )
    means = rows.drop("desks").with_columns(
        n=whole(n.ravel()),
        mean_score=numbers(ratio(np.nansum(scores, axis=-1), n * (status == OK)).ravel()),
        status=text(status.ravel()),
    )
    comparisons = rows.select(
        "grouping",
        "group",
        "model",
        pl.lit(models[benchmark]).alias("benchmark"),
        "score",
        pl.lit(None, pl.Float64).alias("level"),
        "desks",
    ).hstack(_compared(scores, status, days.tail_days, benchmark, settings))
    ranks = tested_ranks(days.ranks, settings.comparing)
    infinite = days.infinite.any(axis=-1)
    ranks["status"][infinite] = "infinite_values"
    ranks["statistic"][infinite] = ranks["p_value"][infinite] = np.nan
    return {
        "joint_scores": means,
        "joint_comparisons": comparisons if len(models) > 1 else comparisons.clear(),
        "diversification": diversification_table(groups.drop("desks"), models, ranks),
    }


def _compared(
    scores: np.ndarray,
    status: np.ndarray,
    tail_days: np.ndarray,
    benchmark: int,
    settings: JointSettings,
) -> pl.DataFrame:
    theirs = scores[:, :, [benchmark]]
    # In units of the benchmark's score, what counts as rounding does not depend on the currency.
    unit = np.fmax.reduce(np.abs(theirs), axis=-1, initial=0, keepdims=True)
    unit = np.where(unit > 0, unit, 1)
    differences = ((scores - theirs) / unit).reshape(-1, *scores.shape[2:])
    differences[np.abs(differences) < _ROUNDING] = 0
    either = np.where(status == OK, status[..., [benchmark]], status)
    is_weighted = np.array(["_" in name for name in settings.scores])[:, None]
    few = tail_days.sum(axis=-1)[:, None] < FEW_TAIL_DAYS * settings.horizon
    by_series = (each.reshape(differences.shape[:2]) for each in (either, is_weighted & few))
    columns = comparison_columns(differences, benchmark, settings.comparing, *by_series)
    columns["mean_difference"] *= pl.Series(unit.repeat(scores.shape[2]))
    return pl.DataFrame(columns)


def notices_of(days: JointScores, groups: pl.DataFrame, settings: JointSettings) -> Iterator[str]:
    names, scored = groups["group"].to_numpy(), days.scenarios > 0
    if (lacking := ((days.components > 0) & ~scored & ~days.infinite).any(axis=1)).any():
        yield (
            f"{some(map(repr, names[lacking.any(axis=1)]))}: not scored on "
            f"{counted(int(lacking.any(axis=0).sum()), 'date')} when a member lacks its P&L, its "
            "vector or one of the others' scenarios."
        )
    most = days.components.max(axis=(1, 2)).astype(np.int64)
    sampled = most * (most - 1) // 2 > settings.variogram_pairs
    if sampled.any() and any(name.endswith("variogram") for name in settings.scores):
        yield (
            f"{some(map(repr, names[sampled]))}: the variogram scores are estimated from a sample "
            f"of {settings.variogram_pairs:,} pairs of components, with the seed {settings.seed}. "
            "--variogram-pairs sets how many."
        )
    unequal = (scored & (days.scenarios < days.scenarios.max(axis=1, keepdims=True))).any()
    if unequal and not settings.fair and any(name.endswith("energy") for name in settings.scores):
        yield (
            "The models have different numbers of scenarios, and the energy score favours the one "
            "with more. If the scenarios are random draws from each model, add --fair."
        )
