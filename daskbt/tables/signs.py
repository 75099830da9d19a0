"""Whether forecasts write a loss as a positive amount or as a negative P&L.

A sign belongs to a whole column of a model. It is never decided desk by desk or day by day,
since a true VaR can be negative.
"""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from daskbt.cube.levels import percent
from daskbt.errors import InputError, some
from daskbt.kernels.var_faults import (
    FAR_TAIL,
    THROUGHOUT,
    count_signs,
    is_negative_throughout,
    negative_share,
)
from daskbt.tables.headers import SHORT_NAMES
from daskbt.tables.options import VarSign
from daskbt.tables.sheet import Sheet

_VAR = "value_at_risk"
_LOSS_AMOUNTS = {**SHORT_NAMES, "capital": "capital"}
_SUSPICIOUS_SHARE = 0.1


@dataclass
class Signs:
    """Show it every part of a table with `add`, call `settle`, and then `apply` it to each."""

    sheet: Sheet
    _counts: dict[str, np.ndarray] = field(default_factory=dict)
    _flips: dict[str, np.ndarray] = field(default_factory=dict)

    def add(self, part: xr.Dataset) -> None:
        for name in _LOSS_AMOUNTS:
            if name in part:
                counts = count_signs(_with_level_axis(part[name]), axis=2)
                self._counts[name] = self._counts.get(name, 0) + counts

    def settle(self, labels: xr.Dataset, sign: VarSign) -> None:
        """`labels` is any of the parts."""
        usual = np.full((labels.sizes.get("model", 0), 1), sign == "negative")
        for name, counts in self._counts.items():
            negative = negative_share(counts.sum(axis=2))
            levels = np.ones(1) if name == "capital" else labels[labels[name].dims[-1]].to_numpy()
            if name == _VAR and sign == "auto":
                flips = self._var_flips(negative, levels, labels)
                usual = flips[:, -1:]
            elif name == _VAR or sign == "positive":
                flips = np.broadcast_to(usual, negative.shape)
            else:
                telling = levels >= min(FAR_TAIL, max(levels[-1], 0.6))
                is_negative = telling & is_negative_throughout(negative) & (name != "capital")
                is_positive = telling & (negative <= 1 - THROUGHOUT)
                flips = (usual | is_negative) & ~is_positive
            self._flips[name] = flips
            if flips.any():
                self.sheet.notice(
                    f"The {_LOSS_AMOUNTS[name]}{_of_models(labels, flips)} writes a "
                    "loss as a negative number. Its sign is reversed."
                )
        if _VAR in self._counts:
            self._notice_negative_desks(labels)

    def reversed_models(self, labels: xr.Dataset) -> dict[str, bool]:
        """For each model that has a VaR, whether its sign is reversed."""
        if _VAR not in self._flips:
            return {}
        models, has_var = labels["model"].to_numpy(), self._counts[_VAR].any(axis=(0, 2, 3))
        return dict(zip(models[has_var], self._flips[_VAR][has_var, -1].tolist(), strict=True))

    def apply(self, part: xr.Dataset) -> None:
        for name, flips in self._flips.items():
            values = _with_level_axis(part[name])
            if flips.any():
                np.subtract(0.0, values, out=values, where=flips[:, None, None, :])

    def _var_flips(
        self, negative: np.ndarray, levels: np.ndarray, labels: xr.Dataset
    ) -> np.ndarray:
        """Each level in the far tail speaks for itself, and the others follow the highest."""
        is_known = ~np.isnan(negative)
        highest = np.where(is_known, np.arange(levels.size), 0).max(axis=1, keepdims=True)
        telling = is_known & ((levels >= FAR_TAIL) | (np.arange(levels.size) == highest))
        is_unclear = telling & (negative > 0.5) & ~is_negative_throughout(negative)
        if is_unclear.any():
            model, level = np.argwhere(is_unclear)[0]
            raise InputError(
                f"{self.sheet.place}: the VaR at {percent(levels[level])}%"
                f"{_of_models(labels, np.arange(len(negative)) == model)} is negative in "
                f"{negative[model, level]:.0%} of rows, so its sign is unclear.\nAdd --var-sign "
                "negative if it is a quantile of the P&L, or --var-sign positive if it is a loss."
            )
        own = is_negative_throughout(negative)
        flips = np.where(telling, own, np.take_along_axis(own, highest, axis=1))
        is_a_loss = np.where(flips, negative, 1 - negative) >= THROUGHOUT
        is_misnamed = is_a_loss & (levels <= 1 - FAR_TAIL + 1e-9)
        if is_misnamed.any():
            _, level = np.argwhere(is_misnamed)[0]
            raise InputError(
                f"{self.sheet.place}: the VaR at {percent(levels[level])}% is a loss throughout, "
                "as if that were a tail probability, while others have confidence levels.\n"
                "Name all levels one way with --column, or confirm them with --var-sign."
            )
        return flips

    def _notice_negative_desks(self, labels: xr.Dataset) -> None:
        negative = negative_share(self._counts[_VAR])
        negative = np.where(self._flips[_VAR][:, None, :], 1 - negative, negative)
        levels = labels["level"].to_numpy()
        in_tail = negative[..., levels >= min(FAR_TAIL, levels[-1])]
        desks = labels["desk"].to_numpy()[(in_tail > _SUSPICIOUS_SHARE).any(axis=(0, 2))]
        if desks.size:
            self.sheet.notice(
                f"As a loss, the VaR of {some(map(repr, desks))} is negative on more than "
                f"{_SUSPICIOUS_SHARE:.0%} of days. It is tested as it stands: check its sign."
            )


def _with_level_axis(variable: xr.DataArray) -> np.ndarray:
    values = variable.to_numpy()
    return values if values.ndim == 4 else values[..., None]


def _of_models(labels: xr.Dataset, marks: np.ndarray) -> str:
    chosen = marks.reshape(labels.sizes["model"], -1).any(axis=1)
    return "" if chosen.all() else f" of {some(map(repr, labels['model'].to_numpy()[chosen]))}"
