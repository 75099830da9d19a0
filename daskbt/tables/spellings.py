"""The distinct cells of a column, so that each is interpreted once however many rows hold it."""

from collections.abc import Callable

import numpy as np
import polars as pl

from daskbt.tables.sheet import as_names, text_of

_ROWS_JUDGED = 256


class Spellings:
    def __init__(self, tidy: Callable[[pl.Series], pl.Series]) -> None:
        """`tidy` is given trimmed text, null where blank."""
        self._tidy, self._coding = tidy, own_categories()
        # The categories last only as long as a column that uses them.
        self._coded = pl.Series(dtype=self._coding)
        self._places = np.zeros(0, np.uint32)
        self.distinct = tidy(pl.Series([None], dtype=pl.String))
        """Each cell seen so far, tidied. The first is the empty one."""

    @classmethod
    def of_names(cls) -> "Spellings":
        names = own_categories()
        return cls(lambda text: as_names(text).cast(names))

    def tidied(self, cells: pl.Series) -> pl.Series:
        places = self.places(cells)
        return gathered(self.distinct, places)

    def places(self, cells: pl.Series) -> np.ndarray:
        """Where each cell stands in `distinct`."""
        if isinstance(cells.dtype, pl.Enum):
            return self._through(cells.dtype.categories, cells.to_physical())
        is_simple = cells.dtype == pl.String or cells.dtype.is_integer() or cells.dtype == pl.Date
        if not is_simple and not isinstance(cells.dtype, pl.Datetime):
            cells = text_of(cells)
        if len(cells) > _ROWS_JUDGED and 8 * len(cells.head(_ROWS_JUDGED).rle()) < _ROWS_JUDGED:
            lengths, values = cells.rle().struct.unnest()
            return np.repeat(self._look_up(values), lengths.to_numpy())
        return self._look_up(cells)

    def _through(self, distinct: pl.Series, codes: pl.Series) -> np.ndarray:
        places = np.append(self._look_up(distinct), np.uint32(0))
        return places.take(codes.cast(pl.UInt32).fill_null(len(distinct)).to_numpy())

    def _look_up(self, cells: pl.Series) -> np.ndarray:
        if cells.dtype != pl.String:
            distinct = cells.drop_nulls().unique()
            codes = cells.to_physical().replace_strict(
                distinct.to_physical(), pl.int_range(len(distinct), eager=True), default=None
            )
            return self._through(text_of(distinct), codes)
        coded = cells.cast(self._coding)
        codes = coded.to_physical()
        if codes.has_nulls():
            places = np.zeros(len(cells), np.uint32)
            places[codes.is_not_null().to_numpy()] = self._of_codes(coded.drop_nulls())
            return places
        return self._of_codes(coded)

    def _of_codes(self, coded: pl.Series) -> np.ndarray:
        codes = coded.to_physical().to_numpy()
        if (lacking := int(codes.max(initial=0)) + 1 - self._places.size) > 0:
            self._places = np.append(self._places, np.zeros(lacking, np.uint32))
        places = self._places.take(codes)
        if places.all():
            return places
        self._coded = new = coded.filter(places == 0).unique(maintain_order=True)
        self._places[new.to_physical().to_numpy()] = len(self.distinct) + np.arange(len(new))
        self.distinct = pl.concat([self.distinct, self._tidy(text_of(new))], rechunk=True)
        return self._places.take(codes)


def gathered(distinct: pl.Series, places: np.ndarray) -> pl.Series:
    """As `distinct.gather`. NumPy does it in a third of the time, where no cell is empty."""
    codes = distinct.to_physical()
    if (
        len(codes) > len(places)
        or not codes.dtype.is_integer()
        or codes[1:].has_nulls()
        or not places.all()
    ):
        return distinct.gather(places)
    found = pl.Series(codes.fill_null(0).to_numpy().take(places))
    is_coded = isinstance(distinct.dtype, pl.Categorical)
    return found.cat.to(distinct.dtype) if is_coded else found.cast(distinct.dtype)


def own_categories() -> pl.Categorical:
    """Unlike polars' shared ones, these are few, and are freed with their last column."""
    return pl.Categorical(pl.Categories.random())
