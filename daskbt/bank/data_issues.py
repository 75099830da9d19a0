"""`data_issues.csv` and `data_status`: the data checks, run on the days that a run judges."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from daskbt.bank.calendar import UNKNOWN
from daskbt.bank.columns import GOOD_VERDICTS, VERDICTS, Arrays, text
from daskbt.bank.ledger import HYPOTHETICAL, Windows
from daskbt.bank.plan import BankPlan
from daskbt.bank.regulation import NOW
from daskbt.bank.reported import reported_window
from daskbt.checks import values
from daskbt.checks.catalogue import CHECKS, OK, in_doubt
from daskbt.checks.labels import lookalikes
from daskbt.cube.block import Window

SCHEMA = pl.Schema(
    {"desk": pl.String(), "check": pl.String()}
    | {"first_date": pl.Date(), "last_date": pl.Date(), "detail": pl.String()}
)
_OTHER_PNL = {"pnl_actual": "actual", "pnl_theoretical": "theoretical"}
_IF_POOLED = ""
"""The detail of a row that stands only if the whole bank's VaRs are dated early."""
_EMPTY_WEEKENDS = 0.4
_MOST_NEW_DESKS = 1000
_WITHHELD = "withheld: the data are in doubt"


def check_block(window: Window, windows: Windows) -> tuple[Arrays, dict[str, Any]]:
    """A row for each issue, and what must be pooled over the bank."""
    ledger = windows.ledger
    plan, block = ledger.plan, ledger.block
    if (plan.statistics.options.window_days or plan.rules.days) < plan.rules.days:
        window = block.window(plan.rules.days)
    series = _series(reported_window(window, plan), plan)
    timing = values.timing_of(series)
    found = [*values.faults_of(series), *timing.found]
    found += [
        series.whole(row, "forecast_sees_pnl", _IF_POOLED)
        for row in np.flatnonzero(timing.unproven).tolist()
    ]
    dates = block.dates.astype("datetime64[D]")
    rows = [
        (row, check, *dates[window.positions[row, [first, last]].clip(0)], detail)
        for row, check, first, last, detail in found
    ]
    rows += _empty_weekends(windows)
    row, check, first, last, detail = zip(*rows, strict=True) if rows else ((),) * 5
    facts = {
        "row": ledger.rows[np.array(row, int)],
        "check": np.array(check, object),
        "first_date": np.array(first, "datetime64[D]"),
        "last_date": np.array(last, "datetime64[D]"),
        "detail": np.array(detail, object),
    }
    start = ledger.has_values.argmax(axis=1)
    is_new = (ledger.dates[start] > plan.date_labels[0]) & ~window.trading[:, 0]
    new = list(zip(ledger.dates[start[is_new]].tolist(), block.desks[is_new], strict=True))
    return facts, {"rises": timing.rises, "new_desks": new}


def _series(window: Window, plan: BankPlan) -> values.DailySeries:
    def of(name: str, level: float | None = None) -> Any:
        held = window.series(name, level)
        return held if held is None or held.ndim == 2 else held[0]

    es_level = plan.levels.es
    es = None if es_level is None else of("expected_shortfall", es_level)
    return values.DailySeries(
        of("pnl"),
        of("value_at_risk", plan.levels.high),
        plan.levels.high,
        plan.statistics.options.horizon,
        tuple(
            (words, held) for name, words in _OTHER_PNL.items() if (held := of(name)) is not None
        ),
        None if es is None else (es, of("value_at_risk", es_level)),
    )


def _empty_weekends(windows: Windows) -> Iterator[tuple[Any, ...]]:
    ledger = windows.ledger
    weekend = np.flatnonzero(~np.is_busday(ledger.dates))
    if not weekend.size:
        return
    has_pnl = np.abs(ledger.loss[HYPOTHETICAL]) > 0
    counted = windows.days(NOW)[:, weekend] & (ledger.calendar[:, weekend] == UNKNOWN)
    empty = counted & ~has_pnl[:, weekend]
    is_padded = empty.sum(axis=1) >= np.maximum(_EMPTY_WEEKENDS * counted.sum(axis=1), 2)
    for row in np.flatnonzero(is_padded & has_pnl.any(axis=1)).tolist():
        dates = ledger.dates[weekend[empty[row]]]
        said = f"{len(dates)} weekend dates without a P&L count as trading days."
        yield row, "non_business_days", dates[0], dates[-1], said


def settled(pooled: Mapping[str, Any], plan: BankPlan) -> dict[str, Any]:
    """The whole bank's `pooled`, cut down to what its parts need."""
    began = {desk: date for date, desk in sorted(pooled.get("new_desks", ()))[-_MOST_NEW_DESKS:]}
    pairs = lookalikes(list(began), plan.desks.tolist() if began else [])
    return {**pooled, "new_desks": [(new, known, began[new]) for new, known in pairs]}


def issue_rows(
    facts: Arrays, pooled: Mapping[str, Any], plan: BankPlan, with_holes: pl.Series
) -> pl.DataFrame:
    """With those that are `accepted`. `with_holes` are the desks that lack some day."""
    desks = text(plan.desks)
    found = pl.DataFrame(
        {
            "desk": desks.gather(facts["row"]),
            **{name: text(facts[name]) for name in ("check", "detail")},
            **{name: facts[name] for name in ("first_date", "last_date")},
        }
    ).select(SCHEMA.names())
    if values.are_dated_early(rises := pooled["rises"]):
        said = (
            f"Of the {rises.sum():,.0f} rises of VaRs that move in steps, as this one does, "
            f"{rises[0]:,.0f} came on the very day of a large loss."
        )
        found = found.with_columns(pl.col("detail").replace(_IF_POOLED, said))
    known = [*_of_plan(plan), *_of_names(pooled["new_desks"], set(with_holes))]
    listed = pl.DataFrame(known, SCHEMA, orient="row")
    rows = pl.concat([found.filter(pl.col("detail") != _IF_POOLED), listed])
    places = desks.to_frame("desk").with_row_index("place")
    rows = rows.join(places, on="desk", how="left", maintain_order="left")
    rows = rows.filter(pl.col("desk").is_null() | pl.col("place").is_not_null())
    is_accepted = pl.lit(False)
    for check, desk in plan.accepted:
        is_accepted |= (pl.col("check") == check) & (
            desk is None or pl.col("desk").eq_missing(desk)
        )
    remedies = {name: check.remedy for name, check in CHECKS.items()}
    return rows.sort("place", "check", "first_date", "detail").select(
        *SCHEMA,
        remedy=pl.col("check").replace_strict(remedies, return_dtype=pl.String),
        accepted=is_accepted,
    )


def _of_plan(plan: BankPlan) -> Iterator[tuple[Any, ...]]:
    for issue in plan.issues:
        dates = (day and np.datetime64(day).item() for day in (issue.first_date, issue.last_date))
        facts = (issue.check, *dates, issue.detail)
        yield from ((desk, *facts) for desk in issue.desks or (None,))


def _of_names(pairs: Sequence[tuple[str, str, Any]], holed: set[str]) -> Iterator[tuple[Any, ...]]:
    for new, known, date in pairs:
        yield new, "lookalike_name", date, date, f"It is new, and its name is nearly {known!r}."
        if known in holed:
            said = f"It lacks some days, which may be those of the new desk {new!r}."
            yield known, "lookalike_name", date, date, said


def data_status(desks: pl.Series, issues: pl.DataFrame, plan: BankPlan) -> pl.Series:
    if issues.is_empty():
        return pl.repeat(OK, len(desks), eager=True).alias("data_status")
    fired = []
    for check in (name for name in CHECKS if name in issues["check"]):
        named = issues.filter(check=check)["desk"]
        excused = [desk for each, desk in plan.accepted if each == check]
        is_hit = ~desks.is_in(excused) if named.has_nulls() else desks.is_in(named.implode())
        fired.append(pl.when(is_hit).then(pl.lit(check)))
    checks = pl.concat_str(fired, separator=" ", ignore_nulls=True)
    return pl.select(data_status=checks.replace("", OK)).to_series()


def withheld(desks: pl.DataFrame) -> pl.DataFrame:
    """Without the good verdicts of desks in doubt."""
    changed: list[pl.Expr] = []
    for verdict, status in VERDICTS.items():
        is_good = in_doubt() & pl.col(verdict).is_in(GOOD_VERDICTS).fill_null(False)
        changed.append(pl.when(~is_good).then(verdict))
        if status:
            changed.append(pl.when(is_good).then(pl.lit(_WITHHELD)).otherwise(status).alias(status))
    is_green = in_doubt() & pl.col("zone").eq_missing("green")
    return desks.with_columns(*changed, pl.when(~is_green).then("multiplier"))


def counts(desks: pl.DataFrame, issues: pl.DataFrame) -> dict[str, Any]:
    """What a part adds to the summary. `in_doubt` counts the good verdicts among its desks."""
    doubted = desks.filter(in_doubt())
    good = {"zones": "zone", "pla_zones": "pla_zone", "desk_backtests": "desk_backtest"}
    fired = desks["data_status"].filter(desks["data_status"] != OK)
    return {
        "data_issues": issues["desk"].count(),
        "data_checks": {name: int(fired.str.contains(name).sum()) for name in CHECKS},
        "in_doubt": {
            "desks": len(doubted),
            **{
                name: int(doubted[column].is_in(GOOD_VERDICTS).sum())
                for name, column in good.items()
            },
        },
    }


def reasons(issues: pl.DataFrame) -> pl.DataFrame:
    """By `desk`: its own issues in words, as `data_reason`."""
    said = pl.format("Data issue ({}): {}", "check", "detail").str.join(" ")
    return issues.drop_nulls("desk").group_by("desk").agg(data_reason=said)
