"""Where a table keeps its keys and its values, checked before its body is read."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from daskbt.cube.levels import percent
from daskbt.cube.variables import DESK_KIND, LEVEL_DIMS, SOLE_DESK, SOLE_MODEL, VARIABLES
from daskbt.errors import InputError, some
from daskbt.tables.advice import Advice, as_flags
from daskbt.tables.first_rows import unnamed_key
from daskbt.tables.further_roles import horizon_of, with_further_roles
from daskbt.tables.header_guesses import role_at_any_horizon
from daskbt.tables.headers import GROUPING, SHORT_NAMES, snake_case
from daskbt.tables.lacking import advice_on_level, require_columns
from daskbt.tables.level_names import confidence_levels
from daskbt.tables.mapping import Assignment, flag
from daskbt.tables.numbers import is_number
from daskbt.tables.options import TableOptions
from daskbt.tables.roles import assign_roles, holds_names, holds_numbers
from daskbt.tables.sheet import Sheet, text_of
from daskbt.tables.units import conflicts, given_factors, units_of

_KEYS = ("date", "desk", "model", "level")
_MOST_STEPS = 4
_USUAL_GROUPINGS = ("business", "business_line", "division", "entity", "legal_entity", "region")
_NEVER_GROUPINGS = {
    *(*(VARIABLES.keys() - {"price"}), *_KEYS, *LEVEL_DIMS),
    *("", "test", "score", "comment", "comments", "note", "notes", "remark", "remarks", "status"),
}


@dataclass(frozen=True)
class ValueColumn:
    """A desk, model or level that is None comes from the row, or does not apply."""

    position: int
    variable: str
    is_loss: bool
    desk: str | None
    model: str | None
    level: float | None
    factor: float = 1.0
    """What its numbers are multiplied by."""

    @property
    def key(self) -> str:
        return str(self.position)

    @property
    def level_dim(self) -> str | None:
        last = VARIABLES[self.variable].dims[-1]
        return last if last in LEVEL_DIMS else None

    @property
    def is_forecast(self) -> bool:
        return "model" in VARIABLES[self.variable].dims


@dataclass(frozen=True)
class TextColumn:
    """A grouping if it is constant per desk; a declared one may change over time."""

    position: int
    name: str
    is_declared: bool


@dataclass(frozen=True)
class Layout:
    keys: dict[str, int]
    values: list[ValueColumn]
    texts: list[TextColumn]
    unread: list[int]
    unit: float | None = None
    """What 1 is worth in every amount, if the headers say."""


def lay_out(sheet: Sheet, options: TableOptions, required: Sequence[str]) -> Layout:
    try:
        return _lay_out(sheet, options, required)
    except Advice as advice:
        raise _tried(advice, sheet, options, required) from None


def _tried(
    advice: Advice, sheet: Sheet, options: TableOptions, required: Sequence[str]
) -> InputError:
    """Advice is followed here first. One setting can call for another, or lead nowhere."""
    for _ in range(_MOST_STEPS):
        try:
            _lay_out(sheet, options.model_copy(update=advice.settings), required)
        except Advice as more:
            said = " ".join(dict.fromkeys(re.split(r"(?<=\.) ", f"{advice.caveat} {more.caveat}")))
            advice = Advice(advice.cause, advice.settings | more.settings, said.strip())
        except InputError as error:
            flags = shlex.join(as_flags(advice.settings))
            then = str(error).removeprefix(sheet.place).lstrip(": ")
            then = f"it {then}" if then.startswith("has ") else then
            return InputError(f"{advice.cause} {advice.caveat} Add {flags}. Even then, {then}")
        else:
            break
    return advice


def _lay_out(sheet: Sheet, options: TableOptions, required: Sequence[str]) -> Layout:
    sample = sheet.sample()
    if sample is None:
        _refuse_numbers_as_headers(sheet)
        raise no_rows(sheet)
    assigned = assign_roles(sheet, sample, options.column, strict=bool(required))
    factors = given_factors(sheet, options.scale, strict=bool(required))
    _add_further_roles(sheet, sample, assigned, factors, getattr(options, "horizon", 1))
    values = {p: each for p, each in sorted(assigned.items()) if each.role.name in VARIABLES}
    keys = _keys(sheet, assigned)
    if all(each.role.level or each.role.name not in SHORT_NAMES for each in values.values()):
        assigned.pop(keys.pop("level", -1), None)
    free = [position for position in range(len(sheet.headers)) if position not in assigned]
    numeric = [position for position in free if holds_numbers(sample, position)]
    unnamed = unnamed_key(sheet, sample, values, keys, free, options)
    require_columns(sheet, values, keys, required, numeric, options, unnamed)
    units = units_of(sheet, values, factors)
    sheet.issues += conflicts(sheet, values, factors)
    columns = [
        replace(column, factor=units.factors.get(column.position, 1.0))
        for column in _value_columns(sheet, values)
    ]
    for dim in ("desk", "model"):
        columns = _labelled(sheet, columns, dim, keys.get(dim))
    _refuse_rivals(sheet, columns)
    texts = _text_columns(sheet, sample, assigned, free)
    unread = set(free) - {text.position for text in texts}
    filled = {p for p in unread if sheet.headers[p] or holds_numbers(sample, p)}
    return Layout(keys, columns, texts, sorted(filled), units.common)


def _add_further_roles(
    sheet: Sheet,
    sample: pl.DataFrame,
    assigned: dict[int, Assignment],
    factors: dict[int, float],
    horizon: int,
) -> None:
    numeric = [p for p in range(len(sheet.headers)) if p not in assigned]
    numeric = [
        p for p in numeric if re.search(r"\w", sheet.headers[p]) and holds_numbers(sample, p)
    ]
    of_pnl = {
        horizon_of(sheet, position)
        for position, header in enumerate(sheet.headers)
        if (role := role_at_any_horizon(header)) and role.name == "pnl"
    }

    def accepts_horizon(position: int) -> bool:
        days = horizon_of(sheet, position)
        return position in factors or days == horizon or of_pnl == {days}

    def varies(position: int) -> bool:
        """A column of 0 and 1 marks exceptions."""
        return not text_of(sample[str(position)]).drop_nulls().is_in(["0", "1"]).all()

    with_further_roles(sheet, assigned, numeric, accepts_horizon, varies)


def no_rows(sheet: Sheet) -> InputError:
    return InputError(f"{sheet.place} has a header but no values. Check the job that wrote it.")


def _refuse_numbers_as_headers(sheet: Sheet) -> None:
    if 2 * is_number(pl.Series(sheet.headers)).sum() > len(sheet.headers):
        raise InputError(
            f"{sheet.place} has no date column, and no row of headers. Start it with one."
        )


def _keys(sheet: Sheet, assigned: dict[int, Assignment]) -> dict[str, int]:
    keys: dict[str, int] = {}
    for position, assignment in assigned.items():
        name = assignment.role.name
        if name in _KEYS and keys.setdefault(name, position) != position:
            raise _rivals(sheet, keys[name], position, name)
    if "date" not in keys and len(sheet.headers) == 1:
        raise InputError(
            f"{sheet.place} has only one column, {sheet.headers[0][:60]!r}. "
            "Separate the columns with commas, semicolons or tabs, outside any quotes."
        )
    if "date" not in keys:
        _refuse_numbers_as_headers(sheet)
        raise InputError(
            f"{sheet.place} has no date column among {some(map(repr, sheet.headers), 8)}.\n"
            "Name it with --column HEADER=date."
        )
    return keys


def _value_columns(sheet: Sheet, values: dict[int, Assignment]) -> list[ValueColumn]:
    levels = {name: _levels(sheet, values, name) for name in SHORT_NAMES}
    columns = []
    for position, each in values.items():
        role = each.role
        level = levels[role.name][role.level] if role.level else None
        columns.append(ValueColumn(position, role.name, role.is_loss, each.desk, each.model, level))
        if role.is_loss:
            sheet.notice(f"{sheet.header(position)!r} holds losses: the P&L is its negative.")
    return columns


def _levels(sheet: Sheet, values: dict[int, Assignment], variable: str) -> dict[str, float]:
    own = {p: each.role.level for p, each in values.items() if each.role.name == variable}
    positions = {name: position for position, name in own.items() if name}

    def refusal(name: str) -> InputError:
        return InputError(
            f"{sheet.place}: the {name} in {sheet.header(positions[name])!r} is not a level.\n"
            f"Add {advice_on_level(sheet, positions[name], variable)}."
        )

    return confidence_levels(positions, refusal, sheet.notice)


def _labelled(
    sheet: Sheet, columns: list[ValueColumn], dim: str, key: int | None
) -> list[ValueColumn]:
    """Without a desk or model column, name the desk or model of every column that has one."""
    named = [column for column in columns if getattr(column, dim)]
    if key is not None:
        if named:
            raise InputError(
                f"{sheet.place} has a {dim} column, and --column names a {dim} for "
                f"{sheet.header(named[0].position)!r} too. Drop that name, or add "
                f"{flag(sheet.header(key), 'ignore')}."
            )
        return columns
    rest = [c for c in columns if c not in named and (dim == "desk" or c.is_forecast)]
    labels = {getattr(column, dim) for column in named}
    is_shared = len(labels) == 1 and not {c.variable for c in named} & {c.variable for c in rest}
    if dim == "desk" and named and rest and not is_shared:
        raise InputError(
            f"{sheet.place} has a column per desk, but {sheet.header(rest[0].position)!r} "
            "belongs to none. Write its role as ROLE@DESK or ROLE@* in --column."
        )
    sole = {
        dim: labels.pop() if is_shared else sheet.desk or SOLE_DESK if dim == "desk" else SOLE_MODEL
    }
    return [replace(c, **sole) if c in rest else c for c in columns]  # type: ignore[arg-type]


def _refuse_rivals(sheet: Sheet, columns: list[ValueColumn]) -> None:
    first: dict[object, int] = {}
    by_row = {column.variable for column in columns if column.level is None}
    for column in columns:
        level = None if column.variable in by_row else column.level
        rival = first.setdefault(
            (column.variable, column.desk, column.model, level), column.position
        )
        if rival != column.position:
            name = SHORT_NAMES.get(column.variable, column.variable)
            what = f"{name} at {percent(level)}%" if level else name
            raise _rivals(sheet, rival, column.position, what)


def _rivals(sheet: Sheet, first: int, second: int, what: str) -> InputError:
    return InputError(
        f"{sheet.place}: the columns {sheet.header(first)!r} and {sheet.header(second)!r} both "
        f"hold the {what}.\nGive one another role or model with --column, or add "
        f"{flag(sheet.header(second), 'ignore')}."
    )


def _text_columns(
    sheet: Sheet, sample: pl.DataFrame, assigned: dict[int, Assignment], free: list[int]
) -> list[TextColumn]:
    declared = {p: each.role.name for p, each in assigned.items()}
    declared = {p: role for p, role in declared.items() if role in (GROUPING, DESK_KIND)}
    texts: dict[str, TextColumn] = {}
    for position in (*declared, *free):
        header = sheet.headers[position]
        name = DESK_KIND if declared.get(position) == DESK_KIND else snake_case(header)
        if name in texts or name in _NEVER_GROUPINGS:
            if position in declared:
                raise InputError(
                    f"{sheet.place}: a grouping cannot be named {header!r}. Rename it."
                )
        elif position in declared or name in _USUAL_GROUPINGS:
            texts[name] = TextColumn(position, name, is_declared=True)
        elif holds_names(sample, position):
            texts[name] = TextColumn(position, name, is_declared=False)
    return list(texts.values())
