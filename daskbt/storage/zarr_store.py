"""Zarr's view of a location.

Zarr's own stores would do, but its local one never flushes to disk, and its S3 one carries its
credentials to the workers when pickled.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import Generic, Protocol, Self, TypeVar

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store


class _Files(Protocol):
    """What is needed of a `Location`, which makes these stores and so is not imported here."""

    def __truediv__(self, name: str) -> Self: ...
    def read_bytes(self, start: int = 0, stop: int | None = None) -> bytes: ...
    def write_bytes(self, content: bytes) -> None: ...
    def is_file(self) -> bool: ...
    def delete_tree(self) -> None: ...
    def file_names(self) -> Iterable[str]: ...
    def list(self) -> Iterable[str]: ...


Folder = TypeVar("Folder", bound=_Files)


class LocationStore(Store, Generic[Folder]):
    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, location: Folder, *, read_only: bool = False) -> None:
        super().__init__(read_only=read_only)
        self.location = location

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LocationStore) and other.location == self.location

    def __str__(self) -> str:
        return str(self.location)

    def with_read_only(self, read_only: bool = False) -> Self:
        return type(self)(self.location, read_only=read_only)

    def read(self, key: str, start: int, stop: int | None) -> bytes | None:
        try:
            return (self.location / key).read_bytes(start, stop)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await asyncio.to_thread(self.read, key, *_bounds(byte_range))
        return None if content is None else prototype.buffer.from_bytes(content)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> "list[Buffer | None]":
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread((self.location / key).is_file)

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        await asyncio.to_thread((self.location / key).write_bytes, value.to_bytes())

    async def delete(self, key: str) -> None:
        self._check_writable()
        await asyncio.to_thread((self.location / key).delete_tree)

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for name in sorted(await asyncio.to_thread(self._folder(prefix).file_names)):
            yield f"{prefix.rstrip('/')}/{name}".lstrip("/")

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self._folder(prefix).list):
            yield name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    def _folder(self, prefix: str) -> Folder:
        return self.location / prefix.rstrip("/") if prefix else self.location


def _bounds(request: ByteRequest | None) -> tuple[int, int | None]:
    if request is None:
        return 0, None
    if isinstance(request, RangeByteRequest):
        return request.start, request.end
    if isinstance(request, OffsetByteRequest):
        return request.offset, None
    return -request.suffix, None
