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


def weights(m):
    q = (m - m.mean()) ** 2
    v = [q[:20].mean()]
    for t in range(len(m) - 1):
        v.append(v[t] + (1 - 0.5 ** (1 / 10)) * (q[t] - v[t]))
    return np.array([1 / np.sqrt(max(value, 0.01 * q.mean())) for value in v])


def welch_terms(x, groups, strata):
    m = np.nanmean(x, axis=1)
    w = weights(m)
    centres = [np.average(m[strata == s], weights=w[strata == s]) for s in strata]
    u = w * (m - centres)
    terms = []
    for g in np.unique(groups):
        own, rest = u[groups == g], u[groups != g]
        error = np.sqrt(own.var(ddof=1) / len(own) + rest.var(ddof=1) / len(rest))
        terms.append((own.mean() - rest.mean()) / error)
    return np.array(terms)


def own_moves(x):
    m = np.nanmean(x, axis=1)
    residuals, betas = np.full(x.shape, np.nan), []
    for j, column in enumerate(x.T):
        rows = ~np.isnan(column)
        beta, intercept = np.polyfit(m[rows], column[rows], 1)
        residuals[rows, j] = column[rows] - intercept - beta * m[rows]
        betas.append(beta)
    return residuals, np.array(betas)


def dummies(labels):
    return np.column_stack([labels == label for label in np.unique(labels)]).astype(float)


def cross_section_matrices(x, blocks, strata):
    """Return E and the full G."""
    n, p = x.shape
    m = np.nanmean(x, axis=1)
    z = own_moves(x)[0]
    z = np.clip(z / np.nanstd(z, axis=0), -3, 3)
    r = 1 / np.sqrt(np.nanmean(z**2, axis=1))
    z = np.nan_to_num(z) * r[:, None]
    design = np.column_stack([dummies(strata), r, r * (m - m.mean())])
    hat = design @ np.linalg.pinv(design)
    e = z - hat @ z
    e /= e.std(axis=0)
    u, s, _ = np.linalg.svd(e, full_matrices=False)
    f = s**2 / (s**2 + 2 * n * p / min(n, p))
    g = u @ np.diag(f) @ u.T + hat * f.sum() / (n - np.linalg.matrix_rank(design))
    for i in range(n):
        for j in range(n):
            if blocks[i] == blocks[j] or abs(i - j) <= 10:
                g[i, j] = 0
    return e, g


def few_assets_terms(e, groups):
    """Return the term of each group (rows) and variable (columns)."""
    members = [groups == label for label in np.unique(groups)]
    return np.array([e[k].sum(axis=0) ** 2 / (k.sum() * (1 - k.mean())) for k in members])


def many_assets_terms(g, groups):
    members = [groups == label for label in np.unique(groups)]
    return np.array([g[k][:, k].sum() / k.sum() for k in members])


def held_out_spread(x, inside, blocks, strata):
    residuals = own_moves(x)[0]
    cycles = list(dict.fromkeys(blocks))
    even = np.array([cycles.index(block) % 2 == 0 for block in blocks])

    def gap(column, half):
        rows = half & ~np.isnan(column)
        design = np.column_stack([inside[rows], dummies(strata[rows])])
        return np.linalg.lstsq(design, column[rows])[0][0]

    spreads = []
    for choosing in (even, ~even):
        ranked = sorted(residuals.T, key=lambda column: gap(column, choosing))
        measured = [gap(column, ~choosing) for column in ranked]
        fifth = max(1, len(ranked) // 5)
        spreads.append(np.mean(measured[-fifth:]) - np.mean(measured[:fifth]))
    return np.mean(spreads)


def awkward_panel(seed):
    """Rows in time order: a factor, fat tails, unequal groups, and at times gaps and ties."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(50, 110), rng.choice([3, 4, 12, 120])
    x = rng.standard_t(3, (n, p)) + np.outer(rng.normal(size=n), rng.uniform(0, 2, p))
    if rng.random() < 0.5:
        x = np.round(x)
        x[20] = x[3]
    if rng.random() < 0.5:
        x[:, 1:][rng.random((n, p - 1)) < 0.15] = np.nan
        x[7, 1:] = np.nan
    groups = rng.permutation(np.resize([0, 1, 0, 2, 0, 1, 3][: rng.integers(2, 8)], n))
    return x, groups
