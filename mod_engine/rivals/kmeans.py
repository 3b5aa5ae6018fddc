"""Hartigan and Wong's k-means. Lloyd's, which SciPy has, ends in other clusters than GLP's."""

import numpy as np

from mod_engine._types import Floats, Ints

_MAX_ROUNDS = 50
_MAX_QUICK_MOVES_PER_ROW = 50


class _Clustering:
    """Centres change only at a move, so all rows up to the next mover are judged at once."""

    def __init__(self, points: Floats, nearest: Ints) -> None:
        self.points = points
        self.home, self.alternate = nearest[:, 0].copy(), nearest[:, 1].copy()
        self.sizes = np.bincount(self.home).astype(float)
        self.centres = np.array(
            [points[self.home == k].mean(axis=0) for k in range(len(self.sizes))]
        )
        self.squares = _squares(points, self.centres)
        self.rows = np.arange(len(points))

    def _gains(self) -> Floats:
        factor = np.divide(
            self.sizes, self.sizes - 1, out=np.zeros_like(self.sizes), where=self.sizes > 1
        )
        return factor[self.home] * self.squares[self.rows, self.home]

    def _move(self, row: int, target: int) -> None:
        source = self.home[row]
        for cluster, change in ((source, -1), (target, 1)):
            self.sizes[cluster] += change
            self.centres[cluster] += (
                change * (self.points[row] - self.centres[cluster]) / self.sizes[cluster]
            )
            self.squares[:, cluster] = _squares(self.points, self.centres[[cluster]])[:, 0]
        self.home[row], self.alternate[row] = target, source

    def full_pass(self) -> bool:
        """Offer each row every other cluster. Return whether any moved."""
        start = 0
        while True:
            costs = self.squares * (self.sizes / (self.sizes + 1))
            costs[self.rows, self.home] = np.inf
            best = costs.argmin(axis=1)
            movers = np.flatnonzero((costs[self.rows, best] < self._gains())[start:]) + start
            passed = self.rows[start : movers[0] if len(movers) else None]
            passed = passed[self.sizes[self.home[passed]] > 1]
            self.alternate[passed] = best[passed]
            if not len(movers):
                return start > 0
            self._move(movers[0], best[movers[0]])
            start = movers[0] + 1

    def quick_passes(self) -> None:
        """Offer each row its alternate alone, round and round until none moves."""
        start = 0
        for _ in range(_MAX_QUICK_MOVES_PER_ROW * len(self.rows)):
            costs = (self.sizes / (self.sizes + 1))[self.alternate] * self.squares[
                self.rows, self.alternate
            ]
            movers = np.flatnonzero(costs < self._gains())
            if not len(movers):
                return
            row = movers[np.searchsorted(movers, start) % len(movers)]
            self._move(row, self.alternate[row])
            start = row + 1


def _squares(points: Floats, centres: Floats) -> Floats:
    gaps = points[:, None, :] - centres
    return np.einsum("nkd,nkd->nk", gaps, gaps)


def hartigan_wong(points: Floats, centres: Floats, rng: np.random.Generator) -> Ints | None:
    """Cluster from `centres`, or from random rows if one of them attracts no point.

    Return None if there are fewer distinct points than clusters.
    """
    nearest = np.argsort(_squares(points, centres), axis=1, kind="stable")
    if len(np.unique(nearest[:, 0])) < len(centres):
        distinct = points[np.sort(np.unique(points.round(9), axis=0, return_index=True)[1])]
        if len(distinct) < len(centres):
            return None
        return hartigan_wong(points, rng.choice(distinct, len(centres), replace=False), rng)
    clustering = _Clustering(points, nearest)
    for _ in range(_MAX_ROUNDS):
        if not clustering.full_pass():
            break
        clustering.quick_passes()
    return clustering.home
