"""`mean`, `many_assets`, `few_assets` and their helpers."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from threadpoolctl import threadpool_limits

import mod_engine as me
from tests.mod_engine import literal

THREE = ("mean", "many_assets", "few_assets")
seeds = st.integers(0, 10**6)
BLOCKS = {
    "none": lambda rows: None,
    "weeks": lambda rows: rows // 5,
    "months": lambda rows: rows // 23,
    "long and short": lambda rows: np.maximum(rows // 6, 7),
    "interleaved": lambda rows: rows % 3,
    "in pieces": lambda rows: rows // 30 * 2 + rows // 4 % 2,
}
DAY, WEEK = np.arange(100) % 5, np.arange(100) // 5


def noise(rows=100, columns=6):
    return np.random.default_rng(0).normal(size=(rows, columns))


def run(x, groups=DAY, **options):
    defaults = {"blocks": WEEK, "statistics": THREE, "n_resamples": 99, "nan_policy": "omit"}
    return me.omnibus_test(x, groups, **defaults | options)


def table(result):
    parts = result.components.values()
    return np.array([[part.statistic, *part.null_distribution] for part in parts])


@pytest.mark.parametrize("layout", BLOCKS)
@given(seed=seeds, scheme=st.sampled_from(["shuffle", "rotate"]), stratified=st.booleans())
@settings(max_examples=10)
def test_agrees_with_the_literal_method(layout, seed, scheme, stratified):
    x, groups = literal.awkward_panel(seed)
    rows = np.arange(len(x))
    blocks, strata = BLOCKS[layout](rows), rows // 2 % (3 if stratified else 1)
    moves = {"blocks": blocks, "relabel": scheme, "strata": strata}
    result = run(x, groups, n_resamples=9, rng=seed, **moves)

    rng = np.random.default_rng(seed)
    drawn = [np.array(me.random_labels(groups, rng=rng, **moves)) for _ in range(9)]
    e, g = literal.cross_section_matrices(x, rows if blocks is None else blocks, strata)
    expected = [
        {
            "mean": max(literal.welch_terms(x, labels, strata) ** 2),
            "many_assets": sum(literal.many_assets_terms(g, labels)),
            "few_assets": literal.few_assets_terms(e, labels).max(),
        }
        for labels in [groups, *drawn]
    ]
    columns = [[row[name] for row in expected] for name in THREE]
    np.testing.assert_allclose(table(result), columns, atol=1e-8)
    assert result.pvalue == pytest.approx(literal.step_down(expected)[2])

    few = literal.few_assets_terms(e, groups)
    assert result.group_terms["mean"] == pytest.approx(literal.welch_terms(x, groups, strata))
    assert result.group_terms["many_assets"] == pytest.approx(literal.many_assets_terms(g, groups))
    assert result.group_terms["few_assets"] == pytest.approx(few.max(axis=1))
    assert result.leading_variable == few.max(axis=0).argmax()


@pytest.mark.parametrize("shape", [(150, 400), (300, 140)])
def test_wide_panels_in_single_precision_stay_close_to_the_literal_method(shape):
    x, rows = noise(*shape), np.arange(shape[0])
    result = run(x, rows % 5, blocks=rows // 50, n_resamples=9)
    e, g = literal.cross_section_matrices(x, rows // 50, rows * 0)
    few = literal.few_assets_terms(e, rows % 5).max(axis=1)
    assert result.group_terms["few_assets"] == pytest.approx(few, rel=1e-5)
    many = literal.many_assets_terms(g, rows % 5)
    assert result.group_terms["many_assets"] == pytest.approx(many, abs=1e-4 * np.abs(many).max())


@pytest.mark.parametrize("columns", [6, 300])
@pytest.mark.parametrize("length", [5, 50])
def test_figures_ignore_batch_and_threads(columns, length):
    x, rows = noise(200, columns), np.arange(200)
    tables = []
    for batch, threads in ((None, 1), (1, 1), (7, 3)):
        with threadpool_limits(threads):
            tables.append(table(run(x, rows % 5, blocks=rows // length, batch=batch)))
    np.testing.assert_array_equal(tables[0], tables[1])
    np.testing.assert_array_equal(tables[0], tables[2])


@pytest.mark.parametrize("factor", [1e-160, 0.3, 1e160])
def test_figures_ignore_the_unit_and_the_order_of_columns(factor):
    x = noise()
    np.testing.assert_allclose(table(run(x[:, ::-1] * factor)), table(run(x)), atol=1e-9)


@pytest.mark.parametrize("columns", [6, 300])
def test_a_relabelling_that_repeats_the_labels_ties_with_them(columns):
    # Only the first block holds both groups, so there are just two labellings.
    groups, blocks = [0, 1] + [0] * 49 + [1] * 49, [0, 0, *range(1, 99)]
    result = run(noise(100, columns), groups, blocks=blocks, relabel="rotate")
    assert [len(set(row.round(9))) <= 2 for row in table(result)] == [True] * 3
    assert min(part.pvalue for part in result.components.values()) > 0.3


def test_a_long_window_needs_no_square_matrix():
    rows = np.arange(6000)
    x = noise(6000, 5)
    tracemalloc.start()
    run(x, rows % 5, blocks=rows // 250, n_resamples=9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 * 4 / 2


def test_residuals_on_their_own_portfolio_have_a_cross_section_but_no_mean():
    x = noise()
    x[DAY == 0, 1] += 2
    result = run(x, covariates=x.mean(axis=1))
    assert list(result.components) == ["many_assets", "few_assets"]
    assert result.notes == (
        "There is no mean statistic: the portfolio of the variables is constant.",
    )
    assert (result.components["few_assets"].pvalue, result.leading_variable) == (0.01, 1)


def test_a_portfolio_that_the_strata_explain_has_no_mean():
    x = noise()
    x += (WEEK % 2 - x.mean(axis=1))[:, None]
    assert "constant within each stratum" in run(x, strata=WEEK % 2).notes[0]


def test_groups_without_variance_give_a_finite_t():
    result = run(np.arange(100.0) % 2, np.arange(100) % 2, statistics=["mean"])
    assert np.isfinite(table(result)).all()
    assert result.pvalue == 0.01
    assert np.sign(result.group_terms["mean"]).tolist() == [-1, 1]


def test_variables_without_moves_of_their_own_take_no_part():
    x = noise()
    padded = np.column_stack([x.mean(axis=1), np.full(100, 0.1), np.full(100, np.nan), x])
    plain, result = run(x), run(padded)
    np.testing.assert_allclose(table(result), table(plain), atol=1e-9)
    assert result.leading_variable == plain.leading_variable + 3


def test_a_row_without_own_moves_is_not_scaled_up():
    half = noise(50)
    x = np.vstack([half[:49], -half[:49], np.zeros((2, 6))])
    nudged = x.copy()
    nudged[-1, 0] = 1e-14
    np.testing.assert_allclose(table(run(nudged)), table(run(x)), atol=1e-9)


@pytest.mark.parametrize(
    ("x", "blocks", "left", "reason"),
    [
        (noise(columns=2), WEEK, ["mean"], "at least three variables"),
        (np.outer(noise(columns=1), [1, 2, 3]), WEEK, ["mean"], "their portfolio"),
        (noise(), WEEK * 0, ["mean", "few_assets"], "different blocks"),
        (noise(11), None, ["mean", "few_assets"], "over 10 rows apart"),
    ],
)
def test_a_statistic_that_does_not_exist_is_absent_with_its_reason(x, blocks, left, reason):
    result = run(x, DAY[: len(x)], blocks=blocks)
    assert list(result.components) == list(result.group_terms) == left
    assert len(result.notes) == 1
    assert reason in result.notes[0]
    with pytest.raises(me.SampleError, match=reason) as caught:
        run(x, DAY[: len(x)], blocks=blocks, statistics=set(THREE) - set(left))
    assert caught.value.code == "no_statistic"


@given(seeds, st.sampled_from([1, 2]))
@settings(max_examples=12)
def test_helpers_agree_with_the_literal_method(seed, stratum_count):
    x, groups = literal.awkward_panel(seed)
    for got, expected in zip(me.own_moves(x), literal.own_moves(x), strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-9)
    rows = np.arange(len(x))
    blocks, strata = -(rows // 5) * 2, rows % stratum_count
    expected = literal.held_out_spread(x, groups == 0, blocks, strata)
    assert me.held_out_spread(x, groups == 0, blocks, strata) == pytest.approx(expected)


@pytest.mark.parametrize("series", [noise(7, 1), np.vstack([noise(40, 1), np.zeros((200, 1))])])
def test_weights_of_a_short_series_and_of_a_flat_spell(series):
    assert me.volatility_weights(series) == pytest.approx(literal.weights(series[:, 0]))


def test_helpers_where_nothing_can_be_formed():
    x = noise()
    assert me.held_out_spread(x[:, :2], DAY == 0, WEEK) is None
    assert me.held_out_spread(x, DAY == 0, WEEK * 0) is None
    assert me.held_out_spread(x, WEEK == 0, WEEK) is None
    assert me.held_out_spread(x, DAY == 0, WEEK, strata=DAY) is None
    assert me.volatility_weights([0.1] * 3).tolist() == [1, 1, 1]
    residuals, betas = me.own_moves([[1, -1], [3, -3]])
    assert residuals.tolist() == [[-1, 1], [1, -1]]
    assert np.isnan(betas).all()
    with pytest.raises(me.SampleError, match="one boolean"):
        me.held_out_spread(x, DAY, WEEK)
    with pytest.raises(me.SampleError, match="one column"):
        me.volatility_weights(x)
