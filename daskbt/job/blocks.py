"""Sending the cube's blocks through their tasks."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import xarray as xr
from dask.delayed import Delayed, delayed

from daskbt.cluster.logs import announce
from daskbt.cluster.runner import LARGE_BYTES, Runner
from daskbt.cube.blocks import BLOCK_BYTES, bytes_per_desk, desks_per_block
from daskbt.cube.parcel import Parcel, opened
from daskbt.cube.reading import read_blocks
from daskbt.job import tasks
from daskbt.job.parts import Cut
from daskbt.job.tasks import BlockResult, Receipt, RunPlan
from daskbt.kernels.alignment import days_in_order
from daskbt.kernels.compiled import is_cached
from daskbt.storage.transfers import write_files

# A task's peak is several times its block, and a worker needs room of its own.
_BLOCKS_PER_MEMORY = 48
# In one wave of tasks. Workers idle briefly at the end of each.
_BLOCKS_PER_THREAD = 64


def is_large(cube: xr.Dataset) -> bool:
    return bytes_per_desk(cube) * cube.sizes["desk"] > LARGE_BYTES


def probe_of(cube: xr.Dataset) -> Callable[[], object]:
    """Reads one P&L, to show that a worker can reach the input."""
    corner = cube["pnl"].variable.isel(desk=slice(1), date=slice(-1, None))
    return partial(_load, corner)


def _load(variable: xr.Variable) -> None:
    variable.compute(scheduler="synchronous")


def block_size(cube: xr.Dataset, runner: Runner) -> int:
    room = (runner.memory_per_thread or math.inf) / _BLOCKS_PER_MEMORY
    return desks_per_block(cube, int(min(BLOCK_BYTES, room)))


def judge_blocks(cube: xr.Dataset, orders: RunPlan, runner: Runner) -> list[BlockResult]:
    """The result of each block of the cube, in the order of its desks, all in memory."""
    cut = Cut.of(cube.sizes["desk"], block_size(cube, runner), orders.plan)
    results = runner.compute([result for result, _ in _chains(cube, orders, cut)])
    for result in results:
        write_files(orders.staging, result.unwritten)
        result.unwritten.clear()
    return results


def judge_and_save(cube: xr.Dataset, orders: RunPlan, cut: Cut, runner: Runner) -> list[Receipt]:
    """The first pass, which leaves each block's result in the scratch folder."""
    if not is_cached(days_in_order):
        announce("compiling", "Compiling the numerical kernels. Later runs skip this.")
    spans, receipts = cut.blocks, {}
    saved = (
        delayed(tasks.save)(result, shared, span.start)
        for (result, shared), span in zip(_chains(cube, orders, cut), spans, strict=True)
    )
    for position, receipt in runner.in_waves(saved, _BLOCKS_PER_THREAD):
        write_files(orders.staging, receipt.unwritten)
        receipt.unwritten.clear()
        receipts[position] = receipt
        desks = spans[position].stop - spans[position].start
        runner.advance(desks, receipt.verdicts, receipt.alarms)
    return [receipts[position] for position in range(len(spans))]


def _chains(cube: xr.Dataset, orders: RunPlan, cut: Cut) -> Iterator[tuple[Delayed, Delayed]]:
    """Each block's result, and the orders of its part."""
    backtest, compare, report = map(delayed, (tasks.backtest, tasks.compare, tasks.report))
    blocks = list(zip(read_blocks(cube, map(str, cube), cut.block), cut.blocks, strict=True))
    for part in cut.parts:
        shared = delayed(opened, name="orders")(Parcel(orders.of_part(part)))
        for block, span in blocks[cut.blocks_of(part)]:
            yield report(compare(backtest(block, shared), shared), shared, span.start), shared
