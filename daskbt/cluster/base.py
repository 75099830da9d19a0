"""What every way of running tasks offers."""

import itertools
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from typing import Any

from dask.delayed import Delayed

from daskbt.cluster.logs import log_event
from daskbt.cluster.progress import Phase, Progress, terminal_bar
from daskbt.errors import InputError, RunError

_SECONDS_BETWEEN_PROGRESS_LINES = 10


class Runner(ABC):
    threads: int
    """How many tasks run at once."""
    memory_per_thread: int | None
    """In bytes, on the tightest worker, if workers have limits."""
    description: dict[str, Any]
    """The cluster, for run.json."""

    def __init__(self) -> None:
        self.progress = Progress()
        self._redraw: Callable[[], None] = lambda: None
        self._last_logged = time.monotonic()
        self._unfinished: list[Generator[tuple[int, Any], None, None]] = []

    def completed(self, tasks: Sequence[Delayed]) -> Generator[tuple[int, Any], None, None]:
        """Each task's position and result, as it finishes. Nothing is kept afterwards."""
        results = self._run(tasks)
        self._unfinished.append(results)
        return results

    def in_waves(self, tasks: Iterable[Delayed], per_thread: int) -> Iterator[tuple[int, Any]]:
        """Like `completed`, but the scheduler holds only so many tasks for each thread."""
        waiting, first = iter(tasks), 0
        while wave := list(itertools.islice(waiting, per_thread * max(self.threads, 1))):
            for position, result in self.completed(wave):
                yield first + position, result
            first += len(wave)

    def compute(self, tasks: Sequence[Delayed]) -> list[Any]:
        results = dict(self.completed(tasks))
        return [results[position] for position in range(len(tasks))]

    @contextmanager
    def phase(self, name: str, desks: int = 0) -> Iterator[None]:
        """Name the work inside, on the terminal, in the log and on the dashboard."""
        phase = Phase(name, int(desks))
        self.progress.phases.append(phase)
        log_event("phase_started", f"{name} started", phase=name, desks=phase.desks)
        self._show()
        with self._span(name), terminal_bar(phase) as self._redraw, closing(self):
            yield
        phase.ended = time.monotonic()
        seconds = round(phase.seconds, 3)
        log_event("phase_finished", f"{name} took {seconds:.1f} s", phase=name, seconds=seconds)

    def advance(
        self, desks: int, verdicts: Mapping[str, int] | None = None, alarms: int = 0
    ) -> None:
        """Count desks as done in the present phase, and add to the verdicts and alarms so far."""
        self.progress.advance(desks, verdicts or {})
        self.progress.alarms += alarms
        self._redraw()
        self._show()
        if time.monotonic() - self._last_logged > _SECONDS_BETWEEN_PROGRESS_LINES:
            self._last_logged = time.monotonic()
            phase = self.progress.phases[-1]
            message = f"{phase.name}: {phase.done:,} of {phase.desks:,} desks"
            log_event("progress", message, phase=phase.name, done=phase.done, desks=phase.desks)

    def check_reach(self, probe: Callable[[], object] | None) -> None:
        """Show that every worker can read the input of a further job."""
        return

    def close(self) -> None:
        """Cancel unfinished tasks. On another's cluster, those already running still finish.

        What they write to an S3 staging folder that is gone is swept up by a later run.
        """
        while self._unfinished:
            self._unfinished.pop().close()

    @abstractmethod
    def _run(self, tasks: Sequence[Delayed]) -> Generator[tuple[int, Any], None, None]: ...

    def _span(self, name: str) -> AbstractContextManager[object]:
        return nullcontext()

    def _show(self) -> None:
        """Pass the progress to whoever watches from elsewhere."""
        return


def task_failure(error: BaseException) -> BaseException:
    """What to raise for an exception that came out of a task."""
    if isinstance(error, InputError | RunError):
        return error
    if isinstance(error, OSError):
        failure = RunError(f"Storage failed during the run: {error}\nMend it and run again.")
    else:
        failure = RunError(f"A task failed with {type(error).__name__}: {error}")
    failure.__cause__ = error
    return failure
