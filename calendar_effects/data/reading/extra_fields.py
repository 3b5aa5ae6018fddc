"""What a table may give beside its prices or returns. To read a new field, add a row."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calendar_effects.common.fields import INTRADAY, MARKET_VALUE, VOLUME
from calendar_effects.data.reading.columns import Columns
from calendar_effects.data.reading.quotes import Matrix
from calendar_effects.data.reading.vocabulary import COMPANION_ROLES, CURRENCY_COLUMNS

# This one only serves to work out returns, and is not among the quotes' fields.
PREVIOUS_CLOSE = "previous_close"
_IN_ONE_CURRENCY = re.compile("usd|eur|gbp|jpy|cny|krw|inr")


class _Field(NamedTuple):
    """`read` gives the field's values, or None if the table lacks it. `dtype` stores them."""

    read: Callable[[Columns], Matrix | None]
    dtype: type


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


def value_currencies(columns: Columns) -> frozenset[str]:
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


FIELDS = {
    VOLUME: _Field(_volume, np.float32),
    INTRADAY: _Field(_intraday, np.float64),
    MARKET_VALUE: _Field(_market_value, np.float64),
    PREVIOUS_CLOSE: _Field(_previous_close, np.float64),
}


def read_fields(columns: Columns) -> dict[str, Matrix]:
    found = {name: field.read(columns) for name, field in FIELDS.items()}
    return {name: values for name, values in found.items() if values is not None}
