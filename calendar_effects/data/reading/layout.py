"""Decide what a table's columns are: assets, or the fields of one asset or of many."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from calendar_effects.data.reading import numbers
from calendar_effects.data.reading.dates import is_date
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import (
    DATASTREAM_TYPES,
    FIELD_ROLES,
    RETURN_ROLES,
    VALUE_ROLES,
    find_column,
    meaning,
    role_of,
)
from calendar_effects.errors import InputError
from calendar_effects.notes import Note, examples, listing

Roles = defaultdict[str | None, list[int]]

_MAY_BE_AN_ASSET = re.compile(r"(?!CLOSE)[A-Z]{1,5}|[Vv]alue")
_MAX_UNKNOWN_FIELDS = 80
_MAX_BAR_COLUMNS = 16
_MIN_BAR_ROWS = 8
_COUNTER_NAMES = ("", "index", "no", "no.", "number", "row", "#", "序号", "unnamed: 0")


@dataclass
class Layout:
    """`values` has one column per name in `assets`, or one in all where `asset_column` is set.

    `closes` and `volumes` run parallel to `values`, or are empty.
    """

    values: list[int]
    value_name: str | None = None
    role: str | None = None
    assets: list[str] = field(default_factory=list)
    asset_column: int | None = None
    closes: list[int] = field(default_factory=list)
    volumes: list[int] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def find_layout(table: Table, options: ReadOptions) -> Layout:
    others = [i for i in range(len(table.columns)) if i != table.date_column]
    may_be_fields = len(table.header) > (options.layout == "wide")
    if may_be_fields and (layout := _by_fields(table, others, options)):
        return layout
    return _by_content(table, others, options)


def _fields_and_assets(table: Table, others: list[int]) -> tuple[list[str], list[str] | None]:
    """Read the header as a field name, and perhaps an asset name, for each column."""
    known = [sum(role_of(row[i]) in FIELD_ROLES for i in others) for row in table.header]
    best = max(range(len(known)), key=lambda row: (known[row], row))
    fields = table.header[best]
    for row in reversed(table.header) if known[best] < len(others) / 2 else ():
        if any(row[i] for i in others) and all(_split(row[i])[1] for i in others if row[i]):
            pairs = [_split(name) for name in row]
            return [field for field, _ in pairs], [asset for _, asset in pairs]

    def fitness(number: int) -> tuple[bool, int, int]:
        row = table.header[number]
        labelled = role_of(row[table.date_column]) in ("asset", "name")
        return labelled, -known[number], len({row[i] for i in others} - {""})

    candidates = [
        number
        for number, row in enumerate(table.header)
        if number != best
        and (any(row[i] for i in others) or not role_of(row[0]))
        and role_of(row[table.date_column]) != "metadata"
    ]
    if not candidates:
        return fields, None
    assets = table.header[max(reversed(candidates), key=fitness)]
    if all(assets[i] for i in others):
        return _spread(fields), assets
    # Above a table of its own, an asset's name may stand over the dates.
    first = "" if role_of(assets[0]) else assets[0]
    return fields, _spread([first, *assets[1:]])


def _spread(cells: list[str]) -> list[str]:
    """A merged header cell is stored in its first column only."""
    spread = list(cells)
    for i in range(1, len(spread)):
        spread[i] = spread[i] or spread[i - 1]
    return spread


def _split(name: str) -> tuple[str, str]:
    """Split `AAPL.Close`, `Close_AAPL` or `('Close', 'AAPL')` into field and asset."""
    if (found := re.fullmatch(r"(.+)\((\w+)\)", name)) and found[2] in DATASTREAM_TYPES:
        return DATASTREAM_TYPES[found[2]], found[1]
    text = re.sub(r"[()']", "", name)
    cuts = [(text[: m.start()], text[m.end() :]) for m in re.finditer(r"[._:, ]+", text)]
    pairs = [pair for cut in cuts for pair in (cut, cut[::-1]) if role_of(pair[0]) in FIELD_ROLES]
    return max(pairs, key=lambda pair: len(pair[0]), default=(name, ""))


def _named(names: list[str], wanted: str, flag: str) -> int:
    column = find_column(names, wanted)
    if column is None:
        known = examples([repr(name) for name in names if name], most=15)
        raise InputError(
            f"no column is named {wanted!r}. {flag} takes a number or one of: {known}."
        )
    return column


def _filled(column: pa.Array) -> bool:
    if not pa.types.is_string(column.type):
        return column.null_count < len(column)
    return any(map(numbers.is_number, numbers.texts_of(column)))


def _are_fields(table: Table, names: list[str], by_role: Roles) -> bool:
    """LOW, OPEN and RET are tickers too, so a known name alone may prove nothing."""
    known = {names[i] for role in FIELD_ROLES for i in by_role[role]}
    unknown = {names[i] for i in by_role[None]} - {""}
    if known and any(_repeats(table.columns[i]) for i in (*by_role["asset"], *by_role["name"])):
        return True
    if len(unknown) > _MAX_UNKNOWN_FIELDS:
        return False
    values = {name for name in known if role_of(name) in VALUE_ROLES}
    if any(not _MAY_BE_AN_ASSET.fullmatch(name) for name in values):
        return True
    return len(known) > max(len(unknown), 0 if values else 2)


def _value_column(
    table: Table, names: list[str], by_role: Roles, options: ReadOptions
) -> int | None:
    if options.value_column:
        column = _named(names, options.value_column, "--value-column")
        if column == table.date_column:
            raise InputError(f"{names[column]!r} holds the dates. Name another --value-column.")
        return column
    ranked = [i for role in VALUE_ROLES for i in by_role[role]]
    for column in ranked:
        if _filled(table.columns[column]):
            return column
    if ranked:
        raise InputError("its price and return columns are empty. Download or export it again.")
    if by_role["volume"] or by_role["other"]:
        raise _no_value_column([name for name in names if name])
    return None


def _by_fields(table: Table, others: list[int], options: ReadOptions) -> Layout | None:
    """Read the names as fields such as Open and Close, unless they look more like tickers."""
    names, assets = _fields_and_assets(table, others)
    by_role: Roles = defaultdict(list)
    for i in sorted(others, key=lambda i: meaning(names[i])[1]):
        by_role[role_of(names[i])].append(i)
    stated = options.asset_column or options.layout in ("long", "single")
    if not (stated or _are_fields(table, names, by_role)):
        return None
    if (value := _value_column(table, names, by_role, options)) is None:
        return None

    def columns_like(column: int) -> list[int]:
        return [i for i in others if names[i] == names[column]]

    layout = Layout(columns_like(value), names[value], role_of(names[value]))
    several = len(layout.values) > 1
    if several and not (assets and all(assets[i] for i in layout.values)):
        raise InputError(
            f"{len(layout.values)} columns are named {names[value]!r}, with no row of asset "
            "names above them. Add one, or give each column its asset's name."
        )
    if options.asset_column:
        layout.asset_column = _named(names, options.asset_column, "--asset-column")
    elif identifiers := [*by_role["asset"], *by_role["name"]]:
        layout.asset_column = identifiers[0]
    else:
        layout.asset_column = _text_identifier(table, by_role[None])
    if assets and (several or (layout.asset_column is None and _one_name(assets, names, others))):
        layout.assets, layout.asset_column = [assets[i] for i in layout.values], None

    def parallel(role: str) -> list[int]:
        found = columns_like(by_role[role][0]) if by_role[role] else []
        if assets and several:
            by_asset = {assets[i]: i for i in found}
            found = [by_asset[asset] for asset in layout.assets if asset in by_asset]
        return found if len(found) == len(layout.values) else []

    unknown = list(
        dict.fromkeys(
            names[i] for i in by_role[None] if names[i] and i not in (value, layout.asset_column)
        )
    )
    if 2 * len(unknown) >= len(set(names)) - 1 and not options.value_column:
        what = (
            f"Only {names[value]!r} was read; --layout wide would take each column as an asset."
            " Passed over"
        )
        layout.notes += listing("ignored_columns", what, unknown, warning=True)
    layout.volumes = parallel("volume")
    if layout.role in RETURN_ROLES:
        layout.closes = parallel("close")
    return layout


def _one_name(assets: list[str], names: list[str], others: list[int]) -> bool:
    """Whether one ticker heads all the fields, and not a word such as Prices or a unit."""
    found = {assets[i] for i in others if names[i]}
    return len(found) == 1 and bool(re.search(r"[A-Z\d]\b", found.pop()))


def _no_value_column(names: list[str]) -> InputError:
    return InputError(
        f"cannot tell which column holds the closes or returns among {examples(names, most=12)}. "
        "Name it with --value-column, or give --layout wide if each column is an asset."
    )


def _repeats(column: pa.Array) -> bool:
    return numbers.holds_text(column) or len(column.unique()) <= len(column) / 2


def _text_identifier(table: Table, candidates: list[int]) -> int | None:
    """Where dates repeat, the text column that tells the rows of one date apart."""
    dates = table.columns[table.date_column]
    if not candidates or len(dates.unique()) > len(dates) / 1.3:
        return None
    texts = [i for i in candidates if _is_label(table.columns[i])]
    return max(texts, key=lambda i: len(table.columns[i].unique()), default=None)


def _is_label(column: pa.Array) -> bool:
    first = next(numbers.texts_of(column), "")
    if is_date(first) or ":" in first[:3]:
        return False
    return numbers.holds_text(column) or bool(re.fullmatch(r"0\d+", first))


def _asset_names(table: Table, others: list[int]) -> list[str]:
    def fitness(row: list[str]) -> tuple[bool, int, bool]:
        label = role_of(row[table.date_column])
        return label != "metadata", len({row[i] for i in others} - {""}), label is not None

    return max(reversed(table.header), key=fitness) if table.header else [""] * len(table.columns)


def _by_content(table: Table, others: list[int], options: ReadOptions) -> Layout:
    """No field names: the columns are assets, unless their contents say otherwise."""
    given = _asset_names(table, others)
    names = [name or f"column {i + 1}" for i, name in enumerate(given)]
    unused = {i for i in others if not given[i] and not _filled(table.columns[i])}
    ignored = {
        i for i in others if numbers.holds_text(table.columns[i]) or _is_helper(table, i, given[i])
    }
    if options.asset_column:
        asset_column: int | None = _named(names, options.asset_column, "--asset-column")
    elif options.layout in ("wide", "single"):
        asset_column = None
    else:
        labelled = [
            i
            for i in others
            if role_of(given[i]) in ("asset", "name") and _repeats(table.columns[i])
        ]
        asset_column = (
            labelled[0] if labelled else _text_identifier(table, others[:_MAX_BAR_COLUMNS])
        )
    values = [i for i in others if i not in unused and i not in ignored and i != asset_column]
    if options.layout == "long" and asset_column is None:
        raise InputError("cannot tell which column names the assets. Give --asset-column.")
    if options.value_column:
        value = _named(names, options.value_column, "--value-column")
        own_name = [names[value]] if asset_column is None and table.header else []
        return Layout([value], names[value], role_of(given[value]), own_name, asset_column)
    if not values:
        raise InputError(
            "no column holds numbers. Check the file, or name one with --value-column."
        )

    if options.layout != "wide" and (close := _close_of_bars(table, values)) is not None:
        if table.header:
            raise _no_value_column([names[i] for i in values])
        message = (
            f"With no header, {names[close]} was taken as the close of open, high, low and close."
        )
        volumes = [close + 1] if close + 1 in values and close == values[3] else []
        return Layout(
            [close],
            names[close],
            "close",
            [],
            asset_column,
            [],
            volumes,
            [Note("no_header", message)],
        )
    one_series = asset_column is not None or options.layout == "single" or not table.header
    if one_series and options.layout != "wide":
        if len(values) > 1:
            raise _no_value_column([names[i] for i in values])
        return Layout(values, names[values[0]], asset_column=asset_column)

    what = "Columns that are not assets, passed over"
    notes = listing(
        "ignored_columns",
        what,
        [names[i] for i in sorted(ignored - unused | {i for i in ignored if given[i]})],
        warning=True,
    )
    repeated = [name for name, count in Counter(names[i] for i in values).items() if count > 1]
    notes += listing("repeated_columns", "Names that head several columns, merged", repeated)
    name = names[values[0]] if len(values) == 1 else None
    return Layout(values, name, assets=[names[i] for i in values], notes=notes)


def _sample(table: Table, columns: list[int]) -> np.ndarray:
    joined = numbers.join([table.columns[i][:300] for i in columns])
    mark = numbers.decimal_mark(joined, (), ",")
    return numbers.read_numbers(joined, mark).values.reshape(len(columns), -1)


def _is_helper(table: Table, column: int, name: str) -> bool:
    """Whether a column of numbers only counts rows, spells the date out or gives the volume."""
    if role_of(name) in ("calendar", "volume") and not _MAY_BE_AN_ASSET.fullmatch(name):
        return True
    if name.casefold() not in _COUNTER_NAMES and column > table.date_column:
        return False
    values = _sample(table, [column])[0]
    before_dates = column < table.date_column and not name and bool(table.header)
    return bool((np.abs(np.diff(values)) == 1).all() or (before_dates and (values % 1 == 0).all()))


def _close_of_bars(table: Table, values: list[int]) -> int | None:
    """Return the close if some columns are one asset's daily bars, which must not pass for four."""
    if not 4 <= len(values) <= _MAX_BAR_COLUMNS:
        return None
    sample = _sample(table, values)
    for first in range(len(values) - 3):
        bars = sample[first : first + 4]
        bars = bars[:, (bars > 0).all(axis=0) & np.isfinite(bars).all(axis=0)]
        if bars.shape[1] < _MIN_BAR_ROWS:
            continue
        highs = (bars == bars.max(axis=0)).mean(axis=1) > 0.97
        lows = (bars == bars.min(axis=0)).mean(axis=1) > 0.97
        inner = np.flatnonzero(~highs & ~lows)
        if highs.sum() != 1 or lows.sum() != 1 or len(inner) != 2:
            continue
        # Unlike four stocks, one day's range keeps overlapping the next day's.
        high, low = bars[highs][0], bars[lows][0]
        escapes = (bars[inner, 1:] > high[:-1]) | (bars[inner, 1:] < low[:-1])
        if escapes.mean() > 0.1 and np.median(high / low) < 1.2:
            return values[first + inner[1]]
    return None
