"""A pass over the desks that assesses them on one date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
import xarray as xr
from dask.delayed import Delayed, delayed

from daskbt.bank import data_issues
from daskbt.bank.business_days import on_business_days
from daskbt.bank.columns import Arrays, concatenated, whole
from daskbt.bank.ledger import Ledger, Windows
from daskbt.bank.plan import BankPlan
from daskbt.bank.reported import about_handovers, handovers
from daskbt.bank.sums import added
from daskbt.cluster.runner import Runner
from daskbt.cube.block import TRADING_DAY_VARIABLES, Block
from daskbt.cube.parcel import Parcel, opened
from daskbt.cube.reading import read_blocks
from daskbt.errors import some
from daskbt.job.blocks import block_size
from daskbt.job.parts import Cut
from daskbt.job.scratch import SCRATCH, deliver
from daskbt.job.totals import with_members_days, with_worst_members
from daskbt.quarter import series
from daskbt.quarter.standings import assessed, window_ends
from daskbt.results.csv_files import to_csv
from daskbt.storage.location import Location
from daskbt.storage.transfers import write_files

_BLOCKS_PER_THREAD = 16


@dataclass(frozen=True)
class DailyTables:
    """The daily tables, and by desk whether it is in each."""

    folder: Location
    disclosed: np.ndarray
    subportfolios: np.ndarray
    ties_are_known: bool

    def of_desks(self, span: slice) -> "DailyTables":
        return replace(self, disclosed=self.disclosed[span], subportfolios=self.subportfolios[span])


@dataclass(frozen=True)
class BlockStandings:
    desks: pl.DataFrame
    disclosure: pl.DataFrame | None
    handovers: dict[tuple[str, str], int]
    unwritten: dict[str, bytes]
    checked: tuple[Arrays, dict[str, Any]] | None = None
    """What the data checks found."""


def assess(
    source: xr.Dataset,
    plan: BankPlan,
    earlier_ends: Sequence[int | None],
    runner: Runner,
    notices: list[str],
    wanted: DailyTables | None = None,
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """A row for each entry, and the disclosed series. With `wanted`, it writes `p_values.csv`."""
    names = [
        n for n in (*TRADING_DAY_VARIABLES, *(series.VARIABLES if wanted else ())) if n in source
    ]
    cube = source[names].isel(date=slice(-plan.dates, None))
    plan = replace(plan, window_ends=window_ends(plan, earlier_ends), explanations=None)
    plan = with_members_days(cube, plan, runner)
    if wanted:
        plan = with_worst_members(cube, plan, runner)
    cut = Cut.of(cube.sizes["desk"], block_size(cube, runner), plan.statistics)
    done = {}
    with runner.phase("backtest", cut.desks):
        tasks = _tasks(cube, plan, earlier_ends, wanted, cut)
        for position, found in runner.in_waves(tasks, _BLOCKS_PER_THREAD):
            if wanted:
                write_files(wanted.folder, found.unwritten)
            done[position] = replace(found, unwritten={})
            runner.advance(len(found.desks))
    blocks: list[BlockStandings] = [done[position] for position in sorted(done)]
    desks = pl.concat(block.desks for block in blocks)
    if not wanted:
        return desks, None
    fragments = ((wanted.folder / _fragment(span.start)).read_bytes() for span in cut.blocks)
    (wanted.folder / "p_values.csv").write_pieces(fragments)
    changed: dict[tuple[str, str], int] = {}
    for block in blocks:
        changed = added(changed, block.handovers)
    notices += [*plan.notices, *about_handovers(changed, plan), *_about_data(blocks, plan)]
    return desks, pl.concat(block.disclosure for block in blocks if block.disclosure is not None)


def _about_data(blocks: Sequence[BlockStandings], plan: BankPlan) -> Iterator[str]:
    facts, pooled = zip(*(block.checked for block in blocks if block.checked), strict=True)
    whole_bank = data_issues.settled(reduce(added, pooled), plan)
    issues = data_issues.issue_rows(
        concatenated(facts), whole_bank, plan, pl.Series(dtype=pl.String)
    )
    for (check,), rows in issues.filter(~pl.col("accepted")).group_by("check", maintain_order=True):
        desks = (
            some(map(repr, rows["desk"].drop_nulls().unique(maintain_order=True))) or "all desks"
        )
        yield f"Data issue ({check}) for {desks}: {rows['detail'][0]} Settle it before you file."


def _tasks(
    cube: xr.Dataset,
    plan: BankPlan,
    earlier_ends: Sequence[int | None],
    wanted: DailyTables | None,
    cut: Cut,
) -> Iterator[Delayed]:
    blocks = list(zip(read_blocks(cube, map(str, cube), cut.block), cut.blocks, strict=True))
    for part in cut.parts:
        shared = delayed(opened, name="orders")(
            Parcel(plan.of_desks(np.arange(part.start, part.stop)))
        )
        for block, span in blocks[cut.blocks_of(part)]:
            own = Parcel(wanted and wanted.of_desks(span))
            yield delayed(backtest)(block, shared, tuple(earlier_ends), own, span.start)


def backtest(
    block: Block,
    plan: BankPlan,
    earlier_ends: Sequence[int | None],
    parcel: Parcel[DailyTables | None],
    first_desk: int,
) -> BlockStandings:
    plan, wanted = plan.of_desks(plan.rows(block)), parcel.open()
    block = on_business_days(block, plan)
    windows = Windows(Ledger(block, plan), plan.window_ends)
    desks = assessed(windows, earlier_ends)
    if wanted is None:
        return BlockStandings(desks, None, {}, {})
    record, days = series.p_values(windows.ledger, wanted.subportfolios, wanted.ties_are_known)
    fragment = {_fragment(first_desk): to_csv(record, with_header=first_desk == 0)}
    facts, pooled = data_issues.check_block(block.window(plan.rules.days), windows)
    return BlockStandings(
        desks.with_columns(p_value_days=whole(days)),
        series.disclosure(windows, wanted.disclosed),
        dict(handovers(block, plan)),
        deliver(wanted.folder, fragment),
        (facts | {"row": facts["row"] + first_desk}, pooled),
    )


def _fragment(first_desk: int) -> str:
    return f"{SCRATCH}/p_values-{first_desk}.csv"
