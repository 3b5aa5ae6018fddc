"""Days as arrays, what a row of a panel is and the unit of its returns, and the sample period."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from numbers import Integral
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.text import bp, framed, number
from calendar_effects.errors import InputError

# --- Days as arrays, and their names.


_CHUNK = 1 << 16

Days: TypeAlias = NDArray[np.datetime64]

ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
DAYS_A_YEAR, MONTHS_A_YEAR, LUNATION_DAYS = 365.25, 12, 29.530588861

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
SATURDAY, SUNDAY = WEEKDAYS.index("Saturday"), WEEKDAYS.index("Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)


def as_days(index: pd.Index) -> Days:
    return index.to_numpy().astype("datetime64[D]")


def as_index(days: Days, name: str | None = None) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name=name)


def weekdays(days: Days) -> NDArray[np.int64]:
    """Monday is 0."""
    return (days.astype("datetime64[D]").view(np.int64) + 3) % 7


def typical_gap(days: Days) -> int:
    """The median number of days from one distinct date to the next; 1 for a single date."""
    stamps = days.view(np.int64)
    first = stamps.min()
    occurs = np.zeros(stamps.max() - first + 1, dtype=bool)
    for start in range(0, len(stamps), _CHUNK):
        occurs[stamps[start : start + _CHUNK] - first] = True
    gaps = np.sort(np.diff(np.flatnonzero(occurs)))
    return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 1


# --- What a row of a panel is: its noun, how many make a year, and how far apart they may lie.


# The typical number of days from one row to the next.
WIDEST_DAILY_GAP = 4
# A month's leaves room for weekends and holidays.
NARROWEST_MONTHLY_GAP, WIDEST_MONTHLY_GAP = 25, 35
_FEWEST_TO_JUDGE = 3


class Frequency(StrEnum):
    """How often a panel has a row. It equals its name in the JSON."""

    DAILY = "daily"
    MONTHLY = "monthly"

    @property
    def noun(self) -> str:
        return "day" if self is Frequency.DAILY else "month"

    @property
    def rows_a_year(self) -> int:
        """As the field counts them for a market with a five-day week."""
        return 252 if self is Frequency.DAILY else MONTHS_A_YEAR

    @property
    def rows_with_holidays(self) -> int:
        """The rows of a year in a file that has one for each holiday too."""
        return 260 if self is Frequency.DAILY else MONTHS_A_YEAR

    @property
    def longest_hole(self) -> int:
        """The most calendar days from one row to the next, unless rows are missing."""
        # Three weeks are longer than any holiday, China's New Year included.
        return 21 if self is Frequency.DAILY else 45

    @property
    def usual_move(self) -> float:
        """The size of a row's return, as a multiple of a day's."""
        return (Frequency.DAILY.rows_a_year / self.rows_a_year) ** 0.5


def spacing(days: Days) -> Frequency | None:
    """The frequency that distinct dates have, or None for weekly, quarterly and other rows."""
    gap = typical_gap(days)
    if gap <= WIDEST_DAILY_GAP or len(days) < _FEWEST_TO_JUDGE:
        return Frequency.DAILY
    one_a_month = len(np.unique(days.astype("datetime64[M]"))) == len(days)
    if one_a_month and NARROWEST_MONTHLY_GAP <= gap <= WIDEST_MONTHLY_GAP:
        return Frequency.MONTHLY
    return None


def rows_a_year(days: Days, frequency: Frequency) -> float:
    """How many of these rows come in a year, leaving out long holes in the data."""
    steps = np.diff(days).astype(int)
    steps = steps[steps <= frequency.longest_hole]
    if frequency != Frequency.DAILY or not len(steps):
        return frequency.rows_a_year
    return DAYS_A_YEAR / float(steps.mean())


# --- A stretch of dates in every year.


DATES_A_YEAR = 365
_COMMON_YEAR = pd.date_range("2001-01-01", "2001-12-31")


def date_numbers(days: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Each day's place in a common year, from 0. 29 February counts as the 28th."""
    is_shifted = days.is_leap_year & (days.day_of_year >= 31 + 29)
    return np.asarray(days.day_of_year - 1 - is_shifted, dtype=np.int64)


class Season(NamedTuple):
    """Both ends are `date_numbers`, and are included. It may run over the turn of the year."""

    start: int
    end: int

    @property
    def length(self) -> int:
        return (self.end - self.start) % DATES_A_YEAR + 1

    def holds(self, days: pd.DatetimeIndex) -> NDArray[np.bool_]:
        return (date_numbers(days) - self.start) % DATES_A_YEAR < self.length

    @property
    def name(self) -> str:
        return " to ".join(f"{day.day} {MONTHS[day.month - 1]}" for day in _COMMON_YEAR[list(self)])

    @property
    def as_effect(self) -> str:
        """As `effect=` takes it."""
        ends = _COMMON_YEAR[list(self)]
        return "-".join(f"{MONTHS[day.month - 1][:3].lower()}{day.day}" for day in ends)

    @property
    def ends(self) -> list[str]:
        """Both as MM-DD."""
        return list(_COMMON_YEAR[list(self)].strftime("%m-%d"))


# --- The span of dates that a study covers.


DateLike: TypeAlias = str | date


@dataclass(frozen=True)
class Window:
    """Both ends are included. An open end runs as far as the data."""

    start: date | None = None
    end: date | None = None

    @classmethod
    def of(cls, year: int | None, start: DateLike | None, end: DateLike | None) -> "Window":
        if year is not None:
            if start is not None or end is not None:
                raise InputError(Message("Give {--year}, or {--start} and {--end}, but not both."))
            return cls.of_years(year, year)
        window = cls(as_date(start, "start"), as_date(end, "end"))
        if window.start and window.end and window.start > window.end:
            first, last = Flag("start", window.start), Flag("end", window.end)
            raise InputError(Message.joined(first, " is after ", last, ". Swap them."))
        return window

    @classmethod
    def of_years(cls, first: int, last: int) -> "Window":
        for year in (first, last):
            if not isinstance(year, Integral) or not 1800 <= int(year) < 2200:
                raise InputError(
                    f"{year!r} is not a year. Give a number of four digits, such as 2020."
                )
        return cls(date(first, 1, 1), date(last, 12, 31))

    @property
    def years(self) -> str | None:
        """`2020` or `1963-1972`, if the sample period is made of whole years."""
        start, end = self.start, self.end
        if not start or not end or (start.month, start.day, end.month, end.day) != (1, 1, 12, 31):
            return None
        return str(start.year) if start.year == end.year else f"{start.year}-{end.year}"

    @property
    def first_year(self) -> int | None:
        return self.start.year if self.start else None

    @property
    def last_year(self) -> int | None:
        return self.end.year if self.end else None

    def as_slice(self) -> slice:
        """For `.loc` on a frame with dates for its index."""
        return slice(self.start and str(self.start), self.end and str(self.end))


def as_date(value: DateLike | None, keyword: str) -> date | None:
    """A year or a month stands for its first day or, as an `end`, for its last."""
    if value is None:
        return None
    try:
        if re.fullmatch(r"[12]\d{3}(-\d\d?)?", str(value)):
            period = pd.Period(str(value))
            day = period.asfreq("D", "end" if keyword == "end" else "start")
            return date(day.year, day.month, day.day)
        return datetime.fromisoformat(str(value)).date()
    except ValueError:
        message = Message.joined(
            Flag(keyword, value), " is not a date. Write it as 2015-06-30, 2015-06 or 2015."
        )
        raise InputError(message) from None


# --- The unit in which returns are shown: basis points for days, and percent for months.


_BP_IN_A_PERCENT = 100


class Unit(NamedTuple):
    """How to show a row's return, which records always hold in basis points."""

    frequency: Frequency

    @property
    def row(self) -> str:
        """A row's noun: day or month."""
        return self.frequency.noun

    @property
    def rows(self) -> str:
        return f"{self.row}s"

    @property
    def _in_percent(self) -> bool:
        return self.frequency == Frequency.MONTHLY

    @property
    def symbol(self) -> str:
        return "%" if self._in_percent else "bp"

    @property
    def name(self) -> str:
        """As an axis or a legend gives it: "basis points a day"."""
        return f"{'percent' if self._in_percent else 'basis points'} a {self.row}"

    @property
    def scale(self) -> float:
        """What turns basis points into this unit."""
        return 1 / _BP_IN_A_PERCENT if self._in_percent else 1

    def group(self, name: str) -> str:
        """A group's name as it is shown: the background of monthly rows is "Other months"."""
        return f"Other {self.rows}" if name == "Other days" else name

    def date(self, day: str) -> str:
        """A row's ISO date as it is shown: a month has no day."""
        return day[:7] if self.frequency == Frequency.MONTHLY else day

    def reworded(self, text: str) -> str:
        """Our own words about days, as they are said of these rows."""
        if self.frequency == Frequency.DAILY:
            return text
        return re.sub(r"\bday(?=s?\b)", self.row, text.replace("on some days", "in some days"))

    def cell(self, value_bp: float | None, signed: bool = True) -> str:
        """A figure for a table, without the unit."""
        if value_bp is None or not self._in_percent:
            return bp(value_bp, signed)
        return number(value_bp * self.scale, signed=signed)

    def scaled(self, value_bp: float | None) -> str:
        """A figure without the unit or a plus, with the digits that a fraction of a bp needs."""
        return number(None if value_bp is None else value_bp * self.scale)

    def amount(self, value_bp: float | None, signed: bool = True) -> str:
        """A figure for a sentence: "+3.2 bp" or "+1.25%"."""
        return framed(self.cell(value_bp, signed), after="%" if self._in_percent else " bp")
