"""Exact order statistics of more numbers than fit in memory."""

from collections.abc import Callable, Iterable

import numpy as np

from mod_engine._types import Floats

IN_MEMORY = 1 << 24
_BITS_PER_PASS = 20


def adjacent_order_statistics(
    chunks: Callable[[], Iterable[Floats]], rank: int, count: int
) -> tuple[float, float]:
    """Return the values at `rank` and `rank + 1` (from 0) among `count` non-negative floats.

    Such floats sort as their bit patterns do, so each pass over `chunks()` fixes some leading
    bits of the answer, until the candidates are few enough to hold.
    """
    if count <= IN_MEMORY:
        return _partition(np.concatenate([chunk.ravel() for chunk in chunks()]), rank, np.inf)

    prefix, free_bits = 0, 63
    while count > IN_MEMORY and free_bits:
        step = min(_BITS_PER_PASS, free_bits)
        histogram = np.zeros(1 << step, dtype=np.int64)
        for chunk in chunks():
            keys = chunk.ravel().view(np.int64)
            if free_bits < 63:
                keys = keys[keys >> free_bits == prefix] - (prefix << free_bits)
            histogram += np.bincount(keys >> (free_bits - step), minlength=len(histogram))
        bucket = int(np.searchsorted(np.cumsum(histogram), rank, side="right"))
        rank -= int(histogram[:bucket].sum())
        count = int(histogram[bucket])
        prefix, free_bits = prefix << step | bucket, free_bits - step

    low, high = np.array([prefix << free_bits, (prefix + 1) << free_bits]).view(float)
    above = np.inf
    if rank + 1 == count:
        above = min(chunk.min(where=chunk >= high, initial=np.inf) for chunk in chunks())
    if not free_bits:  # every candidate is the same number
        return float(low), float(low if rank + 1 < count else above)
    candidates = [chunk[(chunk >= low) & (chunk < high)] for chunk in chunks()]
    return _partition(np.concatenate(candidates), rank, above)


def _partition(values: Floats, rank: int, above: float) -> tuple[float, float]:
    values.partition(rank)
    return float(values[rank]), float(values[rank + 1 :].min(initial=above))
