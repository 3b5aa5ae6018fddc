"""The user's own dated values, taken as they stand: a signal to sort on, or regressors."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from calendar_effects.common.dates import Frequency, spacing
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.data.second_files import (
    SecondFile,
    SideTable,
    count_dated,
    find_dated_rows,
    group_name,
    read_side_table,
    with_month_ends,
)
from calendar_effects.data.tickers import Tickers
from calendar_effects.errors import InputError
from calendar_effects.readers import numbers
from calendar_effects.readers.dates import read_dates
from calendar_effects.readers.files import printable
from calendar_effects.readers.frames import as_pandas, is_frame, rows_of_frame
from calendar_effects.readers.layouts import named_column
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.read import Source, errors_named
from calendar_effects.readers.vocabulary import MISSING_CODES, role_of

_ROWS_TO_JUDGE = 50_000


@dataclass(frozen=True)
class _Dated:
    """A table with each row's day, and the notes on reading it so far."""

    table: SideTable
    days: pd.DatetimeIndex
    options: ReadOptions
    notes: list[Note]

    @classmethod
    def read(cls, source: Source, options: ReadOptions) -> "_Dated":
        if isinstance(source, str | os.PathLike):
            rows, notes = read_side_table(source, options, count_dated)
        elif is_frame(source):
            frame = as_pandas(source)
            if frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index):
                frame = frame.reset_index(drop=True)  # it only numbers the rows
            rows, notes = rows_of_frame(frame), []
        else:
            raise InputError(f"Expected one file or a DataFrame, not {type(source).__name__}.")
        with errors_named(source_name(source)):
            months = None if options.date_order else with_month_ends(rows)
            found = find_dated_rows(months or rows, options.date_column)
            if found is None:
                raise InputError(
                    "it has no column of days or months. Date each value on the day when it was"
                    " known."
                )
            table, row_notes = found
            codes, texts = pd.factorize(np.array(table.cells(table.key), dtype=object))
            days, date_notes = read_dates(
                list(texts), options, lambda i: f"line {table.rows[codes.tolist().index(i)].line}",
                daily=False,
            )  # fmt: skip
        dates = pd.DatetimeIndex(days.astype("datetime64[us]")[codes])
        return cls(table, dates, options, [*notes, *row_notes, *date_notes])

    def columns(self) -> list[int]:
        """The one that was named, or else all that do not just number the rows."""
        table = self.table
        if self.options.value_column:
            return [named_column(table.names, self.options.value_column, Flag("value_column"))]
        return [i for i in table.other_columns() if not table.counts_rows(i, table.filled(i))]

    def values(self, cells: list[str]) -> np.ndarray:
        """Numbers with NaN for gaps or, if most cells are words, text with None."""
        column = pa.array(cells, pa.string())
        if numbers.holds_text(column):
            return np.array([group_name(cell) or None for cell in cells], dtype=object)
        mark = self.options.decimal or numbers.decimal_mark(column, (), ";")
        read = numbers.read_numbers(column, mark)
        if len(read.unreadable):
            raise InputError(f"{cells[read.unreadable[0]]!r} is no number, as the other cells are.")
        is_coded = np.isin(read.values, MISSING_CODES) | np.isinf(read.values)
        if is_coded.any():
            message = (
                f"Infinite values and codes such as -99.99, read as missing ({is_coded.sum():,})."
            )
            self.notes.append(Note("missing_codes", message))
        return np.where(is_coded, np.nan, read.values)


def source_name(source: Source) -> str:
    return printable(Path(source).name) if isinstance(source, str | os.PathLike) else "DataFrame"


def read_dated_columns(
    source: Source, file: SecondFile, frequency: Frequency
) -> tuple[pd.DataFrame, list[Note]]:
    """Each numeric column by date. Monthly rows are dated on the month's last day."""

    def read(options: ReadOptions) -> tuple[pd.DataFrame, list[Note]]:
        dated = _Dated.read(source, options)
        with errors_named(source_name(source)):
            table, chosen = dated.table, dated.columns()
            frame = pd.DataFrame({i: dated.values(table.cells(i)) for i in chosen}, dated.days)
            frame = frame.set_axis([table.names[i] for i in chosen], axis=1)
            numeric = frame.select_dtypes(float)
            if numeric.empty:
                raise InputError("it has no column of numbers beside its dates.")
            if frequency is Frequency.MONTHLY:
                numeric = numeric.set_axis(dated.days + pd.offsets.MonthEnd(0))
            elif spacing(np.unique(dated.days).astype("datetime64[D]")) is Frequency.MONTHLY:
                raise InputError(Message("its rows are months, so the returns need {--monthly}."))
            numeric = numeric[~numeric.reset_index().duplicated().to_numpy()]
            if not numeric.index.is_unique:
                day = numeric.index[numeric.index.duplicated()][0].date()
                raise InputError(
                    f"it has several rows for the {frequency.noun} that ends on {day}."
                )
        others = [name for i, name in enumerate(table.names) if i != table.key]
        unused = [name for name in others if name not in numeric and not options.value_column]
        what = "Columns that hold text, nothing or the rows' numbers, passed over"
        return numeric, dated.notes + listing("ignored_columns", what, unused)

    return file.read(read)


def read_signal(
    source: Source, assets: Sequence[str], file: SecondFile
) -> tuple[pd.DataFrame, tuple[str, ...], list[Note]]:
    """Each month's last value of each asset, from rows of date, asset and value, or a wide table.

    Values of text come back as their places in the names, which are otherwise empty.
    """
    tickers = Tickers(list(assets))

    def read(options: ReadOptions) -> tuple[pd.DataFrame, list[Note]]:
        dated = _Dated.read(source, options)
        with errors_named(source_name(source)):
            rows = _signal_rows(dated, tickers).dropna().drop_duplicates()
            if rows.empty:
                raise InputError("it has no value for any of the assets.")
            clashes = rows[rows.duplicated(["date", "asset"])]
            if len(clashes):
                day, asset, _ = clashes.iloc[0]
                raise InputError(f"{asset} has two values on {day.date()}. Keep one.")
        seen = set(rows["asset"].unique())
        lacking = [asset for asset in assets if asset not in seen]
        return rows, dated.notes + listing("lacking", "Assets with no value", lacking, warning=True)

    rows, notes = file.read(read)
    names: list[str] = []
    if not pd.api.types.is_float_dtype(rows["value"]):
        names = sorted(rows["value"].unique(), key=_with_numbers_in_order)
        for dtype in source.dtypes if isinstance(source, pd.DataFrame) else ():
            stated = list(map(str, dtype.categories)) if getattr(dtype, "ordered", False) else []
            names = sorted(names, key=stated.index) if set(names) <= set(stated) else names
        rows["value"] = pd.Index(names).get_indexer(rows["value"]).astype(float)
    rows = rows.sort_values("date", kind="stable")
    by_month = rows.groupby([rows["date"].dt.to_period("M"), "asset"])["value"].last()
    return by_month.unstack().reindex(columns=assets), tuple(names), notes


def _signal_rows(dated: _Dated, tickers: Tickers) -> pd.DataFrame:
    table, options = dated.table, dated.options
    others = table.other_columns()
    if options.asset_column:
        others = [named_column(table.names, options.asset_column, Flag("asset_column"))]
    first = {i: {row.cell(i) for row in table.rows[:_ROWS_TO_JUDGE]} for i in others}
    matches = {i: len(set(map(tickers.find, first[i])) - {None}) for i in others}
    headed = {i: name for i in others if (name := tickers.find(table.names[i]))}
    merits = {i: (bool(matches[i]), role_of(table.names[i]) == "asset", matches[i]) for i in others}
    key = max(others, key=merits.__getitem__, default=0)
    if len(headed) > matches.get(key, 0):
        values = dated.values([cell for i in headed for cell in table.cells(i)])
        assets = np.repeat(list(headed.values()), len(dated.days))
        days = np.tile(dated.days, len(headed))
        return pd.DataFrame({"date": days, "asset": assets, "value": values})
    if not matches.get(key):
        raise InputError(
            f"it names none of the assets, such as {examples(tickers.assets)}. Give it columns of"
            " date, asset and value, with the assets spelled as the panel's are."
        )
    if list(merits.values()).count(merits[key]) > 1:
        raise InputError(Message("several columns could name the assets. See {--asset-column}."))
    columns = [i for i in dated.columns() if i != key]
    columns = [i for i in columns if role_of(table.names[i]) not in ("date", "name")] or columns
    if len(columns) != 1:
        has = examples([repr(table.names[i]) for i in columns]) if columns else "none"
        raise InputError(
            Message("it needs one column of values, and has {has}. See {--value-column}.", has=has)
        )
    named = list(map(cache(tickers.find), table.cells(key)))
    values = dated.values(table.cells(columns[0]))
    return pd.DataFrame({"date": dated.days, "asset": named, "value": values})


def _with_numbers_in_order(name: str) -> list[str | int]:
    """So that D2 comes before D10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]
