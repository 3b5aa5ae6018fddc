"""Choosing the verdict's statistics."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import mod_engine as me

X = np.random.default_rng(0).normal(size=(80, 5))
DAY, WEEK = np.arange(80) % 5, np.arange(80) // 5
SIX = ("mod", "ca_mod", "mod_sum", "level", "volatility", "single_asset")
NINE = (*SIX, "mean", "many_assets", "few_assets")


def run(statistics, x=X, **options):
    defaults = {"blocks": WEEK, "n_resamples": 99, "n_draws": 99}
    return me.omnibus_test(x, DAY, statistics=statistics, **defaults | options)


def test_the_default_is_six_of_nine_and_the_order_is_fixed():
    assert tuple(run(None).components) == me.DEFAULT_STATISTICS == SIX
    assert tuple(run(NINE[::-1] * 2).components) == me.STATISTICS == NINE


@pytest.mark.parametrize("name", NINE)
def test_a_statistic_alone_sees_the_same_relabellings_and_fills_only_its_fields(name):
    alone, together = run([name]), run(NINE).components[name]
    assert list(alone.components) == [name]
    np.testing.assert_array_equal(
        alone.components[name].null_distribution, together.null_distribution
    )
    assert alone.pvalue == together.pvalue

    assert (alone.mod is not None) == (alone.ca_mod is not None) == (name in SIX[:3])
    assert (alone.observation_pvalues is not None) == (name == "mod")
    assert (alone.variable_statistics is not None) == (name == "single_asset")
    assert (alone.variable_pvalues is not None) == (name == "single_asset")
    assert (alone.leading_variable is not None) == (name == "few_assets")
    for rule in ("mod", "ca_mod"):
        assert (alone.false_alarm_rates[rule] is not None) == (name == rule)
    assert alone.level == pytest.approx(X.mean(axis=1))
    assert len(alone.volatility) == len(X)


def test_joint_pvalue_is_the_verdict_of_those_statistics_alone():
    result = run(NINE)
    names = ["few_assets", "mod", "level"]
    assert result.joint_pvalue(names) == run(names).pvalue != result.pvalue
    assert run(None).joint_pvalue(["mean"]) is None
    with pytest.raises(me.SampleError, match="'men'"):
        result.joint_pvalue(["men"])


@pytest.mark.parametrize(
    ("statistics", "message"), [([], "empty"), (["mod", "median"], "'median'"), (3, "list")]
)
def test_a_bad_choice_is_named(statistics, message):
    with pytest.raises(me.SampleError, match=message):
        run(statistics)


def test_precomputed_distances_leave_the_statistics_on_links():
    distances = squareform(pdist(X))
    result = run(NINE, distances, metric="precomputed")
    assert tuple(result.components) == SIX[:3]
    assert "precomputed" in result.notes[0]
    assert result.level is None
    with pytest.raises(me.SampleError) as caught:
        run(["mean", "level"], distances, metric="precomputed")
    assert caught.value.code == "no_statistic"


@pytest.mark.parametrize(("scheme", "length"), [("shuffle", 5), ("shuffle", 20), ("rotate", 20)])
def test_a_longer_run_begins_with_the_shorter_one(scheme, length):
    moves = {"relabel": scheme, "blocks": np.arange(80) // length}
    short, long = run(NINE, n_resamples=33, **moves), run(NINE, batch=10, **moves)
    for name, part in short.components.items():
        np.testing.assert_array_equal(
            part.null_distribution, long.components[name].null_distribution[:33]
        )
