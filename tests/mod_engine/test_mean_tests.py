"""Variables that share their permutations get the test that each has by itself."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import mod_engine as me

pytestmark = pytest.mark.filterwarnings("ignore::mod_engine.ModWarning")


@given(
    seed=st.integers(0, 10**6),
    variables=st.sampled_from([1, 2, 5, 20]),
    count=st.integers(2, 6),
    relabel=st.sampled_from(["shuffle", "rotate"]),
    has_strata=st.booleans(),
    has_ties=st.booleans(),
)
@settings(max_examples=40)
def test_each_variable_gets_the_omnibus_test_of_its_mean(
    seed, variables, count, relabel, has_strata, has_ties
):
    rng = np.random.default_rng(seed)
    rows = np.arange(rng.integers(60, 200))
    x = rng.standard_t(3, (len(rows), variables)).round(0 if has_ties else 12)
    x = (x + rng.integers(-50, 50, variables)) * 10.0 ** rng.integers(-6, 6, variables)
    groups = np.minimum(rows % 7, count - 1)
    options = {"blocks": rows // 7, "relabel": relabel, "n_resamples": 49, "rng": seed}
    options |= {"alpha": 0.2, "strata": rows // 25 % 2 if has_strata else None}
    for column, found in zip(x.T, me.mean_tests(x, groups, **options), strict=True):
        alone = me.omnibus_test(column, groups, statistics=["mean"], **options)
        for field in ("pvalue", "reject", "groups", "sizes", "n_resamples"):
            assert getattr(found, field) == getattr(alone, field)
        assert found.group_terms["mean"] == pytest.approx(alone.group_terms["mean"])
        assert found.components["mean"].null_distribution == pytest.approx(
            alone.components["mean"].null_distribution
        )


@pytest.mark.parametrize("spoilt", [np.ones(50), np.append(np.arange(49), np.nan)])
def test_a_constant_or_incomplete_variable_is_refused(spoilt):
    x = np.column_stack([np.random.default_rng(0).normal(size=50), spoilt])
    with pytest.raises(me.SampleError):
        me.mean_tests(x, np.arange(50) % 5, n_resamples=19)
