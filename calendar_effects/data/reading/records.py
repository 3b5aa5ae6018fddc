"""One table's values with their days and assets, before tables are laid on one grid."""

from dataclasses import dataclass, field

import numpy as np

from calendar_effects.common.dates import Days
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note
from calendar_effects.data.reading.kinds import typical_size
from calendar_effects.data.reading.options import Kind
from calendar_effects.data.reading.quotes import Dividends, Matrix


@dataclass
class Records:
    """One table's values. Row r is dated `days[r]`; `asset_codes` broadcasts against `values`.

    Attributes
    ----------
    kind : None until it is settled. For log returns it gives the scale, and `is_log` is set.
    fields : what else the table gave for each value, by the names in `common.fields`.
    role : what the name of the values' column means, as in `vocabulary.NAMES`.
    frequency : None where the table is too short to show it.
    is_bar : whether each price comes with the open of its period.
    early_date : one of the dates as written, where monthly rows are dated before their month's end.
    signed : the scale of each asset whose cells had a percent sign, as `values` now holds it.
    has_bare_values : whether some values had no percent sign, though others had.
    known_size : for a window of a large file, the typical size of the file's returns.
    may_hide_splits : whether the values are closes, or their changes, not known to be adjusted.
    currencies : those of the market values, as far as a column names them.
    has_lagged_values : whether each market value is that of the row before.
    index : the name of a column with the market's return, and its value on each row.
    is_restated : whether returns come from the previous closes. A window is told so beforehand.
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

    def daily_size(self) -> float:
        """The typical size of the values, scaled to that of a day's if they are returns."""
        size = self.known_size or typical_size(self.values)
        return size / (self.frequency or Frequency.DAILY).usual_move

    def in_order(self) -> tuple[Matrix, Matrix]:
        """The rows by asset and day, and whether each but the first has the asset of the last."""
        codes = self.asset_codes[:, 0] if self.is_long else np.zeros(len(self.days))
        order = np.lexsort((self.days, codes))
        return order, np.diff(codes[order]) == 0

    def simple_returns(self) -> Matrix:
        fractions = self.values / 100 if self.kind == "percent" else self.values
        with np.errstate(over="ignore"):
            return np.expm1(fractions) if self.is_log else fractions
