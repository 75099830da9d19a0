"""The data issues that a store keeps, until their values are sent again, reverted or withdrawn.

Each is a *patch*: some desks, from a first date to a last, and the variables that were delivered.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from daskbt.store.delivery import Extent
from daskbt.store.desks import Roster
from daskbt.store.grid import bits_as_text, positions_of
from daskbt.store.placing import Placing

Patch = dict[str, Any]
_LONG_WEEKEND = 5
_TURNED = (
    "The VaR came as a {} number, unlike these desks' earlier ones, so the P&L may have turned "
    "too. If it has not, ingest the file again with --var-sign {}."
)


def patch(desks: Iterable[int], first: str, last: str, **more: Any) -> Patch:
    bits = np.packbits(np.bincount(np.fromiter(desks, int)) > 0)
    return {"desks": bits_as_text(bits), "first": first, "last": last, **more}


def desks_of(held: Patch) -> np.ndarray:
    return positions_of(held["desks"])


def delivered(placing: Placing, roster: Roster) -> dict[str, list[Patch]]:
    """What a delivery `covers` and `raises`. The roster learns how it writes the VaR."""
    covers, raises = [], []
    for extent in placing.delivery.extents.values():
        desks, span = (
            placing.positions["desk"][extent.desks],
            (min(extent.dates), max(extent.dates)),
        )
        covers.append(whole := patch(desks, *span, variables=sorted(extent.variables)))
        for issue in extent.issues:
            named = placing.delivery.axes["desk"].get_indexer(pd.Index(issue.desks, dtype=object))
            about = placing.positions["desk"][named[named >= 0]] if (named >= 0).any() else desks
            said = {"check": issue.check, "detail": issue.detail, "horizon": issue.unless_horizon}
            dates = issue.first_date or span[0], issue.last_date or span[1]
            raises.append(whole | patch(about, *dates) | said)
        for sign, turned in _turned_signs(placing, roster, extent):
            word = "negative" if sign == "-" else "positive"
            said = {"check": "sign", "detail": _TURNED.format(word, word), "horizon": None}
            raises.append(whole | patch(turned, *span) | said)
    return {"covers": covers, "raises": raises}


def _turned_signs(
    placing: Placing, roster: Roster, extent: Extent
) -> Iterator[tuple[str, np.ndarray]]:
    for name, (sign, codes) in extent.signs.items():
        position = placing.positions["model"][placing.delivery.axes["model"] == name][0]
        model, desks = placing.axes["model"][position], placing.positions["desk"][codes]
        known = np.array(list(roster.signs.get(model, "").ljust(len(roster.desks))))
        is_turned = (known[desks] != " ") & (known[desks] != sign) & (not extent.is_sign_given)
        known[desks[~is_turned]] = sign
        roster.signs[model] = "".join(known).rstrip()
        if is_turned.any():
            yield sign, desks[is_turned]


def updated(held: list[Patch], covers: Iterable[Patch], raises: Iterable[Patch]) -> list[Patch]:
    """A cover with no `variables` is of all."""
    before = held
    for cover in covers:
        held = [rest for each in held for rest in _without(each, cover)]
    for new in raises:
        others, merged = [], dict(new)
        for each in held:
            if _touches(each, merged):
                merged["first"] = min(merged["first"], each["first"])
                merged["last"] = max(merged["last"], each["last"])
            else:
                others.append(each)
        held = [*others, merged]
    return before if len(held) == len(before) and all(each in before for each in held) else held


def _touches(one: Patch, other: Patch) -> bool:
    return (
        all(one[key] == other[key] for key in one.keys() - {"first", "last"})
        and one["first"] <= _plus(other["last"], _LONG_WEEKEND)
        and other["first"] <= _plus(one["last"], _LONG_WEEKEND)
    )


def _without(held: Patch, cover: Patch) -> Iterator[Patch]:
    first, last = max(held["first"], cover["first"]), min(held["last"], cover["last"])
    is_sent = "variables" not in cover or set(held["variables"]) <= set(cover["variables"])
    desks = desks_of(held)
    is_covered = np.isin(desks, desks_of(cover)) & is_sent & (first <= last)
    if not is_covered.any():
        yield held
        return
    if not is_covered.all():
        yield held | patch(desks[~is_covered], held["first"], held["last"])
    if held["first"] < first:
        yield held | patch(desks[is_covered], held["first"], _plus(first, -1))
    if last < held["last"]:
        yield held | patch(desks[is_covered], _plus(last, 1), held["last"])


def _plus(date: str, days: int) -> str:
    return str(np.datetime64(date) + np.timedelta64(days, "D"))
