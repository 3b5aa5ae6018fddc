"""Who was in a market's index."""

from datetime import date

import pandas as pd

from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.markets import Market
from calendar_effects.data.yahoo.member_tables import membership_history, renames
from calendar_effects.data.yahoo.symbols import to_yahoo
from calendar_effects.errors import InputError

# The entry date that index-constitution gives to former members whose real one it lacks.
_PLACEHOLDER_ENTRIES = {"sp500": pd.Timestamp("1976-07-01")}
# It dates these from 2006-01-01, where its list begins, though they joined on the day given.
_LATER_ENTRIES = {
    "nasdaq100": {
        "JOYG": "2006-01-04", "AMLN": "2006-01-09", "ISRG": "2006-02-01", "AKAM": "2006-04-20",
        "MICC": "2006-05-08", "QRTEA": "2006-10-24", "AEOS": "2006-12-12", "INFY": "2006-12-18",
        "LVLT": "2006-12-18", "VRTX": "2006-12-18", "LOGI": "2007-02-01", "MDLZ": "2012-07-23",
        "LMCK": "2014-07-24", "DISCK": "2014-08-07", "TCOM": "2015-12-21", "WTW": "2018-12-24",
    }
}  # fmt: skip
# Before the day given, a member under one of these tickers cannot be fetched: the ticker is now
# another firm's or nobody's, and the package has no successor. The last three have no date either.
_UNUSABLE_BEFORE = {
    "dow30": {
        "BS": "1997-03-17", "TX": "1997-03-17", "WX": "1997-03-17", "Z": "1997-03-17",
        "S": "1999-11-01", "TRV": "1999-11-01", "UCC": "1999-11-01", "JPM": "2001-01-02",
        "HWP": "2002-05-06", "ALD": "2003-01-27", "PM": "2003-01-27", "EK": "2004-04-08",
        "T": "2004-04-08", "SBC": "2005-11-21", "GM": "2009-06-08", "DD": "2017-09-01",
    },
    "nasdaq100": {
        "MNST": "2007-12-24", "NDOI": "2016-07-18", "TCFCA": "2019-03-19", "TCFCB": "2019-03-19",
    },
}  # fmt: skip


def index_members(market: Market, day: date) -> tuple[list[str], list[Note]]:
    """Return the members' tickers of today, and what to know about the list."""
    if market.members is None:
        raise InputError(
            Message(
                "No list of members comes with {market}. Give yours with {--tickers}.",
                market=Flag("market", market.name),
            )
        )
    kind, name = market.members
    if kind == "current":
        from pytickersymbols import PyTickerSymbols

        message = (
            f"The members are today's, not those of {day}. Firms that have since failed or left "
            "the index are absent, so the panel has survivorship bias."
        )
        stocks = PyTickerSymbols().get_stocks_by_index(name)
        return [stock["symbol"] for stock in stocks], [Note("survivorship", message, warning=True)]

    if day.year < market.first_year:
        raise InputError(
            Message(
                "The members of {market} are known from {year}. Choose a later window, or give your"
                " own list with {--tickers}.",
                market=Flag("market", market.name),
                year=market.first_year,
            )
        )
    history = membership_history(name)
    updated = max(history["opt-in"].max(), history["opt-out"].max()).date()
    message = f"The members are those of {day}, from index-constitution"
    if day > updated:
        message += f", whose last change is of {updated}"
    message += (
        ". Yahoo drops most delisted stocks and tickers get reused, so some survivor bias remains."
    )
    tickers, left_out = _usable_tickers(name, _spells_on(history, day), day)
    what = "Members that cannot be dated, or whose ticker is no longer theirs, left out"
    return tickers, [Note("members_dated", message), *listing("members_left_out", what, left_out)]


def _usable_tickers(index: str, spells: pd.DataFrame, day: date) -> tuple[list[str], list[str]]:
    """Today's tickers of those who were members on `day`, and the members that have none."""

    def is_before(dates: dict[str, dict[str, str]]) -> pd.Series:
        return pd.to_datetime(spells["symbol"].map(dates.get(index, {}))) > pd.Timestamp(day)

    is_unusable = is_before(_UNUSABLE_BEFORE)
    tickers = spells["symbol"][~is_unusable & ~is_before(_LATER_ENTRIES)]
    for event in renames().itertuples():
        if event.event_date.date() > day:
            tickers = tickers.replace(event.old_symbol, event.new_symbol)
    return list(tickers), [f"{row.symbol} ({row.name})" for row in spells[is_unusable].itertuples()]


def look_ahead_notes(market: Market, day: date, symbols: list[str]) -> list[Note]:
    """List those of `symbols` that count as members on `day` only by a placeholder date."""
    if market.members is None or market.members[1] not in _PLACEHOLDER_ENTRIES:
        return []
    name = market.members[1]
    spells = _spells_on(membership_history(name), day)
    is_dated = spells["opt-in"] != _PLACEHOLDER_ENTRIES[name]
    undated = set(spells["symbol"]) - set(spells["symbol"][is_dated])
    return listing(
        "members_look_ahead",
        f"Members with a placeholder for an entry date. Some may have joined after {day}, a "
        "look-ahead that favours firms which went on to grow",
        sorted({to_yahoo(ticker, market) for ticker in undated} & set(symbols)),
        warning=True,
    )


def _spells_on(history: pd.DataFrame, day: date) -> pd.DataFrame:
    stamp = pd.Timestamp(day)
    has_left = history["opt-out"] <= stamp
    return history[(history["opt-in"] <= stamp) & ~has_left]
