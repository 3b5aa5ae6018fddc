"""Exchange calendars."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.dates import Days, as_days, weekdays
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.markets import MARKETS
from calendar_effects.data.missing_rows import find_gaps, one_off_closures
from calendar_effects.data.reading.quotes import Flags
from calendar_effects.errors import InputError

# exchange_calendars counts in nanoseconds, which reach a little further than this.
_EARLIEST, _LATEST = pd.Timestamp(1700, 1, 1), pd.Timestamp(2250, 12, 31)
# Until then New York also traded on Saturdays, which its calendar would have closed.
_TRUE_FROM = {"XNYS": pd.Timestamp("1952-06-01")}
# Before this the other calendars lack many closures, and close some days that traded.
_TRUSTED_FROM, _FEWEST_ABSENT = np.datetime64("2010"), 3
_LONGEST_CLOSURE = Frequency.DAILY.longest_hole


@dataclass(frozen=True)
class Sessions:
    """An exchange's trading days from `first` to `last`, the span that its calendar knows."""

    exchange: str
    days: Days
    first: np.datetime64
    last: np.datetime64

    def covers(self, days: Days) -> NDArray[np.bool_]:
        return (days >= self.first) & (days <= self.last)

    def fitted(self, rows: Days, given: Flags, moved: Flags) -> tuple["Sessions", list[Note]]:
        """The same, but with the data's own days in the old years that the calendar does not fit.

        A year with many lost rows keeps the calendar, which alone can tell them from holidays.
        """
        seen = rows[given.any(axis=1)]
        if self.exchange in _TRUE_FROM or seen[0] >= _TRUSTED_FROM or len(seen) < 2:
            return self, []
        spanned = self.days[(self.days >= seen[0]) & (self.days <= seen[-1])]
        absent = np.setdiff1d(spanned, rows)
        absent = absent[
            (np.diff(seen).astype(int) <= _LONGEST_CLOSURE)[seen.searchsorted(absent) - 1]
        ]
        traded = np.setdiff1d(rows[moved.any(axis=1) & self.covers(rows)], self.days)
        traded = traded[np.isin(weekdays(traded), weekdays(self.days))]
        years, counts = np.unique(_years(absent), return_counts=True)
        recurring = np.setdiff1d(absent, one_off_closures(seen))
        misfits = np.r_[years[counts >= _FEWEST_ABSENT], _years(recurring), _years(traded)]
        misfits = np.setdiff1d(
            misfits[misfits < _TRUSTED_FROM], _years(seen[find_gaps(seen).sparse])
        )
        closed, opened = (days[np.isin(_years(days), misfits)] for days in (absent, traded))
        what = (
            f"Years in which the data decide, since the {self.exchange} calendar does not fit them"
        )
        fitted = replace(self, days=np.union1d(np.setdiff1d(self.days, closed), opened))
        return fitted, listing("calendar_misfits", what, list(map(str, misfits)))


def _years(days: Days) -> Days:
    return days.astype("datetime64[Y]")


def exchange_code(name: str) -> str:
    """The code of the exchange that a market's name, a code or an alias stands for."""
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
    return sessions_in_years(exchange, first, last)


@lru_cache(maxsize=8)
def sessions_in_years(exchange: str, first_year: int, last_year: int) -> Sessions:
    """The sessions of these years and a month on each side, as far as the calendar knows them."""
    import exchange_calendars

    start, end = pd.Timestamp(first_year - 1, 12, 1), pd.Timestamp(last_year + 1, 1, 31)
    known_from, known_to = _bounds(exchange)
    start, end = max(start, known_from), min(end, known_to)
    days = pd.DatetimeIndex([])
    if start < end:
        days = exchange_calendars.get_calendar(exchange, start=start, end=end).sessions
    return Sessions(exchange, as_days(days), np.datetime64(start.date()), np.datetime64(end.date()))


def _bounds(exchange: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last dates that an exchange's calendar knows."""
    import exchange_calendars

    # Only a built calendar tells its bounds. One month is quick to build, if it has that month.
    try:
        calendar = exchange_calendars.get_calendar(exchange, start="2024-01-01", end="2024-01-31")
    except ValueError:
        calendar = exchange_calendars.get_calendar(exchange)
    first = _TRUE_FROM.get(exchange) or calendar.bound_min() or _EARLIEST
    return first, calendar.bound_max() or _LATEST
