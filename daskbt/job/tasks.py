"""What happens to one block of desks after it is read: backtest, compare, report.

The tasks form a chain, so a block stays on its worker and only a `Receipt` travels.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daskbt.bank.assessment import BlockAssessment, assess_block
from daskbt.bank.business_days import on_business_days
from daskbt.bank.history import history_files
from daskbt.bank.plan import BankPlan
from daskbt.cube.block import Block, Window
from daskbt.forecasts.status import tally
from daskbt.job.q_values import family_count, p_value_file
from daskbt.job.scratch import deliver, packed
from daskbt.statistics.datasets import counted_p_values
from daskbt.statistics.engine import Columns, run_comparisons, run_tests
from daskbt.statistics.measures import measure_table
from daskbt.statistics.plan import Item, Plan
from daskbt.storage.location import Location


@dataclass(frozen=True)
class RunPlan:
    """What is the same for every block of a run, or of a part."""

    plan: Plan
    bank: BankPlan
    with_report: bool
    """Whether every desk gets the series of its page."""
    staging: Location
    first_desk: int = 0
    """The position in the run of the first desk of `bank`."""

    def of_part(self, span: slice) -> "RunPlan":
        return replace(self.of_desks(np.arange(span.start, span.stop)), first_desk=span.start)

    def of_desks(self, rows: np.ndarray) -> "RunPlan":
        return replace(self, bank=self.bank.of_desks(rows))


@dataclass(frozen=True)
class InProgress:
    window: Window
    tests: dict[Item, Columns]
    comparisons: dict[Item, Columns] = field(default_factory=dict)

    def __sizeof__(self) -> int:
        """Tells Dask what moving the block to another worker would cost."""
        return 3 * self.window.block.__sizeof__()


@dataclass(frozen=True)
class BlockResult:
    tests: dict[Item, Columns]
    comparisons: dict[Item, Columns]
    assessment: BlockAssessment
    measures: Columns
    forecast_statuses: np.ndarray | None
    unwritten: dict[str, bytes]
    """Files for the client to write, from a worker that cannot see the folder."""

    def p_values(self, bank: BankPlan) -> dict[Hashable, np.ndarray]:
        """Every family that gets q-values."""
        methods = {"tests": self.tests, "comparisons": self.comparisons}
        families: dict[Hashable, np.ndarray] = {
            (table, item): counted_p_values(columns)
            for table, results in methods.items()
            for item, columns in results.items()
        }
        return families | {("bank", name): p for name, p in self.assessment.p_values(bank).items()}

    def verdicts(self, plan: Plan) -> Counter[str]:
        reported = plan.models.index(plan.reported_model)
        counts: Counter[str] = Counter()
        for columns in self.tests.values():
            counts.update(columns["verdict"][reported].tolist())
        del counts[""]
        return counts


@dataclass(frozen=True)
class Receipt:
    """All that the client learns of a block."""

    key: str
    """Of its `BlockResult` in the scratch folder."""
    families: int
    verdicts: Counter[str]
    pooled: dict[str, Any]
    forecast_statuses: np.ndarray | None
    unwritten: dict[str, bytes]
    alarms: int = 0


def backtest(block: Block, orders: RunPlan) -> InProgress:
    plan = orders.plan
    window = on_business_days(block, orders.bank).window(plan.options.window_days)
    return InProgress(window, run_tests(window, plan.tests, plan.options))


def compare(work: InProgress, orders: RunPlan) -> InProgress:
    return replace(work, comparisons=run_comparisons(work.window, orders.plan))


def report(work: InProgress, orders: RunPlan, first_desk: int) -> BlockResult:
    window, block = work.window, work.window.block
    assessment = assess_block(block, window, work.tests, orders.bank)
    files = history_files(block, orders.bank, first_desk)
    if orders.with_report:
        from daskbt.report.series import series_files

        files |= series_files(block, window, orders.plan, orders.bank, first_desk)
    files = deliver(orders.staging, files)
    measures = measure_table(window, orders.plan)
    codes = window.series("forecast_status")
    statuses = None if codes is None else tally(codes)
    return BlockResult(work.tests, work.comparisons, assessment, measures, statuses, files)


def save(result: BlockResult, orders: RunPlan, first_desk: int) -> Receipt:
    bank, families = orders.bank, result.p_values(orders.bank)
    desks = len(result.assessment.p_value_before)
    rows = slice(first_desk - orders.first_desk, first_desk - orders.first_desk + desks)
    is_desk = bank.is_desk[rows]
    key, file = packed(replace(result, forecast_statuses=None, unwritten={}))
    unwritten = deliver(orders.staging, file | p_value_file(families, is_desk, first_desk))
    return Receipt(
        key,
        family_count(families),
        result.verdicts(orders.plan),
        result.assessment.pooled,
        result.forecast_statuses,
        result.unwritten | unwritten,
        alarms=result.assessment.alarms(bank, rows),
    )


Orders = RunPlan  # As first released.
