"""The portfolio's mean cumulated return through the year, the month's end or an event."""

import numpy as np
import pandas as pd
from msgspec import Struct

from calendar_effects.common.dates import as_days
from calendar_effects.common.frequency import Frequency
from calendar_effects.design.sample import Sample
from calendar_effects.effects.definition import Effect, Events
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.inference.event_path import DAYS_EACH_SIDE
from calendar_effects.inference.left_out import LeftOutError
from calendar_effects.inference.periods import after_hole, periods, surrounding_days

FEWEST_CYCLES = 3
# Days are counted as in a leap year, so that a date has the same place in every year.
DAYS_BEFORE_MONTH = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_PERCENT = 100
_DIGITS = 4


class MeanPath(Struct, frozen=True):
    """The portfolio's compounded return since a cycle began, averaged over whole cycles.

    Attributes
    ----------
    kind : "year", "month" for the days round a month's end, or "event".
    cycles : the number of years, months or events.
    steps : the days of a leap year, from 1 to 366, or else the trading days from day zero.
    percent : the mean cumulated return at the close of each step.
    day_zero : that day in words. A year has none.
    """

    kind: str
    cycles: int
    steps: tuple[int, ...]
    percent: tuple[float, ...]
    day_zero: str | None = None


def mean_path(
    sample: Sample, effect: Effect, market: MarketDays, events: Events | None, returns: pd.Series
) -> MeanPath | None:
    """The path of the portfolio's `returns` that shows the effect, or None if it has none."""
    if effect.path is None:
        return None
    calendar = surrounding_days(sample, market)
    if effect.path == "year":
        return _averaged("year", *_through_years(sample, calendar, returns), None)
    if sample.frequency == Frequency.MONTHLY:
        return None
    if effect.path == "month":
        last_days = calendar[:-1][calendar.month[:-1] != calendar.month[1:]]
        events = Events("the month's last trading day", last_days)
    if events is None:
        return None
    return _averaged(
        effect.path, *_round_events(sample, calendar, events, returns), events.day_zero
    )


def _averaged(kind: str, steps: np.ndarray, returns: np.ndarray, day_zero: str | None) -> MeanPath:
    """`returns` has a row for each whole cycle, and a column for each step."""
    if len(returns) < FEWEST_CYCLES:
        raise LeftOutError(f"it needs {FEWEST_CYCLES} whole {kind}s")
    percent = _PERCENT * (np.cumprod(1 + returns, axis=1).mean(axis=0) - 1)
    points = tuple(percent.round(_DIGITS).tolist())
    return MeanPath(kind, len(returns), tuple(steps.tolist()), points, day_zero)


def _through_years(
    sample: Sample, calendar: pd.DatetimeIndex, returns: pd.Series
) -> tuple[np.ndarray, np.ndarray]:
    first, _, whole = periods(sample, calendar, calendar.year.to_numpy())
    days = returns.index
    if sample.frequency == Frequency.MONTHLY:
        steps, places = DAYS_BEFORE_MONTH[1:], days.month - 1
    else:
        steps = np.arange(1, DAYS_BEFORE_MONTH[-1] + 1)
        places = DAYS_BEFORE_MONTH[days.month - 1] + days.day - 1
    table = np.zeros((days.year[-1] - days.year[0] + 1, len(steps)))
    table[days.year - days.year[0], places] = returns
    return steps, table[pd.DatetimeIndex(sample.days[first[whole]]).year - days.year[0]]


def _round_events(
    sample: Sample, calendar: pd.DatetimeIndex, events: Events, returns: pd.Series
) -> tuple[np.ndarray, np.ndarray]:
    places = as_days(calendar).searchsorted(sample.days)
    # The stretches between holes have numbers, and a whole event lies inside one.
    stretches = np.cumsum(after_hole(sample))
    zeros = np.flatnonzero(calendar.isin(events.days))
    zeros = zeros[(zeros - DAYS_EACH_SIDE >= places[0]) & (zeros + DAYS_EACH_SIDE <= places[-1])]
    first_rows = places.searchsorted(zeros - DAYS_EACH_SIDE, side="right") - 1
    last_rows = places.searchsorted(zeros + DAYS_EACH_SIDE)
    zeros = zeros[stretches[first_rows] == stretches[last_rows]]
    steps = np.arange(-DAYS_EACH_SIDE, DAYS_EACH_SIDE + 1)
    return steps, returns.reindex(calendar, fill_value=0).to_numpy()[zeros[:, None] + steps]
