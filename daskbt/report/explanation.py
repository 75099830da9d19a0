"""One desk's story, set for the terminal."""

from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import quote

import polars as pl
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from daskbt.bank.columns import RATIOS
from daskbt.cube.names import desk_named, matching_names, name_key
from daskbt.cube.variables import SOLE_MODEL
from daskbt.errors import InputError, counted, some
from daskbt.report.doubts import marked
from daskbt.report.exception_days import exception_days
from daskbt.report.story import rules_of, stories
from daskbt.report.terminal import coloured, outcome, plain, table
from daskbt.report.unpacking import has_page
from daskbt.report.vocabulary import COMPARISON_WORDS, WEIGHTED_P_VALUE, deciding_p_value
from daskbt.report.wording import amount, day, number, percent, period, probability, reported_model
from daskbt.results.results import Results
from daskbt.statistics.status import OK
from daskbt.storage.location import Location

Row = dict[str, Any]

_MOST_EXCEPTIONS = 12
_TOLD = ("desks", "data_issues", "changes", "exceptions", "headline_tests", "tests", "comparisons")
_TESTED = ("Test", "Level", "Days", "Exceptions", "p-value")


def explanation(
    results: Results, name: str | None, folder: Location, charts: Location | None = None
) -> Iterator[RenderableType]:
    """The paragraphs and tables about a desk of the run in `folder`. `charts` has its own page."""
    record, summary = results.record, results.record["summary"]
    name, own = _own_rows(name, results)
    rows = {kind: table.filter(pl.col("desk") == name) for kind, table in own.tables.items()}
    desk = marked(rows["desks"]).row(0, named=True)
    context = [
        *(desk[grouping] for grouping in summary["groupings"] if desk[grouping]),
        *([reported_model(summary)] if summary["model"] != SOLE_MODEL else []),
        f"as of {day(record['as_of'])}",
        *(["simulated data"] if record["simulated"] else []),
    ]
    yield Text.assemble(plain(name, "bold"), "\n", plain(", ".join(context), "dim"))
    yield plain(stories(rows["desks"], rows["changes"], summary)[0])
    if desk.get("data_status", OK) != OK:
        yield from _data_issues(own.tables["data_issues"], name, desk["data_status"])
    yield _figures(
        desk,
        record["settings"]["horizon"],
        summary.get("alarm_threshold"),
        rules_of(summary).desk_tests_bind,
    )
    if rows["exceptions"].height:
        yield _exceptions(rows["exceptions"])
    if desk["reason"]:
        yield _headline_tests(rows["headline_tests"].to_dicts(), desk["finding"])
        yield plain(WEIGHTED_P_VALUE, "dim")
    if rows["tests"].height:
        yield _tests(rows["tests"].filter(pl.col("model") == summary["model"]).to_dicts())
    for _, pair in rows["comparisons"].group_by("model", "benchmark", maintain_order=True):
        yield _comparisons(pair.to_dicts())
    if charts is not None:
        yield _link(charts, name)
    elif "report.html" in record["files"] and has_page(folder, name):
        yield _link(folder, name)
    elif "report.html" in record["files"]:
        yield Text("The report has no page for this desk. Add --charts DIR to draw one.")


def _own_rows(name: str | None, results: Results) -> tuple[str, Results]:
    """The desk's name in the run, and its rows. Only an inexact name is held against all names."""
    told = results.only(*_TOLD)
    if name is not None:
        own = told.of_desks(pl.Series([name]))
        if own.tables["desks"].height:
            return name, own
    name = known_desk(name, results)
    return name, told.of_desks(pl.Series([name]))


def _data_issues(issues: pl.DataFrame, desk: str, status: str) -> Iterator[Text]:
    is_own = pl.col("desk").fill_null(desk) == desk
    for issue in issues.filter(is_own, pl.col("check").is_in(status.split())).to_dicts():
        dates = " to ".join(dict.fromkeys(day(issue[key]) for key in ("first_date", "last_date")))
        when = f", {dates}" if issue["first_date"] else ""
        yield plain(f"{issue['check']}{when}: {issue['detail']} {issue['remedy']}")


def _link(folder: Location, desk: str) -> Text:
    page = folder / "report.html"
    address = page.path.as_uri() if page.is_local else page
    return Text(f"Charts: {address}#desk={quote(desk, safe='')}", no_wrap=True)


def known_desk(name: str | None, results: Results) -> str:
    desks = results.columns("desks", "desk")["desk"]
    if name is None:
        if len(desks) > 1:
            raise InputError(f"The run has {len(desks):,} desks. Name one: {some(desks)}.")
        return str(desks[0])
    # The key of a name in ASCII is a part of it, in lower case. That rules out most at once.
    holds_key = desks.str.to_lowercase().str.contains(name_key(name), literal=True)
    likely = desks.filter(holds_key | desks.str.contains(r"[^ -~]"))
    return matching_names([name], likely).get(name) or desk_named(name, desks)


def _figures(
    desk: Row, horizon: int, alarm_threshold: float | None, desk_tests_bind: bool
) -> Table:
    def ruled(column: str, status: str, detail: str) -> Text:
        if desk[column] is None:
            return plain(f"none ({desk[status]})", "dim")
        lack = "" if desk[status] == OK else f"; {desk[status]}"
        return Text.assemble(coloured(desk[column]), f" ({detail}{lack})")

    at_99, at_975 = number(desk["exceptions_99"]), number(desk["exceptions_97.5"])
    fit = f"Spearman {number(desk['pla_spearman'], 3)}, KS {number(desk['pla_ks'], 3)}"
    rows: list[tuple[str, str | Text]] = [
        ("Zone", ruled("zone", "zone_status", f"{at_99} at 99%")),
        (
            "Desk backtest",
            ruled("desk_backtest", "desk_backtest_status", f"{at_99} at 99%, {at_975} at 97.5%"),
        ),
        ("P&L attribution", ruled("pla_zone", "pla_status", fit)),
    ]
    if not desk_tests_bind:
        del rows[1:]
    # The results of the first release have no estimate.
    if desk.get("estimated_es_ratio") is not None:
        estimate, lower, upper = (number(desk[name], 2) for name in RATIOS)
        rows.append(("Estimated / forecast ES", f"{estimate} (95% interval {lower} to {upper})"))
    if desk["realised_es_ratio"] is not None:
        sizes = f"{amount(desk['realised_es'])} against {amount(desk['forecast_es'])}"
        bound = f"{number(desk['realised_es_ratio'], 2)} ({sizes}; an upper bound)"
        rows.append(("Realised / forecast ES", bound))
    if desk.get("alarm_evidence") is not None:
        rows.insert(0, ("Alarm", _alarm(desk, alarm_threshold)))
    if desk["q_value"] is not None:
        found = plain("yes", "red") if desk["finding"] else plain("no")
        size = f", {amount(desk['severity'])} {period(horizon)}"
        severity = size if desk["finding"] and desk["severity"] else ""
        chance = f" (q-value {probability(desk['q_value'])}{severity})"
        rows.insert(0, ("Finding", Text.assemble(found, chance)))
    return table("", ("", ""), rows)


def _alarm(desk: Row, threshold: float | None) -> Text:
    evidence = desk["alarm_evidence"]
    shown = f"{evidence:.1e}" if evidence >= 1e9 else number(evidence)
    against = f"evidence {shown}; an alarm from {number(threshold)}"
    if not desk["alarm"]:
        return plain(f"no ({against})")
    return Text.assemble(
        plain("yes", "red"), f", since about {day(desk['likely_start'])} ({against})"
    )


def _exceptions(exceptions: pl.DataFrame) -> Table:
    days = exception_days(exceptions.filter(pl.col("level") == pl.col("level").max()))
    latest = days.head(_MOST_EXCEPTIONS)
    title = f"Exceptions at {percent(days['level'][0])}"
    if latest.height < days.height:
        title += f": the latest {latest.height} of {counted(days.height, 'day')}"
    of_two = latest["hypothetical"].count() and latest["actual"].count()
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "Date": ("date", day),
        "Loss": ("hypothetical", amount),
        "Actual loss": ("actual", amount),
        "VaR": ("value_at_risk", amount),
        "Greater ratio" if of_two else "Ratio": ("ratio", lambda ratio: number(ratio, 2)),
        "Leaves on": ("leaves_on", day),
        "Remark": ("remark", lambda remark: remark or ""),
    }
    cells = {
        heading: map(shown, latest[name])
        for heading, (name, shown) in columns.items()
        if latest[name].count()
    }
    return table(title, list(cells), zip(*cells.values(), strict=True), list(columns)[:-1])


def _tested(row: Row) -> tuple[str, ...]:
    """The cells under `_TESTED`."""
    counts = (number(row["n"]), number(row["exceptions"]))
    return (row["test"], percent(row["level"]), *counts, probability(row["p_value"]))


def _headline_tests(tests: list[Row], finding: bool) -> Table:
    rows = ((*_tested(row), probability(row["weighted_p_value"])) for row in tests)
    columns = (*_TESTED, "Weighted")
    role = (
        "the evidence for the reason above" if finding else "these look only for understated risk"
    )
    return table(f"Headline tests: {role}", columns, rows, columns[1:])


def _tests(tests: list[Row]) -> Table:
    rows = ([*map(plain, _tested(row)), outcome(row)] for row in tests)
    return table("Tests, on hypothetical P&L", (*_TESTED, "Verdict"), rows, numbers=_TESTED[1:])


def _comparisons(comparisons: list[Row]) -> Table:
    rows = (
        (
            row["score"],
            percent(row["level"]),
            probability(deciding_p_value(row)),
            outcome(row, COMPARISON_WORDS.get(row["verdict"])),
        )
        for row in comparisons
    )
    title = "Model {model} against {benchmark}".format_map(comparisons[0])
    return table(title, ("Score", "Level", "p-value", "Verdict"), rows, ("Level", "p-value"))
