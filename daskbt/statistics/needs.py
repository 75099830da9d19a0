"""The inputs that a test or a score can ask for, and the cube variables behind each."""

from collections.abc import Container
from enum import Enum

import numpy as np

from daskbt.statistics.curve import tail_levels
from daskbt.statistics.options import Measure


class Need(Enum):
    """An input of a test or a score, by the name that its `no_...` status uses.

    Examples
    --------
    >>> needs = (daskbt.Need.VAR, daskbt.Need.ES)
    >>> [need.value for need in needs]
    ['value_at_risk', 'expected_shortfall']
    """

    VAR = "value_at_risk"
    QUANTILES = "quantiles"
    """A VaR at any level from the median up."""
    ES = "expected_shortfall"
    TAIL = "tail"
    PIT = "pit"
    EXPECTILE = "expectile"
    MEAN = "forecast_mean"
    STD = "forecast_std"
    CAPITAL = "capital"
    MEASURE = "measure"
    """The risk measure that the settings choose, on the days when its coverage is known."""


MEASURES: dict[Measure, Need] = {
    "var": Need.VAR,
    "es": Need.ES,
    "expectile": Need.EXPECTILE,
    "capital": Need.CAPITAL,
}

SOURCE_COLUMNS = {
    Need.ES: "es_source",
    Need.TAIL: "tail_source",
    Need.PIT: "pit_source",
    Need.EXPECTILE: "expectile_source",
    Need.MEASURE: "measure",
}
"""The result columns that say whether an input was reported or derived, and how."""


def usual_measure(variables: Container[str], held: np.ndarray) -> Measure:
    """The measure to test if the settings name none, given a cube's variables and levels."""
    if "capital" in variables:
        return "capital"
    return "es" if "expected_shortfall" in variables or tail_levels(held) >= 3 else "var"


def variables_behind(need: Need) -> tuple[str, ...]:
    """The cube variables that an input is read or derived from, beside P&L and VaR."""
    match need:
        case Need.TAIL:
            return ("expected_shortfall",)
        case Need.PIT:
            return ("pit", "expected_shortfall")
        case Need.EXPECTILE:
            return ("expectile", "forecast_mean", "expected_shortfall")
        case Need.MEASURE:
            return ("capital", *variables_behind(Need.EXPECTILE))
        case _:
            return (need.value,)
