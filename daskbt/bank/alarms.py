"""Alarms: which desks' models have broken, since when, and in what way."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from daskbt.bank.columns import Arrays, numbers
from daskbt.bank.evidence import ES_UNDERSTATED, TOO_MANY
from daskbt.bank.monitor import threshold
from daskbt.bank.plan import BankPlan
from daskbt.cube.levels import percent

WRONG_BODY = "wrong_body"
# Likelihood ratios of the exceptions alone, since the likely start.
_SOME_EVIDENCE, _CLEAR_EVIDENCE = 10, 100
# A fault that began in the window's first quarter is one of the whole year.
_IS_RECENT = pl.col("share_of_year") <= 0.75
_FEWEST_DESKS_FOR_ADVICE = 10


def is_alarm(evidence: np.ndarray, plan: BankPlan, rows: slice = slice(None)) -> np.ndarray:
    """Of the plan's desks at `rows`. A closed desk has no model left to mend."""
    reached = evidence >= threshold(plan.options.false_alarms_per_1000)
    return np.asarray(reached & ~plan.is_closed[rows])


def alarm_columns(facts: Arrays, plan: BankPlan) -> pl.DataFrame:
    """Those of `desks.csv`, and `is_recent` for the list. `facts` are the `Monitor`'s."""
    table = pl.DataFrame({name: numbers(values) for name, values in facts.items()})
    alarm = pl.Series(is_alarm(facts["evidence"], plan))
    tail, by_es = pl.col("log_tail_ratio"), pl.col("es_share") > 0.5
    cause = (
        pl.when(by_es, tail < math.log(_CLEAR_EVIDENCE))
        .then(pl.lit(ES_UNDERSTATED))
        .when(tail >= math.log(_SOME_EVIDENCE))
        .then(pl.lit(TOO_MANY))
        .otherwise(pl.lit(WRONG_BODY))
    )
    return table.with_columns(
        alarm=alarm,
        likely_start=pl.when(alarm).then(pl.col("start").cast(pl.Int32).cast(pl.Date)),
        alarm_cause=pl.when(alarm).then(cause),
    ).select(
        "alarm",
        pl.col("evidence").alias("alarm_evidence"),
        "likely_start",
        "alarm_cause",
        alarm_reason=_in_words(plan),
        is_recent=alarm & _IS_RECENT,
    )


def _in_words(plan: BankPlan) -> pl.Expr:
    def counted(column: str, noun: str) -> pl.Expr:
        count = pl.col(column).round().cast(pl.Int64)
        ending = pl.when(count == 1).then(pl.lit("")).otherwise(pl.lit("s"))
        return pl.format(f"{{}} {noun}{{}}", count, ending)

    # So near the window's start, the fault may be older than anything that the detector saw.
    earlier = pl.when(_IS_RECENT).then(pl.lit("")).otherwise(pl.lit(" or earlier"))
    since = pl.col("likely_start").dt.strftime("since about %-d %b %Y") + earlier
    count = pl.format(
        f"{{}} at {percent(plan.levels.main)}% in {{}}, against {{}} expected",
        counted("exceptions", "exception"),
        counted("days", "day" if plan.statistics.options.horizon == 1 else "tested day"),
        (pl.col("expected") + 1e-9).round(1),
    )
    sentences = {
        TOO_MANY: "Risk understated {}: {}.",
        ES_UNDERSTATED: "ES understated {}: losses went too far beyond the VaR, with {}.",
        WRONG_BODY: "Too many moderate losses {}: the tail shows no clear fault, with {}.",
    }
    return pl.coalesce(
        pl.when(alarm_cause=cause).then(pl.format(sentence, since, count))
        for cause, sentence in sentences.items()
    )


def about_more_levels(plan: BankPlan, tested: int) -> Iterator[str]:
    """The figures are those of `benchmarks/findings_study.py`."""
    if not plan.levels.with_cells and plan.levels.low > 0.9 and tested >= _FEWEST_DESKS_FOR_ADVICE:
        yield (
            "One more quantile would find more. In simulated banks with fat tails, a VaR at 90% "
            "beside those at 97.5% and 99% raised the share of faulty desks found from 69% "
            "to 89%. A PIT or scenario vectors do better still."
        )
