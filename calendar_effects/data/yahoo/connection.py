"""Requests to Yahoo through yfinance's session, paced, and with a cookie only if one is needed."""

import threading
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Any, Protocol

import yfinance
from yfinance.data import YfData

# Seconds from one request to the next. A rate limit widens the gap, and answers narrow it again.
SHORTEST_GAP, LONGEST_GAP = 0.1, 1.0
_WIDENING, _NARROWING = 2.0, 0.9
_TIMEOUT = 10
_TURNED_AWAY = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.TOO_MANY_REQUESTS)


class Reply(Protocol):
    """What the replies of both of yfinance's HTTP libraries have."""

    status_code: int
    text: str

    def json(self) -> Any: ...


class Connection:
    """The line to Yahoo that a download's threads share. `reached` is whether any reply came."""

    def __init__(self) -> None:
        self.reached = False
        # Only yfinance's own requests follow its proxy setting.
        self._with_cookie = yfinance.config.network.proxy is not None
        self._gap, self._next_turn = SHORTEST_GAP, 0.0
        self._lock = threading.Lock()

    def take_turn(self) -> float:
        """Book the next request, and return the seconds to wait for it."""
        with self._lock:
            now = time.monotonic()
            turn = max(now, self._next_turn)
            self._next_turn = turn + self._gap
        return turn - now

    def slow_down(self) -> None:
        self._gap = min(LONGEST_GAP, self._gap * _WIDENING)

    def speed_up(self) -> None:
        self._gap = max(SHORTEST_GAP, self._gap * _NARROWING)

    def get(self, url: str, query: dict[str, Any]) -> Reply:
        """Ask plainly first, and with yfinance's cookie if Yahoo turns that away.

        Prices need no cookie as a rule. yfinance would wait for the cookie's host before each
        request while that host is silent, and get a new cookie after each unknown symbol.
        """
        data = YfData()
        ask = data.get if self._with_cookie else data._session.get
        reply: Reply = ask(url, params=query, timeout=_TIMEOUT)
        self.reached = True
        if not self._with_cookie and _is_turned_away(reply):
            # Should this fail, the first reply says more than the failure does.
            with suppress(OSError):
                reply = data.get(url, params=query, timeout=_TIMEOUT)
                self._with_cookie |= not _is_turned_away(reply)
        return reply


def _is_turned_away(reply: Reply) -> bool:
    is_consent_page = reply.status_code == HTTPStatus.OK and reply.text.lstrip().startswith("<")
    return is_consent_page or reply.status_code in _TURNED_AWAY
