"""Refusing a table that lacks a column or a level, with settings that its data bear out."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daskbt.cube.levels import percent
from daskbt.cube.variables import PNL_SOURCES, VARIABLES
from daskbt.errors import InputError, some
from daskbt.tables.advice import Advice
from daskbt.tables.first_rows import FirstRows
from daskbt.tables.header_facts import facts_of
from daskbt.tables.header_guesses import labelled_role, role_at_any_horizon
from daskbt.tables.headers import SHORT_NAMES, plain
from daskbt.tables.level_names import confidence_levels
from daskbt.tables.mapping import Assignment, flag
from daskbt.tables.options import TableOptions
from daskbt.tables.sheet import Sheet
from daskbt.tables.units import given_factors, unconverted_units, units_of

_LOSS = re.compile(
    r"loss|perdid|perte|verlust|perdit|perda|verlies|strat[ay]|forlust|ztrat|zarar|убыт|损失|損失"
)
_GAIN = re.compile(
    r"gain|profit|income|earning|result|return|surplus|p ?[&/n] ?l|gewinn|ertrag|ergebnis|winst"
    r"|ganancia|benefic|utile|lucro|ganho|zysk|vinst|zisk|\bkar\b|прибыл|доход|益"
)
_USUAL_ES_LEVEL = 0.975
# At 99%, a normal distribution has 1.15, and fatter tails have more.
_LEAST_ES_OVER_VAR = 1.12


@dataclass
class _Proposal:
    faults: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    by_hand: list[str] = field(default_factory=list)
    """What the data cannot settle."""

    def add(self, setting: str, *entries: str) -> None:
        self.settings[setting] = (*self.settings.get(setting, ()), *entries)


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
    options, proposal = options or TableOptions(), _Proposal()
    if unnamed_key:
        position, key = unnamed_key
        header, keys = sheet.header(position), keys | {key: position}
        proposal.faults.append(f"no {key} column")
        proposal.add("column", f"{header}={key}")
        proposal.caveats.append(f"{header!r} seems to be it, as it tells duplicate dates apart.")
    elif not lacking and not levelless:
        return
    columns = FirstRows(sheet, keys, options)
    free = [position for position in numeric if position not in at_horizon]
    pnl = next((p for p, each in values.items() if each.role.name == "pnl"), None)
    if not required and not values and any(_may_be_a_var(sheet, columns, p) for p in free):
        # Such a table may be one of several, and hold only forecasts.
        proposal.faults.append("no P&L column and no VaR column")
        proposal.by_hand.append(
            "--column HEADER=ROLE, where ROLE is var_99 (with the true level), pnl, loss or price"
        )
    elif "pnl" in lacking:
        pnl = _propose_pnl(proposal, sheet, columns, free, values)
        free = [position for position in free if position != pnl]
    if "value_at_risk" in lacking:
        proposal.faults.append("no VaR column")
        if at_horizon:
            _propose_horizon(proposal, sheet, columns, at_horizon, pnl)
        else:
            _propose_var(proposal, sheet, columns, free, any(e.desk for e in values.values()))
    every_desk = FirstRows(sheet, {}, options)
    factors = _propose_units(proposal, sheet, columns, values, pnl, options)
    for position in levelless:
        proposal.faults.append(f"no level for {sheet.header(position)!r}")
        role, why = (
            _at_99(values[position].role.name),
            _about_the_level(columns, every_desk, position, pnl, factors),
        )
        if values[position].role.name == "expected_shortfall":
            role, why = _level_of_es(sheet, columns, position, values) or (role, why)
        proposal.add("column", f"{sheet.header(position)}={role}")
        proposal.caveats.append(why)
    for name in set(lacking) - {"pnl", "value_at_risk"}:
        proposal.faults.append(f"no {name} column")
        proposal.by_hand.append(flag("HEADER", name))
    _propose_sign(proposal, columns, values, options)
    raise _refusal(proposal, sheet, [sheet.header(p) for p in numeric] * bool(lacking), options)


def _refusal(
    proposal: _Proposal, sheet: Sheet, unknown: list[str], given: TableOptions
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


def _may_be_a_var(sheet: Sheet, columns: FirstRows, position: int) -> bool:
    return columns.has_one_sign(position) and not _LOSS.search(plain(sheet.headers[position]))


def _propose_pnl(
    proposal: _Proposal,
    sheet: Sheet,
    columns: FirstRows,
    free: list[int],
    values: dict[int, Assignment],
) -> int | None:
    proposal.faults.append("no P&L column")
    others = [p for p, each in values.items() if each.role.name.startswith("pnl")]
    both_signs = [p for p in free if not columns.has_one_sign(p) and not columns.is_smooth(p)]
    losses = [p for p in free if _LOSS.search(plain(sheet.headers[p]))]
    candidates = others[:1] or losses or both_signs or free
    if len(candidates) != 1:
        elsewhere = "its file, if it is in another, as in `daskbt ingest STORE FILE FILE`"
        proposal.by_hand.append(
            f"{flag('HEADER', 'pnl')} ({flag('HEADER', 'loss')} if losses are positive)"
            if candidates
            else elsewhere
        )
        return None
    (position,) = candidates
    role, why = "pnl", "Check that a profit is positive there."
    if position in others:
        why = "It then stands in for the hypothetical P&L, which Basel's rules need as well."
    elif position in losses and _has_losses_positive(sheet.headers[position]):
        role, why = (
            "loss",
            "Its header says that it holds losses. Check that a loss is positive there.",
        )
    elif columns.is_smooth(position) and (columns[position] <= 0).any():
        role, why = "cumulative_pnl", "It changes little from day to day, like a running total."
    elif columns.is_smooth(position):
        role, why = _total_or_price(columns, position, values)
    elif columns.is_long(position) and columns.negative_share(position) == 0:
        role, why = "loss", "It is never negative, so it is taken to hold losses."
    proposal.add("column", f"{sheet.header(position)}={role}")
    proposal.caveats.append(f"{sheet.header(position)!r} seems to be the P&L. {why}")
    return position


def _has_losses_positive(header: str) -> bool:
    """Of a header that speaks of losses. Accounts put what is negative in brackets."""
    outside = re.sub(r"\(.*?\)", "", plain(header))
    return bool(_LOSS.search(outside)) and not _GAIN.search(outside)


def _total_or_price(
    columns: FirstRows, position: int, values: dict[int, Assignment]
) -> tuple[str, str]:
    """Whichever gives daily changes of the VaR's own size."""
    level = columns[position]
    forecasts = [p for p, each in values.items() if each.role.name == "value_at_risk"]
    var = np.nanmean(np.abs(columns[forecasts[0]])) if forecasts else math.nan
    with np.errstate(all="ignore"):
        change, returns = (np.nanstd(np.diff(each)) for each in (level, np.log(level)))
        is_total = abs(np.log(2 * change / var)) < abs(np.log(2 * returns / var))
    if is_total:
        return "cumulative_pnl", "It is a level, whose daily differences match the VaR."
    return "price", "It is a level, like a price, so its daily returns are tested."


def _propose_var(
    proposal: _Proposal, sheet: Sheet, columns: FirstRows, free: list[int], is_per_desk: bool
) -> None:
    patterns: dict[str, str] = {}
    for position in free:
        found = labelled_role(sheet.headers[position])
        if found and found[0].name in SHORT_NAMES:
            patterns[sheet.headers[position].replace(found[1], "*", 1)] = found[0].name
    one_sign = [position for position in free if columns.has_one_sign(position)]
    if "value_at_risk" in patterns.values():
        by = "@*" if is_per_desk else ""
        proposal.add("column", *(f"{each}={_at_99(name)}{by}" for each, name in patterns.items()))
    elif len(one_sign) == 1:
        proposal.add("column", f"{sheet.header(one_sign[0])}=var_99")
    elif one_sign and one_sign == free:
        proposal.add("column", "*=var_99")
    elif free:
        proposal.by_hand.append("--column HEADER=var_99 with the true level")
    else:
        proposal.by_hand.append(
            "its file, if it is in another, as in `daskbt ingest STORE FILE FILE`"
        )
    proposal.caveats.append("No header gives the level: change 99 if it is another.")


def _propose_horizon(
    proposal: _Proposal, sheet: Sheet, columns: FirstRows, forecasts: list[int], pnl: int | None
) -> None:
    days = facts_of(sheet.headers[forecasts[0]]).horizon or 1
    named = f"{sheet.header(forecasts[0])!r} is over {days} days"
    for position in forecasts:
        role = role_at_any_horizon(sheet.headers[position])
        if role and not role.level:
            proposal.add("column", f"{sheet.header(position)}={_at_99(role.name)}")
            proposal.caveats.append("No header gives the level: change 99 if it is another.")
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


def _propose_units(
    proposal: _Proposal,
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


def _propose_sign(
    proposal: _Proposal, columns: FirstRows, values: dict[int, Assignment], options: TableOptions
) -> None:
    var = [position for position, each in values.items() if each.role.name == "value_at_risk"]
    shares = [columns.negative_share(position) for position in var]
    if options.var_sign == "auto" and shares and min(shares) > 0.5 and min(shares) < 0.98:
        proposal.settings["var_sign"] = "negative"


def _about_the_level(
    columns: FirstRows,
    every_desk: FirstRows,
    position: int,
    pnl: int | None,
    factors: dict[int, float],
) -> str:
    said = "No header gives the level: change 99 if it is another."
    if pnl is None or not columns.is_long(pnl) or columns.is_smooth(pnl):
        return said
    var, loss = (every_desk[p] * factors.get(p, 1) for p in (position, pnl))
    var, loss = np.abs(var), -loss
    if not (days := int(np.isfinite(var + loss).sum())) or columns.negative_share(pnl) == 0:
        return said
    return (
        f"{said} It was exceeded in {(loss > var).sum() / days:.1%} of the first {days:,} rows; "
        "a right VaR gives 1% at 99%, and 2.5% at 97.5%."
    )


def _level_of_es(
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


def _at_99(variable: str) -> str:
    return f"{SHORT_NAMES[variable].lower()}_99"


def advice_on_level(sheet: Sheet, position: int, variable: str) -> str:
    return f"{flag(sheet.header(position), _at_99(variable))} with the true level"
