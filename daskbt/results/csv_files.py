"""CSV files in which users' text stays text, even in a spreadsheet."""

import io
from collections.abc import Iterable, Mapping

import polars as pl

# A spreadsheet runs a cell that starts like this. Text that already has the guarding apostrophe
# gets one more, so that taking one off always gives the text back.
_FORMULA = r"'*(?:\s*[=+\-@]|[\t\r])"
_BOOLEANS = {"true": True, "false": False}


def _guarded(text: pl.Expr) -> pl.Expr:
    return pl.when(text.str.contains(f"^{_FORMULA}")).then("'" + text).otherwise(text)


def column_types(table: pl.DataFrame) -> dict[str, str]:
    """What `from_csv` needs to read the table back."""
    return {column: _kind(dtype) for column, dtype in table.schema.items()}


def _kind(dtype: pl.DataType) -> str:
    if dtype.is_numeric():
        return "integer" if dtype.is_integer() else "number"
    return "boolean" if dtype == pl.Boolean else "date" if dtype == pl.Date else "text"


def _guarded_names(names: Iterable[str]) -> list[str]:
    listed = list(names)
    if all(name[:1].isalpha() for name in listed):  # As nearly always, and far quicker to tell.
        return listed
    return pl.select(_guarded(pl.lit(pl.Series(listed, dtype=pl.String)))).to_series().to_list()


def _guarded_cells(table: pl.DataFrame) -> pl.DataFrame:
    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    # Most columns start with a letter throughout, which their two ends show without a search.
    plain = table.select(((text.min() >= "A") & (text.max() < "~")).fill_null(True))
    risky = [table.get_column_index(column.name) for column in plain if not column.item()]
    if not risky:
        return table.clone()
    return table.with_columns(_guarded(pl.nth(at).cast(pl.String)).name.keep() for at in risky)


def to_csv(table: pl.DataFrame, with_header: bool = True) -> bytes:
    guarded = table.clone() if table.is_empty() else _guarded_cells(table)
    guarded.columns = _guarded_names(table.columns)
    buffer = io.BytesIO()
    guarded.write_csv(buffer, include_header=with_header)
    return buffer.getvalue()


def from_csv(content: bytes, types: Mapping[str, str]) -> pl.DataFrame:
    table = pl.read_csv(content, infer_schema=False)
    if table.columns != _guarded_names(types):
        raise ValueError("the columns are not those that were written")
    table.columns = list(types)
    return table.with_columns(
        _typed(pl.nth(position), kind) for position, kind in enumerate(types.values())
    )


def _typed(text: pl.Expr, kind: str) -> pl.Expr:
    if kind == "text":
        return text.str.replace(f"^'({_FORMULA})", "${1}")
    if kind == "date":
        return text.str.to_date("%Y-%m-%d")
    if kind == "boolean":
        # A spreadsheet saves them as TRUE and FALSE.
        return text.str.to_lowercase().replace_strict(_BOOLEANS, return_dtype=pl.Boolean)
    return text.cast(pl.Int64 if kind == "integer" else pl.Float64)
