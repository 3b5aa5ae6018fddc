"""Links of a single variable, found by sorting instead of visiting every pair.

They are exactly those that `distances.measure` leads to: the few pairs near the quantile are
computed with its arithmetic, and where rounding could decide a link, the answer is None.
"""

import math

import numpy as np

from mod_engine._types import Floats, Ints
from mod_engine.distances import centre_and_scale

# Bounds, three times over, the error of a^2 - 2ab + b^2 as a share of the larger square.
_ROUNDING = 2e-15
_BISECTIONS = 50
_MAX_CANDIDATES = 1 << 22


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
        return _ROUNDING * (self._second_largest + distance) ** 2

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
