"""p-values of sums over exception days, under each day's own forecast distribution."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from daskbt.cube.block import Window
from daskbt.kernels.alignment import count_days
from daskbt.kernels.compiled import uniform
from daskbt.kernels.excess_simulation import count_draws
from daskbt.kernels.excess_sum import SMALLEST_P_VALUE, chance_of_at_least, terms_of_sum
from daskbt.kernels.shapes import mark_new_curves, mark_new_shapes, numbered
from daskbt.statistics import inputs
from daskbt.statistics.sample import Sample

# So many at a time stay in the cache.
_LAWS_AT_ONCE, _DAYS_AT_ONCE = 8192, 65536
# So few are compared sooner along the days than along the levels.
_FEW_LEVELS = 4


class _Laws(NamedTuple):
    excesses: np.ndarray
    """(node, law)"""
    of_day: np.ndarray


class Chances(NamedTuple):
    at_least: np.ndarray
    at_most: np.ndarray


@inputs.once_per_window
def unit_excesses(window: Window, level: float) -> np.ndarray:
    """(node, series, day): each day's law of the loss beyond VaR, scaled to a mean of one."""
    return np.ascontiguousarray(inputs.curve(window).unit_excesses(level))


def chances(
    sample: Sample,
    weight: np.ndarray | float = 1.0,
    offset: np.ndarray | float = 0.0,
    per_exception: bool = False,
) -> Chances:
    """How likely the sum of `offset + weight * excess` over exception days was.

    The sample needs VaR, ES and the tail. Each day's excess has the shape of its curve and the
    mean that its ES implies. With `per_exception`, the sum is divided by their number.
    """
    return chances_of_each(sample, [weight], offset, per_exception)[0]


def chances_of_each(
    sample: Sample,
    weights: Sequence[np.ndarray | float],
    offset: np.ndarray | float = 0.0,
    per_exception: bool = False,
) -> list[Chances]:
    """`chances` for several weights, which share the work on each day's law."""
    found = np.full((len(weights), 2, len(sample.n)), np.nan)
    is_new = sample.once(_new_shapes)
    for rows in _batches(is_new):
        curves = inputs.curve_of_days(sample.window, rows, is_new[rows])
        laws = _Laws(curves.unit_excesses(sample.level)[:, 0], numbered(is_new[rows]))
        offsets = np.where(sample.usable[rows], _of(offset, rows), np.nan)
        for weight, out in zip(weights, found, strict=True):
            out[:, rows] = _chances(sample, rows, laws, _of(weight, rows), offsets, per_exception)
    return [Chances(*pair) for pair in found]


def _new_shapes(sample: Sample) -> np.ndarray:
    """(series, day): false where the day's forecast is the day before's, times a factor."""
    window, var = sample.window, uniform(sample.var)
    is_whole, is_new = sample.n == var.shape[-1], np.zeros(var.shape, bool)
    es_levels, levels = window.block.levels.get("es_level", ()), window.block.levels["level"]
    each = [inputs.stored(window, "expected_shortfall", level) for level in es_levels]
    if len(levels) > _FEW_LEVELS:
        stored = uniform(window.block.values["value_at_risk"])
        mark_new_curves(stored, uniform(window.positions), var, is_new)
    else:
        each += [inputs.stored(window, "value_at_risk", level) for level in levels]
    for values in each:
        mark_new_shapes(uniform(values), var, is_whole, is_new)
    return is_new


def _batches(is_new: np.ndarray) -> Iterator[slice]:
    cost = np.maximum(count_days(is_new), is_new.shape[1] * _LAWS_AT_ONCE / _DAYS_AT_ONCE)
    batch = (cost.cumsum() - cost) // _LAWS_AT_ONCE
    bounds = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), len(is_new)]
    return itertools.starmap(slice, itertools.pairwise(bounds))


def _of(values: np.ndarray | float, rows: slice) -> np.ndarray | float:
    return values[rows] if isinstance(values, np.ndarray) and values.ndim else values


def _chances(
    sample: Sample,
    rows: slice,
    laws: _Laws,
    weight: np.ndarray | float,
    offsets: np.ndarray,
    per_exception: bool,
) -> Chances:
    a, options = sample.tail_probability, sample.options
    weights = np.broadcast_to(weight, offsets.shape)
    by_day = (sample.loss[rows], sample.var[rows], sample.es[rows], weights, offsets)
    scale, observed, striking, negative = terms_of_sum(*map(uniform, by_day))
    if per_exception:
        observed = observed / sample.exceptions[rows]
    at_least, at_most = np.full((2, len(observed)), np.nan)
    # The lattice holds neither a ratio nor a negative term.
    simulated = negative | (per_exception or options.p_method == "simulation")
    if not simulated.all():
        sums = np.where(simulated, 0, observed)
        at_least = chance_of_at_least(sums, laws.excesses, scale, offsets, a, laws.of_day)
        at_most = np.where(observed > 0, 1 - at_least, 0)
        at_most = np.maximum(at_most, np.maximum((1 - a) ** striking, SMALLEST_P_VALUE))
    if simulated.any():
        counted, above, below = count_draws(
            observed[simulated],
            np.ascontiguousarray(laws.excesses[:, laws.of_day[simulated]]),
            scale[simulated],
            offsets[simulated],
            a,
            per_exception,
            options.simulations,
            sample.seeds[rows][simulated],
        )
        at_least[simulated] = (above + 1) / (counted + 1)
        at_most[simulated] = (below + 1) / (counted + 1)
    return Chances(at_least, at_most)
