"""Settings of the quarter's pack."""

import re
from functools import cache
from typing import Any, ClassVar

from pydantic import Field, create_model, field_validator, model_validator

from daskbt.errors import InputError
from daskbt.night.options import OF_FEEDS, NightSettings
from daskbt.options import PATH, CommaList, Options
from daskbt.settings import RunSettings


class QuarterOptions(Options):
    heading = "The quarter"

    quarter: str = Field(title="2026Q3", description="The quarter to assess, such as 2026Q3.")
    capital: str | None = Field(
        None,
        title="FILE",
        description="The bank's own capital figures: item, desk, value.",
        json_schema_extra=PATH,
    )
    disclose: CommaList[str] = Field(
        (),
        title="DESK,...",
        description="Portfolios to chart, beside the bank's and the entities' totals.",
    )
    subportfolios: CommaList[str] = Field(
        (),
        title="DESK,...",
        description="The entries of p_values.csv. [every desk and total]",
    )

    @field_validator("quarter")
    @classmethod
    def _one_spelling(cls, text: str) -> str:
        found = re.fullmatch(
            r"([12]\d{3})[- ]?Q([1-4])|Q([1-4])[- ]?([12]\d{3})", text.strip().upper()
        )
        if not found:
            raise InputError(f"{text!r} is not a quarter. Write it as in 2026Q3.")
        return f"{found[1] or found[4]}Q{found[2] or found[3]}"


class QuarterSettings(RunSettings, QuarterOptions):
    """A run's settings file serves here too. What only a run uses is passed over."""

    # The US rule asks for the chance of a P&L that is strictly worse.
    pit_counts_ties: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _as_the_night_reads_its_store(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and given.get("inbox")):
            return given
        return {name: value for name, value in given.items() if name not in OF_FEEDS}


@cache
def with_a_nights_keys() -> type[QuarterSettings]:
    """So that the night's config serves, and the pack has the night's calendar and waivers."""
    others = NightSettings.model_fields.keys() - QuarterSettings.model_fields.keys()
    unused: dict[str, Any] = {name: (Any, Field(None, exclude=True)) for name in others}
    return create_model("WithANightsKeys", __base__=QuarterSettings, **unused)
