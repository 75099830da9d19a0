"""Tables under the headers that banks really use. Following the advice must give the truth."""

import numpy as np
import pandas as pd
import pytest

from daskbt.sources import SourceOptions, open_source
from daskbt.tables.advice import Advice

HEADERS = {
    "date": ["COB_DT", "Date", "Stichtag"],
    "desk": ["DESK_NM", "Desk", "Trading Unit", "PTF_CD"],
    "pnl": [
        *("HYPO_PNL_AMT", "P&L", "Gain/Loss", "Ergebnis", "Total P&L", "Net PnL", "FO P&L"),
        *("HypoPnLAmount", "Daily P&L Local", "DLY_PNL_USD", "Mtm Change"),
    ],
    "var": [
        *("VAR_1D_AMT", "VaR", "VaR 99%", "Total VaR", "Reg VaR 99", "HVaR", "DLY_VAR_USD"),
        *("Value at Risk Amount", "VAR99_1D_LCL", "Total VaR 99%", "Desk VaR"),
    ],
}
BESIDE = {
    "actual": ["ACTL_PNL_AMT", "Actual P&L"],
    "stressed": ["SVAR_1D_AMT", "Stressed VaR", "sVaR 99%"],
    "es": ["ES_99_AMT", "Total ES"],
    "limit": ["VAR_LIMIT", "Cap"],
    "business": ["BUS_LINE", "Region"],
    "breach": ["EXC_FLG", "Breach"],
}


def true_table(random, desks):
    tables = []
    for number, desk in enumerate(desks):
        var = (number + 1) * 2.5e5 * np.exp(np.cumsum(random.normal(0, 0.03, 40)))
        pnl = var / 2.3 * random.normal(size=40)
        columns = {"date": pd.bdate_range("2026-01-05", periods=40), "desk": desk}
        columns |= {"pnl": pnl, "var": var, "actual": pnl + var * random.normal(0, 0.05, 40)}
        columns |= {"stressed": 2.2 * var, "es": 1.2 * var, "limit": 2e6}
        columns |= {"business": "Macro" if number else "Flow", "breach": 1 * (-pnl > var)}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def followed(source):
    settings = {}
    for _ in range(3):
        try:
            return open_source(source, SourceOptions.parse(settings))
        except Advice as advice:
            settings |= advice.settings
    pytest.fail(f"The advice does not end: {settings}")


def assert_holds(cube, truth, said):
    assert (cube.sizes["model"], cube["level"].to_numpy().tolist()) == (1, [0.99]), said
    by_desk = truth.pivot(index="desk", columns="date")
    np.testing.assert_allclose(cube["pnl"], by_desk["pnl"], err_msg=said)
    np.testing.assert_allclose(cube["value_at_risk"][0, ..., 0], by_desk["var"], err_msg=said)
    assert set(cube["desk"].to_numpy()) <= {*truth["desk"], "desk"}, said


@pytest.mark.parametrize("in_two_tables", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_row_for_each_desk_and_day(in_two_tables):
    random = np.random.default_rng(int(in_two_tables))
    for _ in range(30):
        truth = true_table(random, ["Credit", "FX", "Rates"][: random.choice([1, 3])])
        names = {name: str(random.choice(headers)) for name, headers in HEADERS.items()}
        if in_two_tables:
            source = [truth[["date", "desk", n]].rename(columns=names) for n in ("pnl", "var")]
        else:
            names |= {n: str(random.choice(h)) for n, h in BESIDE.items() if random.random() < 0.4}
            source = truth[list(names)].rename(columns=names)
        assert_holds(followed(source), truth, str(names))


@pytest.mark.parametrize(
    ("pnl", "var"), [("{} PnL", "{} VaR"), ("PNL_{}", "VAR_{}"), ("{}_PNL_AMT", "{}_VAR_AMT")]
)
def test_columns_for_each_desk_with_no_level(pnl, var):
    truth = true_table(np.random.default_rng(0), ["Credit", "FX", "Rates"])
    wide = truth.pivot(index="date", columns="desk", values=["pnl", "var"])
    wide.columns = [{"pnl": pnl, "var": var}[name].format(desk) for name, desk in wide.columns]
    assert_holds(followed(wide.reset_index()), truth, pnl)


def test_a_pattern_for_models_leaves_out_the_stressed_var():
    truth = true_table(np.random.default_rng(0), ["FX"])
    names = {"var": "HS VaR", "es": "MC VaR", "stressed": "Stressed VaR"}
    cube = followed(truth[["date", "pnl", *names]].rename(columns=names))
    assert cube["model"].to_numpy().tolist() == ["HS", "MC"]
