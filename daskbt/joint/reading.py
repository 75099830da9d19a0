"""Scenario vectors as blocks of dates, each with all its desks."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskbt.cube.blocks import BLOCK_BYTES
from daskbt.errors import InputError
from daskbt.joint.days import DateBlock
from daskbt.joint.options import JointSettings
from daskbt.scenarios.arrays import dataset_vectors, zarr_vectors
from daskbt.scenarios.cells import holds_vectors
from daskbt.scenarios.parquet import sheet_vectors
from daskbt.scenarios.realised import with_pnl_table
from daskbt.scenarios.vectors import Vectors
from daskbt.storage.location import Location
from daskbt.store import inputs
from daskbt.tables.frames import open_frame
from daskbt.tables.headers import recognise, snake_case
from daskbt.tables.sheet import Sheet

# Short blocks spread a year over many workers, and each still repays its task.
_MOST_DATES = 16
_DIMS = ("model", "desk", "date", "scenario")
_VECTOR_DATE, _MAY_REST = "vector_date", "may_rest"


@dataclass(frozen=True)
class JointInput:
    place: str
    vectors: Vectors
    realised: xr.Dataset
    """The P&L and groupings on the window's dates, with the desks in the order of their names."""

    def blocks(self) -> Iterator[tuple[np.ndarray, DateBlock]]:
        """Each block, after the positions of its dates in the window."""
        desks = self.realised.indexes["desk"]
        dates = pd.Index(self.realised.get(_VECTOR_DATE, self.realised["date"]).to_numpy())
        pnl = self.realised["pnl"].transpose("desk", "date").to_numpy().astype(np.float64)
        may_rest = self.realised[_MAY_REST].to_numpy() if _MAY_REST in self.realised else None

        def block(vectors: xr.Variable, rows: np.ndarray, at: np.ndarray) -> DateBlock:
            rests = None if may_rest is None else may_rest[:, at]
            return DateBlock(vectors, rows, pnl[:, at], self.place, rests)

        if (unread := self.vectors.unread) is None:
            for span in self.vectors.spans:
                if (at := dates.get_indexer(span.dates))[0] >= 0 and (parts := list(span.blocks)):
                    names, values = zip(*parts, strict=True)
                    vectors = xr.Variable(_DIMS, np.concatenate(values, axis=1))
                    yield at, block(vectors, desks.get_indexer(np.concatenate(names)), at)
            return
        stored = self.vectors.realised.indexes
        rows, at = desks.get_indexer(stored["desk"]), dates.get_indexer(stored["date"])
        wanted = np.flatnonzero(at >= 0)
        step = int(np.clip(BLOCK_BYTES // (8 * unread.size // len(at)), 1, _MOST_DATES))
        for start in range(0, len(wanted), step):
            some = wanted[start : start + step]
            yield at[some], block(unread.isel(date=some), rows, at[some])


@contextmanager
def open_joint(source: Any, settings: JointSettings) -> Iterator[JointInput]:
    with ExitStack() as stack:
        place, opened = _open(source, settings, stack)
        vectors = stack.enter_context(opened)
        realised = vectors.realised
        if settings.realised_pnl:
            table = Location.of(settings.realised_pnl)
            realised = with_pnl_table(realised, place, table, settings, settings.is_day_before)
        if "pnl" not in realised:
            raise InputError(
                f"{place} holds scenario vectors but no realised P&L. "
                "Give it pnl, or add --realised-pnl TABLE."
            )
        realised = _after_their_vectors(realised) if settings.is_day_before else realised
        yield JointInput(place, vectors, _window(realised, place, settings).sortby("desk"))


def _open(
    source: Any, settings: JointSettings, stack: ExitStack
) -> tuple[str, AbstractContextManager[Vectors]]:
    if isinstance(source, xr.Dataset):
        return "The Dataset", nullcontext(dataset_vectors(source, "The Dataset"))
    if isinstance(source, str | os.PathLike | Location):
        origin = inputs.origin_of(source)
        kind = inputs.kind_of(origin)
        if kind == "scenarios" and isinstance(origin, Location) and not origin.is_file():
            return str(origin), zarr_vectors(origin)
        if kind not in ("scenarios", "table", "database"):
            raise _no_vectors(inputs.shown(origin))
        sheet, *others = stack.enter_context(inputs.sheets_of(origin, settings, settings.as_of))
        if others:
            raise InputError(f"{origin} has several sheets. Save the vectors in a file of one.")
        is_known = kind == "scenarios"
    else:
        sheet, is_known = open_frame(source), False
    sheet = _factors_as_desks(sheet)
    if not is_known and not holds_vectors(sheet, settings):
        raise _no_vectors(sheet.place)
    return sheet.place, sheet_vectors(sheet, settings)


def _no_vectors(place: str) -> InputError:
    return InputError(
        f"{place} holds no scenario vectors, and joint scores need them. Give the file of vectors "
        "itself: a cube or a store keeps only what they were reduced to."
    )


def _factors_as_desks(sheet: Sheet) -> Sheet:
    if any((role := recognise(header)) and role.name == "desk" for header in sheet.headers):
        return sheet
    named = ["desk" if snake_case(h) in ("factor", "risk_factor") else h for h in sheet.headers]
    return replace(sheet, headers=named)


def _after_their_vectors(realised: xr.Dataset) -> xr.Dataset:
    """Each P&L meets the vectors of the bank's date before. Older ones have other scenarios."""
    is_weekday = realised["date"].dt.dayofweek < 5
    realised = realised.isel(date=(is_weekday | realised["pnl"].notnull().any("desk")).to_numpy())
    lacks = realised["pnl"].isnull().transpose("desk", "date").to_numpy()
    return realised.isel(date=slice(1, None)).assign(
        {
            _VECTOR_DATE: ("date", realised["date"].to_numpy()[:-1]),
            _MAY_REST: (("desk", "date"), lacks[:, 1:] | lacks[:, :-1]),
        }
    )


def _window(realised: xr.Dataset, place: str, settings: JointSettings) -> xr.Dataset:
    """The last dates with a P&L. Files often end with tomorrow's vectors."""
    dates = realised["date"].to_numpy()[realised["pnl"].notnull().any("desk").to_numpy()]
    if settings.as_of is not None:
        dates = dates[dates.astype("datetime64[D]") <= np.datetime64(settings.as_of)]
    if not dates.size:
        until = f" up to {settings.as_of}. Give a later --as-of" if settings.as_of else ""
        raise InputError(f"{place} has no realised P&L{until}.")
    return realised.sel(date=dates[-(settings.comparing.window_days or len(dates)) :])
