"""The regulatory rule sets: every threshold, as data, and the verdicts that follow from them."""

from dataclasses import dataclass, replace

import numpy as np

from daskbt.statistics import status
from daskbt.statistics.status import AMBER_CODE, GREEN_CODE, RED_CODE

VAR_99, VAR_975 = 0.99, 0.975

NO_ZONE = -1
ZONES = status.ZONES
GREEN, AMBER, RED = GREEN_CODE, AMBER_CODE, RED_CODE  # As first released.
# A standing uses the same codes. Red there means: out of the internal model.
STANDINGS = (status.GREEN, status.AMBER, "standardised")


@dataclass(frozen=True)
class RuleSet:
    name: str
    multipliers: tuple[float, ...]
    """For the green zone, for each count of the amber zone, and for the red zone."""
    days: int = 250
    amber_from: int = 5
    red_from: int = 10
    limit_99: int = 12
    limit_975: int = 30
    spearman_green: float = 0.80
    spearman_red: float = 0.70
    ks_green: float = 0.09
    ks_red: float = 0.12
    splits_amber: bool = False
    """Whether an amber attribution is called orange or yellow, by last quarter's standing."""
    eu_ranks: bool = False
    """Whether N tied P&Ls get their lowest rank plus 1/N, and not their average rank."""
    desk_tests_bind: bool = True
    """Whether the desk backtest and P&L attribution are part of these rules."""
    attribution_binds: bool = True
    """Otherwise it is only monitored, and a standing rests on the desk backtest alone."""
    counts_actual: bool = True
    """Whether exceptions are counted on actual P&L too."""
    management_days: int = 3
    """Working days from the day on which an exception is identified."""
    supervisor_days: int = 5
    """Working days from the exception's own date."""
    analysis_months: int = 1
    surcharge_weight: float = 0.5
    least_modelled_share: float = 0.10
    assets_per_capital: float = 12.5
    p_value_days: int = 500

    def zone(self, exceptions: np.ndarray, complete: np.ndarray) -> np.ndarray:
        """More data can only add exceptions, so amber and red hold without it, but not green."""
        return np.select(
            [exceptions >= self.red_from, exceptions >= self.amber_from, complete],
            [RED_CODE, AMBER_CODE, GREEN_CODE],
            NO_ZONE,
        ).astype(np.int8)

    def multiplier(self, exceptions: int) -> float:
        step = min(max(exceptions, self.amber_from - 1), self.red_from) - (self.amber_from - 1)
        return self.multipliers[step]

    def fails_backtest(self, exceptions_99: np.ndarray, exceptions_975: np.ndarray) -> np.ndarray:
        return (exceptions_99 > self.limit_99) | (exceptions_975 > self.limit_975)

    def attribution_zone(self, spearman: np.ndarray, ks: np.ndarray) -> np.ndarray:
        # A correlation that is exactly on a boundary must not cross it by rounding.
        spearman = np.round(spearman, 12)
        red = (spearman < self.spearman_red) | (ks > self.ks_red)
        green = (spearman > self.spearman_green) & (ks < self.ks_green)
        return np.select(
            [red, green, np.isnan(spearman + ks)], [RED_CODE, GREEN_CODE, NO_ZONE], AMBER_CODE
        )


def standing(
    attribution: np.ndarray, passed: np.ndarray, failed: np.ndarray, last_quarter: np.ndarray
) -> np.ndarray:
    """Only a passed backtest makes a desk eligible, and only a green attribution brings it back."""
    return np.select(
        [
            failed | (attribution == RED_CODE),
            passed & (attribution == GREEN_CODE),
            last_quarter == RED_CODE,
            passed & (attribution == AMBER_CODE),
        ],
        [RED_CODE, GREEN_CODE, RED_CODE, AMBER_CODE],
        NO_ZONE,
    )


_FRTB = RuleSet("frtb", multipliers=(1.50, 1.70, 1.76, 1.83, 1.88, 1.92, 2.00))
_BASEL_2_5 = RuleSet(
    "basel_2.5",
    multipliers=(3.00, 3.40, 3.50, 3.65, 3.75, 3.85, 4.00),
    desk_tests_bind=False,
)

RULE_SETS = {
    rules.name: rules
    for rules in (
        _FRTB,
        replace(_FRTB, name="frtb_eu", splits_amber=True, eu_ranks=True),
        _BASEL_2_5,
        replace(_BASEL_2_5, name="us", counts_actual=False),
    )
}


def rule_set(name: str, attribution: str = "binding") -> RuleSet:
    return replace(RULE_SETS[name], attribution_binds=attribution == "binding")
