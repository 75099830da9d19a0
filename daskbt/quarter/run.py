"""The quarter's pack from start to finish."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from daskbt.bank.dates import quarter_number
from daskbt.bank.explanations import KEYS, TYPED
from daskbt.bank.plan import BankPlan
from daskbt.bank.rules import STANDINGS
from daskbt.bank.supervised import rows_named
from daskbt.cluster.reading import reading_on_workers
from daskbt.cluster.runner import Connect, Runner, connected
from daskbt.cube.names import former_names
from daskbt.cube.variables import desk_kinds, notices
from daskbt.errors import InputError
from daskbt.job import scratch
from daskbt.job.blocks import is_large, probe_of
from daskbt.job.planning import planned
from daskbt.job.record import provenance
from daskbt.job.side_files import side_files
from daskbt.quarter.capital import capital_table, read_capital
from daskbt.quarter.dates import last_business_day, number_of, quarter_ends
from daskbt.quarter.document import document_files
from daskbt.quarter.folder import keep_earlier, pack_folder, write_record
from daskbt.quarter.options import QuarterSettings
from daskbt.quarter.passes import DailyTables, assess
from daskbt.results.csv_files import to_csv
from daskbt.sources import open_source
from daskbt.storage.location import Location
from daskbt.storage.transfers import write_files

_OF_A_RUN_ONLY: dict[str, Any] = {"previous": None, "benchmark": None, "fail_on": ()}


@dataclass(frozen=True)
class QuarterPack:
    tables: dict[str, pl.DataFrame]
    """By the name of its CSV file. `p_values.csv` can be large, and is only in the folder."""
    record: dict[str, Any]
    """What quarter.json holds."""


def run_quarter(
    settings: QuarterSettings, source: object = None, connect: Connect = connected
) -> QuarterPack:
    """Publish the pack in `settings.out`. A `source` in memory stands in for `settings.input`."""
    if settings.horizon > 1:
        raise InputError("The rules need one-day P&L and VaR. Leave out the horizon.")
    settings = settings.model_copy(update=_OF_A_RUN_ONLY)
    target, number = Location.of(settings.out), number_of(settings.quarter)
    with pack_folder(target) as staging, reading_on_workers(settings, connect) as connect:
        source = open_source(settings.input if source is None else source, settings)
        said = notices(source)
        latest = _planned(source, settings, staging, history="all")
        date = last_business_day(number, latest[1], said)
        cube, plan = _planned(source, settings, staging, history="all", as_of=date.item())
        supplied = {}
        if settings.capital:
            supplied = read_capital(settings.capital, plan, former_names(cube), said)
        first = number if settings.last_quarter else quarter_number(plan.date_labels[0])
        earlier_ends = quarter_ends(range(first, number), plan, said)
        wanted = _wanted(cube, plan, settings, staging)
        large = is_large(cube) and source.attrs["source"]["kind"] in ("zarr", "store")
        with connect(settings, large=large, probe=probe_of(cube)) as runner:
            desks, disclosure = assess(cube, plan, earlier_ends, runner, said, wanted)
            later = desks
            if latest[1].statistics.as_of > date:
                later = _indicative(*latest, desks, number, runner)
            record = provenance(source, settings, plan.statistics, runner.description)
        assert disclosure is not None
        record = _record(record, settings, latest[1], plan.desks[wanted.disclosed])
        tables = {
            "quarter": _quarter_table(desks, later, cube, record),
            "disclosure": disclosure.drop("worst_members"),
            "outliers": _outliers(disclosure, plan),
            "capital": capital_table(desks, supplied, plan),
        }
        said += keep_earlier(target, staging, tables["quarter"])
        record["notices"] = list(dict.fromkeys(said))
        write_files(staging, {f"{name}.csv": to_csv(table) for name, table in tables.items()})
        write_files(staging, document_files(tables, record, plan))
        scratch.clear(staging)
        write_record(record, staging)
    return QuarterPack(tables, record)


def _planned(
    source: xr.Dataset, settings: QuarterSettings, folder: Location, **changes: Any
) -> tuple[xr.Dataset, BankPlan]:
    cube, orders, _ = planned(source, settings.model_copy(update=changes), folder)
    return cube, orders.bank


def _wanted(
    cube: xr.Dataset, plan: BankPlan, settings: QuarterSettings, folder: Location
) -> DailyTables:
    assert plan.add_ons is not None
    disclosed = rows_named(settings.disclose, cube) | (plan.add_ons >= 0) | (len(plan.desks) == 1)
    subportfolios = rows_named(settings.subportfolios, cube) | (not settings.subportfolios)
    return DailyTables(
        folder, disclosed, subportfolios, cube.attrs["source"]["kind"] == "scenarios"
    )


def _indicative(
    cube: xr.Dataset, plan: BankPlan, in_force: pl.DataFrame, number: int, runner: Runner
) -> pl.DataFrame:
    """What an assessment on the input's last date would say, after this quarter's."""
    standings = in_force.filter(plan.is_desk).select("desk", "standing")
    if standings["standing"].is_in(STANDINGS[:-1]).any():
        standings = standings.fill_null(STANDINGS[-1])
    between = quarter_ends(range(number + 1, quarter_number(plan.statistics.as_of)), plan, [])
    return assess(cube, replace(plan, last_quarter=standings.drop_nulls()), between, runner, [])[0]


def _record(
    of_run: dict[str, Any], settings: QuarterSettings, latest: BankPlan, disclosed: np.ndarray
) -> dict[str, Any]:
    version = of_run["input"].get("version")
    return {
        "quarter": settings.quarter,
        "reference_date": of_run["as_of"],
        "indicative_date": str(latest.statistics.as_of),
        "input_version": of_run["input"].get("sha256") if version is None else str(version),
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "disclosed": disclosed.tolist(),
        "side_files": side_files(settings),
        **{key: of_run[key] for key in ("simulated", "input", "settings", "versions")},
    }


def _quarter_table(
    desks: pl.DataFrame, later: pl.DataFrame, cube: xr.Dataset, record: dict[str, Any]
) -> pl.DataFrame:
    return desks.select(
        "desk",
        pl.lit(record["quarter"]).alias("quarter"),
        pl.lit(record["reference_date"]).str.to_date().alias("reference_date"),
        pl.exclude("desk"),
        desk_kind=pl.Series(desk_kinds(cube).tolist(), dtype=pl.String),
        input_version=pl.lit(record["input_version"], pl.String),
        indicative_date=pl.lit(record["indicative_date"]).str.to_date(),
        indicative_standing=later["standing"],
        indicative_multiplier=later["multiplier"],
    )


def _outliers(disclosure: pl.DataFrame, plan: BankPlan) -> pl.DataFrame:
    days = disclosure.filter(pl.col("hypothetical_exception") | pl.col("actual_exception"))
    if plan.explanations is None:
        return days.with_columns(pl.lit(None, pl.String).alias(name) for name in TYPED)
    return days.join(plan.explanations.select(*KEYS, *TYPED), KEYS, "left", maintain_order="left")
