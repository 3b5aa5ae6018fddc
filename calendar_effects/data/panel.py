"""The panel: checked returns, where they came from, and all that was done to them."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from calendar_effects.data.reading.dates import WEEKDAYS
from calendar_effects.errors import InputError
from calendar_effects.notes import Note
from calendar_effects.storage import PathLike, write_atomically
from calendar_effects.text import spreadsheet_text


class Reading(msgspec.Struct, frozen=True):
    """How the input was understood. `value_column` is None where each column is an asset."""

    layout: str = "wide"
    kind: str = "returns"
    value_column: str | None = None


class Members(msgspec.Struct, frozen=True):
    """How many of a market's members a download asked for, and how many it got."""

    wanted: int
    obtained: int


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Daily simple returns, as fractions, with NaN for gaps. `load` and `pull` build one.

    Attributes
    ----------
    returns : dates x assets.
    index : the market index's returns on the same dates, NaN where it has none.
    source, name : the origin in words, and in a word for file names.
    trading_days : every trading day read, the first price's day included.
    dropped : the assets removed while reading, each with its reason.
    exchange : the calendar that decided the trading days, if one did.
    window : the dates that a download was made for, which `analyze` takes by default.
    arguments : the command-line words that read this panel again.
    date_order : the order of day and month, if the user stated it. Label files follow it.
    """

    returns: pd.DataFrame
    index: pd.Series | None = None
    source: str = "DataFrame"
    notes: tuple[Note, ...] = ()
    name: str = "data"
    reading: Reading = field(default_factory=Reading)
    trading_days: pd.DatetimeIndex | None = None
    dropped: tuple[tuple[str, str], ...] = ()
    exchange: str | None = None
    members: Members | None = None
    window: tuple[date, date] | None = None
    arguments: tuple[str, ...] = ()
    date_order: str | None = None

    def __post_init__(self) -> None:
        dates = self.returns.index
        plain_dates = (
            isinstance(dates, pd.DatetimeIndex) and dates.tz is None and dates.is_normalized
        )
        if not (plain_dates and len(dates) and dates.is_unique and dates.is_monotonic_increasing):
            raise InputError(
                "A Panel needs plain, distinct, ascending dates. Build it with load()."
            )

    @property
    def days(self) -> pd.DatetimeIndex:
        """The trading days."""
        dates = self.returns.index
        return dates if self.trading_days is None else self.trading_days.union(dates)

    def with_arguments(self, *words: str) -> "Panel":
        return replace(self, arguments=(*self.arguments, *words)) if self.arguments else self

    def describe(self) -> dict[str, Any]:
        """What `inspect --json` prints."""
        return {
            **msgspec.to_builtins(self.reading),
            "source": self.source,
            "start": str(self.days[0].date()),
            "end": str(self.days[-1].date()),
            "days": len(self.days),
            "assets": self.returns.shape[1] + len(self.dropped),
            "complete_assets": int(self.returns.dropna(how="all").notna().all().sum()),
            "weekdays": {
                WEEKDAYS[day]: int(n)
                for day, n in self.days.day_of_week.value_counts().sort_index().items()
            },
            "index": None if self.index is None else str(self.index.name),
            "notes": msgspec.to_builtins(self.notes),
        }

    def export(self, path: PathLike) -> Path:
        """Write the returns as CSV: a `date` column, a column an asset, gaps empty."""
        names = [spreadsheet_text(str(name)) for name in self.returns.columns]
        content = self.returns.to_csv(
            header=names, index_label="date", date_format="%Y-%m-%d", lineterminator="\n"
        ).encode()
        path = Path(path)
        if path.suffix == ".gz":
            import gzip

            content = gzip.compress(content, mtime=0)
        write_atomically({path: content})
        return path

    def __repr__(self) -> str:
        days, assets = self.returns.shape
        first, last = self.returns.index[[0, -1]].date
        return f"<Panel {self.source}: {days:,} days x {assets:,} assets, {first} to {last}>"
