"""A panel as it was known at the time, for whatever must not look ahead.

Cleaning judges an asset by its whole history, so a later price can take away earlier returns.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.cleaning import CORRUPT
from calendar_effects.data.padding import rows_to_seem_dead
from calendar_effects.data.panel import Panel
from calendar_effects.readers.quotes import ACROSS_GAP, FLAT_END, Flags, cell_notes

_ON_DROPPED_ASSETS = ("corrupt_series", "constant_assets")


def as_known_then(panel: Panel) -> Panel:
    """Put back the returns that only later prices took away.

    A corrupt series stays until the row that gives it away, and a constant one stays too. An
    asset whose price stands still is taken to be gone after half a year, whether or not
    it ever moves again. The panel's arguments still repeat the run.
    """
    returns, notes = panel.returns, list(panel.notes)
    if panel.withheld is not None:
        returns = returns.join(panel.withheld.drop(columns=returns.columns, errors="ignore"))
        notes = [note for note in notes if note.code not in _ON_DROPPED_ASSETS]
        notes += _corrupt_notes(panel, returns)
    if FLAT_END in panel.fields:
        unchanged = panel.fields[FLAT_END].reindex_like(returns).to_numpy(dtype=float) == 0
        returns = returns.mask(unchanged, 0.0)

    rows = rows_to_seem_dead(panel.frequency)
    dead = _still_for_over(rows, returns)
    if dead.any():
        returns = returns.mask(dead)
        what = f"Prices unchanged for over {rows} {panel.frequency.noun}s, read as not listed"
        assets = list(map(str, returns.columns))
        notes += cell_notes("seemed_dead", what, dead, as_days(returns.index), assets)
    if returns is panel.returns:
        return panel

    fields = {name: values for name, values in panel.fields.items() if name != FLAT_END}
    if ACROSS_GAP in fields and panel.withheld is not None:
        fields[ACROSS_GAP] = _until_exposed(fields[ACROSS_GAP], panel)
    known = replace(
        panel,
        returns=returns,
        notes=tuple(notes),
        dropped=tuple(entry for entry in panel.dropped if entry[0] not in returns.columns),
        fields=fields,
        withheld=None,
        requote=None,
    )
    return known.read_by(panel.repeating_arguments())


def _corrupt_notes(panel: Panel, returns: pd.DataFrame) -> list[Note]:
    last_days = {
        name: returns[name].last_valid_index() for name, why in panel.dropped if why == CORRUPT
    }
    cases = [f"{name} until {day:%Y-%m-%d}" for name, day in last_days.items() if day]
    what = (
        "Series with many-fold jumps that reverse, kept with those jumps until they showed"
        " themselves corrupt"
    )
    return listing("corrupt_until", what, cases, warning=True)


def _until_exposed(moves: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The same moves, less those of corrupt series after their last return."""
    assert panel.withheld is not None
    moves = moves.copy(deep=False)
    for name, why in panel.dropped:
        if why == CORRUPT and name in moves:
            last = panel.withheld[name].last_valid_index() or moves.index[0]
            moves[name] = moves[name].where(moves.index <= last)
    return moves


def _still_for_over(rows: int, returns: pd.DataFrame) -> Flags:
    """The zero returns that follow so many others, with no move between."""
    values = returns.to_numpy(dtype=float)
    zero = values == 0
    dead = np.zeros_like(zero)
    for column in np.flatnonzero(zero.sum(axis=0) > rows):
        count = np.cumsum(zero[:, column])
        moved = np.abs(values[:, column]) > 0
        at_last_move = np.maximum.accumulate(np.where(moved, count, 0))
        dead[:, column] = zero[:, column] & (count - at_last_move > rows)
    return dead
