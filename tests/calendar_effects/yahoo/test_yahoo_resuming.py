"""Downloads under limits, blocks and faults: each run gets further, and says what stopped it."""

import shutil
import time
from datetime import date
from itertools import pairwise
from pathlib import Path

import exchange_calendars
import pandas as pd
import pytest
import requests

import calendar_effects as ce
from calendar_effects.data.markets import MARKETS
from calendar_effects.yahoo import download, members as member_tables
from calendar_effects.yahoo.members import index_members, to_yahoo
from tests.calendar_effects.yahoo.fake_yahoo import UNAUTHORIZED, error_body
from tests.support import ROOT, assert_returns, cli, codes, note, random_prices, returns_of, write

DAYS = exchange_calendars.get_calendar("XNYS", start="2007-12-01", end="2008-01-31").sessions
STOCKS = ["AAA", "BBB", "CCC"]
PRICES = random_prices(DAYS, [*STOCKS, "^GSPC"])
EXPECTED = returns_of(PRICES[STOCKS]).loc["2008"]
JANUARY = {"start": "2008-01-01", "end": "2008-01-31"}
FETCH = ("fetch", "--market", "us", "--start", "2008-01-01", "--end", "2008-01-31")
FETCH_STOCKS = (*FETCH, "--tickers", ",".join(STOCKS))


@pytest.fixture
def yahoo(stand_in):
    stand_in.zone = "America/New_York"
    stand_in.serve(PRICES)
    return stand_in


def pull(tickers=STOCKS, market="us", **options):
    return ce.pull(market, **JANUARY, tickers=tickers, **options)


def members(day):
    us = MARKETS["us"]
    return list(dict.fromkeys(to_yahoo(name, us) for name in index_members(us, day)[0]))


def pull_until_whole(yahoo, allowance, most_runs, **request):
    """The panel, and the number of runs that it took."""
    yahoo.allowance = allowance
    for run in range(1, most_runs + 1):
        yahoo.requests.clear()
        try:
            return pull(**request), run
        except ce.DownloadError as error:
            assert "rate limit" in str(error)
    raise AssertionError("the download has stalled")


def test_a_market_with_many_dead_symbols_completes_under_a_limit(yahoo):
    alive = ["AXP", "BA", "CAT", "DIS", "IBM", "JNJ", "KO", "MSFT", "PG", "XOM"]
    yahoo.serve(random_prices(DAYS, [*alive, "^DJI"]))
    dow = {"market": "us-dow", "tickers": None}
    panel, runs = pull_until_whole(yahoo, allowance=150, most_runs=4, **dow)
    assert runs > 1
    assert (panel.members.wanted, panel.members.obtained) == (30, len(alive))
    yahoo.requests.clear()
    assert pull(**dow).notes == panel.notes
    assert not yahoo.requests


def test_dead_symbols_do_not_stall_a_download_that_has_no_prices_yet(yahoo):
    del yahoo.prices["^GSPC"]
    dead = [f"DEAD{number}" for number in range(20)]
    panel, _ = pull_until_whole(yahoo, allowance=150, most_runs=8, tickers=[*dead, *STOCKS])
    assert_returns(panel.returns, EXPECTED)


def test_unseen_symbols_are_asked_for_before_those_that_failed(yahoo, monkeypatch):
    monkeypatch.setattr(download, "_WORKERS", 1)
    yahoo.faults["AAA"] = (429, "")
    for _ in range(2):
        cli(*FETCH_STOCKS, code=1)
    assert_returns(pull(STOCKS[1:], offline=True).returns, EXPECTED[STOCKS[1:]])


def test_a_few_error_replies_in_a_row_are_no_outage(yahoo, monkeypatch):
    monkeypatch.setattr(download, "_MAX_REFUSED_SHARE", 0.9)
    failing = [f"BAD{number}" for number in range(7)]
    yahoo.faults.update(dict.fromkeys(failing, (500, error_body("Internal"))))
    pull()
    assert len(note(pull([*STOCKS, *failing]), "refused_symbols").details) == 7
    yahoo.down = (500, error_body("Internal"))
    with pytest.raises(ce.DownloadError, match="stopped answering"):
        pull([*STOCKS, *failing])


def test_a_symbol_delisted_since_it_was_cached_is_not_the_only_witness(yahoo):
    pull()
    del yahoo.prices["CCC"]
    assert note(pull([*STOCKS, "DEAD"]), "missing_symbols").details[0].startswith("DEAD")


def test_requests_take_turns_and_a_rate_limit_spaces_them_out(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 100.0)
    line = download.Connection()

    def gaps():
        return [b - a for a, b in pairwise(line.take_turn() for _ in range(3))]

    assert gaps() == pytest.approx([0.2, 0.2])
    line.slow_down()
    assert gaps() == pytest.approx([0.4, 0.4])
    for _ in range(20):
        line.speed_up()
    assert gaps() == pytest.approx([0.2, 0.2])


def test_every_attempt_waits_for_its_turn(yahoo, monkeypatch):
    pull()
    monkeypatch.setattr(download, "SHORTEST_GAP", 0.1)
    yahoo.faults["CCC"] = (200, "")
    began = time.monotonic()
    pull(refresh=True)
    # The index and two stocks take a turn each, and CCC three, so five waits lie between them.
    assert time.monotonic() - began >= 0.5


def test_monthly_bars_are_not_remembered(yahoo):
    yahoo.prices["CCC"] = PRICES["CCC"].iloc[[0, 20, -1]]
    assert note(pull(), "not_daily").details == ("CCC",)
    yahoo.serve(PRICES)
    assert_returns(pull().returns, EXPECTED)


def test_monthly_bars_in_an_old_cache_are_asked_for_again(yahoo):
    shutil.copytree(ROOT / "tests" / "stored" / "downloads-1", "cache")
    options = {"year": 2017, "tickers": "PLAIN,MONTHLY"}
    assert "not_daily" in codes(ce.pull(**options, offline=True))
    yahoo.serve(random_prices(5, ["MONTHLY"], start="2017-01-03"))
    assert list(ce.pull(**options).returns) == ["PLAIN", "MONTHLY"]


@pytest.mark.parametrize("status", [200, 401, 404])
def test_an_error_in_the_finance_form_is_not_remembered(yahoo, status):
    yahoo.faults["CCC"] = (status, UNAUTHORIZED[1])
    assert note(pull(), "refused_symbols").details[0].startswith("CCC")
    del yahoo.faults["CCC"]
    assert_returns(pull().returns, EXPECTED)


def test_a_download_goes_on_without_the_cookies_host(yahoo):
    yahoo.cookie_host = requests.Timeout()
    assert_returns(pull([*STOCKS, "DEAD"]).returns, EXPECTED)


def test_the_403_page_names_mainland_china_and_the_way_out(yahoo):
    yahoo.down = (403, '<!DOCTYPE html><html lang="zh"><body>Not available here.</body></html>')
    error = cli(*FETCH_STOCKS, code=1).stderr
    assert "403" in error and "Mainland China" in error and "your own files" in error
    with pytest.raises(ce.DownloadError, match="Mainland China"):
        ce.pull(**JANUARY, tickers="AAA")
    yahoo.down = None
    assert_returns(pull().returns, EXPECTED)


def test_a_cache_that_cannot_be_written_costs_no_download(yahoo):
    write("cache", "a file in the folder's place")
    with pytest.warns(ce.DataWarning) as caught:
        assert_returns(pull([*STOCKS, "DEAD"], refresh=True).returns, EXPECTED)
    assert sum("cache_dir=" in str(warning.message) for warning in caught) == 1
    assert "--cache-dir" in cli(*FETCH_STOCKS, "--export", "panel.csv").stdout
    assert_returns(ce.load("panel.csv").returns, EXPECTED)
    assert "not filled" in cli(*FETCH_STOCKS, code=1).stderr
    yahoo.faults["CCC"] = (429, "")
    error = cli(*FETCH_STOCKS, code=1).stderr
    assert "--cache-dir" in error and "resumes" not in error


def test_a_list_of_tickers_is_an_input_too(yahoo):
    write("list.csv", "AAA\nBBB\n")
    assert (
        "is an input" in cli(*FETCH, "--tickers", "list.csv", "--export", "list.csv", code=2).stderr
    )
    assert not yahoo.requests
    with pytest.raises(ce.InputError, match="is an input"):
        pull("list.csv").export("list.csv")
    assert Path("list.csv").read_text() == "AAA\nBBB\n"


def test_placeholder_entry_dates_are_disclosed(yahoo):
    # NYSE Euronext and Urban Outfitters have the placeholder, Coca-Cola a real date.
    kept = ["KO", "NYX", "URBN"]
    yahoo.serve(random_prices(DAYS, kept))
    others = [symbol for symbol in members(date(2008, 1, 1)) if symbol not in kept]
    found = note(pull(None, exclude=others), "members_look_ahead")
    assert found.warning and found.details == ("NYX", "URBN")
    assert "members_look_ahead" not in codes(pull(kept))


def asked_for(yahoo, market, year):
    """The members that a pull asks Yahoo for, and its panel. Yahoo has every one."""
    days = pd.bdate_range(f"{year - 1}-12-20", f"{year}-01-12")
    yahoo.others = random_prices(days, ["any"])["any"]
    panel = ce.pull(market, start=f"{year}-01-01", end=f"{year}-01-12")
    return yahoo.asked(), panel


@pytest.mark.parametrize(
    ("year", "present", "absent"),
    [
        (2006, {"AAPL", "MSFT"}, {"WTW", "TCOM", "MDLZ", "ISRG", "VRTX", "MNST"}),
        (2010, {"AAPL", "ISRG", "VRTX", "JOY"}, {"WTW", "TCOM", "MDLZ", "JOYG", "TCFCA"}),
        (2020, {"AAPL", "WTW", "TCOM", "MDLZ"}, {"MRNA"}),
    ],
)
def test_the_nasdaq_100_has_no_later_entrants(yahoo, year, present, absent):
    asked, panel = asked_for(yahoo, "us-nasdaq100", year)
    assert present <= asked and not absent & asked
    assert panel.members.obtained <= 103


@pytest.mark.parametrize(
    ("year", "present", "absent"),
    [
        (1998, {"XOM", "KO"}, {"XON", "PM", "S", "T", "TRV"}),
        (2010, {"MDLZ", "T", "TRV"}, {"KFT"}),
    ],
)
def test_the_dows_old_tickers_are_renamed_or_left_out(yahoo, year, present, absent):
    asked, panel = asked_for(yahoo, "us-dow", year)
    assert present <= asked and not absent & asked
    left_out = note(panel, "members_left_out").details
    assert panel.members.wanted == 30 == panel.members.obtained + len(left_out)


def test_members_that_pandas_cannot_read_say_what_they_need(monkeypatch):
    monkeypatch.setattr(member_tables, "files", None)
    monkeypatch.setattr(pd, "__version__", "2.2.2")
    error = cli(*FETCH, code=2).stderr
    assert "pandas 2.2.2" in error and "--tickers" in error
