"""Opens, market values and restated previous closes."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import assert_returns, codes, note, random_prices, returns_of, saved

CLOSES = random_prices(40).rename_axis(columns="ticker")
OPENS = random_prices(40, seed=1).rename_axis(columns="ticker")
SHARES = 0 * CLOSES + [10, 200, 3000]


def long(columns):
    return pd.concat({name: frame.stack() for name, frame in columns.items()}, axis=1)


def fields(source, **options):
    return ce.load(source, **options).fields


def test_intraday_is_the_raw_close_over_the_raw_open():
    columns = {"Adj Open": OPENS / 3, "Open": OPENS, "Close": CLOSES, "Adj Close": CLOSES / 3}
    for source in (saved(long(columns)), pd.concat(columns, axis=1)):
        np.testing.assert_allclose(fields(source)["intraday"], CLOSES / OPENS - 1)
    assert not fields(long(columns), value_column="Open")
    assert not fields(long({"Open": OPENS, "Adj Close": CLOSES / 3}))
    assert not fields(long({"Open (adjusted)": OPENS / 3, "Close": CLOSES}))


def test_an_open_of_zero_is_no_open():
    found = fields(long({"Open": OPENS * [1, 0, 1], "Close": CLOSES}))["intraday"]
    assert found.isna().sum().tolist() == [0, 40, 0]


@pytest.mark.parametrize(
    "columns",
    [
        {"PRC": CLOSES * [1, -1, 1], "SHROUT": SHARES, "RET": CLOSES.pct_change()},
        {"close": CLOSES, "listed_shares": SHARES},
        {"close": CLOSES, "shares": 2 * SHARES, "Market Cap (USD)": CLOSES * SHARES},
        {"ret": CLOSES.pct_change(), "mktcap_mn_krw": CLOSES * SHARES},
    ],
)
def test_market_values(columns):
    found = fields(saved(long(columns)))["market_value"].loc[CLOSES.index[1:]]
    np.testing.assert_allclose(found, (CLOSES * SHARES)[1:], 1e-6)


def split_in_five():
    ratio = 1 + 0 * CLOSES
    ratio.iloc[:20, 0] = 5
    return long({"previous": CLOSES.shift() * ratio, "close": CLOSES * ratio})


def test_a_restated_previous_close_gives_the_return():
    panel = ce.load(split_in_five())
    assert_returns(panel.returns.dropna(), returns_of(CLOSES))
    assert note(panel, "previous_close").details == (f"AAA on {CLOSES.index[20]:%F}",)
    assert "unadjusted" not in codes(panel)
    assert "previous_close" not in codes(ce.load(split_in_five(), value_column="close"))


def test_a_restatement_shows_across_files():
    for number, (_, rows) in enumerate(split_in_five().groupby("date")):
        saved(rows, f"days/{number}.csv")
    assert_returns(ce.load("days").returns.dropna(), returns_of(CLOSES))


@pytest.mark.parametrize("previous", [CLOSES.shift(), OPENS])
def test_a_previous_close_that_adds_nothing_or_is_something_else(previous):
    panel = ce.load(long({"previous": previous, "close": CLOSES}))
    assert panel.reading.kind == "prices"
    assert_returns(panel.returns, returns_of(CLOSES))


def test_a_return_worked_out_beside_the_close_does_not_displace_it():
    close = random_prices().iloc[:, 0]
    helpers = {
        "Monthly Return": close.pct_change(21),
        "ret_pct": (100 * close.pct_change()).round(1),
    }
    for name, helper in helpers.items():
        panel = ce.load(pd.DataFrame({"Close": close, name: helper}))
        np.testing.assert_allclose(panel.returns.iloc[:, 0], close.pct_change().iloc[1:])


def test_a_ticker_spelled_as_a_market_value_stays_an_asset():
    assert list(ce.load(random_prices(60, ["ME", "NAV", "IBM"])).returns) == ["ME", "NAV", "IBM"]
