"""Each layout gives the exceptions that its plain twin has, and advice can be followed."""

import json
import shlex
import sqlite3

import numpy as np
import pandas as pd
import pytest

import daskbt as library
from daskbt.errors import InputError
from tests.checks.feeds import DATES, DESKS, bank, clean, exceptions, saved
from tests.storage.postgres_server import PASSWORD

CLEAN = clean()
RIGHT = exceptions(CLEAN)
ONE = CLEAN[CLEAN["desk"] == DESKS[0]].drop(columns="desk")
# Vectors are large, so they cover a few months in which every desk has an exception.
MONTHS = CLEAN[CLEAN["date"].isin(DATES[165:235])].reset_index(drop=True)
WIDE = CLEAN.pivot(index="date", columns="desk")


def separate_files(folder):
    pnl, var = CLEAN.drop(columns="var_99"), WIDE["var_99"].rename(columns=str.upper)
    files = saved(pnl, folder / "pnl.csv"), saved(var, folder / "v99.csv", index=True)
    return *files, "--column", "v*.csv:*=var_99@*"


def files_in_other_units(folder):
    pnl = CLEAN[["date", "desk"]].assign(**{"P&L (USD k)": CLEAN["pnl"] / 1e3})
    var = CLEAN[["date", "desk"]].assign(**{"VaR 99% (USD m)": CLEAN["var_99"] / 1e6})
    return saved(pnl, folder / "a.csv"), saved(var, folder / "b.csv")


def columns_in_other_units(folder):
    frame = CLEAN.assign(pnl=CLEAN["pnl"] / 1e4, var_99=CLEAN["var_99"] / 1e6)
    headers = {"pnl": "Return (bp)", "var_99": "VaR 99 (%)"}
    return (saved(frame.rename(columns=headers), folder / "a.csv"),)


def column_per_desk(folder):
    frame = WIDE.set_axis([f"{d}_{'PnL' if m == 'pnl' else 'VaR99'}" for m, d in WIDE], axis=1)
    return (saved(frame, folder / "a.csv", index=True),)


def two_header_rows(folder):
    return (saved(WIDE.swaplevel(axis=1).sort_index(axis=1), folder / "a.csv", index=True),)


def dates_across(folder):
    frame = WIDE.set_axis(DATES.strftime("%d/%m/%Y")).T.rename_axis(["measure", "desk"])
    return (saved(frame, folder / "a.csv", index=True),)


def row_per_measure(folder):
    frame = CLEAN.melt(["date", "desk"], var_name="Kennzahl", value_name="Wert")
    return saved(frame, folder / "a.csv"), "--column", "Kennzahl=measure", "--column", "Wert=value"


def sheet_per_desk(folder):
    with pd.ExcelWriter(folder / "a.xlsx") as book:
        pd.DataFrame({"Read me": ["Made up"]}).to_excel(book, sheet_name="Notes", index=False)
        for desk, rows in CLEAN.groupby("desk"):
            rows.drop(columns="desk").to_excel(book, sheet_name=desk, index=False)
    return folder / "a.xlsx", "--sheet", "*"


def pnl_by_book(folder):
    pnl = CLEAN.drop(columns="var_99")
    books = [pnl.assign(book="A", pnl=pnl["pnl"] - 5e4), pnl.assign(book="B", pnl=5e4)]
    var = saved(CLEAN.drop(columns="pnl"), folder / "var.csv")
    return saved(pd.concat(books), folder / "pnl.csv"), var, "--sum-pnl"


def running_total(folder):
    frame = CLEAN.assign(ledger=CLEAN.groupby("desk")["pnl"].cumsum()).drop(columns="pnl")
    return saved(frame, folder / "a.csv"), "--column", "ledger=cumulative_pnl"


def prices(folder):
    nav = 100 * (1 + CLEAN["pnl"] / 1e7).groupby(CLEAN["desk"]).cumprod()
    frame = CLEAN.assign(NAV=nav, var_99=CLEAN["var_99"] / 1e7).drop(columns="pnl")
    return saved(frame, folder / "a.csv"), "--column", "NAV=price"


def day_before(folder):
    frame = bank().drop(columns="var_99").rename(columns={"at_close": "var_99"})
    return saved(frame, folder / "a.csv"), "--forecasts-dated", "day_before"


def vectors():
    """Of 100 scenarios, the second worst is the 99% VaR."""
    shape = np.r_[-1.5, -1, np.linspace(-0.9, 1, 98)]
    return MONTHS.drop(columns="var_99"), MONTHS["var_99"].to_numpy()[:, None] * shape


def vector_in_a_cell(folder):
    frame, values = vectors()
    return (saved(frame.assign(Sims=[str(row.tolist()) for row in values]), folder / "a.csv"),)


def vector_with_decimal_commas(folder):
    frame, values = vectors()
    cells = [";".join(map(str, row)).replace(".", ",") for row in values]
    return (saved(frame.assign(Sims=cells), folder / "a.csv", sep="\t", decimal=","),)


def with_empty_rows(layout):
    def spaced(folder):
        (file,) = layout(folder)
        lines = file.read_text().splitlines()
        file.write_text("\n".join([*lines[:2], ",,", *lines[2:], "", "End of report", ""]))
        return (file,)

    return spaced


def column_per_scenario(folder):
    frame, values = vectors()
    return (saved(frame.join(pd.DataFrame(values).add_prefix("scenario_")), folder / "a.csv"),)


def row_per_scenario(folder):
    frame, values = vectors()
    long = frame.assign(path=[range(100)] * len(frame), shock=list(values))
    rules = ("--column", "path=scenario", "--column", "shock=scenario_pnl")
    return saved(long.explode(["path", "shock"]), folder / "a.csv"), *rules


def netcdf(folder, engine="h5netcdf"):
    cube = CLEAN.set_index(["desk", "date"]).to_xarray().rename(var_99="value_at_risk")
    cube.assign_coords(level=0.99).to_netcdf(folder / "a.nc", engine=engine)
    return (folder / "a.nc",)


def classic_netcdf(folder):
    return netcdf(folder, "scipy")


def sqlite(folder):
    database = sqlite3.connect(folder / "a.db")
    CLEAN.to_sql("daily", database, index=False)
    database.close()
    return f"sqlite:///{folder}/a.db", "--query", "SELECT * FROM daily"


LAYOUTS = (
    *(separate_files, files_in_other_units, columns_in_other_units, column_per_desk),
    *(two_header_rows, dates_across, row_per_measure, sheet_per_desk, pnl_by_book),
    *(running_total, prices, day_before, netcdf, classic_netcdf, sqlite),
    *map(with_empty_rows, (two_header_rows, dates_across)),
)
VECTOR_LAYOUTS = (
    *(vector_in_a_cell, vector_with_decimal_commas, column_per_scenario, row_per_scenario),
    with_empty_rows(vector_in_a_cell),
)


def test_the_bank_has_exceptions_to_lose():
    assert min(RIGHT + exceptions(MONTHS)) > 0


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS + VECTOR_LAYOUTS)
def test_a_layout_gives_its_twins_result_in_a_run_and_through_a_store(
    layout, run, daskbt, tmp_path
):
    arguments = layout(tmp_path)
    right = exceptions(MONTHS) if layout in VECTOR_LAYOUTS else RIGHT
    ingested = daskbt("ingest", tmp_path / "store", *arguments)
    assert ingested.code == 0, ingested.err
    for desks in (run(*arguments), run(tmp_path / "store")):
        assert desks["desk"].to_list() == list(DESKS)
        assert desks["exceptions_99"].to_list() == right
        assert set(desks["data_status"]) == {"ok"}


@pytest.mark.parametrize("how", [{"sep": " ", "index": True, "index_label": False}, {}])
def test_one_series_needs_no_dates(how, run, tmp_path):
    frame = ONE.drop(columns="date").set_axis(range(1, len(ONE) + 1))
    assert run(saved(frame, tmp_path / "a.txt", **how))["exceptions_99"][0] == RIGHT[0]


def ten_day_var(folder):
    frame = CLEAN.assign(**{"10-day VaR 99%": CLEAN["var_99"] * 10**0.5}).drop(columns="var_99")
    return (saved(frame, folder / "a.csv"),)


def total_under_another_header(folder):
    frame = CLEAN.assign(Stand=CLEAN.groupby("desk")["pnl"].cumsum()).drop(columns="pnl")
    return (saved(frame, folder / "a.csv"),)


def loss_in_another_language(folder):
    return (saved(CLEAN.assign(Verlust=-CLEAN["pnl"]).drop(columns="pnl"), folder / "a.csv"),)


def desks_under_another_header(folder):
    return (saved(CLEAN.rename(columns={"desk": "Trading Unit"}), folder / "a.csv"),)


def models_under_another_header(folder):
    other = CLEAN.assign(Engine="new", var_99=CLEAN["var_99"] * 2)
    return (saved(pd.concat([CLEAN.assign(Engine="live"), other]), folder / "a.csv"),)


def only_the_var_names_a_unit(folder):
    frame = CLEAN.assign(var_99=CLEAN["var_99"] / 1000).rename(columns={"var_99": "VaR (USD k)"})
    return (saved(frame, folder / "a.csv"),)


def file_per_desk_with_other_headers(folder):
    frame = CLEAN.rename(columns={"pnl": "Gain/Loss", "var_99": "VaR"})
    return [saved(rows, folder / f"{desk}.csv") for desk, rows in frame.groupby("desk")]


@pytest.mark.parametrize(
    "layout",
    [
        *(desks_under_another_header, models_under_another_header, only_the_var_names_a_unit),
        file_per_desk_with_other_headers,
        *(ten_day_var, total_under_another_header, loss_in_another_language),
        *(lambda folder: sheet_per_desk(folder)[:1], lambda folder: pnl_by_book(folder)[:2]),
        lambda folder: row_per_measure(folder)[:1],
    ],
)
def test_following_the_advice_gives_the_clean_result(layout, daskbt, tmp_path):
    done = daskbt("run", *layout(tmp_path), "--out", tmp_path / "out", "--no-report")
    if done.code:
        done = daskbt(*shlex.split(done.err.partition("Run:")[2])[1:])
    assert done.code == 0, done.err
    desks = pd.read_csv(tmp_path / "out" / "desks.csv")
    assert (desks["exceptions_99"].tolist(), set(desks["data_status"])) == (RIGHT, {"ok"})


def test_a_unit_that_one_header_states_is_advised_only_where_the_sizes_bear_it_out(tmp_path):
    for divisor, is_advised in ((1000, True), (1, False), (1e6, False)):
        frame = CLEAN.assign(var_99=CLEAN["var_99"] / divisor)
        file = saved(frame.rename(columns={"var_99": "VaR 99% (k)"}), tmp_path / "a.csv")
        said = " ".join(library.open_cube(file).attrs["notices"])
        assert ("'VaR 99% (k)=1000'" in said) == is_advised


def test_inputs_that_need_different_settings_get_no_guess(tmp_path):
    pnl = saved(CLEAN[["date", "desk", "pnl"]].assign(Notional=5e6), tmp_path / "a.csv")
    var = CLEAN[["date", "desk"]].assign(Risk=CLEAN["var_99"])
    with pytest.raises(InputError, match=r"has a VaR\. Not recognised: 'Notional', 'Risk'"):
        library.run([pnl, saved(var.assign(capital=1.0), tmp_path / "b.csv")])
    with pytest.raises(InputError, match=r"no P&L column and no VaR column.*'Risk'\.\nAdd col"):
        library.run([pnl, saved(var, tmp_path / "b.csv")])


def test_advice_in_python_names_keywords(tmp_path):
    with pytest.raises(InputError, match="sum_pnl=True") as caught:
        library.open_cube(list(pnl_by_book(tmp_path)[:2]))
    assert "--" not in str(caught.value)


def test_files_that_differ_on_a_value_are_refused(daskbt, tmp_path):
    files = saved(CLEAN, tmp_path / "a.csv"), saved(CLEAN.assign(var_99=1.0), tmp_path / "b.csv")
    done = daskbt("run", *files, "--out", tmp_path / "out")
    assert done.code == 2
    assert "b.csv gives the value_at_risk of desk 'Bonds'" in done.err


def test_postgres_is_read_and_its_password_is_kept_out(
    postgres, run, daskbt, tmp_path, monkeypatch
):
    postgres.execute('CREATE TABLE daily (date date, desk text, pnl numeric, "VaR 99" float8)')
    with postgres.connect() as connection:
        rows = CLEAN.itertuples(index=False)
        connection.cursor().executemany("INSERT INTO daily VALUES (%s, %s, %s, %s)", rows)
    monkeypatch.delenv("PGPASSWORD")
    monkeypatch.setattr("daskbt.tables.queries.BATCH_ROWS", 100)
    address, query = postgres.address_with(PASSWORD), "SELECT * FROM daily WHERE date <= :date"
    desks = run(address, "--query", query, "--as-of", "2026-12-18")
    assert desks["exceptions_99"].to_list() == RIGHT
    seen = [(tmp_path / "out" / "run.json").read_text()]
    assert json.loads(seen[0])["input"]["kind"] == "database"
    for query in ("SELECT nothing", 'SELECT date, desk, pnl AS x, "VaR 99" FROM daily'):
        done = daskbt("run", address, "--query", query, "--out", tmp_path / "out", "--log", "json")
        assert done.code == 2
        seen += [done.out, done.err]
    assert daskbt("ingest", tmp_path / "store", address, "--query", "TABLE daily").code == 0
    seen += [file.read_text("latin-1") for file in (tmp_path / "store").rglob("*.json")]
    assert not any(PASSWORD in text for text in seen)
