"""The joint regression and its pairs, against statsmodels."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.sandwich_covariance import S_hac_simple

import mod_engine
from calendar_effects.stats.regression import LeftOutError, joint_regression, newey_west_covariance
from tests.calendar_effects.stats.samples import chosen, newey_west, one_index, reference_case

RETURNS = one_index("2010-01-01", "2012-12-31")


def test_the_reference_figures():
    case, expected = reference_case("regression: sp500_close, weekday, 1953-1976")
    joint, pairs = joint_regression(case.sample, 0, 999, 0)
    assert (joint.base, joint.f) == (expected["base"], pytest.approx(expected["f"], rel=1e-4))
    assert [row.coefficient_bp for row in joint.rows] == pytest.approx(
        expected["coefficients_bp"], rel=1e-4
    )
    assert [row.t for row in joint.rows] == pytest.approx(expected["t"], rel=1e-4)
    assert [f"{pair.first} - {pair.second}" for pair in pairs] == list(expected["pairs"])
    for pair, figures in zip(pairs, expected["pairs"].values(), strict=True):
        found = {key: getattr(pair, key) for key in figures}
        assert found == pytest.approx(figures, rel=1e-4, abs=0)


def by_statsmodels(sample, labels, base, controls):
    """The fit, its F test, and the t tests of the pairs."""
    coding = np.delete(np.eye(len(sample.groups)), base, axis=1)
    design = np.column_stack([np.ones(len(labels)), coding[labels], controls])
    fit = newey_west(1e4 * sample.portfolio, design)
    means = np.pad(coding, ((0, 0), (1, controls.shape[1])))
    contrasts = np.array([first - second for first, second in combinations(means, 2)])
    return fit, fit.f_test(np.delete(means, base, axis=0)), fit.t_test(contrasts)


def test_weekdays_with_a_control_and_another_base():
    sample = chosen(RETURNS, given="january").sample
    januaries = (pd.DatetimeIndex(sample.days).month == 1)[:, None]
    fit, f_test, t_tests = by_statsmodels(sample, sample.labels, 2, januaries)
    joint, pairs = joint_regression(sample, 2, 999, 0)
    terms = ["Constant", "Monday", "Tuesday", "Thursday", "Friday", "January"]
    assert ([row.term for row in joint.rows], joint.base) == (terms, "Wednesday")
    np.testing.assert_allclose(
        [[row.coefficient_bp, row.t, row.pvalue] for row in joint.rows],
        np.column_stack([fit.params, fit.tvalues, fit.pvalues]),
    )
    assert (joint.f, joint.pvalue, joint.r_squared, joint.relabellings) == pytest.approx(
        (f_test.fvalue, f_test.pvalue, fit.rsquared, 0)
    )
    np.testing.assert_allclose(
        [[pair.gap_bp, pair.t, pair.adjusted_pvalue] for pair in pairs],
        np.column_stack(
            [t_tests.effect, t_tests.tvalue, multipletests(t_tests.pvalue, method="holm")[1]]
        ),
    )


def test_a_rotated_effect_takes_its_p_values_from_refitted_relabellings():
    sample = chosen(RETURNS, effect="month", given="weekday").sample
    weekdays = np.eye(5)[pd.DatetimeIndex(sample.days).day_of_week, 1:]
    drawn = mod_engine.relabellings(
        sample.labels, 39, blocks=sample.cycles, strata=sample.strata, relabel="rotate", rng=3
    )
    fits = [by_statsmodels(sample, row, 0, weekdays) for row in [sample.labels, *next(drawn)]]
    f = np.array([f_test.fvalue for _, f_test, _ in fits])
    t = np.abs([t_tests.tvalue for _, _, t_tests in fits])
    joint, pairs = joint_regression(sample, 0, 39, 3)
    assert (joint.f, joint.pvalue) == pytest.approx((f[0], np.mean(f >= f[0])))
    assert [pair.adjusted_pvalue for pair in pairs] == pytest.approx(
        [np.mean(t.max(axis=1) >= size) for size in t[0]]
    )
    assert [row.kind for row in joint.rows] == ["constant", *["group"] * 11, *["control"] * 4]


def test_a_control_that_is_the_same_on_every_tested_day_has_no_dummy():
    joint, _ = joint_regression(chosen(RETURNS, effect="month", given="january").sample, 0, 9, 0)
    assert (joint.base, len(joint.rows)) == ("February", 11)


def test_groups_that_add_up_to_a_control_cannot_be_fitted():
    with pytest.raises(LeftOutError, match="told apart"):
        joint_regression(chosen(RETURNS, effect="month", given="halloween").sample, 0, 9, 0)


def test_an_exact_fit_has_no_test():
    sample = chosen(RETURNS).sample
    with pytest.raises(LeftOutError, match="vary too little"):
        joint_regression(replace(sample, returns=0.001 * sample.labels[:, None]), 0, 9, 0)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 17), st.integers(18, 60))
def test_the_covariance_is_that_of_statsmodels_for_any_lags(lags, rows):
    scores = np.random.default_rng(rows).normal(size=(3, rows))
    np.testing.assert_allclose(newey_west_covariance(scores, lags), S_hac_simple(scores.T, lags))


def test_under_a_year_of_weeks_is_relabelled_too():
    quarter, year = (chosen(RETURNS, end=end).sample for end in ("2010-03-31", "2010-12-31"))
    assert joint_regression(quarter, 0, 9999, 0)[0].relabellings == 999
    assert joint_regression(year, 0, 9999, 0)[0].relabellings == 0


def test_a_rare_group_takes_its_pvalues_from_relabellings():
    sample = chosen(RETURNS).sample
    labels = sample.labels.copy()
    labels[np.flatnonzero(labels == 4)[:150:50]] = 5
    rare = replace(sample, groups=(*sample.groups, "Rare"), labels=labels)
    assert [joint_regression(s, 0, 19, 0)[0].relabellings for s in (sample, rare)] == [0, 19]
