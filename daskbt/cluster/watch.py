"""Waiting on a cluster for a bounded time. Left to itself, Dask waits for ever."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import cloudpickle
from distributed import Client

from daskbt.cluster.checks import scheduler_fault, versions, worker_fault
from daskbt.cluster.logs import log_event
from daskbt.errors import RunError

Result = TypeVar("Result")

_SECONDS_BETWEEN_LOOKS = 0.5


class Watch:
    """Follows the scheduler and its workers. Its coroutines run on the client's event loop."""

    def __init__(
        self, client: Client, address: str, timeout: float, probe: Callable[[], object] | None
    ) -> None:
        self.client = client
        self.address = address
        self.timeout = timeout
        self.workers: dict[str, dict[str, Any]] = {}
        self.lost = False
        self._probe = None if probe is None else cloudpickle.dumps(probe)
        self._versions = versions()
        self._checks: dict[str, asyncio.Future[None]] = {}

    async def guarded(self, work: Awaitable[Result]) -> Result:
        """The result of `work`, or a RunError once the cluster can no longer give it."""
        task = _started(work)
        last_able = time.monotonic()
        try:
            while not (await asyncio.wait([task], timeout=_SECONDS_BETWEEN_LOOKS))[0]:
                await self._look()
                if any(worker["status"] == "running" for worker in self.workers.values()):
                    last_able = time.monotonic()
                elif time.monotonic() - last_able > self.timeout:
                    raise self._no_able_worker()
            if task.cancelled() or task.exception():
                await self._look()  # A lost scheduler shows first as work that was cancelled.
            return task.result()
        finally:
            task.cancel()

    async def ready(self, wanted: int) -> None:
        """Wait for the workers and check them. Once time is up, make do with those that came."""
        deadline = time.monotonic() + self.timeout
        await self._look()
        while len(self.workers) < wanted and time.monotonic() < deadline:
            await asyncio.sleep(0.1)
            await self._look()
        if not self.workers:
            raise RunError(
                f"No worker joined the scheduler at {self.address} within {self.timeout:g} s. "
                "Start workers, or raise cluster_timeout."
            )
        if len(self.workers) < wanted:
            message = f"Starting with {len(self.workers)} of {wanted} workers"
            log_event("workers_missing", message, logging.WARNING)
        await self.guarded(self._check_scheduler())
        await self.all_checked()

    @property
    def has_probe(self) -> bool:
        return self._probe is not None

    async def check_with(self, probe: Callable[[], object]) -> None:
        """Check every worker again, now that there is an input to reach."""
        await self.all_checked()
        self._probe = cloudpickle.dumps(probe)
        self._checks = {each: _started(self._check_worker(each)) for each in self.workers}
        await self.guarded(self._check_scheduler())
        await self.all_checked()

    async def all_checked(self) -> None:
        """Wait for the check of every present worker, since one may have joined just now."""
        await self._look()
        if self._checks:
            await self.guarded(asyncio.wait(list(self._checks.values())))
        self._raise_failed_check()

    def stop(self) -> None:
        for check in self._checks.values():
            check.cancel()

    async def _look(self) -> None:
        present = await self._present_workers()
        self._raise_failed_check()
        for address in self.workers.keys() - present.keys():
            log_event("worker_lost", f"{self._name(address)} left", logging.WARNING, worker=address)
            self._checks.pop(address).cancel()
        self.workers = present
        for address in present.keys() - self._checks.keys():
            log_event("worker_joined", f"{self._name(address)} joined", worker=address)
            self._checks[address] = _started(self._check_worker(address))

    def _raise_failed_check(self) -> None:
        for check in self._checks.values():
            if check.done() and not check.cancelled():
                check.result()

    async def _present_workers(self) -> dict[str, dict[str, Any]]:
        cause = "it closed the connection"
        if self.client.status == "running" and self.client.scheduler is not None:
            try:
                asking = self.client.scheduler.identity(n_workers=-1)
                return dict((await asyncio.wait_for(asking, self.timeout))["workers"])
            except (OSError, RuntimeError):
                if self.client.status == "running":
                    cause = f"no answer in {self.timeout:g} s"
        self.lost = True
        raise RunError(f"Lost the scheduler at {self.address}: {cause}. Restart it and run again.")

    async def _check_scheduler(self) -> None:
        try:
            fault = await self.client.run_on_scheduler(scheduler_fault, self._versions, self._probe)
        except Exception as error:
            fault = _cannot_run(error)
        if fault:
            raise RunError(f"The scheduler at {self.address} {fault}")

    async def _check_worker(self, address: str) -> None:
        name = self._name(address)
        try:
            answers = await self.client.run(
                worker_fault, self._versions, self._probe, workers=[address]
            )
            fault = answers.get(address)
        except OSError:
            return  # It has gone, and Dask gives its tasks to the others.
        except Exception as error:
            fault = _cannot_run(error)
        if fault:
            raise RunError(f"{name} {fault}")

    def _name(self, address: str) -> str:
        name = self.workers.get(address, {}).get("name", address)
        return f"Worker {address}" if name == address else f"Worker {name} ({address})"

    def _no_able_worker(self) -> RunError:
        if any(worker["status"] == "paused" for worker in self.workers.values()):
            return RunError(
                f"Every worker has been out of memory for {self.timeout:g} s. Give them more "
                "(worker_memory, or --memory-limit of dask worker)."
            )
        return RunError(
            f"The scheduler at {self.address} has had no worker for {self.timeout:g} s. "
            "Start workers and run again, or raise cluster_timeout."
        )


def _started(work: Awaitable[Result]) -> asyncio.Future[Result]:
    """Only the first fault is reported. Looking at the others keeps asyncio from printing them."""
    future = asyncio.ensure_future(work)
    future.add_done_callback(lambda done: done.cancelled() or done.exception())
    return future


def _cannot_run(error: Exception) -> str:
    return (
        f"cannot run daskbt ({type(error).__name__}: {error}).\n"
        "Install the same versions on every machine."
    )
