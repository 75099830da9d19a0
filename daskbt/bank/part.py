"""A run of desks once the whole bank's q-values are known: all that its tables are made from."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from daskbt.bank import alarms, data_issues, exceptions, findings
from daskbt.bank.block_assessment import BlockAssessment
from daskbt.bank.columns import Arrays, concatenated, text
from daskbt.bank.desk_info import MOVES
from daskbt.bank.earlier_run import EarlierRun
from daskbt.bank.last_quarter import last_quarter_standings
from daskbt.bank.plan import BankPlan
from daskbt.bank.regulation import BEFORE, NOW, Regulation, status_table
from daskbt.cube.variables import desk_kinds, groupings

_TAKEN_BY_LISTS = ("desk", "desk_kind", "rank", "new", "evidence", "data_reason")


@dataclass(frozen=True)
class Part:
    cube: xr.Dataset
    """Only its labels are used."""
    blocks: Sequence[BlockAssessment]
    plan: BankPlan
    """Of these desks alone."""
    q_values: Mapping[str, np.ndarray]
    """By the names of `BlockAssessment.p_values`."""
    pooled: Mapping[str, Any]
    """`BlockAssessment.pooled`, summed over the whole bank."""
    earlier: EarlierRun | None = None
    notices: list[str] = field(default_factory=list)
    """Each part says the same, so a notice that counts desks belongs in `bank_tables`."""

    def facts(self, table: str) -> Arrays:
        """What the blocks found for one of `DESK_TABLES`, joined along the first axis."""
        return concatenated([block.facts[table] for block in self.blocks])

    @cached_property
    def evidence(self) -> Arrays:
        return concatenated([block.evidence for block in self.blocks])

    @cached_property
    def regulation(self) -> Regulation:
        return Regulation.joined([block.regulation for block in self.blocks])

    @cached_property
    def names(self) -> pl.DataFrame:
        kinds = desk_kinds(self.cube)
        return pl.DataFrame({"desk": text(self.plan.desks), "desk_kind": text(kinds)})

    @cached_property
    def verdicts(self) -> pl.DataFrame:
        status = status_table(self.regulation, self.plan, NOW, self.last_quarter)
        found = findings.findings_columns(self.evidence, self.plan, self.q_values)
        status = status.hstack(found).hstack(
            alarms.alarm_columns(self.facts("attention"), self.plan)
        )
        doubts = data_issues.data_status(self.names["desk"], self.data_issues, self.plan)
        # Programs may read the released columns by position, so a later one goes last.
        later = "shut_days_with_pnl"
        return status.select(pl.exclude(later), later, doubts)

    @cached_property
    def suspicions(self) -> pl.DataFrame:
        """The data issues, and those that are `accepted`."""
        own = self.regulation.by_desk
        lacks_days = own["stale"] | (own["missing_days"] > 0) | (own["gap_days"] > 0)
        with_holes = self.names["desk"].filter(lacks_days)
        return data_issues.issue_rows(self.facts("data_issues"), self.pooled, self.plan, with_holes)

    @cached_property
    def data_issues(self) -> pl.DataFrame:
        return self.suspicions.filter(~pl.col("accepted")).drop("accepted")

    @cached_property
    def labels(self) -> list[pl.Series]:
        """The groupings, under names that no other column has."""
        taken, held = (*self.verdicts.columns, *_TAKEN_BY_LISTS), groupings(self.cube)
        labels = []
        for grouping in held:
            name = grouping
            while name in taken or (name != grouping and name in held):
                name = f"group_{name}"
            labels.append(text(self.cube[grouping].to_numpy()).alias(name))
        return labels

    @cached_property
    def desks(self) -> pl.DataFrame:
        """The columns of `desks.csv`, and those that only the ranked lists have."""
        desks = pl.DataFrame([*self.names, *self.labels, *self.verdicts])
        return data_issues.withheld(desks) if self.plan.options.withhold_doubtful else desks

    @cached_property
    def exceptions(self) -> pl.DataFrame:
        return exceptions.exceptions_table(self.facts("exceptions"), self.plan)

    @cached_property
    def lists(self) -> dict[str, pl.DataFrame]:
        return findings.listed(self.desks, [label.name for label in self.labels], self.before)

    @cached_property
    def since(self) -> datetime.date | None:
        """The date that changes are listed against."""
        if self.earlier is not None:
            return self.earlier.as_of
        return self.plan.date_labels[-2].item() if self.plan.dates > 1 else None

    @cached_property
    def before(self) -> pl.DataFrame | None:
        """The verdicts by desk on that date."""
        if self.earlier is not None:
            if self.earlier.model != self.plan.statistics.reported_model:
                self.notices.append(
                    f"The changes are against a run of another model, {self.earlier.model}."
                )
            return self.earlier.desks
        if self.since is None:
            return None
        finding = self.q_values["before"] <= self.plan.options.false_discovery_rate
        alarm = alarms.is_alarm(self.facts("attention")["before"], self.plan)
        status = status_table(self.regulation, self.plan, BEFORE, self.last_quarter)
        # At a first assessment there is no standing to lose.
        held = pl.when(pl.col("last_quarter_standing").is_not_null()).then("standing")
        return status.with_columns(self.names["desk"], standing=held, finding=finding, alarm=alarm)

    @property
    def moves(self) -> pl.DataFrame:
        """The labels that have changed since that date, with the columns of `MOVES`."""
        if self.earlier is None or self.earlier.labels is None:
            return self.plan.moves
        then, desks = self.earlier.labels, self.names["desk"]
        moves = [
            pl.DataFrame({"desk": desks, "grouping": now.name, "after": now.fill_null("")})
            .join(
                pl.DataFrame({"desk": then["desk"], "before": then[now.name].fill_null("")}),
                on="desk",
                maintain_order="left",
            )
            .filter(pl.col("before") != pl.col("after"))
            for now in self.labels
            if now.name in then
        ]
        return pl.concat([MOVES.to_frame(), *moves], how="diagonal")

    @property
    def new_issues(self) -> pl.DataFrame:
        """Those of a check that had not yet fired on the desk."""
        issues = self.data_issues.drop_nulls("desk")
        if self.earlier is None or self.earlier.data_status is None:
            return (
                issues.filter(pl.col("first_date") > self.since) if self.since else issues.clear()
            )
        then = issues.join(self.earlier.data_status, on="desk", how="left", maintain_order="left")
        was_known = pl.col("data_status").str.contains(pl.col("check")).fill_null(False)
        return then.filter(~was_known).drop("data_status")

    @property
    def new_exceptions(self) -> pl.DataFrame:
        listed = self.exceptions
        if self.earlier is not None:
            keys = ["desk", "date", "level"]
            return listed.join(self.earlier.exceptions, keys, "anti", maintain_order="left")
        return listed.clear() if self.since is None else listed.filter(pl.col("date") > self.since)

    @cached_property
    def last_quarter(self) -> np.ndarray:
        return last_quarter_standings(self.regulation, self.plan, self.earlier, self.notices)
