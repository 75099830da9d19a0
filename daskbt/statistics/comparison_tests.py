"""Comparisons beyond Diebold-Mariano: by circumstance, over time, and among many models."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

from daskbt.cube.block import Window
from daskbt.errors import unknown_name
from daskbt.kernels import predictive_ability as kernel
from daskbt.statistics import inputs
from daskbt.statistics.comparison import daily_scores
from daskbt.statistics.entry import Analysis
from daskbt.statistics.options import ALL, BacktestOptions
from daskbt.statistics.status import AMBER_P_VALUE, OK
from daskbt.statistics.threshold import SCORES_WITH_THRESHOLD, thresholds

MOST_RESAMPLES = 2500
FEWEST_TAIL_DAYS = 6
"""With fewer expected, too many windows have none, and the lower forecast then wins every day."""
MARGIN = 1.5
"""Hansen's p-value rejects up to 8% of equally good models at 5%. Times this it keeps its size."""
# As in Diebold-Mariano: single precision moves a constant gap by less than this share of it.
_CONSTANT = 1e-4

Row = dict[str, Any]


def _resamples(options: BacktestOptions) -> int:
    return min(options.simulations, MOST_RESAMPLES)


def giacomini_white(differences: np.ndarray, options: BacktestOptions) -> Row:
    statistic = float(kernel.giacomini_white(differences))
    if np.isnan(statistic):
        return {"status": "singular_matrix"}
    p_value = kernel.bootstrap_p_value(
        kernel.giacomini_white, differences, _resamples(options), 1, options.seed
    )
    return {"statistic": statistic, "p_value": p_value, "p_asymptotic": chdtrc(2, statistic)}


def fluctuation(differences: np.ndarray, options: BacktestOptions) -> Row:
    share, lags = options.fluctuation_share, options.lags or 0

    def largest(values: np.ndarray) -> np.ndarray:
        size: np.ndarray = np.abs(kernel.fluctuation_path(values, share, lags)).max(axis=-1)
        return size

    path, resamples = kernel.fluctuation_path(differences, share, lags), _resamples(options)
    statistic = float(np.abs(path).max())
    return {
        "statistic": statistic,
        "p_value": kernel.bootstrap_p_value(
            largest, differences, resamples, lags + 1, options.seed
        ),
        "p_asymptotic": kernel.fluctuation_limit(statistic, share),
        "max": path.max(),
        "min": path.min(),
    }


_OF_PAIRS: dict[str, Callable[[np.ndarray, BacktestOptions], Row]] = {
    "giacomini_white": giacomini_white,
    "fluctuation": fluctuation,
}
_test = partial(Analysis, needs=(), flag="--comparison-tests")
COMPARISON_TESTS = {
    test.name: test
    for test in (
        _test(
            name="giacomini_white",
            title="Conditional predictive ability",
            question="Can one tell, the day before, which of two models will score better?",
            details="Let `d` be the model's score less the benchmark's, and `b` the same on the "
            "day before. The statistic is "
            r"$$[\sum(Z)]' \, [\sum(Z Z')]^{-1} \, [\sum(Z)], \quad Z = (d, \; d b)$$ "
            "`p_value` is from resamples of the centred `d`. `p_asymptotic` is chi-square with 2 "
            "degrees of freedom.",
            source="Giacomini and White (2006)",
        ),
        _test(
            name="fluctuation",
            title="Fluctuation test",
            question="Was one of two models better during some part of the window?",
            details="The daily score differences are summed over a rolling `--fluctuation-share` "
            "of the days. Each sum is standardised by Bartlett's estimate of the variance, from "
            "uncentred products at `--lags` lags (0 by default). The statistic is the largest "
            "absolute value. `p_value` is from resamples of the centred differences, in runs of "
            "`lags + 1` days on average. `p_asymptotic` is from 10,000 normal series of 500 days.",
            source="Giacomini and Rossi (2010)",
        ),
        _test(
            name="spa",
            title="Superior predictive ability",
            question="Does any model beat the benchmark, allowing for how many were tried?",
            details="The largest t statistic of the benchmark's score less a rival's. Resamples "
            "have runs of `sqrt(n)` days on average, and each is studentised afresh. Hansen's "
            "p-values are `p_lower`, `p_consistent` and `p_upper`. They are a little too small on "
            f"tail scores, so `p_value` is {MARGIN} times `p_consistent`.",
            source="Hansen (2005); Politis and Romano (1994)",
        ),
        _test(
            name="stepm",
            title="StepM",
            question="Which models beat the benchmark, with a 5% risk of naming any wrongly?",
            details="`spa` is repeated without the rivals already named. A rival's `p_consistent` "
            f"is the least level at which it would be named, and `p_value` is {MARGIN} times that.",
            source="Romano and Wolf (2005)",
        ),
    )
}


def chosen(names: Sequence[str]) -> tuple[str, ...]:
    for name in names:
        if name not in COMPARISON_TESTS and name != ALL:
            raise unknown_name("comparison test", name, COMPARISON_TESTS)
    return tuple(name for name in COMPARISON_TESTS if name in names or ALL in names)


def comparison_rows(
    window: Window, name: str, level: float | None, benchmark: int, options: BacktestOptions
) -> Iterator[Row]:
    """For one score, the rows of every desk. `desk` and `model` are positions."""
    scores, tests = daily_scores(window, name, level, options), chosen(options.comparison_tests)
    # Forecasts a whole horizon apart do not overlap.
    apart = np.arange(scores.values.shape[2])[::-1] % options.horizon == 0
    differences = np.where(apart, scores.values - scores.values[benchmark], np.nan)
    status = np.where(scores.status == OK, scores.status[benchmark], scores.status)
    rivals = np.delete(np.arange(len(status)), benchmark)
    noise = 1e-14 * np.fmax.reduce(np.abs(scores.values[benchmark]), axis=-1, initial=0)
    in_tail = np.full(status.shape[1], 1.0 if level is None else 1 - level)
    if name in SCORES_WITH_THRESHOLD:
        loss = inputs.losses(window).reshape(differences.shape)[benchmark]
        beyond = (loss > thresholds(window, options.threshold)[:, None]).sum(axis=1)
        in_tail = beyond / np.maximum((~np.isnan(loss)).sum(axis=1), 1)
    for desk in range(status.shape[1]):
        with np.errstate(all="ignore"):
            rows = of_desk(
                differences[rivals, desk],
                status[rivals, desk],
                in_tail[desk],
                tests,
                options,
                noise[desk],
            )
        for row in rows:
            rival = row.pop("rival")
            yield row | {"desk": desk, "model": benchmark if rival is None else int(rivals[rival])}


def of_desk(
    differences: np.ndarray,
    status: np.ndarray,
    tail_probability: float,
    tests: Sequence[str],
    options: BacktestOptions,
    noise: float = 0.0,
) -> list[Row]:
    """From each rival's score less the benchmark's, on (rival, day)."""

    def facts(rival: int, days: np.ndarray) -> Row:
        values = differences[rival, days]
        row: Row = {"rival": rival, "n": len(values), "status": status[rival]}
        row["expected_tail_days"] = len(values) * tail_probability
        if row["status"] == OK and len(values) < options.min_days:
            row["status"] = "too_few_days"
        if row["status"] == OK and values.std() <= noise + _CONSTANT * abs(values.mean()):
            row["status"] = "constant_difference"
        return row

    present, rows = ~np.isnan(differences), []
    own = [facts(rival, days) for rival, days in enumerate(present)]
    for test in filter(_OF_PAIRS.__contains__, tests):
        for row, values, days in zip(own, differences, present, strict=True):
            found = _OF_PAIRS[test](values[days], options) if row["status"] == OK else {}
            rows.append(row | found | {"test": test})
    if "spa" in tests or "stepm" in tests:
        shared = present[[row["status"] == OK for row in own]].all(axis=0)
        field = [facts(row["rival"], shared) if row["status"] == OK else row for row in own]
        found_rows = _among_many(-differences[:, shared], field, options)
        rows += [row for row in found_rows if row["test"] in tests]
    return [_judged(row) for row in rows]


def _among_many(gains: np.ndarray, rivals: list[Row], options: BacktestOptions) -> list[Row]:
    """The row of `spa`, and then those of `stepm`."""
    rivals = [row | {"test": "stepm"} for row in rivals]
    tested = [row for row in rivals if row["status"] == OK]
    if not tested:
        return [rivals[0] | {"test": "spa", "rival": None}, *rivals]
    found = kernel.advantages(
        gains[[row["rival"] for row in tested]], _resamples(options), options.seed
    )
    stepwise = found.step_down()
    count = int((stepwise <= AMBER_P_VALUE).sum())
    for row, seen, p_value in zip(tested, found.seen, stepwise, strict=True):
        row |= {"statistic": seen, "superior_count": count, **_with_margin(p_value)}
    lower, consistent, upper = found.superior_predictive_ability()
    best = tested[int(found.seen.argmax())] | {"test": "spa", "rival": None}
    return [best | _with_margin(consistent) | {"p_lower": lower, "p_upper": upper}, *rivals]


def _with_margin(p_value: float) -> Row:
    return {"p_consistent": p_value, "p_value": min(MARGIN * p_value, 1)}


def _judged(row: Row) -> Row:
    if row["status"] != OK:
        return row
    if row["expected_tail_days"] < FEWEST_TAIL_DAYS - 1e-9:
        return row | {"status": "window_too_short", "p_value": None}
    return row | {"rejected": bool(row["p_value"] <= AMBER_P_VALUE)}
