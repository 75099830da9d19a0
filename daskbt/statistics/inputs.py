"""What statistics take from a window: read or derived once, with the faults found in it.

A series is one model of one desk. Arrays here are (series, day), with models outermost.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from daskbt.cube import levels
from daskbt.cube.block import Window
from daskbt.kernels.expectile import expectiles
from daskbt.kernels.var_faults import below, has_wrong_sign, is_negative_and_exceeded, out_of_order
from daskbt.kernels.whole_curve import mean_loss
from daskbt.statistics.needs import MEASURES, SOURCE_COLUMNS, Need, usual_measure, variables_behind
from daskbt.statistics.options import Measure
from daskbt.statistics.window_values import (
    curve,
    curve_of,
    curve_of_days,
    losses,
    once_per_window,
    quantiles,
    stored,
)

__all__ = [
    "MEASURES",
    "SOURCE_COLUMNS",
    "Input",
    "Need",
    "chosen_measure",
    "coverage",
    "curve",
    "curve_expectile",
    "curve_of",
    "curve_of_days",
    "expected_loss",
    "input_of",
    "losses",
    "once_per_window",
    "quantiles",
    "sound_tail",
    "stored",
    "usual_measure",
    "variables_behind",
]


@dataclass(frozen=True)
class Input:
    values: np.ndarray
    """NaN on days that lack it."""
    faults: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By status: the days on which it cannot be right."""
    source: np.ndarray | None = None
    """Where each series' values came from."""


@once_per_window
def _suspects(window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The flat positions of the few days whose quantiles may be faulty, and those quantiles."""
    days = np.flatnonzero(~window.in_order)
    return days, window.lazy_quantiles.of_cells(days)


def _among_suspects(window: Window, holds: np.ndarray) -> np.ndarray:
    days = np.zeros(losses(window).shape, dtype=bool)
    days.reshape(-1)[_suspects(window)[0]] = holds
    return days


def _crossings(window: Window, index: int | None) -> np.ndarray:
    """Days on which the quantile at `index` (None: any) is out of order with a neighbour."""
    crossing = _suspects_crossing(window)
    return _among_suspects(
        window, np.asarray(crossing.any(axis=0)) if index is None else crossing[index]
    )


@once_per_window
def _suspects_crossing(window: Window) -> np.ndarray:
    suspects = _suspects(window)[1]
    return out_of_order(suspects) if suspects.size else np.zeros(suspects.shape, dtype=bool)


@once_per_window
def _es_below_var(window: Window) -> np.ndarray:
    """Days on which a reported ES, at any level, is below its VaR."""
    days = np.zeros(losses(window).shape, dtype=bool)
    for level in window.block.levels.get("es_level", ()):
        es = stored(window, "expected_shortfall", level)
        days |= below(es, stored(window, "value_at_risk", level))
    return days


def _one_of(usual: str, other: str, is_other: np.ndarray) -> np.ndarray:
    words: np.ndarray = np.array([usual, other], dtype=object)[is_other.astype(np.intp)]
    return words


def _finite(values: np.ndarray) -> dict[str, np.ndarray]:
    return {"infinite_values": np.isinf(values)}


def _either(*faults: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The faults of several inputs together, in order."""
    joined: dict[str, np.ndarray] = {}
    for some in faults:
        joined |= {name: joined.get(name, False) | days for name, days in some.items()}
    return joined


def _value_at_risk(window: Window, level: float) -> Input:
    index = levels.position(window.block.levels["level"], level)
    var = stored(window, "value_at_risk", level)
    if index is None:
        return Input(var)
    faults = _finite(var)
    if (var < 0).any():
        both = ~np.isnan(var + losses(window))
        exceeded = is_negative_and_exceeded(losses(window), var).sum(axis=1)
        faults["wrong_sign"] = both & has_wrong_sign(exceeded, both.sum(axis=1), level)[:, None]
    return Input(var, {**faults, "crossed_quantiles": _crossings(window, index)})


def _any_quantile(window: Window) -> Input:
    held = window.block.levels["level"].tolist()
    quantiles(window)  # Gathered at once, they cost much less than level by level.
    each = [input_of(window, Need.VAR, level) for level in held if level >= 0.5]
    # Any one VaR stands for the day, and the last has the fewest negative values.
    values = each[-1].values if each else stored(window, Need.QUANTILES.value)
    for other in each[:-1] if np.isnan(values).any() else ():
        values = np.fmax(values, other.values)
    return Input(values, _either(*(given.faults for given in each)))


@once_per_window
def _tail(window: Window) -> Input:
    known, fitted = curve(window).known, curve(window).rests_on_es
    faults = {
        "infinite_values": _among_suspects(window, np.isinf(_suspects(window)[1]).any(axis=0)),
        "crossed_quantiles": _crossings(window, None),
        "es_below_var": fitted & _es_below_var(window) if fitted.any() else fitted,
    }
    for level in window.block.levels.get("es_level", ()) if fitted.any() else ():
        faults["infinite_values"] |= fitted & np.isinf(stored(window, "expected_shortfall", level))
    student = (known & ~curve(window).pareto).any(axis=1)
    source = _one_of("pareto", "student_t", student)
    present = np.broadcast_to(0.0, known.shape) if known.all() else np.where(known, 0.0, np.nan)
    return Input(present, faults, source)


@once_per_window
def sound_tail(window: Window) -> np.ndarray:
    """The days that have a curve with no fault, for methods that can do without one."""
    faulty = np.any(list(_tail(window).faults.values()), axis=0)
    sound: np.ndarray = curve(window).known & ~faulty
    return sound


def _or_from_curve(window: Window, supplied: Input, derive: Callable[[], np.ndarray]) -> Input:
    """Derive an input for the series that have none. A series is never part one, part other."""
    derived = np.isnan(supplied.values).all(axis=1)
    source = _one_of("reported", "curve", derived)
    if not derived.any():
        return Input(supplied.values, supplied.faults, source)
    of_tail = {name: days & derived[:, None] for name, days in _tail(window).faults.items()}
    faults = _either(supplied.faults, of_tail)
    # An infinite quantile gives NaN, which would pass for a missing day.
    values = np.where(of_tail["infinite_values"], np.inf, derive())
    return Input(np.where(derived[:, None], values, supplied.values), faults, source)


def _is_derived(given: Input) -> np.ndarray:
    """(series, 1), for an input that `_or_from_curve` gave."""
    return np.asarray(given.source == "curve")[:, None]


def _down_to(window: Window, level: float, given: Input, from_curve: np.ndarray | bool) -> Input:
    """`given`, faulty where its curve starts above `level`.

    A curve with fewer than three levels from the median up leaves out those below it.
    """
    if not level < 0.5:
        return given
    short = from_curve & ~curve(window).has_three_levels
    return replace(given, faults={**given.faults, "curve_too_short": short})


def _derived_es(window: Window, level: float) -> np.ndarray:
    """The curve's ES, made to agree with the nearest reported one.

    Two ES differ only by the quantiles between their levels, so then nothing is extrapolated.
    """
    on_curve = curve(window).has_three_levels & ~np.isnan(input_of(window, Need.VAR, level).values)
    es = np.where(on_curve, curve(window).shortfall(level), np.nan)
    correction = np.zeros_like(es)
    reported = window.block.levels.get("es_level", ())
    for other in sorted(reported, key=lambda other: -abs(np.log((1 - other) / (1 - level)))):
        given = stored(window, "expected_shortfall", other)
        usable = ~np.isnan(given + stored(window, "value_at_risk", other))
        if usable.any():
            gap = given - curve(window).shortfall(other)
            correction = np.where(usable, gap * (1 - other) / (1 - level), correction)
    return es + correction


def _expected_shortfall(window: Window, level: float) -> Input:
    supplied = Input(stored(window, "expected_shortfall", level))
    es = _or_from_curve(window, supplied, partial(_derived_es, window, level))
    too_low = below(es.values, input_of(window, Need.VAR, level).values)
    if (derived := _is_derived(es)).any():
        too_low |= derived & _es_below_var(window)
    faults = _either(_finite(es.values), es.faults, {"es_below_var": too_low})
    return Input(es.values, faults, es.source)


@once_per_window
def _pit(window: Window) -> Input:
    def derive() -> np.ndarray:
        # The PIT counts an equal loss too, which is certain on a day with no position.
        survival = curve(window).survival(np.nextafter(losses(window), -np.inf))
        return np.where(curve(window).known & np.isnan(survival), 1.0, survival)

    pit = stored(window, "pit")
    supplied = Input(pit, {"pit_out_of_range": (pit < 0) | (pit > 1)})
    return _or_from_curve(window, supplied, derive)


@once_per_window
def expected_loss(window: Window) -> np.ndarray:
    """Minus the forecast mean; for a series with none, the mean of its curve if that is whole."""
    mean = -stored(window, "forecast_mean")
    lacking = np.isnan(mean).all(axis=1, keepdims=True)
    return np.where(lacking, curve(window).each(mean_loss), mean) if lacking.any() else mean


@once_per_window
def curve_expectile(window: Window, level: float) -> np.ndarray:
    """The expectile that the curve implies. NaN where it lies below the curve."""
    return curve(window).each(partial(expectiles, level=level), expected_loss(window))


def _expectile(window: Window, level: float) -> Input:
    expectile = stored(window, "expectile", level)
    lacking = np.isnan(expectile).all(axis=1, keepdims=True)
    if not lacking.any():
        return _or_from_curve(window, Input(expectile, _finite(expectile)), lambda: expectile)
    mean, implied = expected_loss(window), curve_expectile(window, level)
    unsolved = lacking & curve(window).known & ~np.isnan(mean) & np.isnan(implied)
    supplied = Input(expectile, {"infinite_values": np.isinf(np.where(lacking, mean, expectile))})
    # Such days keep a value: leaving them out would pass over the fault in silence.
    given = _or_from_curve(window, supplied, lambda: np.where(unsolved, 0.0, implied))
    return Input(given.values, {**given.faults, "curve_too_short": unsolved}, given.source)


@once_per_window
def coverage(window: Window, measure: Measure, level: float) -> np.ndarray:
    """Each day's level of coverage: the forecast chance that the loss passes the measure."""
    amount = input_of(window, MEASURES[measure], level).values
    if measure == "var":
        return np.where(np.isnan(amount), np.nan, 1 - level)
    return curve(window).survival(amount)


@once_per_window
def _measure(window: Window, measure: Measure, level: float) -> Input:
    given = input_of(window, MEASURES[measure], level)
    name = np.full(len(given.values), measure, dtype=object)
    if measure == "var":
        return Input(given.values, given.faults, name)
    faults = _either(
        input_of(window, Need.VAR, level).faults if measure == "es" else {},
        given.faults,
        _tail(window).faults,
        {"curve_too_short": np.isnan(coverage(window, measure, level))},
    )
    return Input(np.where(curve(window).known, given.values, np.nan), faults, name)


def chosen_measure(window: Window, measure: Measure | None) -> Measure:
    return measure or usual_measure(window.block.values, window.block.levels["level"])


def input_of(window: Window, need: Need, level: float, measure: Measure | None = None) -> Input:
    """One input at one level (NaN for a method that has no level)."""
    if need is Need.MEASURE:
        return _measure(window, chosen_measure(window, measure), level)
    return _input(window, need, level)


@once_per_window
def _input(window: Window, need: Need, level: float) -> Input:
    match need:
        case Need.VAR:
            return _value_at_risk(window, level)
        case Need.QUANTILES:
            return _any_quantile(window)
        case Need.ES:
            return _expected_shortfall(window, level)
        case Need.TAIL:
            return _down_to(window, level, _tail(window), from_curve=True)
        case Need.PIT:
            return _down_to(window, level, _pit(window), _is_derived(_pit(window)))
        case Need.EXPECTILE:
            return _expectile(window, level)
        case Need.STD:
            std = stored(window, need.value)
            return Input(std, {**_finite(std), "not_positive": std <= 0})
        case _:
            return Input(stored(window, need.value), _finite(stored(window, need.value)))
