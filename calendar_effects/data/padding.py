"""Find the values that were filled in where nothing traded: flat ends, weekends and holidays.

A filled value is an unchanged price, but so is a quiet day. Each rule therefore asks for more
stillness than the asset's own habits could give by chance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from calendar_effects.common.dates import WEEKDAYS, Days, Frequency, as_days, spacing, weekdays
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples, in_words
from calendar_effects.readers.quotes import Flags, Matrix, Quotes

_SHORTEST_WEEK = 5
# It takes this many weeks to show that an asset never trades on a weekday, and more to warn of it.
_FEWEST_WEEKS, _WEEKS_TO_WARN = 4, 8
# A market may open on this share of its weekends.
_SPECIAL_SESSIONS = 0.1
# With more of its assets away than this, a portfolio is another one, with another volatility.
_MOST_AWAY = 0.1
# A market that trades on this share of all days has no weekends.
_ALWAYS_OPEN = 0.95

# A flat end is this long at least, and would come by chance less often than this.
_SHORTEST_FLAT_END, _CHANCE_OF_A_FLAT_END = 5, 1e-6
# An asset's habit of standing still is judged on the days next to its flat end.
_DAYS_OF_HABIT, _FEWEST_DAYS_OF_HABIT = 60, 10
# An asset that stands still on most days may do so for this many trading days.
_THIN_TRADING, _LONGEST_LULL = 0.5, 120
# A pegged asset spends half its life this near to the price at which it rests.
_PEG_BAND = 0.005
# A rate or a money fund falls on fewer of its moves than this.
_FEWEST_FALLS = 0.1

# With this many assets, a row on which none moved is no trading day, whatever their habits.
_WIDE_ENOUGH = 5
# A weekday was filled in if it is idle this often, unless the asset is idle on most days anyway.
_NEARLY_ALWAYS, _MOST_IDLE_ROWS = 0.9, 0.6
# With fewer than this, only their volumes can show a holiday.
_FEWEST_STILL = 3
# On a filled holiday this share of the assets may move, and always one of a wide panel.
_MOST_MOVERS = 0.05
# The share of the living assets that must stand still.
_FEWEST_STILL_SHARE = 0.8
# The share of the days taken for holidays that chance may account for.
_MOST_BY_CHANCE = 0.02
_LONGEST_HOLIDAY = 10


@dataclass
class Activity:
    """For each cell, whether it was `given` a value, and whether that stood `still` or `moved`."""

    given: Flags
    still: Flags
    moved: Flags

    def erase(self, cells: Flags) -> None:
        for flags in (self.given, self.still, self.moved):
            flags[cells] = False

    def idle_rows(self) -> Flags:
        return np.logical_and(self.given.any(axis=1), (self.still | ~self.given).all(axis=1))


# --- Flat ends: a dead asset's last price, or a late listing's first.


def flat_ends(quotes: Quotes, activity: Activity) -> tuple[Flags, Flags, list[Note]]:
    """The cells that repeat a dead asset's last price, or a late listing's first.

    The second matrix marks the zero returns that go with them, for as long as the asset would not
    yet have seemed dead.
    """
    padded = np.zeros_like(activity.still)
    not_yet_dead = np.zeros_like(padded)
    cases: list[str] = []
    for column in _with_still_ends(activity):
        by_return = quotes.by_return[column]
        values = (quotes.returns if by_return else quotes.prices)[:, column]
        rows = np.flatnonzero(~np.isnan(values))
        with np.errstate(all="ignore"):
            moves = np.log1p(values[rows]) if by_return else np.diff(np.log(values[rows]))
        # In either direction of time, the flat end is the last rows.
        for word, step in (("from", 1), ("until", -1)):
            flat = rows[::step][len(rows) - _flat_end(moves[::step], quotes.frequency) :]
            if len(flat) and not _traded(quotes.volumes, flat, np.array([column])):
                padded[flat, column] = True
                # A first price has no return, so the zeros of a flat start come a row later.
                zeros = np.sort(flat) if by_return or step == 1 else rows[1 : len(flat) + 1]
                not_yet_dead[zeros[: rows_to_seem_dead(quotes.frequency)], column] = True
                cases.append(f"{quotes.assets[column]} {word} {quotes.days[flat[0]]}")
    what = "Prices repeated to the end of the data or from its start, read as not listed"
    return padded, not_yet_dead, listing("flat_ends", what, cases, warning=True)


def rows_to_seem_dead(frequency: Frequency) -> int:
    """After half a year without a move, an asset is taken at the time to be gone."""
    return frequency.rows_a_year // 2


def _with_still_ends(activity: Activity) -> Matrix:
    """The few assets that stand still for some days after their last move or before their first."""
    columns = np.flatnonzero(np.count_nonzero(activity.still, axis=0) >= _SHORTEST_FLAT_END)
    given, still, moved = (m[:, columns] for m in (activity.given, activity.still, activity.moved))
    ever = np.logical_or.accumulate
    after_last = (still & ~ever(moved[::-1])[::-1]).sum(axis=0)
    # An asset's first price counts as a move, though it shows none.
    before_first = (still[1:] & ~ever(moved[1:] & ever(given[:-1]))).sum(axis=0) + still[0]
    return columns[np.maximum(after_last, before_first) >= _SHORTEST_FLAT_END]


def _flat_end(moves: Matrix, frequency: Frequency) -> int:
    """The number of zeros with which the log returns end, if they are padding."""
    if len(moves) < _SHORTEST_FLAT_END or moves[-_SHORTEST_FLAT_END:].any() or not moves.any():
        return 0
    life = np.nan_to_num(moves[: np.flatnonzero(moves)[-1] + 1], neginf=-1)
    length, habit = len(moves) - len(life), life[-_DAYS_OF_HABIT:]
    chance = ((habit == 0).sum() + 1) / (len(habit) + 2)
    swings = (life < 0).sum() > _FEWEST_FALLS * np.count_nonzero(life)
    pegged = np.median(np.abs(np.cumsum(life[::-1]))) < _PEG_BAND
    unlikely = len(habit) >= _FEWEST_DAYS_OF_HABIT and chance**length < _CHANCE_OF_A_FLAT_END
    trading_days = length * Frequency.DAILY.rows_a_year / frequency.rows_a_year
    thinly_traded = chance > _THIN_TRADING and trading_days < _LONGEST_LULL
    return length if unlikely and swings and not (pegged or thinly_traded) else 0


def _traded(volumes: Matrix | None, rows: Matrix, columns: Matrix) -> bool:
    """Whether most of some cells have a volume, and not one that was filled in with the price."""
    if volumes is None:
        return False
    first = max(0, rows.min() - _DAYS_OF_HABIT)
    volumes, rows = volumes[first : rows.max() + _DAYS_OF_HABIT, columns], rows - first
    repeated = volumes == np.roll(volumes, 1, axis=0)
    others = np.delete(np.arange(len(volumes)), rows)
    copied = repeated[rows] & (2 * repeated[others].sum(axis=0) < len(others))
    return bool(((volumes[rows] > 0) & ~copied).mean() > 0.5)


# --- Whole rows that were filled in.


def unchanged_rows(days: Days, activity: Activity) -> Flags:
    """The rows on which nothing moved, in a wide panel or on a weekday that never moves."""
    idle = activity.idle_rows()
    if not idle.any():
        return idle
    never_moves = _nearly_always(idle, days, among=np.asarray(activity.given.any(axis=1)))
    never_moves &= idle.sum() < _MOST_IDLE_ROWS * len(days)
    return idle & (is_wide(activity) | never_moves[weekdays(days)])


def imputed_rows(quotes: Quotes) -> Flags:
    """The rows without a volume, where a weekday that never has one shows what they are."""
    untraded = without_volume(quotes)
    never_trades = _nearly_always(untraded, quotes.days, among=np.ones_like(untraded))
    return untraded & bool(never_trades.any())


def without_volume(quotes: Quotes) -> Flags:
    """The rows on which no asset has a volume, though the rows round them have."""
    if quotes.volumes is None:
        return np.zeros(len(quotes.days), dtype=bool)
    traded = np.asarray((quotes.volumes > 0).any(axis=1))
    return _short_runs(~traded) & bool(traded.any())


def filled_holidays(activity: Activity, volumes: Matrix | None) -> Flags:
    """The holidays of a narrow panel, and those on which a stray asset or two still moved."""
    holidays = _too_still_for_chance(activity)
    for row in np.flatnonzero(holidays):
        holidays[row] = not _traded(volumes, np.array([row]), np.flatnonzero(activity.still[row]))
    if volumes is not None:
        holidays |= _idle_without_volume(activity, volumes)
    return _short_runs(holidays)


def _too_still_for_chance(activity: Activity) -> Flags:
    still, present = activity.still.sum(axis=1), activity.given.sum(axis=1)
    movers = present - still
    allowed = np.where(present >= _WIDE_ENOUGH, np.maximum(1, _MOST_MOVERS * present), 0)
    found = (still >= _FEWEST_STILL) & (movers <= allowed)
    # A stray move is carried to the next day, which needs a trading day on both sides.
    ends = slice(None, None, max(1, len(found) - 1))
    found[ends] &= movers[ends] == 0
    if not found.any():
        return found
    found &= still >= _FEWEST_STILL_SHARE * listed(activity.given).sum(axis=1)
    for year in years_of(len(found)):
        rows = year.start + np.flatnonzero(found[year])
        days_given = activity.given[year].sum(axis=0)
        habit = activity.still[year].sum(axis=0).clip(1) / days_given.clip(1)
        # Any of the assets could have been the ones to move.
        log_chance = activity.still[rows] @ np.log(habit) + movers[rows] * np.log(present[rows])
        by_chance = np.exp(log_chance.clip(max=0)) * (year.stop - year.start)
        found[rows] = by_chance < _MOST_BY_CHANCE * len(rows)
    return found


def _idle_without_volume(activity: Activity, volumes: Matrix) -> Flags:
    """A lone asset with a volume of zero may be suspended, so its volume has to be blank."""
    idle = activity.idle_rows()
    last_busy = np.maximum.accumulate(np.where(activity.moved.any(axis=1), np.arange(len(idle)), 0))
    rows = np.flatnonzero(idle)
    stopped = (volumes[last_busy[rows]] > 0) & activity.still[rows]
    blank = (stopped & np.isnan(volumes[rows])).any(axis=1)
    idle[rows] = ~(volumes[rows] > 0).any(axis=1) & (blank | (stopped.sum(axis=1) > 1))
    return idle


def _nearly_always(marked: Flags, days: Days, among: Flags) -> Flags:
    """For each weekday, whether nearly all of its rows `among` those given are `marked`."""
    counts, rows = (_by_weekday(flags, weekdays(days)) for flags in (marked, among))
    return np.asarray((counts > 1) & (counts >= _NEARLY_ALWAYS * rows))


def is_wide(activity: Activity) -> Flags:
    return np.asarray(listed(activity.given).sum(axis=1) >= _WIDE_ENOUGH)


def _short_runs(marked: Flags) -> Flags:
    """The marked rows, less the runs that are too long for a holiday and so are suspensions."""
    runs = np.cumsum(~marked)
    return np.asarray(marked & (np.bincount(runs, marked)[runs] <= _LONGEST_HOLIDAY))


# --- Assets of one panel that trade in different weeks, such as New York's and Tel Aviv's.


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


def trades_every_day(days: pd.DatetimeIndex) -> bool:
    return len(days) > len(WEEKDAYS) and len(days) >= _ALWAYS_OPEN * ((days[-1] - days[0]).days + 1)


def _by_weekday(marked: Flags, weekday: Matrix) -> Matrix:
    return np.array([marked[weekday == day].sum(axis=0) for day in range(7)])


# --- Stretches of rows: an asset's life, and the years over which its habits are judged.


def listed(present: Flags) -> Flags:
    """The cells from each asset's first value to its last."""
    spans = present.copy()
    gappy = np.flatnonzero(~present.all(axis=0) & present.any(axis=0))
    first, after = (
        present[:, gappy].argmax(axis=0),
        len(present) - present[::-1, gappy].argmax(axis=0),
    )
    rows = np.arange(len(present))[:, None]
    spans[:, gappy] = (rows >= first) & (rows < after)
    return spans


def years_of(rows: int) -> Iterator[slice]:
    """Equal stretches of about a year of days, so that none at an end is too short to judge."""
    edges = np.linspace(
        0, rows, max(1, round(rows / Frequency.DAILY.rows_with_holidays)) + 1
    ).astype(int)
    return (slice(start, stop) for start, stop in pairwise(edges))
