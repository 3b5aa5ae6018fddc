"""A risk-free rate with a row for each month."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import assert_portfolio, studied
from tests.support import note, random_returns, shared

STARTS = pd.date_range("1995", periods=60, freq="MS", name="date")
YEARLY = pd.Series(np.random.default_rng(0).uniform(3, 6, 60), STARTS).round(2)
FACTORS = 4 * random_returns(STARTS, ["Mkt-RF", "SMB"])
ENDS = STARTS + pd.offsets.MonthEnd()
RETURNS = 4 * random_returns(ENDS, ["A"], seed=1)["A"]
FRENCH = (YEARLY / 12).round(2)


def in_excess_of(rate):
    return studied(ce.Panel(RETURNS.to_frame()), risk_free=rate)


@pytest.mark.parametrize(
    ("source", "a_month"),
    [
        (YEARLY.rename("TB3MS"), YEARLY / 1200),
        (FRENCH.rename("RF"), FRENCH / 100),
        ((100 * FACTORS).assign(RF=FRENCH), FRENCH / 100),
        ((100 * FACTORS).assign(RF=YEARLY), YEARLY / 1200),
        (FACTORS.assign(RF=YEARLY / 1200), YEARLY / 1200),
    ],
)
def test_the_unit_of_a_monthly_rate(source, a_month):
    assert_portfolio(in_excess_of(source), RETURNS - a_month.to_numpy())


def test_a_small_monthly_rate_is_in_doubt_and_never_daily():
    with pytest.raises(ce.InputError, match="monthly-fraction") as refusal:
        in_excess_of((YEARLY / 1200).rename("riskfree"))
    assert "daily" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("french_3_factors_monthly_original.csv.gz", "percent a month"),
        ("spelling_year_month_columns_q5.csv", "percent a month"),
        ("spelling_Jan-78_capm.csv", "fraction a month"),
    ],
)
def test_real_monthly_rates(name, unit):
    returns = 4 * random_returns(pd.date_range("1980", periods=36, freq="ME"), ["A"])
    study = studied(returns, risk_free=shared(f"monthly/{name}"))
    assert unit in note(study, "risk_free_kind").message
