"""Which of a table's columns hold the assets, their values and the fields beside them."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common.dates import Days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.errors import InputError
from calendar_effects.readers import numbers
from calendar_effects.readers.dates import is_date, spelling
from calendar_effects.readers.files import asset_name
from calendar_effects.readers.quotes import Matrix, ReadOptions
from calendar_effects.readers.tables import Table
from calendar_effects.readers.vocabulary import (
    ATTRIBUTES,
    COMPANION_ROLES,
    COUNTERS,
    CURRENCY_COLUMNS,
    DATASTREAM_TYPES,
    DERIVED_RETURNS,
    FAILED_REQUEST,
    FIELD_ROLES,
    NO_ASSETS,
    SECURITY_COLUMNS,
    SECURITY_IDENTIFIERS,
    SHARE_SERIES,
    VALUE_ROLES,
    YIELD_FUNDS,
    find_column,
    meaning,
    name_key,
    role_of,
)

MAY_BE_AN_ASSET = re.compile(r"(?!CLOSE)[A-Z]{1,5}|[Vv]alue")
_ROWS_TO_JUDGE = 20
# A long table has on average at least this many rows for each date.
_FEWEST_ROWS_A_DATE = 1.3

Roles = defaultdict[str | None, list[int]]
_MAX_UNKNOWN_FIELDS = 80
_DATASTREAM_CODE = re.compile(r"(.+)\(([\w#]+)\)(~\S+)?")

_MAX_BAR_COLUMNS = 16
_MIN_BAR_ROWS = 8
_PRICES_IN_A_BAR = 4
# A high is the highest of its bar, and a low the lowest, on this share of the rows.
_NEARLY_ALWAYS = 0.97
# An open or a close leaves the day before's range this often, and a day's range is narrow.
_FEWEST_ESCAPES, _WIDEST_RANGE = 0.1, 1.2

_SAMPLE_ROWS = 300
_MOST_COLUMNS_COMPARED, _FEWEST_CHANGES, _ROUNDED = 40, 4, 0.05
_DATE_WORD = re.compile(r"(?i)date|unix|epoch|stamp")
_ATTRIBUTES = tuple(map(name_key, ATTRIBUTES.split()))
# An ending that this share of the columns have is a field, whatever stands before it.
_SHARE_OF_A_FIELD = 1 / 3

_CODE_IN_TITLE = re.compile(r"[(（](\d{6})[)）]$")


@dataclass
class Layout:
    """Which of a table's columns hold what.

    `values` has one column per name in `assets`, or one in all where `asset_column` is set.
    Where the header names fields, `beside` gives for a role such as "close" the columns that run
    parallel to `values`, and `by_name` finds a column by the key of its name.
    """

    values: list[int]
    value_name: str | None = None
    role: str | None = None
    assets: list[str] = field(default_factory=list)
    asset_column: int | None = None
    beside: dict[str, list[int]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    by_name: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Columns:
    """The columns beside a layout's values. `mark` is the table's decimal mark."""

    table: Table
    layout: Layout
    mark: str

    def has(self, *roles: str) -> bool:
        return all(role in self.layout.beside for role in roles)

    def beside(self, role: str) -> Matrix:
        """The values in this role, in the shape of the layout's own. They may be read-only."""
        found = self.layout.beside[role]
        cells = numbers.join([self.table.columns[i] for i in found], self.mark)
        if role == "volume":
            return numbers.read_volumes(cells).reshape(len(found), -1).T
        return numbers.read_numbers(cells, self.mark).values.reshape(len(found), -1).T

    def currencies(self) -> Matrix | None:
        """A number for each row's currency, or -1 where it is blank, if the table has several."""
        name = self.first_of(CURRENCY_COLUMNS)
        if name is None:
            return None
        encoded = self.table.columns[self.layout.by_name[name]].dictionary_encode()
        return encoded.indices.fill_null(-1).to_numpy() if len(encoded.dictionary) > 1 else None

    def name_of(self, role: str) -> str:
        """The key of the name of the columns in this role, or "" if there are none."""
        columns = self.layout.beside.get(role, ())
        return next((key for key, i in self.layout.by_name.items() if i in columns), "")

    def first_of(self, keys: tuple[str, ...]) -> str | None:
        """The first of these that names a column, where there is one column of values."""
        found = (key for key in keys if key in self.layout.by_name)
        return next(found, None) if len(self.layout.values) == 1 else None

    def named(self, key: str) -> Matrix:
        """The one column whose name has this key."""
        return numbers.read_numbers(self.table.columns[self.layout.by_name[key]], self.mark).values


def named_column(names: list[str], wanted: str, flag: Flag) -> int:
    column = find_column(names, wanted)
    if column is None:
        known = examples([repr(name) for name in names if name], most=15)
        raise InputError(
            Message(
                "no column is named {wanted!r}. {flag} takes a number or one of: {known}.",
                wanted=wanted,
                flag=flag,
                known=known,
            )
        )
    return column


# --- The layout of a table whose header names fields, such as Open and Close


def layout_by_fields(table: Table, others: list[int], options: ReadOptions) -> Layout | None:
    """Read the names as fields such as Open and Close, unless they look more like tickers."""
    names, assets = _fields_and_assets(table, others)
    by_role: Roles = defaultdict(list)
    for i in sorted(others, key=lambda i: meaning(names[i])[1]):
        by_role[role_of(names[i])].append(i)
    stated = options.asset_column or options.layout in ("long", "single")
    if not (stated or _are_fields(table, names, by_role)):
        return None
    value = _value_column(table, names, by_role, options)
    if value is None:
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
    identifiers = [*by_role["asset"], *by_role["name"]]
    if options.asset_column:
        layout.asset_column = named_column(names, options.asset_column, Flag("asset_column"))
    elif identifiers:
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

    unread = (names[i] for i in by_role[None] if i not in (value, layout.asset_column))
    unknown = list(dict.fromkeys(filter(None, unread)))
    is_long = layout.asset_column is not None and bool(identifiers or options.asset_column)
    if 2 * len(unknown) >= len(set(names)) - 1 and not (options.value_column or is_long):
        what = Message(
            "Only {names!r} was read; {--layout wide} would take each column as an "
            "asset. Passed over",
            names=names[value],
        )
        layout.notes += listing("ignored_columns", what, unknown, warning=True)
    layout.by_name = {name_key(names[i]): i for i in others}
    found = {role: parallel(role) for role in FIELD_ROLES}
    layout.beside = {role: columns for role, columns in found.items() if columns}
    return layout


def _fields_and_assets(table: Table, others: list[int]) -> tuple[list[str], list[str] | None]:
    """Read the header as a field name, and perhaps an asset name, for each column."""
    known = [sum(role_of(row[i]) in FIELD_ROLES for i in others) for row in table.header]
    best = max(range(len(known)), key=lambda row: (known[row], row))
    fields = table.header[best]
    for row in reversed(table.header) if known[best] < len(others) / 2 else ():
        pairs = _split_datastream(row, others) or _split_all(row, others)
        if pairs:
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


def _split_datastream(row: list[str], others: list[int]) -> list[tuple[str, str]] | None:
    """Split codes such as `@AAPL(RI)` into field and asset. Beside them, a bare code is a price."""
    typed = {found.string: found for found in map(_DATASTREAM_CODE.fullmatch, row) if found}
    if not any(found[2] in DATASTREAM_TYPES for found in typed.values()):
        return None
    codes = {found[1] for found in typed.values()}
    if any(row[i] and row[i] not in typed and row[i] not in codes for i in others):
        return None
    return [
        (DATASTREAM_TYPES.get(typed[name][2], f"datatype {typed[name][2]}"), typed[name][1])
        if name in typed
        else ("close" if name in codes else name, name)
        for name in row
    ]


def _split_all(row: list[str], others: list[int]) -> list[tuple[str, str]] | None:
    """Split every name into field and asset. Beside one asset's fields, a field may stand bare."""
    assets, bare = set(), []
    for name in filter(None, (row[i] for i in others)):
        if _split(name)[1]:
            assets.add(_split(name)[1])
        elif role_of(name) in COMPANION_ROLES:
            bare.append(name)
        else:
            return None
    if not assets or (bare and len(assets) > 1):
        return None
    return [(name, min(assets)) if name in bare else _split(name) for name in row]


def _split(name: str) -> tuple[str, str]:
    """Split `AAPL.Close`, `Close_AAPL` or `('Close', 'AAPL')` into field and asset."""
    text = re.sub(r"[()']", "", name)
    cuts = [(text[: m.start()], text[m.end() :]) for m in re.finditer(r"[._:, ]+", text)]
    pairs = [pair for cut in cuts for pair in (cut, cut[::-1]) if role_of(pair[0]) in FIELD_ROLES]
    return max(pairs, key=lambda pair: len(pair[0]), default=(name, ""))


def _are_fields(table: Table, names: list[str], by_role: Roles) -> bool:
    """LOW, OPEN and RET are tickers too, so a known name alone may prove nothing."""
    known = {names[i] for role in FIELD_ROLES for i in by_role[role]}
    unknown = {names[i] for i in by_role[None]} - {""}
    if known and any(repeats(table.columns[i]) for i in (*by_role["asset"], *by_role["name"])):
        return True
    if len(unknown) > _MAX_UNKNOWN_FIELDS:
        return False
    values = {name for name in known if role_of(name) in VALUE_ROLES}
    if any(not MAY_BE_AN_ASSET.fullmatch(name) for name in values):
        return True
    # ME and MV are no likelier to be market values than tickers, so they count for neither side.
    known -= {n for n in known if role_of(n) == "market_value" and MAY_BE_AN_ASSET.fullmatch(n)}
    return len(known) > max(len(unknown), 0 if values else 2)


def _value_column(
    table: Table, names: list[str], by_role: Roles, options: ReadOptions
) -> int | None:
    if options.value_column:
        # `AAPL.Close` names the Close of a lone asset.
        written = dict(zip(table.header[-1], names, strict=True)).get(options.value_column, "")
        wanted = written if written and names.count(written) == 1 else options.value_column
        column = named_column(names, wanted, Flag("value_column"))
        if column == table.date_column:
            raise InputError(
                Message(
                    "{names!r} holds the dates. Name another {--value-column}.", names=names[column]
                )
            )
        return column
    roles = ("market_value", *VALUE_ROLES) if options.wants_market_values else VALUE_ROLES
    ranked = [i for role in roles for i in by_role[role]]
    for column in sorted(ranked, key=lambda i: name_key(names[i]) in DERIVED_RETURNS):
        if holds_numbers(table.columns[column]):
            return column
    if ranked:
        raise InputError("its price and return columns are empty. Download or export it again.")
    if any(by_role[role] for role in COMPANION_ROLES):
        raise _no_value_column([name for name in names if name])
    return None


def _one_name(assets: list[str], names: list[str], others: list[int]) -> bool:
    """Whether one ticker heads all the fields, and not a word such as Prices or a unit."""
    found = {assets[i] for i in others if names[i]}
    return len(found) == 1 and bool(re.search(r"[A-Z\d]\b", found.pop()))


# --- The layout of a table whose header names assets, or nothing that is known


def _asset_names(table: Table, others: list[int]) -> list[str]:
    def fitness(row: list[str]) -> tuple[bool, int, bool]:
        label = role_of(row[table.date_column])
        return label != "metadata", len({row[i] for i in others} - {""}), label is not None

    return max(reversed(table.header), key=fitness) if table.header else [""] * len(table.columns)


def layout_by_content(table: Table, others: list[int], options: ReadOptions) -> Layout:
    """No field names: the columns are assets, unless their contents say otherwise."""
    given = _asset_names(table, others)
    names = [name or f"column {i + 1}" for i, name in enumerate(given)]
    unused = {i for i in others if not given[i] and not holds_numbers(table.columns[i])}
    ignored = {
        i for i in others if numbers.holds_text(table.columns[i]) or is_helper(table, i, given[i])
    }
    if not options.layout:
        ignored |= _attribute_columns({i: given[i] for i in others if i not in ignored})
        ignored |= _derived_columns(table, [i for i in others if i not in ignored | unused])
    asset_column = _asset_column(table, others, given, names, options)
    values = [i for i in others if i not in unused and i not in ignored and i != asset_column]
    if options.value_column:
        value = named_column(names, options.value_column, Flag("value_column"))
        own_name = [names[value]] if asset_column is None and table.header else []
        return Layout([value], names[value], role_of(given[value]), own_name, asset_column)
    if not values:
        raise InputError(
            Message("no column holds numbers. Check the file, or name one with {--value-column}.")
        )

    ends = None if options.layout == "wide" else _open_and_close(table, values)
    if ends:
        if table.header:
            raise _no_value_column([names[i] for i in values])
        return _bars(*ends, values, names, asset_column)
    one_series = asset_column is not None or options.layout == "single" or not table.header
    if one_series and options.layout != "wide":
        if len(values) > 1:
            raise _no_value_column([names[i] for i in values])
        return Layout(values, names[values[0]], asset_column=asset_column)

    _check_one_calendar(table, ignored, values, names)
    what = "Columns that are not assets, passed over"
    passed_over = [names[i] for i in sorted(ignored - unused)]
    notes = listing("ignored_columns", what, passed_over, warning=True)
    repeated = [name for name, count in Counter(names[i] for i in values).items() if count > 1]
    notes += listing("repeated_columns", "Names that head several columns, merged", repeated)
    name = names[values[0]] if len(values) == 1 else None
    return Layout(values, name, assets=[names[i] for i in values], notes=notes)


def _asset_column(
    table: Table, others: list[int], given: list[str], names: list[str], options: ReadOptions
) -> int | None:
    if options.asset_column:
        return named_column(names, options.asset_column, Flag("asset_column"))
    if options.layout in ("wide", "single"):
        return None
    labelled = [
        i for i in others if role_of(given[i]) in ("asset", "name") and repeats(table.columns[i])
    ]
    column = labelled[0] if labelled else _text_identifier(table, others[:_MAX_BAR_COLUMNS])
    if options.layout == "long" and column is None:
        raise InputError(
            Message("cannot tell which column names the assets. Give {--asset-column}.")
        )
    return column


def _bars(
    opening: int, close: int, values: list[int], names: list[str], asset_column: int | None
) -> Layout:
    """The layout of open, high, low and close without a header."""
    message = f"With no header, {names[close]} was taken as the close of open, high, low and close."
    bars = Layout([close], names[close], "close", asset_column=asset_column)
    bars.beside = {"open": [opening], "close": [close]}
    bars.notes.append(Note("no_header", message))
    if close + 1 in values and close == values[3]:
        bars.beside["volume"] = [close + 1]
    return bars


def _check_one_calendar(
    table: Table, ignored: set[int], values: list[int], names: list[str]
) -> None:
    """Dates that stand between columns of values belong to those on their right."""
    for i in ignored:
        between = table.date_column < values[0] < i < values[-1]
        if between and has_other_dates(table, i, names[i]):
            raise InputError(
                f"{names[i]!r} holds other dates than {names[table.date_column]!r}. If the columns "
                "to its right go by them, give both columns the same name; if not, delete it."
            )


def _open_and_close(table: Table, values: list[int]) -> tuple[int, int] | None:
    """Those two columns, if some are one asset's bars, which must not pass for four assets."""
    if not _PRICES_IN_A_BAR <= len(values) <= _MAX_BAR_COLUMNS:
        return None
    sample = _first_values(table, values)
    for first in range(len(values) - _PRICES_IN_A_BAR + 1):
        bars = sample[first : first + _PRICES_IN_A_BAR]
        bars = bars[:, (bars > 0).all(axis=0) & np.isfinite(bars).all(axis=0)]
        if bars.shape[1] < _MIN_BAR_ROWS:
            continue
        highs = (bars == bars.max(axis=0)).mean(axis=1) > _NEARLY_ALWAYS
        lows = (bars == bars.min(axis=0)).mean(axis=1) > _NEARLY_ALWAYS
        inner = np.flatnonzero(~highs & ~lows)
        if highs.sum() != 1 or lows.sum() != 1 or len(inner) != 2:
            continue
        # Unlike four stocks, one day's range keeps overlapping the next day's.
        high, low = bars[highs][0], bars[lows][0]
        escapes = (bars[inner, 1:] > high[:-1]) | (bars[inner, 1:] < low[:-1])
        if escapes.mean() > _FEWEST_ESCAPES and np.median(high / low) < _WIDEST_RANGE:
            return values[first + inner[0]], values[first + inner[1]]
    return None


# --- Questions that both layouts ask of a column


def holds_numbers(column: pa.Array) -> bool:
    if not pa.types.is_string(column.type):
        return column.null_count < len(column)
    return any(map(numbers.is_number, numbers.filled_cells(column)))


def _no_value_column(names: list[str]) -> InputError:
    return InputError(
        Message(
            "cannot tell which column holds the closes or returns among {names}. Name it "
            "with {--value-column}, or give {--layout wide} if each column is an asset.",
            names=examples(names, most=12),
        )
    )


def repeats(column: pa.Array) -> bool:
    """Whether a column could name the rows' assets. COIN, a late listing's ticker, could not."""
    if numbers.holds_text(column):
        return True
    codes = (str(cell).removesuffix(".0") for cell in column[:_ROWS_TO_JUDGE].to_pylist())
    return all(map(str.isdigit, codes)) and len(column.unique()) <= len(column) / 2


def _text_identifier(table: Table, candidates: list[int]) -> int | None:
    """Where dates repeat, the text column that tells the rows of one date apart."""
    dates = table.columns[table.date_column]
    if not candidates or len(dates.unique()) > len(dates) / _FEWEST_ROWS_A_DATE:
        return None
    texts = [i for i in candidates if _is_label(table.columns[i])]
    return max(texts, key=lambda i: len(table.columns[i].unique()), default=None)


def _is_label(column: pa.Array) -> bool:
    first = next(numbers.filled_cells(column), "")
    if is_date(first) or ":" in first[:3]:
        return False
    return numbers.holds_text(column) or bool(re.fullmatch(r"0\d+", first))


# --- Tell the columns that are no assets: counters, second dates, yields and failed requests


def _first_values(table: Table, columns: list[int]) -> np.ndarray:
    """The first values of some columns, a row for each."""
    joined = numbers.join([table.columns[i][:_SAMPLE_ROWS] for i in columns])
    mark = numbers.decimal_mark(joined, (), ",")
    return numbers.read_numbers(joined, mark).values.reshape(len(columns), -1)


def failed_requests(table: Table) -> set[int]:
    """The columns that are headed by a vendor's error in place of a name."""
    return {i for row in table.header for i, cell in enumerate(row) if FAILED_REQUEST.match(cell)}


def is_helper(table: Table, column: int, name: str) -> bool:
    """Whether a column of numbers only counts rows, spells the date out or gives the volume."""
    if role_of(name) in ("calendar", "volume") and not MAY_BE_AN_ASSET.fullmatch(name):
        return True
    if _holds_dates(table, column, name):
        return True
    if name.casefold() not in COUNTERS and column > table.date_column:
        return False
    values = _first_values(table, [column])[0]
    before_dates = column < table.date_column and not name and bool(table.header)
    return bool((np.abs(np.diff(values)) == 1).all() or (before_dates and (values % 1 == 0).all()))


def _texts(table: Table, column: int) -> list[str]:
    cells = table.columns[column][:_SAMPLE_ROWS].to_pylist()
    return ["" if cell is None else str(cell).removesuffix(".0") for cell in cells]


def _holds_dates(table: Table, column: int, name: str) -> bool:
    says_date = role_of(name) == "date" or bool(_DATE_WORD.search(name))
    named = says_date and not MAY_BE_AN_ASSET.fullmatch(name)
    first = str(table.columns[column][0].as_py()).removesuffix(".0")
    # A short cell or a decimal is a price, and most columns end here.
    if not named and (len(first) < len("1/2/20") or first.count(".") == 1):
        return False
    cells = set(_texts(table, column)) - {""}
    return len(cells) > 1 and all(is_date(cell, named) for cell in cells)


def has_other_dates(table: Table, column: int, name: str) -> bool:
    """Whether a column has dates, and other days than the table's own however it spells them."""
    if not _holds_dates(table, column, name):
        return False

    def parts(text: str) -> list[int] | None:
        found = spelling(text)
        return sorted(number % 100 for number in found.numbers) if found else None

    pairs = zip(_texts(table, table.date_column), _texts(table, column), strict=True)
    return any(second and parts(first) != parts(second) for first, second in pairs)


def _attribute_columns(names: dict[int, str]) -> set[int]:
    """Spreads, rates, and the columns that describe an asset, as `AAPL Dividend Yield` does.

    A fund may have such a name too, so the ending alone does not decide.
    """
    keys = {i: name_key(name).removesuffix("%") for i, name in names.items()}
    endings = {
        i: next(ending for ending in _ATTRIBUTES if key.endswith(ending))
        for i, key in keys.items()
        if key.endswith(_ATTRIBUTES) and not MAY_BE_AN_ASSET.fullmatch(names[i])
    }
    rates = {i for i, key in keys.items() if NO_ASSETS.search(key)}
    assets = [key for i, key in keys.items() if i not in endings and i not in rates]
    counts = Counter(endings.values())

    def describes_another(i: int) -> bool:
        owner = keys[i].removesuffix(endings[i])
        is_field = counts[endings[i]] >= max(2, _SHARE_OF_A_FIELD * len(keys))
        if endings[i].endswith("yield"):
            return not YIELD_FUNDS.search(keys[i])
        return is_field or any(asset.startswith(owner) for asset in assets)

    return rates | set(filter(describes_another, endings)) if assets else set()


@np.errstate(all="ignore")
def _derived_columns(table: Table, columns: list[int]) -> set[int]:
    """The columns that only give the change in another, in any unit and either order of rows."""
    if not 1 < len(columns) <= _MOST_COLUMNS_COMPARED:
        return set()
    values, found = _first_values(table, columns), set()
    for prices in values[~(values <= 0).any(axis=1)]:
        for step in (1, -1):
            now, before = prices[::step][1:], prices[::step][:-1]
            changes = np.array([now / before - 1, np.log(now / before), now - before])
            given = values[:, ::step][:, None, 1:]
            errors = np.minimum(np.abs(given / changes - 1), np.abs(given / changes / 100 - 1))
            follows = (errors < _ROUNDED).sum(axis=2) > max(_FEWEST_CHANGES, len(now) / 2)
            found |= set(compress(columns, follows.any(axis=1) & (values < 0).any(axis=1)))
    return found


def holds_values(table: Table) -> bool:
    """Whether a table has more than dates and helpers, as an emptied template has not."""
    names = table.header[-1] if table.header else [""] * len(table.columns)
    return any(
        i != table.date_column and holds_numbers(column) and not is_helper(table, i, names[i])
        for i, column in enumerate(table.columns)
    )


# --- Name the asset of each row or column, and tell apart the securities under one symbol


def name_assets(source: str, table: Table, layout: Layout, alone: bool) -> tuple[list[str], Matrix]:
    """The assets' names, and for each row or each column the number of its asset."""
    if layout.asset_column is None:
        in_title = _CODE_IN_TITLE.search(table.titles[0]) if table.titles else None
        code = in_title[1] if in_title else asset_name(source)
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
        names, codes = [asset_name(source)], codes * 0  # one asset that changed its name
    if len(names) == 1 and (not names[0] or (is_name and not alone and names[0].isdigit())):
        names = [asset_name(source)]
    if "" in names:
        place = table.place(int(np.argmax(codes == names.index(""))))
        raise InputError(
            Message("{place} names no asset. Fill it in, or check {--asset-column}.", place=place)
        )
    return names, codes[:, None]


def _as_text(column: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))


def only_shares(table: Table, layout: Layout) -> Table:
    """The table without the bonds and block deals that an exchange lists under a share's symbol."""
    name = next((name for name in SHARE_SERIES if name in layout.by_name), None)
    if name is None or layout.by_name[name] == layout.asset_column:
        return table
    series = _as_text(table.columns[layout.by_name[name]])
    is_share = pc.is_in(series, pa.array(SHARE_SERIES[name])).to_numpy(zero_copy_only=False)
    if is_share.all() or not is_share.any():
        return table
    others = sorted(series.filter(~is_share).unique().to_pylist())
    what = f"Rows that are not shares were left out ({(~is_share).sum():,}). Their series"
    rows = np.flatnonzero(is_share)
    return replace(
        table,
        columns=[column.take(rows) for column in table.columns],
        place=lambda number: table.place(int(rows[number])),
        notes=[*table.notes, *listing("other_series", what, others)],
    )


def told_apart(
    table: Table, layout: Layout, assets: list[str], codes: Matrix, days: Days
) -> tuple[list[str], Matrix, list[Note]]:
    """Give a name each to securities that share a symbol on the same day."""
    columns = [layout.by_name[name] for name in SECURITY_COLUMNS if name in layout.by_name]
    exact = (None, *(layout.by_name.get(name) for name in SECURITY_IDENTIFIERS))
    if not columns or layout.asset_column in exact:
        return assets, codes, []
    rows = pd.DataFrame({"asset": codes[:, 0], "day": days.view(np.int64)})
    rows = rows[rows["asset"].isin(rows.loc[rows.duplicated(), "asset"])]
    for column in columns if len(rows) else ():
        rows["security"] = _as_text(table.columns[column].take(rows.index.to_numpy())).to_pylist()
        distinct = rows.drop_duplicates()
        shared = distinct.loc[distinct.duplicated(["asset", "day"]), "asset"]
        if len(shared):
            split = rows[rows["asset"].isin(shared)]
            names = np.array(assets, dtype=object)[codes[:, 0]]
            names[split.index] = [
                f"{assets[asset]} {security}".strip()
                for asset, security in zip(split["asset"], split["security"], strict=True)
            ]
            new_codes, new_names = pd.factorize(names)
            what = "Securities under one symbol, kept apart"
            notes = listing("shared_symbols", what, sorted(set(names[split.index])))
            return list(new_names), new_codes[:, None], notes
    return assets, codes, []
