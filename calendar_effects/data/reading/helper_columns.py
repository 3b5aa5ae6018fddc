"""Tell the columns that are no assets: counters, second dates, yields and failed requests."""

import re
from collections import Counter
from itertools import compress

import numpy as np

from calendar_effects.data.reading import numbers
from calendar_effects.data.reading.dates import is_date, spelling
from calendar_effects.data.reading.layout import MAY_BE_AN_ASSET, holds_numbers
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import (
    ATTRIBUTES,
    COUNTERS,
    FAILED_REQUEST,
    NO_ASSETS,
    YIELD_FUNDS,
    name_key,
    role_of,
)

_SAMPLE_ROWS = 300
_MOST_COLUMNS_COMPARED, _FEWEST_CHANGES, _ROUNDED = 40, 4, 0.05
_DATE_WORD = re.compile(r"(?i)date|unix|epoch|stamp")
_ATTRIBUTES = tuple(map(name_key, ATTRIBUTES.split()))
# An ending that this share of the columns have is a field, whatever stands before it.
_SHARE_OF_A_FIELD = 1 / 3


def first_values(table: Table, columns: list[int]) -> np.ndarray:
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
    if holds_dates(table, column, name):
        return True
    if name.casefold() not in COUNTERS and column > table.date_column:
        return False
    values = first_values(table, [column])[0]
    before_dates = column < table.date_column and not name and bool(table.header)
    return bool((np.abs(np.diff(values)) == 1).all() or (before_dates and (values % 1 == 0).all()))


def _texts(table: Table, column: int) -> list[str]:
    cells = table.columns[column][:_SAMPLE_ROWS].to_pylist()
    return ["" if cell is None else str(cell).removesuffix(".0") for cell in cells]


def holds_dates(table: Table, column: int, name: str) -> bool:
    says_date = role_of(name) == "date" or bool(_DATE_WORD.search(name))
    named = says_date and not MAY_BE_AN_ASSET.fullmatch(name)
    first = str(table.columns[column][0].as_py()).removesuffix(".0")
    # A short cell or a decimal is a price, and most columns end here.
    if not named and (len(first) < len("1/2/20") or first.count(".") == 1):
        return False
    cells = set(_texts(table, column)) - {""}
    return len(cells) > 1 and all(is_date(cell, named) for cell in cells)


def has_other_dates(table: Table, column: int) -> bool:
    """Whether a second column of dates gives other days than the first, however it spells them."""

    def parts(text: str) -> list[int] | None:
        found = spelling(text)
        return sorted(number % 100 for number in found.numbers) if found else None

    pairs = zip(_texts(table, table.date_column), _texts(table, column), strict=True)
    return any(second and parts(first) != parts(second) for first, second in pairs)


def attribute_columns(names: dict[int, str]) -> set[int]:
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
def derived_columns(table: Table, columns: list[int]) -> set[int]:
    """The columns that only give the change in another, in any unit and either order of rows."""
    if not 1 < len(columns) <= _MOST_COLUMNS_COMPARED:
        return set()
    values, found = first_values(table, columns), set()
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
