"""The last pass: the report, written by workers from the run's tables."""

import numpy as np
import polars as pl
import xarray as xr
from dask.delayed import Delayed, delayed

from daskbt.bank.business_days import on_business_days
from daskbt.cluster.runner import Runner
from daskbt.cube.block import Block
from daskbt.cube.blocks import desk_slices, desks_per_block
from daskbt.cube.parcel import Parcel
from daskbt.cube.reading import read_blocks
from daskbt.job.planning import part_to_read
from daskbt.job.scratch import FileTask, deliver, run_file_tasks
from daskbt.job.tasks import RunPlan
from daskbt.report.listing import listed_desks
from daskbt.report.pages import write_pages, write_workbook
from daskbt.report.series import desks_per_file, series_files
from daskbt.results.results import Results
from daskbt.settings import RunSettings
from daskbt.storage.transfers import write_files


def report_on(
    results: Results, source: xr.Dataset, orders: RunPlan, settings: RunSettings, runner: Runner
) -> None:
    results, folder = results.without_datasets(), orders.staging
    listed, drawings = None, {}
    if not orders.with_report:
        (listed,) = run_file_tasks(runner, [FileTask(listed_desks, (results,), (folder,))])
        drawings = _drawings(source, listed, orders, settings, runner)
    tasks = [
        FileTask(write_pages, (results, folder, listed, list(drawings)), (folder,)),
        FileTask(write_workbook, (results, folder, listed), (folder,)),
    ]
    for unwritten in run_file_tasks(runner, [*tasks, *drawings.values()]):
        write_files(folder, unwritten or {})


def write_series(
    source: xr.Dataset, desks: pl.Series, orders: RunPlan, settings: RunSettings, runner: Runner
) -> None:
    """Read some desks again, for their charts. They must be in the order of the cube."""
    drawings = _drawings(source, desks, orders, settings, runner)
    for _, unwritten in runner.completed(list(drawings.values())):
        write_files(orders.staging, unwritten)


def _drawings(
    source: xr.Dataset, desks: pl.Series, orders: RunPlan, settings: RunSettings, runner: Runner
) -> dict[int, Delayed]:
    """A task for each file of series, by its first desk."""
    rows = source.indexes["desk"].get_indexer(desks.to_list())
    # Kept fits are filed by tile, and these desks would make other tiles.
    settings = settings.model_copy(update={"keep_fits": None})
    cube = part_to_read(source.isel(desk=rows), orders, settings)
    per_file = desks_per_file(orders.plan.options.window_days or cube.sizes["date"])
    size = min(per_file, -(-len(rows) // runner.threads), desks_per_block(_unchunked(cube)))
    blocks = zip(read_blocks(cube, map(str, cube), size), desk_slices(len(rows), size), strict=True)
    return {
        span.start: delayed(draw)(block, Parcel(orders.of_desks(rows[span])), span.start)
        for block, span in blocks
    }


def draw(block: Block, parcel: Parcel[RunPlan], first_desk: int) -> dict[str, bytes]:
    orders = parcel.open()
    block = on_business_days(block, orders.bank)
    window = block.window(orders.plan.options.window_days)
    files = series_files(block, window, orders.plan, orders.bank, first_desk, len(block.desks))
    return deliver(orders.staging, files)


def _unchunked(cube: xr.Dataset) -> xr.Dataset:
    """Its shape alone: the stored chunks say nothing about a choice of desks."""
    shapes = {name: (v.dims, np.broadcast_to(0.0, v.shape)) for name, v in cube.data_vars.items()}
    return xr.Dataset(shapes)
