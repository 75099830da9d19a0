"""Each desk's standing at the last quarterly assessment: given, carried or worked out."""

import numpy as np
import polars as pl

from daskbt.bank.columns import text
from daskbt.bank.dates import about_previous
from daskbt.bank.earlier_run import EarlierRun
from daskbt.bank.plan import BankPlan
from daskbt.bank.regulation import QUARTER_END, Regulation, standings
from daskbt.bank.rules import NO_ZONE, STANDINGS
from daskbt.statistics.status import AMBER_CODE, RED_CODE


def last_quarter_standings(
    regulation: Regulation, plan: BankPlan, earlier: EarlierRun | None, notices: list[str]
) -> np.ndarray:
    """By desk: a code of `STANDINGS`, or NO_ZONE where it is not known."""
    unknown = np.full(len(plan.desks), NO_ZONE)
    if plan.last_quarter is not None:
        return _codes(plan.last_quarter, plan)
    if earlier is None:
        return unknown
    as_of, then = plan.statistics.as_of, np.datetime64(earlier.as_of)
    quarters = earlier.quarters_before(as_of)
    if quarters == 0:
        return _codes(earlier.last_quarter(as_of), plan)
    if then >= plan.quarter_end:
        return or_standardised(_codes(earlier.last_quarter(as_of), plan), plan)
    is_worked_out = len(plan.window_ends) > QUARTER_END
    notices.append(about_previous(earlier.as_of, plan.quarter_end, is_worked_out))
    if not is_worked_out:
        return unknown
    # The earlier run is no assessment, but it knows the one of the quarter before its own.
    before = _codes(earlier.last_quarter(then), plan) if quarters == 1 else unknown
    worked_out = or_standardised(standings(regulation, plan, QUARTER_END, before), plan)
    # Amber or standardised: that may turn on an assessment which no run has seen.
    return np.where((worked_out == AMBER_CODE) & (quarters > 1), NO_ZONE, worked_out)


def _codes(table: pl.DataFrame, plan: BankPlan) -> np.ndarray:
    codes = table["standing"].cast(pl.Enum(STANDINGS)).to_physical().cast(pl.Int64)
    by_desk = text(plan.desks).replace_strict(table["desk"], codes, default=None)
    return by_desk.cast(pl.Int64).fill_null(NO_ZONE).to_numpy()


def or_standardised(codes: np.ndarray, plan: BankPlan) -> np.ndarray:
    """A desk that an assessment did not find eligible was on the standardised approach."""
    assessable = plan.has_both_levels and (
        "pnl_theoretical" in plan.variables or not plan.rules.attribution_binds
    )
    return np.where(plan.is_desk & (codes == NO_ZONE) & assessable, RED_CODE, codes)
