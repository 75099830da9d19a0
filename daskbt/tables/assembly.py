"""Placing typed rows in a cube. Two values for one place must agree."""

import math
import re
from functools import cached_property, reduce
from typing import Any, cast

import numpy as np
import polars as pl
import xarray as xr

from daskbt.cube.variables import PNL_NAMES, VARIABLES
from daskbt.errors import InputError
from daskbt.tables import limits
from daskbt.tables.advice import Advice
from daskbt.tables.axes import Axis
from daskbt.tables.axes import indexes as indexes
from daskbt.tables.header_guesses import restarts_after
from daskbt.tables.headers import plain
from daskbt.tables.labels import Coordinates
from daskbt.tables.layout import Layout, ValueColumn
from daskbt.tables.mapping import flag
from daskbt.tables.sheet import Sheet

_DIMS = {dim for variable in VARIABLES.values() for dim in variable.dims}
_FAR_BELOW = -2 * limits.VALUES_IN_MEMORY
_PART_OF_A_DESK = re.compile(
    r"book|trade(?!r|.?date)|deal|position|portfolio|instrument|isin|strategy|ticker"
)


def assemble(rows: pl.DataFrame, sheet: Sheet, layout: Layout, labels: Coordinates) -> xr.Dataset:
    return Assembler(sheet, layout, labels).cube(rows)


class Assembler:
    """For all parts of one table, which share their labels and the work on them."""

    def __init__(self, sheet: Sheet, layout: Layout, labels: Coordinates) -> None:
        self._sheet, self._layout = sheet, layout
        self._axes = {
            dim: Axis(pl.Series(values.tolist()))
            for dim, (_, values) in labels.items()
            if dim in _DIMS
        }
        known = {"date", *self._axes}
        self._columns = [c for c in layout.values if set(VARIABLES[c.variable].dims) <= known]
        used = {dim for column in self._columns for dim in VARIABLES[column.variable].dims}
        self._labels = xr.Dataset(coords={n: each for n, each in labels.items() if each[0] in used})

    def cube(self, rows: pl.DataFrame) -> xr.Dataset:
        sheet, layout, columns = self._sheet, self._layout, self._columns
        dates = rows["date"].unique().sort()
        axes = self._axes | {"date": Axis(dates)}
        shapes = {
            c.variable: [len(axes[dim]) for dim in VARIABLES[c.variable].dims] for c in columns
        }
        _check_size(sheet, sum(map(math.prod, shapes.values())), axes)
        arrays = {name: np.full(shapes[name], np.nan) for name in VARIABLES if name in shapes}
        placer = _Placer(rows, axes)
        for column in columns:
            values, array = rows[column.key].to_numpy(), arrays[column.variable]
            is_blank = np.isnan(values)
            filled: Any = np.flatnonzero(~is_blank) if is_blank.any() else slice(None)
            start, places = placer.of(column, array.shape)
            flat, values, places = array.reshape(-1)[start:], values[filled], places[filled]
            assert places.min(initial=0) >= 0
            flat[places] = values
            if placer.has_one_row_each:
                continue
            overwritten = np.flatnonzero(flat.take(places) != values)
            if overwritten.size:
                rivals = rows[np.flatnonzero(~is_blank)[places == places[overwritten[0]]]]
                rivals = rivals.unique(column.key, keep="first").sort("row")
                raise _clash(rivals, sheet, layout, column, _is_below_desks(rows, layout, column))
        for column in columns:
            if column.variable == "cumulative_pnl" and (
                months := restarts_after(sheet.headers[column.position])
            ):
                arrays["total_restarts"] = np.where(
                    np.isnan(arrays[column.variable]), np.nan, months
                )
        days = dates.to_numpy().astype("datetime64[ns]")
        return self._labels.assign_coords(date=days).assign(
            {name: (VARIABLES[name].dims, array) for name, array in arrays.items()}
        )


class _Placer:
    """Where rows' values go in flattened arrays. Most columns differ only in where they start."""

    def __init__(self, rows: pl.DataFrame, axes: dict[str, Axis]) -> None:
        self._rows, self._axes = rows, axes
        self._indexes: dict[str, np.ndarray] = {}
        self._places: dict[tuple[tuple[str, int], ...], np.ndarray] = {}

    def of(self, column: ValueColumn, shape: tuple[int, ...]) -> tuple[int, np.ndarray]:
        """The column's start, and each row's place after it: negative if a key is unknown."""
        own = {"desk": column.desk, "model": column.model, column.level_dim: column.level}
        start, by_row = 0, []
        for axis, dim in enumerate(VARIABLES[column.variable].dims):
            stride = math.prod(shape[axis + 1 :])
            if own.get(dim) is None:
                by_row.append((dim, stride))
            else:
                start += cast(int, self._axes[dim].labels.index_of(own[dim])) * stride
        if (key := tuple(by_row)) not in self._places:
            self._places[key] = reduce(np.add, (self._along(dim) * step for dim, step in by_row))
        return start, self._places[key]

    @cached_property
    def has_one_row_each(self) -> bool:
        """Whether each desk has at most one row a day, so that no two values can meet."""
        if "desk" not in self._rows.columns or self._along("desk").min(initial=0) < 0:
            return False
        desks, dates = self._along("desk"), len(self._axes["date"])
        is_taken = np.zeros(len(self._axes["desk"]) * dates, bool)
        is_taken[desks * dates + self._along("date")] = True
        return bool(np.count_nonzero(is_taken) == len(desks))

    def _along(self, dim: str) -> np.ndarray:
        if dim not in self._indexes:
            keys = self._rows[dim if dim in self._rows.columns else "level"]
            found = self._axes[dim].indexes(keys)
            is_known = found.min(initial=0) >= 0
            self._indexes[dim] = found if is_known else np.where(found < 0, _FAR_BELOW, found)
        return self._indexes[dim]


def _check_size(sheet: Sheet, values: int, axes: dict[str, Axis]) -> None:
    if values > limits.VALUES_IN_MEMORY:
        raise InputError(
            f"{sheet.place}: {len(axes['desk']):,} desks on {len(axes['date']):,} dates make "
            f"{values:,} values; the limit at one time is {limits.VALUES_IN_MEMORY:,}.\n"
            "Use `daskbt ingest`, which takes a month at a time, or split the table by desk."
        )


def with_summed_pnl(rows: pl.DataFrame, sheet: Sheet, layout: Layout) -> pl.DataFrame:
    """Each row gets the P&L of all rows with its keys. A row without a value leaves no sum."""
    keys, values = list(layout.keys), [column.key for column in layout.values]
    summed = [c.key for c in layout.values if c.variable in (*PNL_NAMES, "cumulative_pnl")]
    is_blank = pl.all_horizontal(pl.col(values).is_null())
    rows = rows.sort("row").with_columns(is_whole=~is_blank.any().over(keys))
    if not rows["is_whole"].all():
        sheet.notice("Where one of a desk's rows has no value, its summed P&L is left missing.")
    # In the order of the rows, so that the last digit does not depend on the machine.
    sums = (
        pl.when("is_whole", pl.col(key).is_not_null()).then(
            pl.col(key).fill_null(0).cum_sum().last().over(keys)
        )
        for key in summed
    )
    return rows.with_columns(sums).drop("is_whole")


def _is_below_desks(rows: pl.DataFrame, layout: Layout, column: ValueColumn) -> bool:
    """Whether most of a desk's days have several rows: books or trades, and not corrections."""
    filled = rows.filter(pl.col(column.key).is_not_null())
    counts = filled.group_by(list(layout.keys)).agg(n=pl.col(column.key).n_unique())["n"]
    return (
        column.variable in PNL_NAMES
        and "desk" in layout.keys
        and 2 * (counts > 1).sum() > len(counts)
    )


def _clash(
    rivals: pl.DataFrame, sheet: Sheet, layout: Layout, column: ValueColumn, may_sum: bool = False
) -> InputError:
    first, second = rivals.head(2).rows(named=True)
    keys = [key for key in ("desk", "model") if key in layout.keys and first[key] == second[key]]
    subject = "".join(f"{key} {first[key]!r}, " for key in keys) + str(first["date"])
    lacking = [key for key in ("desk", "model") if key not in layout.keys]
    if "model" in layout.keys and first["model"] != second["model"]:
        fix = "A desk has one P&L a day, whatever the model: correct one, or leave it blank."
    elif lacking:
        flags = " or ".join(f"--column HEADER={key}" for key in lacking)
        fix = f"Delete one row, or name the column that tells them apart with {flags}."
    else:
        fix = "Delete one row. To correct a store, ingest the right one with --restate."
    sign = -1 if column.is_loss else 1
    cause = (
        f"{sheet.place}, rows {first['row']} and {second['row']}: duplicate rows for {subject} "
        f"differ in {sheet.header(column.position)!r}: {sign * first[column.key]!r} and "
        f"{sign * second[column.key]!r}."
    )
    others = [*layout.unread, *(text.position for text in layout.texts)]
    parts = [sheet.header(p) for p in others if _PART_OF_A_DESK.search(plain(sheet.headers[p]))]
    if may_sum and parts:
        why = f"Most days have a row for each {parts[0]!r}, so the desk's P&L is their sum."
        return Advice(cause, {"sum_pnl": True}, why)
    if may_sum:
        fix += " If the rows are parts of the desk's P&L, add --sum-pnl."
    if column.is_forecast and parts:
        fix = "A VaR is never summed: give the desk's own, or test each part as a desk with "
        fix += f"{flag(parts[0], 'desk')}."
    return InputError(f"{cause}\n{fix}")
