"""The checks that read values. Each desk is judged by its own days alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskbt.kernels import data_faults as faults
from daskbt.kernels.attribution import rank_correlation
from daskbt.kernels.data_faults import Fault
from daskbt.kernels.var_faults import FAR_TAIL

SEES_PNL = 6.0
"""A rank correlation times the root of the days. A sound feed gives a standard normal value."""
_WORTH_RANKING = 2.0
_STEPWISE, _FEWEST_RISES = 0.3, 3
_FEWEST_DAYS, _OTHER_SCALE, _OPPOSED = 10, 30.0, -0.5

_WORDS = {
    Fault.PNL_TOO_SMALL: ("units", "The VaR is typically {size:,.0f} times the size of the P&L."),
    Fault.PNL_TOO_LARGE: ("units", "The VaR is typically {size:.2g} times the size of the P&L."),
    Fault.VAR_JUMP: ("units", "On {days}, the VaR is {times} times its usual size."),
    Fault.PNL_SPIKE: ("units", "On {days}, the P&L is up to {size:,.0f} times the VaR."),
    Fault.TINY_RUN: ("units", "For {days} running, the VaR is {size:,.0f} times the P&L."),
    Fault.NEGATIVE_VAR: ("sign", "As a loss, the VaR is negative on {days}."),
    Fault.NEVER_A_LOSS: ("sign", "The P&L is a profit on {days}, and never a loss."),
    Fault.LEVEL: ("pnl_is_a_level", "Each day's P&L is close to that of the day before."),
    Fault.REPEATS: ("repeated_values", "On {days}, the P&L is that of the day before."),
}


class Suspicion(NamedTuple):
    row: int
    check: str
    first: int
    last: int
    """Positions among the days."""
    detail: str


@dataclass(frozen=True)
class DailySeries:
    """(desk, day): each desk's own trading days, oldest first, for one model."""

    pnl: np.ndarray
    var: np.ndarray
    level: float
    horizon: int = 1
    other_pnl: tuple[tuple[str, np.ndarray], ...] = ()
    """Each with its name in words."""
    es: tuple[np.ndarray, np.ndarray] | None = None
    """The ES, and the VaR at its level."""

    def whole(self, row: int, check: str, detail: str) -> Suspicion:
        held = np.flatnonzero(~np.isnan(self.pnl[row]) | ~np.isnan(self.var[row]))
        return Suspicion(row, check, int(held[0]), int(held[-1]), detail)


class Timing(NamedTuple):
    found: list[Suspicion]
    unproven: np.ndarray
    """By desk: its VaR moves in steps, of which none speaks against an early date."""
    rises: np.ndarray
    """Of all VaRs that move in steps: the rises on the day of a large loss, and the others."""


def faults_of(series: DailySeries) -> Iterator[Suspicion]:
    found = np.zeros((len(series.pnl), len(Fault), 4))
    # Nearer the middle, a VaR says nothing about the size or sign of the P&L.
    var = series.var if series.level >= FAR_TAIL else np.full(series.var.shape, np.nan)
    faults.scan(series.pnl, var, faults.SMOOTH / series.horizon, found)
    for row, fault in np.argwhere(found[..., faults.COUNT]).tolist():
        first, last, count, size = found[row, fault]
        check, words = _WORDS[Fault(fault)]
        days = "1 day" if count == 1 else f"{count:,.0f} days"
        detail = words.format(days=days, size=size, times=_times(size))
        yield Suspicion(row, check, int(first), int(last), detail)
    for name, values in series.other_pnl:
        yield from _against_hypothetical(series, name, values)
    if series.es is not None:
        yield from _against_var(series, *series.es)


def _times(factor: float) -> str:
    return f"{factor:,.0f}" if factor >= 100 else f"{factor:.3g}"


def _against_hypothetical(series: DailySeries, name: str, other: np.ndarray) -> Iterator[Suspicion]:
    sums = np.zeros((len(other), 4))
    faults.agreement(series.pnl, other, sums)
    days, size, other_size, same_sign = sums.T
    with np.errstate(all="ignore"):
        times, agreement = other_size / size, same_sign / days
    is_enough = days >= _FEWEST_DAYS
    is_scaled = is_enough & ((times > _OTHER_SCALE) | (times < 1 / _OTHER_SCALE))
    for row in np.flatnonzero(is_scaled).tolist():
        said = f"The {name} P&L is {_times(times[row])} times the size of the hypothetical."
        yield series.whole(row, "units", said)
    is_opposed = (agreement < _OPPOSED) & (agreement * np.sqrt(days) < -4)
    for row in np.flatnonzero(is_opposed).tolist():
        share = (1 - agreement[row]) / 2
        said = f"The {name} and the hypothetical P&L have opposite signs on {share:.0%} of days."
        yield series.whole(row, "sign", said)


def _against_var(series: DailySeries, es: np.ndarray, var: np.ndarray) -> Iterator[Suspicion]:
    is_equal = (es == var) & (var != 0)
    for row in np.flatnonzero(is_equal.any(axis=1)).tolist():
        days = np.count_nonzero(np.abs(es[row] * var[row]) > 0)
        if np.count_nonzero(is_equal[row]) == days >= _FEWEST_DAYS:
            yield series.whole(row, "es_equals_var", f"The ES equals the VaR on all {days} days.")
    is_far = (es > _OTHER_SCALE * var) & (var > 0) & (series.level >= FAR_TAIL)
    for row in np.flatnonzero(is_far.any(axis=1)).tolist():
        at = np.flatnonzero(is_far[row] & (es[row] > _OTHER_SCALE * np.nanmean(np.abs(var[row]))))
        if at.size:
            said = f"The ES is up to {np.max(es[row, at] / var[row, at]):,.0f} times the VaR."
            yield Suspicion(row, "units", int(at[0]), int(at[-1]), said)


def timing_of(series: DailySeries) -> Timing:
    """Whether each VaR has already seen the P&L beside it."""
    counts = np.zeros((len(series.pnl), 5))
    if series.level >= FAR_TAIL and series.horizon == 1:
        faults.timing(series.pnl, series.var, counts)
    days, in_step, changes = counts.T[[faults.DAYS, faults.IN_STEP, faults.CHANGES]]
    on_losses, others = counts.T[[faults.RISES_ON_LOSSES, faults.OTHER_RISES]]
    is_stepwise = (changes < _STEPWISE * days) & (days >= _FEWEST_DAYS)
    found = []
    rows = np.flatnonzero((in_step > _WORTH_RANKING) & ~is_stepwise)
    correlations = _rank_correlations(series.pnl[rows], series.var[rows])
    for row, correlation in zip(rows.tolist(), correlations, strict=True):
        if correlation * np.sqrt(days[row]) > SEES_PNL:
            said = (
                "The VaR's change follows the size of the same day's P&L, with a rank correlation "
                f"of {correlation:.2f}."
            )
            found.append(series.whole(row, "forecast_sees_pnl", said))
    is_suspect = is_stepwise & (others == 0)
    for row in np.flatnonzero(is_suspect & (on_losses >= _FEWEST_RISES)).tolist():
        said = f"The VaR rose on the very day of a large loss {on_losses[row]:.0f} times, and never"
        found.append(series.whole(row, "forecast_sees_pnl", f"{said} on another day."))
    rises = np.array([on_losses[is_stepwise].sum(), others[is_stepwise].sum()])
    return Timing(found, is_suspect & (on_losses < _FEWEST_RISES), rises)


def are_dated_early(rises: np.ndarray) -> bool:
    """From `Timing.rises`, summed over a bank. A sound feed has next to none on the day itself."""
    return bool(rises[0] >= max(2 * _FEWEST_RISES, 0.25 * rises.sum()))


def _rank_correlations(pnl: np.ndarray, var: np.ndarray) -> np.ndarray:
    """Against the day's own VaR: the one before would put its noise into both series."""
    now, before = var[:, 1:], var[:, :-1]
    with np.errstate(all="ignore"):
        held = (now > 0) & (before > 0) & np.isfinite(pnl[:, 1:] + now + before)
        change, size = np.where(held, now / before, np.nan), np.abs(pnl[:, 1:]) / now
    return rank_correlation(change, size) if len(pnl) else np.empty(0)
