"""The part of a group's resemblance that comes from rows close in time."""

import numpy as np

from mod_engine._types import Floats, Ints
from mod_engine.relabel import Batch
from mod_engine.sums import Summands

NEAR_ROWS = 10
# A block that spans more rows is cheaper as a matrix product than pair by pair.
_LONGEST_SHORT_SPAN = 40
# Each row has a table of 2 ** this many sums, one for each way in which its neighbours can match.
_LAGS_PER_TABLE = 5


def has_far_pair(blocks: Ints) -> bool:
    """Say whether any two rows are neither in one block nor within `NEAR_ROWS` of each other."""
    early, late = blocks[: -NEAR_ROWS - 1], blocks[NEAR_ROWS + 1 :]
    # If the first row shares its block with all late rows, a far pair also differs from the last.
    return bool((late != blocks[0]).any() or (early != blocks[-1]).any())


class NearPairs:
    """Sums F_i . F_j over the ordered pairs of a group that are in one block or near each other.

    A long block's pairs are the squared length of its sum. The others lie in a band round the
    diagonal, and are looked up by which of a row's next neighbours share its group.
    """

    def __init__(self, factor: Summands, blocks: Ints) -> None:
        self._factor = factor
        by_block = np.argsort(blocks, kind="stable")
        members = np.split(by_block, np.cumsum(np.bincount(blocks))[:-1])
        spans = np.array([rows[-1] - rows[0] + 1 for rows in members])
        long = spans > _LONGEST_SHORT_SPAN
        self._long_blocks = [_as_slice(members[block]) for block in np.flatnonzero(long)]

        values = factor.values.astype(float, copy=False)
        reach = max(NEAR_ROWS, spans[~long].max(initial=1) - 1)
        band = np.zeros((reach + 1, len(blocks)))
        for lag in range(reach + 1):
            first, second = np.s_[: len(blocks) - lag], np.s_[lag:]
            one_block = blocks[first] == blocks[second]
            in_band = np.where(one_block, ~long[blocks[first]], lag <= NEAR_ROWS)
            band[lag, first] = in_band * np.einsum("ij,ij->i", values[first], values[second])

        self._tables = []
        for start in range(1, reach + 1, _LAGS_PER_TABLE):
            lags = range(start, min(start + _LAGS_PER_TABLE, reach + 1))
            # A row always matches itself, so the first table carries the diagonal.
            table = band[:1].T if start == 1 else np.zeros((len(blocks), 1))
            for lag in reversed(lags):
                table = np.hstack([table, table + 2 * band[lag, :, None]])
            self._tables.append((lags, np.ascontiguousarray(table)))

    def by_group(self, batch: Batch) -> Floats:
        """Return the sums, labellings x K."""
        add_matches = batch.kernels.add_matches if batch.kernels else _add_matches
        by_row = np.zeros(batch.members.shape)
        for lags, table in self._tables:
            add_matches(by_row, batch.codes, table, lags[0], lags[-1])
        sums = np.add.reduceat(by_row.take(batch.places), batch.grouping.starts, axis=1)
        for rows in self._long_blocks:
            sums += self._factor.squared_lengths(batch, rows)
        return np.asarray(sums)


def _add_matches(by_row: Floats, codes: Ints, table: Floats, first_lag: int, last_lag: int) -> None:
    """Add the entry of each row's table that says which of its next neighbours share its group."""
    # The labellings are compared end to end: a table has zeros for what lies past the last row.
    joined = codes.ravel()
    matches = np.zeros(codes.size, dtype=np.uint8)
    for lag in range(first_lag, last_lag + 1):
        matches += matches  # shifts the earlier lags one bit up
        matches[:-lag] += (joined[:-lag] == joined[lag:]).view(np.uint8)
    by_row += table.take(matches.reshape(codes.shape) + np.arange(0, table.size, table.shape[1]))


def _as_slice(rows: Ints) -> Ints | slice:
    """Return consecutive rows as a slice, which selects them without a copy."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows
