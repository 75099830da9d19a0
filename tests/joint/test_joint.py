"""`daskbt joint` against slow formulas and other tools, and the nightly diversification test."""

import json
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from polars.testing import assert_frame_equal
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks import diversification_study as study
from daskbt import compare
from daskbt.joint.days import day_scores
from daskbt.joint.options import SCORES, JointOptions, JointSettings
from daskbt.joint.run import joint_tables
from daskbt.kernels.diversification import rank_test
from daskbt.kernels.joint_scores import chosen_pairs, energy_score, variogram_score

DAYS, SCENARIOS = 30, 41
DESKS, BUSINESSES = ["D", "B", "C", "A", "E"], ["Rates", "FX", "Rates", "FX", "Alone"]


@pytest.fixture
def vectors():
    """`right` knows that the desks share a shock, and `apart` does not."""
    random = np.random.default_rng(0)
    moves = random.normal(size=(5, DAYS, SCENARIOS + 1)) + random.normal(size=(DAYS, SCENARIOS + 1))
    moves *= np.arange(1.0, 6)[:, None, None]
    both = [moves[..., 1:], random.permuted(moves[..., 1:], axis=-1)]
    return xr.Dataset(
        {
            "pnl": (("desk", "date"), moves[..., 0]),
            "scenario_pnl": (("model", "desk", "date", "scenario"), both),
        },
        {
            "model": ["right", "apart"],
            "desk": DESKS,
            "date": pd.bdate_range("2026-11-02", periods=DAYS),
            "business": ("desk", BUSINESSES),
        },
    )


def joint(source, **settings):
    return joint_tables(source, JointSettings.parse(settings))


def bank(results, table="joint_scores", **where):
    return results.tables[table].filter(group="Bank", **where)


def saved(data, path):
    with warnings.catch_warnings(action="ignore"):
        data.to_zarr(path, consolidated=False)
    return path


def slow_scores(x, y, r):
    def energy(x, y):
        return cdist(x, [y]).mean() - cdist(x, x).mean() / 2

    def variogram(x, y):
        expected = (np.abs(x[:, :, None] - x[:, None]) ** 0.5).mean(axis=0)
        return ((expected - np.abs(y[:, None] - y) ** 0.5) ** 2).sum()

    inside, hit, both = x.mean(axis=1) > r, y.mean() > r, (energy, variogram)
    conditional = [score(x[inside], y) if hit else 0 for score in both]
    return [
        *(score(x, y) for score in both),
        *(score(x.clip(r), y.clip(r)) for score in both),
        *conditional,
        conditional[0] + (inside.mean() - hit) ** 2,
    ]


def slow_statistic(desks, model):
    normal_scores = []
    for day in range(DAYS):
        one = desks.sel(model=model).isel(date=day)
        z = np.column_stack([one["pnl"], one["scenario_pnl"]])
        z /= z.std(axis=1, keepdims=True)
        rank = stats.rankdata(z.sum(axis=0) ** 2 / (z**2).sum(axis=0))[0]
        normal_scores.append(stats.norm.ppf((rank - 0.5) / (SCENARIOS + 1)))
    return sum(normal_scores) / np.sqrt(DAYS)


@pytest.mark.parametrize("as_given", [True, False])
def test_scores_and_comparisons_follow_their_formulas(vectors, as_given):
    results = joint(vectors, **({"standardise": False, "threshold": 0.5} if as_given else {}))
    for group, members in {"Bank": DESKS, "Rates": ["D", "C"]}.items():
        daily = []
        for day in range(DAYS):
            one = vectors.sel(desk=members).isel(date=day)
            x, y, r = -one["scenario_pnl"].to_numpy().swapaxes(1, 2), -one["pnl"].to_numpy(), 0.5
            if not as_given:
                scale = np.sqrt(x.var(axis=1).mean(axis=0))
                x, y = x / scale, y / scale
                r = np.quantile(x.mean(axis=2), 0.9, axis=1).min() - 1e-11
            daily.append([slow_scores(each, y, r) for each in x])
        right, apart = np.array(daily).swapaxes(0, 1)
        means = results.tables["joint_scores"].filter(group=group, model="right")
        assert tuple(means["score"]) == SCORES
        np.testing.assert_allclose(means["mean_score"], right.mean(axis=0), rtol=1e-5)
        found = results.tables["joint_comparisons"].filter(group=group, model="right")
        np.testing.assert_allclose(found["mean_difference"], (right - apart).mean(0), rtol=1e-4)
        np.testing.assert_allclose(found["p_value"], stats.ttest_rel(right, apart)[1], rtol=1e-3)


def test_the_values_of_scoring_rules_on_real_returns(shared_data):
    peers = pd.read_csv(shared_data / "more_peer_values.csv").query("table == 'multivariate'")
    returns = pd.read_csv(shared_data / "markets" / "dow30_log_returns.csv", index_col=0)
    pnl = 100 * returns[["AA", "AXP", "BA", "BAC", "C"]].to_numpy()
    windows = np.lib.stride_tricks.sliding_window_view(pnl[:-1], 250, axis=0)[-250:]
    data = xr.Dataset(
        {
            "pnl": (("date", "factor"), pnl[-250:]),
            "scenario_pnl": (("date", "factor", "scenario"), windows),
        },
        {"date": pd.to_datetime(returns.index[-250:]), "factor": list("abcde")},
    )
    assert len(peers) >= 15
    for row in peers.itertuples():
        score = row.name.removesuffix("_fair")
        days = {"window": 1} if row.column == "last_score" else {}
        settings = {"standardise": False, "threshold": 1, "fair": score != row.name, **days}
        found = bank(joint(data, scores=score, **settings))["mean_score"].item()
        assert found == pytest.approx(row.value, abs=row.tolerance), row


@pytest.mark.parametrize(("ours", "theirs"), [("tw_energy", "twcrps"), ("ws_energy", "wscrps")])
def test_in_one_dimension_they_are_the_scores_of_a_run(ours, theirs):
    levels = (np.arange(1000) + 0.5) / 1000
    losses = np.array([[1.0], [1.5]]) * stats.norm.ppf(levels)
    dates = pd.bdate_range("2026-01-01", periods=DAYS)
    pnl = xr.DataArray(np.linspace(-2.5, 2, DAYS), {"date": dates}).expand_dims(desk=["A"])
    labels = {"model": ["a", "b"], "level": levels}
    curves = xr.DataArray(losses, labels).broadcast_like(pnl)
    expected = compare(
        xr.Dataset({"pnl": pnl, "value_at_risk": curves}), scores=theirs, threshold=0.5
    )
    data = xr.Dataset({"pnl": pnl, "scenario_pnl": -curves.rename(level="scenario")})
    found = bank(joint(data, scores=ours, threshold=0.5, standardise=False), "joint_comparisons")
    difference = expected["mean_difference"].sel(model="a").mean().item()
    assert found["mean_difference"][0] == pytest.approx(difference, abs=2e-4)


def test_matrix_products_lose_no_digits_to_close_or_distant_scenarios():
    random = np.random.default_rng(1)
    x = 1e6 + random.normal(size=(150, 4)).repeat(2, axis=0) + 1e-9 * random.normal(size=(300, 4))
    y = x[0] + 1
    expected = cdist(x, [y]).mean() - cdist(x, x).sum() / (2 * 300 * 299)
    assert energy_score(x, y, fair=True) == pytest.approx(expected, rel=1e-12)


def test_a_sample_of_pairs_estimates_the_variogram_and_says_so(vectors):
    random = np.random.default_rng(2)
    x, y, pairs = random.normal(size=(20, 150)), random.normal(size=150), chosen_pairs(150, 5000, 0)
    assert len(set(map(tuple, pairs.T))) == 5000 and (pairs[0] > pairs[1]).all()
    exact = day_scores(x, y, 0, JointOptions(scores=("variogram",)))[0]
    assert variogram_score(x, y, pairs) == pytest.approx(exact, rel=0.05)
    assert variogram_score(x, y, pairs) != exact
    assert "a sample of 4 pairs" in joint(vectors, variogram_pairs=4).record["notices"][0]
    assert joint(vectors).record["notices"] == []


def test_an_outcome_in_a_region_without_scenarios_is_a_status(vectors):
    vectors["pnl"][:, 3] = vectors["scenario_pnl"][0, :, 3, 0] = -100
    results = joint(vectors, threshold=50, standardise=False)
    missed = bank(results, model="apart")
    assert missed["status"].to_list() == ["ok"] * 4 + ["no_scenario_in_region"] * 3
    assert (missed["n"].min(), missed["mean_score"].null_count()) == (DAYS, 3)
    assert set(bank(results, model="right")["status"]) == {"ok"}
    row = bank(results, "joint_comparisons", model="right", score="ws_energy").row(0, named=True)
    assert (row["status"], row["verdict"]) == ("no_scenario_in_region", None)


def test_absent_scenarios_resting_desks_and_faults(vectors):
    fewer = joint(vectors.isel(scenario=slice(30)), standardise=False, threshold=0)
    vectors["scenario_pnl"][1, ..., 30:] = np.nan
    padded = joint(vectors, standardise=False, threshold=0)
    assert bank(padded, model="apart").equals(bank(fewer, model="apart"))
    assert "add --fair" in padded.record["notices"][0]

    vectors["pnl"][0, :2] = vectors["scenario_pnl"][:, 0, 0] = np.nan
    vectors["scenario_pnl"][1, 1, 5, 0] = np.inf
    results = joint(vectors, scores="energy")
    assert bank(results)["n"][0] == DAYS - 1
    assert bank(results)["status"].to_list() == ["ok", "infinite_values"]
    assert "'Bank', 'Rates': not scored on 1 date" in results.record["notices"][0].replace(
        " and", ",", 1
    )


def as_table(vectors):
    long = vectors.to_dataframe().reset_index().rename(columns={"desk": "factor"})
    return pl.DataFrame(long.to_dict("list"))


@pytest.mark.parametrize("layout", ["zarr", "parquet", "csv"])
def test_the_command_reads_every_layout_alike(daskbt, vectors, tmp_path, layout):
    path = tmp_path / f"vectors.{layout}"
    if layout == "zarr":
        saved(
            vectors.isel(date=slice(None, None, -1), desk=[4, 2, 0, 1, 3]).transpose(
                "scenario", "date", ...
            ),
            path,
        )
    else:
        getattr(as_table(vectors), f"write_{layout}")(path)
    flags = ("--window", 25, "--as-of", "2026-12-09", "--benchmark", "right")
    for _ in range(2):
        done = daskbt("joint", path, "--out", tmp_path / "out", *flags)
        assert done.code == 0, done.err
    assert "Desks move together more than forecast" in done.out
    assert json.loads((tmp_path / "out/joint.json").read_text())["first_date"] == "2026-11-05"
    expected = joint(vectors.isel(date=slice(3, 28)), benchmark="right")
    for name, table in expected.tables.items():
        keys = [key for key in ("group", "model", "score") if key in table.columns]
        written = pl.read_csv(tmp_path / "out" / f"{name}.csv", schema=table.schema)
        assert_frame_equal(written.sort(keys), table.sort(keys))


@pytest.mark.parametrize("layout", ["dataset", "table", "separate pnl"])
def test_vectors_dated_the_day_before_meet_the_next_pnl(vectors, tmp_path, layout):
    early = vectors.assign(scenario_pnl=vectors["scenario_pnl"].shift(date=-1)).copy(deep=True)
    # A holiday of one desk, and a vector that another has lost.
    early["pnl"][0, 10] = early["scenario_pnl"][:, 0, 10] = np.nan
    vectors["pnl"][0, 10:12] = vectors["scenario_pnl"][:, 0, 10:12] = np.nan
    early["scenario_pnl"][:, 1, 20] = vectors["scenario_pnl"][:, 1, 21] = np.nan
    source, settings = early if layout == "dataset" else as_table(early), {}
    if layout == "separate pnl":
        settings["realised_pnl"] = str(tmp_path / "pnl.csv")
        early["pnl"].to_series().to_csv(settings["realised_pnl"])
        source = early.drop_vars("pnl").isel(date=slice(-1))
    results = joint(source, forecasts_dated="day_before", **settings)
    assert bank(results, score="energy")["n"].to_list() == [DAYS - 2] * 2
    assert "not scored on 1 date" in results.record["notices"][-1]
    for name, table in joint(vectors.isel(date=slice(1, None))).tables.items():
        assert_frame_equal(results.tables[name], table, check_row_order=False)


def test_what_cannot_be_scored_is_refused(daskbt, vectors, tmp_path):
    (tmp_path / "var.csv").write_text("date,pnl,var_99\n2026-01-05,1,2\n")
    no_pnl = saved(vectors.drop_vars("pnl"), tmp_path / "bare.zarr")
    whole = saved(vectors, tmp_path / "whole.zarr")
    for arguments, message in {
        (tmp_path / "var.csv",): "holds no scenario vectors",
        (no_pnl,): "--realised-pnl",
        (whole, "--scores", "enrgy"): "energy",
        (whole, "--benchmark", "other"): "apart",
        (whole, "--as-of", "2020-01-01"): "later --as-of",
    }.items():
        done = daskbt("joint", *arguments, "--out", tmp_path / "out")
        assert (done.code, message in done.err) == (2, True), done.err
    assert daskbt("joint", whole, "--out", tmp_path).code == 2
    assert (tmp_path / "var.csv").exists() and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_worker_processes_give_the_same_tables(vectors, tmp_path):
    found = joint(saved(vectors, tmp_path / "vectors.zarr"), workers=1)
    for name, table in joint(vectors).tables.items():
        assert_frame_equal(found.tables[name], table)


def test_the_night_tests_every_total_from_the_ranks_that_the_store_kept(daskbt, vectors, tmp_path):
    path, store, out = (
        saved(vectors, tmp_path / "vectors.zarr"),
        tmp_path / "store",
        tmp_path / "out",
    )
    assert daskbt("ingest", store, path, "--totals", "business").code == 0
    done = daskbt("run", store, "--out", out, "--model", "apart")
    assert done.code == 0, done.err
    direct = joint(vectors, scores="energy").tables["diversification"].sort("group", "model")
    nightly = pl.read_csv(out / "diversification.csv").sort("group", "model")
    assert_frame_equal(nightly.drop("desk"), direct, rel_tol=1e-5)
    assert set(direct.filter(group="Alone")["status"]) == {"no_ranks"}
    for group, members in {"Bank": DESKS, "FX": ["A", "B"]}.items():
        found = direct.filter(group=group, model="apart").row(0, named=True)
        expected = slow_statistic(vectors.sel(desk=members), "apart")
        assert (found["statistic"], found["p_value"]) == pytest.approx(
            (expected, stats.norm.sf(expected))
        )
    panel = (out / "report.html").read_text().partition('id="diversification"')[2]
    panel = panel.partition("</section>")[0]
    assert "FX (business total)" in panel and "move together more than forecast" in panel


@pytest.mark.slow
def test_the_diversification_statistic_is_standard_normal_and_sees_correlation():
    random = np.random.default_rng(3)
    pool = study.moves(random, 100_000)
    years = [rank_test(study.ranks(*study.fresh(random, pool))).statistic for _ in range(100)]
    assert stats.kstest(years, "norm").pvalue > 0.01
    assert np.mean([study.rejects(*study.fresh(random, pool, 0.4))[0] for _ in range(20)]) >= 0.85
