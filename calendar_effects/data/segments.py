"""Read a sector, a size or a country for each asset: from a file, a frame, a Series or a dict."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype

from calendar_effects.common.files import PathLike
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.data.second_files import SecondFile, SideTable, group_name, read_side_table
from calendar_effects.data.tickers import Tickers
from calendar_effects.errors import InputError
from calendar_effects.readers import numbers
from calendar_effects.readers.dates import is_date, is_month, is_six_digits, read_dates, read_months
from calendar_effects.readers.files import printable
from calendar_effects.readers.frames import Frame, as_pandas, is_frame, rows_of_frame
from calendar_effects.readers.layouts import named_column
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.read import errors_named, similar_names
from calendar_effects.readers.tables import Row
from calendar_effects.readers.vocabulary import CODE_NAMES, find_column, name_key, role_of

SegmentSource: TypeAlias = PathLike | Frame | Mapping[Any, Any]

# A column is one of numbers, and its words are mistakes, if this share of it are numbers.
_MOSTLY_NUMBERS = 0.6
_TEXT_TYPES = ("string", "categorical")
_CHOOSE = Message("Name one with {--segment-column}.")

# A first row may follow the day by a weekend and some holidays.
_GRACE = np.timedelta64(7, "D")
_END_DATE = re.compile(r"(?i)end|thru|through|until|(?<![a-z])to(?![a-z])")


def read_segments(
    source: SegmentSource,
    column: str | int | None,
    assets: Iterable[str],
    file: SecondFile,
    as_of: date | None = None,
) -> tuple[str, pd.Series, list[Note]]:
    """Return the source's name, the segment of each asset that has one, and notes.

    The Series holds text, or floats where the whole column is numbers other than codes.
    It is in the order of `assets`, and named after its column. `column` is a name, or a number
    from 1. Where dated rows give an asset several segments, it has the one that stood on `as_of`.
    """
    tickers = Tickers(list(map(str, assets)))
    name = "segments"
    if isinstance(source, str | os.PathLike):
        name = printable(Path(source).name)

    def count_rows(rows: list[Row]) -> int:
        """How many rows name an asset and say something about it."""
        return sum(len(row.cells) > 1 and any(map(tickers.find, row.cells)) for row in rows)

    def read(options: ReadOptions) -> tuple[pd.Series, list[Note]]:
        texts: list[str] = []
        if isinstance(source, str | os.PathLike):
            rows, notes = read_side_table(source, options, count_rows)
        else:
            (rows, texts), notes = _frame_rows(source), []
        wanted = options.value_column if column is None else str(column)
        with errors_named(name):
            cells, cell_notes = _segment_cells(rows, wanted, tickers, options, as_of)
            notes += cell_notes
            segments = _typed(cells, cells.name in texts, options.decimal).rename(cells.name)
            if segments.empty:
                raise InputError(f"{cells.name!r} is empty for every asset. Choose another column.")
        if segments.dtype == object:
            notes += similar_names(list(segments.unique()))
        lacking = [asset for asset in tickers.assets if asset not in segments.index]
        return segments, notes + listing("lacking", f"Assets with no {cells.name!r}", lacking)

    segments, notes = file.read(read)
    return name, segments, notes


def _frame_rows(source: Any) -> tuple[list[Row], list[str]]:
    """The rows as text, and the names of the columns that were text already."""
    if not (is_frame(source) or isinstance(source, Mapping)):
        raise InputError(
            f"Segments are a file, a DataFrame, a Series or a dict, not {type(source).__name__}."
        )
    frame = pd.Series(dict(source)) if isinstance(source, Mapping) else as_pandas(source)
    if isinstance(frame, pd.Series):
        # A dict's keys are tickers even where they count 1, 2, 3.
        value = "segment" if frame.name is None else str(frame.name)
        frame = frame.set_axis(frame.index.astype(str)).rename_axis("ticker").to_frame(value)
    texts = (name for name, cells in frame.items() if infer_dtype(cells) in _TEXT_TYPES)
    return rows_of_frame(frame), list(map(str, texts))


def _segment_cells(
    rows: list[Row], wanted: str | None, tickers: Tickers, options: ReadOptions, as_of: date | None
) -> tuple[pd.Series, list[Note]]:
    """Each asset's segment as it is written."""
    table = _find_table(rows, tickers, options.asset_column)
    names, column = table.names, _segment_column(table, wanted)
    found, notes = _rows_by_asset(table, column, tickers)
    if as_of and any(len({row.cell(column) for row in own}) > 1 for own in found.values()):
        found, date_notes = _rows_in_force(found, names, options, np.datetime64(as_of, "D"))
        notes += date_notes
    segments = {}
    for asset in (asset for asset in tickers.assets if asset in found):
        first, *others = dict.fromkeys(group_name(row.cell(column)) for row in found[asset])
        if others:
            raise InputError(
                f"{asset!r} has two segments, {first!r} and {others[0]!r}. Keep one row each, or "
                "give each row the date from which it holds."
            )
        segments[asset] = first
    return pd.Series(segments, dtype=object, name=names[column]), notes


def _rows_by_asset(
    table: SideTable, column: int, tickers: Tickers
) -> tuple[dict[str, list[Row]], list[Note]]:
    """The rows that give each asset a segment. Its exact spelling outranks any other."""
    spelled = set(table.cells(table.key))
    found: dict[str, list[Row]] = {}
    respelled = {}
    for row in table.rows:
        cell = row.cell(table.key)
        asset = tickers.find(cell)
        is_blank = not group_name(row.cell(column)).strip("-–—.?")
        if asset is None or is_blank or (asset != cell and asset in spelled):
            continue
        found.setdefault(asset, []).append(row)
        if asset != cell:
            respelled[cell] = f"{cell} as {asset}"
    return found, listing("respelled", "Tickers matched in another spelling", [*respelled.values()])


def _ticker_column(rows: list[Row], tickers: Tickers, stated: str | None) -> int:
    """The column that names the most assets. Of equals, the one headed as tickers."""
    found = {(i, tickers.find(cell)) for row in rows for i, cell in enumerate(row.cells)}
    counts = Counter(i for i, asset in found if asset)
    if stated and rows:
        header = next((r for r in rows if find_column(r.cells, stated) is not None), rows[0])
        column = named_column(header.cells, stated, Flag("asset_column"))
        counts = +Counter({column: counts[column]})
    if not counts:
        raise InputError(
            f"it names none of the assets, such as {examples(tickers.assets)}. Give it a column "
            "of tickers that are spelled as the panel's are."
        )
    return max(
        counts, key=lambda i: (counts[i], any(role_of(r.cell(i)) == "asset" for r in rows), -i)
    )


def _find_table(rows: list[Row], tickers: Tickers, stated: str | None) -> SideTable:
    """The header is the row that names the tickers' column, or else the first that is no title."""
    column = _ticker_column(rows, tickers, stated)
    first = next(n for n, row in enumerate(rows) if tickers.find(row.cell(column)))
    above = [row for row in rows[:first] if any(row.cells[1:])]
    named = [row for row in above if role_of(row.cell(column)) in ("asset", "name")]
    width = max(len(row.cells) for row in rows[first:])
    full = [row for row in above if sum(map(bool, row.cells)) >= width - 1]
    return SideTable.under(next(iter(named or full or above), None), rows[first:], column)


def _segment_column(table: SideTable, wanted: str | None) -> int:
    names, others = table.names, table.other_columns()

    def is_helper(column: int) -> bool:
        cells = table.filled(column)
        return (
            role_of(names[column]) in ("date", "asset", "name")
            or all(map(_is_dated, cells))
            or table.counts_rows(column, cells)
        )

    undated = [i for i in others if role_of(names[i]) != "date"]
    candidates = [i for i in others if not is_helper(i)] or undated
    if not candidates:
        raise InputError("it holds only tickers. Add a column with each asset's segment.")
    choices = examples([repr(names[i]) for i in candidates], most=15)
    if wanted is None and len(candidates) > 1:
        raise InputError(Message.joined(f"it has several columns: {choices}. ", _CHOOSE))
    column = candidates[0] if wanted is None else find_column(names, wanted)
    if column is None or column == table.key:
        cause = f"no column of segments is named {wanted!r}. It has {choices}. "
        raise InputError(Message.joined(cause, _CHOOSE))
    return column


def _typed(cells: pd.Series, given_as_text: bool, decimal: str | None) -> pd.Series:
    """The cells as floats if they are numbers that measure something, and else as text."""
    filled = cells[[not numbers.is_missing(cell) or len(cell) == 1 for cell in cells]]
    if np.mean([numbers.is_number(cell) for cell in filled] or [False]) < _MOSTLY_NUMBERS:
        return cells
    codes = filled.str.removesuffix(".0").astype(object)
    if all(map(str.isdigit, codes)):
        padded = any(code.startswith("0") and code != "0" for code in codes)
        named = CODE_NAMES.search(name_key(str(cells.name)))
        if padded or named or (given_as_text and not codes.is_unique):
            return codes
    column = pa.array(filled.tolist(), pa.string())
    read = numbers.read_numbers(column, decimal or numbers.decimal_mark(column, (), ";"))
    if len(read.unreadable):
        asset = filled.index[read.unreadable[0]]
        raise InputError(
            Message(
                "{cell!r} for {asset} is not a number, as the other cells are. Correct it, or "
                "check {--decimal}.",
                cell=filled[asset],
                asset=asset,
            )
        )
    return pd.Series(read.values, filled.index)[np.isfinite(read.values)]


def _rows_in_force(
    found: dict[str, list[Row]], names: list[str], options: ReadOptions, as_of: np.datetime64
) -> tuple[dict[str, list[Row]], list[Note]]:
    """Each asset's latest rows up to a day, or else its earliest. Undated rows all stay."""
    rows = [row for own in found.values() for row in own]
    column = _effective_date_column(names, rows, options.date_column)
    if column is None:
        return found, []
    lines = {row.cell(column): row.line for row in rows}
    texts = list(lines)

    def place(number: int) -> str:
        return f"line {lines[texts[number]]}"

    notes: list[Note] = []
    if all(map(is_month, texts)):
        days = read_months(texts, place, every_month=False)
    else:
        days, notes = read_dates(texts, options, place, daily=False)
    day_by_text = dict(zip(texts, days, strict=True))
    in_force, late = {}, []
    for asset, own in found.items():
        dated = [day_by_text[row.cell(column)] for row in own]
        chosen = max((day for day in dated if day <= as_of), default=min(dated))
        in_force[asset] = [row for row, day in zip(own, dated, strict=True) if day == chosen]
        if chosen > as_of + _GRACE:
            late.append(asset)
    message = f"Each asset's segment is the one that stood on {as_of}, by {names[column]!r}."
    what = "Assets with no segment by then, given their first, which was not yet known"
    notes += [Note("as_of", message), *listing("known_later", what, late, warning=True)]
    return in_force, notes


def _is_dated(cell: str) -> bool:
    """Whether a cell is a day or a month, whatever its column's name. Six digits may be a code."""
    return is_date(cell) or (is_month(cell, named=False) and not is_six_digits(cell))


def _effective_date_column(names: list[str], rows: list[Row], stated: str | None) -> int | None:
    """The column that says from when a row holds. A listing date has fewer distinct values."""
    if stated:
        return named_column(names, stated, Flag("date_column"))
    candidates = [
        i
        for i, name in enumerate(names)
        if role_of(name) == "date"
        or (not _END_DATE.search(name) and all(_is_dated(row.cell(i)) for row in rows))
    ]

    def fitness(column: int) -> tuple[bool, int]:
        return role_of(names[column]) == "date", len({row.cell(column) for row in rows})

    return max(candidates, key=fitness, default=None)
