"""Settings of the tests and comparisons."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    PositiveInt,
    field_validator,
)

from daskbt.options import CommaList, Options

ALL = "all"
DEFAULT = "default"

Alternative = Literal["usual", "understated", "overstated", "two_sided"]
Measure = Literal["var", "es", "expectile", "capital"]


def _as_date(value: Any) -> Any:
    """Accept NumPy and pandas timestamps as well as dates and text."""
    return str(value)[:10] if hasattr(value, "astype") or hasattr(value, "hour") else value


class NamedMethod:
    """What a setting takes in place of a method's name: any `Entry` of a catalogue."""


def _name_or_entry(value: Any) -> Any:
    if isinstance(value, str):
        return str(value)
    if not isinstance(value, NamedMethod):
        raise ValueError("give a name, or wrap your function in a daskbt.Backtest or daskbt.Score")
    return value


def name_of(method: Any) -> str:
    return method if isinstance(method, str) else str(method.name)


Method = Annotated[Any, PlainValidator(_name_or_entry), PlainSerializer(name_of)]
"""A name or, from Python, a catalogue entry of the user's own."""


class BacktestOptions(Options):
    heading = "Tests and comparisons"

    as_of: Annotated[datetime.date, BeforeValidator(_as_date)] | None = Field(
        None, title="DATE", description="The last date to use, as 2026-12-18. [the last date]"
    )
    window: PositiveInt | Literal["all"] = Field(
        250, title="N|all", description="How many trading days of each desk to test."
    )
    levels: CommaList[float] | None = Field(
        None,
        title="LEVEL,...",
        description="Confidence levels. [0.975 and 0.99 where held, otherwise all]",
    )
    tests: CommaList[Method] | None = Field(
        None,
        title="NAME,...|all",
        description="Tests to run; `daskbt methods` lists them, and default stands for the "
        "default battery. [default]",
    )
    scores: CommaList[Method] | None = Field(
        None, title="NAME,...|all", description="Scores that compare models. [quantile,fz0,fz_sqrt]"
    )
    model: str | None = Field(
        None, title="MODEL", description="The model that the bank reports. [the first]"
    )
    benchmark: str | None = Field(
        None,
        title="MODEL|all",
        description="The model to compare the others with, or all pairs. [the last]",
    )
    threshold: float | None = Field(
        None,
        title="LOSS",
        allow_inf_nan=False,
        description="Where twcrps and wscrps start. [per desk, known before the window]",
    )
    expectile_levels: CommaList[float] | None = Field(
        None,
        title="LEVEL,...",
        description="Levels of the expectile tests and scores. [those held, otherwise 0.99855]",
    )
    measure: Measure | None = Field(
        None,
        description="The risk measure that coverage_exact and coverage_normal test. "
        "[the first of capital, es and var that the data have]",
    )
    magnitude_power: float = Field(
        1.0,
        gt=0,
        title="POWER",
        allow_inf_nan=False,
        description="The magnitude ranking weighs days by their level of coverage to this power.",
    )
    spectral_window: CommaList[float] = Field(
        (0.985, 0.995),
        title="LOW,HIGH",
        description="The confidence levels between which the spectral tests weigh exceptions.",
    )
    horizon: PositiveInt = Field(
        1, title="DAYS", description="Days that each P&L and forecast cover, if they overlap."
    )
    min_days: int = Field(
        20, ge=2, title="N", description="A desk with fewer usable days gets no verdict."
    )
    alternative: Alternative = Field(
        "usual", description="The direction of error to test for, where a test has a choice."
    )
    p_method: Literal["convolution", "simulation"] = Field(
        "convolution", description="How p-values come from the forecast distribution."
    )
    simulations: int = Field(
        20_000, ge=100, title="N", description="Draws per simulated or bootstrapped p-value."
    )
    seed: int = Field(0, ge=0, title="N", description="Seeds simulations, with each desk's name.")
    long_run_variance: Literal["plain", "bartlett", "parzen"] = Field(
        "plain", description="How Diebold-Mariano weighs autocovariances."
    )
    lags: int | None = Field(
        None,
        ge=0,
        title="N",
        description="Autocovariances in Diebold-Mariano. [horizon - 1; for bartlett and parzen "
        "at horizon 1, Newey and West's rule]",
    )
    comparison_tests: CommaList[str] = Field(
        (),
        title="NAME,...|all",
        description="Further tests of each score against the benchmark: giacomini_white, "
        "fluctuation, spa, stepm.",
    )
    fluctuation_share: float = Field(
        0.3,
        ge=0.05,
        le=0.95,
        title="SHARE",
        description="The share of the window that each rolling sum of the fluctuation test covers.",
    )
    decompose: bool = Field(
        False, description="Split each quantile score into miscalibration and discrimination."
    )
    false_discovery_method: Literal["bh", "by"] = Field(
        "bh", description="q-values by Benjamini-Hochberg, or by Benjamini-Yekutieli."
    )

    @field_validator("levels", "expectile_levels")
    @classmethod
    def _levels_to_test(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        from daskbt.cube.levels import check_confidence_levels

        check_confidence_levels(levels, "The list of levels")
        return levels

    @field_validator("spectral_window")
    @classmethod
    def _two_rising_levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if len(levels) != 2 or not 0.5 <= levels[0] < levels[1] <= 1:
            raise ValueError("give two rising levels from 0.5 to 1, such as 0.985,0.995")
        return levels

    @property
    def window_days(self) -> int | None:
        return None if self.window == "all" else self.window
