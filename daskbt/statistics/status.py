"""Why a result has no verdict, and the words for verdicts."""

from collections.abc import Mapping

import numpy as np

OK = "ok"
GREEN, AMBER, RED = "green", "amber", "red"
ZONES = (GREEN, AMBER, RED)
GREEN_CODE, AMBER_CODE, RED_CODE = range(3)
"""Positions in `ZONES`, for arrays in which the worse of two zones is the greater."""
AMBER_P_VALUE, RED_P_VALUE = 0.05, 0.0001

REASONS = {
    "no_data": "The desk has no hypothetical P&L in the window.",
    "no_value_at_risk": "No VaR at this level on any day with a P&L.",
    "no_quantiles": "No VaR at any level from 50% up on any day with a P&L.",
    "no_expected_shortfall": "No ES at this level. To derive one takes its VaR and two others.",
    "no_tail": "The tail needs three levels of VaR, or an ES.",
    "no_pit": "No PIT, and no quantile curve to derive it from.",
    "no_expectile": "No expectile at this level, and none can be derived from the quantiles.",
    "no_forecast_mean": "No forecast mean.",
    "no_forecast_std": "No forecast standard deviation.",
    "no_capital": "No capital figure.",
    "no_measure": "No value of the chosen risk measure, or no curve to give its coverage.",
    "infinite_values": "An input is infinite on some day.",
    "wrong_sign": "The VaR is negative and exceeded on most days. Give it as a loss amount.",
    "crossed_quantiles": "The VaR falls as the level rises on some day.",
    "es_below_var": "The ES is below the VaR on some day.",
    "pit_out_of_range": "A PIT lies outside 0 to 1.",
    "not_positive": "The method divides by a forecast, or takes its log, and it is not positive.",
    "too_few_days": "Fewer usable days than the `min_days` setting.",
    "too_few_exceptions": "The test needs more exceptions than there were.",
    "too_few_tail_days": "The window is too short to hold two days beyond this level.",
    "pit_of_zero": "A PIT is zero: the forecast held that day's loss to be impossible.",
    "window_too_short": "With so few days the test rejects too many right models. Its "
    "`p_asymptotic` is only for reconciling: use a longer window or a lower level.",
    "loss_beyond_tail": "A loss passed the VaR on a day whose ES equals its VaR: the forecast held "
    "it to be impossible.",
    "too_few_levels": "The method needs more levels of VaR.",
    "singular_matrix": "The test's matrix cannot be inverted.",
    "curve_too_short": "The quantiles do not reach low enough for this method.",
    "constant_difference": "The scores differ by the same amount every day, so have no variance.",
    "no_scores": "No day has this score for both models.",
    "no_other_model": "There is no other model to compare it with.",
    "no_scenario_in_region": "An outcome fell in the region, and no scenario did.",
    "no_ranks": "No day has the P&L and the scenarios of two desks or more, and of all that trade.",
    "rank_out_of_range": "A diversification rank is not between 0 and 1.",
    "oversized": "The test rejects over 7% of correct desks, so its p-value gives no verdict.",
    "undefined": "The statistic has no value on these data.",
    "is_benchmark": "This model is the benchmark.",
    "not_applicable": "The method does not apply at this level.",
}


def everywhere(text: str, shape: int | tuple[int, ...]) -> np.ndarray:
    """One word in every place. `np.full` would make a new string for each, and compare slowly."""
    words = np.empty(shape, dtype=object)
    words.fill(text)
    return words


def first_fault(faults: Mapping[str, np.ndarray], status: np.ndarray) -> np.ndarray:
    """`status`, with each `ok` replaced by the first of `faults` that holds there."""
    status = status.copy()
    open_ = status == OK
    for name, holds in faults.items():
        if name not in REASONS:
            raise KeyError(f"{name} is not a registered status")
        status[open_ & holds] = name
        open_ &= ~holds
    return status


def zones(amber: np.ndarray, red: np.ndarray) -> np.ndarray:
    """Verdicts from where each threshold is reached."""
    verdicts: np.ndarray = np.array(ZONES, dtype=object)[np.where(red, RED_CODE, amber)]
    return verdicts
