"""How often the data checks doubt real returns, and how often they catch a planted fault.

    python benchmarks/data_checks_study.py RETURNS.csv

RETURNS.csv is as for dow30_2008.py. Each run of 250 days of each stock is a desk, with a 99% VaR
by EWMA (0.94) or by historical simulation (the third worst of 250), computed here by pandas.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr

import daskbt

DAYS, WARM_UP = 250, 250


def stock_years(returns, model):
    """(desk, day): the P&L, its VaR, and the VaR that is computed at the same day's close."""
    if model == "ewma":
        at_close = 2.326 * np.sqrt((returns**2).ewm(alpha=0.06).mean())
    else:
        at_close = -returns.rolling(WARM_UP).quantile(0.01, interpolation="lower")
    days = (len(returns) - WARM_UP) // DAYS * DAYS
    tables = (returns, at_close.shift(1), at_close)
    return [1e6 * table.to_numpy()[-days:].T.reshape(-1, DAYS) for table in tables]


def on_days(values, days, factor):
    changed = values.copy()
    changed[:, days] *= factor
    return changed


def repeated(values, days):
    changed = values.copy()
    changed[:, days] = values[:, days.start - 1, None]
    return changed


def planted(pnl, var, early):
    """By name: the check that should fire, and the faulty P&L and VaR."""
    night, last, week = slice(100, 101), slice(DAYS - 1, DAYS), slice(100, 107)
    return {
        "one night's VaR times 1,000": ("units", pnl, on_days(var, night, 1000)),
        "the last night's VaR times 1,000": ("units", pnl, on_days(var, last, 1000)),
        "the last night's VaR times 100": ("units", pnl, on_days(var, last, 100)),
        "one night in thousands": ("units", *(on_days(v, night, 1e-3) for v in (pnl, var))),
        "a week's P&L in thousands": ("units", on_days(pnl, week, 1e-3), var),
        "all P&L in thousands": ("units", pnl / 1000, var),
        "all P&L in per cent": ("units", pnl * 100, var),
        "one night with both signs turned": ("sign", *(on_days(v, night, -1) for v in (pnl, var))),
        "a running total": ("pnl_is_a_level", pnl.cumsum(axis=1), var),
        "a price": ("pnl_is_a_level", 100 * np.exp(pnl.cumsum(axis=1) / 1e6), var),
        "a week repeated": ("repeated_values", repeated(pnl, week), repeated(var, week)),
        "the VaR dated early": ("forecast_sees_pnl", pnl, early),
    }


def statuses(pnl, var):
    cube = xr.Dataset(
        {"pnl": (("desk", "date"), pnl), "value_at_risk": (("desk", "date"), var)},
        {
            "desk": [f"{number:04}" for number in range(len(pnl))],
            "date": pd.bdate_range("2001-01-01", periods=DAYS),
            "level": 0.99,
        },
    )
    run = daskbt.run(cube, tests="traffic_light", report=False, cluster="threads", log="none")
    return run.desks["data_status"].to_numpy().astype(str)


def study(returns):
    """Shares of desk-years: those doubted when clean, and those caught with each fault."""
    shares = {}
    for model in ("ewma", "historical"):
        pnl, var, early = stock_years(returns, model)
        own = {"desk-years": len(pnl), "clean, yet doubted": np.mean(statuses(pnl, var) != "ok")}
        for name, (check, *faulty) in planted(pnl, var, early).items():
            own[name] = np.mean(np.char.find(statuses(*faulty), check) >= 0)
        shares[model] = own | {"the VaR dated early, each desk alone": caught_alone(pnl, early)}
    return pd.DataFrame(shares)


def caught_alone(pnl, early):
    from daskbt.checks.values import DailySeries, timing_of

    return len(timing_of(DailySeries(pnl, early, 0.99)).found) / len(pnl)


if __name__ == "__main__":
    print(study(pd.read_csv(sys.argv[1], index_col=0)).round(4).to_string())
