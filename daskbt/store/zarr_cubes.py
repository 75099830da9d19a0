"""Opening a plain Zarr cube, ours or anyone's, so that damage is an error with a place."""

from urllib.parse import unquote

import numpy as np
import xarray as xr

from daskbt.cube.variables import VARIABLES, is_text, with_notices
from daskbt.errors import InputError
from daskbt.storage.location import Location
from daskbt.storage.sparse import guard_chunks
from daskbt.storage.zarr_groups import SparseStore, decoding, open_group
from daskbt.storage.zarr_store import LocationStore
from daskbt.store.encoding import read_sealed
from daskbt.store.lazy import LazyArray, Selection
from daskbt.store.plain import MARKER


def open_zarr_cube(location: Location) -> xr.Dataset:
    """The cube as it is stored, unchecked and lazily indexed."""
    is_ours = (location / MARKER).is_file()
    cube = open_our_group(location) if is_ours else _open_anyones_group(location)
    for name, variable in cube.variables.items():
        if name not in VARIABLES and variable.ndim <= 1:
            with decoding(f"{name} in {location}"):
                variable.load()
    return cube.assign(
        {
            name: _GuardedArray(variable, f"{name} in {location}").as_variable(
                variable.dims, variable.encoding.get("preferred_chunks", {})
            )
            for name, variable in cube.variables.items()
            if name in VARIABLES
        }
    )


def _open_anyones_group(location: Location) -> xr.Dataset:
    store = SparseStore(location, read_only=True)
    cube = open_group(store)
    if not cube.variables:
        _refuse_outer_group(location)
    dims = {dim for variable in VARIABLES.values() for dim in variable.dims}
    used = [
        str(name)
        for name, variable in cube.variables.items()
        if name in (*VARIABLES, *dims) or (variable.dims == ("desk",) and is_text(variable))
        # A status is 0 on all ordinary days, and no verdict rests on it.
        if name != "forecast_status"
    ]
    return with_notices(cube, guard_chunks(store, cube, used))


def _refuse_outer_group(location: Location) -> None:
    if inner := [name for name in location.list() if (location / name / "pnl").exists()]:
        raise InputError(f"{location} keeps its cube in a group. Name {location / inner[0]}.")


def open_our_group(location: Location) -> xr.Dataset:
    """A group from `groups.whole_files`, of which every chunk must be there and be sound."""
    group = open_group(_CompleteStore(location, read_only=True))
    return group.rename_vars({n: unquote(str(n)) for n in group.variables if "%" in str(n)})


class _CompleteStore(LocationStore[Location]):
    """Of a cube that we wrote. Zarr would take a missing chunk for one that is all NaN."""

    def read(self, key: str, start: int, stop: int | None) -> bytes | None:
        if key.rpartition("/")[2].startswith("c."):
            return read_sealed(self.location / key)
        return super().read(key, start, stop)


class _GuardedArray(LazyArray):
    def __init__(self, variable: xr.Variable, place: str) -> None:
        self.variable, self.place = variable, place
        self.shape, self.dtype = variable.shape, variable.dtype

    def read(self, key: tuple[Selection, ...]) -> np.ndarray:
        with decoding(self.place):
            return self.variable[key].to_numpy()
