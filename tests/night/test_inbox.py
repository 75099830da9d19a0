import errno
import os
import shlex
import shutil

import polars as pl
import pytest

from daskbt.errors import some
from tests.night.feeds import DATES, feed

WEDNESDAY = DATES[-3]


def write_part(path, desk):
    path.parent.mkdir(parents=True, exist_ok=True)
    pl.read_csv(feed([WEDNESDAY], desks=[desk]).encode()).write_parquet(path)
    return path


def forbid_listing(monkeypatch, folder):
    """Permissions would not stop root."""
    scandir = os.scandir

    def guarded(path="."):
        if str(path) == str(folder):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", guarded)


@pytest.mark.parametrize(
    ("name", "code"),
    [("_temporary/0/1.parquet", 1), ("1.parquet.tmp", 1), (".1.parquet.x7Gq2c", 3)],
)
def test_a_part_that_is_renamed_into_a_folder_is_never_lost(site, night, name, code):
    folder = site.inbox / "wednesday.parquet"
    write_part(folder / "0.parquet", "Rates")
    late = write_part(folder / name, "Credit")
    flags = ("--feeds=wednesday.parquet", "--fail-on=stale")
    assert night(WEDNESDAY, *flags).code == code
    late.rename(folder / "1.parquet")
    assert night(WEDNESDAY, *flags).code == 0


def test_linked_folders_are_read_and_watched(site, night, tmp_path):
    write_part(tmp_path / "delivered" / "0.parquet", "Rates")
    (site.inbox / "wednesday.parquet").symlink_to(tmp_path / "delivered")
    assert night(WEDNESDAY, "--fail-on=stale").code == 3
    write_part(tmp_path / "more" / "1.parquet", "Credit")
    (tmp_path / "delivered" / "more").symlink_to(tmp_path / "more")
    assert night(WEDNESDAY, "--fail-on=stale").code == 0


def test_a_folder_that_cannot_be_listed_is_not_taken_for_empty(site, night, daskbt, monkeypatch):
    folder = site.inbox / "wednesday.parquet"
    write_part(folder / "0.parquet", "Rates")
    forbid_listing(monkeypatch, write_part(folder / "closed" / "1.parquet", "Credit").parent)
    for failed in (night(WEDNESDAY), daskbt("ingest", site.out.with_name("other"), folder)):
        assert failed.code == 1
        assert "Permission denied" in failed.err


def test_a_folder_that_is_passed_over_need_not_be_readable(site, night, monkeypatch):
    (site.inbox / "lost+found").mkdir()
    forbid_listing(monkeypatch, site.inbox / "lost+found")
    assert night(DATES[-4]).code == 0


def test_a_file_that_is_put_back_undoes_its_correction(site, night, tmp_path):
    site.deliver("wednesday.csv", [WEDNESDAY])
    night(WEDNESDAY)
    (site.inbox / "wednesday.csv").rename(tmp_path / "kept.csv")
    site.deliver("wednesday.csv", [WEDNESDAY], loss=50)
    night(WEDNESDAY, "--restate")
    (tmp_path / "kept.csv").replace(site.inbox / "wednesday.csv")
    assert night(WEDNESDAY).code == 2
    assert night(WEDNESDAY, "--restate").code == 0
    assert site.exceptions("latest")["Rates"] == 1


def test_an_emptied_store_takes_the_whole_inbox_again(site, night):
    night(DATES[-4])
    store = site.out.with_name("store")
    shutil.rmtree(store / "data")
    shutil.rmtree(store / "versions")
    (store / "daskbt-store.json").unlink()
    site.deliver("wednesday.csv", [WEDNESDAY])
    assert night(WEDNESDAY).code == 0
    assert pl.read_csv(site.out / "latest" / "desks.csv")["days"].to_list() == [38, 38]


def test_an_empty_folder_for_the_store_awaits_its_first_feed(site, night):
    (site.inbox / "history.csv").unlink()
    site.out.with_name("store").mkdir()
    failed = night(WEDNESDAY)
    assert failed.code == 1
    assert "No feed has arrived" in failed.err


@pytest.mark.parametrize("name", ["rates/%Y%m%d.csv", "rates-%Y%m%d.done"])
def test_a_feed_that_could_never_arrive_is_a_bad_setting(night, name):
    refused = night(DATES[-4], f"--feeds={name}")
    assert refused.code == 2
    assert "which the inbox passes over" in refused.err


@pytest.mark.parametrize("row", ["2,Markets", "1,Treasury"])
def test_a_clash_names_its_file_among_the_nights_arrivals(site, night, row):
    header = "date,desk,pnl,business\n"
    (site.inbox / "first.csv").write_text(f"{header}{WEDNESDAY},FX,1,Markets\n")
    night(DATES[-4])
    site.deliver("sound.csv", [WEDNESDAY])
    (site.inbox / "second.csv").write_text(f"{header}{WEDNESDAY},FX,{row}\n")
    refused = night(WEDNESDAY)
    assert refused.code == 2
    assert refused.err.endswith(f"Given by {site.inbox / 'second.csv'}.\n")
    assert f"`daskbt ingest {site.config} {site.inbox / 'second.csv'} --restate" in refused.err


@pytest.mark.parametrize("is_a_flag", [False, True])
def test_the_printed_ingest_reads_a_correction_as_the_night_does(daskbt, site, night, is_a_flag):
    flags = ["--scale", "var_99=0.01", "--scenario-levels", "0.9,0.99"] * is_a_flag
    site.config.write_text(site.config.read_text() + "scale: var_99=0.01\n" * (not is_a_flag))
    assert night(DATES[-4], *flags).code == 0
    before = site.exceptions("latest")
    (site.inbox / "it's late.csv").write_text(f"date,desk,pnl,var_99\n{DATES[3]},Rates,-9,100\n")
    printed = night(DATES[-4], *flags).err.split("`")[1]
    assert daskbt(*shlex.split(printed)[1:]).code == 0
    assert night(DATES[-4], *flags).code == 0
    assert site.exceptions("latest") == before | {"Rates": before["Rates"] + 1}


def test_a_settings_file_that_is_not_there_is_named(daskbt, site):
    done = daskbt("ingest", site.config.with_name("nigth.yaml"), site.inbox / "history.csv")
    assert "nigth.yaml, so that was taken for the name of a store" in done.err


def test_many_files_say_a_thing_once_and_a_renamed_desk_gets_a_hint(site, night):
    dates = DATES[-4:-1]
    for date in dates:
        rows = feed([date]).replace("var_99", "var_99,Trades").replace(",100", ",100,7")
        (site.inbox / f"{date}.csv").write_text(rows)
        os.utime(site.inbox / f"{date}.csv", (0, DATES.index(date)))
    assert "daskbt rename" not in night(DATES[-2]).out
    unread = [text for text in site.record("latest")["notices"] if "'Trades'" in text]
    assert [text.split(": ")[1] for text in unread] == [some(f"{d}.csv" for d in dates)]
    site.deliver("last.csv", DATES[-1:], desks=["Rates", "Bonds"])
    assert "daskbt rename" in night(DATES[-1]).out


def test_a_correction_without_the_feeds_settings_is_warned_of(daskbt, site, tmp_path):
    file, flags = site.inbox / "history.csv", ("--scale", "var_99=1000")
    daskbt("ingest", tmp_path / "store", file, *flags)
    file.write_text(feed(DATES[:1]).replace("-3", "-4"))
    warning = "Version 1 was read with --scale var_99=1000, and this is not."
    assert warning not in daskbt("ingest", tmp_path / "store", file, *flags).err
    assert warning in daskbt("ingest", tmp_path / "store", file).err
    assert warning in daskbt("ingest", tmp_path / "store", file, "--restate").err
