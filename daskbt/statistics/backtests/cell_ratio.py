"""The most powerful test for losses wider than forecast, of all that see only the cells."""

import numpy as np

from daskbt.kernels import cell_law
from daskbt.kernels.cells import count_cells
from daskbt.statistics.cells import CELL_VARIABLES, Cells, cells_of
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample

# Each grid of a desk costs a Fourier transform.
_MOST_GRIDS = 6


def cell_likelihood_ratio(sample: Sample) -> Outcome:
    window = sample.window
    by_model = [
        _tested(cells_of(window, model), window.positions, used)
        for model, used in enumerate(np.split(sample.usable, len(window.block.models)))
    ]
    statistic, p_value = np.hstack(by_model)
    return Outcome(statistic, p_value)


def _tested(cells: Cells, positions: np.ndarray, used: np.ndarray) -> np.ndarray:
    """(2, desk): the statistic and the p-value."""
    if not cells.grids:
        return np.array([np.zeros(len(used)), np.ones(len(used))])
    counts = count_cells(cells.by_date, positions, used, cells.firsts[-1])
    cuts = [grid.cuts for grid in cells.grids]
    # A running sum is not changed by the cells that only other desks have.
    terms = counts * np.concatenate([cell_law.scores(each) for each in cuts])
    statistic = terms.cumsum(axis=1)[:, -1]
    totals = counts @ np.concatenate([cell_law.lattice_scores(each) for each in cuts])
    # A likelihood ratio has mean 1, so Markov's inequality bounds the p-value.
    p_value = np.exp(-np.clip(statistic, 0, -np.log(cell_law.SMALLEST_P_VALUE)))
    days = np.add.reduceat(counts, cells.firsts[:-1], axis=1)
    kinds, kind_of = (days[:1], 0) if (days == days[0]).all() else _distinct(days)
    for kind, by_grid in enumerate(kinds.tolist()):
        law = tuple((each, n) for each, n in zip(cuts, by_grid, strict=True) if n)
        if 0 < len(law) <= _MOST_GRIDS:
            alike = np.broadcast_to(kind_of == kind, len(days))
            p_value[alike] = cell_law.chance_of_at_least(totals[alike], law)
    return np.array([statistic, p_value])


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, place = np.unique(rows, axis=0, return_inverse=True)
    return distinct, place.ravel()


ENTRIES = (
    Backtest(
        name="cell_likelihood_ratio",
        title="Cell likelihood ratio",
        hypothesis="Losses pass the forecast's quantiles, at all its levels together, no more "
        "often than those levels allow.",
        details="The VaRs from 50% up cut each day's possible losses into ranges, called cells. A "
        "reported PIT adds cuts at 50, 75, 90, 95, 97.5, 99, 99.5 and 99.9%. The statistic is "
        r"$$\sum \left[ \ln\left(\frac{q}{p}\right) \right]$$ "
        "Here `p` is the forecast probability of the cell in which the day's loss fell, at the "
        "true levels if the forecast is from scenarios. `q` is that cell's probability if Student "
        "t(5) losses are 1.5 times as wide as forecast. `p_value` is exact once each term is "
        "rounded to 1/256, and is at least 1e-12. A desk whose days have more than six different "
        "sets of cuts gets the upper bound `exp(-statistic)` instead.",
        source="Gordy and McNeil (2020)",
        needs=(Need.QUANTILES,),
        levels="none",
        also_reads=CELL_VARIABLES,
        function=cell_likelihood_ratio,
    ),
)
