"""An effect from the user's own labels: announcement days, say."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from calendar_effects.data.calendars import as_days
from calendar_effects.data.quotes import day_notes
from calendar_effects.data.reading import sources
from calendar_effects.data.reading.dates import is_date, read_dates
from calendar_effects.data.reading.encoding import to_utf8
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.effects import LISTED, OTHER, Effect, Labelling, Relabel, quarters
from calendar_effects.errors import InputError
from calendar_effects.market_days import MarketDays
from calendar_effects.notes import Note, counted
from calendar_effects.storage import PathLike

LabelSource: TypeAlias = (
    PathLike | pd.Series | pd.DataFrame | Mapping[Any, Any] | Sequence[Any] | pd.Index
)

LABELS = "labels"
# Labels on this share of the trading days in their span are meant to cover them all.
_COMPLETE = 0.9


def own_effect(source: LabelSource, relabel: Relabel | None, date_order: str | None) -> Effect:
    """Rotation is the default, since it is safe for runs of days as well as single ones."""
    if isinstance(source, str | os.PathLike):
        name, rows = sources.printable(Path(source).name), _file_rows(source)
    else:
        name, rows = "labels", _frame_rows(source)
    with blamed_on(name):
        table = _as_table(rows, ReadOptions(date_order=date_order))

    def rule(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
        with blamed_on(name):
            return _label(table, days, market)

    cycle = "given cycle" if "cycle" in table else "calendar quarter"
    return Effect(LABELS, "labelled-day", cycle, relabel or "rotate", (1, "D", "a day"), rule)


def _frame_rows(source: Any) -> list[list[str]]:
    """Take labels by date, marks of True and False, or a plain list of dates."""
    if not isinstance(source, pd.Series | pd.DataFrame):
        source = pd.Series(source) if isinstance(source, Mapping) else pd.Series(list(source))
    if isinstance(source, pd.Series) and source.dtype == bool:
        source = source.map({True: LISTED, False: OTHER})
    frame = source.to_frame() if isinstance(source, pd.Series) else source
    frame = frame.reset_index(drop=isinstance(frame.index, pd.RangeIndex), allow_duplicates=True)
    cells = [
        ["" if pd.isna(cell) else str(cell) for cell in row]
        for row in frame.itertuples(index=False)
    ]
    return [[str(name) for name in frame.columns], *cells]


def _file_rows(path: PathLike) -> list[list[str]]:
    name = sources.printable(path)
    for _, data in sources.unpack(name, sources.read_bytes(path), []):
        with blamed_on(name):
            text = to_utf8(data, None, []).decode()
            try:
                reader = csv.reader(
                    io.StringIO(text), delimiter=max(",;\t|", key=text.count), skipinitialspace=True
                )
                return [[cell.strip() for cell in row] for row in reader]
            except csv.Error as error:
                raise InputError(f"it is not a table ({error}). Save it as CSV.") from error
    return []


def _as_table(rows: list[list[str]], options: ReadOptions) -> pd.DataFrame:
    numbered = [(line, row) for line, row in enumerate(rows, 1) if any(row)]
    order = [0, 1, 2]
    if numbered and not is_date(numbered[0][1][0], named=True):
        header = [cell.casefold() for cell in numbered.pop(0)[1]]
        if {"date", "label"} <= set(header):
            order = [
                header.index(name) if name in header else -1 for name in ("date", "label", "cycle")
            ]
    if not numbered:
        raise InputError("it holds no labels. Give rows of date, label and, if you like, cycle.")
    dates, labels, cycles = (
        [row[i] if 0 <= i < len(row) else "" for _, row in numbered] for i in order
    )
    days = read_dates(dates, options, lambda i: f"line {numbered[i][0]}", [])
    table = pd.DataFrame(
        {"label": labels if any(labels) else LISTED, "cycle": cycles},
        index=pd.DatetimeIndex(days.astype("datetime64[us]")),
    )
    table = table[table["label"] != ""]
    table = table[~table.reset_index().duplicated().to_numpy()].sort_index(kind="stable")
    if not table.index.is_unique:
        day = table.index[table.index.duplicated()][0].date()
        raise InputError(f"{day} has two different labels or cycles. Keep one row a date.")
    if (table["cycle"] == "").all():
        return table[["label"]]
    if (table["cycle"] == "").any():
        day = table.index[table["cycle"] == ""][0].date()
        raise InputError(f"{day} has no cycle. Give every row one, or none.")
    return table


def _label(table: pd.DataFrame, days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    labels = table["label"].reindex(days)
    unlisted = labels.isna().to_numpy()
    if unlisted.all():
        raise InputError(f"it labels no trading day from {days[0].date()} to {days[-1].date()}.")
    inside = table.index[(table.index >= days[0]) & (table.index <= days[-1])]
    what = "Labelled dates that are not trading days, passed over"
    notes = day_notes(
        "labels_not_traded", what, as_days(inside.difference(market.observed)), warning=True
    )

    groups = sorted(table["label"].unique(), key=lambda name: name == OTHER)
    if len(groups) == 2 and OTHER not in groups:
        # Of two groups the report speaks of the first, and the rarer is the one of interest.
        groups.sort(key=lambda name: (labels == name).sum())
    spanned = (days >= table.index[0]) & (days <= table.index[-1])
    if len(groups) > 1 and (~unlisted).sum() >= _COMPLETE * spanned.sum():
        notes += day_notes(
            "unlabelled_days", "Days without a label, left out", as_days(days[unlisted])
        )
    else:
        labels, groups = labels.fillna(OTHER), list(dict.fromkeys([*groups, OTHER]))
        message = (
            f"{counted(unlisted.sum(), 'day')} without a label form the group {OTHER!r}. "
            f"{(~spanned).sum():,} of them lie outside the labels' span, {table.index[0].date()} "
            f"to {table.index[-1].date()}."
        )
        notes.append(Note("unlabelled_days", message))
    cycles = quarters(days)
    if "cycle" in table:
        cycles = pd.factorize(table["cycle"])[0][table.index.get_indexer(days, method="nearest")]
    return Labelling(tuple(groups), pd.Index(groups).get_indexer(labels), cycles, notes)
