"""The tables whose rows grow with the desks. Workers write each one, part by part.

A new table needs only an entry in `DESK_TABLES`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from daskbt.bank import (
    attention,
    changes,
    diversification,
    evidence,
    exceptions,
    findings,
    model_choice,
    register,
    score_tables,
)
from daskbt.bank.columns import Arrays
from daskbt.bank.data_issues import reasons
from daskbt.bank.ledger import Windows
from daskbt.bank.monitor import AlarmMonitor
from daskbt.bank.part import Part
from daskbt.bank.regulation import NOW
from daskbt.cube.block import Window
from daskbt.statistics.engine import Columns
from daskbt.statistics.plan import Item, Plan

_ONLY_IN_LISTS = ("cause", "p_too_few", "q_too_few", "understatement", "is_recent")


class BlockView(NamedTuple):
    """One block while its values are in memory. `windows.ledger` has the block and the plan."""

    window: Window
    windows: Windows
    tests: Mapping[Item, Columns]


@dataclass(frozen=True)
class DeskTable:
    name: str
    rows: Callable[[Part], pl.DataFrame | None]
    """A part's rows, or None if the run has no such table.

    A row whose `desk` is null is about the whole bank. It stands first, and once.
    """
    facts: Callable[[BlockView], Arrays] | None = None
    """What `rows` needs from the values. It comes back as `Part.facts(name)`."""
    in_order: Callable[[pl.DataFrame], pl.DataFrame] | None = None
    """For a list that is not in the desks' order. One task gives it the rows of all parts."""


def _gap_facts(view: BlockView) -> Arrays:
    return exceptions.find_gaps(view.windows.ledger, view.windows.days(NOW))


def _confidence_facts(view: BlockView) -> Arrays:
    plan = view.windows.ledger.plan
    wanted = plan.options.confidence_set and len(plan.statistics.models) > 1
    return model_choice.desk_confidence_sets(view.window, plan) if wanted else {}


def _confidence_rows(part: Part) -> pl.DataFrame | None:
    sets = part.facts("confidence_sets")
    return model_choice.confidence_sets_table(sets, part.plan) if sets else None


def _alarm_facts(view: BlockView) -> Arrays:
    return AlarmMonitor(view.window, view.windows.ledger.plan).facts()


def _attention_rows(part: Part) -> pl.DataFrame:
    desks = part.desks.join(reasons(part.data_issues), on="desk", how="left", maintain_order="left")
    groupings, is_open = [label.name for label in part.labels], pl.Series(~part.plan.is_closed)
    return attention.attention_rows(desks, groupings, part.before, is_open)


def _diversification_facts(view: BlockView) -> Arrays:
    return diversification.ranks_of_block(view.window, view.windows.ledger.plan.statistics.options)


def _change_rows(part: Part) -> pl.DataFrame:
    desks = part.names.hstack(part.verdicts)
    rows = changes.change_rows(desks, part.before, part.new_exceptions, part.moves)
    rows = pl.concat([rows, changes.data_issue_rows(part.new_issues)], how="diagonal")
    return rows if part.plan.rules.desk_tests_bind else changes.without_desk_tests(rows)


def _of_scores(name: str, facts: Callable[[Window, Plan], Arrays]) -> DeskTable:
    return DeskTable(
        name,
        lambda part: score_tables.table(part.facts(name)),
        lambda view: facts(view.window, view.windows.ledger.plan.statistics),
    )


DESK_TABLES = (
    DeskTable("desks", lambda part: part.desks.drop(_ONLY_IN_LISTS)),
    DeskTable("attention", _attention_rows, _alarm_facts, attention.ranked),
    DeskTable("findings", lambda part: part.lists["findings"], in_order=findings.ranked),
    DeskTable("over_cautious", lambda part: part.lists["over_cautious"], in_order=findings.ranked),
    DeskTable(
        "headline_tests", lambda part: evidence.headline_tests_table(part.evidence, part.plan)
    ),
    DeskTable(
        "exceptions",
        lambda part: part.exceptions,
        facts=lambda view: exceptions.find_exceptions(view.windows),
    ),
    DeskTable(
        "gaps", lambda part: exceptions.gaps_table(part.facts("gaps"), part.plan), _gap_facts
    ),
    DeskTable("data_issues", lambda part: part.data_issues),
    DeskTable("changes", _change_rows, in_order=changes.in_order),
    DeskTable("confidence_sets", _confidence_rows, _confidence_facts),
    DeskTable("register", register.rows_of, lambda view: register.find_days(view.windows)),
    DeskTable("diversification", diversification.rows_of_totals, _diversification_facts),
    _of_scores("comparison_tests", score_tables.comparison_test_facts),
    _of_scores("scores", score_tables.score_facts),
    _of_scores("reliability", score_tables.reliability_facts),
)
ORDERS = {table.name: table.in_order for table in DESK_TABLES if table.in_order}


def rows_of_part(part: Part) -> dict[str, pl.DataFrame]:
    return {table.name: rows for table in DESK_TABLES if (rows := table.rows(part)) is not None}


def rows_about_the_bank(rows: pl.DataFrame) -> pl.DataFrame:
    """Those without a desk, each once, in an order that does not depend on the parts."""
    return rows.filter(pl.col("desk").is_null()).unique().sort(pl.all())
