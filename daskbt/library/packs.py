"""`daskbt quarter` and `daskbt joint` as functions."""

from collections.abc import Mapping
from typing import Any, Unpack

import polars as pl

from daskbt.cluster.logs import logging_as
from daskbt.joint.options import JointSettings
from daskbt.joint.run import joint_tables
from daskbt.library.calls import (
    Place,
    TemporaryFolder,
    as_settings,
    plain,
    public,
    settings_of_job,
    tell,
    working,
)
from daskbt.library.frames import Tables
from daskbt.library.keywords import JointKeywords, QuarterKeywords
from daskbt.library.series import table_of
from daskbt.quarter import run as quarter
from daskbt.quarter.options import QuarterSettings, with_a_nights_keys
from daskbt.storage.location import Location
from daskbt.tables.advice import in_keywords


class Pack:
    """A few `tables` as pandas frames, with their `notices`, their `record` and their `folder`."""

    def __init__(
        self,
        tables: Mapping[str, pl.DataFrame],
        record: dict[str, Any],
        folder: str | None,
        temporary: TemporaryFolder | None = None,
    ) -> None:
        self.tables, self.record, self.folder = Tables(tables, temporary), record, folder
        self.notices = [in_keywords(text) for text in record["notices"]]

    def __repr__(self) -> str:
        return f"<Pack with the tables {', '.join(self.tables)}>"


@public(QuarterSettings, without=("input",))
def run_quarter(source: Any, **settings: Unpack[QuarterKeywords]) -> Pack:
    """Do what `daskbt quarter` does: assess a quarter, and write the pack for the supervisor.

    Parameters
    ----------
    source
        Anything that `open_cube` takes, or a YAML file that names the input, such as the night's.
    **settings
        The command's flags, as keywords. `quarter` is required. Without `out`, the files last as
        long as the result does.

    Returns
    -------
    Pack
        Its `tables` are `quarter`, `disclosure`, `outliers` and `capital`. Its `folder` also has
        the p-values and the printable document.

    Examples
    --------
    >>> pack = daskbt.run_quarter(daskbt.example_bank(desks=2), quarter="2026Q3")
    >>> pack.tables["quarter"]["reference_date"][0]
    Timestamp('2026-09-30 00:00:00')
    """
    source = table_of(source, {}, [])
    options, in_memory, temporary = settings_of_job(with_a_nights_keys(), source, settings)
    with working(), logging_as(options.log):
        pack = quarter.run_quarter(options, in_memory)
        tell(pack.record["notices"])
    return Pack(pack.tables, pack.record, str(Location.of(options.out)), temporary)


@public(JointSettings)
def run_joint(source: Any, out: Place | None = None, **settings: Unpack[JointKeywords]) -> Pack:
    """Do what `daskbt joint` does: score joint forecasts, and test their diversification.

    Parameters
    ----------
    source
        Scenario vectors with their realised P&L: a file, a Zarr group, a Dataset or a frame.
    out
        The folder to write, if any.
    **settings
        The command's flags, as keywords.

    Returns
    -------
    Pack
        Its `tables` are `joint_scores`, `joint_comparisons` and `diversification`.

    Examples
    --------
    >>> import xarray as xr
    >>> moves = np.random.default_rng(0).normal(size=(3, 30, 101))
    >>> vectors = xr.Dataset(
    ...     {
    ...         "pnl": (("desk", "date"), moves[..., 0]),
    ...         "scenario_pnl": (("desk", "date", "scenario"), moves[..., 1:]),
    ...     },
    ...     {"desk": ["A", "B", "C"], "date": pd.bdate_range("2026-01-05", periods=30)},
    ... )
    >>> daskbt.run_joint(vectors, scores="energy").tables["joint_scores"]["n"].item()
    30
    """
    options = JointSettings.parse(as_settings(JointSettings, settings))
    folder = None if out is None else Location.of(out)
    with working(), logging_as(options.log):
        results = joint_tables(plain(source), options, folder)
        tell(results.record["notices"])
    return Pack(results.tables, results.record, None if folder is None else str(folder))
