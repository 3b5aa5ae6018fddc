"""Read any number of files, or a DataFrame, onto one grid of days and assets."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import compress, pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from calendar_effects.common.arguments import Arguments, path_arguments
from calendar_effects.common.dates import Frequency
from calendar_effects.common.files import PathLike, expanded
from calendar_effects.common.jobs import track
from calendar_effects.common.limits import OverLimit, check_panel_size
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing, merged
from calendar_effects.common.text import counted, examples
from calendar_effects.errors import InputError
from calendar_effects.readers.adjustments import settle_dividends, with_restated_returns
from calendar_effects.readers.delimited import check_wide_file, read_delimited
from calendar_effects.readers.files import (
    asset_name,
    list_files,
    partitions,
    printable,
    read_bytes,
    stem,
    unpack,
    unread_binary,
)
from calendar_effects.readers.frames import (
    MARKS,
    Frame,
    as_pandas,
    is_frame,
    is_saved_frame,
    read_frame,
    read_saved_frame,
    read_workbook,
)
from calendar_effects.readers.kinds import in_another_unit, settle_kinds
from calendar_effects.readers.quotes import (
    INTRADAY,
    LARGEST_FRACTION,
    MARKET_VALUE,
    VOLUME,
    Flags,
    Kind,
    Matrix,
    Quotes,
    Reading,
    ReadOptions,
    Records,
    cell_notes,
    typical_size,
)
from calendar_effects.readers.tables import NoTable, Table
from calendar_effects.readers.values import date_early_prices, read_records, settle_frequency
from calendar_effects.readers.vocabulary import CRSP_MISSING_CODES, role_of

Source: TypeAlias = PathLike | Sequence[PathLike] | Frame

_MOST_LINES_OF_AN_EMPTY_FILE = 5
_DATED_ENDING = re.compile(r"[-_ .]*(19|20)\d\d[-_ .\d]*$")

_MAX_CONFLICT_SHARE = 0.2
_AGREEMENT = 1e-9
_MIXED_CURRENCIES = "The market values are in several currencies, and so cannot weigh the assets."
# Days from 1970 index a table directly, earlier ones from its end. No readable date lies beyond.
_FARTHEST_DAY = 1 << 17


@dataclass
class Input:
    """What was read. `files` holds base names only, so that a report gives away no local path.

    `arguments` are the paths as a recorded command gives them, and `inputs` every file opened.
    `signed` gives the scale of the assets that had percent signs, and `left_out` names those that
    the caller did not want.
    """

    label: str
    files: list[str]
    arguments: Arguments
    inputs: tuple[str, ...]
    quotes: Quotes
    reading: Reading
    notes: list[Note]
    signed: dict[str, Kind]
    left_out: list[str]


class NothingLeft(InputError):
    """Every series of the input is one that the caller leaves out."""


def read(
    source: Source,
    options: ReadOptions,
    in_doubt: Kind | None = None,
    leave_out: Callable[[str], bool] | None = None,
) -> Input:
    """Read files or a frame into quotes, with notes on all that was inferred or passed over.

    Parameters
    ----------
    source : a path, a list of paths or a frame.
    options : what the user stated about it.
    in_doubt : the kind to assume where the numbers cannot tell.
    leave_out : says of a series' name whether it is unwanted.
    """
    notes: list[Note] = []
    opened: list[str] = []
    if is_frame(source):
        label, files, arguments = "DataFrame", [], None
        with errors_named(label):
            table = read_frame(as_pandas(source), options)[0]
            tables = [read_records("series", table, options, alone=True)]
    else:
        paths = _as_paths(source)
        files = [printable(expanded(path).absolute().name) for path in paths]
        label, arguments = examples(files), path_arguments(*paths)
        tables = _read_files(paths, options, notes, opened)

    _name_lone_columns_by_file(tables)
    notes += _sort_out_file_names(tables)
    names = dict.fromkeys(name for table in tables for name in table.assets)
    left_out = list(filter(leave_out, names)) if leave_out else []
    tables = [table for table in tables if not set(left_out).issuperset(table.assets)]
    if not tables:
        raise NothingLeft(f"{label}: it holds only {examples(left_out)}.")
    with errors_named(label):
        quotes, merge_notes = merge(tables, options, in_doubt, left_out)
    return Input(
        label,
        files,
        arguments,
        tuple(opened),
        quotes,
        _reading(tables, options),
        [*merge_notes[:1], *_table_notes(tables), *merge_notes[1:], *notes],
        {name: scale for table in tables for name, scale in table.signed.items()},
        left_out,
    )


def _as_paths(source: object) -> Sequence[PathLike]:
    if isinstance(source, str | os.PathLike):
        return [source]
    paths = source if isinstance(source, Sequence) else ()
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        return paths
    raise InputError(
        f"Expected a path, a list of paths or a DataFrame with dates, not {type(source).__name__}."
    )


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Put the file's name before the message of an input error."""
    try:
        yield
    except InputError as error:
        kind = OverLimit if isinstance(error, OverLimit) else InputError
        raise kind(Message.joined(name, ": ", error.message)) from error


def read_tables(name: str, data: bytes, options: ReadOptions) -> list[Table]:
    cause = unread_binary(data)
    if cause:
        raise InputError(cause)
    if is_saved_frame(data):
        frame, notes = read_saved_frame(data, options)
        stated = (options.date_column, options.asset_column)
        for key, value in partitions(name).items():
            if key not in frame and (key in stated or role_of(key) == "date"):
                frame[key] = value
        tables = read_frame(frame, options)
        tables[0].notes += notes
        return tables
    if data.startswith(MARKS):
        return read_workbook(data, options)
    return read_delimited(data, options)


def _read_files(
    paths: Sequence[PathLike], options: ReadOptions, notes: list[Note], opened: list[str]
) -> list[Records]:
    skipped: list[str] = []
    empty: list[str] = []
    files = list_files(paths, skipped)
    opened += map(os.path.abspath, files)
    found: list[Records] = []
    with track("Reading", len(files) if len(files) > 1 else None) as advance:
        for path in files:
            outer = printable(path)
            check_wide_file(path, options)
            for name, data in unpack(outer, read_bytes(path), skipped):
                alone = len(files) == 1 and name == outer
                with errors_named(name):
                    try:
                        found += [
                            read_records(name, t, options, alone)
                            for t in read_tables(name, data, options)
                        ]
                    except NoTable:
                        # One failed download among thousands should not stop the rest.
                        if alone or data.count(b"\n") > _MOST_LINES_OF_AN_EMPTY_FILE:
                            raise
                        empty.append(stem(name))
            advance(1)
    if not found:
        with errors_named(printable(paths[0])):
            raise NoTable
    notes += listing(
        "empty_files", "Files with under two rows of data, left out", empty, warning=True
    )
    notes += skipped_files(skipped)
    return found


def skipped_files(names: Sequence[str]) -> list[Note]:
    what = "Files that are not tables, are unfinished, or name no asset or date, passed over"
    return listing("skipped_files", what, names)


def _name_lone_columns_by_file(tables: list[Records]) -> None:
    """Where files of one column all call it the same and overlap, it is a field, not an asset."""
    lone = [t for t in tables if t.assets == [t.value_name]]
    shared = Counter((t.value_name, t.days.max()) for t in lone)
    fields = {name for (name, _), count in shared.items() if count > 1}
    for table in lone:
        if table.value_name in fields:
            table.assets = [asset_name(table.source)]


def _sort_out_file_names(tables: list[Records]) -> list[Note]:
    """A file's name may be less than its asset's (`AAPL/prices`), or more (`AAPL_2023-01`)."""
    families: dict[str, list[Records]] = {}
    for table in tables:
        if table.assets == [stem(table.source)]:
            families.setdefault(_DATED_ENDING.sub("", table.assets[0]), []).append(table)
    joined = []
    for name, family in families.items():
        if len(family) < 2:
            continue
        family.sort(key=lambda table: table.days.min())
        in_sequence = all(a.days.max() <= b.days.min() for a, b in pairwise(family))
        same_name = len({table.assets[0] for table in family}) == 1
        folders = [Path(table.source).parent.name for table in family]
        each_in_a_folder = len(families) == 1 and len(set(folders)) == len(tables)
        if in_sequence and not same_name and not name.isdigit():
            joined.append(name or "series")
            for table in family:
                table.assets = joined[-1:]
        elif same_name and not in_sequence and each_in_a_folder:
            for table, folder in zip(family, folders, strict=True):
                table.assets = [folder]
    return listing(
        "joined_files", "Assets whose files follow one another, joined", joined, warning=True
    )


def _reading(tables: list[Records], options: ReadOptions) -> Reading:
    def commonest(values: list[str | None]) -> str | None:
        return Counter(values).most_common(1)[0][0]

    return Reading(
        layout=str(commonest([table.layout for table in tables])),
        kind=str(commonest(["log" if table.is_log else table.kind for table in tables])),
        value_column=commonest([table.value_name for table in tables]),
        stated={keyword: value for keyword, value in asdict(options).items() if value},
    )


def _table_notes(tables: list[Records]) -> list[Note]:
    """One note of each code, however many files gave it."""
    if len(tables) == 1:
        return tables[0].notes
    columns = Counter(table.value_name for table in tables if table.value_name)
    used = [f"{name!r} in {counted(count, 'table')}" for name, count in columns.items()]
    notes = listing("value_columns", "Value columns", used) if len(used) > 1 else []
    cases = ((stem(table.source), note) for table in tables for note in table.notes)
    return notes + merged(cases, len({stem(table.source) for table in tables}))


# --- One grid of days and assets


class _Grid:
    def __init__(self, tables: Sequence[Records]) -> None:
        occurs = np.zeros(2 * _FARTHEST_DAY, dtype=bool)
        for table in tables:
            occurs[table.days.view(np.int64)] = True
        stamps = np.flatnonzero(np.roll(occurs, _FARTHEST_DAY)) - _FARTHEST_DAY
        self.days = stamps.astype("datetime64[D]")
        self.assets = list(dict.fromkeys(name for table in tables for name in table.assets))
        self.shape = (len(self.days), len(self.assets))
        check_panel_size("the panel", *self.shape)

        # Within the limits a cell's number fits 32 bits, which halves the memory of a long file.
        row_start = np.zeros(len(occurs), dtype=np.int32)
        row_start[stamps] = np.arange(len(stamps)) * len(self.assets)
        number = {name: i for i, name in enumerate(self.assets)}
        self._cells = {}
        for table in tables:
            columns = np.array([number[name] for name in table.assets], dtype=np.int32)
            self._cells[id(table)] = (
                row_start.take(table.days.view(np.int64))[:, None] + columns[table.asset_codes]
            )
        self.repeats = self._repeated()

    def _repeated(self) -> Flags:
        seen = np.zeros(self.shape[0] * self.shape[1], dtype=bool)
        for cells in self._cells.values():
            seen[cells] = True
        if np.count_nonzero(seen) == sum(cells.size for cells in self._cells.values()):
            return np.zeros_like(seen)
        every = np.concatenate([cells.ravel() for cells in self._cells.values()])
        return np.bincount(every, minlength=len(seen)) > 1

    def count_repeated_values(self, tables: Sequence[Records]) -> int:
        """The cells that were given a value twice. A blank beside a value is no repeat."""
        if not self.repeats.any():
            return 0
        filled = [self._cells[id(table)][~np.isnan(table.values)] for table in tables]
        return int(np.count_nonzero(np.bincount(np.concatenate(filled)) > 1))

    def columns_in(self, tables: Sequence[Records]) -> Flags:
        names = {name for table in tables for name in table.assets}
        return np.array([name in names for name in self.assets])

    def values_of(self, wanted: Flags, tables: Sequence[Records]) -> tuple[Matrix, list[str]]:
        """The values of these tables' `wanted` assets, less empty days, and their names."""
        columns = np.flatnonzero(self.columns_in(tables) & wanted)
        values = self.fill([(table, table.values) for table in tables])[0][:, columns]
        values = values[~np.isnan(values).all(axis=1)]
        if len(values) < 2:
            raise InputError(
                "no data: fewer than two days have a value. Download or export it again."
            )
        return values, [self.assets[i] for i in columns]

    def fill(
        self, parts: Sequence[tuple[Records, Matrix | None]], dtype: type = float
    ) -> tuple[Matrix, Flags]:
        """Return the values on the grid, and the cells whose repeats disagree."""
        size = self.shape[0] * self.shape[1]
        lowest: Matrix = np.full(size, np.nan, dtype)
        conflicts = np.zeros(size, dtype=bool)
        placed = [(self._cells[id(table)], values) for table, values in parts if values is not None]
        if not self.repeats.any():
            for cells, values in placed:
                lowest[cells] = values
        else:
            highest = lowest.copy()
            for cells, values in placed:
                np.fmin.at(lowest, cells.ravel(), values.ravel())
                np.fmax.at(highest, cells.ravel(), values.ravel())
            with np.errstate(invalid="ignore"):
                conflicts = highest - lowest > _AGREEMENT * np.abs(highest)
        return lowest.reshape(self.shape), conflicts.reshape(self.shape)


def merge(
    tables: Sequence[Records],
    options: ReadOptions,
    in_doubt: Kind | None,
    left_out: Collection[str] = (),
) -> tuple[Quotes, list[Note]]:
    """The quotes of every asset that has a value. Those `left_out` have no say in the kind."""
    frequency, month_notes = settle_frequency(tables)
    grid = _Grid(tables)
    wanted = np.array([name not in left_out for name in grid.assets])
    notes = settle_kinds(tables, partial(grid.values_of, wanted), options, in_doubt, frequency)
    notes += month_notes + date_early_prices(tables, options.priced_at)
    if options.priced_at == "date":
        grid = _Grid(tables)  # the prices may have moved to the month before
    quotes = _quotes_on(grid, tables, frequency)
    quotes, value_notes = _with_market_values_settled(quotes, grid, tables, options)
    quotes, restated_notes = with_restated_returns(quotes, tables)
    quotes = replace(
        quotes,
        dividends=settle_dividends(tables, options.dividends),
        may_hide_splits=options.dividends != "included" and any(map(_has_raw_closes, tables)),
        index=_index(tables, frequency),
    )
    clashes = _conflict_notes(quotes, tables)
    notes += value_notes + restated_notes + _repeat_notes(grid, quotes, tables)
    kept, left_out_notes = _usable_assets(quotes, wanted, tables, options)
    quotes = quotes.of_assets(kept)
    return quotes, notes + left_out_notes + clashes + similar_names(quotes.assets)


def _quotes_on(grid: _Grid, tables: Sequence[Records], frequency: Frequency) -> Quotes:
    priced = [table for table in tables if table.kind == "prices"]
    returned = [table for table in tables if table.kind != "prices"]
    by_return = grid.columns_in(returned)
    both = by_return & grid.columns_in(priced)
    if both.any():
        raise InputError(
            Message(
                "{assets!r} has prices in one file and returns in another. Choose one column "
                "for all files with {--value-column}.",
                assets=grid.assets[both.argmax()],
            )
        )
    prices, price_conflicts = grid.fill(
        [*((t, t.values) for t in priced), *((t, t.closes) for t in returned)]
    )
    returns, return_conflicts = grid.fill([(t, t.simple_returns()) for t in returned])
    conflicts = np.where(by_return, return_conflicts, price_conflicts)
    fields = {}
    for name in dict.fromkeys(name for table in tables for name in table.fields):
        parts = [(table, table.fields.get(name)) for table in tables]
        fields[name] = grid.fill(parts, np.float32 if name == VOLUME else float)[0]
    if frequency == Frequency.MONTHLY:
        fields.pop(INTRADAY, None)  # a month's open is no day's
    return Quotes(grid.days, grid.assets, prices, returns, by_return, conflicts, fields, frequency)


def _with_market_values_settled(
    quotes: Quotes, grid: _Grid, tables: Sequence[Records], options: ReadOptions
) -> tuple[Quotes, list[Note]]:
    """Drop market values in several currencies, and date lagged ones on their own close."""
    if len({currency for table in tables for currency in table.currencies}) > 1:
        if options.wants_market_values:
            raise InputError(f"{_MIXED_CURRENCIES} Convert them to one.")
        fields = {name: values for name, values in quotes.fields.items() if name != MARKET_VALUE}
        return replace(quotes, fields=fields), [Note("mixed_currencies", _MIXED_CURRENCIES)]
    values = quotes.prices if options.wants_market_values else quotes.fields.get(MARKET_VALUE)
    lagged = grid.columns_in([table for table in tables if table.has_lagged_values])
    if values is None or not lagged.any():
        return quotes, []
    values[:-1, lagged], values[-1, lagged] = values[1:, lagged], np.nan
    message = (
        "The market values are named as lagged, so each is taken as that of the row before. If it"
        " is its own row's, rename the column or the file."
    )
    return quotes, [Note("lagged_values", message)]


def _has_raw_closes(table: Records) -> bool:
    return table.may_hide_splits and (table.kind == "prices" or table.closes is not None)


def _conflict_notes(quotes: Quotes, tables: Sequence[Records]) -> list[Note]:
    """List the repeated rows that disagree, or refuse them if they are many."""
    conflicts, what = quotes.conflicts, "Repeated rows that disagree, read as missing"
    notes = cell_notes(
        "conflicting_rows", what, conflicts, quotes.days, quotes.assets, warning=True
    )
    if not notes or conflicts.sum() <= _MAX_CONFLICT_SHARE * (~np.isnan(quotes.values)).sum():
        return notes
    way_out = (
        Message("If the rows belong to different assets, name their column with {--asset-column}")
        if len(tables) == 1
        else Message("If each file is one asset, name its value column with {--value-column}")
    )
    raise InputError(
        Message(
            "dates repeat with different values, as for {case}. {way_out}; if they are intraday, "
            "export daily closes.",
            case=notes[0].details[0],
            way_out=way_out,
        )
    )


def _repeat_notes(grid: _Grid, quotes: Quotes, tables: Sequence[Records]) -> list[Note]:
    agreeing = grid.count_repeated_values(tables) - np.count_nonzero(quotes.conflicts)
    message = f"Repeated values that agree were kept once ({agreeing:,})."
    return [Note("repeated_rows", message)] if agreeing else []


def _usable_assets(
    quotes: Quotes, wanted: Flags, tables: Sequence[Records], options: ReadOptions
) -> tuple[Flags, list[Note]]:
    """Of the `wanted` assets, those that have a value and are in the others' unit."""
    empty = np.where(
        quotes.by_return, np.isnan(quotes.returns).all(axis=0), np.isnan(quotes.prices).all(axis=0)
    )
    if empty[wanted].all():
        raise InputError("no data: every value is missing. Download or export it again.")
    names = list(compress(quotes.assets, empty & wanted))
    notes = listing("empty_assets", "Assets with no value at all, left out", names)
    unlike = in_another_unit(quotes, wanted & ~empty & (options.kind is None), tables)
    what = "Series that often lose over 100%, and so are no returns like the others, left out"
    notes += listing("no_returns", what, list(compress(quotes.assets, unlike)), warning=True)
    return wanted & ~empty & ~unlike, notes


def _index(tables: Sequence[Records], frequency: Frequency) -> pd.Series | None:
    """The market's return as a fraction. Its unit need not be that of the returns beside it."""
    parts = [pd.Series(t.index[1], t.days, name=t.index[0]) for t in tables if t.index]
    parts = [part for part in (p[p > max(CRSP_MISSING_CODES)] for p in parts) if len(part)]
    if not parts:
        return None
    index = pd.concat(parts).groupby(level=0).first()
    if typical_size(index.to_numpy()) > LARGEST_FRACTION * frequency.usual_move:
        index /= 100
    return index[index > -1]


def similar_names(assets: list[str]) -> list[Note]:
    """Warn of a name that is typed in two ways, which splits one asset or group in two."""
    alike: dict[str, list[str]] = {}
    for name in assets:
        key = unicodedata.normalize("NFKC", name).casefold().strip(" .'")
        alike.setdefault(key, []).append(name)
    pairs = [" and ".join(names) for names in alike.values() if len(names) > 1]
    return listing(
        "similar_names", "Names that are nearly the same, kept apart", pairs, warning=True
    )
