"""Structural breaks in a group's difference from the other days, at any date or a given one."""

from collections.abc import Iterator
from datetime import date
from functools import reduce
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from calendar_effects.common.dates import DAYS_A_YEAR
from calendar_effects.common.text import is_floor
from calendar_effects.sample.sample import Sample
from calendar_effects.stats.records import BP, ROUNDING
from calendar_effects.stats.regression import (
    LeftOutError,
    Slopes,
    demean_within,
    dummy_regression,
    holm,
    newey_west_errors,
    t_pvalue,
)
from mod_engine.statistics import volatility_weights

FEWEST_BLOCKS = 15
MOST_DRAWS = 4999
# What a group needs on each side of a split that was given. With 10 rows chance passes for a change
# in about an eighth of runs, and with 25 in ten blocks about as often as promised.
SPLIT_ROWS, SPLIT_CYCLES = 25, 10
_FEWEST_MONTHS = 36
_WEEK = np.timedelta64(7, "D")
# A split leaves at least this share of a group's information on each side.
_TRIMMED = 0.15
_DRAWS_AT_ONCE = 2500
# A rolling window is this share of the whole, in whole years up to a limit, or else enough
# blocks.
_ROLLING_SHARE, _MOST_ROLLING_YEARS, _FEWEST_ROLLING_BLOCKS = 0.2, 10, 10
_ROLLING_POINTS, _ROLLING_DIGITS = 60, 2


class GapChange(Struct, frozen=True):
    """One group's difference on each side of the date that was given.

    Attributes
    ----------
    name : str
        The group.
    before_bp, after_bp : float or None
        Its mean minus that of the other days, before the date and from it on.
    t, adjusted_pvalue : float or None
        The Newey-West t of the later difference minus the earlier, and its p-value with Holm's
        adjustment over the groups that have one. That takes 25 rows and ten blocks on each side.
    """

    name: str
    before_bp: float | None
    after_bp: float | None
    t: float | None
    adjusted_pvalue: float | None


class RollingGaps(Struct, frozen=True):
    """The groups' differences in a moving window.

    Attributes
    ----------
    years, dates
        The length of the window, and the last day of each.
    groups : tuple of str
        The groups. Of two, the second mirrors the first and is left out.
    gap_bp, half_width_bp : tuple of tuple of float
        For each group and window, the difference, and half the width of its 95% Newey-West
        interval.
    """

    years: int
    dates: tuple[str, ...]
    groups: tuple[str, ...]
    gap_bp: tuple[tuple[float | None, ...], ...]
    half_width_bp: tuple[tuple[float | None, ...], ...]


class Change(Struct, frozen=True):
    """The test of whether any group's difference changed. It stands apart from the overall test.

    Attributes
    ----------
    pvalue : float or None
        Allowing for every group and, unless the date was given, for every date. It is None if no
        group has enough on each side of a date that was given.
    group : str
        The group whose difference changed most clearly.
    date : str
        The date that was given, or else the first day after the clearest split. A slow fade has one
        too, so it need not be the date of a break.
    before_bp, after_bp : float or None
        That group's difference before the date, and from it on.
    groups : tuple of GapChange
        With a date that was given, every group or the first of two.
    z, draws
        The largest |z| over groups and dates, and the draws of random signs that it was set
        against. With a date that was given they are None and 0.
    summary : str
        The answer in words.
    rolling : RollingGaps or None
        The differences over time, if the sample period is long enough.
    """

    pvalue: float | None
    group: str
    date: str
    before_bp: float | None
    after_bp: float | None
    groups: tuple[GapChange, ...] = ()
    z: float | None = None
    draws: int = 0
    summary: str = ""
    rolling: RollingGaps | None = None


def change_test(sample: Sample, permutations: int, seed: int) -> Change:
    """Find the clearest break in any group, and test it by random signs for the blocks."""
    blocks = _blocks(sample)
    if not _long_enough(sample, blocks):
        raise LeftOutError(f"it needs three years, and {FEWEST_BLOCKS} of the effect's blocks")
    series = BP * sample.portfolio
    scores, count = _block_scores(series, sample, blocks), blocks.max() + 1
    observed = np.hstack(list(scores.squared_z(np.ones((count, 1)))))
    if not observed.any():
        raise LeftOutError(
            "no group is spread over enough of the sample period, with returns that vary"
        )
    code, last_block = np.unravel_index(observed.argmax(), observed.shape)
    largest = observed.max()

    draws, reaching, rng = min(permutations, MOST_DRAWS), 0, np.random.default_rng(seed)
    for done in range(0, draws, _DRAWS_AT_ONCE):
        signs = 2.0 * rng.integers(2, size=(count, min(_DRAWS_AT_ONCE, draws - done))) - 1
        drawn = reduce(np.maximum, scores.squared_z(signs)).max(axis=0)
        # A tie counts against the observed z.
        reaching += int((drawn >= (1 - ROUNDING) * largest).sum())

    row = blocks.searchsorted(last_block + 1)
    before, after = (_differences(sample, rows)[0] for rows in (slice(row), slice(row, None)))
    return Change(
        pvalue=(reaching + 1) / (draws + 1),
        group=sample.groups[code],
        date=str(sample.days[row]),
        before_bp=float(before.estimate[code]),
        after_bp=float(after.estimate[code]),
        z=float(np.sqrt(largest)),
        draws=draws,
    )


def split_test(sample: Sample, split: date) -> Change:
    """Compare each group's difference before `split` with that from it on."""
    row = sample.days.searchsorted(np.datetime64(split))
    before, early_influence = _differences(sample, slice(row))
    after, late_influence = _differences(sample, slice(row, None))
    # These are the errors of one regression in which every term may differ between the sides.
    errors = newey_west_errors(np.hstack([-early_influence, late_influence]))
    errors[errors <= ROUNDING * BP * sample.portfolio.std()] = np.nan
    t = (after.estimate - before.estimate) / errors
    if np.isnan(t).all():
        raise LeftOutError("no group has enough rows on each side, with returns that vary")
    sizes = np.abs(t)
    t[too_thin(sample, split)] = np.nan
    is_tested = not np.isnan(t).all()
    adjusted = holm(t_pvalue(t, before.df_resid + after.df_resid))
    figures = np.array([before.estimate, after.estimate, t, adjusted]).tolist()
    groups = tuple(map(GapChange, sample.groups, *figures))
    clearest = groups[np.nanargmax(np.abs(t) if is_tested else sizes)]
    return Change(
        pvalue=clearest.adjusted_pvalue if is_tested else None,
        group=clearest.name,
        date=split.isoformat(),
        before_bp=clearest.before_bp,
        after_bp=clearest.after_bp,
        groups=groups,
    )


def change_at_floor(change: Change) -> bool:
    return change.draws > 0 and is_floor(change.pvalue, change.draws)


def too_thin(sample: Sample, split: date) -> np.ndarray:
    """For each group, whether a side has so little that Newey-West errors are too small."""
    later = sample.days >= np.datetime64(split)
    inside = _tested_dummies(sample).T
    counts = [rows[side].sum(axis=0) for rows in (inside, ~inside) for side in (later, ~later)]
    cycles = min(len(np.unique(sample.cycles[side])) for side in (later, ~later))
    return np.asarray((np.min(counts, axis=0) < SPLIT_ROWS) | (cycles < SPLIT_CYCLES))


def rolling_gaps(sample: Sample) -> RollingGaps | None:
    """The differences in up to 60 periods of equal length, or None if the sample is too short."""
    blocks, days = _blocks(sample), sample.days
    if not _long_enough(sample, blocks):
        return None
    span = (days[-1] - days[0]).astype(int) / DAYS_A_YEAR
    years = min(round(_ROLLING_SHARE * span), _MOST_ROLLING_YEARS)
    years = max(1, years, round(_FEWEST_ROLLING_BLOCKS * span / (blocks.max() + 1)))
    length = np.timedelta64(round(years * DAYS_A_YEAR), "D")
    first_end = min(days.searchsorted(days[0] + length), len(days) - 1)
    ends = np.unique(np.linspace(first_end, len(days) - 1, _ROLLING_POINTS).round().astype(int))

    windows = []
    for start, end in zip(days.searchsorted(days[ends] - length, side="right"), ends, strict=True):
        fit, _ = _differences(sample, slice(start, end + 1))
        windows.append([fit.estimate, fit.half_width])
    gaps, half_widths = np.round(windows, _ROLLING_DIGITS).transpose(1, 2, 0).tolist()
    return RollingGaps(
        years=years,
        dates=tuple(np.datetime_as_string(days[ends]).tolist()),
        groups=sample.groups[: len(gaps)],
        gap_bp=tuple(map(tuple, gaps)),
        half_width_bp=tuple(map(tuple, half_widths)),
    )


def _cycles_are_blocks(sample: Sample) -> bool:
    """Whether the usual block is longer than a week."""
    _, first_rows = np.unique(sample.cycles, return_index=True)
    return len(first_rows) < 2 or np.median(np.diff(np.sort(sample.days[first_rows]))) > _WEEK


def _blocks(sample: Sample) -> np.ndarray:
    """Each row's block in time order. Weeks are too short, and give way to calendar months."""
    keys = sample.cycles if _cycles_are_blocks(sample) else sample.days.astype("datetime64[M]")
    return np.cumsum(np.append(False, keys[1:] != keys[:-1]))


def _long_enough(sample: Sample, blocks: np.ndarray) -> bool:
    first, last = sample.days[[0, -1]].astype("datetime64[M]")
    return blocks.max() + 1 >= FEWEST_BLOCKS and (last - first).astype(int) + 1 >= _FEWEST_MONTHS


def _tested_dummies(sample: Sample, rows: slice = slice(None)) -> np.ndarray:
    """Of two groups, the second mirrors the first."""
    tested = 1 if len(sample.groups) == 2 else len(sample.groups)
    return np.asarray(sample.labels[rows] == np.arange(tested)[:, None])


def _strata(sample: Sample) -> np.ndarray:
    return np.zeros(len(sample.days), dtype=np.intp) if sample.strata is None else sample.strata


class _Scores(NamedTuple):
    """By block (row) and group (column): the departure from the overall difference, and the share
    of the information. A group that cannot be tested has zeros."""

    errors: np.ndarray
    shares: np.ndarray

    def squared_z(self, signs: np.ndarray) -> Iterator[np.ndarray]:
        """For a split after each block: z squared by group and draw, or 0 near the ends.

        `signs` has a row for each block, and a column for each draw.
        """
        totals = self.errors.T @ signs
        # The sum of the squares of all of a draw's errors, once it has been centred again.
        all_squares = (self.errors**2).sum(axis=0)[:, None]
        all_squares = all_squares - 2 * totals * ((self.errors * self.shares).T @ signs)
        all_squares += (self.shares**2).sum(axis=0)[:, None] * totals**2
        sums, squares, nothing = np.zeros((3, *totals.shape))
        for sign, error, share, so_far in zip(
            signs, self.errors, self.shares, np.cumsum(self.shares, axis=0), strict=True
        ):
            errors = error[:, None] * sign - share[:, None] * totals
            sums += errors
            squares += errors**2
            allowed = np.abs(so_far - 0.5) <= 0.5 - _TRIMMED
            if not allowed.any():
                yield nothing
                continue
            # (1 - s)^2 Q1 + s^2 Q2, where Q2 is all the squares less Q1.
            variances = (1 - 2 * so_far[:, None]) * squares + so_far[:, None] ** 2 * all_squares
            variances[~allowed] = np.inf
            yield sums**2 / variances


def _block_scores(series: np.ndarray, sample: Sample, blocks: np.ndarray) -> _Scores:
    weights, strata = volatility_weights(series), _strata(sample)
    cells = blocks * (strata.max() + 1) + strata
    values = demean_within(series, cells, weights)
    dummies = demean_within(_tested_dummies(sample), cells, weights)
    scores = _Scores(*np.zeros((2, blocks.max() + 1, len(dummies))))
    for code, dummy in enumerate(dummies):
        products = np.bincount(blocks, weights * dummy * values)
        information = np.bincount(blocks, weights * dummy**2)
        if information.sum() <= ROUNDING * weights.sum():
            continue
        shares = information / information.sum()
        errors = products - shares * products.sum()
        if np.abs(errors).max() > ROUNDING * (weights @ np.abs(series)):
            scores.errors[:, code], scores.shares[:, code] = errors, shares
    return scores


def _differences(sample: Sample, rows: slice) -> tuple[Slopes, np.ndarray]:
    """Each tested group's difference from the other days in some rows, and their influence."""
    dummies = _tested_dummies(sample, rows)
    return dummy_regression(BP * sample.portfolio[rows], dummies, _strata(sample)[rows])
