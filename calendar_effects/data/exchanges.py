"""Exchanges: their calendars, recognising one from dates, and lost rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import time
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil.easter import easter
from numpy.typing import NDArray

from calendar_effects.common.dates import (
    DAYS_A_YEAR,
    LUNATION_DAYS,
    ONE_DAY,
    SATURDAY,
    WEEKDAYS,
    Days,
    Frequency,
    as_days,
    weekdays,
)
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.common.text import in_words
from calendar_effects.data.markets import MARKETS
from calendar_effects.data.padding import years_of
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import Flags, Matrix

TABLE = Path(__file__).with_name("exchanges.txt")
FIRST_YEAR, LAST_YEAR = 2010, 2027

# A weekday is usual with this share of the rows of the third busiest. It is above a half, so that
# in the year in which an exchange changes its week the old and the new day are not both missed.
_USUAL_SHARE = 0.6
# Holidays on all weekdays but the quietest come before up to this share of a year's rows.
_MOST_AFTER_HOLIDAYS = 0.12
# A few months may be full of holidays, but not of so many.
_FEWEST_GAPS = 12
# Elections, storms and new holidays close an exchange on fewer days a year, over so many years.
_MOST_ONE_OFFS, _YEARS_JUDGED, _FEWEST_YEARS = 6, 5, 3
# A shorter file cannot show what recurs. No year of 35 national indices has more single closures.
_MOST_SINGLE_CLOSURES = 17
# A closure recurs if its day is closed in this share of the years round it. A date that has to be
# sought among its neighbours is more often closed by chance, and so needs more.
_RECURS, _RECURS_NEARBY = 0.6, 0.7
_OTHER_YEARS = np.r_[-6:0, 1:7]
_WEEK, _WORKING_DAYS = 7, 5

# exchange_calendars counts in nanoseconds, which reach a little further than this.
_EARLIEST, _LATEST = pd.Timestamp(1700, 1, 1), pd.Timestamp(2250, 12, 31)
# Until then New York also traded on Saturdays, which its calendar would have closed.
_TRUE_FROM = {"XNYS": pd.Timestamp("1952-06-01")}
# Before this the other calendars lack many closures, and close some days that traded.
_TRUSTED_FROM, _FEWEST_ABSENT = np.datetime64("2010"), 3
_LONGEST_CLOSURE = Frequency.DAILY.longest_hole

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


# --- Exchanges' calendars, from exchange_calendars.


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


def _years(days: Days) -> Days:
    return days.astype("datetime64[Y]")


# --- Their sessions since 2010, from a table that ships in the package.
#
# `scripts/exchange_table.py` writes it. Reading it takes a hundredth of the time that building the
# calendars would.


class Close(NamedTuple):
    """When an exchange's session now ends, on the clocks of its `zone`."""

    zone: str
    time: time


@dataclass(frozen=True)
class ExchangeTable:
    """Each matrix has a row for an exchange of `closes`, and a column for each of the `dates`.

    A date is `in_week` if the exchange usually trades on its weekday. Nothing is marked in a year
    that is not `known`.
    """

    closes: dict[str, Close]
    dates: Days
    year_starts: np.ndarray
    known: Flags
    in_week: Flags
    is_open: Flags


@cache
def exchange_table() -> ExchangeTable:
    blocks = [block.splitlines() for block in TABLE.read_text("ascii").split("\n\n")[1:]]
    new_years = np.array([f"{year}-01-01" for year in range(FIRST_YEAR, LAST_YEAR + 2)], "M8[D]")
    dates = np.arange(new_years[0], new_years[-1])
    starts, weekday = (new_years - dates[0]).astype(int), weekdays(dates)
    known, in_week, departs = np.zeros((3, len(blocks), len(dates)), dtype=bool)
    closes = {}
    for row, (heading, *years) in enumerate(blocks):
        code, zone, close = heading.split()
        closes[code] = Close(zone, time.fromisoformat(close))
        departures = []
        for line in years:
            year, week, *days = line.split()
            columns = slice(*starts[int(year) - FIRST_YEAR :][:2])
            known[row, columns] = True
            in_week[row, columns] = np.array([mark == "1" for mark in week])[weekday[columns]]
            departures += [f"{year}-{day}" for day in days]
        departs[row, (np.array(departures, "M8[D]") - dates[0]).astype(int)] = True
    return ExchangeTable(closes, dates, starts[:-1], known, in_week, in_week ^ departs)


# --- Recognise the exchange from a panel's dates, and find the rows that depart from its sessions.
#
# Dates are compared by their closures: the days of an exchange's usual week without trading. The
# calendar is never applied whole, since it has mistakes of its own.


class Departures(NamedTuple):
    """The rows that are no sessions of the exchange, and the sessions whose rows were `lost`."""

    closed: Days
    lost: Days
    notes: list[Note]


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
        is_short = np.diff(days).astype(int) <= _LONGEST_CLOSURE
        in_short_gap = np.r_[False, is_short, False][np.searchsorted(days, dates)]
        return cls(has_row | in_short_gap, has_row, np.isin(dates, days[still]))

    @property
    def compared(self) -> Flags:
        """For each exchange, the seen dates of its usual week."""
        return exchange_table().in_week & self.seen

    @property
    def holidays(self) -> Flags:
        return self.compared & ~exchange_table().is_open

    @property
    def are_enough(self) -> Flags:
        """For each exchange, whether its table knows enough of the dates to be recognised."""
        return np.asarray((exchange_table().known & self.seen).sum(axis=1) >= _FEWEST_DATES)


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


def _still_days(returns: pd.DataFrame) -> Days:
    """The days on which nothing moved. The first few assets rule out most of them."""
    rows = returns[~(returns.iloc[:, :_FIRST_ASSETS].abs() > 0).any(axis=1)]
    values = rows.to_numpy(dtype=float)
    return as_days(rows.index[(values == 0).any(axis=1) & ~(np.abs(values) > 0).any(axis=1)])


def _recognise(days: Days, still: Flags) -> _Match | None:
    for shift, moved in _datings(days):
        dates = _Dates.marked(moved, still)
        exchanges = _best_fits(dates)
        if exchanges:
            return _Match(exchanges, dates, shift)
    dates = _Dates.marked(days, still)
    exchanges = _fits_with_lost_rows(dates, days)
    return _Match(exchanges, dates, 0) if exchanges else None


def _datings(days: Days) -> Iterator[tuple[int, Days]]:
    """The dates as they stand, then a day later and earlier, then a weekday later and earlier."""
    for shift in (0, 1, -1):
        yield shift, days + shift * ONE_DAY
    if (weekdays(days) < SATURDAY).all():
        for shift in (1, -1):
            yield shift, np.busday_offset(days, shift)


def _best_fits(dates: _Dates) -> tuple[str, ...]:
    table, is_long_enough = exchange_table(), dates.are_enough
    if not is_long_enough.any():
        return ()
    compared, holidays = dates.compared, dates.holidays
    overlaps = np.zeros(len(table.closes))
    # A still row may be a filled holiday, or a quiet day of one stock. The better reading counts.
    for closed in (~dates.has_row, ~dates.has_row | dates.still):
        shared, either = _by_year(holidays & closed), _by_year(holidays | (compared & closed))
        fits = is_long_enough & (_overlap_in_better_years(shared, either) >= _LEAST_OVERLAP)
        overlaps = np.maximum(overlaps, fits * shared.sum(axis=1) / either.sum(axis=1).clip(1))
    is_best = (overlaps > 0) & (overlaps == overlaps.max())
    return tuple(code for code, best in zip(table.closes, is_best, strict=True) if best)


def _overlap_in_better_years(shared: Matrix, either: Matrix) -> Matrix:
    """Each exchange's overlap, less the years with the most closures that only one side has."""
    misfits = ((either > 0).sum(axis=1, keepdims=True) * _MOST_MISFITS).astype(int)
    ranks_from_worst = (shared - either).argsort(axis=1, kind="stable").argsort(axis=1)
    kept = ranks_from_worst >= misfits
    return (shared * kept).sum(axis=1) / (either * kept).sum(axis=1).clip(1)


def _fits_with_lost_rows(dates: _Dates, days: Days) -> tuple[str, ...]:
    """The exchange whose holidays are among the closures, if the other closures do not recur."""
    table, holidays = exchange_table(), dates.holidays
    kept = holidays & (~dates.has_row | dates.still)
    is_telling = holidays.mean(axis=0) < _RARELY_SHARED
    fits = dates.are_enough & (kept.sum(axis=1) >= _NEARLY_ALL * holidays.sum(axis=1))
    fits &= (kept & is_telling).sum(axis=1) >= _FEWEST_TELLING
    if not fits.any():
        return ()
    row = int((fits * kept.sum(axis=1)).argmax())
    others = table.dates[dates.compared[row] & table.is_open[row] & ~dates.has_row]
    are_lost = 2 * np.isin(others, one_off_closures(days)).sum() > len(others)
    return (list(table.closes)[row],) if are_lost else ()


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


def _named(exchanges: tuple[str, ...]) -> str:
    first, *others = exchanges
    return f"{first} (or {in_words(others)}, with the same holidays)" if others else first


def _by_year(marks: Flags) -> Matrix:
    return np.add.reduceat(marks, exchange_table().year_starts, axis=-1, dtype=np.int16)


# --- Tell the rows that a file has lost from holidays, by its dates alone.
#
# Holidays are few, and come back each year. Lost rows may be many, and fall anywhere.


class Gaps(NamedTuple):
    """For each row: whether it `follows` a usual weekday with no row, and is in a `sparse` year."""

    follows: Flags
    sparse: Flags


def find_gaps(days: Days) -> Gaps:
    """A year is sparse if it lacks so many rows that its holidays cannot be told from the rest."""
    return _gaps(days.astype("datetime64[D]").tobytes())


# The assets of one panel mostly have the same days.
@lru_cache(maxsize=8)
def _gaps(packed: bytes) -> Gaps:
    days = np.frombuffer(packed, "datetime64[D]")
    follows, sparse = np.zeros((2, len(days)), dtype=bool)
    previous, years = np.append(days[:1], days[:-1]), list(years_of(len(days)))
    for year in years:
        counts = np.bincount(weekdays(days[year]), minlength=_WEEK)
        usual = _usual_weekdays(counts)
        follows[year] = _skips_a_weekday(previous[year], days[year], usual)
        # An exchange may rest on one weekday for months, as New York did on Wednesdays in 1968.
        usual[np.where(usual, counts, len(days) + 1).argmin()] = False
        gaps = _skips_a_weekday(previous[year], days[year], usual)
        sparse[year] = gaps.sum() >= _FEWEST_GAPS and gaps.mean() > _MOST_AFTER_HOLIDAYS
        if len(years) < _FEWEST_YEARS and follows[year].sum() > _MOST_SINGLE_CLOSURES:
            sparse[year] |= len(one_off_closures(days[year])) > _MOST_SINGLE_CLOSURES
    if len(years) >= _FEWEST_YEARS and follows.any():
        after_one_off = np.isin(np.arange(len(days)), days.searchsorted(one_off_closures(days)))
        each = pd.Series([after_one_off[year].sum() for year in years])
        nearby = each.rolling(_YEARS_JUDGED, center=True, min_periods=1).median()
        for year, count, usual_count in zip(years, each, nearby, strict=True):
            sparse[year] |= usual_count >= _MOST_ONE_OFFS and count >= _MOST_ONE_OFFS / 2
    follows.flags.writeable = sparse.flags.writeable = False
    return Gaps(follows, sparse)


def _skips_a_weekday(previous: Days, days: Days, usual: Flags) -> Flags:
    return np.asarray(np.busday_count(previous + ONE_DAY, days, weekmask=usual.tolist()) > 0)


def _usual_weekdays(counts: Matrix) -> Flags:
    return np.asarray(counts >= _USUAL_SHARE * np.sort(counts)[-3])


def one_off_closures(days: Days) -> Days:
    """The single working days without a row that other years do not share, by any calendar."""
    dates = np.arange(days[0], days[-1] + ONE_DAY)
    usual = _working_days(days, dates)
    closed = usual & ~np.isin(dates, days)
    among = closed[usual]
    lone = np.flatnonzero(usual)[among & ~np.roll(among, 1) & ~np.roll(among, -1)]
    if not len(lone):
        return days[:0]

    def recurs(twins: Days, share: float, slack: int = 0) -> Flags:
        """`twins` are each closure's dates in the other years, give or take `slack` days."""
        places = (twins - dates[0]).astype(int)[..., None] + np.arange(-slack, slack + 1)
        known, places = (places >= 0) & (places < len(dates)), places.clip(0, len(dates) - 1)
        hits = (closed[places] & known).any(axis=2)
        chances = hits | (usual[places] & known).all(axis=2)
        return np.asarray(hits.sum(axis=1) >= np.maximum(share * chances.sum(axis=1), 1 + slack))

    closures, found = dates[lone], np.zeros(len(lone), dtype=bool)
    for twins in _solar_twins(closures):
        found |= recurs(twins, _RECURS)
    # A holiday that falls on a weekend may be kept on the Friday or the Monday.
    for shift in (-2, -1, 1):
        beside = (lone + shift).clip(0, len(dates) - 1)
        found |= ~usual[beside] & recurs(_same_dates(dates[beside]), _RECURS_NEARBY)
    # The Hijri year has twelve lunations. Chinese, Hindu and Hebrew years keep up with the sun.
    for lunations in (12 * _OTHER_YEARS, np.round(_OTHER_YEARS * DAYS_A_YEAR / LUNATION_DAYS)):
        steps = np.round(lunations * LUNATION_DAYS).astype(int) * ONE_DAY
        found |= recurs(closures[:, None] + steps, _RECURS_NEARBY, slack=1)
    return closures[~found]


def _working_days(days: Days, dates: Days) -> Flags:
    """Mark the dates on a year's five busiest weekdays, outside holes too long for a holiday."""
    rows = days.searchsorted(dates)
    usual = np.zeros((len(days), _WEEK), dtype=bool)
    for year in years_of(len(days)):
        counts = np.bincount(weekdays(days[year]), minlength=_WEEK)
        usual[year] = _usual_weekdays(counts) & (counts >= np.sort(counts)[-_WORKING_DAYS])
    is_seen = np.diff(days, prepend=days[0]).astype(int) <= _LONGEST_CLOSURE
    return usual[rows, weekdays(dates)] & is_seen[rows]


def _same_dates(days: Days) -> Days:
    months = days.astype("datetime64[M]")
    others = months[:, None] + (12 * _OTHER_YEARS).astype("timedelta64[M]")
    return others.astype("datetime64[D]") + (days - months)[:, None]


def _solar_twins(days: Days) -> list[Days]:
    """In other years: the same date, weekday from the month's start or end, and day from Easter."""
    same, index = _same_dates(days), pd.DatetimeIndex(days)
    into_week = (index.day.to_numpy() - 1) % _WEEK
    into_week_from_end = _WEEK - 1 - (index.days_in_month - index.day).to_numpy() % _WEEK
    starts = [same - into[:, None] * ONE_DAY for into in (into_week, into_week_from_end)]
    by_weekday = [start + (days[:, None] - start).astype(int) % _WEEK * ONE_DAY for start in starts]
    years = index.year.to_numpy()[:, None] + np.append(0, _OTHER_YEARS)
    easters = np.array([easter(year) for year in range(years.min(), years.max() + 1)], "M8[D]")
    own, others = np.hsplit(easters[years - years.min()], [1])
    return [same, *by_weekday, days[:, None] + (others - own)]
