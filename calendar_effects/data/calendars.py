"""Exchange calendars."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.dates import Days, as_days
from calendar_effects.data.markets import MARKETS
from calendar_effects.errors import InputError


@dataclass(frozen=True)
class Sessions:
    """An exchange's trading days from `first` to `last`, the span that its calendar knows."""

    exchange: str
    days: Days
    first: np.datetime64
    last: np.datetime64

    def covers(self, days: Days) -> NDArray[np.bool_]:
        return (days >= self.first) & (days <= self.last)


def exchange_code(name: str) -> str:
    """Accept a market's name or an exchange's code."""
    if name.lower() in MARKETS:
        return MARKETS[name.lower()].exchange
    import exchange_calendars

    if name.upper() not in exchange_calendars.get_calendar_names():
        raise InputError(
            f"Unknown calendar {name!r}. Give a market ({', '.join(MARKETS)}) or an exchange "
            "code of exchange_calendars, such as XSHG."
        )
    return str(exchange_calendars.resolve_alias(name.upper()))


def sessions_around(exchange: str, days: Days) -> Sessions:
    """The sessions of the years that `days` touch, and a month beyond, which labels need."""
    first, last = (pd.Timestamp(day).year for day in (days.min(), days.max()))
    return _sessions(exchange, first, last)


@lru_cache(maxsize=8)
def _sessions(exchange: str, first_year: int, last_year: int) -> Sessions:
    import exchange_calendars

    start, end = pd.Timestamp(first_year - 1, 12, 1), pd.Timestamp(last_year + 1, 1, 31)
    bounds = exchange_calendars.get_calendar(exchange, start="2022-01-01", end="2022-01-31")
    start, end = max(start, bounds.bound_min() or start), min(end, bounds.bound_max() or end)
    days = pd.DatetimeIndex([])
    if start < end:
        days = exchange_calendars.get_calendar(exchange, start=start, end=end).sessions
    return Sessions(exchange, as_days(days), np.datetime64(start.date()), np.datetime64(end.date()))
