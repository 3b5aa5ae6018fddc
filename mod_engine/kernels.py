"""The inner loops that numba compiles. Each gives exactly what its NumPy counterpart does.

`members` is labellings x n and lists the observations group after group; `sizes` are the groups'.
Indices are unsigned, which spares the compiled code a check for negative ones.
"""

import numpy as np
from numpy.typing import NDArray

from mod_engine.inputs import Floats, Ints

# A tile of the link matrix stays in the first-level cache while every labelling visits it.
_WORDS_PER_TILE = 2048
_FEWEST_TILE_ROWS = 16


def bit_count(word: np.uint64) -> int:
    """Count a word's set bits. Compiled code uses the processor's instruction instead."""
    return int(word).bit_count()


def group_codes(members: Ints, sizes: Ints) -> Ints:
    """Return each observation's group, labellings x n."""
    codes = np.empty(members.shape, dtype=np.uint16)
    for labelling in range(len(members)):
        start = 0
        for group, size in enumerate(sizes):
            for member in members[labelling, start : start + size]:
                codes[labelling, np.uintp(member)] = group
            start += size
    return codes


def own_links(bits: NDArray[np.uint64], codes: Ints, members: Ints, groups: int) -> Ints:
    """Return each observation's links into its own group, in the order of `members`."""
    (count, n), words = codes.shape, bits.shape[1]
    octets = np.zeros((count, groups, 8 * words), dtype=np.uint8)
    for labelling in range(count):
        for row in range(n):
            # As in numpy.packbits, a byte's first flag is its highest bit.
            octets[labelling, codes[labelling, row], row >> 3] |= 0x80 >> (row & 7)
    masks = octets.view(np.uint64)

    own = np.empty((count, n), dtype=np.uint16)
    tile_rows = max(_FEWEST_TILE_ROWS, _WORDS_PER_TILE // words)
    for top in range(0, n, tile_rows):
        for labelling in range(count):
            for row in range(top, min(top + tile_rows, n)):
                links, mask = bits[row], masks[labelling, codes[labelling, row]]
                total = 0
                for word in range(words):
                    total += bit_count(links[word] & mask[word])
                own[labelling, row] = total

    ordered = np.empty((count, n), dtype=np.uint16)
    for labelling in range(count):
        for place in range(n):
            ordered[labelling, place] = own[labelling, np.uintp(members[labelling, place])]
    return ordered


def line_links(windows: Ints, members: Ints, sizes: Ints, field: int) -> Ints:
    """The same for one variable. A row of `windows` is an observation's place, start and stop.

    A word of running counts has `field` bits for each of several groups.
    """
    count, n = members.shape
    own = np.empty((count, n), dtype=np.uint16)
    running = np.empty(n + 1, dtype=np.int64)
    ends, per_word, mask = np.cumsum(sizes), 63 // field, (1 << field) - 1
    for labelling in range(count):
        for first in range(0, len(sizes), per_word):
            groups = range(first, min(first + per_word, len(sizes)))
            running[:] = 0
            for group in groups:
                one = 1 << (group - first) * field
                for member in members[labelling, ends[group] - sizes[group] : ends[group]]:
                    running[windows[np.uintp(member), 0]] = one
            total = 0
            for place in range(n + 1):
                running[place], total = total, total + running[place]
            for group in groups:
                shift, start = (group - first) * field, ends[group] - sizes[group]
                rows, counts = members[labelling, start:], own[labelling, start:]
                for slot in range(sizes[group]):
                    row = np.uintp(rows[slot])
                    linked = running[windows[row, 2]] - running[windows[row, 1]]
                    counts[slot] = (linked >> shift & mask) - 1
    return own


def unscaled_scores(
    members: Ints, own: Ints, degrees: Floats, others: Floats, precision: Floats
) -> Floats:
    """Return the scores before their groups' factors, in the order of `members`."""
    count, n = members.shape
    scores = np.empty((count, n))
    for labelling in range(count):
        for place in range(n):
            row = np.uintp(members[labelling, place])
            gap = degrees[row] * others[place] - own[labelling, place] * (n - 1.0)
            scores[labelling, place] = gap * precision[row]
    return scores


def group_sums(values: Floats, codes: Ints, groups: int) -> Floats:
    """Return the sums of the rows of `values` by group, K x labellings x columns."""
    (count, n), columns = codes.shape, values.shape[1]
    sums = np.zeros((groups, count, columns), dtype=values.dtype)
    for labelling in range(count):
        for row in range(n):
            total, summand = sums[codes[labelling, row], labelling], values[row]
            for column in range(columns):
                total[column] += summand[column]
    return sums


def pair_sums(pair: NDArray[np.complex128], members: Ints, sizes: Ints) -> NDArray[np.complex128]:
    """Return the sums of `pair` by group, labellings x K."""
    sums = np.empty((len(members), len(sizes)), dtype=np.complex128)
    for labelling in range(len(members)):
        start = 0
        for group, size in enumerate(sizes):
            total = 0j
            for member in members[labelling, start : start + size]:
                total += pair[np.uintp(member)]
            sums[labelling, group] = total
            start += size
    return sums


def add_matches(by_row: Floats, codes: Ints, table: Floats, first_lag: int, last_lag: int) -> None:
    """Add the entry of each row's table that says which of its next neighbours share its group."""
    count, n = codes.shape
    matches = np.empty(n, dtype=np.uint16)
    for labelling in range(count):
        matches[:] = 0
        own = codes[labelling]
        for lag in range(first_lag, last_lag + 1):
            later, bit = own[lag:], np.uint16(1 << (last_lag - lag))
            for row in range(len(later)):
                matches[row] |= bit * (own[row] == later[row])
        for row in range(n):
            by_row[labelling, row] += table[row, matches[row]]
