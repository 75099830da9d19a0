"""Any input as a checked cube: tables, scenario vectors, a database, a cube, a store, an object."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from daskbt.checks.catalogue import issues_of, with_issues
from daskbt.cube.blocks import holds_values
from daskbt.cube.combining import combined
from daskbt.cube.daily import daily
from daskbt.cube.validation import checked
from daskbt.cube.variables import PNL_SOURCES, REQUIRED, notices, said_once
from daskbt.errors import InputError, some
from daskbt.scenarios.options import ScenarioOptions
from daskbt.storage.location import Location
from daskbt.store import inputs
from daskbt.store.options import VersionOptions
from daskbt.tables.advice import Advice
from daskbt.tables.options import DatingOptions, TableOptions

if TYPE_CHECKING:
    from daskbt.tables.sheet import Sheet


class SourceOptions(VersionOptions, ScenarioOptions, DatingOptions, TableOptions):
    """How to read an input."""


class _Opened(NamedTuple):
    cube: xr.Dataset
    place: str
    origin: dict[str, Any]
    unread: Sequence[str] = ()
    unmatched: Mapping[str, str] = {}
    """These two are a table's, as in `Sheet`."""


class _NoneHas(InputError):
    """Of several inputs, none has the P&L, or none the VaR."""


def open_source(
    source: Any, options: SourceOptions, required: Sequence[str] = REQUIRED
) -> xr.Dataset:
    """Zarr cubes and stores come back lazily indexed, so that each task reads its own slice.

    A list of inputs is joined in memory. The attributes hold the reader's `notices` and the
    `source`'s location, version and hash.
    """
    is_list = isinstance(source, list | tuple) and source and all(map(_is_an_input, source))
    sources = source if is_list else [source]
    each_needs = () if sources[1:] else required
    try:
        opened = [part for each in sources for part in _open(each, options, each_needs)]
        cube, _, origin, *_ = opened[0] if len(opened) == 1 else _together(opened, required)
    except (Advice, _NoneHas) as error:
        is_several = len(sources) > 1 or options.sheet == "*"
        raise (is_several and _shared_advice(sources, options, required)) or error from None
    if options.store_version not in (None, *(each.origin["version"] for each in opened)):
        raise InputError(
            f"{origin['location'] or 'The input'} is not a store, so it has no version "
            f"{options.store_version}. Leave out --store-version."
        )
    if origin["kind"] == "store" and (lacking := _lacking(cube, required)):
        raise InputError(
            f"{origin['location']} holds no {lacking[0]} in version {origin['version']}. "
            "Ingest a file that has it."
        )
    cube = daily(checked(cube, required), options.is_day_before)
    said = notices(cube) + inputs.unused_settings(options, [o.origin["kind"] for o in opened])
    is_tested = "value_at_risk" in required or origin["kind"] == "table"
    if is_tested and getattr(options, "as_of", None) is None:
        said += _about_the_last_date(cube)
    return cube.assign_attrs(notices=list(dict.fromkeys(said)), source=origin)


def _shared_advice(
    sources: Sequence[Any], options: SourceOptions, required: Sequence[str]
) -> Advice | None:
    """Tables of one layout, such as a sheet for each desk, are all mended by the same settings."""
    from daskbt.tables.reader import advice_on

    found = []
    for source in sources:
        origin = inputs.origin_of(source) if isinstance(source, inputs.PLACES) else None
        if not isinstance(origin, Location) or inputs.kind_of(origin) != "table":
            return None
        with inputs.sheets_of(origin, options, None) as sheets:
            found += [advice_on(sheet, options, required) for sheet in sheets]
        if not all(each and found[0] and each.settings == found[0].settings for each in found):
            return None
    return found[0]


def _is_an_input(source: Any) -> bool:
    return isinstance(source, (*inputs.PLACES, xr.Dataset)) or inputs.is_a_frame(source)


def _lacking(cube: xr.Dataset, required: Sequence[str]) -> list[str]:
    return [n for n in required if not cube.keys() & (PNL_SOURCES if n == "pnl" else {n})]


def _about_the_last_date(cube: xr.Dataset) -> list[str]:
    """Files often end with tomorrow's VaR, which would cost every desk an exception."""
    if not set(REQUIRED) <= set(cube) or cube["pnl"].chunks:
        return []
    if holds_values(cube["pnl"], cube.sizes["date"] - 1):
        return []
    return [
        f"No desk has a P&L on the last date, {cube.indexes['date'][-1]:%Y-%m-%d}, and Basel's "
        "rules count a VaR without its P&L as an exception. If that day is yet to come, set "
        "--as-of to the last date with P&L."
    ]


def _open(source: Any, options: SourceOptions, required: Sequence[str]) -> list[_Opened]:
    if isinstance(source, inputs.PLACES):
        return _open_origin(inputs.origin_of(source), options, required)
    if isinstance(source, xr.Dataset):
        return [_Opened(source, "A Dataset", inputs.provenance(None, "dataset"))]
    if not inputs.is_a_frame(source):
        raise InputError(
            f"A {type(source).__name__} cannot be read as a cube. Give a path, an xarray Dataset, "
            'a pandas or polars DataFrame, or arrays by name: {"pnl": pnl, "var_99": var}.'
        )
    from daskbt.tables.frames import open_frame

    return [_read(open_frame(source), inputs.provenance(None, "table"), options, required)]


def _open_origin(
    location: inputs.Origin, options: SourceOptions, required: Sequence[str]
) -> list[_Opened]:
    kind = inputs.kind_of(location)
    # Hashing a folder would read all of its history, of which a run needs little.
    is_hashed = isinstance(location, Location) and (kind == "table" or location.is_file())
    origin = inputs.provenance(location, kind, is_hashed)
    if isinstance(location, str) or kind == "table":
        with inputs.sheets_of(location, options, getattr(options, "as_of", None)) as sheets:
            return [_read(each, origin, options, () if sheets[1:] else required) for each in sheets]
    if kind == "scenarios":
        from daskbt.scenarios.reduction import scenario_parts

        cube = _joined(scenario_parts(location, options, required))
    else:
        cube = inputs.open_stored(location, kind, options.store_version)
    return [_Opened(cube, str(location), cube.attrs["source"] if kind == "store" else origin)]


def _read(
    sheet: "Sheet", origin: dict[str, Any], options: SourceOptions, required: Sequence[str]
) -> _Opened:
    from daskbt.scenarios.cells import holds_vectors
    from daskbt.scenarios.reduction import scenario_parts
    from daskbt.tables.reader import read_sheet

    origin = origin | {"sha256": origin["sha256"] or sheet.sha256}
    if not holds_vectors(sheet, options):
        cube = read_sheet(sheet, options, required)
        return _Opened(cube, sheet.place, origin, sheet.unread, sheet.unmatched)
    cube = inputs.from_vectors(_joined(scenario_parts(sheet, options, required)))
    origin |= {"kind": inputs.kind_read(origin["kind"], cube)}
    return _Opened(cube, sheet.place, origin, sheet.unread, sheet.unmatched)


def _together(opened: list[_Opened], required: Sequence[str]) -> _Opened:
    cubes, places = [each.cube for each in opened], [each.place for each in opened]
    if inputs.need_converting(list(map(inputs.stated_unit, cubes))):
        cubes = list(map(inputs.in_single_units, cubes, places))
    cube = combined([checked(each, ()) for each in cubes], places)
    cube = with_issues(cube, [issue for each in cubes for issue in issues_of(each)])
    # A rule need only match in one of the inputs.
    needless = {
        notice
        for each in opened
        for entry, notice in each.unmatched.items()
        if not all(entry in other.unmatched for other in opened)
    }
    cube.attrs["notices"] = said_once([text for text in notices(cube) if text not in needless])
    if lacking := _lacking(cube, required):
        name, role = ("P&L", "pnl") if lacking[0] == "pnl" else ("VaR", "var_99")
        unread = some(dict.fromkeys(repr(header) for each in opened for header in each.unread), 8)
        raise _NoneHas(
            f"None of {some(places)} has a {name}.{f' Not recognised: {unread}.' * bool(unread)} "
            f"Name its column with --column HEADER={role}, or FILE:HEADER={role} for one file."
        )
    origins = [each.origin for each in opened]
    if origins[0]["location"] and all(origin == origins[0] for origin in origins):
        return _Opened(cube, places[0], origins[0])
    origins = [each for at, each in enumerate(origins) if each not in origins[:at]]
    locations, hashes = ([each[key] for each in origins] for key in ("location", "sha256"))
    origin = {
        "location": ", ".join(locations) if all(locations) else None,
        "kind": "several",
        "version": None,
        "sha256": hashlib.sha256("".join(hashes).encode()).hexdigest() if all(hashes) else None,
        "inputs": origins,
    }
    return _Opened(cube, places[0], origin)


def _joined(parts: Iterable[xr.Dataset]) -> xr.Dataset:
    """Cubes that follow each other in time, as one."""
    cubes = list(parts)
    joined = xr.concat(
        cubes, "date", data_vars="minimal", coords="minimal", compat="no_conflicts", join="outer"
    )
    said = dict.fromkeys(text for cube in cubes for text in notices(cube))
    return joined.assign_attrs(notices=list(said))
