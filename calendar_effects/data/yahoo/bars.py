"""One symbol's daily bars."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from calendar_effects.common.dates import Days, typical_gap

# Bars that are typically this many days apart are weekly or monthly.
_COARSE_GAP = 5


@dataclass(frozen=True)
class Span:
    """A range of dates, with both ends included."""

    start: date
    end: date


@dataclass(frozen=True)
class Bars:
    """One download. With no `days`, Yahoo has said that it has none, for `reason`.

    Attributes
    ----------
    prices : the adjusted closes.
    closes, dividends : the plain closes, and what was paid on each ex-date. Both are None in
        cache entries of format 1.
    unadjusted : whether an entry of format 1 had dividends and yet no adjustment.
    reason : Yahoo's words for why it has no bars.
    opens : the plain opens, NaN where Yahoo has none. None in entries of formats 1 and 2.
    in_other_currency : whether each day's dividend is in another currency than the prices. Only
        entries of format 3 have it, since the repair converts such dividends.
    instrument : Yahoo's type, such as EQUITY or INDEX, if it is known.
    repaired : whether the repair changed each day's return. None in entries of formats 1 to 3.
    """

    symbol: str
    days: Days = field(default_factory=lambda: np.empty(0, "datetime64[D]"))
    prices: np.ndarray = field(default_factory=lambda: np.empty(0))
    volumes: np.ndarray = field(default_factory=lambda: np.empty(0))
    closes: np.ndarray | None = field(default_factory=lambda: np.empty(0))
    dividends: np.ndarray | None = field(default_factory=lambda: np.empty(0))
    timezone: str | None = None
    unadjusted: bool = False
    reason: str | None = None
    opens: np.ndarray | None = field(default_factory=lambda: np.empty(0))
    in_other_currency: np.ndarray | None = None
    instrument: str | None = None
    repaired: np.ndarray | None = field(default_factory=lambda: np.empty(0, bool))

    def within(self, span: Span) -> "Bars":
        inside = (self.days >= np.datetime64(span.start)) & (self.days <= np.datetime64(span.end))
        columns: dict[str, Any] = {
            name: value[inside]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        return replace(self, **columns)

    @property
    def has_history(self) -> bool:
        return int((~np.isnan(self.prices)).sum()) > 1

    @property
    def is_coarse(self) -> bool:
        """Whether Yahoo sent weekly or monthly bars in place of daily ones."""
        return self.has_history and typical_gap(self.days) >= _COARSE_GAP

    @property
    def is_daily(self) -> bool:
        return self.has_history and not self.is_coarse
