"""Lags and regressors in the joint regression, against statsmodels."""

import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import calendar_effects as ce
from tests.support import cli_json, note, random_returns, reference, saved, shared

DAYS = pd.bdate_range("2011-01-01", "2013-12-31")
MONTHS = pd.date_range("1991-01-31", "2010-12-31", freq="ME")
RETURNS, TERMS = random_returns(DAYS), 300 * random_returns(DAYS, ["VIX", "Rain"], seed=1)
QUICK = {"effect": "monday", "permutations": 19}


def lags_of(series, count):
    return pd.DataFrame({f"Lag {lag}": 1e4 * series.shift(lag) for lag in range(1, count + 1)})


def assert_is_statsmodels(joint, series, inside, terms):
    design = pd.DataFrame({"Constant": 1.0, "group": 1.0 * inside}, series.index).join(terms)
    design = design.dropna()
    fit = sm.OLS(1e4 * series[design.index], design).fit(
        cov_type="HAC", cov_kwds={"maxlags": joint.hac_lags}
    )
    assert joint.days == len(design) and [row.term for row in joint.rows[2:]] == list(terms)
    assert [row.coefficient_bp for row in joint.rows] == pytest.approx(list(fit.params), rel=1e-5)
    assert [row.t for row in joint.rows] == pytest.approx(list(fit.tvalues), rel=1e-5)
    assert joint.f == pytest.approx(fit.tvalues["group"] ** 2, rel=1e-5)


def test_two_lags_and_smb_are_the_references():
    [expected] = [figures for name, figures in reference("tables").items() if "2 lags" in name]
    factors = pd.read_csv(shared("data/french_5_factors_momentum_returns.csv.gz"), index_col=0)
    spy = ce.load(shared("data/spy_ohlcv_original.csv.gz"))
    joint = ce.run(spy, start=1994, end=2023, lags=2, regressors=factors[["SMB"]], **QUICK).joint
    assert joint.days == expected.pop("days")
    assert [row.term for row in joint.rows] == list(expected)
    for row in joint.rows:
        found = {"coefficient": row.coefficient_bp, "t": row.t}
        assert found == pytest.approx(expected[row.term], rel=1e-4)


def test_daily_terms_enter_the_regression_and_not_the_answer():
    study, series = ce.run(RETURNS, lags=2, regressors=TERMS, **QUICK), RETURNS.mean(axis=1)
    assert_is_statsmodels(
        study.joint, series, DAYS.day_of_week == 0, lags_of(series, 2).join(TERMS)
    )
    assert [row.kind for row in study.joint.rows[2:]] == ["lag", "lag", "regressor", "regressor"]
    assert study.answers == ce.run(RETURNS, **QUICK).answers


def test_monthly_regressors_match_by_month():
    series = 5 * random_returns(MONTHS, "A")["A"]
    terms = 1e9 * random_returns(MONTHS, ["Money"], seed=1)
    path = saved(terms.set_axis(terms.index - pd.offsets.MonthBegin()))
    joint = ce.run(series, effect="january", lags=1, regressors=path, permutations=19).joint
    assert_is_statsmodels(joint, series, MONTHS.month == 1, lags_of(series, 1).join(terms))


def test_a_lag_is_the_row_before_even_if_that_is_left_out():
    series, kept = RETURNS.mean(axis=1), DAYS.day_of_week != 4
    joint = ce.run(RETURNS, lags=1, without="fri", **QUICK).joint
    assert_is_statsmodels(joint, series[kept], DAYS[kept].day_of_week == 0, lags_of(series, 1))


def test_rows_without_a_value_are_dropped_and_counted():
    terms = TERMS[100:].copy()
    terms.iloc[:11, 0] = np.nan
    study = ce.run(RETURNS, regressors=saved(terms, sep=";", decimal=","), **QUICK)
    assert_is_statsmodels(study.joint, RETURNS.mean(axis=1), DAYS.day_of_week == 0, terms)
    assert note(study, "terms_lacking").warning and "111" in note(study, "terms_lacking").message


def test_a_numeric_column_is_not_passed_over_in_silence():
    study = ce.run(RETURNS, regressors=TERMS.assign(Time=np.arange(len(DAYS)) / 250), **QUICK)
    said = [row.term for row in study.joint.rows] + [each.message for each in study.notes]
    assert any("Time" in text for text in said)


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        (TERMS[:3], "cover"),
        (TERMS.assign(Rain=1.0), "constant"),
        (TERMS.assign(Rain=1.0 * (DAYS.day_of_week == 0)), "implied"),
        (TERMS.resample("ME").last(), "monthly"),
        (TERMS.map(lambda _: "wet"), "numbers"),
    ],
)
def test_regressors_that_cannot_enter_are_refused(terms, named):
    with pytest.raises(ce.InputError, match=named):
        ce.run(RETURNS, regressors=terms, **QUICK)


def test_the_command_repeats_the_study():
    saved(RETURNS, "returns.csv"), saved(TERMS, "terms.csv")
    flags = "--lags 2 --regressors terms.csv --read regressors:value-column=VIX --permutations 19"
    first = cli_json("run", "returns.csv", *flags.split())
    assert [row["term"] for row in first["joint"]["rows"][5:]] == ["Lag 1", "Lag 2", "VIX"]
    assert cli_json(*shlex.split(first["provenance"]["command"])[1:]) == first
