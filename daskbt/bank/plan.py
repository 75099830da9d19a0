"""What the bank's verdicts need, settled from labels and side files before any value is read."""

import datetime
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl
import xarray as xr

from daskbt.bank.calendar import OPEN, Calendar, no_calendar, read_calendar
from daskbt.bank.columns import text
from daskbt.bank.dates import (
    about_weekends,
    last_quarter_end,
    search_starts,
    states_in_use,
)
from daskbt.bank.desk_info import (
    CLOSED,
    IN,
    MOVES,
    OUT,
    SCOPE,
    DeskInfo,
    Timeline,
    reported_models,
)
from daskbt.bank.exchange_rates import currency_grouping, read_exchange_rates
from daskbt.bank.explanations import IN_INPUT, read_explanations
from daskbt.bank.first_plan import taking_first_arguments
from daskbt.bank.groups import Groups
from daskbt.bank.headline_levels import Levels as Levels
from daskbt.bank.headline_levels import choosing_score, levels_of
from daskbt.bank.known_issues import accepted, mixed_currencies
from daskbt.bank.options import BankOptions
from daskbt.bank.rules import RULE_SETS, VAR_99, VAR_975, RuleSet, rule_set
from daskbt.bank.side_files import NO_WAIVERS, read_standings, read_waivers, with_entrants
from daskbt.bank.supervised import about_choices, add_ons
from daskbt.bank.totals import Totals
from daskbt.checks.catalogue import Issue, issues_of
from daskbt.cube.block import TRADING_DAY_VARIABLES, Block, dates_searched
from daskbt.cube.names import desk_named, former_names
from daskbt.cube.variables import BANK_TOTAL, DESK, DESK_KIND, desk_kinds, groupings
from daskbt.errors import InputError
from daskbt.statistics import comparison_tests
from daskbt.statistics.cells import CELL_VARIABLES
from daskbt.statistics.plan import Item, Plan

SCOPES = (IN, OUT, CLOSED)
_DATES_IN_A_QUARTER = 100
_VARIABLES = (*TRADING_DAY_VARIABLES, "expected_shortfall", "forecasts_dated", *CELL_VARIABLES)
# Room for a whole window of trading days after the as-of date, even at three a week.
_DAYS_AHEAD = np.timedelta64(600, "D")


@taking_first_arguments
@dataclass(frozen=True, kw_only=True)
class BankPlan:
    """Arrays along desks cover the cube, or a part of it; `rows` finds a block in them.

    Whatever is held by desk must be cut in `of_desks`.
    """

    options: BankOptions
    statistics: Plan
    rules: RuleSet
    levels: Levels
    choice: Item
    """The score that chooses between models."""
    variables: tuple[str, ...]
    date_labels: np.ndarray
    """The dates to read: the cube's last ones."""
    reads_every_date: bool
    search_starts: np.ndarray
    """By date: the first among which a window that ends on it is sought, or -1."""
    window_ends: np.ndarray
    """The dates, by position, of `regulation.BEFORE`, `NOW` and maybe `QUARTER_END`."""
    quarter_end: np.datetime64
    """Last quarter's last business day."""
    is_past: bool
    """Whether the input goes on after the as-of date."""
    desks: np.ndarray
    is_desk: np.ndarray
    bank_total: int | None
    groups: Groups
    totals: Totals
    calendar: Calendar
    calendar_patterns: np.ndarray
    waivers: pl.DataFrame
    """`row` (the desk's position), `desk`, `date` and `waiver_reason`."""
    last_quarter: pl.DataFrame | None
    notices: tuple[str, ...]
    reported_models: Timeline | None = None
    """Positions among the models, where the reported one is not the same throughout."""
    scopes: Timeline | None = None
    """Positions in `SCOPES`."""
    add_ons: np.ndarray | None = None
    """By desk: what the supervisor adds to its multiplier, or NaN if it has no multiplier."""
    explanations: pl.DataFrame | None = None
    """As `read_explanations` gives them, if the run keeps a register."""
    moves: pl.DataFrame = field(default_factory=MOVES.to_frame)
    """The labels that `desk_info` changes since the previous date."""
    exchange_rates: np.ndarray | None = None
    """By desk: the factor into the reporting currency, or NaN if it is not known."""
    issues: tuple[Issue, ...] = ()
    """The data issues that the reader and the labels show."""
    accepted: tuple[tuple[str, str | None], ...] = ()
    """The data checks that are overruled: each for one desk, or for all."""

    @property
    def dates(self) -> int:
        return len(self.date_labels)

    @property
    def model(self) -> int:
        """The position of the reported model."""
        return self.statistics.models.index(self.statistics.reported_model)

    @property
    def has_both_levels(self) -> bool:
        return self.levels.listed == (VAR_99, VAR_975)

    @property
    def has_calendar(self) -> np.ndarray:
        """By desk: whether some day is known to be one of its trading days."""
        known: np.ndarray = (self.calendar.patterns == OPEN).any(axis=1)[self.calendar_patterns]
        return known

    @property
    def is_closed(self) -> np.ndarray:
        by_calendar = self.calendar.has_closed(self.calendar_patterns, self.statistics.as_of)
        closed: np.ndarray = by_calendar | self.has_scope(CLOSED)
        return closed

    def has_scope(self, scope: str, date: int = -1) -> np.ndarray:
        """By desk, on one of the dates read."""
        if self.scopes is None:
            return np.full(len(self.is_desk), scope == IN)
        codes = self.scopes.of_patterns(self.date_labels[[date]])[self.scopes.pattern, 0]
        return np.asarray(codes == SCOPES.index(scope))

    @property
    def is_spliced(self) -> bool:
        return self.reported_models is not None

    def converted(self, amounts: np.ndarray) -> np.ndarray:
        """An amount of each desk, in the reporting currency."""
        return amounts if self.exchange_rates is None else amounts * self.exchange_rates

    @cached_property
    def desks_by_name(self) -> np.ndarray:
        return np.argsort(self.desks)

    def of_desks(self, rows: np.ndarray) -> "BankPlan":
        """The plan of the desks at these ascending positions: all that their tasks are sent."""
        names = text(self.desks[rows])
        waivers = self.waivers.filter(self.waivers["row"].is_in(rows))
        standings = self.last_quarter
        if standings is not None:
            standings = standings.filter(pl.col("desk").is_in(names.implode()))
        explanations = self.explanations
        if explanations is not None:
            # Rows about a desk that the input lacks stay with the last desk.
            takes_others = pl.lit(len(self.desks) - 1 in rows[-1:]) & ~pl.col(IN_INPUT)
            explanations = explanations.filter(pl.col("desk").is_in(names.implode()) | takes_others)
        return replace(
            self,
            desks=self.desks[rows],
            is_desk=self.is_desk[rows],
            bank_total=next(iter(np.flatnonzero(rows == self.bank_total).tolist()), None),
            groups=self.groups.of_desks(rows),
            totals=self.totals.of_desks(rows),
            calendar=replace(
                self.calendar, pattern_by_label=self.calendar.pattern_by_label.clear()
            ),
            calendar_patterns=self.calendar_patterns[rows],
            waivers=waivers.with_columns(row=np.searchsorted(rows, waivers["row"].to_numpy())),
            last_quarter=standings,
            reported_models=self.reported_models and self.reported_models.of_desks(rows),
            scopes=self.scopes and self.scopes.of_desks(rows),
            add_ons=None if self.add_ons is None else self.add_ons[rows],
            explanations=explanations,
            moves=self.moves.filter(pl.col("desk").is_in(names.implode())),
            exchange_rates=None if self.exchange_rates is None else self.exchange_rates[rows],
        )

    def rows(self, block: Block) -> np.ndarray:
        first = int(np.argmax(self.desks == block.desks[0]))
        if np.array_equal(self.desks[first : first + len(block.desks)], block.desks):
            return first + np.arange(len(block.desks))
        places = np.searchsorted(self.desks, block.desks, sorter=self.desks_by_name)
        rows: np.ndarray = self.desks_by_name[places]
        return rows


def known_desk(name: str, cube: xr.Dataset) -> str:
    return desk_named(name, cube["desk"].to_numpy().tolist(), former_names(cube))


def with_bank_total(cube: xr.Dataset, name: str | None) -> xr.Dataset:
    """The cube with the entry of that name marked as the bank's own total."""
    if name is None:
        return cube
    desks, kinds = cube["desk"].to_numpy(), desk_kinds(cube)
    name = known_desk(name, cube)
    if others := desks[(kinds == BANK_TOTAL) & (desks != name)].tolist():
        raise InputError(f"The input marks {others[0]!r} as the bank's total. Drop bank_total.")
    return cube.assign_coords(
        {DESK_KIND: ("desk", np.where(desks == name, BANK_TOTAL, kinds.astype(object)))}
    )


def plan_bank(
    cube: xr.Dataset,
    plan: Plan,
    options: BankOptions,
    is_past: bool = False,
    previous: datetime.date | None = None,
    info: DeskInfo | None = None,
) -> BankPlan:
    """Plan for a checked cube that ends on the as-of date. `previous` is the earlier run's.

    The cube must already be `labelled` by `info`.
    """
    info = info or DeskInfo({})
    rules = rule_set(options.rules, options.attribution)
    notices: list[str] = []
    desks = cube["desk"].to_numpy().astype(object)
    if options.murphy_desk is not None:
        options = options.model_copy(update={"murphy_desk": known_desk(options.murphy_desk, cube)})
    if options.confidence_set and len(plan.models) < 2:
        notices.append("A model confidence set needs two models or more; the input has one.")
    if comparison_tests.chosen(plan.options.comparison_tests) and not plan.scores:
        notices.append("Comparison tests need two models or more, and a score that they both have.")
    levels = levels_of(cube)
    if "pnl_actual" not in cube and rules.counts_actual:
        notices.append("There is no pnl_actual: zones and limits rest on hypothetical P&L alone.")
    notices += about_choices(options, rules)
    if "red" in options.fail_on and (levels.high != VAR_99 or plan.options.horizon > 1):
        notices.append("fail_on red cannot be met: a zone needs a one-day VaR at 99%.")

    by_group = {name: cube[name].to_numpy() for name in groupings(cube)}
    labels = {"desk": desks, **by_group}
    held = cube["date"].to_numpy().astype("datetime64[D]")
    # Shut dates are passed over, so the calendar has a say in how far back to read.
    reach = held[-int(min(2 * _dates_wanted(plan, options) + _DATES_IN_A_QUARTER, len(held))) :]
    days = np.arange(reach[0], reach[-1] + _DAYS_AHEAD)
    calendar = no_calendar(days)
    if options.calendar:
        calendar = read_calendar(options.calendar, days, labels, notices)
    patterns = calendar.pattern_of(labels)
    scopes = info.timeline(SCOPE, desks, SCOPES, IN)
    if scopes and options.calendar:
        closed = scopes.of_patterns(days) == SCOPES.index(CLOSED)
        calendar, patterns = calendar.excusing(patterns, closed, scopes.pattern)
    states = states_in_use(calendar, patterns, reach)
    quarter_end = last_quarter_end(reach, states)
    ends = [max(len(reach) - 2, 0), len(reach) - 1]
    is_long_enough = (held <= quarter_end).sum() >= rules.days
    if previous and not options.last_quarter and np.datetime64(previous) < quarter_end:
        ends += np.flatnonzero((reach == quarter_end) & is_long_enough).tolist()
    starts = search_starts(states, dates_searched(rules.days))
    history = len(reach) if options.history == "all" else options.history
    earliest = starts[max(min(*ends, len(reach) - history), 0)]
    first = max(min(earliest, len(reach) - plan.dates - 1), 0)
    notices += about_weekends(reach, states, rules.days)

    former, is_desk = former_names(cube), desk_kinds(cube) == DESK
    waivers, standings = NO_WAIVERS, None
    if options.waivers:
        waivers = read_waivers(options.waivers, desks, notices, former)
    if options.last_quarter:
        standings = read_standings(options.last_quarter, desks, notices, former)
        standings = with_entrants(standings, desks[is_desk], notices)
    explanations = None
    if options.explanations:
        explanations = read_explanations(options.explanations, desks, notices, former)
    positions = pl.DataFrame({"desk": desks.tolist()}).with_row_index("row")
    groups = Groups.of(by_group, is_desk, notices)
    reported = reported_models(info, desks, plan, reach[first:], notices)
    rates = None
    if options.fx_rates:
        rates = read_exchange_rates(options.fx_rates, by_group, plan.as_of, notices)
    issues = [each for each in issues_of(cube) if each.unless_horizon != plan.options.horizon]
    issues += mixed_currencies(by_group, is_desk) if rates is None else []
    # A total's currency is its unit, and does not say who its members are.
    unit = currency_grouping(by_group) if options.desk_info or options.fx_rates else None
    of_members = {name: values for name, values in by_group.items() if name != unit}
    is_out = np.zeros(len(desks), bool)
    if scopes:
        is_out = scopes.on(np.arange(len(desks)), held[-1:])[:, 0] == SCOPES.index(OUT)
    totals = Totals.of(cube, of_members or by_group).without(is_out)
    if is_out.any() and totals.is_sum.any() and cube.attrs["source"]["kind"] != "scenarios":
        notices.append(
            "The totals were summed when the vectors were ingested. They leave out the desks that "
            "are out of scope only on dates that a night ingested with this desk_info."
        )
    return BankPlan(
        options=BankOptions.within(options),
        statistics=plan,
        rules=rules,
        levels=levels,
        choice=choosing_score(cube, plan),
        variables=tuple(name for name in _VARIABLES if name in cube),
        date_labels=reach[first:],
        reads_every_date=len(reach) - first == len(held),
        search_starts=np.maximum(starts[first:] - first, -1),
        window_ends=np.array(ends) - first,
        quarter_end=quarter_end,
        is_past=is_past,
        desks=desks,
        is_desk=is_desk,
        bank_total=next(iter(np.flatnonzero(desk_kinds(cube) == BANK_TOTAL).tolist()), None),
        groups=groups,
        totals=totals,
        calendar=calendar,
        calendar_patterns=patterns,
        waivers=waivers.join(positions, on="desk", maintain_order="left"),
        last_quarter=standings,
        notices=tuple(notices),
        reported_models=reported,
        scopes=scopes,
        add_ons=add_ons(cube, options.entity_totals, options.add_on),
        explanations=explanations,
        exchange_rates=rates,
        issues=tuple(issues),
        accepted=accepted(options.accept_data, lambda name: known_desk(name, cube)),
    )


def _dates_wanted(plan: Plan, options: BankOptions) -> float:
    """One date more than the windows span, for the verdicts of the previous date."""
    history = math.inf if options.history == "all" else options.history
    return max(plan.dates + 1, dates_searched(RULE_SETS[options.rules].days) + max(history - 1, 1))
