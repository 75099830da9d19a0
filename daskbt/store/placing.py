"""A delivery's values, at their positions in a store."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from daskbt.cube.lazy import as_selection
from daskbt.cube.names import respelling_notices
from daskbt.cube.variables import VARIABLES
from daskbt.errors import InputError, some
from daskbt.store.delivery import PLACEHOLDERS, Delivery, Piece
from daskbt.store.desks import Roster
from daskbt.store.grid import MonthGrid, along
from daskbt.store.naming import near_namesakes, stored_spellings
from daskbt.store.records import Contents

Cell = tuple[int, ...]


class Placing:
    def __init__(self, base: Contents, roster: Roster, delivery: Delivery) -> None:
        self.delivery = delivery
        self.axes = {**base.axes, "desk": roster.desks.index.tolist()}
        self.known = {
            dim: np.array(axis, object)[roster.shown(dim, len(axis))].tolist()
            for dim, axis in self.axes.items()
        }
        """The labels that a run sees before this delivery."""
        self.new: dict[str, list[str]] = {}
        self.positions: dict[str, np.ndarray] = {}
        """Along each dimension, where the delivery's labels are in the store's."""
        self.notices: list[str] = []
        self._spanned: dict[tuple[str, str], list[tuple[Piece, int, int]]] = {}
        self._refuse_unnamed()
        for dim, axis in delivery.axes.items():
            self._place(dim, axis.tolist(), roster.former_names() if dim == "desk" else {})

    def _place(self, dim: str, labels: list[str], former: dict[str, str]) -> None:
        known = self.known.get(dim, [])
        if dim in PLACEHOLDERS:
            spellings = stored_spellings(labels, self.delivery.together[dim], known, former)
            labels = [spellings.get(label, label) for label in labels]
            self.notices += respelling_notices(dim, spellings)
        self.new[dim] = list(dict.fromkeys([*known, *labels]))[len(known) :]
        if dim in PLACEHOLDERS:
            self.notices += near_namesakes(dim, known, self.new[dim])
        self.axes[dim] = list(dict.fromkeys([*self.axes.get(dim, ()), *labels]))
        stored = pd.Index(self.axes[dim], dtype=object)
        self.positions[dim] = stored.get_indexer(pd.Index(labels, dtype=object))

    def given(self, grid: MonthGrid, name: str, desks: np.ndarray) -> np.ndarray:
        """For a block of consecutive desks."""
        values = np.full(grid.shape(name, desks.size), np.nan)
        for piece, box, given in self._boxes(grid, name, desks):
            key = _key(box)
            if np.isnan(earlier := values[key]).all():
                values[key] = given
                continue
            is_blank = np.isnan(given)
            clashes = ~is_blank & ~np.isnan(earlier) & (earlier != given)
            if clashes.any():
                within = np.unravel_index(clashes.argmax(), clashes.shape)
                at = tuple(positions[i] for positions, i in zip(box, within, strict=True))
                raise InputError(
                    f"{next(self.sources(grid, name, desks, at))} and {piece.place} disagree on "
                    f"{cell_in_words(grid, name, desks, at)}: "
                    f"{earlier[within]} and {given[within]}.\n"
                    "Ingest them one after the other, the correction last and with --restate."
                )
            values[key] = np.where(is_blank, earlier, given)
        return values

    def sources(self, grid: MonthGrid, name: str, desks: np.ndarray, at: Cell) -> Iterator[str]:
        """Those that give a value for one cell of a block."""
        for piece, box, given in self._boxes(grid, name, desks):
            cell = np.ix_(*(positions == i for positions, i in zip(box, at, strict=True)))
            if not np.isnan(given[cell]).all():
                yield piece.place

    def _boxes(
        self, grid: MonthGrid, name: str, desks: np.ndarray
    ) -> Iterator[tuple[Piece, list[np.ndarray], np.ndarray]]:
        """The parts of pieces that fall in a block: where in it, and their values."""
        for piece, least, most in self._pieces(grid.month, name):
            if most < desks[0] or least > desks[-1]:
                continue
            rows = self.positions["desk"][piece.codes["desk"]] - desks[0]
            left = np.flatnonzero((rows >= 0) & (rows < desks.size))
            if not left.size:
                continue
            values, days = self.delivery.values(piece), piece.codes["date"]
            box = [
                np.searchsorted(grid.days, days) if dim == "date" else self.positions[dim][codes]
                for dim, codes in ((dim, piece.codes[dim]) for dim in VARIABLES[name].dims)
            ]
            # One file may hold a desk under both its old name and its new one.
            while left.size:
                firsts = np.unique(rows[left], return_index=True)[1]
                box[VARIABLES[name].dims.index("desk")] = rows[left[firsts]]
                yield piece, list(box), values[along(name, "desk", as_selection(left[firsts]))]
                left = np.delete(left, firsts)

    def _pieces(self, month: str, name: str) -> list[tuple[Piece, int, int]]:
        """Each with the span of its desks in the store, so that most blocks can pass it by."""
        if (month, name) not in self._spanned:
            pieces = self.delivery.months.get(month, {}).get(name, [])
            desks = (self.positions["desk"][piece.codes["desk"]] for piece in pieces)
            self._spanned[month, name] = [
                (piece, at.min(), at.max()) for piece, at in zip(pieces, desks, strict=True)
            ]
        return self._spanned[month, name]

    def _refuse_unnamed(self) -> None:
        """Values with no name would otherwise start a series of their own, silently."""
        for dim, place in self.delivery.unnamed.items():
            stored = self.known.get(dim, [])
            if stored and PLACEHOLDERS[dim] not in stored:
                raise InputError(
                    f"{place} names no {dim}, but the store's {dim}s have names: {some(stored)}. "
                    f"Add a {dim} column."
                )


def _key(box: list[np.ndarray]) -> tuple[np.ndarray | slice, ...]:
    key = tuple(map(as_selection, box))
    return key if sum(isinstance(each, np.ndarray) for each in key) < 2 else np.ix_(*box)


def cell_in_words(grid: MonthGrid, name: str, desks: np.ndarray, at: Cell) -> str:
    labels = grid.labels | {"desk": grid.axes["desk"][desks]}
    cell = {dim: labels[dim][i] for dim, i in zip(VARIABLES[name].dims, at, strict=True)}
    text = f"{name} of desk {cell.pop('desk')!r} on {cell.pop('date')}"
    rest = (f"model {v!r}" if dim == "model" else f"level {v}" for dim, v in cell.items())
    return ", ".join([text, *rest])
