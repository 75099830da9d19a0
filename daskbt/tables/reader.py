"""A table as a cube. Every command reads tables through here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import pandas as pd
import polars as pl
import xarray as xr

from daskbt.checks.catalogue import with_issues
from daskbt.cube.levels import percent
from daskbt.cube.variables import READING, REQUIRED, VARIABLES
from daskbt.errors import InputError
from daskbt.storage.location import Location
from daskbt.tables.advice import Advice
from daskbt.tables.assembly import Assembler, with_summed_pnl
from daskbt.tables.files import open_sheet
from daskbt.tables.frames import open_frame
from daskbt.tables.labels import Coordinates, Labels
from daskbt.tables.layout import Layout, lay_out, no_rows
from daskbt.tables.mapping import flag
from daskbt.tables.options import TableOptions
from daskbt.tables.plausibility import Plausibility
from daskbt.tables.rows import coded_rows
from daskbt.tables.shapes import reshaped
from daskbt.tables.sheet import Sheet
from daskbt.tables.signs import Signs
from daskbt.tables.spool import MEMORY_BYTES, Spool

LARGEST_DAY_IN_A_MONTH = 16 * 2**20
"""In bytes. Beyond it, a month of all desks is too much to hold."""
_BY_MONTH = pl.col("date").dt.month_start()


class Reading(NamedTuple):
    """What matters when a table meets others."""

    unit: float | None = None
    is_reversed: Mapping[str, bool] = {}
    """By model: whether the table wrote its VaR as a negative number."""
    is_sign_given: bool = False
    part: int = 0
    """How many parts of the same table came before."""


def read_table(
    source: Location | pd.DataFrame | pl.DataFrame | pl.LazyFrame,
    options: TableOptions,
    required: Sequence[str] = REQUIRED,
) -> xr.Dataset:
    """The whole table, in memory. `attrs["notices"]` says what was assumed or converted."""
    if not isinstance(source, Location):
        return read_sheet(open_frame(source), options, required)
    with open_sheet(source, options) as sheet:
        return read_sheet(sheet, options, required)


def read_sheet(sheet: Sheet, options: TableOptions, required: Sequence[str]) -> xr.Dataset:
    # One period for all rows gives one part.
    (cube,) = _parts(sheet, options, required, period=pl.lit(date.min))
    return cube


def advice_on(sheet: Sheet, options: TableOptions, required: Sequence[str]) -> Advice | None:
    """The settings that its columns would need, if it were read alone."""
    try:
        lay_out(reshaped(sheet, options, may_invent_dates=False), options, required)
    except InputError as error:
        return error if isinstance(error, Advice) else None
    return None


def table_parts(source: Location, options: TableOptions) -> Iterator[xr.Dataset]:
    with open_sheet(source, options) as sheet:
        yield from sheet_parts(sheet, options)


def sheet_parts(sheet: Sheet, options: TableOptions) -> Iterator[xr.Dataset]:
    """The table a calendar month at a time, in bounded memory, whatever the order of its rows.

    No variable is required. Any fault is raised before the first part, and every part has the
    whole table's desks, models, levels and notices. A very large bank comes a day at a time.
    """
    return _parts(sheet, options, (), period=_BY_MONTH)


def _parts(
    sheet: Sheet, options: TableOptions, required: Sequence[str], period: pl.Expr
) -> Iterator[xr.Dataset]:
    # A store must never be given invented dates.
    sheet = reshaped(sheet, options, may_invent_dates=bool(required))
    layout = lay_out(sheet, options, required)
    labels, signs, plausibility = Labels(sheet, layout), Signs(sheet), Plausibility(sheet)
    values = [column.key for column in layout.values]
    is_kept = pl.any_horizontal(pl.col(values).is_not_null())
    if options.sum_pnl and not sheet.has_blank_rows:
        is_kept = is_kept.any().over(list(layout.keys))
    with Spool() as periods:
        for rows in coded_rows(sheet, layout, options):
            labels.add(rows)
            rows = rows.select("row", *layout.keys, *values)
            is_full = any(not rows[key].has_nulls() for key in values)
            periods.add(rows if is_full else rows.filter(is_kept), period)
        if not periods:
            raise no_rows(sheet)
        respell = labels.merge_namesakes(periods)
        coordinates = labels.coordinates()
        if "value_at_risk" in required:
            _require_var(sheet, layout, coordinates)
        if period is _BY_MONTH and _bytes_a_day(layout, coordinates) > LARGEST_DAY_IN_A_MONTH:
            periods.sort_again(pl.col("date"))

        assembler = Assembler(sheet, layout, coordinates)

        def assembled() -> Iterator[xr.Dataset]:
            for rows in periods:
                rows = rows.with_columns(respell)
                rows = with_summed_pnl(rows, sheet, layout) if options.sum_pnl else rows
                yield assembler.cube(rows)

        # Signs are judged over the whole table, so its parts are assembled once to see them.
        kept: list[xr.Dataset] = []
        for part in assembled():
            signs.add(part)
            plausibility.add(part)
            if len(kept) == 0 or sum(each.nbytes for each in kept) < MEMORY_BYTES:
                kept.append(part)
        signs.settle(part, options.var_sign)
        plausibility.warn(part, layout)
        _notice_levels(sheet, layout)
        for number, each in enumerate(kept if len(kept) == len(periods) else assembled()):
            signs.apply(each)
            reading = Reading(layout.unit, signs.reversed_models(each), options.var_sign != "auto")
            each = with_issues(each.assign_attrs(notices=list(sheet.notices)), sheet.issues)
            each.encoding[READING] = reading._replace(part=number)
            yield each


def _bytes_a_day(layout: Layout, coordinates: Coordinates) -> int:
    sizes = {dim: len(values) for dim, (_, values) in coordinates.items()}
    names = {column.variable for column in layout.values}
    return 8 * sum(math.prod(sizes.get(dim, 1) for dim in VARIABLES[n].dims) for n in names)


def _notice_levels(sheet: Sheet, layout: Layout) -> None:
    for column in layout.values:
        how = {"cumulative_pnl": "daily change", "price": "simple return"}.get(column.variable)
        if how:
            sheet.notice(
                f"The P&L is the {how} of {sheet.header(column.position)!r}, so a desk's first "
                "day is left out."
            )
            break


def _require_var(sheet: Sheet, layout: Layout, coordinates: Coordinates) -> None:
    if "level" not in coordinates or "model" not in coordinates:
        raise InputError(f"{sheet.place} has no VaR in any row. Check the job that wrote it.")
    es_levels = coordinates["es_level"][1] if "es_level" in coordinates else ()
    if without_var := set(es_levels) - set(coordinates["level"][1]):
        level = min(without_var)
        column = next(
            column
            for column in layout.values
            if column.variable == "expected_shortfall" and column.level in (level, None)
        )
        raise InputError(
            f"{sheet.place} has an ES at {percent(level)}% but no VaR at that level, and an ES is "
            "tested with its VaR.\n"
            f"Add that VaR, name the ES's true level with --column, or add "
            f"{flag(sheet.header(column.position), 'ignore')}."
        )
