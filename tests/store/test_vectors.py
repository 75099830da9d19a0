"""Scenario vectors and their P&L, in any order of arrival, and dated either way."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from daskbt.sources import SourceOptions, open_source
from daskbt.store.ingest import ingest
from daskbt.store.options import IngestOptions
from tests.store.deliveries import RESTATE, numbered, prune, read

DATES = list(pd.bdate_range("2026-01-28", periods=5).date)
TOTALS = {"totals": ["business"]}
EARLY = TOTALS | {"forecasts_dated": "day_before"}


@pytest.fixture
def bank():
    """Bonds has a holiday on the third day."""
    random = np.random.default_rng(3)
    rows = pl.DataFrame(
        {
            "date": DATES * 3,
            "desk": np.repeat(["Bonds", "Spot", "Swaps"], 5),
            "business": np.repeat(["Rates", "FX", "Rates"], 5),
            "pnl": random.normal(size=15),
            "scenario_pnl": random.normal(size=(15, 200)),
        }
    )
    return rows.filter((pl.col("desk") != "Bonds") | (pl.col("date") != DATES[2]))


@pytest.fixture
def file(tmp_path):
    def file(rows):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.parquet"
        rows.write_parquet(path)
        return path

    return file


def assert_alike(found, expected):
    found = found.drop_vars("forecasts_dated", errors="ignore").dropna("date", how="all")
    xr.testing.assert_allclose(found.sortby("desk"), expected.sortby("desk"), rtol=1e-12)


def opened(source, **settings):
    return open_source(source, SourceOptions(**settings), required=()).compute()


@pytest.mark.parametrize("order", ["vectors first", "pnl first", "together"])
def test_a_pnl_meets_its_vectors_whenever_it_comes(tmp_path, bank, file, order):
    vectors, pnl = file(bank.drop("pnl")), file(bank.drop("scenario_pnl"))
    ingests = {"vectors first": [vectors, pnl], "pnl first": [pnl, vectors]}
    for sources in ingests.get(order, [[vectors, pnl]]):
        ingest(tmp_path / "store", sources, IngestOptions(**TOTALS))
        prune(tmp_path / "store", keep=1)
    assert_alike(read(tmp_path / "store"), opened(file(bank), **TOTALS))


def test_a_corrected_pnl_gets_a_new_pit_and_reverted_vectors_none(tmp_path, bank, file, daskbt):
    store, turned = tmp_path / "store", bank.with_columns(-pl.col("pnl"))
    daskbt("ingest", store, file(bank.drop("pnl")), "--totals", "business")
    daskbt("ingest", store, file(turned.drop("scenario_pnl")))
    pnl = file(bank.drop("scenario_pnl"))
    assert daskbt("ingest", store, pnl, "--restate").err == ""
    assert_alike(read(store), opened(file(bank), **TOTALS))
    assert "are left out" in daskbt("revert", store, 1, "--reason", "Wrong day").err
    assert daskbt("ingest", store, pnl).out.startswith("Nothing new")
    xr.testing.assert_equal(read(store), read(pnl))
    assert daskbt("check", store).code == 0


def test_vectors_are_not_kept_for_ever(tmp_path, bank, file):
    store = tmp_path / "store"
    ingest(store, file(bank.drop("pnl")))
    for dates, files in ((20, 5), (21, 0)):
        ingest(store, numbered(dates=pd.bdate_range("2026-02-04", periods=dates))[["pnl"]], RESTATE)
        prune(store, keep=1)
        assert len(list(store.glob("data/*/*.npz"))) == files


@pytest.mark.slow
@pytest.mark.parametrize("way", ["run", "history", "nightly", "shuffled", "apart"])
def test_vectors_dated_the_day_before_are_for_the_next_trading_day(tmp_path, bank, file, way):
    moved = bank.with_columns(pl.col("scenario_pnl").shift().over("desk")).drop_nulls()
    days = bank.sort("date").partition_by("date")
    deliveries = {
        "history": [bank],
        "nightly": days,
        "shuffled": [days[i] for i in (1, 4, 0, 3, 2)],
        "apart": [day.drop(column) for day in days for column in ("pnl", "scenario_pnl")],
    }
    for rows in deliveries.get(way, ()):
        ingest(tmp_path / "store", file(rows), IngestOptions(**EARLY))
    found = opened(file(bank), **EARLY) if way == "run" else read(tmp_path / "store")
    assert_alike(found, opened(file(moved), **TOTALS))
