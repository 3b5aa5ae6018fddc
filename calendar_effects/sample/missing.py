"""Missing returns: choose the days and the assets of a period that can be tested."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Frequency, Unit, Window, as_days
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.data.cleaning import CONSTANT
from calendar_effects.data.padding import weekend_days
from calendar_effects.data.panel import Panel
from calendar_effects.data.screens import constant_columns
from calendar_effects.effects.definition import Labelling, lone_rows
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import Flags, Matrix, cell_notes

RETURNS, WEIGHTS = "returns", "weights"
GAPS, NO_DATA = "gaps", "no data"
_FEWEST_KEPT_VALUES = 3
_LATE_START = pd.Timedelta(days=14)


# --- Returns by date and asset in blocks of rows, and the counts by which a sample is chosen.
#
# A panel in memory is one block. A large file's years are a block each, read when they are needed.


class Block(NamedTuple):
    """Some `rows` of all the dates, the `assets` that they have, and what reads each matrix."""

    rows: slice
    assets: pd.Index
    matrices: Mapping[str, Callable[[], Matrix]]


@dataclass(frozen=True)
class Blocks:
    """Arguments named `days` and `kept` mark some of the `dates` and some of the `assets`."""

    dates: pd.DatetimeIndex
    assets: pd.Index
    parts: Sequence[Block]

    @classmethod
    def held(cls, returns: pd.DataFrame, weights: pd.DataFrame | None = None) -> "Blocks":
        # To read a matrix that is in memory is to take a view of it.
        matrices = {RETURNS: returns.to_numpy(dtype=float).view}
        if weights is not None:
            matrices[WEIGHTS] = weights.loc[returns.index].to_numpy(dtype=float).view
        block = Block(slice(0, len(returns)), returns.columns, matrices)
        return cls(returns.index, returns.columns, [block])

    def _each(
        self, name: str, days: Flags | None = None, kept: Flags | None = None
    ) -> Iterator[tuple[Matrix, Matrix, Matrix]]:
        """Each block's places among the dates and among the assets, and its values there."""
        for rows, assets, matrices in self.parts:
            places = np.arange(rows.start, rows.stop)
            if name not in matrices or (days is not None and not days[rows].any()):
                continue
            values = matrices[name]()
            if days is not None and not days[rows].all():
                places, values = places[days[rows]], values[days[rows]]
            is_whole = assets is self.assets
            columns = np.arange(len(assets)) if is_whole else self.assets.get_indexer(assets)
            wanted = (columns >= 0) & (True if kept is None else kept[columns])
            yield places, columns[wanted], values if wanted.all() else values[:, wanted]

    def dense(self, name: str, days: Flags, kept: Flags) -> Matrix:
        """One matrix in memory, NaN where no block has a value."""
        matrix = np.full((days.sum(), kept.sum()), np.nan)
        row_number, column_number = days.cumsum() - 1, kept.cumsum() - 1
        for rows, columns, values in self._each(name, days, kept):
            matrix[row_number[rows[0]] : row_number[rows[-1]] + 1, column_number[columns]] = values
        return matrix

    def count_by_day(self, kept: Flags | None = None) -> Matrix:
        counts = np.zeros(len(self.dates), dtype=int)
        for rows, _, values in self._each(RETURNS, kept=kept):
            counts[rows] = np.count_nonzero(~np.isnan(values), axis=1)
        return counts

    def weighted_by_day(self, kept: Flags) -> Matrix:
        """How many assets have both a return and a weight."""
        counts = np.zeros(len(self.dates), dtype=int)
        pairs = zip(self._each(RETURNS, kept=kept), self._each(WEIGHTS, kept=kept), strict=True)
        for (rows, _, returns), (*_, weights) in pairs:
            counts[rows] = np.count_nonzero(~(np.isnan(returns) | np.isnan(weights)), axis=1)
        return counts

    def tally(self, days: Flags) -> tuple[Matrix, Flags]:
        """For each asset: how many returns it has, and whether they are all the same."""
        counts = np.zeros(len(self.assets), dtype=int)
        extremes = np.full((2, len(self.assets)), np.nan)
        for _, columns, values in self._each(RETURNS, days):
            counts[columns] += np.count_nonzero(~np.isnan(values), axis=0)
            extremes[0, columns] = np.fmin(extremes[0, columns], np.fmin.reduce(values))
            extremes[1, columns] = np.fmax(extremes[1, columns], np.fmax.reduce(values))
        return counts, constant_columns(extremes) & (counts > 1)

    def living(self, days: Flags | None = None, kept: Flags | None = None) -> Matrix:
        """For each date, how many assets are between their first return and their last."""
        count = len(self.dates)
        first, after = np.full(len(self.assets), count), np.zeros(len(self.assets), dtype=int)
        for rows, columns, values in self._each(RETURNS, days, kept):
            present = ~np.isnan(values)
            seen = present.any(axis=0)
            columns = columns[seen]
            first[columns] = np.minimum(first[columns], rows[present.argmax(axis=0)[seen]])
            after[columns] = rows[::-1][present[::-1].argmax(axis=0)[seen]] + 1
        born, gone = (np.bincount(end[after > 0], minlength=count + 1) for end in (first, after))
        return np.cumsum(born - gone)[:count]

    def weekend_days(self) -> Flags:
        marked = np.zeros(len(self.dates), dtype=bool)
        for rows, _, values in self._each(RETURNS):
            filled = ~np.isnan(values).all(axis=1)
            returns = pd.DataFrame(values[filled], self.dates[rows[filled]], copy=False)
            marked[rows[filled]] = weekend_days(returns) if filled.any() else False
        return marked


# --- Choose the assets of a sample period that can be tested.


@dataclass(frozen=True)
class AssetChoice:
    """The assets that are `kept`, and for each of the others why it was `dropped`.

    The portfolio has its `members`, which may be more.
    """

    kept: np.ndarray
    members: np.ndarray
    dropped: dict[str, str]
    notes: list[Note]


def gaps_lose_most(blocks: Blocks, days: Flags) -> bool:
    """Whether dropping the assets with gaps would lose over half of those that have any data."""
    counts, _ = blocks.tally(days)
    return bool(((counts > 0) & (counts < days.sum())).sum() > (counts > 0).sum() / 2)


def choose_assets(blocks: Blocks, days: Flags, gaps: str, source: str) -> AssetChoice:
    """Keep the assets that can be used on these days. `gaps` is "drop", "keep" or a policy.

    With "auto", those that lack some returns are only members of the portfolio.
    """
    (counts, never_varies), names = blocks.tally(days), blocks.assets.astype(str)
    is_choosy = gaps != "as_they_come"
    absent = counts < (_FEWEST_KEPT_VALUES if is_choosy and gaps != "drop" else 1)
    incomplete = ~absent & (counts < days.sum()) & is_choosy
    lost_to_gaps = incomplete & (gaps == "drop")
    constant = never_varies & ~absent & ~lost_to_gaps & is_choosy
    members = ~(absent | lost_to_gaps | constant)
    kept = members & ~(incomplete & (gaps == "auto"))

    notes: list[Note] = []
    for code, what, marked in (
        ("absent_assets", "Assets with next to no data in the sample period, dropped", absent),
        ("dropped_gaps", "Assets that lack some returns, dropped", lost_to_gaps),
        (
            "portfolio_only",
            "Assets that lack some returns, in the portfolio but not in the balanced panel",
            members & ~kept,
        ),
        ("kept_gaps", "Assets that lack some returns, kept", incomplete & kept),
        ("constant_in_window", "Assets that are constant in the sample period, dropped", constant),
    ):
        notes += listing(code, what, list(names[marked]))
    if lost_to_gaps.sum() > (~absent).sum() / 2:
        message = _most_are_lost(blocks, days, lost_to_gaps, int((~absent).sum()))
        if not kept.any():
            raise InputError(Message.joined(f"{source}: no asset is left. ", message))
        notes.append(Note("most_assets_dropped", message, warning=True))
    if not kept.any():
        raise InputError(f"{source}: no asset varies in that sample period. Choose another.")

    reasons = ((NO_DATA, absent), (GAPS, lost_to_gaps | (members & ~kept)), (CONSTANT, constant))
    dropped = {name: reason for reason, marked in reasons for name in names[marked]}
    return AssetChoice(kept, members, dropped, notes)


def _most_are_lost(blocks: Blocks, days: Flags, lost: Flags, present: int) -> Message:
    gaps = pd.Series(lost.sum() - blocks.count_by_day(lost), blocks.dates)[days]
    return Message(
        "Missing returns drop most assets: {lost:,} of {present:,}. On {day}, {gaps:,} have no"
        " return. {--missing keep} tests them all; a shorter sample period may do too.",
        lost=lost.sum(),
        present=present,
        day=gaps.idxmax().date(),
        gaps=gaps.max(),
    )


# --- Choose the days of a sample period that can be tested.


def cut_window(panel: Panel, window: Window) -> tuple[pd.DataFrame, list[Note]]:
    """The returns inside the sample period, and a warning if they fall well short of its ends."""
    start, end = (day and pd.Timestamp(day) for day in (window.start, window.end))
    frame = panel.returns.loc[start:end]
    first, last = panel.returns.index[[0, -1]]
    span = f"{first.date()} to {last.date()}"
    if frame.empty:
        raise InputError(
            f"{panel.source} has no {panel.frequency.noun} in that sample period: its returns run"
            f" from {span}. Choose a sample period inside."
        )
    # A month's row is dated on its last day.
    begins = first if panel.frequency == Frequency.DAILY else first.replace(day=1)
    if (start and begins > start + _LATE_START) or (end and last < end - _LATE_START):
        covered = " to ".join(map(str, frame.index[[0, -1]].date))
        message = f"The data cover only part of the sample period: {covered}."
        return frame, [Note("partial_window", message, warning=True)]
    return frame, []


def with_logarithms(returns: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """The returns that have a logarithm, and a warning of the others."""
    is_total_loss = returns <= -1
    what = "Total losses, which have no logarithm, left missing"
    days, assets = as_days(returns.index), list(map(str, returns.columns))
    marked = is_total_loss.to_numpy(dtype=bool)
    return returns.mask(marked), cell_notes(
        "total_losses", what, marked, days, assets, warning=True
    )


class DayChoice:
    """The period's `dates` with their labels, those that are still `kept`, and notes on the rest.

    A day without a label has the code -1. It starts as kept only `with_unlabelled`, and only
    between days that have one.
    """

    def __init__(
        self,
        dates: pd.DatetimeIndex,
        labelling: Labelling,
        with_unlabelled: bool,
        frequency: Frequency,
    ) -> None:
        self.dates, self.unit = dates, Unit(frequency)
        self.codes = np.asarray(labelling.codes).astype(np.intp)
        self.cycles = np.asarray(labelling.cycles)
        self.notes = list(labelling.notes)
        self.kept = self.codes >= 0
        if with_unlabelled:
            has_earlier = np.maximum.accumulate(self.kept)
            has_later = np.maximum.accumulate(self.kept[::-1])[::-1]
            self.kept = has_earlier & has_later

    @property
    def labelled(self) -> np.ndarray:
        return self.kept & (self.codes >= 0)

    def lone(self) -> pd.DatetimeIndex:
        """The kept days that are alone in their group."""
        return self.dates[self.labelled][lone_rows(self.codes[self.labelled])]

    def leave_out(
        self, code: str, what: str, days: pd.DatetimeIndex, warning: bool = False
    ) -> None:
        """Drop these days, with a note. In `what`, {rows} stands for "Days" or "Months"."""
        what = what.format(rows=self.unit.rows.capitalize())
        marked = self.kept & self.dates.isin(days)
        self.notes += day_notes(code, f"{what}, left out", as_days(self.dates[marked]), warning)
        self.kept = self.kept & ~marked

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The kept rows of a frame on the sample period's dates."""
        return frame if self.kept.all() else frame[self.kept]
