"""The pack's daily tables: the disclosed series, and the US record of p-values."""

import numpy as np
import polars as pl

from daskbt.bank.columns import named, numbers, ratio, text
from daskbt.bank.ledger import ACTUAL, HYPOTHETICAL, Ledger, Windows
from daskbt.bank.register import exceptions_at_99
from daskbt.bank.regulation import NOW
from daskbt.bank.rules import VAR_99
from daskbt.bank.worst_members import worst_members
from daskbt.kernels.exceedance import is_exception

VARIABLES = ("pit", "scenario_count", "forecast_mean", "forecast_std")
"""What the p-values need, beyond the regulatory counts."""
SOURCES = ("scenarios", "scenarios_with_ties", "pit", "not_supplied")
# A PIT may have been stored in single precision.
_WHOLE_WITHIN = 1e-3


def _series(ledger: Ledger, name: str) -> np.ndarray:
    values = ledger.reported.values.get(name)
    if values is None:
        return np.full(ledger.trading.shape, np.nan)
    return ledger.spread(values if values.ndim == 2 else values[0])


def _var(ledger: Ledger) -> np.ndarray:
    return ledger.var.get(VAR_99, np.full(ledger.trading.shape, np.nan))


def disclosure(windows: Windows, chosen: np.ndarray) -> pl.DataFrame:
    """The window of each chosen entry, with the columns of `disclosure.csv` and `worst_members`."""
    ledger, found = windows.ledger, exceptions_at_99(windows)
    counted = windows.span(NOW) & (ledger.trading | ledger.off_days)
    cells = np.nonzero(counted & chosen[:, None])
    var, pnl, actual = (
        each[cells]
        for each in (_var(ledger), _series(ledger, "pnl"), _series(ledger, "pnl_actual"))
    )
    flags = {kind: found[kind][cells] for kind in (HYPOTHETICAL, ACTUAL)}
    loss = np.fmax(*np.where(list(flags.values()), [-pnl, -actual], np.nan))
    loss = np.where(is_exception(loss, var), loss, np.nan)
    stands = np.logical_or.reduce([found[kind] & ~ledger.waived_on(kind) for kind in ledger.loss])
    on_actual = (flags[ACTUAL] & ~flags[HYPOTHETICAL]).astype(int)
    return pl.DataFrame(
        {
            "desk": text(ledger.plan.desks).gather(cells[0]),
            "date": ledger.dates[cells[1]],
            "var_99": numbers(var),
            "pnl": numbers(pnl),
            "pnl_actual": numbers(actual),
            "hypothetical_exception": flags[HYPOTHETICAL],
            "actual_exception": pl.Series(flags[ACTUAL]).set(
                pl.Series(np.full(len(var), ACTUAL not in ledger.loss)), None
            ),
            "excess": numbers(loss - var),
            "ratio": numbers(ratio(loss, var)),
            "waived": (flags[HYPOTHETICAL] | flags[ACTUAL]) & ~stands[cells],
            "worst_members": text(worst_members(ledger.plan, cells[0], on_actual, cells[1])),
        }
    )


def p_values(
    ledger: Ledger, chosen: np.ndarray, ties_are_known: bool
) -> tuple[pl.DataFrame, np.ndarray]:
    """The rows of `p_values.csv`, and by desk the days that have all three figures.

    A p-value is the VaR model's own. None is taken from a tail that daskbt has fitted.
    """
    days_ago = ledger.trading[:, ::-1].cumsum(axis=1)[:, ::-1]
    wanted = ledger.trading & (days_ago <= ledger.plan.rules.p_value_days) & chosen[:, None]
    cells = np.nonzero(wanted)
    var = _var(ledger)[cells]
    pnl, pit, count, mean, std = (_series(ledger, name)[cells] for name in ("pnl", *VARIABLES))
    pit = np.where((pit >= 0) & (pit <= 1) & np.isfinite(pnl), pit, np.nan)
    # daskbt's PIT of a scenario vector is (k + 0.5) / (count + 1), for k scenarios below the P&L.
    below = pit * (count + 1) - 0.5
    is_counted = np.abs(below - np.rint(below)) < _WHOLE_WITHIN
    is_flat = is_counted & (std == 0) & (pnl == mean)
    p_value = np.select([is_flat, is_counted], [0, ratio(np.abs(np.rint(below)), count)], pit)
    source = np.select([is_flat | (is_counted & ties_are_known), is_counted, pit >= 0], range(3), 3)
    table = pl.DataFrame(
        {
            "subportfolio": text(ledger.plan.desks).gather(cells[0]),
            "date": ledger.dates[cells[1]],
            "var_99": numbers(var),
            "pnl": numbers(pnl),
            "p_value": numbers(p_value),
            "source": named(source, SOURCES),
        }
    )
    complete = np.bincount(cells[0], np.isfinite(var) & np.isfinite(p_value), len(chosen))
    return table, np.where(chosen, complete, np.nan)
