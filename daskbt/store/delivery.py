"""Everything that one ingest brings, read once and sorted by month.

Values wait in memory, and then in a temporary file, so a delivery may be larger than memory, and
an ingest that loses a race need not read its files again.
"""

import contextlib
import copy
import itertools
import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from daskbt.checks.catalogue import Issue, issues_of
from daskbt.cube.blocks import (
    BLOCK_BYTES,
    bytes_per_desk,
    desk_slices,
    desks_per_block,
    stored_chunk,
    values_of,
)
from daskbt.cube.validation import checked
from daskbt.cube.variables import (
    DESK_KIND,
    READING,
    SOLE_DESK,
    SOLE_MODEL,
    VARIABLES,
    groupings,
    notices,
)
from daskbt.errors import InputError, RunError, some
from daskbt.kernels.var_faults import FAR_TAIL, count_signs, is_negative_throughout, negative_share
from daskbt.scenarios.vectors import Unpaired
from daskbt.store.desks import no_desks, overlaid

PLACEHOLDERS = {"desk": SOLE_DESK, "model": SOLE_MODEL}
_DATES_AT_ONCE, _MOST_DESKS_AT_ONCE = 256, 16_384
_ENOUGH_TO_JUDGE = 10


@dataclass(frozen=True)
class Piece:
    """A box of one variable's values, within one month."""

    place: str
    offset: int
    """In the temporary file or, if negative, among the values in memory."""
    codes: dict[str, np.ndarray]
    """Along each dimension, positions in the delivery's axis. For dates, days of the month."""


@dataclass
class Extent:
    """What one source covers, and what its reader made of it."""

    desks: np.ndarray
    """Positions in the delivery's axis."""
    dates: list[str] = field(default_factory=list)
    variables: set[str] = field(default_factory=set)
    issues: list[Issue] = field(default_factory=list)
    signs: dict[str, tuple[str, np.ndarray]] = field(default_factory=dict)
    """By model: + or -, as a table wrote the VaR, and the desks that have one."""
    is_sign_given: bool = False


class Delivery:
    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._in_memory: list[np.ndarray] = []
        self._room = 2 * BLOCK_BYTES
        self.desks = no_desks()
        self.desks_given: list[tuple[str, pd.DataFrame]] = []
        """Each source, and its own desks and groupings."""
        self.axes: dict[str, pd.Index] = {}
        self.together: dict[str, list[np.ndarray]] = {}
        """For each dimension, the positions in its axis that came in one cube."""
        self.months: dict[str, dict[str, list[Piece]]] = {}
        self.notices: list[str] = []
        self.first_models: list[str] = []
        """Those of the first source that has any."""
        self.simulated = False
        self.unnamed: dict[str, str] = {}
        """For desk and model, a source that does not say which it is about."""
        self.extents: dict[str, Extent] = {}
        self.unpaired: list[tuple[str, bool, int]] = []
        """For vectors that lack their P&L: their date, whether it is early, and their offset."""
        self._last_part: tuple[str, dict[str, np.ndarray]] = "", {}

    def add(self, cube: xr.Dataset, place: str, is_verbatim: bool = False) -> None:
        """`is_verbatim` says that no reader has seen to the VaR's sign."""
        given, reading = cube, None if is_verbatim else cube.encoding.get(READING)
        # The parts of a table differ only in their dates, and a million names take long to check.
        is_next_part = bool(reading and reading.part) and place == self._last_part[0]
        cube = cube if is_next_part else _checked(cube, place)
        self.notices += [text for text in notices(cube) if text not in self.notices]
        self.simulated |= bool(cube.attrs.get("simulated"))
        codes = self._last_part[1] if is_next_part else self._add_labels(cube, place)
        self._last_part = place, codes
        dates = cube["date"].to_numpy().astype("datetime64[D]")
        self._extend(place, given, cube, codes["desk"], is_verbatim)
        values = cube.drop_vars(cube.coords)
        signs = _SignCheck()
        for box in _boxes(cube):
            loaded = values.isel(box).compute()
            if is_verbatim and "value_at_risk" in cube and cube["level"][-1] >= FAR_TAIL:
                signs.add(loaded["value_at_risk"].isel(level=-1).transpose("model", ...).to_numpy())
            self._keep(
                loaded, place, codes | {"desk": codes["desk"][box["desk"]]}, dates[box["date"]]
            )
        self.notices += signs.check(place)

    def _add_labels(self, cube: xr.Dataset, place: str) -> dict[str, np.ndarray]:
        """Their positions in the axes."""
        dims = {dim for name in cube.data_vars for dim in VARIABLES[str(name)].dims} - {"date"}
        labels = {dim: cube[dim].to_numpy() for dim in dims}
        self._add_desks(cube, place)
        codes = {dim: self._codes(dim, labels[dim]) for dim in sorted(dims)}
        if "model" in dims and not self.first_models:
            self.first_models = labels["model"].tolist()
        for dim, placeholder in PLACEHOLDERS.items():
            if dim in dims and labels[dim].tolist() == [placeholder]:
                self.unnamed[dim] = place
        return codes

    def values(self, piece: Piece) -> np.ndarray:
        if piece.offset < 0:
            return self._in_memory[~piece.offset]
        self._spool.seek(piece.offset)
        values: np.ndarray = pickle.load(self._spool)
        return values

    def hold(self, unpaired: Unpaired) -> None:
        self.unpaired.append((unpaired.date, unpaired.is_early, self._spooled(unpaired)))

    def held(self, offset: int) -> Unpaired:
        self._spool.seek(offset)
        unpaired: Unpaired = pickle.load(self._spool)
        return unpaired

    def fork(self) -> "Delivery":
        """A copy to add to, since an ingest that loses a race starts again from this one."""
        return copy.deepcopy(self, {id(each): each for each in (self._spool, *self._in_memory)})

    def _extend(
        self, place: str, given: xr.Dataset, cube: xr.Dataset, desks: np.ndarray, is_verbatim: bool
    ) -> None:
        extent = self.extents.setdefault(place, Extent(desks))
        extent.desks = _union(extent.desks, desks)
        extent.dates += map(str, cube["date"].to_numpy()[[0, -1]].astype("datetime64[D]"))
        extent.variables.update(map(str, cube.data_vars))
        extent.issues = list(dict.fromkeys([*extent.issues, *issues_of(given)]))
        # A Dataset from a program may have been changed since a table was read into it.
        if is_verbatim or (reading := given.encoding.get(READING)) is None:
            return
        extent.is_sign_given = reading.is_sign_given
        for model, is_reversed in reading.is_reversed.items():
            var = values_of("value_at_risk", cube["value_at_risk"])[
                cube.indexes["model"].get_loc(model)
            ]
            having = desks[~np.isnan(var).reshape(len(desks), -1).all(axis=1)]
            earlier = extent.signs.get(model, ("", having))[1]
            extent.signs[model] = "-" if is_reversed else "+", _union(earlier, having)

    def _add_desks(self, cube: xr.Dataset, place: str) -> None:
        names = [*groupings(cube), *({DESK_KIND} & set(cube.coords))]
        given = pd.DataFrame(
            {name: cube[name].to_numpy() for name in names},
            index=pd.Index(cube["desk"].to_numpy(), dtype=object),
            dtype=object,
        )
        if names:
            self.desks_given.append((place, given))
        self.desks, clashes = overlaid(self.desks, given)
        if not clashes.empty:
            desk, grouping, known, new = clashes.iloc[0]
            raise InputError(
                f"{place} gives the {grouping} of desk {desk!r} as {new!r}, but this ingest "
                f"also has {known!r}. Give one, or ingest the later alone, with --restate."
            )

    def _codes(self, dim: str, labels: np.ndarray) -> np.ndarray:
        given = pd.Index(labels, dtype=object)
        self.axes[dim] = self.axes.get(dim, given).union(given, sort=False).astype(object)
        codes: np.ndarray = self.axes[dim].get_indexer(given)
        seen = self.together.setdefault(dim, [])
        if not seen or not np.array_equal(seen[-1], codes):
            seen.append(codes)
        return codes

    def _keep(
        self, cube: xr.Dataset, place: str, codes: dict[str, np.ndarray], dates: np.ndarray
    ) -> None:
        months, starts = np.unique(dates.astype("datetime64[M]"), return_index=True)
        for name in map(str, cube.data_vars):
            values = values_of(name, cube.variables[name])
            spans = np.split(values, starts[1:], VARIABLES[name].dims.index("date"))
            for month, days, span in zip(months, np.split(dates, starts[1:]), spans, strict=True):
                of_month = codes | {"date": (days - month).astype(np.int64) + 1}
                pieces = self.months.setdefault(str(month), {}).setdefault(name, [])
                pieces.append(Piece(place, self._stowed(span), of_month))

    def _stowed(self, values: np.ndarray) -> int:
        if values.nbytes > self._room:
            return self._spooled(values)
        self._room -= values.nbytes
        self._in_memory.append(values)
        return -len(self._in_memory)

    def _spooled(self, values: np.ndarray | Unpaired) -> int:
        try:
            offset = self._spool.seek(0, 2)
            pickle.dump(values, self._spool, pickle.HIGHEST_PROTOCOL)
            self._spool.flush()
        except OSError as error:
            raise RunError(
                f"Cannot write to {tempfile.gettempdir()}: {error.strerror}. Nothing was "
                "ingested. Set TMPDIR to a folder with room for 8 bytes a value."
            ) from None
        return offset


class _SignCheck:
    """A night of VaR with the wrong sign is too little for a run to see among a year's."""

    def __init__(self) -> None:
        self._counts = np.zeros((2, 1), dtype=np.int64)

    def add(self, var: np.ndarray) -> None:
        """`var` is on (model, and desk and date in any order)."""
        self._counts = self._counts + count_signs(var, axis=(1, 2))

    def check(self, place: str) -> list[str]:
        is_reversed = is_negative_throughout(negative_share(self._counts))
        most = np.max(self._counts[0], where=is_reversed, initial=0)
        fault = (
            f"{place}: the VaR is negative throughout, but a cube's VaR and ES are loss amounts."
        )
        if most >= _ENOUGH_TO_JUDGE:
            raise InputError(f"{fault} Multiply them by -1.")
        return [f"{fault} It is stored as it stands: check its sign."] if most else []


@contextlib.contextmanager
def new_spool() -> Iterator[IO[bytes]]:
    """In memory while small. On disk it has no name, so a killed ingest leaves nothing."""
    spool = tempfile.SpooledTemporaryFile(max_size=2 * BLOCK_BYTES)  # noqa: SIM115
    try:
        yield spool
    finally:
        # On a full disk closing fails too, and would hide the first error.
        with contextlib.suppress(OSError):
            spool.close()


def _union(positions: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount(np.concatenate([positions, others])))


def _checked(cube: xr.Dataset, place: str) -> xr.Dataset:
    if not set(cube.data_vars) & set(VARIABLES):
        raise InputError(
            f"{place} holds {some(cube.data_vars) or 'nothing'}, and no variable of a cube. "
            "Name them pnl, value_at_risk, expected_shortfall and so on."
        )
    try:
        return checked(cube, required=())
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _boxes(cube: xr.Dataset) -> Iterator[dict[Any, slice]]:
    """Desks by dates, each box of a size to load, and cutting few stored chunks."""
    stored = stored_chunk(cube, "date") or 1
    dates = max(_DATES_AT_ONCE // stored, 1) * stored
    first = cube.isel(date=slice(dates))
    desks = desks_per_block(first)
    if stored_chunk(cube, "desk") is None:
        desks = max(desks, min(BLOCK_BYTES // bytes_per_desk(first), _MOST_DESKS_AT_ONCE))
    spans = desk_slices(cube.sizes["date"], dates)
    for span, block in itertools.product(spans, desk_slices(cube.sizes["desk"], desks)):
        yield {"desk": block, "date": span}
