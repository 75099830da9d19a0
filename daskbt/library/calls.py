"""What every public function shares: settings as Python gives them, and messages in keywords."""

import datetime
import functools
import inspect
import os
import shutil
import tempfile
import textwrap
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from daskbt.cluster.logs import announce
from daskbt.cluster.progress import shown_by
from daskbt.cluster.runner import on_active_client
from daskbt.library.notebook import NotebookBar, in_notebook
from daskbt.options import Options
from daskbt.settings import InputAndOutput, load_settings
from daskbt.storage.location import Location
from daskbt.tables.advice import in_keywords, in_python

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Job = TypeVar("Job", bound=InputAndOutput)

Place = str | os.PathLike[str]


def public(
    options: type[Options] | None = None, without: tuple[str, ...] = ()
) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Errors name keywords in place of flags, and the docstring lists the fields of `options`."""

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        @functools.wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            with in_python():
                return function(*arguments, **keywords)

        if options is not None:
            call.__doc__ = f"{inspect.getdoc(function)}\n\n{_listed(options, without)}"
        return call

    return decorate


def described(options: type[Options], name: str) -> str:
    field = options.model_fields[name]
    default = f" [{field.default!r}]" if isinstance(field.default, str | int | float) else ""
    return in_keywords(field.description or "") + default


def _listed(options: type[Options], without: tuple[str, ...]) -> str:
    lines = ["Other Parameters", "----------------"]
    for name in options.model_fields:
        if name not in without:
            lines += [name, textwrap.indent(textwrap.fill(described(options, name), 84), "    ")]
    return "\n".join(lines)


def as_settings(options: type[Options], given: Mapping[str, Any]) -> dict[str, Any]:
    """Python also has path objects and NumPy's dates, and gives one item in place of a list."""

    def setting(name: str, value: Any) -> Any:
        extra = options.model_fields[name].json_schema_extra if name in options.model_fields else {}
        is_repeated = isinstance(extra, dict) and extra.get("repeated")
        value = plain(value)
        return [value] if is_repeated and isinstance(value, str | int | datetime.date) else value

    return {name: setting(name, value) for name, value in given.items()}


def plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[D]"))
    if isinstance(value, Location):
        return str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def tell(notices: Iterable[str]) -> None:
    for text in notices:
        announce("notice", f"Notice: {in_keywords(text)}")


@contextmanager
def working() -> Iterator[None]:
    """Around a job: it takes the active Dask client, and shows its progress in a notebook."""
    with ExitStack() as stack:
        stack.enter_context(on_active_client())
        if in_notebook():
            stack.enter_context(shown_by(stack.enter_context(NotebookBar()).phase))
        yield


class TemporaryFolder:
    """For results that were given no folder. It is deleted with this object."""

    def __init__(self) -> None:
        root = tempfile.mkdtemp(prefix="daskbt-")
        self.results = str(Path(root) / "results")
        weakref.finalize(self, _remove, root, os.getpid())


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked child has a copy of the object, but not of the folder.
        shutil.rmtree(folder, ignore_errors=True)


def settings_of_job(
    kind: type[Job], source: Any, given: Mapping[str, Any]
) -> tuple[Job, Any, TemporaryFolder | None]:
    """The settings, the source if they cannot name it, and the folder if they name none."""
    source = plain(source)
    sources = source if isinstance(source, list) else [source]
    is_named = bool(sources) and all(isinstance(each, str) for each in sources)
    temporary = TemporaryFolder()
    name = sources if is_named else "(in memory)"
    settings = load_settings(kind, name, as_settings(kind, given), {"out": temporary.results})
    is_temporary = settings.out == temporary.results
    return settings, None if is_named else source, temporary if is_temporary else None
