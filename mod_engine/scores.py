"""MOD's scores for a batch of labellings, their covariance and their null distributions."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mod_engine import compiled
from mod_engine.compiled import product
from mod_engine.inputs import Floats, Grouping, Ints
from mod_engine.links import BitLinks, LineLinks, Links, pack
from mod_engine.permutation import Batch

# --- Count each observation's links into its own group, for a batch of labellings.


_FLOAT32_BITS, _INT64_BITS = 24, 63
# The product holds n x n floats and costs n for each column of labels. Counting bits costs about
# two such columns, and an overhead that matters only while n is small.
_PRODUCT_MAX_N = 4096
_BIT_COUNT_COLUMNS, _BIT_COUNT_OVERHEAD = 2, 2000
_WORDS_PER_TILE = 1 << 16


def link_counter(links: Links, sizes: Ints) -> "LineCounter | BitCounter":
    if isinstance(links, LineLinks):
        return LineCounter(links, sizes)
    assert isinstance(links, BitLinks)
    return BitCounter(links, sizes)


class LineCounter:
    """Counts one variable's links as differences of running counts, in ascending order."""

    def __init__(self, links: LineLinks, sizes: Ints) -> None:
        self._windows = np.column_stack([links.places, links.starts, links.stops]).astype(np.uint16)
        self._places = links.places + 1
        # By place, since reading the running counts in ascending order is quickest.
        self._starts, self._stops = np.zeros((2, links.n + 1), dtype=np.intp)
        self._starts[self._places], self._stops[self._places] = links.starts, links.stops
        # One 64-bit word carries the running counts of several groups.
        self._field = int(sizes.max()).bit_length()
        layer, place = np.divmod(np.arange(len(sizes)), _INT64_BITS // self._field)
        self._layers = int(layer[-1]) + 1
        self._layer_origins = np.repeat(layer * (links.n + 1), sizes)
        self._shifts = np.repeat(place * self._field, sizes)
        self._ones = 1 << self._shifts

    def own_links(self, batch: Batch) -> Ints:
        """Return the counts in the order of `batch.members`."""
        if batch.kernels:
            sizes = batch.grouping.sizes
            return batch.kernels.line_links(self._windows, batch.members, sizes, self._field)
        running = np.zeros((len(batch.members), self._layers, len(self._stops)), dtype=np.int64)
        cells = self._places.take(batch.members)
        if self._layers > 1:
            cells += self._layer_origins
        for counts, row in zip(running, cells, strict=True):
            counts.ravel()[row] = self._ones
        np.cumsum(running, axis=2, out=running)
        linked = running.take(self._stops, axis=2)
        linked -= running.take(self._starts, axis=2)
        cells += np.arange(0, running.size, running[0].size)[:, None]
        own: Ints = linked.take(cells)
        own >>= self._shifts
        own &= (1 << self._field) - 1
        own -= 1
        return own


class BitCounter:
    """Three exact ways to the product of the link matrix and the labels."""

    def __init__(self, links: BitLinks, sizes: Ints) -> None:
        self._links = links
        # Counts are small whole numbers, so one float32 column carries those of several groups.
        self._field = int(sizes.max()).bit_length()
        self._column, place = np.divmod(np.arange(len(sizes)), _FLOAT32_BITS // self._field)
        self._shifts = np.repeat(place * self._field, sizes).astype(np.int32)

    def own_links(self, batch: Batch) -> Ints:
        """Return the counts in the order of `batch.members`."""
        if batch.kernels:
            groups = len(batch.grouping.sizes)
            return batch.kernels.own_links(self._links.bits, batch.codes, batch.members, groups)
        n, columns = self._links.n, self._column[-1] + 1
        if n <= _PRODUCT_MAX_N and columns <= _BIT_COUNT_COLUMNS + _BIT_COUNT_OVERHEAD / n:
            return self._by_product(batch)
        return self._by_bits(batch)

    @cached_property
    def _dense(self) -> Floats:
        return self._links.dense()

    def _by_product(self, batch: Batch) -> Ints:
        count, n = batch.members.shape
        cells = batch.cells(self._column)
        labels = np.zeros(((self._column[-1] + 1) * count, n), dtype=np.float32)
        labels.ravel()[cells] = (1 << self._shifts).astype(np.float32)
        own: Ints = product(labels, self._dense).take(cells).astype(np.int32)
        own >>= self._shifts
        own &= (1 << self._field) - 1
        return own

    def _by_bits(self, batch: Batch) -> Ints:
        bits, sizes = self._links.bits, batch.grouping.sizes
        (count, n), words = batch.members.shape, bits.shape[1]
        masks = pack(batch.one_hot > 0)
        own_mask = np.empty((count, n), dtype=np.intp)
        first_mask = np.repeat(np.arange(len(sizes)) * count, sizes)
        own_mask.ravel()[batch.places] = first_mask + np.arange(count)[:, None]

        # A tile of the link matrix stays in cache while every labelling visits it.
        rows = max(1, min(n, _WORDS_PER_TILE // (4 * words)))
        depth = max(1, _WORDS_PER_TILE // (rows * words))
        own = np.empty((count, n), dtype=np.uint16)
        for top in range(0, n, rows):
            tile = bits[top : top + rows]
            for first in range(0, count, depth):
                place = np.s_[first : first + depth, top : top + rows]
                shared = masks.take(own_mask[place], axis=0)
                shared &= tile
                np.bitwise_count(shared).sum(axis=2, dtype=np.uint16, out=own[place])
        return own.take(batch.places)


# --- Sigma, the null covariance of the scores, held as its K x K core.


NOT_POSITIVE_DEFINITE = (
    "Sigma is not positive definite, so there is no CA-MOD; MOD's asymptotic p-value takes its "
    "negative eigenvalues as zero. Larger groups or another quantile may help."
)
_SMALLEST_EIGENVALUE = 1e-10


@dataclass(frozen=True)
class Covariance:
    """Sigma acts as `within[k]` on contrasts inside group k, and as `core` on group means."""

    sizes: Ints
    within: Floats
    core: Floats

    @classmethod
    def from_links(cls, links: Links, sizes: Ints) -> "Covariance":
        n, m = links.n, sizes.astype(float)
        p12, p22 = links.p12, links.p0 * (1 - links.p0)
        c = 1 / (n - m) + 1 / (m - 1)
        rho = (c * p12 - (3 * p12 - p22) / (m - 1) ** 2) / (c * (p22 - p12))
        loading = np.sqrt(m * (m - 1) / (n - m))
        core = np.outer(loading, loading) * (p22 - (n + 2) * p12) / ((n - 1) * (p22 - p12))
        np.fill_diagonal(core, 1 + (m - 1) * rho)
        return cls(sizes, 1 - rho, core)

    @property
    def positive_definite(self) -> bool:
        smallest = min(self.within.min(), np.linalg.eigvalsh(self.core)[0])
        return bool(smallest > _SMALLEST_EIGENVALUE)

    def power(self, exponent: float) -> "Covariance":
        """Return Sigma ** exponent. Negative eigenvalues count as zero."""
        values, vectors = np.linalg.eigh(self.core)
        core = (vectors * np.maximum(values, 0) ** exponent) @ vectors.T
        return Covariance(self.sizes, np.maximum(self.within, 0) ** exponent, core)

    def offsets(self, means: Floats) -> Floats:
        """Return o with (Sigma v)_i = within[k] * v_i + o[k], from the group means of v."""
        root = np.sqrt(self.sizes)
        # einsum adds in one order whatever the number of rows, which BLAS does not promise.
        mixed = np.einsum("...l,lk->...k", means * root, self.core)
        return np.asarray(mixed / root - self.within * means)

    def apply(self, vector: Floats, codes: Ints) -> Floats:
        means = np.bincount(codes, vector) / self.sizes
        return self.within[codes] * vector + self.offsets(means)[codes]

    def largest_square(self, lows: Floats, highs: Floats, means: Floats) -> Floats:
        """Return max_i (Sigma v)_i ** 2 from each group's least, greatest and mean v."""
        offsets = self.offsets(means)
        largest = np.maximum(self.within * highs + offsets, -(self.within * lows + offsets))
        return np.asarray(largest.max(axis=-1) ** 2)


# --- The published null distributions: a Gaussian maximum for MOD, a Gumbel law for CA-MOD.


_SMALL_GROUP = 32
_DRAWS_PER_BATCH = 1 << 14


def gumbel_pvalue(statistic: float, n: int) -> float:
    shifted = statistic - 2 * math.log(n) + math.log(math.log(n))
    return -math.expm1(-math.exp(-shifted / 2) / math.sqrt(math.pi))


def gumbel_critical_value(alpha: float, n: int) -> float:
    shifted = -2 * math.log(-math.sqrt(math.pi) * math.log1p(-alpha))
    return shifted + 2 * math.log(n) - math.log(math.log(n))


def gaussian_maxima(links: Links, sizes: list[int], draws: int, rng: np.random.Generator) -> Floats:
    """Draw max_i Z_i ** 2 for Z ~ N(0, Sigma), at a cost that does not grow with n."""
    # Sorted sizes make the draws independent of what the groups are called.
    root = Covariance.from_links(links, np.sort(sizes)).power(0.5)
    batches = []
    for start in range(0, draws, _DRAWS_PER_BATCH):
        count = min(_DRAWS_PER_BATCH, draws - start)
        summaries = [_normal_summaries(int(size), count, rng) for size in root.sizes]
        batches.append(root.largest_square(*np.stack(summaries, axis=-1)))
    return np.concatenate(batches)


def _normal_summaries(size: int, draws: int, rng: np.random.Generator) -> Floats:
    """Draw the least, the greatest and the mean of `size` standard normals."""
    if size <= _SMALL_GROUP:
        normals = rng.standard_normal((size, draws))
        return np.array([normals.min(axis=0), normals.max(axis=0), normals.mean(axis=0)])

    from scipy.special import ndtri

    # The two extremes are drawn exactly, as uniform order statistics.
    upper_tail = -np.expm1(-rng.standard_exponential(draws) / size)
    lower_tail = -np.expm1(-rng.standard_exponential(draws) / (size - 1)) * (1 - upper_tail)
    low, high = ndtri(lower_tail), -ndtri(upper_tail)
    # The rest are truncated normals. Their sum is taken as normal, with its exact moments.
    mass = (1 - upper_tail - lower_tail) * math.sqrt(2 * math.pi)
    at_low, at_high = np.exp(-(low**2) / 2) / mass, np.exp(-(high**2) / 2) / mass
    mean = at_low - at_high
    variance = 1 + low * at_low - high * at_high - mean**2
    rest = (size - 2) * mean + np.sqrt((size - 2) * variance) * rng.standard_normal(draws)
    return np.array([low, high, (low + high + rest) / size])


# --- The scores T, and the three statistics built on them, for a batch of labellings.


# NumPy passes over one variable's counts some twenty times, so they must stay in a near cache.
_CELLS_PER_PART = 1 << 16


class Scorer:
    """Holds all that does not depend on the labelling."""

    width = 0

    def __init__(self, links: Links, grouping: Grouping) -> None:
        self.links, self.grouping = links, grouping
        self.matrix_free = isinstance(links, LineLinks)
        n, m = links.n, grouping.sizes
        root_c = np.sqrt(1 / (n - m) + 1 / (m - 1))
        share = links.degrees / (n - 1)
        spread = np.sqrt(share * (1 - share) * (1 + 1 / n))
        # T_i = (d_i (m - 1) - w_i (n - 1)) * group factor / spread_i, and 0 where isolated.
        self._precision = np.divide(1, spread, out=np.zeros(n), where=spread > 0)
        self._degrees = links.degrees.astype(float)
        self._others = np.repeat(m - 1.0, m)
        self._group_factor = 1 / ((n - m) * (m - 1) * root_c)

        covariance = Covariance.from_links(links, m)
        self.whitener = covariance.power(-0.5) if covariance.positive_definite else None
        self._counter = link_counter(links, m)

    def kernels_for(self, n_resamples: int) -> compiled.Kernels | None:
        """Return the compiled kernels, if counting these links so many times pays for them."""
        return compiled.kernels_for(self.links.n, n_resamples, self.matrix_free)

    def observed(self, into_groups: Ints) -> Floats:
        """Return T under the given labels, in the order of the observations."""
        codes, order = self.grouping.codes, self.grouping.order
        scores = np.empty(self.links.n)
        scores[order] = self._unscaled(order, into_groups[codes[order], order])
        return scores * self._group_factor[codes]

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        parts = batch.parts(_CELLS_PER_PART) if self.matrix_free and not batch.kernels else [batch]
        lows, highs, sums = (
            np.hstack([self._summaries(part) for part in parts]) * self._group_factor
        )
        found = {"mod": np.maximum(highs, -lows).max(axis=1) ** 2}
        if self.whitener is not None:
            found["ca_mod"] = self.whitener.largest_square(lows, highs, sums / self.grouping.sizes)
        found["mod_sum"] = -sums.sum(axis=1)
        return found

    def _summaries(self, batch: Batch) -> Floats:
        """Return the least, the greatest and the sum of unscaled scores: 3 x labellings x K."""
        own_links = self._counter.own_links(batch)
        if batch.kernels:
            unscaled = batch.kernels.unscaled_scores(
                batch.members, own_links, self._degrees, self._others, self._precision
            )
        else:
            unscaled = self._unscaled(batch.members, own_links)
        starts, reductions = self.grouping.starts, (np.minimum, np.maximum, np.add)
        return np.array([each.reduceat(unscaled, starts, axis=1) for each in reductions])

    def _unscaled(self, members: Ints, own_links: Ints) -> Floats:
        unscaled = self._degrees.take(members)
        unscaled *= self._others
        unscaled -= np.multiply(own_links, self.links.n - 1, dtype=float)
        unscaled *= self._precision.take(members)
        return unscaled
