"""`tables/NAME/`: a table as Parquet files, which in the order of their names hold its rows."""

import io
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from daskbt.errors import InputError
from daskbt.storage.location import Location

TABLES = "tables"
BANK_FILE = "bank.parquet"
"""A whole table, or the rows that are about no one desk."""

_TYPES = {
    "integer": pl.Int64,
    "number": pl.Float64,
    "boolean": pl.Boolean,
    "date": pl.Date,
    "text": pl.String,
}


def desks_file(first_desk: int) -> str:
    """Named by the position of its first desk. Every table is cut at the same desks."""
    return f"desks-{first_desk:09d}.parquet"


def to_parquet(table: pl.DataFrame, types: Mapping[str, str]) -> bytes:
    """With the types that the table's CSV file is read back in."""
    plain = pl.DataFrame([column.cast(_TYPES[types[column.name]]) for column in table])
    content = io.BytesIO()
    plain.write_parquet(content, compression_level=1, statistics=False)
    return content.getvalue()


def changed_since_the_run(file: Location) -> InputError:
    return InputError(
        f"{file} is missing, or has been changed since the run. Restore it or run again."
    )


@dataclass(frozen=True, eq=False)
class StoredTables(Mapping[str, pl.DataFrame]):
    """A folder's tables, each read when it is asked for."""

    folder: Location
    types: Mapping[str, Mapping[str, str]]
    files: Mapping[str, Sequence[str]]
    """By table. A listing would take a table that has lost a file for a shorter one."""
    check: Callable[[], None] | None = None
    """Raises if another run has taken the folder's place."""

    def __getitem__(self, name: str) -> pl.DataFrame:
        return pl.concat(self.parts(name))

    def __contains__(self, name: object) -> bool:
        return name in self.types

    def __iter__(self) -> Iterator[str]:
        return iter(self.types)

    def __len__(self) -> int:
        return len(self.types)

    def parts(self, name: str, columns: Sequence[str] = ()) -> Iterator[pl.DataFrame]:
        for file in self.files[name]:
            yield self.read(name, file, columns)

    def read(self, name: str, file: str, columns: Sequence[str] = ()) -> pl.DataFrame:
        """One file's rows, with the named columns or else all."""
        place, held = self.folder / TABLES / name / file, list(self.types[name])
        # By position, since polars takes some names for patterns, and a grouping may bear any.
        positions = [held.index(column) for column in columns] or list(range(len(held)))
        try:
            table = pl.read_parquet(place.read_bytes(), columns=positions)
        except (FileNotFoundError, pl.exceptions.PolarsError):
            self._check()
            raise changed_since_the_run(place) from None
        self._check()
        if table.columns != (list(columns) or held):
            raise changed_since_the_run(place)
        return table

    def _check(self) -> None:
        if self.check is not None:
            self.check()

    def files_with(self, desks: pl.Series) -> list[str]:
        """The names of the files that can have a row about one of these desks."""
        files, wanted, unfound = self.files["desks"], desks.implode(), desks.n_unique()
        holding = [BANK_FILE, files[0]]
        for file in files if len(files) > 1 else ():
            if found := int(self.read("desks", file, ["desk"])["desk"].is_in(wanted).sum()):
                holding, unfound = [*holding, file], unfound - found
            if unfound <= 0:
                break
        return list(dict.fromkeys(holding))

    def parts_in(
        self, name: str, files: Collection[str], columns: Sequence[str] = ()
    ) -> Iterator[pl.DataFrame]:
        return (self.read(name, file, columns) for file in self.files[name] if file in files)
