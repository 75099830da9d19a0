"""Revert, withdraw and rename. Each makes a new version, and leaves the earlier ones alone."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from daskbt.cube.names import matching_names
from daskbt.cube.variables import DESK, DESK_KIND
from daskbt.errors import InputError, counted, some, unknown_name
from daskbt.storage.location import Location
from daskbt.store.committing import commit, with_roster
from daskbt.store.desks import ALWAYS, Roster, read_roster
from daskbt.store.grid import MonthGrid, along, any_by
from daskbt.store.history import History
from daskbt.store.ingest import Place
from daskbt.store.journal import write_journal
from daskbt.store.options import AmendOptions, RenameOptions, WithdrawOptions
from daskbt.store.placing import cell_in_words
from daskbt.store.reading import axis_labels
from daskbt.store.records import Changes, Contents, Version
from daskbt.store.reverting import plan_revert
from daskbt.store.rewriting import Rewrite, RewritePlan
from daskbt.store.steps import Renaming, Withdrawal


@dataclass(frozen=True)
class Amended:
    version: int | None
    """Nothing, after a dry run."""
    summary: str
    changes: Changes
    notices: list[str]

    def __str__(self) -> str:
        if self.version is None:
            return f"Would {self.summary}: {self.changes}. Nothing was changed."
        return f"Version {self.version}: {self.summary}: {self.changes}."


def revert(store: Place, version: int, options: AmendOptions) -> Amended:
    """Make the store as it would be had this version never been made. Later ones stay."""
    return _amend(store, options, "revert", functools.partial(plan_revert, version))


def withdraw(store: Place, options: WithdrawOptions) -> Amended:
    """Remove the values that match all of the desks, dates and models that are given."""
    if not (options.desk or options.date or options.model):
        raise InputError("Say what to withdraw, with --desk, --date or --model.")
    return _amend(store, options, "withdraw", functools.partial(_plan_withdrawal, options))


def rename(store: Place, old: str, new: str, options: RenameOptions) -> Amended:
    """Give a desk another name. If a desk has that name already, the two become one."""
    if not new.strip():
        raise InputError("The new name is empty. Give one.")
    plan = functools.partial(_plan_rename, old, new.strip(), options.restate)
    return _amend(store, options, "rename", plan)


def _amend(
    place: Place,
    options: AmendOptions,
    kind: str,
    planned: Callable[[History, int, Contents], RewritePlan],
) -> Amended:
    store = Location.of(place)
    history = History.open(store)
    history.retained(None)

    def prepare(latest: int, base: Contents, attempt: str) -> tuple[Version | None, Amended]:
        plan = planned(history, latest, base)
        roster, summary = plan.roster, f"{kind} {plan.action['what']}"
        issues = plan.rewrite.held[0].issues
        for step in plan.rewrite.steps:
            step.relabel(roster)
            issues = step.reissued(issues)
        if (names := roster.desks.index).has_duplicates:
            raise InputError(
                f"This would leave two desks named {names[names.duplicated()][0]!r}. "
                "Rename the one that has the name now, or revert the version that gave it."
            )
        changes, hidden = plan.rewrite.survey(plan.months)
        if kind == "withdraw" and changes == Changes():
            raise InputError(f"{store} holds no value for {plan.action['what']}.")
        roster.hide(hidden)
        if options.dry_run:
            return None, Amended(None, summary, changes, plan.notices)
        history.establish()
        contents = replace(plan.rewrite.write(attempt), issues=issues, **plan.fields)
        contents = with_roster(store, attempt, contents, roster)
        version = Version(
            latest + 1,
            attempt,
            contents,
            changes=changes,
            notices=plan.notices,
            reason=options.reason,
            action={"kind": kind, **plan.action},
            journal=write_journal(store, attempt, base, contents),
        )
        return version, Amended(version.number, summary, changes, plan.notices)

    return commit(history, prepare, kind)


def _plan_withdrawal(
    options: WithdrawOptions, history: History, _: int, base: Contents
) -> RewritePlan:
    roster, models = read_roster(history.store, base), base.axes.get("model", [])
    shown = [models[position] for position in roster.shown("model", len(models))]
    desks = _meant("desk", options.desk, roster.names(), roster.former_names())
    chosen = {
        "desk": desks,
        "date": sorted({date.isoformat() for date in options.date}),
        "model": _meant("model", options.model, shown, {}),
    }
    if absent := set(chosen["date"]) - set(base.dates()):
        raise InputError(f"{history.store} holds nothing on {some(sorted(absent))}.")
    step = Withdrawal(
        roster.desks.index.get_indexer(pd.Index(desks, dtype=object)).tolist(),
        chosen["date"],
        [models.index(model) for model in chosen["model"]],
    )
    months = sorted({date[:7] for date in step.dates} or base.months)
    if step.desks:
        within = replace(base, months={month: base.months[month] for month in months})
        months = [grid.month for grid, *_ in _holding(history.store, within, roster, step.desks)]
    what = ", ".join(
        f"{dim} {some(labels if dim == 'date' else map(repr, labels))}"
        for dim, labels in chosen.items()
        if labels
    )
    whole_dates = () if step.desks or step.models else step.dates
    kinds = roster.desks[DESK_KIND]
    is_in_totals = (kinds.iloc[step.desks] == DESK).any() and (kinds != DESK).any()
    return RewritePlan(
        {"what": what, "step": asdict(step)},
        Rewrite(history.store, base, roster, [step], [base], whole_dates),
        list(dict.fromkeys(months)),
        roster.copy(),
        ["Totals that included these values are as they were. Ingest their vectors again."]
        * bool(is_in_totals),
    )


def _meant(kind: str, given: Sequence[str], known: list[str], former: dict[str, str]) -> list[str]:
    found = matching_names(given, known, former)
    for name in given:
        if name not in found:
            raise unknown_name(kind, name, known)
    return list(dict.fromkeys(found.values()))


def _holding(
    store: Location, contents: Contents, roster: Roster, desks: Sequence[int]
) -> Iterator[tuple[MonthGrid, str, np.ndarray]]:
    """Each month and variable in which these desks have a value, with the values."""
    labels = axis_labels(contents.axes, roster.desks)
    for month in sorted(contents.months):
        grid = MonthGrid.over(store, month, labels, [contents])
        for name in grid.variables:
            if not np.isnan(values := grid.read(contents, name, np.sort(desks))).all():
                yield grid, name, values


def _plan_rename(
    old: str, new: str, restate: bool, history: History, _: int, base: Contents
) -> RewritePlan:
    store, roster = history.store, read_roster(history.store, base)
    known, former, names = roster.names(), roster.former_names(), roster.desks.index.tolist()
    if old not in known and old in former:
        raise InputError(f"Desk {old!r} has already been renamed, and is now {former[old]!r}.")
    (old,) = _meant("desk", [old], known, {})
    if old == new:
        raise InputError(f"Desk {old!r} has that name already.")
    new = matching_names([new], (name for name in known if name != old)).get(new, new)
    desk = names.index(old)
    step = Renaming(desk, names.index(new) if new in names else desk, new)
    months: list[str] = []
    if new in known and roster.desks[DESK_KIND].iloc[list(step.joined)].nunique() > 1:
        raise InputError(f"One of {old!r} and {new!r} is a total. They cannot become one desk.")
    if step.joined:
        months, step.since = _check_joining(store, base, roster, step, restate)
    was_another = former.get(new, old) != old
    return RewritePlan(
        {"what": f"desk {old!r} to {new!r}", "step": asdict(step)},
        Rewrite(store, base, roster, [step], [base]),
        months,
        roster.copy(),
        [f"Feeds named {new!r} no longer go to {former[new]!r}."] if was_another else [],
    )


def _check_joining(
    store: Location, base: Contents, roster: Roster, step: Renaming, restate: bool
) -> tuple[list[str], str]:
    """The months in which the old desk has values, and the day from which only the new one has."""
    pair, clashes, example = np.sort(step.joined), 0, ""
    days: tuple[set[str], set[str]] = (set(), set())
    rows = pair.searchsorted(step.joined)
    for grid, name, values in _holding(store, base, roster, step.joined):
        old, new = (values[along(name, "desk", [row])] for row in rows)
        for held, each in zip(days, (old, new), strict=True):
            held.update(map(str, grid.dates[any_by(name, ~np.isnan(each), "date")]))
        differs = (old != new) & ~np.isnan(old) & ~np.isnan(new)
        clashes += int(differs.sum())
        if differs.any() and not example:
            at = tuple(map(int, np.argwhere(differs)[0]))
            cell = cell_in_words(grid, name, np.array([step.desk]), at)
            example = f"{cell} is {old[at]}, against {new[at]}"
    if clashes and not restate:
        raise InputError(
            f"The two desks differ in {counted(clashes, 'value')}: {example}. Nothing was changed. "
            f"If they are one desk, add --restate to keep the values of {step.name!r}."
        )
    months = sorted({day[:7] for day in days[0]})
    last = max(days[0], default=ALWAYS)
    return months, min((day for day in days[1] if day > last), default=ALWAYS)
