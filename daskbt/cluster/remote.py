"""Running tasks on a Dask cluster."""

import asyncio
import concurrent.futures
import queue
import warnings
from collections.abc import Callable, Coroutine, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from typing import Any, TypeVar

from dask.delayed import Delayed
from distributed import Client, Future, KilledWorker, span
from distributed.security import Security
from distributed.versions import VersionMismatchWarning

from daskbt.cluster import dashboard
from daskbt.cluster.base import Runner, task_failure
from daskbt.cluster.kinds import KINDS, kind_of
from daskbt.cluster.logs import dask_log_in_ours, log_event
from daskbt.cluster.options import ClusterOptions
from daskbt.cluster.performance import performance_report
from daskbt.cluster.tls import security_of
from daskbt.cluster.watch import Watch
from daskbt.errors import RunError

Result = TypeVar("Result")

_SECONDS_TO_CLOSE = 5


@contextmanager
def cluster_runner(
    options: ClusterOptions, probe: Callable[[], object] | None, security: Security | None = None
) -> Iterator[Runner]:
    security = security or security_of(options)
    with dask_log_in_ours(), warnings.catch_warnings(), ExitStack() as stack:
        # Our own check of versions follows, and we announce the port that the dashboard got.
        warnings.simplefilter("ignore", VersionMismatchWarning)
        warnings.filterwarnings("ignore", r"Port \d+ is already in use")
        warnings.filterwarnings("ignore", "Sending large graph")
        address = stack.enter_context(KINDS[kind_of(options)](options, security))
        client = stack.enter_context(_client(address, security, options.cluster_timeout))
        runner = ClusterRunner(client, Watch(client, address, options.cluster_timeout, probe))
        stack.enter_context(runner.started(options))
        if options.performance_report:
            stack.enter_context(performance_report(runner, options.performance_report))
        yield runner


@contextmanager
def _client(address: str, security: Security, timeout: float) -> Iterator[Client]:
    try:
        client = Client(
            address, security=security, timeout=timeout, name="daskbt", set_as_default=False
        )
    except (OSError, ImportError) as error:
        raise RunError(_not_connected(address, timeout, error)) from error
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=_SECONDS_TO_CLOSE)


def _not_connected(address: str, timeout: float, error: BaseException) -> str:
    cause = " ".join(str(error.__cause__ or error).split()).rpartition(">: ")[2]
    trust = "tls_ca signed its certificate and ours" if "tls://" in address else "it needs no TLS"
    return (
        f"Cannot connect to the scheduler at {address} within {timeout:g} s: "
        f"{cause or 'no answer'}.\nCheck that it is running there, and that {trust}."
    )


class ClusterRunner(Runner):
    def __init__(self, client: Client, watch: Watch) -> None:
        super().__init__()
        self.client = client
        self.watch = watch
        self._loop: Any = client.loop

    @contextmanager
    def started(self, options: ClusterOptions) -> Iterator[None]:
        kind = kind_of(options)
        try:
            # Queued SLURM jobs come one by one, and the first can make a start.
            self._start(self.watch.ready(1 if kind == "slurm" else options.workers or 1)).result()
            self._describe(kind)
            self.call(lambda: self.client.run_on_scheduler(dashboard.add_page))
            with closing(self):
                yield
            self.progress.status = "finished"
        except BaseException:
            self.progress.status = "failed"
            raise
        finally:
            self._show()
            self._loop.add_callback(self.watch.stop)

    def call(self, request: Callable[[], Any]) -> Any:
        """Make an asynchronous request of the client, and wait for as long as the cluster lives."""

        async def guarded() -> Any:
            return await self.watch.guarded(request())

        return self._start(guarded()).result()

    def check_reach(self, probe: Callable[[], object] | None) -> None:
        if probe is not None and not self.watch.has_probe:
            self._start(self.watch.check_with(probe)).result()

    def _describe(self, kind: str) -> None:
        workers = self.watch.workers.values()
        self.threads = sum(worker["nthreads"] for worker in workers)
        self.memory_per_thread = min(
            (w["memory_limit"] // w["nthreads"] for w in workers if w["memory_limit"]), default=None
        )
        self.description = {
            "kind": kind,
            "scheduler": self.watch.address,
            "workers": len(workers),
            "threads": self.threads,
        }
        message = f"Running on {len(workers)} workers at {self.watch.address}"
        log_event("connected", message, **self.description)

    def _run(self, tasks: Sequence[Delayed]) -> Generator[tuple[int, Any], None, None]:
        finished: queue.SimpleQueue[tuple[int, Any] | None] = queue.SimpleQueue()
        waiting: dict[int, Future[Any]] = dict(enumerate(self.client.compute(list(tasks))))

        async def fetch(position: int) -> None:
            try:
                finished.put((position, await waiting[position]))
            except KilledWorker as error:
                raise RunError(
                    f"{error.allowed_failures + 1} workers died running {error.task}, the last "
                    f"being {error.last_worker.address}.\nThey may need more memory."
                ) from error
            except Exception as error:
                raise task_failure(error) from error
            del waiting[position]

        async def fetch_all() -> None:
            fetches = [asyncio.create_task(fetch(position)) for position in waiting]
            try:
                await self.watch.guarded(asyncio.gather(*fetches))
                await self.watch.all_checked()
            finally:
                for unfinished in fetches:
                    unfinished.cancel()
                # The scheduler cancels whatever no client wants any more.
                for future in waiting.values():
                    future.release()

        fetching = self._start(fetch_all())
        fetching.add_done_callback(lambda _: finished.put(None))
        try:
            yield from iter(finished.get, None)
            fetching.result()
        finally:
            fetching.cancel()

    def _start(self, work: Coroutine[Any, Any, Result]) -> concurrent.futures.Future[Result]:
        return asyncio.run_coroutine_threadsafe(work, self._loop.asyncio_loop)

    def _span(self, name: str) -> AbstractContextManager[object]:
        return span("daskbt", name)

    def _show(self) -> None:
        if self.client.status == "running" and not self.watch.lost:
            self._loop.add_callback(dashboard.send, self.client, self.progress.state())
