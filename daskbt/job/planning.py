"""What a run settles from its input's labels and its settings, before any value is read."""

from dataclasses import replace

import numpy as np
import polars as pl
import xarray as xr

from daskbt.bank.desk_info import DeskInfo, read_desk_info
from daskbt.bank.plan import plan_bank, with_bank_total
from daskbt.bank.supervised import with_entity_totals
from daskbt.checks.catalogue import with_issues
from daskbt.checks.labels import credible_dates, stray_dates
from daskbt.cube.block import dates_searched
from daskbt.cube.moves import MOVES, grouped_on
from daskbt.cube.variables import DIVERSIFICATION_RANK
from daskbt.job.benchmark import models_with_benchmark, with_benchmark
from daskbt.job.previous import Previous
from daskbt.job.tasks import RunPlan
from daskbt.settings import RunSettings
from daskbt.statistics.plan import make_plan, up_to
from daskbt.storage.location import Location


def planned(
    source: xr.Dataset, settings: RunSettings, folder: Location
) -> tuple[xr.Dataset, RunPlan, Previous | None]:
    """The cube up to the as-of date, the orders for its blocks, and the run to compare with."""
    dates_held = credible_dates(source["date"].to_numpy()).stop
    source = with_issues(source, stray_dates(source, dates_searched(settings.window_days or 10**6)))
    source = with_bank_total(up_to(source, settings), settings.bank_total)
    source = with_entity_totals(source, settings.entity_totals)
    plan = make_plan(source, settings, models_with_benchmark(source, settings))
    previous = Previous.open(settings.previous, plan.as_of) if settings.previous else None
    is_past = source.sizes["date"] < dates_held
    said: list[str] = []
    info = DeskInfo({})
    if settings.desk_info:
        info = read_desk_info(settings.desk_info, source, plan.models, said)
    date_before = source["date"].to_numpy()[-2:][0].astype("datetime64[D]")
    source = grouped_on(source, str(plan.as_of))
    moves = _moves(source, info, date_before, plan.as_of)
    source = info.labelled(source, plan.as_of)
    bank = plan_bank(source, plan, settings, is_past, previous.as_of if previous else None, info)
    bank = replace(bank, moves=moves, notices=(*said, *bank.notices))
    all_pages = settings.report and source.sizes["desk"] <= settings.all_pages_up_to
    return source, RunPlan(plan, bank, all_pages, folder), previous


def _moves(
    source: xr.Dataset, info: DeskInfo, then: np.datetime64, now: np.datetime64
) -> pl.DataFrame:
    """Those in the desk information, and those that a store has from its feeds."""
    moves = info.moves(source, then, now)
    fed = [
        {column: move[column] for column in moves.columns}
        for move in source.attrs.get(MOVES, ())
        if move["date"] > str(then) and move["grouping"] not in info.groupings
    ]
    return pl.concat([moves, pl.DataFrame(fed, moves.schema)])


def part_to_read(source: xr.Dataset, orders: RunPlan, settings: RunSettings) -> xr.Dataset:
    wanted = {*orders.plan.variables, *orders.bank.variables, "forecast_status"}
    wanted.add(DIVERSIFICATION_RANK)
    if settings.report:
        wanted |= {"expected_shortfall", "pit"}
    cube = source[[name for name in source.data_vars if name in wanted]]
    return with_benchmark(cube, settings, settings, max(orders.plan.dates, orders.bank.dates))
