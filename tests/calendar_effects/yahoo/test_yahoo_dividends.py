"""Yahoo's adjustment for dividends, checked against the dividends themselves."""

import shutil

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import ROOT, codes, note, random_prices, random_returns, returns_of

DAYS = exchange_calendars.get_calendar("XLON", start="2016-11-01", end="2018-01-31").sessions
TRUE = random_returns(DAYS, ["AAA.L"])["AAA.L"]
EX_DATES = pd.to_datetime(["2016-12-08", "2017-03-09", "2017-09-07"])
STORED = ROOT / "tests" / "stored"


def serve(yahoo, share=0.02, allowed=1.0, stated=1.0, late=0, currency=None):
    """A stock that pays `share` of its price. `allowed` and `stated` scale what Yahoo sends."""
    yields = pd.Series(share, EX_DATES).reindex(DAYS, fill_value=0)
    closes = 500 * ((1 + TRUE) * (1 - yields)).cumprod()
    steps = 1 - (allowed or 0) * yields.shift(late, fill_value=0)
    adjusted = closes * steps.prod() / steps.cumprod()
    dividends = (stated * yields * closes.shift())[EX_DATES]
    yahoo.zone, yahoo.currency, yahoo.prices["AAA.L"] = "Europe/London", "GBp", closes
    yahoo.pay("AAA.L", dividends, None if allowed is None else adjusted, currency)
    return returns_of(adjusted)["2017":"2017"]


def pull(**options):
    return ce.pull("uk", 2017, tickers="AAA", **options)


@pytest.mark.parametrize(
    "fault",
    [
        {"allowed": 0.01},
        {"allowed": 0},
        {"allowed": None},
        {"share": 0.004, "allowed": 100},
        {"stated": 0.01, "allowed": 0.01},
    ],
)
def test_a_missing_or_hundredfold_step_is_repaired(stand_in, fault):
    as_sent = serve(stand_in, **fault)
    assert (as_sent - TRUE).abs().max() > 0.019
    for panel in (pull(), pull(offline=True)):
        np.testing.assert_allclose(panel.returns["AAA.L"], TRUE["2017":"2017"], atol=1e-12)
        repaired = note(panel, "returns_repaired").details
        assert repaired == ("AAA.L on 2017-03-09", "AAA.L on 2017-09-07")
        assert "dividends_doubtful" not in codes(panel)


@pytest.mark.parametrize(
    "payment", [{}, {"share": 0.22}, {"share": 0.005, "stated": 100}, {"stated": 0.01}]
)
def test_a_right_adjustment_is_left_alone(stand_in, payment):
    serve(stand_in, **payment)
    panel = pull()
    np.testing.assert_allclose(panel.returns["AAA.L"], TRUE["2017":"2017"], atol=1e-12)
    assert not any(code.startswith(("dividends", "returns")) for code in codes(panel))


@pytest.mark.parametrize("fault", [{"allowed": 0.5}, {"late": 1}])
def test_an_adjustment_that_still_does_not_fit_is_listed(stand_in, fault):
    serve(stand_in, **fault)
    assert len(note(pull(), "dividends_doubtful").details) == 2


def pay_capital_gains(yahoo):
    """Make the stock a fund with a capital gain before the window, whose dividends repair skips."""
    yahoo.instrument, pay = "MUTUALFUND", yahoo.edits["AAA.L"]

    def edit(result):
        pay(result)
        stamp = result["timestamp"][1]
        result["events"]["dividends"][str(stamp)] = {"date": stamp, "amount": 0.01}
        result["events"]["capitalGains"] = {str(stamp): {"date": stamp, "amount": 0.01}}

    yahoo.edits["AAA.L"] = edit


def test_the_missing_steps_of_a_fund_with_capital_gains_are_rebuilt(stand_in):
    serve(stand_in, allowed=0)
    stand_in.currency = "USD"
    pay_capital_gains(stand_in)
    panel = pull()
    np.testing.assert_allclose(panel.returns["AAA.L"], TRUE["2017":"2017"], atol=1e-12)
    assert len(note(panel, "dividends_rebuilt").details) == 2


def adjust(yahoo, step, fall_after=0.0):
    """A stock for which Yahoo states a dividend of `step`, and adjusts by it. None was paid."""
    day = EX_DATES[1]
    closes = 500 * (1 + TRUE).cumprod() * np.where(day < DAYS, 1 - fall_after, 1)
    adjusted = closes * np.where(day > DAYS, 1 - step, 1)
    yahoo.zone, yahoo.prices["AAA.L"] = "Europe/London", closes
    yahoo.pay("AAA.L", step * closes.shift()[[day]], adjusted)
    return returns_of(adjusted)["2017":"2017"]


@pytest.mark.parametrize("step", [0.11, 0.22, 0.9])
def test_a_funds_large_dividend_of_which_the_closes_show_nothing_is_undone(stand_in, step):
    adjust(stand_in, step)
    pay_capital_gains(stand_in)
    panel = pull()
    np.testing.assert_allclose(panel.returns["AAA.L"], TRUE["2017":"2017"], atol=1e-12)
    assert note(panel, "dividends_undone").warning


def test_a_large_dividend_whose_fall_comes_a_day_late_is_doubted(stand_in):
    as_sent = adjust(stand_in, 0.22, fall_after=0.22)
    panel = pull()
    assert panel.returns["AAA.L"].tolist() == as_sent.tolist()
    assert note(panel, "dividends_doubtful").warning


def test_a_dividend_in_another_currency_is_converted(stand_in):
    serve(stand_in, share=0.001, stated=80, currency="JPY")
    stand_in.currency = "USD"
    stand_in.prices["JPY=X"] = pd.Series(80.0, DAYS)
    panel = pull()
    np.testing.assert_allclose(panel.returns["AAA.L"], TRUE["2017":"2017"], atol=1e-12)
    assert "dividends_doubtful" not in codes(panel)


@pytest.mark.parametrize(
    ("instruments", "status"),
    [
        ({"TSLA": "EQUITY", "PLAIN": None}, "included"),
        ({"^GDAXI": "INDEX"}, "included"),
        ({"^FTSE": "INDEX", "000300.SS": "EQUITY"}, "excluded"),
        ({"FTSEMIB.MI": "INDEX"}, "unknown"),
        ({"PLAIN": None}, "unknown"),
        ({"TSLA": "EQUITY", "^FTSE": "INDEX"}, "unknown"),
    ],
)
def test_whether_dividends_are_included(stand_in, instruments, status):
    # PLAIN is only in the cache of a release that kept no symbol's type.
    shutil.copytree(STORED / "downloads-1", "cache")
    for seed, (symbol, kind) in enumerate(instruments.items()):
        if kind:
            stand_in.serve(random_prices(5, [symbol], "2017-01-02", seed))
            stand_in.edits[symbol] = lambda r, kind=kind: r["meta"].update(instrumentType=kind)
    panel = ce.pull(year=2017, tickers=list(instruments), offline=not stand_in.prices)
    assert (set(panel.returns), panel.dividends) == (set(instruments), status)


def test_a_dividend_on_a_day_without_a_quote_spoils_no_other_return(stand_in):
    serve(stand_in, allowed=0.01)
    stand_in.prices["AAA.L"]["2017-03-09"] = np.nan
    returns = pull().returns["AAA.L"].dropna()
    np.testing.assert_allclose(returns, TRUE[returns.index], atol=1e-12)
    assert len(returns) == len(TRUE["2017":"2017"]) - 2


def test_a_fund_that_stands_for_the_index_is_mended_too(stand_in):
    serve(stand_in, allowed=0.01)
    np.testing.assert_allclose(pull(index_symbol="AAA.L").index, TRUE["2017":"2017"], atol=1e-12)


def test_the_second_format_of_the_cache_opens():
    cache = STORED / "downloads-2"
    panel = ce.pull(year=2017, tickers="AAA.L,GONE", offline=True, cache_dir=cache)
    # The closes are 100, 110, 99 and 118.8, and 11 was paid on the third day.
    assert panel.returns["AAA.L"].tolist() == pytest.approx([0.1, 0, 0.2])
    assert (panel.members.wanted, panel.members.obtained) == (2, 1)
