"""A table's body as typed rows. A convention in doubt is settled over all rows first."""

import itertools
import re
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import polars as pl

from daskbt.errors import InputError
from daskbt.tables import limits
from daskbt.tables.cut_short import check_last_number
from daskbt.tables.dates import not_a_date, readings, settle_dates
from daskbt.tables.headers import plain
from daskbt.tables.layout import Layout
from daskbt.tables.level_names import confidence_levels
from daskbt.tables.numbers import NumberReader, is_missing, is_number
from daskbt.tables.options import TableOptions
from daskbt.tables.sheet import UNSPLIT_ROW, Sheet, as_names, first_rows, text_of
from daskbt.tables.spellings import Spellings, gathered
from daskbt.tables.stretches import spread_batches

_SUMMARY = re.compile(r"((grand|sub) ?-?)?(totals?|sum|summe|gesamt|average|mean|count)\b")
_YEARS = range(1700, 2200)
_Meanings = Mapping[str, tuple[Mapping[str, date | float], pl.DataType]]
_Places = dict[str, np.ndarray]


def typed_rows(sheet: Sheet, layout: Layout, options: TableOptions) -> Iterator[pl.DataFrame]:
    """Batches with `row`, the keys by name, and value and text columns by position."""
    for rows in coded_rows(sheet, layout, options):
        texts = (as_names(text_of(rows[str(each.position)])) for each in layout.texts)
        yield rows.with_columns(texts).with_columns(pl.selectors.categorical().cast(pl.String))


def coded_rows(sheet: Sheet, layout: Layout, options: TableOptions) -> Iterator[pl.DataFrame]:
    """As `typed_rows`, but desks and models are categories, and text columns are not yet tidied."""
    body = _Body(sheet, layout, NumberReader(sheet, options.decimal_mark))
    numbers = body.numbers
    spellings: dict[str, dict[str, int]] = {"date": {}, "level": {}}
    plain_dates: dict[str, date] = {}
    done, is_plain = 0, "level" not in layout.keys
    for batch, places in body.dated_batches():
        for column in layout.values:
            numbers.survey(batch, column.position)
        for key in spellings.keys() & layout.keys.keys():
            for spelling, row in body.first_rows(key, places[key], batch["row"]).items():
                spellings[key].setdefault(spelling, row)
        # Until a date or a number could be read in two ways, no second pass is needed.
        is_plain = (
            is_plain and numbers.is_clear and _add_plain_dates(spellings["date"], plain_dates)
        )
        if is_plain:
            done += 1
            yield body.typed(batch, places, {"date": (plain_dates, pl.Date())})
    numbers.settle()
    meanings: _Meanings = {
        "date": (_dates(sheet, layout, spellings["date"], options), pl.Date()),
        "level": (_levels(sheet, layout, spellings["level"]), pl.Float64()),
    }
    for batch, places in () if is_plain else itertools.islice(body.dated_batches(), done, None):
        yield body.typed(batch, places, meanings)


def _add_plain_dates(texts: Mapping[str, int], dates: dict[str, date]) -> bool:
    for text in itertools.islice(texts, len(dates), None):
        found = readings(text)
        if len(found) < 3 or len(set(found.values())) > 1 or found["ymd"].year not in _YEARS:
            return False
        dates[text] = found["ymd"]
    return True


class _Body:
    def __init__(self, sheet: Sheet, layout: Layout, numbers: NumberReader) -> None:
        self.sheet, self.layout, self.numbers = sheet, layout, numbers
        self._spellings = {
            "date": Spellings(pl.Series.clone),
            "level": Spellings(lambda text: text.set(is_missing(text), None)),
            "desk": Spellings.of_names(),
            "model": Spellings.of_names(),
        }
        self._is_date = np.zeros(1, bool)
        self._names_checked = dict.fromkeys(("desk", "model"), 0)
        self._knows_long_name = False

    def dated_batches(self) -> Iterator[tuple[pl.DataFrame, _Places]]:
        """The rows that have a date, and where their dates and levels stand among the spellings."""
        keys = self.layout.keys
        for batch in spread_batches(self.sheet, self._plain_numbers):
            places = {"date": self._spellings["date"].places(batch[str(keys["date"])])}
            new = self._spellings["date"].distinct[self._is_date.size :]
            is_date = np.fromiter((bool(text and readings(text)) for text in new), bool)
            self._is_date = np.append(self._is_date, is_date)
            if not (is_dated := self._is_date.take(places["date"])).all():
                _pass_over(self.sheet, self.layout, batch.filter(~is_dated))
                batch, places["date"] = batch.filter(is_dated), places["date"][is_dated]
            if "level" in keys:
                places["level"] = self._spellings["level"].places(batch[str(keys["level"])])
            if batch.height:
                yield batch, places

    def first_rows(self, key: str, places: np.ndarray, rows: pl.Series) -> dict[str, int]:
        starts = np.flatnonzero(np.append(True, places[1:] != places[:-1]))
        starts = starts[pl.Series(places[starts]).is_first_distinct().to_numpy()]
        return first_rows(self._spellings[key].distinct.gather(places[starts]), rows.gather(starts))

    def typed(self, batch: pl.DataFrame, places: _Places, meanings: _Meanings) -> pl.DataFrame:
        sheet, layout, numbers = self.sheet, self.layout, self.numbers
        columns = {"row": batch["row"].cast(pl.Int64)}
        for key in layout.keys:
            if key in meanings:
                meaning, dtype = meanings[key]
                texts = self._spellings[key].distinct
                meant = texts.replace_strict(meaning, default=None, return_dtype=dtype)
                columns[key] = gathered(meant, places[key])
            else:
                columns[key] = self._names(batch, key)
        for column in layout.values:
            values = numbers.read(batch, column.position)
            if column.factor != 1 and not numbers.is_in_percent(batch, column.position):
                values = values * column.factor
            columns[column.key] = 0.0 - values if column.is_loss else values
        for label in layout.texts:
            columns[str(label.position)] = batch[str(label.position)]
        rows = pl.DataFrame(columns)
        _refuse_blank_keys(sheet, layout, rows)
        if sheet.ending[0]:
            check_last_number(sheet, layout, batch)
        return rows

    def _plain_numbers(self) -> list[str]:
        """Until the decimal mark is settled, a number's spelling may yet tell it."""
        return [each.key for each in self.layout.values] if self.numbers.mark == "point" else []

    def _names(self, batch: pl.DataFrame, key: str) -> pl.Series:
        position, spellings = self.layout.keys[key], self._spellings[key]
        names = spellings.tidied(batch[str(position)])
        new = spellings.distinct[self._names_checked[key] :].cast(pl.String)
        self._names_checked[key] += len(new)
        # A column of categories may list a name before any row has it.
        self._knows_long_name |= bool((new.str.len_chars() > limits.NAME_CHARACTERS).any())
        if not self._knows_long_name:
            return names
        if len(too_long := batch["row"].filter(names.cat.len_chars() > limits.NAME_CHARACTERS)):
            raise InputError(
                f"{self.sheet.at(too_long[0], position)}: the name has more than "
                f"{limits.NAME_CHARACTERS} characters, the limit. Shorten it."
            )
        return names


def _pass_over(sheet: Sheet, layout: Layout, undated: pl.DataFrame) -> None:
    """Rows without a date may be blank, notes, totals or the header again, and nothing else."""
    texts = [text_of(undated[str(position)]) for position in range(len(sheet.headers))]
    has_value = pl.any_horizontal(is_number(texts[column.position]) for column in layout.values)
    rows = pl.DataFrame([undated["row"], *texts]).with_columns(has_value=has_value)
    filled = rows.filter(pl.any_horizontal(pl.exclude("row", "has_value").is_not_null()))
    headers = list(map(plain, sheet.headers))
    for row, *cells, holds_value in filled.iter_rows():
        words = [plain(cell or "").strip('"') for cell in cells]
        if words == headers:
            continue
        if len(set(words) & set(headers) - {""}) > 1:
            raise InputError(
                f"{sheet.at(row)} is a second header, unlike the first. "
                "Save each table as a file of its own."
            )
        if any("\0" in cell or UNSPLIT_ROW.match(cell) for cell in cells if cell):
            raise InputError(
                f"{sheet.at(row)} is damaged, or has another delimiter than the header. "
                "Save the file again."
            )
        if not holds_value:
            sheet.notice("Rows of text, with neither a date nor a value, are left out.")
            continue
        # Outside the date column the word must stand alone: Total Return may be a desk.
        is_summary = any(_SUMMARY.fullmatch(word.rstrip(": ")) for word in words)
        if not is_summary and not _SUMMARY.match(words[layout.keys["date"]]):
            raise not_a_date(sheet.at(row, layout.keys["date"]), cells[layout.keys["date"]])
        sheet.notice("Rows of totals, which have no date, are left out.")


def _dates(
    sheet: Sheet, layout: Layout, rows: dict[str, int], options: TableOptions
) -> dict[str, date]:
    position = layout.keys["date"]
    dates = settle_dates(
        rows, options.date_order, lambda row: sheet.at(row, position), sheet.notice
    )
    for text, day in dates.items():
        if day.year not in _YEARS:
            raise InputError(
                f"{sheet.at(rows[text], position)}: {text!r} falls in the year {day.year}. "
                "Correct it, or delete the row."
            )
    return dates


def _levels(sheet: Sheet, layout: Layout, rows: dict[str, int]) -> dict[str, float]:
    def refusal(name: str) -> InputError:
        return InputError(
            f"{sheet.at(rows[name], layout.keys['level'])}: {name[:40]!r} is not a level. "
            "Write one such as 0.99 or 99%."
        )

    if len(rows) > limits.LEVELS:
        raise InputError(
            f"{sheet.place} has {len(rows):,} different levels; the limit is {limits.LEVELS:,}. "
            f"Check the column {sheet.header(layout.keys['level'])!r}."
        )
    return confidence_levels(rows, refusal, sheet.notice)


def _refuse_blank_keys(sheet: Sheet, layout: Layout, rows: pl.DataFrame) -> None:
    needing = {
        "desk": layout.values,
        "model": [column for column in layout.values if column.is_forecast],
        "level": [column for column in layout.values if column.level_dim and not column.level],
    }
    for key, columns in needing.items():
        if key in layout.keys and columns and rows[key].has_nulls():
            has_value = pl.any_horizontal(pl.col(c.key).is_not_null() for c in columns)
            faulty = rows.filter(pl.col(key).is_null() & has_value)
            if faulty.height:
                raise InputError(
                    f"{sheet.at(faulty['row'][0], layout.keys[key])}: the {key} is blank. "
                    "Fill it in on every row that has a value."
                )
