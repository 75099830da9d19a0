"""One task's work: every model's forecasts for a block of desks over a span of dates."""

import hashlib
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daskbt.forecasts.garch import Garch, fit_garch
from daskbt.forecasts.kept import fit_or_recall
from daskbt.forecasts.laws import Empirical
from daskbt.forecasts.models import Prediction, historical, predict
from daskbt.forecasts.request import Request
from daskbt.forecasts.status import Status
from daskbt.storage.location import Location
from daskbt.version import __version__

# P&L that varies by less than this share of its size is one number, rounded in different ways.
_ROUNDING = 1e-9
# When this share of a window is one value, a t likelihood fits that spike and not the tails.
_MOST_REPEATED = 0.25


def forecast_tile(
    pnl: np.ndarray, desks: np.ndarray, span: np.ndarray, request: Request
) -> np.ndarray:
    """Forecasts on (model, desk, date, column), for the positions `span` of the P&L's dates."""
    losses = -np.asarray(pnl[:, : span[-1] + 1], dtype=np.float64)
    history = _History.of(losses)
    size = request.estimation_window
    is_due = np.isfinite(losses[:, span]) & (history.days_before[:, span] >= size)

    tile = np.full((len(request.models), *is_due.shape, request.width), np.nan)
    status = tile[..., -1]
    status[:, np.isfinite(losses[:, span]) & ~is_due] = Status.SHORT_HISTORY
    status[:, np.isinf(losses[:, span])] = Status.INFINITE_PNL
    if not is_due.any():
        return tile

    desk, column = np.nonzero(is_due)
    date = span[column]
    today = history.starts[desk] + history.days_before[desk, date]
    days_at_refit = np.maximum(history.days_before[desk, request.refit_dates[date]], size)
    tile[:, desk, column] = _forecast_days(
        history.losses,
        today,
        refit_day=history.starts[desk] + days_at_refit,
        request=request,
        kept_fits=_kept_fits_folder(request, str(desks[0]), span[0]),
    )
    return tile


@dataclass(frozen=True)
class _History:
    """Each desk's finite losses, one desk after another, so that a window is a plain slice."""

    losses: np.ndarray
    starts: np.ndarray
    days_before: np.ndarray

    @classmethod
    def of(cls, losses: np.ndarray) -> "_History":
        is_known = np.isfinite(losses)
        days = is_known.sum(axis=1)
        return cls(losses[is_known], days.cumsum() - days, is_known.cumsum(axis=1) - is_known)


def _kept_fits_folder(request: Request, first_desk: str, date: int) -> Location | None:
    """The folder of this tile's kept fits, which is the same from night to night."""
    if request.kept_fits is None:
        return None
    block = hashlib.sha256(first_desk.encode()).hexdigest()[:16]
    return request.kept_fits / __version__ / str(request.quarters[date]) / block


def _forecast_days(
    losses: np.ndarray,
    today: np.ndarray,
    refit_day: np.ndarray,
    request: Request,
    kept_fits: Location | None,
) -> np.ndarray:
    """Forecasts on (model, day, column). `today` and `refit_day` are positions in `losses`."""
    size = request.estimation_window
    before = sliding_window_view(losses, size)
    windows, realised = before[today - size], losses[today, None]
    screened = _screen(windows)
    is_regular = screened == Status.OK
    regular = windows[is_regular]
    refit_days, refit_of_day = np.unique(refit_day[is_regular], return_inverse=True)

    @cache
    def fit_of(innovations: str) -> Garch:
        sample = before[refit_days - size]
        if kept_fits is None:
            fit = fit_garch(sample, innovations)
        else:
            fit = fit_or_recall(sample, innovations, kept_fits / f"{innovations}.bin")
        # A day's own window can be regular when that of its last refit was not.
        is_sound = _screen(sample) == Status.OK
        return Garch(*np.where(is_sound, fit, np.nan)).take(refit_of_day)

    forecasts = np.full((len(request.models), len(today), request.width), np.nan)
    for model, table in zip(request.models, forecasts, strict=True):
        values = table[:, :-2]
        # Whatever goes wrong in a fit ends as a value that is not finite, and is caught below.
        with np.errstate(all="ignore"):
            prediction = predict(model, regular, fit_of)
            values[is_regular] = _measures(prediction, realised[is_regular], request)
        has_failed = is_regular & ~np.isfinite(values).all(axis=1)
        falls_back = has_failed | (screened == Status.REPEATED_PNL)
        with np.errstate(over="ignore"):
            fallback = historical(windows[falls_back])
            values[falls_back] = _measures(fallback, realised[falls_back], request)
        is_empirical = falls_back | (is_regular & isinstance(prediction.law, Empirical))
        table[is_empirical, -2] = size
        table[:, -1] = np.where(has_failed, Status.FAILED_FIT, screened)
    return forecasts


def _screen(windows: np.ndarray) -> np.ndarray:
    """The status of each window, as far as it shows before any fit."""
    ordered = np.sort(windows, axis=1)

    def repeats(days: int) -> np.ndarray:
        low, high = ordered[:, : ordered.shape[1] - days + 1], ordered[:, days - 1 :]
        return np.asarray((high - low <= _ROUNDING * np.abs(high)).any(axis=1))

    size = windows.shape[1]
    return np.select(
        [repeats(size), repeats(round(_MOST_REPEATED * size))],
        [Status.CONSTANT_PNL, Status.REPEATED_PNL],
        Status.OK,
    )


def _measures(prediction: Prediction, realised: np.ndarray, request: Request) -> np.ndarray:
    """The request's columns but the last two, one row a day."""
    location, scale, law = prediction.location, prediction.scale, prediction.law
    measure_of = {
        "value_at_risk": law.quantile,
        "expected_shortfall": law.expected_shortfall,
        "expectile": law.expectile,
    }
    return np.hstack(
        [
            *(location + scale * measure_of[name](at) for name, at in request.levels.items()),
            -(location + scale * law.mean),
            scale * law.std,
            law.survival((realised - location) / scale),
        ]
    )
