import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from daskbt.results.folder import read_results
from daskbt.storage.location import Location
from tests.report import banks


def explained(daskbt, *arguments):
    finished = daskbt("explain", *arguments)
    assert (finished.code, finished.err) == (0, "")
    return " ".join(finished.out.split())


def test_one_desks_story(daskbt, sole_desk):
    story = explained(daskbt, sole_desk)
    assert "With 6 exceptions at 99% in 250 trading days, the zone is amber." in story
    assert "18 Dec 2026 1.5m 1.2m 1.25" in story
    # Basel's table: P(X <= 5) is 0.958817.
    assert "traffic_light 99% 250 6 0.0412 amber" in story
    assert f"{(sole_desk / 'report.html').as_uri()}#desk=desk" in story


@pytest.mark.parametrize(
    ("desk", "phrases"),
    [
        (banks.UNDERSTATED, ["Finding yes", "the zone is red", "more than 12 exceptions at 99%"]),
        (banks.STALE, ["stale: they end on 15 Dec 2026"]),
        (banks.EMPTY, ["Not tested. The desk has no hypothetical P&L in the window."]),
        (banks.BAD_ES, ["The ES was not tested. The ES is below the VaR"]),
        (banks.SHORT, ["in 100 trading days, there is no zone"]),
        (banks.LAST.upper(), [banks.LAST, "right against low"]),
    ],
)
def test_the_story_fits_the_desk(daskbt, bank, desk, phrases):
    story = explained(daskbt, bank, desk)
    assert [phrase for phrase in phrases if phrase not in story] == []


def test_a_reason_comes_with_the_headline_tests(daskbt, bank):
    evidence = explained(daskbt, bank, banks.UNDERSTATED).partition("Headline tests")[2]
    desk = read_results(Location.of(bank)).tables["desks"].filter(desk=banks.UNDERSTATED)
    count = desk["hypothetical_97.5"].item()
    assert f"traffic_light 97.5% 250 {count} <0.0001 <0.0001" in evidence
    assert "Headline tests" not in explained(daskbt, bank, banks.EMPTY)


def test_a_total_is_never_called_free_of_findings(daskbt, tmp_path):
    banks.sole_desk(level=99).assign(desk="Bank", var_99=8e5).to_csv(
        tmp_path / "a.csv", index=False
    )
    daskbt("run", tmp_path / "a.csv", "--out", tmp_path / "out", "--bank-total", "Bank")
    story = explained(daskbt, tmp_path / "out")
    assert "The tests raise a doubt, but a total" in story
    assert "The capital multiplier is 2.00." in story
    assert "The zone is red</h1>" in (tmp_path / "out" / "report.html").read_text()


def test_a_waiver_is_shown_and_its_control_characters_are_not_obeyed(daskbt, tmp_path):
    banks.sole_desk(level=99).assign(desk="FX").to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "w.csv").write_text("desk,date,reason\nFX,2026-12-18,NMRF\x1b[2J\n")
    flags = ("--waivers", tmp_path / "w.csv", "--no-report")
    daskbt("run", tmp_path / "a.csv", "--out", tmp_path / "out", *flags)
    story = explained(daskbt, tmp_path / "out")
    assert "With 5 exceptions (6 before waivers)" in story
    assert r"waived: NMRF\x1b[2J" in story
    assert "report.html" not in story


def story_of(daskbt, table, folder):
    table.to_csv(folder / "a.csv", index=False)
    assert daskbt("run", folder / "a.csv", "--out", folder / "out", "--no-report").code == 0
    return explained(daskbt, folder / "out")


def quiet_desk():
    """251 days with no exception."""
    dates = pd.bdate_range(end="2026-12-18", periods=251)
    return pd.DataFrame({"date": dates, "pnl": np.arange(251.0), "var_97.5": 1.0, "var_99": 2.0})


def test_news_of_attribution_keeps_its_capitals(daskbt, tmp_path):
    table = quiet_desk().tail(250).assign(pnl_theoretical=lambda desk: -desk["pnl"])
    story = story_of(daskbt, table, tmp_path)
    assert "Since 17 Dec 2026: P&L attribution went from none to red." in story


@pytest.mark.parametrize(
    ("days", "news"),
    [
        (range(0, 130, 10), "it passes the desk backtest again."),
        (range(130, 251, 10), "the failed backtest is new."),
    ],
)
def test_news_of_the_backtest_says_which_way_it_went(daskbt, tmp_path, days, news):
    # Thirteen exceptions, of which the first has just left the window or the last has just come.
    table = quiet_desk()
    table.loc[list(days), "pnl"] = -3
    assert f"Since 17 Dec 2026: {news}" in story_of(daskbt, table, tmp_path)


def test_tests_for_too_many_exceptions_are_no_evidence_of_too_few(daskbt, tmp_path):
    story = story_of(daskbt, quiet_desk(), tmp_path)
    assert "Too few exceptions: 0 at 97.5%, against 6.3 expected." in story
    assert "Headline tests: these look only for understated risk" in story


@pytest.mark.parametrize("name", banks.ODD_NAMES)
def test_a_name_is_printed_as_it_is(daskbt, bank, name):
    assert daskbt("explain", bank, name).out.splitlines()[0] == name


def test_what_cannot_be_explained_exits_2_with_the_fix(daskbt, bank, tmp_path):
    for arguments, fix in {
        (bank, "deks 219"): "Did you mean 'desk 219'?",
        (bank,): "The run has 220 desks. Name one",
        (tmp_path, "desk 1"): "Name a folder that `daskbt run` wrote",
    }.items():
        finished = daskbt("explain", *arguments)
        assert (finished.code, finished.out) == (2, "")
        assert fix in finished.err


def test_one_amber_headline_test_is_not_denied(daskbt, tmp_path):
    table = quiet_desk()
    table.loc[list(range(10, 250, 40)), "pnl"] = -3
    story = story_of(daskbt, table, tmp_path)
    assert "traffic_light 99% 250 6 0.0412 amber" in story
    assert "Taken together, the headline tests do not show understated risk." in story


def test_explaining_does_without_the_libraries_that_are_slow_to_import(bank):
    code = (
        "import sys; from daskbt.cli import exit_code; assert not exit_code(sys.argv[1:]);"
        "assert not (slow := {'dask', 'numba', 'pandas', 'xarray', 'zarr'} & {*sys.modules}), slow"
    )
    command = [sys.executable, "-c", code, "explain", str(bank), banks.UNDERSTATED]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
