"""A market's trading days, holidays and option expiries, from which the labels are read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import SUNDAY, WEEKDAYS, Frequency, as_days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.cleaning import after_holes
from calendar_effects.data.exchanges import find_gaps, likely_exchanges, sessions_around
from calendar_effects.data.panel import Panel
from calendar_effects.errors import InputError

# A weekday is usual at a date if it traded in this share of so many weeks.
_USUAL_SHARE, _WEEKS_OF_HABIT = 0.5, 8
_MARGIN = pd.Timedelta(days=30)
_WEEK = pd.Timedelta(days=7)

# Closures that traders did not know of at the close before, whose eves are no holiday eves. A day
# of mourning that was announced in time is a holiday like any other, and is not here.
# By exchange: what closed it, and the first day on which it stayed shut.
_UNSCHEDULED = {
    "XNYS": {
        "blizzard": "1888-03-12 1948-01-03 1969-02-10",
        "a president's death": "1901-09-14 1923-08-03 1963-11-25",
        "war": "1914-07-31 1945-08-15",
        "bank holiday": "1933-03-04 1933-03-06",
        "blackout": "1977-07-14",
        "hurricane": "1985-09-27 2012-10-29",
        "attack": "2001-09-11",
    },
    "XHKG": {
        "crash": "1987-10-20",
        "typhoon or rainstorm": (
            "1970-07-16 1970-09-14 1971-07-22 1973-07-17 1975-10-14 1978-07-26 1979-08-02 "
            "1980-05-21 1980-07-22 1981-07-06 1983-09-09 1985-06-24 1992-07-22 1993-09-17 "
            "1999-09-16 2001-07-06 2001-07-25 2008-08-06 2008-08-22 2011-09-29 2013-08-14 "
            "2016-08-02 2016-10-21 2017-08-23 2020-10-13 2021-10-13 2023-07-17 2023-09-01 "
            "2023-09-08 2024-09-06"
        ),
    },
    "XTKS": {"the emperor's death": "1989-01-07", "system failure": "2020-10-01"},
}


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
        traded = dates.isin(self.observed).astype(float)
        for hole in self._holes:
            traded[dates.isin(hole)] = np.nan
        before = _share_of_earlier_weeks(traded)
        after = _share_of_earlier_weeks(traded[::-1])[::-1]
        # The first and the last week have only one side, which then stands for both.
        shares = {
            "before": np.where(np.isnan(before), after, before),
            "after": np.where(np.isnan(after), before, after),
        }
        return pd.DataFrame(shares, dates) >= _USUAL_SHARE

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
        trades_new_year = (self.observed.day_of_year == 1).any() or SUNDAY in usual.day_of_week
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


def _share_of_earlier_weeks(traded: np.ndarray) -> np.ndarray:
    """For each of a run of dates, the mean of the same weekday's values in the weeks before."""
    week, count = len(WEEKDAYS), len(traded)
    padded = np.append(np.full(week * _WEEKS_OF_HABIT, np.nan), traded)
    earlier = np.array([padded[week * k : week * k + count] for k in range(_WEEKS_OF_HABIT)])
    with np.errstate(invalid="ignore"):
        return np.nansum(earlier, axis=0) / (~np.isnan(earlier)).sum(axis=0)


def unscheduled_closures(exchange: str | None) -> pd.DatetimeIndex | None:
    """The days on which such closures began, or None where there is no table."""
    if exchange not in _UNSCHEDULED:
        return None
    return pd.DatetimeIndex(" ".join(_UNSCHEDULED[exchange].values()).split())


def month_numbers(days: pd.DatetimeIndex) -> np.ndarray:
    """Number each day's calendar month."""
    return np.asarray(days.year * 12 + days.month)


def places_in(periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many days of its period come before each day, and how many after it."""
    by_period = pd.Series(periods).groupby(periods)
    return by_period.cumcount().to_numpy(), by_period.cumcount(ascending=False).to_numpy()


# --- The day on which an exchange's monthly options expire. A new exchange is a new row.


# It takes the market's trading days, and returns the expiries among them.
_Schedule = Callable[[pd.DatetimeIndex], pd.DatetimeIndex]
_INDIAS_TUESDAYS_FROM = pd.Timestamp("2025-09-01")


@dataclass(frozen=True)
class ExpiryRule:
    """A schedule, the same `in_words`, and the month in which such options were `first_listed`."""

    schedule: _Schedule
    in_words: str
    first_listed: str | None = None


def _on_or_before(frequency: str | pd.DateOffset) -> _Schedule:
    def schedule(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        due = pd.date_range(days[0], days[-1], freq=frequency)
        return days[days.searchsorted(due, side="right") - 1]

    return schedule


def _on_or_after(frequency: str) -> _Schedule:
    return lambda days: days[days.searchsorted(pd.date_range(days[0], days[-1], freq=frequency))]


def _last_session_but_one(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    _, to_end = places_in(month_numbers(days))
    return days[to_end == 1]


def _last_thursday_then_tuesday(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    last = (
        pd.offsets.LastWeekOfMonth(weekday=WEEKDAYS.index(day)) for day in ("Thursday", "Tuesday")
    )
    thursdays, tuesdays = (_on_or_before(offset)(days) for offset in last)
    return thursdays[thursdays < _INDIAS_TUESDAYS_FROM].union(
        tuesdays[tuesdays >= _INDIAS_TUESDAYS_FROM]
    )


_OR_BEFORE, _OR_AFTER = "or the trading day before it", "or the trading day after it"
_THIRD_FRIDAY = ExpiryRule(_on_or_before("WOM-3FRI"), f"the third Friday, {_OR_BEFORE}")
_CHINA = "XSHG"
_CHINAS_ETFS = ExpiryRule(
    _on_or_after("WOM-4WED"), f"the fourth Wednesday, {_OR_AFTER}, as for ETF options", "2015-02"
)
_RULES = {
    "XLON": _THIRD_FRIDAY,
    "XAMS": replace(_THIRD_FRIDAY, first_listed="1978-04"),
    "XETR": replace(_THIRD_FRIDAY, first_listed="1990-01"),
    "XSWX": replace(_THIRD_FRIDAY, first_listed="1988-05"),
    "XNYS": replace(_THIRD_FRIDAY, first_listed="1973-04"),
    # Paris's earlier contracts expired at the month's end.
    "XPAR": replace(_THIRD_FRIDAY, first_listed="2005-06"),
    "XTKS": ExpiryRule(_on_or_before("WOM-2FRI"), f"the second Friday, {_OR_BEFORE}", "1989-06"),
    "XKRX": ExpiryRule(_on_or_before("WOM-2THU"), f"the second Thursday, {_OR_BEFORE}", "1997-07"),
    "XHKG": ExpiryRule(_last_session_but_one, "the month's last trading day but one", "1993-03"),
    "XBOM": ExpiryRule(
        _last_thursday_then_tuesday,
        f"the last Thursday (Tuesday from September 2025), {_OR_BEFORE}, as on the NSE",
        "2001-06",
    ),
    _CHINA: ExpiryRule(
        _on_or_after("WOM-3FRI"), f"the third Friday, {_OR_AFTER}, as for index options", "2019-12"
    ),
}


def expiries(
    days: pd.DatetimeIndex, market: MarketDays, third_friday: bool, etf: bool
) -> tuple[pd.DatetimeIndex, np.ndarray, list[Note]]:
    """The market's expiry days, which of the period's `days` come before any options, and notes."""
    exchanges = () if third_friday else market.likely_exchanges
    exchange = next((code for code in exchanges if code in _RULES), None)
    if etf and exchange != _CHINA:
        raise InputError(
            Message(
                "etf=1 is the rule of China's ETF options. It goes with {--calendar cn} or "
                "{--market cn}, and not with third_friday=1."
            )
        )
    if exchanges and not exchange:
        raise InputError(
            Message(
                "The expiry rule of {exchange} is not on record here. If it is the third Friday, "
                "give {third}; if not, give its dates with {--labels}.",
                third=Flag("effect", "option-expiry:third_friday=1"),
                exchange=exchanges[0],
            )
        )
    rule = _CHINAS_ETFS if etf else _RULES.get(exchange or "", _THIRD_FRIDAY)
    listed = pd.Timestamp(rule.first_listed or market.days[0])
    is_early = np.asarray(days < listed)
    if is_early.all():
        raise InputError(
            f"Options with the rule of {exchange} began in {listed:%B %Y}, so none expired in this"
            " sample period. Choose a later one."
        )
    expiry_days = rule.schedule(market.days)
    what = f"Days before options with this rule began in {listed:%B %Y}, left out"
    where = f" on {exchange}" if exchange else ""
    other = " option-expiry:etf=1 takes that of ETF options." if rule is _RULES[_CHINA] else ""
    notes = [Note("expiry_rule", f"Option expiry{where} is {rule.in_words}.{other}")]
    notes += day_notes("before_options", what, as_days(days[is_early]))
    return expiry_days[expiry_days >= listed], is_early, notes
