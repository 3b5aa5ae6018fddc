"""The scores T, and the three statistics built on them, for a batch of labellings."""

import numpy as np

from mod_engine._types import Floats, Ints
from mod_engine.covariance import Covariance
from mod_engine.inputs import Grouping
from mod_engine.links import Links, pack
from mod_engine.relabel import Batch

# The float product costs K * n an observation and holds n x n floats; counting bits costs
# n / 64 words. These are the sizes at which counting wins.
_PRODUCT_MAX_N = 4096
_PRODUCT_MAX_WORK = 6000
_WORDS_PER_TILE = 1 << 16


class Scorer:
    """Holds all that does not depend on the labelling."""

    def __init__(self, links: Links, grouping: Grouping) -> None:
        self.links, self.grouping = links, grouping
        n, m = links.n, grouping.sizes
        root_c = np.sqrt(1 / (n - m) + 1 / (m - 1))
        share = links.degrees / (n - 1)
        spread = np.sqrt(share * (1 - share) * (1 + 1 / n))
        # T_i = (d_i (m - 1) - w_i (n - 1)) * group factor / spread_i, and 0 where isolated.
        self._precision = np.divide(1, spread, out=np.zeros(n), where=spread > 0)
        self._degrees = links.degrees.astype(float)
        self._others = np.repeat(m - 1.0, m)
        self._group_factor = 1 / ((n - m) * (m - 1) * root_c)

        covariance = Covariance.of(links, m)
        self.whitener = covariance.power(-0.5) if covariance.positive_definite else None
        self._dense: Floats | None = None

    def observed(self, into_groups: Ints) -> Floats:
        """Return T under the given labels, in the order of the observations."""
        codes, order = self.grouping.codes, self.grouping.order
        scores = np.empty(self.links.n)
        scores[order] = self._unscaled(order, into_groups[codes[order], order])
        return scores * self._group_factor[codes]

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        unscaled = self._unscaled(batch.members, self._own_links(batch))
        starts = self.grouping.starts
        lows, highs, sums = (
            reduction.reduceat(unscaled, starts, axis=1) * self._group_factor
            for reduction in (np.minimum, np.maximum, np.add)
        )
        found = {"mod": np.maximum(highs, -lows).max(axis=1) ** 2}
        if self.whitener is not None:
            found["ca_mod"] = self.whitener.largest_square(lows, highs, sums / self.grouping.sizes)
        found["mod_sum"] = -sums.sum(axis=1)
        return found

    def _unscaled(self, members: Ints, own_links: Floats | Ints) -> Floats:
        unscaled = self._degrees.take(members)
        unscaled *= self._others
        unscaled -= np.multiply(own_links, self.links.n - 1, dtype=float)
        unscaled *= self._precision.take(members)
        return unscaled

    def _own_links(self, batch: Batch) -> Floats | Ints:
        """Count each member's links into its own group. Both ways are exact."""
        n, groups = self.links.n, len(self.grouping.sizes)
        if n > _PRODUCT_MAX_N or n * groups > _PRODUCT_MAX_WORK:
            return self._count_bits(batch)
        if self._dense is None:
            self._dense = self.links.dense()
        return (batch.one_hot @ self._dense).take(batch.cells)

    def _count_bits(self, batch: Batch) -> Ints:
        bits = self.links.bits
        (count, n), words = batch.members.shape, bits.shape[1]
        masks = pack(batch.one_hot > 0)
        flat_members = batch.members + np.arange(0, count * n, n)[:, None]
        own_mask = np.empty((count, n), dtype=np.intp)
        own_mask.ravel()[flat_members] = batch.cells // n

        # A tile of the link matrix stays in cache while every labelling visits it.
        rows = max(1, min(n, _WORDS_PER_TILE // words))
        depth = max(1, _WORDS_PER_TILE // (rows * words))
        own = np.empty((count, n), dtype=np.uint16)
        for top in range(0, n, rows):
            tile = bits[top : top + rows]
            for first in range(0, count, depth):
                place = np.s_[first : first + depth, top : top + rows]
                shared = masks.take(own_mask[place], axis=0)
                shared &= tile
                np.bitwise_count(shared).sum(axis=2, dtype=np.uint16, out=own[place])
        return own.take(flat_members)
