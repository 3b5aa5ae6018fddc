from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import assert_returns, codes, note, random_prices, random_returns, returns_of

MONTHS = pd.date_range("2010-01-31", periods=72, freq="ME")
CLOSES = random_prices(MONTHS, list("ABCDEF"))
DAILY = random_prices(pd.bdate_range("2010-03-15", "2011-06-10"), ["I"])


@pytest.mark.parametrize("exchange", [None, "XNYS"])
def test_month_ends_on_weekends_are_rows_like_any_other(exchange):
    panel = ce.load(CLOSES, calendar=exchange)
    assert_returns(panel.returns, returns_of(CLOSES))
    assert codes(panel) == {"kind", "monthly"}
    assert panel.describe()["frequency"] == "monthly"


def test_no_return_spans_a_missing_or_repeated_month():
    repeated = CLOSES.copy()
    repeated.iloc[20] = repeated.iloc[19]
    for closes in (CLOSES.drop(MONTHS[20]), repeated):
        panel = ce.load(closes)
        assert list(panel.returns.index[panel.returns.isna().any(axis=1)]) == [MONTHS[21]]
        assert note(panel, "long_gaps").details == (f"{MONTHS[21]:%F}",)


def test_what_is_odd_in_a_day_is_usual_in_a_month():
    returns = 25 * random_returns(MONTHS).clip(-0.02)
    returns.iloc[[3, 4, 5, 6], 0] = 1.0, -0.8, 2.5, 0.6
    panel = ce.load(returns, kind="returns")
    assert codes(panel) - {"kind", "monthly"} == {"extreme_returns"}
    assert [case[-7:] for case in note(panel, "extreme_returns").details] == ["(+250%)", " (-80%)"]


def test_monthly_averages_are_told_from_month_ends():
    daily = random_prices(pd.bdate_range("1970", "2019-12-31"), ["A"]).resample("ME")
    assert note(ce.load(daily.mean()), "monthly_averages").warning
    assert "monthly_averages" not in codes(ce.load(daily.last()))


def test_a_daily_index_is_compounded_over_whole_months():
    panel = ce.load(CLOSES, DAILY)
    whole = DAILY.resample("ME").last().pct_change().loc["2010-04":"2011-05"]
    assert_returns(panel.index.dropna().to_frame(), whole)
    assert note(panel, "partial_months").details == ("2010-03-31", "2011-06-30")


def test_daily_returns_count_from_a_months_first_session_and_not_across_a_hole():
    days = pd.bdate_range("2012-01-03", "2012-06-29").drop(
        pd.bdate_range("2012-03-20", "2012-04-20")
    )
    returns = random_returns(days, ["I"])
    panel = ce.load(CLOSES, returns, index_kind="returns")
    expected = (1 + returns).resample("ME").prod() - 1
    assert_returns(panel.index.dropna().to_frame(), expected.iloc[[0, 1, 4, 5]])


def test_monthly_rows_meet_by_month_and_never_meet_days():
    firsts = ce.Panel(random_returns(pd.date_range("2010-02-01", periods=71, freq="MS"), ["I"]))
    np.testing.assert_allclose(ce.load(CLOSES, firsts).index, firsts.returns["I"])
    with pytest.raises(ce.InputError, match=r"monthly.*daily"):
        ce.load(DAILY, firsts)


@pytest.mark.parametrize(
    ("step", "frequency", "warnings"),
    [("B", "daily", 0), ("BME", "monthly", 0), ("W", "daily", 1), ("4W", "daily", 1)],
)
def test_a_hand_built_panel_knows_its_rows(step, frequency, warnings):
    panel = replace(
        ce.Panel(random_returns(pd.date_range("2010", periods=60, freq=step))), name="x"
    )
    assert panel.frequency == frequency
    assert [entry.code for entry in panel.notes] == ["other_frequency"] * warnings
