"""Sums by group that do not depend on the order of adding."""

import numpy as np

from mod_engine._types import Floats, Ints
from mod_engine.relabel import Batch
from mod_engine.threads import product

# Single precision halves the cost of a wide product. Up to this many rows, its grid moves a value
# by about 1e-5 of a column's standard deviation.
_SINGLE_MAX_ROWS = 4096
_SINGLE_MIN_COLUMNS = 128


def on_grid(values: Floats, dtype: type[np.floating] = np.float64) -> Floats:
    """Round to the finest grid on which every sum within a column is exact in `dtype`.

    BLAS adds in an order that depends on the batch and the threads. Exact sums hide that, and
    make equal labellings tie.
    """
    # No subset of a column adds up to more than its positive or its negative values do.
    largest_sum = np.max(np.abs(values).sum(axis=0) + np.abs(values.sum(axis=0))) / 2
    digits = np.finfo(dtype).nmant + 1
    # Rounding can add half a step for each row.
    steps_available = 2.0**digits - len(values)
    step = np.ldexp(1.0, np.frexp(largest_sum / steps_available)[1])
    rounded = values / step
    np.rint(rounded, out=rounded)
    rounded *= step
    return np.asarray(rounded, dtype=dtype)


class Summands:
    """Columns to be summed by group; a batch of labellings is one matrix product."""

    def __init__(self, values: Floats) -> None:
        rows, columns = values.shape
        self._single = rows <= _SINGLE_MAX_ROWS and columns >= _SINGLE_MIN_COLUMNS
        self.values = on_grid(values, np.float32 if self._single else np.float64)
        self._totals = self.values.sum(axis=0)

    def by_group(self, batch: Batch, rows: Ints | slice | None = None) -> Floats:
        """Return the sums over `rows`, by default all: K x labellings x columns."""
        one_hot = batch.one_hot if self._single else batch.double_one_hot
        values, totals = self.values, self._totals
        if rows is not None:
            one_hot, values = one_hot[:, rows], values[rows]
            totals = values.sum(axis=0)
        count, columns = len(batch.members), values.shape[1]
        sums = np.empty((len(batch.grouping.sizes), count, columns), dtype=values.dtype)
        # The last group has what the others leave, so it needs no product.
        product(one_hot[:-count], values, out=sums[:-1].reshape(-1, columns))
        np.subtract(totals, np.add.reduce(sums[:-1], axis=0, out=sums[-1]), out=sums[-1])
        return sums

    def squared_lengths(self, batch: Batch, rows: Ints | slice | None = None) -> Floats:
        """Return the squared length of each group's sum over `rows`, labellings x K."""
        sums = self.by_group(batch, rows).astype(float, copy=False)
        return np.ascontiguousarray(np.einsum("kij,kij->ki", sums, sums).T)
