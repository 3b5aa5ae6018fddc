"""Long files too large to hold: how they are told, and which dates and assets they have."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import compress, groupby
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common import limits
from calendar_effects.common.dates import Days, Window
from calendar_effects.common.files import PathLike, file_stamps
from calendar_effects.common.jobs import track
from calendar_effects.common.limits import OverLimit
from calendar_effects.common.messages import options_in
from calendar_effects.common.notes import Note
from calendar_effects.errors import InputError
from calendar_effects.readers import vocabulary
from calendar_effects.readers.dataset import (
    HEAD_FILES,
    Damaged,
    FileGroup,
    Footer,
    ParquetFiles,
    TextFiles,
    common_type,
    group_files,
    is_gzip,
    least_unpacked,
    missing_column,
    opened,
    unlike_types,
)
from calendar_effects.readers.files import partitions, printable
from calendar_effects.readers.frames import read_frame
from calendar_effects.readers.kinds import MOST_TIMES, mixed_units
from calendar_effects.readers.layouts import Layout, name_assets
from calendar_effects.readers.quotes import Flags, Kind, Matrix, ReadOptions, Records, typical_size
from calendar_effects.readers.tables import NoTable, Table
from calendar_effects.readers.values import find_layout, row_days
from calendar_effects.readers.vocabulary import VALUE_ROLES, name_key, role_of

_PARQUET_MARK = b"PAR1"
_BYTES_A_CELL = 8
_HEAD_ROWS = 2000
# For each value of the largest panel: the bytes under which a file is not worth a look, and the
# bytes of text or the rows under which it is cheaper to try it whole than to count it first.
_TINY, _LIGHT_TEXT, _FEW_ROWS = 1 / 1000, 2, 1 / 20
_USUAL_PACKING = 5
_ROLES_BESIDE_VALUES = ("close", "volume", "open", "previous", "market_value", "shares")
_KEYS_BESIDE_VALUES = {
    *(adjustment.name for adjustment in vocabulary.ADJUSTMENTS),
    *(name for names in vocabulary.DELISTING_RETURNS.values() for name in names),
    *vocabulary.CURRENCY_COLUMNS,
    *vocabulary.SHARE_SERIES,
    "permno",
    *vocabulary.SPLIT_COLUMNS,
    *vocabulary.DIVIDEND_COLUMNS,
    *vocabulary.INDEX_COLUMNS,
}
# A year with fewer values than this shows no unit.
_FEWEST_VALUES = 20
# Even with an hour of its own for each exchange, daily rows have fewer distinct dates than this.
_MOST_STAMPS = 1_000_000
_ROWS_A_BATCH = 1 << 20
# More would only wait for the interpreter.
_MOST_THREADS = 4


class NotLongTable(Exception):
    """The files cannot be read a period at a time. The ordinary reader says what is wrong."""


def open_long_files(
    paths: Sequence[str], options: ReadOptions, cache_dir: PathLike | None
) -> "_LongParquet | _LongText":
    """Files that can say whether they are too large to hold, and give their `index` if so."""
    try:
        size = sum(map(os.path.getsize, paths))
        with Path(paths[0]).open("rb") as file:
            is_parquet = file.read(len(_PARQUET_MARK)) == _PARQUET_MARK
    except OSError as error:
        raise NotLongTable from error
    if size < _TINY * limits.MAX_VALUES:
        raise NotLongTable
    return _LongParquet(paths, options) if is_parquet else _LongText(paths, options, cache_dir)


@dataclass
class _LongParquet:
    paths: Sequence[str]
    options: ReadOptions

    def is_too_large(self) -> bool:
        """Light files are not counted, since it is cheaper to try them whole."""
        try:
            if _is_too_wide(self._head):
                return True
            if len(self.paths) <= HEAD_FILES and self._head.rows <= _FEW_ROWS * limits.MAX_VALUES:
                return False
            scan = self._scan
        except OverLimit:
            raise
        except InputError:
            return False  # The reader takes files that differ more than Arrow allows.
        if _is_too_wide(scan.dataset):
            return True
        if scan.coverage.is_within_limits():
            return False
        try:
            # One day may be stored with several times.
            return not limits.is_within(len(np.unique(self.index.days)), len(self.index.assets))
        except InputError:
            return scan.coverage.is_surely_over()

    @cached_property
    def index(self) -> "DateAssetIndex":
        scan, columns = self._scan, self._columns
        if scan.dataset.schema != self._head.schema:
            pair = replace(self.options, date_column=columns.date, asset_column=columns.asset)
            columns = _long_columns(scan.dataset, pair)
        return DateAssetIndex.from_scan(scan, columns, self.options)

    @cached_property
    def _head(self) -> ParquetFiles:
        stated = (self.options.date_column, self.options.asset_column)
        folders = partitions(self.paths[0])
        keys = [key for key in folders if key in stated or role_of(key) in ("date", "asset")]
        with _or_not_long():
            return ParquetFiles.open(self.paths, keys)

    @cached_property
    def _columns(self) -> "LongColumns":
        with _or_not_long():
            return _long_columns(self._head, self.options)

    @cached_property
    def _scan(self) -> "FileScan":
        return FileScan.read(self.paths, self._head, self._columns)


@dataclass
class _LongText:
    paths: Sequence[str]
    options: ReadOptions
    cache_dir: PathLike | None

    def is_too_large(self) -> bool:
        """Light files are not counted, since it is cheaper to try them whole."""
        packing = _USUAL_PACKING if is_gzip(self.paths[0]) else 1
        if packing * sum(map(os.path.getsize, self.paths)) <= _LIGHT_TEXT * limits.MAX_VALUES:
            return False
        try:
            if max(map(least_unpacked, self.paths)) > limits.MAX_UNPACKED_BYTES:
                return True
            text, columns = self._text_and_columns
            return text.copy_path(columns.read, self.cache_dir).exists() or self._counts_over()
        except (InputError, OSError):
            return False  # The reader takes titles and irregular lines, which Arrow does not.

    @cached_property
    def index(self) -> "DateAssetIndex":
        text, columns = self._text_and_columns
        copy = text.copied(columns.read, self.cache_dir)
        scan = FileScan.read(copy.paths, copy, columns)
        return DateAssetIndex.from_scan(scan, columns, self.options)

    @cached_property
    def _text_and_columns(self) -> tuple[TextFiles, "LongColumns"]:
        with _or_not_long():
            text = TextFiles.open(self.paths, self.options)
            columns = LongColumns.find(text.head, self.options)
        text.check_regular()
        return text, columns

    def _counts_over(self) -> bool:
        """Count only as far as a limit."""
        (text, columns), coverage = self._text_and_columns, None
        with closing(text.batches((columns.date, columns.asset), "Counting")) as stream:
            for batch, unpacked in stream:
                latest = Coverage.from_batch(batch)
                coverage = Coverage.merged([coverage, latest]) if coverage else latest
                if unpacked > limits.MAX_UNPACKED_BYTES or not coverage.is_within_limits():
                    return True
        return False


@contextmanager
def _or_not_long() -> Iterator[None]:
    """Keep only the errors that name a way out, which a refusal for size would hide."""
    try:
        yield
    except OSError as error:
        raise NotLongTable from error
    except InputError as error:
        names_an_option = options_in(error.message) and not isinstance(error, NoTable)
        if names_an_option or isinstance(error, Damaged):
            raise
        raise NotLongTable from error


def _is_too_wide(dataset: ParquetFiles) -> bool:
    return _BYTES_A_CELL * dataset.widest > limits.MAX_UNPACKED_BYTES


def _long_columns(dataset: ParquetFiles, options: ReadOptions) -> "LongColumns":
    batches, rows = [], 0
    one_by_one = [FileGroup([p], size // len(own)) for own, size in dataset.groups for p in own]
    with closing(dataset.batches(one_by_one, dataset.schema.names)) as stream:
        for batch in stream:
            batches.append(batch[:_HEAD_ROWS])
            rows += batch.num_rows
            if rows >= _HEAD_ROWS:
                break
    first_rows = pa.Table.from_batches(batches, dataset.schema).to_pandas()
    columns = LongColumns.find(read_frame(first_rows, options)[0], options)
    if not set(dataset.schema.names).issuperset(map(dataset.stored_name, columns.read)):
        raise InputError("its dates have no column of their own.")
    return columns


# --- Which columns of a long table the reader would use.


@dataclass(frozen=True)
class LongColumns:
    """The names of the columns that are `read`, and of the date, asset and value among them."""

    date: str
    asset: str
    value: str
    read: tuple[str, ...]
    notes: tuple[Note, ...]

    @classmethod
    def find(cls, head: Table, options: ReadOptions) -> "LongColumns":
        """Judge by the first rows. They may lack the best values, so all that could be are kept."""
        names = head.header[-1] if head.header else []
        layout = find_layout(head, options)
        is_named = 0 < len(names) == len(set(names))
        if layout.asset_column is None or len(layout.values) > 1 or not is_named:
            raise InputError("it is no long table, with a row for each date and asset.")
        chosen = [names[i] for i in (head.date_column, layout.asset_column, layout.values[0])]
        keys = set(_KEYS_BESIDE_VALUES)
        if name_key(chosen[1]) not in vocabulary.SECURITY_IDENTIFIERS:
            keys.update(vocabulary.SECURITY_COLUMNS)
        roles = (*VALUE_ROLES, *_ROLES_BESIDE_VALUES)
        read = [n for n in names if n in chosen or role_of(n) in roles or name_key(n) in keys]
        return cls(chosen[0], chosen[1], chosen[2], tuple(read), tuple(layout.notes))

    def with_value(self, value: str) -> "LongColumns":
        """The same columns, less the rivals of the one whose values are read."""
        rivals = set(VALUE_ROLES) - set(_ROLES_BESIDE_VALUES)
        needed = (self.date, self.asset, value)
        read = [name for name in self.read if name in needed or role_of(name) not in rivals]
        return replace(self, value=value, read=tuple(read))

    def options(self, stated: ReadOptions) -> ReadOptions:
        """Options under which any rows are laid out alike. A number would name another column."""
        value = self.value if stated.value_column else None
        return replace(stated, date_column=self.date, asset_column=self.asset, value_column=value)

    def table(self, rows: pa.Table) -> Table:
        """Rows whose dates have been read, as the reader takes them."""
        columns = [_numbers_or_text(rows[name].combine_chunks()) for name in self.read]
        dates, assets = (columns[self.read.index(name)] for name in (self.date, self.asset))

        def place(number: int) -> str:
            return f"the row of {assets[number].as_py()} on {dates[number].as_py()}"

        return Table([list(self.read)], columns, self.read.index(self.date), place)


def _numbers_or_text(column: pa.Array) -> pa.Array:
    kind = column.type
    is_known = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_date32(kind)
    return column if is_known else column.cast(pa.string())


# --- The unit is decided once for a large file, so its periods are checked for signs of another.


class Scale(NamedTuple):
    """Whether an excerpt's values have percent signs, and the typical size of its returns."""

    has_signs: bool
    size: float | None

    @classmethod
    def measure(cls, records: Records, kind: Kind | None) -> "Scale":
        size = None if kind == "prices" else typical_size(records.values)
        scale = cls(bool(records.signed), size)
        scale.check_signs(records)
        return scale

    def check_signs(self, records: Records) -> None:
        """A percent sign speaks for its whole column, which may come from files that differ."""
        differs = bool(records.signed) != self.has_signs and np.nan_to_num(records.values).any()
        if differs or records.has_bare_values:
            raise InputError(
                f"some values of {records.value_name!r} have a percent sign, and others have none."
                " Data that are too large to hold must be written in one way throughout."
            )

    def check_size(self, records: Records) -> None:
        """Refuse a year whose returns are of quite another size."""
        if not self.size:
            return
        years = records.days.astype("datetime64[Y]")
        for year in np.unique(years):
            values = records.values[years == year]
            times = typical_size(values) / self.size
            is_usual = 1 / MOST_TIMES < times < MOST_TIMES
            if not is_usual and np.count_nonzero(np.nan_to_num(values)) >= _FEWEST_VALUES:
                raise mixed_units(f"in {year}", times)


# --- Which dates and assets a long table has, and between which dates each asset has rows.


@dataclass(frozen=True)
class Factorized:
    """A column's distinct `values` in the order of its rows, and each row's place among them."""

    values: pa.Array
    codes: Matrix

    @classmethod
    def from_column(cls, column: pa.Array) -> "Factorized":
        if pa.types.is_dictionary(column.type):
            # A stored dictionary may have unused values, and any order.
            used = cls.from_column(column.indices)
            return cls(column.dictionary.take(used.values), used.codes)
        # Arrow is a third quicker where it need not give a code to nulls.
        encoded = column.dictionary_encode("encode" if column.null_count else "mask")
        return cls(encoded.dictionary, encoded.indices.to_numpy())

    def repeated(self, counts: Iterable[int]) -> "Factorized":
        return Factorized(self.values, np.repeat(self.codes, list(counts)))

    def extremes_by(self, groups: "Factorized") -> tuple[pa.Array, pa.Array]:
        """The least and the greatest value in each group of rows."""
        order = pc.sort_indices(self.values).to_numpy()
        ranks = np.argsort(order).astype(np.int32).take(self.codes)
        if (groups.codes[1:] >= groups.codes[:-1]).all():
            # Rows by group, as is usual, are several times quicker.
            starts = groups.codes.searchsorted(np.arange(len(groups.values), dtype=np.int32))
            least, greatest = np.minimum.reduceat(ranks, starts), np.maximum.reduceat(ranks, starts)
        else:
            least = np.full(len(groups.values), len(order), np.int32)
            greatest = np.zeros_like(least)
            np.minimum.at(least, groups.codes, ranks)
            np.maximum.at(greatest, groups.codes, ranks)
        return self.values.take(order[least]), self.values.take(order[greatest])


@dataclass(frozen=True)
class Coverage:
    """Distinct dates and assets as they are stored, with each asset's `least` and `greatest` date.

    Those are its first and its last only where the dates sort as days do, as 31/01/2020 does not.
    """

    dates: pa.Array
    assets: pa.Array
    least: pa.Array
    greatest: pa.Array

    def __post_init__(self) -> None:
        if len(self.dates) > _MOST_STAMPS:
            raise InputError("the data are intraday, with many times a day. Export daily closes.")

    @classmethod
    def from_rows(cls, dates: Factorized, assets: Factorized) -> "Coverage":
        return cls(dates.values, assets.values, *dates.extremes_by(assets))

    @classmethod
    def from_batch(cls, dates_and_assets: pa.RecordBatch) -> "Coverage":
        return cls.from_rows(*map(Factorized.from_column, dates_and_assets.columns))

    @classmethod
    def merged(cls, parts: Sequence["Coverage"]) -> "Coverage":
        assets = Factorized.from_column(joined([part.assets for part in parts] * 2))
        ends = joined([*(part.least for part in parts), *(part.greatest for part in parts)])
        dates = joined(part.dates for part in parts).unique()
        return cls(dates, assets.values, *Factorized.from_column(ends).extremes_by(assets))

    def is_within_limits(self) -> bool:
        return limits.is_within(len(self.dates), len(self.assets))

    def is_surely_over(self) -> bool:
        """One day may have several times or spellings, which only typed dates tell at once."""
        is_typed = pa.types.is_temporal(self.dates.type)
        days = self.dates.cast(pa.date32(), safe=False).unique() if is_typed else []
        return not limits.is_within(len(days), len(self.assets))


def joined(arrays: Iterable[pa.Array]) -> pa.Array:
    """One after another, in the widest of their types, since files may differ in that."""
    tables = [
        pa.table({"values": pa.chunked_array(list(alike))})
        for _, alike in groupby(arrays, lambda array: array.type)
    ]
    return pa.concat_tables(tables, promote_options="permissive")[0].combine_chunks()


# --- The one pass over all of a large file, which reads its footers, its dates and its assets.
#
# It opens the files one by one, since a dataset takes half as long again over many small ones.


@dataclass(frozen=True)
class FileScan:
    """All the files as a `dataset`, their `coverage`, and the dates in each group of files."""

    dataset: ParquetFiles
    coverage: Coverage
    dates_by_group: list[pa.Array]

    @classmethod
    def read(cls, paths: Sequence[str], head: ParquetFiles, columns: LongColumns) -> "FileScan":
        """`head` has the first of the files, in which the `columns` were found.

        An odd file is an error, and an `OverLimit` if the others alone are too large to hold.
        """
        names = [head.stored_name(name) for name in (columns.date, columns.asset)]
        head.check_types_agree(names)
        with head.damage_named():
            stamps = file_stamps(paths)
            parts = _scan_groups(group_files(paths, stamps), names, head)
            coverages = [part.coverage for part in parts if part.coverage]
            fault = next((part.fault for part in parts if part.fault), None)
            if fault and (head.is_cached_copy or not coverages):
                raise fault
            coverage = Coverage.merged(coverages)
        if fault:
            raise OverLimit(fault.message) if coverage.is_surely_over() else fault
        footers = [footer for part in parts for footer in part.footers]
        dataset = ParquetFiles.from_footers(footers, stamps, head.folder_columns)
        dates = [part.coverage.dates if part.coverage else pa.nulls(0) for part in parts]
        return cls(replace(dataset, is_cached_copy=head.is_cached_copy), coverage, dates)


def _scan_groups(
    groups: Sequence[FileGroup], names: list[str], head: ParquetFiles
) -> list["_GroupScan"]:
    with (
        track("Counting", sum(group.size for group in groups)) as advance,
        ThreadPoolExecutor(min(_MOST_THREADS, pa.cpu_count())) as threads,
    ):
        # Off the main thread, one huge file could not be interrupted.
        each = threads.map if len(groups) > 1 else map
        return list(each(lambda group: _GroupScan(names, head).read(group, advance), groups))


@dataclass
class _GroupScan:
    """What one group of files holds. The rows of small files wait, to be listed together."""

    names: list[str]
    head: ParquetFiles
    footers: list[Footer] = field(default_factory=list)
    coverage: Coverage | None = None
    fault: InputError | None = None
    waiting: list[tuple[str, pa.RecordBatch]] = field(default_factory=list)

    def read(self, group: FileGroup, advance: Callable[[int], object]) -> Self:
        rows, share = 0, group.size // len(group.paths)
        for path in group.paths:
            for batch in self._batches(path):
                self.waiting.append((path, batch))
                rows += len(batch)
                if rows >= _ROWS_A_BATCH:
                    self._list_waiting()
                    rows = 0
                advance(share * len(batch) // self.footers[-1].rows)
        if rows:
            self._list_waiting()
        return self

    @cached_property
    def _inside(self) -> dict[str, pa.DataType]:
        """The type of each column that is not a folder's."""
        names = (name for name in self.names if name not in self.head.folder_columns)
        return {name: self.head.schema.field(name).type for name in names}

    def _batches(self, path: str) -> Iterator[pa.RecordBatch]:
        texts = [name for name, kind in self._inside.items() if kind == pa.string()]
        try:
            with opened(path, texts) as (file, footer):
                self.footers.append(footer)
                if footer.rows:
                    self._check_like_the_head(footer)
                    columns = list(self._inside)
                    yield from file.iter_batches(_ROWS_A_BATCH, columns=columns, use_threads=False)
        except InputError as error:
            self.fault = self.fault or error

    def _check_like_the_head(self, footer: Footer) -> None:
        names = footer.schema.names
        if len(set(names)) < len(names):
            raise InputError(f"{printable(footer.path)} has two columns of one name. Remove one.")
        for name, usual in self._inside.items():
            if name not in names:
                raise missing_column(footer.path, name)
            own = footer.schema.field(name).type
            if _clash(own, usual):
                raise unlike_types(name, {self.head.paths[0]: usual, footer.path: own})

    def _list_waiting(self) -> None:
        latest = Coverage.from_rows(*map(self._factorized, self.names))
        self.coverage = Coverage.merged([self.coverage, latest]) if self.coverage else latest
        self.waiting.clear()

    def _factorized(self, name: str) -> Factorized:
        if name in self._inside:
            return Factorized.from_column(joined(batch[name] for _, batch in self.waiting))
        values = pa.array([partitions(path).get(name, "") for path, _ in self.waiting])
        return Factorized.from_column(values).repeated(len(batch) for _, batch in self.waiting)


@cache
def _clash(first: pa.DataType, second: pa.DataType) -> bool:
    return common_type((first, second)) is None


# --- The days and the assets of a long file, and which of its sample periods are within the limits.


@dataclass(frozen=True)
class DateAssetIndex:
    """Each date and asset as it is stored, with the day or the name that it stands for.

    The dates are read together, so that their order is the same in every sample period.
    `group_spans` has the first and the last day of each of the dataset's groups that has rows. A
    pick narrows `stored_assets` and their `names`, and leaves the `coverage` whole.
    """

    dataset: ParquetFiles
    columns: LongColumns
    coverage: Coverage
    days: Days
    stored_assets: pa.Array
    names: list[str]
    group_spans: list[tuple[FileGroup, np.datetime64, np.datetime64]]
    notes: list[Note]
    is_picked: bool = False

    @classmethod
    def from_scan(
        cls, scan: FileScan, columns: LongColumns, options: ReadOptions
    ) -> "DateAssetIndex":
        dataset, coverage = scan.dataset, scan.coverage
        dates, assets = coverage.dates, coverage.assets
        notes: list[Note] = []
        table = Table([[columns.date]], [dates], 0, str)
        if not pa.types.is_date32(dates.type) or dates.null_count:
            table = read_frame(dates.to_pandas().rename(columns.date), columns.options(options))[0]
        place = partial(_row_with, dataset, columns.date, dates, columns.asset)
        days = row_days(replace(table, place=place), options, notes).days
        place = partial(_row_with, dataset, columns.asset, assets, columns.date)
        one_day = pa.repeat(0, len(assets))
        table = Table([[columns.date, columns.asset]], [one_day, assets], 0, place)
        names, codes = name_assets("data", table, Layout([], asset_column=1), alone=True)
        group_spans = []
        for group, stored in zip(dataset.groups, scan.dates_by_group, strict=True):
            if len(stored):
                own = days[_places(stored, dates)]
                group_spans.append((group, own.min(), own.max()))
        names = [names[i] for i in codes[:, 0]]
        return cls(dataset, columns, coverage, days, assets, names, group_spans, notes)

    @property
    def assets(self) -> list[str]:
        return list(dict.fromkeys(self.names))

    def of_assets(self, names: Iterable[str]) -> "DateAssetIndex":
        kept = np.isin(self.names, list(names))
        return replace(
            self,
            stored_assets=self.stored_assets.filter(kept),
            names=list(compress(self.names, kept)),
            is_picked=True,
        )

    def within(self, window: Window) -> Flags:
        """Mark the stored dates of a sample period."""
        first, last = window.start or self.days.min(), window.end or self.days.max()
        return (self.days >= np.datetime64(first)) & (self.days <= np.datetime64(last))

    def rows(
        self, dates: Flags, columns: Iterable[str], doing: str = "Reading"
    ) -> Generator[pa.RecordBatch, None, None]:
        """The picked assets' rows on some of the stored dates, with days in the place of those."""
        name, days = self.columns.date, self.days[dates]
        wanted, as_days = self.coverage.dates.filter(dates), pa.array(days, pa.date32())
        # A range lets Arrow pass over row groups. Dates as text may put other days inside it.
        ends = pc.min_max(wanted)
        stored = pc.field(self.dataset.stored_name(name))
        where = (stored >= ends["min"]) & (stored <= ends["max"])
        if self.is_picked:
            where &= pc.field(self.dataset.stored_name(self.columns.asset)).isin(self.stored_assets)
        groups = self._groups_that_may_have(days, ends)
        for batch in self.dataset.batches(groups, list(columns), where, doing):
            places = pc.index_in(batch[name], wanted)
            place = batch.schema.get_field_index(name)
            dated = batch.set_column(place, name, as_days.take(places))
            yield dated.filter(places.is_valid()) if places.null_count else dated

    def _groups_that_may_have(self, days: Days, stored_ends: pa.StructScalar) -> list[FileGroup]:
        """Arrow would open every file to find that out, and a folder may have thousands."""
        start, end = days.min(), days.max()
        groups = [
            group for group, first, last in self.group_spans if first <= end and last >= start
        ]
        column, coverage = self.columns.asset, self.coverage
        if column not in self.dataset.folder_columns:
            return groups
        # As stored: in any order, a wanted date lies between both pairs of ends.
        has_begun = pc.less_equal(coverage.least, stored_ends["max"])
        goes_on = pc.greater_equal(coverage.greatest, stored_ends["min"])
        living = coverage.assets.filter(pc.and_(has_begun, goes_on)).to_pylist()
        wanted = set(living).intersection(self.stored_assets.to_pylist())
        narrowed = (
            FileGroup([path for path in paths if partitions(path).get(column, "") in wanted], size)
            for paths, size in groups
        )
        return [group for group in narrowed if group.paths]

    @cached_property
    def _lives(self) -> tuple[Days, Days]:
        """Each asset's first day and its last."""
        coverage, days = self.coverage, self.days
        in_stored_order = days[pc.sort_indices(coverage.dates).to_numpy()]
        if (in_stored_order[1:] < in_stored_order[:-1]).any():
            pair = (self.columns.date, self.columns.asset)
            batches = self.rows(self.within(Window()), pair, "Counting")
            coverage = Coverage.merged(list(map(Coverage.from_batch, batches)))
            days = coverage.dates.to_numpy(zero_copy_only=False)
        own = _places(self.stored_assets, coverage.assets)
        first, last = (_places(end, coverage.dates) for end in (coverage.least, coverage.greatest))
        return days[first[own]], days[last[own]]

    def shape(self, window: Window) -> tuple[int, int]:
        """How many days a sample period has, and how many assets live through any of them."""
        days = np.unique(self.days[self.within(window)])
        first, last = self._lives
        is_living = days.searchsorted(first) < days.searchsorted(last, side="right")
        return len(days), int(is_living.sum())

    def assets_reaching(self, window: Window) -> list[str]:
        """The assets whose rows begin by a period's end, and do not stop before its start."""
        days, (first, last) = self.days[self.within(window)], self._lives
        return list(compress(self.names, (first <= days.max()) & (last >= days.min())))

    def fits(self, window: Window, share: float = 1) -> bool:
        """Whether a period is within the limits, and has at most this share of the most values."""
        dates = self.within(window)
        days = np.unique(self.days[dates])

        def is_small(assets: int) -> bool:
            count = len(days)
            return limits.is_within(count, assets) and count * assets <= share * limits.MAX_VALUES

        # Most sample periods would fit with every asset, which may spare a pass over the file.
        if is_small(len(self.names)) or is_small(self.shape(window)[1]):
            return True
        # An asset that begins or ends in the period is there, but a reused ticker may be away.
        if share < 1 or not is_small(np.isin(self._lives, days).any(axis=0).sum()):
            return False
        batches = self.rows(dates, (self.columns.date, self.columns.asset), "Counting")
        return is_small(len({asset for rows in batches for asset in rows[1].unique().to_pylist()}))


def _row_with(dataset: ParquetFiles, name: str, values: pa.Array, other: str, number: int) -> str:
    """Say where one of a column's distinct values stands, by the `other` cell of its first row."""
    where = pc.field(dataset.stored_name(name)).isin(values[number : number + 1])
    with closing(dataset.batches(dataset.groups, [other, name], where, "Looking")) as stream:
        return next((f"the row whose {other} is {rows[0][0]}" for rows in stream), "a row")


def _places(values: pa.Array, among: pa.Array) -> Matrix:
    return pc.index_in(values.cast(among.type), among).to_numpy()
