"""The checks that need only dates and names."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl
import xarray as xr

from daskbt.checks.catalogue import Issue
from daskbt.cube.block import TRADING_DAY_VARIABLES
from daskbt.cube.names import look_alike

_A_YEAR = np.timedelta64(366, "D")
_MOST_STRAYS = 3
_MOST_PAIRS = 200_000


def credible_dates(dates: np.ndarray) -> slice:
    """Of ascending dates: all but the few at either end that lie over a year from the others."""
    starts = np.flatnonzero(np.diff(dates) > _A_YEAR) + 1
    edges = [0, *starts.tolist(), len(dates)]
    spells = [(a, b) for a, b in pairwise(edges) if b - a > _MOST_STRAYS]
    if not spells or len(dates) - (spells[-1][1] - spells[0][0]) > spells[-1][1] - spells[0][0]:
        return slice(0, len(dates))
    return slice(spells[0][0], spells[-1][1])


def stray_dates(cube: xr.Dataset, searched: int) -> Iterator[Issue]:
    """An early one matters only while it is among the last `searched` dates."""
    dates = cube["date"].to_numpy().astype("datetime64[D]")
    sound = credible_dates(dates)
    for at in (*range(max(sound.stop - searched, 0), sound.start), *range(sound.stop, len(dates))):
        day = (
            cube[[name for name in TRADING_DAY_VARIABLES if name in cube]].isel(date=[at]).compute()
        )
        held = [each.notnull().any(set(each.dims) - {"desk"}) for each in day.values()]
        desks = tuple(cube["desk"].to_numpy()[np.any(held, axis=0)].tolist())
        said = f"Values are dated {dates[at]}, but all others from {dates[sound][0]} to"
        if desks:
            date = str(dates[at])
            yield Issue("stray_date", f"{said} {dates[sound][-1]}.", desks, date, date)


def lookalikes(new: Sequence[str], names: Sequence[str]) -> list[tuple[str, str]]:
    """Each new name with each other name that it may be a slip for."""
    if not len(new):
        return []
    squeezed = pl.col("name").str.to_lowercase().str.replace_all(r"[\W_]", "")
    every = pl.DataFrame({"name": pl.Series(names, dtype=pl.String)}).with_columns(
        digits=squeezed.str.replace_all(r"\D", ""), letters=squeezed.str.replace_all(r"\d", "")
    )
    is_new = pl.col("name").is_in(pl.Series(new, dtype=pl.String).implode())
    pairs: set[tuple[str, str]] = set()
    # One slip leaves the first letters or the last as they were.
    for end in (pl.col("letters").str.head(2), pl.col("letters").str.tail(2), pl.col("letters")):
        keyed = every.with_columns(end=end)
        fresh, known = keyed.filter(is_new), keyed.filter(~is_new)
        sizes = fresh.join(known.group_by("digits", "end").len(), on=["digits", "end"])
        if sizes["len"].sum() <= _MOST_PAIRS:
            pairs.update(
                fresh.join(known, on=["digits", "end"]).select("name", "name_right").rows()
            )
    return sorted(pair for pair in pairs if look_alike(*pair))
