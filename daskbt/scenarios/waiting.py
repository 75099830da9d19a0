"""Vectors dated the day before, each held until its desk's next trading day.

A VaR can be moved after the reduction. A PIT and a total cannot: they need the vector itself.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd


class WaitingVectors:
    """Each desk's last vectors, on (model, desk, scenario)."""

    def __init__(self, models: int, desks: int) -> None:
        self._vectors = np.full((models, desks, 0), np.nan)
        self._scenarios = pd.Index([], dtype=object)
        self._has_traded = np.zeros(desks, bool)
        self._today = np.arange(0)

    def turn_to(self, scenarios: Sequence[str]) -> None:
        """Name the scenarios of the vectors that come next. Historical ones roll by a day."""
        in_use = ~np.isnan(self._vectors).all(axis=(0, 1))
        given = pd.Index(scenarios, dtype=object)
        axis = self._scenarios[in_use].union(given, sort=False)
        if not axis.equals(self._scenarios):
            vectors = np.full((*self._vectors.shape[:2], len(axis)), np.nan)
            vectors[..., axis.get_indexer(self._scenarios[in_use])] = self._vectors[..., in_use]
            self._vectors, self._scenarios = vectors, axis
        self._today = axis.get_indexer(given)

    def exchange(
        self, desks: np.ndarray, vectors: np.ndarray, has_pnl: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The vectors that are for these dates, and on (desk, date) whether it is a desk's first.

        `vectors` is on (model, desk, date, scenario), and `has_pnl` on (desk, date).
        """
        is_trading = has_pnl | ~np.isnan(vectors).all(axis=(0, 3))
        due = np.full((*vectors.shape[:3], max(len(self._scenarios), 1)), np.nan)
        is_first, places = np.zeros_like(is_trading), self._today[: vectors.shape[3]]
        for day in range(vectors.shape[2]):
            rows = np.flatnonzero(is_trading[:, day])
            trading = desks[rows]
            is_first[rows, day] = ~self._has_traded[trading]
            self._has_traded[trading] = True
            due[:, rows, day, : len(self._scenarios)] = self._vectors[:, trading]
            self._vectors[:, trading] = np.nan
            self._vectors[:, trading[:, None], places] = vectors[:, rows, day]
        return due, is_first
