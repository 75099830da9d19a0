"""Computing a forecast cube and writing it, on the cluster."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import delayed

from daskbt.cluster.options import ClusterOptions
from daskbt.cluster.runner import Connect, Runner, connected
from daskbt.cube.blocks import desks_per_block, pieces, values_of
from daskbt.forecasts.status import describe, tally
from daskbt.job.blocks import probe_of
from daskbt.sources import SourceOptions, open_source
from daskbt.storage.location import Location
from daskbt.store.plain import write_cube

# Forecasts. From about a minute of work on one core, worker processes repay their start.
_LARGE = 200_000


def write_forecasts(
    cube: xr.Dataset, target: Location, options: ClusterOptions, connect: Connect = connected
) -> list[str]:
    """Publish the lazy cube whole or not at all, and tell of its fallbacks and gaps."""
    desks = cube.sizes["desk"]
    large = cube["forecast_status"].size > _LARGE
    with connect(options, large=large, probe=probe_of(cube)) as runner:

        def with_progress(tasks: Sequence[Any]) -> None:
            with runner.phase("forecast", desks):
                for done, _ in enumerate(runner.completed(tasks)):
                    runner.advance(desks * (done + 1) // len(tasks) - desks * done // len(tasks))

        write_cube(cube, target, with_progress)
        tallies = _written_statuses(target, runner)
    return describe(tallies, cube["model"].to_numpy().tolist(), cube["desk"].to_numpy().tolist())


def _written_statuses(target: Location, runner: Runner) -> np.ndarray:
    written = open_source(target, SourceOptions.parse({}))[["forecast_status"]]
    blocks = pieces(written, ["forecast_status"], desks_per_block(written))
    tasks = [delayed(_count_statuses)(block["forecast_status"]) for block in blocks]
    return np.concatenate(runner.compute(tasks), axis=1)


def _count_statuses(part: Any) -> np.ndarray:
    return tally(values_of("forecast_status", part))
