"""The MOD and CA-MOD tests of Lan, Feng, Li and Tsai (arXiv 2604.09376)."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mod_engine import permutation
from mod_engine.inputs import (
    CovarianceWarning,
    Floats,
    Labels,
    Method,
    Metric,
    NanPolicy,
    SampleError,
    Scheme,
    Seed,
    as_generator,
    check_choice,
    check_count,
)
from mod_engine.links import link
from mod_engine.permutation import Permuter
from mod_engine.residuals import prepare
from mod_engine.results import ModResult
from mod_engine.scores import NOT_POSITIVE_DEFINITE, Scorer, gaussian_maxima, gumbel_pvalue


def mod_test(
    x: ArrayLike,
    groups: Labels,
    *,
    covariates: ArrayLike | None = None,
    quantile: float = 0.5,
    tau: float | None = None,
    metric: Metric = "euclidean",
    method: Method = "asymptotic",
    blocks: Labels | None = None,
    relabel: Scheme = "shuffle",
    n_resamples: int = 9999,
    batch: int | None = None,
    nan_policy: NanPolicy = "raise",
    rng: Seed = 0,
    strata: Labels | None = None,
) -> ModResult:
    """Test whether K groups have one distribution, by MOD = max_i T_i ** 2.

    T_i is the standardised difference between observation i's share of links into the other groups
    and its share into its own.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    groups : array_like
        One hashable label per observation.
    covariates : array_like, optional
        Observations x covariates, whose fit is taken off first; see `mod_tests`.
    quantile : float, default 0.5
        Link the pairs up to this quantile of all distances.
    tau : float, optional
        Link the pairs up to this distance instead.
    metric : str or callable, default "euclidean"
        A name from `scipy.spatial.distance`, a callable or ``"precomputed"``.
    method : str, default "asymptotic"
        ``"asymptotic"``, as published, or ``"permutation"``.
    blocks : array_like, optional
        One label per observation. The permutation method moves labels only inside a block.
    relabel : {"shuffle", "rotate"}, default "shuffle"
        How it moves them: ``"shuffle"``, ``"rotate"`` or ``"free"``; see `omnibus_test`.
    strata : array_like, optional
        One label per observation. It also keeps each label inside its stratum.
    n_resamples : int, default 9999
        Permutations, or Gaussian draws for the asymptotic MOD.
    batch : int, optional
        Permutations per product. It changes memory and speed, never the result.
    nan_policy : str, default "raise"
        ``"omit"`` measures each distance on the variables that both rows have.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.

    Returns
    -------
    ModResult
        The statistic, its p-value and the scores T.

    Raises
    ------
    SampleError
        If the data or the options admit no test.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 10))
    >>> x[30:] += 2
    >>> mod_test(x, ["a"] * 30 + ["b"] * 30).pvalue < 0.01
    True
    """
    return mod_tests(**locals())[0]


def ca_mod_test(
    x: ArrayLike,
    groups: Labels,
    *,
    covariates: ArrayLike | None = None,
    quantile: float = 0.5,
    tau: float | None = None,
    metric: Metric = "euclidean",
    method: Method = "asymptotic",
    blocks: Labels | None = None,
    relabel: Scheme = "shuffle",
    n_resamples: int = 9999,
    batch: int | None = None,
    nan_policy: NanPolicy = "raise",
    rng: Seed = 0,
    strata: Labels | None = None,
) -> ModResult:
    """Test whether K groups have one distribution, by CA-MOD = max_i (Sigma^-1/2 T)_i ** 2.

    Where Sigma is not positive definite, the statistic and the p-value are None and a
    `CovarianceWarning` says so.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    groups : array_like
        One hashable label per observation.
    covariates : array_like, optional
        Observations x covariates, whose fit is taken off first; see `mod_tests`.
    quantile : float, default 0.5
        Link the pairs up to this quantile of all distances.
    tau : float, optional
        Link the pairs up to this distance instead.
    metric : str or callable, default "euclidean"
        A name from `scipy.spatial.distance`, a callable or ``"precomputed"``.
    method : str, default "asymptotic"
        ``"asymptotic"``, as published, or ``"permutation"``.
    blocks : array_like, optional
        One label per observation. The permutation method moves labels only inside a block.
    relabel : {"shuffle", "rotate"}, default "shuffle"
        How it moves them: ``"shuffle"``, ``"rotate"`` or ``"free"``; see `omnibus_test`.
    strata : array_like, optional
        One label per observation. It also keeps each label inside its stratum.
    n_resamples : int, default 9999
        Permutations, or Gaussian draws for the asymptotic MOD.
    batch : int, optional
        Permutations per product. It changes memory and speed, never the result.
    nan_policy : str, default "raise"
        ``"omit"`` measures each distance on the variables that both rows have.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.

    Returns
    -------
    ModResult
        The statistic, its p-value and the adjusted scores.

    Raises
    ------
    SampleError
        If the data or the options admit no test.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 10))
    >>> x[30:] += 2
    >>> ca_mod_test(x, ["a"] * 30 + ["b"] * 30).pvalue < 0.01
    True
    """
    return mod_tests(**locals())[1]


def mod_tests(
    x: ArrayLike,
    groups: Labels,
    *,
    covariates: ArrayLike | None = None,
    quantile: float = 0.5,
    tau: float | None = None,
    metric: Metric = "euclidean",
    method: Method = "asymptotic",
    blocks: Labels | None = None,
    relabel: Scheme = "shuffle",
    n_resamples: int = 9999,
    batch: int | None = None,
    nan_policy: NanPolicy = "raise",
    rng: Seed = 0,
    strata: Labels | None = None,
) -> tuple[ModResult, ModResult]:
    """Run MOD and CA-MOD on one set of links.

    Parameters
    ----------
    x : array_like
        Observations x variables, or an n x n matrix with ``metric="precomputed"``.
    groups : array_like
        One hashable label per observation.
    covariates : array_like, optional
        Observations x covariates; the test then runs on residuals. The asymptotic method fits each
        group separately, without intercept, as the paper does. The permutation method makes one
        pooled fit with an intercept, since a fit per group depends on the labels.
    quantile : float, default 0.5
        Link the pairs up to this quantile of all distances.
    tau : float, optional
        Link the pairs up to this distance instead.
    metric : str or callable, default "euclidean"
        A name from `scipy.spatial.distance`, a callable or ``"precomputed"``.
    method : str, default "asymptotic"
        ``"asymptotic"``, as published, or ``"permutation"``.
    blocks : array_like, optional
        One label per observation. The permutation method moves labels only inside a block.
    relabel : {"shuffle", "rotate"}, default "shuffle"
        How it moves them: ``"shuffle"``, ``"rotate"`` or ``"free"``; see `omnibus_test`.
    strata : array_like, optional
        One label per observation. It also keeps each label inside its stratum.
    n_resamples : int, default 9999
        Permutations, or Gaussian draws for the asymptotic MOD.
    batch : int, optional
        Permutations per product. It changes memory and speed, never the result.
    nan_policy : str, default "raise"
        ``"omit"`` measures each distance on the variables that both rows have.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.

    Returns
    -------
    mod : ModResult
    ca_mod : ModResult

    Raises
    ------
    SampleError
        If the data or the options admit no test.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 10))
    >>> x[30:] += 2
    >>> [test.pvalue < 0.01 for test in mod_tests(x, ["a"] * 30 + ["b"] * 30)]
    [True, True]
    """
    check_choice("method", method, ("asymptotic", "permutation"))
    check_count("n_resamples", n_resamples)
    permute = method == "permutation"
    if not permute and (blocks is not None or relabel == "rotate"):
        raise SampleError("blocks and relabel apply only with method='permutation'.")
    if not permute and strata is not None:
        raise SampleError("strata apply only with method='permutation'.")
    data, grouping = prepare(x, groups, covariates, metric, pooled=permute, nan_policy=nan_policy)
    scorer = Scorer(link(data, metric, quantile, tau), grouping)
    generator = as_generator(rng)
    if not permute:
        return asymptotic_results(scorer, n_resamples, generator)

    permuter = Permuter(grouping, blocks, relabel, strata)
    table = permutation.tabulate(
        [scorer.statistics],
        permuter,
        n_resamples,
        generator,
        matrix_free=scorer.matrix_free,
        batch=batch,
        kernels=scorer.kernels_for(n_resamples),
    )
    mod, ca_mod = _observe(scorer, method)
    if "ca_mod" in table:
        ca_mod = _against(ca_mod, table["ca_mod"][1:])
    return _against(mod, table["mod"][1:]), ca_mod


def asymptotic_results(
    scorer: Scorer, draws: int, rng: np.random.Generator
) -> tuple[ModResult, ModResult]:
    mod, ca_mod = _observe(scorer, "asymptotic")
    if ca_mod.statistic is not None:
        ca_mod = replace(ca_mod, pvalue=gumbel_pvalue(ca_mod.statistic, scorer.links.n))
    # A child stream, so that the draws are the same before and after any permutation.
    maxima = gaussian_maxima(scorer.links, list(mod.sizes), draws, rng.spawn(1)[0])
    return _against(mod, maxima), ca_mod


def _against(result: ModResult, null: Floats) -> ModResult:
    assert result.statistic is not None
    # The observed value counts as one draw, which keeps the test's level and p above zero.
    pvalue = permutation.share_at_least(np.append(null, result.statistic), result.statistic)
    return replace(result, pvalue=pvalue, null_distribution=null)


def _observe(scorer: Scorer, method: str) -> tuple[ModResult, ModResult]:
    """Return both results, as yet without p-values."""
    links, grouping, whitener = scorer.links, scorer.grouping, scorer.whitener
    into_groups = links.into_groups(grouping)
    scores = scorer.observed(into_groups)
    linked_pairs = np.add.reduceat(into_groups[:, grouping.order], grouping.starts, axis=1)
    pairs = np.outer(grouping.sizes, grouping.sizes) - np.diag(grouping.sizes)
    mod = ModResult(
        name="MOD",
        statistic=float(np.max(scores**2)),
        pvalue=None,
        method=method,
        groups=grouping.labels,
        sizes=tuple(grouping.sizes.tolist()),
        notes=(NOT_POSITIVE_DEFINITE,) if whitener is None else (),
        scores=scores,
        tau=links.tau,
        link_probabilities=linked_pairs / pairs,
        isolated=links.isolated,
        p0=links.p0,
        p12=links.p12,
        positive_definite=whitener is not None,
        null_distribution=None,
    )
    if whitener is None:
        warnings.warn(NOT_POSITIVE_DEFINITE, CovarianceWarning, stacklevel=5)
        return mod, replace(mod, name="CA-MOD", statistic=None, scores=None)
    whitened = whitener.apply(scores, grouping.codes)
    return mod, replace(mod, name="CA-MOD", statistic=float(np.max(whitened**2)), scores=whitened)
