"""Ask Yahoo for one symbol, and say exactly what came of it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from enum import Enum, auto
from http import HTTPStatus
from typing import Any

import numpy as np
import yfinance
from yfinance.exceptions import YFRateLimitError
from yfinance.scrapers.history import PriceHistory

from calendar_effects.common.dates import as_days
from calendar_effects.data.yahoo.bars import Bars, Span
from calendar_effects.data.yahoo.connection import Connection, Reply

# Seconds to wait before each further attempt.
RATE_LIMIT_PAUSES = (1.0, 3.0, 8.0)
FAILURE_PAUSES = (0.3, 1.0)
_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
_MAINTENANCE_WORDS = "Will be right back"
_NO_BARS = "no bars"
_LONGEST_REASON = 100
_DAY = timedelta(days=1)


class Fault(Enum):
    """Why a symbol got no answer."""

    NETWORK = auto()
    MALFORMED = auto()
    ERROR_REPLY = auto()
    RATE_LIMIT = auto()
    MAINTENANCE = auto()
    BLOCKED = auto()
    STOPPED = auto()


@dataclass(frozen=True)
class Failure:
    """No answer for a symbol, which says nothing of whether Yahoo has its prices."""

    symbol: str
    fault: Fault
    reason: str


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


def fetch(connection: Connection, symbol: str, span: Span, stop: threading.Event) -> Bars | Failure:
    """Return a symbol's bars, or after a few attempts the last word on why there are none."""
    limited, failed = iter(RATE_LIMIT_PAUSES), iter(FAILURE_PAUSES)
    while not stop.wait(connection.take_turn()):
        answer = _ask(connection, symbol, span)
        if isinstance(answer, Failure) and answer.fault is Fault.RATE_LIMIT:
            connection.slow_down()
            pause = next(limited, None)
        else:
            connection.speed_up()
            pause = next(failed, None)
        if pause is None or (isinstance(answer, Bars) and answer.reason is None):
            return answer
        # "No data" is asked again too, but at once: a market can have hundreds of dead symbols.
        if isinstance(answer, Failure):
            stop.wait(pause)
    return Failure(symbol, Fault.STOPPED, "stopped")


def _ask(connection: Connection, symbol: str, span: Span) -> Bars | Failure:
    query = {
        # The exchange's zone comes with the reply, so the range is wide enough for any.
        "period1": _seconds(span.start - _DAY),
        "period2": _seconds(span.end + 2 * _DAY),
        "interval": "1d",
        "includePrePost": False,
        "events": "div,splits,capitalGains",
    }
    try:
        # A Ticker turns an ISIN into its symbol.
        reply = connection.get(_CHART + yfinance.Ticker(symbol).ticker, query)
        return _understood(symbol, span, reply)
    except YFRateLimitError:
        return Failure(symbol, Fault.RATE_LIMIT, "HTTP 429")
    except OSError as error:
        return Failure(symbol, Fault.NETWORK, f"{type(error).__name__}: {error}"[:_LONGEST_REASON])
    except Exception:  # JSON of any odd shape fails somewhere, here or inside yfinance
        return Failure(symbol, Fault.MALFORMED, "a reply of an unknown shape")


def _seconds(day: date) -> int:
    return int(datetime.combine(day, time(), UTC).timestamp())


def _understood(symbol: str, span: Span, reply: Reply) -> Bars | Failure:
    """yfinance raises the same errors for a server's fault as for no data. The status tells."""
    status, body = reply.status_code, None
    with suppress(ValueError):
        body = reply.json()
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return Failure(symbol, Fault.RATE_LIMIT, f"HTTP {status}")
    if not isinstance(body, dict):
        return Failure(symbol, _fault_of_page(reply), f"HTTP {status} without prices")

    chart = body.get("chart") or {}
    error = chart.get("error") or (body.get("finance") or {}).get("error") or {}
    said = str(error.get("description") or error.get("code") or "")[:_LONGEST_REASON]
    if chart and status in (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND):
        return Bars(symbol, reason=said or _NO_BARS)
    if error or status != HTTPStatus.OK:
        return Failure(symbol, Fault.ERROR_REPLY, said or f"HTTP {status}")
    [result] = chart["result"]
    if not result["indicators"]["quote"][0]:
        return Bars(symbol, reason=_NO_BARS)
    return _bars(symbol, span, reply, result["meta"]["exchangeTimezoneName"])


def _fault_of_page(reply: Reply) -> Fault:
    if reply.status_code == HTTPStatus.FORBIDDEN:
        return Fault.BLOCKED
    return Fault.MAINTENANCE if _MAINTENANCE_WORDS in reply.text else Fault.MALFORMED


@dataclass(frozen=True)
class _Answered:
    """Stands for yfinance's connection, so that yfinance reads a reply that has already come."""

    reply: Reply

    def get(self, *request: Any, **options: Any) -> Reply:
        return self.reply

    cache_get = get


def _bars(symbol: str, span: Span, reply: Reply, zone: str) -> Bars:
    frame = PriceHistory(_Answered(reply), symbol, zone).history(
        start=str(span.start),
        end=str(span.end + _DAY),
        interval="1d",
        auto_adjust=False,
        keepna=True,
    )
    if frame.empty:
        return Bars(symbol, reason=_NO_BARS)
    # Rows are midnights on the exchange. By way of UTC, an eastern Monday would become Sunday.
    days = as_days(frame.index.tz_localize(None))
    if len(np.unique(days)) < len(days):
        raise ValueError("a date is repeated")
    # A reply without adjusted closes gets the plain ones in their place.
    prices, volumes, closes, dividends = (
        frame[name].to_numpy(dtype=float) for name in ("Adj Close", "Volume", "Close", "Dividends")
    )
    return Bars(symbol, days, prices, volumes, closes, dividends, zone).within(span)
