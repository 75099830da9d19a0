"""Warnings about values that can be read, but are probably not what their headers say."""

import re
import shlex
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import xarray as xr

from daskbt.checks.catalogue import Issue
from daskbt.cube.variables import DESK_KIND, VARIABLES
from daskbt.errors import some
from daskbt.tables.headers import CURRENCY_CODES
from daskbt.tables.layout import Layout
from daskbt.tables.sheet import Sheet
from daskbt.tables.units import USUAL_VAR_OVER_PNL, unconverted_units

# Geometric means over that of the P&L.
_USUAL_RATIOS = {
    "value_at_risk": ("VaR", *USUAL_VAR_OVER_PNL),
    "pnl_actual": ("actual P&L", 0.03, 30.0),
    "pnl_theoretical": ("theoretical P&L", 0.03, 30.0),
}
_CURRENCY = re.compile(rf"(?i)(?<![a-z])(?:{CURRENCY_CODES})(?![a-z])")
_FEWEST_VALUES = 10
_FEWEST_PROFITS = 30
_TOTAL_NAMES = ("total", "grand total", "all desks", "bank total", "firm total")


@dataclass
class Plausibility:
    """Show it every part of a table with `add`, and then call `warn`."""

    sheet: Sheet
    _log_ratios: dict[str, np.ndarray] = field(default_factory=dict)
    _profits: int = 0
    _losses: int = 0

    def add(self, part: xr.Dataset) -> None:
        if "pnl" not in part:
            return
        pnl = part["pnl"].to_numpy()
        self._profits += int(np.count_nonzero(pnl > 0))
        self._losses += int(np.count_nonzero(pnl < 0))
        for name in _USUAL_RATIOS.keys() & part.keys():
            values = part[name].to_numpy()
            levels = np.moveaxis(values, -1, 0) if values.ndim == 4 else values[None, None]
            with np.errstate(all="ignore"):
                logs = reduce(np.fmax, map(np.abs, levels))
                np.log(np.abs(np.divide(logs, pnl, out=logs), out=logs), out=logs)
            is_usable = np.isfinite(logs)
            logs[~is_usable] = 0
            # NumPy's `sum` is slow along a short axis.
            sums = np.stack(
                [np.einsum("...d->...", each, dtype=float) for each in (logs, is_usable)]
            )
            self._log_ratios[name] = self._log_ratios.get(name, 0) + sums

    def warn(self, labels: xr.Dataset, layout: Layout) -> None:
        desks = labels["desk"].to_numpy()
        for name in _USUAL_RATIOS:
            if name in self._log_ratios:
                self._warn_of_units(name, desks, layout)
        if self._profits >= _FEWEST_PROFITS and not self._losses:
            self.sheet.notice(
                "The P&L is never negative. If its column holds losses, add --column HEADER=loss."
            )
        currencies = {
            code.upper()
            for column in layout.values
            for code in _CURRENCY.findall(
                self.sheet.headers[column.position].replace(column.desk or "", "")
            )
        }
        if len(currencies) > 1 and len({column.desk for column in layout.values}) == 1:
            said = f"The headers name different units: {some(sorted(currencies))}."
            self.sheet.notice(f"{said} None is converted.")
            self.sheet.issues.append(Issue("units", said))
        totals = [desk for desk in desks if desk.casefold() in _TOTAL_NAMES]
        if totals and len(desks) > 1 and DESK_KIND not in labels.coords:
            self.sheet.notice(
                f"{totals[0]!r} counts as a desk. Mark a total in a {DESK_KIND} column."
            )

    def _warn_of_units(self, name: str, desks: np.ndarray, layout: Layout) -> None:
        sums, (words, least, most) = self._log_ratios[name], _USUAL_RATIOS[name]
        # One night's file says too little about each desk, but enough about all of them.
        is_pooled = not (sums[1] >= _FEWEST_VALUES).any()
        logs, counts = sums.sum(axis=-1, keepdims=True) if is_pooled else sums
        ratios = np.exp(logs / np.maximum(counts, 1))
        is_odd = (counts >= _FEWEST_VALUES) & ((ratios < least) | (ratios > most))
        if is_odd.any():
            where = "" if is_pooled else f" for {some(map(repr, desks[is_odd.any(axis=0)]))}"
            ratio = float(np.median(ratios[is_odd]))
            is_whole_column = name == "value_at_risk" and is_odd[counts >= _FEWEST_VALUES].all()
            self.sheet.notice(
                f"The P&L and the {words} look to be in different units{where}: the {words} is "
                f"typically {ratio:.3g} times the size of the P&L."
                + (self._how_to_convert(layout, ratio) if is_whole_column else "")
            )

    def _how_to_convert(self, layout: Layout, ratio: float) -> str:
        amounts = [column for column in layout.values if VARIABLES[column.variable].is_money]
        first = {column.variable: column.position for column in reversed(amounts)}
        if "pnl" not in first or any(column.factor != 1 for column in amounts):
            return ""
        pair, positions = (first["pnl"], first["value_at_risk"]), [c.position for c in amounts]
        units = unconverted_units(self.sheet, positions, *pair, ratio)
        entries = (shlex.quote(f"{self.sheet.header(p)}={unit:.0f}") for p, unit in units.items())
        flags = " ".join(f"--scale {entry}" for entry in entries)
        return flags and f" Only some headers state a unit. To convert those columns, add {flags}."
