"""Connecting to a SQL database, so that its password reaches no message and no record."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard
from urllib.parse import quote, unquote, unquote_plus

from daskbt.errors import InputError, RunError, missing_extra

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, Engine

PASSWORD_VARIABLE = "DASKBT_DATABASE_PASSWORD"

_HIDDEN = "***"
_SCHEME = re.compile(r"\s*(?:jdbc:)?([A-Za-z][\w+.-]+)://")
_OTHER_SCHEMES = {"file", "s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "hdfs", "ftp", "sftp"}
_OTHER_SCHEMES |= {"http", "https", "tcp", "tls", "ws", "wss", "ucx", "inproc", "smtp", "smtps"}
_PARAMETER = re.compile(r"[?;]\w+=")
_HARMLESS = re.compile(r"(?:host|port|dbname|user|sslmode|driver|service|service_name)=[^;]*")
_SECRET = re.compile(r"(?i)(?:password|passwd|pwd|secret|token)\w*=([^&;]+)")


def is_database(source: object) -> TypeGuard[str]:
    """Whether this is an address such as postgresql://HOST/DB or sqlite:///FILE."""
    match = _SCHEME.match(source) if isinstance(source, str) else None
    return match is not None and match[1].lower() not in _OTHER_SCHEMES


def without_password(address: str) -> str:
    """The address as it may be shown and recorded. Any other text comes back as it is."""
    if not is_database(address):
        return address
    start, password, place, parameters = _parts(address)
    harmless = [each for each in parameters[1:].split("&") if _HARMLESS.fullmatch(each)]
    shown = start + ("" if password is None else f":{_HIDDEN}@") + place
    return f"{shown}?{'&'.join(harmless)}" if harmless else shown


@contextmanager
def connected_to(address: str, *, writing: bool = False) -> "Iterator[Connection]":
    """One transaction. It is committed at the end if `writing`, and is read-only otherwise.

    The database's errors, in the body too, come out free of the password: an `InputError` for
    a bad address or statement, and a `RunError` for a server that is down or refuses the login.
    """
    engine = _engine(address, writing)
    from sqlalchemy import exc

    shown = without_password(address)
    try:
        try:
            connection = engine.connect()
        except (exc.SQLAlchemyError, TypeError, ValueError) as error:
            raise RunError(
                f"Cannot connect to {shown}: {_cause(error, address)}.\nCheck the address, and "
                f"that the server is up. A password is taken from {PASSWORD_VARIABLE}, or from "
                "the driver's own places, such as PGPASSWORD and ~/.pgpass."
            ) from None
        with connection:
            if not writing:
                _forbid_writing(connection)
            yield connection
            if writing:
                connection.commit()
    except exc.SQLAlchemyError as error:
        # SQLite calls a mistyped column an operational error, and has no server to fail.
        is_passing = isinstance(error, exc.OperationalError | exc.InterfaceError) and (
            engine.name != "sqlite" or re.search("locked|disk", str(error.orig))
        )
        kind = RunError if is_passing else InputError
        raise kind(f"{shown} answered: {_cause(error, address)}.") from None
    finally:
        engine.dispose()


def _parts(address: str) -> tuple[str, str | None, str, str]:
    """Scheme and user; password; host and database; parameters.

    People do not escape the `@`, `/` or `?` in a password, so it runs to the last `@`.
    """
    scheme, _, rest = address.strip().partition("://")
    start, password = f"{scheme}://", None
    if login := re.match(r"([^:/?;]*):(?!\d+/[^@]*\?\w+=)(?=.*@)", rest, re.DOTALL):
        end = rest.rindex("@")
        start, password, rest = start + login[1], rest[login.end() : end], rest[end + 1 :]
    cut = parameter.start() if (parameter := _PARAMETER.search(rest)) else len(rest)
    return start, password, rest[:cut], rest[cut:]


def _url(address: str) -> "URL":
    from sqlalchemy import make_url

    start, password, place, parameters = _parts(address)
    login = "" if password is None else f":{quote(unquote(password), safe='')}@"
    if parameters.startswith(";"):
        raise ValueError("parameters follow a question mark")
    url = make_url(start.removeprefix("jdbc:") + login + place + parameters.replace("@", "%40"))
    if url.drivername.lower() in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.username and url.password is None and os.environ.get(PASSWORD_VARIABLE):
        url = url.set(password=os.environ[PASSWORD_VARIABLE])
    return url


def _engine(address: str, writing: bool) -> "Engine":
    shown = without_password(address)
    try:
        from sqlalchemy import NullPool, create_engine, exc
    except ImportError:
        raise missing_extra(shown, "sql") from None
    try:
        url = _url(address)
        engine = create_engine(url, poolclass=NullPool, hide_parameters=True)
    except exc.NoSuchModuleError:
        raise InputError(
            f"{shown} names no known kind of database. Use a path, s3://bucket/key, or an "
            "address such as postgresql://HOST/DB, or install SQLAlchemy's dialect for it."
        ) from None
    except ImportError as error:
        if "psycopg" in str(error).replace("psycopg2", ""):
            raise missing_extra(shown, "sql") from None
        raise InputError(f"{shown} needs a driver: {error}. Install it.") from None
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "The database's address cannot be read. Write postgresql://USER@HOST:PORT/DB, "
            "sqlite:///relative/file.db or sqlite:////absolute/file.db."
        ) from None
    # SQLite would make an empty database, and then miss the table.
    is_file = engine.name == "sqlite" and "uri" not in url.query
    if is_file and not writing and not Path(url.database or "").is_file():
        raise InputError(
            f"{shown} does not exist. Check the path: an absolute one makes four slashes."
        )
    return engine


def _forbid_writing(connection: "Connection") -> None:
    """Other databases rely on the rollback."""
    if connection.dialect.name == "postgresql":
        connection.execution_options(postgresql_readonly=True)
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")


def _cause(error: Exception, address: str) -> str:
    """The driver's own words, without SQLAlchemy's copy of the statement."""
    text = str(getattr(error, "orig", None) or next(iter(error.args), type(error).__name__))
    _, password, _, parameters = _parts(address)
    secrets = [password, *_SECRET.findall(parameters), *_SECRET.findall(unquote(parameters))]
    secrets += [os.environ.get(name) for name in (PASSWORD_VARIABLE, "PGPASSWORD")]
    forms = {form for each in secrets if each for form in (each, unquote(each), unquote_plus(each))}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, _HIDDEN)
    return text.strip().rstrip(".")
