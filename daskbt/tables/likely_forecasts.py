"""Which columns seem to be the VaR and the ES, and their level, horizon, unit and sign."""

from dataclasses import replace

import numpy as np

from daskbt.cube.levels import percent
from daskbt.cube.variables import VARIABLES
from daskbt.errors import InputError
from daskbt.tables.first_rows import FirstRows
from daskbt.tables.header_facts import facts_of
from daskbt.tables.header_guesses import (
    is_derived,
    labelled_role,
    measure_named,
    role_at_any_horizon,
)
from daskbt.tables.headers import SHORT_NAMES, Role, recognise
from daskbt.tables.level_names import confidence_levels
from daskbt.tables.mapping import Assignment, Rule
from daskbt.tables.options import TableOptions
from daskbt.tables.proposal import ANOTHER_FILE, Proposal
from daskbt.tables.sheet import Sheet
from daskbt.tables.units import given_factors, unconverted_units, units_of

_NO_LEVEL = "No header gives the level: change 99 if it is another."
_USUAL_ES_LEVEL = 0.975
# At 99%, a normal distribution has 1.15, and fatter tails have more.
_LEAST_ES_OVER_VAR = 1.12


def propose_var(
    proposal: Proposal,
    sheet: Sheet,
    columns: FirstRows,
    free: list[int],
    values: dict[int, Assignment],
) -> dict[int, Assignment]:
    """A sole VaR and its ES are returned instead, as their levels are still to be proposed."""
    measures = {p: measure_named(sheet.headers[p]) for p in free}
    one_sign = [p for p in free if columns.has_one_sign(p) and not is_derived(sheet.headers[p])]
    es = [position for position in one_sign if measures[position] == "expected_shortfall"]
    var = [position for position in one_sign if position not in es]
    var = [p for p in var if measures[p]] or [p for p in var if columns.varies(p)] or var
    named = {p: found for p in free if (found := labelled_role(sheet.headers[p]))}
    named = {p: found for p, found in named.items() if found[0].name in SHORT_NAMES}
    is_per_desk = any(each.desk for each in values.values())
    is_guessed = any(not (e.is_ruled or recognise(sheet.headers[p])) for p, e in values.items())
    if len(var) == 1 and not is_per_desk and not any(role.level for role, _ in named.values()):
        es = es if len(es) == 1 and not facts_of(sheet.headers[es[0]]).level else []
        return {p: Assignment(Role(measures[p] or "value_at_risk")) for p in (*var, *es)}
    if any(role.name == "value_at_risk" for role, _ in named.values()):
        proposal.add("column", *_by_label(sheet, named, is_per_desk))
    elif len(var) == 1:
        proposal.add("column", f"{sheet.header(var[0])}=var_99")
    elif var and var == free and not is_guessed:
        proposal.add("column", "*=var_99")
    elif free:
        proposal.by_hand.append("--column HEADER=var_99 with the true level")
    else:
        proposal.by_hand.append(ANOTHER_FILE)
    proposal.caveats.append(_NO_LEVEL)
    return {}


def _by_label(sheet: Sheet, named: dict[int, tuple[Role, str]], is_per_desk: bool) -> list[str]:
    """Rules for forecasts such as `FX VaR`. A pattern must not catch a limit or a stressed VaR."""
    patterns: dict[str, list[int]] = {}
    for position, (_, label) in named.items():
        patterns.setdefault(sheet.headers[position].replace(label, "*", 1), []).append(position)
    is_sole = not is_per_desk and len({role for role, _ in named.values()}) == len(named)
    rules = []
    for pattern, positions in patterns.items():
        role, mark = named[positions[0]][0], "@" if is_per_desk else ":"
        as_read = f"{SHORT_NAMES[role.name].lower()}_{role.level or 99}"
        rule = Rule(pattern, Assignment(role))
        caught = (header for p, header in enumerate(sheet.headers) if rule.apply(header, p))
        if is_sole:
            rules.append(f"{sheet.header(positions[0])}={as_read}")
        elif any(map(is_derived, caught)):
            rules += [f"{sheet.header(p)}={as_read}{mark}{named[p][1]}" for p in positions]
        else:
            rules.append(f"{pattern}={as_read}{'@*' * is_per_desk}")
    return rules


def propose_horizon(
    proposal: Proposal, sheet: Sheet, columns: FirstRows, forecasts: list[int], pnl: int | None
) -> None:
    days = facts_of(sheet.headers[forecasts[0]]).horizon or 1
    named = f"{sheet.header(forecasts[0])!r} is over {days} days"
    for position in forecasts:
        role = role_at_any_horizon(sheet.headers[position])
        if role and not role.level:
            proposal.add("column", f"{sheet.header(position)}={at_99(role.name)}")
            proposal.caveats.append(_NO_LEVEL)
    # Sums over H days that overlap have a smoothness of about 2 / H, and single days of 2.
    if pnl is not None and columns.is_smooth(pnl, 1 + 1 / days):
        proposal.settings["horizon"] = days
        proposal.caveats.append(f"{named}, and the P&L seems to be too. Otherwise use --scale.")
        return
    for position in forecasts:
        factor = (facts_of(sheet.headers[position]).horizon or 1) ** -0.5
        proposal.add("scale", f"{sheet.header(position)}={factor:.6f}")
    proposal.caveats.append(
        f"{named}, and the P&L seems to be daily. Scaling back is right only if the VaR was scaled "
        f"up by the square root of time. If the P&L covers {days} days, use --horizon {days}."
    )


def propose_units(
    proposal: Proposal,
    sheet: Sheet,
    columns: FirstRows,
    values: dict[int, Assignment],
    pnl: int | None,
    options: TableOptions,
) -> dict[int, float]:
    """What each column will be multiplied by, once this advice is taken."""
    given = given_factors(replace(sheet, notices=[]), options.scale, strict=False)
    factors = units_of(replace(sheet, notices=[]), values, given).factors
    var = next((p for p, each in values.items() if each.role.name == "value_at_risk"), None)
    if factors or pnl is None or var is None or not columns.is_long(pnl):
        return factors
    with np.errstate(all="ignore"):
        logs = np.log(np.abs(columns[var] / columns[pnl]))
    if not (logs := logs[np.isfinite(logs)]).size:
        return {}
    amounts = [p for p, each in values.items() if VARIABLES[each.role.name].is_money]
    factors = unconverted_units(sheet, amounts, pnl, var, float(np.exp(logs.mean())))
    if factors:
        proposal.add("scale", *(f"{sheet.header(p)}={unit:.0f}" for p, unit in factors.items()))
        proposal.caveats.append("Only some headers state a unit, and the sizes bear it out.")
    return factors


def propose_sign(
    proposal: Proposal, columns: FirstRows, values: dict[int, Assignment], options: TableOptions
) -> None:
    var = [position for position, each in values.items() if each.role.name == "value_at_risk"]
    shares = [columns.negative_share(position) for position in var]
    if options.var_sign == "auto" and shares and min(shares) > 0.5 and min(shares) < 0.98:
        proposal.settings["var_sign"] = "negative"


def about_the_level(
    columns: FirstRows,
    every_desk: FirstRows,
    position: int,
    pnl: int | None,
    factors: dict[int, float],
) -> str:
    if pnl is None or not columns.is_long(pnl) or columns.is_smooth(pnl):
        return _NO_LEVEL
    var, loss = (every_desk[p] * factors.get(p, 1) for p in (position, pnl))
    var, loss = np.abs(var), -loss
    if not (days := int(np.isfinite(var + loss).sum())) or columns.negative_share(pnl) == 0:
        return _NO_LEVEL
    return (
        f"{_NO_LEVEL} It was exceeded in {(loss > var).sum() / days:.1%} of the first {days:,} "
        "rows; a right VaR gives 1% at 99%, and 2.5% at 97.5%."
    )


def level_of_es(
    sheet: Sheet, columns: FirstRows, position: int, values: dict[int, Assignment]
) -> tuple[str, str] | None:
    """An ES lies well above the VaR of its own level. One at 97.5% is about the VaR at 99%."""
    names = {p: e.role.level or "99" for p, e in values.items() if e.role.name == "value_at_risk"}
    if not names:
        return None
    try:
        levels = confidence_levels(names.values(), InputError, lambda _: None)
    except InputError:
        return None
    highest = max(names, key=lambda each: levels[names[each]])
    with np.errstate(all="ignore"):
        ratios = np.abs(columns[position] / columns[highest])
    ratios, level, es = ratios[np.isfinite(ratios)], levels[names[highest]], sheet.header(position)
    if not ratios.size or level <= _USUAL_ES_LEVEL or np.median(ratios) >= _LEAST_ES_OVER_VAR:
        why = f"{es!r} is taken to be at {percent(level)}%, like the VaR. Change both if it is not."
        return f"es_{percent(level)}", why
    why = (
        f"{es!r} is only {np.median(ratios):.2f} times the VaR at {percent(level)}%, so it seems "
        "to be at the usual 97.5%."
    )
    if _USUAL_ES_LEVEL in levels.values():
        return "es_97.5", why
    return (
        "ignore",
        f"{why} An ES is tested with the VaR of its own level: add that VaR to test it.",
    )


def at_99(variable: str) -> str:
    return f"{SHORT_NAMES[variable].lower()}_99"
