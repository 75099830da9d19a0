"""The events of a bank's ordinary year, through the command."""

import hashlib
import json

import pytest

from daskbt.storage import publishing
from daskbt.storage.location import Location
from tests.night.feeds import DATES

TUESDAY, WEDNESDAY, THURSDAY, FRIDAY = DATES[-4:]
SET_ASIDE = "--on-bad-file=set_aside"


def aside(site):
    return [each["file"] for each in site.record("latest")["night"]["set_aside"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("c.csv", f"date,desk,pnl,var_99\n{WEDNESDAY},Credit,oops,100\n".encode()),
        ("c.parquet", b"PAR1 cut short"),
        ("c.xlsx", b"PK\x03\x04 cut short"),
        ("c.csv.gz", b"\x1f\x8b\x08 cut short"),
        ("c.csv", b""),
    ],
)
def test_one_corrupt_file_among_five_good_ones(site, night, name, content):
    (site.inbox / name).write_bytes(content)
    for desk in ("Rates", "Gold", "Equity", "Power"):
        site.deliver(f"{desk}.csv", [WEDNESDAY], desks=[desk])
    done = night(WEDNESDAY, SET_ASIDE)
    assert (done.code, aside(site)) == (0, [name])
    assert site.exceptions("latest").keys() == {"Rates", "Credit", "Gold", "Equity", "Power"}
    assert any(f"{name} was set aside" in text for text in site.record("latest")["notices"])
    assert 'daskbt_files_set_aside{run="night"} 1' in site.metrics.read_text()
    assert (site.inbox / name).read_bytes() == content


def test_a_required_feed_that_is_set_aside_is_missing_until_it_is_mended(site, night):
    site.deliver("rates.csv", [WEDNESDAY], desks=["Rates"])
    (site.inbox / "credit.csv").write_text("date,de")
    failed = night(WEDNESDAY, SET_ASIDE, "--feeds=credit.csv")
    assert failed.code == 1
    assert "Set aside, and so not received: credit.csv" in failed.err
    site.deliver("credit.csv", [WEDNESDAY], desks=["Credit"])
    assert (night(WEDNESDAY, SET_ASIDE, "--feeds=credit.csv").code, aside(site)) == (0, [])


def test_a_recent_correction_goes_in_and_an_old_one_waits_for_a_person(site, night, daskbt):
    flags = (SET_ASIDE, "--restate-within=3")
    site.deliver("wednesday.csv", [WEDNESDAY])
    night(WEDNESDAY, *flags)
    site.deliver("thursday.csv", [THURSDAY])
    site.deliver("recent.csv", [WEDNESDAY], loss=50)
    for name, date in (("old.csv", DATES[3]), ("wrong.csv", DATES[4])):
        (site.inbox / name).write_text(f"date,desk,pnl,var_99\n{date},Credit,-900,100\n")
    assert night(THURSDAY, *flags).code == 0
    assert (aside(site), site.exceptions("latest")) == (
        ["old.csv", "wrong.csv"],
        {"Rates": 1, "Credit": 0},
    )
    store = site.out.with_name("store")
    assert daskbt("ingest", store, site.inbox / "old.csv", "--restate", "--reason=Agreed").code == 0
    assert night(THURSDAY, *flags).code == 0
    assert (aside(site), site.exceptions("latest")["Credit"]) == (["wrong.csv"], 1)
    assert night(THURSDAY, "--restate-within=3").code == 2


def test_a_missed_night_is_named_and_caught_up_when_its_feed_comes(site, night):
    night(TUESDAY)
    site.deliver("thursday.csv", [THURSDAY])
    assert f"1 night was missed: {WEDNESDAY}" in night(THURSDAY).err
    assert site.record("latest")["night"]["missed"] == [WEDNESDAY]
    assert 'daskbt_missed_nights{run="night"} 1' in site.metrics.read_text()
    assert f"Skipped {WEDNESDAY}" in night(THURSDAY, "--catch-up").err
    site.deliver("rest.csv", [WEDNESDAY, FRIDAY])
    assert night(FRIDAY, "--catch-up").code == 0
    assert site.published() == DATES[-4:]
    # Thursday stays as it was published, without Wednesday's exception.
    assert [site.exceptions(date)["Rates"] for date in DATES[-4:]] == [0, 1, 1, 3]
    assert (site.latest(), site.record("latest")["night"]["missed"]) == (FRIDAY, [])


def test_a_weekend_and_a_holiday_are_not_missed_nights(site, night, tmp_path):
    (tmp_path / "calendar.csv").write_text("holiday\n2026-12-14\n")
    for date in ("2026-12-11", TUESDAY):
        assert "missed" not in night(date, f"--calendar={tmp_path / 'calendar.csv'}").err
    assert site.record("latest")["night"]["missed"] == []


def hashes(folder):
    return {f.name: hashlib.sha256((folder / f.name).read_bytes()).digest() for f in folder.files()}


@pytest.mark.parametrize(
    "where", ["disk", "no_exchange", pytest.param("s3", marks=pytest.mark.slow)]
)
def test_a_backfill_keeps_what_it_replaces_with_the_users_notes(
    site, night, request, monkeypatch, where
):
    out = request.getfixturevalue("bucket") / "out" if where == "s3" else Location.of(site.out)
    if where == "no_exchange":
        monkeypatch.setattr(publishing, "_exchange", lambda *_: False)
    site.deliver("wednesday.csv", [WEDNESDAY])
    night(WEDNESDAY, "--out", out)
    (out / WEDNESDAY / "signed off.txt").write_bytes(b"Seen")
    first = hashes(out / WEDNESDAY)
    site.deliver("correction.csv", [WEDNESDAY], loss=50)
    site.deliver("thursday.csv", [THURSDAY])
    assert night(THURSDAY, "--out", out, "--restate", "--since", WEDNESDAY).code == 0
    second = hashes(out / WEDNESDAY)
    assert "signed off.txt" not in second and second["desks.csv"] != first["desks.csv"]
    assert night(WEDNESDAY, "--out", out).code == 0
    kept = {name: hashes(out / "superseded" / name) for name in (out / "superseded").list()}
    assert kept == {f"{WEDNESDAY}.1": first, f"{WEDNESDAY}.2": second}
    record = json.loads((out / WEDNESDAY / "run.json").read_bytes())
    assert record["night"]["supersedes"] == f"{WEDNESDAY}.2"
    assert [name for name in out.list() if name[0] == "."] == [".lock"]


@pytest.mark.parametrize("step", ["_exchange", "shutil.move"])
def test_a_night_that_dies_while_replacing_a_folder_loses_nothing(site, night, monkeypatch, step):
    def die(*_):
        raise KeyboardInterrupt

    night(TUESDAY)
    out = Location.of(site.out)
    (out / TUESDAY / "note.txt").write_bytes(b"Seen")
    first = hashes(out / TUESDAY)
    with monkeypatch.context() as patched:
        patched.setattr(f"daskbt.storage.publishing.{step}", die)
        assert night(TUESDAY).code == 1
    assert night(WEDNESDAY).code == 1
    kept = out / TUESDAY if step == "_exchange" else out / "superseded" / f"{TUESDAY}.1"
    assert hashes(kept) == first
    assert len((out / "superseded").list()) == (step != "_exchange")
    assert [name for name in out.list() if name[0] == "."] == [".lock"]


def test_a_rerun_that_fails_supersedes_nothing(site, night):
    night(TUESDAY)
    assert night(TUESDAY, "--waivers=absent.csv").code == 2
    assert (site.latest(), (site.out / "superseded").exists()) == (TUESDAY, False)


def test_prune_keeps_the_version_that_a_superseded_folder_cites(site, night, daskbt):
    night(TUESDAY)
    site.deliver("wednesday.csv", [WEDNESDAY])
    night(TUESDAY)
    store = site.out.with_name("store")
    daskbt("prune", store, "--keep=1")
    again = daskbt("run", store, "--store-version=1", "--no-report", "--out", site.inbox / "x")
    assert again.code == 0


@pytest.fixture
def regions(site, night, tmp_path):
    """Rates is shut on Wednesday, and Credit on Thursday. Delivers these desks, and runs."""
    calendar = tmp_path / "calendar.csv"
    calendar.write_text(f"desk,holiday\nRates,{WEDNESDAY}\nCredit,{THURSDAY}\n")
    feeds = "--feeds=Rates-%Y-%m-%d.csv,Credit-%Y-%m-%d.csv,Gold-%Y-%m-%d.csv"
    site.deliver("gold.csv", DATES[:-3], desks=["Gold"])
    night(TUESDAY)

    def run(date, *desks):
        for desk in desks:
            site.deliver(f"{desk}-{date}.csv", [date], desks=[desk])
        return night(date, feeds, f"--calendar={calendar}").code

    return run


def test_a_regional_holiday_excuses_its_own_feed_and_no_other(site, regions):
    assert regions(WEDNESDAY, "Credit") == 1
    assert regions(WEDNESDAY, "Gold") == 0
    assert site.record("latest")["night"]["absent_feeds"] == [f"Rates-{WEDNESDAY}.csv"]
    # Rates had nothing the day before either, but is open again.
    assert regions(THURSDAY, "Gold") == 1
    assert regions(THURSDAY, "Rates") == 0
    assert regions(FRIDAY, "Rates", "Gold") == 1
    assert regions(FRIDAY, "Credit") == 0
    assert site.exceptions("latest") == {"Rates": 2, "Credit": 0, "Gold": 0}


def test_a_feed_that_was_late_yesterday_too_is_not_excused(regions):
    assert regions(WEDNESDAY, "Credit") == 1
    assert regions(THURSDAY, "Rates") == 1


def test_a_new_model_goes_live_and_a_challenger_still_does_not_stand_in(site, night, tmp_path):
    (tmp_path / "info.csv").write_text(f"desk,from,reported_model\n,{WEDNESDAY},new\n")
    info, header = f"--desk-info={tmp_path / 'info.csv'}", "date,desk,pnl,model,var_99\n"
    night(TUESDAY)
    for date, model, code in ((WEDNESDAY, "new", 0), (THURSDAY, "model", 1)):
        rows = "".join(f"{date},{desk},1,{model},100\n" for desk in ("Rates", "Credit"))
        (site.inbox / f"{date}.csv").write_text(header + rows)
        assert night(date, info).code == code
    assert (site.latest(), site.exceptions("latest")) == (WEDNESDAY, {"Rates": 0, "Credit": 0})
