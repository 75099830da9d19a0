"""Findings at a stated false discovery rate, and the desks whose VaR is too high."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from daskbt.bank.columns import RATIOS, Arrays, named, numbers, ratio, text
from daskbt.bank.evidence import combined, headlines, weighted
from daskbt.bank.plan import BankPlan
from daskbt.bank.reasons import reasons
from daskbt.bank.sizes import es_ratios, understatement
from daskbt.kernels.false_discovery import q_values
from daskbt.statistics.status import OK

# A count cannot fall below zero, so no exception at all is listed if it is this unlikely.
_SURPRISING_SILENCE = 0.005


def adjusted(p_values: np.ndarray, plan: BankPlan) -> np.ndarray:
    return q_values(
        np.where(plan.is_desk, p_values, np.nan), plan.statistics.options.false_discovery_method
    )


def is_finding(p_values: np.ndarray, plan: BankPlan) -> np.ndarray:
    return adjusted(p_values, plan) <= plan.options.false_discovery_rate


def findings_columns(
    evidence: Arrays, plan: BankPlan, q: Mapping[str, np.ndarray] | None = None
) -> pl.DataFrame:
    """The statistical columns of `desks.csv`, then those that only the two lists have.

    Unless these desks are the whole bank, `q` has their q-values, by family.
    """
    tests = headlines(plan.levels)
    p_value = combined(evidence["p_values"], plan.levels)
    if q is None:
        q = {"finding": adjusted(p_value, plan), "too_few": adjusted(evidence["p_too_few"], plan)}
    finding = q["finding"] <= plan.options.false_discovery_rate
    each = weighted(evidence["p_values"], plan.levels)
    strongest = np.nan_to_num(each, nan=np.inf).argmin(axis=1)
    cautious = _is_over_cautious(evidence, q["too_few"], plan) & ~finding

    shortfall = understatement(evidence)
    excess = np.minimum(-evidence["var_gap"], evidence["mean_var"])
    size = np.select([finding, cautious], [shortfall, excess], np.nan)
    tested = ~np.isnan(p_value)
    return pl.DataFrame(
        {
            "forecast_es": numbers(evidence["forecast_es"]),
            "realised_es": numbers(evidence["realised_es"]),
            "realised_es_ratio": numbers(ratio(evidence["realised_es"], evidence["forecast_es"])),
            "es_status": text(evidence["es_status"]),
            "p_value": numbers(p_value),
            "q_value": numbers(q["finding"]),
            "finding": finding,
            "finding_status": text(np.where(tested, OK, evidence["test_status"][:, 0])),
            "reason": reasons(evidence, plan.levels, strongest, finding, cautious),
            "severity": numbers(plan.converted(size)),
            "over_cautious": cautious,
            **{name: numbers(values) for name, values in es_ratios(evidence).items()},
            "true_level_99": numbers(evidence["true_level_99"]),
            "cause": named(strongest, [test.cause for test in tests]),
            "understatement": numbers(plan.converted(shortfall)),
            "p_too_few": numbers(evidence["p_too_few"]),
            "q_too_few": numbers(q["too_few"]),
        }
    )


def ranked_lists(
    desks: pl.DataFrame, groupings: list[str], before: pl.DataFrame | None
) -> dict[str, pl.DataFrame]:
    """`findings.csv` and `over_cautious.csv`. `before` has the earlier findings, if known."""
    return {name: ranked(rows) for name, rows in listed(desks, groupings, before).items()}


def ranked(rows: pl.DataFrame) -> pl.DataFrame:
    ordered = rows.sort("severity", "desk", descending=[True, False], nulls_last=True)
    return ordered.with_row_index("rank", 1)


def listed(
    desks: pl.DataFrame, groupings: list[str], before: pl.DataFrame | None
) -> dict[str, pl.DataFrame]:
    """The rows of the two lists, not yet ranked."""

    def rows(flag: str, *columns: str | pl.Series | pl.Expr) -> pl.DataFrame:
        return desks.select("desk", *map(desks.get_column, groupings), *columns).filter(desks[flag])

    new: pl.Series | pl.Expr = pl.lit(None, pl.Boolean)
    if before is not None:
        new = ~desks["desk"].is_in(before.filter("finding")["desk"].implode())
    evidence = ("p_value", "q_value", "zone", "exceptions_99", "realised_es_ratio")
    too_few = (pl.col(f"{name}_too_few").alias(f"{name}_value") for name in "pq")
    return {
        "findings": rows(
            "finding",
            "cause",
            "reason",
            "severity",
            *evidence,
            new.alias("new"),
            *RATIOS,
            "data_status",
        ),
        "over_cautious": rows("over_cautious", "reason", "severity", *too_few),
    }


def silence_chance(evidence: Arrays, plan: BankPlan) -> np.ndarray:
    """A right model's chance of no exception at all, where that would be listed; otherwise 0."""
    chance = plan.levels.low ** evidence["n"][:, 0]
    return np.where(plan.is_desk & (chance <= _SURPRISING_SILENCE), chance, 0)


def over_cautious_by_chance(evidence: Arrays, plan: BankPlan) -> float:
    return float(silence_chance(evidence, plan).sum())


def _is_over_cautious(evidence: Arrays, q_too_few: np.ndarray, plan: BankPlan) -> np.ndarray:
    silent = (evidence["exceptions"][:, 0] == 0) & (silence_chance(evidence, plan) > 0)
    too_few = silent | (q_too_few <= plan.options.false_discovery_rate)
    # Too few exceptions at 90% waste no capital unless the VaR further out is too high as well.
    cautious: np.ndarray = too_few & (evidence["var_gap"] < 0)
    return cautious
