"""Giving each column a role: by the user's rules, by its header, or by what it holds."""

import polars as pl

from daskbt.errors import InputError, unknown_name
from daskbt.tables.dates import looks_like_date
from daskbt.tables.headers import IGNORE, Role, recognise
from daskbt.tables.mapping import SHAPE_ROLES, Assignment, Rule, entries_for
from daskbt.tables.numbers import number_share
from daskbt.tables.sheet import WORKBOOK_CELL, Sheet, text_of

_SAMPLE, _ROWS_SEARCHED = 200, 20_000


def assign_roles(
    sheet: Sheet, sample: pl.DataFrame, entries: tuple[str, ...], strict: bool
) -> dict[int, Assignment]:
    """The columns that have a role, by position. If `strict`, every rule must find a column."""
    rules = [Rule.parse(entry) for entry in entries_for(sheet, entries)]
    rules = [rule for rule in rules if rule.assignment.role.name not in SHAPE_ROLES]
    assigned: dict[int, Assignment] = {}
    for rule in sorted(rules, key=lambda rule: "*" in rule.header):
        if rule.header != "*":
            _apply(rule, sheet, assigned, strict)
    _recognise_headers(sheet, assigned)
    if not any(each.role.name == "date" for each in assigned.values()):
        _find_dates(sheet, sample, assigned)
    for rule in rules:
        if rule.header == "*":
            _apply_to_the_rest(rule, sheet, sample, assigned)
    return dict(sorted(assigned.items()))


def ruled_as(role: str, sheet: Sheet, entries: tuple[str, ...]) -> list[int]:
    """The columns to which a rule gives this role."""
    rules = [Rule.parse(entry) for entry in entries_for(sheet, entries)]
    rules = [rule for rule in rules if rule.assignment.role.name == role]
    return [p for p, h in enumerate(sheet.headers) if any(rule.apply(h, p) for rule in rules)]


def holds_numbers(sample: pl.DataFrame, position: int) -> bool:
    return (number_share(_distinct(sample, position)) or 0) > 0.5


def holds_names(sample: pl.DataFrame, position: int) -> bool:
    dtype = sample[str(position)].dtype
    is_text = dtype in (pl.String, pl.Categorical, pl.Enum) or dtype == WORKBOOK_CELL
    return is_text and not holds_numbers(sample, position) and not _holds_dates(sample, position)


def _holds_dates(sample: pl.DataFrame, position: int) -> bool:
    texts = text_of(_distinct(sample, position)).drop_nulls()
    return sum(map(looks_like_date, texts)) > len(texts) / 2


def _distinct(sample: pl.DataFrame, position: int) -> pl.Series:
    cells = sample[str(position)]
    if len(cells) > _ROWS_SEARCHED and not text_of(cells.head(_ROWS_SEARCHED)).has_nulls():
        cells = cells.head(_ROWS_SEARCHED)
    return cells.filter(text_of(cells).is_first_distinct()).head(_SAMPLE)


def _apply(rule: Rule, sheet: Sheet, assigned: dict[int, Assignment], strict: bool) -> None:
    found = {
        position: assignment
        for position, header in enumerate(sheet.headers)
        if (assignment := rule.apply(header, position))
    }
    if not found and strict:
        raise InputError(f"{sheet.place}: {unknown_name('column', rule.header, sheet.headers)}")
    if not found:
        sheet.notice_unmatched("--column", rule.header)
    for position, assignment in found.items():
        if assigned.setdefault(position, assignment) != assignment and "*" not in rule.header:
            raise InputError(f"--column gives {rule.header!r} two roles. Keep one.")


def _recognise_headers(sheet: Sheet, assigned: dict[int, Assignment]) -> None:
    """The user's rules come before plain headers, and plain headers before guesses."""
    known = {
        position: role
        for position, header in enumerate(sheet.headers)
        if position not in assigned and (role := recognise(header))
    }
    for is_guess in (False, True):
        taken = {
            (each.role.name, each.role.level)
            for each in assigned.values()
            if each.model is None and (each.desk is None or is_guess)
        }
        for position, role in known.items():
            if role.is_guess == is_guess and (role.name, role.level) not in taken:
                assigned[position] = Assignment(role)
                if is_guess and not role.is_loss:
                    sheet.notice_role(position, role.name)


def _find_dates(sheet: Sheet, sample: pl.DataFrame, assigned: dict[int, Assignment]) -> None:
    free = [position for position in range(len(sheet.headers)) if position not in assigned]
    dated = [position for position in free if _holds_dates(sample, position)]
    if len(dated) == 1:
        assigned[dated[0]] = Assignment(Role("date"))
        sheet.notice_role(dated[0], "date")


def _apply_to_the_rest(
    rule: Rule, sheet: Sheet, sample: pl.DataFrame, assigned: dict[int, Assignment]
) -> None:
    for position, header in enumerate(sheet.headers):
        assignment = None if position in assigned else rule.apply(header, position)
        if assignment is None:
            continue
        share = number_share(_distinct(sample, position))
        if assignment.role.name == IGNORE or share is None or share > 0.5:
            assigned[position] = assignment
