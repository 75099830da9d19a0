"""Adding to a store: write new partitions under a fresh name, then publish one record."""

import contextlib
import datetime
import functools
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from daskbt.cube.validation import checked
from daskbt.errors import InputError, RunError, counted, some
from daskbt.storage.location import Location
from daskbt.store import inputs
from daskbt.store.committing import carried, commit, with_roster
from daskbt.store.delivery import Delivery, new_spool
from daskbt.store.desks import ALWAYS
from daskbt.store.earlier_settings import settings_left_out
from daskbt.store.history import History
from daskbt.store.kept_vectors import kept_vectors
from daskbt.store.merging import CLASHES_LISTED, NEVER, Clashes, DeliveryDiff, Merge
from daskbt.store.options import IngestOptions
from daskbt.store.pairing import Pairing
from daskbt.store.reading import cube_of
from daskbt.store.receiving import receive
from daskbt.store.records import Changes, Contents, Partition, Version

Place = str | os.PathLike[str] | Location

_A_CENTURY = 26_000


class Clash(InputError):
    """An ingest would change stored values, and has no leave to."""

    cause: str
    clashes: Clashes

    @classmethod
    def of(cls, cause: str, clashes: Clashes, remedy: str = "add --restate") -> "Clash":
        unlisted = clashes.count - len(clashes.listed)
        lines = [*clashes.listed, *([f"and {unlisted:,} more"] if unlisted else [])]
        error = cls(
            f"{cause} Nothing was ingested. If it is a correction, {remedy}.\n"
            + "".join(f"  {line}\n" for line in lines)
            + f"Given by {some(sorted(clashes.sources), CLASHES_LISTED)}."
        )
        error.cause, error.clashes = cause, clashes
        return error


@dataclass(frozen=True)
class Ingested:
    version: int
    """The version that holds the data: a new one, unless the store had it all already."""
    changed: bool
    changes: Changes
    notices: list[str]

    def __str__(self) -> str:
        if self.changed:
            return f"Version {self.version}: {self.changes}."
        return f"Nothing new: version {self.version} already holds this data."


def ingest(
    store: Place,
    sources: Place | xr.Dataset | Iterable[Place | xr.Dataset],
    options: IngestOptions | None = None,
    date: datetime.date | None = None,
) -> Ingested:
    """Add tables, scenario vectors, cubes or a database's rows to a store, all as one version.

    The store is made if it is not there. Either all of the data becomes visible or none does.
    `date` is what :date stands for in a query.
    """
    options = options or IngestOptions.parse({})
    history = History.open_to_write(Location.of(store))
    if isinstance(sources, str | os.PathLike | Location | xr.Dataset):
        sources = [sources]
    with new_spool() as spool:
        delivery, origins = receive(lambda: Delivery(spool), list(sources), options, date)
        ingested = commit(history, functools.partial(_attempt, history, delivery, origins, options))
    unused = inputs.unused_settings(options, [each["kind"] for each in origins])
    if ingested.changed:
        from daskbt.store.against_history import suspicions

        # The version is published, and no failure to read it back may say otherwise.
        with contextlib.suppress(InputError, RunError, OSError):
            unused += suspicions(history.store, ingested.version, delivery)
    return replace(ingested, notices=ingested.notices + unused)


def _attempt(
    history: History,
    delivery: Delivery,
    origins: list[dict[str, Any]],
    options: IngestOptions,
    latest: int,
    base: Contents,
    attempt: str,
) -> tuple[Version | None, Ingested]:
    merge, open_from = Merge(history.store, base, delivery), _open_from(base, options)
    found = merge.compare(open_from)
    changes_values = found.refused.count or found.restated
    warning = settings_left_out(history, latest, options) if changes_values else ""
    if found.refused.count:
        raise _clash_error(history.store, found.refused, open_from, warning)
    paired = {}
    if (base.vectors or delivery.unpaired) and (pairing := Pairing(merge).work_out()).delivery:
        # What follows from values that may change needs no leave of its own.
        merge, paired = Merge(history.store, base, pairing.delivery), {"paired": pairing.record}
        found = merge.compare(ALWAYS)
    changes, notices = merge.changes(found), merge.notices(found)
    # Vectors that are sent again may be the only copy, as those of a format 1 store are.
    dates_kept = {each["date"] for each in base.vectors.values()}
    is_awaited = all("pnl" not in each.variables for each in delivery.extents.values()) and any(
        date not in dates_kept for date, *_ in delivery.unpaired
    )
    if not (merge.changes_anything(found) or is_awaited):
        return None, Ingested(latest, False, changes, notices)
    _check_result(merge, found)
    history.establish()
    contents = _write(merge, found, attempt)
    journal = {}
    if found.restated or found.regrouped:
        from daskbt.store.journal import write_journal

        journal = write_journal(history.store, attempt, base, contents)
    named = set(IngestOptions.model_fields) - {"reason"}
    version = Version(
        latest + 1,
        attempt,
        replace(contents, notices=carried(base.notices, notices, latest + 1)),
        origins,
        changes,
        notices,
        options.model_dump(mode="json", include=named, exclude_defaults=True),
        reason=options.reason,
        journal=journal,
        replay=merge.replay(found) | paired,
    )
    # Runs tell these as data issues, and only until they are put right.
    doubts = [each["detail"] for each in merge.doubts["raises"]]
    doubts += [f"{warning} `daskbt revert` undoes this version."] if warning else []
    return version, Ingested(version.number, True, changes, list(dict.fromkeys(notices + doubts)))


def _open_from(base: Contents, options: IngestOptions) -> str:
    """The first date on which stored values may change."""
    if options.restate:
        return ALWAYS
    if options.restate_within is None or not base.months:
        return NEVER
    days = min(options.restate_within, _A_CENTURY)
    return str(np.busday_offset(base.dates()[-1], -days, roll="forward" if days else "backward"))


def _clash_error(store: Location, clashes: Clashes, open_from: str, warning: str) -> Clash:
    when = "" if open_from == NEVER else f" before {open_from}, where restate_within ends"
    cause = f"This would change {counted(clashes.count, 'stored value')} in {store}{when}."
    return Clash.of(f"{cause} {warning}".strip(), clashes)


def _check_result(merge: Merge, found: DeliveryDiff) -> None:
    """Parts that are each valid can still make a cube that no run would open."""
    outlines = {m: Partition("", [1], {}, merge.grid(m).variables, 1) for m in found.months}
    contents = Contents(axes=merge.axes, months=merge.base.months | outlines)
    try:
        checked(cube_of(merge.store, contents, merge.roster), required=())
    except InputError as error:
        raise InputError(f"{merge.store} cannot take this data. {error}") from None


def _write(merge: Merge, found: DeliveryDiff, attempt: str) -> Contents:
    grids = map(merge.grid, found.months)
    written = {grid.month: grid.write(attempt, merge.blocks(grid)) for grid in grids}
    contents = replace(
        merge.base,
        axes=merge.axes,
        months=dict(sorted((merge.base.months | written).items())),
        simulated=merge.base.simulated or merge.delivery.simulated,
        issues=merge.issues,
    )
    contents = replace(
        contents, vectors=kept_vectors(merge.store, attempt, contents, merge.delivery)
    )
    if not merge.desks_changed:
        return contents
    return with_roster(merge.store, attempt, contents, merge.roster)
