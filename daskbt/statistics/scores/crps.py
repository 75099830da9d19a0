"""Scores of the whole upper tail of the forecast distribution."""

from functools import partial

import numpy as np

from daskbt.kernels import crps
from daskbt.statistics.entry import Score
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample
from daskbt.statistics.threshold import thresholds


def qcrps(sample: Sample) -> np.ndarray:
    score = partial(crps.quantile_weighted, a=sample.tail_probability)
    return sample.curve.each(score, sample.loss, sample.var)


def twcrps(sample: Sample) -> np.ndarray:
    return sample.curve.each(crps.threshold_weighted, sample.loss, _threshold(sample))


def wscrps(sample: Sample) -> np.ndarray:
    """The published score adds a probability to an amount, so it depends on the currency unit.

    It stands as published for a threshold that the user gives in that unit. Otherwise amounts are
    in multiples of the threshold, as they are in the paper, whose threshold is 1.
    """
    threshold = _threshold(sample)
    as_published = (sample.options.threshold is not None) | (threshold == 0)
    unit = np.where(as_published, 1.0, np.abs(threshold))
    return sample.curve.each(crps.conditional, sample.loss, threshold, unit)


def _threshold(sample: Sample) -> np.ndarray:
    by_desk = thresholds(sample.window, sample.options.threshold)
    return sample.masked(np.tile(by_desk, len(sample.window.block.models))[:, None])


ENTRIES = (
    Score(
        name="qcrps",
        title="Quantile-weighted CRPS",
        meaning="Right quantiles at every level from this one up, in money.",
        details="This form of the continuous ranked probability score (CRPS) is twice the "
        "`quantile` score, averaged over all levels from this one up. With `S(p)` that score at "
        "the level `p` of the forecast curve, it is "
        r"$$\frac{2}{\alpha} \cdot \int_{1 - \alpha}^{1} S(p) \, dp$$",
        source="Gneiting and Ranjan (2011)",
        needs=(Need.VAR, Need.TAIL),
        function=qcrps,
        undefined="curve_too_short",
    ),
    Score(
        name="twcrps",
        title="Threshold-weighted CRPS",
        meaning="A right probability for every loss above a threshold, in money.",
        details="This form of the continuous ranked probability score (CRPS) counts losses above "
        "the `threshold`, `h`. With `F` the forecast distribution function, it is "
        r"$$\int_{h}^{\infty} \left(F(z) - 1[L \le z]\right)^2 \, dz$$ "
        "The forecast curve must reach down to the threshold on every day.",
        source="Gneiting and Ranjan (2011)",
        needs=(Need.TAIL,),
        levels="none",
        function=twcrps,
        undefined="curve_too_short",
    ),
    Score(
        name="wscrps",
        title="Conditional CRPS with a Brier score",
        meaning="A right probability of passing a threshold, and a right distribution beyond it.",
        details="Let `p` be the forecast probability of a loss above the `threshold`, `h`. Let "
        "`C` be the continuous ranked probability score (CRPS) of the forecast, given such a "
        "loss. The score is "
        r"$$\left(p - 1[L > h]\right)^2 + 1[L > h] \, C$$ "
        "The first term is the Brier score. `C` is in money if you chose the threshold, and "
        "otherwise in multiples of the threshold.",
        source="Holzmann and Klar (2017)",
        needs=(Need.TAIL,),
        levels="none",
        function=wscrps,
        undefined="curve_too_short",
    ),
)
