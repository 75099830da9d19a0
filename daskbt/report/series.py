"""The series behind each desk's charts, packed where the block is: on a worker.

Arrays bear the names that `scripts/desk_charts.js` uses, and have one row per desk.
"""

from typing import Any

import numpy as np

from daskbt.bank.columns import Arrays
from daskbt.bank.history import rolling_exceptions_99
from daskbt.bank.monitor import AlarmMonitor
from daskbt.bank.plan import BankPlan
from daskbt.bank.reported import reported_window
from daskbt.bank.spacing import grid_days
from daskbt.cube.block import Block, Window
from daskbt.kernels.exceedance import is_exception
from daskbt.report.packing import data_file, packed_array
from daskbt.statistics.comparison import daily_scores
from daskbt.statistics.inputs import Need, input_of, stored
from daskbt.statistics.plan import Plan
from daskbt.statistics.sample import Sample

# About half a megabyte: quick to open, yet few files.
_DESK_DAYS_PER_FILE = 12_500
_WIDEST_TAIL = 0.05


def desks_per_file(days: int) -> int:
    return max(1, _DESK_DAYS_PER_FILE // days)


def series_files(
    block: Block,
    window: Window,
    plan: Plan,
    bank_plan: BankPlan,
    first_desk: int,
    per_file: int | None = None,
) -> dict[str, bytes]:
    """The block's files, by their paths in the results."""
    held = bank_plan.levels
    levels = list(dict.fromkeys((held.high, held.es or held.high, *held.listed)))
    tail = min(1 - float(block.levels["level"].min()), _WIDEST_TAIL)
    benchmark = plan.benchmarks[-1]
    reported = reported_window(window, bank_plan)
    with np.errstate(all="ignore"):
        arrays = {
            "positions": window.positions,
            "rolling": rolling_exceptions_99(block, bank_plan),
            "log_evidence": np.log10(AlarmMonitor(window, bank_plan).path()),
            **_on_grid(window, plan.options.horizon),
            **_pnl_and_forecasts(reported, bank_plan, levels),
            **_tail_pits(reported, bank_plan, tail),
            **(_score_differences(window, bank_plan, benchmark) if plan.scores else {}),
        }
    labels: dict[str, Any] = {
        "dates": np.datetime_as_string(block.dates, "D").tolist(),
        "horizon": plan.options.horizon,
        "levels": levels,
        "esLevel": held.es,
        "pitTail": tail,
        "benchmark": benchmark,
        "score": bank_plan.choice.name,
        "scoreLevel": bank_plan.choice.level,
    }
    files: dict[str, bytes] = {}
    step = per_file or desks_per_file(window.positions.shape[1])
    for start in range(0, len(block.desks), step):
        rows = slice(start, start + step)
        packed = {name: packed_array(values[rows]) for name, values in arrays.items()}
        content = {**labels, "desks": block.desks[rows].tolist(), "arrays": packed}
        files |= data_file("series", first_desk + start, content)
    return files


def _on_grid(window: Window, horizon: int) -> Arrays:
    """The days that the findings use, unless that is all of them."""
    if horizon == 1:
        return {}
    chosen = np.take_along_axis(grid_days(window.block, horizon), window.positions, axis=1)
    return {"on_grid": chosen.astype(np.uint8)}


def _pnl_and_forecasts(window: Window, plan: BankPlan, levels: list[float]) -> Arrays:
    arrays = {
        name: values
        for name in ("pnl", "pnl_actual", "pnl_theoretical")
        if (values := window.series(name)) is not None
    }
    for index, level in enumerate(levels):
        arrays[f"var_{index}"] = stored(window, "value_at_risk", level)
    if plan.levels.es is not None:
        arrays["es"] = input_of(window, Need.ES, plan.levels.es).values
    # Decided here, since the page's single precision could turn a close call into a tie.
    # Bit 0 is the actual P&L at the first level; the bits above are the P&L at each level.
    beyond = [is_exception(-arrays.get("pnl_actual", np.array(np.nan)), arrays["var_0"])]
    beyond += [is_exception(-arrays["pnl"], arrays[f"var_{n}"]) for n in range(len(levels))]
    arrays["exceptions"] = np.packbits(beyond, axis=0, bitorder="little")[0]
    return arrays


def _tail_pits(window: Window, plan: BankPlan, tail: float) -> Arrays:
    """The PITs up to `tail`, sorted, and among how many days they are."""
    options = plan.statistics.options
    sample = Sample(window, (Need.PIT,), np.nan, options, stride=options.horizon)
    pit = sample.input(Need.PIT)
    in_tail = pit <= tail
    smallest = np.sort(np.where(in_tail, pit, np.nan))[:, : in_tail.sum(axis=1).max()]
    return {"tail_pit": smallest, "pit_days": sample.n}


def _score_differences(window: Window, plan: BankPlan, benchmark: str) -> Arrays:
    models = plan.statistics.models
    scores = daily_scores(window, *plan.choice, plan.statistics.options).values
    return {
        f"score_{index}": scores[index] - scores[models.index(benchmark)]
        for index, model in enumerate(models)
        if model != benchmark
    }
