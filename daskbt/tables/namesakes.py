"""Names that differ only in letter case or a final full stop, such as Rates and RATES."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import polars as pl

from daskbt.cube.names import name_key, respelling_notices
from daskbt.errors import some
from daskbt.tables.sheet import Sheet


def commonest_spellings(counts: Counter[str]) -> dict[str, str]:
    """For each name that has a commoner spelling, that spelling."""
    if len(set(map(name_key, counts))) == len(counts):
        return {}
    families = defaultdict(list)
    for name in sorted(counts, key=lambda name: (-counts[name], name)):
        families[name_key(name)].append(name)
    return {name: usual for usual, *others in families.values() for name in others}


def respellings(
    sheet: Sheet, dim: str, counts: Counter[str], piles: Iterable[pl.DataFrame]
) -> dict[str, str]:
    """Namesakes are one desk or model, unless both fill one column on the same day.

    `piles` is the table's rows, a period at a time.
    """
    spellings = commonest_spellings(counts)
    distinct: set[str] = set()
    for rows in piles if spellings else ():
        keys = [key for key in ("date", "desk", "model", "level") if key in rows.columns]
        rows = rows.with_columns(pl.col(dim).cast(pl.String))
        alike = rows.filter(pl.col(dim).is_in([*spellings, *spellings.values()]))
        for values in alike.drop("row", *keys):
            spelt = alike.filter(values.is_not_null()).select(*keys, spelling=dim).unique()
            spelt = spelt.with_columns(pl.col(dim).replace(spellings))
            distinct.update(spelt[dim].filter(spelt.select(keys).is_duplicated()))
    if apart := [
        f"{usual!r} and {name!r}" for name, usual in spellings.items() if usual in distinct
    ]:
        sheet.notice(f"{some(apart)} have rows for the same day, so they are separate {dim}s.")
    merged = {name: usual for name, usual in spellings.items() if usual not in distinct}
    notice_respellings(sheet, dim, merged)
    return merged


def notice_respellings(sheet: Sheet, kind: str, spellings: dict[str, str]) -> None:
    for notice in respelling_notices(kind, spellings):
        sheet.notice(notice)
