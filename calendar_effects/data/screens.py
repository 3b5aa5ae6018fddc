"""Mask the jumps that are no returns, and flag the returns that are doubtful."""

from collections.abc import Sequence
from functools import reduce
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Days, Frequency
from calendar_effects.common.notes import MAX_DETAILS, Case, Note, day_notes, listing
from calendar_effects.data.padding import mixed_weeks, trades_every_day, years_of
from calendar_effects.readers.kinds import FEWEST_FALLS, MOST_TIMES, mixed_units
from calendar_effects.readers.quotes import Flags, Matrix, Quotes, cell_notes

# No ratio tells a 2-for-1 split from a crash: in 2000 Apple's split was -45%, and its crash -52%.
SPLITS = (3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 50)
_SPLIT_SLACK = 1.04
# Pence to pounds and back, and the factor by which a real move may hide that.
_UNIT_CHANGES, _FLIP_SLACK = (100, 0.01), 1.35
# A day's price is wrong if it is so many times its neighbours, which agree within the last factor.
# A published return needs more: French's smallest stocks truly halved and doubled in July 1932.
_BAD_PRICE, _BAD_RETURN, _BACK_WITHIN = 1.95, 3, 1.15
# A series is corrupt if jumps of this many times are undone within so many rows, so often.
_MANY_FOLD, _FEWEST_REVERSALS = 5, 2
_ROWS_TO_REVERSE = {Frequency.DAILY: 60, Frequency.MONTHLY: 3}


class _Limits(NamedTuple):
    """What is odd in rows of one frequency."""

    extreme_fall: float
    extreme_rise: float
    extreme_in_words: str
    long_run: int


_LIMITS = {
    Frequency.DAILY: _Limits(-0.5, 0.5, "beyond ±50%", 10),
    Frequency.MONTHLY: _Limits(-0.75, 2.0, "below -75% or above +200%", 4),
}
# A fall within this factor of a half may be a split.
_HALVING_SLACK = 1.04
_ROWS_OF_A_UNIT = {Frequency.DAILY: 63, Frequency.MONTHLY: 12}
# An asset's scale is judged from this many rows, and a few hundred tell it as well as thousands.
_ENOUGH_ROWS, _SCALE_ROWS = 38, 500
# The mean size of a day's move that no asset has, and its ratio to the others' that none has.
_WILDEST_ASSET, _ODD_RATIO = 0.15, 30
_STALE_SHARE, _STALE_ASSETS = 0.9, 10
# Of the assets that stand still on under a tenth of their days, this many seldom do so together.
_BUSY_ASSET, _STANDSTILL_SHARE, _STANDSTILL_ASSETS = 0.1, 0.3, 5
# Chance may do it once in a year, but an exchange has several holidays.
_FEWEST_HOLIDAYS = 3
# Averaging a random walk gives its changes an autocorrelation of 0.25 (Working, 1960). A warning
# needs most of that, and this many standard errors.
_LIKE_AVERAGES, _BEYOND_CHANCE = 0.18, 2.5
_ROUNDING = 1e-13


class Cells(NamedTuple):
    """A few values of a matrix."""

    rows: Matrix
    columns: Matrix
    values: Matrix

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


# --- The jumps that are no returns: changes of unit, bad prices, splits and corrupt series.


def mask_jumps(returns: Matrix, days: Days, quotes: Quotes) -> tuple[list[int], Cells, list[Note]]:
    """Mask them in `returns`. Give the corrupt columns, the moves across bad prices, and notes.

    A corrupt series keeps its returns up to the row that gives it away, and has none after it.
    """
    flips = _unit_flips(returns)
    exposed = _corrupt(returns, flips, quotes.frequency)
    what = "Series with repeated many-fold jumps that reverse, dropped as corrupt"
    notes = listing("corrupt_series", what, [quotes.assets[i] for i in exposed], warning=True)
    for column, row in exposed.items():
        returns[flips[:, column], column] = returns[row + 1 :, column] = np.nan

    flips[:, list(exposed)] = False
    is_sound = ~np.isin(np.arange(len(quotes.assets)), list(exposed))

    what = "Hundredfold jumps, masked as changes of unit"
    notes += cell_notes("unit_flips", what, flips, days, quotes.assets, returns, "+.0%", True)
    returns[flips] = np.nan

    bad = _bad_prices(returns, quotes) & is_sound
    what = "Many-fold moves that the next row undoes, masked as bad prices"
    notes += cell_notes("bad_ticks", what, bad, days, quotes.assets, returns, "+.0%")
    rows, columns = np.nonzero(bad)
    across = (1 + returns[rows, columns]) * (1 + returns[rows + 1, columns]) - 1
    returns[rows, columns] = returns[rows + 1, columns] = np.nan

    splits = _splits(returns, quotes) & is_sound
    what = "Jumps by the ratio of a split, in prices not known to be adjusted, masked"
    notes += cell_notes("splits", what, splits, days, quotes.assets, returns, "+.0%", True)
    returns[splits] = np.nan
    return list(exposed), Cells(rows + 1, columns, across), notes


def are_no_moves(moves: Matrix, quotes: Quotes) -> Flags:
    """Mark the changes of unit and the splits among moves that span a gap."""
    return _unit_flips(moves) | _splits(moves, quotes)


def _unit_flips(returns: Matrix) -> Flags:
    """The jumps between pence and pounds or the like."""
    flips = np.zeros(returns.shape, dtype=bool)
    for factor in _UNIT_CHANGES:
        flips |= (returns > factor / _FLIP_SLACK - 1) & (returns < factor * _FLIP_SLACK - 1)
    return flips


def _corrupt(returns: Matrix, flips: Flags, frequency: Frequency) -> dict[int, int]:
    """The series that leap between two levels again and again, as two securities' prices would.

    Each one's column comes with its last row before that was plain. One whose leaps are all changes
    of unit is sound once they are masked.
    """
    jumps = (returns >= _MANY_FOLD - 1) | ((returns <= 1 / _MANY_FOLD - 1) & (returns > -1))
    unexplained = jumps & ~flips
    exposed = {}
    for column in np.flatnonzero(unexplained.any(axis=0)):
        rows = np.flatnonzero(jumps[:, column])
        sizes = np.log1p(returns[rows, column])
        undone = np.abs(sizes[1:] + sizes[:-1]) < np.abs(sizes[:-1]) / 2
        reversals = rows[1:][undone & (np.diff(rows) <= _ROWS_TO_REVERSE[frequency])]
        if len(reversals) >= _FEWEST_REVERSALS:
            row = max(reversals[_FEWEST_REVERSALS - 1], unexplained[:, column].argmax())
            # A last leap that is not yet undone would stay behind as a gain or a loss.
            is_undone = np.count_nonzero(rows <= row) % 2 == 0
            exposed[int(column)] = int(row if is_undone else row - 1)
    return exposed


def _bad_prices(returns: Matrix, quotes: Quotes) -> Flags:
    """Mark the moves into a price that lies far from two neighbours which agree."""
    times = np.where(quotes.by_return, _BAD_RETURN, _BAD_PRICE)
    found = returns >= (times if quotes.frequency is Frequency.DAILY else _MANY_FOLD) - 1
    found[:-1] |= found[1:].copy()
    found[-1] = False
    rows, columns = np.nonzero(found)
    both = (1 + returns[rows, columns]) * (1 + returns[rows + 1, columns])
    found[rows, columns] = (both < _BACK_WITHIN) & (both > 1 / _BACK_WITHIN)
    # The way back from one bad price is no way into another.
    for row, column in np.argwhere(found):
        found[row + 1, column] &= not found[row, column]
    return found


def _splits(returns: Matrix, quotes: Quotes) -> Flags:
    """A stock may well treble, so a rise has to be fivefold, or to have such a fall beside it."""
    found = np.zeros(returns.shape, dtype=bool)
    if not quotes.may_hide_splits:
        return found
    large = ((returns < -0.5) & (returns > -1)) | (returns > 1)
    # What trades every day is no stock.
    if not large.any() or trades_every_day(pd.DatetimeIndex(quotes.days)):
        return found
    ratios = 1 + returns[large]
    found[large] = is_near(np.maximum(ratios, 1 / ratios), SPLITS, _SPLIT_SLACK)
    has_fall = (found & (returns < 0)).any(axis=0)
    return np.asarray(found & (has_fall | (returns > _MANY_FOLD / _SPLIT_SLACK - 1)))


def is_near(ratios: Matrix, wanted: Sequence[float], slack: float) -> Flags:
    return np.asarray((np.abs(np.log(ratios[..., None] / wanted)) < np.log(slack)).any(axis=-1))


# --- The returns that may be errors, and those that are in two units.


def screen(returns: Matrix, days: Days, quotes: Quotes, corrupt: list[int]) -> list[Note]:
    """Notes on what is doubtful, outside the `corrupt` columns."""
    assets, by_price, frequency = quotes.assets, ~quotes.by_return, quotes.frequency
    if corrupt:
        sound = ~np.isin(np.arange(len(assets)), corrupt)
        returns, by_price = returns[:, sound], by_price[sound]
        assets = list(compress(assets, sound))
    present = ~np.isnan(returns)
    notes = _jump_notes(returns, quotes.may_hide_splits, days, assets, frequency)
    notes += _stillness_notes(returns, present, days, assets, frequency)
    if frequency is Frequency.DAILY:
        notes += mixed_weeks(present, days, assets)
    else:
        notes += _monthly_averages(returns[:, by_price])
    return notes + _odd_scales(returns, present, assets, frequency)


def _jump_notes(
    returns: Matrix, may_split: bool, days: Days, assets: list[str], frequency: Frequency
) -> list[Note]:
    limits = _LIMITS[frequency]
    splits = (returns > 0.5 / _HALVING_SLACK - 1) & (returns < 0.5 * _HALVING_SLACK - 1) & may_split
    extreme = ((returns > limits.extreme_rise) | (returns < limits.extreme_fall)) & ~splits
    what = "Halvings, which may be splits or crashes, kept"
    notes = largest_first("likely_splits", what, splits, returns, days, assets)
    what = f"Returns {limits.extreme_in_words}, kept"
    return notes + largest_first("extreme_returns", what, extreme, returns, days, assets)


def largest_first(
    code: str, what: str, marked: Flags, returns: Matrix, days: Days, assets: list[str]
) -> list[Note]:
    """A warning that lists the marked returns by their size."""
    rows, columns = np.divmod(np.flatnonzero(marked), len(assets))
    order = np.argsort(-np.abs(returns[rows, columns]), kind="stable")[:MAX_DETAILS]
    cases = []
    for row, column in zip(rows[order], columns[order], strict=True):
        day, asset = str(days[row]), assets[column]
        cases.append(Case.on(day, f"{asset} on {day} ({returns[row, column]:+.0%})", asset))
    return listing(code, what, cases, total=len(rows), warning=True)


def _stillness_notes(
    returns: Matrix, present: Flags, days: Days, assets: list[str], frequency: Frequency
) -> list[Note]:
    zero, run = returns == 0, _LIMITS[frequency].long_run
    starts = np.zeros_like(zero)
    if len(zero) >= run:
        length = len(zero) - run + 1
        starts[:length] = reduce(np.logical_and, (zero[i : i + length] for i in range(run)))
        starts[1:] &= ~zero[:-1]
    what = f"Runs of {run} or more unchanged {frequency.noun}s, kept"
    notes = cell_notes("constant_runs", what, starts, days, assets)

    count = present.sum(axis=1)
    stale = (count >= _STALE_ASSETS) & (zero.sum(axis=1) >= _STALE_SHARE * count)
    what = f"{frequency.noun.title()}s on which nearly nothing moved, kept"
    notes += day_notes("stale_rows", what, days[stale], warning=True)
    if frequency is Frequency.DAILY:
        what = (
            "Days on which many busy assets stood still together, as on one exchange's holiday "
            "that was filled in, kept"
        )
        standstills = days[_standstills(zero, present) & ~stale]
        notes += day_notes("standstills", what, standstills, warning=True)
    return notes


def _standstills(zero: Flags, present: Flags) -> Flags:
    days = np.zeros(len(zero), dtype=bool)
    for year in years_of(len(zero)) if zero.any() else ():
        busy = zero[year].sum(axis=0) < _BUSY_ASSET * present[year].sum(axis=0)
        still, there = (zero[year] & busy).sum(axis=1), (present[year] & busy).sum(axis=1)
        found = (still >= _STANDSTILL_ASSETS) & (still >= _STANDSTILL_SHARE * there)
        days[year] = found & (found.sum() >= _FEWEST_HOLIDAYS)
    return days


def _monthly_averages(changes: Matrix) -> list[Note]:
    """Warn if the changes of monthly prices follow each other as those of averages do.

    Published returns are not judged: small stocks' portfolios are as autocorrelated, and sound.
    """
    pairs = np.count_nonzero(~np.isnan(changes[1:] + changes[:-1]), axis=0)
    judged = (pairs >= _ENOUGH_ROWS) & ~constant_columns(changes)
    if not judged.any():
        return []
    centred = changes[:, judged] - np.nanmean(changes[:, judged], axis=0)
    each = np.nansum(centred[1:] * centred[:-1], axis=0) / np.nansum(centred**2, axis=0)
    typical = float(np.median(each))
    if typical < max(_LIKE_AVERAGES, _BEYOND_CHANCE / np.sqrt(np.median(pairs[judged]))):
        return []
    message = (
        f"The prices may be monthly averages: their changes have an autocorrelation of"
        f" {typical:.2f}, and averaging alone gives 0.25. Averages pass for momentum, and move part"
        " of each month's return into the next. Use the prices at each month's end."
    )
    return [Note("monthly_averages", message, warning=True)]


def _odd_scales(
    returns: Matrix, present: Flags, assets: list[str], frequency: Frequency
) -> list[Note]:
    """Flag the columns that may be in another unit than the rest."""
    enough = present.sum(axis=0) >= _ENOUGH_ROWS
    some = np.abs(returns[:: len(returns) // _SCALE_ROWS + 1])
    moves = np.nansum(some, axis=0) / np.maximum((~np.isnan(some)).sum(axis=0), 1)
    judged = enough & (moves > 0)
    typical = np.median(moves[judged]) if judged.any() else 0
    wild = moves > _WILDEST_ASSET * frequency.usual_move
    odd = judged & (wild | (moves > _ODD_RATIO * typical) | (moves * _ODD_RATIO < typical))
    what = "Assets whose moves are of another size, as if a volume, a rate or another unit"
    return listing("odd_scale", what, list(compress(assets, odd)), warning=True)


def check_one_unit(returns: Matrix, days: Days, frequency: Frequency) -> None:
    """Only falls are judged, since a rate may truly change its size."""
    some, step = returns[:, :: returns.shape[1] // _SCALE_ROWS + 1], _ROWS_OF_A_UNIT[frequency]
    falls = {row: some[row : row + step] for row in range(0, len(days), step)}
    falls = {row: -block[block < 0] for row, block in falls.items()}
    sizes = pd.Series({r: np.median(f) for r, f in falls.items() if len(f) >= FEWEST_FALLS})
    times = sizes / sizes.quantile(0.5, interpolation="lower")
    for row in times.index[(times > MOST_TIMES) | (times < 1 / MOST_TIMES)][:1]:
        raise mixed_units(f"from about {days[row]}", times[row])


def constant_columns(returns: Matrix) -> Matrix:
    """The assets whose returns never vary, beyond rounding."""
    spread = np.fmax.reduce(returns) - np.fmin.reduce(returns)
    return (spread < _ROUNDING) & ((~np.isnan(returns)).sum(axis=0) > 1)
