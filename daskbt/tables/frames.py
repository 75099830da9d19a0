"""Tables whose columns have types: Parquet files, and pandas and polars frames."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import polars as pl

from daskbt.errors import InputError
from daskbt.storage.spreading import Stamp
from daskbt.tables.sheet import Sheet
from daskbt.tables.stretches import Stretches

# Some damage makes polars panic, and its panic is not even an Exception.
PARQUET_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
BATCH_CELLS = 8_000_000
_FRAME = "The data frame"
_ASSUMED_LIST_LENGTH = 1000
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def open_parquet(source: Path | bytes, place: str) -> Sheet:
    files = [source] if isinstance(source, Path) else []
    return _open(pl.scan_parquet(source, glob=False), place, files)


def open_parquet_folder(folder: Path, names: Sequence[str], place: str) -> Sheet:
    """As Spark and Dask write one. An inner folder such as `desk=007` gives a column."""
    parts = []
    for name in names:
        pairs = (inner.partition("=") for inner in name.split("/")[:-1])
        keys = [
            pl.lit(None if text == _HIVE_NULL else unquote(text), pl.String).alias(key)
            for key, is_pair, text in pairs
            if is_pair
        ]
        part = pl.scan_parquet(folder / name, glob=False, hive_partitioning=False)
        parts.append(part.with_columns(keys))
    return _open(pl.concat(parts, how="diagonal_relaxed"), place, [folder / n for n in names])


def open_frame(frame: pd.DataFrame | pl.DataFrame | pl.LazyFrame) -> Sheet:
    if not isinstance(frame, pd.DataFrame):
        return _open(frame.lazy(), _FRAME)
    if frame.columns.nlevels > 2:
        raise InputError(
            f"{_FRAME} has {frame.columns.nlevels} levels of columns. Move desks and models to "
            "the rows with stack(), under the names desk and model."
        )
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        repeated = [name for name in frame.index.names if _repeats_index(frame, name)]
        frame = frame.drop(columns=repeated).reset_index(allow_duplicates=True)
    columns = {str(i): _from_pandas(frame.iloc[:, i]) for i in range(frame.shape[1])}
    body = pl.DataFrame(columns).with_row_index("row", 1)
    *above, headers = (
        ["" if pd.isna(name) else str(name) for name in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    )
    return Sheet(_FRAME, headers, lambda: iter([body]), above=above[0] if above else [])


def _repeats_index(frame: pd.DataFrame, name: Hashable) -> bool:
    """As after `set_index(name, drop=False)`."""
    is_single = list(frame.columns).count(name) == 1 == frame.index.names.count(name)
    return is_single and bool(frame.index.get_level_values(name).equals(pd.Index(frame[name])))


def _from_pandas(column: pd.Series) -> pl.Series:
    """Unlike `pl.from_pandas`, this needs no pyarrow and takes columns of mixed types."""
    if column.dtype.kind == "M" and str(column.dt.tz) == "UTC":
        # With its zone, so that a local midnight that fell on the day before gets its notice.
        return pl.Series(column.dt.tz_localize(None).to_numpy("M8[us]")).dt.replace_time_zone("UTC")
    if column.dtype.kind == "M":
        return pl.Series(column.dt.tz_localize(None).to_numpy().astype("datetime64[D]"))
    if column.dtype.kind == "f":
        return pl.Series(column.to_numpy(dtype=float, na_value=float("nan")))
    return pl.Series(
        column.astype("string").to_numpy(object, na_value=None).tolist(), dtype=pl.String
    )


def _open(table: pl.LazyFrame, place: str, files: Sequence[Path] = ()) -> Sheet:
    """`files` are those that the table scans, if it is on a disk."""
    try:
        schema, height = table.collect_schema(), table.select(pl.len()).collect().item()
    except PARQUET_ERRORS:
        raise _damaged(place) from None
    width = sum(_ASSUMED_LIST_LENGTH if dtype.is_nested() else 1 for dtype in schema.dtypes())
    step = max(1, BATCH_CELLS // max(width, 1))
    numbered = table.rename({name: str(position) for position, name in enumerate(schema)})
    stamps = tuple(map(Stamp.of, files))

    def cut() -> Iterator[_Rows]:
        return (_Rows(numbered.slice(at, step), place, stamps) for at in range(0, height, step))

    stretches = Stretches(cut, size=8 * width * height, first_row=1)
    # What is in memory would only have to be sent to the workers.
    return Sheet(place, schema.names(), stretches if files else stretches.__call__)


@dataclass(frozen=True)
class _Rows:
    rows: pl.LazyFrame
    place: str
    files: tuple[Stamp, ...]

    def read(self, numbers: Collection[str]) -> pl.DataFrame:
        for file in self.files:
            file.check()
        try:
            return self.rows.collect()
        except PARQUET_ERRORS:
            raise _damaged(self.place) from None


def _damaged(place: str) -> InputError:
    return InputError(f"{place} is damaged or cut short. Fetch or write it again.")
