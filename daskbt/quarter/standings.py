"""Each desk's assessment on a date, after those of the quarters before it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from daskbt.bank.columns import text
from daskbt.bank.desk_info import OUT
from daskbt.bank.last_quarter import last_quarter_standings, or_standardised
from daskbt.bank.ledger import Windows
from daskbt.bank.plan import BankPlan
from daskbt.bank.regulation import NOW, Regulation, regulatory_figures, standings, status_table
from daskbt.bank.rules import NO_ZONE
from daskbt.statistics.status import AMBER_CODE, OK

# A desk with a value on one of the input's first days may well be older than the input.
_FIRST_DAYS = 5
_COLUMNS = (
    *("exceptions_99", "exceptions_97.5", "pla_zone", "standing_before", "standing", "reason"),
    *("days", "hypothetical_99", "actual_99", "hypothetical_97.5", "actual_97.5"),
    *("before_waivers_99", "desk_backtest", "pla_spearman", "pla_ks"),
    *("zone", "zone_status", "multiplier"),
)


def window_ends(plan: BankPlan, earlier_ends: Sequence[int | None]) -> np.ndarray:
    """The last date takes the places of `BEFORE` and `NOW`, and the earlier quarters follow."""
    return np.array([plan.dates - 1] * 2 + [end or 0 for end in earlier_ends])


def assessed(windows: Windows, earlier_ends: Sequence[int | None]) -> pl.DataFrame:
    """For a plan of the block's own desks, with the `window_ends` of these earlier quarters."""
    plan, regulation = windows.ledger.plan, regulatory_figures(windows)
    before = last_quarter_standings(regulation, plan, None, [])
    is_presumed = np.zeros(len(before), bool)
    is_older = np.asarray(windows.ledger.has_values[:, :_FIRST_DAYS].any(axis=1))
    for window, end in enumerate(earlier_ends, start=NOW + 1):
        found = _carried(regulation, plan, window, before, is_older)
        is_presumed = (found == AMBER_CODE) & (is_presumed | (before == NO_ZONE))
        before = np.full_like(found, NO_ZONE) if end is None else found
    status = status_table(regulation, plan, NOW, before)
    status = status.rename({"last_quarter_standing": "standing_before"})
    if not plan.rules.desk_tests_bind:
        unbound = ("pla_zone", "standing_before", "standing", "desk_backtest")
        status = status.with_columns(pl.lit(None, pl.String).alias(name) for name in unbound)
    reason = _reason(plan, pl.Series(is_presumed | (before == NO_ZONE)))
    return status.with_columns(reason=reason).select(text(plan.desks).alias("desk"), *_COLUMNS)


def _carried(
    regulation: Regulation, plan: BankPlan, window: int, before: np.ndarray, is_older: np.ndarray
) -> np.ndarray:
    """A desk that was not found eligible was not, unless only the input's start hides it."""
    found = standings(regulation, plan, window, before)
    is_cut_off = is_older & (regulation.by_window["days"][:, window] < plan.rules.days)
    return np.where(is_cut_off, found, or_standardised(found, plan))


def _reason(plan: BankPlan, is_presumed: pl.Series) -> pl.Expr:
    standing, pla, backtest = pl.col("standing"), pl.col("pla_zone"), pl.col("desk_backtest")
    lack = (
        pl.when(pl.col("desk_backtest_status") != OK)
        .then("desk_backtest_status")
        .otherwise("pla_status")
    )
    binds = plan.rules.attribution_binds
    is_middle = pla.is_in(["amber", "yellow", "orange"])
    cases: list[tuple[pl.Expr | pl.Series | bool, pl.Expr | str]] = [
        (pl.Series(~plan.is_desk), "A total has no standing."),
        (not plan.rules.desk_tests_bind, f"Desks have no standing under {plan.rules.name}."),
        (pl.Series(plan.has_scope(OUT)), "Out of the model's scope."),
        (backtest == "fail", "It fails the desk backtest."),
        ((pla == "red") & binds, "Attribution is red."),
        (standing.is_null(), pl.format("Not assessed, and so not eligible: {}.", lack)),
        ((standing == "green") & (not binds), "It passes the backtest. Attribution is monitored."),
        (standing == "green", "It passes both tests."),
        (
            (standing == "amber") & is_presumed,
            "Amber presumes that it was eligible before the input starts.",
        ),
        ((standing == "amber") & is_middle, "Attribution is in the middle zone."),
        (
            is_middle & (backtest == "pass") & (pl.col("standing_before") == "standardised"),
            "Only a green attribution brings it into the model.",
        ),
    ]
    words = pl.coalesce(
        *(
            pl.when(holds).then(pl.lit(said) if isinstance(said, str) else said)
            for holds, said in cases
        ),
        pl.format("Missing evidence is taken at its worst: {}.", lack),
    )
    return pl.when(pl.Series(plan.is_closed)).then("Closed. " + words).otherwise(words)
