"""Labelled results as tables, with one row per desk, model, method and level."""

from collections.abc import Mapping

import numpy as np
import polars as pl
import xarray as xr

from daskbt.statistics.datasets import ResultLayout

_COUNTS = ("n", "exceptions", "tail_days")


def table_of(columns: Mapping[str, np.ndarray]) -> pl.DataFrame:
    """Flat columns as a table in which NaN and empty text are null."""
    return pl.DataFrame([_series(name, values) for name, values in columns.items()])


def _series(name: str, values: np.ndarray) -> pl.Series:
    if values.dtype.kind in "OU":
        return pl.Series(name, values.tolist(), pl.String).replace("", None)
    series = pl.Series(name, values, nan_to_null=True)
    return series.cast(pl.Int64) if name in _COUNTS else series


def rows_of(result: xr.Dataset, layout: ResultLayout) -> pl.DataFrame:
    """The planned cells of a result. A benchmark is not listed against itself."""
    kind, *outer, _, _, _ = layout.axes
    names, levels = list(layout.axes[kind]), list(layout.axes["level"])
    methods = np.array([names.index(item.name) for item in layout.items], dtype=np.intp)
    at_level = np.array([levels.index(item.level or levels[0]) for item in layout.items], np.intp)
    order = ["desk", "model", *outer]
    *labels, item = np.indices([*(len(layout.axes[dim]) for dim in order), len(methods)])
    listed = labels[1] != _among_models(layout)[labels[2]] if outer else np.ones_like(item, bool)
    index = {dim: positions[listed] for dim, positions in zip(order, labels, strict=True)}
    index |= {kind: methods[item[listed]], "level": at_level[item[listed]]}
    cells = np.ravel_multi_index([index[dim] for dim in layout.axes], layout.shape)
    keys = [
        pl.Series(dim, layout.axes[dim], pl.String).gather(index[dim]) for dim in (*order, kind)
    ]
    level = pl.Series("level", [item.level for item in layout.items], pl.Float64)
    values = table_of({name: result[name].to_numpy().ravel()[cells] for name in layout.columns})
    return pl.DataFrame([*keys, level.gather(item[listed]), *values])


def _among_models(layout: ResultLayout) -> np.ndarray:
    return np.array([layout.plan.models.index(name) for name in layout.plan.benchmarks])
