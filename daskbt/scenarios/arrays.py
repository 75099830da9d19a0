"""Vectors in Zarr: one variable on (desk, date, scenario), and perhaps model, in any order."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import xarray as xr

from daskbt.cube.blocks import BLOCK_BYTES
from daskbt.cube.validation import checked
from daskbt.cube.variables import SOLE_MODEL, notices
from daskbt.errors import InputError
from daskbt.scenarios.vectors import VECTOR, Span, UnreadBlock, Vectors
from daskbt.storage.location import Location
from daskbt.storage.sparse import guard_vectors
from daskbt.storage.spreading import Stamp
from daskbt.storage.zarr_groups import SparseStore, decoding, open_group

_DIMS = ("model", "desk", "date", "scenario")


@contextmanager
def zarr_vectors(location: Location) -> Iterator[Vectors]:
    with open_group(SparseStore(location, read_only=True), consolidated=False) as stored:
        yield dataset_vectors(stored, location)


def dataset_vectors(stored: xr.Dataset, location: Location | str) -> Vectors:
    """`location` is the Zarr group that holds the Dataset, or what to call one in memory."""
    if "factor" in stored.dims and "desk" not in {*stored.dims, *stored.variables}:
        stored = stored.rename(factor="desk")
    vectors = _vector_variable(stored, location)
    rest = stored.drop_dims("scenario")
    names = {dim: vectors[dim].to_numpy() for dim in ("desk", "model") if dim in vectors.dims}
    # The check sorts the dates, so note where each is stored.
    rest = rest.assign_coords({**names, "stored_at": ("date", np.arange(vectors.sizes["date"]))})
    realised = checked(rest, required=()).transpose("desk", "date", ...)
    with decoding(str(location)):
        realised.load()
    if isinstance(location, Location):
        realised.attrs["notices"] = [*notices(realised), *guard_vectors(location, vectors)]
    models = realised["model"].to_numpy() if "model" in vectors.dims else [SOLE_MODEL]
    scenarios = list(map(str, vectors["scenario"].to_numpy()))
    spans = _spans(vectors.variable, realised, location, scenarios)
    unread = vectors.variable.isel(date=realised["stored_at"].to_numpy())
    realised = realised.drop_dims("model", errors="ignore").drop_vars("stored_at")
    return Vectors(
        np.array(models, object), realised.drop_encoding(), spans, unread, 8 * vectors.size
    )


def _vector_variable(stored: xr.Dataset, location: Location | str) -> xr.DataArray:
    name = VECTOR if VECTOR in stored else "pnl"
    if name not in stored or not set(_DIMS[1:]) <= set(stored[name].dims) <= set(_DIMS):
        raise InputError(
            f"{location} has no variable {VECTOR} with dimensions (desk, date, scenario), and "
            "perhaps model. Rename the vectors and their dimensions to these."
        )
    if stored[name].dtype.kind not in "fiu" or not stored.sizes["scenario"]:
        raise InputError(f"{location}: {name} holds no numbers. Store scenario P&L as floats.")
    if "scenario" in stored.indexes and stored.indexes["scenario"].has_duplicates:
        raise InputError(f"{location} has a duplicate scenario. Keep one entry for each.")
    return stored[name]


def _spans(
    vectors: xr.Variable, labels: xr.Dataset, location: Location | str, scenarios: list[str]
) -> Iterator[Span]:
    dates, desks = labels["date"].to_numpy(), labels["desk"].to_numpy()
    chunk = vectors.encoding.get("preferred_chunks", {}).get("desk", 1)

    stamps = _stamps(location)

    def blocks(stored_at: np.ndarray) -> Iterator[UnreadBlock]:
        desk_bytes = 8 * vectors.size // len(desks) // len(dates) * len(stored_at)
        step = max(1, BLOCK_BYTES // desk_bytes)
        step = step // chunk * chunk or step
        for start in range(0, len(desks), step):
            part = vectors.isel(desk=slice(start, start + step), date=stored_at)
            yield UnreadBlock(
                desks[start : start + step], partial(_read, part, str(location), stamps)
            )

    # A file with one chunk per date is read a date at a time, so that each chunk is read once.
    by_day = vectors.encoding.get("preferred_chunks", {}).get("date") == 1
    periods = dates if by_day else dates.astype("datetime64[M]")
    for period in np.unique(periods):
        inside = periods == period
        yield Span.of(dates[inside], [*blocks(labels["stored_at"].to_numpy()[inside])], scenarios)


def _stamps(location: Location | str) -> list[Stamp]:
    if not (isinstance(location, Location) and location.is_local):
        return []
    metadata = (location.path / name for name in ("zarr.json", ".zgroup"))
    return [Stamp.of(path) for path in metadata if path.is_file()]


def _read(part: xr.Variable, place: str, stamps: list[Stamp]) -> np.ndarray:
    for stamp in stamps:
        stamp.check()
    with decoding(place):
        loaded = part.compute(scheduler="synchronous")
    values = loaded.transpose(*_DIMS, missing_dims="ignore").to_numpy()
    return np.ascontiguousarray(values if "model" in part.dims else values[None], np.float64)
