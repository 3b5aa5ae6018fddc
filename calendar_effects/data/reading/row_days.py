"""The day of each row of a table, and whether an asset has several times a day."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from calendar_effects.common.dates import Days, as_days
from calendar_effects.common.notes import Note
from calendar_effects.data.reading.dates import check_years, is_date, read_dates
from calendar_effects.data.reading.months import is_month, is_six_digits, read_months
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.quotes import Flags, Matrix
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import name_key
from calendar_effects.errors import InputError

_TIME_OF_DAY = re.compile(r"\s*\d{1,2}:\d\d.*")
_MOST_TIMES_A_DAY = 1.5
_CENTURY_DAYS, _NEXT_ROW_DAYS = 36_525, 183


class RowDays(NamedTuple):
    """Each row's day, or the last day of its month where the dates are `months`.

    `moments` numbers the rows' times, where a day may have several.
    """

    days: Days
    moments: Matrix | None
    months: bool = False


def row_days(table: Table, options: ReadOptions, notes: list[Note]) -> RowDays:
    column = table.columns[table.date_column]
    moments = None
    if pa.types.is_date32(column.type):
        days = column.view(pa.int32()).to_numpy().astype(np.int64).view("datetime64[D]")
        check_years(days, table.place)
    else:
        encoded = column.dictionary_encode()
        codes = encoded.indices.to_numpy()
        texts = encoded.dictionary.to_numpy(zero_copy_only=False)

        def place(number: int) -> str:
            return table.place(int(np.argmax(codes == number)))

        if _are_months(texts, options):
            return RowDays(
                _unwrapped(read_months(texts, place)[codes], texts[0]), None, months=True
            )
        distinct, date_notes = read_dates(texts, options, place)
        notes += date_notes
        days = _unwrapped(distinct[codes], texts[0])
        moments = codes if len(np.unique(distinct)) < len(distinct) else None
    clock = _time_column(table) if moments is None else None
    if clock is not None:
        moments = clock.cast(pa.string()).fill_null("").dictionary_encode().indices.to_numpy()
    return RowDays(days, moments)


def _unwrapped(days: Days, first_text: str) -> Days:
    """Where years have two digits, move back the runs of rows that leapt a century ahead."""
    if str(days[0])[:4] in first_text:
        return days
    steps = np.diff(days).astype(int)
    leaps = np.flatnonzero(np.abs(np.abs(steps) - _CENTURY_DAYS) <= _NEXT_ROW_DAYS)
    runs = np.append(0, np.cumsum(np.abs(steps) > _NEXT_ROW_DAYS))
    is_ahead = np.isin(runs, runs[leaps + (steps[leaps] > 0)])
    if not is_ahead.any():
        return days
    earlier = as_days(pd.DatetimeIndex(days[is_ahead]) - pd.DateOffset(years=100))
    return np.where(is_ahead, earlier[is_ahead.cumsum() - 1], days)


def _are_months(texts: Sequence[str], options: ReadOptions) -> bool:
    """200103 is a day if any such date goes past the twelfth, or if its order is stated."""
    if not is_six_digits(texts[0]):
        return is_month(texts[0])
    all_months = all(map(is_month, texts))
    return all_months and not (options.date_order and all(is_date(t, True) for t in texts))


def _time_column(table: Table) -> pa.Array | None:
    """The column after the dates, if it holds times: as 09:30, or as 093000 under that name."""
    beside = table.date_column + 1
    if beside == len(table.columns):
        return None
    first = str(table.columns[beside][0].as_py())
    named = first.isdigit() and any(name_key(row[beside]) == "time" for row in table.header)
    return table.columns[beside] if named or _TIME_OF_DAY.fullmatch(first) else None


def check_one_time_a_day(rows: RowDays, asset_codes: Matrix, present: Flags) -> None:
    """Refuse intraday bars. Assets that each have their own hour of the day are daily."""
    if rows.moments is None:
        return
    keys = rows.days.view(np.int64)
    if len(asset_codes) > 1:
        keys = keys + (asset_codes[:, 0].astype(np.int64) << 20)

    def values_by(key: Matrix) -> int:
        order = np.argsort(key)
        starts = np.unique(key[order], return_index=True)[1]
        return int(np.logical_or.reduceat(present[order], starts).sum())

    if values_by(keys << 24 | rows.moments) > _MOST_TIMES_A_DAY * values_by(keys):
        raise InputError(
            "the data are intraday, with several times a day. Calendar effects need one "
            "close a day: export daily bars."
        )
