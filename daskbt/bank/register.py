"""The exception register: one row for each desk and date with an exception at 99%."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from daskbt.bank.business_days import ledger_dates
from daskbt.bank.columns import Arrays, named, numbers, text
from daskbt.bank.counts import uncounted
from daskbt.bank.desk_info import IN
from daskbt.bank.explanations import FACTS, KEYS, is_date, typed_columns
from daskbt.bank.ledger import ACTUAL, HYPOTHETICAL, Ledger, Windows
from daskbt.bank.plan import BankPlan
from daskbt.bank.regulation import NOW
from daskbt.bank.rollups import failed_together
from daskbt.bank.rules import VAR_99
from daskbt.bank.worst_members import worst_members
from daskbt.errors import some

if TYPE_CHECKING:
    from daskbt.bank.part import Part

IN_WINDOW, LEFT_WINDOW, RESTATED, UNMATCHED = "in_window", "left_window", "restated", "unmatched"
_ON = (HYPOTHETICAL, ACTUAL, "both")
_DEADLINES = ("management_due", "supervisor_due", "analysis_due")


def exceptions_at_99(windows: Windows) -> Arrays:
    """By P&L, on (desk, ledger day): as the regulatory count has them, before waivers."""
    ledger = windows.ledger
    found = {kind: np.zeros_like(ledger.trading) for kind in (HYPOTHETICAL, ACTUAL)}
    if VAR_99 in ledger.var and ledger.plan.statistics.options.horizon == 1:
        for kind, loss in ledger.loss.items():
            left_out = uncounted(windows, loss) | uncounted(windows, ledger.var[VAR_99])
            found[kind] = ledger.is_exception(kind, VAR_99) & ~left_out[:, NOW, None]
    return found


def pooled(ledger: Ledger) -> dict[str, np.ndarray]:
    """By ledger day: the desks with a P&L and a VaR, and those whose loss was above it."""
    plan = ledger.plan
    if plan.explanations is None:
        return {}
    return {"register": ledger.observed(plan.is_desk[ledger.rows, None]).sum(axis=0)}


def find_days(windows: Windows) -> Arrays:
    """Every exception on the dates read, and the first day of each desk's window."""
    ledger = windows.ledger
    if ledger.plan.explanations is None:
        return {}
    found, span = exceptions_at_99(windows), windows.span(NOW)
    cells = np.nonzero(found[HYPOTHETICAL] | found[ACTUAL])
    nothing = np.full(span.shape, np.nan)
    theoretical = ledger.block.values.get("pnl_theoretical")
    stands = [found[kind] & ~ledger.waived_on(kind) for kind in ledger.loss]
    return {
        "row": ledger.rows[cells[0]],
        "day": cells[1],
        "in_window": span[cells],
        "on": found[HYPOTHETICAL][cells] + 2 * found[ACTUAL][cells] - 1,
        **{kind: ledger.loss.get(kind, nothing)[cells] + 0.0 for kind in found},
        "theoretical": -(nothing if theoretical is None else ledger.spread(theoretical))[cells],
        "var": ledger.var.get(VAR_99, nothing)[cells],
        "waived": ~np.logical_or.reduce(stands)[cells],
        "first_day": np.where(span.any(axis=1), span.argmax(axis=1), span.shape[1] - 1),
    }


def _figures(found: Arrays, by_day: np.ndarray, plan: BankPlan) -> pl.DataFrame:
    hypothetical, actual, day = found[HYPOTHETICAL], found[ACTUAL], found["day"]
    on_actual = (found["on"] == _ON.index(ACTUAL)).astype(int)
    with np.errstate(invalid="ignore"):
        excess = np.fmax(hypothetical, actual) - found["var"]
        amounts = {
            "hypothetical_loss": hypothetical,
            "actual_loss": actual,
            "value_at_risk": found["var"],
            # A day can be an exception for a missing value alone.
            "excess": np.where(excess > 0, excess, np.nan),
            "actual_less_hypothetical": hypothetical - actual,
            "hypothetical_less_theoretical": found["theoretical"] - hypothetical,
        }
    return pl.DataFrame(
        {
            "desk": text(plan.desks).gather(found["row"]),
            "date": ledger_dates(plan)[day],
            "state": named(np.where(found["in_window"], 0, 1), (IN_WINDOW, LEFT_WINDOW)),
            "exception_on": named(found["on"], _ON),
            **{name: numbers(values) for name, values in amounts.items()},
            "waived": found["waived"],
            "desks_with_exception": by_day[1, day].astype(np.int64),
            "market_move": failed_together(by_day[0], by_day[1], VAR_99)[day],
            "worst_members": text(worst_members(plan, found["row"], on_actual, day)),
        }
    )


def _on_record(given: pl.DataFrame, earlier: pl.DataFrame | None) -> pl.DataFrame:
    """What is known before tonight. An empty cell never erases what the earlier run had."""
    if earlier is not None:
        # A row that matched nothing lasts only while the file has it, so that it can be corrected.
        earlier = earlier.filter(pl.col("state") != UNMATCHED)
        facts = pl.col(*KEYS, *(name for name in FACTS if name != "identified_on"))
        given = pl.concat([earlier.select(facts), given, earlier], how="diagonal_relaxed")
    columns = (*typed_columns(given), *FACTS)
    return given.group_by(KEYS).agg(pl.col(columns).drop_nulls().first())


def rows_of(part: "Part") -> pl.DataFrame | None:
    plan, earlier = part.plan, part.earlier
    if plan.explanations is None:
        return None
    found, dates = part.facts("register"), ledger_dates(plan)
    tonight = _figures(found, part.pooled["register"], plan)
    known = _on_record(plan.explanations, earlier.register if earlier else None)
    typed = typed_columns(known)
    is_due = pl.col("state") == IN_WINDOW
    if earlier is not None and earlier.register is not None:
        is_due |= pl.col("date") > earlier.as_of
    rows = pl.concat([tonight.filter(is_due), tonight.join(known, KEYS, "semi")]).unique(KEYS)
    desks = pl.DataFrame(
        {
            "desk": text(plan.desks),
            "window from": dates[found["first_day"]],
            "its pattern": plan.calendar_patterns.astype(np.int64),
            "is watched": plan.has_scope(IN) & ~plan.is_closed,
        }
    ).with_row_index("row")
    rows = (
        pl.concat([rows, known.join(rows, KEYS, "anti").select(*KEYS, *FACTS)], how="diagonal")
        .drop("identified_on")
        .join(known.select(*KEYS, *typed, "identified_on"), KEYS, "left")
        .join(desks, "desk", "left")
        .sort("row", *KEYS, nulls_last=True)
    )
    first = pl.col("window from").fill_null(plan.date_labels[-plan.rules.days :][0].item())
    was_one = pl.col("exception_on").is_not_null() & (pl.col("date") <= dates[-1].item())
    gone = pl.when(pl.col("date") < first).then(pl.lit(LEFT_WINDOW)).otherwise(pl.lit(RESTATED))
    state = pl.col("state").fill_null(pl.when(was_one).then(gone)).fill_null(UNMATCHED)
    seen_until = earlier.as_of if earlier and earlier.register is not None else None
    rows = _with_deadlines(rows, plan, np.datetime64(seen_until, "D")).with_columns(state=state)
    return _judged(rows, plan).select(*KEYS, "state", "open", "overdue", *typed, *FACTS)


def _with_deadlines(rows: pl.DataFrame, plan: BankPlan, seen_until: np.datetime64) -> pl.DataFrame:
    """For tonight's exceptions, which have a `state` already. Other rows keep what they had."""
    rules, dates = plan.rules, rows["date"].to_numpy()
    patterns = rows["its pattern"].fill_null(0).to_numpy()

    def after(start: np.ndarray, days: int) -> np.ndarray:
        return plan.calendar.working_days_after(patterns, start, days)

    # A day's results arrive the next morning. What a restatement reveals is seen only tonight.
    seen = after(dates, 1)
    seen = np.where(dates <= seen_until, np.maximum(seen, plan.statistics.as_of), seen)
    identified = rows["identified_on"].fill_null(pl.Series(seen)).to_numpy()
    deadlines = {
        "identified_on": pl.Series(identified),
        "management_due": pl.Series(after(identified, rules.management_days)),
        "supervisor_due": pl.Series(after(dates, rules.supervisor_days)),
        "analysis_due": rows["date"].dt.offset_by(f"{rules.analysis_months}mo"),
    }
    return rows.with_columns(
        pl.when(pl.col("state").is_not_null()).then(due).otherwise(name).alias(name)
        for name, due in deadlines.items()
    )


def _judged(rows: pl.DataFrame, plan: BankPlan) -> pl.DataFrame:
    as_of = plan.statistics.as_of.item()
    management, supervisor, analysis = (pl.col(name) < as_of for name in _DEADLINES)
    stands = pl.col("state").is_in([IN_WINDOW, LEFT_WINDOW])
    unreported, unexplained = ~pl.lit(is_date(rows["reported_on"])), pl.col("explanation").is_null()
    late = (unreported & (management | supervisor)) | (unexplained & analysis)
    return rows.with_columns(
        open=stands & (unreported | unexplained | pl.col("signed_off_by").is_null()),
        overdue=(stands & late & pl.col("is watched")).fill_null(False),
    )


def counts(register: pl.DataFrame) -> dict[str, int]:
    return {
        "rows": len(register),
        "open": int(register["open"].sum()),
        "overdue": int(register["overdue"].sum()),
        "unmatched": int((register["state"] == UNMATCHED).sum()),
    }


def conditions(tables: Mapping[str, pl.DataFrame]) -> dict[str, int]:
    return {"overdue": int(tables["register"]["overdue"].sum())} if "register" in tables else {}


def unmatched(tables: Mapping[str, pl.DataFrame]) -> list[str]:
    if "register" not in tables:
        return []
    rows = tables["register"].filter(state=UNMATCHED).select(KEYS)
    return [f"{desk} on {date}" for desk, date in rows.rows()]


def about_unmatched(places: list[str]) -> Iterator[str]:
    if places:
        yield (
            f"No exception at 99% matches the explanation for {some(places)}. The text is kept in "
            "the register, with the state unmatched. Check the desk and the date."
        )
