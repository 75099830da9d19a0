"""A table of any format as headers and batches of cells, before any cell is interpreted."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import polars as pl

from daskbt.checks.catalogue import Issue
from daskbt.errors import InputError
from daskbt.tables import limits
from daskbt.tables.dates import looks_like_date
from daskbt.tables.headers import recognise

WORKBOOK_CELL = pl.Struct({"text": pl.String, "number": pl.Float64})
# A row of data, when split at the wrong delimiter.
UNSPLIT_ROW = re.compile(r'(?:.*[,;|\t])?"?\d+[-/.]\w+[-/.]\d+"?[,;|\t].*[,;|\t]')
_NUMBER = re.compile(r"[-+($€£ ]*\d[\d.,' ]*(?:[eE][-+]?\d+)?[%) €]*")


@dataclass
class Sheet:
    """`batches` may be called again. A batch has `row`, and a column per header: "0", "1", ...

    A workbook's column mixes text and numbers, so its type is `WORKBOOK_CELL`.
    """

    place: str
    headers: list[str]
    batches: Callable[[], Iterator[pl.DataFrame]]
    delimiter: str = ""
    notices: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)
    """The row above the header, which may be a first row of headers."""
    labels: dict[int, str] = field(default_factory=dict)
    """By position: the desk or model that a second row of headers names."""
    tab: str | None = None
    """The name of a workbook's sheet."""
    desk: str | None = None
    """Whose table this is, unless it says so itself."""
    ending: list[bool] = field(default_factory=lambda: [False])
    """Whether the text read so far lacks its last line break. Reshaped sheets share it."""
    has_blank_rows: bool = False
    """Whether reshaping leaves rows without a value."""
    issues: list[Issue] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """The headers of the columns that got no role."""
    unmatched: dict[str, str] = field(default_factory=dict)
    """The notice of each `column` or `scale` entry that found no column."""
    sha256: str | None = None
    """Of a query's rows, which have no file to hash."""

    def __post_init__(self) -> None:
        self.headers = [" ".join(header.split()) for header in self.headers]
        if len(self.headers) > limits.COLUMNS:
            raise InputError(
                f"{self.place} has {len(self.headers):,} columns; the limit is "
                f"{limits.COLUMNS:,}. Use one row per date, desk and model."
            )

    def header(self, position: int) -> str:
        """What users call a column: its header, or `#3` where that would not single it out."""
        header = self.headers[position]
        return header if header and self.headers.count(header) == 1 else f"#{position + 1}"

    def at(self, row: int, position: int | None = None) -> str:
        column = "" if position is None else f", column {self.header(position)!r}"
        return f"{self.place}, row {row}{column}"

    @property
    def names(self) -> list[str]:
        """What a setting may call it: its file, with and without the extension, and its sheet."""
        file = PurePath(self.place.partition(", sheet '")[0])
        return [file.name, file.stem, *filter(None, [self.tab])]

    def sample(self) -> pl.DataFrame | None:
        """The first batch, if it has a row."""
        batch = next(self.batches(), None)
        return None if batch is None or batch.is_empty() else batch

    def notice(self, text: str) -> None:
        if (named := self._named(text)) not in self.notices:
            self.notices.append(named)

    def notice_role(self, position: int, role: str) -> None:
        self.notice(f"The column {self.header(position)!r} is read as {role}.")

    def notice_unmatched(self, flag: str, header: str) -> None:
        text = f"No column matches {flag} {header!r}."
        self.unmatched[text] = self._named(text)
        self.notice(text)

    def _named(self, text: str) -> str:
        return f"{self.place.rpartition('/')[2]}: {text}"


def text_of(cells: pl.Series) -> pl.Series:
    """Cells as trimmed text, null where blank."""
    if cells.dtype == WORKBOOK_CELL:
        cells = cells.struct.field("text").alias(cells.name)
    elif isinstance(cells.dtype, pl.Datetime):
        has_zone = cells.dtype.time_zone is not None
        cells = cells.dt.strftime("%Y-%m-%dT%H:00%:z") if has_zone else cells.dt.date()
    elif cells.dtype.is_float():
        cells = cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    elif cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object, pl.Duration):
        cells = pl.Series(cells.name, map(_shown, cells.to_list()), pl.String)
    return cells.cast(pl.String).str.strip_chars().replace("", None)


def _shown(value: object) -> str | None:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return None if value is None else f"<{type(value).__name__}>"


def as_names(text: pl.Series) -> pl.Series:
    """One spelling for names that look the same. `="007"` is how a CSV keeps Excel off them."""
    distinct = text.drop_nulls().unique()
    names = (
        distinct.str.normalize("NFC")
        .str.replace_all(r"[\x00\x{200b}\x{feff}]|\x1b\[[0-9;]*m", "")
        .str.replace(r'^="(.*)"$', "$1")
        .str.replace_all(r"\s+", " ")
        .str.strip_chars()
    )
    return text if names.equals(distinct) else text.replace(distinct, names.replace("", None))


def first_rows(texts: pl.Series, rows: pl.Series) -> dict[str, int]:
    """Each distinct text, with the first row in which it stands."""
    is_first = texts.is_first_distinct() & texts.is_not_null()
    return dict(zip(texts.filter(is_first), rows.filter(is_first), strict=True))


def _header_rank(cells: Sequence[str | None]) -> tuple[int, int]:
    """How much a row looks like the header: its known headers, then its filled cells."""
    filled = [cell.strip() for cell in cells if cell and cell.strip()]
    if any(looks_like_date(cell) or UNSPLIT_ROW.match(cell) for cell in filled):
        return 0, 0
    known = sum(recognise(cell) is not None for cell in filled)
    return (known if len(filled) > 1 else 0), len(filled)


def dates_among(cells: Sequence[str | None]) -> list[int]:
    return [position for position, cell in enumerate(cells) if cell and looks_like_date(cell)]


def _has_dates_across(cells: Sequence[str | None], below: Sequence[Sequence[str | None]]) -> bool:
    dates = dates_among(cells)
    if len(dates) < 2 or len({cells[position] for position in dates}) < len(dates):
        return False
    others = [cell for position, cell in enumerate(cells) if cell and position not in dates]
    under = [row[at] or "" for row in below for at in dates if at < len(row)]
    return (
        not any(_NUMBER.fullmatch(cell.strip()) for cell in others)
        and any(_NUMBER.fullmatch(cell.strip()) for cell in under)
        and not dates_among(under)
    )


def find_header(rows: Sequence[Sequence[str | None]]) -> tuple[int, tuple[int, int]]:
    """The index and rank of the likeliest header among a table's first rows."""
    best, best_rank = 0, (0, 0)
    for index, cells in enumerate(rows):
        if best_rank[0] < 2 and _has_dates_across(cells, rows[index + 1 : index + 3]):
            return index, (len(cells), len(cells))
        rank = _header_rank(cells)
        if rank > best_rank:
            best, best_rank = index, rank
        # A title may hold a date too, but dates under known headers are the table's body.
        if rank == (0, 0) and best_rank[0] >= 2 and sum(map(bool, cells)) >= best_rank[1]:
            break
    return best, best_rank


def no_header(place: str) -> InputError:
    return InputError(
        f"{place} is empty, or has no header in its first {limits.ROWS_ABOVE_HEADER} rows. "
        "Start it with a row that names the columns."
    )
