"""The window is of business days, and a total's days are those of its members."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from tests.bank.banks import AS_OF, BEYOND, blank, quiet_bank

CALENDAR = "holiday\n2025-12-25\n2026-12-25\n"
RESULT = ("days", "exceptions_99", "zone", "multiplier")


def seven_day_feed(desks=("all", "a")):
    """Ten exceptions in the last 250 weekdays, of which four are in the last 250 days."""
    cube = quiet_bank(desks=desks, days=300)
    cube["pnl"][:, [60, 65, 70, 75, 80, 85, 200, 210, 220, 230]] = BEYOND
    every_day = pd.date_range(cube.indexes["date"][0], AS_OF)
    padded = cube.reindex(date=every_day, method="ffill")
    return padded.assign(pnl=cube["pnl"].reindex(date=every_day, fill_value=0))


def test_weekend_rows_do_not_use_the_window_up(run):
    done = run(seven_day_feed(), "--bank-total", "all", calendar=CALENDAR)
    assert done.of("all", *RESULT) == (250, 10, "red", 2.0)
    tested = done.table("tests").filter(desk="a", test="kupiec", level=0.99)
    assert tested.select("n", "exceptions").row(0) == (250, 10)
    assert "weekend" not in done.said
    assert "shut" not in done.said


def test_weekend_rows_without_a_calendar_give_a_notice(run):
    done = run(seven_day_feed(), "--bank-total", "all")
    assert done.of("all", *RESULT) == (250, 4, "green", 1.5)
    assert "70 weekend dates that no calendar covers" in done.said


def test_a_seven_day_feed_with_many_holidays_still_fills_its_window(run):
    holidays = pd.bdate_range("2026-01-05", periods=25, freq="7B")
    calendar = CALENDAR + "".join(f"{day:%F}\n" for day in holidays)
    cube = seven_day_feed()
    cube["pnl"].loc[:, holidays] = 0
    assert run(cube, calendar=calendar).of("a", "days", "zone_status") == (250, "ok")


@pytest.mark.parametrize("has_var", [True, False])
def test_a_pnl_on_a_shut_day_is_named_and_not_lost(run, has_var):
    cube = seven_day_feed()
    cube["pnl"].loc["a", ["2026-12-05", "2026-12-12"]] = [BEYOND, -0.1]
    if not has_var:
        cube["value_at_risk"].loc["a", ["2026-12-05", "2026-12-12"]] = np.nan
    done = run(cube, calendar=CALENDAR)
    assert done.of("a", "days", "exceptions_99", "shut_days_with_pnl") == (250, 11, 2)
    listed = done.table("exceptions").filter(desk="a", level=0.99)
    assert (len(listed), str(listed["date"].max()), listed["ratio"][-1]) == (11, "2026-12-05", 1.5)
    assert "1 desk has a P&L on a day that the calendar shuts" in done.said


@pytest.fixture
def vectors(tmp_path):
    """Three calm desks, of which `b` has no row on 12 days."""
    days = pd.bdate_range(end=AS_OF, periods=255)
    rows = [
        (day.date(), desk, business, 0.1, np.linspace(-2, 2, 100).tolist())
        for desk, business in (("a", "Rates"), ("b", "Rates"), ("c", "FX"))
        for number, day in enumerate(days)
        if not (desk == "b" and 100 <= number < 112)
    ]
    columns = ["date", "desk", "business", "pnl", "scenario_pnl"]
    pl.DataFrame(rows, columns, orient="row").write_parquet(tmp_path / "vectors.parquet")
    return tmp_path / "vectors.parquet"


@pytest.mark.parametrize("stored", [False, True])
def test_a_members_lost_day_is_a_missing_day_of_its_totals(run, daskbt, vectors, stored):
    source, flags = vectors, ("--totals", "business")
    if stored:
        assert daskbt("ingest", vectors.parent / "store", vectors, *flags).code == 0
        source, flags = vectors.parent / "store", ()
    done = run(source, *flags, calendar=CALENDAR + "2025-01-01\n")
    assert done.of("Bank total", *RESULT) == (250, 12, "red", 2.0)
    assert done.of("Rates (business total)", "missing_days", "zone") == (12, "red")
    assert done.of("FX (business total)", "missing_days", "zone") == (0, "green")
    assert "the sum is missing on those days" in done.said


def test_a_members_holiday_is_no_missing_day(run, vectors):
    off = pd.bdate_range(end=AS_OF, periods=255)[100:112]
    calendar = "desk,holiday\n,2025-01-01\n" + "".join(f"b,{day:%F}\n" for day in off)
    done = run(vectors, "--totals", "bank", calendar=calendar)
    assert done.of("Bank total", *RESULT) == (250, 0, "green", 1.5)
    assert "without a member" not in done.said


def test_a_partial_sum_that_no_calendar_explains_gives_a_notice(run, vectors):
    weeks = pd.bdate_range(end=AS_OF, periods=255).date[[90, 120]]
    pl.read_parquet(vectors).filter(pl.col("date").is_between(*weeks)).write_parquet(vectors)
    assert "'Bank total': summed without a member" in run(vectors, "--totals", "bank").said


def test_a_supplied_total_trades_whenever_a_member_does(run):
    cube = quiet_bank(desks=("all", "a", "b"), days=270)
    blank(cube, 0, slice(100, 110))
    blank(cube, [0, 1, 2], 120)
    done = run(cube, "--bank-total", "all")
    assert done.of("all", *RESULT, "missing_days") == (250, 10, "red", 2.0, 10)


def test_a_supplied_total_stands_although_a_members_feed_is_lost(run):
    cube = quiet_bank(desks=("all", "a"), days=270)
    blank(cube, 1, slice(100, 112))
    done = run(cube, "--bank-total", "all", calendar=CALENDAR)
    assert done.of("all", *RESULT) == (250, 0, "green", 1.5)


def test_members_padding_is_no_trading_day_of_a_total(run):
    cube = seven_day_feed()
    blank(cube, 0, np.flatnonzero(cube["date"].dt.weekday > 4))
    assert run(cube, "--bank-total", "all").of("all", *RESULT) == (250, 10, "red", 2.0)


def test_a_groups_total_follows_its_own_members_only(run):
    cube = quiet_bank(desks=("rates", "fx", "a", "b"), days=270).assign_coords(
        business=("desk", ["Rates", "FX"] * 2),
        desk_kind=("desk", ["group_total"] * 2 + ["desk"] * 2),
    )
    blank(cube, [0, 1, 3], slice(100, 105))
    done = run(cube)
    assert (done.of("rates", "exceptions_99"), done.of("fx", "exceptions_99")) == ((5,), (0,))


@pytest.mark.parametrize(("rule", "rank"), [("inverted_cdf", 3), ("kth_worst", 2)])
def test_a_scenario_var_has_its_true_level_and_the_count_its_nominal_one(run, tmp_path, rule, rank):
    draws = np.random.default_rng(0).standard_normal((20_000, 251))
    days = pd.bdate_range(end=AS_OF, periods=250).date
    desks = np.repeat([f"d{number}" for number in range(80)], 250)
    columns = {"date": list(days) * 80, "desk": desks, "pnl": draws[:, 0]}
    pl.DataFrame({**columns, "scenario_pnl": draws[:, 1:]}).write_parquet(tmp_path / "v.parquet")
    done = run(tmp_path / "v.parquet", "--quantile-rule", rule)
    desks, chance = done.table("desks"), rank / 251
    assert desks["true_level_99"].to_numpy() == pytest.approx(1 - chance)
    assert stats.binomtest(desks["exceptions_99"].sum(), 20_000, chance).pvalue > 0.05
    assert f"true level of {1 - chance:.2%}" in done.said
    amber = 80 * (stats.binom.cdf(9, 250, chance) - stats.binom.cdf(4, 250, chance))
    assert done.record["summary"]["expected_zones"]["amber"] == pytest.approx(amber)
