"""`daskbt joint` from start to finish."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np
import polars as pl
from dask.delayed import Delayed, delayed

from daskbt.bank.groups import Groups
from daskbt.cluster.runner import Runner, connected
from daskbt.cube.variables import DESK, desk_kinds, groupings, notices
from daskbt.errors import InputError, unknown_name
from daskbt.joint.days import JointScores, score_dates
from daskbt.joint.options import JointOptions, JointSettings
from daskbt.joint.reading import JointInput, open_joint
from daskbt.joint.tables import notices_of, tables_of
from daskbt.results.csv_files import to_csv
from daskbt.storage.location import Location
from daskbt.storage.publishing import published
from daskbt.storage.transfers import write_files
from daskbt.version import versions

RECORD = "joint.json"
_FILES = ("joint_scores.csv", "joint_comparisons.csv", "diversification.csv", RECORD)
# Daily P&L values. From about a minute of work on one core, worker processes repay their start.
_LARGE = 100_000
_TASKS_PER_THREAD = 4


@dataclass(frozen=True)
class JointResults:
    tables: dict[str, pl.DataFrame]
    """`joint_scores`, `joint_comparisons` and `diversification`."""
    record: dict[str, Any]
    """What was scored, the settings and the notices."""


def joint_tables(source: Any, settings: JointSettings, out: Location | None = None) -> JointResults:
    """Score and test the joint forecasts of the bank and of each group, and write them to `out`.

    `source` is a file or Zarr group of scenario vectors, or a Dataset or DataFrame of them.
    """
    if out is None:
        return _results(source, settings)
    with published(out, RECORD, _FILES.__contains__) as folder:
        results = _results(source, settings)
        files = {f"{name}.csv": to_csv(table) for name, table in results.tables.items()}
        record = json.dumps(results.record, indent=2, ensure_ascii=False)
        write_files(folder, {**files, RECORD: f"{record}\n".encode()})
    return results


def _results(source: Any, settings: JointSettings) -> JointResults:
    with open_joint(source, settings) as given:
        realised, models = given.realised, tuple(map(str, given.vectors.models))
        if settings.benchmark and settings.benchmark not in models:
            raise unknown_name("model", settings.benchmark, models)
        said = notices(realised)
        labels = {name: realised[name].to_numpy() for name in groupings(realised)}
        groups = Groups.of(labels, desk_kinds(realised) == DESK, said)
        members = [
            np.flatnonzero(numbers == group)
            for numbers in groups.numbers
            for group in np.unique(numbers[numbers >= 0])
        ]
        if not members:
            raise InputError(f"{given.place} holds only totals. Give the desks' own vectors.")
        with connected(settings, large=realised["pnl"].size > _LARGE) as runner:
            days = _all_days(given, members, JointOptions.within(settings), runner)
    names = groups.names.with_columns(desks=pl.Series([len(desks) for desks in members]))
    benchmark = models.index(settings.benchmark or models[-1])
    first, last = realised["date"].to_numpy()[[0, -1]].astype("datetime64[D]")
    record = {
        "versions": dict(versions()),
        "input": {"location": given.place},
        "first_date": str(first),
        "as_of": str(last),
        "settings": {
            **settings.comparing.model_dump(mode="json", exclude_unset=True),
            **JointOptions.within(settings).model_dump(mode="json"),
            "forecasts_dated": settings.forecasts_dated,
        },
        "notices": [*said, *notices_of(days, names, settings)],
    }
    return JointResults(tables_of(days, names, models, benchmark, settings), record)


def _all_days(
    given: JointInput, members: list[np.ndarray], options: JointOptions, runner: Runner
) -> JointScores:
    desks, dates = given.realised.sizes["desk"], given.realised.sizes["date"]
    days = JointScores.blank(len(members), len(given.vectors.models), len(options.scores), dates)
    positions: list[np.ndarray] = []

    def tasks() -> Iterator[Delayed]:
        for at, block in given.blocks():
            positions.append(at)
            # Dask would look inside a dataclass or a list for tasks, which is slow and needless.
            yield delayed(partial(score_dates, block, members, options))(
                dask_key_name=f"joint-{uuid4().hex}"
            )

    done = 0
    with runner.phase("joint", desks):
        for task, part in runner.in_waves(tasks(), _TASKS_PER_THREAD):
            for whole, values in zip(days, part, strict=True):
                whole[..., positions[task]] = values
            before, done = done, done + len(positions[task])
            runner.advance(desks * done // dates - desks * before // dates)
    return days
