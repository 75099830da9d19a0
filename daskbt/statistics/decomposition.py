"""CORP: how much of a quantile score is miscalibration, and how much is following the risk."""

from typing import NamedTuple

import numpy as np

from daskbt.cube.block import Window
from daskbt.kernels.exceedance import excess_loss
from daskbt.kernels.isotonic import recalibrated
from daskbt.statistics.entry import Analysis
from daskbt.statistics.inputs import Need
from daskbt.statistics.options import BacktestOptions
from daskbt.statistics.sample import Sample
from daskbt.statistics.status import first_fault

CORP = Analysis(
    name="corp",
    title="CORP decomposition of the quantile score",
    question="Does a model lose by a VaR of the wrong size, or by not following the risk?",
    details="CORP stands for consistent, optimally binned, reproducible, and by pooling "
    "adjacent violators. The recalibrated VaR, `w`, is the best forecast that rises with the "
    "VaR: an isotonic quantile regression of the loss on it. With `S` the mean `quantile` "
    "score and `q` the best constant forecast, "
    "$$S(v) = [S(v) - S(w)] - [S(q) - S(w)] + S(q)$$ "
    "The three terms are the miscalibration, the discrimination and the uncertainty.",
    source="Gneiting and Resin (2023)",
    needs=(Need.VAR,),
    flag="--decompose",
)


class Decomposition(NamedTuple):
    parts: dict[str, np.ndarray]
    """Columns by series."""
    steps: dict[str, np.ndarray]
    """Columns by step of the reliability curves, with the `series` that each belongs to."""


def decompose(window: Window, level: float, options: BacktestOptions) -> Decomposition:
    sample = Sample(window, CORP.needs, level, options)
    status = first_fault({"too_few_days": sample.n < options.min_days}, sample.status)
    n, a = np.where(sample.n < options.min_days, 0, sample.n), sample.tail_probability
    order = np.argsort(sample.var, axis=1)
    var, loss = (np.take_along_axis(each, order, axis=1) for each in (sample.var, sample.loss))
    best = recalibrated(var, loss, n, a)
    place = np.maximum(np.ceil(n * level - 1e-9).astype(np.intp) - 1, 0)
    constant = np.take_along_axis(np.sort(loss, axis=1), place[:, None], axis=1)

    def mean_score(forecast: np.ndarray) -> np.ndarray:
        scores = excess_loss(loss, forecast) + a * (forecast - loss)
        mean: np.ndarray = np.nansum(scores, axis=1) / np.where(n > 0, n, np.nan)
        return mean

    given, least, uncertainty = map(mean_score, (var, best, constant))
    parts = {
        "mean_score": given,
        "miscalibration": np.maximum(given - least, 0),
        "discrimination": np.maximum(uncertainty - least, 0),
        "uncertainty": uncertainty,
        "n": sample.days_present,
        "status": status,
    }
    return Decomposition(parts, _steps(var, best))


def _steps(var: np.ndarray, best: np.ndarray) -> dict[str, np.ndarray]:
    known = ~np.isnan(best)
    series, first = np.nonzero(known & (np.diff(best, axis=1, prepend=np.nan) != 0))
    last = np.nonzero(known & (np.diff(best, axis=1, append=np.nan) != 0))[1]
    return {
        "series": series,
        "lowest_var": var[series, first],
        "highest_var": var[series, last],
        "recalibrated_var": best[series, first],
        "days": last - first + 1,
    }
