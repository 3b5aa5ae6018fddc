"""Read the cells that a layout points to, with their days, frequency and unit."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from calendar_effects.common.dates import (
    NARROWEST_MONTHLY_GAP,
    WIDEST_MONTHLY_GAP,
    Days,
    Frequency,
    as_days,
    typical_gap,
)
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import MAX_DETAILS, Case, Note, day_notes, listing
from calendar_effects.common.text import in_words
from calendar_effects.errors import InputError
from calendar_effects.readers import numbers
from calendar_effects.readers.adjustments import (
    allow_for_actions,
    break_at_new_currencies,
    note_what_is_left_out,
    table_dividends,
)
from calendar_effects.readers.dates import (
    check_years,
    is_date,
    is_month,
    is_six_digits,
    month_ends,
    read_dates,
    read_months,
)
from calendar_effects.readers.files import stem
from calendar_effects.readers.kinds import settle_evident_kind
from calendar_effects.readers.layouts import (
    Columns,
    Layout,
    failed_requests,
    layout_by_content,
    layout_by_fields,
    name_assets,
    only_shares,
    told_apart,
)
from calendar_effects.readers.quotes import (
    INTRADAY,
    LARGEST_FRACTION,
    MARKET_VALUE,
    PREVIOUS_CLOSE,
    VOLUME,
    Flags,
    Matrix,
    ReadOptions,
    Records,
    check_daily,
)
from calendar_effects.readers.tables import Table
from calendar_effects.readers.vocabulary import (
    COMPANION_ROLES,
    CRSP_MISSING_CODES,
    CRSP_PRICES,
    CRSP_RETURNS,
    CURRENCY_COLUMNS,
    INDEX_COLUMNS,
    KNOWN_HEADERS,
    MISSING_CODES,
    RETURN_ROLES,
    VALUE_ROLES,
    is_lagged,
    name_key,
)

_MAX_UNREADABLE_SHARE = 0.1

_TIME_OF_DAY = re.compile(r"\s*\d{1,2}:\d\d.*")
_MOST_TIMES_A_DAY = 1.5
_CENTURY_DAYS, _NEXT_ROW_DAYS = 36_525, 183

_FEWEST_DATES, _FEWEST_DATES_AMONG_FILES = 3, 8
_FEWEST_STRAY_MONTHS = 6
# The last days of a month's first week and of its middle.
_PARTS_OF_A_MONTH = (7, 21)
_START, _MIDDLE, _END = range(3)
# Monthly rows fall in the same part of the month at least this often.
_USUALLY = 0.8

_IN_ONE_CURRENCY = re.compile("usd|eur|gbp|jpy|cny|krw|inr")


def read_records(
    source: str,
    table: Table,
    options: ReadOptions,
    alone: bool,
    layout: Layout | None = None,
    known_size: float | None = None,
) -> Records:
    """Read a table's values. Unless it is `alone`, it is one of several and may be very short."""
    layout = layout or find_layout(table, options)
    table = only_shares(table, layout)
    notes = [*table.notes, *layout.notes]
    assets, codes = name_assets(source, table, layout, alone)
    rows = row_days(table, options, notes)
    assets, codes, shared_symbols = told_apart(table, layout, assets, codes, rows.days)
    notes += shared_symbols

    cells = numbers.join([table.columns[i] for i in layout.values], options.decimal)
    others = (c for i, c in enumerate(table.columns) if i != table.date_column)
    mark = options.decimal or numbers.decimal_mark(cells, others, table.separator)
    read = numbers.read_numbers(cells, mark)
    values = read.values.reshape(-1, len(rows.days)).T
    if rows.moments is not None:
        _check_one_time_a_day(rows.days, rows.moments, codes, ~np.isnan(values))

    shape = "single" if len(assets) == 1 else "wide" if layout.asset_column is None else "long"
    records = Records(source, rows.days, assets, codes, values, shape, layout.value_name)
    records.known_size = known_size
    records.notes, records.role, records.is_bar = notes, layout.role, "open" in layout.beside
    shown = _table_frequency(records, alone, options.wants_market_values and alone)
    records.frequency = shown or (Frequency.MONTHLY if rows.months else None)
    if records.frequency == Frequency.DAILY:
        _check_no_months_among_days(records, table.place)
    notes += _unreadable(table, cells, read)
    _read_vendor_codes(records)
    _read_percent_signs(records, read.percent_signs)
    records.is_return = layout.role in RETURN_ROLES or "percent" in records.signed.values()
    columns = Columns(table, layout, mark)
    records.closes = _closes_beside_returns(columns)
    fields = {name: read_field(columns) for name, read_field in _FIELDS.items()}
    records.fields = {name: found for name, found in fields.items() if found is not None}
    records.has_lagged_values = is_lagged(columns.name_of("market_value"))
    if MARKET_VALUE in records.fields:
        records.currencies = _value_currencies(columns)
    if options.wants_market_values:
        return _as_market_values(records, options)
    settle_evident_kind(records, options)
    _adjust(records, columns, options)
    index = columns.first_of(INDEX_COLUMNS)
    if index and layout.role != "benchmark":
        records.index = index, columns.named(index)
    return records


def _closes_beside_returns(columns: Columns) -> Matrix | None:
    layout = columns.layout
    if layout.role not in RETURN_ROLES or not columns.has("close"):
        return None
    closes = columns.beside("close")
    if any(name in layout.by_name for name in CRSP_PRICES):
        # CRSP's zero means that there is no price, as beside a delisting return.
        closes = np.where(closes == 0, np.nan, closes)
    # CRSP marks a bid-ask midpoint with a minus sign, and its return is still good.
    return np.abs(closes) if layout.role in ("return", "price_return") else closes


def _adjust(records: Records, columns: Columns, options: ReadOptions) -> None:
    """Allow for what the other columns tell of dividends, splits and currencies, in place."""
    layout = columns.layout
    records.dividends = table_dividends(records, columns)
    is_change = records.closes is not None and layout.role != "price_return"
    records.may_hide_splits = records.dividends != "included" and (
        layout.role in (None, "close") or (is_change and records.dividends == "excluded")
    )
    if not allow_for_actions(records, columns, options):
        note_what_is_left_out(records)
    break_at_new_currencies(records, columns)
    if options.dividends == "included" or records.dividends == "included":
        records.notes = [note for note in records.notes if note.code != "unadjusted"]
    if options.value_column or records.value_name != layout.value_name:
        records.fields.pop(PREVIOUS_CLOSE, None)


def _as_market_values(records: Records, options: ReadOptions) -> Records:
    """The same records with market values for their values, which are levels as prices are."""
    names = (stem(records.source), records.value_name if options.value_column else None)
    records.has_lagged_values |= any(is_lagged(name) for name in names if name)
    if records.role in VALUE_ROLES and not options.value_column:
        if MARKET_VALUE in records.fields:
            records.values = records.fields[MARKET_VALUE]
            records.value_name = "price times shares"
        elif name_key(records.value_name or "") != "value":
            raise InputError(
                Message(
                    "it has {name!r}, but no market values or shares. If a column holds market "
                    "values, name it with {--value-column}.",
                    name=records.value_name,
                )
            )
    return replace(records, kind="prices", is_return=False, closes=None, fields={})


def find_layout(table: Table, options: ReadOptions) -> Layout:
    failed = failed_requests(table) - {table.date_column}
    others = [i for i in range(len(table.columns)) if i != table.date_column and i not in failed]
    # In a wide table one row of the header names the assets, so fields need a second.
    may_be_fields = len(table.header) > 1 if options.layout == "wide" else bool(table.header)
    layout = _known_layout(table, options)
    if not layout and may_be_fields:
        layout = layout_by_fields(table, others, options)
    layout = layout or layout_by_content(table, others, options)
    places = [f"column {i + 1}" for i in sorted(failed)]
    what = "Columns headed by the vendor's error, passed over"
    layout.notes += listing("failed_requests", what, places, warning=True)
    return layout


def _known_layout(table: Table, options: ReadOptions) -> Layout | None:
    """The layout of a well-known file whose names would mislead."""
    names = table.header[-1] if table.header and not options.layout else []
    for marks, close in KNOWN_HEADERS.items():
        if marks == tuple(names[: len(marks)]) and options.value_column in (None, close):
            return Layout([names.index(close)], close, "close")
    return None


def _read_vendor_codes(records: Records) -> None:
    """Read the numbers that stand for a missing value, and CRSP's negative prices."""
    values, name = records.values, name_key(records.value_name or "")
    if (values <= max(CRSP_MISSING_CODES)).any():
        # In percent, -66 may be a real return. As a fraction it cannot.
        like_crsp = name in CRSP_RETURNS or records.daily_size() < LARGEST_FRACTION
        coded = np.isin(values, MISSING_CODES + (CRSP_MISSING_CODES if like_crsp else ()))
        if coded.any():
            found = in_words([f"{code:g}" for code in np.unique(values[coded])[::-1]])
            message = f"Values of {found} were read as missing ({coded.sum():,})."
            records.notes.append(Note("missing_codes", message))
            records.values = values = np.where(coded, np.nan, values)
    if name in CRSP_PRICES and (values < 0).any():
        message = f"Negative prices were read as CRSP's bid-ask midpoints ({(values < 0).sum():,})."
        records.notes.append(Note("midpoints", message))
        records.values = np.abs(values)


def _read_percent_signs(records: Records, signed_cells: Matrix) -> None:
    """A percent sign speaks for its own column, and says nothing of those that have none."""
    if not len(signed_cells):
        return
    bare = np.delete(records.values.T, signed_cells)
    records.has_bare_values = bool(bare[np.isfinite(bare)].any())
    signed = np.zeros(records.values.shape[1], dtype=bool)
    signed[signed_cells // len(records.days)] = True
    if not np.nan_to_num(records.values[:, ~signed]).any():
        records.signed = dict.fromkeys(records.assets, "percent")
        return
    records.values = records.values / np.where(signed, 100, 1)
    records.signed = {records.assets[i]: "returns" for i in np.flatnonzero(signed)}
    what = "Columns with percent signs among others without, turned into fractions"
    records.notes += listing("percent_signs", what, list(records.signed))


def _unreadable(table: Table, cells: pa.Array, read: numbers.Numbers) -> list[Note]:
    if not len(read.unreadable):
        return []
    rows = len(table.columns[0])
    first = int(read.unreadable[0])
    where = f"{table.place(first % rows)}: {cells[first].as_py()[:40]!r}"
    if len(read.unreadable) > max(1, _MAX_UNREADABLE_SHARE * np.isfinite(read.values).sum()):
        raise InputError(
            Message(
                "{where} is not a number, nor are {unreadable:,} more cells. Check "
                "{--decimal} and {--value-column}, or correct the cells.",
                where=where,
                unreadable=len(read.unreadable) - 1,
            )
        )
    dates = table.columns[table.date_column]
    items: list[str] = []
    for i in read.unreadable[:MAX_DETAILS].tolist():
        day = dates[i % rows].as_py()
        text = f"{cells[i].as_py()[:40]!r} on {day}"
        items.append(Case.on(str(day), text) if isinstance(day, date) else text)
    what = "Cells that are not numbers, read as missing"
    return listing("unreadable_values", what, items, total=len(read.unreadable), warning=True)


# --- The day of each row of a table, and whether an asset has several times a day


class RowDays(NamedTuple):
    """Each row's day, or the last day of its month where the dates are `months`.

    `moments` numbers the rows' times, where a day may have several.
    """

    days: Days
    moments: Matrix | None
    months: bool = False


def row_days(table: Table, options: ReadOptions, notes: list[Note], daily: bool = True) -> RowDays:
    """Unless the rows are a series, `daily` or monthly, their spacing tells nothing."""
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
            ends = read_months(texts, place, daily)
            return RowDays(_unwrapped(ends[codes], texts[0]), None, months=True)
        distinct, date_notes = read_dates(texts, options, place, daily)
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


def _check_one_time_a_day(days: Days, moments: Matrix, asset_codes: Matrix, present: Flags) -> None:
    """Refuse intraday bars. Assets that each have their own hour of the day are daily."""
    keys = days.view(np.int64)
    if len(asset_codes) > 1:
        keys = keys + (asset_codes[:, 0].astype(np.int64) << 20)

    def values_by(key: Matrix) -> int:
        order = np.argsort(key)
        starts = np.unique(key[order], return_index=True)[1]
        return int(np.logical_or.reduceat(present[order], starts).sum())

    if values_by(keys << 24 | moments) > _MOST_TIMES_A_DAY * values_by(keys):
        raise InputError(
            "the data are intraday, with several times a day. Calendar effects need one "
            "close a day: export daily bars."
        )


# --- Tell daily rows from monthly ones, and date each monthly row on the end of its month


def _table_frequency(records: Records, alone: bool, may_be_sparse: bool) -> Frequency | None:
    """The frequency that a table's dates show, or None if it is too short to show one.

    Values that `may_be_sparse`, such as those of each quarter's end, keep their own days. A quarter
    that is dated on its first day may hold its last day's value, and is refused all the same.
    """
    days = _days_of_fullest_asset(records)
    if len(days) >= (_FEWEST_DATES if alone else _FEWEST_DATES_AMONG_FILES) and _is_monthly(days):
        return Frequency.MONTHLY
    if may_be_sparse and (_parts_of_months(records.days) != _START).any():
        return Frequency.DAILY
    if alone or len(records.days) >= _FEWEST_DATES_AMONG_FILES:
        check_daily(records.days)
    return Frequency.DAILY if len(days) >= _FEWEST_DATES_AMONG_FILES else None


def _days_of_fullest_asset(records: Records) -> Days:
    """Each asset may end its months on days of its own, so all dates together can look daily."""
    if records.is_long:
        codes = records.asset_codes[:, 0]
        return records.days[codes == np.bincount(codes).argmax()]
    absent = np.isnan(records.values)
    return records.days[~absent[:, absent.sum(axis=0).argmin()]]


def _is_monthly(days: Days) -> bool:
    return NARROWEST_MONTHLY_GAP <= typical_gap(days) <= WIDEST_MONTHLY_GAP


def _check_no_months_among_days(records: Records, place: Callable[[int], str]) -> None:
    """Refuse a run of monthly rows that covers the same time as the table's daily ones."""
    if records.is_long and len(records.assets) > 1:
        return
    steps = np.abs(np.diff(records.days.view(np.int64)))
    monthly = (steps >= NARROWEST_MONTHLY_GAP) & (steps <= WIDEST_MONTHLY_GAP)
    if np.count_nonzero(monthly) < _FEWEST_STRAY_MONTHS:
        return
    edges = np.flatnonzero(np.diff(np.r_[False, monthly, False])).reshape(-1, 2)
    first, last = edges[np.diff(edges).argmax()]
    run = records.days[first : last + 1]
    within = np.count_nonzero((records.days >= run.min()) & (records.days <= run.max()))
    if len(run) > _FEWEST_STRAY_MONTHS and within > len(run) + _FEWEST_STRAY_MONTHS:
        raise InputError(
            f"from {place(first)} to {place(last)} its rows are monthly, and overlap the daily "
            "ones. Keep the daily rows or the monthly ones, and delete the others."
        )


def settle_frequency(tables: Sequence[Records]) -> tuple[Frequency, list[Note]]:
    """The frequency that all tables share. Monthly rows are moved to the ends of their months."""
    shown = {table.frequency: stem(table.source) for table in tables if table.frequency}
    if len(shown) > 1:
        raise InputError(
            f"{shown[Frequency.MONTHLY]!r} is monthly, but {shown[Frequency.DAILY]!r} is daily. "
            "Give files of one frequency."
        )
    if not shown:
        days = np.unique(np.concatenate([table.days for table in tables]))
        if len(days) < _FEWEST_DATES or not _is_monthly(days):
            return Frequency.DAILY, []
    if Frequency.DAILY in shown:
        return Frequency.DAILY, []
    unfinished = _blank_unfinished_month(tables)
    strays = np.unique(np.concatenate([_move_to_month_ends(table) for table in tables]))
    message = "The rows are monthly. Each is dated at the end of its month."
    what = "Rows dated in another part of the month than the rest, which may span more or less"
    return Frequency.MONTHLY, [
        Note("monthly", message),
        *day_notes("unfinished_month", "A last month that is not over, left out", unfinished),
        *day_notes("odd_month_days", what, np.setdiff1d(strays, unfinished), warning=True),
    ]


def _blank_unfinished_month(tables: Sequence[Records]) -> Days:
    """Blank the last month if its row comes before the month was over, and return that date."""
    days = np.unique(np.concatenate([table.days for table in tables]))
    parts, months = _parts_of_months(days), days.astype("datetime64[M]")
    usual = np.bincount(parts).argmax()
    weekdays_left = np.busday_count(days, month_ends(days))
    # Holidays may end a month early, but then do so in other years too.
    in_other_years = ((months[-1] - months).astype(int) % 12 == 0) & (months < months[-1])
    is_early = usual == _END and weekdays_left[-1] > weekdays_left[in_other_years].max(initial=1)
    if len(days) < _FEWEST_DATES or not (is_early or (usual == _START and parts[-1] != _START)):
        return days[:0]
    for table in tables:
        is_last = (table.days >= months[-1])[:, None]
        table.values = np.where(is_last, np.nan, table.values)
        table.closes = None if table.closes is None else np.where(is_last, np.nan, table.closes)
    return days[-1:]


def _parts_of_months(days: Days) -> Matrix:
    day_of_month = (days - days.astype("datetime64[M]")).view(np.int64) + 1
    return np.searchsorted(_PARTS_OF_A_MONTH, day_of_month)


def _move_to_month_ends(table: Records) -> Days:
    """Return the days that were unlike the others."""
    parts = _parts_of_months(table.days)
    usual = np.bincount(parts).argmax()
    if np.mean(parts == usual) < _USUALLY:
        raise InputError(
            "its rows are about a month apart, but fall in different parts of the month, so which "
            "month each stands for is in doubt. Date them as YYYY-MM."
        )
    strays = table.days[parts != usual]
    if usual != _END:
        table.early_date = table.days[parts == usual][0]
    table.days = month_ends(table.days)
    return strays


def date_early_prices(tables: Sequence[Records], priced_at: str | None) -> list[Note]:
    """Settle which month's end a price stands for that is dated before the end of its month.

    A bar closes at the end of the month that it opens. A lone price may be that of its date,
    which on the 1st is the close of the month before.
    """
    early = [table for table in tables if table.early_date is not None]
    if not early:
        return []
    # A return that was worked out from such prices shares their doubt.
    lone = [t for t in early if (t.kind == "prices" or t.closes is not None) and not t.is_bar]
    example = (lone or early)[0].early_date
    assert example is not None
    if lone and not priced_at:
        raise InputError(
            Message(
                "its monthly prices have dates such as {example}. If each is the close at the end "
                "of that month, as Yahoo's are, give {--priced-at month-end}; if it is the price "
                "on that date, give {--priced-at date}. The wrong one moves every return by a "
                "month.",
                example=example,
            )
        )
    if not lone or priced_at == "month-end":
        message = f"A row dated {example} was read as that whole month's, up to its end."
        if priced_at == "date":
            message += " Only lone prices are moved to the month before: date these as YYYY-MM."
        return [Note("month_dating", message, warning=priced_at == "date")]
    for table in lone:
        if _parts_of_months(np.array([table.early_date]))[0] == _MIDDLE:
            raise InputError(
                f"a price taken on {table.early_date} gives returns that each straddle two months. "
                "Export the prices at the end of each month."
            )
        table.days = month_ends(table.days, months_later=-1)
    message = f"A price dated {example} was read as the close of the month before, as stated."
    return [Note("month_dating", message)]


# --- What a table may give beside its prices or returns. Each gives None if the table lacks it.


def _positive(values: Matrix) -> Matrix:
    """Make zeros and what is not finite missing, in place."""
    values[~((values > 0) & (values < np.inf))] = np.nan
    return values


@np.errstate(all="ignore")
def _intraday(columns: Columns) -> Matrix | None:
    # Other values, such as the opens themselves, do not run from close to close.
    if columns.layout.role in COMPANION_ROLES or not columns.has("open", "close"):
        return None
    # CRSP gives a midpoint a minus sign.
    ratios = [
        _positive(np.abs(columns.beside(role) / columns.beside("open")))
        for role in ("close", "adjusted")
        if columns.has(role)
    ]
    # Some vendors adjust the open and not the close, so take the close that the opens lie near.
    return min(ratios, key=lambda ratio: np.abs(np.log(ratio[ratio > 0])).mean()) - 1


def _value_currencies(columns: Columns) -> frozenset[str]:
    """The currencies of the market values, unless their name says that they were converted."""
    name = columns.first_of(CURRENCY_COLUMNS)
    if name is None or _IN_ONE_CURRENCY.search(columns.name_of("market_value")):
        return frozenset()
    cells = columns.table.columns[columns.layout.by_name[name]]
    return frozenset(filter(None, cells.unique().to_pylist()))


@np.errstate(all="ignore")
def _market_value(columns: Columns) -> Matrix | None:
    if columns.has("market_value"):
        return _positive(columns.beside("market_value").copy())
    if not columns.has("close", "shares"):
        return None
    values = np.abs(columns.beside("close")) * columns.beside("shares")
    if "qunit" in columns.layout.by_name:
        values /= columns.named("qunit")[:, None]
    return _positive(values)


def _volume(columns: Columns) -> Matrix | None:
    return columns.beside("volume") if columns.has("volume") else None


def _previous_close(columns: Columns) -> Matrix | None:
    wanted = columns.layout.role == "close" and columns.has("previous")
    return _positive(columns.beside("previous").copy()) if wanted else None


_FIELDS = {
    VOLUME: _volume,
    INTRADAY: _intraday,
    MARKET_VALUE: _market_value,
    PREVIOUS_CLOSE: _previous_close,
}
