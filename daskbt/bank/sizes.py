"""By how much a desk's forecasts are wrong."""

import numpy as np

from daskbt.bank.columns import RATIOS, Arrays, ratio
from daskbt.cube.block import Window
from daskbt.kernels.shortfall_estimate import shortfall_estimate
from daskbt.statistics.inputs import Need
from daskbt.statistics.options import BacktestOptions
from daskbt.statistics.sample import Sample

ESTIMATES = ("estimated_es", "estimated_es_lower", "estimated_es_upper")


def estimated_es(window: Window, level: float | None, options: BacktestOptions) -> Arrays:
    """By series: the true mean ES and its interval, on the days that the ridge tests use."""
    estimates = np.full((3, len(window.block.models) * len(window.positions)), np.nan)
    if level is not None:
        sample = Sample(window, (Need.VAR, Need.ES, Need.TAIL), level, options, options.horizon)
        found = shortfall_estimate(sample.loss, sample.var, sample.es, sample.tail_probability)
        estimates = np.where(sample.n >= options.min_days, found, np.nan)
    return dict(zip(ESTIMATES, estimates, strict=True))


def es_ratios(evidence: Arrays) -> Arrays:
    return {
        name: ratio(evidence[estimate], evidence["forecast_es"])
        for name, estimate in zip(RATIOS, ESTIMATES, strict=True)
    }


def understatement(evidence: Arrays) -> np.ndarray:
    """In money: by the ES where that is too low, and otherwise by the VaR."""
    es_gap = evidence["estimated_es"] - evidence["forecast_es"]
    gaps = [es_gap, evidence["var_gap"], evidence["var_gap_high"]]
    return np.select([gap > 0 for gap in gaps], gaps, 0)
