"""Vectors in any table: telling that it holds them, and turning its text into numbers."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from daskbt.errors import InputError
from daskbt.scenarios.columns import VECTOR_HEADERS
from daskbt.scenarios.detection import SCENARIO_HEADERS, is_numbered
from daskbt.scenarios.vectors import VECTOR
from daskbt.tables.headers import snake_case
from daskbt.tables.mapping import MEASURE
from daskbt.tables.numbers import NumberReader
from daskbt.tables.options import TableOptions
from daskbt.tables.roles import assign_roles, holds_numbers, ruled_as
from daskbt.tables.sheet import Sheet, text_of
from daskbt.tables.stretches import as_text, spread_batches

# Fewer could be a list of codes, or a few columns that happen to be called s1, s2.
_FEWEST_SCENARIOS = 10
_VECTOR_ROLES = (VECTOR, "scenario_loss")
_BRACKETS = "[]{}() \r\n"
_NUMBER = re.compile(r"(?i)\s*([-+]?[\d.,]*\d\.?(e[-+]?\d+)?|nan?|null|)\s*")


def holds_vectors(sheet: Sheet, options: TableOptions) -> bool:
    if any(ruled_as(role, sheet, options.column) for role in _VECTOR_ROLES):
        return True
    sample = sheet.sample()
    if sample is None or ruled_as(MEASURE, sheet, options.column):
        return False
    lists = _lists(sheet, sample)
    scenarios = [p for p, h in enumerate(sheet.headers) if snake_case(h) in SCENARIO_HEADERS]
    numbered = [p for p, header in enumerate(sheet.headers) if is_numbered(header)]
    if not lists and not scenarios and len(numbered) < _FEWEST_SCENARIOS:
        return False
    assigned = assign_roles(replace(sheet, notices=[]), sample, options.column, strict=False)
    if any(each.role.name == "value_at_risk" for each in assigned.values()):
        return False
    ruled = {position for position, each in assigned.items() if each.is_ruled}
    dates = [str(p) for p, each in assigned.items() if each.role.name == "date"]
    return (
        bool({*lists} - ruled)
        or len({*numbered} - ruled) >= _FEWEST_SCENARIOS
        or any(_most_in_a_day(sample, str(p), dates) >= _FEWEST_SCENARIOS for p in scenarios)
    )


def _most_in_a_day(sample: pl.DataFrame, key: str, dates: list[str]) -> int:
    groups = sample.group_by([d for d in dates if d != key] or pl.lit(0))
    return int(groups.agg(count=pl.col(key).n_unique())["count"].to_numpy().max())


def _lists(sheet: Sheet, sample: pl.DataFrame, fewest: int = _FEWEST_SCENARIOS) -> dict[int, str]:
    """The columns with a vector in each cell, and what separates its values."""
    found = {}
    for position in range(len(sheet.headers)):
        cells = sample[str(position)].head(100)
        if cells.dtype in (pl.List, pl.Array):
            found[position] = ""
        elif not cells.dtype.is_numeric() and len(texts := text_of(cells).drop_nulls()):
            text = texts[0].strip(_BRACKETS)
            separator = next((s for s in (";", "|", ", ", ",") if s in text), " ")
            values = text.split(separator) if separator != " " else text.split()
            if len(values) >= fewest and all(map(_NUMBER.fullmatch, values)):
                found[position] = separator
    return found


def with_typed_vectors(sheet: Sheet, options: TableOptions) -> Sheet:
    """The sheet as Parquet would hold it: numbers as numbers, and ruled columns by their role."""
    given, has_filler = sheet, bool(sheet.delimiter or sheet.tab)
    if has_filler:
        sheet = replace(sheet, batches=lambda: map(_without_filler, given.batches()))
    sample = sheet.sample()
    if sample is None:
        return sheet
    headers = list(sheet.headers)
    ruled = {p: role for role in _VECTOR_ROLES for p in ruled_as(role, sheet, options.column)}
    for position in ruled_as("scenario", sheet, options.column):
        headers[position] = "scenario"
    for number, (position, role) in enumerate(ruled.items(), 1):
        headers[position] = role if len(ruled) == 1 else f"scenario_{number}"
    sign = -1.0 if len(ruled) > 1 and "scenario_loss" in ruled.values() else 1.0
    lists = _lists(sheet, sample) | {
        p: s for p, s in _lists(sheet, sample, 3).items() if p in ruled
    }
    lists = {p: s for p, s in lists.items() if s and snake_case(headers[p]) not in SCENARIO_HEADERS}
    roles = assign_roles(replace(sheet, notices=[]), sample, options.column, strict=False)
    is_amount = {p for p, each in roles.items() if each.role.name.startswith("pnl")}
    amounts = [
        position
        for position, header in enumerate(headers)
        if position in (*ruled, *is_amount) or is_numbered(header) or _names_values(header)
        if position not in lists and not sample[str(position)].dtype.is_numeric()
        if sample[str(position)].dtype not in (pl.List, pl.Array)
        if sheet.delimiter or holds_numbers(sample, position)
    ]
    # The engine that wrote a vector's text need not share the spreadsheet's decimal mark.
    numbers, in_cells = (NumberReader(sheet, options.decimal_mark) for _ in range(2))

    def flattened(batch: pl.DataFrame, position: int) -> pl.DataFrame:
        cells = text_of(batch[str(position)]).str.strip_chars(_BRACKETS)
        cells = cells.str.replace_all(r"\s+", " ").str.split(lists[position])
        return pl.DataFrame([batch["row"], cells]).with_row_index("at").explode(str(position))

    for position in amounts:
        numbers.survey(sample, position)
    for position in lists:
        in_cells.survey(flattened(sample.head(20), position), position)
    numbers.settle()
    in_cells.settle()

    def batches() -> Iterator[pl.DataFrame]:
        plain = [str(position) for position in amounts if numbers.mark == "point"]
        for batch in map(as_text, spread_batches(given, plain.copy)):
            batch = _without_filler(batch) if has_filler else batch
            typed = [numbers.read(batch, position).alias(str(position)) for position in amounts]
            for position in lists:
                flat = flattened(batch, position)
                if flat[str(position)].str.contains("...", literal=True).any():
                    raise InputError(
                        f"{sheet.place}: the vectors in {sheet.header(position)!r} were shortened "
                        "with '...' when they were written. Write them in full."
                    )
                flat = flat.with_columns(in_cells.read(flat, position).alias(str(position)))
                typed.append(flat.group_by("at", maintain_order=True).agg(str(position))[:, 1])
            batch = batch.with_columns(typed)
            yield batch.with_columns(pl.col(str(p)) * sign for p in ruled if sign < 0)

    # Parquet's own batches are the ones that workers can read.
    is_typed = not amounts and not lists and sign > 0
    return replace(sheet, headers=headers, batches=sheet.batches if is_typed else batches)


def _without_filler(batch: pl.DataFrame) -> pl.DataFrame:
    """Empty rows, rules and notes hold no digit."""
    has_digit = pl.repeat(False, batch.height, eager=True)
    for cells in batch.drop("row"):
        if not has_digit.all():
            has_digit |= text_of(cells).str.contains("[0-9]").fill_null(False)
    return batch.filter(has_digit)


def _names_values(header: str) -> bool:
    return snake_case(header) in VECTOR_HEADERS
