"""Regulatory exception counts, what they lack, and the verdicts that they allow."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Self

import numpy as np

from daskbt.bank.calendar import OPEN
from daskbt.bank.ledger import ACTUAL, HYPOTHETICAL, Windows
from daskbt.bank.rules import RuleSet
from daskbt.kernels.var_faults import has_wrong_sign, is_negative_and_exceeded


class MissingEvidence(IntEnum):
    """Why a count cannot give a good verdict. The lowest that holds is reported."""

    HORIZON = 0
    DATA = 1
    VAR = 2
    HYPOTHETICAL_PNL = 3
    ACTUAL_PNL = 4
    FINITE_VALUES = 5
    RIGHT_SIGN = 6
    ORDERED_QUANTILES = 7
    DAYS = 8
    NOTHING = 9


@dataclass(frozen=True)
class Counts:
    """At one level, on (desk, window). NaN where a series is `uncounted`."""

    hypothetical: np.ndarray
    actual: np.ndarray
    before_waivers: np.ndarray
    lack: np.ndarray

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def exceptions(self) -> np.ndarray:
        """The greater of the two counts, not the days on which either P&L had an exception."""
        greater: np.ndarray = np.fmax(self.hypothetical, self.actual)
        return greater

    @property
    def complete(self) -> np.ndarray:
        complete: np.ndarray = self.lack == MissingEvidence.NOTHING
        return complete

    def zone(self, rules: RuleSet) -> np.ndarray:
        return rules.zone(self.exceptions, self.complete)


def count(windows: Windows, level: float) -> Counts:
    ledger = windows.ledger
    days = windows.total(ledger.trading)
    unknown = np.full(days.shape, np.nan, np.float32)
    if ledger.plan.statistics.options.horizon > 1:
        return Counts(
            unknown, unknown, unknown, np.full(days.shape, MissingEvidence.HORIZON, np.int8)
        )
    if level not in ledger.var:
        return Counts(unknown, unknown, unknown, np.full(days.shape, MissingEvidence.VAR, np.int8))

    no_var = absent(windows, ledger.var[level])
    no_pnl = {kind: absent(windows, loss) for kind, loss in ledger.loss.items()}
    after = dict.fromkeys((HYPOTHETICAL, ACTUAL), unknown)
    before = unknown
    infinite = np.isinf(ledger.var[level])
    for kind, loss in ledger.loss.items():
        is_exception = ledger.is_exception(kind, level)
        left_out = not_due(windows, no_var | no_pnl[kind])
        total = np.where(left_out, unknown, windows.total(is_exception))
        after[kind] = total - windows.total(is_exception & ledger.waived_on(kind))
        before = np.fmax(before, total)
        infinite |= np.isinf(loss)
    lacks = {
        MissingEvidence.DATA: windows.total(ledger.has_values) == 0,
        MissingEvidence.VAR: no_var,
        MissingEvidence.HYPOTHETICAL_PNL: no_pnl[HYPOTHETICAL],
        MissingEvidence.ACTUAL_PNL: no_pnl.get(ACTUAL, np.False_),
        MissingEvidence.FINITE_VALUES: windows.total(infinite) > 0,
        MissingEvidence.RIGHT_SIGN: _wrong_sign(windows, level),
        MissingEvidence.ORDERED_QUANTILES: windows.total(ledger.crossed[level]) > 0,
        MissingEvidence.DAYS: days < ledger.plan.rules.days,
    }
    lack = np.select(list(lacks.values()), list(lacks), MissingEvidence.NOTHING).astype(np.int8)
    return Counts(after[HYPOTHETICAL], after[ACTUAL], before, lack)


def _wrong_sign(windows: Windows, level: float) -> np.ndarray:
    var, loss = windows.ledger.var[level], windows.ledger.loss[HYPOTHETICAL]
    exceeded = windows.total(is_negative_and_exceeded(loss, var))
    if not exceeded.any():
        return np.zeros(exceeded.shape, bool)
    return has_wrong_sign(exceeded, windows.total(~np.isnan(var) & ~np.isnan(loss)), level)


def uncounted(windows: Windows, values: np.ndarray) -> np.ndarray:
    """(desk, window): whether a series is absent, and no calendar says that it was due."""
    return not_due(windows, absent(windows, values))


def not_due(windows: Windows, is_absent: np.ndarray) -> np.ndarray:
    if not is_absent.any():
        return is_absent
    ledger = windows.ledger
    excused: np.ndarray = is_absent & (
        windows.total(ledger.trading & (ledger.calendar == OPEN)) == 0
    )
    return excused


def absent(windows: Windows, values: np.ndarray) -> np.ndarray:
    """(desk, window): whether a series has no value at all there."""
    none: np.ndarray = windows.total(~np.isnan(values)) == 0
    return none


Lack = MissingEvidence  # As first released.
