"""What the readers take and give: options, one table's records, and the quotes of all."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import compress
from typing import Any, ClassVar, Literal, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.arguments import checked
from calendar_effects.common.dates import Days, Frequency, typical_gap
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import MAX_DETAILS, Case, Note, listing
from calendar_effects.common.options import READING
from calendar_effects.errors import InputError

# The names of what quotes and panels may carry beside the returns, each by date and asset.

# The number of shares traded.
VOLUME = "volume"
# The close over the open, less 1. Unlike the open, it needs no adjusting for splits and dividends.
INTRADAY = "intraday"
# The value of all an asset's shares at that row's close, in any unit that the assets share.
MARKET_VALUE = "market_value"
# The move from an asset's last close before a gap to its first after it, on the later day.
ACROSS_GAP = "across_gap"
# Zero on the first rows of a price that was repeated after an asset's life or before it, which
# only later prices showed to be filled in.
FLAT_END = "flat_end"
# For a sample period of a large file, a row on each side: zero for the assets that have returns out
# there.
BEYOND = "beyond"
# This one only serves to work out returns, and is not among the quotes' fields.
PREVIOUS_CLOSE = "previous_close"

Kind: TypeAlias = Literal["prices", "returns", "percent", "log"]
StatedDividends: TypeAlias = Literal["included", "excluded"] | float | None

_HIGHEST_YIELD = 30
# No index yields so little, so a smaller number is a fraction.
_LOWEST_YIELD = 0.1

Matrix: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[np.bool_]
Dividends: TypeAlias = Literal["included", "excluded", "unknown"]

_SHORT_TABLE = 50_000
_SHORTEST_WEEK = 5
_LONGEST_GAPS = {"weekly": 10, "fortnightly": 24, "monthly": 45, "quarterly": 120}

# A typical daily move is 0.003 to 0.04 as a fraction, and 0.3 to 4 in percent.
LARGEST_FRACTION = 0.06
SMALLEST_PERCENT = 0.15
_CELLS_FOR_A_SIZE = 100_000


def dividends_as_text(stated: object) -> str | None:
    """What the user said of dividends, as a command spells it: a word, or a yield in percent."""
    if stated is None:
        return None
    text = str(stated).strip()
    if text in ("included", "excluded"):
        return text
    with suppress(ValueError):
        percent = float(text.removesuffix("%").replace(",", "."))
        if percent == 0 or _LOWEST_YIELD <= percent <= _HIGHEST_YIELD:
            return f"{abs(percent):g}"
    raise InputError(
        Message(
            "{--dividends} takes included, excluded, or a yield in percent a year: 0, or {low} to"
            " {high}, as in 1.8; not {stated!r}.",
            low=_LOWEST_YIELD,
            high=_HIGHEST_YIELD,
            stated=stated,
        )
    )


@dataclass(frozen=True)
class ReadOptions:
    """The flags that settle a doubt about a file. None leaves it to be detected."""

    kind: Kind | None = None
    layout: str | None = None
    date_column: str | None = None
    asset_column: str | None = None
    value_column: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    timezone: str | None = None
    priced_at: str | None = None
    dividends: str | None = None

    # Whether the values that are wanted are market values, and not prices or returns.
    wants_market_values: ClassVar[bool] = False
    # Whether the values may be words, as a signal's may.
    takes_words: ClassVar[bool] = False

    def __post_init__(self) -> None:
        with_choices = [o for o in READING if o.choices and hasattr(self, o.keyword)]
        checked(with_choices, asdict(self))
        if self.timezone:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise InputError(
                    f"Unknown time zone {self.timezone!r}. Use a name such as Asia/Shanghai."
                ) from None


class Reading(msgspec.Struct, frozen=True):
    """How the input was understood.

    Attributes
    ----------
    layout, kind : str
        As the options of `load` name them.
    value_column : str or None
        The column that was read, or None where each column is an asset.
    stated : dict
        The options that the user gave about it, by keyword.
    """

    layout: str = "wide"
    kind: str = "returns"
    value_column: str | None = None
    stated: dict[str, str] = {}


@dataclass(frozen=True)
class Quotes:
    """A source's values by day and asset, before cleaning.

    Each asset is given by its `returns` where `by_return` says so, and else by its `prices`.
    Beside returns, `prices` holds the closes if there are any: they show where trading paused.
    `conflicts` marks the cells for which the source gave two values. `fields` holds what else the
    source gave, by the names in this module. Prices that `may_hide_splits` are not known to be
    adjusted for them. `index` is the market's return by day, if a column gave it.
    """

    days: Days
    assets: list[str]
    prices: Matrix
    returns: Matrix
    by_return: NDArray[np.bool_]
    conflicts: NDArray[np.bool_]
    fields: Mapping[str, Matrix] = field(default_factory=dict)
    frequency: Frequency = Frequency.DAILY
    dividends: Dividends = "unknown"
    may_hide_splits: bool = False
    index: pd.Series | None = None

    @property
    def volumes(self) -> Matrix | None:
        return self.fields.get(VOLUME)

    @property
    def values(self) -> Matrix:
        return np.where(self.by_return, self.returns, self.prices)

    def of_assets(self, kept: Flags) -> "Quotes":
        if kept.all():
            return self
        return replace(
            self,
            assets=list(compress(self.assets, kept)),
            prices=self.prices[:, kept],
            returns=self.returns[:, kept],
            by_return=self.by_return[kept],
            conflicts=self.conflicts[:, kept],
            fields={name: values[:, kept] for name, values in self.fields.items()},
        )


def check_daily(days: Days) -> None:
    """Refuse rows that are a week or more apart."""
    # Most tables are short and run day by day, which is quicker to see than the typical gap.
    if len(days) < _SHORT_TABLE:
        stamps = days.view(np.int64)
        if 2 * np.count_nonzero(np.abs(stamps[1:] - stamps[:-1]) == 1) > len(days):
            return
    gap = typical_gap(days)
    if gap >= _SHORTEST_WEEK and len(np.unique(days)) > 2:
        name = next((name for name, longest in _LONGEST_GAPS.items() if gap <= longest), "yearly")
        raise InputError(
            f"the data are {name}, with rows about {gap} days apart. Export one row a trading "
            f"day{'' if name == 'monthly' else ', or one a month'}."
        )


def cell_notes(
    code: str,
    what: str,
    marked: NDArray[np.bool_],
    days: Days,
    assets: Sequence[str],
    shown: Matrix | None = None,
    form: str = "g",
    warning: bool = False,
) -> list[Note]:
    """List the marked cells by asset and day, each with its value in `shown`."""
    cells = np.flatnonzero(marked)
    rows, columns = np.divmod(cells[:MAX_DETAILS], len(assets))
    dates = np.datetime_as_string(days[rows], "D")
    items = []
    for row, column, day in zip(rows, columns, dates.tolist(), strict=True):
        value = "" if shown is None else f" ({shown[row, column]:{form}})"
        items.append(Case.on(day, f"{assets[column]} on {day}{value}", assets[column]))
    return listing(code, what, items, total=len(cells), warning=warning)


def typical_size(values: Matrix) -> float:
    """The median size of the values that are not zero."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    sizes = sizes[:: len(sizes) // _CELLS_FOR_A_SIZE + 1]
    return float(np.median(sizes)) if len(sizes) else 0.0


@dataclass
class Records:
    """One table's values. Row r is dated `days[r]`; `asset_codes` broadcasts against `values`.

    Attributes
    ----------
    kind : None until it is settled. For log returns it gives the scale, and `is_log` is set.
    fields : what else the table gave for each value, by the names in this module.
    role : what the name of the values' column means, as in `vocabulary.NAMES`.
    frequency : None where the table is too short to show it.
    is_bar : whether each price comes with the open of its period.
    early_date : one of the dates as written, where monthly rows are dated before their month's end.
    signed : the scale of each asset whose cells had a percent sign, as `values` now holds it.
    has_bare_values : whether some values had no percent sign, though others had.
    known_size : for a sample period of a large file, the typical size of the file's returns.
    may_hide_splits : whether the values are closes, or their changes, not known to be adjusted.
    currencies : those of the market values, as far as a column names them.
    has_lagged_values : whether each market value is that of the row before.
    index : the name of a column with the market's return, and its value on each row.
    is_restated : whether returns come from the previous closes. A sample period is told so
        beforehand.
    """

    source: str
    days: Days
    assets: list[str]
    asset_codes: Matrix
    values: Matrix
    layout: str
    value_name: str | None
    closes: Matrix | None = None
    fields: dict[str, Matrix] = field(default_factory=dict)
    is_return: bool = False
    is_log: bool = False
    kind: Kind | None = None
    signed: dict[str, Kind] = field(default_factory=dict)
    has_bare_values: bool = False
    known_size: float | None = None
    is_restated: bool = False
    notes: list[Note] = field(default_factory=list)
    role: str | None = None
    frequency: Frequency | None = None
    is_bar: bool = False
    dividends: Dividends = "unknown"
    early_date: np.datetime64 | None = None
    may_hide_splits: bool = False
    has_lagged_values: bool = False
    currencies: frozenset[str] = frozenset()
    index: tuple[str, Matrix] | None = None

    @property
    def is_long(self) -> bool:
        return len(self.asset_codes) > 1

    @property
    def row_assets(self) -> Matrix:
        """The number of each row's asset, in the first column of values."""
        return np.broadcast_to(self.asset_codes, self.values.shape)[:, 0]

    def daily_size(self) -> float:
        """The typical size of the values, scaled to that of a day's if they are returns."""
        size = self.known_size or typical_size(self.values)
        return size / (self.frequency or Frequency.DAILY).usual_move

    def in_order(self) -> tuple[Matrix, Matrix]:
        """The rows by asset and day, and whether each but the first has the asset of the last."""
        order = np.lexsort((self.days, self.row_assets))
        return order, np.diff(self.row_assets[order]) == 0

    def simple_returns(self) -> Matrix:
        fractions = self.values / 100 if self.kind == "percent" else self.values
        with np.errstate(over="ignore"):
            return np.expm1(fractions) if self.is_log else fractions
