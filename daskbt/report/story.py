"""Each desk's story in a few sentences, for its view in the report and for `daskbt explain`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from scipy.special import bdtr

from daskbt.bank.rules import VAR_99, RuleSet, rule_set
from daskbt.report.doubts import IN_DOUBT, about_doubts, marked
from daskbt.report.vocabulary import INDICATIVE_MULTIPLIER, WORDS
from daskbt.report.wording import day
from daskbt.statistics.status import AMBER_P_VALUE, OK, RED_P_VALUE

_at_99, _at_975 = pl.col("exceptions_99"), pl.col("exceptions_97.5")
_NEXT_STEP = {
    "amber": "make it amber",
    "red": "make it red",
    "fail": "fail the desk backtest",
}
_STANDINGS = {
    "amber": "Its standing is amber.",
    "standardised": "By the rules it belongs on the standardised approach.",
}


def rules_of(summary: Mapping[str, Any]) -> RuleSet:
    return rule_set(summary["rules"], summary.get("attribution", "binding"))


def stories(desks: pl.DataFrame, changes: pl.DataFrame, summary: Mapping[str, Any]) -> pl.Series:
    """One paragraph per row of `desks`. A sentence that does not apply is null, and left out."""
    rules = rules_of(summary)
    steps = dict(_NEXT_STEP)
    if not rules.desk_tests_bind:
        del steps["fail"]
    binding = pl.when(rules.desk_tests_bind).then
    next_step = pl.col("near_limit").cast(pl.String).replace_strict(steps, default=None)
    multiplier = pl.col("multiplier").cast(pl.Decimal(6, 2))
    sentences = [
        *([about_doubts()] if "data_status" in desks else []),
        # The results of the first release have no alarms.
        *(_alarm_and_finding() if "alarm" in desks.columns else [_finding()]),
        pl.when(es_not_tested(summary)).then(
            "The ES was not tested. " + pl.col("es_status").replace(WORDS)
        ),
        pl.when("stale").then(_stale()),
        _zone(),
        _short_history(rules),
        binding(_backtest(rules)),
        pl.format(f"Since {day(summary['changes_since'])}: {{}}", _news(desks["desk"], changes)),
        pl.format("One more exception would {}.", next_step),
        pl.format(f"The capital multiplier is {{}}. {INDICATIVE_MULTIPLIER}", multiplier),
        binding(_attribution()),
        binding(pl.col("standing").cast(pl.String).replace_strict(_STANDINGS, default=None)),
        binding(_kept_out(rules)),
        _if_any("missing_days", "On {} a P&L or a VaR is missing, which counts as an exception."),
        _if_any(
            "gap_days",
            "On {} in the regulatory window there is no value at all, and no calendar says why.",
        ),
    ]
    return (
        marked(desks).select(pl.concat_str(sentences, separator=" ", ignore_nulls=True)).to_series()
    )


def es_not_tested(summary: Mapping[str, Any]) -> pl.Expr:
    """Whether a desk was tested on its VaR alone, although the input has an ES."""
    has_es = summary["es_level"] is not None
    return (pl.col("finding_status") == OK) & (pl.col("es_status") != OK) & has_es


def _news(desks: pl.Series, changes: pl.DataFrame) -> pl.Series:
    """For each desk, what changed. The rest of its story gives a finding's reason and a limit."""
    kinds = changes.group_by("desk", "change", maintain_order=True).agg(
        pl.first("detail"), pl.len()
    )
    told = kinds.filter(pl.col("change") != "near_limit").with_columns(
        detail=pl.when(change="new_finding")
        .then(pl.lit("The finding is new."))
        .when(change="new_alarm")
        .then(pl.lit("The alarm is new."))
        .when(change="cleared_finding")
        .then(pl.lit("It is no longer a finding."))
        .when(change="backtest_failed")
        .then(pl.lit("The failed backtest is new."))
        .when(change="backtest_restored")
        .then(pl.lit("It passes the desk backtest again."))
        .when(pl.col("len") > 1, change="new_exception")
        .then(pl.format("There are {} new exceptions.", "len"))
        .otherwise("detail")
    )
    text = pl.col("detail").str.join(" ")
    lowered = text.str.head(1).str.to_lowercase() + text.str.slice(1)
    news = told.group_by("desk").agg(lowered.str.replace("^p&L", "P&L"))
    return desks.to_frame().join(news, on="desk", how="left", maintain_order="left")["detail"]


def _counted(count: pl.Expr, noun: str) -> pl.Expr:
    return pl.format(
        f"{{}} {noun}{{}}", count, pl.when(count == 1).then(pl.lit("")).otherwise(pl.lit("s"))
    )


def _if_any(days: str, sentence: str) -> pl.Expr:
    return pl.when(pl.col(days) > 0).then(pl.format(sentence, _counted(pl.col(days), "day")))


def _alarm_and_finding() -> list[pl.Expr]:
    quiet = pl.col("alarm") & (pl.col("finding_status") == OK) & ~pl.col("finding")
    alone = pl.when(quiet, pl.col("reason").is_null(), pl.col("q_value").is_not_null())
    year = pl.when("alarm", pl.col("reason").is_not_null()).then(pl.lit("Over the whole window:"))
    return [
        "Alarm. " + pl.col("alarm_reason"),
        year,
        alone.then(pl.lit("The whole window gives no finding.")).otherwise(_finding()),
    ]


def _finding() -> pl.Expr:
    status, doubted = pl.col("finding_status"), pl.col("p_value") <= AMBER_P_VALUE
    return (
        pl.when(status != OK)
        .then("Not tested. " + status.replace(WORDS))
        .when(pl.col("reason").is_not_null())
        .then("reason")
        .when(doubted, pl.col("q_value").is_null())
        .then(pl.lit("The tests raise a doubt, but a total is never counted as a finding."))
        .when(doubted)
        .then(pl.lit("The tests raise a doubt, but too weak a one to count as a finding."))
        .otherwise(pl.lit("Taken together, the headline tests do not show understated risk."))
    )


def _stale() -> pl.Expr:
    last = pl.col("last_date").dt.strftime("%-d %b %Y")
    dated = pl.format("The data are stale: they end on {}.", last)
    return dated.fill_null("The data are stale: there is no recent value.")


def _zone() -> pl.Expr:
    waived = pl.col("before_waivers_99") - _at_99
    count = pl.concat_str(
        _counted(_at_99, "exception"),
        pl.when(waived > 0).then(pl.format(" ({} before waivers)", "before_waivers_99")),
        pl.format(" at 99% in {}", _counted(pl.col("days"), "trading day")),
        ignore_nulls=True,
    )
    zone = pl.col("zone")
    return pl.when(_at_99.is_not_null(), pl.col("days") > 0).then(
        pl.when(zone.is_not_null())
        .then(pl.format("With {}, the zone is {}.", count, zone))
        .otherwise(pl.format("With {}, there is no zone: {}.", count, "zone_status"))
    )


def _short_history(rules: RuleSet) -> pl.Expr:
    """The limits are for a full window. Fewer days reach a zone with fewer exceptions."""
    days = np.arange(1, rules.days)

    def reaches(p_value: float) -> pl.Expr:
        counts = np.minimum(np.arange(1, rules.red_from + 1)[:, None], days)
        least = 1 + (bdtr(counts, days, 1 - VAR_99) < 1 - p_value).sum(axis=0)
        return _at_99 >= pl.col("days").replace_strict(days, least, default=None)

    zone = pl.when(reaches(RED_P_VALUE)).then(pl.lit("red"))
    by_rule = zone.when(reaches(AMBER_P_VALUE)).then(pl.lit("amber"))
    sentence = (
        f"Those limits are for {rules.days} days: the binomial rule for {{}} days gives {{}}."
    )
    return pl.when(by_rule.ne_missing(pl.col("zone"))).then(pl.format(sentence, "days", by_rule))


def _backtest(rules: RuleSet) -> pl.Expr:
    broken = pl.concat_str(
        pl.when(_at_99 > rules.limit_99).then(pl.lit(f"{rules.limit_99} exceptions at 99%")),
        pl.when(_at_975 > rules.limit_975).then(pl.lit(f"{rules.limit_975} exceptions at 97.5%")),
        separator=" and more than ",
        ignore_nulls=True,
    )
    fails = pl.format("It fails the desk backtest, with more than {}.", broken)
    return pl.when(pl.col("desk_backtest") == "fail").then(fails)


def _attribution() -> pl.Expr:
    zone = pl.col("pla_zone")
    sentence = "P&L attribution is {}: the risk model's P&L strays from the desk's."
    return pl.when(~zone.is_in(["green", IN_DOUBT])).then(pl.format(sentence, zone))


def _kept_out(rules: RuleSet) -> pl.Expr:
    """Why a desk is on the standardised approach although it fails nothing now."""
    is_amber = pl.col("pla_zone").is_in(["amber", "yellow", "orange"]) & rules.attribution_binds
    return pl.when(is_amber, standing="standardised", desk_backtest="pass").then(
        pl.lit("A desk that is out returns only with a green attribution.")
    )
