"""A table's desks, models, levels and groupings, gathered from its rows a batch at a time."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from daskbt.cube.variables import DESK, DESK_KIND
from daskbt.errors import InputError, some
from daskbt.tables import limits
from daskbt.tables.header_facts import facts_of
from daskbt.tables.headers import snake_case
from daskbt.tables.layout import Layout, TextColumn
from daskbt.tables.model_order import ModelOrder
from daskbt.tables.namesakes import commonest_spellings, notice_respellings, respellings
from daskbt.tables.numbers import is_missing
from daskbt.tables.sheet import Sheet

Coordinates = dict[str, tuple[str, np.ndarray]]


class Labels:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._sheet, self._layout = sheet, layout
        self._desks = {column.desk for column in layout.values if column.desk}
        self._counts = {
            dim: pl.DataFrame(schema={dim: pl.String, "count": pl.Int64})
            for dim in ("desk", "model")
            if dim in layout.keys
        }
        self._levels: dict[str, set[float]] = {}
        self._model_order = ModelOrder()
        self._texts: dict[TextColumn, pl.DataFrame] = {}
        self._varying: set[TextColumn] = set()

    def add(self, rows: pl.DataFrame) -> None:
        for dim, counts in self._counts.items():
            both = pl.concat([counts, rows.select(dim, count=pl.lit(1, pl.Int64)).drop_nulls()])
            self._counts[dim] = both.group_by(dim).sum()
        if len(self._counts.get("desk", ())) > limits.DESKS:
            raise InputError(
                f"{self._sheet.place} has more than {limits.DESKS:,} desks, the limit. "
                "Check which column names the desk."
            )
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
        if "desk" in self._counts:
            self._desks.update(self._counts["desk"]["desk"])
        merged = {
            dim: respellings(self._sheet, dim, Counter(dict(counts.iter_rows())), piles)
            for dim, counts in self._counts.items()
        }
        respell = {dim: pl.col(dim).replace(names) for dim, names in merged.items() if names}
        if "desk" in respell:
            self._desks -= merged["desk"].keys()
            for text, seen in self._texts.items():
                self._texts[text] = _last_dates(seen.with_columns(respell["desk"]))
        self._model_order.respell(list(respell.values()))
        return list(respell.values())

    def coordinates(self) -> Coordinates:
        """Every coordinate but the date."""
        desks = sorted(self._desks)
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
            headers = some((repr(self._sheet.header(position)) for position in sorted(unread)), 8)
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

    def _add_text(self, rows: pl.DataFrame, text: TextColumn) -> None:
        desk = pl.col("desk") if "desk" in rows.columns else pl.lit(min(self._desks))
        seen = rows.select("date", desk=desk, value=str(text.position)).drop_nulls("desk")
        if text.is_declared:
            seen = seen.drop_nulls("value")
        seen = pl.concat([self._texts.get(text, seen.clear()), seen], how="diagonal")
        self._texts[text] = _last_dates(seen)
        is_about_no_desk = "desk" not in rows.columns and len(self._desks) > 1
        varies = self._texts[text]["desk"].is_duplicated().any()
        if is_about_no_desk or (varies and not text.is_declared):
            self._varying.add(text)

    def _grouping(self, text: TextColumn, desks: list[str]) -> np.ndarray | None:
        seen = self._texts[text]
        latest = seen.filter(pl.col("date") == pl.max("date").over("desk"))
        is_blank = seen["value"].null_count() == seen.height
        is_blank |= not text.is_declared and is_missing(seen["value"]).all()
        if text in self._varying or is_blank or latest["desk"].is_duplicated().any():
            return None
        if moved := sorted(seen.filter(pl.col("desk").is_duplicated())["desk"].unique()):
            self._sheet.notice(f"The {text.name} of {some(moved)} changes. The latest one is used.")
        values = dict(zip(latest["desk"], latest["value"], strict=True))
        spellings = commonest_spellings(Counter(filter(None, values.values())))
        notice_respellings(self._sheet, text.name, spellings)
        values = {desk: spellings.get(value, value) for desk, value in values.items()}
        if text.name == DESK_KIND:
            return np.array([snake_case(values.get(desk) or DESK) for desk in desks], object)
        return np.array([values.get(desk) or "" for desk in desks], object)

    def _models(self) -> list[str]:
        """From the model column or else, with a column per model, from left to right."""
        by_column = dict.fromkeys(column.model for column in self._layout.values if column.model)
        return self._model_order.settle(self._sheet.notice) or list(by_column)


def _last_dates(seen: pl.DataFrame) -> pl.DataFrame:
    return seen.group_by("desk", "value").agg(pl.max("date"))
