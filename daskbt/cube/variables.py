"""The registry of cube variables. Validation, readers, the store and the docs all follow it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from daskbt.errors import some

if TYPE_CHECKING:  # Slow to import, and `explain` does without.
    import xarray as xr


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    meaning: str
    is_money: bool = True


_BY_DESK = ("desk", "date")
_BY_MODEL = ("model", "desk", "date")

VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("pnl", _BY_DESK, "Hypothetical P&L, profit positive"),
        Variable("value_at_risk", (*_BY_MODEL, "level"), "Quantiles of the loss"),
        Variable("expected_shortfall", (*_BY_MODEL, "es_level"), "Mean loss beyond the VaR"),
        Variable("pnl_actual", _BY_DESK, "Actual P&L, profit positive"),
        Variable("pnl_theoretical", _BY_DESK, "Risk-theoretical P&L, profit positive"),
        Variable("expectile", (*_BY_MODEL, "expectile_level"), "Expectiles of the loss"),
        Variable("forecast_mean", _BY_MODEL, "Forecast mean of the P&L"),
        Variable("forecast_std", _BY_MODEL, "Forecast standard deviation of the P&L"),
        Variable(
            "pit",
            _BY_MODEL,
            "Forecast probability of a P&L at or below the realised one",
            is_money=False,
        ),
        Variable("capital", _BY_MODEL, "Any other risk measure, as a loss amount"),
        Variable(
            "scenario_count",
            _BY_MODEL,
            "How many equally likely scenarios the VaR was picked from",
            is_money=False,
        ),
        Variable(
            "quantile_rule",
            _BY_MODEL,
            "How it was picked: 0 inverted_cdf, 1 kth_worst, 2 linear, 3 weibull, 4 hazen",
            is_money=False,
        ),
        Variable(
            "forecasts_dated",
            _BY_MODEL,
            "0 if the forecasts bear the date of their P&L, 1 the close before it, 2 once moved",
            is_money=False,
        ),
        Variable("cumulative_pnl", _BY_DESK, "A running total of the P&L"),
        Variable(
            "total_restarts",
            _BY_DESK,
            "The months after which the running total starts again: 1, 3 or 12",
            is_money=False,
        ),
        Variable("price", _BY_DESK, "A price or net asset value", is_money=False),
        Variable(
            "diversification_rank",
            _BY_MODEL,
            "For a total: how far its desks moved together, as a rank among the scenarios",
            is_money=False,
        ),
        Variable(
            "forecast_status",
            _BY_MODEL,
            "How daskbt made its own forecast: 0 as the model says, otherwise a fallback's code",
            is_money=False,
        ),
    )
}

REQUIRED = ("pnl", "value_at_risk")
PNL_NAMES = ("pnl", "pnl_actual", "pnl_theoretical")
PNL_SOURCES = ("pnl", "cumulative_pnl", "price")
"""Any of these gives the daily P&L."""
DIVERSIFICATION_RANK = "diversification_rank"
SCENARIO_FACTS = ("scenario_count", "quantile_rule")
"""They give a VaR's true level."""
LEVEL_DIMS = ("level", "es_level", "expectile_level")

# Labels for a cube or table that names no desk or no model.
READING = "reading"
"""The key of a `Reading` in the encoding of a cube that was read from a table."""
SOLE_DESK = "desk"
SOLE_MODEL = "model"

# An optional coordinate along `desk`. Totals are tested, but never counted as desks.
DESK_KIND = "desk_kind"
DESK, GROUP_TOTAL, BANK_TOTAL = "desk", "group_total", "bank_total"


def groupings(cube: "xr.Dataset") -> list[str]:
    """The names of the text coordinates along `desk`, such as `business`."""
    return sorted(
        str(name)
        for name, coordinate in cube.coords.items()
        if coordinate.dims == ("desk",) and name not in ("desk", DESK_KIND) and is_text(coordinate)
    )


def is_text(variable: "xr.Variable | xr.DataArray") -> bool:
    return variable.dtype.kind in "OUTS"


def desk_kinds(cube: "xr.Dataset") -> np.ndarray:
    """For each entry along `desk`: whether it is a desk, a group's total or the bank's."""
    if DESK_KIND in cube.coords:
        return cube[DESK_KIND].to_numpy()
    return np.full(cube.sizes["desk"], DESK, dtype=object)


def notices(cube: "xr.Dataset") -> list[str]:
    """What a reader assumed or converted on the way to this cube."""
    return list(cube.attrs.get("notices", ()))


def said_once(said: list[str]) -> list[str]:
    """A notice is `file: text`. What three files or more have in common takes one line."""
    files: dict[str, list[str]] = {}
    for file, _, text in (each.partition(": ") for each in said):
        files.setdefault(text, []).append(file)

    def joined(notice: str) -> str:
        text = notice.partition(": ")[2]
        return f"{some(files[text])}: {text}" if text and len(files[text]) > 2 else notice

    return list(dict.fromkeys(map(joined, said)))


def with_notices(cube: "xr.Dataset", said: list[str]) -> "xr.Dataset":
    if not said:
        return cube
    return cube.assign_attrs(notices=list(dict.fromkeys([*notices(cube), *said])))
