"""The steps of a night."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import xarray as xr

from daskbt.cluster.logs import announce
from daskbt.cluster.monitoring import monitored
from daskbt.cluster.reading import reading_on_workers
from daskbt.cluster.runner import Connect
from daskbt.errors import InputError, RunError, counted, some
from daskbt.job.run import run
from daskbt.night import dates
from daskbt.night.archive import Archive
from daskbt.night.intake import Intake
from daskbt.night.lock import locked
from daskbt.night.notify import Notifier
from daskbt.night.options import NightSettings
from daskbt.night.sql_tables import publish_tables
from daskbt.results.results import Results
from daskbt.storage.location import Location

_DAY = datetime.timedelta(1)
# A night whose feeds come late can be caught up after later ones were published.
_CATCHES_UP_FOR = 30 * _DAY


def run_night(settings: NightSettings) -> tuple[Results, Location]:
    """The results of the as-of date, and their folder."""
    today = dates.today()  # Before any waiting, which may last past midnight.
    archive = Archive(Location.of(settings.out))
    notifier = Notifier(settings.notify, archive)
    try:
        archive.check()
        with locked(archive.root / ".lock"), reading_on_workers(settings) as connect:
            return _Night(settings, archive, Intake(settings, today), notifier, connect).run(today)
    except BaseException as error:
        notifier.failed(error, today)
        raise


@contextmanager
def monitored_night(settings: NightSettings) -> Iterator[tuple[Results, Location]]:
    """`run_night`, with its log and its metrics."""
    # Its success would otherwise clear the alerts of a night that is still owed.
    is_repeat = settings.metrics_file is not None and repeats_the_past(settings)
    watched = settings.model_copy(update={"metrics_file": None}) if is_repeat else settings
    with monitored(watched) as monitor:
        if is_repeat:
            announce("notice", f"{settings.as_of} is a past date, so the metrics stay as they are.")
        results, folder = run_night(settings)
        monitor.record(results.record)
        yield results, folder


def repeats_the_past(settings: NightSettings) -> bool:
    """Whether the night is for a date that is neither the newest to be published nor due."""
    if settings.as_of is None:
        return False
    try:
        newest = Archive(Location.of(settings.out)).newest_date()
        if newest is None:
            return False
        if settings.as_of != newest:
            return settings.as_of < newest
        cube = Intake(settings, dates.today()).open_desks(settings.as_of)
        return settings.as_of < dates.date_due(cube, settings.calendar, settings.lag, dates.today())
    except (InputError, RunError, OSError):
        return False  # The night meets the same fault, and reports it.


@dataclass
class _Night:
    settings: NightSettings
    archive: Archive
    intake: Intake
    notifier: Notifier
    connect: Connect
    missed: list[datetime.date] = field(default_factory=list)
    """Trading days before the as-of date that still have no results."""

    def run(self, today: datetime.date) -> tuple[Results, Location]:
        self.archive.recover()
        settings, newest = self.settings, self.archive.newest_date()
        cube = self.intake.receive()
        as_of = settings.as_of or dates.date_due(cube, settings.calendar, settings.lag, today)
        is_past = newest is not None and as_of < newest
        backfill = self._backfill(cube, as_of)
        missed = [] if is_past else self._missed(cube, as_of)
        # Run or not, a missed night's values belong in tonight's window.
        self.intake.fetch([*backfill, *missed, as_of])
        for date in sorted({*backfill, *(missed if settings.catch_up else ())}):
            if cause := self._why_not(date, needs_feeds=date not in backfill):
                announce("skipped", f"Skipped {date}: {cause}.", as_of=date)
                continue
            if date in missed:
                announce("catching_up", f"Running the missed night of {date}.", as_of=date)
            self._publish(date, is_news=date in missed)
        self.missed = [date for date in missed if not self.archive.has(date)]
        if self.missed:
            announce("missed", self._about_missed(), dates=self.missed)
        if cause := self._why_not(as_of, needs_feeds=True):
            raise self._missing_feed(as_of, cause)
        return self._publish(as_of, is_news=not is_past), self.archive.folder(as_of)

    def _backfill(self, cube: xr.Dataset, as_of: datetime.date) -> set[datetime.date]:
        if (since := self.settings.since) is None:
            return set()
        if since > as_of:
            raise InputError(f"since is {since}, after the as-of date {as_of}. Swap them.")
        due = dates.trading_days(cube, self.settings.calendar, since, as_of)
        return {date for date in (*due, *dates.dates_held(cube)) if since <= date < as_of}

    def _missed(self, cube: xr.Dataset, as_of: datetime.date) -> list[datetime.date]:
        if (first := self.archive.newest_date(before=as_of)) is None:
            return []
        if self.settings.catch_up:
            first = min(first, max(as_of - _CATCHES_UP_FOR, self.archive.dates()[0]))
        due = dates.trading_days(cube, self.settings.calendar, first, as_of - _DAY)
        return [date for date in due if not self.archive.has(date)]

    def _why_not(self, date: datetime.date, needs_feeds: bool) -> str | None:
        if needs_feeds and (late := self.intake.late_feeds(date, self.archive.newest_date(date))):
            return late
        return self.intake.lacking(date)

    def _missing_feed(self, date: datetime.date, cause: str) -> RunError:
        newest, aside = self.archive.newest_date(), self.intake.set_aside
        standing = f", and the latest results are still those of {newest}" if newest else ""
        return RunError(
            f"A feed for {date} is missing: {cause}.\n"
            + (f"Set aside, and so not received: {some(aside)}.\n" if aside else "")
            + f"Nothing was published for it{standing}. Run again once it has arrived."
        )

    def _about_missed(self) -> str:
        remedy = "once the feeds are there" if self.settings.catch_up else "or set catch_up"
        return (
            f"{counted(len(self.missed), 'night was', 'nights were')} missed: "
            f"{some(self.missed, 10)}. Backfill with --since {self.missed[0]}, {remedy}."
        )

    def _publish(self, date: datetime.date, is_news: bool) -> Results:
        archive, intake, folder = self.archive, self.intake, self.archive.folder(date)
        previous = self.settings.previous or archive.newest(before=date)
        for_date = self.settings.for_run(
            as_of=date,
            out=str(folder),
            previous=previous and str(previous),
            # The version whose feeds were checked, whatever is ingested meanwhile.
            store_version=intake.cube(date).attrs["source"]["version"],
        )
        absent, kept = intake.absent_feeds(date), archive.next_superseded(date)
        said = [
            f"{name} was set aside, and none of its values are in these results. "
            + " ".join(reason.split())
            for name, reason in intake.set_aside.items()
        ]
        said += [self._about_missed()] if self.missed else []
        if absent and not intake.late_feeds(date, archive.newest_date(date)):
            said.append(f"{some(absent)} did not arrive, which a holiday explains.")
        night = {
            "set_aside": [{"file": f, "reason": why} for f, why in intake.set_aside.items()],
            "missed": [str(each) for each in self.missed],
            "absent_feeds": absent,
            "supersedes": kept and kept.name,
        }
        # A database is not asked twice, since its answer may have changed after the checks.
        opened = None if intake.store else intake.cube(date)
        results = run(
            for_date,
            self.connect,
            said=said,
            opened=opened,
            recorded={"night": night},
            keep_as=kept,
        )
        archive.move_latest()
        moved = f". Its earlier results are in {kept}" if kept else ""
        announce("published", f"Published {folder}{moved}", as_of=date, folder=folder)
        if is_news:
            self.notifier.published(results, date)
        if self.settings.publish_to:
            publish_tables(self.settings.publish_to, results, date)
        return results
