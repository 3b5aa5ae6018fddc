"""Read a user's own labels: a file, a Series, a dict or a list of dates."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from calendar_effects.common.messages import Message
from calendar_effects.common.storage import PathLike
from calendar_effects.data.reading import sources
from calendar_effects.data.reading.dates import is_date, read_dates
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.data.reading.side_tables import rows_of_file
from calendar_effects.data.reading.table import Row
from calendar_effects.errors import InputError

LabelSource: TypeAlias = (
    PathLike | pd.Series | pd.DataFrame | Mapping[Any, Any] | Sequence[Any] | pd.Index
)

LISTED, OTHER = "Listed days", "Other days"


def read_labels(source: LabelSource, options: ReadOptions) -> tuple[str, pd.DataFrame]:
    """Return the source's name, and by date a `label` and perhaps a `cycle`."""
    if isinstance(source, str | os.PathLike):
        name, rows = sources.printable(Path(source).name), rows_of_file(source, ReadOptions())
    else:
        name, rows = "labels", _frame_rows(source)
    with blamed_on(name):
        return name, _as_table(rows, options)


def _frame_rows(source: Any) -> list[Row]:
    """Take labels by date, marks of True and False, or a plain list of dates."""
    if not isinstance(source, Iterable):
        kind = type(source).__name__
        raise InputError(
            Message(
                "{--labels} takes a file, a Series, a dict or a list of dates, not {kind}.",
                kind=kind,
            )
        )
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
    rows = [[str(name) for name in frame.columns], *cells]
    return [Row(line, row) for line, row in enumerate(rows, 1) if any(row)]


def _as_table(rows: list[Row], options: ReadOptions) -> pd.DataFrame:
    """Each date's label and, if the rows give one, its cycle."""
    names = ("date", "label", "cycle")
    columns = {name: column for column, name in enumerate(names)}
    if rows and not is_date(rows[0].cells[0], named=True):
        header, rows = [cell.casefold() for cell in rows[0].cells], rows[1:]
        if {"date", "label"} <= set(header):
            columns = {name: header.index(name) for name in names if name in header}
    if not rows:
        raise InputError("it holds no labels. Give rows of date, label and, if you like, cycle.")
    dates, labels, cycles = (
        [row.cell(columns[name]) if name in columns else "" for row in rows] for name in names
    )
    days = read_dates(dates, options, lambda i: f"line {rows[i].line}", [])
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
