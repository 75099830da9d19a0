import datetime
import sqlite3
from contextlib import closing

import polars as pl
import pytest

from tests.night.feeds import DATES

WEDNESDAY, THURSDAY, FRIDAY = DATES[-3:]
HOSTILE = "x'); DROP TABLE daskbt_desks; -- %s :date \\. é"
GROUPING = "unit 5% (a:b)"


@pytest.fixture(params=[pytest.param("postgres", marks=pytest.mark.slow), "sqlite"])
def database(request, tmp_path):
    """An address, and a function that runs a statement there."""
    if request.param == "postgres":
        server = request.getfixturevalue("postgres")
        return server.address, server.execute

    def execute(statement):
        with closing(sqlite3.connect(tmp_path / "risk.db")) as connection, connection:
            return connection.execute(statement).fetchall()

    return f"sqlite:///{tmp_path / 'risk.db'}", execute


def test_the_tables_equal_the_files_and_a_rerun_replaces_its_date(site, night, database):
    address, execute = database
    site.deliver("wednesday.csv", [WEDNESDAY])
    assert night(WEDNESDAY, "--publish-to", address).code == 0
    site.deliver("thursday.csv", [THURSDAY])
    rows = {"date": DATES[:-1], "desk": HOSTILE, GROUPING: "A", "pnl": -500, "var_99": 100}
    pl.DataFrame(rows).write_csv(site.inbox / "new.csv")
    for _ in range(2):
        done = night(THURSDAY, "--publish-to", address, "--column", f"{GROUPING}=grouping")
        assert done.code == 0, done.err
    for date in (WEDNESDAY, THURSDAY):
        for name in ("desks", "findings", "exceptions"):
            table = pl.read_parquet(site.out / date / "tables" / name)
            names = ", ".join(f'"{column}"' for column in table.columns)
            held = execute(f"SELECT {names} FROM daskbt_{name} WHERE as_of = '{date}'")
            assert list(map(plain, held)) == list(map(plain, table.rows()))
    assert (HOSTILE,) in execute("SELECT desk FROM daskbt_findings")
    assert "A" in execute("SELECT * FROM daskbt_desks WHERE desk LIKE 'x%'")[0]


def plain(row):
    return [str(cell) if isinstance(cell, datetime.date) else cell for cell in row]


def test_a_refused_row_leaves_every_table_as_it_was(site, night, postgres):
    flags = ("--publish-to", postgres.address_with(postgres.password), "--restate")
    site.deliver("wednesday.csv", [WEDNESDAY], loss=50)
    night(WEDNESDAY, *flags)
    before = postgres.execute("SELECT * FROM daskbt_desks")
    postgres.execute("ALTER TABLE daskbt_exceptions ADD CHECK (desk <> 'Rates')")
    site.deliver("correction.csv", [WEDNESDAY])
    failed = night(WEDNESDAY, *flags)
    assert failed.code == 2
    assert "is published, but publish_to got none" in failed.err
    assert postgres.password not in failed.err + str(site.record("latest"))
    assert postgres.execute("SELECT * FROM daskbt_desks") == before
    assert site.exceptions("latest")["Rates"] == 1
