"""Tables with a row per measure, as databases export them: one column names it, one holds it."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from daskbt.cube.variables import VARIABLES
from daskbt.errors import InputError
from daskbt.tables import limits
from daskbt.tables.header_guesses import role_with_units
from daskbt.tables.headers import recognise, snake_case
from daskbt.tables.mapping import MEASURE, VALUE
from daskbt.tables.numbers import is_number
from daskbt.tables.roles import holds_numbers, ruled_as
from daskbt.tables.sheet import Sheet, as_names, text_of

_NAMES = ("measure", "measurename", "riskmeasure", "metric", "metricname", "variable")
_VALUES = ("value", "amount", "measurevalue", "metricvalue")
_MOST_SEARCHED = 100


def with_a_column_per_measure(sheet: Sheet, entries: tuple[str, ...] = ()) -> Sheet:
    """Each measure becomes a header, and the rows of a day then complete each other."""
    ruled = {role: ruled_as(role, sheet, entries) for role in (MEASURE, VALUE)}
    if not any(ruled.values()) and any(map(is_measure, sheet.headers)):
        return sheet
    headers = [snake_case(header).replace("_", "") for header in sheet.headers]
    names, values = ([p for p, h in enumerate(headers) if h in each] for each in (_NAMES, _VALUES))
    names, values = ruled[MEASURE] or names, ruled[VALUE] or values
    if len(names) != 1 or len(values) != 1:
        names, values = _by_content(sheet, names, values)
    if len(names) != 1 or len(values) != 1:
        if any(ruled.values()):
            raise InputError(
                f"{sheet.place} needs one column of measures and one of values. Name both: "
                "--column HEADER=measure --column HEADER=value."
            )
        return sheet
    name, value = names[0], values[0]
    measures = _measures(sheet, name, value)
    if len(measures) < 2 and not any(map(recognise, measures)) and not any(ruled.values()):
        return sheet
    kept = [position for position in range(len(headers)) if position not in (name, value)]

    def batches() -> Iterator[pl.DataFrame]:
        for whole in sheet.batches():
            for batch in whole.iter_slices(max(1, whole.height * 8 // len(measures))):
                batch = batch.with_columns(measure=as_names(text_of(batch[str(name)])))
                spread = (pl.when(pl.col("measure") == m).then(str(value)) for m in measures)
                columns = [*(pl.col(str(position)) for position in kept), *spread]
                yield batch.select("row", *(c.alias(str(p)) for p, c in enumerate(columns)))

    headers = [*(sheet.headers[p] for p in kept), *measures]
    return replace(sheet, headers=headers, batches=batches, has_blank_rows=True)


def is_measure(header: str) -> bool:
    return (role := role_with_units(header)) is not None and role.name in VARIABLES


def _by_content(sheet: Sheet, names: list[int], values: list[int]) -> tuple[list[int], list[int]]:
    """The one column whose text names a P&L or a forecast, and the one of numbers."""
    sample = sheet.sample()
    if sample is None or len(sheet.headers) > _MOST_SEARCHED:
        return names, values
    free = [p for p, header in enumerate(sheet.headers) if not recognise(header)]
    numeric = [p for p in free if holds_numbers(sample, p)]

    def names_measures(position: int) -> bool:
        texts = text_of(sample[str(position)]).drop_nulls().unique(maintain_order=True)
        return len(texts) <= _MOST_SEARCHED and any(map(is_measure, texts))

    if len(names) != 1:
        names = [p for p in free if p not in numeric and names_measures(p)]
    return names, values if len(values) == 1 else numeric


def _measures(sheet: Sheet, name: int, value: int) -> list[str]:
    found: set[str] = set()
    for batch in sheet.batches():
        names = as_names(text_of(batch[str(name)]))
        unnamed = batch["row"].filter(names.is_null() & is_number(text_of(batch[str(value)])))
        if len(unnamed):
            raise InputError(f"{sheet.at(unnamed[0], name)}: the measure is blank. Fill it in.")
        found.update(names.drop_nulls().unique())
        if len(found) > limits.COLUMNS:
            break
    return sorted(found - {sheet.headers[name]})
