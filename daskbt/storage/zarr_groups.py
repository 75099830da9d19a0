"""Opening a Zarr group with xarray, so that a fault is an error with a place."""

import gzip
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

from daskbt.errors import InputError, RunError
from daskbt.storage.location import Location
from daskbt.storage.zarr_store import LocationStore


def open_group(store: LocationStore[Location], consolidated: bool | None = None) -> xr.Dataset:
    """Lazily indexed, and never cached."""
    try:
        with warnings.catch_warnings():
            # Zarr and xarray warn of how the group was written, which its reader cannot change.
            warnings.simplefilter("ignore")
            return xr.open_dataset(
                store,  # type: ignore[arg-type]
                engine="zarr",
                chunks=None,
                cache=False,
                decode_timedelta=False,
                consolidated=consolidated,
            )
    except RunError:
        raise
    except (ValueError, KeyError, TypeError, RuntimeError, FileNotFoundError) as error:
        raise InputError(
            f"{store.location} cannot be opened as a Zarr cube ({_first_line(error)}). "
            "Write it again with xarray's to_zarr."
        ) from None


@contextmanager
def decoding(place: str) -> Iterator[None]:
    """Around the reading of chunks. Each codec has its own error for one that is damaged."""
    try:
        yield
    except RunError:
        raise
    except (ValueError, RuntimeError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise RunError(
            f"Damaged data: a chunk of {place} cannot be decoded ({_first_line(error)}). "
            "Write it again."
        ) from None


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0][:200]


class SparseStore(LocationStore[Location]):
    """Of anyone's group. Writers leave out empty chunks, so one may be absent,
    but only while its array can still be seen.
    """

    def __init__(self, location: Location, *, read_only: bool = False) -> None:
        super().__init__(location, read_only=read_only)
        self.required: set[str] = set()
        """The arrays of which no chunk may be absent."""

    def read(self, key: str, start: int, stop: int | None) -> bytes | None:
        content = super().read(key, start, stop)
        name, _, within = key.partition("/")
        is_chunk = within[:1] == "c" or within[:1].isdigit()  # c/0/0 in Zarr 3, 0.0 in Zarr 2
        if content or not is_chunk:
            return content
        if content is not None:
            # Zarr would take an empty shard for an absent one.
            raise RunError(f"Damaged data: {self.location / key} is cut short. Copy it again.")
        array = self.location / name
        if not ((array / "zarr.json").is_file() or (array / ".zarray").is_file()):
            raise RunError(
                f"{array} is missing. Check that the cube is whole, and that every worker "
                "sees it at this path."
            )
        if name in self.required:
            raise RunError(
                f"{self.location} lacks the chunk {key}, and its fill value could pass for data.\n"
                "Copy the cube again or, if that chunk was all zeros, write the cube with "
                "to_zarr(..., write_empty_chunks=True)."
            )
        return None
