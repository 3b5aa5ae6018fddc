"""Returns that are surely errors are masked; those that only may be are kept and flagged."""

from collections.abc import Sequence

import numpy as np

from calendar_effects.common.dates import Days, weekdays
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.data.reading.quotes import Matrix, cell_notes

# The factor by which a real day's move may hide a change of unit.
_FLIP_SLACK = 1.35
_EXTREME = 0.5
_SPLIT_RATIOS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 20])
_SPLIT_SLACK = 1.04
_LONG_RUN = 10
_ENOUGH_WEEKS, _SCALE_DAYS = 8, 500
_WILDEST_ASSET, _ODD_RATIO = 0.15, 30
_STALE_SHARE, _STALE_ASSETS = 0.9, 10


def mask_unit_flips(returns: Matrix, days: Days, assets: Sequence[str]) -> list[Note]:
    """Mask, in place, the jumps between pence and pounds or the like."""
    flips = np.zeros(returns.shape, dtype=bool)
    for factor in (100, 0.01):
        flips |= (returns > factor / _FLIP_SLACK - 1) & (returns < factor * _FLIP_SLACK - 1)
    what = "Hundredfold jumps, masked as changes of unit"
    notes = cell_notes("unit_flips", what, flips, days, assets, returns, "+.0%", warning=True)
    returns[flips] = np.nan
    return notes


def flag(returns: Matrix, days: Days, assets: Sequence[str]) -> list[Note]:
    large = (returns < -0.45) | (returns > _EXTREME)
    with np.errstate(divide="ignore"):
        distance = np.abs(np.abs(np.log1p(returns[large]))[:, None] - np.log(_SPLIT_RATIOS))
    splits = np.zeros_like(large)
    splits[large] = (distance < np.log(_SPLIT_SLACK)).any(axis=1)
    extreme = ((returns > _EXTREME) | (returns < -_EXTREME)) & ~splits

    zero = returns == 0
    present = (~np.isnan(returns)).sum(axis=1)
    stale = (present >= _STALE_ASSETS) & (zero.sum(axis=1) >= _STALE_SHARE * present)
    starts = np.zeros_like(zero)
    if len(zero) >= _LONG_RUN:
        runs = np.lib.stride_tricks.sliding_window_view(zero, _LONG_RUN, axis=0).all(axis=2)
        starts[: len(zero) - _LONG_RUN + 1] = runs
        starts[1:] &= ~zero[:-1]
    where = (days, assets)
    return [
        *cell_notes(
            "likely_splits",
            "Jumps that look like unadjusted splits, kept",
            splits,
            *where,
            returns,
            "+.0%",
            warning=True,
        ),
        *cell_notes(
            "extreme_returns",
            "Returns beyond ±50%, kept",
            extreme,
            *where,
            returns,
            "+.0%",
            warning=True,
        ),
        *cell_notes(
            "constant_runs", f"Runs of {_LONG_RUN} or more unchanged days, kept", starts, *where
        ),
        *day_notes(
            "stale_rows", "Days on which nearly nothing moved, kept", days[stale], warning=True
        ),
    ]


def misfits(returns: Matrix, days: Days, assets: Sequence[str]) -> list[Note]:
    """Flag the columns that may not belong with the rest: another unit, or another week."""
    present = ~np.isnan(returns)
    weekday = weekdays(days)
    counts = np.array([present[weekday == day].sum(axis=0) for day in range(7)])
    usual = counts.max(axis=1) > counts.max() / 2
    enough = counts.max(axis=0) >= _ENOUGH_WEEKS
    names = np.array(assets, dtype=object)
    other_week = enough & (counts[usual] == 0).any(axis=0)

    # A few hundred days tell an asset's scale as well as thousands.
    some = np.abs(returns[:: len(returns) // _SCALE_DAYS + 1])
    moves = np.nansum(some, axis=0) / np.maximum((~np.isnan(some)).sum(axis=0), 1)
    judged = enough & (moves > 0)
    typical = np.median(moves[judged]) if judged.any() else 0
    odd = judged & (
        (moves > _WILDEST_ASSET) | (moves > _ODD_RATIO * typical) | (moves * _ODD_RATIO < typical)
    )
    return [
        *listing(
            "mixed_weeks",
            "Assets with no return on a weekday that others have; test them apart",
            list(names[other_week]),
            warning=True,
        ),
        *listing(
            "odd_scale",
            "Assets whose moves are of another size, as if a volume, a rate or another unit",
            list(names[odd]),
            warning=True,
        ),
    ]


def constant_columns(returns: Matrix) -> Matrix:
    """The assets whose returns never vary, beyond rounding."""
    spread = np.fmax.reduce(returns) - np.fmin.reduce(returns)
    return (spread < 1e-13) & ((~np.isnan(returns)).sum(axis=0) > 1)
