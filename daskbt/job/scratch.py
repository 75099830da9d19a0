"""What one pass of a run leaves for the next, in the staging folder.

A worker that cannot see that folder hands its files to the client, which also does any task that
needs them.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from dask.delayed import Delayed, delayed

from daskbt.cluster.base import Runner, task_failure
from daskbt.cube.parcel import Parcel
from daskbt.errors import RunError
from daskbt.storage.location import Location
from daskbt.storage.transfers import write_files

SCRATCH = ".scratch"
_TASKS_PER_THREAD = 16


def can_see(folder: Location) -> bool:
    return not folder.is_local or folder.exists()


def deliver(staging: Location, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Write the files, or else give them back for the client to write."""
    if not can_see(staging):
        return dict(files)
    write_files(staging, files)
    return {}


def packed(value: object) -> tuple[str, dict[str, bytes]]:
    """A key for `unpacked`, and the file to write."""
    content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    key = hashlib.sha256(content).hexdigest()
    return key, {f"{SCRATCH}/{key}": content}


def unpacked(staging: Location, key: str) -> Any:
    """Whoever can write to the folder must not thereby run code, so the hash is checked first."""
    file = staging / f"{SCRATCH}/{key}"
    content = file.read_bytes()
    if hashlib.sha256(content).hexdigest() != key:
        raise RunError(f"{file} changed during the run. Check the storage, and run again.")
    return pickle.loads(content)


@dataclass(frozen=True)
class FileTask:
    """A call that reads or writes files in `folders`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    folders: tuple[Location, ...]


def _if_in_sight(parcel: Parcel[FileTask]) -> Any:
    task = parcel.open()
    return task.function(*task.arguments) if all(map(can_see, task.folders)) else task


def run_file_tasks(runner: Runner, tasks: Iterable[FileTask | Delayed]) -> Iterator[Any]:
    """Their results, in order."""
    named = (
        delayed(_if_in_sight)(Parcel(task), dask_key_name=f"{task.function.__name__}-{uuid4().hex}")
        if isinstance(task, FileTask)
        else task
        for task in tasks
    )
    early: dict[int, Any] = {}
    due = 0
    for position, result in runner.in_waves(named, _TASKS_PER_THREAD):
        early[position] = _do_here(result) if isinstance(result, FileTask) else result
        while due in early:
            yield early.pop(due)
            due += 1


def _do_here(task: FileTask) -> Any:
    try:
        return task.function(*task.arguments)
    except OSError as error:
        raise task_failure(error) from error


def clear(staging: Location) -> None:
    """Also of the half-written files that a killed worker leaves."""
    (staging / SCRATCH).delete_tree()
    for name in staging.file_names() if staging.is_local else ():
        if name.endswith(".partial"):
            (staging / name).delete_tree()
