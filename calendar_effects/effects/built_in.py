"""The built-in effects. Each gives every trading day a label and a cycle."""

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, WEEKDAYS, as_days
from calendar_effects.common.notes import day_notes
from calendar_effects.data.labels import OTHER
from calendar_effects.effects.definition import Labelling, Phrase, effect
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError

_FEWEST_OF_A_WEEKDAY = 5
_HALF_YEARS = ("November to April", "May to October")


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
    phrases={"Turn of month": Phrase("at the turn of the month", "turn-of-month")},
)
def turn_of_month(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    by_month = market.days.to_series().groupby(market.days.year * 12 + market.days.month)
    turn = (by_month.cumcount() < 3) | (by_month.cumcount(ascending=False) == 0)
    cycles = days.year * 12 + days.month + (days.day >= 16)
    return Labelling(("Turn of month", OTHER), ~turn[days], cycles, market.edge_notes(days))


@effect(
    "pre-holiday",
    "pre-holiday",
    "calendar quarter",
    "rotate",
    (6, "M", "six months"),
    phrases={"Pre-holiday": Phrase("before holidays", "pre-holiday")},
)
def pre_holiday(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    codes = ~market.before_closure(days)
    if (~codes).sum() < 2:
        raise InputError(
            "The pre-holiday effect needs at least two closures on usual trading weekdays in the"
            " window. Choose a longer one or, for a market that never closes, another effect."
        )
    return Labelling(("Pre-holiday", OTHER), codes, quarters(days), market.edge_notes(days))


@effect(
    "halloween",
    "Halloween",
    "calendar year",
    "rotate",
    (36, "M", "three years"),
    phrases={half: Phrase(f"from {half}", half) for half in _HALF_YEARS},
)
def halloween(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    summer = (days.month >= 5) & (days.month <= 10)
    return Labelling(_HALF_YEARS, summer, days.year)
