"""Each planted fault is named, only on its desk, and that desk is never shown as green."""

import json
import runpy
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from daskbt.checks.catalogue import CHECKS
from daskbt.checks.labels import lookalikes
from daskbt.checks.values import DailySeries, faults_of, timing_of
from tests.checks.feeds import DATES, bank, clean, saved, table

ROOT = Path(__file__).resolve().parents[2]


def changed(days=slice(None), **how):
    """The bank, with some columns of Swaps changed on some days."""
    frame = clean()
    rows = frame.index[frame["desk"] == "Swaps"][days]
    for column, change in how.items():
        frame.loc[rows, column] = change(frame.loc[rows].join(bank()["at_close"]))
    return frame


def padded():
    weekends = pd.date_range(DATES[0], DATES[-1]).difference(DATES)
    return pd.concat(
        [clean(), pd.DataFrame({"date": weekends, "desk": "Swaps", "pnl": 0, "var_99": 1e5})]
    )


NIGHT, LAST, WEEK = slice(200, 201), slice(-1, None), slice(200, 207)
FAULTS = [
    ("units", changed(NIGHT, var_99=lambda d: 1000 * d["var_99"])),
    ("units", changed(LAST, var_99=lambda d: d["var_99"] / 1e3, pnl=lambda d: d["pnl"] / 1e3)),
    ("units", changed(pnl=lambda d: d["pnl"] / 1000)),
    ("units", changed(WEEK, pnl=lambda d: d["pnl"] / 1000)),
    ("units", changed(pnl_actual=lambda d: d["pnl"] / 1000)),
    ("sign", changed(NIGHT, var_99=lambda d: -d["var_99"], pnl=lambda d: -d["pnl"])),
    ("sign", changed(pnl_actual=lambda d: -d["pnl"])),
    ("sign", changed(pnl=lambda d: d["pnl"].abs())),
    ("pnl_is_a_level", changed(pnl=lambda d: d["pnl"].cumsum())),
    ("repeated_values", changed(WEEK, pnl=lambda d: d["pnl"].iloc[0])),
    (
        "repeated_values",
        changed(slice(200, 202), **{c: lambda d, c=c: d[c].iloc[0] for c in ("pnl", "var_99")}),
    ),
    ("forecast_sees_pnl", changed(var_99=lambda d: d["at_close"])),
    ("es_equals_var", changed(es_99=lambda d: d["var_99"])),
    ("non_business_days", padded()),
    ("stray_date", changed(NIGHT, date=lambda d: d["date"] + pd.DateOffset(years=36))),
]


@pytest.mark.parametrize(("check", "frame"), FAULTS, ids=[check for check, _ in FAULTS])
def test_a_fault_is_named_on_its_desk_alone(check, frame, run, tmp_path):
    desks = run(saved(frame, tmp_path / "feed.csv"))
    assert desks["data_status"].to_list() == ["ok", "ok", check]
    assert not desks["stale"].any()
    assert set(table(tmp_path / "out", "data_issues").select("desk", "check").rows()) == {
        ("Swaps", check)
    }


def test_an_issue_has_its_dates_and_is_new_only_once(run, tmp_path):
    feed = saved(changed(slice(-2, -1), var_99=lambda d: 1000 * d["var_99"]), tmp_path / "feed.csv")
    for as_of, count in (("2026-12-17", 1), ("2026-12-18", 0)):
        run(feed, "--as-of", as_of)
        dates = table(tmp_path / "out", "data_issues").select("first_date", "last_date")
        assert dates.rows() == [("2026-12-17", "2026-12-17")]
        assert table(tmp_path / "out", "changes").filter(change="new_data_issue").height == count


def test_a_misspelt_night_puts_both_names_in_doubt(run, tmp_path):
    desks = run(saved(changed(NIGHT, desk=lambda d: "Swpas"), tmp_path / "feed.csv"))
    assert desks["data_status"].to_list() == ["ok", "ok", "lookalike_name", "lookalike_name"]


def test_which_names_look_alike():
    known = ["Rates UK", "Desk A", "Credit 12", "FX Options", "Equity"]
    new = ["Rates US", "Desk B", "Credit 13", "Credit 1 2", "FX-Options", "FX Optons", "Equiyt"]
    assert lookalikes(new, known + new) == [
        ("Equiyt", "Equity"),
        ("FX Optons", "FX Options"),
        ("FX-Options", "FX Options"),
    ]


@pytest.mark.parametrize(
    ("header", "status"), [("Normal95", "header_conflict"), ("EWMA94", "ok"), ("HS250", "ok")]
)
def test_a_rule_that_contradicts_its_header(header, status, run, tmp_path):
    feed = saved(clean().rename(columns={"var_99": header}), tmp_path / "feed.csv")
    assert set(run(feed, "--column", f"{header}=var_99")["data_status"]) == {status}


def test_yen_and_euros_are_not_added(daskbt, tmp_path):
    frame = clean().assign(currency=lambda d: np.where(d["desk"] == "Swaps", "JPY", "EUR"))
    feed = saved(frame.assign(pnl=frame["pnl"] * 2), tmp_path / "feed.csv")
    assert "mixed_currencies" in daskbt("run", feed, "--out", tmp_path / "out").out
    assert table(tmp_path / "out", "data_issues").select("desk", "check").rows() == [
        (None, "mixed_currencies")
    ]
    assert table(tmp_path / "out", "findings").height == 3
    assert "understate risk by" not in (tmp_path / "out" / "report.html").read_text()


def test_a_desk_in_doubt_is_never_shown_as_green(daskbt, tmp_path):
    frame = changed(pnl=lambda d: d["pnl"] / 1000)
    feed, out = (
        saved(frame.assign(var_99=2 * frame["var_99"]), tmp_path / "feed.csv"),
        tmp_path / "out",
    )
    done = daskbt("run", feed, "--out", out, "--fail-on", "data")
    assert done.code == 3
    assert "2 green, 0 amber, 0 red, 1 in doubt" in done.out
    assert table(out, "desks")["zone"].to_list() == ["green"] * 3
    page = (out / "report.html").read_text()
    assert page.index('id="data-issues"') < page.index('id="zones"')
    header, *rows = openpyxl.load_workbook(out / "report.xlsx")["Desks"].values
    assert [row[header.index("zone")] for row in rows] == ["green", "green", "in doubt"]
    assert "the zone is in doubt" in " ".join(daskbt("explain", out, "Swaps").out.split())

    daskbt("run", feed, "--out", out, "--withhold-doubtful")
    assert table(out, "desks")["zone"].to_list() == ["green", "green", None]
    assert table(out, "groups")["green"][0] == 2

    assert (
        daskbt("run", feed, "--out", out, "--fail-on", "data", "--accept-data", "units:swaps").code
        == 0
    )
    assert json.loads((out / "run.json").read_text())["settings"]["accept_data"] == ["units:swaps"]
    assert (
        daskbt("run", feed, "--out", out, "--accept-data", "units:Bonds", "--fail-on", "data").code
        == 3
    )
    assert "units" in daskbt("run", feed, "--out", out, "--accept-data", "unit").err


def test_an_ingest_compares_the_night_with_the_history(daskbt, tmp_path):
    frame = changed(LAST, var_99=lambda d: 1000 * d["var_99"])
    frame.loc[(frame["date"] == DATES[-1]) & (frame["desk"] == "Options"), "desk"] = "Optoins"
    for days, name in ((DATES[:-2], "a"), (DATES[-2:-1], "b"), (DATES[-1:], "c")):
        feed = saved(frame[frame["date"].isin(days)], tmp_path / f"{name}.csv")
        said = daskbt("ingest", tmp_path / "store", feed).err
        assert ("Data check" in said) == (name == "c")
    assert "units, for 'Swaps'" in said
    assert "'Optoins' has nearly the name 'Options'" in said


def test_the_quarters_pack_names_a_data_issue(daskbt, tmp_path):
    feed = saved(changed(slice(100, 101), var_99=lambda d: 1000 * d["var_99"]), tmp_path / "a.csv")
    assert daskbt("quarter", feed, "--quarter", "2026Q3", "--out", tmp_path / "q").code == 0
    notices = json.loads((tmp_path / "q" / "quarter.json").read_text())["notices"]
    assert [text[:30] for text in notices if "Data issue" in text] == [
        "Data issue (units) for 'Swaps'"
    ]


def test_real_markets_are_not_faults():
    random = np.random.default_rng(1)
    pnl, var = random.standard_t(3, (6, 2000, 250)) / 3**0.5, np.full((6, 2000, 250), 2.6)
    pnl[1, :, 100] = -30  # A crash.
    for values in (pnl, var):
        values[2] *= np.interp(np.arange(250), [100, 105], [1, 2])
    pnl[3, :, 150:], var[3, :, 150:] = 0, 0.002  # The desk falls dormant.
    pnl[4] = pnl[4].round()
    var[5] *= random.lognormal(0, 0.3, (2000, 250))  # Positions change daily.
    series = DailySeries(pnl.reshape(-1, 250), var.reshape(-1, 250), 0.99)
    doubted = {each.row for each in (*faults_of(series), *timing_of(series).found)}
    assert np.bincount([row // 2000 for row in doubted], minlength=6).max() <= 2000 / 500


def test_the_manual_has_every_check():
    page = (ROOT / "docs" / "data-checks.md").read_text()
    assert [name for name in CHECKS if f"| `{name}` |" not in page] == []


@pytest.mark.slow
def test_the_dow_is_not_doubted_and_planted_faults_are_caught(shared_data):
    study = runpy.run_path(ROOT / "benchmarks" / "data_checks_study.py")["study"]
    shares = study(pd.read_csv(shared_data / "markets" / "dow30_log_returns.csv", index_col=0))
    assert (shares.loc["clean, yet doubted"] <= 1 / 500).all()
    # A P&L of zero on the day before the week cannot repeat as anything but zero.
    assert (shares.iloc[2:-1] > 0.96).all(axis=None)
