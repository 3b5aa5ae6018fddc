"""Days as arrays, and their names."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_CHUNK = 1 << 16

Days: TypeAlias = NDArray[np.datetime64]

ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
DAYS_A_YEAR, LUNATION_DAYS = 365.25, 29.530588861

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)


def as_days(index: pd.Index) -> Days:
    return index.to_numpy().astype("datetime64[D]")


def weekdays(days: Days) -> NDArray[np.int64]:
    """Monday is 0."""
    return (days.astype("datetime64[D]").view(np.int64) + 3) % 7


def typical_gap(days: Days) -> int:
    """The median number of days from one distinct date to the next; 1 for a single date."""
    stamps = days.view(np.int64)
    first = stamps.min()
    occurs = np.zeros(stamps.max() - first + 1, dtype=bool)
    for start in range(0, len(stamps), _CHUNK):
        occurs[stamps[start : start + _CHUNK] - first] = True
    gaps = np.sort(np.diff(np.flatnonzero(occurs)))
    return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 1
