"""Sorting rows by period, in memory while they are few and in temporary files beyond that."""

import itertools
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import polars as pl

from daskbt.errors import RunError

MEMORY_BYTES = 128 * 2**20


class Spool(ExitStack):
    """A context manager. Iterating, as often as wanted, gives each period's rows in order."""

    def __init__(self) -> None:
        super().__init__()
        self._held: dict[date, list[pl.DataFrame]] = defaultdict(list)
        self._held_bytes = 0.0
        self._files: dict[date, list[Path]] = defaultdict(list)
        self._folder: Path | None = None
        self._numbers = itertools.count()
        self._empty = pl.DataFrame()
        """It keeps the rows' categories alive, so that a file need only hold their codes."""

    def add(self, rows: pl.DataFrame, pile: pl.Expr) -> None:
        """`pile` gives the first date of each row's period."""
        self._empty = rows.clear()
        for day, part in _by_period(rows, pile):
            self._held[day].append(part)
        self._held_bytes += rows.estimated_size()
        if self._held_bytes > MEMORY_BYTES:
            self._write()

    def __len__(self) -> int:
        return len({*self._held, *self._files})

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for day in sorted({*self._held, *self._files}):
            yield pl.concat(self._parts(day))

    def sort_again(self, period: pl.Expr) -> None:
        """Into shorter periods, without holding a whole one of the old."""
        with Spool() as old:
            old._held, old._files, old._empty = self._held, self._files, self._empty
            self._held, self._files, self._held_bytes = defaultdict(list), defaultdict(list), 0
            for day in sorted({*old._held, *old._files}):
                for rows in old._parts(day):
                    self.add(rows, period)
                old._held.pop(day, None)
                for path in old._files[day]:
                    path.unlink()

    def _parts(self, day: date) -> Iterator[pl.DataFrame]:
        coded = self._empty.select(pl.selectors.categorical()).schema
        for path in self._files[day]:
            rows = pl.read_ipc(path.read_bytes())
            yield rows.with_columns(rows[name].cat.to(dtype) for name, dtype in coded.items())
        yield from self._held[day]

    def _write(self) -> None:
        try:
            if self._folder is None:
                self._folder = Path(self.enter_context(tempfile.TemporaryDirectory("-daskbt")))
            for day, parts in self._held.items():
                path = self._folder / f"{next(self._numbers)}.arrow"
                rows = pl.concat(parts).with_columns(pl.selectors.categorical().to_physical())
                path.write_bytes(rows.write_ipc(None, compression="lz4").getvalue())
                self._files[day].append(path)
        except OSError as error:
            raise RunError(
                f"Cannot sort a large table in {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or point TMPDIR at a larger disk."
            ) from None
        self._held.clear()
        self._held_bytes = 0


def _by_period(rows: pl.DataFrame, period: pl.Expr) -> Iterator[tuple[date, pl.DataFrame]]:
    if set(period.meta.root_names()) <= {"date"} and "date" in rows and rows["date"].is_sorted():
        # As most files are. Slices then cost nothing.
        dates = rows["date"].rle().struct.unnest().rename({"value": "date"})
        sizes = dates.with_columns(period=period).group_by("period", maintain_order=True)
        start = 0
        for day, size in sizes.agg(pl.sum("len")).iter_rows():
            yield day, rows.slice(start, size)
            start += size
        return
    dated = rows.with_columns(period=period)
    for (day,), part in dated.partition_by("period", as_dict=True, include_key=False).items():
        yield day, part
