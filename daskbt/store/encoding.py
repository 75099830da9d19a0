"""Zarr 3 chunks as we write them: Blosc LZ4, each ending in a CRC-32C.

A run reads thousands of small chunks, and Zarr spends far longer on reaching one than on
decoding it. One fixed encoding lets a task go straight to the bytes.
"""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import google_crc32c
import numpy as np
import xarray as xr
from numcodecs import blosc

from daskbt.cube.blocks import BLOCK_BYTES, MOST_DESKS_PER_BLOCK
from daskbt.cube.variables import VARIABLES
from daskbt.errors import RunError
from daskbt.storage.location import Location

# As Zarr sets it. Blosc's own threads cost more than they save on chunks of this size.
blosc.use_threads = False

COMPRESSION_LEVEL = 5
_MOST_DESKS_PER_CHUNK = 256
_MANY_DESKS = 8192
_DATES_IN_A_RUN = 375


def desks_per_chunk(cells_per_desk_day: int, desks: int = 0) -> int:
    """As many desks as one task of a run takes. A power of two, so that any two sizes nest."""
    fitting = BLOCK_BYTES // (8 * _DATES_IN_A_RUN * max(cells_per_desk_day, 1))
    # Small chunks give a small bank enough tasks. A large one would only pay for more files.
    most = MOST_DESKS_PER_BLOCK if desks >= _MANY_DESKS else _MOST_DESKS_PER_CHUNK
    return min(1 << max(fitting.bit_length() - 1, 0), most)


def chunk_key(name: str, desk: int, date: int = 0) -> str:
    """Where a variable's chunk is, given its numbers along desk and date."""
    numbers = {"desk": desk, "date": date}
    return f"{name}/c." + ".".join(str(numbers.get(dim, 0)) for dim in VARIABLES[name].dims)


def encode_chunk(values: np.ndarray, shape: Sequence[int]) -> bytes:
    """A chunk's file. Zarr wants chunks at an array's edge padded to the full shape."""
    if values.shape != tuple(shape):
        padded = np.full(shape, np.nan, values.dtype)
        padded[tuple(map(slice, values.shape))] = values
        values = padded
    return sealed(np.ascontiguousarray(values, values.dtype.newbyteorder("<")))


def sealed(values: np.ndarray) -> bytes:
    """Compressed, and followed by the checksum."""
    packed: bytes = blosc.compress(values, b"lz4", COMPRESSION_LEVEL, blosc.SHUFFLE)
    return packed + _checksum(packed)


def _checksum(packed: bytes) -> bytes:
    return int(google_crc32c.value(packed)).to_bytes(4, "little")


def damaged(file: Location, fault: str) -> RunError:
    return RunError(f"Damaged data: {file} {fault}. Restore it from a backup.")


def read_required(file: Location) -> bytes:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        raise damaged(file, "is missing") from None


def read_hashed(file: Location, sha256: str) -> bytes:
    content = read_required(file)
    if hashlib.sha256(content).hexdigest() != sha256:
        raise damaged(file, "fails its checksum")
    return content


def read_sealed(file: Location) -> bytes:
    """A chunk's file, which must be there and match its checksum."""
    content = read_required(file)
    if len(content) <= 4 or _checksum(content[:-4]) != content[-4:]:
        raise damaged(file, "fails its checksum")
    return content


def read_chunk(file: Location, shape: Sequence[int]) -> np.ndarray:
    values = np.frombuffer(blosc.decompress(memoryview(read_sealed(file))[:-4]), "<f8")
    if values.size != np.prod(shape):
        raise damaged(file, "has the wrong size")
    return values.reshape(shape)


def chunk_shape(name: str, sizes: Mapping[Any, int], chunks: Mapping[str, int]) -> list[int]:
    """Dimensions that `chunks` does not name are kept whole."""
    return [min(chunks.get(dim, sizes[dim]), sizes[dim]) for dim in VARIABLES[name].dims]


def stored_type(variable: xr.Variable) -> np.dtype[Any]:
    return np.dtype(np.float32 if variable.dtype == np.float32 else np.float64)
