"""The days that one method can use, for every series of a window."""

import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from daskbt.cube.block import Window
from daskbt.kernels.alignment import count_days, packed
from daskbt.kernels.exceedance import excess_loss, is_exception
from daskbt.statistics import inputs
from daskbt.statistics.curve import Curve
from daskbt.statistics.inputs import Need
from daskbt.statistics.options import Alternative, BacktestOptions, Measure
from daskbt.statistics.status import OK, everywhere, first_fault

Piece = TypeVar("Piece")


def _days_and_faults(
    loss: np.ndarray, given: Mapping[Need, inputs.Input]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The days that have everything, and by status the series that cannot be used."""
    present = ~np.isnan(loss)
    faults = {"no_data": ~present.any(axis=1)}
    for need, one in given.items():
        present &= ~np.isnan(one.values)
        faults[f"no_{need.value}"] = ~present.any(axis=1)
    for by_day in ({"infinite_values": np.isinf(loss)}, *(one.faults for one in given.values())):
        for name, days in by_day.items():
            holds = (days & present).any(axis=1) if days.any() else np.False_
            faults[name] = faults.get(name, False) | holds
    return present, faults


@dataclass(frozen=True)
class _Days:
    """What samples with the same needs share. It does not refer to the window, which keeps it."""

    inputs: dict[Need, inputs.Input]
    status: np.ndarray
    present: np.ndarray
    usable: np.ndarray
    n: np.ndarray
    arrays: dict[Need | str, np.ndarray] = field(default_factory=dict)


@inputs.once_per_window
def _days(
    window: Window, needs: tuple[Need, ...], level: float, measure: Measure | None, stride: int
) -> _Days:
    given = {need: inputs.input_of(window, need, level, measure) for need in needs}
    loss = inputs.losses(window)
    present, faults = _days_and_faults(loss, given)
    if stride > 1:
        present &= np.arange(loss.shape[1])[::-1] % stride == 0
    status = first_fault(faults, everywhere(OK, len(loss)))
    count, sound = count_days(present), status == OK
    usable = present if sound.all() else present & sound[:, None]
    return _Days(given, status, count, usable, count * sound)


class Sample:
    """What a test or a score is given: one level of many series, each a model of a desk.

    Arrays are (series, day), oldest day first, and NaN on days that are not `usable`.

    A day is usable if it has a P&L and every input in `needs`. A series with a fault in those
    inputs has a `status` and no usable day, so methods never meet bad values, but must bear
    `n == 0`. With `stride`, only every so-many-th day counts, back from the last.

    Attributes
    ----------
    loss, var, es
        The loss, which is minus the P&L, and its forecasts. `input(need)` gives any other.
    is_exception, excess
        Whether the loss passed the VaR, and by how much.
    usable
        The days that count.
    n, exceptions
        For each series, its usable days and its exceptions.
    level, tail_probability
        The confidence level, such as 0.99, and one minus it.
    seeds
        For each series, a seed that does not depend on how the desks are cut into blocks.

    Examples
    --------
    >>> def mean_excess(sample: daskbt.Sample) -> np.ndarray:
    ...     return sample.total(sample.excess) / sample.exceptions
    """

    def __init__(
        self,
        window: Window,
        needs: Sequence[Need],
        level: float,
        options: BacktestOptions,
        stride: int = 1,
        tests: Collection[str] = (),
    ) -> None:
        self.window, self.level, self.options = window, level, options
        self.needs, self.tail_probability = tuple(needs), 1 - level
        self.tests = tests
        """The tests that will use it, so that one can do what they share in one pass."""
        days = _days(window, tuple(needs), level, options.measure, stride)
        self._inputs, self._arrays = days.inputs, days.arrays
        self.status, self.days_present = days.status, days.present
        self.usable, self.n = days.usable, days.n
        self._partial = np.flatnonzero(self.n < self.usable.shape[1])
        self._pieces: dict[Callable[[Sample], Any], Any] = {}

    @cached_property
    def sources(self) -> dict[str, np.ndarray]:
        return {
            inputs.SOURCE_COLUMNS[need]: np.where(self.n > 0, given.source, "")
            for need, given in self._inputs.items()
            if given.source is not None
        }

    def once(self, derive: Callable[["Sample"], Piece]) -> Piece:
        """`derive(self)`, kept for the other tests of this sample."""
        if derive not in self._pieces:
            self._pieces[derive] = derive(self)
        return cast(Piece, self._pieces[derive])

    def masked(self, values: np.ndarray) -> np.ndarray:
        """NaN on days that are not usable. It may be `values` itself, so do not write to it."""
        # The days that pad a short window are NaN already.
        if np.shape(values) == self.usable.shape and (
            not self._partial.size or (np.isnan(values) | self.usable).all()
        ):
            return values
        return np.where(self.usable, values, np.nan)

    def _shared(self, name: Need | str, derive: Callable[[], np.ndarray]) -> np.ndarray:
        if name not in self._arrays:
            self._arrays[name] = derive()
        return self._arrays[name]

    @cached_property
    def loss(self) -> np.ndarray:
        return self._shared("loss", lambda: self.masked(inputs.losses(self.window)))

    @cached_property
    def var(self) -> np.ndarray:
        return self.input(Need.VAR)

    @cached_property
    def es(self) -> np.ndarray:
        return self.input(Need.ES)

    def input(self, need: Need) -> np.ndarray:
        """One of the needed inputs. A derived PIT is 1 for a loss up to the curve's first VaR."""
        return self._shared(need, lambda: self.masked(self._inputs[need].values))

    @property
    def curve(self) -> Curve:
        """For methods that need the tail. What it gives is not masked."""
        return inputs.curve(self.window)

    @cached_property
    def is_exception(self) -> np.ndarray:
        """False on days that are not usable."""
        return self._shared("is_exception", lambda: is_exception(self.loss, self.var))

    @cached_property
    def exceptions(self) -> np.ndarray:
        return count_days(self.is_exception)

    @cached_property
    def excess(self) -> np.ndarray:
        """The loss beyond the VaR, or zero."""
        return excess_loss(self.loss, self.var)

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over usable days."""
        some = self._partial
        if np.shape(values) != self.usable.shape or 2 * len(some) > len(self.n):
            return np.asarray(np.where(self.usable, values, 0).sum(axis=-1))
        with np.errstate(invalid="ignore", over="ignore"):
            total: np.ndarray = values.sum(axis=-1)
        total[some] = np.where(self.usable[some], values[some], 0).sum(axis=-1)
        return total

    def average(self, values: np.ndarray) -> np.ndarray:
        average: np.ndarray = self.total(values) / self.n
        return average

    def packed(self, values: np.ndarray) -> np.ndarray:
        """The usable days side by side in the first `n` places, for methods that mind order."""
        return packed(values, self.usable)

    @cached_property
    def seeds(self) -> np.ndarray:
        """A seed for each series from its desk's name, so that position changes nothing."""
        block = self.window.block
        seeds = [zlib.crc32(f"{self.options.seed}:{desk}".encode()) for desk in block.desks]
        return np.tile(np.array(seeds, dtype=np.uint32), len(block.models))

    def sided(
        self, understated: np.ndarray, overstated: np.ndarray, usual: Alternative = "understated"
    ) -> np.ndarray:
        """The p-value against the chosen alternative, from the two one-sided ones."""
        chosen = usual if self.options.alternative == "usual" else self.options.alternative
        if chosen == "two_sided":
            doubled: np.ndarray = np.minimum(2 * np.minimum(understated, overstated), 1)
            return doubled
        return understated if chosen == "understated" else overstated
