"""The panel of a file that is too large to hold. Its returns are read a period at a time."""

import os
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from itertools import compress
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common import limits
from calendar_effects.common.arguments import Arguments, path_arguments
from calendar_effects.common.dates import DateLike, Days, Frequency, Window, as_index
from calendar_effects.common.files import PathLike, expanded
from calendar_effects.common.jobs import track
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.common.text import counted, examples
from calendar_effects.data.cleaning import checked_panel, without_constants
from calendar_effects.data.exchanges import likely_exchanges
from calendar_effects.data.index import with_index
from calendar_effects.data.panel import Panel, PanelSource, cut_to
from calendar_effects.data.picking import Pick
from calendar_effects.errors import InputError
from calendar_effects.readers import numbers
from calendar_effects.readers.dates import month_ends
from calendar_effects.readers.files import list_files, printable, stem
from calendar_effects.readers.layouts import holds_numbers
from calendar_effects.readers.long_files import DateAssetIndex, NotLongTable, Scale, open_long_files
from calendar_effects.readers.quotes import (
    BEYOND,
    MARKET_VALUE,
    Dividends,
    Kind,
    Matrix,
    Quotes,
    Reading,
    ReadOptions,
)
from calendar_effects.readers.read import errors_named, merge, skipped_files
from calendar_effects.readers.tables import Table
from calendar_effects.readers.values import find_layout, read_records
from calendar_effects.readers.vocabulary import (
    DELISTING_RETURNS,
    INDEX_COLUMNS,
    VALUE_ROLES,
    name_key,
    role_of,
)

# The file is judged on an excerpt, with a part from each third of its dates. A part is long
# enough to hold a dividend.
_EXCERPT_PARTS, _DAYS_A_PART, _ASSETS_A_PART = 3, 250, 50
_NOTES_ON_THE_FILE = ("kind", "monthly", "month_dating", "unadjusted", "ignored_columns")
BEFORE, AFTER = -1, 1
# The search begins with a year of days and doubles, up to a share of the most values.
_FIRST_DAYS, _LOOKUP_SHARE = 250, 1 / 16
# Beyond each end of a sample period: the close before it, the rest of a month, and the eight weeks
# that tell a holiday from a weekend.
_MARGIN = timedelta(days=70)
# Where sample periods are joined, also the half year after which a still price is taken for dead.
_WIDE_MARGIN = timedelta(days=250)
# The share of the most values that is held without being asked for.
_SMALL_SHARE = 1 / 8
_ORIGIN = ("name", "reading", "date_order", "inputs")
_OF_ANY_PANEL = (*_ORIGIN, "source", "notes", "exchange", "frequency", "dividends")
_FEWER_ASSETS = Message("Choose fewer {--assets}.")


def open_if_large(
    source: object,
    options: ReadOptions,
    exchange: str | None,
    cache_dir: PathLike | None,
    was_refused: bool = False,
) -> "LargePanel | None":
    """The panel of long files that are over a limit, or None if the source is to be read whole.

    `was_refused` says that the ordinary reader has already found it too large.
    """
    paths: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        return None
    skipped: list[str] = []
    files = list(map(os.path.abspath, list_files(paths, skipped)))
    names = [printable(expanded(path).absolute().name) for path in paths]
    with errors_named(examples(names)):
        try:
            long_files = open_long_files(files, options, cache_dir)
            if not (was_refused or long_files.is_too_large()):
                return None
            index = long_files.index
        except NotLongTable:
            return None
        file = LargeFile.from_index(index, options)
    message = (
        f"Its {index.dataset.rows:,} rows are too many to hold, so each sample period is read and"
        " cleaned by itself. The unit and the order of the dates were decided once, for the whole"
        " file."
    )
    if index.dataset.paths != tuple(files):
        message += " The columns in use are kept as Parquet in the cache folder, under large."
    name = stem(names[0])
    return LargePanel(
        file=file,
        source=examples(names),
        name=name if len(names) < 2 else f"{name}+{len(names) - 1}",
        notes=(*file.notes, Note("large_file", message), *skipped_files(skipped)),
        reading=file.reading,
        exchange=exchange,
        arguments=path_arguments(*paths) or (),
        date_order=options.date_order,
        inputs=tuple(files),
        frequency=file.frequency,
        dividends=file.dividends,
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LargePanel(PanelSource):
    """What `load` gives for a long file that is too large to hold.

    It has a `Panel`'s attributes but no `returns`. Every procedure takes it, and reads the dates
    that it needs.

    Attributes
    ----------
    source, name, notes, reading, exchange, frequency, dividends
        As for a `Panel`. The notes are those that hold for the whole file.
    arguments, date_order, inputs, unaligned_index
        As for a `Panel`.
    index, trading_days, dropped, members, window : None
        Empty until a period is read.
    checksum, fields, withheld, requote, rate, several_calendars
        Likewise.
    index_name : str or None
        The name of the index that was given to `load`.
    selected : tuple of str or None
        The assets that `select` chose.
    file : LargeFile
        Where the rows are, and how they are read.
    """

    file: "LargeFile"
    index: None = None
    index_name: str | None = None
    selected: tuple[str, ...] | None = None

    @property
    def days(self) -> pd.DatetimeIndex:
        """The dates of the file's rows."""
        days = self.file.index.days
        days = month_ends(days) if self.frequency is Frequency.MONTHLY else days
        return as_index(np.unique(days), "date")

    @property
    def span(self) -> Window:
        return Window(*self.days[[0, -1]].date)

    @property
    def assets(self) -> list[str]:
        return list(self.selected or self.file.index.assets)

    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> Panel:
        """Read a sample period of the file.

        Parameters
        ----------
        start, end : date or str, optional
            The first and the last day. The default is the file's own.

        Returns
        -------
        Panel
            The returns of those days. Its trading days and fields reach some weeks further.

        Raises
        ------
        InputError
            If the sample period has no return, or is too large. The message names one that fits.
        """
        window = Window.of(None, start, end)
        self.check_fits(window)
        wide = self._read(window, _MARGIN)
        panel = wide and cut_to(self._with_index(wide), window, self.selected)
        if not panel or panel.returns.empty:
            raise self.no_returns()
        ends = None if window == Window() else (window.start, window.end)
        return replace(without_constants(panel), window=ends).read_by(self.arguments)

    def covering(self, window: Window) -> Panel:
        return self.between(window.start, window.end)

    def years(self, window: Window) -> Generator[tuple[Window, Panel], None, None]:
        """Each run comes with enough on both sides to be cleaned as in the whole file."""
        runs = self._runs_of_years(window)
        for run in runs:
            if not self.file.index.fits(_widened(run, _WIDE_MARGIN)):
                raise self._too_large(run, _WIDE_MARGIN, _FEWER_ASSETS)
        with track("Reading", len(runs)) as advance:
            for run in runs:
                if panel := self._read(run, _WIDE_MARGIN):
                    yield run, panel
                    del panel  # before the next is read
                advance(1)

    def export(self, path: PathLike) -> NoReturn:
        raise self.cannot_hold()

    def cannot_hold(self) -> InputError:
        """The error for a use that needs all the returns at once."""
        return InputError(
            Message(
                "{source} is too large to hold. It can be tested as it is, but is no index or"
                " factor and cannot be exported. Read a few of its {--assets}, or in Python a"
                " sample period with between(start, end).",
                source=self.source,
            )
        )

    def loaded_if_small(self) -> PanelSource:
        """An ordinary panel if the assets are few enough, and else this one."""
        index = self.file.index
        cells = len(self.days) * len(index.names)
        return self.between() if cells <= _SMALL_SHARE * limits.MAX_VALUES else self

    def _runs_of_years(self, window: Window) -> list[Window]:
        """Cut a sample period into runs of years that are easy to hold."""
        first, last = self._ends(window)
        starts = [first.year]
        for year in range(first.year + 1, last.year + 1):
            longer = _widened(Window.of_years(starts[-1], year), _WIDE_MARGIN)
            if not self.file.index.fits(longer, _SMALL_SHARE):
                starts.append(year)
        ends = [*(year - 1 for year in starts[1:]), last.year]
        return [
            Window(max(first, date(start, 1, 1)), min(last, date(end, 12, 31)))
            for start, end in zip(starts, ends, strict=True)
            if first <= last
        ]

    def with_returns(self, returns: pd.DataFrame, days: pd.DatetimeIndex | None = None) -> Panel:
        """A panel of other returns, with this one's origin and index."""
        own = {name: getattr(self, name) for name in _OF_ANY_PANEL}
        panel = Panel(returns, **own, trading_days=days)
        return self._with_index(panel).read_by(self.arguments)

    def check_fits(self, window: Window) -> None:
        """Refuse a period that is over the limits, and name the latest years of it that are not."""
        index = self.file.index
        if index.fits(_widened(window, _MARGIN)):
            return
        first, last = self._ends(window)
        year = last.year
        while index.fits(_widened(Window(date(year - 1, 1, 1), last), _MARGIN), _SMALL_SHARE):
            year -= 1
        shorter = Window(max(first, date(year, 1, 1)), last)
        way_out = Message(
            "Choose a shorter sample period, such as {start} {end}, or fewer {--assets}. `scan`,"
            " `search` and `backtest` take all its years.",
            start=Flag("start", shorter.start),
            end=Flag("end", shorter.end),
        )
        has_one = index.fits(_widened(shorter, _MARGIN))
        raise self._too_large(window, _MARGIN, way_out if has_one else _FEWER_ASSETS)

    def _too_large(self, window: Window, margin: timedelta, way_out: str) -> InputError:
        days, assets = self.file.index.shape(_widened(window, margin))
        first, last = self._ends(window)
        cause = (
            f"{self.source}: {first} to {last} needs {counted(days, self.frequency.noun)} x"
            f" {counted(assets, 'asset')}, which is over the limit of {limits.MAX_VALUES:,} values"
            f" or {limits.MAX_VARIABLES:,} assets. "
        )
        return InputError(Message.joined(cause, way_out))

    def _ends(self, window: Window) -> tuple[date, date]:
        first, last = self.days[[0, -1]].date
        return max(first, window.start or first), min(last, window.end or last)

    def _read(self, window: Window, margin: timedelta) -> Panel | None:
        """A sample period and its margins, cleaned. None if they have no value."""
        wide = _widened(window, margin)
        with errors_named(self.source):
            if not self.file.index.dataset.is_unchanged():
                raise InputError("it has changed or gone since it was opened. Load it again.")
            found = self.file.quotes(wide)
            if found is None:
                return None
            quotes, notes = found
            further = [_add_neighbours(self.file, quotes, window, wide, s) for s in (BEFORE, AFTER)]
        origin = {name: getattr(self, name) for name in _ORIGIN}
        panel = checked_panel(quotes, (*self.notes, *notes), self.exchange, self.source, **origin)
        beyond = _beyond(panel, window, further)
        beyond = beyond if self.selected is None else beyond.filter(self.selected)
        return replace(panel, fields={**panel.fields, BEYOND: beyond})

    def _with_index(self, panel: Panel) -> Panel:
        market = self.unaligned_index
        return panel if market is None else with_index(panel, market, self.index_name)

    def narrowed(self, pick: Pick) -> Self:
        """The picked assets, of which alone any rows will be read."""
        with errors_named(self.source):
            choice = pick.among(self.assets, self.notes)
        index = self.file.index.of_assets(set(self.assets) - choice.left_out)
        return replace(
            self,
            file=replace(self.file, index=index),
            notes=(*self.notes, *choice.notes),
            inputs=(*self.inputs, *pick.files),
            selected=None,
        ).read_by(pick.added_to(self.repeating_arguments()))

    def select(self, assets: str | Iterable[str]) -> Self:
        """As `Panel.select`: the trading days stay those of all the assets."""
        names = tuple(dict.fromkeys([assets] if isinstance(assets, str) else map(str, assets)))
        note = self._selection_note(names, self.assets)
        return replace(self, selected=names, notes=(*self.notes, note), arguments=())

    def read_by(self, arguments: Arguments) -> Self:
        return replace(self, arguments=arguments or ())

    def repeating_arguments(self) -> Arguments:
        return self.arguments or None

    def _facts_of_returns(self) -> dict[str, Any]:
        always_moving = pd.DataFrame(1.0, self.days, ["any"])
        read = set(map(name_key, self.file.index.columns.read))
        return {
            "assets": len(self.assets),
            "complete_assets": None,
            "index": self.index_name or next(filter(read.__contains__, INDEX_COLUMNS), None),
            "likely_exchanges": list(likely_exchanges(always_moving, self.days)),
        }

    def __repr__(self) -> str:
        first, last = self._ends(Window())
        shape = f"{len(self.days):,} {self.frequency.noun}s x {len(self.assets):,} assets"
        return f"<LargePanel {self.source}: {shape}, {first} to {last}>"


def _beyond(panel: Panel, window: Window, further: list[list[str]]) -> pd.DataFrame:
    """The field BEYOND, from the panel's margins and the assets that were found `further` out."""
    returns, rows = panel.returns, {}
    for side, end, names in zip((BEFORE, AFTER), (window.start, window.end), further, strict=True):
        if end and date.min < end < date.max:
            day = pd.Timestamp(end + timedelta(days=side))
            margin = returns.loc[:day] if side == BEFORE else returns.loc[day:]
            rows[day] = dict.fromkeys([*margin.columns[margin.notna().any()], *names], 0.0)
    return pd.DataFrame(list(rows.values()), pd.DatetimeIndex(list(rows)), dtype=float)


def _widened(window: Window, margin: timedelta) -> Window:
    start = window.start and max(window.start, date.min + margin) - margin
    return Window(start, window.end and min(window.end, date.max - margin) + margin)


# --- How a large file is read, decided once so that every period is read alike.


@dataclass(frozen=True)
class LargeFile:
    """A file's dates and assets, and what its values are. `notes` hold for the whole file."""

    index: DateAssetIndex
    options: ReadOptions
    reading: Reading
    kind: Kind | None
    is_log: bool
    is_restated: bool
    scale: Scale
    frequency: Frequency
    dividends: Dividends
    notes: tuple[Note, ...]

    @classmethod
    def from_index(cls, index: DateAssetIndex, stated: ReadOptions) -> "LargeFile":
        index.dataset.check_all_have((index.columns.date, index.columns.asset))
        rows, options = _excerpt(index), index.columns.options(stated)
        rows = _with_better_values(rows, index, options)
        value = _value_name(rows, index, options)
        columns = index.columns.with_value(value)
        index.dataset.check_all_have(columns.read)
        table = columns.table(rows)
        cells = table.columns[columns.read.index(value)]
        others = (c for i, c in enumerate(table.columns) if i != table.date_column)
        options = replace(
            options, decimal=stated.decimal or numbers.decimal_mark(cells, others, "")
        )
        if options.decimal == ",":
            # Numbers that are turned into text get a point.
            index.dataset.check_types_agree(columns.read)
        records = read_records("data", table, options, alone=True)
        quotes, notes = merge([records], options, None)
        # A restated previous close turns the records into returns, but the file still has prices.
        kind = "prices" if records.is_restated else records.kind
        reading = Reading(
            layout="long",
            kind="log" if records.is_log else str(records.kind),
            value_column=records.value_name,
            stated={keyword: given for keyword, given in asdict(stated).items() if given},
        )
        found = (*notes, *(note for note in records.notes if note.code != "ignored_columns"))
        own = [note for note in found if note.code in _NOTES_ON_THE_FILE]
        return cls(
            replace(index, columns=columns),
            options,
            reading,
            kind,
            records.is_log,
            records.is_restated,
            Scale.measure(records, kind),
            quotes.frequency,
            quotes.dividends,
            (*own, *columns.notes, *index.notes),
        )

    def quotes(self, window: Window) -> tuple[Quotes, list[Note]] | None:
        """The quotes of a sample period with the notes on its rows, or None if it has no value."""
        index, columns = self.index, self.index.columns
        dates = index.within(window)
        batches = list(index.rows(dates, columns.read)) if dates.any() else []
        if not batches:
            return None
        table = columns.table(pa.Table.from_batches(batches))
        del batches
        layout = None
        has_values = holds_numbers(table.columns[columns.read.index(columns.value)])
        if not has_values:
            if not self._has_delistings(table):
                return None
            # The reader would go on to the next best column.
            layout = find_layout(table, replace(self.options, value_column=columns.value))
        records = read_records(
            "data", table, self.options, alone=True, layout=layout, known_size=self.scale.size
        )
        del table
        if has_values:
            self.scale.check_signs(records)
        # A few picked assets may well be unlike the file's usual one.
        is_most = 2 * len(index.names) > len(index.coverage.assets)
        if has_values and is_most:
            self.scale.check_size(records)
        pa.default_memory_pool().release_unused()
        records.kind, records.is_log, records.frequency = self.kind, self.is_log, self.frequency
        records.is_restated = self.is_restated
        quotes, notes = merge([records], self.options, None)
        own = [note for note in (*records.notes, *notes) if note.code not in _NOTES_ON_THE_FILE]
        return replace(quotes, dividends=self.dividends), own

    def _has_delistings(self, table: Table) -> bool:
        """Whether rows with no value still have delisting returns, which the reader would take."""
        keys = DELISTING_RETURNS.get(name_key(self.index.columns.value), ())
        named = zip(table.header[0], table.columns, strict=True)
        cells = [column for name, column in named if name_key(name) in keys]
        return not self.options.value_column and any(map(holds_numbers, cells))


def _value_name(rows: pa.Table, index: DateAssetIndex, options: ReadOptions) -> str:
    table = index.columns.table(rows)
    return table.header[0][find_layout(table, options).values[0]]


def _with_better_values(rows: pa.Table, index: DateAssetIndex, options: ReadOptions) -> pa.Table:
    """Add rows of the columns that the reader prefers, where the excerpt missed their values."""
    columns = index.columns
    role = role_of(_value_name(rows, index, options))
    if options.value_column or role not in VALUE_ROLES:
        return rows
    better = VALUE_ROLES[: VALUE_ROLES.index(role)]
    for name in (name for name in columns.read if role_of(name) in better):
        with closing(index.rows(index.within(Window()), columns.read, "Looking")) as stream:
            found = next((batch for batch in stream if holds_numbers(batch[name])), None)
        if found is not None:
            filled = found.filter(found[name].is_valid())[: _DAYS_A_PART * _ASSETS_A_PART]
            few = filled[columns.asset].unique()[: _assets_a_part()]
            more = pa.Table.from_batches([filled]).filter(pc.field(columns.asset).isin(few))
            more = _set_apart(more, columns.asset, f"with {name}")
            rows = pa.concat_tables([rows, more])
    return rows


def _assets_a_part() -> int:
    """So few that the excerpt is within the limit, even with one more part."""
    room = limits.MAX_VALUES // ((_EXCERPT_PARTS + 1) ** 2 * _DAYS_A_PART)
    return min(_ASSETS_A_PART, max(1, room))


def _excerpt(index: DateAssetIndex) -> pa.Table:
    """Some assets' rows over runs of consecutive days, however the file is sorted."""
    count = min(_assets_a_part(), len(index.names))
    tables = []
    for part in np.array_split(np.unique(index.days), _EXCERPT_PARTS):
        days = part[max(0, len(part) - _DAYS_A_PART) // 2 :][:_DAYS_A_PART]
        if len(days):
            rows = _fullest_assets(index, days, count)
            tables.append(_set_apart(rows, index.columns.asset, f"from {days[0]}"))
    return pa.concat_tables(tables)


def _set_apart(rows: pa.Table, column: str, suffix: str) -> pa.Table:
    """Rename the assets, or the leap between two parts would pass for a split or a dividend."""
    names = pc.binary_join_element_wise(rows[column].cast(pa.string()), suffix, " ")
    return rows.set_column(rows.schema.get_field_index(column), column, names)


def _fullest_assets(index: DateAssetIndex, days: np.ndarray, count: int) -> pa.Table:
    """Read only until so many assets have rows on all the days."""
    columns = index.columns
    batches, held = [], np.zeros(len(index.names), dtype=int)
    with closing(index.rows(np.isin(index.days, days), columns.read, "Looking")) as stream:
        for batch in stream:
            batches.append(batch)
            assets = pc.index_in(batch[columns.asset], index.stored_assets).to_numpy()
            held += np.bincount(assets, minlength=len(held))
            if np.count_nonzero(held >= len(days)) >= count:
                break
    if not batches:
        raise InputError("it changed while it was being read. Try again.")
    fullest = index.stored_assets.take(np.argsort(-held, kind="stable")[:count])
    return pa.Table.from_batches(batches).filter(pc.field(columns.asset).isin(fullest))


# --- The rows before and after a period.
#
# An asset that is absent or still all through a margin may be halted, or may not be listed. Only
# its nearest value beyond the margin tells which.


def _add_neighbours(
    file: LargeFile, quotes: Quotes, window: Window, wide: Window, side: int
) -> list[str]:
    """Put such values into the outer row on one `side`, and name the assets with returns there.

    `quotes` are those of the `wide` dates round the `window`, whose own rows stay as they are.
    """
    inner, outer = (dates.start if side == BEFORE else dates.end for dates in (window, wide))
    if inner is None or outer is None:
        return []
    margin = np.flatnonzero(side * (quotes.days - np.datetime64(inner)).astype(int) > 0)[::-side]
    days = np.unique(file.index.days)[::side]
    beyond = days[side * (days - np.datetime64(outer)).astype(int) > 0]
    if not len(beyond):
        return []

    near = pd.DataFrame(_values(quotes, margin), columns=quotes.assets)
    is_still = (near.count() > 1) & (near.max() == near.min())
    whole = _values(quotes, slice(None), is_still.to_numpy())
    # One that never moves in these rows is dropped from them, whatever lies beyond.
    still = near.max()[is_still][np.fmax.reduce(whole) > np.fmin.reduce(whole)]
    settled = set(near.columns[near.count() > 1]) - set(still.index)
    sought = set(file.index.assets_reaching(wide)) - settled

    nearest, returning = _look_along(file, sought, still, beyond, side)
    # The outer row gives the next its return, so both must lie outside the sample period.
    for column, name in enumerate(quotes.assets if len(margin) > 1 else ()):
        place = margin[0], column
        for key, matrix in _matrices(quotes).items() if name in nearest else ():
            if name in still or not abs(matrix[place]) > 0:
                matrix[place] = nearest[name].get(key, np.nan)
    return returning


def _look_along(
    file: LargeFile, sought: set[str], still: pd.Series, days: Days, side: int
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each asset's cells where it first has a value other than its `still` one, among the `days`.

    Also the assets that have a return there, which a lone price does not give.
    """
    nearest: dict[str, dict[str, float]] = {}
    returning: list[str] = []
    count = _FIRST_DAYS
    while len(days):
        sought = sought.intersection(file.index.assets_reaching(_spanning(days)))
        sought -= nearest.keys() & returning
        if not sought:
            break
        count = max(1, min(count, int(_LOOKUP_SHARE * limits.MAX_VALUES / len(sought))))
        span, days, count = days[:count], days[count:], 2 * count
        found = replace(file, index=file.index.of_assets(sought)).quotes(_spanning(span))
        if found is None:
            continue
        quotes, priced = found[0], found[0].prices > 0
        follows = np.diff(np.searchsorted(span[::side], quotes.days)) == 1
        has_return = (priced[1:] & priced[:-1])[follows].any(axis=0)
        has_return |= (~np.isnan(quotes.returns) & ~priced).any(axis=0)
        returning += compress(quotes.assets, has_return)
        rows = np.arange(len(quotes.days))[::side]
        values = _values(quotes, rows)
        is_new = ~np.isnan(values) & (values != still.reindex(quotes.assets).to_numpy())
        for column in np.flatnonzero(is_new.any(axis=0)):
            place = rows[is_new[:, column].argmax()], column
            cells = {key: matrix[place] for key, matrix in _matrices(quotes).items()}
            nearest.setdefault(quotes.assets[column], cells)
    # A price that never moves again was filled in, and its returns are none.
    return nearest, [name for name in returning if name in nearest]


def _spanning(days: Days) -> Window:
    return Window(days.min().item(), days.max().item())


def _values(quotes: Quotes, rows: Matrix | slice, columns: Matrix | slice = slice(None)) -> Matrix:
    """The returns of the assets that are read by them, and the valid prices of the rest."""
    prices, returns = (matrix[rows][:, columns] for matrix in (quotes.prices, quotes.returns))
    return np.where(quotes.by_return[columns], returns, np.where(prices > 0, prices, np.nan))


def _matrices(quotes: Quotes) -> dict[str, Matrix]:
    sizes = {name: values for name, values in quotes.fields.items() if name == MARKET_VALUE}
    return {"price": quotes.prices, "return": quotes.returns, **sizes}
