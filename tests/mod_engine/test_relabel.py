"""Relabellings in batches, for the caller's own statistics."""

import numpy as np
import pytest
from scipy import stats

import mod_engine as me

ROWS = np.arange(120)


@pytest.mark.parametrize(
    "moves",
    [
        {"blocks": ROWS // 5},
        {"blocks": ROWS // 30, "strata": ROWS % 2},
        {"blocks": ROWS // 30, "relabel": "rotate"},
        {"relabel": "free"},
    ],
)
def test_they_are_the_verdicts_own_whatever_the_batch(moves):
    x, groups = np.random.default_rng(0).normal(size=120), ROWS % 5 * 10
    verdict = me.omnibus_test(x, groups, statistics="level", n_resamples=30, rng=3, **moves)
    for batch in (None, 7):
        drawn = np.vstack(list(me.relabellings(groups, 20, rng=3, batch=batch, **moves)))
        kruskal = [stats.kruskal(*(x[row == g] for g in set(groups))).statistic for row in drawn]
        np.testing.assert_allclose(kruskal, verdict.components["level"].null_distribution[:20])


@pytest.mark.parametrize("names", [("a", "bc"), (False, True), ((1, 2), (3,)), (1, "1")])
def test_labels_come_back_as_they_were_given(names):
    groups = list(names) * 10
    (drawn,) = me.relabellings(groups, 3, rng=1)
    assert drawn[0].tolist() == me.random_labels(groups, rng=1)


def test_bad_input_is_refused_before_the_first_batch():
    with pytest.raises(me.SampleError, match="count must be"):
        me.relabellings("abab", 0)
    with pytest.raises(me.SampleError) as caught:
        me.relabellings("aabb", 9, blocks="xxyy")
    assert caught.value.code == "fixed_by_blocks"
