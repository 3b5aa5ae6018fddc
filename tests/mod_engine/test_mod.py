import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings, strategies as st
from scipy.spatial.distance import pdist, squareform

import mod_engine as me
from mod_engine import links as selection
from mod_engine.links import Links
from tests.mod_engine import literal
from tests.support import monte_carlo_band, reference, reference_sample

pytestmark = pytest.mark.filterwarnings("ignore::mod_engine.ModWarning")
seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("name", ["k2_unbalanced", "k3_odd", "k5"])
@pytest.mark.parametrize("quantile", [0.25, 0.5, 0.75])
def test_reference_figures(name, quantile):
    want = reference("mod")[name][f"quantile {quantile}"]
    x, groups = reference_sample(name)
    mod = me.mod_test(x, groups, quantile=quantile, n_resamples=99_999)
    ca_mod = me.ca_mod_test(x, groups, quantile=quantile)
    got = [mod.tau, mod.p0, mod.p12, mod.statistic, ca_mod.statistic, ca_mod.pvalue]
    keys = ["tau", "p0", "p12", "mod", "ca_mod", "ca_mod_p"]
    assert got == pytest.approx([want[key] for key in keys], rel=1e-6)
    assert mod.scores[:3] == pytest.approx(want["first_t"], rel=1e-6)
    assert ca_mod.scores[:3] == pytest.approx(want["first_m"], rel=1e-6)
    assert len(mod.isolated) == want["isolated"]
    assert abs(mod.pvalue - want["mod_p"]) < monte_carlo_band(want["mod_p"], 1e5, 1e5)


@given(seeds, st.sampled_from([0.25, 0.5, 0.75]))
@settings(max_examples=80)
def test_agrees_with_the_literal_method(seed, quantile):
    x, groups = literal.awkward_sample(seed)
    a, tau = literal.links(x, quantile)
    assume(a.sum() < len(a) * (len(a) - 1))
    mod, ca_mod = me.mod_tests(x, groups, quantile=quantile, n_resamples=9)
    assert mod.tau == pytest.approx(tau, rel=1e-10)
    np.testing.assert_allclose(mod.scores, literal.scores(a, groups), atol=1e-9)
    whitened = literal.whitened(a, groups)
    if whitened is None:
        assert ca_mod.statistic is None
    else:
        np.testing.assert_allclose(ca_mod.scores, whitened, atol=1e-7)
    first, second = groups == 0, groups == 1
    assert mod.link_probabilities[0, 1] == pytest.approx(a[first][:, second].mean())
    assert mod.link_probabilities[0, 0] == pytest.approx(squareform(a[first][:, first]).mean())


@pytest.mark.parametrize("sizes", [(33, 40), (33, 10, 150), (60,) * 5])
def test_gaussian_maximum_matches_draws_from_the_full_sigma(sizes):
    rng = np.random.default_rng(1)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    x = rng.standard_t(4, (len(groups), 8))
    root = np.linalg.cholesky(literal.sigma(literal.links(x)[0], groups))
    maxima = ((rng.normal(size=(40_000, len(groups))) @ root.T) ** 2).max(axis=1)
    result = me.mod_test(x, groups, n_resamples=200_000)
    for alpha in (0.01, 0.05, 0.5):
        share = np.mean(maxima > result.critical_value(alpha))
        assert abs(share - alpha) < monte_carlo_band(alpha, 40_000, 200_000)


def test_critical_value_is_where_the_pvalue_crosses():
    x, groups = reference_sample("k5")
    ca_mod = me.ca_mod_test(x, groups)
    assert ca_mod.critical_value(ca_mod.pvalue) == pytest.approx(ca_mod.statistic)
    mod = me.mod_test(x, groups)
    assert mod.critical_value(mod.pvalue) < mod.statistic <= mod.critical_value(mod.pvalue - 1e-4)


@pytest.mark.parametrize("metric", ["cityblock", "cosine", "seuclidean", "mahalanobis"])
def test_metrics_match_scipy_across_strips(metric):
    x = np.random.default_rng(0).normal(size=(300, 4))
    groups = np.arange(300) % 3
    a, tau = literal.links(x, metric=metric)
    for data, name in ((x, metric), (squareform(pdist(x, metric)), "precomputed")):
        result = me.mod_test(data, groups, metric=name)
        assert result.tau == pytest.approx(tau)
        np.testing.assert_allclose(result.scores, literal.scores(a, groups), atol=1e-9)


def test_callable_metric_and_fixed_tau():
    x, groups = reference_sample("k5")
    result = me.mod_test(x, groups, metric=lambda u, v: np.abs(u - v).max(), tau=3.0)
    a = squareform(pdist(x, "chebyshev") <= 3.0).astype(float)
    assert result.tau == 3.0
    np.testing.assert_allclose(result.scores, literal.scores(a, groups), atol=1e-9)


def test_far_clusters_and_offsets_do_not_blur_the_links():
    x = np.random.default_rng(0).normal(size=(60, 3)) + 1e6
    x[:15] += 1e9
    groups = np.arange(60) % 2
    a, tau = literal.links(x)
    result = me.mod_test(x, groups)
    assert result.tau == pytest.approx(tau, rel=1e-12)
    np.testing.assert_allclose(result.scores, literal.scores(a, groups), atol=1e-9)


@given(seeds, st.sampled_from([0.1, 0.5, 0.9]))
@settings(max_examples=12)
def test_tau_is_exact_when_distances_do_not_fit_in_memory(seed, quantile):
    x = np.random.default_rng(seed).normal(size=(270, 3))
    x = np.round(x) if seed % 2 else x
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(selection, "IN_MEMORY", 5)
        result = me.mod_test(x, np.arange(270) % 2, quantile=quantile, n_resamples=9)
    a, tau = literal.links(x, quantile)
    assert result.tau == pytest.approx(tau, rel=1e-12)
    assert result.p0 == pytest.approx(a.sum() / (270 * 269), rel=1e-12)


def test_covariates_are_fitted_per_group_without_intercept():
    x, groups = reference_sample("k3_odd")
    z = np.random.default_rng(0).normal(size=(len(x), 2))
    residuals = x.copy()
    for g in set(groups):
        rows = groups == g
        residuals[rows] -= z[rows] @ np.linalg.lstsq(z[rows], x[rows])[0]
    expected = literal.scores(literal.links(residuals)[0], groups)
    np.testing.assert_allclose(me.mod_test(x, groups, covariates=z).scores, expected, atol=1e-9)


def test_many_variables_with_covariates_warn():
    rng = np.random.default_rng(0)
    with pytest.warns(me.DimensionWarning):
        me.mod_test(rng.normal(size=(30, 40)), [0, 1] * 15, covariates=rng.normal(size=30))


def test_sigma_that_is_not_positive_definite_is_reported(monkeypatch):
    # Sigma turns singular at p12 = p22 / 2, which real links approach only within rounding.
    monkeypatch.setattr(Links, "p12", 0.14)
    x, groups = reference_sample("k5")
    with pytest.warns(me.CovarianceWarning):
        mod, ca_mod = me.mod_tests(x, groups)
    assert (ca_mod.statistic, ca_mod.pvalue, ca_mod.critical_value()) == (None, None, None)
    assert "not positive definite" in str(ca_mod)
    assert 0 < mod.pvalue <= 1
    assert "ca_mod" not in me.omnibus_test(x, groups, n_resamples=99).components


def test_any_array_like_and_any_hashable_labels():
    x, groups = reference_sample("k3_odd")
    odd_labels = [{1: ("a", 1), 2: "b", 3: 2.5}[g] for g in groups]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = me.mod_test(pd.DataFrame(x), odd_labels)
    assert result.groups == (("a", 1), "b", 2.5)
    assert result.pvalue == me.mod_test(x.tolist(), pd.Series(groups)).pvalue


X = np.random.default_rng(0).normal(size=(8, 2))
G = [0, 1] * 4


@pytest.mark.parametrize("test", [me.mod_test, me.ca_mod_test, me.omnibus_test])
@pytest.mark.parametrize(
    ("x", "groups", "options", "message"),
    [
        (np.where(X > 1, np.nan, X), G, {}, "NaN or infinite.*row 3, column 0"),
        (np.where(X > 1, np.inf, X), G, {}, "NaN or infinite"),
        (np.ma.masked_greater(X, 1), G, {}, "NaN or infinite"),
        (X, [0] * 8, {}, "only one group"),
        (X, [0] * 7 + ["z"], {}, "'z' has only one"),
        (X, G[:6], {}, "length 6.*8 observations"),
        (X, [*G[:6], None, None], {}, "missing label"),
        (np.ones((8, 2)), G, {}, "all distances are equal"),
        (np.eye(8), G, {}, "all distances are equal"),
        ([["a"]] * 8, G, {}, "numbers only"),
        (X, G, {"covariates": np.vander(np.arange(8.0), 8)}, "no degrees of freedom"),
        (X, G, {"covariates": X[:5]}, "covariates has length 5"),
        (X, G, {"quantile": 1}, "strictly between"),
        (X, G, {"tau": 1e-9}, "No pair"),
        (X, G, {"metric": "nope"}, "metric 'nope'"),
        (X, G, {"metric": "precomputed"}, "square"),
        (np.triu(np.ones((8, 8)), 1), G, {"metric": "precomputed"}, "symmetric"),
        (X, G, {"n_resamples": 10**9}, "from 1 to 2,000,000"),
        (np.broadcast_to(0.0, (10**6, 10**4)), G, {}, "limit is 60,000"),
    ],
)
def test_bad_input_is_named(test, x, groups, options, message):
    with pytest.raises(me.SampleError, match=message):
        test(x, groups, **options)


def test_a_constant_covariate_warns():
    with pytest.warns(me.InterceptWarning):
        me.mod_test(X, G, covariates=np.ones(8))


def test_legacy_generators_and_nullable_frames():
    frame = pd.DataFrame(X).astype("Float64").mask(X > 1)
    result = me.mod_test(frame, G, nan_policy="omit", rng=np.random.RandomState(0))
    assert result.tau == me.mod_test(np.where(X > 1, np.nan, X), G, nan_policy="omit").tau
