"""Arrays and tables in a compact form that a page can load from disk.

A page opened from a file may not fetch data, only run scripts, so data travels as a script that
calls `daskbt.receive`. `scripts/data.js` undoes what this module does.
"""

import base64
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

Packed = dict[str, Any]

FOLDER = "report_files"
LISTED = f"{FOLDER}/listed.json"
"""The names of the desks that have a page. Where every desk has one, there is no such file."""
"""Beside report.html: whatever the page loads on demand."""

_WHOLE_TYPES = ("uint8", "int16", "int32")
# So that no name can end the script element, open a comment in it, or read as markup.
_MARKUP = {ord(mark): f"\\u{ord(mark):04x}" for mark in "<>&"}


def packed_array(values: np.ndarray) -> Packed:
    """Whole numbers in the smallest type that holds them, other numbers in single precision."""
    kind = "float32"
    if values.dtype.kind in "biu":
        low, high = int(values.min(initial=0)), int(values.max(initial=0))
        fitting = (t for t in _WHOLE_TYPES if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
        kind = next(fitting, "float64")
    with np.errstate(over="ignore", under="ignore"):
        stored = np.ascontiguousarray(values, dtype=np.dtype(kind).newbyteorder("<"))
    return {"type": kind, "data": base64.b64encode(stored.tobytes()).decode("ascii")}


def packed_table(table: pl.DataFrame) -> dict[str, Packed]:
    return next(packed_slices(table, [0, table.height]))


def packed_slices(table: pl.DataFrame, bounds: Sequence[int]) -> Iterator[dict[str, Packed]]:
    """The rows between each two neighbouring `bounds`, as columns."""
    columns = {column.name: _as_numbers(column) for column in table}
    for start, stop in itertools.pairwise(bounds):
        yield {
            name: packed_array(values[start:stop]) | labels
            for name, (values, labels) in columns.items()
        }


def _as_numbers(column: pl.Series) -> tuple[np.ndarray, Packed]:
    """Text, dates and flags become positions in a list of labels, which starts with null."""
    if column.dtype.is_numeric():
        return column.to_numpy(), {}
    labels = column.unique().drop_nulls().sort()
    codes = column.cast(pl.String).cast(pl.Enum(labels.cast(pl.String))).to_physical()
    spelled = labels if labels.dtype == pl.Boolean else labels.cast(pl.String)
    return (codes.cast(pl.Int64) + 1).fill_null(0).to_numpy(), {"labels": [None, *spelled]}


def script_json(content: Any) -> str:
    """JSON that is safe between script tags."""
    return json.dumps(content, separators=(",", ":"), default=str).translate(_MARKUP)


def data_file(kind: str, first_desk: int, content: Mapping[str, Any]) -> dict[str, bytes]:
    """A script that hands `content` to the page, by its path in the results.

    It is named by the position of its first desk, so a desk's name never becomes a file's.
    """
    name = f"{kind}/{first_desk}.js"
    return {f"{FOLDER}/{name}": f'daskbt.receive("{name}",{json.dumps(content)});\n'.encode()}
