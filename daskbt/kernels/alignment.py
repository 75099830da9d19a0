"""Moving each desk's days into common positions."""

import numpy as np

from daskbt.kernels.compiled import compiled, uniform


def last_positions(present: np.ndarray, count: int) -> np.ndarray:
    """Per row, the positions of the last `count` true entries; -1 pads on the left."""
    rows = present.reshape(-1, present.shape[-1])
    positions = np.empty((len(rows), min(count, rows.shape[1])), dtype=np.int64)
    _fill_positions(np.ascontiguousarray(rows), positions)
    return positions.reshape(*present.shape[:-1], positions.shape[1])


@compiled
def _fill_positions(present: np.ndarray, positions: np.ndarray) -> None:
    for row in range(len(present)):
        out, left = positions[row], positions.shape[1]
        for date in range(present.shape[1] - 1, -1, -1):
            if not left:
                break
            out[np.uint64(left - 1)] = date
            left -= present[row, np.uint64(date)]
        out[:left] = -1


@compiled
def gather(values: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    """From (model, desk, date) to (model, desk, day), with NaN at position -1."""
    for model in range(len(out)):
        for desk in range(len(positions)):
            source, dates, target = values[model, desk], positions[desk], out[model, desk]
            for day in range(len(dates)):
                target[day] = source[np.uint64(dates[day])] if dates[day] >= 0 else np.nan


@compiled
def gather_by_level(
    values: np.ndarray, positions: np.ndarray, out: np.ndarray, in_order: np.ndarray | None = None
) -> None:
    """From (model, desk, date, level) to (level, model, desk, day), with NaN at position -1.

    `in_order` (model, desk, day) says where every level is finite and none is below the last.
    """
    levels, models, desks, days = out.shape
    for model in range(models):
        for desk in range(desks):
            source, dates = values[model, desk], positions[desk]
            for level in range(levels):
                target = out[level, model, desk]
                for day in range(days):
                    target[day] = (
                        source[np.uint64(dates[day]), level] if dates[day] >= 0 else np.nan
                    )
            if in_order is None:
                continue
            sound = in_order[model, desk]
            lowest, highest = out[0, model, desk], out[levels - 1, model, desk]
            for day in range(days):
                sound[day] = (lowest[day] > -np.inf) & (highest[day] < np.inf)
            for level in range(1, levels):
                below, above = out[level - 1, model, desk], out[level, model, desk]
                for day in range(days):
                    sound[day] &= above[day] >= below[day]


@compiled
def days_in_order(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The `in_order` of `gather_by_level`, without moving a value."""
    models, desks, dates, levels = values.shape
    in_order = np.zeros((models, desks, positions.shape[1]), np.bool_)
    for model in range(models):
        for desk in range(desks):
            # One flat pass clears most desks: their values fall only where a new date begins.
            flat, falls = values[model, desk].reshape(dates * levels), 0
            for index in range(len(flat) - 1):
                falls += not flat[np.uint64(index + 1)] >= flat[index]
            for date in range(1, dates):
                first = np.uint64(date * levels)
                falls -= not flat[first] >= flat[first - np.uint64(1)]
            for day in range(positions.shape[1]):
                if positions[desk, day] < 0:
                    continue
                first = np.uint64(positions[desk, day] * levels)
                sound = (flat[first] > -np.inf) & (flat[first + np.uint64(levels - 1)] < np.inf)
                for level in range(levels - 1 if falls else 0):
                    at = first + np.uint64(level)
                    sound &= flat[at + np.uint64(1)] >= flat[at]
                in_order[model, desk, day] = sound
    return in_order


def count_days(days: np.ndarray) -> np.ndarray:
    """True entries per row, several times faster than NumPy's sum."""
    return _count_rows(uniform(np.asarray(days, dtype=bool)).view(np.uint8))


@compiled
def _count_rows(days: np.ndarray) -> np.ndarray:
    counts = np.empty(len(days), np.int64)
    for row in range(len(days)):
        count = np.int32(0)
        for day in range(days.shape[1]):
            count = np.int32(count + (days[row, day] != 0))
        counts[row] = count
    return counts


def packed(values: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Each row with its kept entries moved to the front, in order."""
    if keep.all():
        return values
    result = np.empty(values.shape, values.dtype)
    _pack(np.ascontiguousarray(values), np.ascontiguousarray(keep), result)
    return result


@compiled
def _pack(values: np.ndarray, keep: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(values)):
        front, back = np.uint64(0), np.uint64(keep[row].sum())
        for day in range(values.shape[1]):
            if keep[row, day]:
                out[row, front] = values[row, day]
                front += np.uint64(1)
            else:
                out[row, back] = values[row, day]
                back += np.uint64(1)


@compiled
def running_counts(days: np.ndarray) -> np.ndarray:
    """(row, day + 1): the true entries before each day, and then in all."""
    counts = np.empty((len(days), days.shape[1] + 1), np.int32)
    for row in range(len(days)):
        count = np.int32(0)
        for day in range(days.shape[1]):
            counts[row, day] = count
            count += np.int32(days[row, day])
        counts[row, -1] = count
    return counts


@compiled
def count_between(days: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(row, span): the true entries from `starts` (row, span) up to `ends` (span)."""
    counts = np.zeros(starts.shape, np.int32)
    for row in range(len(days)):
        for span in range(len(ends)):
            count, inside = 0, days[row, starts[row, span] : ends[span]]
            for day in range(len(inside)):
                count += inside[day]
            counts[row, span] = count
    return counts


@compiled
def nth_positions(present: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Where each row's true entry with so many `before` it stands, or else 0."""
    found, positions = np.zeros(before.shape, np.int64), np.zeros(present.shape[1] + 1, np.int64)
    for row in range(len(present)):
        count = 0
        for day in range(present.shape[1]):
            positions[count] = day
            count += present[row, day]
        for index in range(before.shape[1]):
            found[row, index] = positions[before[row, index]] if before[row, index] < count else 0
    return found
