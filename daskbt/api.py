"""The Python interface to the statistics: data in, a labelled Dataset out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, Unpack

import pandas as pd
import xarray as xr
from dask.base import compute, is_dask_collection
from dask.delayed import Delayed, delayed

from daskbt.cube.block import Block
from daskbt.cube.blocks import chunked, desk_slices, desks_per_block
from daskbt.cube.reading import read_blocks
from daskbt.cube.variables import REQUIRED, notices, with_notices
from daskbt.errors import InputError
from daskbt.forecasts.options import ForecastOptions
from daskbt.job.benchmark import models_with_benchmark, with_benchmark
from daskbt.library.calls import as_settings, public, tell
from daskbt.library.datasets import by_blocks, in_words
from daskbt.library.keywords import CubeForecastKeywords, CubeTestKeywords, SourceKeywords
from daskbt.library.options import CubeForecastOptions, CubeTestOptions
from daskbt.library.series import SeriesKeywords, table_of
from daskbt.sources import SourceOptions, open_source
from daskbt.statistics.added import SCORE_KIND, TEST_KIND
from daskbt.statistics.datasets import ResultLayout, layout_of_comparisons, layout_of_tests
from daskbt.statistics.engine import Columns, run_comparisons, run_tests
from daskbt.statistics.plan import Item, Plan, make_plan, up_to
from daskbt.tables.advice import in_keywords

Step = Callable[[Block, Plan], object]
Settings = TypeVar("Settings", bound=SourceOptions)


class _Testing(CubeTestKeywords, SeriesKeywords, total=False):
    pass


class _Reading(SourceKeywords, SeriesKeywords, total=False):
    pass


@public(SourceOptions)
def open_cube(source: Any = None, **settings: Unpack[_Reading]) -> xr.Dataset:
    """The checked cube behind a source, as Dask arrays.

    What the reader assumed is printed, and is kept in `attrs["notices"]`.

    Parameters
    ----------
    source
        The path or s3:// address of a table, a Zarr cube or a store; an xarray Dataset; a pandas
        or polars frame with the table's columns; or a dict of such columns for one desk, in which
        `date` may be left out. It may also be a database's address, with `query`, or a list of
        inputs to join. Leave it out to give `pnl`, `var` and `level`, as for `backtest`.
    **settings
        Those of `daskbt run` that say how to read, such as `column` and `store_version`.

    Examples
    --------
    >>> table = {"date": ["2026-12-17", "2026-12-18"], "pnl": [0.4, -1.2], "var_99": [1.0, 1.1]}
    >>> daskbt.open_cube(table).value_at_risk.dims
    ('model', 'desk', 'date', 'level')
    """
    return chunked(_opened(source, settings, SourceOptions, required=("pnl",))[0])


@public(CubeTestOptions)
def backtest(cube: Any = None, **settings: Unpack[_Testing]) -> xr.Dataset:
    """Test each model of each desk: the columns of tests.csv on (test, model, desk, level).

    The result is lazy if `cube` holds Dask arrays, with a chunk for each block of desks. Only
    `q_value` needs the other blocks. The coordinate `hypothesis` has each test's null hypothesis.

    Parameters
    ----------
    cube
        Anything that `open_cube` takes. Leave it out to give the next keywords instead.
    pnl
        Profits, so a loss is negative: a Series by date, an array, or a frame with a column for
        each desk.
    var, es
        Value at risk and expected shortfall as loss amounts, in the form of `pnl`. Each is dated
        by the day that it forecasts. A dict holds several: `{0.975: ..., 0.99: ...}` by level,
        or `{"garch": ..., "historical": ...}` by model.
    pit
        The probability integral transform: the forecast probability of a P&L as low or lower.
    level
        The confidence level of `var` and `es`, such as 0.99.
    **settings
        Those of `daskbt run`, such as `tests`, `levels`, `window` and `as_of`.

    Examples
    --------
    >>> pnl = pd.Series(0.5, pd.bdate_range("2026-01-05", periods=250))
    >>> pnl.iloc[::50] = -3.0
    >>> var = pd.Series(2.0, pnl.index)
    >>> light = daskbt.backtest(pnl=pnl, var=var, level=0.99).sel(test="traffic_light")
    >>> light.exceptions.item(), light.verdict.item()
    (5.0, 'amber')
    """
    recent, plan = _planned(cube, settings, scores=())
    result = _joined(cube, recent, layout_of_tests(recent, plan), _backtest)
    return in_words(result, {name: vars(t) for name, t in TEST_KIND.of(plan.options).items()})


@public(CubeTestOptions)
def compare(cube: Any = None, **settings: Unpack[_Testing]) -> xr.Dataset:
    """Compare models: the columns of comparisons.csv on (score, model, desk, level).

    Parameters
    ----------
    cube
        As for `backtest`, with two models or more.
    **settings
        As for `backtest`, such as `scores` and `benchmark`. With `benchmark="all"`, the result
        has a `benchmark` dimension too.

    Examples
    --------
    >>> result = daskbt.compare(daskbt.example_bank(desks=3), benchmark="unconditional")
    >>> result.verdict.dims
    ('score', 'model', 'desk', 'level')
    """
    recent, plan = _planned(cube, settings, tests=())
    if len(plan.models) == 1:
        raise InputError('A comparison needs two models. Add one, or set benchmark="garch_skewt".')
    result = _joined(cube, recent, layout_of_comparisons(recent, plan), _compare)
    return in_words(result, {name: vars(s) for name, s in SCORE_KIND.of(plan.options).items()})


@public(CubeTestOptions)
def rank_measures(cube: Any = None, **settings: Unpack[_Testing]) -> pd.DataFrame:
    """Validate and rank every (model, risk measure) pair of each desk: the rows of measures.csv.

    Parameters
    ----------
    cube
        As for `backtest`. It is computed at once.
    **settings
        As for `backtest`, such as `magnitude_power`.

    Examples
    --------
    >>> ranks = daskbt.rank_measures(daskbt.example_bank(desks=1), tests="coverage_normal")
    >>> sorted(set(ranks["model"]))
    ['internal', 'normal_ewma', 'unconditional']
    """
    recent, plan = _planned(
        cube, {"tests": "coverage_exact,coverage_normal", **settings}, scores=()
    )
    parts = compute(*_per_block(recent, plan, _measures))
    if not parts[0]:
        raise InputError("Measures are validated by coverage_exact or coverage_normal. Name one.")
    table = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
    table.attrs["notices"] = notices(recent)
    return table


@public(CubeForecastOptions)
def forecast(history: Any, **settings: Unpack[CubeForecastKeywords]) -> xr.Dataset:
    """A lazy cube of standard models' forecasts, from P&L alone.

    Parameters
    ----------
    history
        Anything that `open_cube` takes, or one desk's P&L as a Series by date.
    **settings
        Those of `daskbt forecast`, such as `models` and `estimation_window`.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_t(5, 300)
    >>> pnl = pd.Series(returns, pd.bdate_range("2025-01-06", periods=300))
    >>> cube = daskbt.forecast(pnl, models="historical", estimation_window=250)
    >>> int(cube.value_at_risk.sel(level=0.99).count())
    50
    """
    from daskbt.forecasts.cube import forecast_cube

    history = {"pnl": history} if isinstance(history, pd.Series) else history
    cube, options = _opened(history, settings, CubeForecastOptions, required=("pnl",))
    return forecast_cube(cube, ForecastOptions.within(options))


def _opened(
    source: Any, settings: Mapping[str, Any], kind: type[Settings], required: Sequence[str]
) -> tuple[xr.Dataset, Settings]:
    said: list[str] = []
    settings = dict(settings)
    source = table_of(source, settings, said)
    options = kind.parse(as_settings(kind, settings))
    cube = open_source(source, options, required)
    said = list(dict.fromkeys(map(in_keywords, [*notices(cube), *said])))
    known = notices(source) if isinstance(source, xr.Dataset) else []
    tell(text for text in said if text not in known)
    return cube.assign_attrs(notices=said), options


def _backtest(block: Block, plan: Plan) -> dict[Item, Columns]:
    return run_tests(block.window(plan.options.window_days), plan.tests, plan.options)


def _compare(block: Block, plan: Plan) -> dict[Item, Columns]:
    return run_comparisons(block.window(plan.options.window_days), plan)


def _measures(block: Block, plan: Plan) -> Columns:
    from daskbt.statistics.measures import measure_table

    return measure_table(block.window(plan.options.window_days), plan)


def _planned(source: Any, settings: Mapping[str, Any], **fixed: Any) -> tuple[xr.Dataset, Plan]:
    """The part of the cube to read, and what to do with it."""
    opened, options = _opened(source, settings, CubeTestOptions, REQUIRED)
    options = options.model_copy(update=fixed)
    cube = up_to(opened, options)
    plan = make_plan(cube, options, models_with_benchmark(cube, options))
    if settings.get("window") is None:
        cube = _with_default_window_named(cube, options.window_days)
    return with_benchmark(cube[list(plan.variables)], options, options, plan.dates), plan


def _with_default_window_named(cube: xr.Dataset, days: int | None) -> xr.Dataset:
    dates = cube.sizes["date"]
    if days is None or dates <= days:
        return cube
    text = (
        f"Only each desk's last {days} trading days are used, which leaves out up to "
        f'{dates - days:,} of the input\'s {dates:,} dates. To include them, set window="all".'
    )
    tell([text])
    return with_notices(cube, [text])


def _per_block(cube: xr.Dataset, plan: Plan, step: Step) -> list[Delayed]:
    shared = delayed(plan, traverse=False)
    blocks = read_blocks(cube, plan.variables, _block_size(cube, plan))
    return [delayed(step)(block, shared) for block in blocks]


def _block_size(cube: xr.Dataset, plan: Plan) -> int:
    return desks_per_block(cube, tails=plan.needs_tails)


def _joined(source: Any, cube: xr.Dataset, layout: ResultLayout, step: Step) -> xr.Dataset:
    blocks = _per_block(cube, layout.plan, step)
    if isinstance(source, xr.Dataset) and is_dask_collection(source):
        spans = desk_slices(cube.sizes["desk"], _block_size(cube, layout.plan))
        columns = by_blocks(layout, blocks, spans)
    else:
        columns = delayed(layout.join)(blocks).compute()
    return layout.labelled(columns, cube).assign_attrs(notices=notices(cube))
