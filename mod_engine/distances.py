"""Pairwise distances, a strip of rows at a time, so that no n x n matrix has to exist."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from mod_engine._types import Floats, Metric
from mod_engine.exceptions import SampleError
from mod_engine.threads import product

# A multiple of 8, so that a strip starts on a byte of the packed links.
STRIP_ROWS = 256
_CENTRE_ROWS = 15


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

    def strips(self) -> Iterator[tuple[int, Floats]]:
        """Yield each pair once; the diagonal and what lies below it are infinite."""
        below = np.tri(STRIP_ROWS, dtype=bool)
        for start in range(0, self.n, STRIP_ROWS):
            strip = self.block(start, min(start + STRIP_ROWS, self.n))
            rows = len(strip)
            strip[:, :rows][below[:rows, :rows]] = np.inf
            yield start, strip

    def matrix(self) -> Floats:
        upper = np.zeros((self.n, self.n))
        for start, strip in self.strips():
            upper[start : start + len(strip), start:] = np.triu(strip, 1)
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
    unit = float(np.ldexp(1.0, np.frexp(max(np.nanmax(centred), -np.nanmin(centred)))[1]))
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
