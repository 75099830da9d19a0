"""What each column is multiplied by: the user's factors, and the units that headers state."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from daskbt.checks.catalogue import Issue
from daskbt.cube.levels import percent
from daskbt.cube.variables import VARIABLES
from daskbt.errors import InputError, some, unknown_name
from daskbt.tables.header_facts import facts_of
from daskbt.tables.headers import SHORT_NAMES, Role
from daskbt.tables.level_names import confidence_levels
from daskbt.tables.mapping import Assignment, Rule, entries_for
from daskbt.tables.sheet import Sheet

USUAL_VAR_OVER_PNL = 0.2, 100.0
"""As a geometric mean. A normal 99% VaR gives 4.4, so a factor of 100 shows."""


@dataclass(frozen=True)
class Units:
    factors: dict[int, float]
    common: float | None
    """What 1 is worth in every amount, once multiplied, if the headers say."""


def given_factors(sheet: Sheet, entries: tuple[str, ...], strict: bool) -> dict[int, float]:
    factors: dict[int, float] = {}
    for entry in sorted(entries_for(sheet, entries), key=lambda entry: "*" in entry):
        header, _, text = entry.rpartition("=")
        factor = float(text) if re.fullmatch(r" *-?\d*\.?\d+(e-?\d+)? *", text, re.I) else 0
        if not header or not factor or math.isinf(factor):
            raise InputError(f"--scale {entry!r} is not HEADER=FACTOR, such as 'P&L=1000'.")
        rule = Rule(" ".join(header.split()), Assignment(Role("pnl")))
        found = [p for p, each in enumerate(sheet.headers) if rule.apply(each, p)]
        if not found and strict:
            raise InputError(f"{sheet.place}: {unknown_name('column', header, sheet.headers)}")
        if not found:
            sheet.notice_unmatched("--scale", header)
        factors = dict.fromkeys(found, factor) | factors
    return factors


def units_of(sheet: Sheet, values: Mapping[int, Assignment], given: Mapping[int, float]) -> Units:
    """Units are converted only if every amount states one, and the user has converted none."""
    factors = {position: factor for position, factor in given.items() if position in values}
    for factor in dict.fromkeys(factors.values()):
        headers = some(repr(sheet.header(p)) for p in factors if factors[p] == factor)
        sheet.notice(f"{headers} is multiplied by {factor:g}.")
    amounts = [p for p, each in values.items() if VARIABLES[each.role.name].is_money]
    stated = {p: unit for p in amounts if (unit := facts_of(sheet.headers[p]).unit) is not None}
    is_converted = any(
        math.log10(abs(factor)) % 1 == 0 for factor in factors.values() if factor != -1
    )
    if is_converted or not stated or len(stated) < len(amounts) or not convertible(stated.values()):
        return Units(factors, None)
    if len(set(stated.values())) == 1:
        return Units(factors, stated[amounts[0]])
    changed = some(f"{sheet.header(p)!r} by {unit:g}" for p, unit in stated.items() if unit != 1)
    sheet.notice(
        f"The headers state different units, which are converted by multiplying {changed}."
    )
    return Units({p: factors.get(p, 1) * stated.get(p, 1) for p in {*stated, *factors}}, 1.0)


def unconverted_units(
    sheet: Sheet, amounts: Collection[int], pnl: int, var: int, ratio: float
) -> dict[int, float]:
    """The thousands or millions that only some headers state, if they explain an odd `ratio`."""
    units = {p: facts_of(sheet.headers[p]).unit or 1.0 for p in (*amounts, pnl, var)}
    least, most = USUAL_VAR_OVER_PNL
    is_explained = not least < ratio < most and least < ratio * units[var] / units[pnl] < most
    if not is_explained or min(units.values()) < 1:
        return {}
    return {position: unit for position, unit in units.items() if unit > 1}


def convertible(units: Collection[float]) -> bool:
    """A percentage says nothing about an amount of money."""
    return len({unit < 1 for unit in units}) == 1


def conflicts(
    sheet: Sheet, values: Mapping[int, Assignment], scaled: Collection[int]
) -> Iterator[Issue]:
    """Where a rule gives a column another level or horizon than its header names."""
    for position, each in values.items():
        header, role = sheet.header(position), each.role
        facts = facts_of(sheet.headers[position])
        if role.name not in SHORT_NAMES:
            continue
        if each.is_ruled and role.level and facts.level:
            named, given = _level(facts.level), _level(role.level)
            if named and given and named != given:
                yield Issue(
                    "header_conflict",
                    f"{header!r} is read as the {SHORT_NAMES[role.name]} at {percent(given)}%, but "
                    f"its header names {percent(named)}%.",
                    (each.desk,) if each.desk else (),
                )
        if (facts.horizon or 1) > 1 and position not in scaled:
            yield Issue(
                "header_conflict",
                f"The header {header!r} names a horizon of {facts.horizon} days.",
                (each.desk,) if each.desk else (),
                unless_horizon=facts.horizon,
            )


def _level(name: str) -> float | None:
    try:
        return confidence_levels([name], InputError, lambda _text: None)[name]
    except InputError:
        return None
