"""What is made of one block of desks' vectors, by whichever process reads them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskbt.scenarios.options import QuantileRule
from daskbt.scenarios.quantiles import forecasts
from daskbt.scenarios.ranks import Ranks
from daskbt.scenarios.totals import Sums


class Method(NamedTuple):
    levels: tuple[float, ...]
    rule: QuantileRule
    pit_counts_ties: bool

    def forecasts(self, vectors: np.ndarray, pnl: np.ndarray) -> dict[str, np.ndarray]:
        pnl = pnl if self.pit_counts_ties else np.nextafter(pnl, -np.inf)
        return forecasts(vectors, pnl, self.levels, self.rule)


class Held(NamedTuple):
    """The vectors of one date that must wait for their P&L."""

    day: int
    desks: np.ndarray
    vectors: np.ndarray


@dataclass(frozen=True)
class Reduced:
    desks: np.ndarray
    """Their positions."""
    forecasts: dict[str, np.ndarray]
    counts: np.ndarray
    """Of scenarios, on (model, desk, date)."""
    sums: Sums | None
    ranks: Ranks | None
    held: list[Held]


@dataclass(frozen=True)
class BlockReduction:
    read: Callable[[], np.ndarray]
    desks: np.ndarray
    pnl: np.ndarray
    method: Method
    sums: Sums | None
    ranks: Ranks | None
    may_wait: np.ndarray | None
    """On (desk, date), where a vector is to be held."""

    def __call__(self) -> Reduced:
        vectors, rows = self.read(), np.arange(len(self.desks))
        counts = (~np.isnan(vectors)).sum(axis=-1)
        # Fresh ones, since a task may run twice.
        sums, ranks = (
            self.sums and self.sums.of_desks(rows),
            self.ranks and self.ranks.of_desks(rows),
        )
        if sums:
            sums.add(rows, vectors)
        if ranks:
            ranks.add(rows, vectors, self.pnl)
        held = []
        if self.may_wait is not None:
            is_held = counts.any(axis=0) & self.may_wait
            for day in np.flatnonzero(is_held.any(axis=0)).tolist():
                waiting = np.flatnonzero(is_held[:, day])
                held.append(Held(day, self.desks[waiting], vectors[:, waiting, day]))
        found = self.method.forecasts(vectors, self.pnl)
        return Reduced(self.desks, found, counts, sums, ranks, held)
