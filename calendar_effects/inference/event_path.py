"""The portfolio's mean return on the days round an event."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from calendar_effects.design.sample import Sample
from calendar_effects.effects.definition import Events
from calendar_effects.inference.group_statistics import BP, CONFIDENCE
from calendar_effects.inference.records import EventDay, EventPath

DAYS_EACH_SIDE = 10
_FEWEST_EVENTS = 3


def event_path(sample: Sample, events: Events, trading_days: pd.DatetimeIndex) -> EventPath | None:
    """Count in trading days from each event in the window. Days that were not tested are absent."""
    returns = pd.Series(BP * sample.portfolio, pd.DatetimeIndex(sample.days))
    first, last = returns.index[[0, -1]]
    places = np.flatnonzero(
        trading_days.isin(events.days) & (trading_days >= first) & (trading_days <= last)
    )
    if len(places) < _FEWEST_EVENTS:
        return None
    padded = np.pad(
        returns.reindex(trading_days).to_numpy(), DAYS_EACH_SIDE, constant_values=np.nan
    )
    offsets = range(-DAYS_EACH_SIDE, DAYS_EACH_SIDE + 1)
    points = (_point(offset, padded[places + DAYS_EACH_SIDE + offset]) for offset in offsets)
    return EventPath(
        events.day_zero, len(places), float(returns.mean()), tuple(filter(None, points))
    )


def _point(offset: int, values: np.ndarray) -> EventDay | None:
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return None
    mean, error = float(values.mean()), values.std(ddof=1) / np.sqrt(len(values))
    half_width = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * error)
    return EventDay(offset, len(values), mean, (mean - half_width, mean + half_width))
