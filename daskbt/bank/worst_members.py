"""The members of each total that lost most on each day."""

from dataclasses import dataclass

import numpy as np

from daskbt.bank.business_days import ledger_dates
from daskbt.bank.plan import BankPlan
from daskbt.cube.block import Block

PNLS = ("pnl", "pnl_actual")
_MOST = 3


@dataclass(frozen=True)
class WorstMembers:
    """On (total, P&L, ledger day, rank). A place that no loser takes has a loss of 0."""

    losses: np.ndarray
    rows: np.ndarray

    def __add__(self, other: "WorstMembers") -> "WorstMembers":
        """Of equal losses the first stays ahead, so blocks must be added in their order."""
        return _greatest(
            np.concatenate([self.losses, other.losses], axis=-1),
            np.concatenate([self.rows, other.rows], axis=-1),
        )

    def names(self, desks: np.ndarray) -> np.ndarray:
        names = desks[self.rows]
        names[self.losses <= 0] = None
        return np.asarray(names)


def _greatest(losses: np.ndarray, rows: np.ndarray) -> WorstMembers:
    order = np.argsort(-losses, axis=-1, kind="stable")[..., :_MOST]
    return WorstMembers(*(np.take_along_axis(each, order, axis=-1) for each in (losses, rows)))


def losers(block: Block, plan: BankPlan, first_desk: int) -> WorstMembers:
    """The block's share. It needs only the P&Ls."""
    rows, dates = first_desk + np.arange(len(block.desks)), ledger_dates(plan)
    rates = 1.0 if plan.exchange_rates is None else plan.exchange_rates[rows]
    loss = np.zeros((len(PNLS), len(dates), len(rows)))
    for kind, name in enumerate(PNLS):
        if name in block.values:
            amounts = -block.values[name][:, -plan.dates :].T * rates
            loss[kind, np.searchsorted(dates, plan.date_labels)] = np.fmax(amounts, 0)
    shape = (len(plan.totals.rows), len(PNLS), len(dates), _MOST)
    found = WorstMembers(np.zeros(shape), np.zeros(shape, np.int32))
    for total, is_member in enumerate(plan.totals.members(rows)):
        if count := min(int(is_member.sum()), _MOST):
            own = loss[..., is_member]
            best = _greatest(own, np.broadcast_to(rows[is_member], own.shape))
            found.losses[total, ..., :count], found.rows[total, ..., :count] = (
                best.losses,
                best.rows,
            )
    return found


def worst_members(
    plan: BankPlan, rows: np.ndarray, pnl: np.ndarray, days: np.ndarray
) -> np.ndarray:
    """For each entry, position in `PNLS` and ledger day: their names, or None for a desk."""
    names = np.full(len(rows), None, object)
    if plan.totals.worst is not None:
        for at in np.flatnonzero(np.isin(rows, plan.totals.rows)):
            worst = plan.totals.worst[
                np.searchsorted(plan.totals.rows, rows[at]), pnl[at], days[at]
            ]
            names[at] = "; ".join(filter(None, worst)) or None
    return names
