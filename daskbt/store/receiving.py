"""Reading the sources of one ingest into its delivery."""

import datetime
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from daskbt.cube.daily import DAY_BEFORE, dated
from daskbt.cube.moves import MOVES
from daskbt.cube.names import FORMER_NAMES
from daskbt.cube.validation import checked
from daskbt.cube.variables import with_notices
from daskbt.errors import InputError, RunError
from daskbt.storage.location import Location
from daskbt.store import inputs
from daskbt.store.delivery import Delivery
from daskbt.store.options import IngestOptions

# Some file systems keep times to two seconds.
_SECONDS_TO_SETTLE = 5
_HISTORY_LEFT_BEHIND = (
    "Its desks' former names and earlier groups are not copied, so a feed under a former name "
    "would start a new desk. To move a store with its history, copy its folder."
)


def receive(
    new_delivery: Callable[[], Delivery],
    sources: Sequence[str | os.PathLike[str] | Location | xr.Dataset],
    options: IngestOptions,
    date: datetime.date | None = None,
) -> tuple[Delivery, list[dict[str, Any]]]:
    """The delivery, and where each source came from."""
    receiver = _Receiver(new_delivery(), options, date)
    origins = receiver.of_all(sources)
    # Units are known only once a file is read, and they seldom differ.
    if inputs.need_converting(receiver.units):
        receiver = _Receiver(new_delivery(), options, date, converts=True)
        origins = receiver.of_all(sources)
    if not receiver.delivery.months:
        raise InputError("There is nothing to ingest. Name at least one file with values in it.")
    return receiver.delivery, origins


@dataclass
class _Receiver:
    delivery: Delivery
    options: IngestOptions
    date: datetime.date | None
    converts: bool = False
    units: list[float | None] = field(default_factory=list)

    def of_all(self, sources: Sequence[Any]) -> list[dict[str, Any]]:
        origins = []
        files = (inputs.origin_of(each) for each in sources if isinstance(each, inputs.PLACES))
        kinds = {file: inputs.kind_of(file) for file in dict.fromkeys(files)}
        for number, source in enumerate(sources, 1):
            if isinstance(source, xr.Dataset):
                self._add(source, f"Dataset {number}", is_verbatim=True)
                origins.append(inputs.provenance(None, "dataset"))
            elif not isinstance(source, inputs.PLACES):
                origins.append(self._of_frame(source, number))
            elif kind := kinds.pop(inputs.origin_of(source), None):
                origins += self._of_file(inputs.origin_of(source), kind)
        return origins

    def _of_frame(self, frame: Any, number: int) -> dict[str, Any]:
        from daskbt.tables.frames import open_frame

        if not inputs.is_a_frame(frame):
            raise InputError(
                f"A {type(frame).__name__} cannot be ingested. Give a path, an xarray Dataset, "
                "or a pandas or polars DataFrame."
            )
        found = "table"
        for part in inputs.parts_of_sheet(open_frame(frame), self.options, self.delivery.hold):
            self._add(part, f"frame {number}")
            found = inputs.kind_read("table", part)
        return inputs.provenance(None, found)

    def _of_file(self, file: inputs.Origin, kind: inputs.Kind) -> list[dict[str, Any]]:
        place = inputs.shown(file)
        if kind == "store":
            (cube,) = inputs.parts_of(file, kind, self.options)
            if cube.attrs.get(MOVES) or cube.attrs.get(FORMER_NAMES):
                cube = with_notices(cube, [f"{file}: {_HISTORY_LEFT_BEHIND}"])
            self._add(cube, place)
            return [cube.attrs["source"]]
        status = _settled_status(file)
        origin, found = inputs.provenance(file, kind), str(kind)
        for part in inputs.parts_of(file, kind, self.options, self.date, self.delivery.hold):
            self._add(part, place, is_verbatim=kind in ("zarr", "netcdf"))
            found = inputs.kind_read(kind, part)
        is_untouched = status is not None and status == _settled_status(file)
        if not is_untouched and inputs.provenance(file, kind) != origin:
            raise RunError(
                f"{place} changed while it was being read. Nothing was ingested. "
                "Run this again when the file is complete."
            )
        origin["kind"] = found
        if found == "scenarios" and self.options.realised_pnl:
            return [origin, inputs.provenance(Location.of(self.options.realised_pnl), "table")]
        return [origin]

    def _add(self, part: xr.Dataset, place: str, is_verbatim: bool = False) -> None:
        self.units.append(inputs.stated_unit(part))
        reading = part.encoding
        if self.converts:
            part = inputs.in_single_units(part, place)
        if self.options.is_day_before:
            part = dated(checked(part, ()), DAY_BEFORE)
            part.encoding = reading
        self.delivery.add(part, place, is_verbatim)


def _settled_status(file: inputs.Origin) -> tuple[int, ...] | None:
    """Of a file so old that any write would change this. It then need not be hashed twice."""
    if not (isinstance(file, Location) and file.is_local and file.is_file()):
        return None
    status = file.path.stat()
    if time.time() - status.st_ctime < _SECONDS_TO_SETTLE:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
