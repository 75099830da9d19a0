"""Refusing a table that lacks a column or a level, with settings that its data bear out."""

from collections.abc import Sequence

from daskbt.cube.variables import PNL_SOURCES
from daskbt.errors import InputError, some
from daskbt.tables.advice import Advice
from daskbt.tables.first_rows import FirstRows
from daskbt.tables.header_facts import facts_of
from daskbt.tables.header_guesses import measure_named, role_at_any_horizon
from daskbt.tables.headers import SHORT_NAMES
from daskbt.tables.likely_forecasts import (
    about_the_level,
    at_99,
    level_of_es,
    propose_horizon,
    propose_sign,
    propose_units,
    propose_var,
)
from daskbt.tables.likely_pnl import may_be_a_var, propose_pnl
from daskbt.tables.mapping import Assignment, flag
from daskbt.tables.options import TableOptions
from daskbt.tables.proposal import Proposal
from daskbt.tables.sheet import Sheet


def require_columns(
    sheet: Sheet,
    values: dict[int, Assignment],
    keys: dict[str, int],
    required: Sequence[str],
    numeric: list[int],
    options: TableOptions | None = None,
    unnamed_key: tuple[int, str] | None = None,
) -> None:
    """Say in one message all that is lacking, so that one more attempt is enough."""
    present = {each.role.name for each in values.values()}
    present |= {"pnl"} if present & set(PNL_SOURCES) else set()
    lacking = [name for name in required if name not in present] or ([] if values else ["pnl"])
    at_horizon = [p for p in numeric if _is_forecast(sheet.headers[p])]
    if at_horizon and "value_at_risk" not in present and "pnl" not in required:
        lacking = list(dict.fromkeys([*lacking, "value_at_risk"]))
    levelless = [p for p, e in values.items() if e.role.name in SHORT_NAMES and not e.role.level]
    levelless = [] if "level" in keys else levelless
    options, proposal = options or TableOptions(), Proposal()
    if unnamed_key:
        position, key = unnamed_key
        header, keys = sheet.header(position), keys | {key: position}
        proposal.faults.append(f"no {key} column")
        proposal.add("column", f"{header}={key}")
        proposal.caveats.append(
            f"{header!r} seems to be the {key}: it tells duplicate dates apart."
        )
    elif not lacking and not levelless:
        return
    columns = FirstRows(sheet, keys, options)
    free = [position for position in numeric if position not in at_horizon]
    pnl = next((p for p, each in values.items() if each.role.name == "pnl"), None)
    is_bare = not required and not values
    signed = [position for position in free if not may_be_a_var(sheet, columns, position)]
    if is_bare and any(measure_named(sheet.headers[p]) == "value_at_risk" for p in free):
        lacking = ["value_at_risk", *(["pnl"] if signed else [])]
    if is_bare and free and not signed and "value_at_risk" not in lacking:
        # Such a table may be one of several, and hold only forecasts.
        proposal.faults.append("no P&L column and no VaR column")
        proposal.by_hand.append(
            "--column HEADER=ROLE, where ROLE is var_99 (with the true level), pnl, loss or price"
        )
    elif "pnl" in lacking:
        pnl = propose_pnl(proposal, sheet, columns, free, values)
        free = [position for position in free if position != pnl]
    likely: dict[int, Assignment] = {}
    if "value_at_risk" in lacking:
        proposal.faults.append("no VaR column")
        if at_horizon:
            propose_horizon(proposal, sheet, columns, at_horizon, pnl)
        else:
            likely = propose_var(proposal, sheet, columns, free, values)
            values = values | likely
    every_desk = FirstRows(sheet, {}, options)
    factors = propose_units(proposal, sheet, columns, values, pnl, options)
    proposal.faults += [f"no level for {sheet.header(position)!r}" for position in levelless]
    for position in (*likely, *levelless):
        role, why = (
            at_99(values[position].role.name),
            about_the_level(columns, every_desk, position, pnl, factors),
        )
        if values[position].role.name == "expected_shortfall":
            role, why = level_of_es(sheet, columns, position, values) or (role, why)
        proposal.add("column", f"{sheet.header(position)}={role}")
        proposal.caveats.append(why)
    for name in set(lacking) - {"pnl", "value_at_risk"}:
        proposal.faults.append(f"no {name} column")
        proposal.by_hand.append(flag("HEADER", name))
    propose_sign(proposal, columns, values, options)
    raise _refusal(proposal, sheet, [sheet.header(p) for p in numeric] * bool(lacking), options)


def _refusal(
    proposal: Proposal, sheet: Sheet, unknown: list[str], given: TableOptions
) -> InputError:
    cause = f"{sheet.place} has {' and '.join(proposal.faults)}."
    cause += f" Not recognised: {some(map(repr, unknown))}." * bool(unknown)
    if proposal.by_hand:
        known = [flag(*entry.rsplit("=", 1)) for entry in proposal.settings.get("column", ())]
        return InputError(f"{cause}\nAdd {', and '.join([*known, *proposal.by_hand])}.")
    settings = {
        name: (*getattr(given, name), *value) if isinstance(value, tuple) else value
        for name, value in proposal.settings.items()
    }
    return Advice(cause, settings, " ".join(dict.fromkeys(proposal.caveats)))


def _is_forecast(header: str) -> bool:
    role = role_at_any_horizon(header)
    return bool(role and role.name in SHORT_NAMES and (facts_of(header).horizon or 1) > 1)


def advice_on_level(sheet: Sheet, position: int, variable: str) -> str:
    return f"{flag(sheet.header(position), at_99(variable))} with the true level"
