"""The daily rank behind the diversification test, which must be taken before vectors go."""

import numpy as np

from daskbt.kernels.diversification import outcome_ranks, standardised_moves
from daskbt.scenarios.totals import Sums, Total


class Ranks:
    """Gathers what each total's rank needs, a block of desks at a time."""

    def __init__(self, totals: list[Total], left_out: np.ndarray | None) -> None:
        self._moves, self._squares = Sums(totals, left_out), Sums(totals, left_out)

    def add(self, desks: np.ndarray, vectors: np.ndarray, pnl: np.ndarray) -> None:
        """`vectors` is (model, desk, date, scenario), for the desks at these positions."""
        moves = standardised_moves(vectors, pnl)
        self._moves.add(desks, moves)
        self._squares.add(desks, np.square(moves, out=moves))

    def of_desks(self, desks: np.ndarray) -> "Ranks":
        """Empty, and about these desks alone. `join` takes it back."""
        part = Ranks([], None)
        part._moves, part._squares = self._moves.of_desks(desks), self._squares.of_desks(desks)
        return part

    def join(self, other: "Ranks") -> None:
        self._moves.join(other._moves)
        self._squares.join(other._squares)

    def of_totals(self, is_trading: np.ndarray) -> np.ndarray:
        """(model, total, date). NaN where a member that trades lacks its P&L or a scenario."""
        return outcome_ranks(
            *(each.complete(is_trading)[0] for each in (self._moves, self._squares))
        )
