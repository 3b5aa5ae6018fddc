"""The user's own dated values, taken as they stand: a signal to sort on, or regressors."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from calendar_effects.common.dates import Frequency, as_days, as_index, spacing
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.data.second_files import SecondFile, counts_rows, group_name, one_file
from calendar_effects.data.tickers import Tickers
from calendar_effects.errors import InputError
from calendar_effects.readers import numbers
from calendar_effects.readers.files import printable
from calendar_effects.readers.frames import as_pandas, is_frame, read_frame
from calendar_effects.readers.layouts import has_other_dates, named_column
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.read import Source, errors_named, read_tables, similar_names
from calendar_effects.readers.tables import Table
from calendar_effects.readers.values import row_days
from calendar_effects.readers.vocabulary import MISSING_CODES, name_key, role_of

_CELLS_TO_JUDGE = 50_000


@dataclass(frozen=True)
class _OwnOptions(ReadOptions):
    takes_words = True


@dataclass(frozen=True)
class _Dated:
    """A table with its columns' names, each row's day, and the notes on reading it so far."""

    table: Table
    names: list[str]
    days: pd.DatetimeIndex
    options: ReadOptions
    notes: list[Note]

    @classmethod
    def read(cls, source: Source, options: ReadOptions) -> "_Dated":
        table = _table(source, _OwnOptions(**asdict(options)))
        names, notes = _names(table), list(table.notes)
        # Beside the day of publication, a vendor's `datadate` would look ahead.
        is_chosen = options.date_column or name_key(names[table.date_column]) == "date"
        with errors_named(source_name(source)):
            if not is_chosen and any(has_other_dates(table, *named) for named in enumerate(names)):
                raise InputError(
                    Message("several columns hold dates. Say which are meant with {--date-column}.")
                )
            days = row_days(table, options, notes, daily=False).days
        return cls(table, names, as_index(days), options, notes)

    def other_columns(self) -> list[int]:
        """Those beside the dates that are not empty."""
        columns = enumerate(self.table.columns)
        return [i for i, c in columns if i != self.table.date_column and c.null_count < len(c)]

    def columns(self) -> list[int]:
        """The one that was named, or else all that do not just number the rows."""
        if self.options.value_column:
            named = named_column(self.names, self.options.value_column, Flag("value_column"))
            return [] if named == self.table.date_column else [named]

        def is_counter(i: int) -> bool:
            cells = (str(cell).removesuffix(".0") for cell in self.table.columns[i].drop_null())
            return counts_rows(self.names[i], i < self.table.date_column, cells)

        return [i for i in self.other_columns() if not is_counter(i)]

    def values(self, columns: Iterable[int]) -> np.ndarray:
        """Columns end to end: numbers with NaN for gaps or, if most are words, text with None."""
        cells = numbers.join([self.table.columns[i] for i in columns], self.options.decimal)
        if numbers.holds_text(cells):
            codes, texts = _distinct(cells)
            # SAS and Stata write a gap as a full stop.
            words = ["" if text == "." else group_name(text) for text in texts]
            # The first cells may all be a vendor's letter for a gap, so the whole column decides.
            leads = np.array([-1 if numbers.is_number(word) else bool(word) for word in words])
            if leads[codes].sum() > 0:
                return np.array([word or None for word in words], dtype=object)[codes]
        others = (self.table.columns[i] for i in self.other_columns())
        mark = self.options.decimal or numbers.decimal_mark(cells, others, self.table.separator)
        read = numbers.read_numbers(cells, mark)
        if len(read.unreadable):
            cell = cells[int(read.unreadable[0])].as_py()
            raise InputError(f"{cell!r} is no number, as the other cells are.")
        if (
            len(read.percent_signs)
            and np.nan_to_num(np.delete(read.values, read.percent_signs)).any()
        ):
            raise InputError(
                "some values have a percent sign, and others have none. Write all alike."
            )
        is_coded = np.isin(read.values, MISSING_CODES) | np.isinf(read.values)
        if is_coded.any():
            message = (
                f"Infinite values and codes such as -99.99, read as missing ({is_coded.sum():,})."
            )
            self.notes.append(Note("missing_codes", message))
        return np.where(is_coded, np.nan, read.values)


def _table(source: Source, options: ReadOptions) -> Table:
    if not (isinstance(source, str | os.PathLike) or is_frame(source)):
        raise InputError(f"Expected one file or a DataFrame, not {type(source).__name__}.")
    data = one_file(source) if isinstance(source, str | os.PathLike) else None
    with errors_named(source_name(source)):
        if data is not None:
            tables = read_tables(source_name(source), data, options)
        else:
            frame = as_pandas(source)
            if frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index):
                frame = frame.reset_index(drop=True)  # it only numbers the rows
            tables = read_frame(frame, options)
        if len(tables) > 1:
            raise InputError("it has several columns of dates. Give all the values one.")
    return tables[0]


def _names(table: Table) -> list[str]:
    """Of several rows of headings, such as names over units, the one that tells the columns apart.

    Where none does, as with fields over tickers, a column's name is all its headings.
    """
    key = table.date_column

    def merit(row: list[str]) -> tuple[int, bool]:
        return len({*row[:key], *row[key + 1 :]} - {""}), role_of(row[key]) == "date"

    best = max(table.header, key=merit, default=[""] * len(table.columns))
    counts = Counter(best)

    def name(column: int) -> str:
        if best[column] and counts[best[column]] == 1:
            return best[column]
        return " ".join(row[column] for row in table.header if row[column])

    return [name(i) or f"column {i + 1}" for i in range(len(best))]


def _distinct(column: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Each cell's place among the column's distinct texts, and those."""
    encoded = column.dictionary_encode("encode")
    texts = encoded.dictionary.cast(pa.string()).fill_null("").to_pylist()
    return encoded.indices.to_numpy(), [text.strip() for text in texts]


def _is_code(column: pa.Array) -> bool:
    """Whether one code fills the column. A weather station's USW00094728 would pass for money."""
    return str(column[0].as_py())[:1].isalpha() and len(column.unique()) == 1


def source_name(source: Source) -> str:
    return printable(Path(source).name) if isinstance(source, str | os.PathLike) else "DataFrame"


def read_dated_columns(
    source: Source, file: SecondFile, frequency: Frequency
) -> tuple[pd.DataFrame, list[Note]]:
    """Each numeric column by date. Monthly rows are dated on the month's last day."""

    def read(options: ReadOptions) -> tuple[pd.DataFrame, list[Note]]:
        dated = _Dated.read(source, options)
        with errors_named(source_name(source)):
            chosen = [i for i in dated.columns() if not _is_code(dated.table.columns[i])]
            frame = pd.DataFrame({i: dated.values([i]) for i in chosen}, dated.days)
            frame = frame.set_axis([dated.names[i] for i in chosen], axis=1)
            numeric = frame.select_dtypes(float)
            if numeric.empty:
                raise InputError("it has no column of numbers beside its dates.")
            if frequency is Frequency.MONTHLY:
                numeric = numeric.set_axis(dated.days + pd.offsets.MonthEnd(0))
            elif spacing(np.unique(as_days(dated.days))) is Frequency.MONTHLY:
                raise InputError(Message("its rows are months, so the returns need {--monthly}."))
            numeric = numeric[~numeric.reset_index().duplicated().to_numpy()]
            if not numeric.index.is_unique:
                day = numeric.index[numeric.index.duplicated()][0].date()
                raise InputError(
                    f"it has several rows for the {frequency.noun} that ends on {day}."
                )
        others = [name for i, name in enumerate(dated.names) if i != dated.table.date_column]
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
            rows = _signal_rows(dated, tickers).dropna()
            if rows.empty:
                raise InputError("it has no value for any of the assets.")
            repeats = rows[rows.duplicated(["date", "asset"], keep=False)].drop_duplicates()
            clashes = repeats[repeats.duplicated(["date", "asset"])]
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
        notes += similar_names(names)
        rows["value"] = pd.Index(names).get_indexer(rows["value"]).astype(float)
    rows = rows.sort_values("date", kind="stable")
    months = rows["date"].dt.to_period("M")
    by_month = rows.groupby([months, "asset"], observed=True)["value"].last().unstack()
    return by_month.reindex(columns=assets), tuple(names), notes


def _signal_rows(dated: _Dated, tickers: Tickers) -> pd.DataFrame:
    names, options, others = dated.names, dated.options, dated.other_columns()
    if options.asset_column:
        others = [named_column(names, options.asset_column, Flag("asset_column"))]

    def assets_in(column: int) -> int:
        """One that is not named as the assets' is judged by a few rows, from all over."""
        cells = dated.table.columns[column]
        if not options.asset_column and role_of(names[column]) != "asset":
            step = 1 + len(cells) * len(others) // _CELLS_TO_JUDGE
            cells = cells.take(np.arange(0, len(cells), step))
        return len(set(map(tickers.find, _distinct(cells)[1])) - {None})

    matches = {i: assets_in(i) for i in others}
    headed = max(
        ({i: name for i in others if (name := tickers.find(row[i]))} for row in dated.table.header),
        key=lambda found: len(set(found.values())),
        default={},
    )
    merits = {i: (bool(matches[i]), role_of(names[i]) == "asset", matches[i]) for i in others}

    def as_rows(
        days: np.ndarray, found: list[str | None], places: np.ndarray, columns: Iterable[int]
    ) -> pd.DataFrame:
        """A row for each of the `places` among the assets that were `found`."""
        assets = pd.Categorical(found)[places]
        return pd.DataFrame({"date": days, "asset": assets, "value": dated.values(columns)})

    key = max(others, key=merits.__getitem__, default=0)
    if len(headed) > matches.get(key, 0):
        places = np.arange(len(headed)).repeat(len(dated.days))
        return as_rows(np.tile(dated.days, len(headed)), list(headed.values()), places, headed)
    if not matches.get(key):
        raise InputError(
            f"it names none of the assets, such as {examples(tickers.assets)}. Give it columns of"
            " date, asset and value, with the assets spelled as the panel's are."
        )
    if list(merits.values()).count(merits[key]) > 1:
        raise InputError(Message("several columns could name the assets. See {--asset-column}."))
    columns = [i for i in dated.columns() if i != key]
    columns = [i for i in columns if role_of(names[i]) not in ("date", "name")] or columns
    if len(columns) != 1:
        has = examples([repr(names[i]) for i in columns]) if columns else "none"
        raise InputError(
            Message("it needs one column of values, and has {has}. See {--value-column}.", has=has)
        )
    places, texts = _distinct(dated.table.columns[key])
    found = list(map(tickers.find, texts))
    unknown = [text for text, asset in zip(texts, found, strict=True) if not asset]
    dated.notes.extend(listing("unknown_assets", "Names that are no assets, passed over", unknown))
    return as_rows(dated.days.to_numpy(), found, places, columns)


def _with_numbers_in_order(name: str) -> list[str | int]:
    """So that D2 comes before D10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]
