"""Random relabellings that keep every label inside its block."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mod_engine._types import Floats, Ints, Labels, Scheme, Seed
from mod_engine.exceptions import SampleError
from mod_engine.inputs import Grouping, as_grouping, check_choice, encode


@dataclass(frozen=True)
class Batch:
    """Some labellings: each row of `members` lists the observations, group after group."""

    members: Ints
    grouping: Grouping

    @cached_property
    def cells(self) -> Ints:
        """Where each member sits in a flattened K x labellings x n array."""
        count, n = self.members.shape
        sizes = self.grouping.sizes
        cells = self.members + np.repeat(np.arange(len(sizes)) * (count * n), sizes)
        cells += np.arange(0, count * n, n)[:, None]
        return cells

    @cached_property
    def one_hot(self) -> Floats:
        """The labels as a 0/1 matrix, (K * labellings) x n."""
        count, n = self.members.shape
        flags = np.zeros((len(self.grouping.sizes) * count, n), dtype=np.float32)
        flags.ravel()[self.cells] = 1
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
        members = self._rotations(count, rng) if self._rotate else self._shuffles(count, rng)
        return Batch(members, self.grouping)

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
    members = Relabeller(grouping, blocks, relabel).draw(1, np.random.default_rng(rng)).members[0]
    return [grouping.labels[code] for code in np.sort(grouping.codes)[np.argsort(members)]]
