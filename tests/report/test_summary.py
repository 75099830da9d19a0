"""The screen that a run prints."""

from dataclasses import replace

import pytest
from rich.text import Text

from daskbt.cli.summary import print_summary
from daskbt.cube.validation import checked
from daskbt.report.overview import Overview
from daskbt.report.wording import amount
from daskbt.results.folder import read_results
from daskbt.storage.location import Location
from daskbt.store.plain import write_cube
from tests.bank.banks import assess, quiet_bank
from tests.cubes import student_cube

NOTICE = "A notice that goes on for longer than a line." * 4


@pytest.fixture(scope="module")
def results(bank):
    results = read_results(Location.of(bank))
    return replace(results, record=results.record | {"notices": [NOTICE]})


def printed(results, capsys):
    print_summary(results, "out")
    return Text.from_ansi(capsys.readouterr().out).plain


def test_a_severity_says_what_it_is_and_is_left_out_if_there_is_none(results, capsys):
    findings = results.tables["findings"]
    desk, severity = findings.select("desk", "severity").row(0)
    assert f"  1. {desk}: risk understated by {amount(severity)} a day\n" in printed(
        results, capsys
    )
    tables = results.tables | {"findings": findings.with_columns(severity=0.0)}
    assert f"  1. {desk}\n" in printed(replace(results, tables=tables), capsys)


def test_the_desks_that_need_attention_come_before_the_tests(results, capsys):
    screen, first = printed(results, capsys), results.tables["attention"]["desk"][0]
    assert screen.index("attention.csv") < screen.index(f"  1. {first}") < screen.index("kupiec")


def test_a_terminal_gets_whole_words_within_its_width(results, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    piped = printed(results, capsys)
    assert f"Note: {NOTICE}\n" in piped
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    shown = printed(results, capsys)
    assert max(map(len, shown.splitlines())) <= 80
    assert shown.split() == piped.split()
    assert shown.partition("Note: ")[2].splitlines()[1].startswith(" " * len("Note: "))


def test_desks_without_a_label_are_a_tested_group(results):
    cube = quiet_bank(desks="abc").assign_coords(business=("desk", ["Rates", "", ""]))
    bank = assess(cube)
    overview = Overview(replace(results, tables=bank.tables, record={"summary": bank.summary}))
    assert overview.groupings[0]["tested"] == {"Rates", "(none)"}


def summary_of(daskbt, tmp_path, cube, *flags):
    write_cube(checked(cube), Location.of(tmp_path / "bank.zarr"))
    return daskbt("run", tmp_path / "bank.zarr", "--out", tmp_path / "out", *flags).out


def test_a_bank_without_zones_is_told_why(daskbt, tmp_path):
    text = summary_of(daskbt, tmp_path, student_cube(3, levels=[0.975], es_levels=()))
    assert "Basel zones: none (no VaR at 99%)." in text
    assert "Chance alone" not in text


def test_a_reported_model_that_is_the_benchmark_is_still_compared(daskbt, tmp_path):
    cube = student_cube(3, levels=[0.99], es_levels=())
    assert "right against low, quantile" in summary_of(daskbt, tmp_path, cube, "--model", "low")


def test_a_total_without_a_multiplier_still_has_its_zone(results, capsys):
    total = {"desk": "Whole bank", "zone": "red", "multiplier": None}
    record = results.record | {"summary": results.record["summary"] | {"bank_total": total}}
    assert "Whole bank: red zone.\n" in printed(replace(results, record=record), capsys)


def test_a_severity_is_given_for_the_horizon(results, capsys):
    record = results.record | {"settings": results.record["settings"] | {"horizon": 10}}
    text = printed(replace(results, record=record), capsys)
    assert " over 10 days\n" in text
    assert " a day\n" not in text
