import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import assert_weighted, studied
from tests.support import note, random_prices, returns_of, saved

CLOSES = random_prices(pd.bdate_range("2020-01-01", "2020-08-31"))
CAPS = CLOSES * [1000, 2000, 5000]
RETURNS = returns_of(CLOSES)


def test_a_weight_is_the_market_value_on_the_row_before():
    caps = CAPS.copy()
    caps.iloc[10, 0] = np.nan
    rows = pd.concat({"close": CLOSES.stack(), "market_cap": caps.stack()}, axis=1)
    for data, source in ((rows.rename_axis(["date", "ticker"]), "value"), (CLOSES, saved(caps))):
        study = studied(data, weights=source)
        assert_weighted(study, RETURNS, caps.shift())
        assert note(study, "unweighted_returns").details == (f"AAA on {CLOSES.index[11]:%F}",)


def test_a_monthly_file_holds_for_a_while_and_never_for_its_own_day():
    caps = CAPS.resample("ME").last()[:"2020-05"]
    study = studied(CLOSES, weights=saved(caps))
    assert (study.data.start, study.data.end[:7]) == ("2020-02-03", "2020-07")
    assert study.data.end >= "2020-07-10"
    returns = RETURNS[study.data.start : study.data.end]
    assert_weighted(study, returns, caps.shift(freq="D").reindex(returns.index, method="ffill"))
    assert note(study, "unweighted_days").warning


def test_months_are_weighted_by_the_end_of_the_month_before():
    closes = random_prices(pd.bdate_range("2016-12-01", "2019-12-31"))
    month_ends, sizes = closes.resample("ME").last(), [1000, 2000, 5000]
    study = studied(month_ends, weights=saved(closes * sizes))
    assert_weighted(study, returns_of(month_ends), month_ends.shift() * sizes)


def test_without_earlier_market_values():
    with pytest.raises(ce.InputError, match='weights="FILE"'):
        studied(CLOSES, weights="value")
    with pytest.raises(ce.InputError, match=f"weights.*{CLOSES.index[49]:%F}"):
        studied(CLOSES[:50], weights=saved(CAPS[100:]))


@pytest.mark.parametrize(
    "dates", [CLOSES.index, pd.date_range("2015-12-31", periods=49, freq="ME")]
)
def test_a_first_row_of_market_values_alone_weighs_the_first_returns(dates):
    closes = random_prices(dates)
    returns, caps = returns_of(closes), closes * [1000, 2000, 5000]
    rows = pd.concat({"ret": returns.stack(), "market_cap": caps.stack()}, axis=1).sort_index()
    study = studied(saved(rows.rename_axis(["date", "ticker"])), weights="value")
    assert study.data.start == f"{dates[1]:%F}"
    assert_weighted(study, returns, caps.shift())


def test_a_blank_holiday_does_not_hide_the_first_market_values():
    days = pd.bdate_range("2015-12-31", periods=60)
    closes = random_prices(days.delete(1))
    returns, caps = returns_of(closes), closes * [1000, 2000, 5000]
    rows = pd.concat({"ret": returns.stack(), "market_cap": caps.stack()}, axis=1)
    rows = rows.reindex(pd.MultiIndex.from_product([days, closes], names=["date", "ticker"]))
    study = studied(saved(rows), weights="value")
    assert study.data.start == "2016-01-04"
    assert_weighted(study, returns, caps.shift())
