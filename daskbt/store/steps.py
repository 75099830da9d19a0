"""What a version did, in a form that can be done again on other values.

A revert does the versions that still stand again, from the last one that it leaves untouched.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from daskbt.cube.variables import DESK_KIND, VARIABLES
from daskbt.storage.location import Location
from daskbt.store.desks import ALWAYS, Roster, read_roster
from daskbt.store.doubts import Patch, desks_of, patch, updated
from daskbt.store.grid import MonthGrid, Values, along, from_text
from daskbt.store.merging import NEVER
from daskbt.store.records import Contents, Version


class Step:
    joined: tuple[int, ...] = ()
    """Desks that must be among those of any block to which the step is applied."""

    def apply(self, values: Values, grid: MonthGrid, desks: np.ndarray) -> None:
        """Change a block's values in place."""

    def relabel(self, roster: Roster) -> None:
        """Change the desks' names and groups in place."""

    def reissued(self, issues: list[Patch]) -> list[Patch]:
        """The data issues that are left."""
        return issues


@dataclass
class Withdrawal(Step):
    """Of the values that match all that is given. Desks and models are positions."""

    desks: list[int] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)
    models: list[int] = field(default_factory=list)

    def apply(self, values: Values, grid: MonthGrid, desks: np.ndarray) -> None:
        chosen = {
            "desk": np.isin(desks, self.desks) if self.desks else None,
            "date": np.isin(grid.dates.astype(str), self.dates) if self.dates else None,
            "model": self.models or None,
        }
        for name, array in values.items():
            dims = VARIABLES[name].dims
            if "model" in dims or not self.models:
                box = (
                    np.arange(size) if (at := chosen.get(dim)) is None else at
                    for dim, size in zip(dims, array.shape, strict=True)
                )
                array[np.ix_(*box)] = np.nan

    def reissued(self, issues: list[Patch]) -> list[Patch]:
        if self.models:
            return issues
        desks = self.desks or {desk for each in issues for desk in desks_of(each).tolist()}
        spans = [(date, date) for date in self.dates] or [(ALWAYS, NEVER)]
        return updated(issues, [patch(desks, *span) for span in spans], [])


@dataclass
class Renaming(Step):
    """A desk takes a new name, or joins the desk that has it, whose own values stand."""

    desk: int
    target: int
    name: str
    since: str = ALWAYS
    """The target's first date after the desk's last. Its own groups hold from then."""

    def __post_init__(self) -> None:
        self.joined = (self.desk, self.target) if self.desk != self.target else ()

    def apply(self, values: Values, grid: MonthGrid, desks: np.ndarray) -> None:
        for name, array in values.items() if self.joined else ():
            old, new = (array[along(name, "desk", i)] for i in desks.searchsorted(self.joined))
            np.copyto(new, old, where=np.isnan(new))
            old[...] = np.nan

    def reissued(self, issues: list[Patch]) -> list[Patch]:
        desks = (np.where(d == self.desk, self.target, d) for d in map(desks_of, issues))
        return [e | patch(d, e["first"], e["last"]) for e, d in zip(issues, desks, strict=True)]

    def relabel(self, roster: Roster) -> None:
        names = roster.desks.index.tolist()
        former = {n: self.target if at == self.desk else at for n, at in roster.former.items()}
        former[names[self.desk]] = self.target
        if not self.joined:
            names[self.desk] = self.name
        former.pop(names[self.target], None)
        roster.desks.index, roster.former = pd.Index(names, dtype=object), former
        for grouping in roster.desks.columns.difference([DESK_KIND]) if self.joined else ():
            old, new = roster.spells(self.desk, grouping), roster.spells(self.target, grouping)
            later = [(max(start, self.since), group) for start, group in new]
            for start, group in old + later:
                if group:
                    roster.regroup(self.target, grouping, group, start, NEVER)
        if self.joined and self.target in roster.hidden.get("desk", ()):
            kind = roster.spells(self.desk, DESK_KIND)[-1][1]
            roster.regroup(self.target, DESK_KIND, kind, ALWAYS, NEVER)


@dataclass
class Ingest(Step):
    store: Location
    before: Contents
    after: Contents
    version: Version
    is_unpaired: bool = False
    """Whether what it worked out from scenario vectors rested on values that are reverted."""

    def apply(self, values: Values, grid: MonthGrid, desks: np.ndarray) -> None:
        masks = self.version.replay.get("repeated", {})
        is_rewritten = self.before.months.get(grid.month) != self.after.months.get(grid.month)
        for name, array in values.items():
            mask = masks.get(f"{grid.month}/{name}")
            if not (mask or is_rewritten):
                continue
            given = grid.read(self.after, name, desks)
            is_given = ~np.isnan(given) & (given != grid.read(self.before, name, desks))
            if mask:
                is_given |= grid.unpacked(name, mask, desks)
            if self.is_unpaired:
                paired = self.version.replay["paired"]
                is_total = np.isin(desks, paired["totals"]) & (name in paired["variables"])
                is_given[along(name, "desk", is_total | (name == "pit"))] = False
            np.copyto(array, given, where=is_given)

    def reissued(self, issues: list[Patch]) -> list[Patch]:
        doubts = self.version.replay.get("doubts")
        return updated(issues, **doubts) if doubts else issues

    def relabel(self, roster: Roster) -> None:
        replay, after = self.version.replay, read_roster(self.store, self.after)
        before = read_roster(self.store, self.before)
        for desk, grouping, group, first, last in replay.get("regrouped", ()):
            roster.regroup(desk, grouping, group, first, last)
        count = len(after.desks)
        for model, signs in after.signs.items():
            known = (each.signs.get(model, "").ljust(count) for each in (before, roster))
            triples = zip(signs.ljust(count), *known, strict=False)
            roster.signs[model] = "".join(now if new == old else new for new, old, now in triples)
        for grouping in after.desks.columns:
            old, new, now = (_groups(each, grouping, count) for each in (before, after, roster))
            is_given = (new != old) & (new != "")
            if bits := replay.get("groups", {}).get(grouping):
                is_given |= np.unpackbits(from_text(bits), count=count).astype(bool)
            groups = _groups(roster, grouping, len(roster.desks))
            groups[:count] = np.where(is_given & (now == ""), new, now)
            roster.desks[grouping] = pd.Series(groups, roster.desks.index, object)
            is_dated = replay and grouping != DESK_KIND
            first = (self.version.changes.first_date if is_dated else None) or ALWAYS
            for desk in np.flatnonzero(is_given & (now != "") & (now != new)).tolist():
                roster.regroup(desk, grouping, new[desk], first, NEVER)


def _groups(roster: Roster, grouping: str, count: int) -> np.ndarray:
    groups = np.full(count, "", object)
    if grouping in roster.desks:
        known = roster.desks[grouping].to_numpy()[:count]
        groups[: known.size] = known
    return groups


def step_of(action: Mapping[str, Any]) -> Step:
    """Of a withdrawal or a rename."""
    kind: type[Step] = Withdrawal if action["kind"] == "withdraw" else Renaming
    return kind(**action["step"])
