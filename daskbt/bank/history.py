"""The regulatory counts, zone and realised ES ratio on every past date, from running sums."""

import io

import numpy as np
import polars as pl

from daskbt.bank.columns import named, numbers, ratio, text, whole
from daskbt.bank.counts import count
from daskbt.bank.ledger import HYPOTHETICAL, Ledger, Windows
from daskbt.bank.plan import BankPlan
from daskbt.bank.rules import VAR_99, VAR_975, ZONES
from daskbt.cube.block import Block, Window
from daskbt.kernels.exceedance import excess_loss, realised_es
from daskbt.statistics.inputs import Need, input_of


def rolling_exceptions_99(block: Block, plan: BankPlan) -> np.ndarray:
    """(desk, date): the regulatory count, or NaN if the window reaches before the dates read."""
    ledger, days, ends = Ledger(block, plan), plan.rules.days, np.arange(plan.dates)
    windows = Windows(ledger, ends)
    all_read = (plan.search_starts >= 0) | plan.reads_every_date
    known = all_read | (windows.total(ledger.trading) == days)
    return np.where(known, count(windows, VAR_99).exceptions, np.nan)


def _realised_es_ratio(windows: Windows) -> np.ndarray:
    ledger, plan = windows.ledger, windows.ledger.plan
    level = plan.levels.es
    if level is None:
        return np.full((len(ledger.rows), plan.dates), np.nan)
    block = ledger.reported
    every_date = Window(block, np.tile(np.arange(len(block.dates)), (len(block.desks), 1)))
    inputs = [input_of(every_date, need, level) for need in (Need.VAR, Need.ES)]
    var, es = (ledger.spread(given.values) for given in inputs)
    loss = ledger.loss[HYPOTHETICAL]
    faulty = np.any([days for given in inputs for days in given.faults.values()], axis=0)
    faulty = ledger.spread(faulty) | np.isinf(loss)
    present = ~(np.isnan(loss) | np.isnan(var) | np.isnan(es))
    loss, var, es = (np.where(present & ~faulty, values, 0) for values in (loss, var, es))
    realised = windows.total(realised_es(var, excess_loss(loss, var), 1 - level))
    sound = windows.total(present & faulty) == 0
    return np.where(sound, ratio(realised, windows.total(es)), np.nan)


def history_files(block: Block, plan: BankPlan, first_desk: int) -> dict[str, bytes]:
    """The block's part of `history/`, by path, if the run asks for one."""
    if not plan.options.history:
        return {}
    ledger = Ledger(block, plan)
    windows = Windows(ledger, np.arange(plan.dates))
    at_99 = count(windows, VAR_99)
    wanted = ledger.trading[:, ledger.cube_days]
    if plan.options.history != "all":
        wanted[:, : -plan.options.history] = False
    desk, date = np.nonzero(wanted)
    table = pl.DataFrame(
        {
            "desk": text(block.desks).gather(desk),
            "date": plan.date_labels[date],
            "days": whole(windows.total(ledger.trading)[wanted]),
            "exceptions_99": whole(at_99.exceptions[wanted]),
            "exceptions_97.5": whole(count(windows, VAR_975).exceptions[wanted]),
            "zone": named(at_99.zone(plan.rules)[wanted], ZONES),
            "realised_es_ratio": numbers(_realised_es_ratio(windows)[wanted]),
        }
    )
    content = io.BytesIO()
    table.write_parquet(content)
    return {f"history/desks-{first_desk:07d}.parquet": content.getvalue()}
