"""Filled-in values are found, and quiet assets are left alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.calendar_effects.sample.studies import studied
from tests.support import assert_returns, codes, note, random_prices, random_returns, returns_of

WIDE = random_prices(200, list("ABCDEF"))
HOLIDAY = WIDE.index[100]
SUNDAY_WEEK = pd.bdate_range("2020-01-05", periods=200, freq="C", weekmask="Sun Mon Tue Wed Thu")


def with_holiday(prices, moving=()):
    filled = prices.copy()
    still = prices.columns.difference(moving)
    filled.loc[HOLIDAY, still] = prices.shift().loc[HOLIDAY, still]
    return filled


def with_volumes(prices, volume):
    table = prices.rename_axis(columns="ticker").stack().rename("adj_close").reset_index()
    return table.assign(volume=np.where(table["date"] == HOLIDAY, volume, 1000))


@given(death=st.integers(20, 190), dead=st.integers(1, 5), as_returns=st.booleans())
@settings(max_examples=15)
def test_a_dead_stock_reads_the_same_padded_or_blank(death, dead, as_returns):
    blank = WIDE.copy()
    blank.iloc[death:, :dead] = np.nan
    panel = ce.load(returns_of(blank.ffill()) if as_returns else blank.ffill())
    assert_returns(panel.returns, returns_of(blank))
    assert len(note(panel, "flat_ends").details) == dead


def test_a_late_listing_that_was_filled_backward():
    blank = WIDE.copy()
    blank.iloc[:50, 0] = np.nan
    for source in (blank.bfill(), returns_of(blank).fillna(0)):
        assert_returns(ce.load(source).returns, returns_of(blank))


def test_quiet_assets_are_not_dead():
    rng, rows = np.random.default_rng(0), np.arange(len(WIDE))
    living = rows < 170
    prices = WIDE.assign(
        stablecoin=np.where(living, 1 + rng.normal(0, 0.001, len(rows)), 1),
        money_fund=100 * 1.0001 ** np.minimum(rows, 170),
        thin=np.cumprod(1 + rng.normal(0, 0.03, len(rows)) * (rows % 4 == 0) * living),
        limit_up=WIDE["A"].where(living).ffill() * 1.1 ** np.maximum(rows - 169, 0),
    )
    assert_returns(ce.load(prices, kind="prices").returns, returns_of(prices))


def test_a_flat_end_with_volume_is_trading():
    prices = WIDE.copy()
    prices.iloc[-8:, 0] = prices.iloc[-9, 0]
    assert_returns(ce.load(with_volumes(prices, 1000)).returns, returns_of(prices))


@pytest.mark.parametrize("as_returns", [False, True])
def test_a_holiday_that_was_filled_for_all_but_one_stock(as_returns):
    filled = with_holiday(WIDE, moving=["A"])
    panel = ce.load(returns_of(filled) if as_returns else filled)
    assert_returns(panel.returns, returns_of(WIDE.drop(HOLIDAY)))
    assert note(panel, "filled_holidays").details == (str(HOLIDAY.date()),)


def test_a_holiday_in_a_narrow_panel():
    three, two, one = (with_holiday(WIDE.iloc[:, :n]) for n in (3, 2, 1))
    for prices, source in (
        (three, three),
        (two, with_volumes(two, 0)),
        (one, with_volumes(one, np.nan)),
    ):
        assert_returns(ce.load(source).returns, returns_of(prices.drop(HOLIDAY)))


def test_a_flat_day_with_volume_is_a_trading_day():
    for prices in (with_holiday(WIDE.iloc[:, :3]), with_holiday(WIDE, moving=["A"])):
        assert_returns(ce.load(with_volumes(prices, 700)).returns, returns_of(prices))


@pytest.mark.parametrize("assets", [3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_thin_stocks_may_all_stand_still_by_chance(assets, seed):
    returns = random_returns(1000, list("ABCD")[:assets], seed=seed)
    returns = returns.mask(np.random.default_rng(seed).random(returns.shape) < 0.3, 0.0)
    assert (returns == 0).all(axis=1).any()
    assert_returns(ce.load(returns).returns, returns)


def test_one_exchanges_filled_holidays_are_flagged():
    prices = random_prices(200, list("ABCDEFGHIJKL"))
    prices.iloc[[20, 70, 120], :6] = np.nan
    assert len(note(ce.load(prices.ffill()), "standstills").details) == 3


@pytest.mark.parametrize("fill", [False, True])
def test_each_asset_keeps_its_own_week(fill):
    west, east = WIDE[["A", "B"]], random_prices(SUNDAY_WEEK, ["C", "D"], seed=1)
    prices = pd.concat([west, east], axis=1, sort=True)
    panel = ce.load(prices.ffill() if fill else prices)
    assert_returns(
        panel.returns, pd.concat([returns_of(west), returns_of(east)], axis=1, sort=True)
    )
    weeks = "Monday to Friday (A, B), Sunday to Thursday (C, D)"
    assert weeks in note(panel, "mixed_weeks").message
    tested = {group.name for group in studied(panel).groups}
    assert tested == {"Monday", "Tuesday", "Wednesday", "Thursday"}


def test_a_holiday_beside_an_own_weekend_is_still_a_gap():
    coin = random_prices(pd.date_range(WIDE.index[0], WIDE.index[-1]), ["COIN"])
    returns = ce.load(coin.join(WIDE.drop(pd.Timestamp("2020-04-10")))).returns
    assert returns.loc["2020-04-10":"2020-04-13", "A"].isna().all()
    assert returns.loc["2020-04-20", "A"] == pytest.approx(returns_of(WIDE).loc["2020-04-20", "A"])


def test_a_stock_that_misses_its_markets_special_session_has_a_gap():
    prices = random_prices(WIDE.index.union([pd.Timestamp("2020-02-01")]), list("ABCDEF"))
    prices.loc["2020-02-01", "A"] = np.nan
    assert_returns(ce.load(prices).returns, returns_of(prices))


@pytest.mark.parametrize("zone", [None, "Europe/London", "America/New_York"])
def test_daily_bars_stamped_at_each_exchanges_midnight_are_one_day(zone):
    zones = {"A": "Europe/London", "B": "America/New_York", "C": "Asia/Tokyo"}
    columns = [WIDE[name].tz_localize(own).tz_convert("UTC") for name, own in zones.items()]
    panel = ce.load(pd.concat(columns, axis=1, sort=True), timezone=zone)
    assert_returns(panel.returns, returns_of(WIDE[list(zones)]))
    assert "repeated_rows" not in codes(panel)


def test_a_series_that_leaps_back_and_forth_is_dropped():
    prices = WIDE.copy()
    prices.iloc[[20, 21, 50, 90], 0] *= 1100
    prices.iloc[[20, 50, 90], 1] *= 100
    prices.iloc[40:45, 2] *= 8
    prices.iloc[:, 3] /= 10.0 ** (np.arange(len(prices)) // 50)
    panel = ce.load(prices)
    assert panel.dropped == (("A", "corrupt"),)
    assert list(panel.returns) == list("BCDEF")
    assert note(panel, "corrupt_series").details == ("A",)
    with pytest.raises(ce.InputError, match="many-fold jumps"):
        ce.load(prices["A"])


@pytest.mark.parametrize(
    ("missing", "expected"),
    [
        ([0], True),
        ([0, 1, -2, -1], True),
        ([0, 1, 2], False),
        ([-3, -2, -1], False),
        ([9, 19], False),
    ],
)
def test_an_index_may_lack_a_day_or_two_at_either_end(missing, expected):
    index = random_returns(60, ["I"], seed=1)["I"]
    index.iloc[missing] = np.nan
    study = studied(ce.Panel(random_returns(60), index))
    assert note(study, "index_short").warning is not expected
