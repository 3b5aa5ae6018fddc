import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import mod_engine as me
from mod_engine import rivals
from mod_engine.rivals import glp
from tests.support import reference, reference_sample

R = reference("competitors")
ALL = [rivals.edge_count_test, rivals.crossmatch_test, rivals.glp_test]


def assert_details(details, expected):
    assert details
    for key, value in details.items():
        if value is not None:
            np.testing.assert_allclose(value, expected[key], rtol=1e-8, atol=1e-12, err_msg=key)


def assert_outcome(result, statistic, pvalue):
    assert (result.statistic, result.pvalue) == pytest.approx((statistic, pvalue), rel=1e-8)


@pytest.mark.parametrize("k", [5, 15, 30])
@pytest.mark.parametrize(
    ("kind", "key"), [("original", "ec"), ("generalized", "gec"), ("weighted", "wec")]
)
def test_edge_counts_match_r(k, kind, key):
    expected = (R["extra_checks"] if k == 30 else R["samples"]["k2_unbalanced"])[f"mst_{k}"]
    result = rivals.edge_count_test(*reference_sample("k2_unbalanced"), kind=kind, k=k)
    assert_details(result.details, expected)
    assert_outcome(result, expected[key]["statistic"], expected[key]["p_value"])
    assert result.critical_value(result.pvalue) == pytest.approx(result.statistic)


@pytest.mark.parametrize("name", R["samples"])
def test_crossmatch_matches_r(name):
    expected = R["samples"][name]["mmcm"]
    result = rivals.crossmatch_test(*reference_sample(name))
    assert_details(result.details, expected)
    assert_outcome(result, expected["statistic"], expected["p_value"])
    reduced = expected.get("reduced", expected)
    result = rivals.crossmatch_test(*reference_sample(name), odd="reduced")
    assert_outcome(result, reduced["statistic"], reduced["p_value"])


@pytest.mark.parametrize("dense_up_to", [0, 1000])
@pytest.mark.parametrize("name", [*R["samples"], "glp_x1_to_x10"])
def test_glp_matches_r(name, dense_up_to, monkeypatch):
    monkeypatch.setattr(glp, "_DENSE_EIGEN_MAX_N", dense_up_to)
    if name in R["samples"]:
        (x, groups), expected = reference_sample(name), R["samples"][name]["glp"]
    else:
        (x, groups), expected = reference_sample("k5"), R["extra_checks"][name]
        x = x[:, :10]
    result = rivals.glp_test(x, groups)
    for got, want in zip(result.details["orders"], expected["orders"], strict=True):
        assert_details(got, want)
    assert_outcome(result, expected["F"], expected["p_value"])


@pytest.mark.parametrize("seed", range(6))
def test_matching_is_the_shortest_of_all(seed):
    n = 7 + seed % 2
    x = np.random.default_rng(seed).normal(size=(n, 2))
    d = squareform(pdist(x))
    orders = np.array(list(itertools.permutations(range(n))))[:, : n // 2 * 2]
    shortest = d[orders[:, ::2], orders[:, 1::2]].sum(axis=1).min()
    result = rivals.crossmatch_test(x, np.arange(n) % 2)
    assert result.details["total_weight"] == pytest.approx(shortest)


@pytest.mark.parametrize("test", [rivals.edge_count_test, rivals.crossmatch_test])
def test_ties_are_not_broken_by_group_order(test):
    x = np.tile([[0.0], [1.0]], (40, 1))
    groups = np.repeat([0, 1], 40)
    with pytest.warns(me.TiesWarning):
        pvalues = [test(x, groups, rng=seed).pvalue for seed in range(40)]
    assert np.mean(np.array(pvalues) < 0.05) < 0.2


def test_permutation_moments_match_the_formulas():
    x, groups = reference_sample("k2_unbalanced")
    results = rivals.edge_count_tests(x, groups, method="permutation", n_resamples=4000)
    for kind in ("original", "weighted"):
        null = results[kind].null_distribution
        assert (null.mean(), null.std()) == pytest.approx((0, 1), abs=0.07)
    assert results["original"].pvalue == pytest.approx(0.094, abs=0.03)
    matched = rivals.crossmatch_test(
        *reference_sample("k5"), method="permutation", n_resamples=4000
    )
    assert matched.null_distribution.mean() == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("test", ALL)
def test_arguments_and_result_are_those_of_mod_test(test):
    x, groups = reference_sample("k2_unbalanced")
    z = np.random.default_rng(0).normal(size=len(x))
    result = test(x, ["ab"[g - 1] for g in groups], covariates=z, rng=1)
    assert isinstance(result, me.Result)
    assert (result.groups, result.sizes) == (("a", "b"), (30, 60))
    assert result.pvalue == test(me.group_residuals(x, groups, z), groups).pvalue
    x[groups == 1] += 3
    assert test(x, groups, method="permutation", n_resamples=19).pvalue == 1 / 20
    with pytest.raises(me.SampleError):
        test(np.ones_like(x), groups)


def test_edge_counts_refuse_more_groups_and_complete_graphs():
    with pytest.raises(me.SampleError, match="two groups, not 5"):
        rivals.edge_count_test(*reference_sample("k5"))
    with pytest.raises(me.SampleError, match="below 45"):
        rivals.edge_count_test(*reference_sample("k2_unbalanced"), k=45)
