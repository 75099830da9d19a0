"""A `BankPlan` from the arguments that it took in daskbt 1.0.0."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from daskbt.bank.dates import last_quarter_end, search_starts, states_in_use
from daskbt.bank.totals import Totals
from daskbt.cube.block import dates_searched

PlanType = TypeVar("PlanType", bound=type[Any])

_ARGUMENTS = (
    *("options", "statistics", "rules", "levels", "choice", "variables", "date_labels"),
    *("reads_every_date", "is_past", "desks", "desks_by_name", "is_desk", "bank_total", "groups"),
    *("calendar", "calendar_patterns", "waivers", "last_quarter", "notices"),
)


def taking_first_arguments(cls: PlanType) -> PlanType:
    """Arguments by position are those of 1.0.0, and the fields added since are worked out."""
    by_name: Callable[..., None] = cls.__init__

    @functools.wraps(by_name)
    def initialise(self: Any, *values: Any, **fields: Any) -> None:
        given = dict(zip(_ARGUMENTS, values, strict=False), **fields)
        given.pop("desks_by_name", None)
        by_name(self, **(given if "totals" in given else _added_since(given) | given))

    cls.__init__ = initialise
    return cls


def _added_since(given: dict[str, Any]) -> dict[str, Any]:
    dates, none = given["date_labels"], np.zeros(0, int)
    states = states_in_use(given["calendar"], given["calendar_patterns"], dates)
    return {
        "search_starts": search_starts(states, dates_searched(given["rules"].days)),
        "window_ends": np.array([max(len(dates) - 2, 0), len(dates) - 1]),
        "quarter_end": last_quarter_end(dates, states),
        "totals": Totals(none, none.astype(bool), none, np.zeros((0, len(given["desks"])), int)),
    }
