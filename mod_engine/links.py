"""Link the pairs of observations that lie within tau of each other."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mod_engine.compiled import map_in_order, product
from mod_engine.inputs import Floats, Grouping, Ints, Metric, SampleError, check_share
from mod_engine.residuals import power_of_two_above

IN_MEMORY = 1 << 24
_BITS_PER_PASS = 20

# A multiple of 8, so that a strip starts on a byte of the packed links.
STRIP_ROWS = 256
_BELOW = np.tri(STRIP_ROWS, dtype=bool)
_CENTRE_ROWS = 15

# Bounds, three times over, the error of a^2 - 2ab + b^2 as a share of the larger square.
_RELATIVE_ERROR = 2e-15
_BISECTIONS = 50
_MAX_CANDIDATES = 1 << 22

# Distances that are equal on paper differ in their last digits, and must be linked alike.
_TIE_TOLERANCE = 1e-10
# Beyond this ratio of a squared norm to tau squared, the Gram matrix rounds more than that.
_GRAM_RANGE = 1e4
# From this many observations, a single variable is quicker to sort than to compare pair by pair.
_LINE_MIN_N = 1000


# --- Exact order statistics of more numbers than fit in memory.


def adjacent_order_statistics(
    each_chunk: Callable[[Callable[[Floats], Any]], Iterable[Any]], rank: int, count: int
) -> tuple[float, float]:
    """Return the values at `rank` and `rank + 1` (from 0) among `count` non-negative floats.

    `each_chunk(f)` gives `f` of every chunk of them. Such floats sort as their bit patterns do, so
    each pass fixes some leading bits of the answer, until the candidates are few enough to hold.
    """
    if count <= IN_MEMORY:
        return _partition(np.concatenate(list(each_chunk(np.ravel))), rank, np.inf)

    def counted(chunk: Floats) -> Ints:
        keys = chunk.ravel().view(np.int64)
        if free_bits < 63:
            keys = keys[keys >> free_bits == prefix] - (prefix << free_bits)
        return np.bincount(keys >> (free_bits - step), minlength=1 << step)

    prefix, free_bits = 0, 63
    while count > IN_MEMORY and free_bits:
        step = min(_BITS_PER_PASS, free_bits)
        histogram = sum(each_chunk(counted), np.zeros(1 << step, dtype=np.int64))
        bucket = int(np.searchsorted(np.cumsum(histogram), rank, side="right"))
        rank -= int(histogram[:bucket].sum())
        count = int(histogram[bucket])
        prefix, free_bits = prefix << step | bucket, free_bits - step

    low, high = np.array([prefix << free_bits, (prefix + 1) << free_bits]).view(float)
    above = np.inf
    if rank + 1 == count:
        above = min(each_chunk(lambda chunk: chunk.min(where=chunk >= high, initial=np.inf)))
    if not free_bits:  # every candidate is the same number
        return float(low), float(low if rank + 1 < count else above)
    candidates = list(each_chunk(lambda chunk: chunk[(chunk >= low) & (chunk < high)]))
    return _partition(np.concatenate(candidates), rank, above)


def _partition(values: Floats, rank: int, above: float) -> tuple[float, float]:
    values.partition(rank)
    return float(values[rank]), float(values[rank + 1 :].min(initial=above))


# --- Pairwise distances, a strip of rows at a time, so that no n x n matrix has to exist.


@dataclass(frozen=True)
class Distances:
    """`block(a, b)` gives rows a:b against columns a:, as (distance / unit) ** power.

    `magnitude` is the size of the terms that cancel in a block: it bounds the rounding error.
    `unmeasured` counts the pairs with no variable in common, whose distance is infinite.
    """

    n: int
    block: Callable[[int, int], Floats]
    power: int = 1
    unit: float = 1.0
    magnitude: float = 0.0
    unmeasured: int = 0

    @property
    def pairs(self) -> int:
        return self.n * (self.n - 1) // 2

    @property
    def measured_pairs(self) -> int:
        return self.pairs - self.unmeasured

    @property
    def starts(self) -> range:
        return range(0, self.n, STRIP_ROWS)

    def strip(self, start: int) -> Floats:
        """The strips have each pair once; the diagonal and what lies below it are infinite."""
        strip = self.block(start, min(start + STRIP_ROWS, self.n))
        strip[:, : len(strip)][_BELOW[: len(strip), : len(strip)]] = np.inf
        return strip

    def each_strip(self, work: Callable[[Floats], Any]) -> Iterator[Any]:
        """What `work` makes of each strip in turn. Many are worked on side by side."""
        apply = map_in_order if self.pairs > IN_MEMORY else map
        return apply(lambda start: work(self.strip(start)), self.starts)

    def matrix(self) -> Floats:
        upper = np.zeros((self.n, self.n))
        for start in self.starts:
            upper[start : start + STRIP_ROWS, start:] = np.triu(self.strip(start), 1)
        return np.asarray((upper + upper.T) ** (1 / self.power) * self.unit)


def measure(x: Floats, metric: Metric) -> Distances:
    """Choose the fastest way to the distances between the rows of `x`."""
    if np.isnan(x).any():
        if metric != "euclidean":
            raise SampleError("Missing values can be kept only with the Euclidean metric.")
        return _euclidean_with_gaps(x)
    if metric == "precomputed":
        return _precomputed(x)
    return _euclidean(x) if metric == "euclidean" else pair_by_pair(x, metric)


def stored(distances: Distances) -> Distances:
    """Keep the strips, for distances that are read more than once."""
    return replace(distances, block=cache(distances.block))


def centre_and_scale(x: Floats) -> tuple[Floats, float]:
    """Return the columns about their centres, in a unit above the largest; and that unit."""
    # A median, unlike a mean, stays among the data when one row is wild.
    sample = x[:: max(1, len(x) // _CENTRE_ROWS)]
    centre = np.median(sample, axis=0)
    unsampled = np.isnan(centre)
    if unsampled.any():
        centre[unsampled] = np.ma.median(np.ma.masked_invalid(x[:, unsampled]), axis=0).filled(0)
    centred = x - centre
    # A power of two rescales without rounding, and keeps squares from overflowing.
    unit = power_of_two_above(centred)
    centred /= unit
    return centred, unit


def _euclidean(x: Floats) -> Distances:
    centred, unit = centre_and_scale(x)
    norms = np.einsum("ij,ij->i", centred, centred)

    def block(start: int, stop: int) -> Floats:
        squares = product(-2 * centred[start:stop], centred[start:].T)
        squares += norms[start:stop, None]
        squares += norms[start:]
        return np.abs(squares, out=squares)

    # Terms cancel only between two rows that are both far out, hence the second largest.
    return Distances(len(x), block, 2, unit, magnitude=float(np.sort(norms)[-2]))


def _euclidean_with_gaps(x: Floats) -> Distances:
    centred, unit = centre_and_scale(x)
    present = (~np.isnan(centred)).astype(float)
    centred = np.nan_to_num(centred, copy=False)
    squared = centred**2

    def block(start: int, stop: int) -> Floats:
        shared = present[start:stop] @ present[start:].T
        squares = squared[start:stop] @ present[start:].T + present[start:stop] @ squared[start:].T
        squares -= 2 * (centred[start:stop] @ centred[start:].T)
        squares = np.abs(squares) * (x.shape[1] / np.maximum(shared, 1))
        squares[shared == 0] = np.inf
        return np.asarray(squares)

    distances = Distances(len(x), block, 2, unit, unmeasured=_count_disjoint_pairs(present))
    if not distances.measured_pairs:
        raise SampleError(
            "No two observations have a variable in common, so there are no distances. "
            "Keep to observations that overlap.",
            code="no_overlap",
            rows=(0, 1),
        )
    return distances


def _count_disjoint_pairs(present: Floats) -> int:
    """Count the pairs of rows that have no variable in common."""
    # Two rows overlap if both have the fullest variable, or both have over half of all.
    if present.all(axis=0).any() or 2 * present.sum(axis=1).min() > present.shape[1]:
        return 0
    strips = (present[start : start + STRIP_ROWS] for start in range(0, len(present), STRIP_ROWS))
    return sum(int(np.count_nonzero(strip @ present.T == 0)) for strip in strips) // 2


def _precomputed(matrix: Floats) -> Distances:
    if matrix.shape[0] != matrix.shape[1]:
        raise SampleError(
            f"Precomputed distances must be a square matrix, not of shape {matrix.shape}. "
            "scipy.spatial.distance.squareform expands a condensed one."
        )
    slack = 1e-7 * np.abs(matrix).max()
    if matrix.min() < -slack or np.abs(np.diagonal(matrix)).max() > slack:
        raise SampleError("Precomputed distances must be non-negative, with a zero diagonal.")

    def block(start: int, stop: int) -> Floats:
        strip = matrix[start:stop, start:]
        if np.abs(strip - matrix[start:, start:stop].T).max() > slack:
            raise SampleError("Precomputed distances must be symmetric.")
        return np.asarray(np.abs(strip))

    return Distances(len(matrix), block)


def pair_by_pair(x: Floats, metric: Metric) -> Distances:
    """Distances from SciPy: any metric, and no cancellation."""
    from scipy.spatial.distance import cdist

    options = _whole_sample_options(x, metric)

    def block(start: int, stop: int) -> Floats:
        try:
            strip = cdist(x[start:stop], x[start:], metric, **options)
        except (ValueError, TypeError) as error:
            raise SampleError(
                f"The metric {metric!r} failed ({error}). Use a name that "
                "scipy.spatial.distance knows, such as 'euclidean' or 'cityblock'."
            ) from error
        np.fill_diagonal(strip, 0)
        bad = ~(np.isfinite(strip) & (strip > -1e-12))
        if bad.any():
            first, second = np.argwhere(bad)[0] + start
            raise SampleError(
                f"The metric {metric!r} gives no finite, non-negative distance between "
                f"observations {first} and {second}. Choose another metric.",
                code="no_distance",
                metric=metric,
                rows=(int(first), int(second)),
            )
        return np.asarray(np.abs(strip))

    return Distances(len(x), block)


def _whole_sample_options(x: Floats, metric: Metric) -> dict[str, Any]:
    # Left alone, SciPy would estimate these afresh from each strip.
    if metric in ("seuclidean", "se", "s"):
        return {"V": x.var(axis=0, ddof=1)}
    if metric in ("mahalanobis", "mahal", "mah"):
        if len(x) <= x.shape[1] or np.linalg.matrix_rank(x - x.mean(axis=0)) < x.shape[1]:
            raise SampleError(
                "The Mahalanobis metric needs more observations than variables, and no variable "
                "that is a combination of others. Choose another metric.",
                code="singular_metric",
            )
        return {"VI": np.linalg.inv(np.atleast_2d(np.cov(x.T)))}
    return {}


# --- Links of a single variable, found by sorting instead of visiting every pair.
#
# They are exactly those that `measure` leads to: the few pairs near the quantile are
# computed with its arithmetic, and where rounding could decide a link, the answer is None.


class Line:
    """One variable's values in ascending order. Distances are in the unit of `measure`."""

    def __init__(self, x: Floats) -> None:
        centred, _ = centre_and_scale(x)
        self._values = centred[:, 0]
        self._order = np.argsort(self._values)
        self._sorted = self._values[self._order]
        self._second_largest = float(np.sort(np.abs(self._values))[-2])
        self._first_after = np.arange(1, len(x) + 1)

    def adjacent_squares(self, rank: int) -> tuple[float, float] | None:
        """Return the squared distances at `rank` and `rank + 1`, counting from 0."""
        low, high = self._bracket(rank)[0], self._bracket(rank + 1)[1]
        # Once for the error of the pairs sought, and once for that of the pairs left out.
        margin = 2 * self._error(high)
        if low**2 <= margin:
            return None
        starts, stops = (self._stops(math.sqrt(s)) for s in (low**2 - margin, high**2 + margin))
        counts = stops - starts
        rank -= int((starts - self._first_after).sum())
        if not rank + 1 < counts.sum() <= _MAX_CANDIDATES:
            return None

        lower = np.repeat(np.arange(len(counts)), counts)
        upper = np.arange(len(lower)) + (stops - np.cumsum(counts))[lower]
        rows = self._order[lower], self._order[upper]
        first, second = self._values[np.minimum(*rows)], self._values[np.maximum(*rows)]
        squares = np.sort(np.abs(-2 * first * second + first * first + second * second))
        return float(squares[rank]), float(squares[rank + 1])

    def windows(self, cutoff: float) -> tuple[Ints, Ints, Ints] | None:
        """Return each row's place in ascending order, and the start and stop of its neighbours'.

        Its neighbours, among which it counts itself, are within a squared distance of `cutoff`.
        """
        margin = self._error(math.sqrt(cutoff))
        if cutoff <= margin:
            return None
        stops, widest = (self._stops(math.sqrt(s)) for s in (cutoff - margin, cutoff + margin))
        if (stops != widest).any():
            return None
        starts = np.searchsorted(stops, np.arange(len(stops)), side="right")
        places = np.argsort(self._order)
        return places, starts[places], stops[places]

    def _error(self, distance: float) -> float:
        """Bound the rounding error in the square of a distance of about this size."""
        return _RELATIVE_ERROR * (self._second_largest + distance) ** 2

    def _stops(self, distance: float) -> Ints:
        """Return, for each place, the first that lies more than `distance` above it."""
        return np.searchsorted(self._sorted, self._sorted + distance, side="right")

    def _bracket(self, rank: int) -> tuple[float, float]:
        """Return a narrow interval round the distance at `rank`."""
        low, high = 0.0, 2 * float(self._sorted[-1] - self._sorted[0])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if (self._stops(middle) - self._first_after).sum() > rank:
                high = middle
            else:
                low = middle
        return low, high


# --- The link matrix.


@dataclass(frozen=True)
class Links(ABC):
    """A symmetric 0/1 link matrix, with each observation's number of links."""

    tau: float
    degrees: Ints

    @property
    def n(self) -> int:
        return len(self.degrees)

    @property
    def isolated(self) -> Ints:
        """The observations that are linked to none or to all."""
        return np.flatnonzero((self.degrees == 0) | (self.degrees == self.n - 1))

    @property
    def p0(self) -> float:
        return float(self.degrees.sum() / (self.n * (self.n - 1)))

    @property
    def p12(self) -> float:
        n, p0, degrees = self.n, self.p0, self.degrees
        squares = degrees * (1 - p0) ** 2 + (n - 1 - degrees) * p0**2
        return float(((degrees - (n - 1) * p0) ** 2 - squares).sum() / (n * (n - 1) * (n - 2)))

    @abstractmethod
    def into_groups(self, grouping: Grouping) -> Ints:
        """Count each observation's links into each group (K x n)."""


@dataclass(frozen=True)
class LineLinks(Links):
    """Links of one variable: to all others whose place in ascending order is in start:stop."""

    places: Ints
    starts: Ints
    stops: Ints

    def into_groups(self, grouping: Grouping) -> Ints:
        running = np.zeros((len(grouping.sizes), self.n + 1), dtype=np.intp)
        running[grouping.codes, self.places + 1] = 1
        np.cumsum(running, axis=1, out=running)
        counts = running.take(self.stops, axis=1) - running.take(self.starts, axis=1)
        counts[grouping.codes, np.arange(self.n)] -= 1
        return counts


@dataclass(frozen=True)
class BitLinks(Links):
    """Links at one bit a pair."""

    bits: NDArray[np.uint64]

    def dense(self) -> Floats:
        return np.unpackbits(self.bits.view(np.uint8), axis=1, count=self.n).astype(np.float32)

    def into_groups(self, grouping: Grouping) -> Ints:
        members = pack(grouping.codes == np.arange(len(grouping.sizes))[:, None])
        return np.array(
            [np.bitwise_count(self.bits & group).sum(axis=1, dtype=np.intp) for group in members]
        )


def pack(flags: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Pack each row of flags into 64-bit words."""
    packed = np.packbits(flags, axis=-1)
    words = np.zeros((len(flags), -(-packed.shape[1] // 8)), dtype=np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def link(x: Floats, metric: Metric, quantile: float, tau: float | None = None) -> Links:
    """Link the rows of `x` at `tau`, or else at a quantile of their distances."""
    check_share("quantile", quantile)
    if tau is not None and not 0 <= tau < np.inf:
        raise SampleError(f"tau must be a finite distance of at least 0, not {tau!r}.")

    distances = _kept_if_small(measure(x, metric))
    on_a_line = metric == "euclidean" and x.shape[1] == 1 and len(x) >= _LINE_MIN_N
    links = _link_line(Line(x), distances, quantile, tau) if on_a_line else None
    if links is not None:
        return links
    threshold = _quantile(distances, quantile) if tau is None else float(tau)
    if _rounds_too_much(distances, threshold):
        distances = _kept_if_small(pair_by_pair(x, metric))
        threshold = _quantile(distances, quantile) if tau is None else threshold
    return _link_within(distances, threshold)


def link_distances(distances: Distances, quantile: float) -> Links:
    return _link_within(distances, _quantile(distances, quantile))


def _kept_if_small(distances: Distances) -> Distances:
    return stored(distances) if distances.pairs <= IN_MEMORY else distances


def _rounds_too_much(distances: Distances, threshold: float) -> bool:
    return distances.magnitude > _GRAM_RANGE * (threshold / distances.unit) ** distances.power


def _cutoff(distances: Distances, threshold: float) -> float:
    """Return the largest value in a strip that counts as a link."""
    return (threshold / distances.unit) ** distances.power * (1 + _TIE_TOLERANCE)


def _link_line(
    line: Line, distances: Distances, quantile: float, tau: float | None
) -> Links | None:
    """Return the links of one variable, or None if only its strips can settle them."""
    if tau is None:
        rank, fraction = _position(distances, quantile)
        neighbours = line.adjacent_squares(rank)
        if neighbours is None:
            return None
        tau = _interpolate(distances, neighbours, fraction)
    windows = line.windows(_cutoff(distances, float(tau)))
    if windows is None or _rounds_too_much(distances, tau):
        return None
    places, starts, stops = windows
    return _checked(LineLinks(float(tau), stops - starts - 1, places, starts, stops), distances)


def _link_within(distances: Distances, threshold: float) -> Links:
    bits = _link_bits(distances, _cutoff(distances, threshold))
    degrees = np.bitwise_count(bits).sum(axis=1, dtype=np.intp)
    return _checked(BitLinks(threshold, degrees, bits), distances)


def _checked(links: Links, distances: Distances) -> Links:
    threshold = links.tau
    if links.p0 == 0:
        raise SampleError(f"No pair lies within tau = {threshold:g}. Choose a larger tau.")
    if links.degrees.sum() == 2 * distances.measured_pairs:
        raise SampleError(
            f"Every pair lies within tau = {threshold:g}, so no test exists: all distances are "
            "equal, or tau reaches the largest. Check that the data vary, or lower the threshold."
        )
    return links


def _quantile(distances: Distances, quantile: float) -> float:
    """Interpolate between two order statistics, as `numpy.quantile` does."""
    rank, fraction = _position(distances, quantile)
    neighbours = adjacent_order_statistics(distances.each_strip, rank, distances.pairs)
    return _interpolate(distances, neighbours, fraction)


def _position(distances: Distances, quantile: float) -> tuple[int, float]:
    """Return the rank just below a quantile, and the share of the way to the next."""
    rank, fraction = divmod(quantile * (distances.measured_pairs - 1), 1)
    return int(rank), fraction


def _interpolate(distances: Distances, neighbours: Iterable[float], fraction: float) -> float:
    low, high = (value ** (1 / distances.power) * distances.unit for value in neighbours)
    return float(low + fraction * (high - low) if fraction else low)


def _link_bits(distances: Distances, cutoff: float) -> NDArray[np.uint64]:
    bits = np.zeros((distances.n, -(-distances.n // 64)), dtype=np.uint64)
    octets = bits.view(np.uint8)

    def halves(strip: Floats) -> list[NDArray[np.uint8]]:
        linked = strip <= cutoff
        return [np.packbits(half, axis=1) for half in (linked, np.ascontiguousarray(linked.T))]

    for start, both in zip(distances.starts, distances.each_strip(halves), strict=True):
        for packed in both:
            octets[start : start + len(packed), start // 8 : start // 8 + packed.shape[1]] |= packed
    return bits
