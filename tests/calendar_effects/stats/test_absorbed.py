"""Controls of over 100 groups are absorbed. The figures are statsmodels' with all the dummies."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
import mod_engine
from tests.calendar_effects.sample.studies import studied
from tests.calendar_effects.stats.samples import newey_west, one_index
from tests.support import note, random_returns

DAYS = pd.bdate_range("2010-01-04", periods=1050)
FORTNIGHTS = pd.Series(np.arange(len(DAYS)) // 10, DAYS)
GIVEN = "F" + FORTNIGHTS.astype(str)
RETURNS = one_index(DAYS[0], DAYS[-1]).add(0.004 * np.sin(FORTNIGHTS), axis=0)


def by_statsmodels(weekdays, *others):
    """The fit, and its F test of the weekdays."""
    design = np.column_stack([np.eye(5)[weekdays, 1:], *others, pd.get_dummies(FORTNIGHTS)])
    fit = newey_west(1e4 * RETURNS["Index"], design)
    return fit, fit.f_test(np.eye(design.shape[1])[:4])


@pytest.mark.parametrize("terms", [[], ["VIX"]], ids=["alone", "with a regressor"])
def test_the_figures_are_those_with_all_the_dummies(terms):
    regressors = 300 * random_returns(DAYS, terms, seed=1)
    fit, f_test = by_statsmodels(DAYS.day_of_week, regressors)
    joint = studied(RETURNS, given=GIVEN, regressors=regressors if terms else None).joint
    assert [row.term for row in joint.rows] == [
        "Tuesday",
        "Wednesday",
        "Thursday",
        "Friday",
        *terms,
    ]
    np.testing.assert_allclose(
        [[row.coefficient_bp, row.t, row.pvalue] for row in joint.rows],
        np.column_stack([fit.params, fit.tvalues, fit.pvalues])[: len(joint.rows)],
        rtol=1e-5,
    )
    assert (joint.f, joint.pvalue, joint.r_squared) == pytest.approx(
        (f_test.fvalue, f_test.pvalue, fit.rsquared)
    )


def test_the_permutation_p_value_is_that_of_refitted_permutations():
    weekdays, cycles = DAYS.day_of_week.to_numpy(), FORTNIGHTS.to_numpy() // 3
    drawn = mod_engine.relabellings(weekdays, 9, blocks=cycles, strata=FORTNIGHTS.to_numpy(), rng=0)
    f = np.array([by_statsmodels(row)[1].fvalue for row in [weekdays, *next(drawn)]])
    labels = pd.DataFrame({"label": weekdays.astype(str), "cycle": cycles}, DAYS)
    joint = studied(RETURNS, labels=labels, relabel="shuffle", given=["none", GIVEN]).joint
    assert (joint.relabellings, joint.pvalue) == (9, pytest.approx(np.mean(f >= f[0])))


def test_a_second_control_is_added_to_the_first_as_when_they_have_few_groups():
    is_event = np.random.default_rng(0).random(len(DAYS)) < 0.3
    design = np.column_stack([is_event, np.eye(5)[DAYS.day_of_week, 1:], pd.get_dummies(GIVEN)])
    fit = newey_west(1e4 * RETURNS["Index"], design)
    joint = studied(RETURNS, labels=DAYS[is_event], given=[GIVEN, "weekday"]).joint
    [row] = [row for row in joint.rows if row.kind == "group"]
    assert (row.coefficient_bp, joint.r_squared) == pytest.approx(
        (fit.params[0], fit.rsquared), rel=1e-5
    )


def test_a_regressor_that_the_controls_imply_is_refused():
    with pytest.raises(ce.InputError, match="implied by others"):
        studied(RETURNS, given=GIVEN, regressors=np.cos(FORTNIGHTS).to_frame("Slow"))


def test_garch_is_left_out_and_says_why():
    study = studied(RETURNS, given=GIVEN, textbook=True)
    assert study.garch is None and "at most 100 groups" in note(study, "garch_left_out").message
