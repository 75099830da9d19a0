"""Vectors in a table: a row per scenario, a list per row, or a column per scenario."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl
import xarray as xr

from daskbt.cube.blocks import BLOCK_BYTES
from daskbt.cube.variables import SOLE_DESK, SOLE_MODEL
from daskbt.errors import InputError, some
from daskbt.scenarios.cells import with_typed_vectors
from daskbt.scenarios.columns import VectorColumns, vector_columns
from daskbt.scenarios.detection import SCENARIO_HEADERS
from daskbt.scenarios.vectors import Span, UnreadBlock, Vectors
from daskbt.storage.location import Location
from daskbt.tables import limits
from daskbt.tables.axes import indexes
from daskbt.tables.dates import settle_dates
from daskbt.tables.files import open_sheet
from daskbt.tables.headers import snake_case
from daskbt.tables.model_order import ModelOrder
from daskbt.tables.options import TableOptions
from daskbt.tables.reader import read_sheet
from daskbt.tables.roles import assign_roles
from daskbt.tables.sheet import Sheet, as_names, first_rows, text_of
from daskbt.tables.spool import Spool
from daskbt.tables.stretches import as_text, spread_batches
from daskbt.tables.units import given_factors


@contextmanager
def parquet_vectors(location: Location, options: TableOptions) -> Iterator[Vectors]:
    with open_sheet(location, options) as sheet, sheet_vectors(sheet, options) as vectors:
        yield vectors


@contextmanager
def sheet_vectors(sheet: Sheet, options: TableOptions) -> Iterator[Vectors]:
    given, sheet = sheet, with_typed_vectors(sheet, options)
    with Spool() as by_date:
        columns = vector_columns(sheet)
        rest = _without_vectors(sheet, columns)
        keys, labels = _labels(sheet, rest, options)
        factors, options = _scaling(given, columns, options)
        size = 0
        for batch in spread_batches(sheet, step=partial(_as_lists, columns, keys, factors)):
            rows = as_text(batch).join(labels, on=keys).drop(keys)
            size += 8 * int(rows["value"].list.len().sum())
            by_date.add(rows, pl.col("date"))
        order = ModelOrder()
        order.add(labels.with_row_index("row"))
        models = pl.Series(order.settle(sheet.notice))
        realised = _realised(sheet, rest, options)
        dates = labels["date"].unique().sort().to_numpy().astype("datetime64[ns]")
        spans = (_span(rows, models, sheet) for rows in by_date)
        yield Vectors(models.to_numpy(), realised.reindex(date=dates), spans, size=size)


def _without_vectors(sheet: Sheet, columns: VectorColumns) -> pl.DataFrame:
    """The distinct rows of all other columns: about one per desk, date and model."""
    about_scenarios = [
        str(position)
        for position, header in enumerate(sheet.headers)
        if snake_case(header) in SCENARIO_HEADERS
    ]

    parts = spread_batches(sheet, step=partial(_distinct, {*columns.values, *about_scenarios}))
    return _distinct((), pl.concat(map(as_text, parts))).sort("row")


def _distinct(dropped: Collection[str], rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.drop(dropped)
    return rows.unique(_cell_keys(rows) or None, keep="first")


def _scaling(
    sheet: Sheet, columns: VectorColumns, options: TableOptions
) -> tuple[dict[str, float], TableOptions]:
    """What the vectors' columns are multiplied by, and the settings that are left for the rest."""

    def matched(entries: tuple[str, ...]) -> dict[str, float]:
        found = given_factors(replace(sheet, notices=[]), entries, strict=False)
        return {str(position): factor for position, factor in found.items()}

    factors = {
        key: factor for key, factor in matched(options.scale).items() if key in columns.values
    }
    for factor in dict.fromkeys(factors.values()):
        headers = some(repr(sheet.header(int(key))) for key in factors if factors[key] == factor)
        sheet.notice(f"{headers} is multiplied by {factor:g}.")
    left = (e for e in options.scale if not (keys := matched((e,))) or keys.keys() - factors.keys())
    return factors, options.model_copy(update={"scale": tuple(left)})


def _cell_keys(rows: pl.DataFrame) -> list[str]:
    return [key for key in rows.columns if key != "row"]


def _as_sheet(sheet: Sheet, rest: pl.DataFrame, headers: list[str]) -> Sheet:
    body = rest.rename({key: str(position) for position, key in enumerate(_cell_keys(rest))})
    return Sheet(sheet.place, headers, lambda: iter([body]), notices=sheet.notices)


def _headers(sheet: Sheet, rest: pl.DataFrame) -> list[str]:
    return [sheet.headers[int(key)] for key in _cell_keys(rest)]


def _roles(sheet: Sheet, rest: pl.DataFrame, options: TableOptions) -> dict[str, str]:
    """The key in `rest` of each role."""
    table = _as_sheet(sheet, rest, _headers(sheet, rest))
    assigned = assign_roles(table, next(table.batches()), options.column, strict=False)
    keys = _cell_keys(rest)
    return {each.role.name: keys[position] for position, each in assigned.items()}


def _labels(
    sheet: Sheet, rest: pl.DataFrame, options: TableOptions
) -> tuple[list[str], pl.DataFrame]:
    """The keys of the date, desk and model columns, and what each combination of them means."""
    roles = _roles(sheet, rest, options)
    if "date" not in roles:
        raise InputError(f"{sheet.place} has no date column. Name it with --column HEADER=date.")
    keys = {role: roles[role] for role in ("date", "desk", "model") if role in roles}
    distinct = rest.unique(list(keys.values()), keep="first", maintain_order=True)
    text = {role: as_names(text_of(distinct[key])) for role, key in keys.items()}
    for role, names in text.items():
        if names.has_nulls():
            row = distinct["row"].filter(names.is_null())[0]
            raise InputError(f"{sheet.at(row)}: the {role} is blank. Fill it in on every row.")
    spellings = first_rows(text["date"], distinct["row"])
    dates = settle_dates(spellings, options.date_order, sheet.at, sheet.notice)
    return list(keys.values()), distinct.select(
        *keys.values(),
        date=text["date"].replace_strict(dates, return_dtype=pl.Date),
        desk=text.get("desk", pl.lit(SOLE_DESK)),
        model=text.get("model", pl.lit(SOLE_MODEL)),
    )


def _realised(sheet: Sheet, rest: pl.DataFrame, options: TableOptions) -> xr.Dataset:
    headers = _headers(sheet, rest)
    if "pnl" in _roles(sheet, rest, options):
        return read_sheet(_as_sheet(sheet, rest, headers), options, ())
    # The table reader finds the groupings, but reads no table without a value.
    table = _as_sheet(sheet, rest.with_columns(filler=0.0), [*headers, "pnl"])
    return read_sheet(table, options, ()).drop_vars("pnl")


def _as_lists(
    columns: VectorColumns, keys: list[str], factors: dict[str, float], batch: pl.DataFrame
) -> pl.DataFrame:
    for key, factor in factors.items():
        floats = pl.List(pl.Float64) if batch[key].dtype.is_nested() else pl.Float64
        batch = batch.with_columns(pl.col(key).cast(floats) * factor)
    sign = -1.0 if columns.is_loss else 1.0
    if columns.scenario and not batch[columns.scenario].dtype.is_nested():
        scenario, value = pl.col(columns.scenario), pl.col(columns.values[0]).cast(pl.Float64)
        return batch.group_by(keys).agg(scenario=scenario, value=value * sign)
    is_list = batch[columns.values[0]].dtype.is_nested()
    value = pl.col(columns.values[0]) if is_list else pl.concat_list(columns.values)
    value = value.cast(pl.List(pl.Float64)) * sign
    named = {"scenario": pl.col(columns.scenario)} if columns.scenario else {}
    return batch.select(*keys, value=value, **named)


def _span(rows: pl.DataFrame, models: pl.Series, sheet: Sheet) -> Span:
    day = rows["date"][0]
    rows = rows.filter(pl.col("value").list.len() > 0)
    scenarios = _scenarios(rows, sheet, day)
    if len(scenarios) > limits.SCENARIOS:
        raise InputError(
            f"{sheet.place} has {len(scenarios):,} scenarios on {day}; the limit is "
            f"{limits.SCENARIOS:,}. Name a scenario alike for all desks."
        )
    desks = rows["desk"].unique().sort()
    step = max(1, BLOCK_BYTES // (8 * len(models) * max(len(scenarios), 1)))

    # Stable, so that the rows of each block lie together and keep their order.
    blocks = indexes(rows["desk"], desks) // step
    if (np.diff(blocks) < 0).any():
        rows, blocks = rows[np.argsort(blocks, kind="stable")], np.sort(blocks)
    unread = []
    for start in range(0, len(desks), step):
        first, end = blocks.searchsorted([start // step, start // step + 1]).tolist()
        names = desks.slice(start, step)
        read = partial(_dense, rows[first:end], models, names, scenarios, sheet.place)
        unread.append(UnreadBlock(names.to_numpy(), read))
    return Span.of(np.array([day], "datetime64[ns]"), unread, list(map(str, scenarios)))


def _scenarios(rows: pl.DataFrame, sheet: Sheet, day: date) -> pl.Series:
    lengths = rows["value"].list.len()
    if "scenario" not in rows:
        return pl.int_range(int(lengths.to_numpy().max(initial=0)), eager=True)
    uneven = rows["desk"].filter(rows["scenario"].list.len().ne_missing(lengths))
    if len(uneven):
        raise InputError(
            f"{sheet.place}: desk {uneven[0]!r} on {day} has more or fewer scenario names than "
            "values. Give one name per value."
        )
    scenarios = rows["scenario"].explode().unique().sort()
    if scenarios.has_nulls():
        raise InputError(f"{sheet.place}: a scenario on {day} is blank. Name every scenario.")
    return scenarios


def _dense(
    rows: pl.DataFrame, models: pl.Series, desks: pl.Series, scenarios: pl.Series, place: str
) -> np.ndarray:
    """On (model, desk, one date, scenario)."""
    lengths = rows["value"].list.len().to_numpy().astype(np.int64)
    series = indexes(rows["model"], models) * len(desks) + indexes(rows["desk"], desks)
    if "scenario" in rows:
        places = np.repeat(series * len(scenarios), lengths)
        places += indexes(rows["scenario"].explode(), scenarios)
    else:
        places = np.repeat(series * len(scenarios) - (lengths.cumsum() - lengths), lengths)
        places += np.arange(places.size)
    dense = np.full((len(models), len(desks), len(scenarios)), np.nan)
    values = rows["value"].explode().to_numpy()
    if (is_blank := np.isnan(values)).any():
        places, values = places[~is_blank], values[~is_blank]
    dense.reshape(-1)[places] = values
    overwritten = places[dense.reshape(-1)[places] != values]
    if overwritten.size:
        _, desk, scenario = map(int, np.unravel_index(overwritten[0], dense.shape))
        raise InputError(
            f"{place}: desk {desks[desk]!r} has two different values for scenario "
            f"{scenarios[scenario]} on {rows['date'][0]}.\nKeep one row per date, desk, model and "
            "scenario: sum a desk's positions first."
        )
    return dense[:, :, None]
