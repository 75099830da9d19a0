"""P&L and forecasts given one by one, as Series, arrays or wide frames, laid out as one table."""

import datetime
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from daskbt.cube.levels import check_confidence_levels, percent
from daskbt.errors import InputError, some
from daskbt.tables.headers import recognise
from daskbt.tables.shapes import FIRST_INVENTED_DATE, INVENTED_DATES


class SeriesKeywords(TypedDict, total=False):
    """The keywords that stand in for a whole input."""

    pnl: Any
    var: Any
    es: Any
    pit: Any
    level: float | None


class _Given(NamedTuple):
    keyword: str
    header: str
    model: str | None
    values: Any


def table_of(source: Any, settings: dict[str, Any], said: list[str]) -> Any:
    """`source` as `open_source` takes it. The series among `settings` are taken out of them."""
    given = {name: settings.pop(name, None) for name in SeriesKeywords.__annotations__}
    given = {name: values for name, values in given.items() if values is not None}
    if source is None and not given:
        source = settings.pop("input", None)  # As a settings file names it.
    if source is not None and "var" in given and "pnl" not in given:
        source, given = None, {"pnl": source, **given}
    if source is None:
        return _frame_of_series(given, said)
    if given:
        hint = "To choose among its levels, set levels" if "level" in given else "Leave out one"
        raise InputError(f"{next(iter(given))} cannot be given beside a whole input. {hint}.")
    return _frame_of_columns(source, said) if isinstance(source, dict) else source


def _frame_of_columns(columns: Mapping[str, Any], said: list[str]) -> pd.DataFrame:
    """A dict of a table's columns."""
    try:
        frame = pd.DataFrame({name: _column(name, values) for name, values in columns.items()})
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"The columns do not make a table: {error}.") from None
    roles = {role.name for name in frame if (role := recognise(str(name)))}
    if "date" in roles or frame.index.dtype.kind != "i":
        return frame
    if roles & {"desk", "model", "level"}:
        raise InputError("Only one series can do without dates. Add a date column.")
    said.append(INVENTED_DATES)
    return frame.assign(date=_invented(len(frame)))


def _column(name: str, values: Any) -> Any:
    shape = getattr(values, "shape", ())
    if len(shape) < 2:
        return values
    if shape[1:] == (1,):
        return values.iloc[:, 0] if isinstance(values, pd.DataFrame) else np.ravel(values)
    raise InputError(
        f"{name} has the shape {shape}, but a column holds one series. For several desks, give a "
        "frame with a desk column, or an xarray Dataset on (desk, date)."
    )


def _invented(days: int) -> pd.DatetimeIndex:
    return pd.bdate_range(FIRST_INVENTED_DATE, periods=days)


def _frame_of_series(given: Mapping[str, Any], said: list[str]) -> pd.DataFrame:
    """The keywords `pnl`, `var`, `es`, `pit` and `level`. Values are matched by their labels."""
    if missing := [name for name in ("pnl", "var") if name not in given]:
        raise InputError(f"{missing[0]} is missing. Give pnl=, var= and level=, or a whole input.")
    pnl = _labelled("pnl", given["pnl"])
    parts = [_Given("pnl", "pnl", None, pnl)]
    for keyword in ("var", "es", "pit"):
        if keyword in given:
            parts += _forecasts(keyword, given[keyword], given.get("level"), pnl)
    level = given.get("level")
    if level is not None and not any(part.header.endswith(_in(level)) for part in parts):
        raise InputError(f"No forecast is at level={level!r}. Leave it out, as each names its own.")
    if isinstance(pnl, pd.DataFrame) and pnl.shape[1] == 1:
        parts = [part._replace(values=_named_as(pnl, part.values)) for part in parts]
    desks = _desks(parts)
    dates, parts = _on_common_dates(parts, said)
    models = list(dict.fromkeys(part.model for part in parts if part.model is not None))
    if models and (shared := [part for part in parts[1:] if part.model is None]):
        raise InputError(
            f"{shared[0].keyword} does not say which model it is of. Give it as a dict by model, "
            f"such as {{{models[0]!r}: ...}}."
        )

    def rows(model: str | None) -> pd.DataFrame:
        columns: dict[str, Any] = {"date": np.repeat(dates, len(desks or [0]))}
        if desks:
            columns["desk"] = np.tile(np.array(desks, dtype=object), len(dates))
        if model is not None:
            columns["model"] = model
        for part in parts:
            if part.model in (None, model):
                values = part.values[desks] if desks else part.values
                columns[part.header] = _numbers(part.keyword, values).ravel()
        return pd.DataFrame(columns)

    return pd.concat([rows(model) for model in models] or [rows(None)], ignore_index=True)


def _numbers(keyword: str, values: pd.Series | pd.DataFrame) -> np.ndarray:
    kinds = {dtype.kind for dtype in np.atleast_1d(np.array(values.dtypes, dtype=object))}
    try:
        if kinds & set("Mmb"):
            raise TypeError("they are dates or booleans")
        numbers: np.ndarray = values.astype("Float64").to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{keyword} has values that are not numbers ({error}). Put the dates in its index."
        ) from None
    return numbers


def _in(level: Any) -> str:
    """How a header ends at this level."""
    if not isinstance(level, Real):
        raise InputError(
            f"level cannot be {level!r}. Give one number, such as 0.99. For several levels, "
            "give var={0.975: ..., 0.99: ...}."
        )
    check_confidence_levels([float(level)], "level")
    return f"_{percent(float(level))}"


def _forecasts(
    keyword: str, values: Any, level: Any, pnl: Any, model: str | None = None
) -> Iterator[_Given]:
    """A dict's numbers are levels, and its names are models."""
    if not isinstance(values, Mapping):
        values = _labelled(keyword, values)
    # Beside one desk's P&L, a frame's columns can only be models or levels.
    if isinstance(values, pd.DataFrame) and not isinstance(pnl, pd.DataFrame):
        values = dict(values.items())
    if isinstance(values, Mapping):
        for key, each in values.items():
            if isinstance(key, Real):
                yield from _forecasts(keyword, each, key, pnl, model)
            else:
                yield from _forecasts(keyword, each, level, pnl, str(key))
    elif keyword == "pit":
        yield _Given(keyword, keyword, model, values)
    elif level is None:
        raise InputError(f"At which confidence level is {keyword}? Add level=0.99, or its own.")
    else:
        yield _Given(keyword, keyword + _in(level), model, values)


def _labelled(keyword: str, values: Any) -> Any:
    """A Series or a frame, or an array if the values have no labels."""
    if isinstance(values, xr.DataArray) and values.ndim in (1, 2):
        values = values.transpose("date", ..., missing_dims="ignore").to_pandas()
    if isinstance(values, pd.DataFrame):
        if values.columns.nlevels > 1 or values.columns.astype(str).has_duplicates:
            raise InputError(f"{keyword} needs columns with one name each, and none twice.")
    elif not isinstance(values, pd.Series):
        array = np.asarray(values)
        if array.ndim > 2 or array.shape[1:] not in ((), (1,)):
            raise InputError(
                f"{keyword} has the shape {array.shape}, which does not say where the days are. "
                "Give a pandas frame with a row for each date and a column for each desk."
            )
        return array.ravel() if array.ndim else array
    if values.index.nlevels > 1:
        raise InputError(f"{keyword} has several levels of index. Unstack all but the date.")
    values = values.set_axis(_as_days(values.index))
    if values.index.has_duplicates:
        twice = values.index[values.index.duplicated()].astype(str)
        raise InputError(f"{keyword} has several values for {some(twice, 3)}. Keep one a day.")
    return values


def _as_days(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if len(index) and isinstance(index[0], datetime.date):
        return pd.DatetimeIndex(index).tz_localize(None).normalize()
    return index


def _named_as(pnl: pd.DataFrame, values: Any) -> Any:
    """With one desk, one column of forecasts is its own, whatever that is called."""
    values = values.to_frame() if isinstance(values, pd.Series) else values
    is_one = isinstance(values, pd.DataFrame) and values.shape[1] == 1
    return values.set_axis(pnl.columns, axis=1) if is_one else values


def _desks(parts: list[_Given]) -> list[Any]:
    pnl = parts[0].values
    if not isinstance(pnl, pd.DataFrame):
        return []
    for keyword, _, _, values in parts[1:]:
        if not isinstance(values, pd.DataFrame):
            raise InputError(f"pnl has a column for each desk, so {keyword} needs them too.")
        if odd := list(pnl.columns.symmetric_difference(values.columns, sort=False)):
            raise InputError(
                f"pnl and {keyword} must have the same desks as columns, but only one of them "
                f"has {some(odd)}."
            )
    return list(pnl.columns)


def _on_common_dates(parts: list[_Given], said: list[str]) -> tuple[pd.Index, list[_Given]]:
    labelled = [part for part in parts if not isinstance(part.values, np.ndarray)]
    first = labelled[0] if labelled else parts[0]
    index = first.values.index if labelled else pd.RangeIndex(first.values.size)

    def with_labels(part: _Given) -> Any:
        if not isinstance(part.values, np.ndarray):
            return part.values
        if part.values.ndim and len(part.values) != len(index):
            raise InputError(
                f"{part.keyword} has {len(part.values):,} values, and {first.keyword} has "
                f"{len(index):,}. Give each as a Series, with the dates as its index."
            )
        return pd.Series(np.broadcast_to(part.values, len(index)), index)

    parts = [part._replace(values=with_labels(part)) for part in parts]
    dates = index
    for keyword, _, _, values in parts:
        if not len(values):
            raise InputError(f"{keyword} is empty. Check the dates that were selected.")
        if not values.index.isin(parts[0].values.index).any():
            raise InputError(
                f"pnl and {keyword} have no date in common. Give both the same kind of index."
            )
        dates = dates.union(values.index, sort=False)
    # Counting numbers are positions. Numbers as large as 20260105 are left to the reader.
    are_positions = dates.dtype.kind in "iu" and dates.max() < 10**7
    if are_positions:
        said.append(INVENTED_DATES)
        dates = dates.sort_values()
    parts = [part._replace(values=part.values.reindex(dates)) for part in parts]
    return _invented(len(dates)) if are_positions else dates, parts
