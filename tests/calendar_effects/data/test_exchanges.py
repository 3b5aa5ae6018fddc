"""Recognising the exchange, against sessions from exchange_calendars and real files."""

import subprocess
import sys
from functools import cache

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from calendar_effects.data.exchanges import exchange_table
from calendar_effects.effects import MarketDays
from tests.support import (
    ROOT,
    assert_returns,
    note,
    random_prices,
    random_returns,
    returns_of,
    shared,
)

ABOUT_DAYS = ("holiday_rows", "weekend_rows", "absent_sessions", "missing_rows")
EURONEXT = ("XAMS", "XBRU", "XLIS", "XLUX", "XPAR")


@cache
def sessions(code):
    return exchange_calendars.get_calendar(code, start="2016-01-01", end="2019-12-31").sessions


def returns_on(days, still=()):
    returns = random_returns(days, ["A"])
    returns[returns.index.isin(still)] = 0.0
    return returns


def named(returns):
    return tuple(ce.Panel(returns).describe()["likely_exchanges"])


def notes_on(returns):
    return {note.code: note for note in loaded(returns).notes if note.code in ABOUT_DAYS}


def loaded(returns):
    return ce.load(returns, kind="returns")


def iso(days):
    return tuple(days.strftime("%F"))


@pytest.mark.parametrize("code", ["XNYS", "XLON", "XTKS", "XTAE", "XPAR"])
def test_an_exchanges_own_sessions_name_it_and_get_no_note(code):
    table = exchange_table()
    in_table = pd.DatetimeIndex(table.dates[table.is_open[list(table.closes).index(code)]])
    assert iso(in_table[(in_table.year >= 2016) & (in_table.year <= 2019)]) == iso(sessions(code))
    returns = returns_on(sessions(code))
    # In these years Madrid had Euronext's holidays.
    assert set(named(returns)) == ({*EURONEXT, "XMAD"} if code == "XPAR" else {code})
    assert not notes_on(returns)


@pytest.mark.parametrize(
    "days",
    [
        pd.bdate_range("2016", "2020"),
        pd.date_range("2016", "2020"),
        pd.date_range("2010", "2026", freq="ME"),
        pd.bdate_range("1990", "1995"),
        pd.bdate_range("2040", "2042"),
        pd.bdate_range("2020-01-06", periods=1),
    ],
)
def test_dates_without_holidays_name_none(days):
    assert named(returns_on(days)) == ()


def test_under_a_year_names_none():
    assert named(returns_on(sessions("XNYS")[:200])) == ()


def test_a_stock_with_quiet_days_is_recognised():
    returns = returns_on(sessions("XNYS"), still=sessions("XNYS")[::12])
    assert named(returns) == ("XNYS",) and not notes_on(returns)


@pytest.mark.parametrize("code", ["XLON", "XTKS"])
def test_filled_holidays_are_dropped_and_counted(code):
    closes = random_prices(sessions(code), ["A"])
    filled = closes.asfreq("B").ffill()
    panel = ce.load(filled)
    assert_returns(panel.returns, returns_of(closes))
    assert note(panel, "holiday_rows").details == iso(filled.index.difference(closes.index))


def test_stray_weekend_rows_are_dropped_and_monday_runs_from_friday():
    sundays = pd.date_range("2017-10-01", periods=20, freq="W-SUN")
    closes = random_prices(sessions("XNYS").union(sundays), ["A"])
    panel = ce.load(closes)
    assert_returns(panel.returns, returns_of(closes.drop(sundays)))
    assert note(panel, "weekend_rows").details == iso(sundays)


def test_indias_special_sessions_are_no_strays():
    special = pd.to_datetime(["2016-10-30", "2019-10-27"])
    assert not notes_on(returns_on(sessions("XBOM").union(special)))


@pytest.mark.parametrize(("count", "are_lost"), [(1, False), (8, True)])
def test_many_absent_sessions_are_lost_rows_and_no_return_spans_one(count, are_lost):
    absent = sessions("XNYS")[300 : 300 + 20 * count : 20]
    closes = random_prices(sessions("XNYS"), ["A"])
    panel = ce.load(closes.drop(absent))
    assert note(panel, "absent_sessions").details == iso(absent)
    next_days = sessions("XNYS")[301 : 301 + 20 * count : 20]
    assert panel.returns.loc[next_days, "A"].isna().tolist() == [are_lost] * count


def test_lost_rows_make_no_holiday_effect():
    closes = random_prices(sessions("XNYS"), ["A"])
    kept = np.random.default_rng(1).random(len(closes)) > 0.06
    eves = [
        set(panel.days[MarketDays(panel).before_closure(panel.days)])
        for panel in (ce.load(closes), ce.load(closes[kept]))
    ]
    assert eves[1] == eves[0]


def test_a_year_whose_holidays_do_not_fit_gets_no_note():
    london, new_york = sessions("XLON"), sessions("XNYS")
    returns = returns_on(london[london.year == 2016].union(new_york[new_york.year > 2016]))
    assert named(returns) == ("XNYS",) and not notes_on(returns)


@pytest.mark.parametrize(
    ("shift", "word"),
    [(pd.Timedelta(days=-1), "early"), (pd.Timedelta(days=1), "late"), (pd.offsets.BDay(), "late")],
)
def test_dates_that_are_a_day_off_are_refused(shift, word):
    with pytest.raises(ce.InputError, match=f"a day {word}.*XTKS.*Asia/Tokyo"):
        loaded(returns_on(sessions("XTKS") + shift))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(0.25, 0.5))
def test_missing_rows_are_counted_and_are_no_holidays(seed, lost):
    weekdays = pd.bdate_range("2016", "2019")
    places = np.flatnonzero(np.random.default_rng(seed).random(len(weekdays)) > lost)
    returns = returns_on(weekdays[places])
    spanning = weekdays[places[1:][np.diff(places) > 1]]
    assert notes_on(returns)["missing_rows"].details == iso(spanning)
    assert loaded(returns).returns.loc[spanning].isna().all(axis=None)
    closures = MarketDays(ce.Panel(returns)).closures
    assert closures.empty


def test_new_year_in_a_hole_or_past_the_end_of_sparse_rows_is_no_holiday_to_test():
    days = pd.bdate_range("2018-01-02", "2019-12-31")
    days = days[(np.arange(len(days)) % 3 > 0) & ((days < "2018-12-15") | (days > "2019-01-20"))]
    assert MarketDays(ce.Panel(returns_on(days))).closures.empty


def test_only_the_sparse_years_lose_their_holidays():
    days = sessions("XNYS")
    days = days[(days.year > 2016) | (np.arange(len(days)) % 3 > 0)]
    panel = ce.Panel(returns_on(days))
    closed = pd.bdate_range("2018-01-01", "2019-12-31").difference(days)
    closures = MarketDays(panel).closures[1:]  # the first is New Year, before the data
    assert iso(closures[closures.year.isin([2016, 2018, 2019])]) == iso(closed)
    with pytest.raises(ce.InputError, match="so many rows are missing"):
        ce.analyze(panel, year=2016, effect="pre-holiday")


def test_a_weekday_off_for_months_is_no_missing_rows():
    days = sessions("XNYS")[:252]
    assert "missing_rows" not in notes_on(
        returns_on(days[(days.day_of_week != 2) | (days.month < 9)][80:])
    )


def test_no_calendar_is_built():
    program = (
        "import sys, pandas as pd; import calendar_effects as ce, numpy as np;"
        "days = pd.bdate_range('2016', '2018');"
        "ce.load(pd.Series(np.sin(np.arange(len(days))) / 100, days));"
        "sys.exit('exchange_calendars' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


WORLD = (
    "Netherlands XAMS Australia XASX Greece ASEX Belgium XBRU Hungary XBUD Brazil BVMF France XPAR "
    "Germany XETR Italy XMIL Finland XHEL HongKong XHKG Spain XMAD Mexico XMEX Chile XSGO "
    "Indonesia XIDX Malaysia XKLS Korea XKRX Japan XTKS NewZealand XNZE Sweden XSTO Norway XOSL "
    "Philippines XPHS Portugal XLIS Czechia XPRA Thailand XBKK China XSHG Switzerland XSWX "
    "India XBOM US XNYS Singapore XSES Canada XTSE Taiwan XTAI UK XLON Turkey XIST Argentina XBUE"
)


def test_the_world_indices():
    closes = pd.read_csv(shared("data/world_indices_close.csv.gz"), index_col=0, parse_dates=True)
    own = dict(zip(WORLD.split()[::2], WORLD.split()[1::2], strict=True))
    mended = []
    for country in closes:
        returns = closes[[country]].dropna().pct_change()
        assert named(returns) == (EURONEXT if own[country] in EURONEXT else (own[country],))
        recent = closes.loc["2011":, [country]].dropna()
        if ce.load(recent).returns.count().sum() < len(recent) - 3:
            mended.append(country)
    assert mended == ["Philippines"]


@pytest.mark.parametrize(
    ("name", "code", "count"),
    [
        ("morocco_missing_days.xlsx", "missing_rows", 303),
        ("pacific_stray_sundays.xlsx", "weekend_rows", 45),
        ("ftse100_filled_holidays.csv", "holiday_rows", 56),
    ],
)
def test_files_from_studies(name, code, count):
    assert len(note(ce.load(shared(f"studies/{name}")), code).details) >= count


def test_a_short_file_with_many_single_closures_has_no_holidays_to_test():
    days = pd.bdate_range("2003", "2004-12-31")
    with pytest.raises(ce.InputError, match="so many rows are missing"):
        ce.analyze(returns_on(days[np.arange(len(days)) % 12 > 0]), effect="post-holiday")


def test_a_session_that_a_vendor_filled_in_is_lost_and_has_no_return():
    closes = random_prices(sessions("XNYS"), list("ABCDEF"))
    filled = closes.index[300:460:20]
    panel = ce.load(closes.drop(filled).reindex(closes.index).ffill())
    assert panel.returns.loc[filled].isna().all(axis=None)
