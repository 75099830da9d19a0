"""Nights fed by a database, by forecasts dated the day before, and by release 1.0's files."""

import os
import tarfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.night.feeds import DATES, feed

TUESDAY, WEDNESDAY, THURSDAY, FRIDAY = DATES[-4:]
SELECT = "SELECT date, desk, pnl, var_99 FROM risk WHERE date {} :date ORDER BY date, desk"


@pytest.fixture
def load(postgres):
    """Adds some dates to a table that holds the history up to Tuesday."""

    def add(dates):
        statement = "COPY risk FROM STDIN (FORMAT csv, HEADER)"
        with postgres.connect() as connection, connection.cursor().copy(statement) as copy:
            copy.write(feed(dates))

    postgres.execute("CREATE TABLE risk (date date, desk text, pnl float8, var_99 float8)")
    add(DATES[:-3])
    return add


def test_a_database_fills_the_store_even_for_a_missed_night(site, night, postgres, load):
    night(TUESDAY)
    flags = ("--inbox", postgres.address_with(postgres.password), "--query", SELECT.format("="))
    late = night(WEDNESDAY, *flags)
    assert (late.code, f"A feed for {WEDNESDAY} is missing" in late.err) == (1, True)
    load([WEDNESDAY, THURSDAY])
    assert night(THURSDAY, *flags).code == 0
    assert site.published() == [TUESDAY, THURSDAY]
    assert site.exceptions("latest") == {"Rates": 2, "Credit": 0}
    written = (file.read_bytes() for file in site.out.parent.rglob("*") if file.is_file())
    assert not any(postgres.password.encode() in content for content in written)


def test_a_night_runs_on_a_database_itself(site, night, postgres, load):
    site.config.write_text(
        f"input: {postgres.address}\nquery: {SELECT.format('<=')}\nout: results\nreport: false\n"
    )
    assert [night(date).code for date in ("2026-01-05", TUESDAY, WEDNESDAY)] == [1, 0, 1]
    load([WEDNESDAY, THURSDAY])
    assert night(THURSDAY, "--catch-up").code == 0
    assert [site.exceptions(date)["Rates"] for date in site.published()] == [0, 1, 2]
    assert len({site.record(date)["input"]["sha256"] for date in site.published()}) == 3


@pytest.mark.slow
def test_a_feed_dated_the_day_before_equals_the_aligned_one_night_after_night(daskbt, tmp_path):
    holiday, random = "2026-12-14", np.random.default_rng(1)
    (tmp_path / "calendar.csv").write_text(f"desk,holiday\nTokyo,{holiday}\n")
    rows = pl.DataFrame({"date": DATES}).join(
        pl.DataFrame({"desk": ["London", "Tokyo"]}), how="cross"
    )
    rows = rows.filter((pl.col("date") != holiday) | (pl.col("desk") != "Tokyo"))
    rows = rows.with_columns(
        pnl=random.normal(0, 1, len(rows)), var_99=random.uniform(0.1, 1, len(rows))
    )
    # A desk's first P&L has no forecast from the day before.
    feeds = {
        "day_before": rows,
        "same_day": rows.with_columns(pl.col("var_99").shift().over("desk")).drop_nulls(),
    }
    nights = ["2026-12-11", holiday, TUESDAY, WEDNESDAY]
    for dating, table in feeds.items():
        inbox, config = tmp_path / f"{dating}-inbox", tmp_path / f"{dating}.yaml"
        config.write_text(
            f"inbox: {inbox.name}\ninput: {dating}-store\nout: {dating}\n"
            f"forecasts_dated: {dating}\n"
            "calendar: calendar.csv\nreport: false\nfeeds: [London-%F.csv, Tokyo-%F.csv]\n"
        )
        inbox.mkdir()
        table.filter(pl.col("date") < nights[0]).write_csv(inbox / "history.csv")
        # The oldest file sets the desks' order, and files written at once can tie.
        os.utime(inbox / "history.csv", (0, 0))
        for date in nights:
            for (desk,), own in table.filter(date=date).group_by("desk"):
                own.write_csv(inbox / f"{desk}-{date}.csv")
            done = daskbt("night", config, "--as-of", date)
            assert done.code == 0, done.err
    for date in nights:
        for name in ("exceptions.csv", "desks.csv", "tests.csv", "changes.csv"):
            early, aligned = ((tmp_path / dating / date / name).read_text() for dating in feeds)
            assert early == aligned, (date, name)
    listed = pl.read_csv(tmp_path / "day_before" / WEDNESDAY / "exceptions.csv")
    assert (
        len(listed)
        == len(
            feeds["same_day"].filter(-pl.col("pnl") > pl.col("var_99"), pl.col("date") <= WEDNESDAY)
        )
        > 10
    )


def test_a_store_and_results_of_release_1_0_carry_on(site, night):
    """The archive is what 1.0 left after Wednesday's night on this same site."""
    with tarfile.open(Path(__file__).with_name("written_by_1_0.tar.gz")) as archive:
        archive.extractall(site.out.parent, filter="data")
    wednesday = (site.out / WEDNESDAY / "desks.csv").read_bytes()
    site.deliver("thursday.csv", [THURSDAY])
    assert night(THURSDAY, "--catch-up").code == 0
    assert (site.latest(), site.exceptions("latest")) == (THURSDAY, {"Rates": 2, "Credit": 0})
    assert site.record("latest")["input"]["version"] == 2
    changes = pl.read_csv(site.out / THURSDAY / "changes.csv")
    assert changes.filter(change="new_exception")["desk"].to_list() == ["Rates"]
    assert changes.filter(pl.col("change").is_in(["new_desk", "removed_desk"])).is_empty()
    assert night(WEDNESDAY).code == 0
    assert (site.out / "superseded" / f"{WEDNESDAY}.1" / "desks.csv").read_bytes() == wednesday
