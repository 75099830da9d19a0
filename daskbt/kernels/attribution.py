"""Spearman's correlation and the Kolmogorov-Smirnov gap between two P&L series per desk."""

import numpy as np

from daskbt.kernels.compiled import compiled


def attribution(
    first: np.ndarray, second: np.ndarray, eu_ranks: bool = False
) -> tuple[np.ndarray, ...]:
    """For each row: the days on which both are finite, the correlation, and the gap.

    The gap is the largest difference between the two distribution functions, in whole days.
    Tied values get their average rank, or with `eu_ranks` their lowest plus one over their number.
    The correlation is NaN if either series is constant.
    """
    days, first, second = _paired(first, second)
    spearman = _correlation(first, second, days, eu_ranks)
    return days, spearman, _largest_gap(np.sort(first, axis=1), np.sort(second, axis=1), days)


def rank_correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The correlation of `attribution` alone, with average ranks."""
    days, first, second = _paired(first, second)
    return _correlation(first, second, days, eu_ranks=False)


def _correlation(
    first: np.ndarray, second: np.ndarray, days: np.ndarray, eu_ranks: bool
) -> np.ndarray:
    product, of_first, of_second = _rank_sums(first, second, days, eu_ranks)
    with np.errstate(invalid="ignore"):
        spearman: np.ndarray = product / np.sqrt(of_first * of_second)
    return spearman


def correlation_bounds(
    first: np.ndarray, second: np.ndarray, full: int, eu_ranks: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """How low and how high the correlation could be once the rows are filled up to `full` days.

    The sum of products of centred ranks has a term for each two and each three days, and the terms
    that a new day brings are at most those of two equal series. Ties make the bounds approximate.
    """
    days, first, second = _paired(first, second)
    product, of_first, of_second = _rank_sums(first, second, days, eu_ranks)
    added = (full**3 - full - (days**3 - days)) / 3
    scale = np.sqrt((of_first + added) * (of_second + added))
    return (product - added) / scale, (product + added) / scale


def _paired(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    both = np.isfinite(first) & np.isfinite(second)
    return both.sum(axis=1), np.where(both, first, np.inf), np.where(both, second, np.inf)


def _rank_sums(
    first: np.ndarray, second: np.ndarray, days: np.ndarray, eu_ranks: bool
) -> tuple[np.ndarray, ...]:
    a = _centred_ranks(first, np.argsort(first, axis=1), days, eu_ranks)
    b = _centred_ranks(second, np.argsort(second, axis=1), days, eu_ranks)
    return np.vecdot(a, b), np.vecdot(a, a), np.vecdot(b, b)


@compiled
def _centred_ranks(
    values: np.ndarray, order: np.ndarray, days: np.ndarray, eu_ranks: bool
) -> np.ndarray:
    """Twice the rank, less its mean. Average ranks give whole numbers, and so exact sums."""
    ranks = np.zeros(values.shape)
    for row in range(values.shape[0]):
        start, total = 0, 0.0
        while start < days[row]:
            end = start + 1
            while (
                end < days[row] and values[row, order[row, end]] == values[row, order[row, start]]
            ):
                end += 1
            tied = end - start
            if tied == days[row]:
                break
            rank = float(start + end - days[row])
            if eu_ranks and tied > 1:
                rank += 1 - tied + 2 / tied
            for place in range(start, end):
                ranks[row, order[row, place]] = rank
            total += rank * tied
            start = end
        if total != 0:
            for place in range(days[row]):
                ranks[row, order[row, place]] -= total / days[row]
    return ranks


@compiled
def _largest_gap(first: np.ndarray, second: np.ndarray, days: np.ndarray) -> np.ndarray:
    gaps = np.zeros(first.shape[0], np.int64)
    for row in range(first.shape[0]):
        i = j = 0
        while i < days[row] and j < days[row]:
            value = min(first[row, i], second[row, j])
            while i < days[row] and first[row, i] == value:
                i += 1
            while j < days[row] and second[row, j] == value:
                j += 1
            gaps[row] = max(gaps[row], abs(i - j))
    return gaps
