"""The dates that a run reads, and the one on which last quarter was assessed."""

import datetime
from collections.abc import Iterator

import numpy as np

from daskbt.bank.calendar import OPEN, SHUT, UNKNOWN, Calendar
from daskbt.errors import counted


def states_in_use(calendar: Calendar, patterns: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """(pattern, date) for the patterns that some desk has. UNKNOWN before the calendar's days."""
    states = calendar.patterns[np.unique(patterns)][:, calendar.day_numbers(dates)]
    return np.where(dates >= calendar.days[0], states, UNKNOWN)


def search_starts(states: np.ndarray, searched: int) -> np.ndarray:
    """For each date: where the search for a window that ends on it starts, or -1 if before all.

    Dates that are shut for every desk do not use the search up.
    """
    useful = ~(states == SHUT).all(axis=0)
    behind = useful.cumsum() - searched
    starts: np.ndarray = np.append(np.flatnonzero(useful), -1)[np.maximum(behind, -1)]
    return starts


def quarter_number(date: np.datetime64) -> int:
    return int(date.astype("datetime64[M]").astype(int)) // 3


def last_quarter_end(dates: np.ndarray, states: np.ndarray) -> np.datetime64:
    """The last business day of the quarter before that of the last date."""
    first_month = np.datetime64(3 * quarter_number(dates[-1]), "M")
    last_day = first_month.astype("datetime64[D]") - np.timedelta64(1, "D")
    is_open = np.where(states == UNKNOWN, np.is_busday(dates), states == OPEN).any(axis=0)
    held = dates[is_open & (dates <= last_day)]
    # Holidays may close the quarter early, but not by more than a week.
    if held.size and last_day - held[-1] < np.timedelta64(7, "D"):
        return np.datetime64(held[-1], "D")
    return np.datetime64(np.busday_offset(last_day, 0, roll="backward"))


def about_previous(previous: datetime.date, end: np.datetime64, is_worked_out: bool) -> str:
    when = "not last quarter's last business day"
    if skipped := quarter_number(np.datetime64(previous)) < quarter_number(end):
        when = "before last quarter"
    said = f"The previous run is of {previous}, which is {when}"
    if not is_worked_out:
        return (
            f"{said}, and the input is too short to assess {end}. "
            "Last quarter's standings are unknown: give --last-quarter."
        )
    said += f", so last quarter's standings are worked out from the input, as of {end}."
    if skipped:
        said += " Where attribution was amber then, the standing is unknown: give --last-quarter."
    return said


def about_weekends(dates: np.ndarray, states: np.ndarray, days: int) -> Iterator[str]:
    unexplained = ~np.is_busday(dates) & (states == UNKNOWN).any(axis=0)
    if count := int(unexplained[-days:].sum()):
        yield (
            f"The window holds {counted(count, 'weekend date')} that no calendar covers. Each "
            f"counts among the {days} trading days of a desk with a value on it. If the desks "
            "were shut, exceptions leave the window too soon: give --calendar."
        )
