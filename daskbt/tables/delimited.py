"""CSV and its relatives, in any encoding and with any delimiter, read a block at a time."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO

import polars as pl

from daskbt.errors import InputError
from daskbt.storage.spreading import Stamp
from daskbt.tables import limits
from daskbt.tables.dates import looks_like_date
from daskbt.tables.headers import recognise
from daskbt.tables.regular_lines import CUT_AT_ANY_LINE, Lines, regular_rows, text_schema
from daskbt.tables.sheet import Sheet, find_header, no_header
from daskbt.tables.stretches import Numbers, Stretches
from daskbt.tables.text_encoding import WINDOWS, encoding_of

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

BLOCK_CHARACTERS = 16 * 2**20
_DELIMITERS = ",;\t|"
_ROWS_JUDGED = 20
# As R's write.table leaves them.
_QUOTED_WORDS = re.compile(r'"[^",;\t|]+"( "[^",;\t|]+")+\s*')


def open_delimited(
    opener: Opener, place: str, given_encoding: str | None, path: Path | None = None
) -> Sheet:
    """`path` is the file, if it holds the very bytes that `opener` gives."""
    with opener() as raw:
        encoding = encoding_of(raw, given_encoding)
    if encoding is None:
        raise InputError(f"{place} is not a table. Give a CSV, Parquet or Excel file.")

    @contextmanager
    def text() -> Iterator[IO[str]]:
        with _decoding(place, encoding), opener() as raw, io.TextIOWrapper(raw, encoding) as stream:
            yield stream

    with text() as stream:
        head = [_line(stream, place) for _ in range(limits.ROWS_ABOVE_HEADER + 1)]
    delimiter, above, headers, header_lines = _dialect(head, place)
    rows = list(itertools.islice(_records(head, delimiter), above + 1 + _ROWS_JUDGED))
    if _has_row_names(headers, rows[above + 1 :], head[header_lines - 1]):
        headers = ["", *headers]

    def batches() -> Iterator[pl.DataFrame]:
        with text() as stream:
            for _ in range(header_lines):
                stream.readline()
            yield from _batches(stream, sheet, first_row=above + 2)

    sheet = Sheet(place, headers, batches, delimiter, above=rows[above - 1] if above else [])
    if path and encoding in CUT_AT_ANY_LINE and (start := _start_of_body(path, header_lines)):
        lines = Lines(Stamp.of(path), encoding, delimiter, len(headers), start)
        sheet.batches = _stretches(sheet, lines, first_row=above + 2)
    if encoding == WINDOWS and not given_encoding:
        sheet.notice(
            f"The text is not UTF-8 and is read as {WINDOWS}. If names look wrong, set --encoding."
        )
    return sheet


@contextmanager
def _decoding(place: str, encoding: str) -> Iterator[None]:
    try:
        yield
    except UnicodeError:
        raise InputError(
            f"{place} is not text in {encoding}. Save it as UTF-8 or, if it holds P&L or "
            "forecasts, name its code page, as in --encoding cp1251."
        ) from None


def _line(stream: IO[str], place: str) -> str:
    line = stream.readline(limits.LINE_CHARACTERS + 1)
    if len(line) > limits.LINE_CHARACTERS:
        raise InputError(
            f"{place} has a line of more than {limits.LINE_CHARACTERS:,} characters, the limit. "
            "Check that it is a table, with one row per line."
        )
    return line


def _dialect(head: list[str], place: str) -> tuple[str, int, list[str], int]:
    """The delimiter, the number of rows above the header, the headers, and the lines so far."""
    declared = re.match(r'"?sep=(.)"?\s*$', head[0], re.IGNORECASE)
    candidates = []
    for delimiter in declared[1] if declared else " " if _is_spaced(head) else _DELIMITERS:
        reader = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
        try:
            records = [(cells, reader.line_num) for cells in reader]
        except csv.Error:
            continue
        index, rank = find_header([cells for cells, _ in records])
        if rank > (0, 0):
            candidates.append((rank, delimiter, index, *records[index]))
    if not candidates:
        raise no_header(place)
    return max(candidates, key=lambda candidate: (candidate[0], -candidate[2]))[1:]


def _records(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    with suppress(csv.Error):
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _is_spaced(head: list[str]) -> bool:
    rows = [line.split() for line in head[:_ROWS_JUDGED] if line.strip()]
    if _QUOTED_WORDS.fullmatch(head[0]):
        return True
    has_others = re.search(r"[,;\t|]", "".join(head[:_ROWS_JUDGED]))
    return not has_others and len(rows) > 2 and {len(row) for row in rows[1:]} == {len(rows[0]) + 1}


def _has_row_names(headers: list[str], rows: list[list[str]], line: str) -> bool:
    """R gives them no header. They are dates or numbers, each its own."""
    rows = [cells for cells in rows if cells]
    if not rows or any(len(cells) != len(headers) + 1 or not cells[-1].strip() for cells in rows):
        return False
    names = [cells[0] for cells in rows]
    if all(map(looks_like_date, names)):
        # Otherwise the header is right, and a stray delimiter has split a cell of every row.
        return not any((role := recognise(h)) and role.name == "date" for h in headers[:1]) or all(
            looks_like_date(cells[1]) for cells in rows
        )
    is_numbered = all(map(str.isdecimal, names)) and len(set(names)) == len(names)
    return is_numbered and (line.startswith('"') or names[:2] == ["1", "2"])


def _stretches(sheet: Sheet, lines: Lines, first_row: int) -> Stretches:
    def read_on(stretch: Lines, row: int, numbers: Numbers) -> Iterator[pl.DataFrame]:
        with _decoding(sheet.place, lines.encoding), lines.file.path.open("rb") as raw:
            raw.seek(stretch.start)
            with io.TextIOWrapper(raw, lines.encoding.removesuffix("-sig")) as stream:
                yield from _batches(stream, sheet, row, numbers)

    def passing(stretch: Lines) -> None:
        sheet.ending[:] = [not stretch.is_ended]

    cut = partial(lines.following, BLOCK_CHARACTERS)
    return Stretches(cut, lines.file.size, first_row, read_on, passing)


def _start_of_body(path: Path, header_lines: int) -> int | None:
    """In bytes. None if lines end in a bare carriage return."""
    with path.open("rb") as file:
        head = b"".join(file.readline(limits.LINE_CHARACTERS) for _ in range(header_lines))
    is_plain = head.count(b"\n") == header_lines and head.count(b"\r") == head.count(b"\r\n")
    return len(head) if is_plain else None


def _batches(
    stream: IO[str], sheet: Sheet, first_row: int, numbers: Numbers = tuple
) -> Iterator[pl.DataFrame]:
    while block := stream.read(BLOCK_CHARACTERS):
        block += _line(stream, sheet.place)
        sheet.ending[:] = [not block.endswith("\n")]
        batch = regular_rows(block.encode(), sheet.delimiter, len(sheet.headers), numbers())
        if batch is None:
            batch = _irregular(block, stream, sheet, first_row)
        yield batch.with_row_index("row", first_row).cast({"row": pl.Int64})
        first_row += batch.height


def _irregular(block: str, rest: IO[str], sheet: Sheet, first_row: int) -> pl.DataFrame:
    """Row by row. A quoted cell may run on past the block, into `rest`."""
    lines = io.StringIO(block).readlines()
    reader = csv.reader(
        itertools.chain(lines, rest), delimiter=sheet.delimiter, skipinitialspace=True
    )
    width = len(sheet.headers)
    named_width = max(position for position, header in enumerate(sheet.headers) if header) + 1
    rows: list[list[str]] = []
    while (lines_before := reader.line_num) < len(lines):
        place = sheet.at(first_row + len(rows))
        try:
            cells = next(reader)
        except csv.Error:
            raise _unclosed_quote(place) from None
        if reader.line_num > lines_before + 1 and _swallows_rows(cells, sheet):
            raise _unclosed_quote(place)
        if len(cells) > width and any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{place} has {len(cells)} cells but the header has {width}. "
                f"Put quotes around any name or number that holds a {sheet.delimiter!r}."
            )
        if len(cells) < named_width and any(re.match(r"\s*\d", cell) for cell in cells):
            if reader.line_num == len(lines) and not block.endswith("\n"):
                raise InputError(
                    f"{place} stops after {len(cells)} of {width} cells, as if the file were "
                    "cut short. Fetch it again, or complete the row."
                )
            sheet.notice("Some rows are shorter than the header. Their last cells count as blank.")
        rows.append(cells[:width] + [""] * (width - len(cells)))
    return pl.DataFrame(rows, schema=text_schema(width), orient="row")


def _swallows_rows(cells: list[str], sheet: Sheet) -> bool:
    return any(
        line.count(sheet.delimiter) >= max(len(sheet.headers) - 1, 1)
        for cell in cells
        for line in cell.split("\n")[1:]
    )


def _unclosed_quote(place: str) -> InputError:
    return InputError(f"{place} opens a quote that it never closes. Close or remove it.")
