"""Which dates and assets a long table has, and between which dates each asset has rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common import limits
from calendar_effects.data.reading.quotes import Matrix
from calendar_effects.errors import InputError

# Even with an hour of its own for each exchange, daily rows have fewer distinct dates than this.
_MOST_STAMPS = 1_000_000


@dataclass(frozen=True)
class Coded:
    """A column's distinct `values` in the order of its rows, and each row's place among them."""

    values: pa.Array
    codes: Matrix

    @classmethod
    def from_column(cls, column: pa.Array) -> "Coded":
        if pa.types.is_dictionary(column.type):
            # A stored dictionary may have unused values, and any order.
            used = cls.from_column(column.indices)
            return cls(column.dictionary.take(used.values), used.codes)
        # Arrow is a third quicker where it need not give a code to nulls.
        encoded = column.dictionary_encode("encode" if column.null_count else "mask")
        return cls(encoded.dictionary, encoded.indices.to_numpy())

    def repeated(self, counts: Iterable[int]) -> "Coded":
        return Coded(self.values, np.repeat(self.codes, list(counts)))

    def extremes_by(self, groups: "Coded") -> tuple[pa.Array, pa.Array]:
        """The least and the greatest value in each group of rows."""
        order = pc.sort_indices(self.values).to_numpy()
        ranks = np.argsort(order).astype(np.int32).take(self.codes)
        if (groups.codes[1:] >= groups.codes[:-1]).all():
            # Rows by group, as is usual, are several times quicker.
            starts = groups.codes.searchsorted(np.arange(len(groups.values), dtype=np.int32))
            least, greatest = np.minimum.reduceat(ranks, starts), np.maximum.reduceat(ranks, starts)
        else:
            least = np.full(len(groups.values), len(order), np.int32)
            greatest = np.zeros_like(least)
            np.minimum.at(least, groups.codes, ranks)
            np.maximum.at(greatest, groups.codes, ranks)
        return self.values.take(order[least]), self.values.take(order[greatest])


@dataclass(frozen=True)
class Listing:
    """Distinct dates and assets as they are stored, with each asset's `least` and `greatest` date.

    Those are its first and its last only where the dates sort as days do, as 31/01/2020 does not.
    """

    dates: pa.Array
    assets: pa.Array
    least: pa.Array
    greatest: pa.Array

    def __post_init__(self) -> None:
        if len(self.dates) > _MOST_STAMPS:
            raise InputError("the data are intraday, with many times a day. Export daily closes.")

    @classmethod
    def from_rows(cls, dates: Coded, assets: Coded) -> "Listing":
        return cls(dates.values, assets.values, *dates.extremes_by(assets))

    @classmethod
    def from_batch(cls, dates_and_assets: pa.RecordBatch) -> "Listing":
        return cls.from_rows(*map(Coded.from_column, dates_and_assets.columns))

    @classmethod
    def merged(cls, parts: Sequence["Listing"]) -> "Listing":
        assets = Coded.from_column(joined([part.assets for part in parts] * 2))
        ends = joined([*(part.least for part in parts), *(part.greatest for part in parts)])
        dates = joined(part.dates for part in parts).unique()
        return cls(dates, assets.values, *Coded.from_column(ends).extremes_by(assets))

    def is_within_limits(self) -> bool:
        return limits.is_within(len(self.dates), len(self.assets))

    def is_surely_over(self) -> bool:
        """One day may have several times or spellings, which only typed dates tell at once."""
        is_typed = pa.types.is_temporal(self.dates.type)
        days = self.dates.cast(pa.date32(), safe=False).unique() if is_typed else []
        return not limits.is_within(len(days), len(self.assets))


def joined(arrays: Iterable[pa.Array]) -> pa.Array:
    """One after another, in the widest of their types, since files may differ in that."""
    tables = [
        pa.table({"values": pa.chunked_array(list(alike))})
        for _, alike in groupby(arrays, lambda array: array.type)
    ]
    return pa.concat_tables(tables, promote_options="permissive")[0].combine_chunks()
