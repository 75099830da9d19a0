import functools
import pickle
import tempfile
import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from daskbt.errors import InputError, RunError
from daskbt.sources import SourceOptions, open_source
from daskbt.storage.disk import DiskLocation
from daskbt.storage.location import Location
from daskbt.store import delivery, encoding, inputs
from daskbt.store.ingest import ingest
from daskbt.store.reading import open_store
from tests.store.deliveries import DATES, RESTATE, assert_holds, numbered, read, snapshot


@pytest.fixture
def store(tmp_path):
    ingest(tmp_path / "store", numbered())
    return tmp_path / "store"


def test_dates_desks_models_and_levels_arrive_in_any_order(folder):
    ingest(folder, numbered(dates=DATES[3:], levels=[0.99])[["pnl"]])
    ingest(folder, numbered(desks=[2, 0, 1], dates=DATES[::-1], levels=[0.99]))
    done = ingest(folder, numbered(desks=[3, 1, 0, 2], models=[1, 0]))
    assert str(done) == (
        "Version 3: 84 values added, 1 new desk, 1 new model (model 1); 2026-01-28 to 2026-02-04."
    )
    assert_holds(folder, numbered(desks=range(4), models=[0, 1]))
    assert_holds(folder, numbered(levels=[0.99]), version=2)
    assert_holds(folder, numbered(dates=DATES[3:])[["pnl"]], version=1)


def subsets(items):
    return st.lists(st.sampled_from(list(items)), min_size=1, unique=True)


def selections(size):
    # xarray itself fails on an empty backward slice of any array that is read lazily.
    slices = st.slices(size).filter(lambda at: (at.step or 1) > 0 or range(size)[at])
    return st.integers(0, size - 1) | slices | st.lists(st.integers(0, size - 1))


@settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    st.lists(
        st.builds(
            numbered, subsets(range(7)), subsets(DATES), subsets([0, 1]), subsets([0.9, 0.99])
        ),
        min_size=2,
        max_size=3,
    ),
    st.data(),
)
def test_a_store_is_the_overlay_of_its_ingests(cubes, data):
    cubes = [cube + number for number, cube in enumerate(cubes)]
    expected = functools.reduce(lambda old, new: new.combine_first(old), cubes)
    with tempfile.TemporaryDirectory() as store, pytest.MonkeyPatch.context() as patch:
        for cube in cubes:
            patch.setattr(encoding, "_MOST_DESKS_PER_CHUNK", data.draw(st.sampled_from([2, 4])))
            ingest(store, cube, RESTATE)
        opened = open_source(store, SourceOptions())
        assert dict(opened.sizes) == dict(expected.sizes)
        expected = expected.reindex_like(opened)
        xr.testing.assert_equal(opened.compute(), expected)
        key = {dim: data.draw(selections(size)) for dim, size in opened.sizes.items()}
        xr.testing.assert_equal(opened.isel(key).compute(), expected.isel(key))


def test_the_same_data_twice_changes_nothing(store):
    grouped = numbered().assign_coords(business=("desk", ["FX", "", "Rates"]))
    ingest(store, grouped)
    before = snapshot(store)
    for again in (grouped, numbered(desks=[2, 1], dates=DATES[2:4]), numbered() * np.nan):
        done = ingest(store, again, RESTATE)
        assert (done.version, done.changed) == (2, False)
    assert snapshot(store) == before


def test_clashes_are_listed_and_nothing_is_written(store):
    before, corrected = snapshot(store), numbered(desks=range(4))
    corrected["pnl"].loc["desk 2", "2026-02-03"] = -5
    corrected["value_at_risk"].loc["model 0", "desk 0", "2026-01-28", 0.99] = 7
    with pytest.raises(InputError) as refusal:
        ingest(store, corrected)
    assert str(refusal.value).splitlines() == [
        f"This would change 2 stored values in {store}. Nothing was ingested. "
        "If it is a correction, add --restate.",
        "  value_at_risk of desk 'desk 0' on 2026-01-28, model 'model 0', level 0.99: "
        "stored 10000028.99, given 7.0",
        "  pnl of desk 'desk 2' on 2026-02-03: stored 2034.0, given -5.0",
        "Given by Dataset 1.",
    ]
    assert snapshot(store) == before
    assert ingest(store, corrected, RESTATE).changes.values_restated == 2
    assert_holds(store, corrected)
    assert_holds(store, numbered(), version=1)


def test_a_long_list_of_clashes_is_cut(store):
    with pytest.raises(InputError, match=r"(?s)change 54 stored values.*\n  and 34 more\nGiven"):
        ingest(store, numbered() + 0.5)


def test_sources_that_disagree_are_refused_even_with_restate(tmp_path):
    sources = [numbered(desks=[5]), numbered(), numbered(desks=[1]) + 1]
    with pytest.raises(
        InputError, match="Dataset 2 and Dataset 3 disagree on pnl of desk 'desk 1'"
    ):
        ingest(tmp_path / "store", sources, RESTATE)
    assert not (tmp_path / "store").exists()


def test_a_desk_changes_its_group_only_by_restatement(store):
    ingest(store, numbered(desks=[1, 2]).assign_coords(business=("desk", ["FX", "FX"])))
    moved = numbered(desks=[2]).assign_coords(business=("desk", ["Rates"]))
    with pytest.raises(InputError, match="business of desk 'desk 2': stored 'FX', given 'Rates'"):
        ingest(store, moved)
    assert str(ingest(store, moved, RESTATE)) == "Version 3: 1 desk regrouped."
    assert read(store)["business"].to_numpy().tolist() == ["", "FX", "Rates"]
    assert read(store, 2)["business"].to_numpy().tolist() == ["", "FX", "FX"]


def test_totals_stay_marked_and_there_is_one_bank(store):
    def total(desk):
        return numbered(desks=[desk]).assign_coords(desk_kind=("desk", ["bank_total"]))

    ingest(store, total(8))
    assert not ingest(store, numbered(desks=[8])).changed
    assert read(store)["desk_kind"].to_numpy().tolist() == [*["desk"] * 3, "bank_total"]
    with pytest.raises(InputError, match="cannot take this data"):
        ingest(store, total(9))


def test_names_stay_text(tmp_path):
    names = ["007", "NA", "1E5", "../x", 'Zürich "A"', "x" * 300]
    cube = numbered(desks=range(6)).assign_coords(desk=np.array(names, object))
    ingest(tmp_path, cube.isel(desk=[0]))
    ingest(tmp_path, cube)
    assert_holds(tmp_path, cube)


@pytest.mark.parametrize("dim", ["desk", "model"])
def test_nameless_values_do_not_start_a_series_beside_named_ones(store, dim):
    with pytest.raises(InputError, match=f"names no {dim}, but the store's {dim}s have names"):
        ingest(store, numbered(dates=["2026-02-05"]).isel({dim: 0}, drop=True))


def test_a_respelled_desk_is_pointed_out(store):
    done = ingest(store, numbered(desks=[1, 4]).assign_coords(desk=["Desk_1", "desk 4"]))
    assert done.notices == [
        "These are kept as different desks, though their names are alike: 'Desk_1' and 'desk 1'."
    ]


def test_a_restated_pnl_under_an_old_pit_is_pointed_out(store):
    pit = xr.full_like(numbered()["value_at_risk"].isel(level=0, drop=True), 0.5)
    ingest(store, pit.to_dataset(name="pit"))
    first, second = (-numbered(desks=[desk])[["pnl"]] for desk in (0, 1))
    assert "restated under 6 stored PIT values" in ingest(store, first, RESTATE).notices[0]
    assert ingest(store, second.assign(pit=pit), RESTATE).notices == []


def test_notices_reach_later_runs_without_piling_up(store):
    for day in (5, 6):
        night = numbered(dates=[f"2026-02-0{day}"])
        ingest(store, night.assign_attrs(notices=[f"0{day}.csv: signs turned."], simulated=True))
    ingest(store, numbered(desks=[3]))
    assert read(store).attrs["notices"] == ["Store version 3: 06.csv: signs turned."]
    assert read(store).attrs["simulated"] is True


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_zarr_cube_of_any_layout_is_ingested(tmp_path, zarr_format):
    cube = numbered(desks=range(5), dates=pd.bdate_range("2026-01-01", periods=30))
    awkward = cube.isel(date=slice(None, None, -1)).transpose("date", "level", ...)
    awkward.chunk(desk=2, date=17).to_zarr(tmp_path / "cube.zarr", zarr_format=zarr_format)
    ingest(tmp_path / "store", tmp_path / "cube.zarr")
    ingest(tmp_path / "copy", tmp_path / "store")
    assert_holds(tmp_path / "copy", cube)


def test_copying_a_store_tells_of_the_former_names_that_stay_behind(store, tmp_path, daskbt):
    assert not ingest(tmp_path / "before", store).notices
    desk = open_store(Location.of(store))["desk"].to_numpy()[0]
    assert daskbt("rename", store, desk, "Renamed", "--reason", "A new name").code == 0
    (notice,) = ingest(tmp_path / "after", store).notices
    assert "former names and earlier groups are not copied" in notice


def test_a_large_bank_gets_larger_chunks_beside_its_earlier_months(tmp_path):
    desks = [f"{number:05}" for number in range(9000)]
    pnl = xr.DataArray(
        np.arange(18_000.0).reshape(-1, 2),
        {"desk": desks, "date": pd.to_datetime(["2026-01-30", "2026-02-02"])},
    )
    ingest(tmp_path / "store", pnl[:700, :1].to_dataset(name="pnl"))
    ingest(tmp_path / "store", pnl[:, 1:].to_dataset(name="pnl"))
    months = sorted(tmp_path.glob("store/data/*/*.zarr"))
    assert [len(list(month.glob("pnl/c.*"))) for month in months] == [3, 9]
    pnl[700:, 0] = np.nan
    np.testing.assert_array_equal(open_store(Location.of(tmp_path / "store"))["pnl"], pnl)


def test_a_partition_is_plain_zarr(store):
    (february,) = store.glob("data/*/2026-02.zarr")
    xr.testing.assert_equal(xr.open_zarr(february).compute(), numbered(dates=DATES[3:]))


def test_a_folder_of_other_files_is_not_made_a_store(tmp_path):
    (tmp_path / "night.csv").write_text("")
    for target in (tmp_path, tmp_path / "night.csv"):
        with pytest.raises(InputError, match=r"is not a store. Write `daskbt ingest STORE FILE"):
            ingest(target, numbered())


def test_a_file_that_is_still_being_written_is_refused(tmp_path, monkeypatch):
    def parts_while_it_grows(*_):
        yield numbered()
        (tmp_path / "night.csv").write_text("more")

    (tmp_path / "night.csv").write_text("some")
    monkeypatch.setattr(inputs, "parts_of", parts_while_it_grows)
    with pytest.raises(RunError, match=r"night.csv changed while it was being read"):
        ingest(tmp_path / "store", tmp_path / "night.csv")


def test_a_night_touches_the_same_files_whatever_the_history(tmp_path, monkeypatch):
    touched = {months: [] for months in (2, 20)}
    for months, calls in touched.items():
        store = tmp_path / str(months)
        ingest(store, numbered(dates=pd.date_range(end="2026-02-01", periods=months, freq="MS")))
        with monkeypatch.context() as patch:
            for method in ("read_bytes", "write_bytes", "create_bytes", "list", "files", "is_file"):
                patch.setattr(DiskLocation, method, counting(method, calls))
            ingest(store, numbered(dates=["2026-02-02"]))
    assert "write_bytes" in touched[2]
    assert sorted(touched[2]) == sorted(touched[20])


def counting(method, calls):
    real = getattr(DiskLocation, method)
    return lambda *arguments: (calls.append(method), real(*arguments))[1]


def test_a_slice_reads_only_its_own_chunks(tmp_path, monkeypatch):
    cube, calls = numbered(desks=range(600)), []
    ingest(tmp_path, cube)
    box = {"desk": slice(256, 512), "date": slice(-2, None)}
    sent = pickle.dumps(open_source(tmp_path, SourceOptions())["pnl"].variable.isel(box))
    monkeypatch.setattr(DiskLocation, "read_bytes", counting("read_bytes", calls))
    np.testing.assert_array_equal(pickle.loads(sent), cube["pnl"].isel(box))
    assert len(calls) == 1
    assert len(sent) < 3000


@pytest.mark.slow
def test_a_delivery_is_never_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(delivery, "BLOCK_BYTES", 2**20)
    values = dask.array.random.default_rng(0).random((4000, 1000), chunks=(500, 250))
    labels = {"desk": np.arange(4000), "date": pd.bdate_range("2016-01-01", periods=1000)}
    cube = xr.Dataset({"pnl": (("desk", "date"), values)}, labels)
    # A first ingest imports modules, which would count as memory held.
    ingest(tmp_path / "first", cube.isel(desk=[0], date=[0]))
    tracemalloc.start()
    ingest(tmp_path / "store", cube)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < values.nbytes / 2
    np.testing.assert_array_equal(read(tmp_path / "store")["pnl"], values)
