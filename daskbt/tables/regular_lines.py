"""The fast way through delimited text: lines that are each one full row, read by polars."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from daskbt.storage.spreading import Stamp
from daskbt.tables import limits
from daskbt.tables.text_encoding import WINDOWS

CUT_AT_ANY_LINE = ("utf-8", "utf-8-sig", WINDOWS)
"""The usual encodings in which a line can be read without those before it."""
# A pattern that counts cells itself is the faster, until it grows too large.
_WIDEST_COUNTED = 40


@dataclass(frozen=True)
class Lines:
    """A stretch of a file, in bytes."""

    file: Stamp
    encoding: str
    delimiter: str
    width: int
    start: int = 0
    stop: int | None = None
    """None if no line ends within the limit."""
    is_ended: bool = True
    """Whether the last line has its line break."""

    def following(self, size: int) -> Iterator["Lines"]:
        """The rest of the file, in whole lines of about `size` bytes."""
        start = self.start
        while start < self.file.size:
            with self.file.path.open("rb") as file:
                file.seek(min(start + size, self.file.size - 1))
                rest = file.readline(limits.LINE_CHARACTERS)
                stop = file.tell()
            if not rest.endswith(b"\n") and stop != self.file.size:
                yield replace(self, start=start, stop=None)
                return
            yield replace(self, start=start, stop=stop, is_ended=rest.endswith((b"\n", b"\r")))
            start = stop

    def read(self, numbers: Collection[str]) -> pl.DataFrame | None:
        if self.stop is None:
            return None
        with self.file.path.open("rb") as file:
            file.seek(self.start)
            content = file.read(self.stop - self.start)
        self.file.check()
        if b"\r" in content:
            content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not content.isascii():
            try:
                content = content.decode(self.encoding.removesuffix("-sig")).encode()
            except UnicodeError:
                return None
        return regular_rows(content, self.delimiter, self.width, numbers)


def text_schema(width: int) -> pl.Schema:
    return pl.Schema({str(position): pl.String() for position in range(width)})


def regular_rows(
    content: bytes, delimiter: str, width: int, numbers: Collection[str] = ()
) -> pl.DataFrame | None:
    """None unless every line of this UTF-8 is one full row with well-placed quotes."""
    has_quotes = b'"' in content
    if not delimiter.isascii() or (has_quotes and not _is_well_quoted(content, delimiter, width)):
        return None
    if content.startswith(b"\n") or (width == 1 and b"\n\n" in content):
        return None
    schema, batch, is_ended = text_schema(width), None, content.endswith(b"\n")
    # With a header before it, polars takes no first bytes for a mark or for compression. It
    # costs a copy, so a first row that is plain and whole goes without.
    first = content[: content.find(b"\n")]
    is_bare = first[:1].isalnum() and first[:1] != b"x" and not has_quotes
    is_bare = is_bare and first.count(delimiter.encode()) == width - 1
    text = content if is_bare else f"{delimiter.join(schema)}\n".encode() + content
    parse = partial(pl.read_csv, text, has_header=not is_bare, separator=delimiter)
    # The digits of a last number without its line break must stay, to show if it is cut short.
    if numbers and is_ended:
        with suppress(pl.exceptions.PolarsError):
            typed = {**schema, **dict.fromkeys(numbers, pl.Float64())}
            batch = parse(schema=typed)
    try:
        batch = parse(schema=schema) if batch is None else batch
    except pl.exceptions.PolarsError:
        return None
    # No row is too long, or polars would have failed. A short or empty one ends in a null.
    if has_quotes or not batch[:, -1].has_nulls():
        return batch
    lines = _count(content, "\n") + (not is_ended)
    is_full = batch.height == lines and _count(content, delimiter) == (width - 1) * lines
    return batch if is_full else None


def _count(content: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord(character)))


def _is_well_quoted(content: bytes, delimiter: str, width: int) -> bool:
    lines = pl.Series([content.removesuffix(b"\n").decode()]).str.split("\n").explode()
    between = rf"\x{{{ord(delimiter):x}}}"
    cell = f'(?:"(?:[^"]|"")*"|[^"{between}]*)'
    if width <= _WIDEST_COUNTED:
        return bool(lines.str.contains(f"^{cell}(?:{between}{cell}){{{width - 1}}}$").all())
    counts = lines.str.replace_all('"[^"]*"', "x").str.count_matches(delimiter, literal=True)
    return bool((lines.str.contains(f"^{cell}(?:{between}{cell})*$") & (counts == width - 1)).all())
