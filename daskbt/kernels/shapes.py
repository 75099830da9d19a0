"""Finding the days whose forecast is the day before's, times a factor. Most models' are."""

import numpy as np

from daskbt.kernels.compiled import compiled

# A few times the rounding of single precision.
_SAME = 1e-6


@compiled
def mark_new_shapes(
    values: np.ndarray, reference: np.ndarray, is_whole: np.ndarray, is_new: np.ndarray
) -> None:
    """Set `is_new` where `values` over `reference` is not that of the day before.

    All are (series, day). Days with a reference of NaN are passed over; `is_whole` rows have none.
    """
    for row in range(len(values)):
        given, unit, new = values[row], reference[row], is_new[row]
        new[0] = True
        if is_whole[row]:
            for day in range(1, len(given)):
                new[day] |= _differs(given[day], unit[day], given[day - 1], unit[day - 1])
            continue
        before = 0
        for day in range(1, len(given)):
            if not np.isnan(unit[day]):
                new[day] |= _differs(given[day], unit[day], given[before], unit[before])
                before = day


@compiled
def mark_new_curves(
    values: np.ndarray, positions: np.ndarray, reference: np.ndarray, is_new: np.ndarray
) -> None:
    """`mark_new_shapes` for every level of (model, desk, date, level) `values`, where they lie.

    `positions` (desk, day) are the dates of the days.
    """
    for row in range(len(reference)):
        model, desk = divmod(row, len(positions))
        given, dates, unit, before = values[model, desk], positions[desk], reference[row], 0
        is_new[row, 0] = True
        for day in range(1, len(dates)):
            if np.isnan(unit[day]):
                continue
            now, then = np.uint64(dates[day]), np.uint64(max(dates[before], 0))
            differing = 0
            for level in range(given.shape[1]):
                differing += _differs(
                    given[now, level], unit[day], given[then, level], unit[before]
                )
            is_new[row, day] |= differing > 0
            before = day


@compiled
def _differs(value: float, unit: float, value_before: float, unit_before: float) -> bool:
    today, before = value * unit_before, value_before * unit
    both_absent = np.isnan(value) & np.isnan(value_before)
    is_close = (abs(today - before) <= _SAME * abs(today)) & (abs(today) < np.inf)
    return not ((is_close | both_absent) & (unit > 0) & (unit_before > 0))


@compiled
def numbered(is_new: np.ndarray) -> np.ndarray:
    """For each (series, day), the number from 0 of the last new shape."""
    numbers, count = np.empty(is_new.shape, np.int32), -1
    for row in range(len(is_new)):
        for day in range(is_new.shape[1]):
            count += is_new[row, day]
            numbers[row, day] = count
    return numbers
