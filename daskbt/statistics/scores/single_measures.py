"""Scores of one number: a VaR on a log scale, an expectile, or the mean."""

import numpy as np

from daskbt.statistics.entry import Score
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample


def quantile_log(sample: Sample) -> np.ndarray:
    beyond = np.log1p(sample.excess / sample.var)
    score: np.ndarray = sample.tail_probability * np.log(sample.var) + beyond
    return score


def expectile(sample: Sample) -> np.ndarray:
    error = sample.loss - sample.input(Need.EXPECTILE)
    score: np.ndarray = np.where(error > 0, sample.level, sample.tail_probability) * error**2
    return score


def expectile_log(sample: Sample) -> np.ndarray:
    forecast = sample.input(Need.EXPECTILE)
    error = sample.loss / forecast - 1
    excess = np.maximum(error, 0)
    beyond = (1 - 2 * sample.level) * (np.log1p(excess) - excess)
    score: np.ndarray = beyond + sample.tail_probability * (np.log(forecast) + error)
    return score


def squared_error(sample: Sample) -> np.ndarray:
    score: np.ndarray = (sample.loss + sample.input(Need.MEAN)) ** 2
    return score


ENTRIES = (
    Score(
        name="quantile_log",
        title="Quantile score, scale-free",
        meaning="A VaR close to the true quantile. Calm and volatile days weigh the same.",
        details="Each day's score is "
        r"$$\alpha \ln(v) + I \ln\left(\frac{L}{v}\right)$$ "
        "The VaR must be positive.",
        source="Nolde and Ziegel (2017)",
        needs=(Need.VAR,),
        function=quantile_log,
    ),
    Score(
        name="expectile",
        title="Expectile score",
        meaning="An expectile close to the true one, in squared money.",
        details="Each day's score is "
        r"$$\tau \left((L - r)^+\right)^2 + (1 - \tau) \left((r - L)^+\right)^2$$",
        source="Newey and Powell (1987)",
        needs=(Need.EXPECTILE,),
        levels="expectile",
        function=expectile,
    ),
    Score(
        name="expectile_log",
        title="Expectile score, scale-free",
        meaning="An expectile close to the true one. Calm and volatile days weigh the same.",
        details="Each day's score is "
        r"$$1[L > r] (1 - 2 \tau) \left(\ln\left(\frac{L}{r}\right) + 1 - \frac{L}{r}\right) + (1 "
        r"- \tau) \left(\ln(r) - 1 + \frac{L}{r}\right)$$ "
        "The expectile must be positive.",
        source="Nolde and Ziegel (2017)",
        needs=(Need.EXPECTILE,),
        levels="expectile",
        function=expectile_log,
    ),
    Score(
        name="squared_error",
        title="Squared error",
        meaning="A forecast mean close to the true mean, in squared money.",
        details="Each day's score is $$(L + m)^2$$",
        source="Gneiting (2011)",
        needs=(Need.MEAN,),
        levels="none",
        function=squared_error,
    ),
)
