"""What a run computes, settled from the cube's labels before any value is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from daskbt.checks.labels import credible_dates
from daskbt.cube import levels
from daskbt.cube.block import TRADING_DAY_VARIABLES, dates_searched
from daskbt.cube.variables import with_notices
from daskbt.errors import InputError, some, unknown_name
from daskbt.statistics.added import SCORE_KIND, TEST_KIND, MethodKind, with_methods_settled
from daskbt.statistics.curve import tail_levels
from daskbt.statistics.inputs import Need, usual_measure, variables_behind
from daskbt.statistics.options import ALL, DEFAULT, BacktestOptions, name_of

REGULATORY_LEVELS = (0.975, 0.99)
# The expectile that equals the 99% VaR of a normal law.
USUAL_EXPECTILE_LEVEL = 0.99855


class Item(NamedTuple):
    """A test or a score at one level, or at None if it has no level."""

    name: str
    level: float | None


@dataclass(frozen=True)
class Plan:
    options: BacktestOptions
    as_of: np.datetime64
    dates: int
    """How many of the cube's dates, up to the as-of date, hold every desk's window."""
    levels: tuple[float, ...]
    expectile_levels: tuple[float, ...]
    models: tuple[str, ...]
    reported_model: str
    benchmarks: tuple[str, ...]
    tests: tuple[Item, ...]
    scores: tuple[Item, ...]
    variables: tuple[str, ...]
    """What must be read."""
    needs_tails: bool
    """Whether any method goes beyond the VaR."""


def up_to(cube: xr.Dataset, options: BacktestOptions) -> xr.Dataset:
    """The cube without the dates after the as-of date."""
    dates = cube["date"].to_numpy().astype("datetime64[D]")
    if options.as_of is None:
        end = credible_dates(dates).stop
        if end == len(dates):
            return cube
        said = f"{dates[end]} lies over a year after all other dates, so it is not the as-of date."
        return with_notices(cube.isel(date=slice(end)), [said])
    as_of = np.datetime64(options.as_of)
    end = int(np.searchsorted(dates, as_of, side="right"))
    if end == 0:
        raise InputError(f"The data start on {dates[0]}, after {as_of}. Choose a later as_of.")
    if dates[end - 1] != as_of:
        raise InputError(
            f"No desk has data for {as_of}; the last date before it is {dates[end - 1]}. "
            "Add that day's data, or set as_of to a date that has some."
        )
    return cube.isel(date=slice(end))


def make_plan(
    cube: xr.Dataset, options: BacktestOptions, models: tuple[str, ...] | None = None
) -> Plan:
    """Plan for a checked cube that ends on the as-of date, and will hold `models`."""
    models = models or tuple(cube["model"].to_numpy().tolist())
    by_kind = _chosen_levels(cube, options)
    options = with_methods_settled(options)
    tests = _items(TEST_KIND, options, by_kind, cube)
    scores = _items(SCORE_KIND, options, by_kind, cube)
    benchmarks = _benchmarks(models, options.benchmark)
    if len(models) == 1:
        scores = ()
    entries = [
        *(TEST_KIND.of(options)[item.name] for item in tests),
        *(SCORE_KIND.of(options)[item.name] for item in scores),
    ]
    wanted = set(TRADING_DAY_VARIABLES)
    for entry in entries:
        wanted.update(entry.also_reads, *map(variables_behind, entry.needs))
    days = options.window_days
    return Plan(
        options=BacktestOptions.within(options),
        as_of=cube["date"].to_numpy()[-1].astype("datetime64[D]"),
        dates=min(cube.sizes["date"], dates_searched(days or cube.sizes["date"])),
        levels=tuple(level for level in by_kind["var"] if level is not None),
        expectile_levels=tuple(level for level in by_kind["expectile"] if level is not None),
        models=models,
        reported_model=_known_model(options.model or models[0], models),
        benchmarks=benchmarks,
        tests=tests,
        scores=scores,
        needs_tails=any(entry.needs != (Need.VAR,) for entry in entries),
        variables=tuple(sorted(wanted & set(map(str, cube.data_vars)))),
    )


def _known_model(name: str, models: Sequence[str]) -> str:
    if name not in models:
        raise unknown_name("model", name, models)
    return name


def _benchmarks(models: tuple[str, ...], benchmark: str | None) -> tuple[str, ...]:
    if benchmark == ALL and ALL not in models:
        return models
    return (_known_model(benchmark or models[-1], models),)


def _held(cube: xr.Dataset, dim: str) -> list[float]:
    return cube[dim].to_numpy().tolist() if dim in cube.dims else []


def _chosen_levels(
    cube: xr.Dataset, options: BacktestOptions
) -> Mapping[str, Sequence[float | None]]:
    held, expectiles = _held(cube, "level"), _held(cube, "expectile_level")
    chosen = [level for level in REGULATORY_LEVELS if level in held] or held
    if options.levels:
        asked = np.unique(levels.tidy(options.levels)).tolist()
        for level in asked:
            if level not in held and level not in expectiles:
                raise InputError(
                    f"The data hold no VaR at level {level:g}. Choose from: {some(held, 12)}."
                )
        chosen = [level for level in asked if level in held]
        expectiles = [level for level in asked if level in expectiles] or expectiles
    if options.expectile_levels:
        expectiles = np.unique(levels.tidy(options.expectile_levels)).tolist()
    by_kind: dict[str, Sequence[float | None]] = {
        "var": chosen,
        "expectile": expectiles or [USUAL_EXPECTILE_LEVEL],
        "none": [None],
    }
    measure = options.measure or usual_measure(set(map(str, cube)), np.array(held))
    by_kind["measure"] = by_kind[{"expectile": "expectile", "capital": "none"}.get(measure, "var")]
    return by_kind


def _items(
    kind: MethodKind[Any],
    options: BacktestOptions,
    by_kind: Mapping[str, Sequence[float | None]],
    cube: xr.Dataset,
) -> tuple[Item, ...]:
    """Defaults run where the data allow. What is asked for always runs, if only to say why not."""
    catalogue, asked = kind.of(options), getattr(options, kind.setting)
    names = [DEFAULT] if asked is None else list(map(name_of, asked))
    for name in names:
        if name not in catalogue and name not in (ALL, DEFAULT):
            raise unknown_name(kind.word, name, [*catalogue, *kind.offered()])

    def items(name: str) -> list[Item]:
        if name != DEFAULT:
            return [Item(name, level) for level in by_kind[catalogue[name].levels]]
        return [
            Item(entry.name, level)
            for entry in catalogue.values()
            for level in by_kind[entry.levels]
            if entry.default and all(_offers(cube, need, level) for need in entry.needs)
        ]

    chosen = catalogue if ALL in names else names
    return tuple(dict.fromkeys(item for name in chosen for item in items(name)))


def _offers(cube: xr.Dataset, need: Need, level: float | None) -> bool:
    many_levels = tail_levels(cube["level"].to_numpy()) >= 3
    match need:
        case Need.ES:
            return many_levels or level in _held(cube, "es_level")
        case Need.TAIL:
            return many_levels or "expected_shortfall" in cube
        case Need.PIT:
            return "pit" in cube or _offers(cube, Need.TAIL, level)
        case _:
            return need.value in cube
