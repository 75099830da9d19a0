"""What one block's own values say, before the whole bank's q-values are known."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daskbt.bank import evidence, model_choice, murphy
from daskbt.bank.alarms import is_alarm
from daskbt.bank.columns import Arrays
from daskbt.bank.groups import DailySums
from daskbt.bank.plan import BankPlan
from daskbt.bank.regulation import Regulation


@dataclass(frozen=True)
class BlockAssessment:
    regulation: Regulation
    exceptions: Arrays
    gaps: Arrays
    by_day: DailySums
    evidence: Arrays
    p_value_before: np.ndarray
    """The combined p-value on the previous date, or 1 where it cannot make a finding."""
    differences: model_choice.Differences | None
    confidence_sets: Arrays | None
    murphy: list[murphy.CurveSums]
    facts: dict[str, Arrays] = field(default_factory=dict)
    """By the name of the table that asked for them. Three tables have fields of their own too."""
    pooled: dict[str, Any] = field(default_factory=dict)
    """Small sums over the block's desks. Every part gets those of the whole bank."""
    handovers: Counter[tuple[str, str]] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        own = {"exceptions": self.exceptions, "gaps": self.gaps}
        own["confidence_sets"] = self.confidence_sets or {}
        object.__setattr__(self, "facts", self.facts | own)

    def p_values(self, plan: BankPlan) -> Arrays:
        """By desk: each family that gets q-values across the bank."""
        return {
            "finding": evidence.combined(self.evidence["p_values"], plan.levels),
            "too_few": self.evidence["p_too_few"],
            "before": self.p_value_before,
        }

    def alarms(self, plan: BankPlan, rows: slice) -> int:
        """Among its desks, which stand at `rows` in the plan."""
        alarm = is_alarm(self.facts["attention"]["evidence"], plan, rows)
        return int((alarm & plan.is_desk[rows]).sum())
