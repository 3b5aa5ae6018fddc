"""The built-in effects. Each gives every trading day a label and a block.

A rule's docstring is the definition that `calendar-effects effects` lists.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.dates import (
    DAYS_A_YEAR,
    LUNATION_DAYS,
    MONTHS,
    WEEKDAYS,
    Days,
    as_days,
)
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import day_notes
from calendar_effects.effects.definition import (
    EFFECTS,
    OTHER,
    Effect,
    Events,
    Labelling,
    Parameter,
    Phrase,
    Shortest,
    effect,
)
from calendar_effects.effects.holidays import MarketDays, expiries, month_numbers, places_in
from calendar_effects.errors import InputError

# A weekday is tested if it has so many sessions, some of them in weeks in which it is usual.
_FEWEST_OF_A_WEEKDAY, _FEWEST_REGULAR = 5, 2
_FEWEST_HOLIDAYS = 2
# With a larger share of its days in sparse years, the rest of a sample period may well have lost
# rows too.
_MOST_SPARSE = 0.5
_EPOCH_WEEKDAY = WEEKDAYS.index("Thursday")
# A market trades every day if its quietest weekday has this share of its busiest one's days.
_ALL_WEEK_SHARE = 0.9
_MID_MONTH = 15
_MAY, _JUNE, _OCTOBER = 5, 6, 10
_HALF_YEARS = ("November to April", "May to October")
_QUARTERS = ("Q1", "Q2", "Q3", "Q4")
_WEEKS = tuple(f"Week {number}" for number in range(1, 53))
_HALF_MONTHS = ("First half", "Second half")
_THREE_WEEKS: Shortest = (16, "D", "three weeks")
_THREE_MONTHS: Shortest = (3, "M", "three months")
SIX_MONTHS: Shortest = (6, "M", "six months")
THREE_YEARS: Shortest = (36, "M", "three years")
_UNSCHEDULED = {"unscheduled": Parameter(0, 0, 1)}

_RAMADAN = 9
# Ramadan comes 11 days earlier each year, and needs this long to pass through half the seasons.
_YEARS_TO_LEAVE_A_SEASON = 15
_TERM = ("Post-election year", "Midterm year", "Pre-election year", "Election year")
_MEAN_NEW_MOON = np.datetime64("2000-01-06T14:20")


# --- The civil calendar. Effects are listed in the order in which they are defined.


@effect("weekday", "weekday", "trading week", "shuffle", _THREE_WEEKS)
def weekday(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """Each weekday that the market trades on."""
    day = days.day_of_week.to_numpy()
    counts = np.bincount(day, minlength=7)
    regular = np.bincount(day[market.is_regular(days)], minlength=7)
    tested = (regular >= _FEWEST_REGULAR) & (counts >= min(_FEWEST_OF_A_WEEKDAY, counts.max() / 2))
    # The week begins after the quietest weekday, so that Sunday to Thursday stays together.
    rest_day = min(reversed(range(7)), key=lambda d: (counts * tested)[d])
    first = 0 if counts.min() > _ALL_WEEK_SHARE * counts.max() else (rest_day + 1) % 7
    names = tuple(WEEKDAYS[(first + offset) % 7] for offset in range(7))
    weeks = (as_days(days).view(np.int64) + _EPOCH_WEEKDAY - first) // 7
    rare = " and ".join(f"{WEEKDAYS[d]}s" for d in np.unique(day[~tested[day]]))
    notes = day_notes(
        "rare_weekday", f"Rare {rare}, left out of the test", as_days(days[~tested[day]])
    )
    return Labelling(names, np.where(tested[day], (day - first) % 7, -1), weeks, notes)


@effect(
    "month",
    "month-of-the-year",
    "calendar year",
    "rotate",
    THREE_YEARS,
    needs_days=False,
    path="year",
)
def month(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """Each month, January to December."""
    return Labelling(MONTHS, days.month - 1, days.year)


@effect(
    "turn-of-month",
    "turn-of-the-month",
    "month from the 16th to the 15th",
    "rotate",
    _THREE_MONTHS,
    phrases={"Turn of month": Phrase("at the turn of the month", "turn-of-month")},
    parameters={"before": Parameter(1, 0, 9), "after": Parameter(3, 0, 9)},
    path="month",
)
def turn_of_month(
    days: pd.DatetimeIndex, market: MarketDays, before: int = 1, after: int = 3
) -> Labelling:
    """A month's last `before` trading days and the next month's first `after`."""
    turn, last_days = _round_the_ends(market, month_numbers(market.days), before, after)
    events = Events("the month's last trading day", last_days)
    return Labelling(
        ("Turn of month", OTHER),
        ~days.isin(turn),
        mid_months(days),
        market.edge_notes(days),
        events,
    )


@effect(
    "pre-holiday",
    "pre-holiday",
    "calendar quarter",
    "rotate",
    SIX_MONTHS,
    phrases={"Pre-holiday": Phrase("before holidays", "pre-holiday")},
    parameters=_UNSCHEDULED,
    given=("weekday",),
    path="event",
)
def pre_holiday(days: pd.DatetimeIndex, market: MarketDays, unscheduled: int = 0) -> Labelling:
    """The last trading day before a holiday: a closure on a usual weekday, known in advance."""
    return _beside_holidays("Pre-holiday", days, market, unscheduled, after=False)


@effect(
    "halloween",
    "Halloween",
    "calendar year",
    "rotate",
    THREE_YEARS,
    phrases={half: Phrase(f"from {half}", half) for half in _HALF_YEARS},
    needs_days=False,
    path="year",
)
def halloween(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """November to April, against May to October."""
    summer = (days.month >= _MAY) & (days.month <= _OCTOBER)
    return Labelling(_HALF_YEARS, summer, days.year)


@effect(
    "post-holiday",
    "post-holiday",
    "calendar quarter",
    "rotate",
    SIX_MONTHS,
    phrases={"Post-holiday": Phrase("after holidays", "post-holiday")},
    parameters=_UNSCHEDULED,
    given=("weekday",),
    in_all=False,
    path="event",
)
def post_holiday(days: pd.DatetimeIndex, market: MarketDays, unscheduled: int = 0) -> Labelling:
    """The first trading day after a holiday."""
    return _beside_holidays("Post-holiday", days, market, unscheduled, after=True)


@effect(
    "turn-of-year",
    "turn-of-the-year",
    "year from July to June",
    "rotate",
    THREE_YEARS,
    phrases={"Turn of year": Phrase("at the turn of the year", "turn-of-year")},
    parameters={"before": Parameter(1, 0, 15), "after": Parameter(4, 0, 15)},
    in_all=False,
    path="year",
)
def turn_of_year(
    days: pd.DatetimeIndex, market: MarketDays, before: int = 1, after: int = 4
) -> Labelling:
    """December's last `before` trading days and January's first `after`."""
    turn, last_days = _round_the_ends(market, market.days.year.to_numpy(), before, after)
    # The known days begin and end in the middle of a year, which is no turn.
    turn = turn[np.isin(turn.month, (1, 12))]
    events = Events("the year's last trading day", last_days)
    return Labelling(
        ("Turn of year", OTHER), ~days.isin(turn), july_years(days), market.edge_notes(days), events
    )


@effect(
    "half-month",
    "half-of-the-month",
    "calendar month",
    "rotate",
    _THREE_MONTHS,
    phrases={
        half: Phrase(f"in the {half.lower()} of the month", half.lower().replace(" ", "-"))
        for half in _HALF_MONTHS
    },
    in_all=False,
    path="month",
)
def half_month(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """The 1st to the 15th of a month, against the rest of it."""
    return Labelling(_HALF_MONTHS, days.day > _MID_MONTH, month_numbers(days))


@effect(
    "option-expiry",
    "option-expiry",
    "calendar month",
    "rotate",
    SIX_MONTHS,
    phrases={"Option expiry": Phrase("on option expiry days", "option-expiry")},
    parameters={"third_friday": Parameter(0, 0, 1), "etf": Parameter(0, 0, 1)},
    given=("weekday",),
    in_all=False,
    path="event",
)
def option_expiry(
    days: pd.DatetimeIndex, market: MarketDays, third_friday: int = 0, etf: int = 0
) -> Labelling:
    """The day on which the exchange's monthly options expire: for most, the third Friday."""
    expiry_days, is_early, notes = expiries(days, market, bool(third_friday), bool(etf))
    events = Events("the day of expiry", expiry_days)
    codes = np.where(is_early, -1, ~days.isin(expiry_days))
    notes = market.edge_notes(days) + notes
    return Labelling(("Option expiry", OTHER), codes, month_numbers(days), notes, events)


@effect(
    "quarter",
    "quarter-of-the-year",
    "calendar year",
    "rotate",
    THREE_YEARS,
    phrases={name: Phrase(f"in {name}", name) for name in _QUARTERS},
    in_all=False,
    needs_days=False,
    path="year",
)
def quarter(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """Each quarter of the year."""
    return Labelling(_QUARTERS, days.quarter - 1, days.year)


@effect(
    "week-of-year",
    "week-of-the-year",
    "calendar year",
    "rotate",
    THREE_YEARS,
    phrases={name: Phrase(f"in {name.lower()}", name.lower()) for name in _WEEKS},
    in_all=False,
    path="year",
)
def week_of_year(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """Each of 52 weeks from 1 January. The last is a day or two longer."""
    weeks = (days.day_of_year - 1) // len(WEEKDAYS)
    return Labelling(_WEEKS, np.minimum(weeks, len(_WEEKS) - 1), days.year)


def against_the_rest(whole: Effect, groups: Sequence[str], name: str) -> Effect:
    """Some `groups` of `whole` as one, with the same blocks, against all its other days."""

    def rule(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
        labelling = whole.label(days, market)
        codes = np.asarray(labelling.codes)
        is_other = ~np.isin(codes, [labelling.groups.index(group) for group in groups])
        return replace(labelling, groups=(name, OTHER), codes=np.where(codes < 0, -1, is_other))

    rule.__doc__ = f"{name}, against the other days."
    return replace(whole, name=name.lower(), title=name, rule=rule, in_all=False)


for _whole, _groups in ((EFFECTS["weekday"], WEEKDAYS), (EFFECTS["month"], MONTHS)):
    EFFECTS.update({group.lower(): against_the_rest(_whole, [group], group) for group in _groups})


# --- Other calendars. Neither "all" nor the search includes these.


@effect(
    "ramadan",
    "Ramadan",
    "Hijri year",
    "rotate",
    THREE_YEARS,
    phrases={"Ramadan": Phrase("in Ramadan", "Ramadan")},
    in_all=False,
)
def ramadan(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """The ninth month of the Hijri year, in the Umm al-Qura calendar."""
    from hijridate import Gregorian, Hijri
    from hijridate.ummalqura import GREGORIAN_RANGE

    first_known, last_known = (pd.Timestamp(*ymd) for ymd in GREGORIAN_RANGE)
    _check_range(days, first_known, last_known, "The Hijri calendar")
    first, last = (Gregorian.fromdate(day).to_hijri().year for day in days[[0, -1]].date)

    def months_begun(month: int) -> np.ndarray:
        starts = [Hijri(year, month, 1).to_gregorian() for year in range(first, last + 1)]
        return np.searchsorted(np.array([s.isoformat() for s in starts], "M8[D]"), dates, "right")

    dates = as_days(days)
    is_other = months_begun(_RAMADAN) == months_begun(_RAMADAN + 1)
    keeps_to_a_season = round((days[-1] - days[0]).days / DAYS_A_YEAR, 1) < _YEARS_TO_LEAVE_A_SEASON
    given = ("month",) if keeps_to_a_season else ()
    return Labelling(("Ramadan", OTHER), is_other, months_begun(1), given=given)


@effect(
    "lunar-new-year",
    "lunar-new-year",
    "year from July to June",
    "rotate",
    THREE_YEARS,
    phrases={"Lunar new year": Phrase("round the lunar new year", "lunar-new-year")},
    parameters={"before": Parameter(5, 0, 15), "after": Parameter(5, 0, 15)},
    in_all=False,
    path="event",
)
def lunar_new_year(
    days: pd.DatetimeIndex, market: MarketDays, before: int = 5, after: int = 5
) -> Labelling:
    """The last `before` trading days of the Chinese year and the next one's first `after`."""
    from exchange_calendars.lunisolar_holidays import chinese_lunar_new_year_dates as new_years

    check_some_days(before, after)
    first, last = new_years.year[[0, -1]]
    _check_range(days, pd.Timestamp(first, 1, 1), pd.Timestamp(last, 12, 31), "The lunar new year")
    inside = new_years[(new_years > market.days[0]) & (new_years <= market.days[-1])]
    firsts = market.days.searchsorted(inside)
    is_near = np.isin(market.days.get_indexer(days), np.add.outer(firsts, range(-before, after)))
    events = Events("the last trading day before the lunar new year", market.days[firsts - 1])
    return Labelling(
        ("Lunar new year", OTHER), ~is_near, july_years(days), market.edge_notes(days), events
    )


@effect(
    "moon",
    "moon-phase",
    "lunation",
    "rotate",
    SIX_MONTHS,
    phrases={
        "New moon": Phrase("round the new moon", "new-moon"),
        "Full moon": Phrase("round the full moon", "full-moon"),
    },
    in_all=False,
)
def moon(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """The days nearer a new moon, against those nearer a full moon."""
    return Labelling(("New moon", "Full moon"), *_moon_phases(as_days(days)))


@effect(
    "us-election-cycle",
    "election-cycle",
    "presidential term",
    "rotate",
    (144, "M", "twelve years"),
    phrases={year: Phrase(f"in {year.lower()}s", year.lower().replace(" ", "-")) for year in _TERM},
    in_all=False,
    needs_days=False,
    path="term",
)
def us_election_cycle(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """Each of the four calendar years from the January after a US presidential election."""
    terms, years = np.divmod(days.year.to_numpy() - 1, len(_TERM))
    return Labelling(_TERM, years, terms)


# --- What the rules are made of.


def quarters(days: pd.DatetimeIndex) -> np.ndarray:
    """Number each day's calendar quarter, for use as blocks."""
    return np.asarray(days.year * 4 + days.quarter)


def mid_months(days: pd.DatetimeIndex) -> np.ndarray:
    """Number the months that run from the 16th to the 15th, and so hold each turn whole."""
    return np.asarray(month_numbers(days) + (days.day > _MID_MONTH))


def july_years(days: pd.DatetimeIndex) -> np.ndarray:
    """Number the years that run from July to June, and so hold each winter whole."""
    return np.asarray(days.year + (days.month > _JUNE))


def check_some_days(before: int, after: int) -> None:
    if before == after == 0:
        raise InputError("With before=0 and after=0 no day is left. Raise one of them.")


def _round_the_ends(
    market: MarketDays, periods: np.ndarray, before: int, after: int
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The last `before` and first `after` trading days of each period, and the last alone."""
    check_some_days(before, after)
    from_start, to_end = places_in(periods)
    return market.days[(from_start < after) | (to_end < before)], market.days[to_end == 0]


def _beside_holidays(
    group: str, days: pd.DatetimeIndex, market: MarketDays, unscheduled: int, after: bool
) -> Labelling:
    eves, notes = market.holiday_eves(days, with_unscheduled=bool(unscheduled))
    marked = market.days[market.days.get_indexer(eves) + 1] if after else eves
    is_marked, is_sparse = days.isin(marked), days.isin(market.sparse_days)
    too_few = (is_marked & ~is_sparse).sum() < _FEWEST_HOLIDAYS
    if (too_few and is_sparse.any()) or is_sparse.mean() > _MOST_SPARSE:
        raise InputError(
            Message(
                "The {effect} effect needs the holidays, but so many rows are missing that no "
                "absent day can be taken for one. Export every trading day, or name the exchange "
                "with {--calendar}.",
                effect=group.lower(),
            )
        )
    if too_few:
        raise InputError(
            f"The {group.lower()} effect needs at least two closures on usual trading weekdays in"
            " the sample period. Choose a longer one or, for a market that never closes, another"
            " effect."
        )
    events = Events(f"the {'first day after' if after else 'last day before'} a holiday", marked)
    what = "Days of years in which lost rows hide the holidays, left out"
    notes = (
        market.edge_notes(days)
        + notes
        + day_notes("hidden_holidays", what, as_days(days[is_sparse]))
    )
    return Labelling(
        (group, OTHER), np.where(is_sparse, -1, ~is_marked), quarters(days), notes, events
    )


def _check_range(
    days: pd.DatetimeIndex, first: pd.Timestamp, last: pd.Timestamp, what: str
) -> None:
    if days[0] < first or days[-1] > last:
        raise InputError(
            Message(
                "{what} is known only from {first} to {last}. Keep the sample period inside, with"
                " {flag}.",
                what=what,
                first=first.date(),
                last=last.date(),
                flag=Flag("start", first.date()) if days[0] < first else Flag("end", last.date()),
            )
        )


def _phase_times(lunations: np.ndarray) -> np.ndarray:
    """The times of new moons (whole `lunations`) and full ones (halves), in days from the first.

    The mean phase and its six largest corrections, from chapter 49 of Meeus's Astronomical
    Algorithms, are right to some minutes.
    """
    sun = np.radians(2.5534 + 29.1053567 * lunations)
    moon = np.radians(201.5643 + 385.81693528 * lunations)
    latitude = np.radians(160.7108 + 390.67050284 * lunations)
    return (
        LUNATION_DAYS * lunations
        - 0.4072 * np.sin(moon)
        + 0.1724 * np.sin(sun)
        + 0.0161 * np.sin(2 * moon)
        + 0.0104 * np.sin(2 * latitude)
        + 0.0074 * np.sin(moon - sun)
        - 0.0051 * np.sin(moon + sun)
    )


def _moon_phases(days: Days) -> tuple[np.ndarray, np.ndarray]:
    """Whether each day's noon in UTC is nearer a full moon than a new one, and its lunation."""
    noons = (days + np.timedelta64(12, "h") - _MEAN_NEW_MOON) / np.timedelta64(1, "D")
    lunations = np.arange(noons[0] // LUNATION_DAYS - 1, noons[-1] // LUNATION_DAYS + 3, 0.5)
    times = _phase_times(lunations)
    nearest = np.searchsorted((times[:-1] + times[1:]) / 2, noons)
    return nearest % 2 == 1, np.searchsorted(times[::2], noons)
