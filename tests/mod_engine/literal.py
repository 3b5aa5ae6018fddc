"""The method with loops and the full Sigma. It shares no code with the engine."""

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.stats import kruskal


def links(x, quantile=0.5, metric="euclidean"):
    distances = pdist(x, metric)
    tau = np.quantile(distances, quantile)
    return squareform(distances <= tau).astype(float), tau


def scores(a, groups):
    n = len(groups)
    t = np.zeros(n)
    for i in range(n):
        others = np.arange(n) != i
        own = (groups == groups[i]) & others
        q = a[i, others].mean()
        if 0 < q < 1:
            e = a[i, others] - q
            p12 = (e.sum() ** 2 - (e**2).sum()) / (n * (n - 1))
            c = 1 / (n - 1 - own.sum()) + 1 / own.sum()
            gap = a[i, groups != groups[i]].mean() - a[i, own].mean()
            t[i] = gap / np.sqrt(c * (q * (1 - q) - p12))
    return t


def sigma(a, groups):
    n = len(groups)
    p0 = a.sum() / (n * (n - 1))
    p22 = p0 * (1 - p0)
    rows = [np.delete(a[i], i) - p0 for i in range(n)]
    p12 = sum(e.sum() ** 2 - (e**2).sum() for e in rows) / (n * (n - 1) * (n - 2))
    size = [(groups == g).sum() for g in groups]
    full = np.eye(n)
    for i in range(n):
        for j in range(i):
            mi, mj = size[i], size[j]
            if groups[i] == groups[j]:
                c = 1 / (n - mi) + 1 / (mi - 1)
                value = (c * p12 - (3 * p12 - p22) / (mi - 1) ** 2) / (c * (p22 - p12))
            else:
                value = np.sqrt((mi - 1) * (mj - 1) / ((n - mi) * (n - mj)))
                value *= (p22 - (n + 2) * p12) / ((n - 1) * (p22 - p12))
            full[i, j] = full[j, i] = value
    return full


def whitened(a, groups):
    values, vectors = np.linalg.eigh(sigma(a, groups))
    if values.min() <= 1e-10:
        return None
    return vectors @ np.diag(values**-0.5) @ vectors.T @ scores(a, groups)


def h(values, groups):
    present = ~np.isnan(values)
    values, groups = values[present], groups[present]
    if len(set(values)) < 2 or len(set(groups)) < 2:
        return 0.0
    return kruskal(*(values[groups == g] for g in set(groups))).statistic


def statistics(x, a, groups):
    t, m = scores(a, groups), whitened(a, groups)
    varying = x[:, np.nanstd(x, axis=0) > 0]
    z = (varying - np.nanmean(varying, axis=0)) / np.nanstd(varying, axis=0)
    found = {
        "mod": max(t**2),
        "mod_sum": -t.sum(),
        "level": h(np.nanmean(x, axis=1).round(11), groups),
        "volatility": h(np.nanmean(z**2, axis=1).round(11), groups),
        "single_asset": max(h(column, groups) for column in x.T),
    }
    return found if m is None else found | {"ca_mod": max(m**2)}


def step_down(rows):
    """Return the first row's own and adjusted p-values, and the min-p verdict."""
    names = list(rows[0])
    p = [
        {name: np.mean([other[name] >= row[name] - 1e-8 for other in rows]) for name in names}
        for row in rows
    ]
    ordered = sorted(names, key=p[0].get)
    adjusted, floor = {}, 0
    for place, name in enumerate(ordered):
        share = np.mean([min(row[k] for k in ordered[place:]) <= p[0][name] for row in p])
        adjusted[name] = floor = max(floor, share)
    return p[0], adjusted, np.mean([min(row.values()) <= min(p[0].values()) for row in p])


def awkward_sample(seed):
    """Unequal groups in any order, with ties, duplicates and far points."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 12, rng.integers(2, 5)) + 2 * (seed % 3)
    groups = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = rng.normal(size=(len(groups), rng.integers(2, 7)))
    if seed % 2:
        x = np.round(2 * x)
    x[1] = x[0]
    x[-1] += 50
    return x, groups
