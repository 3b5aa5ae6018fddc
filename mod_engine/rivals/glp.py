"""The graph-based LP test, GLP, as R's LPKsample 2.1 has it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mod_engine.inputs import Floats, Ints, Labels, Method, Metric, SampleError, Seed
from mod_engine.rivals.common import Problem, RivalResult
from mod_engine.statistics import centred_ranks

# --- Hartigan and Wong's k-means. Lloyd's, which SciPy has, ends in other clusters than GLP's.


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
            factor = self.sizes / (self.sizes + 1)
            costs = factor[self.alternate] * self.squares[self.rows, self.alternate]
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


_ORDERS = (1, 2, 3, 4)
# Part of the statistic, whatever the level of the test.
_CENTRING_LEVEL = 0.05
_DENSE_EIGEN_MAX_N = 200


def glp_test(
    x: ArrayLike,
    groups: Labels,
    *,
    covariates: ArrayLike | None = None,
    metric: Metric = "euclidean",
    method: Method = "asymptotic",
    n_resamples: int = 999,
    rng: Seed = 0,
) -> RivalResult:
    """Cluster the observations on a kernel of rank polynomials, and compare clusters with groups.

    Each of the orders 1 to 4 gives a chi-square p-value; the statistic is -2 times the sum of
    their logarithms. The permutation method repeats the whole test for each permutation.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    groups : array_like
        One hashable label per observation.
    metric : str or callable, default "euclidean"
        GLP uses no distance, so it can only stay as it is.
    covariates : array_like, optional
        Observations x covariates, whose fit is taken off first; see `mod_tests`.
    method : str, default "asymptotic"
        ``"asymptotic"``, as published, or ``"permutation"``.
    n_resamples : int, default 999
        The number of permutations.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.

    Returns
    -------
    RivalResult
        GLP, with each order's figures among its `details`.

    Raises
    ------
    SampleError
        If the data or the options admit no test.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 10))
    >>> x[30:] += 2
    >>> glp_test(x, ["a"] * 30 + ["b"] * 30).pvalue < 0.01
    True
    """
    if metric != "euclidean":
        raise SampleError("GLP works on each variable's ranks, so it takes no metric or distances.")
    problem = Problem(x, groups, covariates, metric, method, n_resamples, rng)
    # k-means draws apart from the permutations, which then do not depend on the batches.
    restarts = problem.rng.spawn(1)[0]
    observed = _orders(problem.x, problem.grouping.codes, restarts)

    def statistics(labellings: Ints) -> dict[str, Floats]:
        is_observed = (labellings == problem.grouping.codes).all(axis=1)
        runs = (
            observed if same else _orders(problem.x, codes, restarts)
            for codes, same in zip(labellings, is_observed, strict=True)
        )
        logs = [sum(np.log(max(order["p_value"], 1e-300)) for order in run) for run in runs]
        return {"glp": -2 * np.array(logs)}

    column = problem.relabelled(statistics, len(problem.x))["glp"]
    return problem.result("GLP", column, {"orders": observed}, 2 * len(_ORDERS))


def _orders(x: Floats, codes: Ints, rng: np.random.Generator) -> list[dict[str, Any]]:
    by_group = np.argsort(codes, kind="stable")
    x, codes = x[by_group], codes[by_group]
    scores = _polynomial_scores(x)
    found: list[dict[str, Any]] = [
        _one_order(scores[0], codes, rng) | {"order": 1, "median_centred": False}
    ]
    centre = found[0]["p_value"] < _CENTRING_LEVEL
    if centre:
        medians = np.array([np.median(x[codes == k], axis=0) for k in range(codes[-1] + 1)])
        scores[1::2] = _polynomial_scores(x - medians[codes])[1::2]
    for order in _ORDERS[1:]:
        found.append(
            _one_order(scores[order - 1], codes, rng)
            | {"order": order, "median_centred": centre and order % 2 == 0}
        )
    return [order | {"clusters": order["clusters"][np.argsort(by_group)]} for order in found]


def _polynomial_scores(x: Floats) -> list[Floats]:
    """For each order, every column's orthonormal polynomial of that degree in its ranks."""
    u = centred_ranks(np.ascontiguousarray(x.T)).T / len(x)
    distinct = (np.diff(np.sort(u, axis=0), axis=0) > 0).sum(axis=0) + 1
    basis: list[Floats] = [np.ones_like(u)]
    for order in _ORDERS:
        score = u * basis[-1]
        for lower in basis:
            score -= lower * (lower * score).mean(axis=0)
        spread = np.sqrt((score**2).mean(axis=0))
        basis.append(np.divide(score, spread, out=np.zeros_like(score), where=distinct > order))
    return basis[1:]


def _one_order(scores: Floats, codes: Ints, rng: np.random.Generator) -> dict[str, Any]:
    from scipy.special import chdtrc

    n, count = len(codes), int(codes[-1]) + 1
    lengths = np.linalg.norm(scores, axis=1, keepdims=True)
    unit = np.divide(scores, lengths, out=np.zeros_like(scores), where=lengths > 0)
    kernel = (0.5 + unit @ unit.T) ** 2
    np.fill_diagonal(kernel, 0)
    weights = kernel.sum(axis=1)
    clusters = None
    if lengths.any() and weights.min() > 0:
        vectors = _leading_vectors(kernel / np.sqrt(np.outer(weights, weights)), count)
        points = vectors[:, 1:] * np.sqrt(weights.sum() / weights)[:, None]
        means = np.array([points[codes == k].mean(axis=0) for k in range(count)])
        clusters = hartigan_wong(points, means, rng)
    if clusters is None:
        raise SampleError(
            "GLP needs variables with at least five distinct values. Try another test."
        )

    table = np.bincount(codes * count + clusters, minlength=count**2).reshape(count, count)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / n
    chi_square = float(((table - expected) ** 2 / expected).sum())
    return {
        "sum_W": float(weights.sum()),
        "table": table,
        "clusters": clusters + 1,
        "statistic": chi_square / n,
        "p_value": float(chdtrc((count - 1) ** 2, chi_square)),
    }


def _leading_vectors(matrix: Floats, count: int) -> Floats:
    """The eigenvectors of the `count` eigenvalues largest in size."""
    from scipy.linalg import eigh
    from scipy.sparse.linalg import eigsh

    if len(matrix) <= _DENSE_EIGEN_MAX_N:
        values, vectors = eigh(matrix, driver="evd")
    else:
        values, vectors = eigsh(
            matrix, count, v0=np.cos(np.arange(len(matrix))), ncv=max(40, 2 * count + 1)
        )
    return vectors[:, np.argsort(-np.abs(values))[:count]]
