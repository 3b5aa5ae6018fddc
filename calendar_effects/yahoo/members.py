"""Who was in a market's index, under the symbols that Yahoo wants."""

import pickle
import re
from collections.abc import Mapping
from datetime import date
from importlib.resources import files
from typing import Any

import pandas as pd

from calendar_effects.common.arguments import Arguments, option_arguments
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.options import BY_KEYWORD, MARKET, PULLING
from calendar_effects.data.markets import Market
from calendar_effects.data.tickers import name_arguments
from calendar_effects.errors import InputError

# A symbol goes into a URL unescaped, so it may hold nothing else.
_SYMBOL = re.compile(r"\^?[A-Z0-9][A-Z0-9.&=_-]{0,24}")
_EXCHANGE_SUFFIX = re.compile(r"\.(SS|SZ|BJ|L|DE|F|PA|AS|BR|MI|MC|SW|T|HK|NS|BO|TO|AX)$")
_SHANGHAI_FIRST_DIGITS = "569"
_CHINESE_EXCHANGES = {"SH": "SS", "XSHG": "SS", "XSHE": "SZ"}

# The package keeps its tables as pickles, which this pandas wrote and earlier ones cannot read.
_PICKLED_BY_PANDAS = 3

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
                "The members of {market} are known from {year}. Choose a later sample period, or"
                " give your own list with {--tickers}.",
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
    tickers, left_out = _usable_tickers(name, _members_on(history, day), day)
    what = "Members that cannot be dated, or whose ticker is no longer theirs, left out"
    return tickers, [Note("members_dated", message), *listing("members_left_out", what, left_out)]


def look_ahead_notes(market: Market, day: date, symbols: list[str]) -> list[Note]:
    """List those of `symbols` that count as members on `day` only by a placeholder date."""
    if market.members is None or market.members[1] not in _PLACEHOLDER_ENTRIES:
        return []
    name = market.members[1]
    members = _members_on(membership_history(name), day)
    is_dated = members["opt-in"] != _PLACEHOLDER_ENTRIES[name]
    undated = set(members["symbol"]) - set(members["symbol"][is_dated])
    return listing(
        "members_look_ahead",
        f"Members with a placeholder for an entry date. Some may have joined after {day}, a "
        "look-ahead that favours firms which went on to grow",
        sorted({to_yahoo(ticker, market) for ticker in undated} & set(symbols)),
        warning=True,
    )


def _members_on(history: pd.DataFrame, day: date) -> pd.DataFrame:
    stamp = pd.Timestamp(day)
    has_left = history["opt-out"] <= stamp
    return history[(history["opt-in"] <= stamp) & ~has_left]


def _usable_tickers(index: str, members: pd.DataFrame, day: date) -> tuple[list[str], list[str]]:
    """Today's tickers of those who were members on `day`, and the members that have none."""

    def is_before(dates: dict[str, dict[str, str]]) -> pd.Series:
        return pd.to_datetime(members["symbol"].map(dates.get(index, {}))) > pd.Timestamp(day)

    is_unusable = is_before(_UNUSABLE_BEFORE)
    tickers = members["symbol"][~is_unusable & ~is_before(_LATER_ENTRIES)]
    for event in renames().itertuples():
        if event.event_date.date() > day:
            tickers = tickers.replace(event.old_symbol, event.new_symbol)
    return list(tickers), [
        f"{row.symbol} ({row.name})" for row in members[is_unusable].itertuples()
    ]


# --- Tickers as people write them, and as Yahoo wants them.


def to_yahoo(ticker: str, market: Market | None) -> str:
    """Yahoo's symbol for a ticker, with the market's suffix if it has none."""
    symbol = ticker.strip().upper()
    if not _SYMBOL.fullmatch(symbol):
        raise InputError(
            f"{ticker!r} is not a ticker. Give symbols such as AAPL or 600519.SS, or a file of"
            " them."
        )
    if market is None or symbol.startswith("^") or "=" in symbol:
        return symbol
    if market.suffix == ".SS":
        return _chinese(symbol)
    if market.suffix == ".HK" and symbol.removesuffix(".HK").isdigit():
        return f"{int(symbol.removesuffix('.HK')):04d}.HK"
    # pytickersymbols gives a DAX member that is also listed in Paris both suffixes.
    if symbol.endswith(".PA.DE"):
        return symbol.removesuffix(".PA.DE") + ".DE"
    if _EXCHANGE_SUFFIX.search(symbol):
        stem, _, suffix = symbol.rpartition(".")
        return f"{stem.rstrip('.').replace('.', '-')}.{suffix}"
    return symbol.rstrip(".").replace(".", "-") + market.suffix


def _chinese(symbol: str) -> str:
    found = re.fullmatch(r"(?:(SH|SZ|BJ)\.?)?(\d{1,6})(?:\.(SH|SS|SZ|BJ|XSHG|XSHE))?", symbol)
    if not found:
        return symbol
    code = found[2].zfill(6)
    exchange = found[1] or found[3] or ("SS" if code[0] in _SHANGHAI_FIRST_DIGITS else "SZ")
    return f"{code}.{_CHINESE_EXCHANGES.get(exchange, exchange)}"


def pulling_arguments(values: Mapping[str, Any]) -> Arguments:
    """The flags for these options of `pull`."""
    lists = {k: name_arguments(values[k]) for k in ("tickers", "exclude") if k in values}
    if None in lists.values():
        return None
    as_for_files = (BY_KEYWORD["calendar"], BY_KEYWORD["dividends"])
    return option_arguments((*MARKET, *PULLING, *as_for_files), {**values, **lists})


# --- The dated members of an index, from index-constitution, under any supported pandas.


def membership_history(index: str) -> pd.DataFrame:
    """A row for each stay in the index, with its `symbol`, `name`, `opt-in` and `opt-out`."""
    return _table("history", index)


def renames() -> pd.DataFrame:
    """The US tickers that have a successor, by `event_date`, with `old_symbol` and `new_symbol`.

    China's are left alone: they are takeovers, and the successor's past is another firm's.
    """
    events = _table("event", "us").sort_values("event_date")
    return events[events["new_symbol"].fillna("") != ""]


def _table(kind: str, name: str) -> pd.DataFrame:
    import index_constitution as package

    try:
        if int(pd.__version__.partition(".")[0]) >= _PICKLED_BY_PANDAS:
            return package.history(name) if kind == "history" else package.events(region=name)
        with (files(package) / "_data" / kind / f"{name}.pkl").open("rb") as file:
            return _ForPandas2(file).load()
    except Exception as error:  # a pickle that does not suit this pandas can fail in any way
        raise InputError(
            Message(
                "The dated members in index-constitution cannot be read with pandas {version}. "
                "Upgrade both packages, or give your own list with {--tickers}.",
                version=pd.__version__,
            )
        ) from error


class _Strings(pd.arrays.StringArray):  # type: ignore[misc]
    def __setstate__(self, state: tuple[Any, ...]) -> None:
        super().__setstate__((*state[:2], {}))


class _Dates(pd.arrays.DatetimeArray):  # type: ignore[misc]
    def __setstate__(self, state: tuple[Any, ...]) -> None:
        super().__setstate__((*state[:2], {}))


class _ForPandas2(pickle.Unpickler):
    """Reads the columns of pandas 3 in pandas 2, which wants their attributes as a third item."""

    def find_class(self, module: str, name: str) -> Any:
        stand_ins = {
            "StringDtype": lambda *options: pd.StringDtype("python"),
            "StringArray": _Strings,
            "DatetimeArray": _Dates,
        }
        return stand_ins.get(name) or super().find_class(module, name)
