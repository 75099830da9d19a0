"""A run in many parts gives what one process would, however the desks are cut or ordered."""

import json

import numpy as np
import openpyxl
import polars as pl
import pytest
import xarray as xr
from polars.testing import assert_frame_equal
from scipy import stats

from daskbt.errors import RunError
from daskbt.job.scratch import packed, unpacked
from daskbt.results.folder import read_results
from daskbt.storage.location import Location
from daskbt.storage.transfers import write_files
from tests.bank.banks import assess, blank
from tests.cubes import student_cube

DESKS = 90
YESTERDAY = "2026-12-17"


def bank():
    cube = student_cube(DESKS, days=270, levels=(0.975, 0.99), es_levels=(0.975,))
    cube["pnl"][::7] *= 1.8
    cube["pnl"][5] *= 0.2
    blank(cube, 3, slice(100, 104))
    blank(cube, 50, slice(-3, None))
    groups = np.array([f"g{number % 9}" for number in range(DESKS)], object)
    return cube.drop_isel(date=200).assign_coords(business=("desk", groups))


def stored(cube, path, chunk=DESKS):
    chunks = {
        name: {"chunks": [chunk if dim == "desk" else size for dim, size in values.sizes.items()]}
        for name, values in cube.data_vars.items()
    }
    cube.to_zarr(path, zarr_format=2, encoding=chunks)
    return path


def csv_files(folder):
    return {file.name: file.read_text() for file in folder.glob("*.csv")}


@pytest.fixture
def in_parts(monkeypatch):
    """Blocks of 8 desks and parts of 16, with results that count as large."""

    def cut():
        monkeypatch.setattr("daskbt.job.blocks.BLOCK_BYTES", 8 * 2 * 8 * 32 * 269)
        monkeypatch.setattr("daskbt.job.parts.MOST_DESKS_PER_PART", 16)
        monkeypatch.setattr("daskbt.job.q_values.VALUES_PER_TASK", 5 * DESKS)
        monkeypatch.setattr("daskbt.job.blocks._BLOCKS_PER_THREAD", 2)
        for module in ("results.results", "results.folder", "job.concluding"):
            monkeypatch.setattr(f"daskbt.{module}.MOST_DESKS_IN_MEMORY", 10)

    return cut


@pytest.fixture
def run(daskbt, tmp_path):
    def run(source, name, *flags):
        done = daskbt("run", source, "--out", tmp_path / name, *flags)
        assert done.code == 0, done.err
        return tmp_path / name

    return run


def test_parts_give_the_files_of_one_piece(run, in_parts, tmp_path):
    cube = bank()
    flags = ("--no-report", "--confidence-set", "--murphy-desk", "desk 70")
    whole = run(stored(cube, tmp_path / "whole.zarr"), "whole", *flags)
    in_parts()
    cut = run(stored(cube, tmp_path / "cut.zarr", 8), "cut", *flags)
    assert len(list((cut / "tables/tests").iterdir())) == 6
    one, other = csv_files(whole), csv_files(cut)
    curves = [pl.read_csv(files.pop("murphy.csv").encode()) for files in (one, other)]
    assert_frame_equal(*curves, rel_tol=1e-12)
    assert one == other
    xr.testing.assert_identical(*(xr.open_zarr(f / "results.zarr") for f in (whole, cut)))
    assert not list(cut.glob(".*"))

    tables = read_results(Location.of(cut)).tables
    for name, expected in assess(cube, confidence_set=True).tables.items():
        if name != "murphy":
            assert_frame_equal(tables[name], expected, check_dtypes=False)
    desks = tables["desks"]
    assert desks["q_value"].to_numpy() == pytest.approx(
        stats.false_discovery_control(desks["p_value"]), rel=1e-12
    )
    assert len(pl.read_parquet(cut / "tables/exceptions")) == len(tables["exceptions"])


@pytest.mark.slow
def test_no_result_depends_on_the_order_of_desks(run, in_parts, tmp_path):
    in_parts()
    cube = bank()
    shuffled = cube.isel(desk=np.random.default_rng(0).permutation(DESKS))
    folders = [
        run(stored(each, tmp_path / f"{name}.zarr", 8), name, "--no-report")
        for name, each in (("given", cube), ("shuffled", shuffled))
    ]
    one, other = ({n: sorted(t.splitlines()) for n, t in csv_files(f).items()} for f in folders)
    assert len(one["group_models.csv"]) == 1 + 2 * 10
    del one["murphy.csv"], other["murphy.csv"]
    assert one == other


@pytest.mark.slow
def test_changes_against_a_run_with_other_desks(run, in_parts, tmp_path):
    cube = bank()
    then = stored(cube.isel(desk=slice(None, 9, -1)), tmp_path / "then.zarr", 8)
    now = stored(cube.isel(desk=slice(80)), tmp_path / "now.zarr", 8)
    earlier = run(then, "earlier", "--no-report", "--as-of", "2026-12-01")
    expected = run(now, "whole", "--no-report", "--previous", earlier) / "changes.csv"
    in_parts()
    large = run(then, "large", "--no-report", "--as-of", "2026-12-01")
    record = json.loads((earlier / "run.json").read_text())
    del record["table_files"]
    (earlier / "run.json").write_text(json.dumps(record))
    for previous in (earlier, large):
        found = run(now, "cut", "--no-report", "--previous", previous) / "changes.csv"
        assert found.read_text() == expected.read_text()
    kinds = pl.read_csv(found)["change"]
    assert ((kinds == "new_desk").sum(), (kinds == "removed_desk").sum()) == (10, 10)


def test_a_large_report_has_the_listed_desks_and_explain_draws_any_other(
    run, daskbt, in_parts, tmp_path, monkeypatch
):
    in_parts()
    monkeypatch.setattr("daskbt.report.listing.MOST_OF_A_LIST", 2)
    source = stored(bank(), tmp_path / "cube.zarr", 8)
    folder = run(source, "out", "--all-pages-up-to", 10)
    listed = json.loads((folder / "report_files/listed.json").read_text())
    findings = pl.read_csv(folder / "findings.csv")["desk"]
    assert len(findings) >= 10
    assert set(findings) < set(listed)
    assert f"Only {len(listed)} of 90 desks" in (folder / "report.html").read_text()
    sheet = openpyxl.load_workbook(folder / "report.xlsx")["Desks"]
    assert [cell.value for cell in sheet["A"][1:]] == listed

    other = next(f"desk {n}" for n in range(DESKS - 1, 0, -1) if f"desk {n}" not in listed)
    assert "report.html#desk=" in daskbt("explain", folder, listed[-1]).out
    assert "Add --charts DIR" in daskbt("explain", folder, other).out
    drawn = daskbt("explain", folder, other, "--charts", tmp_path / "page")
    assert drawn.code == 0, drawn.err
    assert other in (tmp_path / "page/report_files/series/0.js").read_text()

    (2 * bank()).to_zarr(source, mode="w", zarr_format=2)
    refused = daskbt("explain", folder, other, "--charts", tmp_path / "page")
    assert (refused.code, "has changed since the run" in refused.err) == (2, True)


@pytest.mark.slow
def test_workers_that_cannot_see_the_folder_give_the_same_files(
    run, in_parts, tmp_path, monkeypatch
):
    in_parts()
    source = stored(bank(), tmp_path / "cube.zarr", 8)
    seen = run(source, "seen", "--all-pages-up-to", 10)
    monkeypatch.setattr("daskbt.job.scratch.can_see", lambda folder: False)
    unseen = run(source, "unseen", "--all-pages-up-to", 10)
    assert csv_files(seen) == csv_files(unseen)
    files = [{f.relative_to(each) for f in each.rglob("*")} for each in (seen, unseen)]
    assert files[0] == files[1]


def test_a_scratch_file_that_was_changed_is_not_loaded(tmp_path):
    key, files = packed([1, 2])
    write_files(Location.of(tmp_path), dict.fromkeys(files, packed("other")[1].popitem()[1]))
    with pytest.raises(RunError, match="changed during the run"):
        unpacked(Location.of(tmp_path), key)
