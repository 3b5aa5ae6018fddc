"""A risk-free rate with a row for each month."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.data.risk_free import UNITS, infer_unit, read_rate
from calendar_effects.readers.quotes import ReadOptions
from tests.support import random_returns, shared

STARTS = pd.date_range("1995", periods=60, freq="MS", name="date")
YEARLY = pd.Series(np.random.default_rng(0).uniform(3, 6, 60), STARTS).round(2)
FACTORS = 4 * random_returns(STARTS, ["Mkt-RF", "SMB"])


def unit_in(source):
    rate, _ = read_rate(source, ReadOptions())
    assert rate.frequency == "monthly"
    assert rate.values.index.is_month_end.all()
    return infer_unit(rate.values.to_numpy(), rate.evidence, 252)


@pytest.mark.parametrize(
    ("source", "unit"),
    [
        (YEARLY.rename("TB3MS"), "yearly-percent"),
        ((YEARLY / 12).round(2).rename("RF"), "monthly-percent"),
        ((100 * FACTORS).assign(RF=(YEARLY / 12).round(2)), "monthly-percent"),
        ((100 * FACTORS).assign(RF=YEARLY), "yearly-percent"),
        (FACTORS.assign(RF=YEARLY / 1200), "monthly-fraction"),
    ],
)
def test_the_unit_of_a_monthly_rate(source, unit):
    assert unit_in(source) == UNITS[unit]


def test_a_small_monthly_rate_is_in_doubt_and_never_daily():
    with pytest.raises(ce.InputError, match="monthly-fraction") as refusal:
        unit_in((YEARLY / 1200).rename("riskfree"))
    assert "daily" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("french_3_factors_monthly_original.csv.gz", "monthly-percent"),
        ("spelling_year_month_columns_q5.csv", "monthly-percent"),
        ("spelling_Jan-78_capm.csv", "monthly-fraction"),
    ],
)
def test_real_monthly_rates(name, unit):
    assert unit_in(shared(f"monthly/{name}")) == UNITS[unit]
