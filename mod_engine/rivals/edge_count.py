"""The edge-count tests for two groups, on a k-fold minimum spanning tree."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mod_engine.inputs import (
    Floats,
    Ints,
    Labels,
    Method,
    Metric,
    SampleError,
    Seed,
    check_choice,
    check_count,
)
from mod_engine.rivals.common import Problem, RivalResult

KINDS = ("original", "generalized", "weighted")


def edge_count_test(
    x: ArrayLike,
    groups: Labels,
    *,
    kind: str = "original",
    k: int = 15,
    covariates: ArrayLike | None = None,
    metric: Metric = "euclidean",
    method: Method = "asymptotic",
    n_resamples: int = 9999,
    rng: Seed = 0,
) -> RivalResult:
    """Test two groups by how the edges of the `k`-MST fall: R1 and R2 inside, R0 between.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    groups : array_like
        One hashable label per observation.
    kind : str, default "original"
        "original" (EC: R0 is low), "generalized" (GEC: the Mahalanobis distance of R1 and R2) or
        "weighted" (WEC: n2 R1 + n1 R2 is high).
    k : int, default 15
        The number of spanning trees in the graph, below half the observations.
    covariates : array_like, optional
        Observations x covariates, whose fit is taken off first; see `mod_tests`.
    metric : str or callable, default "euclidean"
        A name from `scipy.spatial.distance`, a callable or ``"precomputed"``.
    method : str, default "asymptotic"
        ``"asymptotic"``, as published, or ``"permutation"``.
    n_resamples : int, default 9999
        The number of permutations.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.

    Returns
    -------
    RivalResult
        The test, with the counts and their moments among its `details`.

    Raises
    ------
    SampleError
        If there are not two groups, or the data or the options admit no test.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 10))
    >>> x[30:] += 2
    >>> result = edge_count_test(x, ["a"] * 30 + ["b"] * 30, kind="weighted")
    >>> result.name, result.pvalue < 0.01
    ('WEC', True)
    """
    check_choice("kind", kind, KINDS)
    results = edge_count_tests(
        x,
        groups,
        k=k,
        covariates=covariates,
        metric=metric,
        method=method,
        n_resamples=n_resamples,
        rng=rng,
    )
    if kind not in results:
        raise SampleError(
            f"The {kind} statistic has no variance on this graph. Try another kind or k."
        )
    return results[kind]


def edge_count_tests(
    x: ArrayLike,
    groups: Labels,
    *,
    k: int = 15,
    covariates: ArrayLike | None = None,
    metric: Metric = "euclidean",
    method: Method = "asymptotic",
    n_resamples: int = 9999,
    rng: Seed = 0,
) -> dict[str, RivalResult]:
    """Run all three kinds of `edge_count_test` on one graph.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    groups : array_like
        One hashable label per observation.
    k : int, default 15
        The number of spanning trees in the graph, below half the observations.
    covariates : array_like, optional
        Observations x covariates, whose fit is taken off first; see `mod_tests`.
    metric : str or callable, default "euclidean"
        A name from `scipy.spatial.distance`, a callable or ``"precomputed"``.
    method : str, default "asymptotic"
        ``"asymptotic"``, as published, or ``"permutation"``.
    n_resamples : int, default 9999
        The number of permutations.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.

    Returns
    -------
    dict of str to RivalResult
        The tests by kind. One with no variance on this graph is absent.

    Raises
    ------
    SampleError
        If there are not two groups, or the data or the options admit no test.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 10))
    >>> x[30:] += 2
    >>> list(edge_count_tests(x, ["a"] * 30 + ["b"] * 30))
    ['original', 'generalized', 'weighted']
    """
    check_count("k", k)
    problem = Problem(x, groups, covariates, metric, method, n_resamples, rng)
    n, sizes = len(problem.x), problem.grouping.sizes.tolist()
    if len(sizes) != 2:
        raise SampleError(f"The edge-count tests compare two groups, not {len(sizes)}.")
    if k >= n / 2:
        raise SampleError(f"A {k}-MST on {n} observations is complete. Choose k below {n / 2:g}.")
    first, second, lengths = problem.pairs()
    chosen = _spanning_forests(first, second, n, k)
    first, second = first[chosen], second[chosen]

    edges = len(first)
    degrees = np.bincount(np.concatenate([first, second]))
    adjacent = float((degrees * (degrees - 1)).sum())
    disjoint = edges * (edges - 1) - adjacent
    within = [[math.perm(m, r) / math.perm(n, r) for r in (2, 3, 4)] for m in sizes]
    mu_1, mu_2 = (edges * share[0] for share in within)
    v_1, v_2 = (
        mu - mu**2 + adjacent * share[1] + disjoint * share[2]
        for mu, share in zip((mu_1, mu_2), within, strict=True)
    )
    c = disjoint * math.perm(sizes[0], 2) * math.perm(sizes[1], 2) / math.perm(n, 4) - mu_1 * mu_2
    n_1, n_2 = sizes
    v_0, determinant = v_1 + v_2 + 2 * c, v_1 * v_2 - c**2
    v_weighted = n_2**2 * v_1 + n_1**2 * v_2 + 2 * n_1 * n_2 * c

    def counts(codes: Ints) -> tuple[Ints, Ints]:
        ends = codes[:, first] + codes[:, second]
        return (ends == 0).sum(axis=1), (ends == 2).sum(axis=1)

    def statistics(codes: Ints) -> dict[str, Floats]:
        r_1, r_2 = counts(codes)
        e_1, e_2 = r_1 - mu_1, r_2 - mu_2
        found: dict[str, Floats] = {}
        if v_0 > 1e-9 * (v_1 + v_2):
            found["original"] = -(e_1 + e_2) / math.sqrt(v_0)
        if determinant > 1e-9 * v_1 * v_2:
            found["generalized"] = (v_2 * e_1**2 - 2 * c * e_1 * e_2 + v_1 * e_2**2) / determinant
        if v_weighted > 1e-9 * n**2 * (v_1 + v_2):
            found["weighted"] = (n_2 * e_1 + n_1 * e_2) / math.sqrt(v_weighted)
        return found

    r_1, r_2 = (int(count[0]) for count in counts(problem.grouping.codes[None, :]))
    details = {"E": edges, "total_length": float(lengths[chosen].sum()), "A": adjacent}
    details |= {"R0": edges - r_1 - r_2, "R1": r_1, "R2": r_2}
    details |= {"mu_0": edges - mu_1 - mu_2, "mu_1": mu_1, "mu_2": mu_2}
    details |= {"V_0": v_0, "V_1": v_1, "V_2": v_2, "C": c}
    laws = {"original": ("EC", None), "generalized": ("GEC", 2), "weighted": ("WEC", None)}
    return {
        kind: problem.result(laws[kind][0], column, details, laws[kind][1], kind == "original")
        for kind, column in problem.relabelled(statistics, edges).items()
    }


def _spanning_forests(first: Ints, second: Ints, n: int, rounds: int) -> Ints:
    """Return the edges of `rounds` successive minimum spanning forests, given sorted pairs."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    free = np.ones(len(first), dtype=bool)
    reach = 4 * n
    for _ in range(rounds):
        # A tree that the shortest edges can span is the tree of them all.
        while True:
            edges = np.flatnonzero(free[:reach])
            # Ranks from 1, since SciPy reads a weight of 0 as no edge.
            ends = (first[edges].astype(np.int32), second[edges].astype(np.int32))
            tree = minimum_spanning_tree(csr_array((edges + 1.0, ends), shape=(n, n)))
            if tree.nnz == n - 1 or reach >= len(free):
                break
            reach *= 2
        free[tree.data.astype(np.intp) - 1] = False
    return np.flatnonzero(~free)
