"""Other people's files, against what pandas and openpyxl read in them."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.tables.samples import read, refusal, said

AS_SAVED = {
    "vartests_Example.xlsx": (
        {"column": "VaR=var_99"},
        "--column VaR=var_99",
        lambda frame: (frame["PnL"], -frame["VaR"]),
    ),
    "cermeno_toyserie.xlsx": (
        {"column": "mean_true=pnl", "var_sign": "negative"},
        "--column mean_true=pnl",
        lambda frame: (frame["mean_true"], -frame["VaR_1"]),
    ),
    "vulej_Backtesting.xlsx": (
        {"column": ["VaR=var_99", "Perdida real=loss"]},
        "--column 'Perdida real=loss'",
        lambda frame: (-frame["Perdida real"], frame["VaR"]),
    ),
    "mohle_DAX_with_forecasted_VaR_ES.csv": (
        {"column": ["VaR_*=var_95", "ES_*=es_95", "sigma_*=forecast_std"]},
        "--column 'VaR_*=",
        lambda frame: (frame["Return"][1:], -frame["VaR_spec3_jsu"][1:]),
    ),
    "ibm_var99_17_models.csv": (
        {"column": ["IBM=pnl", "*=var_99"]},
        "--column '*=var_99'",
        lambda frame: (frame["IBM"], -frame["CAViaR-AD"]),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", AS_SAVED)
def test_files_as_their_authors_saved_them(shared_data, name):
    options, advice, columns = AS_SAVED[name]
    path = shared_data / "as_saved" / name
    assert advice in refusal(path)
    is_text = path.suffix == ".csv"
    frame = pd.read_csv(path) if is_text else pd.read_excel(path)
    pnl, var = columns(frame)
    cube = read(path, **options)
    np.testing.assert_array_equal(cube["pnl"][0], pnl)
    np.testing.assert_array_equal(cube["value_at_risk"][-1, 0, :, -1], var)


@pytest.mark.slow
@pytest.mark.parametrize("name", AS_SAVED)
def test_they_run(shared_data, daskbt, tmp_path, name):
    options = AS_SAVED[name][0]
    path = shared_data / "as_saved" / name
    flags = [
        f"--{setting.replace('_', '-')}={value}"
        for setting, values in options.items()
        for value in np.atleast_1d(values)
    ]
    finished = daskbt("run", path, "--out", tmp_path / "out", *flags)
    assert finished.code == 0, finished.err
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert set(record["notices"]) >= set(read(path, **options).attrs["notices"]) != set()


def test_clean_tables_are_read_exactly_and_without_a_notice(shared_data):
    paths = sorted((shared_data / "forecasts").glob("*.csv"))
    assert paths
    for path in paths:
        cube = read(path)
        assert said(cube) == ""
        frame = pd.read_csv(path)
        assert cube["model"].to_numpy().tolist() == sorted(set(frame["model"]))
        for model, rows in frame.groupby("model"):
            np.testing.assert_array_equal(cube["pnl"][0], rows["pnl"])
            var = cube["value_at_risk"].sel(model=model)[0]
            np.testing.assert_array_equal(var, rows.filter(regex="^var_"))
