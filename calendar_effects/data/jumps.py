"""Find the jumps that are no returns: changes of unit, bad prices, splits and corrupt series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Days
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.reading.quotes import Flags, Matrix, Quotes, cell_notes
from calendar_effects.data.weeks import trades_every_day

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


class Cells(NamedTuple):
    """A few values of a matrix."""

    rows: Matrix
    columns: Matrix
    values: Matrix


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


def is_near(ratios: Matrix, wanted: Sequence[float], slack: float) -> Flags:
    return np.asarray((np.abs(np.log(ratios[..., None] / wanted)) < np.log(slack)).any(axis=-1))


def _splits(returns: Matrix, quotes: Quotes) -> Flags:
    """A stock may well treble, so a rise has to be fivefold, or to have such a fall beside it."""
    found = np.zeros(returns.shape, dtype=bool)
    # What trades every day is no stock.
    if not quotes.may_hide_splits or trades_every_day(pd.DatetimeIndex(quotes.days)):
        return found
    large = ((returns < -0.5) & (returns > -1)) | (returns > 1)
    ratios = 1 + returns[large]
    found[large] = is_near(np.maximum(ratios, 1 / ratios), SPLITS, _SPLIT_SLACK)
    has_fall = (found & (returns < 0)).any(axis=0)
    return np.asarray(found & (has_fall | (returns > _MANY_FOLD / _SPLIT_SLACK - 1)))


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
