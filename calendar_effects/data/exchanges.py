"""Recognise the exchange from a panel's dates, and find the rows that depart from its sessions.

Dates are compared by their closures: the days of an exchange's usual week without trading. The
calendar is never applied whole, since it has mistakes of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import ONE_DAY, WEEKDAYS, Days, as_days, weekdays
from calendar_effects.common.formatting import in_words
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.calendars import sessions_around
from calendar_effects.data.exchange_table import exchange_table
from calendar_effects.data.missing_rows import one_off_closures
from calendar_effects.data.reading.quotes import Flags, Matrix
from calendar_effects.errors import InputError

# Closures that both have, over those that either has. No foreign exchange comes so near.
_LEAST_OVERLAP = 0.9
# A year, less the holidays at its ends. Three months tie with a foreign exchange half of the time.
_FEWEST_DATES = 350
# The share of the years that may misfit, since a file may be faulty in some and sound in the rest.
_MOST_MISFITS = 1 / 3
# A year's calendar fits if the file rests on this share of its holidays.
_HOLIDAYS_KEPT = 0.8
# Calendars have mistakes too. Absent sessions are taken for those if they are under so many, or
# under this share of the file's closures.
_FEWEST_FAULTS, _MOST_ABSENT = 3, 0.05
# A file that has lost rows still shows its exchange, if it rests on nearly all of its holidays and
# so many of those are shared by under a third of the exchanges.
_NEARLY_ALL, _FEWEST_TELLING, _RARELY_SHARED = 0.97, 5, 1 / 3
# The calendars of these lack several real holidays, so an absent session proves nothing.
_LACKING_HOLIDAYS = {"XBUE", "XIDX", "XKLS", "XPHS"}
# These hold real sessions on a few weekends a year, most of which their calendars lack.
_WEEKEND_SESSIONS_A_YEAR = {"XBOM": 3, "XMOS": 3, "XTAI": 3}
_FIRST_ASSETS = 8
_SATURDAY = 5


@dataclass(frozen=True)
class _Dates:
    """A panel on the table's dates: those it has `seen`, has a row on, and is `still` on."""

    seen: Flags
    has_row: Flags
    still: Flags

    @classmethod
    def marked(cls, days: Days, still: Flags) -> "_Dates":
        dates = exchange_table().dates
        has_row = np.isin(dates, days)
        # A hole too long for a holiday says nothing of the calendar.
        is_short = np.diff(days).astype(int) <= Frequency.DAILY.longest_hole
        in_short_gap = np.r_[False, is_short, False][np.searchsorted(days, dates)]
        return cls(has_row | in_short_gap, has_row, np.isin(dates, days[still]))


@dataclass(frozen=True)
class _Match:
    """The `exchanges` that fit the `dates` equally well, once those are moved by `shift` days."""

    exchanges: tuple[str, ...]
    dates: _Dates
    shift: int


def likely_exchanges(returns: pd.DataFrame, trading_days: pd.DatetimeIndex) -> tuple[str, ...]:
    """The code of the exchange whose holidays the dates show, or of several that tie, or none."""
    days = as_days(trading_days)
    match = _recognise(days, np.isin(days, _still_days(returns)))
    return match.exchanges if match else ()


class Departures(NamedTuple):
    """The rows that are no sessions of the exchange, and the sessions whose rows were `lost`."""

    closed: Days
    lost: Days
    notes: list[Note]


def find_departures(days: Days, still: Flags) -> Departures:
    """What is amiss in daily rows, of which nothing moved on those that are `still`."""
    match = _recognise(days, still)
    if match and match.shift:
        raise _shifted(match)
    return _departures(match, days[still]) if match else Departures(days[:0], days[:0], [])


def check_not_shifted(days: Days, still: Flags, exchange: str) -> None:
    """Refuse dates that are the sessions of a stated exchange only once they are moved."""
    match = _recognise(days, still)
    if match and match.shift and exchange in match.exchanges:
        raise _shifted(match)


def _recognise(days: Days, still: Flags) -> _Match | None:
    for shift, moved in _datings(days):
        dates = _Dates.marked(moved, still)
        exchanges = _best_fits(dates)
        if exchanges:
            return _Match(exchanges, dates, shift)
    dates = _Dates.marked(days, still)
    exchanges = _fits_with_lost_rows(dates, days)
    return _Match(exchanges, dates, 0) if exchanges else None


def _still_days(returns: pd.DataFrame) -> Days:
    """The days on which nothing moved. The first few assets rule out most of them."""
    rows = returns[~(returns.iloc[:, :_FIRST_ASSETS].abs() > 0).any(axis=1)]
    values = rows.to_numpy(dtype=float)
    return as_days(rows.index[(values == 0).any(axis=1) & ~(np.abs(values) > 0).any(axis=1)])


def _datings(days: Days) -> Iterator[tuple[int, Days]]:
    """The dates as they stand, then a day later and earlier, then a weekday later and earlier."""
    for shift in (0, 1, -1):
        yield shift, days + shift * ONE_DAY
    if (weekdays(days) < _SATURDAY).all():
        for shift in (1, -1):
            yield shift, np.busday_offset(days, shift)


def _best_fits(dates: _Dates) -> tuple[str, ...]:
    table = exchange_table()
    is_long_enough = (table.known & dates.seen).sum(axis=1) >= _FEWEST_DATES
    if not is_long_enough.any():
        return ()
    compared = table.in_week & dates.seen
    holidays = compared & ~table.is_open
    overlaps = np.zeros(len(table.closes))
    # A still row may be a filled holiday, or a quiet day of one stock. The better reading counts.
    for closed in (~dates.has_row, ~dates.has_row | dates.still):
        shared, either = _by_year(holidays & closed), _by_year(holidays | (compared & closed))
        fits = is_long_enough & (_overlap_in_better_years(shared, either) >= _LEAST_OVERLAP)
        overlaps = np.maximum(overlaps, fits * shared.sum(axis=1) / either.sum(axis=1).clip(1))
    is_best = (overlaps > 0) & (overlaps == overlaps.max())
    return tuple(code for code, best in zip(table.closes, is_best, strict=True) if best)


def _fits_with_lost_rows(dates: _Dates, days: Days) -> tuple[str, ...]:
    """The exchange whose holidays are among the closures, if the other closures do not recur."""
    table, closed = exchange_table(), ~dates.has_row | dates.still
    compared = table.in_week & dates.seen
    holidays = compared & ~table.is_open
    kept = holidays & closed
    is_telling = holidays.mean(axis=0) < _RARELY_SHARED
    fits = (table.known & dates.seen).sum(axis=1) >= _FEWEST_DATES
    fits &= kept.sum(axis=1) >= _NEARLY_ALL * holidays.sum(axis=1)
    fits &= (kept & is_telling).sum(axis=1) >= _FEWEST_TELLING
    if not fits.any():
        return ()
    row = int((fits * kept.sum(axis=1)).argmax())
    others = table.dates[compared[row] & table.is_open[row] & ~dates.has_row]
    are_lost = 2 * np.isin(others, one_off_closures(days)).sum() > len(others)
    return (list(table.closes)[row],) if are_lost else ()


def _by_year(marks: Flags) -> Matrix:
    return np.add.reduceat(marks, exchange_table().year_starts, axis=-1, dtype=np.int16)


def _overlap_in_better_years(shared: Matrix, either: Matrix) -> Matrix:
    """Each exchange's overlap, less the years with the most closures that only one side has."""
    misfits = ((either > 0).sum(axis=1, keepdims=True) * _MOST_MISFITS).astype(int)
    ranks_from_worst = (shared - either).argsort(axis=1, kind="stable").argsort(axis=1)
    kept = ranks_from_worst >= misfits
    return (shared * kept).sum(axis=1) / (either * kept).sum(axis=1).clip(1)


def _named(exchanges: tuple[str, ...]) -> str:
    first, *others = exchanges
    return f"{first} (or {in_words(others)}, with the same holidays)" if others else first


def _shifted(match: _Match) -> InputError:
    return InputError(
        Message(
            "its dates are a day {wrong}: moved by one, they are the sessions of {named}. Each "
            "return would be under the wrong weekday. If they come from time stamps with an "
            "offset, read those with {zone}. Otherwise move the dates in the file.",
            wrong="early" if match.shift > 0 else "late",
            named=_named(match.exchanges),
            zone=Flag("timezone", exchange_table().closes[match.exchanges[0]].zone),
        )
    )


def _departures(match: _Match, still_days: Days) -> Departures:
    table, dates, exchange = exchange_table(), match.dates, match.exchanges[0]
    row = list(table.closes).index(exchange)
    seen = table.known[row] & dates.seen
    is_open, in_week = table.is_open[row] & seen, table.in_week[row] & seen
    holidays = in_week & ~is_open
    kept = holidays & (~dates.has_row | dates.still)
    year_fits = _by_year(kept) >= _HOLIDAYS_KEPT * _by_year(holidays)
    fits = np.repeat(year_fits, np.diff(table.year_starts, append=len(table.dates)))

    filled = table.dates[holidays & dates.still & fits]
    absent = table.dates[is_open & ~dates.has_row & fits]
    weekends = table.dates[seen & ~in_week & ~is_open & dates.has_row]
    years = np.count_nonzero(_by_year(seen))
    if len(weekends) <= _WEEKEND_SESSIONS_A_YEAR.get(exchange, 0) * years:
        weekends = weekends[:0]
    fewest_lost = max(_FEWEST_FAULTS, _MOST_ABSENT * (np.count_nonzero(kept) + len(absent)))
    are_lost = len(absent) >= fewest_lost and exchange not in _LACKING_HOLIDAYS
    beyond = still_days[~np.isin(still_days, table.dates[table.known[row]])]
    if len(filled) >= _FEWEST_FAULTS and len(beyond):
        # A vendor that fills holidays did so before the table begins, too.
        sessions = sessions_around(exchange, beyond)
        filled = np.union1d(filled, np.setdiff1d(beyond[sessions.covers(beyond)], sessions.days))

    named = _named(match.exchanges)
    weekend = " and ".join(f"{WEEKDAYS[day]}s" for day in np.unique(weekdays(weekends)))
    of_absent = "lost rows, and left without returns" if are_lost else "closures, as they are few"
    notes = [
        *day_notes("holiday_rows", f"Holidays of {named} on which nothing moved, dropped", filled),
        *day_notes("weekend_rows", f"Rows on {weekend}, when {named} is closed, dropped", weekends),
        *day_notes("absent_sessions", f"Absent sessions of {named}, read as {of_absent}", absent),
    ]
    return Departures(np.union1d(filled, weekends), absent if are_lost else absent[:0], notes)
