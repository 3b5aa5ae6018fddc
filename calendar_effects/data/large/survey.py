"""The one pass over all of a large file, which reads its footers, its dates and its assets.

It opens the files one by one, since a dataset takes half as long again over many small ones.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Self

import pyarrow as pa

from calendar_effects.common.limits import OverLimit
from calendar_effects.common.progress import track
from calendar_effects.common.storage import file_stamps
from calendar_effects.data.large.columns import LongColumns
from calendar_effects.data.large.footers import (
    Footer,
    common_type,
    missing_column,
    opened,
    unlike_types,
)
from calendar_effects.data.large.listing import Coded, Listing, joined
from calendar_effects.data.large.store import Run, Store, runs_of
from calendar_effects.data.reading.sources import partitions, printable
from calendar_effects.errors import InputError

_ROWS_A_BATCH = 1 << 20
# More would only wait for the interpreter.
_MOST_THREADS = 4


@dataclass(frozen=True)
class Survey:
    """All the files as a `store`, their `listing`, and the dates in each of the store's runs."""

    store: Store
    listing: Listing
    dates_by_run: list[pa.Array]

    @classmethod
    def take(cls, paths: Sequence[str], head: Store, columns: LongColumns) -> "Survey":
        """`head` has the first of the files, in which the `columns` were found.

        An odd file is an error, and an `OverLimit` if the others alone are too large to hold.
        """
        names = [head.stored_name(name) for name in (columns.date, columns.asset)]
        head.check_types_agree(names)
        with head.damage_named():
            stamps = file_stamps(paths)
            parts = _survey_each(runs_of(paths, stamps), names, head)
            listings = [part.listing for part in parts if part.listing]
            fault = next((part.fault for part in parts if part.fault), None)
            if fault and (head.is_cached_copy or not listings):
                raise fault
            listing = Listing.merged(listings)
        if fault:
            raise OverLimit(fault.message) if listing.is_surely_over() else fault
        footers = [footer for part in parts for footer in part.footers]
        store = Store.from_footers(footers, stamps, head.folder_columns)
        dates = [part.listing.dates if part.listing else pa.nulls(0) for part in parts]
        return cls(replace(store, is_cached_copy=head.is_cached_copy), listing, dates)


def _survey_each(runs: Sequence[Run], names: list[str], head: Store) -> list["_RunSurvey"]:
    with (
        track("Counting", sum(run.size for run in runs)) as advance,
        ThreadPoolExecutor(min(_MOST_THREADS, pa.cpu_count())) as threads,
    ):
        # Off the main thread, one huge file could not be interrupted.
        each = threads.map if len(runs) > 1 else map
        return list(each(lambda run: _RunSurvey(names, head).read(run, advance), runs))


@dataclass
class _RunSurvey:
    """What one run of files holds. The rows of small files wait, to be listed together."""

    names: list[str]
    head: Store
    footers: list[Footer] = field(default_factory=list)
    listing: Listing | None = None
    fault: InputError | None = None
    waiting: list[tuple[str, pa.RecordBatch]] = field(default_factory=list)

    def read(self, run: Run, advance: Callable[[int], object]) -> Self:
        rows, share = 0, run.size // len(run.paths)
        for path in run.paths:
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
        latest = Listing.from_rows(*map(self._coded, self.names))
        self.listing = Listing.merged([self.listing, latest]) if self.listing else latest
        self.waiting.clear()

    def _coded(self, name: str) -> Coded:
        if name in self._inside:
            return Coded.from_column(joined(batch[name] for _, batch in self.waiting))
        values = pa.array([partitions(path).get(name, "") for path, _ in self.waiting])
        return Coded.from_column(values).repeated(len(batch) for _, batch in self.waiting)


@cache
def _clash(first: pa.DataType, second: pa.DataType) -> bool:
    return common_type((first, second)) is None
