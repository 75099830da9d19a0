"""From arrays to table columns, in which what is not known is null."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

Arrays = dict[str, np.ndarray]

RATIOS = ("estimated_es_ratio", "estimated_es_ratio_lower", "estimated_es_ratio_upper")
GOOD_VERDICTS = ["green", "pass"]
VERDICTS = {
    "zone": "zone_status",
    "zone_before_waivers": None,
    "desk_backtest": "desk_backtest_status",
    "pla_zone": "pla_status",
    "standing": None,
}
"""The columns that can hold a good verdict, each with the one that says why it is empty."""


def concatenated(parts: Sequence[Mapping[str, np.ndarray]]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def text(values: np.ndarray | Sequence[str]) -> pl.Series:
    listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
    return pl.Series(listed, dtype=pl.String)


def named(codes: np.ndarray, names: Sequence[str]) -> pl.Series:
    """The name of each code, and null for -1."""
    return pl.Series([*names, None], dtype=pl.String).gather(codes.astype(np.int64))


def numbers(values: np.ndarray) -> pl.Series:
    return pl.Series(values, dtype=pl.Float64, nan_to_null=True)


def whole(values: np.ndarray) -> pl.Series:
    return numbers(values.astype(np.float64)).cast(pl.Int64)


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """NaN unless the denominator is positive."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
