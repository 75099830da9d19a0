"""Reading and writing the months that a store is made of."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from daskbt.cube.lazy import LazyArray, Selection, as_selection
from daskbt.cube.variables import VARIABLES
from daskbt.storage.location import Location
from daskbt.storage.transfers import concurrently, write_new_files
from daskbt.store import encoding
from daskbt.store.groups import group_files
from daskbt.store.records import Partition


def dates_of(month: str, days: Sequence[int]) -> np.ndarray:
    dates: np.ndarray = np.datetime64(month, "D") + np.subtract(days, 1).astype("timedelta64[D]")
    return dates


def _sizes(partition: Partition) -> dict[str, int]:
    return {**partition.sizes, "date": len(partition.dates)}


def _chunk_shape(partition: Partition, name: str) -> list[int]:
    return encoding.chunk_shape(name, _sizes(partition), {"desk": partition.desks_per_chunk})


def _chunk_count(partition: Partition) -> int:
    return math.ceil(partition.sizes["desk"] / partition.desks_per_chunk)


class _Copy(NamedTuple):
    file: Location
    shape: list[int]
    source: tuple[Selection, ...]
    target: tuple[slice, ...]


class PartitionedArray(LazyArray):
    """One variable over consecutive partitions. What a partition does not cover is NaN."""

    def __init__(
        self, store: Location, name: str, sizes: Mapping[str, int], partitions: list[Partition]
    ) -> None:
        self.store, self.name, self.partitions = store, name, partitions
        self.dims = VARIABLES[name].dims
        dates = sum(len(partition.dates) for partition in partitions)
        self.shape = tuple(dates if dim == "date" else sizes[dim] for dim in self.dims)
        self.dtype = np.dtype(np.float64)

    def __dask_tokenize__(self) -> object:
        return str(self.store), self.name, self.shape, [each.folder for each in self.partitions]

    def read(self, key: tuple[Selection, ...]) -> np.ndarray:
        wanted = {
            dim: np.arange(*at.indices(size)) if isinstance(at, slice) else at
            for dim, at, size in zip(self.dims, key, self.shape, strict=True)
        }
        values = np.empty([positions.size for positions in wanted.values()])
        copies = list(self._copies(wanted)) if values.size else []
        covered = sum(values[copy.target].size for copy in copies)
        if covered < values.size:
            values.fill(np.nan)

        def fetch(copy: _Copy) -> None:
            chunk = encoding.read_chunk(copy.file, copy.shape)
            for axis, at in enumerate(copy.source):
                chunk = chunk[(slice(None),) * axis + (at,)]
            values[copy.target] = chunk

        if self.store.is_local:
            for copy in copies:
                fetch(copy)
        else:
            concurrently(fetch, copies)
        return values

    def _copies(self, wanted: dict[str, np.ndarray]) -> Iterator[_Copy]:
        ends = itertools.accumulate(len(partition.dates) for partition in self.partitions)
        first, last = wanted["date"][0], wanted["date"][-1]
        for partition, end in zip(self.partitions, ends, strict=True):
            start = end - len(partition.dates)
            if end <= first or start > last or self.name not in partition.variables:
                continue
            spans = {dim: (0, size) for dim, size in partition.sizes.items()}
            spans["date"] = (start, end)
            parts = {dim: _overlap(wanted[dim], *spans[dim]) for dim in self.dims if dim != "desk"}
            step, desks = partition.desks_per_chunk, partition.sizes["desk"]
            shape = _chunk_shape(partition, self.name)
            for number in np.unique(wanted["desk"] // step).tolist():
                stop = min((number + 1) * step, desks)
                parts["desk"] = _overlap(wanted["desk"], number * step, stop)
                source, target = zip(*(parts[dim] for dim in self.dims), strict=True)
                if all(part.start < part.stop for part in target):
                    key = f"{partition.folder}/{encoding.chunk_key(self.name, number)}"
                    yield _Copy(self.store / key, shape, source, target)


def _overlap(positions: np.ndarray, start: int, stop: int) -> tuple[Selection, slice]:
    """Of ascending positions, those from `start` to `stop`: within that span, and among all."""
    first, end = positions.searchsorted((start, stop)).tolist()
    return as_selection(positions[first:end] - start), slice(first, end)


def write_partition(
    store: Location,
    folder: str,
    labels: Mapping[str, np.ndarray],
    variables: list[str],
    values_of: Callable[[str], np.ndarray],
) -> Partition:
    """Write a month that fits in memory."""
    return write_blocks(store, folder, labels, variables, [{n: values_of(n) for n in variables}])


def write_blocks(
    store: Location,
    folder: str,
    labels: Mapping[str, np.ndarray],
    variables: list[str],
    blocks: Iterable[Mapping[str, np.ndarray]],
) -> Partition:
    """Write a month from blocks of desks, each of whole chunks but the last."""
    shapes = {name: [labels[dim].size for dim in VARIABLES[name].dims] for name in variables}
    outline = xr.Dataset(
        {name: (VARIABLES[name].dims, np.broadcast_to(0.0, shapes[name])) for name in variables},
        coords={dim: (dim, values) for dim, values in labels.items()},
    )
    cells = sum(map(math.prod, shapes.values())) // (labels["desk"].size * labels["date"].size)
    partition = Partition(
        folder=folder,
        dates=outline.indexes["date"].day.tolist(),
        sizes={dim: values.size for dim, values in labels.items() if dim != "date"},
        variables=variables,
        desks_per_chunk=encoding.desks_per_chunk(cells, labels["desk"].size),
    )

    files = dict(group_files(outline, {"desk": partition.desks_per_chunk}))
    hashes: dict[str, bytes] = {}
    written = dict.fromkeys(variables, 0)
    for block in blocks:
        for name in variables:
            chunks = dict(_chunks(partition, name, block[name], written[name]))
            written[name] += len(chunks)
            files |= chunks
        write_new_files(store / folder, files)
        hashes |= {name: hashlib.sha256(content).digest() for name, content in files.items()}
        files = {}
    return replace(partition, sha256=digest_of_files(hashes))


def _chunks(
    partition: Partition, name: str, values: np.ndarray, first: int
) -> Iterator[tuple[str, bytes]]:
    step, shape = partition.desks_per_chunk, _chunk_shape(partition, name)
    axis = VARIABLES[name].dims.index("desk")
    cuts: Any = range(step, values.shape[axis], step)
    for number, block in enumerate(np.split(values, cuts, axis), first):
        yield encoding.chunk_key(name, number), encoding.encode_chunk(block, shape)


def file_names(partition: Partition) -> list[str]:
    dims, chunks = list(_sizes(partition)), range(_chunk_count(partition))
    return [
        "zarr.json",
        *(f"{array}/zarr.json" for array in (*dims, *partition.variables)),
        *(f"{dim}/c.0" for dim in dims),
        *(encoding.chunk_key(name, number) for name in partition.variables for number in chunks),
    ]


def digest_of_files(hashes: Mapping[str, bytes]) -> str:
    """One hash for a folder, from each file's name and SHA-256."""
    lines = (name.encode() + b"\0" + hashes[name] for name in sorted(hashes))
    return hashlib.sha256(b"".join(lines)).hexdigest()
