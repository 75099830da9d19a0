"""The register as a workbook to fill in, and the care that what was typed in it is not lost."""

import hashlib
import io
import json

import polars as pl

from daskbt.bank.explanations import FACTS, typed_columns
from daskbt.errors import InputError
from daskbt.results.parquet_files import TABLES
from daskbt.results.results import Results
from daskbt.storage.location import Location

_FILES = ("register.xlsx", "register.csv")
_HASHES = f"{TABLES}/register.json"
_WIDTHS = {"explanation": 60, "action": 40}


def write_register(results: Results, folder: Location) -> None:
    from daskbt.report.spreadsheet import MOST_ROWS, OutputSheet, finished, new_workbook

    table = results.tables["register"]
    typed = typed_columns(table)
    if table.height > MOST_ROWS:
        has_text = pl.any_horizontal(pl.col(typed).is_not_null())
        table = table.top_k(MOST_ROWS, by=[has_text, "date"]).sort("desk", "date")
    formats = {name: "#,##0.00" for name, dtype in FACTS.items() if dtype == pl.Float64}
    # In a cell of the format @, what is typed stays text, even if it starts with =.
    formats |= dict.fromkeys(typed, "@") | {"reported_on": "yyyy-mm-dd"}
    sheet = OutputSheet("Register", table, formats, {name: _WIDTHS.get(name, 18) for name in typed})
    (folder / _FILES[0]).write_bytes(finished(new_workbook(io.BytesIO()), [sheet]))
    hashes = {name: _hash(folder / name) for name in _FILES}
    (folder / _HASHES).write_bytes(json.dumps(hashes).encode())


def refuse_to_lose_text(folder: Location, explanations: str | None) -> None:
    """A run replaces its folder, and with it a register that someone has filled in there."""
    if not (folder / _HASHES).is_file():
        return
    passed_back = Location.of(explanations) if explanations else None
    read = _hash(passed_back) if passed_back and passed_back.is_file() else None
    for name, written in json.loads((folder / _HASHES).read_bytes()).items():
        if (folder / name).is_file() and _hash(folder / name) not in (written, read):
            raise InputError(
                f"{folder / name} was edited, and writing here would delete it. "
                "Pass it back with --explanations, or move it."
            )


def _hash(file: Location) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
