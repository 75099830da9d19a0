"""A cube as it was delivered, turned into each day's P&L beside the forecasts for that day.

Forecasts may bear the date of the close before, and the P&L may be a running total or a price.
A store keeps what was delivered, so the order in which files arrive changes nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from daskbt.cube.blocks import chunked, values_of
from daskbt.cube.lazy import LazyArray, Selection
from daskbt.cube.variables import PNL_NAMES, PNL_SOURCES, VARIABLES, with_notices

DATED = "forecasts_dated"
DAY_BEFORE, MOVED = 1, 2
"""Values of `DATED`. It is 0 where a forecast bears the date of its P&L."""
LOOK_BACK = 20
"""A desk's day before is sought among this many of the cube's dates."""

_LEVELS = ("cumulative_pnl", "price")
_ONLY_DELIVERED = (*_LEVELS, "total_restarts")
MOVED_NOTICE = (
    "Forecasts dated the day before were moved to each desk's next trading day. A desk's first "
    "P&L has no forecast and is left out; its last forecast waits for the next P&L."
)


def dated(cube: xr.Dataset, dating: int) -> xr.Dataset:
    """The cube, saying how its forecasts are dated. What it says of itself stands."""
    forecasts = [v for name, v in cube.data_vars.items() if "model" in v.dims and name != "pit"]
    if not forecasts or DATED in cube or "forecast_status" in cube:
        return cube
    dims = VARIABLES[DATED].dims
    if any(_is_unread(variable.variable) for variable in forecasts):
        shape = tuple(cube.sizes[dim] for dim in dims)
        return cube.assign({DATED: _Constant(shape, dating).as_variable(dims, {})})
    held = [v.notnull().any(set(v.dims) - set(dims)).transpose(*dims) for v in forecasts]
    return cube.assign({DATED: xr.concat(held, "variable").any("variable").pipe(_only, dating)})


def _only(is_held: xr.DataArray, value: int) -> xr.Variable:
    marked: xr.Variable = xr.where(is_held, float(value), np.nan).variable  # type: ignore[no-untyped-call]
    return marked


def daily(cube: xr.Dataset, all_day_before: bool = False) -> xr.Dataset:
    """What was unread stays unread. `all_day_before` is for forecasts that do not say."""
    if all_day_before:
        cube = dated(cube, DAY_BEFORE)
    if not {DATED, *_LEVELS} & set(map(str, cube.data_vars)):
        return cube
    names = [name for name in VARIABLES if name in cube and name not in _ONLY_DELIVERED]
    if "pnl" not in cube and cube.keys() & _LEVELS:
        names.insert(0, "pnl")
    source = _Source(
        {str(name): cube.variables[name] for name in cube.data_vars},
        cube["date"].to_numpy().astype("datetime64[M]").astype(np.int64),
        dict(cube.sizes),  # type: ignore[arg-type]
        all_day_before,
    )
    largest = max(source.variables.values(), key=lambda variable: variable.size)
    chunks = largest.encoding.get("preferred_chunks", {})
    views = {name: _View(source, name).as_variable(VARIABLES[name].dims, chunks) for name in names}
    result = cube.drop_vars(_ONLY_DELIVERED, errors="ignore").assign(views)
    if all_day_before:
        result = with_notices(result, [MOVED_NOTICE])
    if largest.chunks:
        return chunked(result)
    return result if _is_unread(largest) else result.load().drop_encoding()


def _is_unread(variable: xr.Variable) -> bool:
    return "preferred_chunks" in variable.encoding and not variable.chunks


@dataclass(frozen=True)
class _Source:
    variables: dict[str, xr.Variable]
    months: np.ndarray
    sizes: dict[str, int]
    all_day_before: bool


class _Constant(LazyArray):
    def __init__(self, shape: tuple[int, ...], value: float) -> None:
        self.shape, self.dtype, self.value = shape, np.dtype(np.float64), value

    def read(self, key: tuple[Selection, ...]) -> np.ndarray:
        sizes = [len(np.arange(size)[at]) for at, size in zip(key, self.shape, strict=True)]
        return np.full(sizes, self.value, self.dtype)


class _View(LazyArray):
    def __init__(self, source: _Source, name: str) -> None:
        self.source, self.name, self.dims = source, name, VARIABLES[name].dims
        self.shape = tuple(source.sizes[dim] for dim in self.dims)
        self.dtype = np.dtype(np.float64)

    def read(self, key: tuple[Selection, ...]) -> np.ndarray:
        wanted = dict(zip(self.dims, key, strict=True))
        dates = np.arange(self.source.sizes["date"])[wanted["date"]]
        span = slice(max(dates.min(initial=2**31) - LOOK_BACK, 0), dates.max(initial=0) + 1)

        def delivered(name: str) -> np.ndarray:
            part = self.source.variables[name].isel(desk=wanted["desk"], date=span)
            return values_of(name, part.compute(scheduler="synchronous") if part.chunks else part)

        values = _DeskDays(self.source, delivered, self.source.months[span]).of(self.name)
        for axis, dim in enumerate(self.dims):
            at = dates - span.start if dim == "date" else wanted[dim]
            values = values if dim == "desk" else values[(slice(None),) * axis + (at,)]
        return values


class _DeskDays:
    """Some desks over a run of dates. Masks are on (desk, date), or (model, desk, date)."""

    def __init__(
        self, source: _Source, read: Callable[[str], np.ndarray], months: np.ndarray
    ) -> None:
        self._source, self._read, self._months = source, read, months
        self._values: dict[str, np.ndarray] = {}

    def of(self, name: str) -> np.ndarray:
        values = self._daily_pnl() if name == "pnl" else self._given(name)
        if name not in PNL_NAMES and name != "pit" and DATED in self._source.variables:
            values = self._moved(name, values)
        left_out = self._is_first if values.ndim < 4 else self._is_first[..., None]
        return np.where(left_out, np.nan, values)

    def _given(self, name: str) -> np.ndarray:
        if name not in self._values:
            self._values[name] = self._read(name)
        return self._values[name]

    def _has(self, *names: str) -> np.ndarray:
        held = [~np.isnan(self._given(name)) for name in names if name in self._source.variables]
        by_day = [
            each if each.ndim == 2 else each.any(axis=(0, 3)[: each.ndim - 2]) for each in held
        ]
        return np.asarray(np.any(by_day, axis=0)) if by_day else np.zeros((1, 1), bool)

    @cached_property
    def _trading(self) -> np.ndarray:
        return self._has(*PNL_SOURCES, *PNL_NAMES[1:], "value_at_risk")

    @cached_property
    def _before(self) -> np.ndarray:
        """The desk's last trading day before each of its trading days, or -1."""
        dates = np.arange(self._trading.shape[1], dtype=np.int32)
        before = np.full(self._trading.shape, -1, np.int32)
        before[:, 1:] = np.maximum.accumulate(np.where(self._trading, dates, -1), axis=1)[:, :-1]
        return np.where(self._trading & (dates - before <= LOOK_BACK), before, -1)

    @cached_property
    def _is_early(self) -> np.ndarray:
        dating = self._given(DATED)
        return np.asarray((dating == DAY_BEFORE) | (np.isnan(dating) & self._source.all_day_before))

    @cached_property
    def _is_first(self) -> np.ndarray:
        """No forecast was made for such a day, or no P&L can be told. It is not an exception."""
        lacks = self._has(*_LEVELS) & ~self._has("pnl")
        if DATED in self._source.variables:
            lacks = lacks | self._is_early.any(axis=0)
        is_first: np.ndarray = lacks & (self._before < 0)
        return is_first

    def _of_day_before(self, values: np.ndarray) -> np.ndarray:
        desks = np.arange(len(self._before))[:, None]
        taken = values[desks, self._before] if values.ndim == 2 else values[:, desks, self._before]
        is_known = self._before >= 0
        return np.where(is_known if values.ndim < 4 else is_known[..., None], taken, np.nan)

    def _moved(self, name: str, values: np.ndarray) -> np.ndarray:
        is_early = self._is_early if values.ndim == 3 else self._is_early[..., None]
        leaving = np.where(is_early, MOVED if name == DATED else values, np.nan)
        staying = np.where(is_early, np.nan, values)
        return np.where(np.isnan(staying), self._of_day_before(leaving), staying)

    def _daily_pnl(self) -> np.ndarray:
        held = self._source.variables
        found = [self._given("pnl")] if "pnl" in held else []
        with np.errstate(all="ignore"):
            if "cumulative_pnl" in held:
                total = self._given("cumulative_pnl")
                found.append(total - np.where(self._restarts(), 0, self._of_day_before(total)))
            if "price" in held:
                found.append(self._given("price") / self._of_day_before(self._given("price")) - 1)
        pnl = found[0]
        for other in found[1:]:
            pnl = np.where(np.isnan(pnl), other, pnl)
        return pnl

    def _restarts(self) -> np.ndarray:
        if "total_restarts" not in self._source.variables:
            return np.zeros((1, 1), bool)
        every = self._given("total_restarts")
        restarts: np.ndarray = self._months // every > self._months[self._before] // every
        return np.asarray(restarts & (self._before >= 0))
