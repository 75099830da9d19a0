"""Where a table's keys stand on the axes of its cube."""

import numpy as np
import polars as pl


def indexes(keys: pl.Series, axis: pl.Series) -> np.ndarray:
    """Where each key stands on the axis, or -1."""
    return Axis(axis).indexes(keys)


class Axis:
    def __init__(self, labels: pl.Series) -> None:
        self.labels = labels
        self._coded = labels.clear()

    def __len__(self) -> int:
        return len(self.labels)

    def indexes(self, keys: pl.Series) -> np.ndarray:
        axis = self.labels
        if isinstance(keys.dtype, pl.Categorical | pl.Date) and len(keys) and not keys.has_nulls():
            if self._coded.dtype != keys.dtype or self._coded.is_empty():
                self._coded = axis.cast(keys.dtype)
            # Their codes lie close together, so a table serves in place of a hash.
            codes, known = (each.to_physical().to_numpy() for each in (keys, self._coded))
            least, most = min(codes.min(), known.min()), max(codes.max(), known.max())
            table = np.full(most - least + 1, -1)
            table[known - least] = np.arange(known.size)
            return np.asarray(table.take(codes - least))
        if isinstance(keys.dtype, pl.Categorical):
            keys = keys.cast(pl.String)
        if keys.dtype == axis.dtype == pl.String:
            places = keys.cast(pl.Enum(axis), strict=False).to_physical().cast(pl.Int64)
            return places.fill_null(-1).to_numpy()
        numbers = pl.int_range(len(axis), eager=True)
        return keys.replace_strict(axis, numbers, default=-1, return_dtype=pl.Int64).to_numpy()
