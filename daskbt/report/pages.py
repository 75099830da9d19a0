"""Writing the report: report.html, the files that it loads on demand, and report.xlsx."""

import dataclasses
import hashlib
import json
from functools import cache
from importlib import resources, util
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import polars as pl
from markupsafe import Markup

from daskbt.bank.groups import UNLABELLED
from daskbt.errors import RunError, counted
from daskbt.report import vocabulary, wording
from daskbt.report.details import by_position, detail_files
from daskbt.report.doubts import marked
from daskbt.report.overview import Overview
from daskbt.report.packing import FOLDER, LISTED, packed_table, script_json
from daskbt.report.story import rules_of
from daskbt.report.templating import templates_of
from daskbt.report.workbook import workbook
from daskbt.results.results import Results
from daskbt.statistics.added import described
from daskbt.statistics.status import AMBER_P_VALUE, RED_P_VALUE
from daskbt.storage.location import Location
from daskbt.storage.transfers import write_files
from daskbt.version import __version__

_BOKEH = ("bokeh.min.js", "bokeh-api.min.js")
_STYLES = ("page", "parts", "print")
_SCRIPTS = (
    *("wording", "data", "elements", "charts", "overview"),
    *("desk_table", "desk_charts", "desk", "router"),
)
_LISTED_COLUMNS = (
    *("desk", "desk_kind", "exceptions_99", "exceptions_97.5", "zone", "desk_backtest"),
    *("pla_zone", "estimated_es_ratio", "p_value", "q_value", "finding", "finding_status"),
    *("es_status", "severity", "over_cautious", "alarm"),
    *("stale", "missing_days", "gap_days", "short_history"),
)


def write_report(results: Results, folder: Location) -> None:
    """`folder` already holds the desks' series, which the workers wrote."""
    write_pages(results, folder)
    write_workbook(results, folder)


def write_pages(
    results: Results,
    folder: Location,
    listed: pl.Series | None = None,
    series: list[int] | None = None,
) -> None:
    """With a page for every desk, or only for those `listed`.

    `series` is the first desk of each file of series, if those are still being written.
    """
    run = hashlib.sha256(script_json(results.record).encode()).hexdigest()
    shown = _in_memory(results, listed)
    for file in detail_files(shown, run):
        write_files(folder, file)
    files = {f"{FOLDER}/{name}": (_bokeh_scripts() / name).read_bytes() for name in _BOKEH}
    front = Overview(shown if listed is None else results)
    first_desks = {
        "series": series or _first_desks(folder, "series"),
        "details": _first_desks(folder, "details"),
    }
    files["report.html"] = _page(front, shown, first_desks, run).encode()
    if listed is not None:
        files[LISTED] = json.dumps(listed.to_list()).encode()
    write_files(folder, files)


def write_workbook(results: Results, folder: Location, listed: pl.Series | None = None) -> None:
    (folder / "report.xlsx").write_bytes(workbook(results, listed))


def _in_memory(results: Results, listed: pl.Series | None) -> Results:
    own = results if listed is None else results.of_desks(listed)
    return own.with_tables({name: marked(table) for name, table in own.tables.items()})


def _first_desks(folder: Location, kind: str) -> list[int]:
    # A killed worker may have left half a file, whose name starts with a point.
    names = (folder / FOLDER / kind).list()
    return sorted(int(Path(name).stem) for name in names if name[0].isdigit())


def _bokeh_scripts() -> Path:
    """Found without importing Bokeh, which would take longer than a small run."""
    package = util.find_spec("bokeh")
    if package is None or package.origin is None:
        raise RunError("The report needs the package bokeh. Install it, or pass --no-report.")
    return Path(package.origin).parent / "server" / "static" / "js"


def _page(front: Overview, shown: Results, first_desks: dict[str, list[int]], run: str) -> str:
    record = shown.record
    filters = [("verdict", "Verdict", vocabulary.VERDICT_FILTERS)]
    if changes := {row["kind"]: f"{row['title']} ({row['count']:,})" for row in front.changes}:
        changes.pop("removed_desk", None)
        filters.append(("change", "Change", changes))
    return (
        _environment()
        .get_template("report.html")
        .render(
            record=record,
            TESTS=described(record, "tests"),
            SCORES=described(record, "scores"),
            summary=front.summary,
            front=front,
            alone=front.alone,
            models=record["plan"]["models"],
            rules=rules_of(front.summary),
            filters=filters,
            shown=shown.tables["desks"].height,
            entries=shown.entries,
            version=__version__,
            styles=_joined("styles/{}.css", _STYLES),
            scripts=_joined("scripts/{}.js", _SCRIPTS),
            page_data=Markup(script_json({"run": run, **_page_data(front, shown, first_desks)})),
        )
    )


@cache
def _environment() -> jinja2.Environment:
    shown = (
        *(wording.amount, counted, wording.day, wording.expectation, wording.number),
        *(wording.percent, wording.probability, wording.sentence, vocabulary.words),
    )
    environment = templates_of("daskbt.report", shown)
    environment.filters["for_link"] = lambda name: quote(name, safe="")
    environment.globals.update(
        MISSING=wording.MISSING,
        EVIDENCE_TITLES=vocabulary.EVIDENCE_TITLES,
        TONES=vocabulary.TONES,
        COMPARISON_WORDS=vocabulary.COMPARISON_WORDS,
        AMBER_P_VALUE=AMBER_P_VALUE,
        RED_P_VALUE=RED_P_VALUE,
    )
    return environment


def _joined(pattern: str, names: tuple[str, ...]) -> Markup:
    package = resources.files(__package__)
    return Markup("\n".join((package / pattern.format(name)).read_text("utf-8") for name in names))


def _page_data(
    front: Overview, shown: Results, first_desks: dict[str, list[int]]
) -> dict[str, Any]:
    """What the scripts need at once. It grows with the desks, but not with their days or tests."""
    record, tables, summary = shown.record, shown.tables, front.summary
    desks, plan, tests = tables["desks"], record["plan"], described(record, "tests")
    groups = [
        desks[name].fill_null(UNLABELLED).alias(f"group{index}")
        for index, name in enumerate(summary["groupings"])
    ]
    changed = by_position(tables["changes"], desks["desk"]).group_by("change", maintain_order=True)
    needy = tables["attention"]
    rank = pl.col("desk").replace_strict(
        needy["desk"], needy["rank"], default=None, return_dtype=pl.Float64
    )
    headline_tests = tables["headline_tests"]["test"].unique(maintain_order=True)
    return {
        "folder": FOLDER,
        "bokeh": _BOKEH,
        "firstDesks": first_desks,
        "alone": front.alone,
        "entries": shown.entries,
        "model": summary["model"],
        "period": front.period,
        "hasEs": summary["es_level"] is not None,
        "alarmThreshold": summary["alarm_threshold"],
        "models": plan["models"],
        "groupings": [wording.sentence(name) for name in summary["groupings"]],
        "rules": dataclasses.asdict(rules_of(summary)),
        "tests": {
            name: {"title": tests[name]["title"], "hypothesis": tests[name]["hypothesis"]}
            for name in (*plan["tests"], *headline_tests)
        },
        "scores": {name: score["title"] for name, score in described(record, "scores").items()},
        "unlabelled": UNLABELLED,
        "words": vocabulary.WORDS,
        "tones": vocabulary.TONES,
        "comparisonWords": vocabulary.COMPARISON_WORDS,
        "desks": packed_table(
            desks.select(*_LISTED_COLUMNS, pl.col("^data_status$"), *groups, attention=rank)
        ),
        "changes": dict(changed.agg(pl.col("position").unique(maintain_order=True)).iter_rows()),
        "days": packed_table(front.days),
        "murphy": packed_table(front.murphy),
    }
