"""Dask's performance report of a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from distributed.metrics import time

from daskbt.cluster.logs import announce
from daskbt.storage.location import Location


class Connection(Protocol):
    """A client, and a way to ask it that ends if the cluster is lost."""

    @property
    def client(self) -> Any: ...
    def call(self, request: Callable[[], Any]) -> Any: ...


@contextmanager
def performance_report(runner: Connection, target: str) -> Iterator[None]:
    """As `distributed.performance_report`, which could wait for ever on a lost scheduler."""
    client = runner.client
    start, samples = runner.call(lambda: client.run_on_scheduler(_clock))
    runner.call(lambda: client.get_task_stream(start=0, stop=0))
    yield
    page = runner.call(
        lambda: client.scheduler.performance_report(
            start=start, last_count=samples, code="daskbt", mode="inline"
        )
    )
    try:
        Location.of(target).write_bytes(page.encode())
    except OSError as error:
        announce("performance_report_not_written", f"Cannot write {target}: {error}")


def _clock(dask_scheduler: Any) -> tuple[float, int]:
    return time(), dask_scheduler.monitor.count
