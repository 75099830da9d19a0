"""Every value that a version changed, as rows."""

import hashlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from daskbt.cube.variables import VARIABLES
from daskbt.errors import InputError
from daskbt.storage.location import Location
from daskbt.store.desks import read_roster
from daskbt.store.encoding import read_hashed
from daskbt.store.grid import MonthGrid, differing_months
from daskbt.store.history import History
from daskbt.store.reading import axis_labels
from daskbt.store.records import Contents

SCHEMA = pl.Schema(
    {
        "change": pl.String(),
        "variable": pl.String(),
        "desk": pl.String(),
        "date": pl.Date(),
        "model": pl.String(),
        "level": pl.Float64(),
        "before": pl.Float64(),
        "after": pl.Float64(),
        "label_before": pl.String(),
        "label_after": pl.String(),
    }
)
_ROWS_IN_A_FILE = 1_000_000


def changed_values(history: History, number: int) -> tuple[Iterator[pl.DataFrame], bool]:
    """A version's rows, and whether they include the values that it only added."""
    if number > history.latest_number():
        history.retained(number)
    version = history.read(number)
    before = history.read(number - 1).contents if number > 1 else Contents()
    if before and version.contents:
        return _differences(history.store, before, version.contents, with_added=True), True
    if version.changes.restatements and not version.journal:
        raise InputError(
            f"Version {number} is of store format 1, and it or the one before was pruned. "
            "`daskbt versions` lists the first of its restated values."
        )
    files = (read_hashed(history.store / p, sha) for p, sha in version.journal.items())
    return map(pl.read_parquet, files), False


def write_journal(
    store: Location, attempt: str, before: Contents, after: Contents
) -> dict[str, str]:
    """What was replaced or removed, which pruning would otherwise lose. Gives the files' hashes."""
    files: dict[str, str] = {}
    for rows in _gathered(_differences(store, before, after, with_added=False)):
        buffer, path = io.BytesIO(), f"{attempt}/changes-{len(files)}.parquet"
        rows.write_parquet(buffer)
        (store / path).write_bytes(buffer.getvalue())
        files[path] = hashlib.sha256(buffer.getvalue()).hexdigest()
    return files


def _gathered(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    held = SCHEMA.to_frame()
    for frame in frames:
        if (held := held.vstack(frame)).height >= _ROWS_IN_A_FILE:
            yield held
            held = held.clear()
    if held.height:
        yield held


def _differences(
    store: Location, before: Contents, after: Contents, with_added: bool
) -> Iterator[pl.DataFrame]:
    labels = axis_labels(after.axes, read_roster(store, after).desks)
    yield pl.DataFrame(list(_of_labels(store, before, after)), SCHEMA)
    for month in differing_months(before, after):
        if not with_added and month not in before.months:
            continue
        grid = MonthGrid.over(store, month, labels, [before, after])
        for desks in grid.blocks():
            for name in grid.variables:
                old, new = grid.read(before, name, desks), grid.read(after, name, desks)
                differs = (old != new) & (~np.isnan(old) | (with_added & ~np.isnan(new)))
                if differs.any():
                    yield _of_values(grid, name, desks, differs, old[differs], new[differs])


def _of_values(
    grid: MonthGrid,
    name: str,
    desks: np.ndarray,
    differs: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
) -> pl.DataFrame:
    labels = grid.labels | {"desk": grid.axes["desk"][desks]}
    columns = {
        "before": pl.Series(old, nan_to_null=True),
        "after": pl.Series(new, nan_to_null=True),
    }
    for dim, at in zip(VARIABLES[name].dims, differs.nonzero(), strict=True):
        columns[dim if dim in SCHEMA else "level"] = pl.Series(labels[dim].tolist()).gather(at)
    kinds = pl.Series(["restated", "added", "removed"]).gather(np.isnan(old) + 2 * np.isnan(new))
    rows = pl.DataFrame(columns).with_columns(change=kinds, variable=pl.lit(name))
    return rows.select(
        pl.col(column) if column in rows else pl.lit(None, dtype).alias(column)
        for column, dtype in SCHEMA.items()
    )


def _of_labels(store: Location, before: Contents, after: Contents) -> Iterator[dict[str, Any]]:
    old, new = read_roster(store, before), read_roster(store, after)
    count, names = len(old.desks), new.desks.index

    def row(change: str, variable: str, desk: int, was: str, now: str, day: str) -> dict[str, Any]:
        labels = {"label_before": was or None, "label_after": now or None}
        date = np.datetime64(day).item() if day else None
        return {"change": change, "variable": variable, "desk": names[desk], "date": date} | labels

    for desk in np.flatnonzero(old.desks.index != names[:count]).tolist():
        yield row("renamed", "desk", desk, old.desks.index[desk], names[desk], "")
    gone = {*old.hidden.get("desk", ()), *new.hidden.get("desk", ())}
    for grouping in old.desks.columns:
        was = old.desks[grouping].to_numpy()
        now = new.desks[grouping].to_numpy()[:count] if grouping in new.desks else ""
        desks = {*np.flatnonzero((was != now) & (was != "")).tolist()}
        desks.update(int(d) for each in (old, new) for d in each.earlier.get(grouping, ()))
        for desk in sorted(desk for desk in desks - gone if desk < count):
            days = {day for each in (old, new) for day, _ in each.spells(desk, grouping)}
            for day in sorted(days):
                groups = old.group_on(desk, grouping, day), new.group_on(desk, grouping, day)
                if groups[0] != groups[1]:
                    yield row("regrouped", grouping, desk, *groups, day)
