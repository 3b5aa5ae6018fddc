"""Read the cells that a layout points to."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from calendar_effects.common.fields import MARKET_VALUE
from calendar_effects.common.formatting import in_words
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import MAX_DETAILS, Case, Note, listing
from calendar_effects.data.reading import numbers
from calendar_effects.data.reading.columns import Columns
from calendar_effects.data.reading.content_layout import layout_by_content
from calendar_effects.data.reading.corporate_actions import (
    allow_for_actions,
    break_at_new_currencies,
)
from calendar_effects.data.reading.dividends import table_dividends
from calendar_effects.data.reading.evidence import note_what_is_left_out, settle_evident_kind
from calendar_effects.data.reading.extra_fields import PREVIOUS_CLOSE, read_fields, value_currencies
from calendar_effects.data.reading.field_layout import layout_by_fields
from calendar_effects.data.reading.helper_columns import failed_requests
from calendar_effects.data.reading.kinds import LARGEST_FRACTION
from calendar_effects.data.reading.layout import Layout
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.quotes import Matrix
from calendar_effects.data.reading.records import Records
from calendar_effects.data.reading.row_days import check_one_time_a_day, row_days
from calendar_effects.data.reading.securities import name_assets, only_shares, told_apart
from calendar_effects.data.reading.sources import stem
from calendar_effects.data.reading.spacing import check_no_months_among_days, table_frequency
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import (
    CRSP_MISSING_CODES,
    CRSP_PRICES,
    CRSP_RETURNS,
    INDEX_COLUMNS,
    KNOWN_HEADERS,
    MISSING_CODES,
    RETURN_ROLES,
    VALUE_ROLES,
    is_lagged,
    name_key,
)
from calendar_effects.errors import InputError

_MAX_UNREADABLE_SHARE = 0.1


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
        check_one_time_a_day(rows, codes, ~np.isnan(values))

    shape = "single" if len(assets) == 1 else "wide" if layout.asset_column is None else "long"
    records = Records(source, rows.days, assets, codes, values, shape, layout.value_name)
    records.known_size = known_size
    records.notes, records.role, records.is_bar = notes, layout.role, "open" in layout.beside
    records.frequency = table_frequency(records, alone, options.wants_market_values and alone) or (
        Frequency.MONTHLY if rows.months else None
    )
    if records.frequency == Frequency.DAILY:
        check_no_months_among_days(records, table.place)
    notes += _unreadable(table, cells, read)
    _read_vendor_codes(records)
    _read_percent_signs(records, read.percent_signs)
    records.is_return = layout.role in RETURN_ROLES or "percent" in records.signed.values()
    columns = Columns(table, layout, mark)
    if layout.role in RETURN_ROLES and columns.has("close"):
        closes = columns.beside("close")
        if any(name in layout.by_name for name in CRSP_PRICES):
            # CRSP's zero means that there is no price, as beside a delisting return.
            closes = np.where(closes == 0, np.nan, closes)
        # CRSP marks a bid-ask midpoint with a minus sign, and its return is still good.
        records.closes = np.abs(closes) if layout.role in ("return", "price_return") else closes
    records.fields = read_fields(columns)
    records.has_lagged_values = is_lagged(columns.name_of("market_value"))
    if MARKET_VALUE in records.fields:
        records.currencies = value_currencies(columns)
    if options.wants_market_values:
        return _as_market_values(records, options)

    settle_evident_kind(records, layout.role, options)
    records.dividends = table_dividends(records, columns)
    is_change = records.closes is not None and layout.role != "price_return"
    records.may_hide_splits = records.dividends != "included" and (
        layout.role in (None, "close") or (is_change and records.dividends == "excluded")
    )
    if not allow_for_actions(records, columns, options):
        note_what_is_left_out(records)
    index = columns.first_of(INDEX_COLUMNS)
    if index and layout.role != "benchmark":
        records.index = index, columns.named(index) / (100 if records.kind == "percent" else 1)
    break_at_new_currencies(records, columns)
    if options.dividends == "included" or records.dividends == "included":
        records.notes = [note for note in records.notes if note.code != "unadjusted"]
    if options.value_column or records.value_name != layout.value_name:
        records.fields.pop(PREVIOUS_CLOSE, None)
    return records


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
