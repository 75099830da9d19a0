"""Ingesting a CSV file of 2.5 million rows, against polars' read of it."""

import shutil

import polars as pl
import xarray as xr

from benchmarks.speed.banks import Banks
from benchmarks.speed.measuring import cpu_seconds, show
from daskbt.job.ingest import ingest_files
from daskbt.settings import IngestSettings

DESKS = 10_000


def measure(banks: Banks) -> None:
    file, store = banks.folder / "plain.csv", banks.folder / "from-csv.store"
    if not file.exists():
        _table(xr.open_zarr(banks.plain(DESKS))).write_csv(file, float_precision=2)

    def ingested() -> None:
        shutil.rmtree(store, ignore_errors=True)
        ingest_files(store, [file], IngestSettings.parse({}))

    read, seconds = cpu_seconds(lambda: pl.read_csv(file)), cpu_seconds(ingested, repeats=1)
    detail = f"{seconds:.2f} against {read:.2f} s of CPU"
    show(
        "Ingest of 2.5 million rows of CSV, over polars' read", seconds / read, "at most 4", detail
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
