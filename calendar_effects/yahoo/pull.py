"""`pull`: a market's members for a period, from Yahoo, as a checked panel."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from calendar_effects.common.arguments import with_plain_signature
from calendar_effects.common.dates import DateLike, Window
from calendar_effects.common.files import PathLike
from calendar_effects.common.limits import check_panel_size
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing, warn_caller
from calendar_effects.common.text import examples
from calendar_effects.data.cleaning import checked_panel, without_constants
from calendar_effects.data.exchanges import exchange_code
from calendar_effects.data.index import covers, with_index
from calendar_effects.data.load import example
from calendar_effects.data.markets import EXAMPLE, Market, find_market
from calendar_effects.data.panel import Members, Panel
from calendar_effects.data.tickers import Names, name_files, read_names, rereadable
from calendar_effects.errors import DownloadError, InputError
from calendar_effects.readers.adjustments import settle_dividends
from calendar_effects.readers.quotes import (
    INTRADAY,
    VOLUME,
    Quotes,
    Reading,
    StatedDividends,
    dividends_as_text,
)
from calendar_effects.yahoo.cache import Bars, Cache, Span
from calendar_effects.yahoo.download import Downloader
from calendar_effects.yahoo.members import (
    index_members,
    look_ahead_notes,
    pulling_arguments,
    to_yahoo,
)
from calendar_effects.yahoo.repairs import allowing_for_dividends, dividend_status

# Far enough back for the close before the sample period, across any holiday.
_LEAD = timedelta(days=31)
# With no exchange named, a day is surely over only where it ends last.
_LAST_ZONE = "Etc/GMT+12"


@with_plain_signature
def pull(
    market: str | None = None,
    year: int | None = None,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    tickers: Names | None = None,
    exclude: Names | None = None,
    index_symbol: str | None = None,
    calendar: str | None = None,
    cache_dir: PathLike | None = None,
    offline: bool = False,
    refresh: bool = False,
    dividends: StatedDividends = None,
) -> Panel:
    """Download a market's members and its index, or read them from the cache.

    Parameters
    ----------
    market : str, optional
        A name from `calendar-effects markets`. It may be left out with `tickers`.
    year : int, optional
        The sample period, as one calendar year.
    start : str or date, optional
        The sample period's first day, in place of `year`.
    end : str or date, optional
        Its last day. The default is the last finished day.
    tickers : str, path or list of either, optional
        Symbols, or files of them, to pull in the members' place.
    exclude : str, path or list of either, optional
        Symbols, or files of them, to leave out.
    index_symbol : str, optional
        Yahoo's symbol for another index.
    calendar : str, optional
        The exchange of `tickers` without a market.
    cache_dir : str or path, optional
        Where downloads are kept. The default is ``$CALENDAR_EFFECTS_CACHE``, or your cache folder.
    offline : bool
        Use the cache alone.
    refresh : bool
        Download again what the cache has.
    dividends : {"included", "excluded"} or float, optional
        As in `load`. It overrides what the download suggests.

    Returns
    -------
    Panel
        Daily returns with dividends, the index, and notes on all that is missing or was mended.

    Raises
    ------
    InputError
        If the market, the sample period or a ticker cannot be used.
    DownloadError
        If the download stops before it is whole. The same call then resumes it.

    Warns
    -----
    DataWarning
        For each note that is a warning, such as missing symbols or a cache that cannot be written.

    Examples
    --------
    The example market is bundled, and needs no network.

    >>> import calendar_effects as ce
    >>> panel = ce.pull("example", 2020)
    >>> [str(day) for day in panel.window]
    ['2020-01-01', '2020-12-31']
    >>> panel = ce.pull("hk", 2020, tickers=["700", "5", "941"])  # doctest: +SKIP
    """
    window = Window.of(year, start, end)
    stated_dividends = dividends_as_text(dividends)
    if market == EXAMPLE:
        return _example_in(window, stated_dividends)
    if offline and refresh:
        raise InputError(Message("Give {--offline} or {--refresh}, but not both."))
    chosen = find_market(market) if market else None
    if window.start is None:
        raise InputError(Message("A download needs a sample period. Give {--year}, or {--start}."))
    exchange = chosen.exchange if chosen else None
    if calendar:
        exchange = exchange_code(calendar)
    tickers, exclude = rereadable(tickers), rereadable(exclude)
    symbols, list_notes = _symbols(chosen, window.start, tickers, exclude)
    indices = _indices(chosen, index_symbol)

    cache = Cache(cache_dir)
    span, span_notes = _span(
        window.start, window.end, chosen, cache if offline else None, symbols[0]
    )
    weekdays = (span.end - span.start).days * 5 // 7
    check_panel_size("The download", weekdays, len(symbols))

    source, name = _title_and_name(chosen, has_own_tickers=tickers is not None)
    said = {"dividends": stated_dividends} if stated_dividends else {}
    downloader = Downloader(cache, span, offline)
    with cache.refreshing(repr((symbols, indices, span))) if refresh else nullcontext():
        downloader.get([*indices[:1], *symbols])
        obtained, symbol_notes = _daily_bars(downloader, symbols, window.start)
        quotes, quote_notes = _as_quotes(obtained, window.start, stated_dividends)
        panel = checked_panel(
            quotes,
            list_notes + span_notes + symbol_notes + quote_notes,
            exchange,
            source,
            name=name,
            reading=Reading("wide", "prices", "Adj Close", said),
            members=Members(len(symbols) + _count_left_out(list_notes), len(obtained)),
            window=(window.start, window.end or span.end),
            inputs=(*name_files(tickers), *name_files(exclude)),
        )
        panel = replace(panel, returns=panel.returns.loc[pd.Timestamp(window.start) :])
        panel = _with_first_whole_index(without_constants(panel), indices, downloader)
    panel = replace(panel, notes=(*panel.notes, *cache.notes()))
    warn_caller(panel.notes)
    stated = {"market": chosen and chosen.name, "index_symbol": index_symbol, "calendar": calendar}
    lists = {"tickers": tickers, "exclude": exclude}
    return panel.read_by(pulling_arguments({**stated, **lists, **said}))


def _example_in(window: Window, stated_dividends: str | None) -> Panel:
    if stated_dividends:
        raise InputError(Message("{--dividends} does not apply to the example, which has them."))
    whole = example()
    ends = (window.start or whole.days[0].date(), window.end or whole.days[-1].date())
    return replace(whole, window=ends).read_by(whole.arguments)


# --- What to ask for.


def _symbols(
    market: Market | None, day: date, tickers: Names | None, exclude: Names | None
) -> tuple[list[str], list[Note]]:
    """Return the Yahoo symbols to pull, and notes on the list."""
    if tickers is not None:
        names, list_notes = read_names(tickers)
        note = Note(
            "own_tickers",
            "The tickers are your own. A list drawn up after the sample period has survivorship"
            " bias.",
        )
    elif market:
        names, (note, *list_notes) = index_members(market, day)
    else:
        raise InputError("Name a market, or give tickers.")
    symbols = list(dict.fromkeys(to_yahoo(name, market) for name in names))
    unwanted_names, exclusion_notes = read_names(exclude)
    unwanted = {to_yahoo(name, market) for name in unwanted_names}
    kept = [symbol for symbol in symbols if symbol not in unwanted]
    if not kept:
        raise InputError(Message("There is no ticker to pull. Check {--tickers} and {--exclude}."))
    excluded = listing(
        "excluded", Message("Symbols left out by {--exclude}"), sorted(unwanted & set(symbols))
    )
    look_ahead = look_ahead_notes(market, day, kept) if market and tickers is None else []
    return kept, [note, *list_notes, *look_ahead, *exclusion_notes, *excluded]


def _count_left_out(notes: list[Note]) -> int:
    return sum(len(note.details) for note in notes if note.code in ("excluded", "members_left_out"))


def _indices(market: Market | None, index_symbol: str | None) -> tuple[str, ...]:
    """The index, and then its fallbacks."""
    if index_symbol:
        return (to_yahoo(index_symbol, None),)
    return market.indices if market else ()


def _span(
    start: date, end: date | None, market: Market | None, offline_cache: Cache | None, symbol: str
) -> tuple[Span, list[Note]]:
    """The dates to download. Today's bar is unfinished and unmarked, so it is never asked for."""
    last = _today(market.timezone if market else _LAST_ZONE) - timedelta(days=1)
    if start > last:
        raise InputError(
            f"No day from {start} on has finished yet. Choose an earlier sample period."
        )
    if end and end <= last:
        return Span(start - _LEAD, end), []
    if offline_cache:
        ends = [
            stored.end
            for stored in offline_cache.spans(symbol)
            if stored.start <= start - _LEAD and start <= stored.end <= last
        ]
        last = max(ends, default=last)
    reason = "the last day in the cache" if offline_cache else "the last finished day"
    message = f"The sample period is not over. It stops at {last}, {reason}."
    return Span(start - _LEAD, last), [Note("unfinished_window", message)]


def _today(zone: str) -> date:
    return datetime.now(ZoneInfo(zone)).date()


def _title_and_name(market: Market | None, has_own_tickers: bool) -> tuple[str, str]:
    """What a report calls the download, and what its files are named for."""
    if market is None:
        return "Own tickers", "tickers"
    if has_own_tickers:
        return f"{market.title.partition(',')[0]}, own tickers", f"{market.name}-tickers"
    return market.title, market.name


# --- What came of it.


def _daily_bars(
    downloader: Downloader, symbols: list[str], start: date
) -> tuple[list[Bars], list[Note]]:
    """Return the symbols with daily prices from `start` on, and notes on the others."""
    answered = [downloader.bars[symbol] for symbol in symbols if symbol in downloader.bars]
    window = Span(start, downloader.span.end)
    missing = [bars for bars in answered if not bars.within(window).has_history]
    present = [bars for bars in answered if bars.within(window).has_history]
    obtained = [bars for bars in present if not bars.is_coarse]
    absent = [f"{bars.symbol} ({bars.reason})" if bars.reason else bars.symbol for bars in missing]
    refused = [
        f"{symbol} ({reason})" for symbol, reason in downloader.refused.items() if symbol in symbols
    ]
    coarse = [bars.symbol for bars in present if bars.is_coarse]
    if not obtained:
        raise DownloadError(
            f"Yahoo gave no daily prices for any symbol from {start} on: "
            f"{examples([*absent, *refused, *(f'{s} (not daily)' for s in coarse)])}. Check the "
            "tickers and the sample period, or try again later."
        )
    what = "Symbols for which Yahoo has no history in the sample period"
    notes = listing("missing_symbols", what, absent, warning=True)
    what = "Symbols missing after an error or an odd reply from Yahoo; the next run asks again"
    notes += listing("refused_symbols", what, refused, warning=True)
    what = "Symbols with weekly or coarser bars, left out; the next run asks again"
    notes += listing("not_daily", what, coarse, warning=True)
    zones = sorted({str(bars.timezone) for bars in obtained})
    if len(zones) > 1:
        what = "Exchanges' time zones, whose days may not be the same"
        notes += listing("several_zones", what, zones, warning=True)
    return obtained, notes


def _as_quotes(
    series: list[Bars], start: date, stated_dividends: str | None = None
) -> tuple[Quotes, list[Note]]:
    """The bars of several symbols on one grid of days, with their dividends mended from `start`.

    The quotes have opens for all the symbols or for none, so that no test is of some alone.
    """
    series, notes = allowing_for_dividends(series, start)
    days = np.unique(np.concatenate([bars.days for bars in series]))
    prices, volumes, returns, intraday = (
        np.full((len(days), len(series)), np.nan) for _ in range(4)
    )
    without_opens = []
    for column, bars in enumerate(series):
        rows = np.searchsorted(days, bars.days)
        prices[rows, column], volumes[rows, column] = bars.prices, bars.volumes
        if bars.opens is None or bars.closes is None:
            without_opens.append(bars.symbol)
        else:
            intraday[rows, column] = _usable(bars.closes) / _usable(bars.opens) - 1
    fields = {VOLUME: volumes}
    if not without_opens and not np.isnan(intraday).all():
        fields[INTRADAY] = intraday
    quotes = Quotes(
        days,
        [bars.symbol for bars in series],
        prices,
        returns,
        by_return=np.zeros(len(series), dtype=bool),
        conflicts=np.zeros(prices.shape, dtype=bool),
        fields=fields,
        dividends=(
            settle_dividends([], stated_dividends) if stated_dividends else dividend_status(series)
        ),
    )
    notes += listing("opens_not_cached", "Symbols cached without their opens", without_opens)
    return quotes, notes


def _usable(prices: np.ndarray) -> np.ndarray:
    """Yahoo gives an open that it lacks as 0."""
    return np.where(np.isfinite(prices) & (prices > 0), prices, np.nan)


def _with_first_whole_index(
    panel: Panel, symbols: tuple[str, ...], downloader: Downloader
) -> Panel:
    traded = panel.returns.notna().any(axis=1).to_numpy()
    for number, symbol in enumerate(symbols):
        if number > 0:
            downloader.get([symbol])
        bars = downloader.bars.get(symbol)
        if bars is None or not bars.is_daily:
            continue
        # A fund that stands for the index pays dividends.
        quotes, notes = _as_quotes([bars], panel.returns.index[0].date())
        with suppress(InputError):
            index = checked_panel(quotes, notes, panel.exchange, symbol, reading=panel.reading)
            joined = with_index(panel, index, symbol)
            if joined.index is not None and covers(joined.index.notna().to_numpy()[traded]):
                note = _index_note(symbol, lacking=symbols[:number])
                return replace(joined, notes=(*joined.notes, note))
    what = "Indices for which Yahoo gave no whole history in the sample period"
    return replace(panel, notes=(*panel.notes, *listing("no_index", what, symbols, warning=True)))


def _index_note(symbol: str, lacking: tuple[str, ...]) -> Note:
    if not lacking:
        return Note("index", f"The index is {symbol}.")
    message = (
        f"Yahoo gave no whole history of {' or '.join(lacking)} for the sample period, so the"
        f" fallback {symbol} stands for the index."
    )
    return Note("index_fallback", message, warning=True)
