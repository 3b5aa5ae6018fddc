"""The joint regression and its pairs, against statsmodels."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import calendar_effects as ce
import mod_engine
from tests.calendar_effects.sample.studies import studied
from tests.calendar_effects.stats.samples import newey_west, one_index, reference_case
from tests.support import codes, random_returns

RETURNS = one_index("2010-01-01", "2012-12-31")
DAYS = RETURNS.index


def test_the_reference_figures():
    panel, options, expected = reference_case("regression: sp500_close, weekday, 1953-1976")
    study = studied(panel, textbook=True, **options)
    joint, pairs = study.joint, study.pairs
    assert (joint.base, joint.f) == (expected["base"], pytest.approx(expected["f"], rel=1e-4))
    assert [row.coefficient_bp for row in joint.rows] == pytest.approx(
        expected["coefficients_bp"], rel=1e-4
    )
    assert [row.t for row in joint.rows] == pytest.approx(expected["t"], rel=1e-4)
    assert [f"{pair.first} - {pair.second}" for pair in pairs] == list(expected["pairs"])
    for pair, figures in zip(pairs, expected["pairs"].values(), strict=True):
        found = {key: getattr(pair, key) for key in figures}
        assert found == pytest.approx(figures, rel=1e-4, abs=0)


def by_statsmodels(labels, base, controls):
    """The fit, its F test, and the t tests of the pairs."""
    coding = np.delete(np.eye(labels.max() + 1), base, axis=1)
    design = np.column_stack([np.ones(len(labels)), coding[labels], controls])
    fit = newey_west(1e4 * RETURNS["Index"], design)
    means = np.pad(coding, ((0, 0), (1, controls.shape[1])))
    contrasts = np.array([first - second for first, second in combinations(means, 2)])
    return fit, fit.f_test(np.delete(means, base, axis=0)), fit.t_test(contrasts)


def test_weekdays_with_a_control_and_another_base():
    fit, f_test, t_tests = by_statsmodels(DAYS.day_of_week, 2, (DAYS.month == 1)[:, None])
    study = studied(RETURNS, given="january", base="Wednesday", textbook=True)
    joint, pairs = study.joint, study.pairs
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
    months, weekdays = DAYS.month.to_numpy() - 1, np.eye(5)[DAYS.day_of_week, 1:]
    drawn = mod_engine.relabellings(
        months, 39, blocks=DAYS.year, strata=DAYS.day_of_week, relabel="rotate", rng=3
    )
    fits = [by_statsmodels(row, 0, weekdays) for row in [months, *next(drawn)]]
    f = np.array([f_test.fvalue for _, f_test, _ in fits])
    t = np.abs([t_tests.tvalue for _, _, t_tests in fits])
    study = studied(
        RETURNS, effect="month", given="weekday", permutations=39, seed=3, textbook=True
    )
    joint, pairs = study.joint, study.pairs
    assert (joint.f, joint.pvalue) == pytest.approx((f[0], np.mean(f >= f[0])))
    assert [pair.adjusted_pvalue for pair in pairs] == pytest.approx(
        [np.mean(t.max(axis=1) >= size) for size in t[0]]
    )
    assert [row.kind for row in joint.rows] == ["constant", *["group"] * 11, *["control"] * 4]


def test_a_control_that_is_the_same_on_every_tested_day_has_no_dummy():
    joint = studied(RETURNS, effect="month", given="january").joint
    assert (joint.base, len(joint.rows)) == ("February", 11)


def test_groups_that_add_up_to_a_control_cannot_be_fitted():
    study = studied(RETURNS, effect="month", given="halloween")
    assert study.joint is None and "joint_left_out" in codes(study)


def test_an_exact_fit_has_no_test():
    study = studied(ce.Panel(RETURNS.assign(Index=0.001 * DAYS.day_of_week)))
    assert study.joint is None and "joint_left_out" in codes(study)


@pytest.mark.parametrize(("rows", "lags"), [(25, 2), (60, 3), (150, 4), (300, 5), (1300, 7)])
def test_the_errors_are_those_of_statsmodels_for_any_lags(rows, lags):
    returns = random_returns(rows, ["Index"], seed=rows)
    design = np.column_stack([np.ones(rows), np.eye(5)[returns.index.day_of_week, 1:]])
    fit, joint = newey_west(1e4 * returns["Index"], design), studied(returns).joint
    assert joint.hac_lags == lags
    assert [row.standard_error_bp for row in joint.rows] == pytest.approx(fit.bse)
    assert joint.f == pytest.approx(fit.f_test(np.eye(5)[1:]).fvalue)


def test_under_a_year_of_weeks_is_relabelled_too():
    assert studied(RETURNS, end="2010-03-31", permutations=1999).joint.relabellings == 999
    assert studied(RETURNS, end="2010-12-31").joint.relabellings == 0


def test_a_rare_group_takes_its_pvalues_from_relabellings():
    usual = pd.DataFrame({"label": DAYS.day_name(), "cycle": DAYS.to_period("W")}, DAYS)
    rare = usual.copy()
    rare.loc[DAYS[DAYS.day_of_week == 4][:150:50], "label"] = "Rare"
    options = {"relabel": "shuffle", "given": "none", "permutations": 19}
    joints = [studied(RETURNS, labels=labels, **options).joint for labels in (usual, rare)]
    assert [joint.relabellings for joint in joints] == [0, 19]
