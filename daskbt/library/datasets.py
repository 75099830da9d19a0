"""The Datasets that Python gets: lazy by blocks of desks, and labelled in words."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed, delayed

from daskbt.statistics.datasets import (
    ResultLayout,
    counted_p_values,
    refuse_wrong_sign,
    sign_counts,
)
from daskbt.statistics.engine import Columns
from daskbt.statistics.plan import Item

LONG_NAMES = {
    "test": "backtest",
    "score": "scoring function",
    "model": "forecast model",
    "benchmark": "model compared against",
    "desk": "trading desk",
    "level": "confidence level",
    "hypothesis": "null hypothesis",
    "meaning": "what a lower score rewards",
    "n": "usable days",
    "exceptions": "days on which the loss exceeded the VaR",
    "statistic": "test statistic",
    "p_value": "p-value",
    "p_asymptotic": "asymptotic p-value",
    "p_calibrated": "calibrated p-value",
    "q_value": "q-value (p-value adjusted for the number of desks)",
    "verdict": "verdict (green, amber or red)",
    "status": "ok, or why there is no verdict",
    "mean_difference": "mean score, less the benchmark's",
    "tail_days": "days with a loss beyond either forecast",
    "warning": "reason to doubt the verdict",
    "threshold": "loss at which the weighted score starts",
}
_CAPITALS = {"es": "ES", "var": "VaR", "pit": "PIT"}


def in_words(result: xr.Dataset, methods: Mapping[str, Mapping[str, Any]]) -> xr.Dataset:
    """With each variable's `long_name`, and each test's `hypothesis` or score's `meaning`."""
    for dim, words in (("test", "hypothesis"), ("score", "meaning")):
        if dim in result.dims and words not in result.variables:
            said = [methods[name][words] for name in result[dim].to_numpy()]
            result = result.assign_coords({words: (dim, np.array(said, dtype=object))})
    result = result.copy()
    for name, variable in result.variables.items():
        spelt = " ".join(_CAPITALS.get(word, word) for word in str(name).split("_"))
        variable.attrs["long_name"] = LONG_NAMES.get(str(name), spelt)
    return result


def by_blocks(
    layout: ResultLayout, blocks: Sequence[Delayed], spans: Sequence[slice]
) -> dict[str, Any]:
    """Each column with a chunk for each block of desks. Only `q_value` needs every block."""
    axis = list(layout.axes).index("desk")
    layouts = [_of_desks(layout, span) for span in spans]
    parts = [
        delayed(_laid_out)(delayed(own, traverse=False), block)
        for own, block in zip(layouts, blocks, strict=True)
    ]
    columns = {
        name: da.concatenate(
            [
                da.from_delayed(part[name], own.shape, layout.dtype(name))
                for own, part in zip(layouts, parts, strict=True)
            ],
            axis,
        )
        for name in layout.columns
        if name != "q_value"
    }
    for_q = [delayed(_for_q_values)(block, part) for block, part in zip(blocks, parts, strict=True)]
    q_values = delayed(_q_values)(delayed(layout, traverse=False), for_q)
    whole = da.from_delayed(q_values, layout.shape, float)
    return columns | {"q_value": whole.rechunk(columns["n"].chunks)}


def _of_desks(layout: ResultLayout, span: slice) -> ResultLayout:
    axes = {**layout.axes, "desk": layout.axes["desk"][span]}
    return replace(layout, axes=axes, is_desk=layout.is_desk[span])


def _laid_out(layout: ResultLayout, block: Mapping[Item, Columns]) -> Columns:
    unknown = {item: np.full(columns["p_value"].shape, np.nan) for item, columns in block.items()}
    return layout.joined([block], unknown)


def _for_q_values(
    block: Mapping[Item, Columns], laid_out: Columns
) -> tuple[dict[Item, np.ndarray], np.ndarray]:
    p_values = {item: counted_p_values(columns) for item, columns in block.items()}
    return p_values, sign_counts(laid_out["status"])


def _q_values(
    layout: ResultLayout, blocks: Sequence[tuple[Mapping[Item, np.ndarray], np.ndarray]]
) -> np.ndarray:
    p_values, signs = zip(*blocks, strict=True)
    refuse_wrong_sign(np.sum(signs, axis=0))
    nothing: list[dict[Item, Columns]] = [{item: {} for item in layout.items}]
    only_q = replace(layout, columns=("q_value",))
    return only_q.joined(nothing, layout.adjusted(p_values))["q_value"]
