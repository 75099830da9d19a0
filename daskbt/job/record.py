"""What run.json says about how the results came about."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import xarray as xr

from daskbt.cluster.logs import without_credentials
from daskbt.settings import RunSettings
from daskbt.statistics import added
from daskbt.statistics.plan import Plan
from daskbt.storage.database import without_password
from daskbt.version import versions


class Stopwatch:
    def __init__(self) -> None:
        self.started_at = datetime.now(UTC).isoformat(timespec="seconds")
        self.seconds: dict[str, float] = {}
        self._start = time.monotonic()

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        self.seconds[step] = round(self.seconds.get(step, 0) + time.monotonic() - start, 3)

    def stop(self) -> None:
        self.seconds["total"] = round(time.monotonic() - self._start, 3)


def provenance(
    cube: xr.Dataset, settings: RunSettings, plan: Plan, cluster: dict[str, Any]
) -> dict[str, Any]:
    return {
        "as_of": str(plan.as_of),
        "simulated": bool(cube.attrs.get("simulated", False)),
        "input": _without_credentials(cube.attrs["source"]),
        "settings": _without_credentials(settings.model_dump(mode="json")),
        "plan": {
            "models": list(plan.models),
            "reported_model": plan.reported_model,
            "benchmarks": list(plan.benchmarks) if plan.scores else [],
            "levels": list(plan.levels),
            "tests": list(dict.fromkeys(item.name for item in plan.tests)),
            "scores": list(dict.fromkeys(item.name for item in plan.scores)),
            "added": added.as_record(plan.options),
        },
        "cluster": _without_credentials(cluster),
        "versions": dict(versions()),
    }


def _without_credentials(value: object) -> Any:
    def cleaned(mapping: dict[str, Any]) -> dict[str, Any]:
        return {name: hidden(each) for name, each in mapping.items()}

    def hidden(each: Any) -> Any:
        if isinstance(each, list):
            return list(map(hidden, each))
        return without_credentials(without_password(each)) if isinstance(each, str) else each

    return json.loads(json.dumps(value), object_hook=cleaned)
