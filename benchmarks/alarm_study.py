"""How soon alarms come, how often they are false, and how well they date and name a break.

Banks are those of `findings_study`: 250 right days, and then a year of 250 nights. Broken desks
break on the first night. The alarms come from the same code as those of `daskbt run`.

    python -m benchmarks.alarm_study [--banks 300] [--right-desks 20000]
"""

import argparse
from dataclasses import replace

import numpy as np
import polars as pl
import xarray as xr
from scipy import stats

from benchmarks.findings_study import WORLDS, World, cube_of, shocks
from daskbt.bank.alarms import alarm_columns
from daskbt.bank.monitor import DAYS, AlarmMonitor, threshold
from daskbt.bank.options import BankOptions
from daskbt.bank.plan import BankPlan, plan_bank
from daskbt.cube.block import Block
from daskbt.cube.reading import read_blocks
from daskbt.cube.validation import checked
from daskbt.statistics.options import BacktestOptions
from daskbt.statistics.plan import make_plan

BROKEN_PER_BANK, RIGHT_PER_BANK, BANKS_AT_ONCE = 10, 100, 20
THRESHOLD = threshold(BankOptions().false_alarms_per_1000)


def opened(cube: xr.Dataset) -> tuple[Block, BankPlan]:
    """All its dates. A plan for the last serves every night, as there is no calendar."""
    cube = checked(cube)
    plan = plan_bank(cube, make_plan(cube, BacktestOptions()), BankOptions())
    (task,) = read_blocks(cube, plan.variables, cube.sizes["desk"])
    return task.compute(scheduler="sync"), plan


def as_of(block: Block, rows: np.ndarray, date: int) -> Block:
    some, days = block.of_desks(rows), slice(max(date + 1 - DAYS, 0), date + 1)
    values = {n: v[:, days] if v.ndim == 2 else v[:, :, days] for n, v in some.values.items()}
    return replace(some, dates=block.dates[days], values=values)


def first_alarms(block: Block, plan: BankPlan, first_night: int = DAYS) -> pl.DataFrame:
    """A row for each desk that has an alarm on some night: the first night, and what it said."""
    # A detector that is never restarted is never lower, so it shows which nights to look at.
    whole = block.window(None)
    may_be = AlarmMonitor(whole, plan).path(whole) >= THRESHOLD
    found = [pl.DataFrame(schema={"row": pl.Int64, "night": pl.Int64})]
    for night in range(first_night, len(block.dates)):
        if (rows := np.flatnonzero(may_be[:, night])).size:
            facts = AlarmMonitor(as_of(block, rows, night).window(DAYS), plan).facts()
            said = alarm_columns(facts, plan.of_desks(rows))
            found.append(said.with_columns(row=rows, night=np.int64(night)).filter("alarm"))
            may_be[rows[said["alarm"].to_numpy()]] = False
    return pl.concat(found, how="diagonal_relaxed")


def first_red(block: Block) -> np.ndarray:
    """By desk: the first night's place with 10 exceptions at 99% in 250 days, or infinity."""
    total = (-block.values["pnl"] > block.series("value_at_risk", 0.99)[0]).cumsum(axis=1)
    red = total[:, DAYS:] - total[:, :-DAYS] >= 10
    return np.where(red.any(axis=1), DAYS + red.argmax(axis=1), np.inf)


def banks(world: World, count: int, desks: int, random: np.random.Generator) -> np.ndarray:
    return np.vstack([shocks(world, desks, random, 2 * DAYS) for _ in range(count)])


def median_days(nights: np.ndarray) -> str:
    """With a standard error from resampling whole banks."""
    days = np.minimum(nights - DAYS + 1, DAYS + 1).reshape(-1, BROKEN_PER_BANK)
    drawn = np.random.default_rng(0).integers(len(days), size=(200, len(days)))
    error = np.median(days[drawn].reshape(200, -1), axis=1).std()
    median = f"{np.median(days):.0f} +- {error:.1f}" if np.median(days) <= DAYS else "over 250"
    return f"{median} days ({np.isfinite(nights).mean():.0%} within a year)"


def show_causes(alarms: pl.DataFrame) -> None:
    shares = alarms["alarm_cause"].value_counts(sort=True, normalize=True).iter_rows()
    print("    causes:", ", ".join(f"{cause} {share:.1%}" for cause, share in shares), flush=True)


def show_delays(world: World, fault: float, count: int) -> None:
    random = np.random.default_rng(1)
    pnl = banks(world, count, BROKEN_PER_BANK, random)
    pnl[:, DAYS:] *= fault
    block, plan = opened(cube_of(world, pnl, random))
    alarms, nights = first_alarms(block, plan), np.full(len(pnl), np.inf)
    nights[alarms["row"]] = alarms["night"]
    print(f"  {fault} times: alarm {median_days(nights)}; red {median_days(first_red(block))}")
    error = np.searchsorted(block.dates, alarms["likely_start"].to_numpy()) - DAYS
    low, middle, high = np.percentile(error, [5, 50, 95])
    print(
        f"    likely start less the true one: median {middle:+.0f} days, 90% from {low:+.0f} to "
        f"{high:+.0f}; median absolute error {np.median(np.abs(error)):.0f}"
    )
    show_causes(alarms)


def show_false_alarms(world: World, desks: int) -> None:
    random, by_bank = np.random.default_rng(2), []
    for _ in range(max(desks // (BANKS_AT_ONCE * RIGHT_PER_BANK), 1)):
        pnl = banks(world, BANKS_AT_ONCE, RIGHT_PER_BANK, random)
        rows = first_alarms(*opened(cube_of(world, pnl, random)))["row"].to_numpy()
        by_bank += np.bincount(rows // RIGHT_PER_BANK, minlength=BANKS_AT_ONCE).tolist()
    rate = 1000 * np.array(by_bank) / RIGHT_PER_BANK
    print(
        f"  false alarms: {sum(by_bank)} in {len(rate) * RIGHT_PER_BANK:,} desk-years, "
        f"{rate.mean():.2f} +- {stats.sem(rate):.2f} per 1,000"
    )


def show_wrong_body(count: int) -> None:
    """A t(3) forecast at eight levels of normal P&L, whose VaR at 97.5% is right."""
    world, random = (
        World(3, (0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999)),
        np.random.default_rng(3),
    )
    pnl = banks(WORLDS["normal"], count, BROKEN_PER_BANK, random)
    pnl *= stats.t(3).ppf(0.975) / stats.norm.ppf(0.975)
    alarms = first_alarms(*opened(cube_of(world, pnl, random)))
    print(f"A wrong body behind a safe tail: {alarms.height} alarms on {len(pnl):,} desks")
    show_causes(alarms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--banks", type=int, default=300)
    parser.add_argument("--right-desks", type=int, default=20_000)
    parser.add_argument("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS))
    given = parser.parse_args()
    for name in given.worlds:
        print(f"{name}: medians and means, with their standard errors")
        for fault in (2, 1.5):
            show_delays(WORLDS[name], fault, given.banks)
        show_false_alarms(WORLDS[name], given.right_desks)
    show_wrong_body(given.banks)


if __name__ == "__main__":
    main()
