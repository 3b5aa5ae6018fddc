import json
import os
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path
from types import ModuleType

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
import requests

import calendar_effects as ce
from calendar_effects.data.markets import MARKETS
from calendar_effects.yahoo import download, pull as pulling
from calendar_effects.yahoo.members import index_members, to_yahoo
from tests.calendar_effects.yahoo.fake_yahoo import NOT_FOUND, error_body
from tests.support import (
    assert_returns,
    cli,
    cli_json,
    codes,
    note,
    random_prices,
    returns_of,
    saved,
    write,
)

DAYS = exchange_calendars.get_calendar("XSHG", start="2018-11-01", end="2021-02-01").sessions
STOCKS = [f"60000{i}.SS" for i in range(8)]
BAD, CSI = STOCKS[-1], "000300.SS"
PRICES = random_prices(DAYS, STOCKS)
INDICES = random_prices(DAYS, [CSI, "510300.SS"], seed=1)
EXPECTED = returns_of(PRICES).loc["2020"]
RUN = ("run", "--market", "cn", "--year", 2020, "--tickers", ",".join(STOCKS), "--permutations", 99)


@pytest.fixture
def yahoo(stand_in):
    stand_in.serve(PRICES)
    stand_in.serve(INDICES)
    return stand_in


def pull(year=2020, **options):
    return ce.pull("cn", year, **{"tickers": STOCKS, **options})


def entries(symbol="*"):
    return list(Path(os.environ["CALENDAR_EFFECTS_CACHE"]).glob(f"yahoo/_{symbol}/*.parquet"))


def fails(times, reply, ranges_only=False):
    left = iter(range(times))
    return lambda is_range: (
        reply if (is_range or not ranges_only) and next(left, None) is not None else None
    )


def test_served_quotes_give_the_study_of_the_same_file(yahoo, far_time_zone):
    pulled = cli_json(*RUN, "--capm")
    filed = cli_json(
        "run",
        saved(PRICES),
        "--index",
        saved(INDICES[CSI], "i.csv"),
        "--capm",
        "--year",
        2020,
        "--permutations",
        99,
    )
    assert [group["days"] for group in pulled["groups"]] == [48, 49, 50, 49, 47]
    assert (pulled["models"], pulled["data"]["sha256"]) == (
        filed["models"],
        filed["data"]["sha256"],
    )


def test_a_markets_members_wanted_obtained_and_tested(yahoo):
    days = exchange_calendars.get_calendar("XNYS", start="2019-11-01", end="2021-01-31").sessions
    prices = random_prices(days, ["KO", "^DJI", "any"])
    prices.iloc[100, 0] = np.nan
    yahoo.zone = "America/New_York"
    yahoo.others = prices.pop("any")
    yahoo.serve(prices)
    yahoo.faults.update(dict.fromkeys(["AAPL", "AXP"], NOT_FOUND))
    result = cli(
        "run",
        "--market",
        "us-dow",
        "--year",
        2020,
        "--capm",
        "--permutations",
        9,
        "--format",
        "json",
    )
    assert "30 members wanted, 28 obtained" in result.stdout
    assert "XOM" in yahoo.asked() and "CRM" not in yahoo.asked()  # the change of August 2020
    assert Path("reports/us-dow_2020_weekday.json").exists()


def test_every_member_list_converts_and_undated_ones_warn():
    for market in MARKETS.values():
        if market.members:
            names, (found, *_) = index_members(market, date(2018, 1, 1))
            assert len({to_yahoo(name, market) for name in names}) >= 30
            assert (found.code == "survivorship") == (market.members[0] == "current")
    with pytest.raises(ce.InputError, match="tickers="):
        ce.pull("hk", 2020)
    with pytest.raises(ce.InputError, match="known from 2006"):
        ce.pull("cn", 2003)


@pytest.mark.parametrize(
    ("market", "ticker", "symbol"),
    [
        ("cn", "SH600000", "600000.SS"),
        ("cn", "SZ000001", "000001.SZ"),
        ("cn", "600519.SH", "600519.SS"),
        ("cn", "000001.XSHG", "000001.SS"),
        ("cn", "000001.XSHE", "000001.SZ"),
        ("cn", "300750", "300750.SZ"),
        ("us", "brk.b", "BRK-B"),
        ("uk", "BT.A", "BT-A.L"),
        ("uk", "BP.", "BP.L"),
        ("de", "AIR.PA.DE", "AIR.DE"),
        ("fr", "MT.AS", "MT.AS"),
        ("jp", "7203", "7203.T"),
        ("hk", "700", "0700.HK"),
        ("hk", "00700", "0700.HK"),
        ("in", "M&M", "M&M.NS"),
        ("in", "TCS.BO", "TCS.BO"),
    ],
)
def test_ticker_conversion(market, ticker, symbol):
    with pytest.raises(ce.DownloadError, match=rf" {re.escape(symbol)}[.,]( |$)"):
        ce.pull(market, 2020, tickers=[ticker], offline=True)


def test_a_file_of_tickers_is_read_below_its_title(yahoo):
    rows = "".join(f"Bank,{symbol}\n" for symbol in STOCKS)
    panel = pull(tickers=write("list.csv", f"My banks\nName,Ticker\n{rows}"))
    assert_returns(panel.returns, EXPECTED)
    assert note(panel, "name_list").details == ("My banks",)


@pytest.mark.parametrize("ticker", ["..", "A?B=1", "<script>"])
def test_a_ticker_cannot_steer_a_url_or_a_path(yahoo, ticker):
    with pytest.raises(ce.InputError, match="not a ticker"):
        pull(tickers=[ticker])
    assert not yahoo.requests


def test_tickers_alone_and_another_index(yahoo):
    panel = ce.pull(year=2020, tickers=STOCKS, index_symbol="510300.SS", exclude=BAD)
    assert_returns(panel.returns, EXPECTED.drop(columns=BAD))
    assert (panel.index.name, panel.members.wanted, panel.members.obtained) == ("510300.SS", 8, 7)


def test_second_run_offline_refresh_and_export(yahoo):
    with pytest.raises(ce.DownloadError, match="without offline=True"):
        pull(offline=True)
    assert not yahoo.requests
    cli("fetch", *RUN[1:7], "--export", "panel.csv")
    assert_returns(ce.load("panel.csv").returns, EXPECTED)
    yahoo.requests.clear()
    for options in ({}, {"offline": True}):
        assert_returns(pull(**options).returns, EXPECTED)
    assert_returns(
        pull(None, start="2020-03-01", end="2020-06-30").returns, EXPECTED["2020-03":"2020-06"]
    )
    assert not yahoo.requests
    pull(refresh=True)
    assert yahoo.asked() == {*STOCKS, CSI}


def test_no_return_joins_two_downloads(yahoo):
    pull(2019)
    yahoo.serve(PRICES / 2)  # a later split restates all history
    pull(2020)
    assert_returns(
        pull(None, start="2019-06-01", end="2020-06-30").returns,
        returns_of(PRICES)["2019-06":"2020-06"],
    )


@pytest.mark.parametrize(
    "damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:2500] + bytes(8) + b[2508:]]
)
def test_a_damaged_entry_is_fetched_again(yahoo, damage):
    pull()
    [path] = entries(BAD)
    path.write_bytes(damage(path.read_bytes()))
    yahoo.requests.clear()
    panel = pull()
    assert_returns(panel.returns, EXPECTED)
    assert yahoo.asked() == {BAD} == set(note(panel, "cache_damaged").details)


def test_two_runs_at_once(yahoo):
    with ThreadPoolExecutor(2) as pool:
        for panel in pool.map(lambda _: pull(), range(2)):
            assert_returns(panel.returns, EXPECTED)
    assert len(entries()) == 9


@pytest.mark.parametrize(
    ("fault", "code", "words"),
    [
        ((429, "Too Many Requests"), 1, "rate limit"),
        (lambda is_range: is_range and (200, "<html>Will be right back</html>"), 1, "maintenance"),
        (requests.ConnectionError("reset"), 1, "failed for 600007.SS"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_a_failure_keeps_what_arrived_and_the_same_command_resumes(yahoo, fault, code, words):
    yahoo.faults[BAD] = fault
    result = cli(*RUN, code=code)
    assert words in result.stderr and "resumes" in result.stderr
    assert not result.stdout and not entries(BAD)
    kept = {path.parent.name[1:] for path in entries()}
    assert len(kept) >= 5
    del yahoo.faults[BAD]
    yahoo.requests.clear()
    assert cli_json(*RUN)["data"]["assets"] == 8
    assert not yahoo.asked() & kept


@pytest.mark.parametrize(
    "oddity",
    [
        (200, ""),
        (200, "<html></html>"),
        (200, "[]"),
        (200, '{"chart": {"error": null, "result": [{"meta": {}}]}}'),
        lambda result: result["timestamp"].pop(0),
        lambda result: result["meta"].pop("currency"),
        lambda result: result["indicators"].update(adjclose=[{}]),
        lambda result: result.update(events={"splits": {"1": {}}}),
    ],
)
def test_an_oddly_shaped_reply_fails_its_symbol_for_one_run(yahoo, oddity):
    oddities = yahoo.edits if callable(oddity) else yahoo.faults
    oddities[BAD] = oddity
    panel = pull()
    assert_returns(panel.returns, EXPECTED.drop(columns=BAD))
    assert note(panel, "refused_symbols").details[0].startswith(BAD)
    del oddities[BAD]
    assert_returns(pull().returns, EXPECTED)


def test_an_empty_last_week_is_not_taken_for_an_empty_window(yahoo):
    meta = {"exchangeTimezoneName": yahoo.zone}
    empty = {"chart": {"error": None, "result": [{"meta": meta, "indicators": {"quote": [{}]}}]}}
    yahoo.faults[BAD] = lambda is_range: (
        (200, json.dumps(empty)) if "range=5d" in yahoo.requests[-1] else (500, error_body("Oops"))
    )
    pull(tickers=STOCKS[0])
    assert "refused_symbols" in codes(pull(tickers=[STOCKS[0], BAD]))
    assert not entries(BAD)


def test_a_symbol_costs_its_time_zone_and_one_request_for_prices(yahoo):
    pull()
    assert sum(f"/chart/{BAD}" in url for url in yahoo.requests) == 2


def test_an_interrupted_refresh_resumes(yahoo):
    pull()
    yahoo.faults[BAD] = requests.ConnectionError("reset")
    with pytest.raises(ce.DownloadError):
        pull(refresh=True)
    del yahoo.faults[BAD]
    yahoo.requests.clear()
    pull(refresh=True)
    assert yahoo.asked() == {BAD}


@pytest.mark.parametrize(
    "fault",
    [
        fails(4, (429, "")),
        fails(2, (500, error_body("Internal"))),
        fails(1, (200, ""), True),
        fails(1, requests.Timeout()),
        fails(2, NOT_FOUND, True),
    ],
)
def test_a_passing_fault_is_retried(yahoo, fault):
    yahoo.faults[BAD] = fault
    assert_returns(pull().returns, EXPECTED)


@pytest.mark.parametrize("how", ["unknown", "no bars", "one bar", "all null", "later listing"])
def test_a_symbol_without_history_is_listed_and_remembered(yahoo, how):
    series = yahoo.prices.pop(BAD)
    if how == "later listing":
        yahoo.prices[BAD] = series
        yahoo.faults[BAD] = lambda is_range: is_range and (400, error_body("Data doesn't exist"))
    elif how != "unknown":
        yahoo.prices[BAD] = {
            "no bars": series["2021":],
            "one bar": series["2020-12-31":],
            "all null": series * np.nan,
        }[how]
    panel = pull()
    assert (panel.members.wanted, panel.members.obtained) == (8, 7)
    assert note(panel, "missing_symbols").details[0].startswith(BAD)
    assert how != "later listing" or "Data doesn't exist" in note(panel, "missing_symbols").message
    yahoo.requests.clear()
    assert pull().notes == panel.notes
    assert not yahoo.requests


@pytest.mark.parametrize(
    "fault",
    [
        (500, error_body("Internal")),
        lambda is_range: is_range and (401, '{"finance": {"error": {"code": "Unauthorized"}}}'),
        lambda is_range: is_range and (500, error_body("Internal")),
    ],
)
def test_a_server_error_is_shown_but_never_stored_as_delisted(yahoo, fault):
    yahoo.faults[BAD] = fault
    assert note(pull(), "refused_symbols").warning
    yahoo.faults.update(dict.fromkeys(STOCKS[4:], fault))
    with pytest.raises(ce.DownloadError, match="not whole"):
        pull(2019)
    yahoo.faults.clear()
    assert_returns(pull().returns, EXPECTED)


def test_symbols_are_not_blamed_while_yahoo_has_nothing_for_anyone(yahoo):
    pull(tickers=STOCKS[:2])
    served, yahoo.prices = yahoo.prices, {}
    with pytest.raises(ce.DownloadError, match="at fault"):
        pull()
    with pytest.raises(ce.DownloadError, match="no daily prices for any symbol"):
        pull(2019)
    yahoo.prices = served
    assert_returns(pull().returns, EXPECTED)
    assert pull(2019).members.obtained == 8


def test_no_network_points_to_files_and_the_example(yahoo, monkeypatch):
    yahoo.down = requests.ConnectionError("no route")
    assert "--market example" in cli("run", "--market", "cn", "--year", 2020, code=1).stderr
    assert len(yahoo.asked()) < 10
    released = threading.Event()
    yahoo.down = lambda: released.wait(30) and requests.Timeout()
    monkeypatch.setattr(download, "FIRST_ANSWER_SECONDS", 0.1)
    try:
        assert "no answer" in cli(*RUN, code=1).stderr
    finally:
        released.set()


def test_an_old_yfinance_is_named_and_the_cache_does_without_it(yahoo, monkeypatch):
    pull()
    old = ModuleType("yfinance")
    old.__version__ = "0.2.40"
    monkeypatch.setitem(sys.modules, "yfinance", old)
    assert_returns(pull().returns, EXPECTED)
    with pytest.raises(ce.DownloadError, match=r"0\.2\.40 is loaded.*restart Python"):
        pull(2019)


def test_the_index_falls_back_and_is_named(yahoo):
    yahoo.prices[CSI] = INDICES[CSI]["2020-12-31":]
    panel = pull()
    assert "510300.SS" in note(panel, "index_fallback").message
    np.testing.assert_allclose(panel.index, returns_of(INDICES["510300.SS"])["2020"])
    yahoo.prices[CSI] = INDICES[CSI]["2019-06":]
    del yahoo.prices["510300.SS"]
    with pytest.raises(ce.InputError, match=r"no whole history.*index_symbol="):
        ce.analyze(pull(2019), capm=True)


def test_the_current_year_stops_at_the_last_finished_day(yahoo, monkeypatch):
    for today, last in ((date(2020, 6, 10), "2020-06-09"), (date(2020, 6, 12), "2020-06-11")):
        monkeypatch.setattr(pulling, "_today", lambda zone, today=today: today)
        assert_returns(pull().returns, EXPECTED[:last])
    monkeypatch.setattr(pulling, "_today", lambda zone: date(2020, 7, 1))
    assert_returns(pull(offline=True).returns, EXPECTED[:"2020-06-11"])
    with pytest.raises(ce.InputError, match="has finished"):
        pull(2021)


def test_past_the_calendars_end_observed_days_serve(yahoo, monkeypatch):
    last_year = type(exchange_calendars.get_calendar("XSHG")).bound_max().year
    prices = random_prices(
        pd.bdate_range(f"{last_year}-12-01", f"{last_year + 1}-12-31"), [*STOCKS, CSI]
    )
    yahoo.serve(prices)
    monkeypatch.setattr(pulling, "_today", lambda zone: date(last_year + 2, 2, 1))
    panel = pull(last_year + 1)
    assert_returns(panel.returns, returns_of(prices[STOCKS]).loc[str(last_year + 1)])
    assert note(panel, "calendar_ends").warning


def test_downloads_pass_the_checks_that_files_do(yahoo):
    prices, expected = PRICES.copy(), PRICES.copy()
    prices.loc["2020-03-03", STOCKS[:2]] = [0, -4]
    expected.loc["2020-03-03", STOCKS[:2]] = np.nan
    prices.loc["2020-06-01":, STOCKS[2]] *= 100
    yahoo.serve(prices)
    filler = pd.Series([55.0, np.nan], pd.to_datetime(["2020-05-09", "2020-10-01"]))
    yahoo.prices[STOCKS[3]] = pd.concat([PRICES[STOCKS[3]], filler]).sort_index()
    yahoo.prices[STOCKS[4]] = pd.concat(
        [PRICES[STOCKS[4]], PRICES[STOCKS[4]]["2020-07-01":"2020-07-01"] * 2]
    ).sort_index(kind="stable")
    yahoo.prices[BAD] = PRICES[BAD][::5]
    panel = pull()
    expected = returns_of(expected).loc["2020"].drop(columns=BAD)
    assert_returns(panel.returns, expected)
    assert {"bad_prices", "returns_repaired", "not_daily"} <= codes(panel)
    assert note(panel, "closed_days").details == ("2020-05-09",)
    assert note(panel, "empty_rows").details == ("2020-10-01",)


def test_scan_pulls_each_window_and_survives_a_bad_one(yahoo):
    scan = cli_json(
        "scan",
        "--market",
        "cn",
        "--tickers",
        ",".join(STOCKS),
        "--years",
        "2017-2020",
        "--step",
        3,
        "--capm",
        "--permutations",
        99,
    )
    assert [cell["error"] is None for cell in scan["cells"]] == [False, False, True, True]
    assert scan["cells"][2]["pvalue"] == cli_json(*RUN)["models"]["raw"]["verdict"]["pvalue"]


@pytest.mark.parametrize("status", ["included", "excluded"])
@pytest.mark.parametrize(
    "command",
    [
        ("run", "--market", "cn", "--year", 2020, "--permutations", 39),
        ("backtest", "--year", 2020, "--hold", "mon", "--permutations", 39),
        ("search", "--year", 2020, "--permutations", 39),
    ],
)
def test_dividends_can_be_stated_for_a_download(yahoo, command, status):
    found = cli_json(*command, "--tickers", ",".join(STOCKS), "--dividends", status)
    assert found["data"]["dividends"] == status
    assert f"--dividends {status}" in found["provenance"]["command"]


@pytest.mark.parametrize("with_file", [False, True])
def test_a_scan_passes_stated_dividends_to_its_downloads(yahoo, with_file):
    PRICES.to_csv("own.csv")
    found = cli_json(
        "scan", *["own.csv"] * with_file, "--market", "cn", "--tickers", ",".join(STOCKS),
        "--years", 2020, "--permutations", 39, "--dividends", "excluded",
    )  # fmt: skip
    assert {cell["dividends"] for cell in found["cells"]} == {"excluded"}
    assert found["provenance"]["command"].count("--dividends excluded") == 1
