"""A month of a store, on axes wide enough for several versions, a block of desks at a time."""

import base64
import math
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskbt.cube.blocks import BLOCK_BYTES
from daskbt.cube.variables import VARIABLES
from daskbt.storage.location import Location
from daskbt.store import encoding
from daskbt.store.partitions import PartitionedArray, dates_of, write_blocks
from daskbt.store.records import Contents, Partition

Values = dict[str, np.ndarray]


@dataclass(frozen=True)
class MonthGrid:
    store: Location
    month: str
    days: list[int]
    axes: Mapping[str, np.ndarray]
    """The labels along every dimension but the date."""
    variables: list[str]

    @classmethod
    def over(
        cls, store: Location, month: str, axes: Mapping[str, np.ndarray], held: Iterable[Contents]
    ) -> "MonthGrid":
        partitions = [each.months[month] for each in held if month in each.months]
        days = sorted({day for each in partitions for day in each.dates})
        names = {name for each in partitions for name in each.variables}
        return cls(store, month, days, axes, [name for name in VARIABLES if name in names])

    @property
    def dates(self) -> np.ndarray:
        return dates_of(self.month, self.days)

    @property
    def labels(self) -> dict[str, np.ndarray]:
        return {**self.axes, "date": self.dates}

    def shape(self, name: str, desks: int) -> list[int]:
        sizes = {dim: axis.size for dim, axis in self.axes.items()}
        sizes |= {"desk": desks, "date": len(self.days)}
        return [sizes[dim] for dim in VARIABLES[name].dims]

    def blocks(self) -> list[np.ndarray]:
        """The desks' positions, in runs of whole chunks."""
        cells = sum(math.prod(self.shape(name, 1)) for name in self.variables)
        desks = self.axes["desk"].size
        chunk = encoding.desks_per_chunk(cells // len(self.days), desks)
        step = max(BLOCK_BYTES // (8 * cells * chunk), 1) * chunk
        return [np.arange(start, min(start + step, desks)) for start in range(0, desks, step)]

    def read(self, contents: Contents, name: str, desks: np.ndarray) -> np.ndarray:
        """`desks` are ascending positions. What the version does not hold is NaN."""
        dims, values = VARIABLES[name].dims, np.full(self.shape(name, desks.size), np.nan)
        partition = contents.months.get(self.month)
        if partition and name in partition.variables:
            sizes = {dim: axis.size for dim, axis in self.axes.items()}
            _, here, there = np.intersect1d(self.days, partition.dates, return_indices=True)
            key = tuple({"desk": desks, "date": there}.get(dim, slice(None)) for dim in dims)
            array = PartitionedArray(self.store, name, sizes, [partition])
            values[along(name, "date", here)] = array.read(key)
        return values

    def write(self, attempt: str, blocks: Iterable[Values]) -> Partition:
        """`blocks` follow `self.blocks()`."""
        folder = f"{attempt}/{self.month}.zarr"
        return write_blocks(self.store, folder, self.labels, self.variables, blocks)

    def packed(self, name: str, rows: list[np.ndarray]) -> dict[str, Any]:
        """A mask over the month, as JSON, from the `bit_rows` of each block."""
        shape = self.shape(name, self.axes["desk"].size)
        return {"days": self.days, "shape": shape, "bits": bits_as_text(np.concatenate(rows))}

    def unpacked(self, name: str, mask: dict[str, Any], desks: np.ndarray) -> np.ndarray:
        """Some desks' part of a mask that was packed on a grid no larger than this."""
        dims, shape = VARIABLES[name].dims, list(mask["shape"])
        count = shape.pop(dims.index("desk"))
        rows = from_text(mask["bits"]).reshape(count, -1)[desks[desks < count]]
        bits = np.unpackbits(rows, axis=1, count=math.prod(shape)).reshape(len(rows), *shape)
        bits = np.moveaxis(bits, 0, dims.index("desk"))
        box = [np.arange(size) for size in bits.shape]
        # A day that was delivered blank is in no version, and has no bit set.
        is_held = np.isin(mask["days"], self.days)
        box[dims.index("date")] = np.searchsorted(self.days, np.compress(is_held, mask["days"]))
        found = np.zeros(self.shape(name, desks.size), bool)
        found[np.ix_(*box)] = bits[along(name, "date", is_held)]
        return found


def along(name: str, dim: str, at: Any) -> tuple[Any, ...]:
    """The key that takes `at` along one of a variable's dimensions."""
    return (slice(None),) * VARIABLES[name].dims.index(dim) + (at,)


def any_by(name: str, mask: np.ndarray, *dims: str) -> np.ndarray:
    others = tuple(axis for axis, dim in enumerate(VARIABLES[name].dims) if dim not in dims)
    return np.asarray(mask.any(axis=others))


def bit_rows(name: str, mask: np.ndarray) -> np.ndarray:
    by_desk = np.moveaxis(mask, VARIABLES[name].dims.index("desk"), 0)
    return np.packbits(by_desk.reshape(len(by_desk), -1), axis=1)


def bits_as_text(bits: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(bits.tobytes())).decode()


def from_text(text: str) -> np.ndarray:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)


def positions_of(text: str) -> np.ndarray:
    """Of the bits that are set."""
    return np.flatnonzero(np.unpackbits(from_text(text)))


def differing_months(before: Contents, after: Contents) -> list[str]:
    months = sorted(before.months.keys() | after.months.keys())
    return [month for month in months if before.months.get(month) != after.months.get(month)]
