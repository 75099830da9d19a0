"""The commands that keep a store: ingest, versions, check, export and prune."""

import dataclasses
import json
from typing import TYPE_CHECKING, Any

import click

from daskbt.cli.flags import WithHeadings, flags_from
from daskbt.errors import InputError, RunError, counted, some
from daskbt.settings import IngestSettings
from daskbt.storage.location import Location
from daskbt.store.options import PruneOptions, VersionOptions

if TYPE_CHECKING:
    from daskbt.store.history import History
    from daskbt.store.records import Version

_FAULTS_LISTED = 50


@click.command(cls=WithHeadings)
@click.argument("store")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@flags_from(IngestSettings, without=("metrics_file", "performance_report"))
def ingest(store: str, files: tuple[str, ...], **flags: Any) -> None:
    """Add tables, scenario vectors or Zarr cubes to a store.

    The store is made if it is not there. All the files become one new version, or none does.
    STORE may be the YAML file of a night. The files then go into its store, read as it reads them.
    """
    from daskbt.night.by_hand import ingest_by_hand

    ingested = ingest_by_hand(store, files, flags)
    for notice in ingested.notices:
        click.echo(f"Notice: {notice}", err=True)
    click.echo(str(ingested))


@click.command()
@click.argument("store")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
@click.option(
    "--changes",
    metavar="N",
    type=click.IntRange(min=1),
    help="Print every value that version N changed, as CSV.",
)
def versions(store: str, as_json: bool, changes: int | None = None) -> None:
    """List a store's versions: when, who, why, which files, what changed."""
    from daskbt.store.history import History

    history = History.open(Location.of(store))
    if changes and as_json:
        raise InputError("--changes prints CSV. Leave out --json.")
    if changes:
        _print_changes(history, changes)
    elif as_json:
        click.echo(json.dumps([_as_json(version) for version in history.versions()], indent=2))
    else:
        found = list(history.versions())
        texts = map(_as_text, found, [None, *(version.user for version in found)])
        click.echo("\n".join(texts) or "The store holds no version yet.")


def _print_changes(history: "History", number: int) -> None:
    from daskbt.results.csv_files import to_csv
    from daskbt.store.journal import SCHEMA, changed_values

    frames, is_whole = changed_values(history, number)
    if not is_whole:
        click.echo("Notice: Since pruning, values that were only added are not listed.", err=True)
    click.echo(",".join(SCHEMA))
    for rows in frames:
        click.echo(to_csv(rows, with_header=False).decode(), nl=False)


def _as_json(version: "Version") -> dict[str, Any]:
    return {
        "version": version.number,
        "time": version.time,
        "pruned": version.contents is None,
        "sources": version.sources,
        "settings": version.settings,
        "changes": dataclasses.asdict(version.changes),
        "notices": version.notices,
        "written_by": version.written_by,
        "user": version.user,
        "reason": version.reason,
        "command": version.command,
        "applied_to": version.action.get("what"),
    }


def _as_text(version: "Version", user_before: str | None) -> str:
    what = str(version.changes)
    if version.action:
        what = f"{version.action['kind']} {version.action['what']}: {what}"
    elif not version.sources:
        what = "no change; pruning closed an unfinished ingest"
    # A night's own user would otherwise be on every line.
    if version.user and (version.reason or version.user != user_before):
        what += f"  by {version.user}"
    unlisted = version.changes.values_restated > len(version.changes.restatements)
    state = "  (pruned)" if version.contents is None else ""
    details = [
        *([f"Reason: {' '.join(version.reason.split())}"] if version.reason else []),
        *(
            f"{source['location']}  sha256 {source['sha256']}"
            if source["location"]
            else f"a {'Dataset' if source['kind'] == 'dataset' else 'frame'} in memory"
            for source in version.sources
        ),
        *(f"Restated {text}" for text in version.changes.restatements),
        *([f"--changes {version.number} lists every value."] if unlisted else []),
        *(f"Notice: {text}" for text in version.notices),
    ]
    return "\n    ".join([f"Version {version.number}  {version.time}  {what}{state}", *details])


@click.command()
@click.argument("store")
def check(store: str) -> None:
    """Check every file of a store's retained versions."""
    from daskbt.store.integrity import check_store

    checked = check_store(Location.of(store))
    for fault, numbers in list(checked.faults.items())[:_FAULTS_LISTED]:
        click.echo(f"{fault} Versions affected: {some(numbers)}.", err=True)
    if checked.faults:
        raise RunError(f"{store} is damaged in {counted(len(checked.faults), 'place')}.")
    extent = f"{counted(checked.versions, 'version')}, {counted(checked.files, 'file')}"
    click.echo(f"{store} is intact: {extent}.")


@click.command()
@click.argument("store")
@click.argument("cube", metavar="CUBE.zarr")
@flags_from(VersionOptions)
def export(store: str, cube: str, **flags: Any) -> None:
    """Write a version of a store as one plain Zarr cube."""
    from daskbt.store.plain import export_store

    version = VersionOptions.parse(flags).store_version
    opened = export_store(Location.of(store), Location.of(cube), version)
    extent = " by ".join(counted(opened.sizes[dim], dim) for dim in ("desk", "date"))
    click.echo(f"Wrote version {opened.attrs['source']['version']} to {cube}: {extent}.")


@click.command()
@click.argument("store")
@flags_from(PruneOptions)
def prune(store: str, **flags: Any) -> None:
    """Delete old versions and the leftovers of dead ingests.

    Without --keep, every version stays, and so does any that published results cite. It is safe
    while ingests are running.
    """
    from daskbt.store.pruning import prune_store

    options = PruneOptions.parse(flags)
    pruned = prune_store(Location.of(store), options)
    click.echo(
        f"{'Would delete' if options.dry_run else 'Deleted'} "
        f"{counted(len(pruned.versions), 'version')} and {counted(pruned.files, 'file')} "
        f"({pruned.size / 1e6:,.1f} MB)."
    )
    if pruned.cited:
        cited = some(f"{number} ({folder})" for number, folder in pruned.cited.items())
        click.echo(f"Kept {counted(len(pruned.cited), 'version')} that results cite: {cited}.")
    for doubt in pruned.doubts:
        click.echo(f"Kept every version, since any may be cited: {doubt}", err=True)
    if pruned.unfinished:
        click.echo(
            f"Left {counted(pruned.unfinished, 'unfinished ingest')} that may still be running. "
            "Prune again after the next ingest, or with a lower --idle-hours."
        )
