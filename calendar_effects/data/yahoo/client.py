"""Ask Yahoo for one symbol, through yfinance, and say exactly what came of it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta

import numpy as np
import yfinance
from yfinance import exceptions
from yfinance.data import YfData

from calendar_effects.common.dates import as_days
from calendar_effects.data.yahoo.cache import Bars, Span
from calendar_effects.errors import Outage

# Seconds to wait before each further attempt.
RATE_LIMIT_PAUSES = (1.0, 3.0, 8.0)
FAILURE_PAUSES = (0.3, 1.0)
_TIMEOUT = 10
_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
RESUME = "What has arrived is cached, and the same command resumes."


@dataclass(frozen=True)
class Failure:
    """No answer. `refused` is an error reply that yfinance would report as a missing symbol."""

    symbol: str
    reason: str
    network: bool = False
    refused: bool = False


@contextmanager
def raising_errors() -> Iterator[None]:
    """By default yfinance logs a failure and returns an empty frame, like a delisted stock's."""
    logger = logging.getLogger("yfinance")
    hidden, level = yfinance.config.debug.hide_exceptions, logger.level
    yfinance.config.debug.hide_exceptions = False
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        yfinance.config.debug.hide_exceptions = hidden
        logger.setLevel(level)


def fetch(symbol: str, span: Span, stop: threading.Event) -> Bars | Failure:
    """Try a few times. Raise `Outage` where no other symbol would fare better."""
    limited, failed = iter(RATE_LIMIT_PAUSES), iter(FAILURE_PAUSES)
    doubted = False
    while True:
        try:
            try:
                return _history(symbol, span)
            except (exceptions.YFTickerMissingError, OSError) as error:
                # An unknown symbol can also come as an HTTP error from the quote service.
                if isinstance(error, OSError) and type(error).__name__ != "HTTPError":
                    raise
                if doubted:
                    return _confirm_missing(symbol, span, error)
                doubted, pause = True, 0.0
        except exceptions.YFRateLimitError:
            if (pause := next(limited, -1)) < 0:
                raise Outage(
                    f"Yahoo's rate limit stopped the download. Wait some minutes. {RESUME}"
                ) from None
        except exceptions.YFDataException:
            if (pause := next(failed, -1)) < 0:
                raise Outage(f"Yahoo is down for maintenance. Try again later. {RESUME}") from None
        except Exception as error:  # a reply of any odd shape fails somewhere inside yfinance
            if (pause := next(failed, -1)) < 0:
                return Failure(
                    symbol, f"{type(error).__name__}: {str(error)[:100]}", _is_network(error)
                )
        if stop.wait(pause):
            return Failure(symbol, "stopped")


def _is_network(error: Exception) -> bool:
    # The HTTP libraries make their JSON errors OSErrors too.
    return isinstance(error, OSError) and not isinstance(error, ValueError)


def _history(symbol: str, span: Span) -> Bars:
    # yfinance remembers bad replies, and a Ticker remembers a missing zone.
    YfData.cache_get.cache_clear()
    frame = yfinance.Ticker(symbol).history(
        start=str(span.start),
        end=str(span.end + timedelta(days=1)),
        interval="1d",
        auto_adjust=False,
        keepna=True,
        timeout=_TIMEOUT,
    )
    if frame.empty:
        return Bars(symbol, reason="no bars")
    # Rows are midnights on the exchange. By way of UTC, an eastern Monday would become Sunday.
    days = as_days(frame.index.tz_localize(None))
    if len(np.unique(days)) < len(days):
        raise ValueError("a date is repeated")
    prices, closes, volumes = (
        frame[name].to_numpy(dtype=float) for name in ("Adj Close", "Close", "Volume")
    )
    # A reply without adjusted closes gets the plain ones in their place.
    paid = "Dividends" in frame and (frame["Dividends"].iloc[1:] != 0).any()
    unadjusted = bool(paid and np.array_equal(prices, closes, equal_nan=True))
    return Bars(symbol, days, prices, volumes, str(frame.index.tz), unadjusted).within(span)


def _confirm_missing(symbol: str, span: Span, error: Exception) -> Bars | Failure:
    """yfinance raises the same errors for a server's fault as for no data. The status tells."""
    first, last = (
        int(datetime.combine(day, time(), UTC).timestamp()) for day in (span.start, span.end)
    )
    reply = YfData().get(
        _CHART + symbol,
        params={"period1": first, "period2": last, "interval": "1d"},
        timeout=_TIMEOUT,
    )
    reason = getattr(error, "yahoo_reason", None)
    if (
        reply.status_code in (200, 400, 404)
        and '"chart"' in reply.text
        and '"timestamp"' not in reply.text
    ):
        fault = (reply.json()["chart"].get("error") or {}).get("description")
        if reply.status_code != 200 or not fault:
            return Bars(symbol, reason=reason or fault or "no bars")
    return Failure(symbol, reason or f"HTTP {reply.status_code}", refused=True)
