"""Loops that look for the marks of a broken feed. Series run along the last axis."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from daskbt.kernels.compiled import compiled

SMOOTH = 0.3
"""Below this `smoothness`, a series is a level and not its daily changes."""


def smoothness(values: np.ndarray) -> float:
    """Von Neumann's ratio: about 2 for independent days, and near 0 for their running total."""
    held = values[np.isfinite(values)]
    return float(np.mean(np.diff(held) ** 2) / held.var()) if len(held) > 2 and held.var() else 2.0


class Fault(IntEnum):
    """What `scan` looks for. Each gets a first day, a last day, a count and a size."""

    PNL_TOO_SMALL = 0
    PNL_TOO_LARGE = 1
    VAR_JUMP = 2
    PNL_SPIKE = 3
    TINY_RUN = 4
    NEGATIVE_VAR = 5
    NEVER_A_LOSS = 6
    LEVEL = 7
    REPEATS = 8


FIRST, LAST, COUNT, SIZE = range(4)
DAYS, IN_STEP, CHANGES, RISES_ON_LOSSES, OTHER_RISES = range(5)
"""The columns of `timing`."""

_FEWEST_DAYS, _FEWEST_FOR_A_SHAPE = 10, 30
# A right 99% VaR is about 3 times the mean size of the P&L, and a crash gives losses of 10 times
# the VaR. A change of units is a factor of 100 or more.
_SMALL, _TINY, _LARGE, _SPIKE, _JUMP, _MISMATCH = 40.0, 150.0, 5.0, 40.0, 50.0, 7.0
_SHORT_VISIT = 5
_CHANCE = 1e-4
"""A run of days is a fault only if a sound feed would give it more seldom than this."""


def scan(pnl: np.ndarray, var: np.ndarray, smooth: float, found: np.ndarray) -> None:
    """`pnl` and `var` are (desk, day). `found` is (desk, fault, 4), and starts as zeros.

    One pass counts. A closer look is taken only at desks whose counts call for it, so a sound
    feed never waits for those loops to compile.
    """
    tally = _Tally(*_count(pnl, var).T)
    for desk in np.flatnonzero(tally.negatives):
        _negative_var(var[desk], tally.negatives[desk], found[desk, Fault.NEGATIVE_VAR])
    for desk in np.flatnonzero(tally.ties):
        _repeats(pnl[desk], var[desk], found[desk, Fault.REPEATS])

    def whole(desk: np.intp, fault: Fault, count: np.ndarray, size: float) -> None:
        found[desk, fault] = tally.first[desk], tally.last[desk], count[desk], size

    moves = np.minimum(tally.profits + tally.losses, tally.held - tally.ties)
    is_varied = moves >= _FEWEST_FOR_A_SHAPE
    is_level = is_varied & (tally.steps < smooth * tally.spread)
    for desk in np.flatnonzero(is_level):
        whole(desk, Fault.LEVEL, tally.held, tally.steps[desk] / tally.spread[desk])
    for desk in np.flatnonzero(is_varied & ~is_level & (tally.losses == 0)):
        whole(desk, Fault.NEVER_A_LOSS, tally.profits, 0.0)
    for desk in np.flatnonzero(~is_level & (tally.jumps > 0)):
        _var_jumps(pnl[desk], var[desk], found[desk, Fault.VAR_JUMP])

    # Each fault of size explains those after it.
    is_open = ~is_level & (found[:, Fault.VAR_JUMP, COUNT] == 0)
    is_mostly_off = (tally.small > 0.7 * tally.pairs) | (tally.large > 0.5 * tally.pairs)
    is_scaled = is_open & (tally.pairs >= _FEWEST_DAYS) & is_mostly_off
    for desk in np.flatnonzero(is_scaled):
        is_small = tally.small[desk] > tally.large[desk]
        fault = Fault.PNL_TOO_SMALL if is_small else Fault.PNL_TOO_LARGE
        whole(desk, fault, tally.pairs, _typical_ratio(pnl[desk], var[desk]))
    is_open &= ~is_scaled
    for desk in np.flatnonzero(is_open & (tally.spikes > 0)):
        _spikes(pnl[desk], var[desk], found[desk, Fault.PNL_SPIKE])
    for desk in np.flatnonzero(is_open & (tally.longest_tiny_run >= 3)):
        counts = int(tally.tiny[desk]), int(tally.pairs[desk])
        _tiny_runs(pnl[desk], var[desk], *counts, found[desk, Fault.TINY_RUN])


class _Tally(NamedTuple):
    """By desk. `pairs` are the days with a P&L and a VaR, of which the next four are parts."""

    first: np.ndarray
    last: np.ndarray
    held: np.ndarray
    profits: np.ndarray
    losses: np.ndarray
    ties: np.ndarray
    jumps: np.ndarray
    negatives: np.ndarray
    pairs: np.ndarray
    small: np.ndarray
    tiny: np.ndarray
    large: np.ndarray
    spikes: np.ndarray
    longest_tiny_run: np.ndarray
    steps: np.ndarray
    spread: np.ndarray
    """The sums of squares of the P&L's daily changes, and of its distances from its mean."""


_TALLIES = len(_Tally._fields)


@compiled
def _count(pnl: np.ndarray, var: np.ndarray) -> np.ndarray:
    """(desk, field of `_Tally`)."""
    tallies = np.empty((len(pnl), _TALLIES))
    for desk in range(len(pnl)):
        pairs = small = tiny = large = profits = losses = ties = jumps = negatives = spikes = 0
        first, last, held, run, longest, origin = -1, -1, 0, 0, 0, 0.0
        before = var_before = np.nan
        total = squares = steps = 0.0
        values, bounds = pnl[desk], var[desk]
        for day in range(len(values)):
            value, bound = values[day], bounds[day]
            if bound > 0:
                jumps += bound >= _JUMP * var_before or _JUMP * bound <= var_before
                var_before = bound
            negatives += bound < 0
            if not np.isfinite(value):
                continue
            if first < 0:
                first, origin, before = day, value, value
            else:
                ties += value == before and value != 0
            last, held = day, held + 1
            total += value - origin
            squares += (value - origin) * (value - origin)
            steps += (value - before) * (value - before)
            before = value
            profits += value > 0
            losses += value < 0
            if value != 0 and bound > 0:
                size = abs(value)
                pairs += 1
                small += _SMALL * size < bound
                run = run + 1 if _TINY * size < bound else 0
                tiny += run > 0
                longest = run if run > longest else longest
                large += size > _LARGE * bound
                spikes += size >= _SPIKE * bound
        out = tallies[desk]
        out[0], out[1], out[2], out[3], out[4], out[5] = first, last, held, profits, losses, ties
        out[6], out[7], out[8], out[9], out[10] = jumps, negatives, pairs, small, tiny
        out[11], out[12], out[13], out[14] = large, spikes, longest, steps
        out[15] = squares - total * total / (held if held else 1)
    return tallies


@compiled
def _note(found: np.ndarray, first: int, last: int, count: int, size: float) -> None:
    if found[COUNT] == 0:
        found[FIRST] = first
    found[LAST], found[SIZE] = last, size
    found[COUNT] += count


@compiled
def _typical_ratio(pnl: np.ndarray, var: np.ndarray) -> float:
    """The VaR over the size of the P&L, as a geometric mean. NaN if no day has both."""
    logs, days = 0.0, 0
    for day in range(len(pnl)):
        if 0 < abs(pnl[day]) < np.inf and 0 < var[day] < np.inf:
            logs += np.log(var[day] / abs(pnl[day]))
            days += 1
    return float(np.exp(logs / days)) if days else np.nan


@compiled
def _negative_var(var: np.ndarray, negatives: float, found: np.ndarray) -> None:
    """A true VaR can drift below zero. One whose sign has turned keeps its size."""
    before, is_turned, usual = np.nan, False, _mean_size(var)
    for day in range(len(var)):
        is_turned |= -4 < var[day] / before < -0.5 and abs(var[day]) > 0.25 * usual
        before = before if np.isnan(var[day]) else var[day]
    if is_turned or negatives > 0.5 * (negatives + np.sum(var > 0)):
        for day in range(len(var)):
            if var[day] < 0:
                _note(found, day, day, 1, 0.0)


@compiled
def _mean_size(values: np.ndarray) -> float:
    total, count = 0.0, 0
    for value in values:
        if np.isfinite(value):
            total, count = total + abs(value), count + 1
    return total / max(count, 1)


@compiled
def _var_jumps(pnl: np.ndarray, var: np.ndarray, found: np.ndarray) -> None:
    """Jumps cut the days into spells. A desk that shrinks or sleeps takes its P&L along."""
    starts, before = [0], np.nan
    for day in range(len(var)):
        if var[day] > 0:
            if var[day] >= _JUMP * before or _JUMP * var[day] <= before:
                starts.append(day)
            before = var[day]
    starts.append(len(var))
    usual, most = 0, -1
    for spell in range(len(starts) - 1):
        days = np.sum(np.abs(pnl[starts[spell] : starts[spell + 1]]) > 0)
        if days > most:
            usual, most = spell, days
    own = slice(starts[usual], starts[usual + 1])
    usual_ratio = _typical_ratio(pnl[own], var[own])
    for spell in range(len(starts) - 1):
        own = slice(starts[spell], starts[spell + 1])
        ratio = _typical_ratio(pnl[own], var[own]) / usual_ratio
        times = _mean_size(var[own]) / _mean_size(var[starts[usual] : starts[usual + 1]])
        if 1 / _MISMATCH < times < _MISMATCH or np.isnan(usual_ratio):
            continue
        thousands = abs(np.log10(times)) / 3
        is_round = thousands > 0.5 and abs(thousands - round(thousands)) < 0.13
        is_a_visit = own.stop - own.start <= _SHORT_VISIT and 0 < spell < len(starts) - 2
        if np.isnan(ratio):  # No P&L: the desk may be asleep.
            is_wrong = times > 1 or (is_a_visit and thousands > 0.7)
        else:
            is_apart = ratio > _MISMATCH if times > 1 else ratio < 1 / _MISMATCH
            is_wrong = is_round or is_a_visit or is_apart
        if is_wrong:
            _note(found, own.start, own.stop - 1, own.stop - own.start, times)


@compiled
def _spikes(pnl: np.ndarray, var: np.ndarray, found: np.ndarray) -> None:
    usual = _mean_size(var)
    for day in range(len(pnl)):
        if var[day] > 0 and _SPIKE * max(var[day], usual) <= abs(pnl[day]) < np.inf:
            _note(found, day, day, 1, abs(pnl[day]) / var[day])


@compiled
def _tiny_runs(pnl: np.ndarray, var: np.ndarray, tiny: int, pairs: int, found: np.ndarray) -> None:
    start, last, length = 0, 0, 0
    for day in range(len(pnl) + 1):
        if day < len(pnl) and not (abs(pnl[day]) > 0 and var[day] > 0):
            continue
        if day < len(pnl) and _TINY * abs(pnl[day]) < var[day]:
            start, last, length = (start if length else day), day, length + 1
            continue
        chance = max((tiny - length + 1) / (pairs - length + 1), 0.02)
        if length and pairs * chance**length < _CHANCE:
            run = slice(start, last + 1)
            _note(found, start, last, length, _typical_ratio(pnl[run], var[run]))
        length = 0


@compiled
def _repeats(pnl: np.ndarray, var: np.ndarray, found: np.ndarray) -> None:
    """Rounded P&L repeats by chance, as often as it does from one run of days to a later one."""
    days = np.flatnonzero(np.isfinite(pnl))
    values, bounds = pnl[days], var[days]
    starts = [0]
    for at in range(1, len(days)):
        if values[at] != values[at - 1]:
            starts.append(at)
    matches, tries = 0, 0
    for run in range(len(starts)):
        for earlier in range(max(run - 40, 0), run):
            if values[starts[run]] != 0:
                matches += values[starts[run]] == values[starts[earlier]]
                tries += 1
    chance = (matches + 1) / max(tries, 4000) if matches == 0 else (3 * matches + 1) / (tries + 3)
    var_moves = np.sum(bounds[1:] != bounds[:-1])
    starts.append(len(days))
    for run in range(len(starts) - 1):
        first, last = starts[run], starts[run + 1] - 1
        if last == first or values[first] == 0:
            continue
        # A VaR that otherwise moves every day is a second witness.
        is_copy = bounds[first] == bounds[last] and var_moves >= 0.9 * (
            len(days) - 1 - last + first
        )
        copies = last - first + (is_copy and matches == 0 and var_moves >= _FEWEST_DAYS)
        if len(days) * min(chance, 0.5) ** copies < _CHANCE:
            _note(found, days[first + 1], days[last], last - first, values[first])


@compiled
def timing(pnl: np.ndarray, var: np.ndarray, found: np.ndarray) -> None:
    """(desk, 5): how the VaR's moves go with the P&L of their own date."""
    for desk in range(len(pnl)):
        days = rises = large = both = changes = on_losses = others = 0
        for day in range(1, pnl.shape[1]):
            value, now, before = pnl[desk, day], var[desk, day], var[desk, day - 1]
            # Without branches, which could not foresee whether a VaR rises.
            counts = (now > 0) & (before > 0) & (abs(value) < np.inf)
            # About one standard deviation, above which a filtered variance rises.
            is_large, is_rise = counts & (abs(value) > 0.43 * now), counts & (now > before)
            is_loss, was_loss = -value > 0.85 * before, -pnl[desk, day - 1] > 0.85 * before
            days += counts
            rises += is_rise
            large += is_large
            both += is_large & is_rise
            changes += counts & (now != before)
            others += is_rise & (not is_loss)
            on_losses += is_rise & is_loss & (not was_loss)
        spread = float(rises * (days - rises)) * large * (days - large)
        found[desk, DAYS], found[desk, CHANGES] = days, changes
        found[desk, IN_STEP] = (days * both - rises * large) * np.sqrt(days / max(spread, 1.0))
        found[desk, RISES_ON_LOSSES], found[desk, OTHER_RISES] = on_losses, others


@compiled
def agreement(one: np.ndarray, other: np.ndarray, found: np.ndarray) -> None:
    """(desk, 4), where neither is zero: the days, the two sizes, and same less opposite signs."""
    for desk in range(len(one)):
        for day in range(one.shape[1]):
            first, second = one[desk, day], other[desk, day]
            if 0 < abs(first) < np.inf and 0 < abs(second) < np.inf:
                found[desk, 0] += 1
                found[desk, 1] += abs(first)
                found[desk, 2] += abs(second)
                found[desk, 3] += 1 if (first > 0) == (second > 0) else -1
