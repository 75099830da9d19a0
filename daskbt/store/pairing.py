"""Scenario vectors meet their P&L, whichever came first, and give the PIT and the totals."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskbt.cube.daily import DATED, LOOK_BACK, MOVED
from daskbt.cube.names import matching_names
from daskbt.cube.variables import DIVERSIFICATION_RANK, PNL_NAMES, PNL_SOURCES, VARIABLES
from daskbt.kernels.diversification import outcome_ranks, standardised_moves
from daskbt.scenarios.quantiles import forecasts
from daskbt.scenarios.vectors import Unpaired
from daskbt.store.delivery import Delivery
from daskbt.store.grid import along, any_by
from daskbt.store.kept_vectors import read_vectors
from daskbt.store.merging import Merge

_PLACE = "The scenario vectors"
_SAME = 1e-9
_TRADING = (*PNL_SOURCES, *PNL_NAMES[1:], "value_at_risk")


@dataclass
class _Total:
    like: Unpaired
    members: set[int] = field(default_factory=set)
    summed: dict[int, list[int]] = field(default_factory=dict)
    """By model, the desks whose vectors are in the sum."""
    sums: dict[int, pd.DataFrame] = field(default_factory=dict)
    """By model and scenario: the desks' `count`, and their `sum`, `moves` and `squares`."""
    outcomes: dict[int, np.ndarray] = field(default_factory=dict)
    """By model: the `moves` and `squares` of the P&L."""

    def add(
        self, model: int, desks: np.ndarray, vectors: np.ndarray, pnl: np.ndarray, names: list[str]
    ) -> None:
        moves = standardised_moves(vectors, pnl)
        columns = {"count": ~np.isnan(vectors), "sum": vectors, "moves": moves[:, :-1]}
        columns["squares"] = columns["moves"] ** 2
        part = pd.DataFrame(
            {name: np.nansum(each, axis=0) for name, each in columns.items()}, names
        )
        part = part[part["count"] > 0]
        self.sums[model] = self.sums[model].add(part, fill_value=0) if model in self.sums else part
        outcome = np.sum([moves[:, -1], moves[:, -1] ** 2], axis=1)
        self.outcomes[model] = self.outcomes.get(model, 0) + outcome
        self.summed.setdefault(model, []).extend(desks.tolist())

    def rank(self, model: int) -> np.ndarray:
        sums = np.vstack([self.sums[model][["moves", "squares"]], self.outcomes[model]])
        return outcome_ranks(*sums.T)


class Pairing:
    def __init__(self, merge: Merge) -> None:
        self._merge, delivery = merge, merge.delivery
        self._vectors: dict[tuple[str, bool], list[Callable[[], Unpaired]]] = {}
        for path, kept in merge.base.vectors.items():
            read = functools.partial(read_vectors, merge.store / path, kept["sha256"])
            self._vectors.setdefault((kept["date"], kept["is_early"]), []).append(read)
        for date, is_early, offset in delivery.unpaired:
            read = functools.partial(delivery.held, offset)
            self._vectors.setdefault((date, is_early), []).append(read)
        months = sorted(merge.base.months.keys() | delivery.months.keys())
        self._grids = {month: merge.grid(month) for month in months}
        self._dates = [str(date) for grid in self._grids.values() for date in grid.dates]
        self._month = functools.lru_cache(maxsize=32)(self._read_month)
        self.delivery: Delivery | None = None
        """The merge's own, with what was worked out."""
        self.record: dict[str, Any] = {"dates": [], "totals": [], "variables": []}
        """What that rests on, and what it is of, besides the PIT."""

    def work_out(self) -> "Pairing":
        delivery = self._merge.delivery
        spans = [(min(each.dates), max(each.dates)) for each in delivery.extents.values()]
        fresh, oldest = {date for date, *_ in delivery.unpaired}, min(self._vectors)[0]
        for at, date in enumerate(self._dates):
            recent = self._dates[max(at - LOOK_BACK, 0) : at]
            is_given = any(first <= date <= last for first, last in spans)
            if date < oldest or not (is_given or fresh.intersection(recent)):
                continue
            if is_given and (date, False) in self._vectors:
                self._pair(date, np.where(self._is_trading(date), date, ""), is_early=False)
            if any((day, True) in self._vectors for day in recent):
                before = np.full(len(self._merge.roster.desks), "", "U10")
                for day in recent:
                    before[self._is_trading(day)] = day
                before[~self._is_trading(date)] = ""
                if is_given or fresh.intersection(before):
                    self._pair(date, before, is_early=True)
        return self

    def _read_month(self, month: str, name: str) -> np.ndarray:
        grid = self._grids[month]
        if name == "is_trading":
            found = np.zeros(grid.shape("pnl", grid.axes["desk"].size), bool)
            for desks in grid.blocks():
                for each in set(_TRADING) & set(grid.variables):
                    is_held = ~np.isnan(self._merge.merged_block(grid, each, desks))
                    found[desks] |= any_by(each, is_held, "desk", "date")
            return found
        blocks = [self._merge.merged_block(grid, name, desks) for desks in grid.blocks()]
        return np.concatenate(blocks, VARIABLES[name].dims.index("desk"))

    def _on(self, date: str, name: str) -> np.ndarray:
        day = self._grids[date[:7]].days.index(int(date[8:]))
        return np.asarray(self._month(date[:7], name)[..., day])

    def _is_trading(self, date: str) -> np.ndarray:
        return self._on(date, "is_trading")

    def _positions(self, dim: str, names: list[str]) -> np.ndarray:
        """-1 for a name that is gone."""
        roster, axis = self._merge.roster, self._merge.placing.axes[dim]
        shown = [axis[position] for position in roster.shown(dim, len(axis))]
        found = matching_names(names, shown, roster.former_names() if dim == "desk" else {})
        meant = pd.Index([found.get(name) for name in names], dtype=object)
        return np.asarray(pd.Index(axis, dtype=object).get_indexer(meant))

    def _due(self, dated: np.ndarray, is_early: bool) -> Iterator[tuple[str, Unpaired]]:
        """The newest first."""
        for day in sorted(set(dated.tolist()), reverse=True):
            yield from ((day, read()) for read in self._vectors.get((day, is_early), [])[::-1])

    def _pair(self, date: str, dated: np.ndarray, is_early: bool) -> None:
        """`dated` has, for each desk, the date on the vectors that are for `date`."""
        pnl = self._on(date, "pnl")
        if np.isnan(pnl).all() and not is_early:
            return
        pit = np.full((len(self._merge.axes["model"]), len(pnl)), np.nan)
        is_taken, totals = np.zeros(pit.shape, bool), dict[int, _Total]()
        for day, held in self._due(dated, is_early):
            desks = self._positions("desk", held.desks)
            found = forecasts(held.vectors, pnl[desks], held.levels, held.rule)
            members = self._members(held, totals)
            for row, model in enumerate(self._positions("model", held.models).tolist()):
                # Vectors that were since restated, reverted or withdrawn no longer count.
                is_due = self._stands(day, model, desks, found, row) & (dated[desks] == day)
                is_due &= (desks >= 0) & (model >= 0) & ~is_taken[model, desks]
                is_taken[model, desks[is_due]] = True
                pit[model, desks[is_due]] = found["pit"][row, is_due]
                for position, its in members.items():
                    if (rows := np.flatnonzero(is_due & np.isin(desks, its))).size:
                        at, vectors = desks[rows], held.vectors[row, rows]
                        totals[position].add(model, at, vectors, pnl[at], held.scenarios)
            self.record["dates"] = _outer([*self.record["dates"], day, date])
        if (desks := np.flatnonzero(~np.isnan(pit).all(axis=0))).size:
            self._give(date, desks, {"pit": pit[:, desks]})
        for position, total in totals.items():
            trading = sorted(desk for desk in total.members if dated[desk])
            self._give_total(date, position, total, trading, is_early)

    def _stands(
        self, day: str, model: int, desks: Any, found: dict[str, np.ndarray], row: int
    ) -> np.ndarray:
        """Whether the stored forecasts are still those of these vectors."""
        with np.errstate(invalid="ignore"):
            gaps = [
                np.abs(self._on(day, name)[model, desks] - found[name][row])
                for name in ("forecast_mean", "forecast_std")
            ]
            is_same: np.ndarray = np.maximum(*gaps) <= _SAME * found["forecast_std"][row]
        return is_same

    def _members(self, held: Unpaired, totals: dict[int, _Total]) -> dict[int, np.ndarray]:
        found = {}
        positions = self._positions("desk", list(held.totals)).tolist() if held.totals else []
        everyone = list({name for names in held.totals.values() for name in names})
        places = dict(zip(everyone, self._positions("desk", everyone).tolist(), strict=True))
        for position, names in zip(positions, held.totals.values(), strict=True):
            if position >= 0:
                found[position] = np.array([places[n] for n in names if places[n] >= 0], int)
                totals.setdefault(position, _Total(held)).members.update(found[position].tolist())
        return found

    def _give_total(
        self, date: str, position: int, total: _Total, trading: list[int], is_early: bool
    ) -> None:
        """Only if every member that trades has its vector, with the same scenarios."""
        whole = {
            model: sums["sum"].to_numpy()
            for model, sums in total.sums.items()
            if sorted(total.summed[model]) == trading and (sums["count"] == len(trading)).all()
        }
        if not whole:
            return
        shape = len(self._merge.axes["model"]), 1, max(map(len, whole.values()))
        vectors, ranks = np.full(shape, np.nan), np.full(shape[:2], np.nan)
        for model, vector in whole.items():
            vectors[model, 0, : len(vector)] = vector
            ranks[model] = total.rank(model)
        values = {name: self._on(date, name)[trading].sum(keepdims=True) for name in PNL_NAMES}
        values[DIVERSIFICATION_RANK] = ranks
        found = forecasts(vectors, values["pnl"], total.like.levels, total.like.rule)
        if is_early:
            values |= found | {DATED: np.where(np.isnan(found["forecast_mean"]), np.nan, MOVED)}
        elif all(self._stands(date, model, [position], found, model).all() for model in whole):
            values["pit"] = found["pit"]
        else:
            return
        self.record["totals"] = sorted({*self.record["totals"], position})
        self.record["variables"] = sorted({*self.record["variables"], *values})
        self._give(date, np.array([position]), values, total.like.levels)

    def _give(
        self,
        date: str,
        desks: np.ndarray,
        values: dict[str, np.ndarray],
        levels: tuple[float, ...] = (),
    ) -> None:
        """What the delivery gives itself stands, and so does a stored value that is the same."""
        merge, grid = self._merge, self._grids[date[:7]]
        day, span = [grid.days.index(int(date[8:]))], np.arange(desks[0], desks[-1] + 1)
        cube = xr.Dataset(coords={"desk": grid.axes["desk"][desks], "date": pd.to_datetime([date])})
        for name, array in values.items():
            dims = VARIABLES[name].dims
            new = np.expand_dims(array, dims.index("date"))
            stored = grid.read(merge.base, name, desks)[along(name, "date", day)]
            given = merge.placing.given(grid, name, span)[along(name, "date", day)]
            given = given[along(name, "desk", desks - span[0])]
            if len(dims) > 3:
                at = pd.Index(grid.axes[dims[3]]).get_indexer(pd.Index(levels))
                stored, given = stored[..., at], given[..., at]
            is_new = np.isnan(given) & ~np.isnan(new) & ~np.isclose(new, stored, _SAME, 0)
            if is_new.any():
                labels = {"model": grid.axes["model"]} | {dim: list(levels) for dim in dims[3:]}
                cube[name] = dims, np.where(is_new, new, np.nan)
                cube = cube.assign_coords({dim: labels[dim] for dim in dims if dim in labels})
        if "model" in cube.dims:
            cube = cube.isel(model=merge.roster.shown("model", cube.sizes["model"]))
        if cube.data_vars:
            self.delivery = self.delivery or merge.delivery.fork()
            self.delivery.add(cube, _PLACE)
            del self.delivery.extents[_PLACE]


def _outer(dates: list[str]) -> list[str]:
    return [min(dates), max(dates)]
