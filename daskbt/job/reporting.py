"""The last pass: the report, written by workers from the run's tables."""

import numpy as np
import polars as pl
import xarray as xr
from dask.delayed import delayed

from daskbt.bank.business_days import on_business_days
from daskbt.cluster.runner import Runner
from daskbt.cube.block import Block
from daskbt.cube.blocks import desk_slices, desks_per_block
from daskbt.cube.reading import read_blocks
from daskbt.job.planning import part_to_read
from daskbt.job.scratch import FileTask, deliver, run_file_tasks
from daskbt.job.tasks import RunPlan
from daskbt.report.listing import listed_desks
from daskbt.report.pages import write_pages, write_workbook
from daskbt.report.series import series_files
from daskbt.results.results import Results
from daskbt.settings import RunSettings
from daskbt.storage.transfers import write_files

# Listed desks are scattered, so a block of them is many chunks to read.
_MOST_LISTED_PER_BLOCK = 100


def report_on(
    results: Results, source: xr.Dataset, orders: RunPlan, settings: RunSettings, runner: Runner
) -> None:
    results, folder = results.without_datasets(), orders.staging
    listed = None
    if not orders.with_report:
        (listed,) = run_file_tasks(runner, [FileTask(listed_desks, (results,), (folder,))])
        write_series(source, listed, orders, settings, runner)
    steps = (write_pages, write_workbook)
    tasks = [FileTask(step, (results, folder, listed), (folder,)) for step in steps]
    list(run_file_tasks(runner, tasks))


def write_series(
    source: xr.Dataset, desks: pl.Series, orders: RunPlan, settings: RunSettings, runner: Runner
) -> None:
    """Read some desks again, for their charts. They must be in the order of the cube."""
    rows = source.indexes["desk"].get_indexer(desks.to_list())
    # Kept fits are filed by tile, and these desks would make other tiles.
    settings = settings.model_copy(update={"keep_fits": None})
    cube = part_to_read(source.isel(desk=rows), orders, settings)
    size = min(
        _MOST_LISTED_PER_BLOCK, -(-len(rows) // runner.threads), desks_per_block(_unchunked(cube))
    )
    tasks = [
        delayed(draw)(block, delayed(orders.of_desks(rows[span]), traverse=False), span.start)
        for block, span in zip(
            read_blocks(cube, map(str, cube), size), desk_slices(len(rows), size), strict=True
        )
    ]
    for _, unwritten in runner.completed(tasks):
        write_files(orders.staging, unwritten)


def draw(block: Block, orders: RunPlan, first_desk: int) -> dict[str, bytes]:
    block = on_business_days(block, orders.bank)
    window = block.window(orders.plan.options.window_days)
    files = series_files(block, window, orders.plan, orders.bank, first_desk)
    return deliver(orders.staging, files)


def _unchunked(cube: xr.Dataset) -> xr.Dataset:
    """Its shape alone: the stored chunks say nothing about a choice of desks."""
    shapes = {name: (v.dims, np.broadcast_to(0.0, v.shape)) for name, v in cube.data_vars.items()}
    return xr.Dataset(shapes)
