"""What a table's first rows say about columns whose headers say too little."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from daskbt.errors import InputError
from daskbt.kernels.data_faults import SMOOTH, smoothness
from daskbt.tables.mapping import Assignment
from daskbt.tables.numbers import NumberReader
from daskbt.tables.options import TableOptions
from daskbt.tables.roles import holds_names
from daskbt.tables.sheet import Sheet, text_of

_FEWEST_VALUES = 20
_ONE_SIGN = 0.9
_ROWS_COMPARED = 20_000


class FirstRows:
    """The numbers in a table's first rows: one desk's, if it names several."""

    def __init__(self, sheet: Sheet, keys: dict[str, int], options: TableOptions) -> None:
        sample = sheet.sample()
        assert sample is not None
        for key in keys.keys() - {"date"}:
            names = text_of(sample[str(keys[key])])
            sample = sample.filter(names.eq_missing(names.drop_nulls().first()))
        self._sheet, self._sample, self._mark = sheet, sample, options.decimal_mark

    def __getitem__(self, position: int) -> np.ndarray:
        reader = NumberReader(replace(self._sheet, notices=[]), self._mark)
        try:
            reader.survey(self._sample, position)
            reader.settle()
            values = reader.read(self._sample, position)
        except InputError:
            values = text_of(self._sample[str(position)]).cast(pl.Float64, strict=False)
        return np.asarray(values.to_numpy(), float)

    def negative_share(self, position: int) -> float:
        values = self[position]
        return float((values < 0).sum() / max((np.abs(values) > 0).sum(), 1))

    def has_one_sign(self, position: int) -> bool:
        return not 1 - _ONE_SIGN < self.negative_share(position) < _ONE_SIGN

    def is_smooth(self, position: int, limit: float = SMOOTH) -> bool:
        values = self[position]
        return np.isfinite(values).sum() >= _FEWEST_VALUES and smoothness(values) < limit

    def is_long(self, position: int) -> bool:
        return bool(np.isfinite(self[position]).sum() >= _FEWEST_VALUES)


def unnamed_key(
    sheet: Sheet,
    sample: pl.DataFrame,
    values: dict[int, Assignment],
    keys: dict[str, int],
    free: Sequence[int],
    options: TableOptions,
) -> tuple[int, str] | None:
    """The column of names that tells apart a date's rows, and whether it is the desk or the model.

    Desks differ in every figure, and models only in their forecasts.
    """
    if options.sum_pnl or any(each.desk or each.model for each in values.values()):
        return None
    sample, by = sample.head(_ROWS_COMPARED), [str(position) for position in keys.values()]
    rows = pl.DataFrame({name: text_of(sample[name]) for name in by})
    if 2 * rows.n_unique() > rows.height + 1:
        return None
    texts = [position for position in free if holds_names(sample, position)]
    rows = rows.with_columns(**{str(p): text_of(sample[str(p)]) for p in texts})
    numbers = FirstRows(sheet, {}, options)

    def differs(name: str) -> bool | None:
        position = next((p for p, each in values.items() if each.role.name == name), None)
        if position is None:
            return None
        counts = rows.with_columns(
            value=pl.Series(numbers[position][: rows.height], nan_to_null=True)
        )
        counts = counts.group_by(by).agg(pl.col("value").drop_nulls().n_unique())
        return bool(2 * (counts["value"] > 1).sum() > counts.height)

    pnl, var = differs("pnl"), differs("value_at_risk")
    role = "desk" if pnl and var is not False else "model" if var and pnl is False else None
    fitting = [
        position
        for position in texts
        if rows.select(*by, str(position)).n_unique() == rows.height
        and 2 * rows[str(position)].n_unique() <= rows.height
    ]
    return (fitting[0], role) if role and role not in keys and fitting else None
