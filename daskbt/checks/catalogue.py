"""The catalogue of data checks, and the issues that they raise."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Slow to import, and `explain` does without.
    import xarray as xr


if TYPE_CHECKING:
    import polars as pl

OK = "ok"
"""The `data_status` of a desk on which no check fired. Otherwise it lists them, with spaces."""
_ATTRIBUTE = "data_issues"


@dataclass(frozen=True)
class Check:
    name: str
    sees: str
    remedy: str
    hides_exceptions: bool = True
    """Whether a desk on which it fires is in doubt."""


CHECKS = {
    check.name: check
    for check in (
        Check(
            "forecast_sees_pnl",
            "The VaR moves with the P&L of its own date",
            "If each VaR bears the date of the close at which it was computed, add "
            "--forecasts-dated day_before.",
        ),
        Check(
            "units",
            "P&L and VaR are on different scales, throughout or from one day to the next",
            "Have the feed corrected. For a whole column, add --scale HEADER=FACTOR.",
        ),
        Check(
            "sign",
            "The sign of a P&L or a forecast has turned",
            "Have the feed corrected. For a whole column of losses, add --column HEADER=loss.",
        ),
        Check(
            "pnl_is_a_level",
            "The P&L is a running total or a price",
            "Add --column HEADER=cumulative_pnl or --column HEADER=price.",
        ),
        Check(
            "repeated_values",
            "The feed repeats its P&L",
            "Have those days sent again, and ingest them with --restate.",
        ),
        Check(
            "header_conflict",
            "A column is read at another level or horizon than its header names",
            "Correct the --column rule, or add --horizon or --scale.",
        ),
        Check(
            "es_equals_var",
            "The ES equals the VaR on every day",
            "Have the ES sent. Until then, the ES tests are about the feed and not the model.",
            hides_exceptions=False,
        ),
        Check(
            "non_business_days",
            "Weekend rows without a P&L use up the window",
            "Add a --calendar that closes weekends, or leave those rows out.",
        ),
        Check(
            "stray_date",
            "A few rows are dated years from all others",
            "Correct the date. In a store, withdraw the rows and ingest them again.",
        ),
        Check(
            "lookalike_name",
            "A new desk has nearly the name of one that stopped",
            "If they are one desk, correct the name. In a store, rename it.",
        ),
        Check(
            "mixed_currencies",
            "Amounts are in several currencies, so they cannot be summed or ranked",
            "Add --fx-rates, or run each currency by itself.",
            hides_exceptions=False,
        ),
    )
}


@dataclass(frozen=True)
class Issue:
    """One that is known before a run reads any value. With no desks, it is about all."""

    check: str
    detail: str
    desks: tuple[str, ...] = ()
    first_date: str | None = None
    last_date: str | None = None
    """ISO dates, or None for every date."""
    unless_horizon: int | None = None
    """It is no issue in a run with this horizon."""


def issues_of(cube: "xr.Dataset") -> list[Issue]:
    held = cube.attrs.get(_ATTRIBUTE, ())
    return [Issue(**each | {"desks": tuple(each["desks"])}) for each in held]


def with_issues(cube: "xr.Dataset", issues: Iterable[Issue]) -> "xr.Dataset":
    every = dict.fromkeys([*issues_of(cube), *issues])
    written = [asdict(issue) | {"desks": list(issue.desks)} for issue in every]
    return cube.assign_attrs({_ATTRIBUTE: written}) if written else cube


def in_doubt() -> "pl.Expr":
    """For rows with a `data_status`: whether a check fired that could hide exceptions."""
    import polars as pl

    hiding = [name for name, check in CHECKS.items() if check.hides_exceptions]
    return pl.col("data_status").str.contains_any(hiding).fill_null(False)


def is_in_doubt(data_status: str | None) -> bool:
    return any(n in CHECKS and CHECKS[n].hides_exceptions for n in (data_status or "").split())
