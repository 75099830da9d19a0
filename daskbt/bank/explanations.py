"""What people have written about exceptions: a file of their own, or a register passed back."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import polars as pl

from daskbt.bank.side_files import SideFile
from daskbt.cube.names import matching_names
from daskbt.errors import InputError, some
from daskbt.storage.location import Location
from daskbt.tables.cells import read_cells
from daskbt.tables.dates import looks_like_date
from daskbt.tables.sheet import as_names

KEYS = ("desk", "date")
TYPED = ("cause", "explanation", "owner", "action", "reported_on", "signed_off_by")
FACTS = pl.Schema(
    {
        "exception_on": pl.String(),
        **dict.fromkeys(
            ("hypothetical_loss", "actual_loss", "value_at_risk", "excess"), pl.Float64()
        ),
        **dict.fromkeys(
            ("actual_less_hypothetical", "hypothetical_less_theoretical"), pl.Float64()
        ),
        "waived": pl.Boolean(),
        "desks_with_exception": pl.Int64(),
        "market_move": pl.Boolean(),
        "worst_members": pl.String(),
        **dict.fromkeys(
            ("identified_on", "management_due", "supervisor_due", "analysis_due"), pl.Date()
        ),
    }
)
"""What a run fills in, and what a row keeps when its day is no longer read."""
VERDICTS = ("state", "open", "overdue")
IN_INPUT = "in input"
"""A column that says whether the input has the desk. No header is spelled with a space."""

# A CSV file that daskbt wrote has an apostrophe before text that looks like a formula.
_GUARD = r"^'('*\s*[=+\-@])"
_BOOLEANS = {"true": True, "false": False, "1": True, "0": False}


def typed_columns(table: pl.DataFrame) -> list[str]:
    """Those that people fill in: the usual ones, and any that they added."""
    ours = {*KEYS, *TYPED, *FACTS, *VERDICTS, IN_INPUT, "row"}
    return [*TYPED, *(name for name in table.columns if name not in ours)]


def read_explanations(
    path: str, desks: np.ndarray, notices: list[str], former: Mapping[str, str] | None = None
) -> pl.DataFrame:
    """One row for each desk and date, with the typed columns, `FACTS` and `IN_INPUT`."""
    location = Location.of(path)
    if not location.exists():
        raise InputError(
            f"{location} does not exist. Check the path. To start a register, make a text file of "
            f"that name with the one line: {','.join((*KEYS, *TYPED))}"
        )
    file = SideFile(location, read_cells(location, verbatim=True)).needing(KEYS)
    cells, typed = file.cells, typed_columns(file.cells)
    if "state" in cells and location.name.lower().endswith(".csv"):
        cells = cells.with_columns(pl.exclude("row").str.replace(_GUARD, "${1}"))
    blank = pl.lit(None, pl.String)
    cells = cells.with_columns(blank.alias(n) for n in (*TYPED, *FACTS) if n not in cells)
    file = SideFile(location, cells)
    given = as_names(cells["desk"])
    if len(desks) == 1:
        given = given.fill_null(desks[0])
    file.refuse(given.is_null() | cells["date"].is_null(), "the desk or the date is empty.")
    found = matching_names(given, desks.tolist(), former)
    rows = pl.DataFrame(
        [
            given.replace(found),
            file.dates("date"),
            *cells.with_columns(_reported_on(file, notices)).select(typed),
            *(_fact(file, name, dtype) for name, dtype in FACTS.items()),
            given.is_in(list(found)).alias(IN_INPUT),
        ]
    )
    all_that_was_said = pl.col(typed).drop_nulls().unique(maintain_order=True).str.join("\n")
    return (
        rows.group_by(KEYS, maintain_order=True)
        .agg(all_that_was_said, pl.col(*FACTS, IN_INPUT).drop_nulls().first())
        .with_columns(pl.col(typed).replace("", None))
    )


def is_date(texts: pl.Series) -> pl.Series:
    """Whether a cell, or one of its lines, is a date."""
    distinct = texts.drop_nulls().unique()
    dated = [text for text in distinct if any(map(looks_like_date, text.splitlines()))]
    return texts.is_in(dated).fill_null(False)


def _reported_on(file: SideFile, notices: list[str]) -> pl.Series:
    texts = file.cells["reported_on"].str.strip_suffix(" 00:00:00")
    if len(words := texts.filter(~is_date(texts)).drop_nulls().unique(maintain_order=True)):
        notices.append(
            f"{file.location.name}: reported_on holds {some(map(repr, words))}, which is no date. "
            "It is kept, but the exception does not count as reported."
        )
    return texts


def _fact(file: SideFile, name: str, dtype: pl.DataType) -> pl.Series:
    """These are daskbt's own figures, so one that a spreadsheet has spoilt is merely not known."""
    texts = file.cells[name]
    if dtype == pl.Boolean:
        return texts.str.to_lowercase().replace_strict(_BOOLEANS, default=None, return_dtype=dtype)
    if dtype == pl.Date:
        with suppress(InputError):
            return file.dates(name)
        return texts.str.head(10).str.to_date("%Y-%m-%d", strict=False)
    return texts.cast(dtype, strict=False)
