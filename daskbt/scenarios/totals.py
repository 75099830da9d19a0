"""Totals of groups and of the bank. VaR does not add up, but scenario vectors and P&L do."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from daskbt.cube.variables import BANK_TOTAL, DESK, DESK_KIND, GROUP_TOTAL, desk_kinds, groupings
from daskbt.errors import InputError, some, unknown_name
from daskbt.tables.headers import snake_case

BANK = "bank"


@dataclass(frozen=True)
class Total:
    name: str
    members: np.ndarray
    """For each desk, whether it belongs."""
    labels: dict[str, str]


def plan_totals(desks: xr.Dataset, wanted: tuple[str, ...], place: str) -> list[Total]:
    if not wanted:
        return []
    is_desk = desk_kinds(desks) == DESK
    known = {snake_case(name): name for name in groupings(desks)}
    totals = []
    for key in dict.fromkeys(map(snake_case, wanted)):
        if key not in known and key != BANK:
            raise InputError(f"{place}, --totals: {unknown_name('grouping', key, [*known, BANK])}")
        if key in known:
            values = desks[known[key]].to_numpy()
            for group in sorted(set(values[is_desk]) - {""}):
                labels = {known[key]: group, DESK_KIND: GROUP_TOTAL}
                totals.append(Total(f"{group} ({key} total)", is_desk & (values == group), labels))
    totals.append(Total("Bank total", is_desk, {DESK_KIND: BANK_TOTAL}))
    if taken := {total.name for total in totals} & set(desks["desk"].to_numpy()):
        raise InputError(
            f"{place} already has a desk named {some(map(repr, sorted(taken)))}. "
            "Rename it, or leave out --totals."
        )
    return totals


def with_totals(desks: xr.Dataset, totals: list[Total]) -> dict[str, tuple[str, np.ndarray]]:
    """The coordinates along `desk`, the totals following the desks."""
    own = {name: desks[name].to_numpy() for name in ("desk", *groupings(desks))}
    if totals or DESK_KIND in desks.coords:
        own[DESK_KIND] = desk_kinds(desks)
    added = [{"desk": total.name, **total.labels} for total in totals]
    return {
        name: ("desk", np.array([*values, *(each.get(name, "") for each in added)], object))
        for name, values in own.items()
    }


class Sums:
    """Sums over each total's members, of values on (model, desk, date, scenario)."""

    def __init__(self, totals: list[Total], left_out: np.ndarray | None = None) -> None:
        """`left_out`, on (desk, date), is true where a desk is a member of no total."""
        self._totals, self._left_out = totals, left_out
        self._sums = self._counts = np.zeros(())

    def add(self, desks: np.ndarray, values: np.ndarray) -> None:
        """`desks` holds the positions of the desks that `values` is about."""
        if self._left_out is not None:
            values = np.where(self._left_out[desks, :, None], np.nan, values)
        parts = [values[:, total.members[desks]] for total in self._totals]
        with np.errstate(invalid="ignore"):
            self._sums = self._sums + np.stack([np.nansum(part, axis=1) for part in parts], axis=1)
        counts = [(~np.isnan(part)).sum(axis=1) for part in parts]
        self._counts = self._counts + np.stack(counts, axis=1)

    def of_desks(self, desks: np.ndarray) -> "Sums":
        """Empty, and about these desks alone. `join` takes it back."""
        totals = [replace(total, members=total.members[desks]) for total in self._totals]
        return Sums(totals, None if self._left_out is None else self._left_out[desks])

    def join(self, other: "Sums") -> None:
        with np.errstate(invalid="ignore"):
            self._sums, self._counts = self._sums + other._sums, self._counts + other._counts

    def complete(self, is_trading: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sums, NaN unless all the members that trade have the same scenarios, and where not.

        `is_trading` is on (desk, date).
        """
        if self._left_out is not None:
            is_trading = is_trading & ~self._left_out
        members = np.stack([is_trading[total.members].sum(axis=0) for total in self._totals])
        is_whole = (self._counts == members[..., None]) & (self._counts > 0)
        is_partial = ((self._counts > 0) & ~is_whole).any(axis=-1)
        sums = np.where(np.isnan(self._sums), np.inf, self._sums)
        return np.where(is_whole & ~is_partial[..., None], sums, np.nan), is_partial
