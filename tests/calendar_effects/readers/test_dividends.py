"""Whether a file's returns include dividends."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import codes, note, random_prices, random_returns, saved, shared, write

PRICES = random_prices(300).rename_axis(columns="ticker")
ROWS = np.arange(300)[:, None]
# Two of the three pay 1% a quarter, and all split in two.
TOTAL = PRICES * (1 + np.array([0.01, 0.01, 0])) ** (ROWS // 63)
RAW = PRICES * np.where(ROWS < 100, 2, 1)


def long(columns):
    return pd.concat({name: frame.stack() for name, frame in columns.items()}, axis=1)


def dividends(source, **options):
    return ce.load(source, **options).dividends


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Close": RAW, "Adj Close": TOTAL.round(2)}, "included"),
        ({"Close": PRICES, "Adj Close": PRICES}, "excluded"),
        ({"Close": RAW, "Adj Close": (PRICES / 100).round(2)}, "excluded"),
        ({"終値": RAW, "終値調整値": PRICES}, "excluded"),
        ({"Adj Close": TOTAL}, "unknown"),
        ({"close": RAW}, "excluded"),
        ({"Close": TOTAL, "Stock Splits": 0 * RAW}, "unknown"),
        ({"TOT_RETURN_INDEX_GROSS_DVDS": TOTAL}, "included"),
        ({"PRC": RAW, "RET": TOTAL.pct_change()}, "included"),
        ({"PRC": RAW, "RETX": PRICES.pct_change()}, "excluded"),
        ({"ret": TOTAL.pct_change()}, "unknown"),
        ({"close": PRICES, "return": PRICES.pct_change()}, "excluded"),
        ({"close": RAW, "pct_chg": (100 * TOTAL.pct_change()).round(2)}, "included"),
        ({"close": RAW, "pre_close": RAW / (1 + TOTAL.pct_change())}, "included"),
        ({"close": RAW, "previous": RAW / (1 + PRICES.pct_change())}, "excluded"),
        ({"prccd": RAW, "ajexdi": RAW / PRICES, "trfd": TOTAL / PRICES}, "included"),
        ({"prccd": RAW, "ajexdi": RAW / PRICES}, "excluded"),
    ],
)
def test_by_the_columns(columns, expected):
    assert dividends(long(columns).sample(frac=1, random_state=0)) == expected
    if "prccd" not in columns:
        assert dividends(pd.concat(columns, axis=1)) == expected


def test_a_wide_file_says_nothing_unless_its_names_or_title_do():
    assert dividends(PRICES) == "unknown"
    assert dividends(PRICES, dividends="excluded") == "excluded"
    assert dividends(PRICES.add_suffix(" Total Return Index")) == "included"
    assert dividends(PRICES.add_suffix("(RI)")) == "included"
    text = f"This file was created by a script\n\n{(100 * random_returns()).to_csv()}"
    assert dividends(write("portfolios.csv", text)) == "included"
    assert dividends(write("portfolios_Wout_Div.csv", text)) == "excluded"


def test_a_stock_that_never_paid_does_not_speak_for_a_folder():
    for name in PRICES:
        saved(pd.DataFrame({"Close": RAW[name], "Adj Close": TOTAL[name]}), f"all/{name}.csv")
    assert dividends("all") == "included"
    saved(RAW["AAA"].rename("Close"), "all/DDD.csv")
    assert dividends("all") == "excluded"


def test_the_note_says_what_is_at_stake_and_gives_way_to_the_flag():
    table = long({"Close": PRICES})
    assert "ex-date" in note(ce.load(table), "unadjusted").message
    panel = ce.load(table, dividends="included")
    assert panel.dividends == "included"
    assert "unadjusted" not in codes(panel)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("data/spy_ohlcv_original.csv.gz", "included"),
        ("studies/sp500_stale_opens.csv.gz", "excluded"),
        ("monthly/french_3_factors_monthly_original.csv.gz", "included"),
        ("monthly/crsp_msf_11_stocks_original.csv.gz", "included"),
    ],
)
def test_real_files(name, expected):
    assert dividends(shared(name)) == expected


def test_a_lone_close_under_a_row_of_tickers_may_be_adjusted():
    closes = random_prices()
    download = pd.concat({"Close": closes, "Open": closes}, axis=1, names=["Price", "Ticker"])
    for source in (download, saved(download)):
        assert ce.load(source).dividends == "unknown"
