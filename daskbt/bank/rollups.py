"""The bank and each group: zones against chance, and the days on which desks failed together."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import bdtr, bdtrc

from daskbt.bank.columns import numbers, ratio, whole
from daskbt.bank.groups import DailySums
from daskbt.bank.ledger import Ledger, ledger_dates
from daskbt.bank.plan import BankPlan
from daskbt.bank.rules import VAR_99, ZONES
from daskbt.bank.sums import exact_sums, rounded_sums
from daskbt.checks.catalogue import in_doubt
from daskbt.statistics.status import OK, RED_P_VALUE

_TIMES_EXPECTED, _FEWEST_DESKS = 5, 3


def groups_table(desks: pl.DataFrame, plan: BankPlan) -> pl.DataFrame:
    return groups_from(group_sums(desks, plan), plan)


def sums_by_group(values: np.ndarray, plan: BankPlan) -> pl.DataFrame:
    """Of a value of each desk, to be joined with other parts' for `totals`. NaN is nothing."""
    member = plan.groups.numbers >= 0
    finite = np.broadcast_to(np.nan_to_num(values.astype(np.float64)), member.shape)
    return exact_sums(plan.groups.numbers[member], finite[member])


def totals(sums: pl.DataFrame, plan: BankPlan) -> np.ndarray:
    return rounded_sums(sums, len(plan.groups.names))


def group_sums(desks: pl.DataFrame, plan: BankPlan) -> dict[str, dict[str, pl.DataFrame]]:
    """What these desks add to `groups.csv`: counts of desks, and amounts."""
    zone = pl.col("zone")
    # One exception in a desk's first days would put its realised ES at many times the forecast.
    enough_days = pl.col("es_status") != "too_few_days"
    with_es = pl.when(pl.col("realised_es_ratio").is_not_null(), enough_days)
    counts = desks.select(
        desks=pl.col("desk").is_not_null(),
        **{name: zone == name for name in ZONES},
        no_zone=zone.is_null(),
        failed_backtests=pl.col("desk_backtest") == "fail",
        findings="finding",
        over_cautious="over_cautious",
        stale="stale",
        green_in_doubt=(zone == "green") & in_doubt(),
    )
    chances = zip(ZONES, _zone_chances(desks, plan), strict=True)
    rate = pl.Series(plan.converted(np.ones(len(desks))), nan_to_null=True)
    amounts = desks.select(
        **{f"expected_{name}": chance for name, chance in chances},
        severity=pl.when("finding").then("severity"),
        forecast_es=with_es.then("forecast_es") * rate,
        realised_es=with_es.then("realised_es") * rate,
        estimated_es=with_es.then(pl.col("estimated_es_ratio") * pl.col("forecast_es")) * rate,
    )
    return {
        kind: {
            column.name: sums_by_group(column.cast(pl.Float64).to_numpy(), plan) for column in table
        }
        for kind, table in (("counts", counts), ("amounts", amounts))
    }


def groups_from(sums: Mapping[str, Mapping[str, pl.DataFrame]], plan: BankPlan) -> pl.DataFrame:
    """`groups.csv`, from the `group_sums` of all desks."""
    total = {name: totals(each, plan).astype(np.int64) for name, each in sums["counts"].items()}
    total |= {name: totals(each, plan) for name, each in sums["amounts"].items()}
    forecast, realised = total["forecast_es"], total["realised_es"]
    known = forecast > 0
    plain = (
        *("desks", *ZONES, "no_zone", *(f"expected_{name}" for name in ZONES)),
        *("failed_backtests", "findings", "over_cautious", "stale", "severity"),
    )
    return plan.groups.names.with_columns(
        **{name: total[name] for name in plain},
        forecast_es=numbers(np.where(known, forecast, np.nan)),
        realised_es=numbers(np.where(known, realised, np.nan)),
        realised_es_ratio=numbers(ratio(realised, forecast)),
        estimated_es_ratio=numbers(ratio(total["estimated_es"], forecast)),
        green_in_doubt=total["green_in_doubt"],
    )


def _zone_chances(desks: pl.DataFrame, plan: BankPlan) -> list[np.ndarray]:
    """For each zone: every desk's chance of it with a right model and its own number of days."""
    rules, days = plan.rules, desks["days"].to_numpy()
    counted = desks["exceptions_99"].is_not_null().to_numpy()
    level = desks["true_level_99"].fill_null(VAR_99).to_numpy()
    below_amber, below_red = (
        bdtr(np.minimum(limit - 1, days), days, 1 - level)
        for limit in (rules.amber_from, rules.red_from)
    )
    complete = (desks["zone_status"] == OK).to_numpy()
    return [below_amber * complete, (below_red - below_amber) * counted, (1 - below_red) * counted]


def count_by_day(ledger: Ledger, window: np.ndarray) -> DailySums:
    """Desks with a P&L and a VaR, and those with an exception: (group, 2, day)."""
    return ledger.plan.groups.daily_sums(ledger.rows, ledger.observed(window))


def failed_together(desks: np.ndarray, exceptions: np.ndarray, level: float) -> np.ndarray:
    expected = np.round(desks * round(1 - level, 12), 9)
    together: np.ndarray = exceptions >= np.maximum(
        _TIMES_EXPECTED * expected - 1e-9, _FEWEST_DESKS
    )
    together[together] = bdtrc(exceptions[together] - 1, desks[together], 1 - level) <= RED_P_VALUE
    return together


def day_tables(parts: list[DailySums], plan: BankPlan) -> dict[str, pl.DataFrame]:
    dates, level = ledger_dates(plan), plan.levels.high
    desks, exceptions = plan.groups.joined(parts, len(dates)).astype(np.int64).swapaxes(0, 1)
    expected = np.round(desks * round(1 - level, 12), 9)
    together = failed_together(desks, exceptions, level)

    def counts(group: np.ndarray | int, day: np.ndarray) -> dict[str, pl.Series]:
        return {
            "desks": whole(desks[group, day]),
            "exceptions": whole(exceptions[group, day]),
            "expected_exceptions": numbers(expected[group, day]),
        }

    day = np.flatnonzero(desks[0])
    days = pl.DataFrame({"date": dates[day], "level": np.full(len(day), level), **counts(0, day)})
    group, date = np.nonzero(together)
    order = np.lexsort((-exceptions[group, date], group))
    group, date = group[order], date[order]
    names = plan.groups.names.select(pl.all().gather(plan.groups.daily[group]))
    return {
        "days": days.with_columns(joint_failure=together[0, day]),
        "joint_failures": names.with_columns(date=dates[date], **counts(group, date)),
    }
