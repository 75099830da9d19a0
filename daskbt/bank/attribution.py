"""P&L attribution over each desk's last 250 complete pairs, and what missing days could hide."""

import numpy as np

from daskbt.bank.columns import Arrays, ratio
from daskbt.bank.ledger import Windows
from daskbt.bank.rules import NO_ZONE, RuleSet
from daskbt.kernels.attribution import attribution, correlation_bounds
from daskbt.statistics.status import RED_CODE


def measure_attribution(windows: Windows) -> Arrays:
    """On (desk, window). `pla_worst` is the zone if every missing pair were as bad as can be."""
    ledger, rules = windows.ledger, windows.ledger.plan.rules
    shape = windows.shape
    found = {
        "pla_days": np.zeros(shape, np.int32),
        "pla_missing": np.zeros(shape, np.int32),
        "pla_spearman": np.full(shape, np.nan),
        "pla_ks": np.full(shape, np.nan),
        "pla_zone": np.full(shape, NO_ZONE, np.int8),
        "pla_worst": np.full(shape, NO_ZONE, np.int8),
    }
    values = ledger.block.values
    if "pnl_theoretical" not in values or ledger.plan.statistics.options.horizon > 1:
        return found
    pnl, theoretical = ledger.spread(values["pnl"]), ledger.spread(values["pnl_theoretical"])
    paired = ledger.trading & np.isfinite(pnl) & np.isfinite(theoretical)
    for end in range(shape[1]):
        window = windows.days(end)
        missing = (window & ~paired).sum(axis=1)
        chosen = window & paired
        if (short := np.flatnonzero(missing)).size:
            pairs = (paired & windows.searched(end))[short]
            chosen[short] = pairs & (pairs[:, ::-1].cumsum(axis=1)[:, ::-1] <= rules.days)
        days, spearman, gap = attribution(*_on(chosen, pnl, theoretical), rules.eu_ranks)
        ks = ratio(gap, days)
        zone = np.where(days == rules.days, rules.attribution_zone(spearman, ks), NO_ZONE)
        worst = zone.copy()
        if (rows := np.flatnonzero((missing > 0) & (window.sum(axis=1) == rules.days))).size:
            at_worst, at_best = _extremes(
                *_on((window & paired)[rows], pnl[rows], theoretical[rows]), rules
            )
            zone[rows] = np.where(
                (zone[rows] == NO_ZONE) & (at_best == RED_CODE), RED_CODE, zone[rows]
            )
            worst[rows] = np.maximum(at_worst, zone[rows])
        for name, column in zip(found, (days, missing, spearman, ks, zone, worst), strict=True):
            found[name][:, end] = column
    return found


def _on(days: np.ndarray, pnl: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used = days.any(axis=0)
    return np.where(days, pnl, np.nan)[:, used], other[:, used]


def _extremes(pnl: np.ndarray, other: np.ndarray, rules: RuleSet) -> tuple[np.ndarray, np.ndarray]:
    """The worst and the best zone that any values on the window's other days could give."""
    days, _, gap = attribution(pnl, other)
    lowest, highest = correlation_bounds(pnl, other, rules.days, rules.eu_ranks)
    missing = rules.days - days
    return (
        rules.attribution_zone(lowest, (gap + missing) / rules.days),
        rules.attribution_zone(highest, (gap - missing) / rules.days),
    )
