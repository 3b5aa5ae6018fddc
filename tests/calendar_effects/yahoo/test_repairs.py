"""Yahoo's faults in splits, units and dividends, and the downloads cached before their repair."""

import shutil

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import ROOT, SHARED, codes, note, random_prices, returns_of, shared

STORED = ROOT / "tests" / "stored"
DAYS = pd.bdate_range("2016-12-01", "2017-03-31")
CLOSES = random_prices(DAYS, ["AAA"])["AAA"]
PRICE_COLUMNS = ["Open", "High", "Low", "Close", "Adj Close"]
RECORDED = sorted(path.name for path in SHARED.glob("yahoo_faults/*-fixed.csv"))
CURRENCIES = {"L": "GBp", "JO": "ZAc", "TA": "ILA"}


def history(closes):
    volumes = np.random.default_rng(0).integers(900, 1100, len(closes))
    table = pd.DataFrame(dict.fromkeys(PRICE_COLUMNS, closes))
    return table.assign(**{"Volume": volumes, "Stock Splits": 0.0})


def pull(**options):
    return ce.pull(year=2017, **{"tickers": "AAA", **options})


def assert_true_returns(panel):
    returns = panel.returns["AAA"].dropna()
    np.testing.assert_allclose(returns, returns_of(CLOSES)[returns.index], atol=1e-9)


def test_a_split_that_yahoo_did_not_apply_is_repaired_and_counted(stand_in):
    sent = history(CLOSES)
    sent.loc[:"2017-02-14", PRICE_COLUMNS] *= 4
    sent.loc[:"2017-02-14", "Volume"] //= 4
    sent.loc["2017-02-15", "Stock Splits"] = 4
    stand_in.replay("AAA", sent)
    for panel in (pull(), pull(offline=True)):
        assert_true_returns(panel)
        assert note(panel, "returns_repaired").details == ("AAA on 2017-02-15",)


def test_a_split_misplaced_in_a_suspension_is_repaired(stand_in):
    sent = history(CLOSES).assign(Volume=0)
    sent.loc[:"2017-02-14", PRICE_COLUMNS] *= 0.4
    sent.loc["2017-02-23", "Stock Splits"] = 0.4
    sent.loc["2017-02-15", PRICE_COLUMNS] = CLOSES["2017-02-14"]
    stand_in.replay("AAA", sent)
    assert pull().returns["AAA"].abs().max() < 0.1


def test_a_crash_is_no_split(stand_in):
    sent = history(CLOSES)
    sent.loc["2017-02-15":, PRICE_COLUMNS] /= 2
    stand_in.replay("AAA", sent)
    panel = pull()
    assert panel.returns.loc["2017-02-15", "AAA"] < -0.45
    assert "returns_repaired" not in codes(panel)


def test_a_recent_hole_stays_where_yahoo_has_no_hourly_bars(stand_in):
    days = pd.bdate_range(end=pd.Timestamp.today().normalize() - pd.Timedelta(days=5), periods=60)
    prices = random_prices(days, ["AAA"])
    prices.iloc[30] = np.nan
    stand_in.serve(prices)
    panel = ce.pull(start=days[1], end=days[-1], tickers="AAA")
    assert any("interval=1h" in url for url in stand_in.requests)
    assert panel.returns["AAA"].iloc[-1] == pytest.approx(returns_of(prices)["AAA"].iloc[-1])


def recorded(name):
    table = pd.read_csv(shared(f"yahoo_faults/{name}"), index_col=0)
    return table.set_axis(pd.to_datetime(table.index.str[:10])).sort_index()


@pytest.mark.parametrize("name", RECORDED or ["any-fixed.csv"])
def test_a_recorded_fault_comes_out_as_yfinances_maintainers_mended_it(stand_in, name):
    sent, fixed = recorded(name.replace("-fixed", "")), recorded(name)
    mended = fixed["Adj Close"].dropna().pct_change()
    symbol = name.partition("-1d")[0].replace("-", ".")
    stand_in.currency = CURRENCIES.get(symbol.partition(".")[2], "USD")
    stand_in.instrument = "MUTUALFUND" if "Capital Gains" in sent else "EQUITY"
    stand_in.replay(symbol, sent)
    request = {"start": sent.index[0], "end": sent.index[-1], "tickers": [symbol]}
    if symbol == "AET.L":
        with pytest.raises(ce.InputError, match="suspensions"):
            ce.pull(**request)
        return
    returns = ce.pull(**request).returns[symbol].dropna()
    # Some mended files keep a jump of 50 or 100 times on a day without trade.
    mended[(np.abs(np.log1p(mended)) > np.log(40)) & (fixed["Volume"][mended.index] == 0)] = 0
    assert len(returns)
    np.testing.assert_allclose(returns, mended[returns.index], atol=0.005)


@pytest.mark.parametrize("old", ["downloads-1", "downloads-2", "downloads-3"])
def test_an_earlier_releases_entry_is_fetched_afresh_online(stand_in, old):
    shutil.copytree(STORED / old, "cache")
    stand_in.prices["AAA.L"] = CLOSES
    assert note(pull(tickers="AAA.L", offline=True), "not_repaired").warning
    for offline in (False, True):
        panel = pull(tickers="AAA.L", offline=offline)
        np.testing.assert_allclose(panel.returns["AAA.L"], returns_of(CLOSES)["2017":])
        assert "not_repaired" not in codes(panel)


def test_an_earlier_releases_entry_is_kept_if_yahoo_has_dropped_the_symbol(stand_in):
    shutil.copytree(STORED / "downloads-3", "cache")
    stand_in.prices["AAA"] = CLOSES[["2016-12-30", "2017-01-03", "2017-01-04", "2017-01-05"]]
    for offline in (False, True):
        panel = pull(tickers="AAA,AAA.L", offline=offline)
        assert panel.returns["AAA.L"].tolist() == pytest.approx([0.1, 0, 0.2])
        assert note(panel, "not_repaired").details == ("AAA.L",)
    assert "AAA.L" in stand_in.asked()
