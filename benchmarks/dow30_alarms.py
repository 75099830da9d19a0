"""Alarms beside Basel's red zone on real stocks, with one desk for each stock.

    python -m benchmarks.dow30_alarms RETURNS.csv

RETURNS.csv has a date column and one column of daily log returns per stock, from 1987 to 2009:
`dji30ret` of the R package rugarch is such a table.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.alarm_study import THRESHOLD, opened
from daskbt.bank.monitor import DAYS, AlarmMonitor

MODELS = ("historical", "ewma")
YEARS = range(1991, 2009)


def forecasts(returns: Path) -> xr.Dataset:
    pnl = np.expm1(pd.read_csv(returns, index_col=0, parse_dates=True))
    with tempfile.TemporaryDirectory() as folder:
        table, cube = Path(folder, "pnl.csv"), Path(folder, "cube.zarr")
        pnl.rename_axis(index="date", columns="desk").stack().rename("pnl").to_csv(table)
        options = (
            "--models",
            ",".join(MODELS),
            "--levels",
            "0.9,0.975,0.99",
            "--cluster",
            "threads",
        )
        command = (sys.executable, "-m", "daskbt", "forecast", table, "--out", cube, *options)
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return xr.open_zarr(cube, consolidated=False).sel(date=slice("1990", "2008")).load()


def by_night(cube: xr.Dataset) -> dict[str, pd.DataFrame]:
    """On (date, stock): whether there was an alarm, and whether the zone was red."""
    block, plan = opened(cube)
    monitor, dates = AlarmMonitor(block.window(DAYS), plan), pd.DatetimeIndex(block.dates)
    evidence = [monitor.evidence(back) for back in range(len(dates))][::-1]
    beyond = -block.values["pnl"] > block.series("value_at_risk", 0.99)[0]
    return {
        "alarm": pd.DataFrame(evidence, dates) >= THRESHOLD,
        "red": pd.DataFrame(beyond.T, dates).rolling(DAYS).sum() >= 10,
    }


def show(nights: dict[str, pd.DataFrame]) -> None:
    by_year = {name: on.groupby(on.index.year).any().sum(axis=1) for name, on in nights.items()}
    print(pd.DataFrame(by_year).loc[YEARS].T.to_string())
    first = {}
    for name, on in nights.items():
        crisis = on.loc["2007":"2008"]
        first[name] = crisis.idxmax().where(crisis.any())
        dates = first[name].dropna().sort_values().dt.date.tolist()
        reached = {count: str(dates[count - 1]) for count in (1, 8, 15, 23) if count <= len(dates)}
        print(f"  2007-2008, {name}: {len(dates)} stocks; so many had had one by {reached}")
    lead = (first["red"] - first["alarm"]).dropna().dt.days
    print(
        f"  of {len(lead)} with both, the alarm came first for {(lead > 0).sum()} and later for "
        f"{(lead < 0).sum()}; median lead {lead.median():.0f} calendar days"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("returns", type=Path)
    cube = forecasts(parser.parse_args().returns)
    for model in MODELS:
        print(f"{model}: stocks with an alarm or a red zone on some night of the year")
        show(by_night(cube.sel(model=[model])))


if __name__ == "__main__":
    main()
