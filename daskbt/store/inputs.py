"""What kind of input a location holds, its parts, and its hash."""

import datetime
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from daskbt.cube.variables import READING, VARIABLES, with_notices
from daskbt.errors import InputError
from daskbt.options import Options
from daskbt.scenarios.options import ScenarioOptions
from daskbt.scenarios.vectors import Hold
from daskbt.storage.database import is_database, without_password
from daskbt.storage.location import Location
from daskbt.storage.transfers import concurrently
from daskbt.store.history import is_store
from daskbt.store.netcdf import is_netcdf, open_netcdf
from daskbt.store.options import IngestOptions
from daskbt.store.partitions import digest_of_files
from daskbt.store.reading import open_store
from daskbt.tables.options import TableOptions

if TYPE_CHECKING:
    from daskbt.tables.sheet import Sheet

Kind = Literal["table", "scenarios", "zarr", "store", "netcdf", "database"]
PLACES = (str, os.PathLike, Location)
"""The types that name an input, and do not hold one."""
Origin = Location | str
"""Text is a database's address."""
_FROM_VECTORS = "from_vectors"


def origin_of(source: str | os.PathLike[str] | Location) -> Origin:
    return source if is_database(source) else Location.of(source)


def shown(origin: Origin) -> str:
    return without_password(str(origin))


def kind_of(location: Origin) -> Kind:
    from daskbt.scenarios.detection import holds_scenarios
    from daskbt.tables.files import parquet_parts

    if isinstance(location, str):
        return "database"
    if location.is_file():
        if is_netcdf(location):
            return "netcdf"
        return "scenarios" if holds_scenarios(location) else "table"
    if is_store(location):
        return "store"
    if not location.exists():
        raise InputError(f"{location} does not exist. Check the path.")
    if holds_scenarios(location):
        return "scenarios"
    if any((location / name).is_file() for name in ("zarr.json", ".zgroup")):
        return "zarr"
    if parts := parquet_parts(location):
        if holds_scenarios(location / parts[0]):
            raise InputError(f"{location} is a folder of scenario vectors. Name the files in it.")
        return "table"
    if any((location / name).is_file() for name in ("pnl/zarr.json", "pnl/.zarray")):
        raise InputError(f"{location} lacks its zarr.json or .zgroup. Copy the cube again.")
    if location.is_local and not location.path.is_dir():
        raise InputError(f"{location} is a pipe or a device. Save its content to a file first.")
    raise InputError(
        f"{location} is a folder, but neither a Zarr cube nor a store. "
        "Name a table in it, or gather its tables with `daskbt ingest STORE FILE...`."
    )


def open_stored(location: Location, kind: Kind, version: int | None = None) -> xr.Dataset:
    """A store or a Zarr cube, lazily indexed, or a NetCDF cube."""
    if kind == "netcdf":
        return open_netcdf(location)
    if kind == "store":
        return open_store(location, version)
    from daskbt.store.zarr_cubes import open_zarr_cube

    return open_zarr_cube(location)


def parts_of(
    location: Origin,
    kind: Kind,
    options: IngestOptions,
    date: datetime.date | None = None,
    hold: Hold | None = None,
) -> Iterator[xr.Dataset]:
    """The input as cubes, each either lazy or small enough to hold. `date` is for a query."""
    from daskbt.scenarios.reduction import scenario_parts

    if isinstance(location, str) or kind == "table":
        with sheets_of(location, options, date) as sheets:
            for sheet in sheets:
                yield from parts_of_sheet(sheet, options, hold)
    elif kind == "scenarios":
        yield from scenario_parts(location, options, hold=hold)
    else:
        yield open_stored(location, kind)


def parts_of_sheet(
    sheet: "Sheet", options: IngestOptions, hold: Hold | None = None
) -> Iterator[xr.Dataset]:
    from daskbt.scenarios.cells import holds_vectors
    from daskbt.scenarios.reduction import scenario_parts
    from daskbt.tables.reader import sheet_parts

    if holds_vectors(sheet, options):
        return map(from_vectors, scenario_parts(sheet, options, hold=hold))
    return sheet_parts(sheet, options)


def is_a_frame(source: Any) -> bool:
    return type(source).__name__ in ("DataFrame", "LazyFrame") or hasattr(source, "columns")


@contextmanager
def sheets_of(
    origin: Origin, options: TableOptions, date: datetime.date | None
) -> Iterator[list["Sheet"]]:
    from daskbt.tables.files import open_sheets
    from daskbt.tables.queries import open_query

    if isinstance(origin, str):
        with open_query(origin, options.query, date) as sheet:
            yield [sheet]
    else:
        with open_sheets(origin, options) as sheets:
            yield sheets


def from_vectors(cube: xr.Dataset) -> xr.Dataset:
    """Marks the cube of a table that turned out to hold scenario vectors."""
    cube.encoding[_FROM_VECTORS] = True
    return cube


def kind_read(kind: str, cube: xr.Dataset) -> str:
    return "scenarios" if kind == "table" and cube.encoding.get(_FROM_VECTORS) else kind


def stated_unit(cube: xr.Dataset) -> float | None:
    """What 1 is worth in a cube that was just read from a table, if its headers say."""
    from daskbt.tables.reader import Reading

    unit: float | None = cube.encoding.get(READING, Reading()).unit
    return unit


def need_converting(units: Sequence[float | None]) -> bool:
    """By the rule for the columns of one table: all state a unit, and not all the same one."""
    from daskbt.tables.units import convertible

    stated = {unit for unit in units if unit is not None}
    return None not in units and len(stated) > 1 and convertible(stated)


def in_single_units(cube: xr.Dataset, place: str) -> xr.Dataset:
    unit = stated_unit(cube) or 1
    amounts = [name for name in cube.data_vars if VARIABLES[str(name)].is_money]
    said = (
        f"{place.rpartition('/')[2]}: The inputs state different units, so its amounts are "
        f"multiplied by {unit:g}."
    )
    converted = with_notices(
        cube.assign({n: cube[n] * unit for n in amounts}), [said] * (unit != 1)
    )
    converted.encoding = cube.encoding
    return converted


def unused_settings(options: Options, kinds: Collection[str]) -> list[str]:
    """Notices of settings that were given, but do not apply to these kinds of input."""
    given = options.model_dump(exclude_defaults=True)
    groups = (
        (
            TableOptions.model_fields.keys() - {"query"},
            {"table", "scenarios", "database"},
            "tables",
        ),
        (ScenarioOptions.model_fields, {"scenarios", "database"}, "scenario vectors"),
        (("query",), {"database"}, "databases"),
    )
    return [
        f"--{name.replace('_', '-')} had no effect: it applies to {what}, and none was read."
        for names, users, what in groups
        if users.isdisjoint(kinds)
        for name in given
        if name in names
    ]


def provenance(location: Origin | None, kind: str, hashed: bool = True) -> dict[str, Any]:
    return {
        "location": None if location is None else shown(location),
        "kind": kind,
        "version": None,
        "sha256": _sha256(location) if isinstance(location, Location) and hashed else None,
    }


def _sha256(location: Location) -> str:
    if location.is_file():
        return location.sha256()
    names = [file.name for file in location.files()]
    hashes = concurrently(lambda name: bytes.fromhex((location / name).sha256()), names)
    return digest_of_files(dict(zip(names, hashes, strict=True)))
