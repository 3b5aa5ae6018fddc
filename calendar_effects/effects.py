"""Calendar effects. Each gives every trading day a label and a cycle."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calendar_effects.data.calendars import as_days
from calendar_effects.data.quotes import day_notes
from calendar_effects.data.reading.dates import WEEKDAYS
from calendar_effects.errors import InputError
from calendar_effects.market_days import MarketDays
from calendar_effects.notes import Note

Relabel: TypeAlias = Literal["shuffle", "rotate"]

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
LISTED, OTHER = "Listed days", "Other days"
_FEWEST_OF_A_WEEKDAY = 5


@dataclass(frozen=True)
class Labelling:
    """`codes` index `groups`; a day with -1 is left out of the test."""

    groups: tuple[str, ...]
    codes: ArrayLike
    cycles: ArrayLike
    notes: list[Note] = field(default_factory=list)


Rule: TypeAlias = Callable[[pd.DatetimeIndex, MarketDays], Labelling]


@dataclass(frozen=True)
class Effect:
    """`shortest` is the shortest window, as a count of days ("D") or calendar months ("M")."""

    name: str
    title: str
    cycle: str
    relabel: Relabel
    shortest: tuple[int, Literal["D", "M"], str]
    rule: Rule

    def check_length(self, days: pd.DatetimeIndex) -> None:
        needed, unit, words = self.shortest
        first, last = as_days(days[[0, -1]]).astype(f"datetime64[{unit}]")
        if (last - first).astype(int) + 1 < needed:
            raise InputError(
                f"The {self.title} effect needs a window of at least {words}, but the data in this "
                f"one run from {days[0].date()} to {days[-1].date()}. Choose a longer window."
            )


EFFECTS: dict[str, Effect] = {}


def effect(
    name: str,
    title: str,
    cycle: str,
    relabel: Relabel,
    shortest: tuple[int, Literal["D", "M"], str],
) -> Callable[[Rule], Rule]:
    """Register a rule under `name`, for `analyze`, `scan` and `power`."""

    def register(rule: Rule) -> Rule:
        EFFECTS[name] = Effect(name, title, cycle, relabel, shortest, rule)
        return rule

    return register


def find_effect(name: str) -> Effect:
    if name not in EFFECTS:
        raise InputError(f"Unknown effect {name!r}. Choose from {', '.join(EFFECTS)}.")
    return EFFECTS[name]


def quarters(days: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(days.year * 4 + days.quarter)


@effect("weekday", "weekday", "trading week", "shuffle", (16, "D", "three weeks"))
def weekday(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    day = days.day_of_week.to_numpy()
    counts = np.bincount(day, minlength=7)
    regular = np.bincount(day[market.is_regular(days)], minlength=7)
    tested = (regular >= 2) & (counts >= min(_FEWEST_OF_A_WEEKDAY, counts.max() / 2))
    # The week begins after the quietest weekday, so that Sunday to Thursday stays together.
    rest_day = min((6, 5, 4, 3, 2, 1, 0), key=lambda d: (counts * tested)[d])
    first = 0 if counts.min() > 0.9 * counts.max() else (rest_day + 1) % 7
    names = tuple(WEEKDAYS[(first + offset) % 7] for offset in range(7))
    weeks = (as_days(days).view(np.int64) + 3 - first) // 7
    rare = " and ".join(f"{WEEKDAYS[d]}s" for d in np.unique(day[~tested[day]]))
    notes = day_notes(
        "rare_weekday", f"Rare {rare}, left out of the test", as_days(days[~tested[day]])
    )
    return Labelling(names, np.where(tested[day], (day - first) % 7, -1), weeks, notes)


@effect("month", "month-of-the-year", "calendar year", "rotate", (36, "M", "three years"))
def month(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    return Labelling(MONTHS, days.month - 1, days.year)


@effect(
    "turn-of-month",
    "turn-of-the-month",
    "month from the 16th to the 15th",
    "rotate",
    (3, "M", "three months"),
)
def turn_of_month(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    by_month = market.days.to_series().groupby(market.days.year * 12 + market.days.month)
    turn = (by_month.cumcount() < 3) | (by_month.cumcount(ascending=False) == 0)
    cycles = days.year * 12 + days.month + (days.day >= 16)
    return Labelling(("Turn of month", OTHER), ~turn[days], cycles, market.edge_notes(days))


@effect("pre-holiday", "pre-holiday", "calendar quarter", "rotate", (6, "M", "six months"))
def pre_holiday(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    codes = ~market.before_closure(days)
    if (~codes).sum() < 2:
        raise InputError(
            "The pre-holiday effect needs at least two closures on usual trading weekdays in the"
            " window. Choose a longer one or, for a market that never closes, another effect."
        )
    return Labelling(("Pre-holiday", OTHER), codes, quarters(days), market.edge_notes(days))


@effect("halloween", "Halloween", "calendar year", "rotate", (36, "M", "three years"))
def halloween(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    summer = (days.month >= 5) & (days.month <= 10)
    return Labelling(("November to April", "May to October"), summer, days.year)
