"""Ingesting a CSV file of 2.5 million rows, against polars' read of it, and scenario vectors."""

import shutil
from pathlib import Path
from statistics import median

import dask.array as da
import pandas as pd
import polars as pl
import xarray as xr

from benchmarks.speed.banks import Banks
from benchmarks.speed.measuring import cpu_seconds, show, wall_seconds
from daskbt.job.ingest import ingest_files
from daskbt.settings import IngestSettings

DESKS = 10_000
_ROUNDS = 7


def measure(banks: Banks) -> None:
    file, store = banks.folder / "plain.csv", banks.folder / "from-csv.store"
    if not file.exists():
        _table(xr.open_zarr(banks.plain(DESKS))).write_csv(file, float_precision=2)

    def ingested() -> None:
        shutil.rmtree(store, ignore_errors=True)
        ingest_files(store, [file], IngestSettings.parse({}))

    # The machine's speed wanders, so the two take turns.
    rounds = [
        (cpu_seconds(ingested, repeats=1), cpu_seconds(lambda: pl.read_csv(file), repeats=1))
        for _ in range(_ROUNDS)
    ]
    ratios = [ours / theirs for ours, theirs in rounds]
    seconds, read = map(median, zip(*rounds, strict=True))
    detail = f"{min(ratios):.2f} to {max(ratios):.2f}; {seconds:.2f} against {read:.2f} s of CPU"
    what = "Ingest of 2.5 million rows of CSV, over polars' read"
    show(what, median(ratios), "at most 4", detail)

    vectors = banks.folder / "vectors.zarr"
    if not vectors.exists():
        _vectors().to_zarr(vectors, consolidated=False)
    for what, source in (("that CSV file", file), ("800 MB of scenario vectors", vectors)):
        alone, shared = (_by_the_clock(store, source, kind) for kind in ("threads", "local"))
        detail = f"{alone:.1f} against {shared:.1f} s, the cluster's start included"
        show(f"Ingest of {what}: one process over workers", alone / shared, "", detail)


def _by_the_clock(store: Path, source: Path, cluster: str) -> float:
    shutil.rmtree(store, ignore_errors=True)
    flags = ("--cluster", cluster, "--dashboard", "none")
    return wall_seconds("-m", "daskbt", "ingest", store, source, *flags)


def _vectors() -> xr.Dataset:
    """Twenty nights of 500 scenarios for each desk, in float32."""
    dates, random = pd.bdate_range("2026-11-23", periods=20), da.random.default_rng(0)
    shape = (len(dates), 2 * DESKS, 500)
    vectors = random.standard_normal(shape, chunks=(1, 5000, -1), dtype="float32")
    return xr.Dataset(
        {
            "scenario_pnl": (("date", "desk", "scenario"), vectors),
            "pnl": (("date", "desk"), random.standard_normal(shape[:2])),
        },
        {"date": dates, "desk": range(shape[1])},
    )


def _table(cube: xr.Dataset) -> pl.DataFrame:
    cube = cube.squeeze(["model", "es_level"], drop=True)
    columns = {
        f"var_{100 * level:g}": cube["value_at_risk"].sel(level=level, drop=True)
        for level in cube["level"].to_numpy()
    }
    columns |= {"pnl": cube["pnl"], "es_97.5": cube["expected_shortfall"]}
    frame = xr.Dataset(columns).to_dataframe(["date", "desk"]).reset_index()
    table = pl.DataFrame({name: frame[name].to_numpy() for name in frame})
    return table.with_columns(pl.col("date").dt.date())
