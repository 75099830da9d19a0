"""Reading a desk's series back from the report's files, as `scripts/desk_charts.js` does."""

import base64
import json
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import polars as pl

from daskbt.report.packing import FOLDER, LISTED, Packed
from daskbt.storage.location import Location

_NOT_BY_TRADING_DAY = ("rolling", "log_evidence", "tail_pit", "pit_days")


@dataclass(frozen=True)
class DeskSeries:
    labels: dict[str, Any]
    dates: np.ndarray
    """The trading days of the desk's window."""
    arrays: dict[str, np.ndarray]
    """By the names that `series.py` gives them."""


def has_page(folder: Location, desk: str) -> bool:
    listed = folder / LISTED
    return not listed.is_file() or desk in json.loads(listed.read_bytes())


def desk_series(folder: Location, desk: str, desks: pl.Series) -> DeskSeries | None:
    """Nothing, if the report has no page for the desk. `desks` are the run's, in order."""
    if (folder / LISTED).is_file():
        desks = pl.Series(json.loads((folder / LISTED).read_bytes()), dtype=pl.String)
    position, files = desks.index_of(desk), folder / FOLDER / "series"
    if position is None or not files.exists():
        return None
    firsts = (int(PurePosixPath(name).stem) for name in files.list() if name[0].isdigit())
    first = max((each for each in firsts if each <= position), default=None)
    if first is None:
        return None
    script = (files / f"{first}.js").read_bytes()
    labels = json.loads(script[script.index(b"{") : script.rindex(b"}") + 1])
    if desk not in labels["desks"]:
        return None
    row, rows = labels["desks"].index(desk), len(labels["desks"])
    arrays = {name: _unpacked(each, row, rows) for name, each in labels.pop("arrays").items()}
    traded = arrays["positions"] >= 0
    dates = np.array(labels["dates"], dtype="datetime64[D]")[arrays["positions"][traded]]
    for name, values in arrays.items():
        if name not in _NOT_BY_TRADING_DAY and len(values) == len(traded):
            arrays[name] = values[traded]
    return DeskSeries(labels, dates, arrays)


def _unpacked(packed: Packed, row: int, rows: int) -> np.ndarray:
    dtype = np.dtype(packed["type"]).newbyteorder("<")
    values = np.frombuffer(base64.b64decode(packed["data"]), dtype)
    own = values.reshape(rows, len(values) // rows)[row]
    return np.where(np.isfinite(own), own, np.nan).astype(float) if dtype.kind == "f" else own
