"""A second file of market values."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.data.second_files import SecondFile
from calendar_effects.data.weights import read_market_values
from tests.support import random_prices, saved

ENDS = pd.date_range("2020-01", periods=14, freq="ME", name="date")
ASSETS = ["AAA", "BBB", "CCC"]


def values_in(source, *read, assets=ASSETS):
    return read_market_values(source, assets, SecondFile.of("weights", read))


def long(**columns):
    rows = pd.concat({name: frame.stack() for name, frame in columns.items()}, axis=1)
    return saved(rows.rename_axis(["date", "ticker"]), "long.csv")


@pytest.mark.parametrize("days", [30, ENDS])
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
        found, _ = values_in(source())
        assert list(found.index) == list(sizes.index)
        np.testing.assert_allclose(found, sizes, rtol=1e-6)


@pytest.mark.parametrize("step", ["W-FRI", "QE", "YE"])
def test_values_that_are_weeks_or_more_apart_keep_their_days(step):
    sizes = random_prices(pd.date_range("2005-01-01", periods=12, freq=step))
    for source in (sizes, long(market_cap=sizes)):
        found, _ = values_in(source)
        assert list(found.index) == list(sizes.index)
        np.testing.assert_allclose(found, sizes, rtol=1e-6)


def test_quarters_dated_on_their_first_day_could_look_ahead():
    with pytest.raises(ce.InputError, match="quarterly"):
        values_in(random_prices(pd.date_range("2005-01-01", periods=12, freq="QS")))


def test_prices_are_no_market_values():
    with pytest.raises(ce.InputError, match=r"no market values.*weights:value-column"):
        values_in(long(close=random_prices()))


def test_months_dated_on_the_first_are_in_doubt():
    sizes = random_prices(ENDS + pd.Timedelta(days=1))
    with pytest.raises(ce.InputError, match="weights:priced-at=date"):
        values_in(sizes)
    assert list(values_in(sizes, "weights:priced-at=date")[0].index) == list(ENDS)


def test_what_is_lacking_respelled_or_impossible_is_noted():
    sizes = random_prices(30, ["BRK.B", "AAA", "OTHER"])
    sizes.iloc[3, 1] = 0
    found, notes = values_in(sizes, assets=["AAA", "BRK-B", "NEW"])
    assert found.count().to_dict() == {"AAA": 29, "BRK-B": 30, "NEW": 0}
    assert [n.code for n in notes] == ["weights_bad_prices", "weights_respelled", "weights_lacking"]
    with pytest.raises(ce.InputError, match="none of the assets"):
        values_in(sizes, assets=["X"])
