"""Errors that know which settings would mend them, and say so as the user would write them."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from daskbt.errors import InputError
from daskbt.options import REPEATED, Options
from daskbt.storage.database import without_password

_COMMAND_LINE: ContextVar[Sequence[str] | None] = ContextVar("command_line", default=None)
_FLAG = re.compile(
    r"(?<![\w'\"-])--([a-z]+(?:-[a-z]+)*)(?![\w-])"
    r"(?: ('[^']*'|[^\s=]+=[^\s,)]*[^\s,.)]|[A-Z]{2,}\b|\d+\b|cp\d+|[a-z]+_[a-z]+"
    r"|(?:dmy|mdy|ymd|point|comma|positive|negative)\b))?"
)


class Advice(InputError):
    """`settings` mend the `cause`. `caveat` says what the data cannot show, for the user to check.

    A setting that is given once per item, such as `column`, is a tuple.
    """

    def __init__(self, cause: str, settings: Mapping[str, Any], caveat: str = "") -> None:
        super().__init__(cause, settings, caveat)
        self.cause, self.settings, self.caveat = cause, dict(settings), caveat

    def __str__(self) -> str:
        arguments = command_line()
        if arguments is None:
            return self._adding(shlex.join(as_flags(self.settings)))
        command = ["daskbt", *_without(arguments, self.settings), *as_flags(self.settings)]
        if "--" in arguments:
            command = ["daskbt", arguments[0], *as_flags(self.settings)]
            command += _without(arguments[1:], self.settings)
        return f"{self.cause} {self.caveat}".strip() + f"\nRun:\n  {shlex.join(command)}"

    def with_keywords(self) -> str:
        keywords = ", ".join(
            f"{name}={list(value) if isinstance(value, tuple) else value!r}"
            for name, value in self.settings.items()
        )
        return Advice(in_keywords(self.cause), {}, in_keywords(self.caveat))._adding(keywords)

    def _adding(self, settings: str) -> str:
        return f"{self.cause} {self.caveat}".strip() + f"\nAdd {settings}"


def as_flags(settings: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in settings.items():
        for item in value if isinstance(value, tuple) else [value]:
            words += [_flag(name)] if item is True else [_flag(name), str(item)]
    return words


def flags_of(options: Options, names: Iterable[str]) -> list[str]:
    """Those settings as they are typed. A list is one flag, unless the flag is repeated."""
    settings = {}
    for name in names:
        value, extra = getattr(options, name), type(options).model_fields[name].json_schema_extra
        is_list = isinstance(value, tuple) and extra != REPEATED
        settings[name] = ",".join(map(str, value)) if is_list else value
    return as_flags(settings)


def in_keywords(text: str) -> str:
    """A message for Python: `--date-order dmy` becomes `date_order='dmy'`."""

    def keyword(match: re.Match[str]) -> str:
        name, value = match[1].replace("-", "_"), match[2]
        if value is None:
            return name
        return f"{name}={value if value.isdigit() else repr(value.strip(chr(39)))}"

    return _FLAG.sub(keyword, text)


def command_line() -> Sequence[str] | None:
    """The arguments of the command that is running, if one is."""
    return _COMMAND_LINE.get()


@contextmanager
def on_command_line(arguments: Sequence[str]) -> Iterator[None]:
    """Within this, advice is a whole command."""
    token = _COMMAND_LINE.set(list(map(without_password, arguments)))
    try:
        yield
    finally:
        _COMMAND_LINE.reset(token)


@contextmanager
def in_python() -> Iterator[None]:
    """Errors that leave this name keywords in place of flags."""
    try:
        yield
    except Advice as advice:
        raise InputError(advice.with_keywords()) from None
    except InputError as error:
        error.args = (in_keywords(str(error)),)
        raise


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _without(arguments: Sequence[str], settings: Mapping[str, Any]) -> list[str]:
    """The command line without the flags that the advice gives anew."""
    takes_value = {_flag(name): value is not True for name, value in settings.items()}
    kept, words = [], iter(arguments)
    for word in words:
        if word.partition("=")[0] not in takes_value:
            kept.append(word)
        elif takes_value.get(word):
            next(words, None)
    return kept
