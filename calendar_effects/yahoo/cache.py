"""One symbol's daily bars, and their cache: a Parquet file for each symbol and span."""

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from calendar_effects.common.dates import Days, typical_gap
from calendar_effects.common.files import PathLike, cache_folder, write_atomically
from calendar_effects.common.jobs import unwritable_cache_note
from calendar_effects.common.notes import Note, listing
from calendar_effects.errors import WriteError

# Bars that are typically this many days apart are weekly or monthly.
_COARSE_GAP = 5

CACHE_FORMAT = 4
# An entry's columns, each with the field of `Bars` that it holds. Their order is the checksum's.
_FIELDS = {
    "adjusted_close": "prices",
    "volume": "volumes",
    "close": "closes",
    "dividend": "dividends",
    "open": "opens",
    "dividend_in_other_currency": "in_other_currency",
    "repaired": "repaired",
}
_FORMATS = range(1, CACHE_FORMAT + 1)
_METADATA_KEY = b"calendar_effects"
_LONGEST_REFRESH_SECONDS = 24 * 3600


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


class Cache:
    """The downloads in one folder, each in its own file so that no return joins two of them.

    Entries are replaced atomically and never changed, so runs may share it without locks. A failure
    to write stops nothing. It is kept in `write_error`, and shown among the `notes`.
    """

    def __init__(self, folder: PathLike | None) -> None:
        self.folder = cache_folder(folder) / "yahoo"
        self.damaged: set[str] = set()
        self.write_error: WriteError | None = None
        self._not_before = 0.0

    def _symbol_folder(self, symbol: str) -> Path:
        # The prefix keeps CON.DE from being a device's name on Windows.
        return self.folder / f"_{quote(symbol, safe='')}"

    def _path(self, symbol: str, span: Span, suffix: str) -> Path:
        return self._symbol_folder(symbol) / f"{span.start}_{span.end}.{suffix}"

    def spans(self, symbol: str) -> dict[Span, Path]:
        found = {}
        with suppress(OSError):
            for path in self._symbol_folder(symbol).glob("*_*.parquet"):
                with suppress(ValueError, TypeError):
                    found[Span(*map(date.fromisoformat, path.stem.split("_")))] = path
        return found

    def entries(self, symbol: str, span: Span) -> Iterator[Bars]:
        """Yield the bars of each whole entry that covers `span`, the shortest first."""
        covering = [
            (stored.end - stored.start, path)
            for stored, path in self.spans(symbol).items()
            if stored.start <= span.start and stored.end >= span.end
        ]
        for _, path in sorted(covering):
            try:
                bars = self._read(symbol, path)
            except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
                self.damaged.add(symbol)
                continue
            if bars is not None:
                yield bars.within(span)

    def _read(self, symbol: str, path: Path) -> Bars | None:
        """An entry's bars, or None if it is of a later format or older than this refresh."""
        content = pa.BufferReader(path.read_bytes())
        table = pyarrow.parquet.ParquetFile(content).read(use_threads=False)
        facts = json.loads(table.schema.metadata[_METADATA_KEY])
        if facts["format"] not in _FORMATS or facts["fetched"] < self._not_before:
            return None
        columns: dict[str, Any] = {
            field: table[name].to_numpy() if name in table.column_names else None
            for name, field in _FIELDS.items()
        }
        bars = Bars(
            symbol,
            days=table["date"].to_numpy(),
            timezone=facts["timezone"],
            unadjusted=facts.get("unadjusted", False),
            reason=facts["reason"],
            instrument=facts.get("instrument"),
            **columns,
        )
        if _checksum(bars) != facts["sha256"]:
            raise ValueError("the checksum differs")
        return bars

    def write(self, bars: Bars, span: Span) -> None:
        facts = {
            "format": CACHE_FORMAT,
            "symbol": bars.symbol,
            "fetched": time.time(),
            "timezone": bars.timezone,
            "reason": bars.reason,
            "instrument": bars.instrument,
            "sha256": _checksum(bars),
        }
        columns = {"date": pa.array(bars.days, pa.date32()), **_figures(bars)}
        content = pa.BufferOutputStream()
        pyarrow.parquet.write_table(
            pa.table(columns, metadata={_METADATA_KEY: json.dumps(facts)}), content
        )
        self._store(self._path(bars.symbol, span, "parquet"), content.getvalue().to_pybytes())
        with suppress(OSError):
            self._path(bars.symbol, span, "tried").unlink()

    def mark_tried(self, symbol: str, span: Span) -> None:
        """Remember that a symbol was asked for in vain, so that the others go first next time."""
        facts = {"format": CACHE_FORMAT, "tried": time.time()}
        self._store(self._path(symbol, span, "tried"), json.dumps(facts).encode())

    def last_tried(self, symbol: str, span: Span) -> float:
        """When a symbol was last asked for in vain, or 0."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            return float(json.loads(self._path(symbol, span, "tried").read_bytes())["tried"])
        return 0.0

    @contextmanager
    def refreshing(self, request: str) -> Iterator[None]:
        """Hide the entries older than this refresh. A marker lets an interrupted one resume."""
        marker = self.folder / f"refresh-{hashlib.sha256(request.encode()).hexdigest()[:16]}"
        self._not_before = time.time()
        with suppress(OSError, ValueError):
            began = float(marker.read_text())
            if self._not_before - began < _LONGEST_REFRESH_SECONDS:
                self._not_before = began
        self._store(marker, repr(self._not_before).encode())
        yield
        with suppress(OSError):
            marker.unlink()

    def _store(self, path: Path, content: bytes) -> None:
        try:
            write_atomically({path: content})
        except WriteError as error:
            self.write_error = error

    def notes(self) -> list[Note]:
        notes = listing("cache_damaged", "Damaged cache entries, replaced", sorted(self.damaged))
        if self.write_error:
            notes.append(unwritable_cache_note(self.write_error, "the downloads"))
        return notes


def _figures(bars: Bars) -> dict[str, Any]:
    """An entry's columns of numbers, by name."""
    columns = {name: getattr(bars, field) for name, field in _FIELDS.items()}
    return {name: column for name, column in columns.items() if column is not None}


def _checksum(bars: Bars) -> str:
    columns = np.array([bars.days.view(np.int64), *_figures(bars).values()], dtype="<f8")
    facts = [bars.symbol, bars.timezone, bars.unadjusted, bars.reason]
    if bars.instrument:
        facts.append(bars.instrument)
    content = json.dumps(facts).encode() + np.nan_to_num(columns, nan=-1).tobytes()
    return hashlib.sha256(content).hexdigest()
