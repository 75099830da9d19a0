"""A version of a store as a cube."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskbt.checks.catalogue import Issue, with_issues
from daskbt.cube.moves import MOVES
from daskbt.cube.names import FORMER_NAMES
from daskbt.cube.variables import DESK, DESK_KIND, VARIABLES, said_once
from daskbt.errors import InputError, some
from daskbt.storage.location import Location
from daskbt.store.desks import Roster, read_roster
from daskbt.store.grid import positions_of
from daskbt.store.history import History
from daskbt.store.partitions import PartitionedArray, dates_of
from daskbt.store.records import Contents

CARRIED = "Store version"
"""How a notice begins that an ingest gave, and that runs repeat."""


def open_store(store: Location, version: int | None = None) -> xr.Dataset:
    """Lazily indexed, with levels in their stored order. No partition is touched."""
    history = History.open(store)
    number, contents = history.retained(version)
    if not contents.months:
        raise InputError(f"Version {number} of {store} holds no value. Ingest a file first.")
    roster = read_roster(store, contents)
    cube = cube_of(store, contents, roster)
    occasional = {
        "simulated": contents.simulated,
        FORMER_NAMES: roster.former_names(),
        MOVES: roster.moves(),
    }
    cube.attrs = {
        "notices": _carried_notices(contents.notices),
        "source": {
            "location": str(store),
            "kind": "store",
            "version": number,
            "sha256": history.record_file(number).sha256(),
        },
        **{name: value for name, value in occasional.items() if value},
    }
    return with_issues(cube, _issues(contents, roster))


def _carried_notices(versions: dict[str, int]) -> list[str]:
    """Each is `file: text`. What many feeds have in common takes one line."""
    alike: dict[str, list[str]] = {}
    for notice in versions:
        alike.setdefault(notice.partition(": ")[2] or notice, []).append(notice)
    said = []
    for notices in alike.values():
        if len(lines := said_once(notices)) < len(notices):
            numbers = sorted({versions[notice] for notice in notices})
            said += [f"{CARRIED}{'s' * bool(numbers[1:])} {some(numbers)}: {lines[0]}"]
        else:
            said += [f"{CARRIED} {versions[notice]}: {notice}" for notice in notices]
    return said


def _issues(contents: Contents, roster: Roster) -> Iterator[Issue]:
    dates = contents.dates() if contents.issues else []
    for each in contents.issues:
        desks = roster.desks.index[
            np.setdiff1d(positions_of(each["desks"]), roster.hidden.get("desk", []))
        ]
        held = [date for date in dates if each["first"] <= date <= each["last"]]
        if held and len(desks):
            yield Issue(
                each["check"], each["detail"], tuple(desks), held[0], held[-1], each["horizon"]
            )


def cube_of(store: Location, contents: Contents, desks: Roster | pd.DataFrame) -> xr.Dataset:
    roster = desks if isinstance(desks, Roster) else Roster(desks)
    table, months = roster.desks, dict(sorted(contents.months.items()))
    partitions = list(months.values())
    dates = np.concatenate([dates_of(month, each.dates) for month, each in months.items()])
    labels = {**axis_labels(contents.axes, table), "date": dates.astype("datetime64[ns]")}
    sizes = {dim: values.size for dim, values in labels.items()}
    chunks = {
        "desk": partitions[-1].desks_per_chunk,
        "date": max(len(each.dates) for each in partitions),
    }
    variables = {
        name: PartitionedArray(store, name, sizes, partitions).as_variable(variable.dims, chunks)
        for name, variable in VARIABLES.items()
        if any(name in each.variables for each in partitions)
    }
    coords = {dim: (dim, values) for dim, values in labels.items()}
    coords |= {name: ("desk", table[name].to_numpy(object)) for name in table}
    if (table[DESK_KIND] == DESK).all():
        del coords[DESK_KIND]
    cube = xr.Dataset(variables, coords)
    shown = {dim: roster.shown(dim, sizes[dim]) for dim in roster.hidden}
    emptied = [dim for dim, positions in shown.items() if not positions.size]
    return cube.isel(shown).drop_dims(emptied)


def axis_labels(axes: dict[str, list[Any]], desks: pd.DataFrame) -> dict[str, np.ndarray]:
    """The labels along every dimension but the date."""
    labels = {
        dim: np.array(axis, object if dim == "model" else float) for dim, axis in axes.items()
    }
    return {"desk": desks.index.to_numpy(object), **labels}
