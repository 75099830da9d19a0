"""Results as people are shown them: a desk whose data are in doubt is never green."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from daskbt.bank.columns import GOOD_VERDICTS, VERDICTS
from daskbt.checks.catalogue import CHECKS, in_doubt

IN_DOUBT = "in doubt"
_SUMS_OF_MONEY = ("severity", "realised_es_ratio", "estimated_es_ratio")


def marked(table: pl.DataFrame) -> pl.DataFrame:
    """For any table with a `data_status`. Others, such as those of 1.0, come back as they are."""
    if "data_status" not in table:
        return table
    return table.with_columns(
        pl.when(in_doubt() & pl.col(name).cast(pl.String).is_in(GOOD_VERDICTS))
        .then(pl.lit(IN_DOUBT))
        .otherwise(pl.col(name).cast(pl.String))
        .alias(name)
        for name in VERDICTS
        if name in table
    )


def has_mixed_currencies(summary: Mapping[str, Any]) -> bool:
    return bool(summary.get("data_checks", {}).get("mixed_currencies"))


def shown_summary(summary: Mapping[str, Any]) -> dict[str, Any]:
    shown = {"in_doubt": {"desks": 0}, "data_checks": {}, **summary}
    doubted = shown["in_doubt"]
    for tally, good in (("zones", "green"), ("pla_zones", "green"), ("desk_backtests", "pass")):
        count = doubted.get(tally, 0)
        shown[tally] = {**summary[tally], good: summary[tally][good] - count, IN_DOUBT: count}
    if total := summary["bank_total"]:
        shown["bank_total"] = marked(pl.DataFrame([total])).row(0, named=True)
    return shown | dict.fromkeys(_SUMS_OF_MONEY if has_mixed_currencies(summary) else ())


def shown_groups(groups: pl.DataFrame, summary: Mapping[str, Any]) -> pl.DataFrame:
    doubted = pl.col("green_in_doubt") if "green_in_doubt" in groups else pl.lit(0)
    groups = groups.with_columns(green=pl.col("green") - doubted, green_in_doubt=doubted)
    if has_mixed_currencies(summary):
        return groups.with_columns(pl.lit(None, pl.Float64).alias(name) for name in _SUMS_OF_MONEY)
    return groups


def by_check(issues: pl.DataFrame, most: int) -> list[dict[str, Any]]:
    """Each check that fired, with its first rows."""
    kinds = issues.partition_by("check", as_dict=True) if issues.height else {}
    return [
        {
            "check": check,
            "count": None if rows["desk"].has_nulls() else rows["desk"].n_unique(),
            "more": max(rows.height - most, 0),
            "first": rows.head(most).to_dicts(),
        }
        for name, check in CHECKS.items()
        if (rows := kinds.get((name,))) is not None
    ]


def about_doubts() -> pl.Expr:
    """A sentence for each desk on which a check fired."""
    seen = {name: check.sees[0].lower() + check.sees[1:] for name, check in CHECKS.items()}
    seen = {name: words.replace("p&L", "P&L") for name, words in seen.items()}
    checks = pl.col("data_status").str.split(" ").list.eval(pl.element().replace(seen))
    opening = pl.when(in_doubt()).then(pl.lit("The data are in doubt: "))
    sentence = opening.otherwise(pl.lit("A data issue: ")) + checks.list.join("; ") + "."
    return pl.when(pl.col("data_status") != "ok").then(sentence)
