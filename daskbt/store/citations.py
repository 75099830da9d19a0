"""Which versions published results rest on, so that pruning keeps them."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from daskbt.storage.location import Location
from daskbt.storage.transfers import concurrently
from daskbt.store.history import History, is_store

ARCHIVES = ".archives"
SUPERSEDED = "superseded"


@dataclass
class Citations:
    folders: dict[int, str] = field(default_factory=dict)
    """For each cited version, one folder that cites it."""
    lost: list[str] = field(default_factory=list)
    """What could not be read, and so may cite any version."""


def cite_archive(store: Location, archive_root: Location) -> None:
    """Tell a store where results from it are published. Any other input is left alone."""
    name = str(archive_root).encode()
    file = store / ARCHIVES / hashlib.sha256(name).hexdigest()[:16]
    if is_store(store) and not file.is_file():
        file.write_bytes(name)


def citations(history: History, others: Iterable[Location] = ()) -> Citations:
    """From the archives that the store was told of, and from `others`."""
    found, notes = Citations(), history.store / ARCHIVES
    roots = list(others)
    for name in (name for name in notes.list() if name[0] != "." and "." not in name):
        root = Location.of((notes / name).read_bytes().decode())
        if root.exists():
            roots.append(root)
        else:
            found.lost.append(f"{root} is missing. If it is gone for good, delete {notes / name}.")

    def read(folder: Location) -> None:
        try:
            source = json.loads((folder / "run.json").read_bytes())["input"]
        except (FileNotFoundError, NotADirectoryError):
            return
        except (ValueError, KeyError, TypeError, OSError):
            found.lost.append(f"{folder / 'run.json'} cannot be read. Restore it, or move it away.")
            return
        # By hash, since a store may be moved, or mounted under another name.
        for each in source.get("inputs", [source]):
            record = history.record_file(each.get("version") or 0)
            if record.is_file() and record.sha256() == each.get("sha256"):
                found.folders[each["version"]] = str(folder)

    list(concurrently(read, [folder for root in roots for folder in _results_folders(root)]))
    return found


def _results_folders(root: Location) -> Iterator[Location]:
    yield root
    yield from (root / name for name in root.list() if name[0] != "." and name != "latest")
    for name in (root / SUPERSEDED).list():
        folder = root / SUPERSEDED / name
        yield folder
        if not (folder / "run.json").is_file():
            yield from (folder / inner for inner in folder.list())
