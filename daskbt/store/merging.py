"""A delivery laid over a version: what would change, and the values that result.

A blank in the delivery says nothing, so it never clashes with a stored value or erases one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from daskbt.cube.variables import DESK_KIND, VARIABLES, said_once
from daskbt.errors import counted, some
from daskbt.storage.location import Location
from daskbt.store import doubts
from daskbt.store.delivery import Delivery
from daskbt.store.desks import ALWAYS, overlaid, read_roster
from daskbt.store.grid import MonthGrid, Values, any_by, bit_rows, bits_as_text
from daskbt.store.placing import Placing, cell_in_words
from daskbt.store.reading import axis_labels
from daskbt.store.records import Changes, Contents

CLASHES_LISTED = 20
NEVER = "9999-12-31"


@dataclass
class Clashes:
    count: int = 0
    listed: list[str] = field(default_factory=list)
    sources: set[str] = field(default_factory=set)
    """Where the listed ones come from."""


@dataclass
class DeliveryDiff:
    """How a delivery differs from a version."""

    months: list[str] = field(default_factory=list)
    """Those to be written again."""
    added: int = 0
    restated: int = 0
    new_dates: int = 0
    changed_dates: set[str] = field(default_factory=set)
    clashes: list[str] = field(default_factory=list)
    clashing_sources: set[str] = field(default_factory=set)
    """Where the listed clashes come from."""
    outdated_pits: int = 0
    refused: Clashes = field(default_factory=Clashes)
    """Those of the clashes that lie before the first date that may change."""
    repeated: dict[str, Any] = field(default_factory=dict)
    """By month and variable, a mask of the stored values that came again."""
    regrouped: list[tuple[int, str, str, str, str]] = field(default_factory=list)
    """The arguments of each `Roster.regroup`."""

    @property
    def listings(self) -> list[tuple[list[str], set[str]]]:
        """The listed clashes with their sources: of all, and then of the refused."""
        return [(self.clashes, self.clashing_sources), (self.refused.listed, self.refused.sources)]


Comparison = DeliveryDiff  # As first released.


class Merge:
    def __init__(self, store: Location, base: Contents, delivery: Delivery) -> None:
        self.store, self.base, self.delivery = store, base, delivery
        self.stored = read_roster(store, base)
        self.placing = Placing(base, self.stored, delivery)
        self.axes = {dim: axis for dim, axis in self.placing.axes.items() if dim != "desk"}
        self.roster = self.stored.copy()
        self._add_desks()
        self.doubts = doubts.delivered(self.placing, self.roster)
        self.issues = doubts.updated(base.issues, **self.doubts)
        self._labels = axis_labels(self.axes, self.roster.desks)
        # For each desk: the first date given, the last, and the first on which a value is added.
        self._spans = np.full((3, len(self.roster.desks)), np.datetime64("NaT", "D"))

    def _add_desks(self) -> None:
        """New desks and first groups. Another group is settled once the dates are known."""
        roster, positions = self.roster, self.placing.positions
        names = pd.Index(self.placing.axes["desk"], dtype=object)
        given = self.delivery.desks.reindex(self.delivery.axes["desk"])
        given.index = names[positions["desk"]]
        if given.index.has_duplicates:
            given = given.where(given != "").groupby(level=0, sort=False).last().fillna("")
        roster.desks.iloc[roster.hidden.get("desk", [])] = ""
        known = roster.desks.reindex(names, fill_value="")
        self._groups = given.reindex(names, fill_value="")
        merged, self.regroupings = overlaid(known, given)
        known = known.reindex(columns=merged.columns, fill_value="")
        roster.desks = merged.where(known == "", known)
        roster.fill_kinds()
        roster.hidden = {
            dim: left
            for dim, hidden in roster.hidden.items()
            if (left := np.setdiff1d(hidden, positions.get(dim, [])).tolist())
        }

    @property
    def stored_desks(self) -> pd.DataFrame:
        return self.stored.desks

    @property
    def desks(self) -> pd.DataFrame:
        """The stored desks and the new ones, in the groups that the delivery gives."""
        return overlaid(self.roster.desks, self._groups)[0]

    @property
    def desks_changed(self) -> bool:
        return not self.roster.same_as(self.stored)

    def changes_anything(self, found: DeliveryDiff) -> bool:
        """Learning how the VaR is written is not worth a version."""
        stored = replace(self.stored, signs=self.roster.signs)
        is_same = self.roster.same_as(stored) and self.axes == self.base.axes
        return bool(found.months) or not is_same or self.issues != self.base.issues

    def grid(self, month: str) -> MonthGrid:
        stored = MonthGrid.over(self.store, month, self._labels, [self.base])
        given = self.delivery.months.get(month, {})
        days = set(stored.days)
        for pieces in given.values():
            days.update(*(piece.codes["date"].tolist() for piece in pieces))
        variables = [name for name in VARIABLES if name in stored.variables or name in given]
        return MonthGrid(self.store, month, sorted(days), self._labels, variables)

    def labels(self, month: str) -> dict[str, np.ndarray]:
        return self.grid(month).labels

    def variables(self, month: str) -> list[str]:
        return self.grid(month).variables

    def merged(self, month: str, name: str) -> np.ndarray:
        """A variable's whole month, which must fit in memory."""
        return self.merged_block(self.grid(month), name, np.arange(len(self.roster.desks)))

    def merged_block(self, grid: MonthGrid, name: str, desks: np.ndarray) -> np.ndarray:
        if grid.month not in self.base.months:
            return self.placing.given(grid, name, desks)
        values = grid.read(self.base, name, desks)
        if name in self.delivery.months.get(grid.month, {}):
            given = self.placing.given(grid, name, desks)
            np.copyto(values, given, where=~np.isnan(given))
        return values

    def blocks(self, grid: MonthGrid) -> Iterator[Values]:
        for desks in grid.blocks():
            yield {name: self.merged_block(grid, name, desks) for name in grid.variables}

    def compare(self, open_from: str = NEVER) -> DeliveryDiff:
        """Stored values may change from the date `open_from` on."""
        found = DeliveryDiff()
        for month in sorted(self.delivery.months):
            self._compare_month(self.grid(month), found, open_from)
        self._regroup(found, open_from)
        return found

    def changes(self, found: DeliveryDiff) -> Changes:
        return Changes(
            values_added=found.added,
            values_restated=found.restated,
            new_dates=found.new_dates,
            new_desks=len(self.placing.new["desk"]),
            new_models=self.placing.new.get("model", []),
            desks_regrouped=len({desk for desk, *_ in found.regrouped}),
            first_date=min(found.changed_dates, default=None),
            last_date=max(found.changed_dates, default=None),
            restatements=found.clashes,
        )

    def replay(self, found: DeliveryDiff) -> dict[str, Any]:
        """What came again must stay, should the version that first brought it be reverted."""
        groups = {
            grouping: bits_as_text(
                np.packbits((given != "") & (given == self.roster.desks[grouping]))
            )
            for grouping, given in self._groups.items()
        }
        return {
            "repeated": found.repeated,
            "groups": groups,
            "regrouped": found.regrouped,
            "doubts": self.doubts,
            "simulated": self.delivery.simulated,
        }

    def notices(self, found: DeliveryDiff) -> list[str]:
        notices = said_once(self.delivery.notices)
        if found.outdated_pits:
            notices.append(
                f"The P&L was restated under {counted(found.outdated_pits, 'stored PIT value')}, "
                "which may no longer match it. Ingest the PIT again."
            )
        return notices + self.placing.notices + self._about_models()

    def _about_models(self) -> list[str]:
        """Arrival decides what a run reports, whatever a table's own order was."""
        every = self.axes.get("model", [])
        models = [every[position] for position in self.roster.shown("model", len(every))]
        if models == (self.placing.known.get("model") or self.delivery.first_models):
            return []
        return [
            f"The store's models are now {some(models)}. A run reports {models[0]!r} and compares "
            f"with {models[-1]!r}, unless --model and --benchmark name others."
        ]

    def _compare_month(self, grid: MonthGrid, found: DeliveryDiff, open_from: str) -> None:
        partition, dates = self.base.months.get(grid.month), grid.dates
        is_changed = ~np.isin(grid.days, partition.dates if partition else [])
        is_closed = dates.astype(str) < open_from
        found.new_dates += int(is_changed.sum())
        for name in self.delivery.months[grid.month]:
            repeated = []
            closed = is_closed[:, None] if VARIABLES[name].dims[-1] != "date" else is_closed
            for desks in grid.blocks():
                given = self.placing.given(grid, name, desks)
                if not partition and not len(self.regroupings):
                    found.added += given.size - int(np.count_nonzero(np.isnan(given)))
                    continue
                stored = grid.read(self.base, name, desks)
                is_given, is_same = ~np.isnan(given), stored == given
                differs, is_new = is_given & ~is_same, is_given & np.isnan(stored)
                clashes = differs & ~is_new
                found.added += int(np.count_nonzero(is_new))
                is_changed |= any_by(name, differs, "date")
                repeated.append(bit_rows(name, is_same))
                if len(self.regroupings):
                    masks = (any_by(name, mask, "desk", "date") for mask in (is_given, is_new))
                    self._widen_spans(dates, desks, *masks)
                if not clashes.any():
                    continue
                found.restated += int(np.count_nonzero(clashes))
                refused = clashes & closed
                found.refused.count += int(np.count_nonzero(refused))
                for (listed, sources), mask in zip(found.listings, (clashes, refused), strict=True):
                    for flat in np.flatnonzero(mask)[: CLASHES_LISTED - len(listed)]:
                        at = tuple(map(int, np.unravel_index(flat, mask.shape)))
                        cell = cell_in_words(grid, name, desks, at)
                        listed.append(f"{cell}: stored {stored[at]}, given {given[at]}")
                        sources.update(self.placing.sources(grid, name, desks, at))
                if name == "pnl" and partition and "pit" in partition.variables:
                    kept = ~np.isnan(grid.read(self.base, "pit", desks))
                    kept &= np.isnan(self.placing.given(grid, "pit", desks))
                    found.outdated_pits += int(np.count_nonzero(kept & clashes))
            if any(rows.any() for rows in repeated):
                found.repeated[f"{grid.month}/{name}"] = grid.packed(name, repeated)
        found.changed_dates.update(map(str, dates[is_changed]))
        if is_changed.any() or not partition or grid.variables != partition.variables:
            found.months.append(grid.month)

    def _widen_spans(
        self, dates: np.ndarray, desks: np.ndarray, is_given: np.ndarray, is_new: np.ndarray
    ) -> None:
        for span, outer, mask in zip(
            self._spans, (np.fmin, np.fmax, np.fmin), (is_given, is_given, is_new), strict=True
        ):
            held = np.where(mask, dates, np.datetime64("NaT", "D"))
            span[desks] = outer(span[desks], outer.reduce(held, axis=1))

    def _regroup(self, found: DeliveryDiff, open_from: str) -> None:
        """A group holds from the desk's first new date, or else from the first date given."""
        desks = self.roster.desks.index.get_indexer(self.regroupings["desk"])
        start = min(self.base.dates(), default=NEVER) if len(desks) else NEVER
        for desk, (name, grouping, _, group) in zip(
            desks.tolist(), self.regroupings.to_numpy(), strict=True
        ):
            given, last, added = (str(day).replace("NaT", "") for day in self._spans[:, desk])
            first, last = added or given, last or NEVER
            if (known := self.roster.group_on(desk, grouping, last)) == group:
                continue  # An old file, from before the desk moved.
            if first <= start or grouping == DESK_KIND:
                first = ALWAYS
            found.regrouped.append((desk, grouping, group, first, last))
            self.roster.regroup(*found.regrouped[-1])
            text = f"{grouping} of desk {name!r}: stored {known!r}, given {group!r}"
            is_refused = first < open_from
            found.refused.count += is_refused
            for listed, sources in found.listings if is_refused else found.listings[:1]:
                if len(listed) < CLASHES_LISTED:
                    listed.append(f"{text} from {first}" if first else text)
                    sources.update(self._givers(desk, grouping, group))

    def _givers(self, desk: int, grouping: str, group: str) -> Iterator[str]:
        names = self.delivery.axes["desk"][self.placing.positions["desk"] == desk]
        for place, desks in self.delivery.desks_given:
            if grouping in desks and any(desks[grouping].get(name) == group for name in names):
                yield place
