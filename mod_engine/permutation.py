"""Permute labels within blocks and strata, and turn the statistics into p-values."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import permutations
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mod_engine.compiled import Kernels, keep_freed_memory, map_in_order
from mod_engine.inputs import (
    Floats,
    Grouping,
    Ints,
    Labels,
    Progress,
    SampleError,
    Scheme,
    Seed,
    as_generator,
    as_grouping,
    check_choice,
    check_count,
    number_as_seen,
    renumber,
)

_SHORT_BLOCK = 7
_WORD_BYTES = 8
# Without a matrix to read, a batch is quickest while its arrays stay in the cache.
CELLS_IN_CACHE = 1 << 18

# Statistics that are equal on paper differ in their last digits, and must count as ties.
_TIE_TOLERANCE = 1e-9
# A batch holds about this many one-hot labels and products, unless that leaves too few rows
# for the product to run at full speed.
_CELLS_PER_BATCH = 1 << 21
_FEWEST_PRODUCT_ROWS = 512
# About half a second of work, which is as long as Ctrl-C should wait.
_PAIRS_PER_BATCH = 1 << 34


# --- Random permutations that keep every label inside its block and stratum.


@cache
def _listed_orders() -> tuple[Ints, Ints, Ints]:
    """Every order of up to `_SHORT_BLOCK` things; and by length, the first row and the count.

    An order is one word, with a byte for each thing.
    """
    lengths = range(_SHORT_BLOCK + 1)
    orders = [(*order, *range(m, _WORD_BYTES)) for m in lengths for order in permutations(range(m))]
    choices = np.array([factorial(m) for m in lengths])
    words = np.array(orders, dtype=np.uint8).view(np.uint64).ravel()
    return words, np.cumsum(choices) - choices, choices


@dataclass(frozen=True)
class Batch:
    """Some labellings: each row of `members` lists the observations, group after group.

    With `kernels`, statistics of the batch use compiled loops, which give the same figures.
    """

    members: Ints
    grouping: Grouping
    kernels: Kernels | None = None

    @cached_property
    def places(self) -> Ints:
        """Where each member sits in a flattened labellings x n array."""
        count, n = self.members.shape
        return self.members + np.arange(0, count * n, n)[:, None]

    def parts(self, cells: int) -> list["Batch"]:
        """Cut the batch into smaller ones, each of about this many cells."""
        count, n = self.members.shape
        step = max(1, cells // n)
        return [replace(self, members=self.members[i : i + step]) for i in range(0, count, step)]

    def cells(self, layers: Ints) -> Ints:
        """The same in a stack of such arrays, where group k is in `layers[k]`."""
        return self.places + np.repeat(layers * self.members.size, self.grouping.sizes)

    @cached_property
    def one_hot(self) -> Floats:
        """The labels as a 0/1 matrix, (K * labellings) x n."""
        count, n = self.members.shape
        groups = len(self.grouping.sizes)
        flags = np.zeros((groups * count, n), dtype=np.float32)
        flags.ravel()[self.cells(np.arange(groups))] = 1
        return flags

    @cached_property
    def double_one_hot(self) -> Floats:
        return self.one_hot.astype(float)

    @cached_property
    def codes(self) -> Ints:
        """Each observation's group, labellings x n."""
        if self.kernels:
            return self.kernels.group_codes(self.members, self.grouping.sizes)
        groups = len(self.grouping.sizes)
        return self.by_observation(np.arange(groups, dtype=np.min_scalar_type(groups)))

    def by_observation(self, by_group: NDArray[Any]) -> NDArray[Any]:
        """Give each observation its group's value, labellings x n."""
        values = np.empty(self.members.shape, dtype=by_group.dtype)
        values.ravel()[self.places] = by_group.repeat(self.grouping.sizes)
        return values


class Permuter:
    """Draws labellings from one stream, so that the size of a batch changes nothing.

    Labels move inside a *pool*: the observations that share a block and a stratum.

    Attributes
    ----------
    blocks : each observation's block, numbered as they appear; None if none were given.
    strata : each observation's stratum, numbered likewise; all 0 if none were given.
    """

    def __init__(
        self,
        grouping: Grouping,
        blocks: Labels | None,
        scheme: Scheme,
        strata: Labels | None = None,
    ) -> None:
        check_choice("relabel", scheme, ("shuffle", "rotate", "free"))
        if scheme == "free" and blocks is not None:
            raise SampleError("relabel='free' ignores blocks. Use 'shuffle' or 'rotate' with them.")
        n = len(grouping.codes)
        block_codes = number_as_seen(blocks, n, "blocks")
        self.grouping = grouping
        self.blocks = None if blocks is None else block_codes
        self.strata = number_as_seen(strata, n, "strata")
        pools = renumber(block_codes * n + self.strata)
        _check_labels_can_move(grouping, block_codes, pools)

        self._rotate = scheme == "rotate"
        self._by_pool = np.argsort(pools, kind="stable")
        self._pool = pools[self._by_pool]
        self._lengths = np.bincount(pools)
        self._pools_in_row_order = bool((pools == self._pool).all())
        starts = np.cumsum(self._lengths) - self._lengths
        self._block_of_pool = block_codes[self._by_pool[starts]]
        # A slot is a column of `Batch.members`. It keeps its group and its pool in every draw.
        self._slots = np.argsort(grouping.codes[self._by_pool], kind="stable")
        self._slot_pools = self._pool[self._slots]
        self._slot_starts = starts[self._slot_pools]
        self._slot_offsets = (self._slots - self._slot_starts).astype(np.int32)
        self._slot_lengths = self._lengths[self._slot_pools].astype(np.int32)

    def observed(self) -> Batch:
        return Batch(self.grouping.order[None, :], self.grouping)

    def draw(self, count: int, rng: np.random.Generator) -> Batch:
        if self._rotate:
            return Batch(self._rotations(count, rng), self.grouping)
        short = self._lengths.max() <= _SHORT_BLOCK
        return Batch((self._short_shuffles if short else self._shuffles)(count, rng), self.grouping)

    def _short_shuffles(self, count: int, rng: np.random.Generator) -> Ints:
        # A week has few enough orders to list them all and draw one by its number.
        orders, first_rows, choices = _listed_orders()
        rows = (rng.random((count, len(self._lengths))) * choices[self._lengths]).astype(np.intp)
        rows += first_rows[self._lengths]
        octets = self._slot_pools * _WORD_BYTES + self._slot_offsets
        return self._observations(orders.take(rows).view(np.uint8).take(octets, axis=1))

    def _shuffles(self, count: int, rng: np.random.Generator) -> Ints:
        # A key is pool | random bits | observation, so one plain sort shuffles every pool.
        n = len(self._pool)
        index_bits, pool_bits = n.bit_length(), len(self._lengths).bit_length()
        keys = rng.integers(0, 1 << 64, (count, n), dtype=np.uint64).view(np.int64)
        keys &= (1 << 63 - pool_bits) - (1 << index_bits)
        keys |= self._pool.astype(np.int64) << 63 - pool_bits | self._by_pool
        keys.sort(axis=1)
        keys &= (1 << index_bits) - 1
        return keys.take(self._slots, axis=1)

    def _rotations(self, count: int, rng: np.random.Generator) -> Ints:
        # One share turns all of a block's strata, which keeps a run of observations together.
        shares = rng.random((count, self._block_of_pool.max() + 1))
        shifts = (shares.take(self._block_of_pool, axis=1) * self._lengths).astype(np.int32)
        offsets = shifts.take(self._slot_pools, axis=1)
        offsets += self._slot_offsets
        offsets -= (offsets >= self._slot_lengths) * self._slot_lengths
        return self._observations(offsets)

    def _observations(self, offsets: Ints) -> Ints:
        """Return the observations at these offsets from the start of each slot's pool."""
        places = offsets + self._slot_starts
        return places if self._pools_in_row_order else self._by_pool.take(places)


def _check_labels_can_move(grouping: Grouping, blocks: Ints, pools: Ints) -> None:
    def mixes_groups(parts: Ints) -> bool:
        return len(np.unique(parts * len(grouping.sizes) + grouping.codes)) > int(parts.max()) + 1

    if not mixes_groups(blocks):
        raise SampleError(
            "No block holds two different groups, so no label can move. Use larger blocks.",
            code="fixed_by_blocks",
        )
    if not mixes_groups(pools):
        raise SampleError(
            "No stratum of a block holds two different groups, so no label can move. "
            "Use fewer strata or larger blocks.",
            code="fixed_by_strata",
        )


def random_labels(
    groups: Labels,
    *,
    blocks: Labels | None = None,
    relabel: Scheme = "shuffle",
    rng: Seed = 0,
    strata: Labels | None = None,
) -> list[Hashable]:
    """Return `groups` after one random permutation, drawn as `omnibus_test` draws its own.

    Parameters
    ----------
    groups : array_like
        One hashable label per observation.
    blocks : array_like, optional
        One label per observation. Group labels move only inside a block.
    relabel : {"shuffle", "rotate"}, default "shuffle"
        ``"shuffle"``, ``"rotate"`` or ``"free"``; see `omnibus_test`.
    strata : array_like, optional
        One label per observation. Group labels move only inside a block and a stratum.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.

    Returns
    -------
    list
        The same labels in their new places.

    Raises
    ------
    SampleError
        If the labels are malformed, or none can move.

    Examples
    --------
    The last two observations are a stratum with one group, so they keep it:

    >>> random_labels("ababcc", strata=[0, 0, 0, 0, 1, 1])[4:]
    ['c', 'c']
    """
    labels = list(groups)
    grouping = as_grouping(labels, len(labels))
    batch = Permuter(grouping, blocks, relabel, strata).draw(1, as_generator(rng))
    return [grouping.labels[code] for code in batch.codes[0]]


def relabellings(
    groups: Labels,
    count: int,
    *,
    blocks: Labels | None = None,
    relabel: Scheme = "shuffle",
    strata: Labels | None = None,
    rng: Seed = 0,
    batch: int | None = None,
) -> Iterator[NDArray[Any]]:
    """Draw many random permutations in batches, for a permutation test of any statistic.

    With the same seed they are the first `count` of those that `omnibus_test` draws. The given
    labelling is not added to them.

    Parameters
    ----------
    groups : array_like
        One hashable label per observation.
    count : int
        The number of permutations, over all batches.
    blocks : array_like, optional
        One label per observation. Group labels move only inside a block.
    relabel : {"shuffle", "rotate"}, default "shuffle"
        ``"shuffle"``, ``"rotate"`` or ``"free"``; see `omnibus_test`.
    strata : array_like, optional
        One label per observation. Group labels move only inside a block and a stratum.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.
    batch : int, optional
        The most permutations in one array. It changes memory and speed, never the draws.

    Returns
    -------
    iterator of ndarray
        Arrays of permutations x observations. Each row holds the labels in their new places.

    Raises
    ------
    SampleError
        If the labels are malformed, or none can move.

    Examples
    --------
    >>> day, week = np.arange(20) % 5, np.arange(20) // 5
    >>> [labels.shape for labels in relabellings(day, 99, blocks=week, batch=64)]
    [(64, 20), (35, 20)]
    """
    labels = list(groups)
    grouping = as_grouping(labels, len(labels))
    permuter, generator = Permuter(grouping, blocks, relabel, strata), as_generator(rng)
    if batch is None:
        batch = max(1, CELLS_IN_CACHE // len(labels))
    check_count("count", count)
    check_count("batch", batch)
    names = np.fromiter(grouping.labels, dtype=object)
    if {type(name) for name in names} in ({bool}, {int}, {float}, {str}):
        names = np.array(grouping.labels)
    return (
        permuter.draw(min(batch, count - done), generator).by_observation(names)
        for done in range(0, count, batch)
    )


# --- Tabulate statistics over permutations, and turn the table into p-values.


Statistics = Callable[[Batch], dict[str, Floats]]


def tabulate(
    statistics: Sequence[Statistics],
    permuter: Permuter,
    n_resamples: int,
    rng: np.random.Generator,
    *,
    variables: int = 0,
    matrix_free: bool = False,
    batch: int | None = None,
    progress: Progress | None = None,
    threaded: bool = True,
    kernels: Kernels | None = None,
) -> dict[str, Floats]:
    """Return each statistic under the observed labelling and then `n_resamples` random ones.

    Batches are sized for products with `variables` columns, or for the cache if the statistics
    are `matrix_free`.
    """
    check_count("n_resamples", n_resamples)
    if batch is None:
        batch = _batch_size(permuter.grouping, variables, matrix_free)
    check_count("batch", batch)
    keep_freed_memory()

    def evaluate(labellings: Batch) -> dict[str, Floats]:
        return {name: row for family in statistics for name, row in family(labellings).items()}

    observed = evaluate(permuter.observed())
    table = {name: np.full(n_resamples + 1, row[0]) for name, row in observed.items()}
    starts = range(1, n_resamples + 1, batch)
    counts = [min(batch, n_resamples + 1 - start) for start in starts]
    batches = (replace(permuter.draw(count, rng), kernels=kernels) for count in counts)
    side_by_side = threaded and len(counts) > 2
    answers = map_in_order(evaluate, batches) if side_by_side else (evaluate(b) for b in batches)
    with closing(answers):
        for start, count, found in zip(starts, counts, answers, strict=True):
            for name, row in found.items():
                table[name][start : start + count] = row
            if progress:
                progress(count)
    return table


def _batch_size(grouping: Grouping, variables: int, matrix_free: bool) -> int:
    n = len(grouping.codes)
    rows = max(_CELLS_PER_BATCH // (n + variables), _FEWEST_PRODUCT_ROWS)
    limit = CELLS_IN_CACHE // n if matrix_free else _PAIRS_PER_BATCH // n**2
    return max(1, min(rows // len(grouping.sizes), limit))


def count_at_least(column: Floats, values: Floats) -> Ints:
    """Count, for each of `values`, the entries of `column` that are at least as large."""
    lowered = values - _TIE_TOLERANCE * np.maximum(np.abs(values), 1)
    return len(column) - np.searchsorted(np.sort(column), lowered)


def share_at_least(column: Floats, value: float) -> float:
    return float(count_at_least(column, np.array([value]))[0] / len(column))


def critical_value(null: Floats, alpha: float) -> float:
    """Return the value that a statistic must exceed for (1 + count) / (1 + draws) <= alpha."""
    allowed = int(alpha * (len(null) + 1) + _TIE_TOLERANCE)
    return float(np.partition(null, -allowed)[-allowed]) if allowed else np.inf


def min_p(table: dict[str, Floats]) -> float:
    """Return the share of rows whose smallest p-value is at most the first row's."""
    return min(step_down(table).values())


def step_down(table: dict[str, Floats]) -> dict[str, float]:
    """Westfall and Young's step-down min-p adjustment of the first row's p-values."""
    counts = {name: count_at_least(column, column) for name, column in table.items()}
    names = sorted(counts, key=lambda name: counts[name][0])
    ordered = np.array([counts[name] for name in names])
    smallest_of_rest = np.minimum.accumulate(ordered[::-1], axis=0)[::-1]
    adjusted = np.maximum.accumulate((smallest_of_rest <= ordered[:, :1]).mean(axis=1))
    return dict(zip(names, adjusted.tolist(), strict=True))
