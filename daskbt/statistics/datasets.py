"""Joining the blocks' results into labelled Datasets, with q-values across desks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskbt.cube.variables import DESK, DESK_KIND, desk_kinds, groupings
from daskbt.errors import InputError
from daskbt.kernels.false_discovery import q_values
from daskbt.kernels.var_faults import is_sign_misread
from daskbt.statistics.added import TEST_KIND
from daskbt.statistics.engine import Columns
from daskbt.statistics.inputs import SOURCE_COLUMNS
from daskbt.statistics.plan import Item, Plan
from daskbt.statistics.status import OK
from daskbt.statistics.threshold import SCORES_WITH_THRESHOLD

_VERDICT = ("q_value", "verdict", "status")
TEST_COLUMNS = ("n", "exceptions", "statistic", "p_value", "p_asymptotic", *_VERDICT)
COMPARISON_COLUMNS = ("n", "mean_difference", "statistic", "p_value", *_VERDICT)
_BLANKS: dict[str, Any] = {
    "n": 0,
    "status": "not_applicable",
    **dict.fromkeys(("verdict", "warning", *SOURCE_COLUMNS.values()), ""),
}


@dataclass(frozen=True)
class ResultLayout:
    """The shape of one result, which is known before it is computed.

    Arrays are (test, model, desk, level), or (score, benchmark, model, desk, level). A method
    without a level has the same values at every level.
    """

    plan: Plan
    items: tuple[Item, ...]
    axes: Mapping[str, Sequence[Any]]
    columns: tuple[str, ...]
    is_desk: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.axes.values())

    def dtype(self, column: str) -> np.dtype[Any]:
        blank = _BLANKS.get(column, np.nan)
        return np.dtype(object if isinstance(blank, str) else type(blank))

    def join(self, parts: Sequence[Mapping[Item, Columns]]) -> Columns:
        """Every column over all desks, from the results of the blocks in order."""
        counted = [{item: counted_p_values(part[item]) for item in self.items} for part in parts]
        joined = self.joined(parts, self.adjusted(counted))
        refuse_wrong_sign(sign_counts(joined["status"]))
        return joined

    def adjusted(self, parts: Sequence[Mapping[Item, np.ndarray]]) -> dict[Item, np.ndarray]:
        """The q-values over all desks, from the p-values that count in each block."""
        method, adjusted = self.plan.options.false_discovery_method, {}
        for item in self.items:
            p_values = np.concatenate([part[item] for part in parts], axis=-1)
            adjusted[item] = q_values(np.where(self.is_desk, p_values, np.nan), method)
        return adjusted

    def joined(
        self, parts: Sequence[Mapping[Item, Columns]], adjusted: Mapping[Item, np.ndarray]
    ) -> Columns:
        """Like `join`, for some of a bank's desks, whose q-values are given."""
        joined = {
            name: np.full(self.shape, _BLANKS.get(name, np.nan), self.dtype(name))
            for name in self.columns
        }
        names, *_, levels = map(list, self.axes.values())
        for item in self.items:
            columns = {
                name: np.concatenate([part[item][name] for part in parts], axis=-1)
                for name in parts[0][item]
            }
            columns["q_value"] = adjusted[item]
            where = slice(None) if item.level is None else [levels.index(item.level)]
            for name, values in columns.items():
                joined[name][names.index(item.name)][..., where] = values[..., None]
        return joined

    def labelled(self, columns: Mapping[str, Any], cube: xr.Dataset) -> xr.Dataset:
        """The Dataset of `columns`, which may be Dask arrays."""
        labels = {
            dim: np.asarray(values, dtype=float if dim == "level" else object)
            for dim, values in self.axes.items()
        }
        along_desk = [*groupings(cube), *({DESK_KIND} & set(cube.coords))]
        result = xr.Dataset(
            {name: (tuple(self.axes), columns[name]) for name in self.columns},
            {
                **{
                    name: ("desk", cube[name].to_numpy())
                    for name in along_desk
                    if name not in (*self.columns, *self.axes)
                },
                **labels,
            },
            {"as_of": str(self.plan.as_of), "window": self.plan.options.window},
        )
        return result.squeeze("benchmark") if result.sizes.get("benchmark") == 1 else result


def layout_of_tests(cube: xr.Dataset, plan: Plan) -> ResultLayout:
    entries = [TEST_KIND.of(plan.options)[item.name] for item in plan.tests]
    further = [name for entry in entries for name in entry.columns]
    further += [SOURCE_COLUMNS[n] for entry in entries for n in entry.needs if n in SOURCE_COLUMNS]
    return _layout(cube, plan, plan.tests, "test", {}, (*TEST_COLUMNS, *dict.fromkeys(further)))


def layout_of_comparisons(cube: xr.Dataset, plan: Plan) -> ResultLayout:
    threshold = ["threshold"] * any(item.name in SCORES_WITH_THRESHOLD for item in plan.scores)
    columns = (*COMPARISON_COLUMNS, "tail_days", "warning", *threshold, "p_calibrated")
    return _layout(cube, plan, plan.scores, "score", {"benchmark": plan.benchmarks}, columns)


def _layout(
    cube: xr.Dataset,
    plan: Plan,
    items: tuple[Item, ...],
    kind: str,
    outer: Mapping[str, Sequence[str]],
    columns: tuple[str, ...],
) -> ResultLayout:
    levels = {item.level for item in items if item.level is not None}
    axes: dict[str, Sequence[Any]] = {
        kind: list(dict.fromkeys(item.name for item in items)),
        **outer,
        "model": plan.models,
        "desk": cube["desk"].to_numpy().tolist(),
        "level": sorted(levels or plan.levels or cube["level"].to_numpy()[-1:].tolist()),
    }
    return ResultLayout(plan, items, axes, columns, desk_kinds(cube) == DESK)


def counted_p_values(columns: Columns) -> np.ndarray:
    """One method's p-values, and NaN for those that take no part in the q-values."""
    return np.where(columns["status"] == OK, columns["p_value"], np.nan)


def sign_counts(status: np.ndarray) -> np.ndarray:
    """(2, method, level): the series with the wrong sign, and the sound ones."""
    series_axes = tuple(range(1, status.ndim - 1))
    return np.stack([(status == each).sum(axis=series_axes) for each in ("wrong_sign", OK)])


def refuse_wrong_sign(counts: np.ndarray) -> None:
    """One desk's wrong sign is its status. Nearly every desk's is a convention misread."""
    if is_sign_misread(*counts):
        raise InputError(
            "The VaR is negative throughout, so it has the wrong sign: VaR and ES are loss "
            "amounts, normally positive. Multiply them by -1."
        )


Layout = ResultLayout  # As first released.
