"""RunPlan among the models of one desk, on the days that they share."""

import numpy as np

from daskbt.statistics.sample import Sample

DIRECTION_COLUMNS = ("direction", "rank")

_TIE = 1e-12


def shared_days(usable: np.ndarray, competing: np.ndarray, min_days: int) -> np.ndarray:
    """(desk, day): the days usable by all that compete, or none if those are too few.

    `usable` is (rival, desk, day) and `competing` is (rival, desk).
    """
    shared = (usable | ~competing[..., None]).all(axis=0) & (competing.sum(axis=0) > 0)[:, None]
    enough: np.ndarray = shared & (shared.sum(axis=1, keepdims=True) >= min_days)
    return enough


def ranks(values: np.ndarray) -> np.ndarray:
    """Along the first axis, 1 for the lowest. Ties share the better rank, and NaN has none."""
    beaten = values[None] < (values - _TIE * np.abs(values))[:, None]
    return np.where(np.isnan(values), np.nan, 1 + beaten.sum(axis=1))


def directional_ranks(sample: Sample, margins: np.ndarray) -> dict[str, np.ndarray]:
    """Acerbi and Szekely's ranking, from daily `margins` that are negative if risk is understated.

    Models that err on the same side rank by their distance from zero. The two sides have no
    common order, so each has its own rank 1.
    """
    shape = (len(sample.window.block.models), -1, margins.shape[-1])
    total = sample.total(margins).reshape(shape[:2])
    competing = np.isfinite(total) & (sample.n >= sample.options.min_days).reshape(shape[:2])
    shared = shared_days(sample.usable.reshape(shape), competing, sample.options.min_days)
    if (shared != sample.usable.reshape(shape)).any():
        total = np.where(shared, margins.reshape(shape), 0).sum(axis=-1)
    total = np.where(competing & shared.any(axis=1), total, np.nan)
    understating = ranks(np.where(total < 0, -total, np.nan))
    prudent = ranks(np.where(total >= 0, total, np.nan))
    return {"direction": np.sign(total).ravel(), "rank": np.fmax(understating, prudent).ravel()}
