"""Align a market index with a panel, so that both returns span the same days or months."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.dates import ONE_DAY, ONE_MONTH, Days, Frequency, as_days
from calendar_effects.common.messages import Message, renamed, without_advice
from calendar_effects.common.notes import Note, day_notes, prefixed
from calendar_effects.common.text import examples
from calendar_effects.data.cleaning import after_holes
from calendar_effects.data.panel import Panel
from calendar_effects.errors import InputError

_MAX_MISSING_SHARE, _MAX_EDGE_DAYS = 0.02, 2
_ALIGNMENT_NOTES = ("days_only_in_index", "compounded", "partial_months")
# The options that do for the index what others do for the assets.
INDEX_OPTIONS = {"kind": "index_kind", "value_column": "index_column"}


def with_index(panel: Panel, index: Panel, name: str | None = None) -> Panel:
    check_one_series(index)
    # An index has no splits, and most leave dividends out by design.
    own = [
        note.replace(message=renamed(without_advice(note.text, {"sheet"}), INDEX_OPTIONS))
        for note in index.notes
        if note.code != "unadjusted"
    ]
    aligned, notes = align(panel, index)
    return replace(
        panel,
        index=aligned.iloc[:, 0].rename(name or index.returns.columns[0]),
        unaligned_index=index,
        inputs=(*panel.inputs, *index.inputs),
        notes=(*panel.notes, *notes, *prefixed(own, "index", "Index")),
    )


def check_one_series(index: Panel) -> None:
    columns = list(index.returns.columns)
    if len(columns) != 1:
        raise InputError(
            Message(
                "{source}: an index is one series, but this has {columns} ({other_columns}). "
                "Choose one with {--index-column}, or use {--factors}.",
                source=index.source,
                columns=len(columns),
                other_columns=examples(columns),
            )
        )


def realigned(panel: Panel, before: Panel) -> Panel:
    """Give a panel whose days have changed the index that it had `before`."""
    if before.index is None:
        return panel
    if panel.days.equals(before.days) and panel.returns.index.equals(before.returns.index):
        return panel
    index = own_index(before)
    aligned, notes = align(panel, index)
    kept = (note for note in panel.notes if note.code not in _ALIGNMENT_NOTES)
    series = aligned.iloc[:, 0].rename(before.index.name)
    return replace(panel, index=series, unaligned_index=index, notes=(*kept, *notes))


def own_index(panel: Panel) -> Panel:
    """A panel's index on its own dates, or on the panel's if the user has put another there."""
    assert panel.index is not None
    read = panel.unaligned_index
    series = panel.index.reindex(panel.returns.index)
    if read is not None and align(panel, read)[0].iloc[:, 0].equals(series):
        return read
    return Panel(series.to_frame(), source="the index", frequency=panel.frequency)


def covers(present: np.ndarray) -> bool:
    """Whether a series lacks at most a day or two at each end of a period, and a few between."""
    days = np.flatnonzero(present)
    if 2 * len(days) <= len(present):
        return False
    late, early = days[0], len(present) - 1 - days[-1]
    between = len(present) - len(days) - late - early
    return bool(max(late, early) <= _MAX_EDGE_DAYS and between <= _MAX_MISSING_SHARE * len(present))


def align(panel: Panel, other: Panel) -> tuple[pd.DataFrame, list[Note]]:
    """Return the other panel's returns on this one's dates, NaN where the spans differ."""
    if panel.frequency is Frequency.MONTHLY:
        return _on_months(panel, other)
    if other.frequency is Frequency.MONTHLY:
        raise InputError(
            f"{other.source} has monthly rows, which cannot be set against daily returns. Give"
            " its daily version, or monthly assets."
        )
    dates, days, theirs = panel.returns.index, panel.days, other.days
    before = pd.Series(days, index=days).shift().reindex(dates)
    own = other.returns.reindex(theirs)
    aligned = own.reindex(dates)

    skipped = theirs[(theirs > days[0]) & (theirs < days[-1])].difference(days)
    if panel.reading.kind == "prices":
        # The assets' returns run across a day that only the index has, so its return must too.
        for day in days[days.searchsorted(skipped)].unique().intersection(theirs):
            span = own.loc[(theirs > before[day]) & (theirs <= day)]
            aligned.loc[day] = (1 + span).prod(skipna=False) - 1
    if other.reading.kind == "prices":
        aligned.loc[(before.notna() & ~before.isin(theirs)).to_numpy()] = np.nan
    what = f"Trading days of {other.source} that the assets lack"
    return aligned, day_notes("days_only_in_index", what, as_days(skipped), warning=True)


def _on_months(panel: Panel, other: Panel) -> tuple[pd.DataFrame, list[Note]]:
    dates = panel.returns.index
    months = dates.to_period("M")
    if other.frequency is Frequency.MONTHLY:
        monthly = other.returns.set_axis(other.returns.index.to_period("M"))
        return monthly.reindex(months).set_axis(dates), []

    daily = other.returns.reindex(other.days)
    by_month = (1 + daily).groupby(other.days.to_period("M"))
    is_whole = by_month.count().eq(by_month.size(), axis=0)
    is_whole.loc[pd.DatetimeIndex(_ragged_edges(as_days(other.days))).to_period("M")] = False
    monthly = (by_month.prod() - 1).where(is_whole)
    notes = [Note("compounded", f"The daily returns of {other.source} were compounded to months.")]
    partial = months.isin(is_whole.index[~is_whole.all(axis=1)])
    what = f"Months that {other.source} covers only in part, left without its return"
    notes += day_notes("partial_months", what, as_days(dates[partial]))
    return monthly.reindex(months).set_axis(dates), notes


def _ragged_edges(days: Days) -> Days:
    """The days at which the rows begin or end, or break off, with weekdays of that month unseen."""
    after = after_holes(days)
    firsts, lasts = days[np.append(0, after)], days[np.append(after - 1, -1)]
    opening = firsts.astype("datetime64[M]").astype("datetime64[D]")
    new_year = firsts.astype("datetime64[Y]").astype("datetime64[D]")
    closed = np.busday_offset(new_year, 0, roll="forward")
    late = np.busday_count(opening, firsts, holidays=closed) > 0
    next_month = (lasts.astype("datetime64[M]") + ONE_MONTH).astype("datetime64[D]")
    early = np.busday_count(lasts + ONE_DAY, next_month) > 0
    return np.concatenate([firsts[late], lasts[early]])
