"""Scenario vectors as cubes of forecasts, a month at a time and in bounded memory."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from daskbt.cube.daily import DATED, MOVED
from daskbt.cube.levels import percent
from daskbt.cube.variables import (
    DIVERSIFICATION_RANK,
    PNL_NAMES,
    SCENARIO_FACTS,
    VARIABLES,
    notices,
)
from daskbt.errors import InputError, some
from daskbt.scenarios.block import BlockReduction, Held, Method, Reduced
from daskbt.scenarios.options import ScenarioOptions
from daskbt.scenarios.parquet import parquet_vectors, sheet_vectors
from daskbt.scenarios.quantiles import tail_size
from daskbt.scenarios.ranks import Ranks
from daskbt.scenarios.realised import with_pnl_table
from daskbt.scenarios.totals import Sums, plan_totals, with_totals
from daskbt.scenarios.vectors import Hold, Span, Unpaired
from daskbt.scenarios.waiting import WaitingVectors
from daskbt.storage.location import Location
from daskbt.storage.spreading import results_of
from daskbt.tables.options import DatingOptions, TableOptions
from daskbt.tables.sheet import Sheet

_FORECASTS = (
    *("value_at_risk", "expected_shortfall", "forecast_mean", "forecast_std", "pit"),
    *SCENARIO_FACTS,
)


def scenario_parts(
    location: Location | Sheet,
    options: ScenarioOptions,
    required: Sequence[str] = (),
    hold: Hold | None = None,
) -> Iterator[xr.Dataset]:
    """Cubes that follow each other in time. `options` may hold table settings too.

    `hold` is for a store. It takes the vectors whose P&L is in another file, and all that are
    dated early, whose PIT and totals are then left to it.
    """
    is_early = isinstance(options, DatingOptions) and options.is_day_before
    reading = options if isinstance(options, TableOptions) else TableOptions()
    place = location.place if isinstance(location, Sheet) else str(location)
    if isinstance(location, Sheet):
        opened = sheet_vectors(location, reading)
    elif location.is_file():
        opened = parquet_vectors(location, reading)
    else:
        from daskbt.scenarios.arrays import zarr_vectors

        opened = zarr_vectors(location)
    with opened as vectors:
        realised = vectors.realised
        if options.realised_pnl:
            table = Location.of(options.realised_pnl)
            realised = with_pnl_table(realised, place, table, reading, is_early)
        if "pnl" in required and "pnl" not in realised:
            raise InputError(
                f"{place} holds scenario vectors but no realised P&L. "
                "Give it pnl, or add --realised-pnl TABLE."
            )
        reduction = _Reduction(place, realised, vectors.models, options, is_early, hold)
        dates = realised["date"].to_numpy()
        # A date with P&L but no vector is a trading day that lacks its forecast.
        bare = np.setdiff1d(dates, vectors.realised["date"].to_numpy())
        spans = heapq.merge(
            vectors.spans, (Span(day, iter(())) for day in bare[:, None]), key=lambda s: s.dates[0]
        )
        yield from map(reduction.cube, reduction.months(spans, vectors.size))


class _Gathering(NamedTuple):
    """What a span's blocks have given so far."""

    found: dict[str, np.ndarray]
    counts: np.ndarray
    sums: Sums
    ranks: Ranks
    left_out: np.ndarray | None


class _Reduction:
    def __init__(
        self,
        place: str,
        realised: xr.Dataset,
        models: np.ndarray,
        options: ScenarioOptions,
        is_early: bool,
        hold: Hold | None,
    ) -> None:
        self._name, self._realised = place.rpartition("/")[2], realised
        self._method = Method(
            options.scenario_levels, options.quantile_rule, options.pit_counts_ties
        )
        self._totals = plan_totals(realised, options.totals, place)
        self._left_out = options.left_out_of_totals(realised) if self._totals else None
        levels = np.array(options.scenario_levels)
        self._labels = xr.Dataset(
            coords={"model": models, "level": levels, "es_level": levels}
        ).assign_coords(with_totals(realised, self._totals))
        self._pnl_names = [name for name in PNL_NAMES if name in realised]
        # In a store, a vector dated the day before stands beside a P&L that it does not forecast.
        is_ranked = self._totals and "pnl" in realised and not (is_early and hold)
        self._rank_names = [DIVERSIFICATION_RANK] if is_ranked else []
        self._notices = notices(realised)
        self._short_desks: set[str] = set()
        self._partial_totals: set[str] = set()
        self._notice(f"Scenario vectors are reduced by the quantile rule {options.quantile_rule}.")
        if self._left_out is not None and self._left_out.any():
            self._notice("The totals leave out a desk on the dates on which it is out of scope.")
        self._is_early, self._hold = is_early, hold
        self._is_left = is_early and hold is not None
        self._has_totals = bool(self._totals) and not self._is_left
        moves = is_early and not hold and "pnl" in realised
        self._waiting = WaitingVectors(len(models), realised.sizes["desk"]) if moves else None
        if "pnl" not in realised and not hold:
            self._notice("There is no realised P&L, and so no PIT. Add --realised-pnl TABLE.")

    def months(self, spans: Iterator[Span], size: int) -> Iterator[list[dict[str, np.ndarray]]]:
        """For each span of each month: its dates, and its part of every variable."""
        # Early vectors wait here for their desk's next day, so none is reduced where it is read.
        reduce: Callable[[Span], dict[str, np.ndarray]] = self._reduced_a_day_later
        if self._waiting is None:
            spans, ahead = _twice(spans)
            blocks = results_of((work for span in ahead for work in self._work(span)), size)
            reduce = partial(self._reduced_from, blocks)
        for _, month in itertools.groupby(spans, lambda s: s.dates[0].astype("datetime64[M]")):
            yield list(map(reduce, month))

    def _reduced_from(self, blocks: Iterator[Reduced], span: Span) -> dict[str, np.ndarray]:
        gathering = self._gathering(span)
        for reduced in itertools.islice(blocks, len(span.unread)):
            self._take(gathering, reduced, span)
        return self._finished(gathering)

    def _gathering(self, span: Span) -> _Gathering:
        desks = self._realised.sizes["desk"]
        sizes = {**self._labels.sizes, "date": len(span.dates)}
        found = {
            name: np.full([sizes[dim] for dim in VARIABLES[name].dims], np.nan)
            for name in {"pnl", *self._pnl_names, *_FORECASTS, *self._rank_names}
        }
        for name in self._pnl_names:
            found[name][:desks] = self._pnl(name, span)
        counts = np.zeros((sizes["model"], desks, len(span.dates)), int)
        left_out = self._left_out_on(span)
        sums, ranks = Sums(self._totals, left_out), Ranks(self._totals, left_out)
        return _Gathering({"date": span.dates, **found}, counts, sums, ranks, left_out)

    def _days(self, span: Span) -> np.ndarray:
        days: np.ndarray = self._realised["date"].to_numpy().searchsorted(span.dates)
        return days

    def _pnl(self, name: str, span: Span) -> np.ndarray:
        if name not in self._realised:
            return np.full((self._realised.sizes["desk"], len(span.dates)), np.nan)
        return np.asarray(self._realised[name].to_numpy()[:, self._days(span)], np.float64)

    def _left_out_on(self, span: Span) -> np.ndarray | None:
        return None if self._left_out is None else self._left_out[:, self._days(span)]

    def _work(self, span: Span) -> Iterator[BlockReduction]:
        pnl, left_out = self._pnl("pnl", span), self._left_out_on(span)
        sums, ranks = Sums(self._totals, left_out), Ranks(self._totals, left_out)
        # A total needs the vectors of all its members, if one of them lacks its P&L.
        lacks = np.isnan(pnl) | self._is_early | (np.isnan(pnl).any(axis=0) & bool(self._totals))
        for names, read in span.unread:
            desks = self._realised.indexes["desk"].get_indexer(names)
            yield BlockReduction(
                read,
                desks,
                pnl[desks],
                self._method,
                sums.of_desks(desks) if self._has_totals else None,
                ranks.of_desks(desks) if self._rank_names else None,
                lacks[desks] if self._hold else None,
            )

    def _reduced_a_day_later(self, span: Span) -> dict[str, np.ndarray]:
        assert self._waiting is not None
        gathering, index = self._gathering(span), self._realised.indexes["desk"]
        found = gathering.found
        blocks = ((index.get_indexer(names), vectors) for names, vectors in span.blocks)
        self._waiting.turn_to(span.scenarios)
        has_pnl = np.any([~np.isnan(found[name]) for name in self._pnl_names], axis=0)
        for desks, vectors in self._with_absent_desks(blocks, len(span.dates)):
            due, is_first = self._waiting.exchange(desks, vectors, has_pnl[desks])
            for name in self._pnl_names:
                found[name][desks] = np.where(is_first, np.nan, found[name][desks])
            work = BlockReduction(
                due.view,
                desks,
                found["pnl"][desks],
                self._method,
                gathering.sums.of_desks(desks) if self._has_totals else None,
                gathering.ranks.of_desks(desks) if self._rank_names else None,
                may_wait=None,
            )
            self._take(gathering, work(), span)
        return self._finished(gathering)

    def _take(self, gathering: _Gathering, reduced: Reduced, span: Span) -> None:
        gathering.counts[:, reduced.desks] = reduced.counts
        for name, values in reduced.forecasts.items():
            gathering.found[name][:, reduced.desks] = values
        if reduced.sums:
            gathering.sums.join(reduced.sums)
        if reduced.ranks:
            gathering.ranks.join(reduced.ranks)
        for held in reduced.held:
            self._hold_unpaired(span, held)

    def _finished(self, gathering: _Gathering) -> dict[str, np.ndarray]:
        self._check_lengths(gathering.counts)
        if self._has_totals:
            self._fill_totals(gathering)
        return gathering.found

    def _with_absent_desks(
        self, blocks: Iterator[tuple[np.ndarray, np.ndarray]], dates: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        is_absent = np.ones(self._realised.sizes["desk"], bool)
        for positions, vectors in blocks:
            is_absent[positions] = False
            yield positions, vectors
        if (absent := np.flatnonzero(is_absent)).size:
            yield absent, np.empty((self._labels.sizes["model"], absent.size, dates, 0))

    def _hold_unpaired(self, span: Span, held: Held) -> None:
        assert self._hold is not None
        unpaired = Unpaired(
            str(span.dates[held.day].astype("datetime64[D]")),
            self._is_early,
            self._labels["model"].to_numpy().tolist(),
            self._realised["desk"].to_numpy()[held.desks].tolist(),
            list(span.scenarios),
            self._members(span.dates[held.day]),
            self._method.levels,
            self._method.rule,
            held.vectors,
        )
        self._hold(unpaired)

    def _members(self, date: np.datetime64) -> dict[str, list[str]]:
        names = self._realised["desk"].to_numpy()
        counts = np.ones(names.size, bool)
        if self._left_out is not None:
            counts = ~self._left_out[:, self._realised.indexes["date"].get_loc(date)]
        return {total.name: names[total.members & counts].tolist() for total in self._totals}

    def cube(self, reduced: list[dict[str, np.ndarray]]) -> xr.Dataset:
        names = [
            *self._pnl_names,
            *self._rank_names,
            *(
                n
                for n in _FORECASTS
                if n != "pit" or ("pnl" in self._realised and not self._is_left)
            ),
        ]
        cube = self._labels.assign_coords(date=np.concatenate([part["date"] for part in reduced]))
        for name in names:
            dims = VARIABLES[name].dims
            cube[name] = dims, np.concatenate([part[name] for part in reduced], dims.index("date"))
        if self._waiting:
            cube[DATED] = xr.full_like(cube["forecast_mean"], MOVED)
        if self._short_desks:
            self._notice(
                f"The vectors of {some(map(repr, sorted(self._short_desks)))} lack some scenarios "
                "on some dates, and are reduced over those they have."
            )
        if self._partial_totals:
            self._notice(
                f"{some(map(repr, sorted(self._partial_totals)))}: left missing on dates when a "
                "member lacks its P&L, its vector or one of the others' scenarios."
            )
        self._short_desks, self._partial_totals = set(), set()
        return cube.assign_attrs(notices=list(self._notices))

    def _fill_totals(self, gathering: _Gathering) -> None:
        found, counts, sums, ranks, left_out = gathering
        has_vector = counts.sum(axis=0) > 0
        desks = np.arange(len(has_vector))
        totals = len(desks) + np.arange(len(self._totals))
        has_pnl = [~np.isnan(found[name][desks]) for name in self._pnl_names]
        is_trading = np.logical_or.reduce([has_vector, *has_pnl])

        def completed(sums: Sums) -> np.ndarray:
            values, is_partial = sums.complete(is_trading)
            partial = np.flatnonzero(is_partial.any(axis=(0, 2)))
            self._partial_totals.update(self._totals[index].name for index in partial)
            return values

        for name in self._pnl_names:
            pnl_sums = Sums(self._totals, left_out)
            pnl_sums.add(desks, found[name][None, desks, :, None])
            found[name][totals] = completed(pnl_sums)[0, ..., 0]
        if has_vector.any():
            for name, values in self._method.forecasts(
                completed(sums), found["pnl"][totals]
            ).items():
                found[name][:, totals] = values
            for name in self._rank_names:
                found[name][:, totals] = ranks.of_totals(is_trading)

    def _check_lengths(self, counts: np.ndarray) -> None:
        """`counts` is the number of scenarios on (model, desk, date)."""
        is_short = (counts > 0) & (counts < counts.max(axis=1, keepdims=True))
        self._short_desks.update(self._realised["desk"].to_numpy()[is_short.any(axis=(0, 2))])
        highest = self._method.levels[-1]
        if ((counts > 0) & (tail_size(counts, highest) < 1)).any():
            self._notice(
                f"Some vectors are too short for a VaR at {percent(highest)}%: less than one "
                "scenario lies beyond it, so it will be too low."
            )

    def _notice(self, text: str) -> None:
        if (named := f"{self._name}: {text}") not in self._notices:
            self._notices.append(named)


def _twice(spans: Iterator[Span]) -> tuple[Iterator[Span], Iterator[Span]]:
    """Like `itertools.tee`, which would keep dozens of dates' vectors after both have passed."""
    queues: tuple[deque[Span], ...] = deque(), deque()

    def follow(own: deque[Span]) -> Iterator[Span]:
        while True:
            if not own:
                if (span := next(spans, None)) is None:
                    return
                for queue in queues:
                    queue.append(span)
            yield own.popleft()

    return follow(queues[0]), follow(queues[1])
