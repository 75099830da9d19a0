"""The distribution of the Diebold-Mariano statistic when two tail forecasts are equally good.

Up to a term common to both models, a day's score is `slope * (loss - var)+ + constant`. Each model
expects to win, so one mixture of the two forecasts makes the expected difference zero. Windows are
drawn from these mixtures. Only losses past the lower VaR change the difference, so only they are
drawn.
"""

from typing import NamedTuple

import numpy as np

from daskbt.kernels.compiled import compiled, uniform
from daskbt.kernels.elementary import raise_to, take_logs

SHAPES = np.arange(-0.375, 0.3, 0.05)
"""Of the generalised Pareto tails. None is zero, which would need a formula of its own."""

# One 64-bit random number gives an event both its wait and its loss, from tables of this size.
_ATOMS = 1024
_SLOTS = 8192
_LARGEST_PROBABILITY = 0.98
_TIE = 1e-9
# Slots are filled in runs of this length. As a constant in the loop it would not be vectorised.
_RUN = 64
# A day has two parts, one for each forecast. These are the columns of a table of parts: the mean
# excess over the lower VaR, the slope from there, the gap between the VaRs, the further slope from
# the higher one, and the difference on a quiet day.
_MEAN, _UP, _GAP, _DOWN, _QUIET = range(5)


def _pareto_atoms(shape: float) -> np.ndarray:
    """The means of equally likely slices of an excess with a mean of one."""
    survival = np.arange(_ATOMS + 1) / _ATOMS
    atoms: np.ndarray = np.diff(survival ** (1 - shape) - (1 - shape) * survival) * _ATOMS / shape
    return atoms


_EXCESSES = np.array([_pareto_atoms(shape) for shape in SHAPES]).ravel()
_WAITS = _pareto_atoms(1e-6)
_EXPONENTS = -1 / SHAPES


class TailForecasts(NamedTuple):
    """Each is (model, series, day)."""

    var: np.ndarray
    mean_excess: np.ndarray
    shape: np.ndarray
    """The position among `SHAPES`."""
    slope: np.ndarray
    constant: np.ndarray


def simulated_tails(
    forecasts: TailForecasts,
    used: np.ndarray,
    a: float,
    observed: np.ndarray,
    draws: int,
    enough: int,
    seeds: np.ndarray,
    pair: tuple[int, int] = (0, 1),
) -> np.ndarray:
    """(2, series): the probabilities of a t statistic at most, and at least, as large as observed.

    It compares the first of a `pair` of models with the second. A series stops once `enough` draws
    lie on each side (Besag and Clifford). NaN is not simulated.
    """
    days = used.shape[1]
    size = max(_SLOTS, 16 * days)
    # Narrow slots stay in the fastest cache.
    slots = np.empty(size + _RUN, np.uint16 if days < 2**15 else np.uint32)
    forecasts = TailForecasts(*map(uniform, forecasts))
    return _tails(forecasts, pair, used, a, observed, draws, enough, seeds, size, slots)


@compiled
def _tails(
    forecasts: TailForecasts,
    pair: tuple[int, int],
    used: np.ndarray,
    a: float,
    observed: np.ndarray,
    draws: int,
    enough: int,
    seeds: np.ndarray,
    size: int,
    slots: np.ndarray,
) -> np.ndarray:
    tails, most = np.full((2, len(observed)), np.nan), 2 * used.shape[1]
    parts, shapes, ends = np.empty((most, 5)), np.empty(most, np.uint32), np.empty(most, np.uint32)
    growths, exponents, hazards = np.empty(most), np.empty(most), np.empty(most)
    for series in range(len(observed)):
        if np.isnan(observed[series]):
            continue
        # Naming the loser first gives a pair the same draws whichever is the benchmark.
        first = int(observed[series] < 0)
        loser, winner = pair[first], pair[1 - first]
        count = _parts(forecasts, series, loser, winner, used[series], parts, shapes)
        _mix(parts[:count], shapes, a, growths[:count], exponents[:count], hazards[:count])
        per_hazard = _lay_out(hazards[:count], size, slots, ends)
        layout = (parts[:count], shapes, slots[:size], ends, per_hazard)
        below, above, done = _count(*layout, abs(observed[series]), draws, enough, seeds[series])
        unfinished = min(below, above) < enough
        tails[first, series] = (below + unfinished) / (done + unfinished)
        tails[1 - first, series] = (above + unfinished) / (done + unfinished)
    return tails


@compiled
def _parts(
    forecasts: TailForecasts,
    series: int,
    loser: int,
    winner: int,
    used: np.ndarray,
    parts: np.ndarray,
    shapes: np.ndarray,
) -> int:
    """Fill two rows for each day that is used, the lower forecast's first, and count them.

    The higher forecast's mean excess is as yet over its own VaR.
    """
    var, mean_excess, shape, slope, constant = forecasts
    rows = np.uint64(0)
    for day in range(len(used)):
        if not used[day]:
            continue
        swapped = np.uint64(var[loser, series, day] > var[winner, series, day])
        gap = abs(var[winner, series, day] - var[loser, series, day])
        quiet = constant[loser, series, day] - constant[winner, series, day]
        own, other, second = rows + swapped, rows + np.uint64(1) - swapped, rows + np.uint64(1)
        parts[own, _MEAN], shapes[own] = mean_excess[loser, series, day], shape[loser, series, day]
        parts[other, _MEAN] = mean_excess[winner, series, day]
        shapes[other] = shape[winner, series, day]
        slopes = (slope[loser, series, day], -slope[winner, series, day])
        up, down = (slopes[1], slopes[0]) if swapped else slopes
        for row in (rows, second):
            parts[row, _UP], parts[row, _GAP], parts[row, _DOWN] = up, gap, down
            parts[row, _QUIET] = quiet
        rows += np.uint64(2)
    return int(rows)


@compiled
def _mix(
    parts: np.ndarray,
    shapes: np.ndarray,
    a: float,
    growths: np.ndarray,
    exponents: np.ndarray,
    hazards: np.ndarray,
) -> None:
    """Weigh each day's two forecasts so that neither expects to win.

    It leaves in `hazards` that of the lower forecast's part, and then that of the whole day.
    """
    for part in range(len(parts)):
        shape, gap = SHAPES[shapes[part]], parts[part, _GAP] * (1 - 2 * (part & 1))
        growths[part] = hazards[part] = 1 + shape * gap / (parts[part, _MEAN] * (1 - shape))
        exponents[part] = _EXPONENTS[shapes[part]]
    raise_to(hazards, exponents)
    for day in range(len(parts) // 2):
        low, high = np.uint64(2 * day), np.uint64(2 * day + 1)
        up, down, quiet = parts[low, _UP], parts[low, _DOWN], parts[low, _QUIET]
        of_low, of_high, gap = parts[low, _MEAN], parts[high, _MEAN], parts[low, _GAP]
        past, past_by = _beyond(gap, of_low, shapes[low], a, growths[low], hazards[low])
        reach, reach_by = _beyond(-gap, of_high, shapes[high], a, growths[high], hazards[high])
        if_low = quiet + up * a * of_low + down * past * past_by
        if_high = quiet + up * reach * reach_by + down * a * of_high
        # Slopes are positive, so `up` has the sign that turns the difference into low less high.
        each_expects_to_win = (if_high - if_low) * np.copysign(1.0, up) > 0
        weight = min(max(if_high / (if_high - if_low), 0.0), 1.0) if each_expects_to_win else 0.5
        hazards[low], hazards[high] = 1 - weight * a, 1 - weight * a - (1 - weight) * reach
        parts[high, _MEAN] = reach_by
    take_logs(hazards)
    for part in range(len(hazards)):
        hazards[part] = -hazards[part]


@compiled
def _beyond(
    gap: float, mean_excess: float, position: int, a: float, growth: float, power: float
) -> tuple[float, float]:
    """The probability of a loss more than `gap` past the VaR, and its mean excess over that.

    The mean excess has grown by `growth` there, and `power` is that to the `-1 / shape`.
    """
    probability = a * power if growth > 0 else 1.0 * (gap < 0)
    if probability <= _LARGEST_PROBABILITY:
        return probability, mean_excess * max(growth, 0.0)
    # So far below the VaR a Pareto tail has run out of probability, so it starts higher up.
    shape = SHAPES[position]
    growth = (_LARGEST_PROBABILITY / a) ** -shape
    start = mean_excess * (1 - shape) * (growth - 1) / shape
    return _LARGEST_PROBABILITY, mean_excess * growth + start - gap


@compiled
def _lay_out(hazards: np.ndarray, size: int, slots: np.ndarray, ends: np.ndarray) -> float:
    """Lay the window's hazard on `size` slots, so that a wait leads to its part in one look-up.

    `ends` gets the slot after each part's day. The result is the slots for a hazard of one.
    """
    count, run = len(hazards), np.uint64(len(slots) - size)
    per_hazard = size / hazards[1::2].sum()
    reached, start = 0.5, np.uint64(0)
    for part in range(count):
        place = reached + hazards[part] * per_hazard
        end = np.uint64(int(place) if 0 <= place < size and part < count - 1 else size)
        # A run of fixed length needs no branch, and the next part overwrites what is too much.
        while True:
            for slot in range(run):
                slots[start + np.uint64(slot)] = part
            start += run
            if start >= end:
                break
        ends[part] = ends[part & ~1] = start = end
        reached = place if part & 1 else reached
    return float(per_hazard)


@compiled
def _count(
    parts: np.ndarray,
    shapes: np.ndarray,
    slots: np.ndarray,
    ends: np.ndarray,
    per_hazard: float,
    observed: float,
    draws: int,
    enough: int,
    seed: int,
) -> tuple[int, int, int]:
    """How many drawn statistics were at most and at least `observed`, and how many were drawn."""
    n, size = len(parts) // 2, np.uint64(len(slots))
    quiet_sum, quiet_squares = 0.0, 0.0
    for day in range(n):
        quiet_sum += parts[2 * day, _QUIET]
        quiet_squares += parts[2 * day, _QUIET] ** 2
    # This rises with t, and has a value even where every day is alike.
    bound = observed * np.sqrt(n / (n - 1 + observed**2))
    state, below, above, done = np.uint64(seed), 0, 0, 0
    while done < draws and min(below, above) < enough:
        total, squares, place = quiet_sum, quiet_squares, np.uint64(0)
        while True:
            state += np.uint64(0x9E3779B97F4A7C15)
            bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            place += np.uint64(int(_WAITS[bits >> np.uint64(54)] * per_hazard))
            if place >= size:
                break
            drawn, atom = np.uint64(slots[place]), (bits >> np.uint64(44)) & np.uint64(_ATOMS - 1)
            excess = parts[drawn, _MEAN] * _EXCESSES[shapes[drawn] * np.uint64(_ATOMS) + atom]
            further = excess - parts[drawn, _GAP]
            further = further if further > 0 else 0.0
            change = parts[drawn, _UP] * excess + parts[drawn, _DOWN] * further
            total += change
            squares += change * (change + 2 * parts[drawn, _QUIET])
            place = np.uint64(ends[drawn])
        found = total / np.sqrt(squares) if squares > 0 else 0.0
        below += found <= bound + _TIE
        above += found >= bound - _TIE
        done += 1
    return below, above, done
