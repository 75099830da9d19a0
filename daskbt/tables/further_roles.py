"""Roles for the columns of a table that would otherwise lack its P&L or its VaR."""

from collections.abc import Callable
from dataclasses import replace

from daskbt.cube.variables import PNL_NAMES, PNL_SOURCES, VARIABLES
from daskbt.errors import some
from daskbt.tables.header_facts import facts_of
from daskbt.tables.header_guesses import (
    is_a_qualifier,
    labelled_role,
    level_only,
    role_at_any_horizon,
    role_with_units,
    running_total,
    warehouse_role,
)
from daskbt.tables.headers import SHORT_NAMES, Role
from daskbt.tables.mapping import Assignment
from daskbt.tables.sheet import Sheet

_VAR = "value_at_risk"
Assigned = dict[int, Assignment]


def with_further_roles(
    sheet: Sheet,
    assigned: Assigned,
    numeric: list[int],
    accepts_horizon: Callable[[int], bool],
    varies: Callable[[int], bool],
) -> None:
    """`numeric` are the free columns of numbers."""

    def has(*names: str) -> bool:
        return any(each.role.name in names for each in assigned.values())

    def free() -> list[tuple[int, str]]:
        return [(p, sheet.headers[p]) for p in numeric if p not in assigned]

    had = {each.role.name for each in assigned.values()}
    by_units: Assigned = {}
    for position, header in free():
        role = role_at_any_horizon(header) if accepts_horizon(position) else role_with_units(header)
        if role and role.name in VARIABLES and role.name not in had:
            by_units[position] = Assignment(role)
    plain = {each.role.name for each in by_units.values() if not each.role.is_guess}
    assigned |= {
        position: each
        for position, each in by_units.items()
        if not (each.role.is_guess and each.role.name in plain)
        and _has_its_var(each, assigned, by_units)
    }
    lacking = {*(() if has(*PNL_SOURCES) else PNL_NAMES), *(() if has(_VAR) else SHORT_NAMES)}
    if lacking:
        assigned |= _by_warehouse_names(sheet, free(), lacking - had, assigned)
    if not has(*PNL_SOURCES):
        totals = [position for position, header in free() if running_total(header) is not None]
        if len(totals) == 1:
            assigned[totals[0]] = Assignment(Role("cumulative_pnl"))
    labels = dict(sheet.labels)
    has_pnl, has_var = has(*PNL_SOURCES), has(_VAR)
    desks = {each.desk for each in assigned.values() if each.desk}
    is_open = not has_var or (desks and not has_pnl)
    named = {p: found for p, header in free() if is_open and (found := labelled_role(header))}
    if has_var:  # Rules have named the desks of the forecasts.
        named = {p: each for p, each in named.items() if each[0].name in PNL_NAMES}
        named = {p: each for p, each in named.items() if each[1] in desks}
    else:
        for position in _no_desks_pnl(named, others=len(free()) - len(named)):
            del named[position]
    for position, (role, label) in named.items():
        is_pnl = role.name in PNL_NAMES
        if (is_pnl and not has_pnl) or (
            not is_pnl and (role.level or role.name not in SHORT_NAMES)
        ):
            assigned[position], labels[position] = Assignment(replace(role, is_guess=False)), label
    if not has(_VAR):
        levels = {p: said for p, header in free() if (said := level_only(header)) and varies(p)}
        for position, (level, model) in levels.items():
            assigned[position] = Assignment(Role(_VAR, level))
            labels |= {position: model} if model else {}
        if levels:
            headers = some(repr(sheet.header(position)) for position in levels)
            sheet.notice(f"The columns {headers} are read as VaR, at the levels in their headers.")
    _apply_labels(sheet, assigned, labels)


def _by_warehouse_names(
    sheet: Sheet, free: list[tuple[int, str]], wanted: set[str], assigned: Assigned
) -> Assigned:
    found = {
        position: Assignment(role)
        for position, header in free
        if (role := warehouse_role(header))
        and role.name in wanted
        and (role.level or role.name in PNL_NAMES)
    }
    found = {p: each for p, each in found.items() if _has_its_var(each, assigned, found)}
    for position, each in found.items():
        sheet.notice_role(position, each.role.name)
    return found


def _no_desks_pnl(named: dict[int, tuple[Role, str]], others: int) -> list[int]:
    """`Net P&L` beside `Total VaR` names no desk, and may be only a part of the P&L."""
    of_pnl = {p: label for p, (role, label) in named.items() if role.name in PNL_NAMES}
    of_forecasts = {label for p, (_, label) in named.items() if p not in of_pnl}
    if len(of_pnl) == len(named) and (not others or len(set(of_pnl.values())) > 1):
        return []
    return [] if of_forecasts & set(of_pnl.values()) else list(of_pnl)


def _has_its_var(each: Assignment, *among: Assigned) -> bool:
    levels = {a.role.level for some_ in among for a in some_.values() if a.role.name == _VAR}
    return each.role.name != "expected_shortfall" or each.role.level in levels


def _apply_labels(sheet: Sheet, assigned: Assigned, labels: dict[int, str]) -> None:
    """Labels name desks if the P&L has them too, and otherwise models."""
    labels = {p: label for p, label in labels.items() if p in assigned and not assigned[p].is_ruled}
    if len(set(labels.values())) == 1 and all(map(is_a_qualifier, labels.values())):
        for position in labels:
            sheet.notice_role(position, assigned[position].role.name)
        return
    keys = {each.role.name for each in assigned.values()}
    of_pnl = {label for p, label in labels.items() if assigned[p].role.name in PNL_NAMES}
    has_pnl = bool(keys & set(PNL_SOURCES))
    dim = "desk" if of_pnl or not has_pnl else "model"
    if not has_pnl and "desk" in keys:
        dim = "model"
    for position, label in labels.items():
        each = assigned[position]
        if each.role.name not in VARIABLES or (dim in keys and len(set(labels.values())) == 1):
            continue
        if dim in keys:
            del assigned[position]
        elif dim == "desk":
            assigned[position] = replace(each, desk=label)
        else:
            assigned[position] = replace(each, model=label)
    if labels and dim not in keys:
        sheet.notice(f"The headers name the {dim}s: {some(dict.fromkeys(labels.values()))}.")


def horizon_of(sheet: Sheet, position: int) -> int:
    return facts_of(sheet.headers[position]).horizon or 1
