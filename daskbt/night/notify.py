"""Messages by email, chat or webhook. Each is sent once, and none can fail the night."""

import contextlib
import datetime
import hashlib
import logging
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from daskbt.cluster.logs import INTERRUPTED, announce, without_credentials
from daskbt.errors import InputError, missing_extra
from daskbt.night import news
from daskbt.night.archive import Archive
from daskbt.results.results import Results

_VARIABLE = re.compile(r"\$\{(\w+)\}|^\$(\w+)$")
_LONGEST_FAILURE = 1500
# What makes a mention or a link in a chat.
_MARKUP = re.compile(r"([@<\]])")


class Notifier:
    """The results folder keeps what each address was told, so that a retry repeats nothing."""

    def __init__(self, addresses: Sequence[str], archive: Archive) -> None:
        self.archive = archive
        self.services: dict[int, Any] = {}
        for number, address in enumerate(addresses, 1):
            try:
                self.services[number] = _services(address)
            except InputError as error:
                _warn(number, str(error))

    def published(self, results: Results, date: datetime.date) -> None:
        folder = str(self.archive.folder(date))
        for number in self.services:
            self._remember(f"failure-{number}", [])
            told = self._told(f"{date}-{number}")
            troubles = list(news.troubles_in(results.record["night"]))
            # A file stays set aside for nights on end, and is news on the first.
            known = self._told(f"troubles-{number}")
            changes = list(news.changes_in(results))
            items = [item for item in changes if _digest(item.key) not in told]
            items += [item for item in troubles if _digest(item.key) not in known]
            if not items or self._send(number, *news.worded(items, date, folder), "warning"):
                self._remember(f"{date}-{number}", told | {_digest(item.key) for item in changes})
                self._remember(f"troubles-{number}", {_digest(item.key) for item in troubles})

    def failed(self, error: BaseException, today: datetime.date) -> None:
        cause = INTERRUPTED if isinstance(error, KeyboardInterrupt) else str(error) or repr(error)
        body = without_credentials(cause)[:_LONGEST_FAILURE]
        key = _digest(f"{today} {body}")
        for number in self.services:
            is_new = key not in self._told(f"failure-{number}")
            if is_new and self._send(number, "daskbt: the night failed", body, "failure"):
                self._remember(f"failure-{number}", [key])

    def _send(self, number: int, title: str, body: str, kind: str) -> bool:
        services = self.services[number]
        if any(map(_is_chat, services)):
            body = _MARKUP.sub("\\1\N{ZERO WIDTH SPACE}", body)
        try:
            is_sent = bool(services.notify(body, title, notify_type=kind, body_format="text"))
        except Exception:  # The error of any of a hundred plugins, which may quote the address.
            is_sent = False
        if is_sent:
            announce("notified", f"Sent to notify address {number}: {title}", address=number)
        else:
            _warn(number, "it did not take the message. Try it with `apprise -vv -b test ADDRESS`.")
        return is_sent

    def _told(self, name: str) -> set[str]:
        with contextlib.suppress(OSError, ValueError):
            return set((self.archive.root / ".notified" / name).read_bytes().decode().split())
        return set()

    def _remember(self, name: str, keys: Iterable[str]) -> None:
        file, content = self.archive.root / ".notified" / name, "\n".join(sorted(keys)).encode()
        with contextlib.suppress(OSError):
            file.write_bytes(content) if content else file.delete_tree()


def _services(address: str) -> Any:
    try:
        import apprise
    except ImportError:
        raise missing_extra("it", "notify") from None

    def value(variable: re.Match[str]) -> str:
        if not (found := os.environ.get(name := variable[1] or variable[2])):
            raise InputError(f"the environment variable {name} is not set.")
        return found

    # Its warnings quote addresses and servers' answers, in which we cannot find the secrets.
    logging.getLogger("apprise").propagate = False
    services = apprise.Apprise()
    # Loading its plugins imports modules that Python has deprecated.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        is_read = services.add(_VARIABLE.sub(value, address.strip()))
    if not is_read:
        raise InputError("Apprise cannot read it. Write one such as mailto://... or json://HOST.")
    return services


def _is_chat(service: Any) -> bool:
    return type(service).__name__ not in ("NotifyEmail", "NotifyJSON", "NotifyXML", "NotifyForm")


def _warn(number: int, cause: str) -> None:
    announce("not_notified", f"Cannot notify address {number}: {cause}", address=number)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
