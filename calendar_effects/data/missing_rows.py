"""Tell the rows that a file has lost from holidays, by its dates alone.

Holidays are few, and come back each year. Lost rows may be many, and fall anywhere.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil.easter import easter

from calendar_effects.common.dates import DAYS_A_YEAR, LUNATION_DAYS, ONE_DAY, Days, weekdays
from calendar_effects.common.frequency import Frequency
from calendar_effects.data.reading.quotes import Flags, Matrix
from calendar_effects.data.spans import years_of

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


class Gaps(NamedTuple):
    """For each row: whether it `follows` a usual weekday with no row, and is in a `sparse` year."""

    follows: Flags
    sparse: Flags


def find_gaps(days: Days) -> Gaps:
    """A year is sparse if it lacks so many rows that its holidays cannot be told from the rest."""
    follows, sparse = np.zeros((2, len(days)), dtype=bool)
    previous, years = np.append(days[:1], days[:-1]), list(years_of(len(days)))
    for year in years:
        counts = np.bincount(weekdays(days[year]), minlength=_WEEK)
        usual = _usual_weekdays(counts)
        follows[year] = (
            np.busday_count(previous[year] + ONE_DAY, days[year], weekmask=usual.tolist()) > 0
        )
        # An exchange may rest on one weekday for months, as New York did on Wednesdays in 1968.
        usual[np.where(usual, counts, len(days) + 1).argmin()] = False
        gaps = np.busday_count(previous[year] + ONE_DAY, days[year], weekmask=usual.tolist()) > 0
        sparse[year] = gaps.sum() >= _FEWEST_GAPS and gaps.mean() > _MOST_AFTER_HOLIDAYS
        if len(years) < _FEWEST_YEARS and follows[year].sum() > _MOST_SINGLE_CLOSURES:
            sparse[year] |= len(one_off_closures(days[year])) > _MOST_SINGLE_CLOSURES
    if len(years) >= _FEWEST_YEARS and follows.any():
        after_one_off = np.isin(np.arange(len(days)), days.searchsorted(one_off_closures(days)))
        each = pd.Series([after_one_off[year].sum() for year in years])
        nearby = each.rolling(_YEARS_JUDGED, center=True, min_periods=1).median()
        for year, count, usual_count in zip(years, each, nearby, strict=True):
            sparse[year] |= usual_count >= _MOST_ONE_OFFS and count >= _MOST_ONE_OFFS / 2
    return Gaps(follows, sparse)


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
    is_seen = np.diff(days, prepend=days[0]).astype(int) <= Frequency.DAILY.longest_hole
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
