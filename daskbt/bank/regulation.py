"""Each desk's regulatory status, on the as-of date and on the date before."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from daskbt.bank.attribution import measure_attribution
from daskbt.bank.columns import Arrays, concatenated, named, numbers, whole
from daskbt.bank.counts import Counts, MissingEvidence, count, uncounted
from daskbt.bank.desk_info import OUT
from daskbt.bank.ledger import Windows
from daskbt.bank.plan import BankPlan
from daskbt.bank.rules import NO_ZONE, STANDINGS, VAR_99, VAR_975, ZONES, standing
from daskbt.cube.levels import percent
from daskbt.kernels.alignment import count_days
from daskbt.statistics.status import AMBER_CODE, GREEN_CODE, OK, RED_CODE

BEFORE, NOW, QUARTER_END = 0, 1, 2
"""The windows of every array here. The last is there only if last quarter must be worked out."""

_NOT_A_DESK = "a total, not a desk"
_OVERLAPPING = "the rules need one-day P&L and VaR"


@dataclass(frozen=True)
class Regulation:
    at_99: Counts
    at_975: Counts
    by_window: Arrays
    """(desk, window)"""
    by_desk: Arrays

    @classmethod
    def joined(cls, parts: list["Regulation"]) -> "Regulation":
        return cls(
            Counts.joined([part.at_99 for part in parts]),
            Counts.joined([part.at_975 for part in parts]),
            concatenated([part.by_window for part in parts]),
            concatenated([part.by_desk for part in parts]),
        )


def regulatory_figures(windows: Windows) -> Regulation:
    ledger = windows.ledger
    missing = np.zeros_like(ledger.trading)
    for values in (*ledger.loss.values(), *ledger.var.values()):
        missing |= ~np.isfinite(values) & ~uncounted(windows, values)[:, NOW, None]
    now = windows.days(NOW)
    by_desk = {
        "last_date": np.append(ledger.dates, np.datetime64("NaT", "D"))[ledger.last_value],
        "stale": ledger.stale,
        "missing_days": count_days(missing & now),
        "gap_days": count_days(ledger.gaps(now)),
        "shut_days_with_pnl": count_days(ledger.off_days & windows.span(NOW)),
    }
    by_window = {"days": windows.total(ledger.trading), **measure_attribution(windows)}
    return Regulation(count(windows, VAR_99), count(windows, VAR_975), by_window, by_desk)


def _backtest(regulation: Regulation, plan: BankPlan, end: int) -> tuple[np.ndarray, np.ndarray]:
    """By desk: whether it passed, and whether it failed."""
    at_99, at_975 = regulation.at_99, regulation.at_975
    failed = plan.is_desk & plan.rules.fails_backtest(at_99.exceptions, at_975.exceptions)[:, end]
    return plan.is_desk & ~failed & (at_99.complete & at_975.complete)[:, end], failed


def standings(
    regulation: Regulation, plan: BankPlan, end: int, last_quarter: np.ndarray
) -> np.ndarray:
    """By desk: what an assessment at the window's end says, with missing days at their worst."""
    window = {name: values[:, end] for name, values in regulation.by_window.items()}
    passed, failed = _backtest(regulation, plan, end)
    # Without a calendar or a last standing, nothing says that the desk is in the model at all.
    is_due = (last_quarter != NO_ZONE) | plan.has_calendar
    # A series that the input holds, and the desk never has, is an exception on every day.
    for level, counts in ((VAR_99, regulation.at_99), (VAR_975, regulation.at_975)):
        if level in plan.levels.listed:
            lacks = np.isin(
                counts.lack[:, end],
                (MissingEvidence.VAR, MissingEvidence.HYPOTHETICAL_PNL, MissingEvidence.ACTUAL_PNL),
            )
            failed |= is_due & lacks & (window["days"] > plan.rules.limit_975)
    worst = np.where(is_due | (window["pla_days"] > 0), window["pla_worst"], NO_ZONE)
    pla = np.where((window["pla_zone"] == NO_ZONE) & (worst != RED_CODE), NO_ZONE, worst)
    if not plan.rules.attribution_binds:
        pla = np.full_like(pla, GREEN_CODE)
    failed |= plan.has_scope(OUT, plan.window_ends[end])
    return np.where(plan.is_desk, standing(pla, passed, failed, last_quarter), NO_ZONE)


def status_table(
    regulation: Regulation, plan: BankPlan, end: int, last_quarter: np.ndarray
) -> pl.DataFrame:
    """The regulatory columns of `desks.csv` for one of the two windows."""
    rules, is_desk = plan.rules, plan.is_desk
    at_99, at_975 = regulation.at_99, regulation.at_975
    window = {name: values[:, end] for name, values in regulation.by_window.items()}
    x_99, x_975 = at_99.exceptions[:, end], at_975.exceptions[:, end]
    zone = at_99.zone(rules)[:, end]
    passed, failed = _backtest(regulation, plan, end)
    would_fail = is_desk & ~failed & rules.fails_backtest(x_99 + 1, x_975 + 1)
    near = np.select(
        [would_fail, x_99 + 1 == rules.red_from, x_99 + 1 == rules.amber_from], range(3), -1
    )
    near[plan.is_closed] = -1

    pla = np.where(is_desk, window["pla_zone"], NO_ZONE)
    pla_name = pla.copy()
    if rules.splits_amber:
        known = (pla == AMBER_CODE) & (last_quarter != NO_ZONE)
        pla_name[known] = len(ZONES) + (last_quarter[known] == RED_CODE)
    carried = standings(regulation, plan, end, last_quarter)

    lack_99, lack_975 = at_99.lack[:, end], at_975.lack[:, end]
    status_99 = _lack_in_words(lack_99, window["days"], VAR_99, plan)
    status_975 = _lack_in_words(lack_975, window["days"], VAR_975, plan)
    backtest_status = status_99.zip_with(pl.Series(lack_99 <= lack_975), status_975)
    columns = {
        "days": whole(window["days"]),
        "short_history": window["days"] < rules.days,
        **regulation.by_desk,
        **{
            f"{name}_{percent(level)}": whole(getattr(counts, name)[:, end])
            for name in ("exceptions", "hypothetical", "actual", "before_waivers")
            for level, counts in ((VAR_99, at_99), (VAR_975, at_975))
        },
        "counted_on": _counted_on(at_99, at_975, end),
        "zone": named(zone, ZONES),
        "zone_before_waivers": named(
            rules.zone(at_99.before_waivers, at_99.complete)[:, end], ZONES
        ),
        "zone_status": status_99,
        "multiplier": numbers(_multipliers(at_99, plan, end)),
        "desk_backtest": named(np.select([passed, failed], range(2), -1), ("pass", "fail")),
        "desk_backtest_status": backtest_status.set(pl.Series(~is_desk), _NOT_A_DESK),
        "near_limit": named(near, ("fail", "red", "amber")),
        "pla_spearman": numbers(window["pla_spearman"]),
        "pla_ks": numbers(window["pla_ks"]),
        "pla_zone": named(pla_name, (*ZONES, "yellow", "orange")),
        "pla_status": _attribution_status(window, pla, plan),
        "standing": named(carried, STANDINGS),
        "last_quarter_standing": named(last_quarter, STANDINGS),
    }
    return pl.DataFrame(columns)


def _multipliers(at_99: Counts, plan: BankPlan, end: int) -> np.ndarray:
    counts = at_99.exceptions if plan.options.multiplier_on == "both" else at_99.hypothetical
    found = np.full(len(counts), np.nan)
    if plan.add_ons is not None:
        for row in np.flatnonzero(~np.isnan(plan.add_ons) & at_99.complete[:, end]):
            found[row] = plan.rules.multiplier(int(counts[row, end])) + plan.add_ons[row]
    return found.round(10)


def _counted_on(at_99: Counts, at_975: Counts, end: int) -> pl.Series:
    hypothetical = ~np.isnan(np.fmax(at_99.hypothetical, at_975.hypothetical)[:, end])
    actual = ~np.isnan(np.fmax(at_99.actual, at_975.actual)[:, end])
    names = ("hypothetical only", "actual only", "actual and hypothetical")
    return named(hypothetical + 2 * actual - 1, names)


def _lack_in_words(lack: np.ndarray, days: np.ndarray, level: float, plan: BankPlan) -> pl.Series:
    words = {
        MissingEvidence.HORIZON: _OVERLAPPING,
        MissingEvidence.DATA: "no data",
        MissingEvidence.VAR: f"no VaR at {percent(level)}%",
        MissingEvidence.HYPOTHETICAL_PNL: "no hypothetical P&L",
        MissingEvidence.ACTUAL_PNL: "no actual P&L",
        MissingEvidence.FINITE_VALUES: "infinite values",
        MissingEvidence.RIGHT_SIGN: "a VaR of the wrong sign",
        MissingEvidence.ORDERED_QUANTILES: "crossed quantiles",
        MissingEvidence.NOTHING: OK,
    }
    short = "only " + whole(days).cast(pl.String) + f" of {plan.rules.days} days"
    in_words = pl.Series(lack).replace_strict({int(k): v for k, v in words.items()}, default=None)
    return in_words.cast(pl.String).fill_null(short)


def _attribution_status(window: Arrays, zone: np.ndarray, plan: BankPlan) -> pl.Series:
    days, missing, full = window["pla_days"], window["pla_missing"], plan.rules.days
    faults = {
        _NOT_A_DESK: ~plan.is_desk,
        _OVERLAPPING: np.full(len(days), plan.statistics.options.horizon > 1),
        "no day with both a hypothetical and a theoretical P&L": days == 0,
        OK: (zone != NO_ZONE) & (missing == 0),
        "a P&L is constant": (zone == NO_ZONE) & (days == full),
    }
    short = "both P&Ls on only " + whole(days).cast(pl.String) + f" of {full} days"
    older = f"the last {full} complete pairs, passing over " + whole(missing).cast(pl.String)
    codes = np.select(list(faults.values()), range(len(faults)), -1)
    return named(codes, list(faults)).fill_null(short.zip_with(pl.Series(days < full), older))


measure = regulatory_figures  # As first released.
