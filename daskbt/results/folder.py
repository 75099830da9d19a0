"""The folder that a run leaves."""

import json
from collections.abc import Collection
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from typing import Any

import polars as pl

from daskbt.errors import InputError
from daskbt.results.csv_files import column_types, from_csv, to_csv
from daskbt.results.parquet_files import BANK_FILE, TABLES, StoredTables, to_parquet
from daskbt.results.results import MOST_DESKS_IN_MEMORY, Results, changed_since_the_run
from daskbt.storage.location import Location
from daskbt.storage.publishing import published
from daskbt.storage.transfers import write_files

RECORD = "run.json"
FORMAT_VERSION = 1


def results_folder(
    target: Location, also_ours: Collection[str] = (), keep_as: Location | None = None
) -> AbstractContextManager[Location]:
    """A staging folder that replaces `target`, unless that would delete a file of the user's."""

    def is_ours(name: str) -> bool:
        written = [RECORD, *also_ours]
        with suppress(InputError):
            written += read_record(target)["files"]
        # Excel keeps a lock file beside an open workbook.
        return name.removeprefix("~$") in written

    return published(target, RECORD, is_ours, keep_as)


def whole_table_files(name: str, table: pl.DataFrame) -> dict[str, bytes]:
    """A table that is in memory, as CSV and as Parquet, by their paths in the folder."""
    parquet = to_parquet(table, column_types(table))
    return {f"{name}.csv": to_csv(table), f"{TABLES}/{name}/{BANK_FILE}": parquet}


def with_table(results: Results, folder: Location, name: str, table: pl.DataFrame) -> Results:
    """Write one more table into the results' folder."""
    write_files(folder, whole_table_files(name, table))
    tables = results.tables
    if not isinstance(tables, StoredTables):
        return results.with_tables({**tables, name: table})
    types, files = {**tables.types, name: column_types(table)}, {**tables.files, name: [BANK_FILE]}
    return results.with_tables(StoredTables(folder, types, files))


def write_tables(results: Results, folder: Location) -> None:
    from daskbt.results.zarr_file import write_zarr

    for name, table in results.tables.items():
        write_files(folder, whole_table_files(name, table))
    write_zarr(results, folder / "results.zarr")


def write_record(results: Results, folder: Location, inputs: Collection[str] = ()) -> None:
    """Written last, since it lists the run's files: all that the folder holds but `inputs`."""
    record = {
        "format_version": FORMAT_VERSION,
        **results.record,
        "files": [name for name in folder.list() if name not in inputs],
        "columns": results.column_types(),
        "table_files": {name: (folder / TABLES / name).list() for name in results.tables},
    }
    text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / RECORD).write_bytes(f"{text}\n".encode())


def read_record(folder: Location) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads((folder / RECORD).read_bytes())
        version = int(record["format_version"])
        if version <= FORMAT_VERSION and not {"files", "columns"} <= record.keys():
            raise ValueError("another program's file")
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} is not the folder of a run: it has no readable {RECORD}. "
            "Name a folder that `daskbt run` wrote."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"{folder} has format {version}, from a newer daskbt. Upgrade to read it.")
    return record


def read_results(
    folder: Location, only: Collection[str] | None = None, lazily: bool = False
) -> Results:
    """`only` names the tables that are wanted.

    A large run's tables are read when they are used, and with `lazily` so are a small one's.
    """
    record = read_record(folder)
    types = {name: t for name, t in record["columns"].items() if only is None or name in only}
    labelled = cache(partial(_datasets, folder / "results.zarr"))
    lazy = Results(lambda: labelled()[0], lambda: labelled()[1], {}, record)
    lazily = lazily and (folder / TABLES).exists()
    if "table_files" in record and (lazily or lazy.entries > MOST_DESKS_IN_MEMORY):
        check = partial(_is_still_there, folder, record["started"], record["timings"])
        return lazy.with_tables(StoredTables(folder, types, record["table_files"], check))
    tables = {}
    for name, of_table in types.items():
        file = folder / f"{name}.csv"
        try:
            tables[name] = from_csv(file.read_bytes(), of_table)
        except (FileNotFoundError, ValueError, pl.exceptions.PolarsError):
            raise changed_since_the_run(file) from None
    if not (folder / "results.zarr/zarr.json").is_file():
        raise changed_since_the_run(folder / "results.zarr")
    return lazy.with_tables(tables)


def _datasets(location: Location) -> Any:
    from daskbt.results.zarr_file import read_zarr  # Slow to import, and `explain` does without.

    return read_zarr(location)


def holds_run(folder: Location, record: dict[str, Any]) -> bool:
    """Whether the run with this record is still the one in the folder."""
    try:
        _is_still_there(folder, record["started"], record["timings"])
    except InputError:
        return False
    return True


def _is_still_there(folder: Location, started: str, timings: dict[str, float]) -> None:
    record = read_record(folder)
    if (record["started"], record["timings"]) != (started, timings):
        raise InputError(f"Another run has replaced {folder} since it was opened. Open it again.")
