import json
from contextlib import nullcontext
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from daskbt.bank.earlier_run import EarlierRun
from daskbt.bank.spacing import grid_days
from daskbt.cluster.threads import ThreadRunner
from daskbt.job.run import run
from daskbt.kernels.detector import detect, shortfall_payoffs
from daskbt.scenarios.quantiles import forecasts
from daskbt.settings import RunSettings
from daskbt.storage.location import Location
from daskbt.store.plain import write_cube
from tests.bank.banks import AS_OF, BETWEEN, BEYOND, assess, blank, only_desk, planned, quiet_bank
from tests.bank.test_over_time import YESTERDAY, as_earlier
from tests.cubes import student_cube

LEVELS = (0.9, 0.975, 0.99)
RIGHT = {"right": 1.0}


def bank(desks=6, days=300, es_levels=(0.975,), **given):
    return student_cube(desks, days, LEVELS, es_levels, models=RIGHT, **given)


@cache
def cell_factors(low, high):
    return [
        (law.cdf(law.ppf(high) / scale) - law.cdf(law.ppf(low) / scale)) / (high - low)
        for law in (stats.t(5), stats.norm())
        for scale in (1.25, 1.5, 2)
    ]


def by_definition(desk):
    """The mixture's product from each of the last 250 days to tonight, written out in full."""
    year = desk.isel(date=slice(-250, None), model=0)
    logs, with_es = [], "expected_shortfall" in year
    shortfalls = year["expected_shortfall"].to_numpy()[:, 0] if with_es else np.zeros(250)
    days = zip(-year["pnl"].to_numpy(), year["value_at_risk"].to_numpy(), shortfalls, strict=True)
    for loss, var, es in days:
        edges = (0, *np.array(LEVELS)[~np.isnan(var)], 1)
        factors = [*cell_factors(*edges[(loss > var).sum() :][:2])]
        if with_es:
            payoff = max(loss - var[1], 0) / (0.025 * (es - var[1]))
            factors += [1 - stake + stake * payoff for stake in (0.005, 0.015, 0.04, 0.1)]
        logs.append(np.log(factors) * ~np.isnan(loss))
    weights = [0.8 / 6] * 6 + [0.2 / 4] * 4 if with_es else [1 / 6] * 6
    products = np.exp(np.nan_to_num(logs)[::-1].cumsum(axis=0))[::-1] @ weights
    return pd.Series(products, year.indexes["date"])


@pytest.mark.parametrize("es_levels", [(), (0.975,)])
def test_the_evidence_and_the_start_are_those_of_the_definition(es_levels):
    cube = bank(1, es_levels=es_levels)
    cube["pnl"][0, -60:] *= 3.5
    cube["pnl"][0, [-100, -7]] = np.nan
    cube["value_at_risk"][0, 0, -30:-20, 0] = np.nan
    products, row = by_definition(cube.isel(desk=0)), only_desk(cube, window=100)
    assert row["alarm_evidence"] == pytest.approx(products.sum(), rel=1e-8)
    assert (row["alarm"], row["likely_start"]) == (True, products.idxmax().date())
    since = cube.sel(date=slice(products.idxmax(), None), level=0.975).dropna(
        "date", subset=["pnl"]
    )
    count, days = (-since["pnl"] > since["value_at_risk"]).sum().item(), since.sizes["date"]
    assert f": {count} exceptions at 97.5% in {days} days, against " in row["alarm_reason"]


def test_the_recursion_agrees_with_stcpr6(shared_data):
    peers = pd.read_csv(shared_data / "more_peer_values.csv")
    rows = peers[peers.isin(["e_var_shiryaev_roberts"]).any(axis=1)].to_numpy()
    assert len(rows)
    for case, _, model, _, level, quantity, value, *_ in rows:
        table = pd.read_csv(shared_data / "forecasts" / f"{case}.csv")
        table = table[table["model"] == model]
        beyond = -table["pnl"] > table[f"var_{100 * level:g}"]
        payoffs = beyond.to_numpy()[None] / (1 - level)
        path, cells = np.zeros((*payoffs.shape, 2)), np.full(payoffs.shape, -1, np.int32)
        detect(cells, np.ones((0, 6)), payoffs, np.arange(len(table))[None], path)
        found = {"log_last": path[0, -1, 1], "log_max": path[0, :, 1].max()}
        assert np.log(found[quantity]) == pytest.approx(value, rel=1e-8)


def test_a_bet_on_an_es_from_scenarios_is_fair():
    """Each of 101 losses takes its turn as the realised one, which is their exact law."""
    pnl = stats.t.rvs(3, size=101, random_state=0)
    others = np.array([np.delete(pnl, day) for day in range(101)])
    reduced = forecasts(others, pnl, (0.975,), "inverted_cdf")
    given = pnl[None], reduced["value_at_risk"].T, reduced["expected_shortfall"].T
    assert shortfall_payoffs(*given, np.full((1, 101), 100.0), 0.025).mean() == pytest.approx(1)
    assert shortfall_payoffs(*given, np.empty((0, 0)), 0.025).mean() > 1.2


def test_the_budget_sets_the_threshold():
    cube = quiet_bank()
    cube["pnl"][0, -3:] = BEYOND
    evidence = only_desk(cube)["alarm_evidence"]
    budget = 500_000 / evidence
    assert only_desk(cube, false_alarms_per_1000=1.001 * budget)["alarm"]
    assert not only_desk(cube, false_alarms_per_1000=0.999 * budget)["alarm"]


def test_each_cause_is_named_by_what_contributed():
    cube = quiet_bank(("tail", "body", "deep")).reindex(level=[0.9, 0.975, 0.99], fill_value=0.5)
    cube["expected_shortfall"] = (("desk", "date", "es_level"), np.full((3, 250, 1), 2.0))
    cube["pnl"][0, -20::2] = BEYOND
    cube["pnl"][1, -40:] = -0.7
    cube["pnl"][2, [-30, -10]] = -1000
    desks = assess(cube.assign_coords(es_level=[0.975])).tables["desks"]
    assert desks["alarm_cause"].to_list() == ["too_many_exceptions", "wrong_body", "es_understated"]
    assert "understated" not in desks["alarm_reason"][1]
    assert not desks["finding"][1]


def test_bad_days_are_passed_over_and_hide_no_break():
    cube = quiet_bank(("crossed", "infinite", "always", "empty", "dormant", "wrong sign"))
    cube["pnl"][:2, -10:] = BEYOND
    cube["value_at_risk"][0, 5] = [2, 1]
    cube["pnl"][1, 5] = -np.inf
    cube["pnl"][2] = BEYOND
    blank(cube, 3, slice(None))
    cube["pnl"][4] = cube["value_at_risk"][4] = 0
    cube["value_at_risk"][5] = [-2, -1]
    desks = assess(cube).tables["desks"]
    assert desks["alarm"].to_list() == [True] * 3 + [False] * 3
    assert desks["alarm_evidence"][2:].to_list() == [pytest.approx(1e250, 1), None, 250, None]


def test_new_and_cleared_alarms_agree_with_a_run_of_the_previous_date():
    cube = student_cube(600, 253, LEVELS, (0.975,), models={"low": 0.72})
    given = {"false_alarms_per_1000": 500}
    own = assess(cube, **given).tables
    assert {"new_alarm", "cleared_alarm", "new_finding"} <= set(own["changes"]["change"])
    other = assess(cube, as_earlier(cube, YESTERDAY, **given), **given).tables
    for name in ("changes", "attention"):
        assert_frame_equal(own[name], other[name])


def test_every_alarm_is_new_after_a_run_of_the_first_release():
    cube = quiet_bank(days=260)
    cube["pnl"][0, -10:] = BEYOND
    then = assess(cube, as_of=YESTERDAY)
    tables = then.tables | {"desks": then.tables["desks"].drop("alarm")}
    record = {"as_of": YESTERDAY, "summary": then.summary}
    changes = assess(cube, EarlierRun.of(tables, record, np.datetime64(AS_OF))).summary["changes"]
    assert (changes["new_alarm"], assess(cube).summary["changes"]["new_alarm"]) == (1, 0)


def test_one_list_says_what_the_evidence_is_and_leaves_out_closed_desks(tmp_path):
    cube = quiet_bank(("year", "break", "both", "closed", "sound"))
    cube["pnl"][0, ::10] = BETWEEN
    cube["pnl"][1, -14::2] = BEYOND
    cube["pnl"][2:4, -30:] = 2 * BEYOND
    cube["pnl"][4] = np.random.default_rng(0).normal(0, 0.5, 250)
    (tmp_path / "closed.csv").write_text(f"desk,closed\nclosed,{AS_OF}\n")
    result = assess(cube, calendar=tmp_path / "closed.csv", fail_on="alarm")
    rows = result.tables["attention"].select("desk", "evidence", "finding").rows()
    assert rows == [
        ("both", "recent_break", True),
        ("break", "recent_break", False),
        ("year", "whole_year", True),
    ]
    assert result.summary["attention"] == {"whole_year": 1, "recent_break": 2, "data": 0}
    assert result.failed_on == ["alarm"]


def test_doubtful_data_are_listed_after_the_models_faults():
    cube = bank(3)
    cube["pnl"][0, -30:] = 900.0
    cube["pnl"][2] *= 2.5
    rows = assess(cube).tables["attention"].select("desk", "evidence", "data_status").rows()
    assert rows == [("desk 2", "whole_year", "ok"), ("desk 0", "data", "repeated_values")]


def test_under_a_horizon_the_days_tested_stay_put_from_night_to_night():
    cube = quiet_bank(days=400)
    cube["pnl"][0, 3::10] = BEYOND
    on_grid = np.busday_count("1970-01-05", cube["date"][3].dt.date.item()) % 10
    for offset, seen in ((1 - on_grid, 0), (-on_grid, 25)):
        shifted = cube.roll(date=offset)
        counts = {
            assess(shifted.isel(date=slice(night, 380 + night)), horizon=10, tests="kupiec")
            .tables["headline_tests"]
            .select("n", "exceptions")
            .row(0)
            for night in (0, 3, 7)
        }
        assert counts == {(25, seen)}
    row = only_desk(shifted, horizon=10)
    assert row["alarm"]
    assert "25 exceptions at 97.5% in 25 tested days" in row["alarm_reason"]


def test_the_alarms_days_never_overlap_whatever_the_holidays():
    cube = quiet_bank()
    blank(cube, 0, [13, 50, 51, 120, 200])
    (block,) = planned(cube)[2]
    days = block.trading[0].cumsum()
    assert np.diff(days[grid_days(block, 10)[0]]).min() < 10
    strict = days[grid_days(block, 10, never_overlapping=True)[0]]
    assert (np.diff(strict).min(), len(strict) >= 20) == (10, True)


def test_the_cells_find_a_desk_that_no_count_finds():
    cube = quiet_bank().reindex(level=[0.9, 0.975, 0.99], fill_value=0.5)
    cube["pnl"][0, 0:150:5] = -0.7
    cube["pnl"][0, 2:120:10] = [BETWEEN, BEYOND] * 6
    tables = assess(cube, false_discovery_rate=0.002).tables
    assert tables["headline_tests"].filter(pl.col("weighted_p_value") <= 0.002)[
        "test"
    ].to_list() == ["cell_likelihood_ratio"]
    assert tables["findings"]["reason"].item() == (
        "Too many exceptions: 12 at 97.5%, against 6.3 expected. "
        "At 90% there were 42, against 25.0."
    )


def test_only_a_bank_without_a_third_level_is_told_what_one_would_buy():
    told = [
        any("One more quantile" in notice for notice in assess(cube).notices)
        for cube in (bank(12).sel(level=[0.975, 0.99]), bank(12))
    ]
    assert told == [True, False]


def test_an_alarm_reaches_the_exit_code_the_terminal_and_explain(daskbt, tmp_path):
    cube, source, out = bank(), tmp_path / "cube.zarr", tmp_path / "out"
    cube["pnl"][2, -15:] = -1.01 * cube["value_at_risk"][0, 2, -15:, 2]
    cube["pnl"][3, ::8] = -1.01 * cube["value_at_risk"][0, 3, ::8, 2]
    write_cube(cube, Location.of(source))
    done = daskbt("run", source, "--out", out, "--fail-on", "alarm", "--no-report")
    reasons = pl.read_csv(out / "desks.csv")["alarm_reason"].drop_nulls()
    assert reasons.str.contains("or earlier").to_list() == [False, True]
    assert done.code == 3
    assert "[recent break] Risk understated since about" in done.out
    assert json.loads((out / "run.json").read_text())["summary"]["alarms"] == 2
    told = " ".join(daskbt("explain", out, "desk 2").out.split())
    assert "Alarm yes, since about" in told
    assert "an alarm from 250,000" in told


def test_the_dashboard_is_told_of_each_blocks_alarms(tmp_path):
    cube, runner = bank(), ThreadRunner(1)
    cube["pnl"][[1, 4], -100:] *= 4
    write_cube(cube, Location.of(tmp_path / "cube.zarr"))
    given = {"input": str(tmp_path / "cube.zarr"), "out": str(tmp_path / "out"), "report": False}
    results = run(RunSettings.parse(given), lambda *_, **__: nullcontext(runner))
    assert runner.progress.state()["alarms"] == results.record["summary"]["alarms"] == 2
