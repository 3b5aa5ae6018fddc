"""Read a user's own labels: a file, a DataFrame, a Series, a dict or a list of dates."""

import os
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.formatting import examples
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.common.storage import PathLike
from calendar_effects.data.reading import sources
from calendar_effects.data.reading.dated_rows import DatedRows, count_dated, find_dated_rows
from calendar_effects.data.reading.dates import read_dates
from calendar_effects.data.reading.frames import Frame, as_pandas, is_frame, rows_of_frame
from calendar_effects.data.reading.layout import named_column
from calendar_effects.data.reading.merge import similar_names
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.data.reading.side_tables import group_name, read_side_table
from calendar_effects.data.reading.table import Row
from calendar_effects.data.reading.vocabulary import (
    COUNTERS,
    CYCLE_NAMES,
    LABEL_NAMES,
    columns_named,
    role_of,
)
from calendar_effects.data.second_files import SecondFile
from calendar_effects.errors import InputError

LabelSource: TypeAlias = PathLike | Frame | Mapping[Any, Any] | Sequence[Any] | pd.Index

LISTED, OTHER = "Listed days", "Other days"
_YES, _NO = {"1", "1.0", "true"}, {"0", "0.0", "false", ""}


@dataclass(frozen=True)
class _Columns:
    """Where the label and the cycle stand. A label that `is_indicator` is one of several 0/1s."""

    label: int | None
    cycle: int | None
    is_indicator: bool = False


def read_labels(source: LabelSource, file: SecondFile) -> tuple[str, pd.DataFrame, list[Note]]:
    """Return the source's name, by date a `label` and perhaps a `cycle`, and the notes."""
    (name, table), notes = file.read(lambda options: _read(source, options))
    return name, table, notes


def _read(source: LabelSource, options: ReadOptions) -> tuple[tuple[str, pd.DataFrame], list[Note]]:
    if isinstance(source, str | os.PathLike):
        name = sources.printable(Path(source).name)
        rows, notes = read_side_table(source, options, count_dated)
    else:
        name, rows, notes = "labels", _frame_rows(source), []
    with blamed_on(name):
        dated = find_dated_rows(rows, options.date_column, notes)
        if dated is None:
            raise InputError(
                "it holds no labels. Give rows of date, label and, if you like, cycle."
            )
        return (name, _as_table(dated, options, notes)), notes


def _frame_rows(source: Any) -> list[Row]:
    """Take labels by date, marks of True and False, or a plain list of dates."""
    if is_frame(source):
        source = as_pandas(source)
    elif isinstance(source, Iterable):
        source = pd.Series(source) if isinstance(source, Mapping) else pd.Series(list(source))
    else:
        raise InputError(
            Message(
                "{--labels} takes a file, a Series, a dict or a list of dates, not {kind}.",
                kind=type(source).__name__,
            )
        )
    if isinstance(source, pd.Series) and source.dtype == bool:
        source = source.map({True: LISTED, False: OTHER})
    return rows_of_frame(source)


def _choose_columns(dated: DatedRows, options: ReadOptions, notes: list[Note]) -> _Columns:
    """Only a column that is named as a cycle is one, since a cycle changes the p-value."""
    names = dated.names
    free = [i for i in dated.other_columns() if not _counts_rows(dated, i)]
    cycle = next((i for i in columns_named(names, CYCLE_NAMES) if i in free), None)
    if free == [cycle] and not options.value_column:
        return _Columns(cycle, None)
    free = [i for i in free if i != cycle and not dated.holds_dates(i)]
    indicators = [i for i in free if {cell.casefold() for cell in dated.cells(i)} <= _YES | _NO]
    named = [i for i in columns_named(names, LABEL_NAMES) if i in free]
    if options.value_column:
        label: int | None = named_column(names, options.value_column, Flag("value_column"))
    elif not named and set(columns_named(names, LABEL_NAMES)) - {dated.date_column}:
        label = None  # its own column is empty, and no other stands in for it
    elif not named and len(free) > 1 and free == indicators:
        raise InputError(
            Message(
                "several columns mark days: {names}. Choose one with {--value-column}.",
                names=examples([names[i] for i in free], most=12),
            )
        )
    else:
        # Beside a label, a weekday or a year only spells the date out.
        label = min(
            [*named[:1]] or free, key=lambda i: role_of(names[i]) == "calendar", default=None
        )

    if label is not None and (unused := [names[i] for i in free if i != label]):
        what = Message(
            "The label is {name!r}; {--value-column} chooses another, and a cycle has to be "
            "headed 'cycle'. Columns passed over",
            name=names[label],
        )
        notes += listing("ignored_columns", what, unused, warning=not options.value_column)
    return _Columns(label, cycle, label in indicators and len(indicators) > 1)


def _counts_rows(dated: DatedRows, column: int) -> bool:
    cells = dated.cells(column)
    distinct = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    return distinct and (column < dated.date_column or dated.names[column].casefold() in COUNTERS)


def _group_names(dated: DatedRows, column: int) -> list[str]:
    return [group_name(cell) for cell in dated.cells(column)]


def _as_table(dated: DatedRows, options: ReadOptions, notes: list[Note]) -> pd.DataFrame:
    """Each date's label and, if the rows give one, its cycle."""
    columns = _choose_columns(dated, options, notes)
    days = read_dates(
        dated.cells(dated.date_column),
        options,
        lambda i: f"line {dated.rows[i].line}",
        notes,
        daily=False,
    )
    labels = [LISTED] * len(days) if columns.label is None else _group_names(dated, columns.label)
    if columns.label is not None and columns.is_indicator:
        labels = [dated.names[columns.label] if c.casefold() in _YES else OTHER for c in labels]
    cycles = [""] * len(days) if columns.cycle is None else _group_names(dated, columns.cycle)
    cycles = [unicodedata.normalize("NFKC", cycle).removesuffix(".0") for cycle in cycles]
    table = pd.DataFrame(
        {"label": labels, "cycle": cycles},
        index=pd.DatetimeIndex(days.astype("datetime64[us]")),
    )
    blank = (table["label"] == "").to_numpy()
    notes += day_notes(
        "blank", "Dates without a label, read as not listed", as_days(table.index[blank])
    )
    table = table[~blank]
    table = table[~table.reset_index().duplicated().to_numpy()].sort_index(kind="stable")
    if not table.index.is_unique:
        day = table.index[table.index.duplicated()][0].date()
        raise InputError(f"{day} has two different labels or cycles. Keep one row a date.")
    notes += similar_names(list(table["label"].unique()))
    if (table["cycle"] == "").all():
        return table[["label"]]
    if (table["cycle"] == "").any():
        day = table.index[table["cycle"] == ""][0].date()
        raise InputError(f"{day} has no cycle. Give every row one, or none.")
    return table
