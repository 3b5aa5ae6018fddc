"""What assets are sorted on: size, beta, volatility, past returns, or the user's own values.

A signal is shown one month after another. It is asked for a month's values before it has seen that
month, and so cannot look ahead.
"""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS_A_YEAR, Frequency
from calendar_effects.common.files import expanded
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note
from calendar_effects.common.text import counted, in_words
from calendar_effects.data.dated_values import read_signal, source_name
from calendar_effects.data.second_files import SecondFile
from calendar_effects.errors import InputError
from calendar_effects.readers.read import Source
from calendar_effects.sample.sample import row_means

SIZE, BETA, VOLATILITY = "size", "beta", "volatility"
MOMENTUM, SAME_MONTH, OTHER_MONTHS = "momentum", "same-month", "other-months"
# The first and the last month or year back, by default.
_REACH = {MOMENTUM: (2, 12), SAME_MONTH: (1, 20), OTHER_MONTHS: (1, 20)}
_FURTHEST, _FEWEST_YEARS = 100, 5
_MONTHS_OF_RISK = {Frequency.DAILY: 12, Frequency.MONTHLY: 60}
_LEAST_PRESENT, _DIGITS = 2 / 3, 12
_MONTHS_A_VALUE_HOLDS = 18
# A file's values name the portfolios if they are no more than these, unless a number is stated.
MOST_PORTFOLIOS = 10
LONGEST_LAG = 240


@dataclass(frozen=True)
class Past:
    """What is known as a month begins.

    `returns` has a row for each earlier month, if the signal is of `PastReturns`. The
    `market_values` are those of the last row.
    """

    month: pd.Period
    returns: np.ndarray
    market_values: np.ndarray | None


class Signal:
    """A number for each asset in each month.

    Attributes
    ----------
    title : what is sorted on, in words.
    months_back : how much history it uses.
    has_lag_slopes : whether the slope at each lag goes with it, which takes `LONGEST_LAG` months.
    portfolios : their names, if the signal names each asset's portfolio. Its `levels` are then the
        values that stand for them.
    is_text : whether those values are only codes, which have no slope.
    """

    title: str
    months_back = 1
    portfolios: tuple[str, ...] = ()
    levels: Sequence[float] = ()
    is_text = has_lag_slopes = False
    notes: Sequence[Note] = ()

    def of(self, past: Past) -> np.ndarray:
        raise NotImplementedError

    def see(self, returns: np.ndarray, index: np.ndarray | None) -> None:
        """Take in the rows of a month that has ended."""


class Size(Signal):
    title = "size"

    def of(self, past: Past) -> np.ndarray:
        assert past.market_values is not None
        return np.log(past.market_values)


class Risk(Signal):
    """The slope on the market, or the standard deviation, from sums that are kept by month."""

    def __init__(self, title: str, frequency: Frequency) -> None:
        self.title, self.months_back = title, _MONTHS_OF_RISK[frequency]
        self._sums = deque[np.ndarray](maxlen=self.months_back)
        self._rows = deque[int](maxlen=self.months_back)

    def see(self, returns: np.ndarray, index: np.ndarray | None) -> None:
        market = row_means(returns) if index is None or self.title == VOLATILITY else index
        present = ~np.isnan(returns + market[:, None])
        y = np.where(present, returns, 0)
        x = y if self.title == VOLATILITY else np.where(present, market[:, None], 0)
        self._sums.append(np.array([terms.sum(axis=0) for terms in (present, x, y, x * x, x * y)]))
        self._rows.append(len(returns))

    def of(self, past: Past) -> np.ndarray:
        count, x, y, xx, xy = sum(self._sums, np.zeros((5, past.returns.shape[1])))
        # Where the history is shorter than the window, its unseen months count as missing.
        rows = self.months_back * sum(self._rows) / (sum(map(bool, self._rows)) or 1)
        count = np.where(count >= max(round(_LEAST_PRESENT * rows, 9), 2), count, np.nan)
        products = xy - x * y / count
        if self.title == VOLATILITY:
            return np.asarray(np.sqrt(products.clip(0) / (count - 1)))
        squares = xx - x * x / count
        return np.asarray(products / np.where(squares > 0, squares, np.nan))


class PastReturns(Signal):
    """The compounded return of some earlier months, or their mean."""

    def __init__(self, name: str, first: int, last: int) -> None:
        self.name, years = name, np.arange(first, last + 1)
        self._lags, self._fewest = years, len(years)
        reach = f"{first} to " * (first < last)
        self.title = f"the return of {reach}{counted(last, 'month')} before"
        if name != MOMENTUM:
            within = [0] if name == SAME_MONTH else range(1, MONTHS_A_YEAR)
            self._lags = (MONTHS_A_YEAR * years[:, None] - np.array(within)).ravel()
            self._fewest = min(len(years), _FEWEST_YEARS) * len(within)
            which = name.replace("-", " ")
            self.title = f"the mean return of the {which}, {reach}{counted(last, 'year')} before"
        self.months_back, self.has_lag_slopes = int(self._lags.max()), name == SAME_MONTH

    def of(self, past: Past) -> np.ndarray:
        returns = past.returns[-self._lags[self._lags <= len(past.returns)]]
        count = len(returns) - np.isnan(returns).sum(axis=0)
        count = np.where(count >= self._fewest, count, np.nan)
        if self.name == MOMENTUM:
            values = np.where(np.isnan(count), np.nan, (1 + returns).prod(axis=0) - 1)
        else:
            values = np.nansum(returns, axis=0) / count
        # Published returns have few digits, so equal means are common. Rounding must not part them.
        return np.asarray(values.round(_DIGITS))


class OwnValues(Signal):
    """The latest value that is dated before the month."""

    def __init__(
        self, source: Source, assets: Sequence[str], file: SecondFile, portfolios: int | None
    ) -> None:
        values, names, self.notes = read_signal(source, assets, file)
        self.title, self.is_text = f"the values of {source_name(source)}", bool(names)
        levels = np.unique(values.to_numpy()[values.notna().to_numpy()]).tolist()
        if len(levels) < 2:
            raise InputError(f"{source_name(source)} gives every asset the same value.")
        # A name goes unused if a later row of the same month replaces it.
        names = names and tuple(names[int(level)] for level in levels)
        if names and portfolios not in (None, len(names)):
            raise InputError(
                Message("The signal names {n} portfolios. Leave out {--portfolios}.", n=len(names))
            )
        if names or len(levels) <= (portfolios or MOST_PORTFOLIOS):
            self.portfolios = names or tuple(f"{level:.15g}" for level in levels)
            self.levels = levels
        months = pd.period_range(values.index[0], values.index[-1] + _MONTHS_A_VALUE_HOLDS - 1)
        self._values = values.reindex(months).ffill(limit=_MONTHS_A_VALUE_HOLDS - 1)

    def of(self, past: Past) -> np.ndarray:
        if past.month - 1 not in self._values.index:
            return np.full(self._values.shape[1], np.nan)
        return np.asarray(self._values.loc[past.month - 1])


def is_named(signal: Source | None) -> bool:
    """Whether it is one of the built-in signals, and so no file."""
    names = (SIZE, BETA, VOLATILITY, *_REACH)
    return isinstance(signal, str) and signal.partition(":")[0] in names


def find_signal(
    signal: Source | None,
    assets: Sequence[str],
    frequency: Frequency,
    file: SecondFile,
    portfolios: int | None,
) -> Signal:
    if signal is None:
        raise InputError("Name a signal to sort on, such as size.")
    if not is_named(signal):
        if isinstance(signal, str) and "." not in signal and not expanded(signal).exists():
            known = in_words([SIZE, BETA, VOLATILITY, *_REACH])
            raise InputError(f"There is no signal or file {signal!r}. The signals are {known}.")
        return OwnValues(signal, assets, file, portfolios)
    name, _, assignments = str(signal).partition(":")
    if name in _REACH:
        return PastReturns(name, *_reach(name, assignments))
    if assignments:
        raise InputError(f"The signal {name} takes no parameters.")
    return Size() if name == SIZE else Risk(name, frequency)


def _reach(name: str, assignments: str) -> tuple[int, int]:
    reach = dict(zip(("first", "last"), _REACH[name], strict=True))
    parts = [
        re.fullmatch(r" *(first|last) *= *(\d{1,9}) *", a) for a in assignments.split(",") if a
    ]
    reach |= {part[1]: int(part[2]) for part in parts if part}
    if not (all(parts) and 1 <= reach["first"] <= reach["last"] <= _FURTHEST):
        raise InputError(
            f"{name} takes a first and a last {'month' if name == MOMENTUM else 'year'} back, from"
            f" 1 to {_FURTHEST}, as in {name}:first={_REACH[name][0]},last={_REACH[name][1]}."
        )
    return reach["first"], reach["last"]
