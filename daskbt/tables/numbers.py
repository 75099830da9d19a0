"""Numbers as people format them. The decimal mark is settled once per file."""

from dataclasses import dataclass

import polars as pl

from daskbt.errors import InputError
from daskbt.tables.header_facts import PERCENT, facts_of
from daskbt.tables.headers import CURRENCY_CODES
from daskbt.tables.options import DecimalMark
from daskbt.tables.sheet import WORKBOOK_CELL, Sheet, text_of

_DASHES = r"[\x{2212}\x{2012}-\x{2014}]"
_MISSING = (
    r"(?i)^(#?n/?a( .*)?|n\.a\.?|<na>|[+-]?nan|null|none|missing|\\N|\.|-+|"
    r"#n/?[vdb]|#(value|div/0|ref|num|null)!|#name\?)$"
)
_CURRENCY = rf"(?:US|HK|NZ|[ACRS])?\$|\p{{Sc}}|{CURRENCY_CODES}|kr\.?|zł|kč"
_PARTS = (
    r"^(?<open>\()? ?(?<sign>[+-])? ?(?<digits>[.,]?[0-9](?:[0-9.,']| [0-9])*(?:[eE][+-]?[0-9]+)?)"
    r" ?(?<percent>%)? ?(?<trailing>-)? ?(?<close>\))?$"
)
_FIRST_CELLS = 1000
_MARKS = {"point": (".", ","), "comma": (",", ".")}


def _well_formed(mark: str) -> pl.Expr:
    decimal, group = _MARKS[mark]
    thousands = "|".join(f"[1-9][0-9]{{0,2}}([{each}][0-9]{{3}})+" for each in (group, " ", "'"))
    lakhs = f"[1-9][0-9]?([{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    pattern = f"^([0-9]*|{thousands}|{lakhs})([{decimal}][0-9]*)?([eE][+-]?[0-9]+)?$"
    return pl.col("digits").str.contains(pattern)


def _parts(text: pl.Series) -> pl.DataFrame:
    """Each text with its digits, sign and so on, which are null unless it is a number."""
    tidy = pl.col("text").str.replace_all(_DASHES, "-").str.replace_all(r"\x{2019}", "'")
    bare = tidy.str.replace(f"(?i)^([^0-9]*?)(?:{_CURRENCY})|(?:{_CURRENCY})([^0-9]*)$", "$1$2")
    bare = bare.str.replace_all(r"\s+", " ").str.strip_chars(" '")
    return (
        text.to_frame("text")
        .with_columns(tidy=tidy, bare=bare)
        .with_columns(parts=pl.col("bare").str.extract_groups(_PARTS))
        .unnest("parts")
    )


def _typed_text(cells: pl.Series) -> pl.Series:
    """The cells that hold text rather than a stored number; null elsewhere."""
    if cells.dtype == WORKBOOK_CELL:
        return text_of(cells).set(cells.struct.field("number").is_not_null(), None)
    return text_of(cells)


def _without_nan(values: pl.Series) -> pl.Series:
    return values.fill_nan(None) if values.is_nan().any() else values


def is_missing(text: pl.Series) -> pl.Series:
    return text.str.replace_all(_DASHES, "-").str.contains(_MISSING).fill_null(True)


def is_number(text: pl.Series) -> pl.Series:
    return _parts(text)["digits"].is_not_null().alias(text.name)


def number_share(cells: pl.Series) -> float | None:
    """The share of numbers among the cells that hold anything, if any does."""
    if cells.dtype.is_numeric():
        return 1.0
    text = text_of(cells)
    text = text.filter(~is_missing(text))
    return int(is_number(text).sum()) / len(text) if len(text) else None


@dataclass
class NumberReader:
    """Show it a file's cells with `survey`, call `settle`, and then `read` them."""

    sheet: Sheet
    mark: DecimalMark
    _reason: str = "--decimal-mark says"
    _unclear: tuple[str, str] | None = None
    _has_bare_integer: bool = False
    _has_padded_group: bool = False

    def survey(self, batch: pl.DataFrame, position: int) -> None:
        cells = batch[str(position)]
        if self.mark != "auto" or cells.dtype.is_numeric():
            return
        text = _typed_text(cells)
        if len(text) > _FIRST_CELLS:
            # The first few usually tell.
            self.survey(batch.head(_FIRST_CELLS), position)
            if self.mark != "auto":
                return
        is_marked = text.str.contains("[.,]")
        self._has_bare_integer |= bool(text.str.contains(r"^\D*[1-9][0-9]{0,2}\D*$").any())
        parts = _parts(text.filter(is_marked)).with_columns(
            batch["row"].filter(is_marked), point=_well_formed("point"), comma=_well_formed("comma")
        )
        telling = parts.filter(pl.col("point") != pl.col("comma"))
        if telling.height:
            first = telling.row(0, named=True)
            self.mark = "point" if first["point"] else "comma"
            self._reason = f"{first['text']!r} in row {first['row']} shows"
            return
        marked = parts.filter(pl.col("point") & pl.col("digits").str.contains("[.,]"))
        if marked.height and self._unclear is None:
            self._unclear = self.sheet.at(marked["row"][0], position), marked["text"][0]
        self._has_padded_group |= bool(marked["digits"].str.ends_with("0").any())

    @property
    def is_clear(self) -> bool:
        """Whether the cells surveyed so far can be read in one way only."""
        return self.mark != "auto" or self._unclear is None

    def is_in_percent(self, batch: pl.DataFrame, position: int) -> bool:
        """Whether both the header and the cells say so. Reading has then divided by 100."""
        cells, unit = batch[str(position)], facts_of(self.sheet.headers[position]).unit
        is_text = not cells.dtype.is_numeric()
        return unit == PERCENT and is_text and bool(text_of(cells).str.ends_with("%").any())

    def settle(self) -> None:
        """Decide the mark of a file in which every number with one looks like 1,234 or 1.234."""
        if self.mark != "auto":
            return
        self.mark = "point"
        if self._unclear is None:
            return
        place, text = self._unclear
        if "," in text:
            is_safe = self.sheet.delimiter == ","
        else:
            # 410.000 beside 950 suggests thousands: who keeps the zeros of one, keeps them of all.
            suggests_thousands = self._has_padded_group and self._has_bare_integer
            is_safe = self.sheet.delimiter != ";" and not suggests_thousands
        if not is_safe:
            raise InputError(
                f"{place}: the mark in {text!r} could separate decimals or thousands, and no "
                "other number settles it.\nAdd --decimal-mark point or --decimal-mark comma."
            )
        if "," in text or self.sheet.delimiter != ",":
            self.sheet.notice(
                f"Numbers such as {text!r} are read with the point as decimal mark. "
                "If that is wrong, add --decimal-mark comma."
            )

    def read(self, batch: pl.DataFrame, position: int) -> pl.Series:
        """A column as float64, null where a value is missing."""
        cells = batch[str(position)]
        if cells.dtype.is_numeric():
            return _without_nan(cells.cast(pl.Float64))
        if cells.dtype == pl.String and self.mark != "comma":
            values = cells.cast(pl.Float64, strict=False)
            if values.null_count() == cells.null_count():
                return _without_nan(values)
        text = _typed_text(cells)
        values = text.cast(pl.Float64, strict=False)
        if self.mark == "comma":
            values = values.set(text.str.contains(".", literal=True), None)
        formatted = (values.is_null() & text.is_not_null()).arg_true()
        if len(formatted):
            rows = batch["row"].gather(formatted)
            values.scatter(formatted, self._formatted(text.gather(formatted), rows, position))
        if cells.dtype == WORKBOOK_CELL:
            values = values.fill_null(cells.struct.field("number"))
        return values.fill_nan(None)

    def _formatted(self, text: pl.Series, rows: pl.Series, position: int) -> pl.Series:
        mark = "point" if self.mark == "auto" else self.mark
        decimal, group = _MARKS[mark]
        digits = pl.col("digits").str.replace_all(f"[{group} ']", "")
        digits = digits.str.replace(decimal, ".", literal=True)
        # Moving the exponent, unlike dividing by 100, gives the nearest float.
        digits = digits + pl.when(pl.col("percent").is_null()).then(pl.lit("")).otherwise(
            pl.lit("e-2")
        )
        minuses = pl.sum_horizontal(
            pl.col("open", "trailing").is_not_null(), pl.col("sign").eq_missing("-")
        )
        is_closed = pl.col("open").is_null() == pl.col("close").is_null()
        is_blank = pl.col("tidy").str.contains(_MISSING)
        value = (
            pl.when(_well_formed(mark) & is_closed & (minuses <= 1))
            .then(digits.cast(pl.Float64, strict=False) * (1.0 - 2.0 * minuses))
            .when((pl.col("bare") == "-") & ~is_blank)  # An accountant's zero: "$ -".
            .then(0.0)
        )
        parts = _parts(text).with_columns(rows, value=value)
        faulty = parts.filter(pl.col("value").is_null() & ~is_blank)
        if faulty.height:
            raise self._not_a_number(faulty.head(1), position)
        if (parts["tidy"] == "-").any():
            self.sheet.notice(
                f"A lone dash in {self.sheet.header(position)!r} is read as missing, not as zero."
            )
        return parts["value"]

    def _not_a_number(self, cell: pl.DataFrame, position: int) -> InputError:
        start = f"{self.sheet.at(cell['row'][0], position)}: {cell['text'][0][:40]!r}"
        if cell.select(_well_formed("point") != _well_formed("comma")).item():
            return InputError(
                f"{start} does not have the {self.mark} as its decimal mark, as {self._reason} "
                "it should. Use one mark throughout, and check --decimal-mark."
            )
        return InputError(f"{start} is not a number. Correct it, or leave the cell blank.")
