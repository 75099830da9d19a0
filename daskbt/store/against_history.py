"""What the data checks say of a night's values, beside the stored days before them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from daskbt.checks.labels import credible_dates, lookalikes
from daskbt.checks.values import DailySeries, faults_of
from daskbt.cube.blocks import values_of
from daskbt.cube.daily import daily
from daskbt.cube.validation import checked
from daskbt.cube.variables import REQUIRED
from daskbt.errors import some
from daskbt.storage.location import Location
from daskbt.store.delivery import Delivery
from daskbt.store.reading import open_store

_DAYS_BEFORE, _MOST_DAYS, _MOST_DESKS = 20, 10, 10_000
"""An ingest runs in one process, so it checks no more than this. A run checks everything."""
_LONGEST_BEFORE = np.timedelta64(45, "D")


def suspicions(store: Location, version: int, delivery: Delivery) -> list[str]:
    days = {
        np.datetime64(month, "D") + np.timedelta64(int(day) - 1, "D")
        for month, variables in delivery.months.items()
        for pieces in variables.values()
        for piece in pieces
        for day in piece.codes["date"]
    }
    if version == 1 or len(days) > _MOST_DAYS:
        return []
    cube = open_store(store, version)
    dates = cube["date"].to_numpy().astype("datetime64[D]")
    sound = dates[credible_dates(dates)]
    said = [
        f"Data check stray_date: {day} lies over a year from the store's other dates."
        for day in sorted(days)
        if not sound[0] <= day <= sound[-1]
    ]
    new = np.flatnonzero(np.isin(dates, list(days)) & np.isin(dates, sound))
    if not new.size or new[-1] - new[0] >= _DAYS_BEFORE:
        return said
    rows = np.flatnonzero(cube.indexes["desk"].isin(delivery.desks.index))[:_MOST_DESKS]
    # However sparse the dates are, a night reads few months.
    first = max(new[0] - _DAYS_BEFORE, dates.searchsorted(dates[new[0]] - _LONGEST_BEFORE))
    recent = daily(checked(cube, ())).isel(desk=rows, date=slice(first, new[-1] + 1))
    if set(REQUIRED) <= set(recent):
        said += _of_values(recent, int(new[0] - first), cube["desk"].to_numpy().tolist())
    return said


def _of_values(recent: xr.Dataset, first_new: int, known: list[str]) -> Iterator[str]:
    recent = recent.isel(level=slice(-1, None), model=slice(1))
    pnl, var = (values_of(name, recent.variables[name].compute()) for name in REQUIRED)
    series = DailySeries(pnl, np.ascontiguousarray(var[0, ..., 0]), float(recent["level"][0]))
    desks = recent["desk"].to_numpy()
    found = [each for each in faults_of(series) if each.last >= first_new]
    for check in dict.fromkeys(each.check for each in found):
        own = [each for each in found if each.check == check]
        names = some(dict.fromkeys(repr(desks[each.row]) for each in own))
        yield f"Data check {check}, for {names}: {own[0].detail} It is stored as it stands."
    is_new = np.isnan(pnl[:, :first_new]).all(axis=1) & (first_new > 0)
    for new, other in lookalikes(desks[is_new].tolist(), known)[:_MOST_DAYS]:
        yield f"Data check lookalike_name: the new desk {new!r} has nearly the name {other!r}."
