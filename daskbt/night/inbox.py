"""The folder in which feeds arrive. Its files are read, and never moved or changed.

The store keeps an empty receipt for each delivery. Without one, an old file would be ingested
again each night, and would clash with a later correction or undo it.
"""

import datetime
import fnmatch
from collections.abc import Sequence

from daskbt.cluster.logs import announce, without_credentials
from daskbt.errors import InputError, some
from daskbt.night.by_hand import how_to_restate
from daskbt.storage.location import File, Location
from daskbt.storage.transfers import write_files
from daskbt.store.history import History
from daskbt.store.ingest import Clash, ingest
from daskbt.store.options import IngestOptions

_RECEIPTS = ".receipts"
_UNFINISHED = ("*.tmp", "*.part", "*.partial", "*.filepart", "*.crdownload", "_temporary")
_NOT_DATA = (
    *(".*", "~*", "*~", "thumbs.db", "desktop.ini"),
    *("*.done", "*.ok", "*.md5", "*.sha256"),
    *_UNFINISHED,
)
_FOLDERS_OF_DATA = ("*.zarr", "*.parquet")


def ingest_arrivals(
    inbox: Location, store: Location, options: IngestOptions, set_aside: bool = False
) -> dict[str, str]:
    """The files that were set aside, with the reasons. They get no receipt, so are tried again."""
    if inbox.is_local and not inbox.path.is_dir():
        raise InputError(f"The inbox {inbox} is not a folder. Make it, or correct the setting.")
    receipts = store / _RECEIPTS
    if is_empty(store):
        receipts.delete_tree()  # `rm -r STORE/*` leaves them.
    received = set(receipts.file_names())
    new = {name: receipt for name, receipt in _deliveries(inbox).items() if receipt not in received}
    refused: dict[str, str] = {}
    # A correction must go in after the file that it corrects.
    batches = [[name] for name in new] if options.restate else [list(new)] if new else []
    while batches:
        names = batches.pop(0)
        try:
            ingested = ingest(store, [inbox / name for name in names], options)
        except InputError as error:
            if len(names) > 1 and (set_aside or options.restate_within is not None):
                # Halving finds the file at fault in a few ingests, and keeps the order.
                batches[:0] = names[: len(names) // 2], names[len(names) // 2 :]
                continue
            if isinstance(error, Clash):
                remedy = how_to_restate(store, sorted(error.clashes.sources), options)
                error.args = Clash.of(error.cause, error.clashes, remedy).args
            if not set_aside:
                raise
            refused[names[0]] = without_credentials(str(error))
            announce("set_aside", f"Set aside {names[0]}. {error}", file=names[0])
            continue
        # Only a name's last receipt stands, so that a file that is put back counts as new.
        for name in {receipt.partition("/")[0] for receipt in received}.intersection(names):
            (receipts / name).delete_tree()
        write_files(receipts, {new[name]: b"" for name in names})
        announce("ingested", str(ingested), files=names, version=ingested.version)
    return refused


def is_empty(store: Location) -> bool:
    return not History.open_to_write(store).latest_number()


def missing_feeds(store: Location, feeds: Sequence[str], date: datetime.date) -> list[str]:
    """Those feeds of which no file was ever ingested for the date."""
    received = (store / _RECEIPTS).list() if feeds else []
    expected = [date.strftime(feed) for feed in feeds]
    if never := [name for name in expected if "/" in name or _matches(name, _NOT_DATA)]:
        raise InputError(
            f"feeds names {some(never)}, which the inbox passes over. "
            "Name files of data that arrive in the inbox itself."
        )
    return [name for name in expected if not fnmatch.filter(received, name.replace("[", "[[]"))]


def _deliveries(inbox: Location) -> dict[str, str]:
    """Each delivery's name and receipt, oldest first. Sending a file again changes its receipt."""
    names = {name for name in inbox.list() if not _matches(name, _NOT_DATA)}
    found = {file.name: [file] for file in inbox.files_at_top() if file.name in names}
    for name in names - found.keys():
        if _matches(name, _FOLDERS_OF_DATA):
            found[name] = _files_if_whole(inbox / name)
    stamps = sorted(
        (max(file.modified for file in files), name, sum(file.size for file in files))
        for name, files in found.items()
        if files
    )
    return {name: f"{name}/{size}-{time:.6f}" for time, name, size in stamps}


def _files_if_whole(folder: Location) -> list[File]:
    from daskbt.tables.files import parquet_parts

    files = folder.files()
    if any(_matches(part, _UNFINISHED) for file in files for part in file.name.split("/")):
        return []
    if not _matches(folder.name, ["*.parquet"]):
        return files
    # Were a hidden part counted, renaming it into view would leave the receipt as it is.
    parts = set(parquet_parts(folder))
    return [file for file in files if file.name in parts]


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatch.fnmatchcase(name.lower(), pattern) for pattern in patterns)
