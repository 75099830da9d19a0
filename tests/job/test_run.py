import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskbt as library
from daskbt.results.folder import read_results
from daskbt.storage.location import Location
from tests.cubes import student_cube

NAMES = ["=1+1", "007", "[bold]NA[/] :smile:", "Rates, EUR"]


def stored(cube, path):
    text = {name: cube[name].astype(object) for name in ("desk", "model") if name in cube.coords}
    cube.assign_coords(text).to_zarr(path, consolidated=False)
    return path


@pytest.fixture
def cube():
    cube = student_cube(models={"low": 0.5, "right": 1.0})
    return cube.assign_coords(desk=NAMES, business=("desk", np.array(list("aabb"), dtype=object)))


def test_files_hold_what_python_gives(daskbt, cube, tmp_path):
    out = tmp_path / "out"
    done = daskbt("run", stored(cube, tmp_path / "cube.zarr"), "--out", out)
    assert done.code == 0, done.err
    assert "[bold]NA[/] :smile:" in done.out
    assert len(done.out.splitlines()) <= 40

    header = (
        "desk,model,test,level,n,exceptions,statistic,p_value,p_asymptotic,q_value,verdict,status"
    )
    assert (out / "tests.csv").read_text().startswith(header)
    header = "desk,model,benchmark,score,level,n,mean_difference,statistic,p_value,q_value,verdict,"
    assert (out / "comparisons.csv").read_text().startswith(header)

    results, labelled = read_results(Location.of(out)), xr.open_zarr(out / "results.zarr")
    assert labelled.desk.values.tolist() == NAMES
    for name, kind, prefix, expected in (
        ("tests", "test", "", library.backtest(cube)),
        ("comparisons", "score", "comparison_", library.compare(cube)),
    ):
        table = results.tables[name]
        assert len(table) == (expected.status != "is_benchmark").sum()
        rows = {dim: xr.DataArray(table[dim].to_list()) for dim in ("desk", "model", kind, "level")}
        for column in ("statistic", "p_value", "q_value", "verdict"):
            np.testing.assert_array_equal(table[column], expected[column].sel(rows))
            np.testing.assert_array_equal(labelled[prefix + column], expected[column])


@pytest.mark.slow
def test_real_worker_processes_give_the_same_files(daskbt, cube, tmp_path):
    source = stored(cube, tmp_path / "cube.zarr")
    assert daskbt("run", source, "--out", tmp_path / "here").code == 0
    done = daskbt("run", source, "--out", tmp_path / "there", "--workers", 2, "--dashboard", 0)
    assert done.code == 0, done.err
    assert "http://127.0.0.1:" in done.err
    for file in (tmp_path / "here").glob("*.csv"):
        assert file.read_bytes() == (tmp_path / "there" / file.name).read_bytes()


def test_a_flag_wins_over_the_config_whose_paths_start_at_its_folder(daskbt, cube, tmp_path):
    stored(cube, tmp_path / "cube.zarr")
    config = tmp_path / "run.yaml"
    config.write_text(
        "input: cube.zarr\nout: out\nwindow: 100\ntests: [kupiec]\nreport: no\nmurphy_desk: 007\n"
    )
    assert daskbt("run", config, "--window", 50).code == 0
    tests = pd.read_csv(tmp_path / "out" / "tests.csv")
    assert set(zip(tests.test, tests.n, strict=True)) == {("kupiec", 50)}
    settings = json.loads((tmp_path / "out" / "run.json").read_text())["settings"]
    assert (settings["window"], settings["murphy_desk"]) == (50, "007")
    assert not (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("input: x\nout: y\nwindwo: 3", "Did you mean 'window'"),
        ("input: x\nout: y\nout: z", "line 3: out is set twice"),
        ("input: x", "out is missing"),
        ("input: x\n\tout: y", "line 2"),
        ("", "holds no settings"),
    ],
)
def test_a_bad_config_names_the_cause(daskbt, tmp_path, text, message):
    (tmp_path / "run.yaml").write_text(text)
    done = daskbt("run", tmp_path / "run.yaml")
    assert done.code == 2
    assert message in done.err


def unchanged(cube):
    return cube


BAD_INPUT = {
    "no variable 'pnl'": (lambda cube: cube.drop_vars("pnl"), []),
    "look like percentages": (lambda cube: cube.assign_coords(level=100 * cube.level), []),
    "tail probabilities": (lambda cube: cube.assign_coords(level=1 - cube.level), []),
    "duplicate desk": (lambda cube: cube.isel(desk=[0, 1, 1]), []),
    "duplicate date": (lambda cube: cube.isel(date=[0, 1, 1]), []),
    "wrong sign": (lambda cube: cube.assign(value_at_risk=-cube.value_at_risk), []),
    "Did you mean 'kupiec'": (unchanged, ["--tests", "kupeic"]),
    "Did you mean 'right'": (unchanged, ["--benchmark", "rihgt"]),
    "Write 0.99 rather than 99": (unchanged, ["--levels", "99"]),
    "no VaR at level 0.9": (unchanged, ["--levels", "0.9"]),
    "No desk has data for 2026-12-21": (unchanged, ["--as-of", "2026-12-21"]),
    "window cannot be": (unchanged, ["--window", "-3"]),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_bad_input_exits_2_and_writes_nothing(daskbt, cube, tmp_path, message):
    spoil, flags = BAD_INPUT[message]
    source = stored(spoil(cube), tmp_path / "cube.zarr")
    done = daskbt("run", source, "--out", tmp_path / "out", *flags)
    assert done.code == 2
    assert message in done.err
    assert list(tmp_path.iterdir()) == [source]


def test_an_earlier_folder_is_replaced_only_by_a_whole_run(daskbt, cube, tmp_path):
    source, out = stored(cube, tmp_path / "cube.zarr"), tmp_path / "out"
    flipped = stored(cube.assign(value_at_risk=-cube.value_at_risk), tmp_path / "flipped.zarr")
    run = ("--out", out, "--no-report")
    assert daskbt("run", source, *run).code == 0
    record = (out / "run.json").read_bytes()
    assert daskbt("run", flipped, *run).code == 2
    assert (out / "run.json").read_bytes() == record

    (out / "my notes.txt").write_text("keep")
    refused = daskbt("run", source, *run)
    assert (refused.code, "my notes.txt" in refused.err) == (2, True)
    (out / "my notes.txt").unlink()
    assert daskbt("run", source, *run, "--window", 100).code == 0
    assert (out / "run.json").read_bytes() != record


def test_the_demo_finds_its_planted_faults_and_says_it_is_simulated(daskbt, tmp_path):
    done = daskbt("demo", "--desks", 100, "--cluster", "threads", "--out", tmp_path / "demo")
    assert done.code == 0, done.err
    planted = pd.read_csv(tmp_path / "demo" / "planted_faults.csv")
    findings = pd.read_csv(tmp_path / "demo" / "findings.csv")
    assert set(planted.desk[planted.fault == "understated_volatility"]) <= set(findings.desk)
    assert f"Planted faults found: {planted.found.sum()} of 5." in done.out
    assert done.out.startswith("Simulated bank")


def test_a_cube_with_one_date_a_chunk_runs_in_small_blocks_with_advice(
    daskbt, tmp_path, monkeypatch
):
    monkeypatch.setattr("daskbt.job.blocks.BLOCK_BYTES", 20_000)
    cube = student_cube(desks=12, days=40)
    for variable in cube.data_vars.values():
        variable.encoding["chunks"] = [1 if d == "date" else n for d, n in variable.sizes.items()]
    done = daskbt(
        "run", stored(cube, tmp_path / "c.zarr"), "--out", tmp_path / "out", "--no-report"
    )
    assert "keeps 12 desks in a chunk, so each chunk was read 4 times" in done.out
    found = xr.open_zarr(tmp_path / "out" / "results.zarr").p_value
    np.testing.assert_array_equal(found, library.backtest(cube).p_value)
