"""What the front page says: the state of the bank in words, and the short lists beneath."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from daskbt.bank.attention import heads
from daskbt.bank.groups import UNLABELLED
from daskbt.bank.rules import RULE_SETS
from daskbt.checks.catalogue import is_in_doubt
from daskbt.cube.variables import DESK, DESK_KIND, SOLE_DESK, SOLE_MODEL
from daskbt.errors import counted
from daskbt.report import doubts
from daskbt.report.diversification import tested_totals
from daskbt.report.open_exceptions import most_pressing
from daskbt.report.story import es_not_tested, stories
from daskbt.report.vocabulary import CHANGE_TITLES, words
from daskbt.report.wording import amount, day, expectation, listed, period, reported_model
from daskbt.results.results import Results
from daskbt.statistics.status import OK

Row = dict[str, Any]

_MOST_FINDINGS, _MOST_OVER_CAUTIOUS, _MOST_GROUPS = 10, 5, 20
_MOST_NAMED, _LINES_OF_CHANGES = 3, 13
_SURVEYED = (
    *("desk", DESK_KIND, "days", "exceptions_99", "zone", "desk_backtest", "pla_zone"),
    *("p_value", "q_value", "finding_status", "es_status"),
    *("stale", "missing_days", "gap_days", "short_history"),
)


@dataclass(frozen=True)
class Overview:
    """Each list is short, whatever the number of desks. The desk table holds the rest."""

    results: Results
    _tables: dict[str, pl.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def summary(self) -> Mapping[str, Any]:
        return doubts.shown_summary(self.results.record["summary"])

    @property
    def alone(self) -> bool:
        """With one desk there is no bank to survey, so the front page is that desk's view."""
        return self.desks.height == 1

    def table(self, name: str) -> pl.DataFrame:
        if name not in self._tables:
            table = doubts.marked(self.results.tables.get(name, pl.DataFrame()))
            self._tables[name] = (
                doubts.shown_groups(table, self.summary) if name == "groups" else table
            )
        return self._tables[name]

    @cached_property
    def desks(self) -> pl.DataFrame:
        """Only the columns that a survey needs, since there may be a million rows."""
        status = ["data_status"] * bool(self.summary["data_checks"])
        names = (*_SURVEYED, *status, *self.summary["groupings"])
        return doubts.marked(self.results.columns("desks", *names))

    @cached_property
    def data_issues(self) -> list[Row]:
        return doubts.by_check(self.table("data_issues"), _MOST_OVER_CAUTIOUS)

    @cached_property
    def diversification(self) -> list[dict[str, Any]]:
        return tested_totals(self.table("diversification"), self.summary["model"])

    @property
    def period(self) -> str:
        return period(self.results.record["settings"]["horizon"])

    @property
    def scope(self) -> str:
        model = self.summary["model"]
        desks = counted(self.summary["desks"], "desk")
        if self.alone:
            desks = self.desks["desk"][0]
        parts = (
            "Backtest",
            desks != SOLE_DESK and desks,
            model != SOLE_MODEL and reported_model(self.summary),
            self._windows(),
        )
        return " \N{MIDDLE DOT} ".join(part for part in parts if part)

    def _windows(self) -> str:
        """The tests follow the settings and the zones follow the rules. The data may be shorter."""
        window, desks = self.results.record["settings"]["window"], self.desks
        tested = "the whole history"
        if window != "all":
            reach = "the last" if (desks["days"] >= window).any() else "up to"
            tested = f"{reach} {counted(window, 'trading day')}"
        days = RULE_SETS[self.summary["rules"]].days
        if window == days or not desks["zone"].count():
            return tested
        return f"tests on {tested}, zones on {days} days"

    @property
    def headline(self) -> str:
        needy, tested, desks = self.needing_attention, self.summary["tested"], self.summary["desks"]
        if self.alone:
            return _verdict_on(self.table("desks").row(0, named=True))
        if not (tested or self.summary["alarms"]):
            return "No desk could be tested"
        if not needy and (doubted := self.summary["in_doubt"]["desks"]):
            return f"No finding, but the data of {counted(doubted, 'desk')} are in doubt"
        if not needy:
            return f"No finding among the {counted(tested, 'desk')} tested"
        need = "needs" if needy == 1 else "need"
        return f"{needy:,} of {counted(desks, 'desk')} {need} a closer look"

    @property
    def state(self) -> str:
        if self.alone:
            return str(stories(self.table("desks"), self.table("changes"), self.summary)[0])
        return " ".join(self._sentences())

    def _sentences(self) -> Iterator[str]:
        summary = self.summary
        if doubted := summary["in_doubt"]["desks"]:
            yield f"The data of {_desks(doubted)} are in doubt."
        if summary["findings"] and summary["severity"]:
            they = "It understates" if summary["findings"] == 1 else "Together they understate"
            if summary["findings"] < self.needing_attention:
                they = counted(summary["findings"], "finding understates", "findings understate")
            yield f"{they} risk by {amount(summary['severity'])} {self.period}."
        if summary["alarms"]:
            yield f"The alarm is raised for {_desks(summary['alarms'])}."
        if (total := summary["bank_total"]) and total["zone"] in ("amber", "red"):
            yield f"The bank's own zone is {total['zone']}."
        if self.zones:
            beyond, expected = (
                summary[key]["amber"] + summary[key]["red"] for key in ("zones", "expected_zones")
            )
            failing = (
                summary["desk_backtests"]["fail"] * RULE_SETS[summary["rules"]].desk_tests_bind
            )
            yield (
                f"The traffic light is amber or red for {_desks(beyond)}, where chance alone "
                f"would give {expectation(expected)}"
                + (f", and the desk backtest fails for {failing:,}." if failing else ".")
            )
        kinds = {f"new_{noun}": f"new {noun}" for noun in ("alarm", "finding", "exception")}
        counts = {noun: summary["changes"][kind] for kind, noun in kinds.items()}
        if news := [counted(count, noun) for noun, count in counts.items() if count]:
            yield f"Since {day(summary['changes_since'])}: {listed(news)}."
        if overdue := (summary.get("register") or {}).get("overdue"):
            yield f"In the register, {counted(overdue, 'exception is', 'exceptions are')} overdue."
        if summary["stale"]:
            yield f"Data are stale for {_desks(summary['stale'])}."
        if untested := summary["desks"] - summary["tested"]:
            yield f"The tests could not run on {_desks(untested)}; Data quality says why."

    @property
    def needing_attention(self) -> int:
        return int(sum(self.summary["attention"].values()))

    @property
    def attention(self) -> list[Row]:
        return _with_reason_in_parts(heads(self.table("attention"), _MOST_FINDINGS, _MOST_NAMED))

    @property
    def findings(self) -> list[Row]:
        return _with_reason_in_parts(self.table("findings").head(_MOST_FINDINGS))

    @cached_property
    def open_exceptions(self) -> list[Row]:
        return most_pressing(self.results).to_dicts() if "register" in self.results.tables else []

    @property
    def over_cautious(self) -> list[Row]:
        return self.table("over_cautious").head(_MOST_OVER_CAUTIOUS).to_dicts()

    @cached_property
    def changes(self) -> list[Row]:
        """The fewer the kinds of change, the more desks are named under each."""
        firsts = self.table("changes").unique(["change", "desk"], keep="first", maintain_order=True)
        kinds = firsts.partition_by("change", maintain_order=True)
        totals = self.desks.filter(pl.col(DESK_KIND) != DESK)["desk"].to_list()
        return [
            {
                "kind": rows["change"][0],
                "title": CHANGE_TITLES[rows["change"][0]],
                "count": rows.height,
                "who": _desks_and_totals(rows["desk"].is_in(totals)),
                "first": rows.head(max(_LINES_OF_CHANGES // len(kinds) - 1, 1)).to_dicts(),
            }
            for rows in kinds
        ]

    @property
    def zones(self) -> list[Row]:
        seen, expected = self.summary["zones"], self.summary["expected_zones"]
        if not any(seen[name] for name in (*expected, doubts.IN_DOUBT)):
            return []
        most = max(max(seen[name], expected[name]) for name in expected) or 1
        return [
            {
                "name": name,
                "desks": seen[name],
                "expected": expected[name],
                "share": round(seen[name] / most, 4),
                "expected_share": round(expected[name] / most, 4),
            }
            for name in ("green", "amber", "red")
        ]

    @cached_property
    def groupings(self) -> list[Row]:
        """A grouping with one group, or with one desk in each, maps nothing."""
        groups = self.table("groups").drop_nulls("grouping")
        tested = self.desks.drop_nulls("q_value")
        maps = []
        for index, name in enumerate(groups["grouping"].unique(maintain_order=True)):
            own = groups.filter(pl.col("grouping") == name)
            if 1 < own.height < self.summary["desks"]:
                ranked = own.sort(
                    pl.col("severity").fill_null(0), "findings", "red", "amber",
                    descending=True, maintain_order=True,
                )  # fmt: skip
                labels = tested[self.summary["groupings"][index]].fill_null("")
                maps.append(
                    {
                        "index": index,
                        "name": name,
                        "count": own.height,
                        "groups": ranked.head(_MOST_GROUPS).to_dicts(),
                        "tested": {label or UNLABELLED for label in labels.unique()},
                    }
                )
        return maps

    @property
    def days(self) -> pl.DataFrame:
        """Only stale and closed desks reach further back, where the bank would seem to be calm."""
        days = self.table("days")
        recent = pl.int_range(pl.len(), 0, -1) <= RULE_SETS[self.summary["rules"]].days
        widely_held = 2 * pl.col("desks") > pl.col("desks").max()
        return days.filter((recent | widely_held).cum_sum() > 0)

    @property
    def days_level(self) -> float | None:
        days = self.table("days")
        return days["level"][0] if days.height > 1 and days["desks"].sum() else None

    @property
    def joint_failures(self) -> list[Row]:
        of_bank = self.table("joint_failures").filter(pl.col("grouping").is_null())
        return of_bank.head(_MOST_NAMED).to_dicts()

    @property
    def models(self) -> Row | None:
        table = self.table("group_models")
        if table.is_empty():
            return None
        bank = table.filter(pl.col("grouping").is_null()).to_dicts()
        rivals = table.drop_nulls("grouping").filter(pl.col("model") != pl.col("benchmark"))
        by_group = rivals.group_by("grouping", "group", maintain_order=True)
        return {
            **{key: bank[0][key] for key in ("benchmark", "score", "level")},
            "bank": bank,
            "rivals": rivals["model"].unique(maintain_order=True).to_list(),
            "groups": [
                (key[1], rows.to_dicts())
                for key, rows in itertools.islice(by_group, 5 * _MOST_GROUPS)
            ],
        }

    @property
    def murphy(self) -> pl.DataFrame:
        """The bank's curves for the VaR."""
        table = self.table("murphy")
        if table.is_empty():
            return table
        curves = table.filter(pl.col("desk").is_null(), pl.col("measure") == "var")
        return curves.select("model", "threshold", "mean_score").drop_nulls()

    @property
    def kinds_of_flaw(self) -> list[tuple[str, str, pl.Expr]]:
        """Each with its choice in the desk table's filter, its title, and who has it."""
        desks = self.desks.filter(pl.col(DESK_KIND) == DESK)
        flaws = [
            ("stale", "Stale: no value on the as-of date", pl.col("stale")),
            (
                "missing_days",
                "A P&L or a VaR is missing on some trading days, which count as exceptions",
                pl.col("missing_days") > 0,
            ),
            (
                "gap_days",
                "Weekdays with no value that no calendar explains, which are not counted",
                pl.col("gap_days") > 0,
            ),
            ("short_history", "Too short a history for a green zone", pl.col("short_history")),
        ]
        for kind, opening, status, among in (
            ("not_tested", "Not tested", "finding_status", pl.col("finding_status") != OK),
            ("es_not_tested", "ES not tested", "es_status", es_not_tested(self.summary)),
        ):
            flaws += [
                (kind, f"{opening}. {words(cause)}", among & (pl.col(status) == cause))
                for cause in desks.filter(among)[status].unique().sort()
            ]
        return flaws

    @cached_property
    def flaws(self) -> list[Row]:
        desks = self.desks.filter(pl.col(DESK_KIND) == DESK)
        return [
            {"kind": kind, "title": title, "count": len(names), "first": names.head(_MOST_NAMED)}
            for kind, title, has in self.kinds_of_flaw
            if len(names := desks.filter(has)["desk"])
        ]

    @property
    def remarks(self) -> list[str]:
        remarks = list(self.results.record["notices"])
        if not RULE_SETS[name := self.summary["rules"]].desk_tests_bind:
            remarks.append(
                f"The desk backtest and P&L attribution are no part of the rules of {name}. "
                "Where they are shown, it is for information."
            )
        if waived := self.summary["waived"]:
            remarks.append(f"Counts and zones are after {counted(waived, 'waiver')}.")
        return remarks


def _with_reason_in_parts(desks: pl.DataFrame) -> list[Row]:
    """A reason opens with its strongest cause, which the page sets apart."""
    parts = r"^(?<opening>[^:.]*:)?(?<evidence>.*?(?:\. |$))(?<further>.*)"
    return desks.with_columns(parts=pl.col("reason").str.extract_groups(parts)).to_dicts()


def _verdict_on(desk: Row) -> str:
    if is_in_doubt(desk.get("data_status")):
        return "The data are in doubt"
    is_red_total = desk[DESK_KIND] != DESK and desk["zone"] == "red"
    if desk["finding"] or (desk["alarm"] and not is_red_total):
        return "The forecasts need a closer look"
    if desk["finding_status"] != OK:
        return "The forecasts could not be tested"
    if desk[DESK_KIND] != DESK:
        return f"The zone is {desk['zone']}" if desk["zone"] else "There is no zone"
    if desk["zone"] in ("amber", "red"):
        return f"No finding, but the zone is {desk['zone']}"
    return "No finding against the forecasts"


def _desks_and_totals(is_total: pl.Series) -> str:
    counts = {"desk": int((~is_total).sum()), "total": int(is_total.sum())}
    return listed([counted(count, noun) for noun, count in counts.items() if count])


def _desks(count: int) -> str:
    return counted(count, "desk") if count else "no desk"
