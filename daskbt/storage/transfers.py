"""Many small reads or writes at once, since each mostly waits for S3 or for a disk's flush."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from daskbt.storage.disk import errors_naming, flush_folder, make_folder
from daskbt.storage.location import Location

Item = TypeVar("Item")
Result = TypeVar("Result")

_AT_ONCE = 8


def concurrently(transfer: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Like `map`. When it returns or raises, no transfer is still under way."""
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(transfer, items))


def write_files(folder: Location, files: Mapping[str, bytes]) -> None:
    concurrently(lambda name: (folder / name).write_bytes(files[name]), files)


def write_new_files(folder: Location, files: Mapping[str, bytes]) -> None:
    """Into a folder that nobody reads yet: durably, but a file need not appear all at once.

    A disk flushes many files together for a third of the cost of flushing each as it is written.
    """
    if not folder.is_local:
        write_files(folder, files)
        return
    paths = [folder.path / name for name in files]
    for parent in (parents := {path.parent for path in paths}):
        with errors_naming(parent):
            make_folder(parent)
    for path, content in zip(paths, files.values(), strict=True):
        with errors_naming(path), path.open("xb") as file:
            file.write(content)
    concurrently(_flush, [paths[first::_AT_ONCE] for first in range(min(_AT_ONCE, len(paths)))])
    for parent in parents:
        with errors_naming(parent):
            flush_folder(parent)


def _flush(paths: list[Path]) -> None:
    for path in paths:
        with errors_naming(path), path.open("r+b", buffering=0) as file:
            os.fsync(file.fileno())
