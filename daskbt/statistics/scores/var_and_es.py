"""Scores of a VaR, and of a VaR and an ES together."""

import numpy as np

from daskbt.kernels.exceedance import realised_es
from daskbt.statistics.entry import Score
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample


def quantile(sample: Sample) -> np.ndarray:
    score: np.ndarray = sample.excess + sample.tail_probability * (sample.var - sample.loss)
    return score


def fz0(sample: Sample) -> np.ndarray:
    realised = realised_es(sample.var, sample.excess, sample.tail_probability)
    score: np.ndarray = realised / sample.es + np.log(sample.es) - 1
    return score


def fz_sqrt(sample: Sample) -> np.ndarray:
    both = sample.tail_probability * (sample.var + sample.es)
    score: np.ndarray = (sample.excess + both) / (2 * np.sqrt(sample.es))
    return score


ENTRIES = (
    Score(
        name="quantile",
        title="Quantile score",
        meaning="A VaR close to the true quantile, in money.",
        details="Each day's score is "
        r"$$(L - v)^+ + \alpha (v - L)$$",
        source="Gneiting (2011)",
        needs=(Need.VAR,),
        function=quantile,
        default=True,
    ),
    Score(
        name="fz0",
        title="Fissler-Ziegel score, scale-free",
        meaning="A right VaR and ES together. Calm and volatile days weigh the same.",
        details="Each day's score is "
        r"$$\frac{(L - v)^+}{\alpha e} + \frac{v}{e} + \ln(e) - 1$$ "
        "The ES must be positive.",
        source="Fissler and Ziegel (2016); Nolde and Ziegel (2017)",
        needs=(Need.VAR, Need.ES),
        function=fz0,
        default=True,
    ),
    Score(
        name="fz_sqrt",
        title="Fissler-Ziegel score, square root",
        meaning="A right VaR and ES together. Volatile days weigh more.",
        details="Each day's score is "
        r"$$\frac{(L - v)^+ + \alpha (v + e)}{2 \sqrt{e}}$$ "
        "The ES must be positive.",
        source="Fissler and Ziegel (2016); Nolde and Ziegel (2017)",
        needs=(Need.VAR, Need.ES),
        function=fz_sqrt,
        default=True,
    ),
)
