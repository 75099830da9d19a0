"""The evidence that a desk's model has broken, from its last 250 days and no other state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from daskbt.bank.columns import Arrays
from daskbt.bank.plan import BankPlan
from daskbt.bank.reported import reported_window
from daskbt.bank.spacing import spaced
from daskbt.cube.block import Window
from daskbt.kernels import cell_law
from daskbt.kernels.cells import count_cells
from daskbt.kernels.detector import (
    CELL_SHARE,
    detect,
    inputs_held,
    likeliest_start,
    shortfall_payoffs,
)
from daskbt.statistics.cells import Cells, Grid, cells_of, of_model
from daskbt.statistics.inputs import Need, input_of

DAYS = 250
"""In the detector's window, and in the year of nights that its promise is about."""

_DAYS_BEHIND_A_YEAR = 2 * DAYS - 1
_NO_PATH = np.empty((0, 0, 2))


def threshold(false_alarms_per_1000: float) -> float:
    """A right desk's evidence reaches it in a year with a chance of at most 499 over it."""
    return (_DAYS_BEHIND_A_YEAR + 1) * 1000 / false_alarms_per_1000


@dataclass(frozen=True)
class AlarmMonitor:
    """Of a block's reported model."""

    window: Window
    """The run's own, which keeps what the findings derive too."""
    plan: BankPlan

    @cached_property
    def _own(self) -> Window:
        return reported_window(self.window, self.plan)

    @property
    def _cells(self) -> Cells:
        return cells_of(self._own, 0)

    @cached_property
    def _payoffs(self) -> np.ndarray:
        """Only a reported ES is bet on: one from the curve is daskbt's guess, not the model's."""
        block, level = self._own.block, self.plan.levels.es
        var, es = (block.series(name, level) for name in ("value_at_risk", "expected_shortfall"))
        if level is None or var is None or es is None:
            return np.full(block.trading.shape, np.nan)
        count = of_model(block, "scenario_count", 0)
        return shortfall_payoffs(block.values["pnl"], var[0], es[0], count, 1 - level)

    @cached_property
    def _has_wrong_sign(self) -> np.ndarray:
        wrong = np.zeros(len(self._own.positions), bool)
        for level in {self.plan.levels.main, self.plan.levels.high}:
            if (days := input_of(self._own, Need.VAR, level).faults.get("wrong_sign")) is not None:
                wrong |= days.any(axis=1)
        return wrong

    def year(self, dates_back: int = 0) -> Window:
        if dates_back == 0 and self.plan.statistics.options.window_days == DAYS:
            return self._own
        return self._own.block.window(DAYS, dates_back)

    def _days(self, year: Window) -> np.ndarray:
        return spaced(year, self.plan.statistics.options.horizon, never_overlapping=True).positions

    def _weights(self, days: np.ndarray) -> np.ndarray:
        """(desk, 2): for the cells and for the ES. NaN for a desk with nothing to watch."""
        is_watched, has_es = inputs_held(self._cells.by_date, self._payoffs, days)
        share = np.where(has_es, CELL_SHARE, 1.0)
        share[~is_watched | self._has_wrong_sign] = np.nan
        return np.column_stack([share, 1 - share])

    @property
    def _days_per_step(self) -> float:
        """Fewer tested days give fewer chances of a false alarm, so each counts for more."""
        steps = math.ceil(_DAYS_BEHIND_A_YEAR / self.plan.statistics.options.horizon)
        return _DAYS_BEHIND_A_YEAR / steps

    def _detected(self, days: np.ndarray, path: np.ndarray = _NO_PATH) -> np.ndarray:
        """(desk, 2): the evidence from the cells, and that from the ES."""
        means = detect(self._cells.by_date, self._cells.ratios, self._payoffs, days, path)
        return np.asarray(means * self._weights(days) * self._days_per_step)

    def evidence(self, dates_back: int = 0) -> np.ndarray:
        """By desk: what a run as of so many dates ago finds."""
        return np.asarray(self._detected(self._days(self.year(dates_back))).sum(axis=1))

    def path(self, window: Window | None = None) -> np.ndarray:
        """(desk, date): the evidence from the first day of tonight's year, or of `window`, on."""
        days = self._days(window or self.year())
        means = np.zeros((*days.shape, 2))
        self._detected(days, means)
        path = (means * self._weights(days)[:, None]).sum(axis=2) * self._days_per_step
        by_date = np.full((len(days), self._payoffs.shape[1] + 1), np.nan)
        np.put_along_axis(by_date, days, path, axis=1)  # No day, -1, falls on the spare date.
        return by_date[:, :-1]

    def facts(self) -> Arrays:
        """By desk. Those about the stretch since the likely start are NaN without an alarm."""
        plan, year = self.plan, self.year()
        days = self._days(year)
        parts = self._detected(days)
        evidence = parts.sum(axis=1)
        rows = np.flatnonzero(evidence >= threshold(plan.options.false_alarms_per_1000))
        facts = {"evidence": evidence, "es_share": parts[:, 1] / np.maximum(evidence, 1)}
        for name, values in self._since_the_start(rows, days, year).items():
            facts[name] = np.full(len(evidence), np.nan)
            facts[name][rows] = values
        needs_before = plan.options.previous is None and plan.dates > 1
        return facts | {"before": self.evidence(1) if needs_before else evidence * np.nan}

    def _since_the_start(self, rows: np.ndarray, days: np.ndarray, year: Window) -> Arrays:
        cells, weights = self._cells, self._weights(days)[rows]
        by_date, days = cells.by_date[rows], days[rows]
        start = likeliest_start(by_date, cells.ratios, self._payoffs[rows], days, weights)
        date = days[np.arange(len(rows)), start]
        counts = count_cells(by_date, days, days >= date[:, None], cells.firsts[-1])
        tails = [_tail_alone(grid, self.plan.levels.main) for grid in cells.grids]
        table = np.vstack([np.empty((0, 2 + cell_law.ALTERNATIVES)), *tails])
        sums = counts @ table
        return {
            "start": year.block.dates[date].astype("datetime64[D]").astype(float),
            "share_of_year": (year.positions[rows] >= date[:, None]).sum(axis=1)
            / year.trading[rows].sum(axis=1),
            "days": counts.sum(axis=1),
            "exceptions": sums[:, 0],
            "expected": sums[:, 1],
            "log_tail_ratio": logsumexp(sums[:, 2:], axis=1) - np.log(cell_law.ALTERNATIVES),
        }


def _tail_alone(grid: Grid, level: float) -> np.ndarray:
    """By cell: whether it is beyond `level`, the chance of that, and the log likelihood ratios
    that remain when all the cells short of it are taken as one.
    """
    body = sum(each < level for each in grid.levels)
    cuts = grid.cuts[body:]
    cell = np.maximum(np.arange(len(grid.cuts) + 1) - body, 0)
    chance = np.full(len(cell), cuts[0] if cuts else 0)
    return np.column_stack([cell > 0, chance, np.log(cell_law.ratios(cuts))[cell]])
