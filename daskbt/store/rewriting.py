"""The version that results from doing some steps on an earlier one."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daskbt.cube.variables import VARIABLES
from daskbt.storage.location import Location
from daskbt.store.desks import Roster
from daskbt.store.grid import MonthGrid, Values, along, any_by
from daskbt.store.reading import axis_labels
from daskbt.store.records import Changes, Contents
from daskbt.store.steps import Step


@dataclass
class Rewrite:
    store: Location
    latest: Contents
    roster: Roster
    """The latest version's."""
    steps: list[Step]
    held: list[Contents]
    """The version from which the steps start, and all since."""
    dates_to_drop: Collection[str] = ()
    """Other dates stay if they were blank before."""
    _grids: dict[str, MonthGrid] = field(default_factory=dict)
    """The months that change, cut down to the dates and variables that are left."""

    def grid(self, month: str) -> MonthGrid:
        labels = axis_labels(self.latest.axes, self.roster.desks)
        return MonthGrid.over(self.store, month, labels, self.held)

    def survey(self, months: list[str]) -> tuple[Changes, dict[str, list[int]]]:
        """What changes, if only in these months, and the labels that are left with no value."""
        counts, changed = np.zeros(3, int), []
        for month in months:
            changed += self._survey_month(self.grid(month), counts)
        before = set(self.latest.dates())
        after = {date for date in before if date[:7] not in self._grids}
        after.update(str(date) for grid in self._grids.values() for date in grid.dates)
        hidden = self._unused()
        was, now = (set(each.get("desk", ())) for each in (self.roster.hidden, hidden))
        added, restated, removed = counts.tolist()
        changes = Changes(
            values_added=added,
            values_restated=restated,
            values_removed=removed,
            new_dates=len(after - before),
            dates_removed=len(before - after),
            new_desks=len(was - now),
            desks_removed=len(now - was),
            first_date=min(changed, default=None),
            last_date=max(changed, default=None),
        )
        return changes, hidden

    def write(self, attempt: str) -> Contents:
        """Months are written afresh: pruning may be deleting those of earlier versions."""
        months = {m: each for m, each in self.latest.months.items() if m not in self._grids}
        for month, grid in self._grids.items():
            if grid.days:
                months[month] = grid.write(attempt, self._blocks(grid))
        return replace(self.latest, months=dict(sorted(months.items())))

    def _blocks(self, grid: MonthGrid) -> Iterator[Values]:
        whole = self.grid(grid.month)
        days = np.searchsorted(whole.days, grid.days)
        for desks in grid.blocks():
            values = self._values(whole, desks)
            yield {name: values[name][along(name, "date", days)] for name in grid.variables}

    def _values(self, grid: MonthGrid, desks: np.ndarray) -> Values:
        joined = np.array([desk for step in self.steps for desk in step.joined], int)
        needed = np.union1d(desks, joined)
        values = {name: grid.read(self.held[0], name, needed) for name in grid.variables}
        for step in self.steps:
            step.apply(values, grid, needed)
        rows = needed.searchsorted(desks)
        return {name: array[along(name, "desk", rows)] for name, array in values.items()}

    def _survey_month(self, grid: MonthGrid, counts: np.ndarray) -> list[str]:
        """Adds to the counts, and gives the dates that change."""
        had, has, is_changed = np.zeros((3, len(grid.days)), bool)
        variables = set()
        for desks in grid.blocks():
            for name, new in self._values(grid, desks).items():
                old = grid.read(self.latest, name, desks)
                is_old, is_new = ~np.isnan(old), ~np.isnan(new)
                kinds = (is_new & ~is_old, is_new & is_old & (new != old), is_old & ~is_new)
                counts += [np.count_nonzero(kind) for kind in kinds]
                is_changed |= any_by(name, kinds[0] | kinds[1] | kinds[2], "date")
                had |= any_by(name, is_old, "date")
                has |= any_by(name, is_new, "date")
                variables.update([name] if is_new.any() else [])
        dates, stored = grid.dates.astype(str), self.latest.months.get(grid.month)
        was_there = np.isin(grid.days, stored.dates if stored else [])
        stays = has | (was_there & ~had & ~np.isin(dates, list(self.dates_to_drop)))
        if is_changed.any() or (stays != was_there).any():
            days = np.compress(stays, grid.days).tolist() if variables else []
            kept = [name for name in grid.variables if name in variables]
            self._grids[grid.month] = replace(grid, days=days, variables=kept)
        return list(map(str, dates[is_changed | (stays != was_there)]))

    def _unused(self) -> dict[str, list[int]]:
        """Recent months settle most labels, so little of the older ones is read."""
        labels = axis_labels(self.latest.axes, self.roster.desks)
        unused = {dim: np.ones(axis.size, bool) for dim, axis in labels.items()}
        for month in sorted(self.latest.months.keys() | self._grids.keys(), reverse=True):
            grid, is_rewritten = self.grid(month), month in self._grids
            for desks in grid.blocks():
                sought = any(mask.any() for dim, mask in unused.items() if dim != "desk")
                if not (wanted := desks if sought else desks[unused["desk"][desks]]).size:
                    continue
                values = self._values(grid, wanted) if is_rewritten else {}
                for name in grid.variables:
                    array = values[name] if values else grid.read(self.latest, name, wanted)
                    for dim in set(VARIABLES[name].dims) - {"date"}:
                        at = wanted if dim == "desk" else slice(None)
                        unused[dim][at] &= ~any_by(name, ~np.isnan(array), dim)
        return {dim: np.flatnonzero(mask).tolist() for dim, mask in unused.items()}


@dataclass
class RewritePlan:
    action: dict[str, Any]
    rewrite: Rewrite
    months: list[str]
    roster: Roster
    """As it is before the steps."""
    notices: list[str] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)
    """Of the new `Contents`."""
