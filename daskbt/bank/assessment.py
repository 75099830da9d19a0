"""The bank's verdicts in two steps: a block's own values, then what needs the whole bank.

A run takes the second step part by part, on workers. `conclude` takes it at once, in memory.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import polars as pl
import xarray as xr

from daskbt.bank import data_issues, evidence, model_choice, murphy, register, rollups
from daskbt.bank.bank_tables import Assessment, bank_tables, sums_of_part
from daskbt.bank.block_assessment import BlockAssessment
from daskbt.bank.columns import concatenated
from daskbt.bank.day_before import p_values_before
from daskbt.bank.desk_tables import (
    DESK_TABLES,
    ORDERS,
    BlockView,
    rows_about_the_bank,
    rows_of_part,
)
from daskbt.bank.earlier_run import EarlierRun
from daskbt.bank.findings import adjusted
from daskbt.bank.ledger import Ledger, Windows
from daskbt.bank.part import Part
from daskbt.bank.plan import BankPlan
from daskbt.bank.regulation import NOW, regulatory_figures
from daskbt.bank.reported import handovers
from daskbt.bank.sums import added
from daskbt.cube.block import Block, Window
from daskbt.statistics.engine import Columns
from daskbt.statistics.plan import Item

__all__ = ["Assessment", "BlockAssessment", "assess_block", "conclude"]


def assess_block(
    block: Block, window: Window, tests: Mapping[Item, Columns], plan: BankPlan
) -> BlockAssessment:
    ledger = Ledger(block, plan)
    windows = Windows(ledger, plan.window_ends)
    found = evidence.gather(window, tests, plan)
    p_value_before = np.full(len(block.desks), np.nan)
    if plan.options.previous is None and plan.dates > 1:
        p_value_before = p_values_before(window, found, plan)
    differences = None
    if len(block.models) > 1:
        differences = model_choice.score_differences(window, ledger.rows, plan)
    view = BlockView(window, windows, tests)
    issues, pooled = data_issues.check_block(window, windows)
    facts = {table.name: table.facts(view) for table in DESK_TABLES if table.facts}
    return BlockAssessment(
        regulation=regulatory_figures(windows),
        exceptions=facts["exceptions"],
        gaps=facts["gaps"],
        by_day=rollups.count_by_day(ledger, windows.days(NOW)),
        evidence=found,
        p_value_before=p_value_before,
        differences=differences,
        confidence_sets=facts["confidence_sets"] or None,
        murphy=murphy.curve_sums(window, ledger.rows, plan),
        facts=facts | {"data_issues": issues},
        pooled=pooled | register.pooled(ledger),
        handovers=handovers(block, plan),
    )


def conclude(
    cube: xr.Dataset,
    parts: Sequence[BlockAssessment],
    plan: BankPlan,
    earlier: EarlierRun | None = None,
) -> Assessment:
    """Join the blocks, given in the order of their desks."""
    families = concatenated([block.p_values(plan) for block in parts])
    q_values = {name: adjusted(p_values, plan) for name, p_values in families.items()}
    pooled = data_issues.settled(reduce(added, (block.pooled for block in parts)), plan)
    whole = Part(cube, parts, plan, q_values, pooled, earlier)
    rows = rows_of_part(whole)
    bank = bank_tables(sums_of_part(whole, rows), plan)
    tables = {
        name: ORDERS[name](table)
        if name in ORDERS
        else pl.concat([rows_about_the_bank(table), table.drop_nulls("desk")])
        for name, table in rows.items()
    }
    return replace(bank, tables=tables | bank.tables)
