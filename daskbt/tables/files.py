"""Opening a file as a sheet. Its first bytes tell the format, since its name may not."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from daskbt.errors import InputError
from daskbt.storage.location import Location
from daskbt.tables import limits
from daskbt.tables.delimited import open_delimited
from daskbt.tables.frames import open_parquet, open_parquet_folder
from daskbt.tables.options import TableOptions
from daskbt.tables.sheet import Sheet

_PARQUET = b"PAR1"
DOWNLOAD_BYTES = 32 * 2**20
_MARKUP = re.compile(
    rb'(?i)(\xef\xbb\xbf)?\s*(<(\?xml|!doctype|html|table)\b|(\[\s*)?\{\s*"[^"]*":)'
)
_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def open_sheet(location: Location, options: TableOptions) -> Iterator[Sheet]:
    """The file's one table."""
    one = options.model_copy(update={"sheet": None}) if options.sheet == "*" else options
    with open_sheets(location, one) as (sheet,):
        yield sheet


@contextmanager
def open_sheets(location: Location, options: TableOptions) -> Iterator[list[Sheet]]:
    """Only a workbook can have several."""
    if parts := parquet_parts(location):
        with tempfile.TemporaryDirectory("-daskbt") as folder:
            for name in () if location.is_local else parts:
                _download(location / name, Path(folder, name))
            local = location.path if location.is_local else Path(folder)
            yield [open_parquet_folder(local, parts, str(location))]
        return
    if not location.is_file():
        found = "is a folder or a pipe" if location.exists() else "does not exist"
        raise InputError(f"{location} {found}. Name the table's file.")
    if location.is_local:
        yield _open(location.path, str(location), options)
        return
    # A table is read more than once, and may not fit in memory.
    with tempfile.TemporaryDirectory("-daskbt") as folder:
        copy = Path(folder, "table")
        _download(location, copy)
        yield _open(copy, str(location), options)


def parquet_parts(location: Location) -> list[str]:
    """The files of a folder named *.parquet, without markers such as _SUCCESS."""
    if not location.name.lower().endswith(".parquet") or location.is_file():
        return []
    return sorted(name for name in location.file_names() if not re.search(r"(^|/)[._]", name))


def _download(location: Location, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    with copy.open("wb") as target:
        block = location.read_bytes(0, DOWNLOAD_BYTES)
        while target.write(block) == DOWNLOAD_BYTES:
            # A range must start inside the object, so each starts with the last byte of the last.
            block = location.read_bytes(target.tell() - 1, target.tell() + DOWNLOAD_BYTES)[1:]


def _open(path: Path, place: str, options: TableOptions) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            start = file.read(len(_PARQUET))
    except PermissionError:
        raise InputError(f"{place} may not be read. Check its permissions.") from None

    @contextmanager
    def unpacked() -> Iterator[IO[bytes]]:
        try:
            with gzip.open(path) if start.startswith(_GZIP) else path.open("rb") as stream:
                yield cast(IO[bytes], stream)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise InputError(f"{place} is damaged or cut short. Fetch it again.") from None

    if start == _PARQUET:
        return [open_parquet(path, place)]
    with unpacked() as stream:
        kind = stream.read(len(_PARQUET))
        if kind == _PARQUET:
            return [open_parquet(kind + stream.read(), place)]
        if kind in _WORKBOOKS:
            from daskbt.tables.workbook import open_workbook_sheets

            content = kind + stream.read(limits.WORKBOOK_BYTES)
            return open_workbook_sheets(content, place, options.sheet)
        if _MARKUP.match(kind + stream.read(1024)):
            raise InputError(
                f"{place} holds HTML, XML or JSON, whatever its name. Save it as .xlsx or CSV."
            )
    as_it_is = None if start.startswith(_GZIP) else path
    return [open_delimited(unpacked, place, options.encoding, as_it_is)]
