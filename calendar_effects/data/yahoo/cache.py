"""The download cache: a Parquet file a symbol and span, so that no return joins two downloads."""

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from calendar_effects.common.dates import Days
from calendar_effects.common.storage import PathLike, cache_folder, write_atomically

CACHE_FORMAT = 1
_METADATA_KEY = b"calendar_effects"
_LONGEST_REFRESH = 24 * 3600


@dataclass(frozen=True)
class Span:
    """Both ends are included."""

    start: date
    end: date


@dataclass(frozen=True)
class Bars:
    """One download. With no `days`, Yahoo has confirmed that it has none, for `reason`."""

    symbol: str
    days: Days = field(default_factory=lambda: np.empty(0, "datetime64[D]"))
    prices: np.ndarray = field(default_factory=lambda: np.empty(0))
    volumes: np.ndarray = field(default_factory=lambda: np.empty(0))
    timezone: str | None = None
    unadjusted: bool = False
    reason: str | None = None

    def within(self, span: Span) -> "Bars":
        inside = (self.days >= np.datetime64(span.start)) & (self.days <= np.datetime64(span.end))
        columns = (self.days[inside], self.prices[inside], self.volumes[inside])
        return Bars(self.symbol, *columns, self.timezone, self.unadjusted, self.reason)

    @property
    def has_history(self) -> bool:
        return int((~np.isnan(self.prices)).sum()) > 1

    def checksum(self) -> str:
        columns = np.array([self.days.view(np.int64), self.prices, self.volumes], dtype="<f8")
        facts = json.dumps([self.symbol, self.timezone, self.unadjusted, self.reason])
        return hashlib.sha256(facts.encode() + np.nan_to_num(columns, nan=-1).tobytes()).hexdigest()


class Cache:
    """Entries are replaced atomically and never changed, so runs may share it without locks."""

    def __init__(self, folder: PathLike | None) -> None:
        self.folder = cache_folder(folder) / "yahoo"
        self.damaged: set[str] = set()
        self._not_before = 0.0

    def _folder_of(self, symbol: str) -> Path:
        # The prefix keeps CON.DE from being a device's name on Windows.
        return self.folder / f"_{quote(symbol, safe='')}"

    def spans(self, symbol: str) -> dict[Span, Path]:
        found = {}
        for path in self._folder_of(symbol).glob("*_*.parquet"):
            with suppress(ValueError, TypeError):
                found[Span(*map(date.fromisoformat, path.stem.split("_")))] = path
        return found

    def read(self, symbol: str, span: Span) -> Bars | None:
        """Return the bars of the shortest whole entry that covers `span`, if there is one."""
        covering = [
            (s.end - s.start, path)
            for s, path in self.spans(symbol).items()
            if s.start <= span.start and s.end >= span.end
        ]
        for _, path in sorted(covering):
            try:
                table = pyarrow.parquet.ParquetFile(pa.BufferReader(path.read_bytes())).read(
                    use_threads=False
                )
                facts = json.loads(table.schema.metadata[_METADATA_KEY])
                if facts["format"] != CACHE_FORMAT or facts["fetched"] < self._not_before:
                    continue
                columns = (table[name].to_numpy() for name in ("date", "adjusted_close", "volume"))
                days, prices, volumes = columns
                bars = Bars(
                    symbol,
                    days,
                    prices,
                    volumes,
                    facts["timezone"],
                    facts["unadjusted"],
                    facts["reason"],
                )
                if bars.checksum() == facts["sha256"]:
                    return bars.within(span)
            except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
                pass
            self.damaged.add(symbol)
        return None

    def write(self, bars: Bars, span: Span) -> None:
        facts = {
            "format": CACHE_FORMAT,
            "symbol": bars.symbol,
            "fetched": time.time(),
            "timezone": bars.timezone,
            "unadjusted": bars.unadjusted,
            "reason": bars.reason,
            "sha256": bars.checksum(),
        }
        columns = {
            "date": pa.array(bars.days, pa.date32()),
            "adjusted_close": bars.prices,
            "volume": bars.volumes,
        }
        content = pa.BufferOutputStream()
        pyarrow.parquet.write_table(
            pa.table(columns, metadata={_METADATA_KEY: json.dumps(facts)}), content
        )
        path = self._folder_of(bars.symbol) / f"{span.start}_{span.end}.parquet"
        write_atomically({path: content.getvalue().to_pybytes()})

    @contextmanager
    def refreshing(self, request: str) -> Iterator[None]:
        """Hide the entries older than this refresh. A marker lets an interrupted one resume."""
        marker = self.folder / f"refresh-{hashlib.sha256(request.encode()).hexdigest()[:16]}"
        self._not_before = time.time()
        with suppress(OSError, ValueError):
            began = float(marker.read_text())
            if self._not_before - began < _LONGEST_REFRESH:
                self._not_before = began
        write_atomically({marker: repr(self._not_before).encode()})
        yield
        marker.unlink(missing_ok=True)
