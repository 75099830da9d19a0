"""E-backtests: the wealth of someone who bets each day that the forecast is too low."""

from functools import partial

import numpy as np

from daskbt.kernels import betting
from daskbt.statistics.entry import Backtest, Outcome
from daskbt.statistics.inputs import Need
from daskbt.statistics.sample import Sample

CONSTANT_STAKE = 0.01
DETECTOR_STAKES = (0.005, 0.015, 0.04, 0.1)


def _log_wealths(sample: Sample) -> dict[str, np.ndarray]:
    """By betting rule. A sample that has an ES bets on it, and otherwise on the VaR."""
    of_es = Need.ES in sample.needs
    unit = sample.tail_probability * (sample.es - sample.var if of_es else np.ones_like(sample.var))
    sizes = sample.excess if of_es else sample.is_exception
    e_values = np.where(sample.usable & (unit > 0), sizes / unit, 1.0)
    from_losses = betting.stakes_from_losses(sample.loss, sample.var, unit, of_es)
    gree = betting.log_wealth(e_values, betting.stakes_from_e_values(e_values))
    grel = betting.log_wealth(e_values, from_losses)
    return {
        "constant": betting.log_wealth(e_values, CONSTANT_STAKE),
        "gree": gree,
        "grel": grel,
        "grem": np.logaddexp(gree, grel) - np.log(2),
    }


def e_backtest(sample: Sample, rule: str) -> Outcome:
    wealth = sample.once(_log_wealths)[rule]
    declined = {}
    if Need.ES in sample.needs:
        declined["loss_beyond_tail"] = (sample.is_exception & (sample.es <= sample.var)).any(axis=1)
    last = np.where(declined.get("loss_beyond_tail", False), np.nan, wealth[:, -1])
    return Outcome(last, np.exp(-wealth.max(axis=1, initial=0)), declined=declined)


def detector(sample: Sample, join: np.ufunc) -> Outcome:
    e_values = np.where(sample.usable, sample.is_exception / sample.tail_probability, 1.0)
    each = [
        betting.log_restarted(e_values, sample.usable, stake, join) for stake in DETECTOR_STAKES
    ]
    path = np.logaddexp.reduce(each) - np.log(len(each))
    greatest = path.max(axis=1)
    p_value = np.minimum(sample.n * np.exp(-greatest), 1)
    return Outcome(path[:, -1], p_value, columns={"log_max": greatest})


_DETECTORS = {
    "shiryaev_roberts": ("Shiryaev-Roberts", "(R + 1)", np.logaddexp),
    "cusum": ("Cumulative sum (CUSUM)", r"\max(R, 1)", np.maximum),
}
_RULES = {
    "constant": ("a constant stake", f"The stake `k` is {CONSTANT_STAKE}."),
    "gree": (
        "stakes from earlier e-values",
        "The stake is worked out from the earlier days, and kept between 0 and 0.5: "
        r"$$k = \frac{\sum(X - 1)}{\sum((X - 1)^2)}$$",
    ),
    "grel": (
        "stakes from earlier losses",
        "The stake `k` follows the `gree` rule, but each earlier day's `X` is worked out with "
        "today's forecast.",
    ),
    "grem": ("mixed stakes", "The test takes the mean of the `gree` and `grel` wealths."),
}
_MEASURES = {
    "VaR": ((Need.VAR,), r"\frac{I}{\alpha}", "The VaR is high enough on every day."),
    "ES": (
        (Need.VAR, Need.ES),
        r"\frac{(L - v)^+}{\alpha (e - v)}",
        "The VaR is right and the ES high enough on every day.",
    ),
}

ENTRIES = tuple(
    Backtest(
        name=f"e_{measure.lower()}_{rule}",
        title=f"E-backtest of the {measure}, {words}",
        hypothesis=hypothesis,
        details="A bettor's wealth starts at 1. Each day, for a stake `k`, it is multiplied by "
        rf"$$1 - k + k X, \quad X = {e_value}$$ {stake} `statistic` is the logarithm of the last "
        "wealth, and `p_value` is 1 divided by the greatest wealth.",
        source="Wang, Wang and Ziegel (2022)",
        needs=needs,
        function=partial(e_backtest, rule=rule),
    )
    for measure, (needs, e_value, hypothesis) in _MEASURES.items()
    for rule, (words, stake) in _RULES.items()
) + tuple(
    Backtest(
        name=f"e_var_{name}",
        title=f"{title} detector for the VaR",
        hypothesis="The VaR did not become too low at some time in the window.",
        details="The detector `R` starts at 0. Each day, for a stake `k`, it becomes "
        rf"$${carried} \left(1 - k + \frac{{k I}}{{\alpha}}\right)$$ "
        f"The test takes its mean over the stakes {DETECTOR_STAKES}. `statistic` is the logarithm "
        "of the last mean, and `log_max` that of the greatest. `p_value` is the number of days "
        "divided by the greatest mean.",
        source="Shin, Ramdas and Rinaldo (2024)",
        needs=(Need.VAR,),
        columns=("log_max",),
        function=partial(detector, join=join),
    )
    for name, (title, carried, join) in _DETECTORS.items()
)
