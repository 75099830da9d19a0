"""Locations on a local or shared disk."""

import contextlib
import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Self

from daskbt.storage.location import File, Location


class DiskLocation(Location):
    @classmethod
    def parse(cls, text: str) -> Self:
        path = Path(text).expanduser().absolute()
        return cls(str(path.resolve() if ".." in path.parts else path))

    def read_bytes(self, start: int = 0, stop: int | None = None) -> bytes:
        with self.path.open("rb") as file:
            if start:
                file.seek(start if start > 0 else max(0, file.seek(0, os.SEEK_END) + start))
            return file.read(-1 if stop is None else stop - start)

    def sha256(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def write_bytes(self, content: bytes) -> None:
        self._write([content], os.replace)

    def write_pieces(self, pieces: Iterable[bytes]) -> None:
        self._write(pieces, os.replace)

    def create_bytes(self, content: bytes) -> None:
        # A hard link never replaces its target, on NFS too, and shows the content whole.
        self._write([content], os.link)

    def _write(self, pieces: Iterable[bytes], put_in_place: Callable[[Path, Path], None]) -> None:
        path = self.path
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with errors_naming(self.address):
                make_folder(path.parent)
                with partial.open("xb") as file:
                    file.writelines(pieces)
                    file.flush()
                    os.fsync(file.fileno())
                put_in_place(partial, path)
                flush_folder(path.parent)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()

    def is_file(self) -> bool:
        return self.path.is_file()

    def exists(self) -> bool:
        return self.path.exists()

    def files(self) -> "list[File]":
        return self._described(self.file_names())

    def files_at_top(self) -> "list[File]":
        return self._described(name for name in self.list() if (self / name).is_file())

    def _described(self, names: Iterable[str]) -> "list[File]":
        found = []
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                status = (self.path / name).stat()
                found.append(File(name, status.st_size, status.st_mtime))
        return sorted(found)

    def file_names(self) -> "list[str]":
        found: list[str] = []
        for folder, _, names in os.walk(self.address, onerror=_unless_absent, followlinks=True):
            below = folder[len(self.address) :].replace(os.sep, "/")
            found += (f"{below}/{name}".lstrip("/") for name in names)
        return found

    def delete_tree(self) -> None:
        if not self.path.is_dir() or self.path.is_symlink():
            self.path.unlink(missing_ok=True)
            return
        # Another process may be deleting the same folder, so only a second failure counts.
        shutil.rmtree(self.path, ignore_errors=True)
        with contextlib.suppress(FileNotFoundError):
            shutil.rmtree(self.path)

    def list(self) -> "list[str]":
        try:
            return sorted(path.name for path in self.path.iterdir())
        except (FileNotFoundError, NotADirectoryError):
            return []


def _unless_absent(error: OSError) -> None:
    """A folder that cannot be listed must not pass for an empty one."""
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error


@contextlib.contextmanager
def errors_naming(place: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(place)) from None


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, so that they survive a power cut."""
    if folder.exists():
        return
    make_folder(folder.parent)
    folder.mkdir(exist_ok=True)
    flush_folder(folder.parent)


def flush_folder(folder: Path) -> None:
    """Make a folder's entries durable. Windows cannot open a folder to do so."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
