"""The catalogue as a table, a measure of any test's size, and a bank to try them on."""

from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import compute
from scipy import optimize, stats

from daskbt.cube.reading import read_blocks
from daskbt.cube.validation import checked
from daskbt.errors import InputError
from daskbt.library.calls import public
from daskbt.library.keywords import BacktestKeywords
from daskbt.statistics.added import SCORE_KIND, TEST_KIND, MethodKind
from daskbt.statistics.engine import run_tests
from daskbt.statistics.entry import Backtest
from daskbt.statistics.manual import purpose
from daskbt.statistics.options import BacktestOptions
from daskbt.statistics.plan import REGULATORY_LEVELS, USUAL_EXPECTILE_LEVEL, make_plan
from daskbt.statistics.status import OK

_CURVE = (0.5, 0.8, 0.9, 0.95, 0.975, 0.98, 0.985, 0.99, 0.995, 0.9975, 0.999, 0.9999)
_NOMINAL = (0.05, 0.01)
_DESK_DAYS_AT_ONCE = 250_000


@public()
def methods() -> pd.DataFrame:
    """The tests and scores that can be named, as `daskbt methods` lists them.

    Examples
    --------
    >>> daskbt.methods().query("kind == 'test'").set_index("name").loc["kupiec", "source"]
    'Kupiec (1995)'
    """
    kinds: tuple[MethodKind[Any], ...] = (TEST_KIND, SCORE_KIND)
    rows = [
        (entry.name, kind.word, entry.title, purpose(entry), entry.default, entry.source)
        for kind in kinds
        for entry in (*kind.catalogue.values(), *map(kind.installed, kind.offered()))
    ]
    return pd.DataFrame(rows, columns=["name", "kind", "title", "purpose", "default", "source"])


@public()
def example_bank(desks: int = 40, days: int = 400, seed: int = 0) -> xr.Dataset:
    """The simulated bank of `daskbt demo`, as a lazy cube with three models and planted faults.

    Parameters
    ----------
    desks
        How many desks it has.
    days
        How many business days it has, up to 18 December 2026.
    seed
        Seeds the simulation.

    Examples
    --------
    >>> daskbt.example_bank(desks=3).pnl.shape
    (3, 400)
    """
    from daskbt.demo.bank import simulated_bank

    _require_counts(desks=desks, days=days)
    return simulated_bank(desks, days, seed=seed)


@public()
def measure_size(
    test: Backtest | str,
    days: int = 250,
    desks: int = 4000,
    forecast_ratio: float = 1.0,
    degrees_of_freedom: float = 5.0,
    **settings: Unpack[BacktestKeywords],
) -> pd.DataFrame:
    """How often a test rejects simulated desks whose forecasts are right: its size.

    A sound test rejects no more than the nominal share. Each desk has independent Student t P&L
    with a wandering scale, which its forecasts know.

    Parameters
    ----------
    test
        A `Backtest`, or the name of a test.
    days
        The length of each desk's window.
    desks
        How many desks to simulate. More give a narrower interval.
    forecast_ratio
        The forecasts over the truth. Below 1 they understate risk, and `rate` is the test's power.
    degrees_of_freedom
        Of the Student t distribution, above 2.
    **settings
        Those of `backtest`, such as `levels`, `alternative` and `seed`.

    Returns
    -------
    pandas.DataFrame
        A row for each level and each `nominal` size, 5% and 1%. Of the desks that were `judged`,
        those `rejected` had a p-value up to the nominal. `rate` is their share, and `lower` and
        `upper` bound it with 95% confidence (Clopper and Pearson).

    Examples
    --------
    >>> size = daskbt.measure_size("traffic_light", desks=500, levels=0.99)
    >>> bool((size["lower"] <= size["nominal"]).all())
    True
    """
    _require_counts(desks=desks, days=days)
    if not (0 < forecast_ratio < np.inf and 2 < degrees_of_freedom < np.inf):
        raise InputError("forecast_ratio must be above 0, and degrees_of_freedom above 2.")
    if fixed := {"tests", "window", "as_of", "horizon"}.intersection(settings):
        raise InputError(f"{min(fixed)} does not apply to a simulation. Leave it out.")
    options = BacktestOptions.parse({**settings, "tests": [test], "scores": (), "window": days})
    random, step = np.random.default_rng(options.seed), max(1, _DESK_DAYS_AT_ONCE // days)
    found: dict[tuple[str, float | None], list[np.ndarray]] = {}
    for first in range(0, desks, step):
        numbers = range(first, min(first + step, desks))
        cube = _simulated(numbers, days, forecast_ratio, degrees_of_freedom, options, random)
        plan = make_plan(cube, options)
        (block,) = compute(*read_blocks(cube, plan.variables, step), scheduler="synchronous")
        for item, columns in run_tests(block.window(days), plan.tests, plan.options).items():
            found.setdefault(item, []).append(columns["p_value"][columns["status"] == OK])
    return pd.DataFrame(
        {"test": name, "level": level or np.nan, "nominal": nominal, **_rate(parts, nominal)}
        for (name, level), parts in found.items()
        for nominal in _NOMINAL
    )


def _require_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} cannot be {count!r}. Give a whole number above 0.")


def _rate(parts: list[np.ndarray], nominal: float) -> dict[str, float]:
    p_values = np.concatenate(parts)
    judged, rejected = len(p_values), int((p_values <= nominal).sum())
    rate = lower = upper = np.nan
    if judged:
        rate, (lower, upper) = rejected / judged, stats.binomtest(rejected, judged).proportion_ci()
    return {"judged": judged, "rejected": rejected, "rate": rate, "lower": lower, "upper": upper}


def _simulated(
    desks: range,
    days: int,
    ratio: float,
    freedom: float,
    options: BacktestOptions,
    random: np.random.Generator,
) -> xr.Dataset:
    law = stats.t(freedom)

    def mean_excess(x: np.ndarray) -> np.ndarray:
        return np.asarray(law.pdf(x) * (freedom + x**2) / (freedom - 1) - x * law.sf(x))

    def expectile(level: float) -> float:
        return float(
            optimize.brentq(lambda x: (2 * level - 1) * mean_excess(x) - (1 - level) * x, -1e6, 1e6)
        )

    tested = np.unique(options.levels or REGULATORY_LEVELS)
    levels = np.union1d(_CURVE, tested)
    expectile_levels = np.unique(options.expectile_levels or [USUAL_EXPECTILE_LEVEL])
    scale = np.exp(np.cumsum(random.normal(0, 0.03, (len(desks), days)), axis=1))
    shocks, forecast = random.standard_t(freedom, scale.shape), ratio * scale
    es = law.ppf(tested) + mean_excess(law.ppf(tested)) / (1 - tested)
    daily = ("desk", "date")
    variables = {
        "pnl": (daily, scale * shocks),
        "value_at_risk": ((*daily, "level"), forecast[..., None] * law.ppf(levels)),
        "expected_shortfall": ((*daily, "es_level"), forecast[..., None] * es),
        "expectile": (
            (*daily, "expectile_level"),
            forecast[..., None] * [expectile(level) for level in expectile_levels],
        ),
        "pit": (daily, law.cdf(shocks / ratio)),
        "forecast_mean": (daily, np.zeros_like(scale)),
        "forecast_std": (daily, forecast * law.std()),
    }
    labels = {
        "desk": [str(number) for number in desks],
        "date": pd.bdate_range("2000-01-03", periods=days),
        "level": levels,
        "es_level": tested,
        "expectile_level": expectile_levels,
    }
    return checked(xr.Dataset(variables, labels))
