"""Settings of the night: those of a run and of an ingest, and a few of its own."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from daskbt.errors import InputError
from daskbt.options import PATH, REPEATED, CommaList
from daskbt.settings import IngestSettings, RunSettings
from daskbt.storage.database import is_database
from daskbt.store.options import IngestOptions

OF_FEEDS = frozenset(IngestOptions.model_fields)
"""With an inbox, these settings say how to read its feeds, and not the store."""

# An address may hold commas.
_Addresses = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class NightSettings(RunSettings, IngestSettings):
    heading = "The night"

    input: str = Field(
        title="STORE", description="The store to run on, or a database.", json_schema_extra=PATH
    )
    out: str = Field(
        title="DIR", description="Gets a folder per date, and latest.", json_schema_extra=PATH
    )
    as_of: datetime.date | None = Field(
        None, title="DATE", description="The date to run for. [lag trading days before today]"
    )
    inbox: str | None = Field(
        None,
        title="DIR",
        description="The folder in which feeds arrive, or a database. "
        "What is new in it goes into the store.",
        json_schema_extra=PATH,
    )
    feeds: CommaList[str] = Field(
        (),
        title="NAME,...",
        description="Files that must have arrived for the as-of date, as rates-%Y-%m-%d.csv. "
        "* stands for any text.",
    )
    lag: int = Field(
        1,
        ge=0,
        le=30,
        title="DAYS",
        description="Without as_of, run for this many trading days before today.",
    )
    since: datetime.date | None = Field(
        None, title="DATE", description="Backfill: also run every date from this one on."
    )
    catch_up: bool = Field(False, description="Also run the nights that were missed.")
    on_bad_file: Literal["stop", "set_aside"] = Field(
        "stop",
        description="What a file does that cannot be read, or would change stored values: it "
        "stops the night, or is named and left out.",
    )
    notify: _Addresses = Field(
        (),
        title="ADDRESS",
        description="An Apprise address that is told of anything new, and of a failure. ${NAME} "
        "stands for an environment variable. May be repeated.",
        json_schema_extra=REPEATED,
        repr=False,
    )
    publish_to: str | None = Field(
        None,
        title="ADDRESS",
        description="A database that gets each date's desks, findings and exceptions.",
        repr=False,
    )

    @model_validator(mode="after")
    def _fits_a_night(self) -> Self:
        if self.feeds and not self.inbox:
            raise InputError("feeds names files of the inbox. Set inbox too.")
        if self.inbox and self.store_version:
            raise InputError("store_version would hide what arrives in the inbox. Leave out one.")
        if self.feeds and is_database(self.inbox):
            raise InputError("feeds names files, and the inbox is a database. Leave out feeds.")
        if self.inbox and is_database(self.input):
            raise InputError(
                "With an inbox, input is the store that it fills. Set input to a folder, or leave "
                "out inbox to run on the database itself."
            )
        if self.publish_to is not None and not is_database(self.publish_to):
            raise InputError("publish_to is not a database. Write postgresql://USER@HOST/DB.")
        return self

    def for_run(self, **changes: object) -> RunSettings:
        names = self.model_fields_set & RunSettings.model_fields.keys()
        if self.inbox:
            names -= OF_FEEDS
        return RunSettings.parse({name: getattr(self, name) for name in names} | changes)
