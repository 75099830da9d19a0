"""What holds for every test and score. A new entry in the catalogue gets these for free."""

from functools import cache

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import daskbt
from daskbt.cube.variables import VARIABLES
from daskbt.statistics.catalogue import SCORES, TESTS
from daskbt.statistics.status import REASONS
from tests.cubes import student_cube

LEVELS = (0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.975, 0.99, 0.999)
SETTINGS = {"levels": 0.95, "expectile_levels": 0.98, "window": "all", "simulations": 200}
METHODS = [*(("test", name) for name in TESTS), *(("score", name) for name in SCORES)]
DAYS = 160
# Not the first day, whose VaR is the default threshold of the weighted scores.
MISSING = [1, 40, 41, 97, 159]

every_method = pytest.mark.parametrize("method", METHODS, ids="-".join)
both_kinds = pytest.mark.parametrize("kind", ["reported", "derived"])


@cache
def cube_of(kind):
    """Every input `reported`, or only those that cannot be `derived` from the quantiles."""
    cube = student_cube(desks=3, days=DAYS, levels=LEVELS, es_levels=(0.95,), seed=3)
    scale = cube["value_at_risk"].sel(level=0.9, drop=True) / stats.t.ppf(0.9, 5)
    cube["forecast_mean"], cube["forecast_std"] = 0.01 * scale, scale * np.sqrt(5 / 3)
    if kind == "derived":
        return cube.drop_dims("es_level")
    cube["pit"] = xr.apply_ufunc(stats.t.cdf, cube["pnl"] / scale, 5)
    cube["expectile"] = (2 * scale).expand_dims(expectile_level=[0.98], axis=-1)
    cube["capital"] = 2.5 * scale
    return cube


def with_pnl(cube, pnl):
    changed = cube.assign(pnl=pnl)
    if "pit" in cube:
        scale = cube["forecast_std"] / np.sqrt(5 / 3)
        changed["pit"] = xr.apply_ufunc(stats.t.cdf, pnl / scale, 5)
    return changed


def in_unit(cube, factor):
    return cube.assign({name: factor * cube[name] for name in cube if VARIABLES[name].is_money})


def with_gaps(cube, *names):
    present = ~cube["date"].isin(cube["date"][MISSING])
    return cube.assign({name: cube[name].where(present) for name in names})


def beyond_every_forecast(cube):
    furthest = cube["value_at_risk"].max(["model", "level"])
    return with_pnl(cube, -1.1 * furthest - abs(cube["pnl"]))


CHANGES = {
    "none": lambda cube: cube,
    "chunked": lambda cube: cube.chunk(desk=1, date=37, model=1, level=4),
    "reordered": lambda cube: cube.isel(
        desk=[2, 0, 1], date=slice(None, None, -1), level=slice(None, None, -1)
    ).transpose("level", "date", "desk", ...),
    "alone": lambda cube: cube.isel(desk=[1]),
    "in_billions": lambda cube: in_unit(cube, 1e-9),
    "in_cents": lambda cube: in_unit(cube, 1e7),
    "no_exception": lambda cube: with_pnl(cube, abs(cube["pnl"])),
    "all_exceptions": beyond_every_forecast,
    "tail_from_es": lambda cube: cube.isel(level=slice(-1)).assign(
        expected_shortfall=1.2 * cube["expected_shortfall"]
    ),
    "flat": lambda cube: 0 * cube,
    "without_pnl": lambda cube: with_gaps(cube, "pnl"),
    "without_forecasts": lambda cube: with_gaps(cube, *(set(cube) - {"pnl"})),
    "without_dates": lambda cube: cube.drop_isel(date=MISSING),
    "one_desk_empty": lambda cube: cube.where(cube["desk"] != "desk 0"),
    "one_desk_infinite": lambda cube: cube.where(
        (cube["desk"] != "desk 0") | (cube["date"] != cube["date"][9]), np.inf
    ),
    **{f"{days}_days": lambda cube, days=days: cube.isel(date=slice(days)) for days in (1, 2, 12)},
}


def everything(cube):
    return {
        "test": daskbt.backtest(cube, tests="all", **SETTINGS),
        "score": daskbt.compare(cube, scores="all", benchmark="right", **SETTINGS),
    }


@cache
def results_of(kind, change):
    return dask.compute(everything(CHANGES[change](cube_of(kind))))[0]


@cache
def result(method, kind, change):
    """By model and desk, at the level where the method applies."""
    dim, name = method
    found = results_of(kind, change)[dim].sel({dim: name})
    applies = (found["status"].variable != "not_applicable").any(["model", "desk"])
    found = found.isel(level=int(applies.argmax("level")))
    return found.sel(model=["low"]) if dim == "score" else found


def assert_same(found, expected, columns=None):
    columns = columns or set(expected) - {"q_value"}
    found, expected = (each.variables for each in (found, expected))
    for column in columns:
        if expected[column].dtype.kind == "f":
            np.testing.assert_allclose(found[column], expected[column], 1e-7, 1e-13, err_msg=column)
        else:
            np.testing.assert_array_equal(found[column], expected[column], err_msg=column)


def assert_sound(found):
    status, verdict, p_value, statistic = (
        found[column].to_numpy() for column in ("status", "verdict", "p_value", "statistic")
    )
    judged = status == "ok"
    assert set(status.flat) <= {"ok", *REASONS}
    assert set(verdict[judged]) <= {"green", "amber", "red"}
    assert (verdict[~judged] == "").all()
    assert ((p_value >= 0) & (p_value <= 1))[judged].all()
    assert np.isfinite(statistic[judged]).all()


def test_nothing_is_computed_until_it_is_asked_for():
    def refuse(*arguments, **keywords):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        lazy = everything(cube_of("reported").chunk(desk=1))
    for results in lazy.values():
        assert all(dask.is_dask_collection(results[column]) for column in results)


@both_kinds
@every_method
def test_ordinary_desks_get_a_verdict(method, kind):
    found = result(method, kind, "none")
    assert_sound(found)
    expected = "oversized" if "es_only_printed" in method else "ok"
    assert (found["status"] == ("window_too_short" if "esr_" in method[1] else expected)).all()
    assert (found["n"] == DAYS).all()


@both_kinds
@every_method
def test_chunks_order_and_other_desks_change_nothing(method, kind):
    expected = result(method, kind, "none")
    assert_same(result(method, kind, "chunked"), expected, list(expected))
    for change in ("reordered", "alone"):
        found = result(method, kind, change)
        assert_same(found, expected.sel(desk=found["desk"]))


@every_method
def test_the_other_methods_chosen_change_nothing(method):
    dim, name = method
    cube = CHANGES["tail_from_es"](cube_of("reported"))
    if dim == "test":
        alone = daskbt.backtest(cube, tests=name, **SETTINGS)
    else:
        alone = daskbt.compare(cube, scores=name, benchmark="right", **SETTINGS)
    together = results_of("reported", "tail_from_es")[dim]
    assert_same(together.sel({dim: [name], "level": alone["level"]}), alone)


@both_kinds
@every_method
def test_the_currency_unit_changes_no_p_value(method, kind):
    for change in ("in_billions", "in_cents"):
        found = result(method, kind, change)
        assert_same(found, result(method, kind, "none"), ["p_value", "verdict", "status"])


@both_kinds
@every_method
def test_a_day_that_lacks_an_input_is_left_out(method, kind):
    expected = result(method, kind, "without_dates")
    assert (expected["n"] == DAYS - len(MISSING)).all()
    for change in ("without_pnl", "without_forecasts"):
        assert_same(result(method, kind, change), expected)


@both_kinds
@every_method
def test_a_faulty_desk_gets_a_status_and_leaves_the_others_alone(method, kind):
    for change, status in {"empty": "no_data", "infinite": "infinite_values"}.items():
        found = result(method, kind, f"one_desk_{change}")
        assert_sound(found)
        assert (found["status"].sel(desk="desk 0") == status).all()
        others = {"desk": slice(1, None)}
        assert_same(found.isel(others), result(method, kind, "none").isel(others))


@both_kinds
@every_method
def test_extreme_desks_get_a_verdict_or_a_reason(method, kind):
    for change in ("no_exception", "all_exceptions", "flat"):
        assert_sound(result(method, kind, change))
    for change in ("1_days", "2_days", "12_days"):
        found = result(method, kind, change)
        assert_sound(found)
        assert (found["status"] == "too_few_days").all()
