"""Heston and Sadka's slopes: how well an asset's return predicts its return some months later."""

import numpy as np
from msgspec import Struct

from calendar_effects.sample.signals import LONGEST_LAG
from calendar_effects.stats.regression import least_squares

_FEWEST_ASSETS, _FEWEST_MONTHS = 10, 12
_ASSETS_AT_ONCE = 2_000


class LagSlope(Struct, frozen=True):
    """The cross-sectional regression of a month's returns on those of `lag` months before.

    Attributes
    ----------
    lag : int
        In months.
    slope, t : float
        The mean of the months' slopes, and its Newey-West t.
    """

    lag: int
    slope: float
    t: float | None


@np.errstate(all="ignore")
def lag_slopes(monthly: np.ndarray, tested: int) -> tuple[LagSlope, ...]:
    """The slopes of the last `tested` rows of some returns by month and asset."""
    # Products of matrices give the sums for every pair of months at once.
    sums = np.zeros((5, tested, len(monthly)))
    for start in range(0, monthly.shape[1], _ASSETS_AT_ONCE):
        some = monthly[:, start : start + _ASSETS_AT_ONCE]
        has, x = (~np.isnan(some)).astype(float), np.nan_to_num(some)
        pairs = ((has, has), (has, x), (x, has), (has, x * x), (x, x))
        sums += [later[-tested:] @ earlier.T for later, earlier in pairs]
    count, x, y, xx, xy = sums
    slopes = np.where(count >= _FEWEST_ASSETS, (xy - x * y / count) / (xx - x * x / count), np.nan)
    found = []
    for lag in range(1, LONGEST_LAG + 1):
        series = slopes.diagonal(len(monthly) - tested - lag)
        series = series[np.isfinite(series)]
        if len(series) >= _FEWEST_MONTHS:
            [mean], [t], _ = least_squares(series, np.ones((1, len(series))))
            found.append(LagSlope(lag, mean, t))
    return tuple(found)
