"""A table's desks, models, levels and groupings, gathered from its rows a batch at a time."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from daskbt.cube.variables import DESK, DESK_KIND
from daskbt.errors import InputError, some
from daskbt.tables import limits
from daskbt.tables.axes import indexes
from daskbt.tables.header_facts import facts_of
from daskbt.tables.headers import snake_case
from daskbt.tables.layout import Layout, TextColumn
from daskbt.tables.model_order import ModelOrder
from daskbt.tables.namesakes import commonest_spellings, notice_respellings, respellings
from daskbt.tables.numbers import is_missing
from daskbt.tables.sheet import Sheet
from daskbt.tables.spellings import Spellings

Coordinates = dict[str, tuple[str, np.ndarray]]
_WAITING_PER_ROW = 4


class Labels:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._sheet, self._layout = sheet, layout
        self._desks = {column.desk for column in layout.values if column.desk}
        self._counts = {
            dim: _Summary(partial(_added_counts, dim))
            for dim in ("desk", "model")
            if dim in layout.keys
        }
        self._levels: dict[str, set[float]] = {}
        self._model_order = ModelOrder()
        self._texts = {text: _Summary(_last_dates) for text in layout.texts}
        self._spellings = {text: Spellings.of_names() for text in layout.texts}
        self._varying: set[TextColumn] = set()

    def add(self, rows: pl.DataFrame) -> None:
        for dim, counts in self._counts.items():
            if counts.add(_counted(rows[dim])) and dim == "desk":
                self._refuse_too_many(counts.rows)
        if "model" in rows.columns and any(column.is_forecast for column in self._layout.values):
            self._model_order.add(rows)
        for column in self._layout.values:
            if column.level_dim:
                self._levels.setdefault(column.level_dim, set()).update(
                    [column.level]
                    if column.level
                    else rows["level"].filter(rows[column.key].is_not_null()).unique()
                )
        for text in self._layout.texts:
            if text not in self._varying:
                self._add_text(rows, text)

    def merge_namesakes(self, piles: Iterable[pl.DataFrame]) -> list[pl.Expr]:
        """Keep one spelling of each name. The expressions respell rows to match.

        `piles` is the table's rows, a period at a time.
        """
        counts = {dim: summary.whole() for dim, summary in self._counts.items()}
        if "desk" in counts:
            self._refuse_too_many(counts["desk"])
            self._desks.update(counts["desk"]["desk"].to_list())
        for text, summary in self._texts.items():
            self._note_varying(text, summary.whole())
        merged = {
            dim: respellings(
                self._sheet,
                dim,
                Counter(dict(zip(rows[dim].to_list(), rows["count"].to_list(), strict=True))),
                piles,
            )
            for dim, rows in counts.items()
        }
        respell = {
            dim: pl.col(dim).cast(pl.String).replace(names)
            for dim, names in merged.items()
            if names
        }
        if "desk" in respell:
            self._desks -= merged["desk"].keys()
            for summary in self._texts.values():
                summary.rows = _last_dates(summary.whole().with_columns(respell["desk"]))
        self._model_order.respell(list(respell.values()))
        return list(respell.values())

    def coordinates(self) -> Coordinates:
        """Every coordinate but the date."""
        # By code point, as Python sorts, but a million of them ten times sooner.
        desks = pl.Series(list(self._desks), dtype=pl.String).sort().to_list()
        labels: dict[str, list[Any]] = {"desk": desks, "model": self._models()}
        coordinates = {
            dim: (dim, np.array(names, object)) for dim, names in labels.items() if names
        }
        for dim, levels in self._levels.items():
            if levels:
                coordinates[dim] = (dim, np.array(sorted(levels)))
        unread = list(self._layout.unread)
        for text in self._layout.texts:
            values = self._grouping(text, desks)
            if values is not None:
                coordinates[text.name] = ("desk", values)
            else:
                unread.append(text.position)
        coordinates = self._currencies(desks) | coordinates
        if unread:
            self._sheet.unread[:] = map(self._sheet.header, sorted(unread))
            headers = some(map(repr, self._sheet.unread), 8)
            self._sheet.notice(f"Columns not read: {headers}. Give one a role with --column.")
        return coordinates

    def _currencies(self, desks: list[str]) -> Coordinates:
        """Where the columns of different desks name different ones. A desk's name is no unit."""
        named = {
            column.desk: facts_of(
                self._sheet.headers[column.position].replace(column.desk, "")
            ).currency
            for column in self._layout.values
            if column.desk and column.variable == "pnl"
        }
        if len(set(named.values()) - {None}) < 2:
            return {}
        return {"currency": ("desk", np.array([named.get(desk) or "" for desk in desks], object))}

    def _refuse_too_many(self, desks: pl.DataFrame) -> None:
        if desks.height > limits.DESKS:
            raise InputError(
                f"{self._sheet.place} has more than {limits.DESKS:,} desks, the limit. "
                "Check which column names the desk."
            )

    def _add_text(self, rows: pl.DataFrame, text: TextColumn) -> None:
        desk = pl.col("desk") if "desk" in rows.columns else pl.lit(min(self._desks))
        values = self._spellings[text].tidied(rows[str(text.position)])
        seen = rows.select(desk=desk, value=values, date="date").drop_nulls("desk")
        if text.is_declared:
            seen = seen.drop_nulls("value")
        if self._texts[text].add(_last_of_each_desk(seen)):
            self._note_varying(text, self._texts[text].rows)

    def _note_varying(self, text: TextColumn, seen: pl.DataFrame) -> None:
        is_about_no_desk = "desk" not in self._layout.keys and len(self._desks) > 1
        if is_about_no_desk or (not text.is_declared and seen["desk"].is_duplicated().any()):
            self._varying.add(text)

    def _grouping(self, text: TextColumn, desks: list[str]) -> np.ndarray | None:
        seen = self._texts[text].whole()
        latest = seen.filter(pl.col("date") == pl.max("date").over("desk"))
        is_blank = seen["value"].null_count() == seen.height
        is_blank |= not text.is_declared and is_missing(seen["value"]).all()
        if text in self._varying or is_blank or latest["desk"].is_duplicated().any():
            return None
        if moved := sorted(seen.filter(pl.col("desk").is_duplicated())["desk"].unique()):
            self._sheet.notice(f"The {text.name} of {some(moved)} changes. The latest one is used.")
        spellings = commonest_spellings(
            Counter(dict(latest["value"].drop_nulls().value_counts().iter_rows()))
        )
        notice_respellings(self._sheet, text.name, spellings)
        rows = (
            pl.Series("desk", desks, pl.String)
            .to_frame()
            .join(latest, "desk", "left", maintain_order="left")
        )
        values = rows["value"].replace(spellings).fill_null(DESK if text.name == DESK_KIND else "")
        distinct = values.unique()
        tidy = snake_case if text.name == DESK_KIND else str
        # One string for each group, rather than for each desk.
        return np.array(list(map(tidy, distinct)), object).take(indexes(values, distinct))

    def _models(self) -> list[str]:
        """From the model column or else, with a column per model, from left to right."""
        by_column = dict.fromkeys(column.model for column in self._layout.values if column.model)
        return self._model_order.settle(self._sheet.notice) or list(by_column)


class _Summary:
    """Rows that `condense` shortens. It does so seldom, since there may be a million."""

    def __init__(self, condense: Callable[[pl.DataFrame], pl.DataFrame]) -> None:
        self._condense = condense
        self._waiting: list[pl.DataFrame] = []
        self.rows = pl.DataFrame()
        """As last condensed."""

    def add(self, rows: pl.DataFrame) -> bool:
        """Whether `rows` is now up to date."""
        self._waiting.append(rows)
        is_due = sum(map(len, self._waiting)) >= _WAITING_PER_ROW * self.rows.height
        if is_due:
            self._catch_up()
        return is_due

    def whole(self) -> pl.DataFrame:
        self._catch_up()
        return self.rows.with_columns(pl.selectors.categorical().cast(pl.String))

    def _catch_up(self) -> None:
        if self._waiting:
            self.rows = self._condense(
                pl.concat([self.rows] * bool(self.rows.width) + self._waiting)
            )
            self._waiting = []


def _codes(names: pl.Series) -> np.ndarray | None:
    is_coded = isinstance(names.dtype, pl.Categorical) and len(names) and not names.has_nulls()
    return names.to_physical().to_numpy() if is_coded else None


def _counted(names: pl.Series) -> pl.DataFrame:
    names = names.drop_nulls()
    if (codes := _codes(names)) is None:
        return names.to_frame().with_columns(count=pl.lit(1, pl.Int64))
    counts = np.bincount(codes)
    present = np.flatnonzero(counts)
    named = pl.Series(names.name, present, pl.UInt32).cat.to(names.dtype)
    return pl.DataFrame([named, pl.Series("count", counts[present])])


def _added_counts(dim: str, counts: pl.DataFrame) -> pl.DataFrame:
    return counts.group_by(dim).sum()


def _last_of_each_desk(seen: pl.DataFrame) -> pl.DataFrame:
    """Leaves out rows that one of the same desk, with the same value, follows in time."""
    desks, values = _codes(seen["desk"]), _codes(seen["value"])
    if desks is None or values is None:
        return seen
    days, rows = seen["date"].to_physical().to_numpy(), np.arange(desks.size)
    last = np.empty(desks.max() + 1, np.intp)
    last[desks] = rows
    last = last.take(desks)
    return seen.filter((last == rows) | (values.take(last) != values) | (days.take(last) < days))


def _last_dates(seen: pl.DataFrame) -> pl.DataFrame:
    return seen.group_by("desk", "value").agg(pl.max("date"))
