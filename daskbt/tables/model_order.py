"""The order of a table's models. By default the first is reported and the last is the benchmark.

Sorting or shuffling the rows should not change it, as far as the rows still show what it was.
"""

import itertools
from collections import Counter
from collections.abc import Callable

import polars as pl

from daskbt.errors import some
from daskbt.tables.headers import snake_case

_REPORTED_WORDS = {"internal", "reported", "official", "production"}
_BENCHMARK_WORDS = {"benchmark", "challenger"}
_USUAL_SHARE = 0.9
_ENOUGH_TO_JUDGE = 10


class ModelOrder:
    """Show it batches that have `row`, `date`, `model` and perhaps `desk`, then call `settle`."""

    def __init__(self) -> None:
        # For each date, and for each desk, the first row of every model.
        self._first_rows: dict[str, pl.DataFrame] = {}

    def add(self, rows: pl.DataFrame) -> None:
        for key in {"date", "desk"} & set(rows.columns):
            seen = rows.select(key, "model", "row").drop_nulls()
            seen = seen.group_by(key, "model").agg(pl.min("row"))
            seen = seen.with_columns(pl.selectors.categorical().cast(pl.String))
            seen = pl.concat([self._first_rows.get(key, seen.clear()), seen])
            self._first_rows[key] = seen.group_by(key, "model").agg(pl.min("row")).sort("row")

    def respell(self, names: list[pl.Expr]) -> None:
        for key, seen in self._first_rows.items():
            own = [name for name in names if name.meta.output_name() in seen.columns]
            self._first_rows[key] = seen.with_columns(own)

    def settle(self, notice: Callable[[str], None]) -> list[str]:
        listed = self._in_order("model")
        if len(listed) < 2:
            return listed
        models = self._usual_order(listed)
        if models is None:
            reason = "The rows list models in no fixed order, so they are sorted by name"
            models = sorted(listed)
        elif not self._has_newest_first():
            if models == sorted(models, key=_rank_by_name):
                return models
            reason = "The models' names say which is reported or is the benchmark"
        elif self._is_upside_down(models):
            reason, models = "The table looks upside down, so it is read from below", models[::-1]
        else:
            reason = "The newest rows come first, and the models are taken as listed"
        models = sorted(models, key=_rank_by_name)
        notice(
            f"{reason}. The models' order: {some(models)}. A run reports the first and compares "
            "with the last, unless --model and --benchmark name others."
        )
        return models

    def _in_order(self, key: str) -> list[str]:
        """The distinct desks or models, as the rows first give them."""
        seen = self._first_rows.get("date" if key == "model" else key)
        return [] if seen is None else seen[key].unique(maintain_order=True).to_list()

    def _usual_order(self, listed: list[str]) -> list[str] | None:
        """The order that nearly every date with all the models keeps, if there is one."""
        dates, desks = self._first_rows["date"]["date"].n_unique(), len(self._in_order("desk"))
        # A shuffled file of one night has only its desks to give it away.
        key = "desk" if dates < _ENOUGH_TO_JUDGE <= desks else "date"
        each = self._first_rows[key].group_by(key).agg(pl.col("model").unique(maintain_order=True))
        orders = Counter(
            tuple(order) for order in each["model"].to_list() if len(order) == len(listed)
        )
        if not orders:
            return listed
        usual, count = orders.most_common(1)[0]
        return list(usual) if count >= _USUAL_SHARE * orders.total() else None

    def _has_newest_first(self) -> bool:
        dates = self._first_rows["date"]["date"].unique(maintain_order=True)
        steps = dates.to_physical().diff()
        return bool((steps < 0).sum() > (steps > 0).sum())

    def _is_upside_down(self, models: list[str]) -> bool:
        """Reversing the rows turns desks and models round too. Sorting by date does not."""
        desks = self._in_order("desk")
        by_name = _rank_by_name(models[0]) - _rank_by_name(models[-1])
        # Two desks are always in one alphabetical order or the other, so they prove little.
        if (len(desks) > 2 or not by_name) and (_descends(desks) or _descends(desks[::-1])):
            return _descends(desks)
        return by_name > 0


def _descends(labels: list[str]) -> bool:
    """Whether nearly every step is down, which allows for a desk that opened or closed."""
    steps = [later < earlier for earlier, later in itertools.pairwise(labels)]
    return bool(steps) and sum(steps) >= _USUAL_SHARE * len(steps)


def _rank_by_name(model: str) -> int:
    """-1 for a name such as `internal`, 1 for one such as `benchmark`, and otherwise 0."""
    words = set(snake_case(model).split("_"))
    return bool(words & _BENCHMARK_WORDS) - bool(words & _REPORTED_WORDS)
