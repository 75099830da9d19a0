"""Files of simulated vectors, in every layout, with and without totals."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from daskbt.errors import InputError, RunError
from daskbt.scenarios.detection import holds_scenarios
from daskbt.sources import SourceOptions, open_source
from daskbt.storage.location import Location

DESKS, BUSINESSES = ["007", "B", "C"], ["Rates", "FX", "Rates"]
DATES = pd.bdate_range("2026-11-27", periods=4)
VECTORS = np.random.default_rng(1).normal(size=(3, 4, 250))
PNL = np.random.default_rng(2).normal(size=(3, 4))
LISTS = pl.DataFrame(
    {
        "date": [day.date() for _ in DESKS for day in DATES],
        "desk": np.repeat(DESKS, 4),
        "business": np.repeat(BUSINESSES, 4),
        "pnl": PNL.ravel(),
        "scenario_pnl": VECTORS.reshape(12, -1).tolist(),
    }
)
LONG = LISTS.with_columns(scenario=pl.int_ranges(250)).explode("scenario", "scenario_pnl")
ARRAYS = xr.Dataset(
    {"scenario_pnl": (("desk", "date", "scenario"), VECTORS), "pnl": (("desk", "date"), PNL)},
    {"desk": DESKS, "date": DATES, "business": ("desk", BUSINESSES)},
)
B_ON_DAY_TWO = (pl.col("desk") == "B") & (pl.col("date") == DATES[1].date())


@pytest.fixture
def reduced(tmp_path):
    def save_and_open(data, required=("pnl", "value_at_risk"), **options):
        path = tmp_path / ("vectors.zarr" if isinstance(data, xr.Dataset) else "vectors.parquet")
        if isinstance(data, xr.Dataset):
            with warnings.catch_warnings(action="ignore"):
                data.to_zarr(path, mode="w", consolidated=False)
        else:
            data.write_parquet(path)
        return open_source(path, SourceOptions.parse(options), required)

    return save_and_open


def said(cube):
    return "\n".join(cube.attrs["notices"])


def assert_reduces(desk, vectors, pnl):
    """Of 250 scenarios, the VaRs are the 7th and 3rd worst losses."""
    desk = desk.isel(model=0)
    losses = -np.sort(vectors)
    np.testing.assert_allclose(desk["value_at_risk"], losses[..., [6, 2]], rtol=1e-12)
    es = (losses[..., :6].sum(axis=-1) + losses[..., 6] / 4) / 6.25
    np.testing.assert_allclose(desk["expected_shortfall"].sel(es_level=0.975), es, rtol=1e-12)
    np.testing.assert_allclose(desk["pnl"], pnl, rtol=1e-12)
    below = (vectors <= pnl[..., None]).sum(axis=-1)
    np.testing.assert_allclose(desk["pit"], (below + 0.5) / 251, rtol=1e-12)


LAYOUTS = {
    "lists": LISTS,
    "arrays": LISTS.cast({"scenario_pnl": pl.Array(pl.Float64, 250)}),
    "long": LONG,
    "long and shuffled": LONG.sample(fraction=1, shuffle=True, seed=1),
    "long and repeated": pl.concat([LONG, LONG]),
    "rolling scenario dates": LONG.with_columns(
        scenario_date=pl.col("date") - pl.duration(days="scenario")
    ).drop("scenario"),
    "losses": LONG.with_columns(scenario_loss=-pl.col("scenario_pnl")).drop("scenario_pnl"),
    "usual headers": LONG.rename(
        {"date": "COB Date", "pnl": "HPL", "scenario_pnl": "Scenario P&L"}
    ),
    "a column per scenario": LISTS.drop("scenario_pnl").hstack(
        pl.DataFrame(VECTORS.reshape(12, -1), [f"Scenario {n}" for n in range(250)], orient="row")
    ),
    "zarr": ARRAYS,
    "zarr in another order": ARRAYS.transpose("scenario", "date", "desk").isel(date=[2, 0, 3, 1]),
    "zarr by day": ARRAYS.chunk(date=1, desk=2),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_desks_and_totals(reduced, monkeypatch, layout):
    monkeypatch.setattr("daskbt.tables.frames.BATCH_CELLS", 7000)
    for module in ("parquet", "arrays"):
        monkeypatch.setattr(f"daskbt.scenarios.{module}.BLOCK_BYTES", 4000)
    cube = reduced(LAYOUTS[layout], totals="Business")
    assert_reduces(cube.sel(desk=DESKS), VECTORS, PNL)
    assert_reduces(cube.sel(desk="Rates (business total)"), VECTORS[::2].sum(0), PNL[::2].sum(0))
    assert_reduces(cube.sel(desk="Bank total"), VECTORS.sum(0), PNL.sum(0))
    assert cube["desk_kind"].to_numpy().tolist() == [
        *["desk"] * 3,
        *["group_total"] * 2,
        "bank_total",
    ]
    assert cube["business"].to_numpy().tolist() == [*BUSINESSES, "FX", "Rates", ""]
    assert "quantile rule inverted_cdf" in said(cube)


def test_levels_and_rule_are_selectable_and_totals_are_on_request(reduced):
    cube = reduced(LISTS, scenario_levels="0.999,0.95", quantile_rule="linear")
    expected = np.moveaxis(np.quantile(-VECTORS, [0.95, 0.999], axis=-1), 0, -1)
    np.testing.assert_allclose(cube["value_at_risk"][0], expected, rtol=1e-12)
    assert "too short for a VaR at 99.9%" in said(cube)


@pytest.mark.parametrize("form", ["parquet", "zarr"])
def test_models(reduced, form):
    double = LISTS.with_columns(pl.col("scenario_pnl") * 2, model=pl.lit("double"))
    both = pl.concat([LISTS.with_columns(model=pl.lit("hs")), double])
    factors = xr.DataArray([1, 2], {"model": ["hs", "double"]})
    data = both if form == "parquet" else ARRAYS.assign(scenario_pnl=ARRAYS.scenario_pnl * factors)
    cube = reduced(data, totals="bank").sel(desk="Bank total")
    assert_reduces(cube, VECTORS.sum(0), PNL.sum(0))
    assert_reduces(cube.sel(model=["double"]), 2 * VECTORS.sum(0), PNL.sum(0))


@pytest.mark.parametrize(
    "vectors",
    [
        LONG.select("date", "desk", "scenario", pnl="scenario_pnl"),
        ARRAYS[["scenario_pnl"]].drop_vars("business"),
    ],
)
def test_pnl_and_groupings_from_a_table(reduced, tmp_path, vectors):
    table = tmp_path / "pnl.csv"
    LISTS.drop("scenario_pnl").reverse().write_csv(table)
    cube = reduced(vectors, realised_pnl=str(table), totals="business")
    assert_reduces(cube.sel(desk=DESKS), VECTORS, PNL)
    assert_reduces(cube.sel(desk="FX (business total)"), VECTORS[1], PNL[1])


def test_pnl_without_a_vector_is_kept(reduced, tmp_path):
    table = tmp_path / "pnl.csv"
    LISTS.drop("scenario_pnl").write_csv(table)
    vectors = LISTS.drop("pnl").filter(pl.col("desk") != "B", pl.col("date") != DATES[1].date())
    cube = reduced(vectors, realised_pnl=str(table), totals="bank")
    np.testing.assert_array_equal(cube["pnl"].sel(desk=DESKS), PNL)
    assert cube["value_at_risk"][0, :, :, 0].count("date").to_numpy().tolist() == [3, 0, 3, 0]


def test_vectors_may_come_before_their_pnl(reduced):
    cube = reduced(LISTS.drop("pnl"), required=(), totals="business")
    assert not {"pnl", "pit"} & set(cube)
    var = cube["value_at_risk"].sel(desk="Bank total", level=0.99)[0]
    np.testing.assert_allclose(var, -np.sort(VECTORS.sum(0))[:, 2], rtol=1e-12)
    assert "--realised-pnl" in said(cube)


def test_a_desk_on_holiday_is_left_out_of_that_days_total(reduced):
    total = reduced(LISTS.filter(~B_ON_DAY_TWO), totals="bank").sel(desk="Bank total")
    assert_reduces(total.isel(date=1), VECTORS[::2, 1].sum(0), PNL[::2, 1].sum())


@pytest.mark.parametrize(
    ("data", "variable"),
    [
        (LONG.filter(~(B_ON_DAY_TWO & (pl.col("scenario") == 9))), "value_at_risk"),
        (LISTS.with_columns(pl.when(~B_ON_DAY_TWO).then("scenario_pnl")), "value_at_risk"),
        (LISTS.with_columns(pl.when(~B_ON_DAY_TWO).then("pnl")), "pnl"),
    ],
)
def test_a_total_is_missing_rather_than_partial(reduced, data, variable):
    cube = reduced(data, totals="business")
    is_missing = cube[variable].isnull().any({*cube[variable].dims} - {"desk", "date"})
    assert is_missing.sel(desk="Bank total").to_numpy().tolist() == [False, True, False, False]
    assert not is_missing.sel(desk="Rates (business total)").any()
    assert "'Bank total'" in said(cube)


def test_a_short_vector_is_noticed(reduced):
    cube = reduced(LONG.filter(~(B_ON_DAY_TWO & (pl.col("scenario") > 199))))
    assert "vectors of 'B' lack some scenarios" in said(cube)
    assert cube["value_at_risk"][0, 1, 1, 1] == -np.sort(VECTORS[1, 1, :200])[2]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (LONG.with_columns(pl.col("scenario") // 2), {}, "two different values for scenario 0"),
        (LONG.with_columns(pnl="scenario"), {}, "rows 1 and 2"),
        (LONG.rename({"scenario_pnl": "x", "pnl": "y"}), {}, "Name it scenario_pnl"),
        (LONG.rename({"scenario_pnl": "x"}), {}, "Name it scenario_pnl"),
        (LONG.with_columns(scenario_pnl=pl.lit("high")), {}, "as numbers"),
        (LONG.with_columns(pl.when(~B_ON_DAY_TWO).then("desk")), {}, "row 1251: the desk is blank"),
        (LONG.drop("date"), {}, "no date column"),
        (LISTS.clear(), {}, "no values"),
        (LISTS.drop("pnl"), {}, "--realised-pnl"),
        (LISTS, {"totals": "busines"}, "Did you mean 'business'"),
        (LISTS, {"realised_pnl": "pnl.csv"}, "holds the realised P&L itself"),
        (LISTS, {"scenario_levels": "99"}, "percentages"),
        (ARRAYS.rename(desk="book"), {}, r"dimensions \(desk, date, scenario\)"),
        (ARRAYS.assign_coords(desk=["A", "B", "Bank total"]), {"totals": "bank"}, "already has"),
    ],
)
def test_refusals(reduced, data, options, words):
    with pytest.raises(InputError, match=words):
        reduced(data, **options)


def test_tables_are_not_taken_for_vectors(tmp_path):
    table = LISTS.drop("scenario_pnl").with_columns(scenario=pl.lit("base"), var_99=2.0)
    table.write_parquet(tmp_path / "table.parquet")
    table.write_csv(tmp_path / "table.csv")
    (tmp_path / "empty.csv").touch()
    (tmp_path / "damaged.parquet").write_bytes(b"PAR1 and no more PAR1")
    assert not any(holds_scenarios(Location.of(path)) for path in [tmp_path, *tmp_path.iterdir()])


def test_models_keep_their_order_in_a_file_that_is_upside_down(reduced):
    rows = pl.concat(LISTS.with_columns(model=pl.lit(name)) for name in ("hs", "garch"))
    assert reduced(rows.reverse())["model"].to_numpy().tolist() == ["hs", "garch"]


def without_a_chunk(path, key, **encoding):
    with warnings.catch_warnings(action="ignore"):
        zarr_format = 3 if key.startswith("c") else 2
        ARRAYS.to_zarr(path, zarr_format=zarr_format, encoding={"scenario_pnl": encoding})
    (path / "scenario_pnl" / key).unlink()
    return open_source(path, SourceOptions())


@pytest.mark.parametrize(
    ("key", "encoding", "effect"),
    [
        ("c/0/1/2", {"chunks": (3, 2, 100)}, "cut vectors short"),
        ("0.1.2", {"chunks": (3, 2, 100)}, "cut vectors short"),
        ("c/0/1/2", {"chunks": (1, 1, 50), "shards": (3, 2, 100)}, "cut vectors short"),
        ("c/1/0/0", {"chunks": (1, 4, 250), "fill_value": 0.0}, "read as a P&L of 0"),
    ],
)
def test_an_absent_chunk_that_would_alter_a_forecast_is_an_error(tmp_path, key, encoding, effect):
    with pytest.raises(RunError, match=f"scenario_pnl/{key}, which would {effect}"):
        without_a_chunk(tmp_path, key, **encoding)


def test_an_absent_chunk_of_whole_vectors_is_named(tmp_path):
    cube = without_a_chunk(tmp_path, "c/1/0/0", chunks=(1, 4, 250))
    assert "scenario_pnl/c/1/0/0 is absent" in said(cube)
    assert cube["value_at_risk"].sel(desk="B").isnull().all()
    assert_reduces(cube.isel(desk=[0, 2]), VECTORS[::2], PNL[::2])


@pytest.mark.parametrize(
    ("layout", "rule"),
    [("arrays", "scenario_pnl"), ("long", "scenario_pnl"), ("a column per scenario", "Scenario *")],
)
def test_scale_multiplies_the_vectors(reduced, layout, rule):
    cube = reduced(LAYOUTS[layout], scale=[f"{rule}=1024"])
    assert_reduces(cube, 1024 * VECTORS, PNL)
    assert "multiplied by 1024" in said(cube)
    assert "No column matches" not in said(cube)
    assert_reduces(reduced(LAYOUTS[layout], scale=["*=2"]), 2 * VECTORS, 2 * PNL)
