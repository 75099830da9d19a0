"""Each kind of cluster: a context manager that gives its scheduler's address."""

import json
import logging
import math
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import dask.config
import psutil
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import LocalCluster, WorkerPlugin
from distributed.security import Security
from distributed.system import MEMORY_LIMIT

from daskbt.cluster.interrupts import interrupts_deferred
from daskbt.cluster.logs import announce
from daskbt.cluster.memory import KEEP_FREED_MEMORY
from daskbt.cluster.options import ClusterOptions
from daskbt.cluster.worker_output import output_logged
from daskbt.errors import InputError, RunError, missing_extra, unknown_name

# Dask runs one task per thread. Libraries that start their own would fight over the cores.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
# On one machine, Dask's watch over itself takes a tenth of the cores' time from the tasks.
_LESS_BOOKKEEPING = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.profile.interval": "200ms",
    "distributed.worker.profile.cycle": "5s",
}
_ROOMY_BYTES_PER_THREAD = 2 * 10**9
_SECONDS_TO_START = 120
_SLURM_LOGS = "daskbt-worker-logs"


def kind_of(options: ClusterOptions) -> str:
    if options.names_scheduler:
        return "scheduler"
    return "local" if options.cluster == "auto" else options.cluster


@contextmanager
def _running_scheduler(options: ClusterOptions, security: Security) -> Iterator[str]:
    address = options.scheduler or _address_in(Path(str(options.scheduler_file)), options)
    if "://" not in address:
        address = f"{_protocol(security)}://{address}"
    if address.startswith("tls://") and not security.get_tls_config_for_role("client")["cert"]:
        raise InputError(
            f"The scheduler at {address} needs a certificate. Set tls_ca, tls_cert and tls_key."
        )
    if security.require_encryption and not address.startswith("tls://"):
        raise InputError(f"TLS is set, but the scheduler at {address} does not use it.")
    yield address


def _address_in(file: Path, options: ClusterOptions) -> str:
    """A scheduler that is still starting has not written its file yet, or only part of it."""
    deadline = time.monotonic() + options.cluster_timeout
    while True:
        try:
            return str(json.loads(file.expanduser().read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                cause = error.strerror if isinstance(error, OSError) else "no address in it"
                raise RunError(
                    f"No scheduler wrote {file} within {options.cluster_timeout:g} s ({cause}). "
                    "Start one with --scheduler-file, or raise cluster_timeout."
                ) from None
        time.sleep(0.1)


@contextmanager
def _local_cluster(options: ClusterOptions, security: Security) -> Iterator[str]:
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="daskbt-", ignore_cleanup_errors=True)
        folder = stack.enter_context(scratch)
        output = stack.enter_context(output_logged(folder))
        stack.enter_context(_script_hidden())
        if not options.performance_report:
            stack.enter_context(dask.config.set(_LESS_BOOKKEEPING))
        with _environment_kept():
            # BLAS and malloc read these before Dask applies `env`.
            os.environ.update(_worker_environment(options))
            # A killed worker leaves a semaphore, which Python removes, with a warning at exit.
            os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
            with interrupts_deferred():
                cluster = stack.enter_context(_start_local(options, security, folder, output))
        _announce_dashboard(cluster.scheduler, options)
        yield cluster.scheduler_address


def _start_local(
    options: ClusterOptions, security: Security, scratch: str, output: WorkerPlugin
) -> Any:
    memory = {"memory_limit": options.worker_memory} if options.worker_memory else {}
    try:
        return LocalCluster(
            n_workers=_local_workers(options),
            threads_per_worker=options.worker_threads,
            processes=True,
            protocol=_protocol(security),
            security=security,
            scheduler_kwargs={**_dashboard(options), "local_directory": scratch},
            local_directory=scratch,
            env=_ONE_THREAD,
            plugins=(output,),
            silence_logs=logging.CRITICAL + 1,
            death_timeout=_SECONDS_TO_START,
            **_listening(options),
            **memory,
        )
    except (RuntimeError, TimeoutError) as error:
        raise RunError(
            f"The local cluster did not start: {error.__cause__ or error}\n"
            "Check dashboard and worker_memory, or set cluster: threads."
        ) from error


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A worker process starts by importing the main script, and so would run it all again."""
    script = sys.modules["__main__"]
    if not hasattr(script, "__file__"):
        yield
        return
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Dask passes variables to new workers by setting them in this process, for good."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _slurm_cluster(options: ClusterOptions, security: Security) -> Iterator[str]:
    """One SLURM job per worker. Partition, account and time come from SBATCH_* variables."""
    listening = _listening(options)
    arguments = ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with _slurm_class()(
        job_name="daskbt-worker",
        log_directory=_slurm_log_folder(),
        cores=options.worker_threads,
        processes=1,
        memory=options.worker_memory,
        protocol=f"{_protocol(security)}://",
        security=security,
        interface=options.interface,
        scheduler_options={**_dashboard(options), **listening},
        worker_extra_args=arguments if options.interface else [*arguments, "--host=127.0.0.1"],
        job_script_prologue=[
            f"export {name}={n}" for name, n in _worker_environment(options).items()
        ],
    ) as cluster:
        _announce_dashboard(cluster.scheduler, options)
        cluster.sync(_submit, cluster, options.workers or 1)
        yield cluster.scheduler_address


def _slurm_log_folder() -> str:
    """SLURM starts no job whose log it cannot write, and says nothing of it."""
    named = dask.config.get("jobqueue.slurm.log-directory", None) or _SLURM_LOGS
    folder = Path(named).expanduser().absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make {folder} for the workers' logs: {error.strerror}. Set "
            "DASK_JOBQUEUE__SLURM__LOG_DIRECTORY to a folder that every node can write to."
        ) from None
    return str(folder)


def _slurm_class() -> Any:
    if not shutil.which("sbatch"):
        raise InputError("cluster: slurm needs SLURM's sbatch, which is not on the PATH.")
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        from dask_jobqueue.slurm import SLURMCluster
    except ImportError:
        raise missing_extra("cluster: slurm", "slurm") from None
    # The import makes Ctrl-C exit with 0, as though the run had succeeded.
    signal.signal(signal.SIGINT, on_interrupt)
    return SLURMCluster


async def _submit(cluster: Any, jobs: int) -> None:
    """`scale` alone would only log a refusal, and leave us waiting for workers."""
    cluster.scale(jobs)
    try:
        await cluster
    except RuntimeError as error:
        cause = " ".join(str(error).rpartition("stderr:")[2].split())
        raise RunError(f"SLURM refused the workers' jobs: {cause}") from error


def _local_workers(options: ClusterOptions) -> int:
    return options.workers or math.ceil(CPU_COUNT / options.worker_threads)


def _worker_environment(options: ClusterOptions) -> dict[str, str]:
    memory = MEMORY_LIMIT / _local_workers(options)
    if options.worker_memory:
        memory = parse_bytes(options.worker_memory)
    is_roomy = memory / options.worker_threads >= _ROOMY_BYTES_PER_THREAD
    return _ONE_THREAD | (KEEP_FREED_MEMORY if is_roomy else {})


def _protocol(security: Security) -> str:
    return "tls" if security.require_encryption else "tcp"


def _listening(options: ClusterOptions) -> dict[str, Any]:
    if options.interface is None:
        return {"host": "127.0.0.1"}
    if options.interface not in psutil.net_if_addrs():
        raise unknown_name("network interface", options.interface, psutil.net_if_addrs())
    return {"interface": options.interface}


def _dashboard(options: ClusterOptions) -> dict[str, Any]:
    # A scheduler serves HTTP even without a dashboard, so that too needs an address.
    shown = options.dashboard != "none"
    return {"dashboard": shown, "dashboard_address": options.dashboard if shown else "127.0.0.1:0"}


def _announce_dashboard(scheduler: Any, options: ClusterOptions) -> None:
    if options.dashboard != "none":
        host = options.dashboard.rpartition(":")[0]
        link = f"http://{host}:{scheduler.http_server.port}/daskbt"
        announce("dashboard", f"Dashboard: {link}", link=link)


KINDS: dict[str, Callable[[ClusterOptions, Security], AbstractContextManager[str]]] = {
    "scheduler": _running_scheduler,
    "local": _local_cluster,
    "slurm": _slurm_cluster,
}
