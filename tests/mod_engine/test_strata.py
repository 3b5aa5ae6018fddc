"""Labels that move only inside a block and a stratum."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import mod_engine as me

ROWS = np.arange(120)
X = np.random.default_rng(0).normal(size=(120, 4))


@pytest.mark.parametrize("filler", [0, 8])
def test_a_shuffle_is_uniform_inside_each_stratum_of_a_block(filler):
    moves = {
        "blocks": [0, 0, 0, 0, 0, 1, 1] + [2] * filler,
        "strata": "xyxyxxy" + "x" * filler,
        "rng": np.random.default_rng(0),
    }
    seen = Counter("".join(me.random_labels("abbacac" + "c" * filler, **moves)) for _ in range(600))
    assert all(sorted(s[0:5:2]) == list("abc") and s[5:7] == "ac" for s in seen)
    assert len(seen) == 12
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


def test_a_rotation_turns_a_blocks_strata_by_one_share():
    groups = np.random.default_rng(1).integers(0, 3, 120)
    blocks, strata = ROWS // 47, ROWS % 5 // 2
    expected = groups.copy()
    for block, share in enumerate(np.random.default_rng(7).random(3)):
        for stratum in range(3):
            rows = (blocks == block) & (strata == stratum)
            expected[rows] = np.roll(groups[rows], int(share * rows.sum()))
    moves = {"blocks": blocks, "strata": strata, "relabel": "rotate", "rng": 7}
    assert me.random_labels(groups, **moves) == expected.tolist()


@pytest.mark.parametrize(("scheme", "length"), [("shuffle", 5), ("shuffle", 30), ("rotate", 30)])
def test_one_stratum_is_no_strata(scheme, length):
    options = {"blocks": ROWS // length, "relabel": scheme, "statistics": me.STATISTICS}
    plain, single = (
        me.omnibus_test(X, ROWS % 4, n_resamples=49, strata=strata, **options)
        for strata in (None, ["all"] * 120)
    )
    for name, part in plain.components.items():
        assert part.statistic == single.components[name].statistic
        np.testing.assert_array_equal(
            part.null_distribution, single.components[name].null_distribution
        )


@pytest.mark.parametrize("test", [me.mod_test, me.ca_mod_test])
def test_the_permutation_method_takes_strata(test):
    groups = ROWS % 10 == 0
    moves = {"blocks": ROWS // 40, "strata": ROWS % 5, "n_resamples": 5}
    result = test(X, groups, method="permutation", **moves)
    rng = np.random.default_rng(0)
    drawn = [
        me.random_labels(groups, blocks=ROWS // 40, strata=ROWS % 5, rng=rng) for _ in range(5)
    ]
    expected = [test(X, labels, n_resamples=1).statistic for labels in drawn]
    assert result.null_distribution == pytest.approx(expected)
    with pytest.raises(me.SampleError, match="only with method='permutation'"):
        test(X, groups, strata=ROWS % 5)


def test_strata_that_fix_every_label_are_refused():
    with pytest.raises(me.SampleError) as caught:
        me.omnibus_test(X, ROWS % 5 == 0, strata=ROWS % 5)
    assert caught.value.code == "fixed_by_strata"
    with pytest.raises(me.SampleError, match="strata has length 3"):
        me.omnibus_test(X, ROWS % 5, strata=[0, 1, 2])
