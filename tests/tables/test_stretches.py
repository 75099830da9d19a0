"""A file read in stretches, as workers read it, against the same text read in one go."""

import gzip
import os
import pickle

import pandas as pd
import polars as pl
import pytest
import xarray as xr

from daskbt.errors import InputError, RunError
from daskbt.storage.location import Location
from daskbt.storage.spreading import spread_by
from daskbt.store.ingest import ingest
from daskbt.store.reading import open_store
from daskbt.tables import delimited, frames, reader, spool
from daskbt.tables.options import TableOptions
from tests.tables.samples import assert_is_the_sample, clean_frame, read, said, saved

FRAME = clean_frame()
PLAIN = FRAME.replace("Crédit, Zürich", "Crédit").to_csv(index=False)
LINES = PLAIN.splitlines(keepends=True)


def with_line(line, at=90):
    return "".join([*LINES[:at], line, *LINES[at:]])


def with_cell(cell, column=4, at=90):
    cells = LINES[at].rstrip("\n").split(",")
    cells[column] = cell
    return "".join([*LINES[:at], ",".join(cells) + "\n", *LINES[at + 1 :]])


@pytest.fixture
def travelled(monkeypatch):
    """Each read and its result go through pickle, as they do to a worker and back."""
    results = []

    def spread(reads, _size):
        for each in reads:
            results.append(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(each))())))
            yield results[-1]

    monkeypatch.setattr(frames, "BATCH_CELLS", 200)
    with spread_by(spread):
        yield results


def outcome(path):
    try:
        return read(path)
    except InputError as error:
        return str(error)


TEXTS = {
    "plain": PLAIN,
    "quoted": FRAME.to_csv(index=False, quoting=2),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "marked, under a title": "\ufeffRisk report\n\n" + PLAIN,
    "old mac": PLAIN.replace("\n", "\r"),
    "by desk": FRAME.sort_values("desk", kind="stable").to_csv(index=False),
    "european": FRAME.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "empty line": with_line("\n"),
    "empty cells": with_line(",,,,,,,\n"),
    "short row": with_line("2026-12-21,007,internal,Rates,5.5\n"),
    "long row": with_line("2026-12-21,007,internal,Rates,1,2,3,4,5\n"),
    "header again": with_line(LINES[0]),
    "total": with_line("Total,,,,1.5,2.5,3.5,4.5\n"),
    "no date": with_line("soon,007,internal,Rates,1.5,2.5,3.5,4.5\n"),
    "clash": with_line(LINES[3].replace(LINES[3].split(",")[5], "7.25")),
    "two lines in a cell": with_cell('"Rates\nand more"', 3),
    "unclosed quote": with_cell('"Rates', 3),
    "moved": with_cell("FX", 3, at=-1 + len(LINES)),
    "respelled": PLAIN[:4000] + PLAIN[4000:].replace("Crédit", " CRÉDIT"),
    "no desk": with_cell("", 1),
    "long name": with_cell("x" * 501, 1),
    "cut short": PLAIN[:-7],
    "not UTF-8 later on": with_cell("\0", 3).encode().replace(b"\0", b"\xff"),
    **{cell: with_cell(cell, 5) for cell in ("NA", "nan", " ", "(1.5)", "1e6", "5x", '"1,5"')},
}


@pytest.mark.parametrize("case", TEXTS)
def test_stretches_give_what_one_pass_gives(tmp_path, monkeypatch, travelled, case):
    content = TEXTS[case] if isinstance(TEXTS[case], bytes) else TEXTS[case].encode()
    # Compressed text cannot be cut, and this fits in one block.
    expected = outcome(saved(tmp_path, gzip.compress(content)))
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1500)
    found = outcome(saved(tmp_path, content))
    if isinstance(expected, str):
        assert found == expected
    else:
        xr.testing.assert_identical(found, expected)
    assert travelled or case in ("old mac", "not UTF-8 later on")


@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_what_travels_is_numbers_and_coded_text(tmp_path, monkeypatch, travelled, name):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1500)
    table = pl.DataFrame({n: FRAME[n].tolist() for n in FRAME}).cast({"date": pl.Date})
    (table.write_csv if name.endswith("csv") else table.write_parquet)(tmp_path / name)
    assert_is_the_sample(read(tmp_path / name))
    desk, pnl = travelled[0].batch.select("1", "4").dtypes
    assert (type(desk), pnl) == (pl.Enum, pl.Float64)


def test_a_file_that_changes_between_stretches_is_refused(tmp_path, monkeypatch):
    def after_a_change(reads, _size):
        os.utime(path, (0, 0))
        return (each() for each in reads)

    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1500)
    path = saved(tmp_path, PLAIN)
    with (
        spread_by(after_a_change),
        pytest.raises(RunError, match="changed while it was being read"),
    ):
        read(path)


def test_a_very_large_bank_comes_a_day_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "LARGEST_DAY_IN_A_MONTH", 100)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1500)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 2000)
    turned = FRAME.assign(var_99=-FRAME["var_99"]).sort_values("desk", kind="stable")
    path = saved(tmp_path, turned.to_csv(index=False))
    parts = list(reader.table_parts(Location.of(path), TableOptions()))
    assert [part.indexes["date"].tolist() for part in parts] == [
        [pd.Timestamp(day)] for day in FRAME["date"].unique()
    ]
    assert "sign is reversed" in said(parts[0])
    ingest(tmp_path / "store", path)
    stored = open_store(Location.of(tmp_path / "store"))
    assert_is_the_sample(stored.compute())


@pytest.mark.parametrize(
    "desks",
    [
        pl.Series(["7", "8"], dtype=pl.Enum(["8", "x" * 501, "7"])),
        pl.Series(["7", "8"], dtype=pl.Categorical),
        pl.Series([7, 8], dtype=pl.UInt8),
        pl.Series([7.0, 8.0]),
    ],
    ids=lambda desks: type(desks.dtype).__name__,
)
@pytest.mark.parametrize("dates", [pl.Date, pl.Datetime, pl.String])
def test_keys_of_any_type_are_read_by_their_text(tmp_path, desks, dates):
    days = pl.Series(pd.bdate_range("2026-01-05", periods=20).date.tolist())
    table = pl.DataFrame({"date": days.cast(dates)}).join(desks.to_frame("desk"), how="cross")
    table = pl.concat([table] * 9).sort("date", "desk").with_columns(region=pl.lit(None, pl.Int64))
    table = table.with_columns(pnl=pl.int_range(360) // 9, var_99=50.0)
    table.write_parquet(tmp_path / "table.parquet")
    pnl = read(tmp_path / "table.parquet")["pnl"].sel(desk=["7", "8"])
    assert pnl.indexes["date"].date.tolist() == days.to_list()
    assert sorted(pnl.isel(date=19).to_numpy()) == [38, 39]
