"""The two ways a command fails. A message names the place, the cause and the fix."""

import bisect
import difflib
import shlex
import sys
from collections.abc import Iterable
from importlib.util import find_spec

_MOST_COMPARED = 10_000

# As in pyproject.toml, which a test holds.
PACKAGES_OF_EXTRA = {
    "netcdf": ("h5netcdf>=1.4", "h5py>=3.11"),
    "notify": ("apprise>=2.4",),
    "plot": ("matplotlib>=3.10",),
    "slurm": ("dask-jobqueue>=0.9",),
    "sql": ("psycopg[binary]>=3.2", "sqlalchemy>=2.0"),
}


class InputError(ValueError):
    """Bad input or settings. The command exits with 2 and writes nothing.

    Examples
    --------
    >>> daskbt.backtest(daskbt.example_bank(desks=1), tests="kupeic")
    Traceback (most recent call last):
    daskbt.errors.InputError: Unknown test 'kupeic'. Did you mean 'kupiec'?
    """


class NoRows(InputError):
    """A query that found nothing. To the night, this is a feed that is late."""


class RunError(RuntimeError):
    """Work that failed on valid settings: storage, the cluster, damaged data. Exits with 1.

    A fault in a test or a score that a user added is one too.

    Examples
    --------
    >>> test = daskbt.Backtest(name="mine", title="", hypothesis="", needs=(), function=len)
    >>> daskbt.backtest(daskbt.example_bank(desks=1), tests=[test]).compute()
    Traceback (most recent call last):
    daskbt.errors.RunError: The test 'mine' failed with TypeError: ...
    """


def missing_extra(subject: str, extra: str) -> InputError:
    """The error for a feature whose optional packages are absent, with the command to add them.

    The command names those packages and never daskbt: we publish to no index, so an installer
    that looked there for that name would find nothing, or a stranger's code.
    """
    if find_spec("pip"):
        installer = [sys.executable, "-m", "pip", "install"]
    else:  # uv makes environments that have no pip.
        installer = ["uv", "pip", "install", "-p", sys.executable]
    command = shlex.join([*installer, *PACKAGES_OF_EXTRA[extra]])
    return InputError(f"{subject} needs the extra daskbt[{extra}]. To add it, run: {command}")


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest one."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if len(by_lower_case) > _MOST_COMPARED:
        by_lower_case = dict(_neighbours(name.lower(), by_lower_case))
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return InputError(f"Unknown {kind} {name!r}. Did you mean {by_lower_case[nearest[0]]!r}?")
    return InputError(f"Unknown {kind} {name!r}. Choose from: {some(choices, 12)}.")


def _neighbours(name: str, choices: dict[str, str]) -> list[tuple[str, str]]:
    """Those next to the name in the alphabet, since comparing it with a million takes minutes."""
    ordered = sorted(choices.items())
    place = bisect.bisect(ordered, (name, ""))
    return ordered[max(place - _MOST_COMPARED // 2, 0) :][:_MOST_COMPARED]


def some(items: Iterable[object], most: int = 5) -> str:
    """A short list for a message: `a, b, c and 7 more`."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """A count for a message: `1 desk`, `1,200 desks`."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
