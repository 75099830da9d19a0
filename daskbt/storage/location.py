"""A file or folder on a disk or on S3."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from daskbt.errors import InputError

if TYPE_CHECKING:
    from zarr.abc.store import Store

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://(.*)", re.DOTALL)
PARSERS: dict[str, Callable[[str], "Location"]] = {}
"""By scheme: what makes a location of the rest of an address. The package fills it on import."""


class File(NamedTuple):
    name: str
    """The path below the folder that was listed, with forward slashes."""
    size: int
    modified: float


@dataclass(frozen=True)
class Location(ABC):
    """Holds an address and nothing else: each process finds its own credentials.

    Every failure of the storage is an `OSError` that names the address.
    """

    address: str

    @staticmethod
    def of(place: "str | os.PathLike[str] | Location") -> "Location":
        if isinstance(place, Location):
            return place
        text = os.fspath(place)
        if not text:
            raise InputError("A path is empty. Name a file or folder.")
        scheme, rest = match.groups() if (match := _SCHEME.fullmatch(text)) else ("file", text)
        if parse := PARSERS.get(scheme.lower()):
            return parse(rest)
        raise InputError(f"{scheme}:// addresses are not supported. Use a path or s3://bucket/key.")

    def __str__(self) -> str:
        return self.address

    def __truediv__(self, name: str) -> Self:
        return type(self)(f"{self.address.rstrip('/')}/{name}")

    @property
    def name(self) -> str:
        return Path(self.address).name

    @property
    def is_local(self) -> bool:
        return not self.address.startswith("s3://")

    @property
    def path(self) -> Path:
        if not self.is_local:
            raise InputError(f"{self} is not on a disk. Give a local path here.")
        return Path(self.address)

    def zarr_store(self, read_only: bool = False) -> "Store":
        from daskbt.storage.zarr_store import LocationStore

        return LocationStore(self, read_only=read_only)

    @abstractmethod
    def read_bytes(self, start: int = 0, stop: int | None = None) -> bytes:
        """The file's content, or a part of it. A negative `start` counts from the end."""

    @abstractmethod
    def sha256(self) -> str:
        """The file's hash, computed in bounded memory."""

    @abstractmethod
    def write_bytes(self, content: bytes) -> None:
        """Write or replace the file, atomically and durably, making its folders."""

    def write_pieces(self, pieces: Iterable[bytes]) -> None:
        """Like `write_bytes`, for a file too large to hold in memory."""
        self.write_bytes(b"".join(pieces))

    @abstractmethod
    def create_bytes(self, content: bytes) -> None:
        """Like `write_bytes`, but of several writers all but one get `FileExistsError`."""

    @abstractmethod
    def is_file(self) -> bool: ...

    @abstractmethod
    def exists(self) -> bool:
        """Whether this is a file or a folder."""

    @abstractmethod
    def files(self) -> "list[File]":
        """Every file below this folder, at any depth, sorted by name."""

    def files_at_top(self) -> "list[File]":
        """Those of `files` that are in no subfolder."""
        return [file for file in self.files() if "/" not in file.name]

    def file_names(self) -> "list[str]":
        """The names of `files`, in any order."""
        return [file.name for file in self.files()]

    @abstractmethod
    def delete_tree(self) -> None:
        """Delete this file or folder, if it is there."""

    @abstractmethod
    def list(self) -> "list[str]":
        """The sorted names of the files and folders in this folder; none if it is absent."""
