"""A run from start to finish."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

import xarray as xr

from daskbt.bank.bank_tables import bank_tables
from daskbt.cluster.reading import reading_on_workers
from daskbt.cluster.runner import Connect, Runner, connected
from daskbt.cube.variables import notices, with_notices
from daskbt.job import scratch
from daskbt.job.benchmark import is_computed
from daskbt.job.blocks import block_size, is_large, judge_and_save, probe_of
from daskbt.job.concluding import conclude_parts
from daskbt.job.notices import about_chunks, about_forecasts, about_results
from daskbt.job.parts import Cut
from daskbt.job.planning import part_to_read, planned
from daskbt.job.previous import Previous
from daskbt.job.q_values import QValues
from daskbt.job.record import Stopwatch, provenance
from daskbt.job.register import refuse_to_lose_text, write_register
from daskbt.job.side_files import side_files
from daskbt.job.table_files import finish_tables
from daskbt.job.tasks import RunPlan
from daskbt.job.totals import with_members_days, with_worst_members
from daskbt.results.folder import read_results, results_folder, write_record
from daskbt.results.parquet_files import StoredTables
from daskbt.results.results import Results
from daskbt.results.tallies import as_record
from daskbt.results.zarr_file import joined_along_desks
from daskbt.settings import RunSettings
from daskbt.sources import open_source
from daskbt.statistics.datasets import refuse_wrong_sign
from daskbt.storage.location import Location
from daskbt.store.reading import CARRIED


def run(
    settings: RunSettings,
    connect: Connect = connected,
    source: object = None,
    said: Sequence[str] = (),
    *,
    opened: xr.Dataset | None = None,
    recorded: Mapping[str, object] | None = None,
    keep_as: Location | None = None,
) -> Results:
    """Publish the results in `settings.out`, whole or not at all.

    A `source` in memory stands in for `settings.input`, and `said` are further notices about it.
    `opened` is the input, if `open_source` has read it already. `recorded` is added to run.json.
    A folder that is replaced moves to `keep_as`.
    """
    stopwatch, target = Stopwatch(), Location.of(settings.out)
    if keep_as is None:
        refuse_to_lose_text(target, settings.explanations)
    with (
        results_folder(target, keep_as=keep_as) as staging,
        reading_on_workers(settings, connect) as connect,
    ):
        with stopwatch.timing("open"):
            if opened is None:
                opened = open_source(settings.input if source is None else source, settings)
            cube = with_notices(opened, list(said))
        results = run_into(staging, cube, settings, stopwatch, connect)
        results = results.with_record({**results.record, **(recorded or {})})
        write_record(results, staging)
    return as_published(results, target)


def as_published(results: Results, target: Location) -> Results:
    """A large run's tables stay in its folder, which has now moved."""
    return read_results(target) if isinstance(results.tables, StoredTables) else results


def run_into(
    folder: Location,
    source: xr.Dataset,
    settings: RunSettings,
    stopwatch: Stopwatch,
    connect: Connect = connected,
) -> Results:
    """Write all of a run's files but its record."""
    hashes = side_files(settings)  # As they are read, since a file may be edited during the run.
    source, orders, previous = planned(source, settings, folder)
    cube = part_to_read(source, orders, settings)
    # A table is in this process by now. It goes to workers only if they were started to read it.
    stored = source.attrs["source"]["kind"] in ("zarr", "store")
    large = is_large(cube) and (stored or is_computed(settings.benchmark, source))
    with ExitStack() as stack:
        with stopwatch.timing("cluster"):
            runner = stack.enter_context(connect(settings, large=large, probe=probe_of(source)))
        orders = replace(orders, bank=with_members_days(cube, orders.bank, runner))
        if settings.explanations:
            orders = replace(orders, bank=with_worst_members(cube, orders.bank, runner))
        results = _judged(cube, orders, previous, runner, stopwatch)
        record = {
            **provenance(source, settings, orders.plan, runner.description),
            "side_files": hashes,
            "started": stopwatch.started_at,
            "timings": stopwatch.seconds,
            **results.record,
        }
        results = results.with_record(record)
        if settings.explanations:
            register = results.without_datasets().only("register")
            task = scratch.FileTask(write_register, (register, folder), (folder,))
            list(scratch.run_file_tasks(runner, [task]))
        if settings.report:
            from daskbt.job.reporting import report_on

            with stopwatch.timing("write"), runner.phase("report"):
                report_on(results, source, orders, settings, runner)
    scratch.clear(folder)
    if results.is_small:
        results = results.with_tables(dict(results.tables))
    stopwatch.stop()
    return results


def _judged(
    cube: xr.Dataset,
    orders: RunPlan,
    previous: Previous | None,
    runner: Runner,
    stopwatch: Stopwatch,
) -> Results:
    """Take the passes over the desks, and write every table."""
    plan, desks = orders.plan, cube.sizes["desk"]
    cut = Cut.of(desks, block_size(cube, runner), plan)
    with stopwatch.timing("backtest"), runner.phase("backtest", desks):
        receipts = judge_and_save(cube, orders, cut, runner)
    with stopwatch.timing("conclude"):
        q_values = QValues(orders.staging, cut, receipts[0].families)
        with runner.phase("q-values", desks):
            q_values.work_out(runner, plan.options.false_discovery_method)
        with runner.phase("conclude", desks):
            whole = conclude_parts(cube, orders, receipts, q_values, previous, runner)
        for counts in whole.signs.values():
            refuse_wrong_sign(counts)
        bank = bank_tables(whole.bank, orders.bank)
    with stopwatch.timing("write"), runner.phase("write"):
        tables = finish_tables(orders.staging, whole.tables, bank.tables, runner)
    said = [
        *notices(cube),
        *about_chunks(cube, cut.block),
        *about_forecasts(cube, receipts),
        *orders.bank.notices,
        *bank.notices,
        *about_results(plan, whole.comparisons),
    ]
    record = {
        # The terminal shows only the first few, and tonight's matter most.
        "notices": sorted(dict.fromkeys(said), key=lambda text: text.startswith(CARRIED)),
        "summary": bank.summary,
        "verdicts": as_record(whole.tallies),
        "failed_on": bank.failed_on,
    }
    return Results(
        lambda: joined_along_desks([part["tests"] for part in whole.datasets]),
        lambda: joined_along_desks([part["comparisons"] for part in whole.datasets]),
        tables,
        record,
    )
