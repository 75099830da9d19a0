"""The files that describe a Zarr 3 group of ours, and those of its small arrays.

Zarr is not asked to write them, for speed. On the 88 arrays of a run's results it takes four times
as long for the metadata alone as this module does for everything, and xarray's `to_zarr` fifteen
times. A run from a store is also spared importing Zarr. The tests read these files with Zarr.
"""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numcodecs import VLenUTF8
from pandas.api.types import infer_dtype

from daskbt.cube.variables import VARIABLES
from daskbt.store.encoding import COMPRESSION_LEVEL, chunk_shape, sealed, stored_type


def group_files(cube: xr.Dataset, chunks: Mapping[str, int]) -> dict[str, bytes]:
    """All of a cube's files but the chunks of its values, which are not read here."""
    arrays = {}
    for name in map(str, cube.data_vars):
        variable = cube.variables[name]
        sizes = {dim: variable.sizes[dim] for dim in VARIABLES[name].dims}
        shape = chunk_shape(name, sizes, chunks)
        attributes = {"long_name": VARIABLES[name].meaning}
        arrays[name] = _array(sizes, shape, stored_type(variable), attributes)
    labels = [name for name in cube.coords if cube[name].ndim == 1]
    return whole_files(
        xr.Dataset(coords={n: cube.variables[n] for n in labels}, attrs=cube.attrs), arrays
    )


class DeskChunk(NamedTuple):
    """Which of a group's desks a Dataset holds."""

    number: int
    size: int
    desks_in_all: int


def whole_files(
    dataset: xr.Dataset, others: Mapping[str, Any] | None = None, part: DeskChunk | None = None
) -> dict[str, bytes]:
    """A Dataset in memory, with each variable in one chunk. `others` describes further arrays.

    If it is a `part` of the group, what all parts share comes with the first.
    """
    files, arrays = {}, dict(others or {})
    is_first = part is None or part.number == 0
    for label, variable in dataset.variables.items():
        name = _folder_name(str(label))
        sizes, numbers = dict(variable.sizes), dict.fromkeys(variable.dims, 0)
        whole = variable.to_numpy()
        if part is not None and "desk" in sizes:
            sizes["desk"], numbers["desk"] = part.desks_in_all, part.number
            whole = _padded(whole, variable.get_axis_num("desk"), part.size)
        values, attributes = _storable(whole.ravel())
        chunk = [max(size, 1) for size in whole.shape]
        arrays[name] = _array(sizes, chunk, values.dtype, attributes)
        if values.size and (is_first or "desk" in sizes):
            is_text = values.dtype == object
            files[".".join([f"{name}/c", *map(str, numbers.values())])] = sealed(
                np.frombuffer(VLenUTF8().encode(values), np.uint8) if is_text else values
            )
    if not is_first:
        return files
    # xarray takes the arrays that this attribute names for coordinates rather than values.
    labels = (_folder_name(str(name)) for name in dataset.coords if name not in dataset.dims)
    coordinates = " ".join(name for name in labels if " " not in name)
    files |= {f"{name}/zarr.json": _json(array) for name, array in arrays.items()}
    files["zarr.json"] = _json(
        {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": dataset.attrs | ({"coordinates": coordinates} if coordinates else {}),
            "consolidated_metadata": {
                "kind": "inline",
                "must_understand": False,
                "metadata": arrays,
            },
        }
    )
    return files


def _padded(values: np.ndarray, axis: int, size: int) -> np.ndarray:
    """Zarr wants the last chunk padded, and ignores with what."""
    held = values.shape[axis]
    return values if held == size else values.take(np.minimum(np.arange(size), held - 1), axis)


def _folder_name(name: str) -> str:
    """A grouping may be called anything, such as `Region/Country`. `unquote` undoes this."""
    # A decimal point, as in exceptions_97.5, cannot make `..` or a name of Zarr's own.
    unsafe = r'[%/\\:*?"<>|\x00-\x1f]|(?<!\d)\.|\.(?!\d)|^_(?=_)'
    return re.sub(unsafe, lambda match: f"%{ord(match[0]):02X}", name)


def _storable(values: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]").astype("<i8")
        return days, {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
    if values.dtype.kind in "fiub":
        return values.astype("<f8" if values.dtype.kind == "f" else "<i8", copy=False), {}
    if values.dtype.kind == "O" and infer_dtype(values, skipna=False) in ("string", "empty"):
        return values, {}
    return np.array([str(label) for label in values], dtype=object), {}


def _array(
    sizes: Mapping[Any, int], chunk: list[int], dtype: np.dtype[Any], attributes: dict[str, str]
) -> dict[str, Any]:
    is_text = dtype.kind == "O"
    compression = {
        "cname": "lz4",
        "clevel": COMPRESSION_LEVEL,
        "shuffle": "shuffle",
        "typesize": 1 if is_text else dtype.itemsize,
        "blocksize": 0,
    }
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "dimension_names": list(sizes),
        "data_type": "string" if is_text else dtype.name,
        "fill_value": {"O": "", "f": "NaN", "i": 0}[dtype.kind],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}}
            if is_text
            else {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": compression},
            {"name": "crc32c"},
        ],
        "attributes": attributes,
    }


def _json(document: dict[str, Any]) -> bytes:
    def plain(value: object) -> object:
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)

    return json.dumps(document, default=plain).encode()
