"""Read a user's own labels: a file, a DataFrame, a Series, a dict or a list of dates."""

import os
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Days, as_days
from calendar_effects.common.formatting import examples
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.common.storage import PathLike
from calendar_effects.data.reading import sources
from calendar_effects.data.reading.dated_rows import (
    DatedRows,
    count_dated,
    find_dated_rows,
    with_month_ends,
)
from calendar_effects.data.reading.dates import is_date, read_dates, spelling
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
# The reader takes these for names of assets, but in a list of events they may name the events.
_VAGUE_NAMES = "id code"
_FIRM_NAMES = "firm company issuer"


@dataclass(frozen=True)
class _Columns:
    """Where the label and the cycle stand, or in the label's place the `indicators` of 0 and 1."""

    label: int | None
    cycle: int | None
    indicators: Sequence[int] = ()


def label_sources(given: Any) -> tuple[Any, ...]:
    """One source of labels or several, as a tuple. A list of dates is one."""
    are_several = isinstance(given, list | tuple) and not any(map(_is_day, given))
    return tuple(given) if are_several else (given,)


def _is_day(item: object) -> bool:
    return isinstance(item, date | np.datetime64) or (isinstance(item, str) and is_date(item))


def read_labels(
    source: LabelSource, file: SecondFile
) -> list[tuple[str, pd.DataFrame, list[Note]]]:
    """Return each source's name, its table by date, and the notes.

    A table has a `label`, and perhaps a `cycle` and the `stamp` of a date written with a time.
    Where the source names months, each is dated on its last day and `is_month`.
    """
    several = label_sources(source)
    if not several or not all(
        isinstance(s, str | os.PathLike | Iterable) or is_frame(s) for s in several
    ):
        several = (source,)
    found = (file.read(partial(_read, each)) for each in several)
    return [(name, table, notes) for (name, table), notes in found]


def _read(source: LabelSource, options: ReadOptions) -> tuple[tuple[str, pd.DataFrame], list[Note]]:
    if isinstance(source, str | os.PathLike):
        name = sources.printable(Path(source).name)
        rows, notes = read_side_table(source, options, count_dated)
    else:
        name, rows, notes = "labels", _frame_rows(source), []
    with blamed_on(name):
        # With a stated order, 200103 is a day.
        months = None if options.date_order else with_month_ends(rows)
        dated = find_dated_rows(months or rows, options.date_column)
        if dated is None:
            raise InputError(
                "it holds no labels. Give rows of date, label and, if you like, cycle."
            )
        _check_no_firms(dated)
        table, table_notes = _as_table(dated, options)
    if months:
        table["is_month"] = True
    return (name, table), [*notes, *dated.notes, *table_notes]


def as_listed(labels: pd.Series) -> pd.Series:
    """Labels that are only 0 and 1 as a list of days. Any others stay as they are."""
    folded = labels.str.casefold()
    return (
        folded.isin(_YES).map({True: LISTED, False: OTHER}) if set(folded) <= _YES | _NO else labels
    )


def dated_by_firm(evidence: str, firms: Sequence[str]) -> InputError:
    """The refusal of events that each concern one asset."""
    return InputError(
        f"{evidence} ({examples(firms)}), so each firm has its own dates. Labels apply to every "
        "asset at once, and would drown a firm's event in the others' returns. That is a job for "
        "an event study. To test these dates on the whole panel, give them without the firms."
    )


def _check_no_firms(dated: DatedRows) -> None:
    names = dated.names
    vague, of_firms = columns_named(names, _VAGUE_NAMES), columns_named(names, _FIRM_NAMES)
    for column in dated.other_columns():
        if column in of_firms or (role_of(names[column]) == "asset" and column not in vague):
            firms = sorted(set(filter(None, dated.cells(column))))
            if len(firms) > 1:
                raise dated_by_firm(f"its column {names[column]!r} names assets", firms)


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


def _choose_columns(dated: DatedRows, options: ReadOptions) -> tuple[_Columns, list[Note]]:
    """Find the label and the cycle. A cycle changes the p-value, so it must be named as one."""
    names = dated.names
    free = [i for i in dated.other_columns() if not _counts_rows(dated, i)]
    cycle = next((i for i in columns_named(names, CYCLE_NAMES) if i in free), None)
    if free == [cycle] and not options.value_column:
        return _Columns(cycle, None), []
    free = [i for i in free if i != cycle and not dated.holds_dates(i)]
    indicators = [i for i in free if {cell.casefold() for cell in dated.cells(i)} <= _YES | _NO]
    named = [i for i in columns_named(names, LABEL_NAMES) if i in free]
    if options.value_column:
        label: int | None = named_column(names, options.value_column, Flag("value_column"))
    elif not named and set(columns_named(names, LABEL_NAMES)) - {dated.date_column}:
        label = None  # its own column is empty, and no other stands in for it
    elif not named and len(free) > 1 and free == indicators:
        marking = [names[i] for i in free]
        what = Message(
            "Columns of 0 and 1, united into one group; {--value-column} takes one alone"
        )
        return _Columns(None, cycle, free), listing("united_columns", what, marking)
    else:
        # Beside a label, a weekday or a year only spells the date out.
        label = min(
            [*named[:1]] or free, key=lambda i: role_of(names[i]) == "calendar", default=None
        )

    if label is None:
        return _Columns(None, cycle), []
    unused = [names[i] for i in free if i != label]
    what = Message(
        "The label is {name!r}; {--value-column} chooses another, and a cycle has to be "
        "headed 'cycle'. Columns passed over",
        name=names[label],
    )
    notes = listing("ignored_columns", what, unused, warning=not options.value_column)
    is_one_of_several = label in indicators and len(indicators) > 1
    return _Columns(label, cycle, [label] if is_one_of_several else []), notes


def _counts_rows(dated: DatedRows, column: int) -> bool:
    """Whether a column only numbers the rows."""
    cells = dated.cells(column)
    distinct = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    return distinct and (column < dated.date_column or dated.names[column].casefold() in COUNTERS)


def _group_names(dated: DatedRows, column: int) -> list[str]:
    return [group_name(cell) for cell in dated.cells(column)]


def _stamps(texts: list[str], days: Days) -> list[datetime | None]:
    """The moment of each date that has a time. A bare date is often written as midnight."""
    stamps: list[datetime | None] = []
    for text, day in zip(texts, days.tolist(), strict=True):
        cell = spelling(text)
        if cell is None or cell.clock is None or cell.clock.replace(tzinfo=None) == time():
            stamps.append(None)
            continue
        # A zone may have moved the day from the one that was written.
        near = (day + timedelta(days=shift) for shift in (0, -1, 1))
        written = next((d for d in near if _is_written(d, cell.numbers)), day)
        stamps.append(datetime.combine(written, cell.clock))
    return stamps


def _is_written(day: date, numbers: tuple[int, int, int]) -> bool:
    return sorted(n % 100 for n in numbers) == sorted((day.year % 100, day.month, day.day))


def _as_table(dated: DatedRows, options: ReadOptions) -> tuple[pd.DataFrame, list[Note]]:
    """Each date's label and, if the rows give one, its cycle."""
    columns, notes = _choose_columns(dated, options)
    days, date_notes = read_dates(
        dated.cells(dated.date_column), options, lambda i: f"line {dated.rows[i].line}", daily=False
    )
    notes += date_notes
    labels = [LISTED] * len(days) if columns.label is None else _group_names(dated, columns.label)
    if columns.indicators:
        name = " or ".join(dated.names[i] for i in columns.indicators)
        marks = zip(*(_group_names(dated, i) for i in columns.indicators), strict=True)
        labels = [name if _YES & set(map(str.casefold, row)) else OTHER for row in marks]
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
    is_repeated = table.reset_index().duplicated().to_numpy()
    stamps = _stamps(dated.cells(dated.date_column), days)
    if any(stamps):
        table["stamp"] = pd.Series(stamps, table.index, dtype=object)
    table = table[~blank & ~is_repeated].sort_index(kind="stable")
    if not table.index.is_unique:
        day = table.index[table.index.duplicated()][0].date()
        raise InputError(
            f"{day} has two different labels or cycles. Keep one row a date: a label applies to "
            "every asset at once, so firms cannot have dates of their own."
        )
    notes += similar_names(list(table["label"].unique()))
    if (table["cycle"] == "").all():
        return table.drop(columns="cycle"), notes
    if (table["cycle"] == "").any():
        day = table.index[table["cycle"] == ""][0].date()
        raise InputError(f"{day} has no cycle. Give every row one, or none.")
    return table, notes
