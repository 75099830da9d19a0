"""Checks of a cube's structure. They read labels only, never values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from daskbt.cube import levels
from daskbt.cube.blocks import chunked
from daskbt.cube.variables import (
    BANK_TOTAL,
    DESK,
    DESK_KIND,
    GROUP_TOTAL,
    LEVEL_DIMS,
    PNL_SOURCES,
    REQUIRED,
    SOLE_DESK,
    SOLE_MODEL,
    VARIABLES,
    groupings,
    is_text,
    with_notices,
)
from daskbt.errors import InputError, some


def checked(cube: xr.Dataset, required: Sequence[str] = REQUIRED) -> xr.Dataset:
    """The cube with every dimension present, text labels, and dates and levels ascending.

    Dimensions keep their stored order, because transposing a lazily read array is slow.
    `blocks.values_of` gives loaded values in the registry's order.
    """
    _require(cube, required)
    cube = _with_es_levels(_without_unknown_variables(cube))
    cube = _with_all_dimensions(cube)
    cube = cube.assign_coords(_clean_labels(cube))
    for dim in ("desk", "model", "date", *LEVEL_DIMS):
        if dim in cube.dims:
            _refuse_duplicates(cube, dim)
    for dim in ("date", *LEVEL_DIMS):
        if dim in cube.dims and not cube.indexes[dim].is_monotonic_increasing:
            cube = cube.isel({dim: np.argsort(cube[dim].to_numpy())})
    _check_es_levels(cube)
    _check_desk_kinds(cube)
    return cube


def _require(cube: xr.Dataset, required: Sequence[str]) -> None:
    for name in required:
        if not cube.keys() & (PNL_SOURCES if name == "pnl" else {name}):
            raise InputError(
                f"The cube has no variable {name!r}; it holds: {some(cube.data_vars) or 'none'}. "
                f"Add or rename one, with dimensions ({', '.join(VARIABLES[name].dims)})."
            )


def _without_unknown_variables(cube: xr.Dataset) -> xr.Dataset:
    """Text along `desk` is a grouping. Any other variable that is not a cube's is left out."""
    cube = cube.set_coords(
        [name for name, each in cube.data_vars.items() if each.dims == ("desk",) and is_text(each)]
    )
    unread = [name for name in cube.data_vars if name not in VARIABLES]
    if not unread:
        return cube
    said = (
        f"Variables not read: {some(map(repr, unread), 8)}. To use one, give it a cube's name, "
        "such as value_at_risk, expected_shortfall or pnl_actual. A grouping must be text."
    )
    return with_notices(cube.drop_vars(unread), [said])


def _with_es_levels(cube: xr.Dataset) -> xr.Dataset:
    """An ES may share the VaR's level dimension."""
    es = cube.variables.get("expected_shortfall")
    if es is None or "es_level" in {*cube.dims, *cube.coords} or "level" not in cube.coords:
        return cube
    if "level" not in es.dims:
        return cube if cube["level"].ndim else cube.assign_coords(es_level=cube["level"].item())
    es = es.copy(deep=False)
    es.dims = tuple("es_level" if dim == "level" else dim for dim in es.dims)
    return cube.assign(expected_shortfall=es).assign_coords(es_level=cube["level"].to_numpy())


def _with_all_dimensions(cube: xr.Dataset) -> xr.Dataset:
    lacking = {str(name): _lacking_dims(cube, str(name)) for name in cube.data_vars}
    if not any(lacking.values()):
        return cube
    # Adding a dimension would load a lazily read array, but leaves a Dask array lazy.
    if any("preferred_chunks" in variable.encoding for variable in cube.data_vars.values()):
        cube = chunked(cube)
    sole = {"desk": SOLE_DESK, "model": SOLE_MODEL}
    labels = {
        dim: [cube[dim].item() if dim in cube.coords else sole[dim]]
        for dims in lacking.values()
        for dim in dims
    }
    along_desk = {
        name: ("desk", [coordinate.item()])
        for name, coordinate in cube.coords.items()
        if "desk" in labels and name not in labels and coordinate.dtype.kind in "OUT"
        if coordinate.ndim == 0
    }
    cube = cube.drop_vars([*labels, *along_desk], errors="ignore")
    expanded = {name: cube[name].expand_dims(dims) for name, dims in lacking.items() if dims}
    return cube.assign(expanded).assign_coords({**labels, **along_desk})


def _lacking_dims(cube: xr.Dataset, name: str) -> list[str]:
    variable, wanted = cube[name], VARIABLES[name].dims
    lacking = [dim for dim in wanted if dim not in variable.dims]
    implied = all(
        dim not in cube.dims and dim != "date" and (dim in cube.coords or dim not in LEVEL_DIMS)
        for dim in lacking
    )
    if not implied or not set(variable.dims) <= set(wanted):
        raise InputError(
            f"The cube's {name} has dimensions ({', '.join(map(str, variable.dims))}). "
            f"Rename or reshape them to ({', '.join(wanted)}), in any order."
        )
    if variable.dtype.kind not in "fiu":
        raise InputError(f"The cube's {name} holds {variable.dtype}. Store it as numbers.")
    return lacking


def _clean_labels(cube: xr.Dataset) -> dict[str, tuple[str, np.ndarray]]:
    clean = {}
    for dim in map(str, cube.dims):
        if dim not in ("desk", "model", "date", *LEVEL_DIMS):
            continue
        if cube.sizes[dim] == 0:
            raise InputError(f"The cube has no {dim} at all. Check the job that wrote it.")
        if dim not in cube.coords and dim not in ("desk", "model"):
            raise InputError(f"The cube's {dim} dimension has no labels. Add a {dim} coordinate.")
        values = cube[dim].to_numpy()
        if dim == "date":
            clean[dim] = (dim, _as_dates(cube.indexes["date"]))
        elif dim in LEVEL_DIMS:
            clean[dim] = (dim, _as_levels(values, dim))
        else:
            clean[dim] = (dim, _as_text(values))
    for name in (*groupings(cube), *({DESK_KIND} & set(cube.coords))):
        clean[name] = ("desk", _as_text(cube[name].to_numpy()))
    return clean


def _as_text(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "O" and set(map(type, values)) == {str}:
        return values
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8")
    if values.dtype.kind == "f":
        # As in a table, desk 7.0 is desk 7.
        texts = [
            "" if np.isnan(value) else np.format_float_positional(value, trim="-")
            for value in values
        ]
        return np.array(texts, dtype=object)
    return np.asarray(pd.Series(values.astype(object)).fillna("").astype(str), dtype=object)


def _as_levels(values: np.ndarray, dim: str) -> np.ndarray:
    try:
        tidy = levels.tidy(values)
    except ValueError:
        raise InputError(
            f"The cube's {dim} holds {some(values)}. Use numbers such as 0.99."
        ) from None
    levels.check_confidence_levels(tidy, f"The cube's {dim}")
    return tidy


def _as_dates(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return _as_days(index)
    if isinstance(index, pd.PeriodIndex) and index.freqstr in ("D", "B"):
        return _as_dates(index.to_timestamp())
    texts = pd.Index(_as_text(index.to_numpy()))
    dates = pd.to_datetime(
        texts.str.replace(r"[T ].*", "", regex=True), format="ISO8601", errors="coerce"
    )
    # Of numbers, only 20261218 is a date. 2026 and 202612 would pass for ISO 8601.
    is_date = dates.notna() & (texts.str.len() >= 8)
    if not is_date.all():
        culprit = index[~is_date][0]
        raise InputError(
            f"The cube's date holds {culprit}, which is not a date. "
            "Store dates as datetime64, or as text such as 2026-12-18."
        )
    return _as_days(dates)


def _as_days(dates: pd.DatetimeIndex) -> np.ndarray:
    days: np.ndarray = dates.tz_localize(None).normalize().to_numpy().astype("datetime64[ns]")
    return days


def _refuse_duplicates(cube: xr.Dataset, dim: str) -> None:
    index = cube.indexes[dim]
    if index.has_duplicates:
        repeated = index[index.duplicated()].unique().astype(str)
        raise InputError(
            f"The cube has a duplicate {dim}: {some(repeated)}. Keep one entry for each {dim}."
        )


def _check_es_levels(cube: xr.Dataset) -> None:
    if "expected_shortfall" not in cube or "value_at_risk" not in cube:
        return
    for level in cube["es_level"].to_numpy():
        if levels.position(cube["level"].to_numpy(), level) is None:
            raise InputError(
                f"The cube has an ES at level {level:g} but no VaR there. "
                "Add that VaR: an ES is tested together with it."
            )


def _check_desk_kinds(cube: xr.Dataset) -> None:
    if DESK_KIND not in cube.coords:
        return
    kinds = cube[DESK_KIND].to_numpy().tolist()
    if not set(kinds) <= {DESK, GROUP_TOTAL, BANK_TOTAL} or kinds.count(BANK_TOTAL) > 1:
        raise InputError(
            f"The cube's {DESK_KIND} holds {some(sorted(set(kinds)))}. "
            f"Use {DESK}, {GROUP_TOTAL}, and {BANK_TOTAL} for at most one entry."
        )
