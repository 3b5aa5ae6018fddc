"""Effects of calendars that are not the civil one. Neither "all" nor the search includes them."""

import numpy as np
import pandas as pd

from calendar_effects.common.dates import DAYS_A_YEAR, LUNATION_DAYS, Days, as_days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.data.labels import OTHER
from calendar_effects.effects.built_in import SIX_MONTHS, THREE_YEARS, check_some_days, july_years
from calendar_effects.effects.definition import Events, Labelling, Parameter, Phrase, effect
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError

_RAMADAN = 9
# Ramadan comes 11 days earlier each year, and needs this long to pass through half the seasons.
_YEARS_TO_LEAVE_A_SEASON = 15
_TERM = ("Post-election year", "Midterm year", "Pre-election year", "Election year")
_MEAN_NEW_MOON = np.datetime64("2000-01-06T14:20")


def _check_range(
    days: pd.DatetimeIndex, first: pd.Timestamp, last: pd.Timestamp, what: str
) -> None:
    if days[0] < first or days[-1] > last:
        raise InputError(
            Message(
                "{what} is known only from {first} to {last}. Keep the window inside, with {flag}.",
                what=what,
                first=first.date(),
                last=last.date(),
                flag=Flag("start", first.date()) if days[0] < first else Flag("end", last.date()),
            )
        )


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
)
def us_election_cycle(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    """Each of the four calendar years from the January after a US presidential election."""
    terms, years = np.divmod(days.year.to_numpy() - 1, len(_TERM))
    return Labelling(_TERM, years, terms)
