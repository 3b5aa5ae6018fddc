"""The rules that a search tries. A rule is a set of days, to be set against all the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, Frequency, as_days
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.effects.definition import EFFECTS, Effect, Labelling
from calendar_effects.effects.holidays import MarketDays, month_numbers, places_in
from calendar_effects.effects.lookup import find_effect
from calendar_effects.errors import InputError

WEEKDAY, MONTH, PART_OF_MONTH = "Weekdays", "Months", "Parts of the month"
MONTHS_END, OCCASION = "Round the month's end", "Holidays and seasons"
WEEKDAY_BY_MONTH, PART_BY_MONTH = "Weekdays of one month", "Parts of one month"
FAMILIES = (WEEKDAY, MONTH, PART_OF_MONTH, MONTHS_END, OCCASION, WEEKDAY_BY_MONTH, PART_BY_MONTH)

_FEWEST_DAYS = 2
_CHRISTMAS = 25
_WEEKS = ("first week", "second week", "third week", "fourth week", "days 29-31")
_FROM_START = ("first", "second", "third", "fourth")
_FROM_END = ("last", "second-last", "third-last", "fourth-last")
# The built-in effects whose first group is a rule: its name and its family.
_FIRST_GROUPS = {
    "turn-of-month": ("turn of month", MONTHS_END),
    "halloween": ("Halloween", OCCASION),
    "pre-holiday": ("pre-holiday", OCCASION),
    "post-holiday": ("post-holiday", OCCASION),
    "turn-of-year": ("turn of year", OCCASION),
    "option-expiry": ("option expiry", OCCASION),
}
# Where no rule of expiry is known, its usual day is still a rule that people try.
_WITHOUT_OPTIONS = ("option-expiry:third_friday=1", "third Friday of the month")
# A search keeps these days, which are in no such rule.
_ON_DAYS_LEFT_OUT = ("before_options", "hidden_holidays")


def _in_calendar_months(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    return Labelling(("All days",), np.zeros(len(days), dtype=int), month_numbers(days))


# A search has no groups of its own. It takes every day, and its block is the calendar month.
ANY_EFFECT = Effect(
    "any", "search for a calendar", "calendar month", "rotate", (12, "M", "a year"),
    _in_calendar_months, needs_days=False,
)  # fmt: skip


@dataclass(frozen=True)
class Catalogue:
    """The rules that differ in one sample period. `marks` has a row a day and a column a rule."""

    names: tuple[str, ...]
    families: tuple[str, ...]
    marks: np.ndarray
    notes: list[Note]


class _Rule(NamedTuple):
    name: str
    family: str
    marks: np.ndarray


def catalogue_for(days: pd.DatetimeIndex, market: MarketDays) -> Catalogue:
    """Every rule on these days. Of two that are the same, or mirror images, the plainer stays."""
    kept: dict[bytes, _Rule] = {}
    rare, repeated = [], []
    rules_of = _daily_rules if market.frequency == Frequency.DAILY else _monthly_rules
    rules, notes = rules_of(days, market)
    for rule in rules:
        if min(rule.marks.sum(), (~rule.marks).sum()) < _FEWEST_DAYS:
            rare.append(rule.name)
            continue
        # A rule and its mirror image agree on which days are like the first day.
        twin = kept.setdefault((rule.marks == rule.marks[0]).tobytes(), rule)
        if twin is not rule:
            repeated.append(f"{rule.name} (as {twin.name})")
    rows = f"{market.frequency.noun}s"
    notes += listing("rules_without_days", f"Rules with under two {rows} here, not tried", rare)
    notes += listing("repeated_rules", f"Rules that split the {rows} as another does", repeated)
    names, families, marks = zip(*kept.values(), strict=True)
    return Catalogue(names, families, np.column_stack(marks), list(dict.fromkeys(notes)))


def _daily_rules(days: pd.DatetimeIndex, market: MarketDays) -> tuple[list[_Rule], list[Note]]:
    weekdays, weekday_notes = _weekdays(days, market)
    built_in, notes = _built_in(days, market)
    months = _months(days)
    weeks = {name: (days.day - 1) // 7 == number for number, name in enumerate(_WEEKS)}
    in_first_half = _first_group(EFFECTS["half-month"].label(days, market))
    first_half, second_half = {"first half": in_first_half}, {"second half": ~in_first_half}

    rules = [_Rule(name, WEEKDAY, marks) for name, marks in weekdays.items()]
    rules += [_Rule(name, MONTH, marks) for name, marks in months.items()]
    for name, marks in (weeks | first_half).items():
        rules.append(_Rule(f"{name} of the month", PART_OF_MONTH, marks))
    rules += [*_round_the_months_end(days, market), *built_in]
    after_christmas = months["December"] & (days.day > _CHRISTMAS)
    rules.append(_Rule("days after Christmas", OCCASION, after_christmas))
    for month, in_month in months.items():
        for name, marks in weekdays.items():
            rules.append(_Rule(f"{name}s in {month}", WEEKDAY_BY_MONTH, marks & in_month))
    for month, in_month in months.items():
        for name, marks in (weeks | first_half | second_half).items():
            rules.append(_Rule(f"{name} of {month}", PART_BY_MONTH, marks & in_month))
    return rules, weekday_notes + notes


def _monthly_rules(days: pd.DatetimeIndex, market: MarketDays) -> tuple[list[_Rule], list[Note]]:
    months = [_Rule(name, MONTH, marks) for name, marks in _months(days).items()]
    built_in, notes = _built_in(days, market)
    message = (
        "The rows are monthly, so the search tries the months and Halloween. It leaves out the"
        " rules that need daily returns."
    )
    return months + built_in, [*notes, Note("rules_need_days", message)]


def _months(days: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    return {name: days.month == number for number, name in enumerate(MONTHS, 1)}


def _weekdays(
    days: pd.DatetimeIndex, market: MarketDays
) -> tuple[dict[str, np.ndarray], list[Note]]:
    """The weekdays on which this market trades, in the order of its week."""
    labelling = EFFECTS["weekday"].label(days, market)
    codes = np.asarray(labelling.codes)
    what = "Sessions on a rare weekday, kept, though that weekday is no rule"
    marks = {labelling.groups[code]: codes == code for code in np.unique(codes[codes >= 0])}
    return marks, day_notes("rare_weekday", what, as_days(days[codes < 0]))


def _round_the_months_end(days: pd.DatetimeIndex, market: MarketDays) -> Iterator[_Rule]:
    from_start, to_end = places_in(month_numbers(market.days))
    rows = market.days.get_indexer(days)
    for names, places in ((_FROM_END, to_end[rows]), (_FROM_START, from_start[rows])):
        for place, name in enumerate(names):
            yield _Rule(f"{name} trading day of the month", MONTHS_END, places == place)


def _built_in(days: pd.DatetimeIndex, market: MarketDays) -> tuple[list[_Rule], list[Note]]:
    rules, notes = [], []
    for effect, (name, family) in _FIRST_GROUPS.items():
        if not EFFECTS[effect].allows(market.frequency):
            continue
        try:
            labelling = EFFECTS[effect].label(days, market)
        except InputError:
            # A market that never closes has no holidays, and is searched all the same.
            marks = np.zeros(len(days), dtype=bool)
            if effect == "option-expiry":
                usual_day, name = _WITHOUT_OPTIONS
                marks = _first_group(find_effect(usual_day).label(days, market))
            rules.append(_Rule(name, family, marks))
        else:
            notes += [note for note in labelling.notes if note.code not in _ON_DAYS_LEFT_OUT]
            rules.append(_Rule(name, family, _first_group(labelling)))
    return rules, notes


def _first_group(labelling: Labelling) -> np.ndarray:
    return np.asarray(labelling.codes) == 0
