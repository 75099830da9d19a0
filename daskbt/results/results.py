"""Everything that a run found."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import polars as pl

from daskbt.results.csv_files import column_types
from daskbt.results.parquet_files import StoredTables, changed_since_the_run

if TYPE_CHECKING:  # Slow to import, and `explain` does without.
    import xarray as xr

__all__ = ["MOST_DESKS_IN_MEMORY", "Results", "changed_since_the_run"]

MOST_DESKS_IN_MEMORY = 5000
"""A larger run's results stay in their folder until they are asked for."""


class _OpenedWhenUsed:
    """A field that may be given as a function, since opening a Dataset reads every desk's name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, results: object, value: "xr.Dataset | Callable[[], xr.Dataset]") -> None:
        vars(results)[self.name] = value

    def __get__(self, results: object, owner: type) -> "xr.Dataset":
        if results is None:
            raise AttributeError(self.name)  # Tells `dataclass` that there is no default.
        held = vars(results)
        if callable(held[self.name]):
            held[self.name] = held[self.name]()
        dataset: xr.Dataset = held[self.name]
        return dataset


@dataclass(frozen=True)
class Results:
    tests: _OpenedWhenUsed = _OpenedWhenUsed()
    comparisons: _OpenedWhenUsed = _OpenedWhenUsed()
    tables: Mapping[str, pl.DataFrame]  # type: ignore[misc]
    """By the name of its CSV file. An unknown value is null, never NaN or empty text."""
    record: dict[str, Any]  # type: ignore[misc]
    """What run.json holds."""

    @property
    def entries(self) -> int:
        """How many desks and totals there are."""
        summary = self.record["summary"]
        return int(summary["desks"] + summary["totals"])

    @property
    def is_small(self) -> bool:
        return self.entries <= MOST_DESKS_IN_MEMORY

    def column_types(self) -> dict[str, dict[str, str]]:
        if isinstance(self.tables, StoredTables):
            return {name: dict(types) for name, types in self.tables.types.items()}
        return {name: column_types(table) for name, table in self.tables.items()}

    def parts(self, name: str, *columns: str) -> Iterator[pl.DataFrame]:
        """A table's rows in order, a bounded number at a time, with these columns or else all."""
        if isinstance(self.tables, StoredTables):
            return self.tables.parts(name, columns)
        table = self.tables[name]
        return iter([pl.DataFrame([table[column] for column in columns]) if columns else table])

    def columns(self, name: str, *columns: str) -> pl.DataFrame:
        """Some columns of a table. The others are not read."""
        return pl.concat(self.parts(name, *columns))

    def of_desks(self, desks: pl.Series) -> "Results":
        """With tables in memory, which leave out the rows about any other desk."""
        tables, desk = self.tables, pl.col("desk")
        files = tables.files_with(desks) if isinstance(tables, StoredTables) else []
        wanted = desk.is_null() | desk.is_in(desks.implode())

        def rows(name: str) -> Iterator[pl.DataFrame]:
            stored = isinstance(tables, StoredTables)
            for part in tables.parts_in(name, files) if stored else [tables[name]]:  # type: ignore[attr-defined]
                yield part.filter(wanted) if "desk" in part.columns else part

        return self.with_tables({name: pl.concat(rows(name)) for name in tables})

    def only(self, *names: str) -> "Results":
        """Without the other tables. Nothing is read."""
        tables, kept = self.tables, [name for name in names if name in self.tables]
        if isinstance(tables, StoredTables):
            return self.with_tables(replace(tables, types={n: tables.types[n] for n in kept}))
        return self.with_tables({name: tables[name] for name in kept})

    def with_tables(self, tables: Mapping[str, pl.DataFrame]) -> "Results":
        return self._with(tables=tables)

    def with_record(self, record: dict[str, Any]) -> "Results":
        return self._with(record=record)

    def without_datasets(self) -> "Results":
        """For a task, which reads the tables from their folder."""
        import xarray as xr

        return replace(self, tests=xr.Dataset(), comparisons=xr.Dataset())

    def _with(self, **changes: Any) -> "Results":
        """Unlike `replace`, this opens no Dataset."""
        unopened = {name: vars(self)[name] for name in ("tests", "comparisons")}
        return replace(self, **changes, **unopened)
