"""What some dates of a large file must know of the rows before and after them.

An asset that is absent or still all through a margin may be halted, or may not be listed. Only its
nearest value beyond the margin tells which.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from calendar_effects.common import limits
from calendar_effects.common.dates import Days
from calendar_effects.common.fields import MARKET_VALUE
from calendar_effects.common.window import Window
from calendar_effects.data.large.file import LargeFile
from calendar_effects.data.reading.quotes import Matrix, Quotes

BEFORE, AFTER = -1, 1
# The search begins with a year of days and doubles, up to a share of the most values.
_FIRST_DAYS, _SHARE = 250, 1 / 16


def add_neighbours(
    file: LargeFile, quotes: Quotes, window: Window, wide: Window, side: int
) -> list[str]:
    """Put such values into the outer row on one `side`, and name the assets with returns there.

    `quotes` are those of the `wide` dates round the `window`, whose own rows stay as they are.
    """
    inner, outer = (dates.start if side == BEFORE else dates.end for dates in (window, wide))
    if inner is None or outer is None:
        return []
    margin = np.flatnonzero(side * (quotes.days - np.datetime64(inner)).astype(int) > 0)[::-side]
    days = np.unique(file.census.days)[::side]
    beyond = days[side * (days - np.datetime64(outer)).astype(int) > 0]
    if not len(beyond):
        return []

    near = pd.DataFrame(_values(quotes, margin), columns=quotes.assets)
    is_still = (near.count() > 1) & (near.max() == near.min())
    whole = _values(quotes, slice(None), is_still.to_numpy())
    # One that never moves in these rows is dropped from them, whatever lies beyond.
    still = near.max()[is_still][np.fmax.reduce(whole) > np.fmin.reduce(whole)]
    settled = set(near.columns[near.count() > 1]) - set(still.index)
    sought = set(file.census.assets_reaching(wide)) - settled

    nearest, returning = _look_along(file, sought, still, beyond, side)
    # The outer row gives the next its return, so both must lie outside the window.
    for column, name in enumerate(quotes.assets if len(margin) > 1 else ()):
        place = margin[0], column
        for key, matrix in _matrices(quotes).items() if name in nearest else ():
            if name in still or not abs(matrix[place]) > 0:
                matrix[place] = nearest[name].get(key, np.nan)
    return returning


def _look_along(
    file: LargeFile, sought: set[str], still: pd.Series, days: Days, side: int
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each asset's cells where it first has a value other than its `still` one, among the `days`.

    Also the assets that have a return there, which a lone price does not give.
    """
    nearest: dict[str, dict[str, float]] = {}
    returning: list[str] = []
    count = _FIRST_DAYS
    while len(days):
        sought = sought.intersection(file.census.assets_reaching(_spanning(days)))
        sought -= nearest.keys() & returning
        if not sought:
            break
        count = max(1, min(count, int(_SHARE * limits.MAX_VALUES / len(sought))))
        span, days, count = days[:count], days[count:], 2 * count
        found = replace(file, census=file.census.of_assets(sought)).quotes(_spanning(span))
        if found is None:
            continue
        quotes, priced = found[0], found[0].prices > 0
        follows = np.diff(np.searchsorted(span[::side], quotes.days)) == 1
        has_return = (priced[1:] & priced[:-1])[follows].any(axis=0)
        has_return |= (~np.isnan(quotes.returns) & ~priced).any(axis=0)
        returning += compress(quotes.assets, has_return)
        rows = np.arange(len(quotes.days))[::side]
        values = _values(quotes, rows)
        is_new = ~np.isnan(values) & (values != still.reindex(quotes.assets).to_numpy())
        for column in np.flatnonzero(is_new.any(axis=0)):
            place = rows[is_new[:, column].argmax()], column
            cells = {key: matrix[place] for key, matrix in _matrices(quotes).items()}
            nearest.setdefault(quotes.assets[column], cells)
    # A price that never moves again was filled in, and its returns are none.
    return nearest, [name for name in returning if name in nearest]


def _spanning(days: Days) -> Window:
    return Window(days.min().item(), days.max().item())


def _values(quotes: Quotes, rows: Matrix | slice, columns: Matrix | slice = slice(None)) -> Matrix:
    """The returns of the assets that are read by them, and the valid prices of the rest."""
    prices, returns = (matrix[rows][:, columns] for matrix in (quotes.prices, quotes.returns))
    return np.where(quotes.by_return[columns], returns, np.where(prices > 0, prices, np.nan))


def _matrices(quotes: Quotes) -> dict[str, Matrix]:
    sizes = {name: values for name, values in quotes.fields.items() if name == MARKET_VALUE}
    return {"price": quotes.prices, "return": quotes.returns, **sizes}
