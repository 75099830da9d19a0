"""A block of desks in memory, and each desk's window within it."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from daskbt.cube import levels as level_labels
from daskbt.cube.variables import VARIABLES
from daskbt.kernels.alignment import days_in_order, gather, gather_by_level, last_positions
from daskbt.kernels.compiled import uniform

TRADING_DAY_VARIABLES = ("pnl", "pnl_actual", "pnl_theoretical", "value_at_risk")
"""A value in any of these makes a date one of the desk's trading days."""


def dates_searched(days: int) -> int:
    """In how many of the cube's last dates a window of `days` trading days is sought."""
    return math.ceil(1.5 * days)


@dataclass(frozen=True)
class Block:
    """Some desks on the cube's dates. `values` are float64 with the registry's dimensions."""

    desks: np.ndarray
    models: tuple[str, ...]
    dates: np.ndarray
    levels: Mapping[str, np.ndarray]
    """The labels of `level`, `es_level` and `expectile_level`, where the cube has them."""
    values: Mapping[str, np.ndarray]

    def __sizeof__(self) -> int:
        """Tells Dask what moving or keeping the block costs."""
        return sum(array.nbytes for array in self.values.values())

    @cached_property
    def trading(self) -> np.ndarray:
        """(desk, date): whether the date is one of the desk's trading days."""
        trading = np.zeros((len(self.desks), len(self.dates)), dtype=bool)
        for name in TRADING_DAY_VARIABLES:
            if name in self.values and self.values[name].ndim == 2:
                trading |= ~np.isnan(self.values[name])
        if "value_at_risk" in self.values and not trading.all():
            forecasts = self.values["value_at_risk"][:, ~trading]
            trading[~trading] = ~np.isnan(forecasts).all(axis=(0, 2))
        return trading

    def series(self, name: str, level: float | None = None) -> np.ndarray | None:
        """A variable on the cube's dates, at one level if it has levels. None if not held."""
        if name not in self.values or level is None:
            return self.values.get(name)
        index = level_labels.position(self.levels[VARIABLES[name].dims[-1]], level)
        return None if index is None else self.values[name][..., index]

    def of_model(self, model: str) -> "Block":
        """The block with one model only, and still the same trading days."""
        index = self.models.index(model)
        if len(self.models) == 1:
            return self
        values = {
            name: array[index : index + 1] if array.ndim > 2 else array
            for name, array in self.values.items()
        }
        narrowed = replace(self, models=(model,), values=values)
        vars(narrowed)["trading"] = self.trading
        return narrowed

    def of_desks(self, rows: np.ndarray) -> "Block":
        values = {
            name: array.take(rows, VARIABLES[name].dims.index("desk"))
            for name, array in self.values.items()
        }
        narrowed = replace(self, desks=self.desks[rows], values=values)
        vars(narrowed)["trading"] = self.trading[rows]
        return narrowed

    def window(self, days: int | None, dates_back: int = 0) -> "Window":
        """Each desk's last `days` trading days (None: all), up to `dates_back` dates ago."""
        end = len(self.dates) - dates_back
        start = 0 if days is None else max(0, end - dates_searched(days))
        searched = np.zeros_like(self.trading)
        searched[:, start:end] = self.trading[:, start:end]
        return Window(self, last_positions(searched, days or len(self.dates)))


@dataclass(frozen=True)
class LazyQuantiles:
    """A window's VaRs, moved out of the block only when asked for: most tests need few levels.

    It does not refer to the window, so what the window's memo keeps can refer to it.
    """

    values: np.ndarray
    positions: np.ndarray

    @cached_property
    def whole(self) -> np.ndarray:
        """(level, model, desk, day)"""
        whole = np.empty((self.values.shape[-1], len(self.values), *self.positions.shape))
        gather_by_level(uniform(self.values), uniform(self.positions), whole)
        return whole

    @property
    def is_gathered(self) -> bool:
        return "whole" in vars(self)

    def of_cells(self, cells: np.ndarray | None) -> np.ndarray:
        """(level, cell), at some flat positions among (model, desk, day), or with None at all."""
        *_, dates, levels = self.values.shape
        if cells is None:
            return self.whole.reshape(levels, -1)
        series, days = np.divmod(cells, self.positions.shape[1])
        at = self.positions[series % len(self.positions), days]
        found = self.values.reshape(-1, levels).take(series * dates + at, axis=0)
        found[at < 0] = np.nan
        return np.ascontiguousarray(found.T)


@dataclass(frozen=True)
class Window:
    """Each desk's own last trading days. The last day is last; short windows start with NaN."""

    block: Block
    positions: np.ndarray
    """(desk, day): where each day stands among the block's dates, or -1."""
    memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    """Pieces that several statistics derive from this window, kept to derive them once."""

    @property
    def trading(self) -> np.ndarray:
        """(desk, day): false where a short window is padded."""
        return self.positions >= 0

    def of_model(self, model: str) -> "Window":
        """The same days for one model. Those who ask for it share what is derived from it."""
        if self.block.models == (model,):
            return self
        if ("of_model", model) not in self.memo:
            self.memo["of_model", model] = Window(self.block.of_model(model), self.positions)
        narrowed: Window = self.memo["of_model", model]
        return narrowed

    @cached_property
    def lazy_quantiles(self) -> LazyQuantiles:
        return LazyQuantiles(self.block.values["value_at_risk"], self.positions)

    @property
    def quantiles(self) -> np.ndarray:
        """(level, model, desk, day): the VaR at every level."""
        return self.lazy_quantiles.whole

    @cached_property
    def in_order(self) -> np.ndarray:
        """(model, desk, day): whether all its quantiles are there, finite and ascending."""
        return days_in_order(uniform(self.block.values["value_at_risk"]), uniform(self.positions))

    @cached_property
    def _common_dates(self) -> slice | None:
        """The window as a slice, if it is the same unbroken run of dates for every desk."""
        first, last = self.positions[0, 0], self.positions[0, -1]
        unbroken = first >= 0 and last - first + 1 == self.positions.shape[1]
        alike = (self.positions[:, [0, -1]] == (first, last)).all()
        return slice(first, last + 1) if unbroken and alike else None

    def series(self, name: str, level: float | None = None) -> np.ndarray | None:
        """(desk, day) or (model, desk, day): like `Block.series`, over the window."""
        values = self.block.series(name, level)
        if values is None:
            return None
        if self._common_dates:
            return np.ascontiguousarray(values[..., self._common_dates])
        by_model = values.reshape(-1, *values.shape[-2:])
        gathered = np.empty((len(by_model), *self.positions.shape))
        gather(by_model, self.positions, gathered)
        return gathered.reshape(*values.shape[:-1], -1)
