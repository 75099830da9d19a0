"""Spreading the reads of a large input over workers, where the job has any.

A reader cuts its input into reads that any process can do, and gets their results in order. It
need not know where they ran, so readers stay below the cluster in the order of imports.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from daskbt.errors import RunError

Result = TypeVar("Result")
Spread = Callable[[Iterable[Callable[[], Any]], int], Iterator[Any]]
"""Called as `results_of` is."""

_SPREAD: ContextVar[Spread | None] = ContextVar("spread", default=None)


@contextmanager
def spread_by(spread: Spread) -> Iterator[None]:
    token = _SPREAD.set(spread)
    try:
        yield
    finally:
        _SPREAD.reset(token)


def results_of(reads: Iterable[Callable[[], Result]], size: int) -> Iterator[Result]:
    """`size` is the whole input's, in bytes. A read may be done twice, or in vain."""
    spread = _SPREAD.get()
    return spread(reads, size) if spread else (read() for read in reads)


@dataclass(frozen=True)
class Stamp:
    """Tells a file from its later self, and from another machine's file at the same path."""

    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns)

    def check(self) -> None:
        if Stamp.of(self.path) != self:
            raise RunError(
                f"{self.path} changed while it was being read. "
                "Run this again when the file is complete."
            )
