"""The commands that keep a store, as functions."""

import dataclasses
from typing import Any, Unpack

import pandas as pd
import polars as pl

from daskbt.errors import InputError, RunError, counted, some
from daskbt.library.calls import Place, as_settings, public, tell, working
from daskbt.library.frames import to_pandas
from daskbt.library.keywords import (
    AmendKeywords,
    IngestKeywords,
    PruneKeywords,
    RenameKeywords,
    VersionKeywords,
    WithdrawKeywords,
)
from daskbt.night.by_hand import ingest_by_hand
from daskbt.settings import IngestSettings
from daskbt.storage.location import Location
from daskbt.store import amending, journal, plain
from daskbt.store import ingest as ingesting
from daskbt.store.history import History
from daskbt.store.integrity import Checked, check_store
from daskbt.store.options import (
    AmendOptions,
    PruneOptions,
    RenameOptions,
    VersionOptions,
    WithdrawOptions,
)
from daskbt.store.pruning import Pruned, prune_store
from daskbt.store.records import Changes
from daskbt.tables.advice import in_keywords

_FAULTS_LISTED = 10
_COUNTS = [field.name for field in dataclasses.fields(Changes) if field.default == 0]


@public(IngestSettings, without=("metrics_file", "performance_report"))
def ingest(store: Place, *sources: Any, **settings: Unpack[IngestKeywords]) -> ingesting.Ingested:
    """Add data to a store, which is made if it is not there. All become one version, or none does.

    Parameters
    ----------
    store
        Its folder or s3:// address. Or the YAML file of a night, whose store and settings are
        then used.
    *sources
        Frames, dicts of columns, Datasets, or anything that `daskbt ingest` takes. Each needs
        real dates.
    **settings
        The command's flags, such as `restate` and `column`.

    Returns
    -------
    Ingested
        The `version` that holds the data, whether the store `changed`, the `changes` and the
        `notices`.

    Examples
    --------
    >>> day = pd.DataFrame({"date": ["2026-12-18"], "desk": "FX", "pnl": -0.4, "var_99": 1.1})
    >>> daskbt.ingest("store", day).version
    1
    >>> daskbt.ingest("store", day).changed
    False
    """
    given = [
        each
        for source in sources
        for each in (source if isinstance(source, list | tuple) else [source])
    ]
    flags = as_settings(IngestSettings, settings)
    with working():
        done = ingest_by_hand(store, [_frame_if_dict(each) for each in given], flags)
    tell(done.notices)
    return dataclasses.replace(done, notices=list(map(in_keywords, done.notices)))


def _frame_if_dict(source: Any) -> Any:
    try:
        return pd.DataFrame(source) if isinstance(source, dict) else source
    except ValueError as error:
        raise InputError(f"The columns do not make a table: {error}.") from None


@public()
def versions(store: Place, changes: int | None = None) -> pd.DataFrame:
    """A store's versions, a row for each: when, who, why, which files and what changed.

    Parameters
    ----------
    store
        Its folder or s3:// address.
    changes
        A version. The rows are then the values that it changed.

    Examples
    --------
    >>> _ = daskbt.ingest("store", {"date": ["2026-12-18"], "pnl": [-0.4], "var_99": [1.1]})
    >>> daskbt.versions("store")[["version", "values_added"]].to_dict("records")
    [{'version': 1, 'values_added': 2}]
    """
    history = History.open(Location.of(store))
    if changes is not None:
        frames, is_whole = journal.changed_values(history, changes)
        if not is_whole:
            tell(["Since pruning, values that were only added are not listed."])
        return to_pandas(pl.concat([*frames] or [pl.DataFrame(schema=journal.SCHEMA)]))
    rows = [
        (
            *(version.number, pd.Timestamp(version.time), version.user, version.command),
            *(version.reason, [each["location"] for each in version.sources]),
            *(getattr(version.changes, name) for name in _COUNTS),
            version.contents is None,
        )
        for version in history.versions()
    ]
    columns = ["version", "time", "user", "command", "reason", "sources", *_COUNTS, "pruned"]
    return pd.DataFrame(rows, columns=columns)


@public(AmendOptions)
def revert(store: Place, version: int, **settings: Unpack[AmendKeywords]) -> amending.Amended:
    """Undo one version of a store and keep the later ones, in a new version.

    Parameters
    ----------
    store
        Its folder or s3:// address.
    version
        The version to undo.
    **settings
        `reason`, which is required, and `dry_run`.

    Examples
    --------
    >>> _ = daskbt.ingest("store", {"date": ["2026-12-17"], "pnl": [-0.4], "var_99": [1.1]})
    >>> _ = daskbt.ingest("store", {"date": ["2026-12-18"], "pnl": [0.9], "var_99": [1.2]})
    >>> daskbt.revert("store", 2, reason="It came from the test system").version
    3
    """
    return _told(amending.revert(store, version, AmendOptions.parse(settings)))


@public(WithdrawOptions)
def withdraw(store: Place, **settings: Unpack[WithdrawKeywords]) -> amending.Amended:
    """Take a desk, a date or a model out of a store, in a new version.

    Parameters
    ----------
    store
        Its folder or s3:// address.
    **settings
        `desk`, `date` and `model`, each one or a list, which narrow each other. `reason` is
        required.

    Examples
    --------
    >>> _ = daskbt.ingest("store", daskbt.example_bank(desks=2, days=5))
    >>> daskbt.withdraw("store", desk="Credit 001", reason="Closed").changes.desks_removed
    1
    """
    options = WithdrawOptions.parse(as_settings(WithdrawOptions, settings))
    return _told(amending.withdraw(store, options))


@public(RenameOptions)
def rename(
    store: Place, old: str, new: str, **settings: Unpack[RenameKeywords]
) -> amending.Amended:
    """Rename a desk in a store, or join two histories. Later feeds follow the new name.

    Parameters
    ----------
    store
        Its folder or s3:// address.
    old, new
        The desk's names.
    **settings
        `reason`, which is required, `restate` and `dry_run`.

    Examples
    --------
    >>> _ = daskbt.ingest("store", daskbt.example_bank(desks=1, days=5))
    >>> _ = daskbt.rename("store", "Rates 001", "Rates EUR", reason="Reorganised")
    >>> daskbt.open_cube("store").desk.item()
    'Rates EUR'
    """
    return _told(amending.rename(store, str(old), str(new), RenameOptions.parse(settings)))


def _told(amended: amending.Amended) -> amending.Amended:
    tell(amended.notices)
    return dataclasses.replace(amended, notices=list(map(in_keywords, amended.notices)))


@public()
def check(store: Place) -> Checked:
    """Check every file of a store's retained versions, and raise `RunError` if any is damaged.

    Parameters
    ----------
    store
        Its folder or s3:// address.

    Examples
    --------
    >>> _ = daskbt.ingest("store", daskbt.example_bank(desks=1, days=5))
    >>> daskbt.check("store").versions
    1
    """
    checked = check_store(Location.of(store))
    if faults := list(checked.faults.items()):
        lines = (f"{fault} Versions affected: {some(n)}." for fault, n in faults[:_FAULTS_LISTED])
        raise RunError(
            "\n".join([f"{store} is damaged in {counted(len(faults), 'place')}.", *lines])
        )
    return checked


@public(VersionOptions)
def export(store: Place, cube: Place, **settings: Unpack[VersionKeywords]) -> None:
    """Write a version of a store as one plain Zarr cube.

    Parameters
    ----------
    store
        Its folder or s3:// address.
    cube
        The cube to write, such as "bank.zarr".
    **settings
        `store_version`, if not the latest.

    Examples
    --------
    >>> _ = daskbt.ingest("store", daskbt.example_bank(desks=1, days=5))
    >>> daskbt.export("store", "bank.zarr")
    >>> daskbt.open_cube("bank.zarr").sizes["date"]
    5
    """
    version = VersionOptions.parse(settings).store_version
    plain.export_store(Location.of(store), Location.of(cube), version)


@public(PruneOptions)
def prune(store: Place, **settings: Unpack[PruneKeywords]) -> Pruned:
    """Delete a store's old versions and the leftovers of dead ingests.

    Parameters
    ----------
    store
        Its folder or s3:// address.
    **settings
        Without `keep`, every version stays. So does any that published results cite.

    Returns
    -------
    Pruned
        The `versions` deleted, the number of `files`, their `size` in bytes, and the versions
        kept because they are `cited`.

    Examples
    --------
    >>> _ = daskbt.ingest("store", {"date": ["2026-12-17"], "pnl": [-0.4], "var_99": [1.1]})
    >>> _ = daskbt.ingest("store", {"date": ["2026-12-18"], "pnl": [0.9], "var_99": [1.2]})
    >>> daskbt.prune("store", keep=1).versions
    [1]
    """
    options = PruneOptions.parse(as_settings(PruneOptions, settings))
    pruned = prune_store(Location.of(store), options)
    tell(f"Kept every version, since any may be cited: {doubt}" for doubt in pruned.doubts)
    return pruned
