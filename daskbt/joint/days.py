"""Each day's scores and rank, for every group and model. This runs on the workers."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from daskbt.joint.options import JointOptions
from daskbt.kernels.diversification import outcome_ranks, standardised_moves
from daskbt.kernels.joint_scores import chosen_pairs, energy_score, variogram_score
from daskbt.storage.zarr_groups import decoding

_REGION_LEVEL = 0.9
_FLAT = 1e-12

_pairs = lru_cache(maxsize=16)(chosen_pairs)


class JointScores(NamedTuple):
    """Arrays begin with (group, model) and end with the date."""

    scores: np.ndarray
    """(group, model, score, date). NaN where the day cannot be scored."""
    ranks: np.ndarray
    scenarios: np.ndarray
    """How many were scored. Zero where the group did not trade, or something is lacking."""
    components: np.ndarray
    """How many of the group's desks traded."""
    infinite: np.ndarray
    tail_days: np.ndarray
    """Whether the outcome was in the region."""

    @staticmethod
    def blank(groups: int, models: int, scores: int, dates: int) -> "JointScores":
        shape = (groups, models, dates)
        return JointScores(
            np.full((groups, models, scores, dates), np.nan),
            np.full(shape, np.nan),
            *np.zeros((2, *shape), np.int32),
            *np.zeros((2, *shape), bool),
        )


@dataclass(frozen=True)
class DateBlock:
    vectors: xr.Variable
    """On (model, desk, date, scenario) in any order, perhaps without models, and perhaps unread."""
    rows: np.ndarray
    """Where each of its desks stands in `pnl`."""
    pnl: np.ndarray
    """(desk, date)"""
    place: str
    may_rest: np.ndarray | None = None
    """(desk, date): where a holiday explains a P&L without a vector, or the reverse."""

    def read(self) -> np.ndarray:
        with decoding(self.place):
            vectors = self.vectors.compute(scheduler="synchronous")
        ordered = vectors.transpose("date", "model", "desk", "scenario", missing_dims="ignore")
        values = np.asarray(ordered.to_numpy())
        return values if "model" in vectors.dims else values[:, None]


def score_dates(block: DateBlock, groups: list[np.ndarray], options: JointOptions) -> JointScores:
    """`groups` holds the positions of each group's desks."""
    stored = block.read()
    dates, models, _, scenarios = stored.shape
    days = JointScores.blank(len(groups), models, len(options.scores), dates)
    for date, pnl in enumerate(block.pnl.T):
        vectors = np.full((models, len(pnl), scenarios), np.nan)
        vectors[:, block.rows] = stored[date]
        has_pnl, has_vector = ~np.isnan(pnl), ~np.isnan(vectors).all(axis=(0, 2))
        trades = has_pnl | has_vector
        if block.may_rest is not None:
            trades &= (has_pnl & has_vector) | ~block.may_rest[:, date]
        for group, desks in enumerate(groups):
            if (trading := desks[trades[desks]]).size:
                cells = JointScores(*(each[group, ..., date] for each in days))
                _score_day(vectors[:, trading], pnl[trading], options, cells)
    return days


def _score_day(
    vectors: np.ndarray, pnl: np.ndarray, options: JointOptions, out: JointScores
) -> None:
    """`vectors` is (model, desk, scenario). As for totals, a group needs all its trading desks."""
    out.components[:] = len(pnl)
    out.infinite[:] = np.isinf(vectors).any(axis=(1, 2)) | np.isinf(pnl).any()
    present = ~np.isnan(vectors)
    shared = present.all(axis=1)
    whole = shared.any(axis=1) & (shared == present.any(axis=1)).all(axis=1)
    sound = np.flatnonzero(whole & ~out.infinite & ~np.isnan(pnl).any())
    if not sound.size:
        return
    losses, outcome = [-vectors[model][:, shared[model]].T for model in sound], -pnl
    for model, scenarios in zip(sound, losses, strict=True):
        moves = standardised_moves(scenarios.T, outcome)
        out.ranks[model] = outcome_ranks(moves.sum(axis=0), (moves * moves).sum(axis=0))
        out.scenarios[model] = len(scenarios)
    if options.standardise:
        scale = np.sqrt(np.mean([each.var(axis=0) for each in losses], axis=0))
        moving = scale > _FLAT * np.abs(losses[0][0])
        if not moving.any():
            return
        losses = [each[:, moving] / scale[moving] for each in losses]
        outcome = outcome[moving] / scale[moving]
    threshold = options.threshold
    if threshold is None:
        threshold = min(_usual_threshold(each.mean(axis=1)) for each in losses)
    out.tail_days[sound] = outcome.mean() > threshold
    for model, scenarios in zip(sound, losses, strict=True):
        out.scores[model] = day_scores(scenarios, outcome, threshold, options)


def _usual_threshold(mean_losses: np.ndarray) -> float:
    """Just below the 90% quantile, so that a scenario lies above it even where many are equal."""
    quantile = float(np.quantile(mean_losses, _REGION_LEVEL))
    return quantile - 1e-12 * float(np.abs(mean_losses).max()) - 1e-300


def day_scores(
    scenarios: np.ndarray, outcome: np.ndarray, threshold: float, options: JointOptions
) -> list[float]:
    """Of losses on (scenario, component). Infinite if the outcome's region has no scenario."""
    inside, happened = scenarios.mean(axis=1) > threshold, bool(outcome.mean() > threshold)

    def plain(kind: str, scenarios: np.ndarray, outcome: np.ndarray) -> float:
        if kind == "energy":
            return energy_score(scenarios, outcome, options.fair)
        pairs = _pairs(len(outcome), options.variogram_pairs, options.seed)
        return variogram_score(scenarios, outcome, pairs)

    def score(name: str) -> float:
        weighting, _, kind = name.rpartition("_")
        if not weighting:
            return plain(kind, scenarios, outcome)
        if weighting == "tw":
            return plain(kind, np.maximum(scenarios, threshold), np.maximum(outcome, threshold))
        if happened and not inside.any():
            return np.inf
        conditional = plain(kind, scenarios[inside], outcome) if happened else 0.0
        return conditional + (float(inside.mean() - happened) ** 2 if weighting == "ws" else 0.0)

    return [score(name) for name in options.scores]
