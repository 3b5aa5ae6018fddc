"""Read the cells that a layout points to."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa

from calendar_effects.common.dates import Days
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import MAX_DETAILS, Case, Note, listing
from calendar_effects.data.reading import numbers
from calendar_effects.data.reading.content_layout import layout_by_content
from calendar_effects.data.reading.dates import check_years, read_dates
from calendar_effects.data.reading.field_layout import layout_by_fields
from calendar_effects.data.reading.layout import Layout
from calendar_effects.data.reading.options import Kind, ReadOptions
from calendar_effects.data.reading.quotes import Matrix, check_daily
from calendar_effects.data.reading.sources import stem
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import CRSP_PRICES, RETURN_ROLES, role_of
from calendar_effects.errors import InputError

_ENOUGH_CHANGES = 15
_MISSING_CODES = (-99.99, -999.0)
_MAX_UNREADABLE_SHARE = 0.1
_TIME_OF_DAY = re.compile(r"\s*\d{1,2}:\d\d.*")
# A change in percent with two decimals is within this of the true one, as a fraction.
_ROUNDING = 1.1e-4


@dataclass
class Records:
    """One table's values. Row r is dated `days[r]`; `asset_codes` broadcasts against `values`."""

    source: str
    days: Days
    assets: list[str]
    asset_codes: Matrix
    values: Matrix
    closes: Matrix | None
    volumes: Matrix | None
    layout: str
    value_name: str | None
    is_return: bool
    kind: Kind | None
    notes: list[Note] = field(default_factory=list)


def read_records(source: str, table: Table, options: ReadOptions, alone: bool) -> Records:
    """`alone` is false where the table is one of several, and so may be very short."""
    layout = _find_layout(table, options)
    notes = [*table.notes, *layout.notes]
    assets, codes = _assets(source, table, layout, alone)
    days = _days(table, codes if codes.shape[1] == 1 and len(codes) > 1 else None, options, notes)
    if alone or len(days) >= 8:
        check_daily(days)

    cells = numbers.join([table.columns[i] for i in layout.values], options.decimal)
    others = (c for i, c in enumerate(table.columns) if i != table.date_column)
    mark = options.decimal or numbers.decimal_mark(cells, others, table.separator)
    read = numbers.read_numbers(cells, mark)
    notes += _unreadable(table, cells, read)
    values = read.values.reshape(-1, len(days)).T
    if (values <= max(_MISSING_CODES)).any() and (coded := np.isin(values, _MISSING_CODES)).any():
        values = np.where(coded, np.nan, values)
        notes.append(
            Note(
                "missing_codes", f"Values of -99.99 or -999 were read as missing ({coded.sum():,})."
            )
        )

    if str(layout.value_name).casefold() in CRSP_PRICES and (values < 0).any():
        message = f"Negative prices were read as CRSP's bid-ask midpoints ({(values < 0).sum():,})."
        notes.append(Note("midpoints", message))
        values = np.abs(values)

    closes = volumes = None
    if layout.closes:
        joined = numbers.join([table.columns[i] for i in layout.closes], mark)
        closes = numbers.read_numbers(joined, mark).values.reshape(-1, len(days)).T
        # CRSP marks a bid-ask midpoint with a minus sign, and its return is still good.
        closes = np.abs(closes) if layout.role == "return" else closes
    if layout.volumes:
        joined = numbers.join([table.columns[i] for i in layout.volumes])
        volumes = numbers.read_volumes(joined).reshape(-1, len(days)).T

    shape = "single" if len(assets) == 1 else "wide" if layout.asset_column is None else "long"
    is_return = layout.role in RETURN_ROLES or read.percent_sign
    records = Records(
        source,
        days,
        assets,
        codes,
        values,
        closes,
        volumes,
        shape,
        layout.value_name,
        is_return,
        None,
        notes,
    )
    records.kind = _evident_kind(records, layout.role, read.percent_sign, options)
    return records


def _find_layout(table: Table, options: ReadOptions) -> Layout:
    others = [i for i in range(len(table.columns)) if i != table.date_column]
    may_be_fields = len(table.header) > (options.layout == "wide")
    if may_be_fields and (layout := layout_by_fields(table, others, options)):
        return layout
    return layout_by_content(table, others, options)


def _assets(source: str, table: Table, layout: Layout, alone: bool) -> tuple[list[str], Matrix]:
    if layout.asset_column is None:
        in_title = re.search(r"[(（](\d{4,6})[)）]$", table.titles[0]) if table.titles else None
        code = in_title[1] if in_title and len(in_title[1]) == 6 else stem(source)
        names = layout.assets or [code]
        return [unicodedata.normalize("NFC", n) for n in names], np.arange(len(names))[None, :]

    column = table.columns[layout.asset_column]
    column = column if pa.types.is_string(column.type) else column.cast(pa.string())
    encoded = (column.fill_null("") if column.null_count else column).dictionary_encode()
    names = [unicodedata.normalize("NFC", n).strip() for n in encoded.dictionary.to_pylist()]
    names = [name[2:-1] if re.fullmatch('=".*"', name) else name for name in names]
    codes = encoded.indices.to_numpy()
    is_name = any(role_of(row[layout.asset_column]) == "name" for row in table.header)
    if is_name and len(names) > 1 and len(table.columns[table.date_column].unique()) == len(codes):
        names, codes = [stem(source)], codes * 0  # one asset that changed its name
    if len(names) == 1 and (not names[0] or (is_name and not alone and names[0].isdigit())):
        names = [stem(source)]
    if "" in names:
        place = table.place(int(np.argmax(codes == names.index(""))))
        raise InputError(
            Message("{place} names no asset. Fill it in, or check {--asset-column}.", place=place)
        )
    return names, codes[:, None]


def _days(
    table: Table, asset_codes: Matrix | None, options: ReadOptions, notes: list[Note]
) -> Days:
    column = table.columns[table.date_column]
    moments = None
    if pa.types.is_date32(column.type):
        days = column.view(pa.int32()).to_numpy().astype(np.int64).view("datetime64[D]")
        check_years(days, table.place)
    else:
        encoded = column.dictionary_encode()
        codes = encoded.indices.to_numpy()
        texts = encoded.dictionary.to_numpy(zero_copy_only=False)
        distinct = read_dates(
            texts, options, lambda i: table.place(int(np.argmax(codes == i))), notes
        )
        days = distinct[codes]
        moments = codes if len(np.unique(distinct)) < len(distinct) else None
    for beside in table.columns[table.date_column + 1 : table.date_column + 2]:
        if moments is None and _TIME_OF_DAY.fullmatch(str(beside[0].as_py())):
            moments = beside.fill_null("").dictionary_encode().indices.to_numpy()

    if moments is not None:
        keys = days.view(np.int64) + (
            0 if asset_codes is None else asset_codes[:, 0].astype(np.int64) << 20
        )
        if len(np.unique(keys << 24 | moments)) > 1.5 * len(np.unique(keys)):
            raise InputError(
                "the data are intraday, with several times a day. Calendar effects need one "
                "close a day: export daily bars."
            )
    return days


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


def _evident_kind(
    records: Records, role: str | None, percent_sign: bool, options: ReadOptions
) -> Kind | None:
    """The kind, where the column's name, its signs or the closes beside it settle that."""
    stated = options.kind
    if role == "close" and records.value_name and records.value_name.casefold() == "value":
        return stated
    if role in ("close", "adjusted") and not percent_sign:
        if role == "close" and stated in (None, "prices"):
            records.notes.append(_unadjusted(f"{records.value_name!r} is not marked as adjusted"))
        return stated or "prices"
    if stated or records.closes is None:
        return stated or ("percent" if percent_sign else None)

    codes = (
        records.asset_codes[:, 0] if len(records.asset_codes) > 1 else np.zeros(len(records.days))
    )
    order = np.lexsort((records.days, codes))
    closes, given = records.closes[order], records.values[order][1:]
    with np.errstate(all="ignore"):
        change = closes[1:] / closes[:-1] - 1
    usable = np.isfinite(change + given) & (closes[1:] > 0) & (np.diff(codes[order]) == 0)[:, None]
    change, given = change[usable], given[usable]
    for kind, unit in (("percent", 100), ("returns", 1)):
        error = np.abs(given / unit - change)
        if (error < 0.2 * np.abs(change)).sum() > max(1, (change != 0).sum() / 2):
            if (error < _ROUNDING).all():
                records.notes.append(
                    _unadjusted(f"{records.value_name!r} is only the change in the close")
                )
            return "percent" if kind == "percent" else "returns"
    if (change != 0).sum() >= _ENOUGH_CHANGES and not options.value_column:
        raise InputError(
            Message(
                "{value_name!r} does not follow the change in the closes beside it, so it "
                "may be shifted, cumulative or rounded. Say which column to use with "
                "{--value-column}.",
                value_name=records.value_name,
            )
        )
    return "percent" if percent_sign else None


def _unadjusted(reason: str) -> Note:
    message = f"{reason}: unless the vendor adjusted it, splits and dividends are not allowed for."
    return Note("unadjusted", message, warning=True)
