"""What a row of a panel is: its noun, how many make a year, and how far apart they may lie."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from calendar_effects.common.dates import DAYS_A_YEAR, Days, typical_gap

# The typical number of days from one row to the next.
WIDEST_DAILY_GAP = 4
# A month's leaves room for weekends and holidays.
NARROWEST_MONTHLY_GAP, WIDEST_MONTHLY_GAP = 25, 35
_FEWEST_TO_JUDGE = 3


class _Row(NamedTuple):
    noun: str
    rows_a_year: int
    rows_with_holidays: int
    longest_hole: int


class Frequency(StrEnum):
    """How often a panel has a row. It equals its name in the JSON."""

    DAILY = "daily"
    MONTHLY = "monthly"

    @property
    def noun(self) -> str:
        return _ROWS[self].noun

    @property
    def rows_a_year(self) -> int:
        """As the field counts them for a market with a five-day week."""
        return _ROWS[self].rows_a_year

    @property
    def rows_with_holidays(self) -> int:
        """The rows of a year in a file that has one for each holiday too."""
        return _ROWS[self].rows_with_holidays

    @property
    def longest_hole(self) -> int:
        """The most calendar days from one row to the next, unless rows are missing."""
        return _ROWS[self].longest_hole

    @property
    def usual_move(self) -> float:
        """The size of a row's return, as a multiple of a day's."""
        return (Frequency.DAILY.rows_a_year / self.rows_a_year) ** 0.5


_ROWS = {
    # Three weeks are longer than any holiday, China's New Year included.
    Frequency.DAILY: _Row("day", 252, 260, 21),
    Frequency.MONTHLY: _Row("month", 12, 12, 45),
}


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
