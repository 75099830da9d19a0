"""What a table's first rows say about columns whose headers say too little."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from daskbt.errors import InputError
from daskbt.kernels.data_faults import SMOOTH, smoothness
from daskbt.tables.mapping import Assignment
from daskbt.tables.numbers import NumberReader
from daskbt.tables.options import TableOptions
from daskbt.tables.roles import holds_names, holds_numbers
from daskbt.tables.sheet import Sheet, text_of

_FEWEST_VALUES = 20
_ONE_SIGN = 0.9
_ALIKE = 0.6
_ROWS_COMPARED = 20_000
_KEY_WORDS = {
    "desk": re.compile(r"desk|unit|book|portfolio|ptf", re.IGNORECASE),
    "model": re.compile(r"model|method|engine", re.IGNORECASE),
}


class FirstRows:
    """The numbers in a table's first rows: one desk's, if it names several."""

    def __init__(self, sheet: Sheet, keys: dict[str, int], options: TableOptions) -> None:
        sample = sheet.sample()
        assert sample is not None
        for key in keys.keys() - {"date"}:
            names = text_of(sample[str(keys[key])])
            sample = sample.filter(names.eq_missing(names.drop_nulls().first()))
        self._sheet, self._sample, self._mark = sheet, sample, options.decimal_mark
        self._parsed: dict[int, np.ndarray] = {}

    def __getitem__(self, position: int) -> np.ndarray:
        if position not in self._parsed:
            self._parsed[position] = self._parse(position)
        return self._parsed[position]

    def _parse(self, position: int) -> np.ndarray:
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

    def varies(self, position: int) -> bool:
        """Not so a limit, or a column of 0 and 1."""
        values = self[position]
        return not self.is_long(position) or len(np.unique(values[np.isfinite(values)])) > 2

    def move_alike(self, one: int, other: int) -> bool:
        apart, size = self[one] - self[other], self[other]
        held = np.isfinite(apart)
        return bool(held.sum() >= _FEWEST_VALUES and apart[held].std() < _ALIKE * size[held].std())

    def largest(self, positions: list[int]) -> list[int]:
        """Without those that the largest dwarfs."""
        sizes = [np.nansum(np.abs(self[position])) for position in positions]
        return [p for p, size in zip(positions, sizes, strict=True) if 3 * size >= max(sizes)]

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
    if options.sum_pnl or len({each.desk for each in values.values()} - {None}) > 1:
        return None
    sample, by = sample.head(_ROWS_COMPARED), [str(position) for position in keys.values()]
    rows = pl.DataFrame({name: text_of(sample[name]) for name in by})
    if 2 * rows.n_unique() > rows.height + 1:
        return None
    texts = [position for position in free if holds_names(sample, position)]
    rows = rows.with_columns(**{str(p): text_of(sample[str(p)]) for p in texts})
    numbers = FirstRows(sheet, {}, options)

    first = {each.role.name: position for position, each in reversed(values.items())}
    signed = (p for p in free if holds_numbers(sample, p) and not numbers.has_one_sign(p))
    likely = first.get("pnl_actual", next(signed, None))
    if "pnl" not in first and likely is not None and (not first or "value_at_risk" in first):
        first["pnl"] = likely
    figures = {name: first[name] for name in ("value_at_risk", "pnl") if name in first}
    rows = rows.with_columns(
        pl.Series(name, numbers[position][: rows.height], nan_to_null=True)
        for name, position in figures.items()
    )

    def share_differing(name: str, *further: int) -> float:
        groups = rows.group_by(*by, *map(str, further)).agg(pl.col(name).drop_nulls().n_unique())
        return float(np.mean(groups[name].to_numpy() > 1))

    differing = [name for name in figures if share_differing(name) > 0.5]
    if "pnl" in figures:
        role = "desk" if "pnl" in differing else "model"
    else:
        has_models = any(_KEY_WORDS["model"].search(sheet.headers[p]) for p in texts)
        role = "model" if has_models or "desk" in keys else "desk"
    models = {each.model for each in values.values()} - {None}
    is_named = role in keys or (role == "model" and len(models) > 1)
    if is_named or not differing or differing[0] != next(iter(figures)):
        return None
    # The coarsest: a desk's books may have a P&L each, but they share its VaR.
    sizes = {p: rows[str(p)].n_unique() for p in texts if 2 * rows[str(p)].n_unique() <= len(rows)}
    ranked = sorted(sizes, key=lambda p: (sizes[p], not _KEY_WORDS[role].search(sheet.headers[p])))
    fitting = (p for name in differing for p in ranked if not share_differing(name, p))
    position = next(fitting, None)
    return None if position is None else (position, role)
