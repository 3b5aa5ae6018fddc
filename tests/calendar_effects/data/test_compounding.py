"""`monthly=True` compounds each asset's daily returns, as pandas would."""

import shlex

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import cli_json, codes, note, random_returns, saved

DAYS = pd.bdate_range("2011-01-01", "2014-12-31")
RETURNS = random_returns(DAYS, "ABC")
QUICK = {"effect": "halloween", "questions": "mean", "permutations": 99}


def compounded(returns):
    return (1 + returns).resample("ME").prod() - 1


def figures(model):
    groups = [(group.days, group.mean_bp, group.t) for group in model.means.groups]
    return [model.verdict.pvalue, *np.ravel(groups)]


@pytest.mark.parametrize("log", [False, True])
def test_a_study_is_that_of_the_monthly_returns_and_the_monthly_index(log):
    index = RETURNS.mean(axis=1) + random_returns(DAYS, "I", seed=1)["I"]
    options = QUICK | {"capm": True, "log": log}
    found = ce.run(ce.load(RETURNS, index=index), monthly=True, **options)
    expected = ce.run(ce.load(compounded(RETURNS), index=compounded(index)), **options)
    assert found.data.days == 48 and "monthly_compounded" in codes(found)
    assert figures(found.models.raw) == pytest.approx(figures(expected.models.raw))
    assert figures(found.models.capm) == pytest.approx(figures(expected.models.capm))


def test_the_weights_are_the_market_values_at_the_end_of_the_month_before():
    values = (1 + RETURNS).cumprod() * [1, 5, 25]
    study = ce.run(RETURNS, monthly=True, weights=values, start="2011-02-01", **QUICK)
    weights = values.resample("ME").last().shift()
    portfolio = ((compounded(RETURNS) * weights).sum(axis=1) / weights.sum(axis=1)).iloc[1:]
    assert study.models.raw.means.mean_bp == pytest.approx(1e4 * portfolio.mean())


def test_a_month_needs_nine_tenths_of_its_days():
    returns = RETURNS.copy()
    # March 2012 has 22 weekdays, and May 23.
    returns.loc["2012-03-06":"2012-03-07", "A"] = np.nan
    returns.loc["2012-05-08":"2012-05-10", "A"] = np.nan
    study = ce.run(returns, monthly=True, **QUICK)
    expected = compounded(returns)
    expected.loc["2012-05-31", "A"] = np.nan
    assert study.models.raw.means.mean_bp == pytest.approx(1e4 * expected.mean(axis=1).mean())
    assert "A on 2012-05" in note(study, "thin_months").message


def test_a_month_that_the_data_cut_short_is_left_out():
    scan = ce.scan(RETURNS["2011-01-20":"2014-12-10"], by="asset", monthly=True, **QUICK)
    expected = 1e4 * compounded(RETURNS).iloc[1:-1].mean()
    assert [cell.days for cell in scan.cells] == [46] * 3
    assert [cell.means.mean_bp for cell in scan.cells] == pytest.approx(expected.tolist())


def test_monthly_rows_stay_as_they_are():
    months = compounded(RETURNS)
    assert ce.run(months, monthly=True, **QUICK).models == ce.run(months, **QUICK).models


def test_the_default_effect_is_the_month_and_the_command_repeats():
    first = cli_json("run", saved(RETURNS), "--monthly", "--permutations", 19)
    assert len(first["models"]["raw"]["groups"]) == 12
    assert cli_json(*shlex.split(first["provenance"]["command"])[1:]) == first
    with pytest.raises(ce.InputError, match="needs daily rows"):
        ce.run(RETURNS, monthly=True, effect="weekday")
