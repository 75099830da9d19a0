"""Giving the readers of large tables and scenario files the job's workers."""

import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from dask.delayed import delayed

from daskbt.cluster.logs import log_event
from daskbt.cluster.memory import keep_freed_memory
from daskbt.cluster.options import ClusterOptions
from daskbt.cluster.runner import (
    LARGE_BYTES,
    Connect,
    Runner,
    connected,
    in_this_process,
    one_cluster,
)
from daskbt.storage.spreading import spread_by

LEAST_BYTES = 8 * 2**20
"""Less is read sooner than it is handed out, even to workers that are there already."""
# A wave's results may all wait in the client, at some 10 MB each.
_READS_PER_THREAD, _MOST_READS_AT_ONCE = 8, 64


@contextmanager
def reading_on_workers(options: ClusterOptions, connect: Connect = connected) -> Iterator[Connect]:
    """Within this, workers read what suits them. The job goes on with the same cluster."""
    keep_freed_memory()
    with one_cluster(connect) as shared:

        def spread(reads: Iterable[Callable[[], Any]], size: int) -> Iterator[Any]:
            waiting = iter(reads)
            first = list(itertools.islice(waiting, 2))
            waiting = itertools.chain(first, waiting)
            if len(first) < 2 or size < LEAST_BYTES or in_this_process(options, size > LARGE_BYTES):
                yield from (each() for each in waiting)
                return
            with shared(options, large=True) as runner:
                yield from _in_order(waiting, runner)

        with spread_by(spread):
            yield shared


@dataclass(frozen=True)
class _Failed:
    cause: str


def read(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except Exception as error:
        return _Failed(f"{type(error).__name__}: {error}")


def _in_order(reads: Iterator[Callable[[], Any]], runner: Runner) -> Iterator[Any]:
    """What fails on a worker is done here: it may not see the file, or the file is at fault."""
    at_once, has_failed = min(_READS_PER_THREAD * runner.threads, _MOST_READS_AT_ONCE), False
    log_event("reading", "Workers are reading the input")
    while wave := list(itertools.islice(reads, max(at_once, 1))):
        early: dict[int, Any] = {}
        tasks = [delayed(read)(delayed(each, traverse=False)) for each in wave]
        with closing(runner.completed(tasks)) as finished:
            for position, work in enumerate(wave):
                while position not in early:
                    early.update([next(finished)])
                if position == len(wave) - 1:
                    next(finished, None)  # It ends with the check of any worker that has joined.
                result = early.pop(position)
                if isinstance(result, _Failed):
                    cause, result = result.cause, work()
                    if not has_failed:
                        said = f"A worker cannot read the input, so this process does. {cause}"
                        log_event("read_by_client", said, logging.WARNING)
                    has_failed = True
                yield result
