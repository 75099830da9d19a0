"""Which column seems to be the P&L, where no header says so."""

import math
import re

import numpy as np

from daskbt.tables.first_rows import FirstRows
from daskbt.tables.header_guesses import GAIN, is_derived
from daskbt.tables.headers import plain
from daskbt.tables.mapping import Assignment, flag
from daskbt.tables.proposal import ANOTHER_FILE, Proposal
from daskbt.tables.sheet import Sheet

_LOSS = re.compile(
    r"loss|perdid|perte|verlust|perdit|perda|verlies|strat[ay]|forlust|ztrat|zarar|убыт|损失|損失"
)
_PRICE = re.compile(r"price|close|index|\bnav\b")


def propose_pnl(
    proposal: Proposal,
    sheet: Sheet,
    columns: FirstRows,
    free: list[int],
    values: dict[int, Assignment],
) -> int | None:
    proposal.faults.append("no P&L column")
    others = [p for p, each in values.items() if each.role.name.startswith("pnl")]
    both_signs = [p for p in free if not columns.has_one_sign(p) and not columns.is_smooth(p)]
    losses = [p for p in free if _LOSS.search(plain(sheet.headers[p]))]
    if others:  # A part of the P&L, such as its fees, is much smaller or moves otherwise.
        named = [p for p in both_signs if columns.move_alike(p, others[0])]
    else:
        named = [p for p in columns.largest(both_signs) if _is_named_as_pnl(sheet.headers[p])]
    candidates = named or others[:1] or losses or both_signs or free
    if len(candidates) != 1:
        proposal.by_hand.append(
            f"{flag('HEADER', 'pnl')} ({flag('HEADER', 'loss')} if losses are positive)"
            if candidates
            else ANOTHER_FILE
        )
        return None
    (position,) = candidates
    role, why = "pnl", "Check that a profit is positive there."
    if position in others:
        why = "It then stands in for the hypothetical P&L, which Basel's rules need as well."
        if both_signs:
            why += f" If that is {sheet.header(both_signs[0])!r}, name it instead."
    elif position in losses and _has_losses_positive(sheet.headers[position]):
        role, why = (
            "loss",
            "Its header says that it holds losses. Check that a loss is positive there.",
        )
    elif columns.is_smooth(position) and (columns[position] <= 0).any():
        role, why = "cumulative_pnl", "It changes little from day to day, like a running total."
    elif columns.is_smooth(position):
        role, why = _total_or_price(columns, position, values)
    elif columns.is_long(position) and columns.negative_share(position) == 0:
        role, why = "loss", "It is never negative, so it is taken to hold losses."
    proposal.add("column", f"{sheet.header(position)}={role}")
    proposal.caveats.append(f"{sheet.header(position)!r} seems to be the P&L. {why}")
    return position


def may_be_a_var(sheet: Sheet, columns: FirstRows, position: int) -> bool:
    header = plain(sheet.headers[position])
    return columns.has_one_sign(position) and not (_LOSS.search(header) or _PRICE.search(header))


def _is_named_as_pnl(header: str) -> bool:
    return bool(GAIN.search(plain(header).replace("_", " "))) and not is_derived(header)


def _has_losses_positive(header: str) -> bool:
    """Of a header that speaks of losses. Accounts put what is negative in brackets."""
    outside = re.sub(r"\(.*?\)", "", plain(header))
    return bool(_LOSS.search(outside)) and not GAIN.search(outside)


def _total_or_price(
    columns: FirstRows, position: int, values: dict[int, Assignment]
) -> tuple[str, str]:
    """Whichever gives daily changes of the VaR's own size."""
    level = columns[position]
    forecasts = [p for p, each in values.items() if each.role.name == "value_at_risk"]
    var = np.nanmean(np.abs(columns[forecasts[0]])) if forecasts else math.nan
    with np.errstate(all="ignore"):
        change, returns = (np.nanstd(np.diff(each)) for each in (level, np.log(level)))
        is_total = abs(np.log(2 * change / var)) < abs(np.log(2 * returns / var))
    if is_total:
        return "cumulative_pnl", "It is a level, whose daily differences match the VaR."
    return "price", "It is a level, like a price, so its daily returns are tested."
