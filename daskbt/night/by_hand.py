"""An ingest by hand into a night's store. It must read the file just as the night would."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from daskbt.errors import InputError
from daskbt.job.ingest import ingest_files
from daskbt.night.options import NightSettings
from daskbt.settings import IngestSettings, is_settings_file, load_settings
from daskbt.storage.database import is_database
from daskbt.storage.location import Location
from daskbt.store.ingest import Ingested, Place
from daskbt.store.options import IngestOptions
from daskbt.tables.advice import as_flags, command_line, flags_of

_NOT_OF_READING = {"restate", "restate_within", "reason"}
_THEN = ", and publish the dates that it changes again with --since"


def ingest_by_hand(store: Place, sources: Sequence[Any], flags: Mapping[str, Any]) -> Ingested:
    """A night's settings file may stand for its store, and then says how to read the files."""
    if not is_settings_file(str(store)):
        return ingest_files(store, sources, IngestSettings.parse(flags))
    if not Location.of(store).is_file():
        done = ingest_files(store, sources, IngestSettings.parse(flags))
        said = f"There is no file {store}, so that was taken for the name of a store."
        return replace(done, notices=[*done.notices, said])
    night = load_settings(NightSettings, str(store), flags)
    if is_database(night.input):
        raise InputError(f"The input of {store} is a database, and not a store. Name the store.")
    return ingest_files(night.input, sources, night.model_copy(update={"performance_report": None}))


def how_to_restate(store: Location, files: Sequence[str], options: IngestOptions) -> str:
    """On a night, --restate would let in every waiting file, with no reason kept."""
    if (arguments := command_line()) is None:
        return f"ingest it by hand with the night's settings, --restate and --reason WHY{_THEN}"
    config = next(filter(is_settings_file, arguments), None)
    typed = {word.partition("=")[0] for word in arguments}
    reading = [
        name
        for name in IngestOptions.model_fields
        if name not in _NOT_OF_READING and as_flags({name: True})[0] in typed
    ]
    words = [config or str(store), *files, *flags_of(options, reading)]
    command = f"daskbt ingest {shlex.join(words)} --restate --reason WHY"
    return f"take it in by hand with `{command}`{_THEN}"
