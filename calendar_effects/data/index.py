"""Align a market index with a panel, so that both returns span the same days."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from msgspec.structs import replace as replace_field

from calendar_effects.data.calendars import as_days
from calendar_effects.data.panel import Panel
from calendar_effects.data.quotes import day_notes
from calendar_effects.errors import InputError
from calendar_effects.notes import Note, examples

_MAX_MISSING_SHARE = 0.02
_PANEL_ADVICE = re.compile(r"; --(kind|sheet) [a-z ]+\.$")


def with_index(panel: Panel, index: Panel, name: str | None = None) -> Panel:
    columns = list(index.returns.columns)
    if len(columns) != 1:
        raise InputError(
            f"{index.source}: an index is one series, but this has {len(columns)} "
            f"({examples(columns)}). Choose one with --index-column, or use --factors."
        )
    aligned, notes = align(panel, index)
    # An index has no splits, and most leave dividends out by design.
    own = [
        replace_field(note, message=note.message.replace("; --kind", "; --index-kind"))
        for note in index.notes
        if note.code != "unadjusted"
    ]
    notes += prefixed(without_panel_flags(own), "index", "Index")
    series = aligned.iloc[:, 0].rename(name or columns[0])
    return replace(panel, index=series, notes=(*panel.notes, *notes))


def covers(present: np.ndarray) -> bool:
    """Whether a series has a window's first and last days, and lacks only a few between."""
    return bool(present[0] and present[-1] and (~present).mean() <= _MAX_MISSING_SHARE)


def without_panel_flags(notes: list[Note]) -> list[Note]:
    """The notes on a second file must not advise flags that act on the assets' files."""
    return [replace_field(n, message=_PANEL_ADVICE.sub(".", n.message)) for n in notes]


def prefixed(notes: list[Note], code: str, title: str) -> list[Note]:
    return [Note(f"{code}_{n.code}", f"{title}: {n.message}", n.warning, n.details) for n in notes]


def align(panel: Panel, other: Panel) -> tuple[pd.DataFrame, list[Note]]:
    """Return the other panel's returns on this one's dates, NaN where the spans differ."""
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
