"""What a download obtained: the usable bars as quotes, and notes on all the others."""

from datetime import date

import numpy as np

from calendar_effects.common.fields import INTRADAY, VOLUME
from calendar_effects.common.formatting import examples
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.reading.quotes import Quotes
from calendar_effects.data.yahoo.bars import Bars, Span
from calendar_effects.data.yahoo.dividends import dividend_status
from calendar_effects.data.yahoo.download import Downloader
from calendar_effects.errors import DownloadError


def daily_bars(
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
            "tickers and the window, or try again later."
        )
    notes = listing(
        "missing_symbols",
        "Symbols for which Yahoo has no history in the window",
        absent,
        warning=True,
    )
    notes += listing(
        "refused_symbols",
        "Symbols missing after an error or an odd reply from Yahoo; the next run asks again",
        refused,
        warning=True,
    )
    notes += listing(
        "not_daily",
        "Symbols with weekly or coarser bars, left out; the next run asks again",
        coarse,
        warning=True,
    )
    zones = sorted({str(bars.timezone) for bars in obtained})
    if len(zones) > 1:
        notes += listing(
            "several_zones",
            "Exchanges' time zones, whose days may not be the same",
            zones,
            warning=True,
        )
    return obtained, notes


def as_quotes(series: list[Bars]) -> tuple[Quotes, list[Note]]:
    """The bars of several symbols on one grid of days, and a note if opens were not cached.

    The quotes have opens for all the symbols or for none, so that no test is of some alone.
    """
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
        dividends=dividend_status(series),
    )
    return quotes, listing("opens_not_cached", "Symbols cached without their opens", without_opens)


def _usable(prices: np.ndarray) -> np.ndarray:
    """Yahoo gives an open that it lacks as 0."""
    return np.where(np.isfinite(prices) & (prices > 0), prices, np.nan)
