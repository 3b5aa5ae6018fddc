"""The user's own window of the calendar: some dates, months, weekdays or days of the month."""

import re
from calendar import monthrange
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.dates import DATES_A_YEAR, MONTHS, WEEKDAYS, Season, date_numbers
from calendar_effects.common.text import in_words
from calendar_effects.effects.calendar import against_the_rest, mid_months
from calendar_effects.effects.definition import EFFECTS, OTHER, Effect, Labelling, Phrase, Phrases
from calendar_effects.effects.holidays import MarketDays, month_numbers, places_in
from calendar_effects.errors import InputError

EXAMPLES = "oct27-jan5, oct-jun, jan+jul, mon+fri or trading-days:first=-9,last=-5"
_TRADING_DAYS = "trading-days"
_MOST_TRADING_DAYS, _LEAP_YEAR, _SHORTEST_NAME = 31, 2000, 3
_DATE = re.compile(r"(?P<month>[a-z]+)(?P<day>\d+)|(?P<day_first>\d+)(?P<month_last>[a-z]+)")


def window_effect(text: str) -> Effect | None:
    """The window that a text names, against the other days. None if it does not look like one."""
    typed = re.sub(r"\s+", "", text.lower().replace(" to ", "-")).replace("–", "-")
    try:
        if typed.partition(":")[0] == _TRADING_DAYS:
            return _trading_days(typed.partition(":")[2])
        if re.fullmatch(r"[\d/.]+-[\d/.-]+", typed):
            raise ValueError("name the months, since 01-05 is two different days")
        typed = "sat+sun" if typed == "weekend" else typed
        first = re.match(r"\d*([a-z]*)", typed)
        if first and _place(first[1], WEEKDAYS) is not None:
            return _some(EFFECTS["weekday"], typed, WEEKDAYS)
        if first and _place(first[1], MONTHS) is not None:
            return (
                _dates(typed) if re.search(r"\d", typed) else _some(EFFECTS["month"], typed, MONTHS)
            )
    except ValueError as reason:
        raise InputError(
            f"{text!r} is no window of the calendar: {reason}. Write it like {EXAMPLES}."
        ) from None
    return None


def _place(word: str, names: Sequence[str]) -> int | None:
    """That of the month or weekday which `word` is short for."""
    fitting = (k for k, name in enumerate(names) if name.lower().startswith(word))
    return next(fitting, None) if len(word) >= _SHORTEST_NAME else None


def _known(word: str, names: Sequence[str]) -> int:
    place = _place(word, names)
    if place is None:
        raise ValueError(f"{word!r} is no {'month' if names is MONTHS else 'weekday'}")
    return place


def _date_number(month: int, day: int) -> int:
    if not 1 <= day <= monthrange(_LEAP_YEAR, month + 1)[1]:
        raise ValueError(f"{MONTHS[month]} has no day {day}")
    return int(date_numbers(pd.DatetimeIndex([pd.Timestamp(_LEAP_YEAR, month + 1, day)]))[0])


def _dates(typed: str) -> Effect:
    ends = [_DATE.fullmatch(end) for end in typed.split("-")]
    dates = [
        (end["month"] or end["month_last"], end["day"] or end["day_first"]) for end in ends if end
    ]
    if len(ends) != 2 or len(dates) != 2:
        raise ValueError("it takes a first and a last date")
    season = Season(*(_date_number(_known(month, MONTHS), int(day)) for month, day in dates))
    if season.length == DATES_A_YEAR:
        raise ValueError("it is the whole year")

    def rule(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
        return Labelling((season.name, OTHER), ~season.holds(days), days.year)

    effect = replace(EFFECTS["month"], rule=rule, needs_days=True, season=season)
    return _named(effect, season.as_effect, season.name, f"from {season.name}")


def _some(whole: Effect, typed: str, names: Sequence[str]) -> Effect:
    """Months or weekdays: one, a run of them as in oct-jun, or a sum of those."""
    places: set[int] = set()
    for part in typed.split("+"):
        first, *last = (_known(word, names) for word in part.split("-", 1))
        length = ((last or [first])[0] - first) % len(names) + 1
        places |= {(first + step) % len(names) for step in range(length)}
    if len(places) == len(names):
        raise ValueError(f"it is the whole {'year' if names is MONTHS else 'week'}")
    groups = [names[place] for place in sorted(places)]
    if len(groups) == 1:
        return EFFECTS[groups[0].lower()]
    starts = [place for place in places if (place - 1) % len(names) not in places]
    if names is WEEKDAYS or len(starts) > 1:
        title, name = in_words(groups), "+".join(group[:3].lower() for group in groups)
        when = f"in {title}" if names is MONTHS else f"on {in_words([f'{g}s' for g in groups])}"
        return _named(against_the_rest(whole, groups, title), name, title, when)
    start, end = starts[0], (starts[0] + len(places) - 1) % len(names)
    title, name = f"{names[start]} to {names[end]}", f"{names[start][:3]}-{names[end][:3]}".lower()
    if name == "nov-apr":
        return EFFECTS["halloween"]
    season = Season(_date_number(start, 1), _date_number(end, monthrange(_LEAP_YEAR, end + 1)[1]))
    effect = replace(against_the_rest(whole, groups, title), season=season)
    return _named(effect, name, title, f"from {title}")


def _trading_days(assignments: str) -> Effect:
    """Trading days of the month: 1 is its first, and -1 its last."""
    given = dict(part.partition("=")[::2] for part in assignments.split(","))
    if given.keys() != {"first", "last"} or not all(
        re.fullmatch(r"[-+]?\d+", n) for n in given.values()
    ):
        raise ValueError("it takes two whole numbers, first and last")
    first, last = int(given["first"]), int(given["last"])
    if not all(0 < abs(number) <= _MOST_TRADING_DAYS for number in (first, last)):
        raise ValueError(f"days count from 1 to {_MOST_TRADING_DAYS}, or back from -1")
    if first * last > 0 and first > last:
        raise ValueError("the first comes after the last")
    if (first, last) == (1, -1):
        raise ValueError("it is the whole month")
    title = f"Trading days {first} to {last}".replace("-", "−")

    def rule(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
        before, after = places_in(month_numbers(market.days))
        has_begun = (before + 1 if first > 0 else -after - 1) >= first
        goes_on = (before + 1 if last > 0 else -after - 1) <= last
        inside = (np.logical_or if first < 0 < last else np.logical_and)(has_begun, goes_on)
        is_other = ~days.isin(market.days[inside])
        return Labelling((title, OTHER), is_other, mid_months(days), market.edge_notes(days))

    effect = replace(EFFECTS["turn-of-month"], rule=rule, parameters={})
    name, when = f"{_TRADING_DAYS}:first={first},last={last}", f"on {title.lower()} of the month"
    return replace(_named(effect, name, title, when), title=title.lower())


def _named(effect: Effect, name: str, group: str, when: str) -> Effect:
    phrases = Phrases({group: Phrase(when, group)})
    return replace(effect, name=name, title=group, phrases=phrases, in_all=False)
