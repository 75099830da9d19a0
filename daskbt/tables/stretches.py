"""A file whose rows can be read in stretches, each by any process."""

import itertools
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import polars as pl

from daskbt.storage.spreading import results_of
from daskbt.tables.sheet import Sheet

Numbers = Callable[[], Collection[str]]
"""The columns whose plain numbers may come as floats. It is asked anew for each batch."""
Step = Callable[[pl.DataFrame], pl.DataFrame]
"""Work on a batch where it is read. It may keep `row`, but must not look at its values."""


class Stretch(Protocol):
    def read(self, numbers: Collection[str]) -> pl.DataFrame | None:
        """Its cells, or None if they can only be told by reading on from the rows before."""


@dataclass
class Stretches:
    """A sheet's `batches`."""

    cut: Callable[[], Iterator[Stretch]]
    size: int
    first_row: int
    read_on: Callable[[Any, int, Numbers], Iterator[pl.DataFrame]] = lambda *_: iter(())
    """The batches from the start of a stretch, and its row, to the end of the file."""
    passing: Callable[[Any], None] = lambda _: None
    """Told of each stretch, before its batch is handed on."""

    def __call__(self) -> Iterator[pl.DataFrame]:
        return self.batches(tuple, _unchanged, is_spread=False)

    def batches(self, numbers: Numbers, step: Step, is_spread: bool) -> Iterator[pl.DataFrame]:
        row = self.first_row
        for stretch, found in zip(self.cut(), self._found(numbers, step, is_spread), strict=False):
            if found is None:
                yield from map(step, self.read_on(stretch, row, numbers))
                return
            self.passing(stretch)
            yield found.numbered_from(row)
            row += found.height

    @cached_property
    def _first(self) -> pl.DataFrame | None:
        """Kept, since it is the sample that the layout is judged by, several times."""
        stretch = next(self.cut(), None)
        return None if stretch is None else stretch.read(())

    def _found(self, numbers: Numbers, step: Step, is_spread: bool) -> Iterator["_Found | None"]:
        yield _stepped(self._first, step)
        others = itertools.islice(self.cut(), 1, None)
        reads = (partial(_read, stretch, tuple(numbers()), step) for stretch in others)
        yield from results_of(reads, self.size) if is_spread else (read() for read in reads)


def _unchanged(batch: pl.DataFrame) -> pl.DataFrame:
    return batch


def spread_batches(
    sheet: Sheet, numbers: Numbers = tuple, step: Step = _unchanged
) -> Iterator[pl.DataFrame]:
    """As `sheet.batches()`, but read by workers where that can be. Text may come as an Enum."""
    if isinstance(sheet.batches, Stretches):
        return sheet.batches.batches(numbers, step, is_spread=True)
    return map(step, sheet.batches())


def as_text(batch: pl.DataFrame) -> pl.DataFrame:
    """With plain text, whether or not a worker coded it."""
    return batch.with_columns(pl.selectors.enum().cast(pl.String))


@dataclass(frozen=True)
class _Found:
    batch: pl.DataFrame
    height: int
    """Before the step."""

    def numbered_from(self, row: int) -> pl.DataFrame:
        return (
            self.batch.with_columns(self.batch["row"] + row) if "row" in self.batch else self.batch
        )

    def __reduce__(self) -> tuple[type, tuple[pl.DataFrame, int]]:
        """Text that repeats travels once, and the client then need not hash it."""
        texts = (cells for cells in self.batch if cells.dtype == pl.String)
        coded = (
            cells.cast(pl.Enum(distinct))
            for cells in texts
            if 2 * len(distinct := cells.unique().drop_nulls()) < len(cells)
        )
        return _Found, (self.batch.with_columns(coded), self.height)


def _read(stretch: Stretch, numbers: Collection[str], step: Step) -> _Found | None:
    return _stepped(stretch.read(numbers), step)


def _stepped(cells: pl.DataFrame | None, step: Step) -> _Found | None:
    if cells is None:
        return None
    rows = pl.int_range(cells.height, dtype=pl.Int64, eager=True).alias("row")
    return _Found(step(pl.DataFrame([rows, *cells])), cells.height)
