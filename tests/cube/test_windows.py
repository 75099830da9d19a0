import numpy as np
import pytest
import xarray as xr

import daskbt
from daskbt.cube.block import Block, Window
from daskbt.kernels.alignment import gather_by_level, last_positions, packed
from tests.cubes import student_cube


def closed(cube, desk, dates):
    for variable in cube.data_vars.values():
        variable[{"desk": desk, "date": dates}] = np.nan


def results(cube, **settings):
    return daskbt.backtest(cube, **settings).drop_vars("q_value").drop_attrs()


def test_each_desk_has_its_own_last_trading_days():
    cube = student_cube(days=400)
    closed(cube, 1, slice(300, 340))
    alone = cube.isel(desk=[1]).dropna("date", subset=["pnl"]).isel(date=slice(-250, None))
    assert (results(cube).n == 250).all()
    xr.testing.assert_identical(results(cube).isel(desk=[1]), results(alone))


def test_the_window_is_sought_in_one_and_a_half_times_as_many_dates():
    cube = student_cube(days=400)
    closed(cube, 0, slice(-100, None))
    assert (results(cube, window=100).n.isel(desk=0) == 50).all()


def test_a_day_with_a_forecast_but_no_pnl_takes_a_place_in_the_window():
    cube = student_cube(days=400)
    cube.pnl[0, -5:] = np.nan
    assert (results(cube).n.isel(desk=0) == 245).all()


@pytest.mark.parametrize("form", [str, np.datetime64, lambda day: day, lambda day: day.date()])
def test_as_of_leaves_out_later_dates(form):
    cube = student_cube(days=400)
    day = cube.indexes["date"][299]
    as_of = form(day.date()) if form is str else form(day)
    xr.testing.assert_identical(results(cube, as_of=as_of), results(cube.isel(date=slice(300))))


def test_gathering_matches_plain_indexing():
    random = np.random.default_rng(0)
    values, present = random.normal(size=(2, 5, 20, 3)), random.uniform(size=(5, 20)) < 0.5
    gathered = np.empty((3, 2, 5, 10))
    in_order = np.empty((2, 5, 10), dtype=bool)
    gather_by_level(values, last_positions(present, 10), gathered, in_order)
    np.testing.assert_array_equal(in_order, (np.diff(gathered, axis=0) >= 0).all(axis=0))
    for desk, days in enumerate(present):
        kept = values[:, desk, days][:, -10:].transpose(2, 0, 1)
        np.testing.assert_array_equal(gathered[:, :, desk, 10 - kept.shape[2] :], kept)
        assert np.isnan(gathered[:, :, desk, : 10 - kept.shape[2]]).all()


def test_packing_keeps_the_order():
    random = np.random.default_rng(0)
    values, keep = random.normal(size=(6, 9)), random.uniform(size=(6, 9)) < 0.7
    for row, kept, result in zip(values, keep, packed(values, keep), strict=True):
        np.testing.assert_array_equal(result[: kept.sum()], row[kept])


@pytest.mark.parametrize("levels", [1, 2, 9])
def test_quantiles_left_in_the_block_read_like_gathered_ones(levels):
    random = np.random.default_rng(levels)
    values = np.sort(random.normal(size=(2, 6, 20, levels)))
    faulty = random.uniform(size=values[:, 2:].shape) < 0.05
    values[:, 2:][faulty] = random.choice([np.nan, np.inf, -np.inf, 0], faulty.sum())
    positions = last_positions(random.uniform(size=(6, 20)) < 0.5, 10)
    window = Window(Block(np.arange(6), ("a", "b"), None, {}, {"value_at_risk": values}), positions)
    by_day = values[:, np.arange(6)[:, None], positions]
    by_day[:, positions < 0] = np.nan
    sound = np.isfinite(by_day).all(axis=-1) & (by_day[..., 1:] >= by_day[..., :-1]).all(axis=-1)
    np.testing.assert_array_equal(window.in_order, sound)
    cells = random.permutation(120)[:70]
    some = window.lazy_quantiles.of_cells(cells)
    np.testing.assert_array_equal(some, by_day.reshape(120, levels)[cells].T)
    assert not window.lazy_quantiles.is_gathered
