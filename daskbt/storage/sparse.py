"""Chunks that anyone's Zarr group lacks. Zarr reads them as the fill value, in silence.

Writers leave out a chunk that holds only the fill value, so absence is no proof of damage. Where
it reads as a gap it gets a notice. Where it would read as a number, reading it is an error.
Scenario vectors are held to more, since a gap within a vector makes a wrong forecast.
"""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from daskbt.errors import RunError, counted, some
from daskbt.storage.location import Location
from daskbt.storage.zarr_groups import SparseStore, decoding


def guard_chunks(store: SparseStore, group: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Guard the named arrays of a group that was opened from `store`. Gives the notices.

    It lists the arrays' files, and reads no chunk but those of the labels.
    """
    notices = []
    for name in sorted(names, key=lambda name: name not in group.indexes):
        absent, shape = absent_chunks(store.location, name)
        if name in group.indexes:
            _check_labels(store, group.indexes[name], name, absent)
            continue
        if absent and _is_blank(_fill_value(store.location, group[name], absent)):
            notices.append(_notice(store, group, name, absent, shape))
        else:
            store.required.add(name)
    return notices


def guard_vectors(location: Location, vectors: xr.DataArray) -> list[str]:
    """Refuse a lack of chunks that would alter a vector, and give a notice of any other."""
    absent, shape = absent_chunks(location, str(vectors.name))
    if not absent:
        return []
    fill = _fill_value(location, vectors, absent)
    axis = vectors.dims.index("scenario")
    places = {key: cell[:axis] + cell[axis + 1 :] for key, cell in absent.items()}
    lacking, whole = Counter(places.values()), math.ceil(vectors.shape[axis] / shape[axis])
    harmful = [key for key, place in places.items() if lacking[place] < whole or not np.isnan(fill)]
    if harmful:
        effect = "cut vectors short" if np.isnan(fill) else f"read as a P&L of {fill}"
        raise RunError(
            f"{location} lacks the chunk {some(harmful, 3)}, which would {effect}.\n"
            "Restore it or, if it is meant to be empty, write with write_empty_chunks=True."
        )
    return [
        f"{location.name}: The chunk {some(absent, 3)} is absent, so its desks have no forecast "
        "on its dates. If they should have, restore it."
    ]


def absent_chunks(
    location: Location, name: str
) -> tuple[dict[str, tuple[int, ...]], tuple[int, ...]]:
    """The first cell of each absent file, by its key, and the shape that one file covers."""
    try:
        with warnings.catch_warnings(action="ignore"):
            array = zarr.open_array(location.zarr_store(read_only=True), path=name, mode="r")
    except FileNotFoundError:
        raise RunError(f"{location / name} is missing. Copy the cube again.") from None
    shape = array.shards or array.chunks
    stored = set((location / name).file_names())
    grid = (range(math.ceil(size / step)) for size, step in zip(array.shape, shape, strict=True))
    return {
        f"{name}/{key}": tuple(at * step for at, step in zip(chunk, shape, strict=True))
        for chunk in itertools.product(*grid)
        if (key := array.metadata.encode_chunk_key(chunk)) not in stored
    }, shape


def _fill_value(location: Location, array: xr.DataArray, absent: dict[str, tuple[int, ...]]) -> Any:
    """What an absent chunk reads as, once xarray has decoded it."""
    with decoding(f"{array.name} in {location}"):
        return array.variable[next(iter(absent.values()))].to_numpy().item()


def _is_blank(value: object) -> bool:
    return value is None or value in ("", b"") or (isinstance(value, float) and math.isnan(value))


def _check_labels(
    store: SparseStore, labels: pd.Index, name: str, absent: dict[str, tuple[int, ...]]
) -> None:
    """One label may well be the fill value: xarray stores the first date as 0."""
    for key, (start,) in absent.items():
        if labels.has_duplicates or labels.hasnans or _is_blank(labels[start]):
            raise RunError(
                f"{store.location} lacks the chunk {key}, which holds labels of its {name} "
                "dimension. Copy the cube again."
            )


def _notice(
    store: SparseStore,
    group: xr.Dataset,
    name: str,
    absent: dict[str, tuple[int, ...]],
    shape: tuple[int, ...],
) -> str:
    starts, extent = np.array(list(absent.values())), ""
    for dim in ("model", "desk", "date"):
        if dim not in group[name].dims:
            continue
        axis = group[name].get_axis_num(dim)
        chunks = np.arange(group.sizes[dim]) // shape[axis]
        labels = group[dim].to_numpy()[np.isin(chunks, starts[:, axis] // shape[axis])]
        if dim != "date":
            extent += f", {dim} {some(labels, 3)}"
        elif labels.dtype.kind == "M":
            extent += f", {labels.min().astype('M8[D]')} to {labels.max().astype('M8[D]')}"
    return (
        f"{store.location.name} has no file for {counted(len(absent), 'chunk')} of {name} "
        f"({next(iter(absent))}{extent}), so those values count as missing. Zarr leaves out "
        "empty chunks; if these were not empty, copy the cube again."
    )
