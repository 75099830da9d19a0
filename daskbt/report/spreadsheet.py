"""Tables as the sheets of an Excel workbook, at the speed of whole columns.

XlsxWriter lays out each sheet and writes its header. It takes a Python call per cell, which for a
bank's exceptions costs more than the backtest, so polars writes the XML of the other rows. On the
250,000 cells of a bank of 1,000 desks that is eight times as fast.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_rowcol_to_cell

MOST_ROWS = 2**20 - 1
"""Excel's limit, less the header."""

_MOST_CHARACTERS = 32_767
_ROWS_AT_A_TIME = 20_000
_EXCEL_DAY_OF_1970 = 25_569
HEADER = {"bold": True, "bg_color": "#EEF1F5", "bottom": 1, "text_wrap": True, "valign": "top"}
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"} | {
    chr(code): f"_x{code:04X}_"
    for code in (*range(32), 0xFFFE, 0xFFFF)
    if chr(code) not in "\t\n\r"
}


@dataclass(frozen=True)
class OutputSheet:
    name: str
    table: pl.DataFrame
    number_formats: Mapping[str, str] = field(default_factory=dict)
    to_fill_in: Mapping[str, int] = field(default_factory=dict)
    """The columns in which people will type, and their widths."""


def new_workbook(file: io.BytesIO) -> xlsxwriter.Workbook:
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    return xlsxwriter.Workbook(file, options)


def finished(workbook: xlsxwriter.Workbook, sheets: Sequence[OutputSheet]) -> bytes:
    """Add a sheet for each table after those already in `workbook`, and give the file's bytes."""
    sheet_of_part = {}
    for sheet in sheets:
        _lay_out(workbook, sheet)
        sheet_of_part[f"xl/worksheets/sheet{len(workbook.worksheets())}.xml"] = sheet
    workbook.close()

    file = io.BytesIO()
    with (
        zipfile.ZipFile(workbook.filename) as frame,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as whole,
    ):
        for name in frame.namelist():
            if name in sheet_of_part:
                with whole.open(name, "w") as part:
                    for text in _filled(frame.read(name).decode(), sheet_of_part[name].table):
                        part.write(text.encode())
            else:
                whole.writestr(name, frame.read(name))
    return file.getvalue()


def _lay_out(workbook: xlsxwriter.Workbook, sheet: OutputSheet) -> None:
    page = workbook.add_worksheet(sheet.name)
    header = workbook.add_format(HEADER)
    for index, column in enumerate(sheet.table):
        default = "yyyy-mm-dd" if column.dtype == pl.Date else "General"
        look = workbook.add_format({"num_format": sheet.number_formats.get(column.name, default)})
        if column.name in sheet.to_fill_in:
            look.set_text_wrap()
            look.set_bg_color("#FFFBE6")
        page.set_column(index, index, sheet.to_fill_in.get(column.name) or _width(column), look)
        page.write_string(0, index, column.name, header)
    page.freeze_panes(1, 1)
    page.autofilter(0, 0, sheet.table.height, sheet.table.width - 1)
    page.repeat_rows(0)
    page.set_landscape()


def _width(column: pl.Series) -> int:
    """Room for the title and its filter button, and for the longest text within reason."""
    content = 12
    if column.dtype == pl.String:
        content = max(column.str.len_chars().unique().drop_nulls(), default=0)
    elif column.dtype.is_float():
        # Excel shows #### for a number that does not fit.
        largest = max(column.filter(column.is_finite()).abs().top_k(1), default=0)
        content = max(content, len(f"-{largest:,.0f}"))
    return min(max(len(column.name) + 4, content + 2), 80)


def _filled(xml: str, table: pl.DataFrame) -> Iterator[str]:
    """A laid-out sheet's XML with the table's rows after the header."""
    styles = {
        column: style
        for first, last, style in re.findall(r'<col min="(\d+)" max="(\d+)"[^>]*style="(\d+)"', xml)
        for column in range(int(first) - 1, int(last))
    }
    corner = xl_rowcol_to_cell(table.height, table.width - 1)
    xml = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', xml, count=1)
    opening, end_of_rows, closing = xml.partition("</sheetData>")

    # By position, since a grouping may bear any name, even one that polars takes for a pattern.
    row = pl.nth(table.width)
    cells = [
        _cell(pl.nth(index), dtype, xl_col_to_name(index), row, styles.get(index))
        for index, dtype in enumerate(table.dtypes)
    ]
    line = pl.concat_str(
        pl.format('<row r="{}">', row), *cells, pl.lit("</row>"), ignore_nulls=True
    )
    plain = pl.DataFrame({str(index): column for index, column in enumerate(table)})
    numbered = plain.with_columns(row=pl.int_range(2, pl.len() + 2).cast(pl.String))
    yield opening
    for rows in numbered.iter_slices(_ROWS_AT_A_TIME):
        yield rows.select(line.str.join()).item()
    yield end_of_rows + closing


def _cell(
    value: pl.Expr, dtype: pl.DataType, letter: str, row: pl.Expr, style: str | None
) -> pl.Expr:
    """The XML of a cell, or null if it is empty. Text is typed as text, so it is no formula."""
    if dtype == pl.Boolean:
        body, value = ' t="b"><v>{}</v>', value.cast(pl.UInt8)
    elif dtype == pl.Date:
        body, value = "><v>{}</v>", value.cast(pl.Int32) + _EXCEL_DAY_OF_1970
    elif dtype.is_numeric():
        body, value = "><v>{}</v>", pl.when(value.is_finite()).then(value)
    else:
        body = ' t="inlineStr"><is><t xml:space="preserve">{}</t></is>'
        value = (
            value.cast(pl.String)
            .str.slice(0, _MOST_CHARACTERS)
            .str.replace_all("_(x[0-9A-Fa-f]{4}_)", "_x005F_$1")
            .str.replace_many(_ESCAPES)
        )
    styled = f' s="{style}"' if style else ""
    return pl.format(f'<c r="{letter}{{}}"{styled}{body}</c>', row, value)


Sheet = OutputSheet  # As first released.
