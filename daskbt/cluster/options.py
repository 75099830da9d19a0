"""Settings of the cluster and of monitoring."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from daskbt.errors import InputError
from daskbt.options import PATH, Options

_HOST = r"(?:[\w.-]+|\[[0-9A-Fa-f:]+\])"
_LEAST_WORKER_MEMORY = 100 * 10**6


def _file_name(value: str) -> str:
    # Settings are kept in run.json, so neither they nor this message may hold the key itself.
    if "-----BEGIN" in value:
        raise InputError("tls_ca, tls_cert and tls_key name PEM files. Give a path, not its text.")
    return value


PemFile = Annotated[str, AfterValidator(_file_name)]


class ClusterOptions(Options):
    heading = "Cluster and monitoring"

    cluster: Literal["auto", "threads", "local", "slurm"] = Field(
        "auto",
        description="Where to run when no scheduler is named: in this process, on local worker "
        "processes or on SLURM. auto takes local for a large input, and else threads.",
    )
    scheduler: str | None = Field(
        None, title="ADDRESS", description="A running Dask scheduler, as tls://host:8786."
    )
    scheduler_file: str | None = Field(
        None,
        title="FILE",
        description="The file in which a running Dask scheduler wrote its address.",
        json_schema_extra=PATH,
    )
    workers: int | None = Field(
        None,
        ge=1,
        title="N",
        description="Workers to start (local: one per core), or to wait for on a named scheduler.",
    )
    worker_threads: int = Field(
        1, ge=1, title="N", description="Task threads of each worker that daskbt starts."
    )
    worker_memory: str | None = Field(
        None, title="SIZE", description="Memory limit of each worker that daskbt starts, as 4GB."
    )
    interface: str | None = Field(
        None,
        title="NAME",
        description="The network interface (eth0) on which a cluster that daskbt starts listens, "
        "instead of loopback.",
    )
    cluster_timeout: float = Field(
        30,
        gt=0,
        allow_inf_nan=False,
        title="SECONDS",
        description="Fail after this long with no answer from the scheduler, or with no worker.",
    )
    tls_ca: PemFile | None = Field(
        None,
        title="FILE",
        description="Mutual TLS: the cluster's certificate authority.",
        json_schema_extra=PATH,
    )
    tls_cert: PemFile | None = Field(
        None, title="FILE", description="Mutual TLS: our certificate.", json_schema_extra=PATH
    )
    tls_key: PemFile | None = Field(
        None, title="FILE", description="Mutual TLS: our private key.", json_schema_extra=PATH
    )
    dashboard: str = Field(
        "127.0.0.1:8787",
        title="[HOST:]PORT|none",
        description="Where a cluster that daskbt starts serves its dashboard, which has no login.",
    )
    log: Literal["none", "text", "json"] = Field(
        "none", description="Write a log to standard error, in place of the progress bar."
    )
    metrics_file: str | None = Field(
        None,
        title="FILE",
        description="Write Prometheus metrics here, whether the run succeeds or fails.",
        json_schema_extra=PATH,
    )
    performance_report: str | None = Field(
        None,
        title="FILE",
        description="Write Dask's performance report (HTML) here.",
        json_schema_extra=PATH,
    )

    @property
    def names_scheduler(self) -> bool:
        return bool(self.scheduler or self.scheduler_file)

    @field_validator("scheduler")
    @classmethod
    def _address(cls, address: str | None) -> str | None:
        found = re.fullmatch(rf"(?:(?:tcp|tls)://)?{_HOST}:(\d+)/?", address or "")
        if address is not None and not (found and int(found[1]) < 2**16):
            # The value is not repeated, since a wrong one may hold a password.
            raise InputError(
                "Setting scheduler must be tcp://HOST:PORT or tls://HOST:PORT. "
                "For a scheduler's file, use scheduler_file."
            )
        return address and address.rstrip("/")

    @field_validator("dashboard")
    @classmethod
    def _dashboard_address(cls, address: str) -> str:
        if address == "none":
            return address
        found = re.fullmatch(rf"(?:({_HOST})?:)?(\d+)", address)
        if not found or int(found[2]) >= 2**16:
            raise ValueError("give a port, HOST:PORT or none")
        # Dask reads a missing host as every interface.
        return f"{found[1] or '127.0.0.1'}:{found[2]}"

    @field_validator("worker_memory")
    @classmethod
    def _size(cls, size: str | None) -> str | None:
        from dask.utils import parse_bytes

        if size is not None and parse_bytes(size) < _LEAST_WORKER_MEMORY:
            raise ValueError("no worker starts in so little. Give a unit, as in 4GB")
        return size

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.scheduler and self.scheduler_file:
            raise InputError("Give scheduler or scheduler_file, not both.")
        if self.names_scheduler and self.cluster != "auto":
            raise InputError(f"Give a scheduler or cluster: {self.cluster}, not both.")
        if self.cluster == "threads" and self.performance_report:
            raise InputError("performance_report needs a cluster. Leave out cluster: threads.")
        if self.cluster == "slurm" and not self.worker_memory:
            raise InputError("cluster: slurm needs worker_memory, as in 8GB, to ask SLURM for.")
        return self

    @model_validator(mode="after")
    def _whole_tls(self) -> Self:
        missing = [name for name in ("tls_ca", "tls_cert", "tls_key") if not getattr(self, name)]
        if 0 < len(missing) < 3:
            raise InputError(f"Mutual TLS also needs {' and '.join(missing)}.")
        if not missing and (self.scheduler or "").startswith("tcp://"):
            raise InputError("With tls_ca set, the scheduler's address must start with tls://.")
        return self
