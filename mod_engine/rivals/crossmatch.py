"""The multisample cross-match test, MMCM."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from mod_engine.inputs import Floats, Ints, Labels, Method, Metric, SampleError, Seed, check_choice
from mod_engine.rivals.common import Problem, RivalResult

_WEIGHT_STEPS = 10**9
# The matching is cubic in n, and the covariance has K ** 4 / 4 entries.
MAX_OBSERVATIONS, _MAX_GROUPS = 2000, 40


def crossmatch_test(
    x: ArrayLike,
    groups: Labels,
    *,
    odd: str = "original",
    covariates: ArrayLike | None = None,
    metric: Metric = "euclidean",
    method: Method = "asymptotic",
    n_resamples: int = 9999,
    rng: Seed = 0,
) -> RivalResult:
    """Pair all observations at the least total distance, and test the counts of mixed pairs.

    The statistic is the Mahalanobis distance of those K(K-1)/2 counts from their null mean. It
    needs rustworkx.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    groups : array_like
        One hashable label per observation.
    odd : str, default "original"
        An odd n leaves one observation out. "original" keeps it in the moments, as R's multicross
        does, and "reduced" removes it.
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
        MMCM, with the pairs and their counts among its `details`.

    Raises
    ------
    SampleError
        If the data or the options admit no test.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 10))
    >>> x[30:] += 2
    >>> crossmatch_test(x, ["a"] * 30 + ["b"] * 30).pvalue < 0.01
    True
    """
    check_choice("odd", odd, ("original", "reduced"))
    problem = Problem(x, groups, covariates, metric, method, n_resamples, rng)
    codes, n, count = problem.grouping.codes, len(problem.x), len(problem.grouping.sizes)
    if n > MAX_OBSERVATIONS or count > _MAX_GROUPS:
        raise SampleError(
            f"MMCM takes at most {MAX_OBSERVATIONS:,} observations in {_MAX_GROUPS} groups, not "
            f"{n:,} in {count}. Test a part at a time."
        )
    pairs, total = _matching(n, *problem.pairs())
    matched = np.bincount(codes[pairs.ravel()], minlength=count)
    if matched.min() < 2:
        label = problem.grouping.labels[matched.argmin()]
        raise SampleError(f"Group {label!r} has fewer than two matched observations. Enlarge it.")
    mean, covariance = _moments(matched if odd == "reduced" else problem.grouping.sizes)
    if np.linalg.matrix_rank(covariance) < len(mean):
        raise SampleError("The groups are too small for MMCM's covariance. Enlarge them.")
    upper = np.triu_indices(count, 1)

    def tables(labellings: Ints) -> Ints:
        cells = labellings[:, pairs].min(axis=2) * count + labellings[:, pairs].max(axis=2)
        cells += np.arange(len(cells))[:, None] * count**2
        return np.bincount(cells.ravel(), minlength=len(cells) * count**2).reshape(-1, count, count)

    def statistics(labellings: Ints) -> dict[str, Floats]:
        gaps = tables(labellings)[:, *upper] - mean
        return {"mmcm": (gaps * np.linalg.solve(covariance, gaps.T).T).sum(axis=1)}

    observed = tables(codes[None, :])[0]
    details = {
        "cross_counts": observed[upper],
        "within_counts": np.diagonal(observed),
        "total_weight": total,
        "mean": mean,
        "covariance": covariance,
        "pairs": pairs,
        "unmatched_row": int(np.setdiff1d(np.arange(n), pairs)[0]) if n % 2 else None,
    }
    return problem.result(
        "MMCM", problem.relabelled(statistics, n + count**2)["mmcm"], details, len(mean)
    )


def _matching(n: int, first: Ints, second: Ints, lengths: Floats) -> tuple[Ints, float]:
    try:
        import rustworkx
    except ImportError:
        raise SampleError("MMCM needs rustworkx. Install it with: pip install rustworkx") from None

    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(n))
    weights = np.rint(_WEIGHT_STEPS * (1 - lengths / lengths[-1])).astype(int) + 1
    # The solver settles ties by node number, so the nodes follow the pairs' own random order.
    first_seen = np.unique(np.column_stack([first, second]).ravel(), return_index=True)[1]
    node = np.argsort(np.argsort(first_seen))
    graph.add_edges_from(
        list(zip(node[first].tolist(), node[second].tolist(), weights.tolist(), strict=True))
    )
    # With an odd n, the best matching of the largest size leaves out whom a dummy would take.
    matching = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    pairs = np.sort(np.argsort(node)[np.array(list(matching))], axis=1)
    partner = np.full(n, -1)
    partner[pairs] = pairs[:, ::-1]
    return pairs[np.argsort(pairs[:, 0])], float(lengths[partner[first] == second].sum())


def _moments(sizes: Ints) -> tuple[Floats, Floats]:
    m, n = sizes.astype(float), float(sizes.sum())
    g, h = np.array(list(combinations(range(len(m)), 2))).T
    mean = m[g] * m[h] / (n - 1)
    # Two pairs take four observations. A group that both draw on has one fewer the second time.
    left_g, left_h = (m[side] - (side == g[:, None]) - (side == h[:, None]) for side in (g, h))
    both = (m[g] * m[h])[:, None] * left_g * left_h / ((n - 1) * (n - 3))
    return mean, both + np.diag(mean) - np.outer(mean, mean)
