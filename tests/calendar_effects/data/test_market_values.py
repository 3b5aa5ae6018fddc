"""A second file of market values."""

import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import assert_weighted, studied
from tests.support import note, random_prices, random_returns, saved

ENDS = pd.date_range("2020-01", periods=14, freq="ME", name="date")
RETURNS = random_returns(pd.bdate_range("2020-02-03", "2020-04-30"))


def weighted(source, *read, returns=RETURNS):
    return studied(ce.Panel(returns), weights=source, read=read)


def assert_sizes(study, sizes, returns=RETURNS):
    """Each day's weights are the latest sizes from before it."""
    assert_weighted(study, returns, sizes.shift(freq="D").reindex(returns.index, method="ffill"))


def long(**columns):
    rows = pd.concat({name: frame.stack() for name, frame in columns.items()}, axis=1)
    return saved(rows.rename_axis(["date", "ticker"]), "long.csv")


@pytest.mark.parametrize(
    "days", [pd.bdate_range("2020-01-31", "2020-04-30"), ENDS], ids=["daily", "monthly"]
)
def test_wide_or_long_and_daily_or_monthly(days):
    prices = random_prices(days)
    sizes = prices * [1, 20, 300]
    for source in (
        lambda: sizes,
        lambda: saved(sizes),
        lambda: long(market_cap=sizes),
        lambda: long(worth=sizes),
        lambda: long(close=prices, market_cap=sizes),
        lambda: long(PRC=-prices, SHROUT=sizes / prices),
    ):
        assert_sizes(weighted(source()), sizes)


@pytest.mark.parametrize("step", ["W-FRI", "QE", "YE"])
def test_values_that_are_weeks_or_more_apart_keep_their_days(step):
    sizes = random_prices(pd.date_range("2005-01-01", periods=12, freq=step))
    returns = random_returns(pd.bdate_range(end=sizes.index[-2], periods=40) + pd.offsets.BDay(4))
    for source in (sizes, long(market_cap=sizes)):
        assert_sizes(weighted(source, returns=returns), sizes, returns)


def test_quarters_dated_on_their_first_day_could_look_ahead():
    with pytest.raises(ce.InputError, match="quarterly"):
        weighted(random_prices(pd.date_range("2005-01-01", periods=12, freq="QS")))


def test_prices_are_no_market_values():
    with pytest.raises(ce.InputError, match="weights:value-column"):
        weighted(long(close=random_prices()))


def test_months_dated_on_the_first_are_in_doubt():
    sizes = random_prices(ENDS + pd.Timedelta(days=1))
    with pytest.raises(ce.InputError, match="weights:priced-at=date"):
        weighted(sizes)
    assert_sizes(weighted(sizes, "weights:priced-at=date"), sizes.set_axis(ENDS))


def test_what_is_lacking_respelled_or_impossible_is_noted():
    sizes = random_prices(30, ["BRK.B", "AAA", "OTHER"])
    sizes.iloc[3, 1] = 0
    returns = random_returns(sizes.index[1:], ["AAA", "BRK-B", "NEW"])
    study = weighted(sizes, returns=returns)
    assert_weighted(study, returns, sizes.rename(columns={"BRK.B": "BRK-B"}).shift())
    assert note(study, "weights_bad_prices").details == ("AAA on 2020-01-09",)
    assert note(study, "weights_respelled").details == ("BRK.B as BRK-B",)
    assert note(study, "weights_lacking").details == ("NEW",)
    with pytest.raises(ce.InputError, match="none of the assets"):
        weighted(sizes, returns=random_returns(30, ["X", "Y"]))
