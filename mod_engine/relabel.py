"""Random relabellings that keep every label inside its block."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import permutations
from math import factorial

import numpy as np

from mod_engine._types import Floats, Ints, Labels, Scheme, Seed
from mod_engine.exceptions import SampleError
from mod_engine.inputs import Grouping, as_generator, as_grouping, check_choice, encode

_SHORT_BLOCK = 7


@cache
def _listed_orders() -> tuple[Ints, Ints, Ints]:
    """Every order of up to `_SHORT_BLOCK` things; and by length, the first row and the count."""
    lengths = range(_SHORT_BLOCK + 1)
    orders = [
        (*order, *range(m, _SHORT_BLOCK)) for m in lengths for order in permutations(range(m))
    ]
    choices = np.array([factorial(m) for m in lengths])
    return np.array(orders, dtype=np.uint8), np.cumsum(choices) - choices, choices


@dataclass(frozen=True)
class Batch:
    """Some labellings: each row of `members` lists the observations, group after group."""

    members: Ints
    grouping: Grouping

    @cached_property
    def places(self) -> Ints:
        """Where each member sits in a flattened labellings x n array."""
        count, n = self.members.shape
        return self.members + np.arange(0, count * n, n)[:, None]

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


class Relabeller:
    """Draws labellings from one stream, so that the size of a batch changes nothing."""

    def __init__(self, grouping: Grouping, blocks: Labels | None, scheme: Scheme) -> None:
        check_choice("relabel", scheme, ("shuffle", "rotate", "free"))
        if scheme == "free" and blocks is not None:
            raise SampleError("relabel='free' ignores blocks. Use 'shuffle' or 'rotate' with them.")
        n = len(grouping.codes)
        codes = np.zeros(n, dtype=np.intp) if blocks is None else encode(blocks, n, "blocks")[1]
        # Blocks are numbered as they appear, so that their names change nothing.
        first_seen = np.unique(codes, return_index=True)[1]
        codes = np.argsort(np.argsort(first_seen))[codes]
        if len(np.unique(codes * len(grouping.sizes) + grouping.codes)) == len(first_seen):
            raise SampleError(
                "No block holds two different groups, so no label can move. Use larger blocks."
            )

        self.grouping = grouping
        self._rotate = scheme == "rotate"
        self._by_block = np.argsort(codes, kind="stable")
        self._block = codes[self._by_block]
        self._lengths = np.bincount(codes)
        self._slots = np.argsort(grouping.codes[self._by_block], kind="stable")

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
        block = self._block[self._slots]
        starts = (np.cumsum(self._lengths) - self._lengths)[block]
        rows = (rng.random((count, len(self._lengths))) * choices[self._lengths]).astype(np.intp)
        cells = ((rows + first_rows[self._lengths]) * _SHORT_BLOCK).take(block, axis=1)
        cells += self._slots - starts
        return self._by_block.take(orders.take(cells) + starts)

    def _shuffles(self, count: int, rng: np.random.Generator) -> Ints:
        # A key is block | random bits | observation, so one plain sort shuffles every block.
        n = len(self._block)
        index_bits, block_bits = n.bit_length(), len(self._lengths).bit_length()
        keys = rng.integers(0, 1 << 64, (count, n), dtype=np.uint64).view(np.int64)
        keys &= (1 << 63 - block_bits) - (1 << index_bits)
        keys |= self._block.astype(np.int64) << 63 - block_bits | self._by_block
        keys.sort(axis=1)
        keys &= (1 << index_bits) - 1
        return keys.take(self._slots, axis=1)

    def _rotations(self, count: int, rng: np.random.Generator) -> Ints:
        block = self._block[self._slots]
        shifts = (rng.random((count, len(self._lengths))) * self._lengths).astype(np.intp)
        places = shifts.take(block, axis=1) + self._slots
        places -= (places >= np.cumsum(self._lengths)[block]) * self._lengths[block]
        return self._by_block.take(places)


def random_labels(
    groups: Labels, *, blocks: Labels | None = None, relabel: Scheme = "shuffle", rng: Seed = 0
) -> list[Hashable]:
    """Return `groups` after one random relabelling, drawn as `omnibus_test` draws its own."""
    labels = list(groups)
    grouping = as_grouping(labels, len(labels))
    members = Relabeller(grouping, blocks, relabel).draw(1, as_generator(rng)).members[0]
    return [grouping.labels[code] for code in np.sort(grouping.codes)[np.argsort(members)]]
