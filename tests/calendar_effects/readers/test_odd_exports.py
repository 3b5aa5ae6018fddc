"""Exports with a quirk that must neither stop the reading nor change a return."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import assert_returns, note, random_prices, returns_of, saved, write

PRICES = random_prices(40)


def long(**columns):
    rows = pd.concat({name: frame.stack() for name, frame in columns.items()}, axis=1)
    return rows.rename_axis(["date", "ticker"])


def test_a_delisting_return_beside_crsps_price_of_zero():
    prices, returns = PRICES.copy(), PRICES.pct_change()
    prices.iloc[-1, 0], returns.iloc[-1, 0] = 0, -0.3
    assert ce.load(long(DlyPrc=prices, DlyRet=returns)).returns.iloc[-1, 0] == -0.3


def test_a_change_of_currency_or_of_the_quotation_unit():
    currency = pd.DataFrame("EUR", PRICES.index, PRICES.columns)
    unit = 0 * PRICES + 1
    currency.iloc[:20, 0], unit.iloc[:20, 1] = "DEM", 1000
    quoted = PRICES * unit * np.where(currency == "DEM", 1.95583, 1)
    panel = ce.load(long(prccd=quoted, qunit=unit, curcdd=currency, cshoc=unit))
    expected = returns_of(PRICES)
    expected.iloc[19:21, 0] = np.nan
    assert_returns(panel.returns, expected)
    assert note(panel, "currency_changes").details == (f"AAA on {PRICES.index[20]:%F}",)
    assert "market_value" not in panel.fields


@pytest.mark.parametrize("form", ["%d-%b-%y", "%d/%m/%y"])
def test_two_digit_years_in_a_long_history(form):
    prices = random_prices(2100, ["AAA"], start="2001-01-03")
    path = saved(prices.set_axis(prices.index.strftime(form)))
    assert_returns(ce.load(path).returns, returns_of(prices))


def test_unix_times_on_both_sides_of_1970():
    prices = random_prices(1100, ["AAA"], start="1969-06-02")
    seconds = (prices.index - pd.Timestamp("1970")).days * 86_400 + 52_200
    path = saved(prices.set_axis(pd.Index(seconds, name="time")))
    assert_returns(ce.load(path).returns, returns_of(prices))


def test_a_bare_field_beside_prefixed_ones():
    table = pd.DataFrame({"AAA.Open": PRICES["BBB"], "AAA.Close": PRICES["AAA"], "Vol": 5000})
    for column in (None, "AAA.Close"):
        panel = ce.load(saved(table), value_column=column)
        assert_returns(panel.returns, returns_of(PRICES[["AAA"]]))


def test_a_row_may_lack_its_volume_but_no_other_cell():
    table = pd.DataFrame({"Open": PRICES["BBB"], "Close": PRICES["AAA"], "Volume": 5000})

    def without(line, column):
        rows = [text.split(",") for text in table.to_csv().splitlines()]
        del rows[line][column]
        return write("AAA.csv", "\n".join(map(",".join, rows)))

    panel = ce.load(without(10, 3))
    assert_returns(panel.returns, returns_of(PRICES[["AAA"]]))
    assert note(panel, "short_rows").details == ("line 11",)
    for line, column in ((10, 1), (-1, 3)):
        with pytest.raises(ce.InputError, match="cut short or shifted"):
            ce.load(without(line, column))


def test_japans_adjusted_close():
    table = long(終値=PRICES * np.where(np.arange(40) < 20, 2, 1)[:, None], 終値調整値=PRICES)
    assert_returns(ce.load(table).returns, returns_of(PRICES))


def test_a_name_that_begins_with_a_tilde():
    with pytest.raises(ce.InputError, match="no such file"):
        ce.load("~nosuchuser.csv")
    assert_returns(ce.load(saved(PRICES, "~nosuchuser.csv")).returns, returns_of(PRICES))
