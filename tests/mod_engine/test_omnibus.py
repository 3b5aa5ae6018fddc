from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import mod_engine as me
from mod_engine import compiled, scores, statistics
from tests.mod_engine import literal
from tests.support import reference_sample

pytestmark = pytest.mark.filterwarnings("ignore::mod_engine.ModWarning")
seeds = st.integers(0, 10**6)


def figures(result):
    parts = result.components.values()
    return [result.pvalue, *(v for c in parts for v in (c.statistic, c.pvalue, c.adjusted_pvalue))]


@given(seeds, st.sampled_from(["shuffle", "rotate"]))
@settings(max_examples=20)
def test_whole_table_agrees_with_the_literal_method(seed, scheme):
    x, groups = literal.awkward_sample(seed)
    assume(len(x) > 8)
    moves = {"blocks": np.arange(len(x)) // (7 + seed // 2 % 2), "relabel": scheme}
    result = me.omnibus_test(x, groups, n_resamples=19, rng=seed, **moves)

    rng = np.random.default_rng(seed)
    drawn = [np.array(me.random_labels(groups, rng=rng, **moves)) for _ in range(19)]
    a = literal.links(x)[0]
    rows = [literal.statistics(x, a, labels) for labels in [groups, *drawn]]
    own, adjusted, verdict = literal.step_down(rows)
    assert set(result.components) == set(own)
    for name, part in result.components.items():
        column = [part.statistic, *part.null_distribution]
        assert column == pytest.approx([row[name] for row in rows], abs=1e-6)
        assert (part.pvalue, part.adjusted_pvalue) == pytest.approx((own[name], adjusted[name]))
    assert result.pvalue == pytest.approx(verdict)

    def shares(name, values):
        return [np.mean([row[name] >= value - 1e-8 for row in rows]) for value in values]

    per_variable = [literal.h(column, groups) for column in x.T]
    assert result.variable_pvalues == pytest.approx(shares("single_asset", per_variable))
    assert result.observation_pvalues == pytest.approx(
        shares("mod", literal.scores(a, groups) ** 2)
    )


@given(seeds)
@settings(max_examples=25)
def test_result_ignores_column_order_names_scale_and_batch(seed):
    x, groups = literal.awkward_sample(seed)
    blocks = np.arange(len(x)) // 15

    def run(data=x, labels=groups, blocks=blocks, **options):
        result = me.omnibus_test(data, labels, blocks=blocks, n_resamples=99, **options)
        return [*figures(result), result.mod.pvalue]

    expected = run()
    assert run(batch=1) == run(batch=7) == expected
    assert run(x[:, ::-1]) == pytest.approx(expected, abs=1e-6)
    for factor in (1e-160, 0.1, 1e160):
        assert run(x * factor) == pytest.approx(expected, abs=1e-6)
    assert run(labels=[f"g{9 - g}" for g in groups], blocks=-blocks) == pytest.approx(expected)


def test_paths_for_large_samples_give_the_same_figures(monkeypatch):
    x = np.random.default_rng(0).normal(size=(333, 4))
    groups = np.arange(333) % 4
    expected = figures(me.omnibus_test(x, groups, n_resamples=199))
    monkeypatch.setattr(compiled, "kernels_for", lambda *size: None)
    monkeypatch.setattr(scores, "_PRODUCT_MAX_N", 0)
    monkeypatch.setattr(statistics, "_FLOAT32_MAX_N", 0)
    for tile in (50, 5000):
        monkeypatch.setattr(scores, "_WORDS_PER_TILE", tile)
        assert figures(me.omnibus_test(x, groups, n_resamples=199)) == expected


def test_result_ignores_the_number_of_threads_and_leaves_it_as_it_was():
    x, groups = reference_sample("k5")
    runs = []
    for count in (1, 3):
        with threadpool_limits(count):
            runs.append(me.omnibus_test(x, groups, n_resamples=499, batch=20))
            assert all(pool["num_threads"] == count for pool in threadpool_info())
    for name, part in runs[0].components.items():
        np.testing.assert_array_equal(
            part.null_distribution, runs[1].components[name].null_distribution
        )


def test_runs_where_no_blas_can_be_seen(monkeypatch):
    x, groups = reference_sample("k5")
    options = {"statistics": me.STATISTICS, "n_resamples": 99, "batch": 20}
    expected = figures(me.omnibus_test(x, groups, **options))
    monkeypatch.setattr(compiled, "_blas", lambda: ThreadpoolController().select(user_api=[]))
    assert figures(me.omnibus_test(x, groups, **options)) == pytest.approx(expected)


def test_rows_with_no_variable_in_common_are_unlinked_and_outside_the_quantile():
    x = np.random.default_rng(0).normal(size=(300, 4))
    x[:70, :2] = x[200:, 2:] = np.nan
    groups = np.arange(300) % 3
    squares = (x[:, None] - x) ** 2
    common = (~np.isnan(squares)).sum(axis=2)
    distances = np.sqrt(np.nansum(squares, axis=2) * 4 / np.maximum(common, 1))
    measured = (common > 0) & ~np.eye(300, dtype=bool)
    tau = np.median(distances[measured])
    result = me.mod_test(x, groups, nan_policy="omit")
    assert result.tau == pytest.approx(tau)
    a = (measured & (distances <= tau)).astype(float)
    np.testing.assert_allclose(result.scores, literal.scores(a, groups), atol=1e-9)
    with pytest.raises(me.SampleError, match="Every pair"):
        me.mod_test(x, groups, nan_policy="omit", tau=100)
    with pytest.raises(me.SampleError, match="No two observations"):
        me.mod_test(np.where(np.eye(4), 1, np.nan), [0, 1, 0, 1], nan_policy="omit")


def test_gaps_scale_distances_and_rank_what_is_present():
    x, groups = reference_sample("k3_odd")
    x[np.random.default_rng(0).random(x.shape) < 0.15] = np.nan
    x[groups == 1, 0] = np.nan
    a, tau = literal.links(x, metric=lambda u, v: np.sqrt(np.nanmean((u - v) ** 2) * len(u)))
    result = me.omnibus_test(x, groups, nan_policy="omit", n_resamples=9)
    assert result.mod.tau == pytest.approx(tau)
    got = {name: part.statistic for name, part in result.components.items()}
    assert got == pytest.approx(literal.statistics(x, a, groups))
    assert result.variable_statistics == pytest.approx([literal.h(c, groups) for c in x.T])


def test_covariates_get_one_pooled_fit_with_an_intercept():
    x, groups = reference_sample("k5")
    z = np.random.default_rng(0).normal(size=len(x))
    design = np.column_stack([np.ones(len(x)), z])
    residuals = x - design @ np.linalg.lstsq(design, x)[0]
    expected = figures(me.omnibus_test(residuals, groups, n_resamples=99))
    assert figures(me.omnibus_test(x, groups, covariates=z, n_resamples=99)) == pytest.approx(
        expected
    )


def test_permutation_method_and_precomputed_distances_match_the_components():
    x, groups = reference_sample("k5")
    full = me.omnibus_test(x, groups, n_resamples=499)
    bare = me.omnibus_test(squareform(pdist(x)), groups, metric="precomputed", n_resamples=499)
    assert list(bare.components) == ["mod", "ca_mod", "mod_sum"]
    for name, test in (("mod", me.mod_test), ("ca_mod", me.ca_mod_test)):
        alone = test(x, groups, method="permutation", n_resamples=499)
        assert alone.pvalue == full.components[name].pvalue == bare.components[name].pvalue


def test_false_alarm_rate_is_the_share_of_relabellings_that_a_rule_rejects():
    x = np.random.default_rng(0).standard_t(2, (60, 1)) * np.random.default_rng(1).normal(
        size=(60, 9)
    )
    groups = np.arange(60) % 3
    result = me.omnibus_test(x, groups, n_resamples=200, alpha=0.2)
    rng = np.random.default_rng(0)
    runs = [me.mod_tests(x, me.random_labels(groups, rng=rng), n_resamples=9) for _ in range(200)]
    rejected = np.mean([ca_mod.pvalue <= 0.2 for _, ca_mod in runs])
    assert result.false_alarm_rates["ca_mod"] == rejected > 0


@pytest.mark.parametrize("long_block", [1, 8])
def test_shuffles_are_uniform_and_stay_inside_blocks(long_block):
    rng = np.random.default_rng(0)
    seen = Counter(
        "".join(
            me.random_labels(
                "abbac" + "c" * long_block, blocks=[0, 1, 0, 1, 0, *[2] * long_block], rng=rng
            )
        )
        for _ in range(2400)
    )
    assert all(sorted(s[0:5:2]) == list("abc") and s[5] == "c" for s in seen)
    assert len(seen) == 12
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


def test_rotations_are_uniform_and_keep_runs_together():
    rng = np.random.default_rng(0)
    moves = {"blocks": [0] * 4 + [1] * 3, "relabel": "rotate", "rng": rng}
    seen = Counter("".join(me.random_labels("aabbabb", **moves)) for _ in range(1200))
    assert {s[:4] for s in seen} == {"aabb", "abba", "bbaa", "baab"}
    assert len(seen) == 12
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


def test_labels_that_cannot_move_are_refused():
    x, groups = reference_sample("k5")
    with pytest.raises(me.SampleError) as caught:
        me.omnibus_test(x, groups, blocks=groups)
    assert caught.value.code == "fixed_by_blocks"
