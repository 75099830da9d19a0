"""A block's days as the regulator sees them: which count, and which are exceptions."""

from functools import cached_property

import numpy as np

from daskbt.bank.business_days import calendar_states, has_pnl
from daskbt.bank.business_days import ledger_dates as ledger_dates
from daskbt.bank.calendar import OPEN, SHUT, UNKNOWN
from daskbt.bank.desk_info import CLOSED
from daskbt.bank.plan import BankPlan
from daskbt.bank.reported import reported_block
from daskbt.bank.side_files import is_covered
from daskbt.cube import levels
from daskbt.cube.block import Block
from daskbt.kernels.alignment import count_between, nth_positions, running_counts
from daskbt.kernels.exceedance import has_both, is_exception, is_regulatory_exception
from daskbt.kernels.var_faults import crossed

HYPOTHETICAL, ACTUAL = "hypothetical", "actual"
_PNL_VARIABLES = {HYPOTHETICAL: "pnl", ACTUAL: "pnl_actual"}
_FEW_WINDOWS = 8


class Ledger:
    """Arrays are (desk, day) on `dates`, for the reported model."""

    def __init__(self, block: Block, plan: BankPlan) -> None:
        self.block, self.plan = block, plan
        self.rows = plan.rows(block)
        self.dates = ledger_dates(plan)
        self.cube_days = np.searchsorted(self.dates, plan.date_labels)
        """Where the cube's own dates stand among `dates`."""
        self.has_values = self.spread(block.trading)
        self.calendar = calendar_states(plan, self.rows, self.dates)
        self.lost = ~self.has_values & (self.calendar == OPEN)
        if self.lost.any():
            self.lost &= np.logical_or.accumulate(self.has_values, axis=1)
        self.off_days = self.has_values & (self.calendar == SHUT)
        """Shut days with a P&L. They use none of the window up, but can be exceptions."""
        self.trading = (self.has_values & ~self.off_days) | self.lost
        if self.off_days.any():
            self.off_days &= self.spread(has_pnl(block))
        self.loss = {
            kind: -self.spread(block.values[name])
            for kind, name in _PNL_VARIABLES.items()
            if name in block.values and (kind != ACTUAL or plan.rules.counts_actual)
        }
        self._exceptions: dict[tuple[str, float], np.ndarray] = {}
        self.reported = reported_block(block, plan)
        self._quantiles = self.reported.values["value_at_risk"][0]
        self.var = {
            level: self._held_over(self.spread(self._quantiles[..., self._level_index(level)]))
            for level in plan.levels.listed
        }

    def _held_over(self, var: np.ndarray) -> np.ndarray:
        """A shut day's P&L meets the last VaR before it, if it has none of its own."""
        lacking = self.off_days & np.isnan(var)
        if not lacking.any():
            return var
        last = np.maximum.accumulate(np.where(np.isnan(var), 0, np.arange(var.shape[1])), axis=1)
        return np.where(lacking, np.take_along_axis(var, last, axis=1), var)

    def _level_index(self, level: float) -> int:
        index = levels.position(self.block.levels["level"], level)
        assert index is not None
        return index

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From the block's dates to the ledger's, with NaN or false where the cube has none."""
        values = values[:, -len(self.cube_days) :]
        if len(self.cube_days) == len(self.dates):
            return np.ascontiguousarray(values)
        spread = np.full((len(values), len(self.dates)), False if values.dtype == bool else np.nan)
        spread[:, self.cube_days] = values
        return spread

    def is_exception(self, kind: str, level: float) -> np.ndarray:
        """A loss above the VaR, or a trading day that lacks either."""
        if (kind, level) not in self._exceptions:
            self._exceptions[kind, level] = self._find_exceptions(self.loss[kind], self.var[level])
        return self._exceptions[kind, level]

    def observed(self, among: np.ndarray) -> np.ndarray:
        """(desk, 2, day): of the days `among`, those with a P&L and a VaR, and their exceptions."""
        loss, var = self.loss[HYPOTHETICAL], self.var[self.plan.levels.high]
        present = among & has_both(loss, var)
        return np.stack([present, present & is_exception(loss, var)], 1)

    def _find_exceptions(self, loss: np.ndarray, var: np.ndarray) -> np.ndarray:
        exceptions: np.ndarray = self.trading & is_regulatory_exception(loss, var)
        if self.off_days.any():
            exceptions |= self.off_days & is_exception(loss, var)
        return exceptions

    @cached_property
    def crossed(self) -> dict[float, np.ndarray]:
        days = crossed(self._quantiles, [self._level_index(level) for level in self.var])
        return dict(zip(self.var, map(self.spread, days), strict=True))

    @cached_property
    def waived(self) -> np.ndarray:
        return np.asarray(np.logical_or.reduce([self.waived_on(kind) for kind in self.loss]))

    def waived_on(self, kind: str) -> np.ndarray:
        waived = np.zeros(self.trading.shape, bool)
        rows, dates, covers = (
            self.plan.waivers[name].to_numpy() for name in ("row", "date", f"covers_{kind}")
        )
        here = np.isin(rows, self.rows) & np.isin(dates, self.dates)
        desks, waivers = np.nonzero(self.rows[:, None] == rows[here])
        cells = desks, np.searchsorted(self.dates, dates[here][waivers])
        waived[cells] = is_covered(self.loss[kind][cells], covers[here][waivers])
        return waived

    @cached_property
    def last_value(self) -> np.ndarray:
        """By desk: the last day with a value, or -1."""
        last = len(self.dates) - 1 - self.has_values[:, ::-1].argmax(axis=1)
        return np.where(self.has_values.any(axis=1), last, -1)

    def next_value(self) -> np.ndarray:
        """The first day with a value from each day on, or the number of days if there is none."""
        days = np.where(self.has_values, np.arange(len(self.dates)), len(self.dates))
        return np.minimum.accumulate(days[:, ::-1], axis=1)[:, ::-1]

    @property
    def stale(self) -> np.ndarray:
        """A holiday on the as-of date does not excuse the trading day before it."""
        since_last_value = np.arange(len(self.dates)) > self.last_value[:, None]
        behind = (since_last_value & (self.calendar == OPEN)).any(axis=1)
        due_today = ~self.has_values[:, -1] & (self.calendar[:, -1] != SHUT)
        opens_later = self.plan.is_past & (self.last_value < 0)
        due_today &= ~self.plan.has_scope(CLOSED)[self.rows]
        stale: np.ndarray = (due_today | (behind & ~self.plan.is_closed[self.rows])) & ~opens_later
        return stale

    def gaps(self, window: np.ndarray) -> np.ndarray:
        """Weekdays between a desk's values that have none, and that no calendar explains."""
        gaps: np.ndarray = np.is_busday(self.dates) & (self.calendar == UNKNOWN) & ~self.has_values
        if gaps.any():
            gaps &= np.logical_or.accumulate(window, axis=1)
            gaps &= np.arange(len(self.dates)) < self.last_value[:, None]
        return gaps


class Windows:
    """Each desk's regulatory windows that end on some of the cube's dates (by position)."""

    def __init__(self, ledger: Ledger, ends: np.ndarray) -> None:
        self.ledger = ledger
        days = ledger.plan.rules.days
        self._ends = ledger.cube_days[ends] + 1
        so_far = running_counts(ledger.trading)[:, self._ends]
        starts = nth_positions(ledger.trading, np.ascontiguousarray(np.maximum(so_far - days, 0)))
        earliest = ledger.cube_days[np.maximum(ledger.plan.search_starts[ends], 0)]
        if ledger.lost.any():
            # Some settings read older values too, and those must not decide which days are lost.
            earliest = ledger.next_value()[:, earliest]
        self._earliest = np.broadcast_to(earliest, starts.shape)
        self.shape = starts.shape
        self._days: dict[int, np.ndarray] = {}
        self._starts = np.minimum(np.maximum(starts, earliest), self._ends)
        self._flat_starts = self._starts + np.arange(len(starts))[:, None] * (len(ledger.dates) + 1)

    def total(self, values: np.ndarray) -> np.ndarray:
        """(desk, end): the sum of finite `values` over each window."""
        dtype = np.int32 if values.dtype == bool else np.float64
        if not values.any():
            return np.zeros(self._starts.shape, dtype)
        if values.dtype == bool and values.all():
            return np.asarray(self._ends - self._starts, dtype)
        if values.dtype == bool and len(self._ends) <= _FEW_WINDOWS:
            return count_between(values, self._starts, self._ends)
        if values.dtype == bool:
            running = running_counts(values)
        else:
            running = np.zeros((len(values), values.shape[1] + 1))
            np.cumsum(values, axis=1, out=running[:, 1:])
        sums: np.ndarray = running.take(self._ends, axis=1) - running.take(self._flat_starts)
        return sums

    def span(self, end: int) -> np.ndarray:
        """(desk, day): every day from the first to the last of one of the windows."""
        return self._from(self._starts, end)

    def searched(self, end: int) -> np.ndarray:
        """(desk, day): the days among which one of the windows is sought."""
        return self._from(self._earliest, end)

    def days(self, end: int) -> np.ndarray:
        """(desk, day): the trading days of one of the windows."""
        if end not in self._days:
            self._days[end] = self.span(end) & self.ledger.trading
        return self._days[end]

    def _from(self, starts: np.ndarray, end: int) -> np.ndarray:
        day = np.arange(len(self.ledger.dates), dtype=np.int32)
        inside: np.ndarray = day >= starts[:, end, None].astype(np.int32)
        inside[:, self._ends[end] :] = False
        return inside
