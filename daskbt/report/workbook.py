"""report.xlsx: the summary, the desks, the findings and the exceptions."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

import polars as pl
import xlsxwriter

from daskbt.bank.attention import heads
from daskbt.bank.columns import RATIOS
from daskbt.report.doubts import marked
from daskbt.report.overview import Overview
from daskbt.report.spreadsheet import HEADER, MOST_ROWS, OutputSheet, finished, new_workbook
from daskbt.report.vocabulary import EVIDENCE_TITLES
from daskbt.results.results import Results

# Thousands are separated, yet a P&L in per cent keeps its decimals.
_MONEY = "[>=1000]#,##0;[<=-1000]-#,##0;0.00####"
_MOST_ISSUES = 10_000
_CHANCE = "[<0.0001]0.0E+00;0.0000"
_MOST_NEEDING_ATTENTION = 1000
_NUMBER_FORMATS = {
    "alarm_evidence": "[<1000000000]#,##0;0.0E+00",
    **dict.fromkeys(("severity", "forecast_es", "realised_es", "loss", "value_at_risk"), _MONEY),
    **dict.fromkeys(("p_value", "q_value", "p_calibrated"), _CHANCE),
    **dict.fromkeys(("realised_es_ratio", "ratio", "multiplier"), "0.00"),
    **dict.fromkeys(RATIOS, "0.00"),
    **dict.fromkeys(("pla_spearman", "pla_ks"), "0.000"),
    "level": "0.0##%",
}


def workbook(results: Results, listed: pl.Series | None = None) -> bytes:
    """With the rows of every desk, or only of those `listed`."""
    shown = results.only("desks", "findings", "exceptions")
    rows = dict(shown.tables) if listed is None else shown.of_desks(listed).tables
    tables = {
        "Desks": marked(rows["desks"]).head(MOST_ROWS),
        "Findings": marked(rows["findings"]).head(MOST_ROWS),
        "Exceptions": _latest(rows["exceptions"], MOST_ROWS),
    }
    cuts = [
        f"The sheet {name} holds {table.height:,} of {whole.height:,} rows, which is all that "
        f"Excel allows. {name.lower()}.csv has the rest."
        for name, table in tables.items()
        if table.height < (whole := rows[name.lower()]).height
    ]
    if rows["desks"].height < results.entries:
        cuts.append(
            f"The sheets hold only the {rows['desks'].height:,} of {results.entries:,} desks that "
            "head one of the report's lists. The CSV files have them all."
        )
    if results.record["summary"].get("data_issues"):
        tables["Data issues"] = results.tables["data_issues"].head(_MOST_ISSUES)
    book = new_workbook(io.BytesIO())
    front = Overview(results)
    notices = (("Notice", cut, "General") for cut in cuts)
    _summary_sheet(book, [*_facts(front), *_attention(front), *notices])
    return finished(
        book, [OutputSheet(name, table, _NUMBER_FORMATS) for name, table in tables.items()]
    )


def _latest(exceptions: pl.DataFrame, most: int) -> pl.DataFrame:
    """Whole dates are dropped, the earliest first, until the rest fit."""
    if exceptions.height <= most:
        return exceptions
    return exceptions.filter(pl.col("date").rank("max", descending=True) <= most)


def _facts(front: Overview) -> Iterator[tuple[str, Any, str]]:
    """Each line of the summary: its name, its value and its number format."""
    record, summary, count = front.results.record, front.summary, "#,##0"
    yield "As of", datetime.date.fromisoformat(record["as_of"]), "yyyy-mm-dd"
    if record["simulated"]:
        yield "Data", "Simulated", "General"
    yield "State", f"{front.headline}. {front.state}", "General"
    model = "As reported on each day" if summary.get("model_by_day") else summary["model"]
    yield "Model", model, "General"
    yield "Rules", summary["rules"], "General"
    yield "Desks", summary["desks"], count
    yield "Desks tested", summary["tested"], count
    yield "Desks whose data are in doubt", summary["in_doubt"]["desks"] or None, count
    yield "Findings", summary["findings"], count
    yield f"Severity of the findings, {front.period}", summary["severity"], _MONEY
    yield "Alarms", summary["alarms"], count
    yield "False discovery rate", summary["false_discovery_rate"], "0.0##%"
    for zone in front.zones:
        yield f"Desks in the {zone['name']} zone", zone["desks"], count
        yield (
            f"Expected in the {zone['name']} zone by chance",
            zone["expected"],
            "[<1]0.0###;#,##0.0",
        )
    yield "Desks with no zone", summary["zones"]["none"], count
    yield "Desk backtests passed", summary["desk_backtests"]["pass"], count
    yield "Desk backtests failed", summary["desk_backtests"]["fail"], count
    yield "Estimated / forecast ES", summary["estimated_es_ratio"], "0.00"
    yield "Realised / forecast ES", summary["realised_es_ratio"], "0.00"
    if summary["realised_es_ratio"] is not None:
        yield (
            "Notice",
            "The realised ES is an upper bound, too high where a VaR is wrong.",
            "General",
        )
    if total := summary["bank_total"]:
        yield "The bank's exceptions at 99%", total["exceptions_99"], count
        yield "The bank's zone", total["zone"], "General"
        yield "The bank's multiplier", total["multiplier"], "0.00"
    yield "Over-cautious desks", summary["over_cautious"], count
    yield "Stale desks", summary["stale"], count
    yield "Input", record["input"].get("location"), "General"
    yield from (("Notice", remark, "General") for remark in front.remarks)


def _attention(front: Overview) -> Iterator[tuple[str, Any, str]]:
    whole = front.table("attention")
    yield "Desks that need attention", front.needing_attention, "#,##0"
    first = heads(whole, _MOST_NEEDING_ATTENTION, _MOST_NEEDING_ATTENTION // 10)
    for rank, desk, evidence, reason in first["rank", "desk", "evidence", "reason"].iter_rows():
        yield f"{rank}. {desk}", f"{EVIDENCE_TITLES[evidence].capitalize()}. {reason}", "General"
    if more := whole.height - first.height:
        yield "Not shown", f"{more:,} more, which attention.csv has.", "General"


def _summary_sheet(book: xlsxwriter.Workbook, facts: list[tuple[str, Any, str]]) -> None:
    page = book.add_worksheet("Summary")
    page.set_column(0, 0, 40, book.add_format({"valign": "top"}))
    page.set_column(1, 1, 90)
    page.write_row(0, 0, ("item", "value"), book.add_format(HEADER))
    page.freeze_panes(1, 0)
    known = (fact for fact in facts if fact[1] is not None)
    for row, (name, value, number_format) in enumerate(known, start=1):
        look = {"num_format": number_format, "align": "left", "valign": "top", "text_wrap": True}
        page.write_string(row, 0, name)
        # `write` would take text in braces for an array formula.
        write = page.write_string if isinstance(value, str) else page.write
        write(row, 1, value, book.add_format(look))
