"""The one screen that a run prints when it is done."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import polars as pl
from rich.console import Console
from rich.table import Table
from rich.text import Text

from daskbt.bank.attention import heads
from daskbt.errors import counted, some
from daskbt.report import doubts
from daskbt.report.terminal import coloured, plain, table
from daskbt.report.vocabulary import EVIDENCE_TITLES, INDICATIVE_MULTIPLIER, deciding_p_value
from daskbt.report.wording import amount, day, expectation, number, percent, period, probability
from daskbt.results.results import Results
from daskbt.results.tallies import VERDICTS, as_record, tallies
from daskbt.statistics.status import AMBER, OK, RED

Row = Mapping[str, Any]

_MOST_FINDINGS, _MOST_NOTICES = 5, 5


class Line(NamedTuple):
    words: str = ""
    style: str = ""
    margin: str = ""
    """Stands before the words, which stay clear of it when they wrap."""


def print_summary(results: Results, out: str, *remarks: str) -> None:
    console = Console(highlight=False)
    for part in _parts(results, remarks):
        if isinstance(part, Table):
            console.print(part)
        else:
            console.print(_wrapped(part, console), soft_wrap=True)
    record = results.record
    entry = "report.html" if record["settings"]["report"] else "desks.csv"
    done = f"Done in {record['timings']['total']:.1f} s. Open {out.rstrip('/')}/{entry}"
    # A path that is broken across lines cannot be copied.
    console.print(plain(done), soft_wrap=True)


def _wrapped(line: Line, console: Console) -> Text:
    """Broken between words on a terminal. In a log or a pipe it stays one line, for searching."""
    words, indent = plain(line.words), len(line.margin)
    if console.is_terminal:
        rows = words.wrap(console, max(console.width - indent, 1))
        for row in rows:
            row.rstrip()
        words = Text("\n" + " " * indent).join(rows)
    return Text.assemble(line.margin, words, style=line.style)


def _parts(results: Results, remarks: tuple[str, ...]) -> Iterator[Line | Table]:
    record, summary = results.record, doubts.shown_summary(results.record["summary"])
    model, single = summary["model"], results.entries == 1
    yield from (Line(_heading(record), "bold"), Line())
    if summary.get("data_issues"):
        yield from _data_issues(results.tables["data_issues"], single)
    if summary["desks"]:
        yield from (*_attention(results), Line())
    verdicts: Any = record.get("verdicts") or as_record(tallies(results.tables, model))
    if verdicts["tests"]:
        if single:
            yield _results_of_one_desk(results.tables["tests"].filter(pl.col("model") == model))
        else:
            yield _counts_of_verdicts(verdicts["tests"])
        yield Line()
    yield from _comparison(verdicts["comparisons"], results)
    if single:
        yield _zone(doubts.marked(results.tables["desks"]).row(0, named=True))
    else:
        yield from _zones(summary, results)
    if (total := summary["bank_total"]) and total["zone"]:
        multiplier = f", multiplier {total['multiplier']:.2f}" if total["multiplier"] else ""
        zone = "zone in doubt" if total["zone"] == doubts.IN_DOUBT else f"{total['zone']} zone"
        yield Line(f"{total['desk']}: {zone}{multiplier}.")
        if multiplier:
            yield Line(INDICATIVE_MULTIPLIER, margin="  ")
    yield from (Line(remark, "bold") for remark in remarks)
    yield from (Line(notice, "dim", "Note: ") for notice in record["notices"][:_MOST_NOTICES])
    if len(record["notices"]) > _MOST_NOTICES:
        yield Line(f"run.json has {counted(len(record['notices']), 'notice')} in all.", "dim")
    yield Line()


def _heading(record: Mapping[str, Any]) -> str:
    summary, models = record["summary"], len(record["plan"]["models"])
    entries = {"desk": summary["desks"], "total": summary["totals"]}
    counts = [counted(count, kind) for kind, count in entries.items() if count]
    if models > 1:
        counts.append(f"{models} models, reporting {summary['model']}")
    label = "Simulated bank" if record["simulated"] else "Backtest"
    return f"{label} as of {day(record['as_of'])}: {', '.join(counts)}"


def _data_issues(issues: pl.DataFrame, single: bool) -> Iterator[Line]:
    for kind in doubts.by_check(issues, 1):
        check, first = kind["check"], kind["first"][0]
        who = (
            ""
            if single
            else f", {counted(kind['count'], 'desk') if kind['count'] else 'all desks'}"
        )
        opening = "Data in doubt" if check.hides_exceptions else "Data issue"
        yield Line(f"{opening} ({check.name}{who}):", "bold")
        desk = "" if single or not first["desk"] else f"{first['desk']}: "
        since = f" From {day(first['first_date'])}." if first["first_date"] else ""
        yield Line(f"{desk}{first['detail']}{since} {check.remedy}", margin="  ")
    yield Line()


def _results_of_one_desk(tests: pl.DataFrame) -> Table:
    rows = (
        (
            row["test"],
            percent(row["level"]),
            number(row["n"]),
            number(row["exceptions"]),
            amount(row["statistic"]),
            probability(row["p_value"]),
            coloured(row["verdict"]) if row["verdict"] else plain(row["status"], "dim"),
        )
        for row in tests.iter_rows(named=True)
    )
    columns = ("test", "level", "days", "exceptions", "statistic", "p-value", "verdict")
    return table("", columns, rows, numbers=columns[1:-1])


def _counts_of_verdicts(tally: list[Row]) -> Table:
    rows = (
        (row["test"], percent(row["level"]), *(number(row[v]) for v in (*VERDICTS, "none")))
        for row in tally
    )
    columns = ("test", "level", *VERDICTS, "no verdict")
    return table("", columns, rows, numbers=columns[1:])


def _comparison(tally: list[Row], results: Results) -> Iterator[Line]:
    """The reported model against each other one, on the first score that has verdicts."""
    judged = [row for row in tally if any(row[verdict] for verdict in VERDICTS)]
    judged = [row for row in judged if row["model"] == results.record["summary"]["model"]] or judged
    for row in judged:
        score, level = row["score"], row["level"]
        if (score, level) != (judged[0]["score"], judged[0]["level"]):
            continue
        better, unclear, worse = (row[verdict] for verdict in VERDICTS)
        outcome = f"better on {counted(better, 'desk')}, worse on {worse:,}, unclear on {unclear:,}"
        if better + unclear + worse == 1:
            outcome = "better" if better else "worse" if worse else "no clear difference"
            outcome += f" (one-sided p = {probability(_sole_p_value(row, results) / 2)})"
        method = f"{score} score at {percent(level)}" if level else f"{score} score"
        yield Line(f"{row['model']} against {row['benchmark']}, {method}:")
        yield Line(f"{outcome}.", margin="  ")


def _sole_p_value(row: Row, results: Results) -> float:
    same = (pl.col(key).eq_missing(row[key]) for key in ("model", "benchmark", "score", "level"))
    return float(
        deciding_p_value(results.tables["comparisons"].filter(*same, status=OK).row(0, named=True))
    )


def _zone(desk: Mapping[str, Any]) -> Line:
    if desk["zone"] is None:
        return Line(f"Basel zone: none ({desk['zone_status']}).")
    count = counted(desk["exceptions_99"], "exception")
    return Line(f"Basel zone: {desk['zone']}, with {count} at 99% in the last {desk['days']} days.")


def _zones(summary: Mapping[str, Any], results: Results) -> Iterator[Line]:
    zones, expected = summary["zones"], summary["expected_zones"]
    if any(zones[zone] for zone in (*VERDICTS, doubts.IN_DOUBT)):
        counts = [f"{zones[zone]:,} {zone}" for zone in VERDICTS]
        if zones[doubts.IN_DOUBT]:
            counts.append(f"{zones[doubts.IN_DOUBT]:,} in doubt")
        if zones["none"]:
            counts.append(f"{zones['none']:,} without one")
        yield Line(f"Basel zones: {', '.join(counts)}.")
        by_chance = f"{expectation(expected[AMBER])} amber and {expectation(expected[RED])} red"
        yield Line(f"Chance alone gives {by_chance}.", margin="  ")
    else:
        desks = results.columns("desks", "zone", "zone_status")
        statuses = desks.filter(pl.col("zone").is_null())["zone_status"].unique(maintain_order=True)
        yield Line(f"Basel zones: none ({some(statuses, 2) or 'there are only totals'}).")
    if summary["stale"]:
        yield Line(f"{counted(summary['stale'], 'desk is', 'desks are')} stale.")
        if summary["changes"].get("new_desk") and results.record["input"]["kind"] == "store":
            hint = (
                "If a new desk is a stale one renamed, join their histories with `daskbt rename`."
            )
            yield Line(hint, margin="  ")


def _attention(results: Results) -> Iterator[Line]:
    summary, horizon = results.record["summary"], results.record["settings"]["horizon"]
    first = heads(results.tables["attention"], _MOST_FINDINGS, 1)
    if first.height:
        needy = counted(results.tables["attention"].height, "needs", "need")
        yield Line(f"{needy} attention; attention.csv has the list.", "bold")
    if summary["tested"]:
        count = counted(summary["findings"], "finding") if summary["findings"] else "No finding"
        rate = percent(summary["false_discovery_rate"])
        others = {"alarm": summary["alarms"], "over-cautious desk": summary["over_cautious"]}
        also = "".join(f"; {counted(many, noun)}" for noun, many in others.items() if many)
        yield Line(
            f"{count} at a false discovery rate of {rate}{also}.", "" if first.height else "bold"
        )
    else:
        yield Line("No desk could be tested for a finding; desks.csv says why.", "bold")
    # Only a finding establishes that risk was understated over the whole window.
    sizes = results.tables["findings"].join(first, on="desk", how="semi")
    severity = dict(sizes.select("desk", "severity").iter_rows())
    for row in first.iter_rows(named=True):
        size, rank = severity.get(row["desk"]), f"  {row['rank']}. "
        understated = f": risk understated by {amount(size)} {period(horizon)}" if size else ""
        yield Line(row["desk"] + understated, margin=rank)
        reason = f"[{EVIDENCE_TITLES[row['evidence']]}] {row['reason']}"
        for sentence in re.split(r"(?<=\.) ", reason):
            yield Line(sentence, margin=" " * len(rank))
