"""Get many symbols through yfinance, from the cache or a few at a time."""

import itertools
import logging
import queue
import re
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd

from calendar_effects.common.jobs import track
from calendar_effects.common.messages import Message
from calendar_effects.common.text import counted, examples
from calendar_effects.errors import DownloadError, Outage
from calendar_effects.yahoo.cache import Bars, Cache, Span
from calendar_effects.yahoo.repairs import repaired_bars

# Seconds from one symbol to the next. A rate limit widens the gap, and answers narrow it again.
SHORTEST_GAP, LONGEST_GAP = 0.2, 2.0
_WIDENING, _NARROWING = 2.0, 0.9
# As in pyproject.toml.
_OLDEST_YFINANCE = (1, 9)

# Seconds to wait before each further attempt.
RATE_LIMIT_PAUSES = (1.0, 3.0, 8.0)
FAILURE_PAUSES = (0.3, 1.0)
# yfinance remembers replies, bad ones too, by request and timeout. So a new timeout asks anew.
_TIMEOUTS = itertools.count(10.0, 1e-6)
# yfinance keeps a reply's status to itself, so only Yahoo's words tell no data from a fault.
_WORDS_FOR_NO_DATA = ("No data found", "Data doesn't exist")
_LONGEST_REASON = 100

_WORKERS = 4
_FAILURES_IN_A_ROW = 6
_MAX_REFUSED_SHARE = 0.05
# More than one, since a symbol may have been delisted since it was cached.
_WITNESSES_ASKED = 3
# Where packets vanish, the timeouts of every attempt add up to minutes.
FIRST_ANSWER_SECONDS = 30.0
_SECONDS_TO_STOP = 0.3


class Fault(Enum):
    """Why a symbol got no answer."""

    NETWORK = auto()
    BAD_REPLY = auto()
    RATE_LIMIT = auto()
    MAINTENANCE = auto()
    STOPPED = auto()


# The faults with which no other symbol would fare better.
_OUTAGES = {
    Fault.RATE_LIMIT: "Yahoo's rate limit stopped the download. Wait some minutes. {resume}",
    Fault.MAINTENANCE: "Yahoo is down for maintenance. Try again later. {resume}",
}
_TURNED_AWAY = (
    "Yahoo gives this connection no prices ({reason}). Try again later. {resume} Mainland China "
    "always gets a 403 page; from there, give your own files, or try {--market example}."
)
_STOPPED_ANSWERING = "Yahoo has stopped answering ({reason}). Try later. {resume}"
_NO_NETWORK = (
    "Yahoo cannot be reached ({reason}). Check the connection. {resume} Without a network, give "
    "your own files, or try {--market example}."
)


@dataclass(frozen=True)
class Failure:
    """No answer for a symbol, which says nothing of whether Yahoo has its prices."""

    symbol: str
    fault: Fault
    reason: str


class Connection:
    """The line to Yahoo that a download's threads share. `reached` is whether any reply came."""

    def __init__(self) -> None:
        self.reached = False
        self._gap, self._next_turn = SHORTEST_GAP, 0.0
        self._lock = threading.Lock()

    def take_turn(self) -> float:
        """Book the next attempt, and return the seconds to wait for it."""
        with self._lock:
            now = time.monotonic()
            turn = max(now, self._next_turn)
            self._next_turn = turn + self._gap
        return turn - now

    def slow_down(self) -> None:
        self._gap = min(LONGEST_GAP, self._gap * _WIDENING)

    def speed_up(self) -> None:
        self._gap = max(SHORTEST_GAP, self._gap * _NARROWING)


@dataclass
class Downloader:
    """The bars of one span, by symbol.

    `refused` holds the symbols that got a bad reply. They are never cached as missing. "No
    data" is cached only if Yahoo then still has data for a witness: a symbol that it had them for.
    """

    cache: Cache
    span: Span
    offline: bool
    bars: dict[str, Bars] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    _connection: Connection = field(default_factory=Connection)
    _witnesses: list[str] = field(default_factory=list)
    _unwitnessed: list[Bars] = field(default_factory=list)

    def get(self, symbols: Sequence[str]) -> None:
        needed = []
        for symbol in dict.fromkeys(symbols):
            cached = self._cached(symbol)
            if cached is None or (cached.repaired is None and not self.offline):
                needed.append(symbol)
                continue
            self.bars[symbol] = cached
            if cached.is_daily:
                self._witnesses.append(symbol)
        if needed and self.offline:
            raise DownloadError(
                Message(
                    "{--offline}, but the cache lacks {count} for this sample period: {names}. Run"
                    " the command once without {--offline}. To go on without a symbol, give it to"
                    " {--exclude}.",
                    count=counted(len(needed), "symbol"),
                    names=examples(needed),
                )
            )
        if needed:
            # Unseen symbols first, or those that fail each time could use up every run's requests.
            needed.sort(key=lambda symbol: self.cache.last_tried(symbol, self.span))
            with using_yfinance():
                self._download(needed)

    def _cached(self, symbol: str) -> Bars | None:
        """The shortest repaired entry, or else the shortest of an earlier format."""
        earlier = None
        for bars in self.cache.entries(symbol, self.span):
            if bars.repaired is not None:
                return bars
            earlier = earlier or bars
        return earlier

    def _download(self, needed: list[str]) -> None:
        failed: list[Failure] = []
        streak, never_stopped = 0, threading.Event()
        with (
            track("Downloading", len(needed)) as advance,
            closing(self._answers(needed)) as answers,
        ):
            for answer in answers:
                advance(1)
                if isinstance(answer, Bars):
                    self.bars[answer.symbol], streak = answer, 0
                    continue
                failed.append(answer)
                streak += 1
                if streak >= _FAILURES_IN_A_ROW:
                    if not self._has_data_for_a_witness(never_stopped):
                        template = _STOPPED_ANSWERING if self.bars else _TURNED_AWAY
                        raise self._outage(template, reason=answer.reason)
                    streak = 0
        if self._unwitnessed and self._witnesses:
            self._store_absences(self._unwitnessed, never_stopped)
            self._unwitnessed = []
        self._tolerate(failed)

    def _tolerate(self, failed: list[Failure]) -> None:
        """Go on without a few symbols that got a bad reply, and stop at any other failure."""
        if failed and not self.bars:
            reason = f"{failed[0].symbol}: {failed[0].reason}"
            raise DownloadError(Message(_TURNED_AWAY, reason=reason, resume=self._resume()))
        tolerated = max(1, _MAX_REFUSED_SHARE * (len(self.bars) + len(failed)))
        if len(failed) > tolerated or any(f.fault is not Fault.BAD_REPLY for f in failed):
            raise DownloadError(
                Message(
                    "The download failed for {names} ({reason}), so the panel is not whole. "
                    "{resume} To go on without a symbol, give it to {--exclude}.",
                    names=examples(sorted(failure.symbol for failure in failed), most=8),
                    reason=failed[0].reason,
                    resume=self._resume(),
                )
            )
        self.refused |= {failure.symbol: failure.reason for failure in failed}

    def _fetch(self, symbol: str, stop: threading.Event) -> Bars | Failure:
        answer = fetch(self._connection, symbol, self.span, stop)
        if isinstance(answer, Failure):
            if answer.fault in _OUTAGES:
                raise self._outage(_OUTAGES[answer.fault])
            if answer.fault is Fault.NETWORK and not self._connection.reached:
                raise self._outage(_NO_NETWORK, reason=answer.reason)
        return answer

    def _fetch_and_store(self, symbol: str, stop: threading.Event) -> Bars | Failure:
        """Store what is certain at once, so that a run which is cut short has still got further."""
        is_stored = False
        try:
            answer = self._fetch(symbol, stop)
            if isinstance(answer, Failure) or answer.is_coarse:
                return answer
            if answer.has_history:
                self.cache.write(answer, self.span)
                self._witnesses.append(symbol)
                is_stored = True
            elif (earlier := self._cached(symbol)) and earlier.is_daily:
                # Yahoo drops delisted stocks, so an earlier release's entry may be the last copy.
                return earlier
            elif self._witnesses:
                self._store_absences([answer], stop)
                is_stored = True
            else:
                self._unwitnessed.append(answer)
            return answer
        finally:
            if not is_stored and self._connection.reached:
                self.cache.mark_tried(symbol, self.span)

    def _store_absences(self, absences: list[Bars], stop: threading.Event) -> None:
        if not self._has_data_for_a_witness(stop):
            raise self._outage(
                "Yahoo now gives no data even for {witness}, so it is at fault. Try again later. "
                "{resume}",
                witness=self._witnesses[-1],
            )
        for bars in absences:
            self.cache.write(bars, self.span)

    def _has_data_for_a_witness(self, stop: threading.Event) -> bool:
        latest_first = list(dict.fromkeys(reversed(self._witnesses)))
        for witness in latest_first[:_WITNESSES_ASKED]:
            answer = self._fetch(witness, stop)
            if isinstance(answer, Bars) and answer.has_history:
                self._witnesses.append(witness)
                return True
        return False

    def _resume(self) -> str:
        if self.cache.write_error:
            return Message(
                "The cache cannot be written, so the same command would start again. To keep what "
                "arrives, give another folder with {--cache-dir}."
            )
        return "What has arrived is cached, and the same command resumes."

    def _outage(self, template: str, **facts: str) -> Outage:
        return Outage(Message(template, resume=self._resume(), **facts))

    def _answers(self, symbols: list[str]) -> Generator[Bars | Failure, None, None]:
        """Yield each symbol's answer as it comes.

        Daemon threads, unlike an executor's, do not hold up Ctrl-C while they wait.
        """
        todo: queue.SimpleQueue[str] = queue.SimpleQueue()
        done: queue.SimpleQueue[Bars | Failure | BaseException] = queue.SimpleQueue()
        stop = threading.Event()
        for symbol in symbols:
            todo.put(symbol)

        def work() -> None:
            try:
                while not stop.is_set():
                    done.put(self._fetch_and_store(todo.get_nowait(), stop))
            except queue.Empty:
                pass
            except BaseException as error:
                done.put(error)
                stop.set()

        def next_answer() -> Bars | Failure | BaseException:
            while True:
                try:
                    return done.get(timeout=FIRST_ANSWER_SECONDS)
                except queue.Empty:
                    if not self._connection.reached:
                        return self._outage(_NO_NETWORK, reason="no answer")

        workers = [threading.Thread(target=work, daemon=True) for _ in range(_WORKERS)]
        for worker in workers:
            worker.start()
        try:
            for _ in symbols:
                answer = next_answer()
                if isinstance(answer, BaseException):
                    raise answer
                yield answer
        finally:
            stop.set()
            for worker in workers:
                worker.join(timeout=_SECONDS_TO_STOP)


# --- Ask yfinance for one symbol, and say exactly what came of it.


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


# --- yfinance's settings during a download.


class _Hiding(threading.local):
    """A value for yfinance's global `hide_exceptions` that each thread sets for itself."""

    is_on = False

    def __bool__(self) -> bool:
        return self.is_on


_HIDING = _Hiding()


@contextmanager
def using_yfinance() -> Iterator[None]:
    """Check yfinance's version, and have it raise its failures where it would log them."""
    import yfinance

    # A notebook keeps the release that it has loaded, whatever is installed afterwards.
    loaded = getattr(yfinance, "__version__", "0")
    if tuple(map(int, re.findall(r"\d+", loaded))) < _OLDEST_YFINANCE:
        raise Outage(
            f"yfinance {loaded} is loaded, which is too old to download with. Upgrade it with "
            "'pip install -U yfinance', and then restart Python or the notebook's kernel."
        )
    # Threads that create its database of time zones together find it locked. This only spares
    # them an attempt, so it may fail.
    with suppress(Exception):
        yfinance.cache.get_tz_cache().lookup("")
    logger = logging.getLogger("yfinance")
    hidden, level = yfinance.config.debug.hide_exceptions, logger.level
    yfinance.config.debug.hide_exceptions = _HIDING
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        yfinance.config.debug.hide_exceptions = hidden
        logger.setLevel(level)


@contextmanager
def failures_hidden() -> Iterator[None]:
    """Let yfinance pass over the requests that fail in this thread, except at a rate limit."""
    _HIDING.is_on = True
    try:
        yield
    finally:
        _HIDING.is_on = False
