"""The results folder of the nights: a folder per date, and pointers to the newest."""

import contextlib
import datetime
import json
import re
import shutil
import uuid
from dataclasses import dataclass

from daskbt.errors import InputError
from daskbt.results.folder import RECORD
from daskbt.storage.location import Location
from daskbt.store.citations import SUPERSEDED

_LATEST = "latest"


@dataclass(frozen=True)
class Archive:
    root: Location

    def check(self) -> None:
        if self.root.is_file() or (self.root / RECORD).exists():
            raise InputError(
                f"{self.root} is a file, or holds the results of one run. "
                "Set out to a folder for the nights' dated folders."
            )
        link = self.root / _LATEST
        if link.is_local and link.exists() and not link.path.is_symlink():
            raise InputError(f"{link} is in the way of the link to the newest results. Move it.")

    def folder(self, date: datetime.date) -> Location:
        return self.root / date.isoformat()

    def dates(self) -> list[datetime.date]:
        """Those that have a folder, oldest first. It may hold no results."""
        found = []
        for name in self.root.list():
            with contextlib.suppress(ValueError):
                if re.fullmatch(r"\d{4}-\d\d-\d\d", name):
                    found.append(datetime.date.fromisoformat(name))
        return found

    def has(self, date: datetime.date) -> bool:
        return (self.folder(date) / RECORD).is_file()

    def newest_date(self, before: datetime.date = datetime.date.max) -> datetime.date | None:
        return next((day for day in reversed(self.dates()) if day < before and self.has(day)), None)

    def newest(self, before: datetime.date = datetime.date.max) -> Location | None:
        date = self.newest_date(before)
        return self.folder(date) if date else None

    def next_superseded(self, date: datetime.date) -> Location | None:
        """Where the date's folder goes when it is replaced: DATE.1, then DATE.2 and so on."""
        if not self.folder(date).list():
            return None
        folder = self.root / SUPERSEDED
        copies = (re.fullmatch(rf"{date}\.(\d+)", name) for name in folder.list())
        return folder / f"{date}.{max((int(copy[1]) for copy in copies if copy), default=0) + 1}"

    def recover(self) -> None:
        """Put away what a night left aside, if it was killed while it replaced a folder."""
        for name in self.root.list():
            if match := re.fullmatch(r"\.(\d{4}-\d\d-\d\d)\.[0-9a-f]{32}\.earlier", name):
                date, left = datetime.date.fromisoformat(match[1]), self.root / name
                place = self.next_superseded(date) or self.folder(date)
                if _supersedes(left) == place.name:
                    left.delete_tree()  # The new results, which were never published.
                else:
                    place.path.parent.mkdir(exist_ok=True)
                    shutil.move(left.path, place.path)

    def move_latest(self) -> None:
        """Point at the newest date, so that a backfill never moves the pointers back."""
        newest = self.newest()
        if newest is None:
            return
        if self.root.is_local:
            # Relative, so that it holds wherever the folder is mounted.
            link = self.root.path / f".{uuid.uuid4().hex}.link"
            link.symlink_to(newest.name, target_is_directory=True)
            link.replace(self.root.path / _LATEST)
        (self.root / f"{_LATEST}.json").write_bytes(json.dumps({"as_of": newest.name}).encode())


def _supersedes(folder: Location) -> object:
    with contextlib.suppress(OSError, ValueError, KeyError):
        return json.loads((folder / RECORD).read_bytes())["night"]["supersedes"]
    return None
