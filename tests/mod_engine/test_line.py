"""One variable's links, found by sorting."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import mod_engine as me
from mod_engine import links
from tests.mod_engine import literal

SERIES = {
    "fat tails": lambda rng, n: rng.standard_t(3, n) / 100,
    "ticks": lambda rng, n: rng.normal(0, 0.01, n).round(3),
    "offset ticks": lambda rng, n: 1e4 + rng.normal(0, 1, n).round(1),
    "one wild value": lambda rng, n: np.append(rng.normal(size=n - 1), 1e9),
    "two wild values": lambda rng, n: np.append(rng.normal(size=n - 2), [1e9, 1e9 + 0.5]),
    "mostly zeros": lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.3),
}


def figures(x, groups, sorted_from, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(links, "_LINE_MIN_N", sorted_from)
        mod, ca_mod = me.mod_tests(x, groups, method="permutation", n_resamples=9, **options)
    return [mod.tau, *mod.scores, *mod.link_probabilities.ravel(), *ca_mod.null_distribution]


@pytest.mark.parametrize("kind", SERIES)
@given(
    seed=st.integers(0, 10**6),
    quantile=st.sampled_from([0.25, 0.5, 0.75]),
    count=st.sampled_from([2, 5, 30]),
)
@settings(max_examples=10)
def test_sorting_gives_exactly_the_figures_of_all_pairs(kind, seed, quantile, count):
    rng = np.random.default_rng(seed)
    n = rng.integers(100, 300)
    x, groups = SERIES[kind](rng, n), rng.permutation(n) % count
    assert figures(x, groups, 0, quantile=quantile) == figures(x, groups, n + 1, quantile=quantile)


@pytest.mark.parametrize("kind", ["fat tails", "ticks", "one wild value"])
def test_a_long_series_agrees_with_the_literal_method(kind):
    x, groups = SERIES[kind](np.random.default_rng(0), 1001), np.arange(1001) % 5
    result = me.mod_test(x, groups, n_resamples=9)
    tau = literal.links(x[:, None])[1]
    assert result.tau == pytest.approx(tau, rel=1e-10)
    a = (np.abs(x[:, None] - x) <= tau * (1 + 1e-12)) & ~np.eye(1001, dtype=bool)
    np.testing.assert_allclose(result.scores, literal.scores(a.astype(float), groups), atol=1e-9)


@pytest.mark.parametrize("tau", [0, 0.003, 0.003 / np.sqrt(1 + 1e-10)])
def test_a_fixed_tau_on_a_tie_or_where_rounding_decides(tau):
    x, groups = SERIES["ticks"](np.random.default_rng(0), 200), np.arange(200) % 2
    assert figures(x, groups, 0, tau=tau) == figures(x, groups, 201, tau=tau)


def test_a_constant_series_is_refused():
    with pytest.raises(me.SampleError, match="all distances are equal"):
        me.mod_test(np.ones(1000), np.arange(1000) % 2)
