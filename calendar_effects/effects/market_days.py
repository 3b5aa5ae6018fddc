"""A market's trading days, from which every calendar label is read."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import WEEKDAYS, as_days
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.calendars import sessions_around
from calendar_effects.data.cleaning import after_holes
from calendar_effects.data.exchanges import likely_exchanges
from calendar_effects.data.missing_rows import find_gaps
from calendar_effects.data.panel import Panel
from calendar_effects.effects.closures import unscheduled_closures

# A weekday is usual at a date if it traded in this share of so many weeks.
_USUAL_SHARE, _WEEKS_OF_HABIT = 0.5, 8
_MARGIN = pd.Timedelta(days=30)
_SUNDAY = WEEKDAYS.index("Sunday")
_WEEK = pd.Timedelta(days=7)


def _share_of_earlier_weeks(traded: pd.Series) -> pd.Series:
    """For each date, the mean of the same weekday's values in the rows that come before it."""
    by_weekday = traded.groupby(traded.index.day_of_week)
    return by_weekday.transform(lambda weeks: weeks.shift().rolling(_WEEKS_OF_HABIT, 1).mean())


class _Margins(NamedTuple):
    """Dates outside the data: `usual` weekdays, `trading` days, and those only `assumed`."""

    usual: pd.DatetimeIndex
    trading: pd.DatetimeIndex
    assumed: pd.DatetimeIndex


class MarketDays:
    """The panel's trading days, carried a month past both ends.

    Monthly rows are their own `days`, each its month's last, and show no closure.
    """

    def __init__(self, panel: Panel) -> None:
        self.observed = panel.days
        self.frequency = panel.frequency
        self.exchange = panel.exchange
        self._returns = panel.returns

    @property
    def assets(self) -> set[str]:
        return set(map(str, self._returns.columns))

    @cached_property
    def likely_exchanges(self) -> tuple[str, ...]:
        """The stated exchange, or else those that the dates fit equally well."""
        if self.exchange:
            return (self.exchange,)
        return likely_exchanges(self._returns, self.observed)

    @cached_property
    def _holes(self) -> list[pd.DatetimeIndex]:
        """Stretches without a row that are too long for a holiday: unseen, not closed."""
        after = after_holes(as_days(self.observed))
        return [pd.date_range(*self.observed[[i - 1, i]], inclusive="neither") for i in after]

    @cached_property
    def _habit(self) -> pd.DataFrame:
        """For every date, whether its weekday usually traded in the weeks `before`, and `after`."""
        dates = pd.date_range(self.observed[0], self.observed[-1])
        traded = pd.Series(dates.isin(self.observed), dates, dtype=float)
        for hole in self._holes:
            traded[hole] = np.nan
        before = _share_of_earlier_weeks(traded)
        after = _share_of_earlier_weeks(traded[::-1])[::-1]
        # The first and the last week have only one side, which then stands for both.
        shares = pd.DataFrame({"before": before.fillna(after), "after": after.fillna(before)})
        return shares >= _USUAL_SHARE

    def is_regular(self, days: pd.DatetimeIndex) -> np.ndarray:
        """False for a special session, such as one Saturday in a five-day market."""
        return self._habit.any(axis=1).reindex(days).to_numpy(dtype=bool)

    @cached_property
    def _margins(self) -> _Margins:
        if self.frequency != Frequency.DAILY:
            return _Margins(*[self.observed[:0]] * 3)
        first, last = self.observed[[0, -1]]
        earlier = pd.date_range(first - _MARGIN, first, inclusive="left")
        later = pd.date_range(last, last + _MARGIN, inclusive="right")
        before, after = self._habit["before"], self._habit["after"]
        stretches = [(earlier, after[:7]), (later, before[-7:])]
        stretches += [(hole, before[before.index < hole[0]][-7:]) for hole in self._holes]
        usual = assumed = pd.DatetimeIndex([])
        for dates, edge in stretches:
            usual = usual.union(dates[dates.day_of_week.isin(edge.index[edge].day_of_week)])
            assumed = assumed.union(dates)
        trades_new_year = (self.observed.day_of_year == 1).any() or _SUNDAY in usual.day_of_week
        trading = usual if trades_new_year else usual[usual.day_of_year != 1]
        if self.exchange:
            sessions = sessions_around(self.exchange, as_days(self.observed))
            known = assumed[sessions.covers(as_days(assumed))]
            trading = trading.difference(known).union(known[np.isin(as_days(known), sessions.days)])
            assumed = assumed.difference(known)
        return _Margins(usual, trading, assumed)

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        """The observed days, and those taken for trading days beyond them and in long holes."""
        return self.observed.union(self._margins.trading)

    @cached_property
    def closures(self) -> pd.DatetimeIndex:
        """The dates without trading that fall on a usual trading weekday.

        Where rows are missing a gap may be a closure or not, and is none of these.
        """
        nearest_rows = self.observed.get_indexer(self._gaps, method="bfill")  # -1 after the last
        return self._gaps[~self.observed[nearest_rows].isin(self.sparse_days)]

    @cached_property
    def _gaps(self) -> pd.DatetimeIndex:
        if self.frequency != Frequency.DAILY:
            return self.observed[:0]
        usual = self._habit.index[self._habit.all(axis=1)].union(self._margins.usual)
        closed = usual.difference(self.days)
        return closed[(closed > self.days[0]) & (closed < self.days[-1])]

    @cached_property
    def sparse_days(self) -> pd.DatetimeIndex:
        """The days of the years in which so many rows are lost that holidays cannot be told."""
        if self.exchange:
            return self.observed[:0]
        return self.observed[find_gaps(as_days(self.observed)).sparse]

    def before_closure(self, days: pd.DatetimeIndex) -> np.ndarray:
        """Mark the last trading day before each closure."""
        return days.isin(self.days[self.days.searchsorted(self.closures) - 1])

    def holiday_eves(
        self, days: pd.DatetimeIndex, with_unscheduled: bool = False
    ) -> tuple[pd.DatetimeIndex, list[Note]]:
        """The last trading days before closures that were known in advance, and notes on `days`."""
        eves = self.days[self.before_closure(self.days)]
        if with_unscheduled:
            return eves, []
        unscheduled = unscheduled_closures(next(iter(self.likely_exchanges), None))
        if unscheduled is None:
            return eves, [Note("every_closure", self._why_every_closure_counts())]
        # A storm that follows a holiday leaves the holiday's eve as it was.
        first_closed = self.closures[self.closures.searchsorted(eves)]
        surprised = first_closed.isin(unscheduled)
        what = "Days before an unscheduled closure, which is no holiday"
        notes = day_notes("unscheduled_closures", what, as_days(eves[surprised].intersection(days)))
        return eves[~surprised], notes

    def _why_every_closure_counts(self) -> Message:
        counted = "Every closure was counted as a holiday, even one that nobody foresaw"
        if self.likely_exchanges:
            exchange = self.likely_exchanges[0]
            return Message.joined(counted, f": those of {exchange} are not on record here.")
        way_out = Message(". {--calendar} leaves those out for the US, Hong Kong and Japan.")
        return Message.joined(counted, way_out)

    def after_closure(self, days: pd.DatetimeIndex) -> np.ndarray:
        """Mark the days whose returns span a closure, or missing rows that may hide one."""
        return days.isin(self.days[self.days.searchsorted(self._gaps)])

    def edge_notes(self, days: pd.DatetimeIndex) -> list[Note]:
        """Say so where a label in `days` may rest on dates that no one has seen."""
        assumed = self._margins.assumed
        if not ((assumed >= days[0] - _WEEK) & (assumed <= days[-1] + _WEEK)).any():
            return []
        message = Message(
            "Beyond the ends of the data, and in any long hole, the usual weekdays were "
            "taken as trading days (and 1 January as a holiday, unless the market trades "
            "on it or on Sundays). {--calendar} uses the exchange's own days."
        )
        return [Note("calendar_edge", message)]
