"""yfinance's settings during a download, and the pace of its requests."""

import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from calendar_effects.errors import Outage

# Seconds from one symbol to the next. A rate limit widens the gap, and answers narrow it again.
SHORTEST_GAP, LONGEST_GAP = 0.2, 2.0
_WIDENING, _NARROWING = 2.0, 0.9
# As in pyproject.toml.
_OLDEST_YFINANCE = (1, 9)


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
