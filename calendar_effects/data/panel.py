"""The panel: checked returns, where they came from, and all that was done to them."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np
import pandas as pd

from calendar_effects.common.arguments import Arguments
from calendar_effects.common.dates import WEEKDAYS, DateLike, Frequency, Window, as_days, spacing
from calendar_effects.common.files import PathLike, export_path, write_atomically
from calendar_effects.common.notes import Note
from calendar_effects.common.text import counted, examples, spreadsheet_text
from calendar_effects.data.exchanges import likely_exchanges
from calendar_effects.data.risk_free import WrittenRate
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import (
    ACROSS_GAP,
    INTRADAY,
    MARKET_VALUE,
    Dividends,
    Quotes,
    Reading,
)

_ROWS_A_BLOCK = 256


class Members(msgspec.Struct, frozen=True):
    """The members of a market in a download.

    Attributes
    ----------
    wanted, obtained : int
        How many it asked for, and how many it got.
    """

    wanted: int
    obtained: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanelSource(ABC):
    """A source of returns by period: a `Panel` in memory, or a `LargePanel` on disk.

    It promises no matrix of returns. The attributes are described under `Panel`.
    """

    source: str = "DataFrame"
    notes: tuple[Note, ...] = ()
    name: str = "data"
    reading: Reading = field(default_factory=Reading)
    trading_days: pd.DatetimeIndex | None = None
    dropped: tuple[tuple[str, str], ...] = ()
    exchange: str | None = None
    members: Members | None = None
    window: tuple[date | None, date | None] | None = None
    arguments: tuple[str, ...] = ()
    date_order: str | None = None
    checksum: int | None = None
    inputs: tuple[str, ...] = ()
    frequency: Frequency = Frequency.DAILY
    dividends: Dividends = "unknown"
    fields: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    withheld: pd.DataFrame | None = None
    unaligned_index: "Panel | None" = None
    requote: Callable[[], Quotes | None] | None = None
    rate: WrittenRate | None = None
    several_calendars: bool = False

    @property
    @abstractmethod
    def days(self) -> pd.DatetimeIndex:
        """The trading days."""

    @property
    @abstractmethod
    def span(self) -> Window:
        """The first and the last date that may have returns."""

    @abstractmethod
    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> "Panel":
        """The returns of a period, and no others."""

    @abstractmethod
    def covering(self, window: Window) -> "Panel":
        """The returns of a period, with any others that are in memory already."""

    @abstractmethod
    def years(self, window: Window) -> Generator[tuple[Window, "Panel"], None, None]:
        """A period in runs of years that fit in memory, each with a panel that covers it."""

    @abstractmethod
    def select(self, assets: str | Iterable[str]) -> "PanelSource":
        """Some of the assets, on the trading days of all."""

    @abstractmethod
    def read_by(self, arguments: Arguments) -> Self:
        """The same data, marked as what these command-line arguments give."""

    @abstractmethod
    def repeating_arguments(self) -> Arguments:
        """The arguments that give these data as they are now, if any do."""

    @abstractmethod
    def _facts_of_returns(self) -> dict[str, Any]:
        """The entries of `describe` on the assets, the index and the exchange."""

    @property
    def files(self) -> tuple[str, ...]:
        """The paths among the `arguments`."""
        return tuple(takewhile(lambda argument: not argument.startswith("-"), self.arguments))

    def describe(self) -> dict[str, Any]:
        """How the input was understood."""
        return {
            **msgspec.to_builtins(self.reading),
            "source": self.source,
            "start": str(self.days[0].date()),
            "end": str(self.days[-1].date()),
            "days": len(self.days),
            **self._facts_of_returns(),
            "weekdays": {
                WEEKDAYS[day]: int(n)
                for day, n in self.days.day_of_week.value_counts().sort_index().items()
            },
            "frequency": self.frequency.value,
            "dividends": self.dividends,
            "notes": msgspec.to_builtins(self.notes),
        }

    def no_returns(self) -> InputError:
        return InputError(
            f"{self.source} has no return in that sample period: its rows run from"
            f" {self.span.start} to {self.span.end}. Choose a sample period inside."
        )

    def _selection_note(self, names: Collection[str], known: Collection[str]) -> Note:
        unknown = [repr(name) for name in names if name not in known]
        if unknown:
            has = examples(list(map(str, known)))
            raise InputError(f"{self.source} has no asset {examples(unknown)}. It has {has}.")
        if not names:
            raise InputError("Select at least one asset.")
        return Note("selected", f"{len(names):,} of {counted(len(known), 'asset')} were selected.")


@dataclass(frozen=True, eq=False, repr=False)
class Panel(PanelSource):
    """Daily or monthly simple returns, as fractions, NaN for gaps. `load` and `pull` build one.

    Attributes
    ----------
    returns : DataFrame
        Dates x assets.
    index : Series or None
        The market index's returns on the same dates, NaN where it has none.
    source, name : str
        The origin in words, and in a word for file names.
    notes : tuple of Note
        All that was dropped, masked or inferred.
    reading : Reading
        How the input was understood.
    trading_days : DatetimeIndex or None
        Every trading day read, the first price's day included.
    dropped : tuple of (str, str)
        The assets removed while reading, each with its reason.
    exchange : str or None
        The calendar that decided the trading days, if one did.
    members : Members or None
        How many symbols a download wanted and obtained.
    window : (date, date) or None
        The dates that a download or a large file was read for, which `run` takes by default.
    arguments : tuple of str
        The command-line arguments that read this panel again, the files first.
    date_order : str or None
        The order of day and month, if the user stated it. Label files follow it.
    checksum : int or None
        Of what those arguments gave, so that a panel changed since records no command.
    inputs : tuple of str
        The files that it was read from, which `export` will not write onto.
    frequency : {"daily", "monthly"}
        What a row is. A panel built from one row a month is monthly.
    dividends : {"included", "excluded", "unknown"}
        Whether the returns have them.
    fields : mapping of str to DataFrame
        What else is known by date and asset, such as "market_value". A field may have more
        dates and assets than the returns.
    withheld : DataFrame or None
        The returns of the `dropped` assets, as far as they would have been trusted at the time.
    unaligned_index : Panel or None
        The index on its own dates.
    requote : callable or None
        Gives the quotes again, so that assets can be picked from them. It is not pickled.
    rate : object or None
        A risk-free rate that stood beside the assets. In a backtest, cash earns it.
    several_calendars : bool
        Whether the assets have holidays of their own, as those of several countries do.

    Raises
    ------
    InputError
        If the dates are not plain, distinct and ascending.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> panel = ce.example()
    >>> panel.returns.loc["2020"].shape, panel.index.name
    ((253, 20), 'S&P 500')
    """

    returns: pd.DataFrame
    index: pd.Series | None = None

    def __post_init__(self) -> None:
        dates = self.returns.index if isinstance(self.returns, pd.DataFrame) else pd.Index([])
        plain_dates = (
            isinstance(dates, pd.DatetimeIndex) and dates.tz is None and dates.is_normalized
        )
        if not (plain_dates and len(dates) and dates.is_unique and dates.is_monotonic_increasing):
            raise InputError(
                "A Panel needs plain, distinct, ascending dates. Build it with load()."
            )
        if self.index is not None and not (
            isinstance(self.index, pd.Series)
            and isinstance(self.index.index, pd.DatetimeIndex)
            and self.index.index.tz is None
            and self.index.index.is_unique
        ):
            raise InputError(
                "A Panel's index is a Series of returns on plain, distinct dates. Build it with"
                " load(data, index=...)."
            )
        self._settle_frequency()

    def _settle_frequency(self) -> None:
        """A panel that is built by hand passes for daily, whatever its rows."""
        frequency = Frequency(self.frequency)
        if frequency is Frequency.DAILY:
            found = spacing(as_days(self.days))
            if found is not None:
                frequency = found
            elif all(note.code != "other_frequency" for note in self.notes):
                message = (
                    "The rows are neither daily nor monthly. They are taken for days, so that"
                    " calendar labels and yearly figures may be wrong."
                )
                notes = (*self.notes, Note("other_frequency", message, warning=True))
                object.__setattr__(self, "notes", notes)
        object.__setattr__(self, "frequency", frequency)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "requote"}

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        """The trading days."""
        dates = self.returns.index
        return dates if self.trading_days is None else self.trading_days.union(dates)

    @property
    def span(self) -> Window:
        return Window(*self.returns.index[[0, -1]].date)

    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> "Panel":
        """Return the panel of a period, as `LargePanel.between` does for a large file.

        Parameters
        ----------
        start, end : date or str, optional
            The first and the last day. The default is the panel's own.

        Returns
        -------
        Panel
            The returns of those days, for the assets that have any. Its trading days stay the
            whole panel's, since a label such as the month's last day looks beyond the period.

        Raises
        ------
        InputError
            If the period has no return.
        """
        panel = cut_to(self, Window.of(None, start, end))
        if panel is None or panel.returns.empty:
            raise self.no_returns()
        return panel

    def covering(self, window: Window) -> "Panel":
        return self

    def years(self, window: Window) -> Generator[tuple[Window, "Panel"], None, None]:
        yield window, self

    def select(self, assets: str | Iterable[str]) -> "Panel":
        """Return a panel of some of the assets, with the same index.

        Parameters
        ----------
        assets : str or iterable of str
            The assets' names, in the order wanted.

        Returns
        -------
        Panel
            Those assets, with the notes that concern them. A procedure gives them their own
            trading days, where those differ from the other assets'.

        Raises
        ------
        InputError
            If a name is unknown, or none is given.

        Examples
        --------
        >>> import calendar_effects as ce
        >>> list(ce.example().select(["PEP", "KO"]).returns.columns)
        ['PEP', 'KO']
        """
        # A PERMNO may be given as a number.
        given = [assets] if isinstance(assets, str) else assets
        names = list(dict.fromkeys(n if n in self.returns.columns else str(n) for n in given))
        known = list(map(str, self.returns.columns))
        selected = self._selection_note(names, self.returns.columns)
        left_out = {*known, *dict(self.dropped)} - set(names)
        notes = filter(None, (note.without(left_out) for note in self.notes))
        return replace(
            self,
            returns=self.returns[names],
            notes=(*notes, selected),
            dropped=(),
            members=None,
            arguments=(),
            fields={name: values.filter(names) for name, values in self.fields.items()},
            withheld=None,
        )

    def read_by(self, arguments: Arguments) -> Self:
        # The arguments hold only while the content is what they gave, which a checksum shows.
        checksum = self._checksum() if arguments else None
        return replace(self, arguments=arguments or (), checksum=checksum)

    def repeating_arguments(self) -> Arguments:
        return self.arguments if self.arguments and self.checksum == self._checksum() else None

    def _checksum(self) -> int:
        index_name = None if self.index is None else self.index.name
        facts = (list(self.returns.columns), index_name, self.source, self.exchange, self.window)
        given = [self.fields.get(name) for name in (INTRADAY, MARKET_VALUE)]
        parts = (self.returns, self.index, self.returns.index, self.days, *given)
        return _content_checksum(facts, (part for part in parts if part is not None))

    def describe(self) -> dict[str, Any]:
        """Return how the input was understood, as `inspect --json` prints it.

        Returns
        -------
        dict
            The layout, kind and frequency, the dates, the counts of rows and assets, whether
            dividends are in, the exchanges that the dates suggest, and the notes.

        Examples
        --------
        >>> import calendar_effects as ce
        >>> facts = ce.example().describe()
        >>> facts["kind"], facts["start"], facts["assets"]
        ('prices', '1990-01-02', 20)
        """
        return super().describe()

    def _facts_of_returns(self) -> dict[str, Any]:
        return {
            "assets": self.returns.shape[1] + len(self.dropped),
            "complete_assets": int(self.returns.dropna(how="all").notna().all().sum()),
            "index": None if self.index is None else str(self.index.name),
            "likely_exchanges": list(likely_exchanges(self.returns, self.days)),
        }

    def export(self, path: PathLike) -> Path:
        """Write the returns as CSV: a `date` column, a column an asset, gaps empty.

        Parameters
        ----------
        path : str or path
            The file to write, compressed if it ends in ``.gz``.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        InputError
            If `path` is a folder, or one of the panel's `inputs` under any spelling or link.
        WriteError
            If the file cannot be written. What was there is then unchanged.

        Examples
        --------
        >>> import tempfile
        >>> import calendar_effects as ce
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = ce.example().select("KO").export(f"{folder}/returns.csv")
        ...     path.read_text().splitlines()[0]
        'date,KO'
        """
        path = export_path(path, self.inputs)
        names = [spreadsheet_text(str(name)) for name in self.returns.columns]
        content = self.returns.to_csv(
            header=names, index_label="date", date_format="%Y-%m-%d", lineterminator="\n"
        ).encode()
        if path.suffix == ".gz":
            import gzip

            content = gzip.compress(content, mtime=0)
        write_atomically({path: content})
        return path

    def __repr__(self) -> str:
        rows, assets = self.returns.shape
        first, last = self.returns.index[[0, -1]].date
        shape = f"{rows:,} {self.frequency.noun}s x {assets:,} assets"
        return f"<Panel {self.source}: {shape}, {first} to {last}>"


def cut_to(panel: Panel, window: Window, assets: Iterable[str] | None = None) -> Panel | None:
    """The returns of a period, for those of the assets that have any. None if it has no row."""
    returns = panel.returns.loc[window.as_slice()]
    returns = (returns if assets is None else returns.filter(assets)).dropna(axis=1, how="all")
    if not len(returns):
        return None
    index = None if panel.index is None else panel.index.reindex(returns.index)
    return replace(panel, returns=returns, index=index, requote=None)


def moves_across_gaps(panel: Panel, days: pd.Index, assets: pd.Index) -> np.ndarray:
    """By day and asset, the move across a gap that ends there, and else NaN.

    A test leaves such moves out, but an owner has them.
    """
    field = panel.fields.get(ACROSS_GAP)
    if field is None:
        return np.broadcast_to(np.nan, (len(days), len(assets)))
    moves = pd.DataFrame(field.to_numpy(dtype=float), field.index, field.columns, copy=False)
    return moves.reindex(index=days, columns=assets).to_numpy()


def with_gaps_booked(panel: Panel) -> Panel:
    """The panel with each such move on the day that the asset reopens."""
    if ACROSS_GAP not in panel.fields:
        return panel
    returns = panel.returns
    moves = moves_across_gaps(panel, returns.index, returns.columns)
    booked = np.where(returns.isna(), moves, returns)
    return replace(
        panel,
        returns=pd.DataFrame(booked, returns.index, returns.columns, copy=False),
        notes=tuple(note for note in panel.notes if note.code != "after_gap"),
    ).read_by(panel.repeating_arguments())


def without_flag(arguments: Iterable[str], flag: str) -> tuple[str, ...]:
    """The same arguments, less each use of a flag that takes one value."""
    kept = []
    words = iter(arguments)
    for word in words:
        if word == flag:
            next(words)
        elif not word.startswith(f"{flag}="):
            kept.append(word)
    return tuple(kept)


def _content_checksum(facts: object, parts: Iterable[pd.DataFrame | pd.Series | pd.Index]) -> int:
    """A checksum of some facts and of tables, series or dates."""
    checksum = zlib.crc32(ascii(facts).encode())
    for part in parts:
        values = as_days(part).view(np.int64) if isinstance(part, pd.Index) else part
        # In blocks of rows, so that a table stored by column or in half the bytes is not copied.
        array = np.asarray(values)
        for start in range(0, len(array), _ROWS_A_BLOCK):
            block = np.ascontiguousarray(array[start : start + _ROWS_A_BLOCK], dtype=float)
            checksum = zlib.crc32(block.data, checksum)
    return checksum
