"""Ask yfinance for one symbol, and say exactly what came of it."""

import itertools
import threading
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd

from calendar_effects.data.yahoo.bars import Bars, Span
from calendar_effects.data.yahoo.connection import Connection, failures_hidden
from calendar_effects.data.yahoo.repairs import repaired_bars

# Seconds to wait before each further attempt.
RATE_LIMIT_PAUSES = (1.0, 3.0, 8.0)
FAILURE_PAUSES = (0.3, 1.0)
# yfinance remembers replies, bad ones too, by request and timeout. So a new timeout asks anew.
_TIMEOUTS = itertools.count(10.0, 1e-6)
# yfinance keeps a reply's status to itself, so only Yahoo's words tell no data from a fault.
_WORDS_FOR_NO_DATA = ("No data found", "Data doesn't exist")
_LONGEST_REASON = 100


class Fault(Enum):
    """Why a symbol got no answer."""

    NETWORK = auto()
    BAD_REPLY = auto()
    RATE_LIMIT = auto()
    MAINTENANCE = auto()
    STOPPED = auto()


@dataclass(frozen=True)
class Failure:
    """No answer for a symbol, which says nothing of whether Yahoo has its prices."""

    symbol: str
    fault: Fault
    reason: str


def fetch(connection: Connection, symbol: str, span: Span, stop: threading.Event) -> Bars | Failure:
    """Return a symbol's bars, or after a few attempts the last word on why there are none."""
    limited, failed = iter(RATE_LIMIT_PAUSES), iter(FAILURE_PAUSES)
    while not stop.wait(connection.take_turn()):
        answer = _ask(symbol, span)
        fault = answer.fault if isinstance(answer, Failure) else None
        if fault is not Fault.NETWORK:
            connection.reached = True
        if fault is Fault.RATE_LIMIT:
            connection.slow_down()
            pause = next(limited, None)
        else:
            connection.speed_up()
            pause = next(failed, None)
        if pause is None or fault is None:
            return answer
        stop.wait(pause)
    return Failure(symbol, Fault.STOPPED, "stopped")


def _ask(symbol: str, span: Span) -> Bars | Failure:
    from yfinance.exceptions import YFDataException, YFRateLimitError

    try:
        return _history(symbol, span)
    except YFRateLimitError:
        return Failure(symbol, Fault.RATE_LIMIT, "HTTP 429")
    except YFDataException:
        return Failure(symbol, Fault.MAINTENANCE, "maintenance")
    except Exception as error:  # a reply of an odd shape may fail anywhere in yfinance
        # The errors for a bad status and for a page that is no JSON are an OSError too.
        has_reply = isinstance(error, ValueError) or type(error).__name__ == "HTTPError"
        fault = Fault.NETWORK if isinstance(error, OSError) and not has_reply else Fault.BAD_REPLY
        return Failure(symbol, fault, f"{type(error).__name__}: {error}"[:_LONGEST_REASON])


def _history(symbol: str, span: Span) -> Bars | Failure:
    """Read one reply twice, as it was sent and repaired, so that the repairs can be counted."""
    import yfinance
    from yfinance.exceptions import YFPricesMissingError, YFTzMissingError

    ticker = yfinance.Ticker(symbol)
    try:
        sent, request = _as_sent(ticker, span)
    except YFPricesMissingError as error:
        said = error.yahoo_reason or ""
        is_of_the_span = not isinstance(error.__context__, YFTzMissingError)
        is_empty = is_of_the_span and "exchangeTimezoneName" in ticker.history_metadata
        if is_empty or said.startswith(_WORDS_FOR_NO_DATA):
            return Bars(symbol, reason=said[:_LONGEST_REASON] or "no bars")
        return Failure(symbol, Fault.BAD_REPLY, said[:_LONGEST_REASON] or "an error reply")
    if sent["Close"].isna().all():
        return Bars(symbol, reason="no bars")
    instrument = ticker.history_metadata["instrumentType"] or None
    # Repair asks for hourly bars to fill recent holes, and must go on where Yahoo has none.
    with failures_hidden(), np.errstate(all="ignore"):
        repaired = ticker.history(**request, repair=True)
    if repaired.empty:
        return Failure(symbol, Fault.BAD_REPLY, "no bars after the repair")
    return repaired_bars(symbol, sent, repaired, instrument).within(span)


def _as_sent(ticker: Any, span: Span) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The unrepaired bars, and the arguments that give the same reply again.

    Where there are none it asks a second time, at once: a market can have hundreds of dead symbols.
    """
    from yfinance.exceptions import YFPricesMissingError, YFTzMissingError

    request = {
        "start": str(span.start),
        "end": str(span.end + timedelta(days=1)),
        "auto_adjust": False,
        "keepna": True,
        "timeout": next(_TIMEOUTS),
    }
    try:
        return ticker.history(**request), request
    except YFTzMissingError:
        # That error lacks Yahoo's words. A request by period needs no zone, and raises with them.
        ticker.history(period="5d", timeout=next(_TIMEOUTS))
        raise
    except YFPricesMissingError:
        request["timeout"] = next(_TIMEOUTS)
        return ticker.history(**request), request
