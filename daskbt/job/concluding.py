"""The second pass: each part joins its q-values and the previous run, and writes its rows."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from daskbt.bank.bank_tables import Sums, sums_of_part
from daskbt.bank.columns import text
from daskbt.bank.data_issues import settled
from daskbt.bank.desk_tables import ORDERS, rows_of_part
from daskbt.bank.part import Part
from daskbt.bank.sums import added
from daskbt.cluster.runner import Runner
from daskbt.job.notices import comparison_counts
from daskbt.job.parts import labels_of
from daskbt.job.previous import Previous, Share
from daskbt.job.q_values import QValues
from daskbt.job.scratch import FileTask, run_file_tasks, unpacked
from daskbt.job.table_files import TableFiles, write_part
from daskbt.job.tasks import BlockResult, Receipt, RunPlan
from daskbt.results.results import MOST_DESKS_IN_MEMORY, Results
from daskbt.results.rows import rows_of, table_of
from daskbt.results.tallies import tallies
from daskbt.results.zarr_file import write_zarr
from daskbt.statistics.datasets import layout_of_comparisons, layout_of_tests, sign_counts
from daskbt.store.groups import DeskChunk


@dataclass(frozen=True)
class PartPlan:
    orders: RunPlan
    labels: xr.Dataset
    span: slice
    keys: list[str]
    q_values: QValues
    pooled: Mapping[str, Any]
    earlier: Share | None


@dataclass(frozen=True)
class Conclusion:
    """Of one part or, added up, of the run."""

    tables: dict[str, TableFiles]
    bank: Sums
    signs: dict[str, np.ndarray]
    """For `refuse_wrong_sign`, of the tests and of the comparisons."""
    comparisons: dict[str, int]
    tallies: dict[str, pl.DataFrame]
    datasets: list[dict[str, xr.Dataset]]
    """Each part's tests and comparisons, if the run is small."""

    def __add__(self, other: "Conclusion") -> "Conclusion":
        return Conclusion(**added(vars(self), vars(other)))


def conclude_parts(
    cube: xr.Dataset,
    orders: RunPlan,
    receipts: Sequence[Receipt],
    q_values: QValues,
    previous: Previous | None,
    runner: Runner,
) -> Conclusion:
    cut = q_values.cut
    pooled = settled(reduce(added, (receipt.pooled for receipt in receipts)), orders.bank)
    shares: Sequence[Share | None] = [None] * len(cut.parts)
    if previous is not None:
        shares = previous.shares(cube, cut)

    def task(span: slice, earlier: Share | None) -> FileTask:
        keys = [receipt.key for receipt in receipts[cut.blocks_of(span)]]
        work = PartPlan(
            orders.of_part(span), labels_of(cube, span), span, keys, q_values, pooled, earlier
        )
        return FileTask(conclude, (work,), (orders.staging, *(earlier.folders if earlier else ())))

    whole: Conclusion | None = None
    results = run_file_tasks(runner, map(task, cut.parts, shares))
    for result, span in zip(results, cut.parts, strict=True):
        whole = added(whole, result)
        runner.advance(span.stop - span.start)
    assert whole is not None
    return whole


def conclude(work: PartPlan) -> Conclusion:
    orders, bank, cut = work.orders, work.orders.bank, work.q_values.cut
    blocks: list[BlockResult] = [unpacked(orders.staging, key) for key in work.keys]
    adjusted = work.q_values.of_part(work.span, blocks[0].p_values(bank))
    tables, datasets, signs = {}, {}, {}
    for name, lay_out in (("tests", layout_of_tests), ("comparisons", layout_of_comparisons)):
        layout = lay_out(work.labels, orders.plan)
        joined = layout.joined([getattr(block, name) for block in blocks], _of(adjusted, name))
        datasets[name] = layout.labelled(joined, work.labels)
        tables[name], signs[name] = rows_of(datasets[name], layout), sign_counts(joined["status"])
    earlier = work.earlier.read(text(bank.desks), orders.plan.as_of) if work.earlier else None
    assessments = [block.assessment for block in blocks]
    part = Part(work.labels, assessments, bank, _of(adjusted, "bank"), work.pooled, earlier)
    tables |= rows_of_part(part)
    if blocks[0].measures:
        tables["measures"] = pl.concat([table_of(block.measures) for block in blocks])

    chunk = DeskChunk(work.span.start // cut.part, min(cut.part, cut.desks), cut.desks)
    labelled = Results(datasets["tests"], datasets["comparisons"], tables, {})
    write_zarr(labelled, orders.staging / "results.zarr", chunk)
    return Conclusion(
        write_part(orders.staging, tables, work.span.start, to_sort=ORDERS),
        sums_of_part(part, tables),
        signs,
        comparison_counts(tables["comparisons"]),
        tallies(tables, orders.plan.reported_model),
        [datasets] * (cut.desks <= MOST_DESKS_IN_MEMORY),
    )


def _of(adjusted: Mapping[Hashable, np.ndarray], table: str) -> dict[Any, np.ndarray]:
    keyed: Mapping[Any, np.ndarray] = adjusted
    return {name: values for (kind, name), values in keyed.items() if kind == table}
