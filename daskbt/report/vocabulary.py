"""The words that the report puts to the codes in the results."""

from collections.abc import Mapping
from typing import Any

from daskbt.report.wording import MISSING
from daskbt.statistics.status import AMBER_P_VALUE, REASONS

WORDS = {
    **{status: reason.replace("`", "") for status, reason in REASONS.items()},
    "bartlett_variance": "Bartlett variance used",
}

TONES = {"pass": "green", "fail": "red", "standardised": "red", "in doubt": "amber"}
"""The colour of a verdict that is not itself a colour."""

COMPARISON_WORDS = {"green": "better", "amber": "no clear difference", "red": "worse"}

WEIGHTED_P_VALUE = (
    "Weighted is the p-value divided by the test's weight, and at most 1. It is also 1 if the "
    "result does not point to understated risk. The least of them is the desk's p-value."
)

INDICATIVE_MULTIPLIER = "That is as of this date. The one in force is set at each quarter's end."

EVIDENCE_TITLES = {"whole_year": "whole year", "recent_break": "recent break", "data": "data"}
"""Why a desk needs attention."""

CHANGE_TITLES = {
    "new_data_issue": "New data issue",
    "new_alarm": "New alarm",
    "new_finding": "New finding",
    "standing_lost": "No longer eligible for the internal model",
    "backtest_failed": "Now failing the desk backtest",
    "zone_worse": "Moved to a worse zone",
    "pla_zone_changed": "Attribution zone changed",
    "new_exception": "New exception",
    "cleared_alarm": "Alarm cleared",
    "cleared_finding": "Finding cleared",
    "backtest_restored": "Passing the desk backtest again",
    "zone_better": "Moved to a better zone",
    "zone_lost": "No longer has a zone",
    "group_changed": "Moved to another group",
    "new_desk": "New desk",
    "removed_desk": "Desk removed",
    "near_limit": "One exception from a limit",
}

VERDICT_FILTERS = {
    "attention": "Needs attention",
    "finding": "Finding",
    "alarm": "Alarm",
    "red": "Red zone",
    "amber": "Amber zone",
    "green": "Green zone",
    "no_zone": "No zone",
    "in_doubt": "Green, but in doubt",
    "data_issue": "Data issue",
    "fail": "Failed backtest",
    "pla_red": "Red attribution",
    "pla_amber": "Amber attribution",
    "pla_green": "Green attribution",
    "over_cautious": "Over-cautious",
    "stale": "Stale",
    "missing_days": "Missing values",
    "gap_days": "Gaps",
    "short_history": "Short history",
    "not_tested": "Not tested",
    "es_not_tested": "ES not tested",
    "total": "Totals",
}
"""The choices of the desk table's filter. `scripts/desk_table.js` says who meets each."""


def words(code: str | None) -> str:
    """A status or another code, in words."""
    return MISSING if code is None else WORDS.get(code, code.replace("_", " "))


def deciding_p_value(comparison: Mapping[str, Any]) -> Any:
    """The p-value behind a comparison's verdict. Results of 1.0 have only the textbook one."""
    return comparison.get("p_calibrated", comparison["p_value"])


def diversification_words(p_value: float) -> str:
    if p_value <= AMBER_P_VALUE:
        return "Desks move together more than forecast"
    return "No sign of overstated diversification"
