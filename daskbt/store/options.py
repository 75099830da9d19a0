"""Settings for reading a store, adding to it and pruning it."""

import datetime

from pydantic import Field, field_validator

from daskbt.options import REPEATED, Options
from daskbt.scenarios.options import ScenarioOptions
from daskbt.tables.options import DatingOptions, TableOptions


class VersionOptions(Options):
    heading = "Reading a store"

    store_version: int | None = Field(
        None, ge=1, title="N", description="The version of a store to read. [the latest]"
    )


class IngestOptions(ScenarioOptions, DatingOptions, TableOptions):
    restate: bool = Field(False, description="Replace stored values that differ from these.")
    restate_within: int | None = Field(
        None,
        ge=0,
        title="DAYS",
        description="Replace them only on dates at most this many days before the store's last "
        "date. Saturdays and Sundays are not counted.",
    )
    reason: str | None = Field(None, title="TEXT", description="Why, for the store's record.")


class AmendOptions(Options):
    reason: str = Field(title="TEXT", description="Why, for the store's record. Required.")
    dry_run: bool = Field(False, description="Say what would change, and change nothing.")

    @field_validator("reason")
    @classmethod
    def _says_something(cls, reason: str) -> str:
        if not reason.strip():
            raise ValueError("it is empty")
        return reason


class WithdrawOptions(AmendOptions):
    desk: tuple[str, ...] = Field(
        (), title="NAME", description="A desk. May be repeated.", json_schema_extra=REPEATED
    )
    date: tuple[datetime.date, ...] = Field(
        (), title="DATE", description="A date. May be repeated.", json_schema_extra=REPEATED
    )
    model: tuple[str, ...] = Field(
        (),
        title="NAME",
        description="A model, whose forecasts go while the P&L stays. May be repeated.",
        json_schema_extra=REPEATED,
    )


class RenameOptions(AmendOptions):
    restate: bool = Field(
        False, description="Where both names have a value and they differ, keep the new name's."
    )


class PruneOptions(Options):
    keep: int | None = Field(
        None, ge=1, title="N", description="Keep the versions of the last N ingests. [all]"
    )
    cited_by: tuple[str, ...] = Field(
        (),
        title="DIR",
        description="Also keep the versions behind these results, or a folder of them. The "
        "night's are known already. May be repeated.",
        json_schema_extra=REPEATED,
    )
    idle_hours: float = Field(
        1,
        ge=0,
        title="HOURS",
        description="Take an unfinished ingest for dead once it has written nothing for this "
        "long. If it is alive after all, it starts again and loses nothing.",
    )
    dry_run: bool = Field(False, description="Say what would be deleted, and change nothing.")
