"""`daskbt run` and `daskbt night` as functions, and reading what they leave."""

from typing import Any, Unpack

import pandas as pd
import xarray as xr

from daskbt.cluster.monitoring import monitored
from daskbt.job import run as job
from daskbt.library.calls import Place, as_settings, plain, public, settings_of_job, tell, working
from daskbt.library.keywords import NightKeywords, RunKeywords
from daskbt.library.results import Results
from daskbt.library.series import SeriesKeywords, table_of
from daskbt.night.options import NightSettings
from daskbt.night.run import monitored_night
from daskbt.results.folder import read_results as stored_results
from daskbt.settings import RunSettings, load_settings
from daskbt.storage.location import Location


class _RunKeywords(RunKeywords, SeriesKeywords, total=False):
    pass


@public(RunSettings, without=("input",))
def run(source: Any = None, **settings: Unpack[_RunKeywords]) -> Results:
    """Do all that `daskbt run` does: tests, zones, findings, comparisons and the report.

    It runs on the active Dask client, if there is one and the settings name no other cluster.

    Parameters
    ----------
    source
        Anything that `open_cube` takes, or a YAML file of settings that names the input.
        Leave it out to give `pnl`, `var`, `es`, `pit` and `level`, as for `backtest`.
    **settings
        The command's flags, as keywords. `out` is the folder to write. Without it, the files last
        as long as the results do. `tests` and `scores` also take your own `Backtest` and `Score`.

    Examples
    --------
    >>> results = daskbt.run(daskbt.example_bank(desks=3), tests=["kupiec"], out="results")
    >>> results.desks[["desk", "exceptions_99", "zone"]].shape
    (3, 3)
    """
    said: list[str] = []
    given = dict(settings)
    source = table_of(source, given, said)
    options, in_memory, temporary = settings_of_job(RunSettings, source, given)
    with working(), monitored(options) as monitor:
        results = job.run(options, source=in_memory, said=said)
        monitor.record(results.record)
        tell(results.record["notices"])
    return Results(results, Location.of(options.out), _as_it_is_now(in_memory), temporary)


def _as_it_is_now(source: Any) -> Any:
    """For drawing a desk later. No values are copied."""
    if isinstance(source, list):
        return list(map(_as_it_is_now, source))
    return source.copy(deep=False) if isinstance(source, pd.DataFrame | xr.Dataset) else source


@public(NightSettings, without=("input",))
def run_night(config: Place, **settings: Unpack[NightKeywords]) -> Results:
    """Do what `daskbt night` does: ingest what has arrived, run, publish and move `latest`.

    Parameters
    ----------
    config
        A YAML file that names the inbox, the store (`input`) and the results' folder (`out`).
        Or the store itself, with the rest as keywords.
    **settings
        The command's flags, as keywords. They win over the file.

    Examples
    --------
    >>> _ = daskbt.ingest("store", daskbt.example_bank(desks=2, days=30))
    >>> daskbt.run_night("store", out="results", as_of="2026-12-18").folder
    '...results/2026-12-18'
    """
    options = load_settings(NightSettings, plain(config), as_settings(NightSettings, settings))
    with working(), monitored_night(options) as (results, folder):
        tell(results.record["notices"])
        return Results(results, folder)


@public()
def read_results(folder: Place) -> Results:
    """Open the results that a run left. No table is read until it is asked for.

    Parameters
    ----------
    folder
        The `out` of a run, or a night's dated folder or `latest`. It may be an s3:// address.

    Examples
    --------
    >>> _ = daskbt.run(daskbt.example_bank(desks=3), out="results")
    >>> daskbt.read_results("results").as_of
    datetime.date(2026, 12, 18)
    """
    place = Location.of(folder)
    return Results(stored_results(place, lazily=True), place)
