"""Tables of other shapes, turned into one with a row per date and one row of headers."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from daskbt.cube.variables import VARIABLES
from daskbt.tables.dates import readings
from daskbt.tables.header_facts import is_about_units
from daskbt.tables.header_guesses import role_with_units
from daskbt.tables.headers import recognise
from daskbt.tables.measures import is_measure, with_a_column_per_measure
from daskbt.tables.numbers import is_number
from daskbt.tables.options import TableOptions
from daskbt.tables.roles import assign_roles, holds_numbers
from daskbt.tables.sheet import WORKBOOK_CELL, Sheet, dates_among, text_of

FIRST_INVENTED_DATE = "2000-01-03"
INVENTED_DATES = (
    f"There are no dates, so they are invented: weekdays from {FIRST_INVENTED_DATE}, oldest value "
    "first. as_of is one of them. Add a date column for the real ones."
)
_CELLS_AT_ONCE, _ROWS_SEARCHED = 2_000_000, 4
_KEYS = (recognise("date"), recognise("desk"), recognise("model"))


def reshaped(sheet: Sheet, options: TableOptions, may_invent_dates: bool) -> Sheet:
    sheet = _with_dates_down(sheet) if len(dates_among(sheet.headers)) > 1 else _one_header(sheet)
    sheet = with_a_column_per_measure(sheet, options.column)
    return _with_invented_dates(sheet, options) if may_invent_dates else sheet


def _with_dates_down(sheet: Sheet) -> Sheet:
    dates = dates_among(sheet.headers)
    others = [position for position in range(len(sheet.headers)) if position not in dates]
    sample = sheet.sample()
    # Such as a row's total, which would otherwise be repeated on every date.
    kept = [p for p in others if sample is None or p < dates[0] or not holds_numbers(sample, p)]

    def batches() -> Iterator[pl.DataFrame]:
        for whole in sheet.batches():
            # A row with no value at all is a note or a subheading, and names no desk.
            is_empty = pl.all_horizontal(text_of(whole[str(p)]).is_null() for p in dates)
            whole = whole.filter(~is_empty)
            for batch in whole.iter_slices(max(_CELLS_AT_ONCE // len(dates), 1)):
                cells = [batch[str(position)] for position in dates]
                if len({column.dtype for column in cells}) > 1:
                    cells = [text_of(column) for column in cells]
                rows = np.tile(np.arange(batch.height), len(dates))
                labels = [batch[str(position)].gather(rows) for position in kept]
                days = pl.Series([sheet.headers[p] for p in dates]).gather(
                    np.repeat(np.arange(len(dates)), batch.height)
                )
                columns = [*labels, days, pl.concat(cells, rechunk=True)]
                numbered = (column.alias(str(p)) for p, column in enumerate(columns))
                yield pl.DataFrame([batch["row"].gather(rows), *numbered])

    sheet.notice("The dates run across the top, so the table is transposed.")
    headers = [*(sheet.headers[position] for position in kept), "date", "value"]
    return replace(sheet, headers=headers, batches=batches, above=[])


def _one_header(sheet: Sheet) -> Sheet:
    """One of two rows names the measure, and the other a desk, a model, a level or a unit."""
    sample = sheet.sample()
    if sample is None:
        return sheet
    first = [_cells(sample, row) for row in range(min(_ROWS_SEARCHED, sample.height))]
    filled = [row for row, cells in enumerate(first) if any(cells)][:2]
    below = [first[row] for row in filled]
    below = below[: next((n for n, row in enumerate(below) if not _is_a_header(row)), len(below))]
    above = (sheet.above + [""] * len(sheet.headers))[: len(sheet.headers)]
    for others, is_above in (*((row, False) for row in below[:1]), (above, True)):
        rows = (others, sheet.headers) if is_above else (sheet.headers, others)
        if (joined := _joined(*rows, sheet.headers)) is None:
            continue
        headers, labels = joined
        for row in below:
            headers = [own or cell for own, cell in zip(headers, row, strict=True)]
            headers = [c if _is_date(c) else h for h, c in zip(headers, row, strict=True)]
        last = sample["row"][filled[len(below) - 1]] if below else 0

        def batches(last: int = last) -> Iterator[pl.DataFrame]:
            return (batch.filter(pl.col("row") > last) for batch in sheet.batches())

        sheet.notice("Two rows of headers are read as one.")
        return replace(sheet, headers=headers, labels=labels, batches=batches, above=[])
    return sheet


def _cells(sample: pl.DataFrame, row: int) -> list[str]:
    one = sample.slice(row, 1).drop("row")
    if set(one.dtypes) == {pl.String()}:
        return [(cell or "").strip() for cell in one.row(0)]
    is_text = (column.dtype in (pl.String, WORKBOOK_CELL) for column in one)
    return [(text_of(c)[0] or "") if text else "0" for c, text in zip(one, is_text, strict=True)]


def _is_a_header(cells: list[str]) -> bool:
    if not any(cells) or dates_among(cells):
        return False
    filled = pl.Series([cell for cell in cells if cell])
    # Levels are numbers too.
    levels = filled.str.contains(r"^(9\d([.,]\d+)? ?%?|0[.,]9\d*|\d([.,]5)? ?%)$")
    return not (is_number(filled) & ~levels).any()


def _is_date(header: str) -> bool:
    return (role := recognise(header)) is not None and role.name == "date"


def _joined(
    top: list[str], bottom: list[str], found: list[str]
) -> tuple[list[str], dict[int, str]] | None:
    """Headers and labels, if the row that was `found` cannot stand alone."""
    # A cell that is merged across stands in its first column only.
    top = list(top)
    for position in range(1, len(top)):
        if not top[position] and bottom[position] and recognise(bottom[position]) not in _KEYS:
            top[position] = top[position - 1] if not _is_date(top[position - 1]) else ""
    labels: dict[int, str] = {}
    headers, adds_units = [], False
    for position, pair in enumerate(zip(top, bottom, strict=True)):
        measure, other = pair if is_measure(pair[0]) else pair[::-1]
        if not is_measure(measure):
            headers.append(next(filter(_is_date, pair), " ".join(filter(None, pair))))
        elif other and (is_about_units(other) or _adds_level(measure, other)):
            headers.append(f"{measure} {other}")
            adds_units = True
        else:
            headers.append(measure)
            labels |= {position: other} if other else {}
    measures = Counter(header for header in headers if is_measure(header))
    repeats = max(measures.values(), default=0) > 1 and len(set(labels.values())) > 1
    completes = bool(measures) and not any(map(is_measure, found))
    if not (repeats or adds_units or completes):
        return None
    # The name of pandas' row of labels, such as `desk`, stands above the dates.
    if labels and not any(map(_is_date, headers)) and 0 not in labels:
        headers[0] = ""
    return headers, labels if repeats or completes else {}


def _adds_level(measure: str, other: str) -> bool:
    alone, together = role_with_units(measure), role_with_units(f"{measure} {other}")
    return bool(alone and together and not alone.level and together.level)


def _with_invented_dates(sheet: Sheet, options: TableOptions) -> Sheet:
    """Only for a plain series: any other text, or number like a date, may be a misread date."""
    sample = sheet.sample()
    if sample is None or dates_among([text_of(c[:1])[0] for c in sample.drop("row")]):
        return sheet
    assigned = assign_roles(replace(sheet, notices=[]), sample, options.column, strict=False)
    counters = []
    for position in range(len(sheet.headers)):
        if position in assigned and assigned[position].role.name in (*VARIABLES, "ignore"):
            continue
        numbers = text_of(sample[str(position)]).cast(pl.Float64, strict=False)
        is_counter = (
            not numbers.has_nulls() and (numbers.diff() == 1).all() and numbers[0] in (0, 1)
        )
        counters += [position] * is_counter
        is_other = position in assigned or not holds_numbers(sample, position)
        if not is_counter and (is_other or readings(text_of(sample[str(position)])[0] or "")):
            return sheet
    if not any(each.role.name in VARIABLES for each in assigned.values()):
        return sheet
    width = len(sheet.headers)

    def batches() -> Iterator[pl.DataFrame]:
        done = 0
        for batch in sheet.batches():
            batch = batch.filter(
                pl.any_horizontal(text_of(c).is_not_null() for c in batch.drop("row"))
            )
            days = np.busday_offset(
                np.datetime64(FIRST_INVENTED_DATE), done + np.arange(batch.height)
            )
            done += batch.height
            yield batch.with_columns(pl.Series(str(width), days))

    sheet.notice(INVENTED_DATES)
    headers = ["row number" if p in counters else h for p, h in enumerate(sheet.headers)]
    return replace(sheet, headers=[*headers, "date"], batches=batches)
