"""What the readers of scenario vectors hand to the reduction."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from daskbt.scenarios.options import QuantileRule

VECTOR = "scenario_pnl"


class UnreadBlock(NamedTuple):
    desks: np.ndarray
    read: Callable[[], np.ndarray]
    """Any process may call it."""


@dataclass(frozen=True)
class Span:
    """Dates of one month that share an axis of scenarios, to be read a block of desks at a time.

    `blocks` gives the desks' names, and their vectors on (model, desk, date, scenario).
    """

    dates: np.ndarray
    blocks: Iterator[tuple[np.ndarray, np.ndarray]]
    scenarios: Sequence[str] = ()
    """Their names, which align vectors of different dates."""
    unread: Sequence[UnreadBlock] = ()
    """The same blocks, for workers to read."""

    @classmethod
    def of(cls, dates: np.ndarray, unread: list[UnreadBlock], scenarios: Sequence[str]) -> "Span":
        return cls(dates, ((desks, read()) for desks, read in unread), scenarios, unread)


@dataclass(frozen=True)
class Vectors:
    """`realised` has all desks, dates and groupings, any P&L in the file, and notices."""

    models: np.ndarray
    realised: xr.Dataset
    spans: Iterator[Span]
    unread: xr.Variable | None = None
    """Of an array: the vectors on the desks and dates of `realised`, for workers to read."""
    size: int = 0
    """About how many bytes the vectors take."""


@dataclass(frozen=True)
class Unpaired:
    """One date's vectors for some desks, whose P&L is not in their file."""

    date: str
    is_early: bool
    """Whether they are for each desk's next trading day."""
    models: list[str]
    desks: list[str]
    scenarios: list[str]
    totals: dict[str, list[str]]
    """Each total's members, among all the file's desks."""
    levels: tuple[float, ...]
    rule: QuantileRule
    vectors: np.ndarray
    """On (model, desk, scenario)."""


Hold = Callable[[Unpaired], None]
