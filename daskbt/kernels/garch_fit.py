"""Maximum-likelihood GARCH(1,1) fits by Newton's method within bounds, and the variance filter."""

import math

import numpy as np

from daskbt.kernels.compiled import compiled
from daskbt.kernels.garch_likelihood import PARAMETERS, SCRATCH_ROWS, log_likelihood

_MOST_STEPS = 200
_MOST_HALVINGS = 30
# In log-likelihood. The step that promises less is still taken, which about squares the error.
_TOLERANCE = 1e-6
_ON_BOUND = 1e-12


@compiled
def maximise_likelihood(
    series: np.ndarray, points: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Move each row of `points` to a local maximum for that row of `series`.

    Returns the log-likelihoods, NaN where no maximum was reached.
    """
    maxima = np.empty(len(series))
    for row in range(len(series)):
        maxima[row] = _maximise_one(series[row], points[row], lower, upper)
    return maxima


@compiled
def _maximise_one(
    series: np.ndarray, point: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> float:
    gradient, origin, step = np.empty(PARAMETERS), np.empty(PARAMETERS), np.empty(PARAMETERS)
    hessian, factor = np.empty((PARAMETERS, PARAMETERS)), np.empty((PARAMETERS, PARAMETERS))
    is_free, scratch = np.empty(PARAMETERS, np.bool_), np.empty((SCRATCH_ROWS, series.size))
    current = log_likelihood(series, point, gradient, hessian, scratch)
    for _ in range(_MOST_STEPS):
        for i in range(PARAMETERS):
            origin[i] = point[i]
            is_free[i] = _room(point[i], gradient[i], lower[i], upper[i]) > _ON_BOUND
        is_blocked = True
        while is_blocked:
            _newton_step(gradient, hessian, is_free, factor, step)
            is_blocked, length, promise = False, 1.0, 0.0
            for i in range(PARAMETERS):
                if is_free[i] and step[i] != 0:
                    room = _room(point[i], step[i], lower[i], upper[i])
                    if room <= _ON_BOUND:
                        is_free[i], is_blocked = False, True
                    length = min(length, room / abs(step[i]))
                    promise += gradient[i] * step[i]
        for halving in range(_MOST_HALVINGS + 1):
            if halving == _MOST_HALVINGS:
                return np.nan
            for i in range(PARAMETERS):
                point[i] = min(max(origin[i] + length * step[i], lower[i]), upper[i])
            if promise < _TOLERANCE:
                return current + promise / 2
            reached = log_likelihood(series, point, gradient, hessian, scratch)
            # The allowance for rounding lets a very short step onto a bound through.
            if reached >= current + 1e-4 * length * promise - 1e-10:
                current = reached
                break
            length /= 2
    return np.nan


@compiled
def _room(value: float, direction: float, lower: float, upper: float) -> float:
    return upper - value if direction > 0 else value - lower


@compiled
def _newton_step(
    gradient: np.ndarray,
    hessian: np.ndarray,
    is_free: np.ndarray,
    factor: np.ndarray,
    step: np.ndarray,
) -> None:
    """Solve for the free parameters by an LDL' factorisation.

    Where the likelihood is not concave a pivot changes sign, so that the step still leads uphill.
    """
    for i in range(PARAMETERS):
        step[i] = gradient[i] if is_free[i] else 0.0
        for j in range(i + 1):
            entry = -hessian[i, j] if is_free[i] and is_free[j] else 0.0
            for k in range(j):
                entry -= factor[i, k] * factor[j, k] * factor[k, k]
            if j < i:
                factor[i, j] = entry / factor[j, j]
                step[i] -= factor[i, j] * step[j]
            else:
                factor[i, i] = max(abs(entry), 1e-10 * abs(hessian[i, i]), 1e-8)
    for i in range(PARAMETERS - 1, -1, -1):
        step[i] /= factor[i, i]
        for j in range(i + 1, PARAMETERS):
            step[i] -= factor[j, i] * step[j]


@compiled
def volatilities(
    shocks: np.ndarray, omega: np.ndarray, alpha: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    """Each row's volatility on each of its days and on the next, from a variance of 1."""
    rows, days = shocks.shape
    paths = np.empty((rows, days + 1))
    for row in range(rows):
        variance = omega[row] + alpha[row] + beta[row]
        for day in range(days):
            paths[row, day] = math.sqrt(variance)
            variance = omega[row] + alpha[row] * shocks[row, day] ** 2 + beta[row] * variance
        paths[row, days] = math.sqrt(variance)
    return paths


climb = maximise_likelihood  # As first released.
