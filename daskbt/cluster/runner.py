"""Choosing where tasks run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from contextvars import ContextVar
from typing import Any

from daskbt.cluster.base import Runner
from daskbt.cluster.options import ClusterOptions
from daskbt.cluster.progress import Progress
from daskbt.cluster.threads import ThreadRunner

__all__ = ["Connect", "Runner", "connected", "on_active_client", "one_cluster"]

Connect = Callable[..., AbstractContextManager[Runner]]
"""Called as `connected` is."""

LARGE_BYTES = 256 * 2**20
"""Below this, a job is done sooner than worker processes start."""

_USERS_CLIENT: ContextVar[Any] = ContextVar("users_client", default=None)


@contextmanager
def on_active_client() -> Iterator[None]:
    """Within this, settings that choose no cluster mean that of the user's own Dask client."""
    client = None
    if "distributed" in sys.modules:
        with suppress(ValueError):
            client = sys.modules["distributed"].default_client()
    token = _USERS_CLIENT.set(client)
    try:
        yield
    finally:
        _USERS_CLIENT.reset(token)


def _users_client(options: ClusterOptions) -> Any:
    return None if options.cluster != "auto" or options.names_scheduler else _USERS_CLIENT.get()


@contextmanager
def connected(
    options: ClusterOptions, *, large: bool, probe: Callable[[], object] | None = None
) -> Iterator[Runner]:
    """A runner on the cluster that the settings name, or else on what suits the input's size.

    `probe` reads a little of the input. Each worker must get through it, and have our versions
    of the libraries. Whatever was started here is stopped on the way out.
    """
    if in_this_process(options, large):
        with closing(ThreadRunner(options.workers)) as runner:
            yield runner
    else:
        from daskbt.cluster.remote import cluster_runner

        security = None
        if client := _users_client(options):
            # A client of our own, so that closing it and cancelling its work leave the user's be.
            security = client.security
            options = options.model_copy(update={"scheduler": client.scheduler.address})
        with cluster_runner(options, probe, security) as remote:
            yield remote


@contextmanager
def one_cluster(start: Connect = connected) -> Iterator[Connect]:
    """For several jobs in a row. The first to need worker processes starts them for the rest."""
    with ExitStack() as stack:
        started: list[Runner] = []

        def connect(options: ClusterOptions, **how: Any) -> AbstractContextManager[Runner]:
            if not started and in_this_process(options, how["large"]):
                return start(options, **how)
            if not started:
                started.append(stack.enter_context(start(options, **how)))
            started[0].check_reach(how.get("probe"))
            started[0].progress = Progress()
            return nullcontext(started[0])

        yield connect


def in_this_process(options: ClusterOptions, large: bool) -> bool:
    if _users_client(options):
        return False
    if options.cluster != "auto":
        return options.cluster == "threads"
    asks_for_workers = options.workers or options.worker_memory or options.performance_report
    return not (large or options.names_scheduler or asks_for_workers)
