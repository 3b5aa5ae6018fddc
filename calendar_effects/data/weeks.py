"""Assets of one panel that trade in different weeks, such as New York's and Tel Aviv's."""

import numpy as np
import pandas as pd

from calendar_effects.common.dates import WEEKDAYS, Days, as_days, weekdays
from calendar_effects.common.formatting import examples, in_words
from calendar_effects.common.frequency import Frequency, spacing
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.reading.quotes import Flags, Matrix
from calendar_effects.data.spans import listed, years_of

_SHORTEST_WEEK = 5
# It takes this many weeks to show that an asset never trades on a weekday, and more to warn of it.
_FEWEST_WEEKS, _WEEKS_TO_WARN = 4, 8
# A market may open on this share of its weekends.
_SPECIAL_SESSIONS = 0.1
# With more of its assets away than this, a portfolio is another one, with another volatility.
_MOST_AWAY = 0.1
# A market that trades on this share of all days has no weekends.
_ALWAYS_OPEN = 0.95


def trades_every_day(days: pd.DatetimeIndex) -> bool:
    return len(days) > len(WEEKDAYS) and len(days) >= _ALWAYS_OPEN * ((days[-1] - days[0]).days + 1)


def _by_weekday(marked: Flags, weekday: Matrix) -> Matrix:
    return np.array([marked[weekday == day].sum(axis=0) for day in range(7)])


def own_weekends(active: Flags, days: Days, given: Flags | None = None) -> Flags:
    """The idle cells of a weekday on which an asset is hardly ever `active`, unlike on five others.

    An asset lives from its first `given` cell to its last, which by default are the active ones.
    Exchanges change their weeks, so each year is judged by itself.
    """
    weekends = np.zeros(active.shape, dtype=bool)
    weekday = weekdays(days)
    if len(np.unique(weekday)) <= _SHORTEST_WEEK or spacing(days) is Frequency.MONTHLY:
        return weekends
    living = listed(active if given is None else given)
    # A first price may have been filled in, and has none before it to show that.
    telling = np.zeros_like(active)
    telling[1:] = active[1:] & living[:-1]
    # One special session shows no habit, but those that sit it out may be most of the panel.
    thin = 2 * active.sum(axis=1) < living.sum(axis=1)
    for year in years_of(len(days)):
        day = weekday[year]
        seen, possible = _by_weekday(telling[year], day), _by_weekday(living[year], day)
        usual = (possible >= _FEWEST_WEEKS) & (2 * seen >= possible)
        never = (seen <= _SPECIAL_SESSIONS * possible) & (usual.sum(axis=0) >= _SHORTEST_WEEK)
        shown = (possible >= _FEWEST_WEEKS)[day] | thin[year, None]
        weekends[year] = never[day] & shown & living[year] & ~active[year]
    return weekends


def carry_over(weekends: Flags, closes: Matrix) -> None:
    """Repeat each asset's last close on its own weekends, which are no gap in its prices."""
    for row in np.flatnonzero(weekends.any(axis=1)):
        closes[row, weekends[row]] = closes[row - 1, weekends[row]]


def weekend_days(returns: pd.DataFrame) -> Flags:
    """Mark the days that are the weekend of over a tenth of the living assets.

    Such a day holds other assets than the rest, which a test would take for a calendar effect.
    """
    present, days = returns.notna().to_numpy(), as_days(returns.index)
    away, living = own_weekends(present, days).sum(axis=1), listed(present).sum(axis=1)
    marked = np.zeros(len(days), dtype=bool)
    # A weekday goes as a whole, since a stray last Friday would be a group of one day.
    for year in years_of(len(days)):
        day = weekdays(days[year])
        mostly_away = np.bincount(day, away[year]) > _MOST_AWAY * np.bincount(day, living[year])
        marked[year] = mostly_away[day]
    return marked


def mixed_weeks(present: Flags, days: Days, assets: list[str]) -> list[Note]:
    """Warn of assets that never have a return on a weekday that is usual for others."""
    counts = _by_weekday(present, weekdays(days))
    usual = counts.max(axis=1) > counts.max() / 2
    judged = counts.max(axis=0) >= _WEEKS_TO_WARN
    lacking = [assets[i] for i in np.flatnonzero(judged & (counts[usual] == 0).any(axis=0))]
    if not lacking:
        return []
    weeks: dict[str, list[str]] = {}
    for i in np.flatnonzero(judged):
        weeks.setdefault(_week_name(usual & (counts[:, i] > 0)), []).append(assets[i])
    named = examples([f"{week} ({examples(names)})" for week, names in weeks.items()])
    what = (
        f"The assets trade in different weeks: {named}. Weekdays are best tested for each week's "
        "assets apart. Assets with no return on a weekday that others have"
    )
    return listing("mixed_weeks", what, lacking, warning=True)


def _week_name(open_on: Flags) -> str:
    """`Sunday to Thursday`, or the days one by one where they do not follow each other."""
    firsts = np.flatnonzero(open_on & ~np.roll(open_on, 1))
    lasts = np.flatnonzero(open_on & ~np.roll(open_on, -1))
    if open_on.all():
        return "every day"
    if len(firsts) == 1 and firsts[0] != lasts[0]:
        return f"{WEEKDAYS[firsts[0]]} to {WEEKDAYS[lasts[0]]}"
    return in_words([WEEKDAYS[day] for day in np.flatnonzero(open_on)] or ["other days"])
