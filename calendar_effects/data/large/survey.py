"""The one pass over all of a large file, which reads its footers, its dates and its assets.

It opens the files one by one, since a dataset takes half as long again over many small ones.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Self

import pyarrow as pa

from calendar_effects.common.progress import track
from calendar_effects.common.storage import file_stamps
from calendar_effects.data.large.columns import LongColumns
from calendar_effects.data.large.listing import Coded, Listing, joined
from calendar_effects.data.large.store import Footer, Run, Store, lacks, opened, runs_of
from calendar_effects.data.reading.sources import partitions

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
        """`head` has the first of the files, in which the `columns` were found."""
        names = [head.stored_name(name) for name in (columns.date, columns.asset)]
        with head.damage_named():
            stamps = file_stamps(paths)
            looks = _look_at_each(runs_of(paths, stamps), names, head)
            listing = Listing.merged([listing for look in looks for listing in look.listings])
        footers = [footer for look in looks for footer in look.footers]
        store = Store.from_footers(footers, stamps, head.folder_columns)
        dates = [look.listings[0].dates if look.listings else pa.nulls(0) for look in looks]
        return cls(replace(store, is_cached_copy=head.is_cached_copy), listing, dates)


def _look_at_each(runs: Sequence[Run], names: list[str], head: Store) -> list["_Look"]:
    with (
        track("Counting", sum(run.size for run in runs)) as advance,
        ThreadPoolExecutor(min(_MOST_THREADS, pa.cpu_count())) as threads,
    ):
        # Off the main thread, one huge file could not be interrupted.
        each = threads.map if len(runs) > 1 else map
        return list(each(lambda run: _Look(names, head).at(run, advance), runs))


@dataclass
class _Look:
    """What one run of files holds: their footers, and one listing unless they have no rows.

    The rows of small files wait, to be listed together.
    """

    names: list[str]
    head: Store
    footers: list[Footer] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    waiting: list[tuple[str, pa.RecordBatch]] = field(default_factory=list)

    def at(self, run: Run, advance: Callable[[int], object]) -> Self:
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

    def _batches(self, path: str) -> Iterator[pa.RecordBatch]:
        inside = [name for name in self.names if name not in self.head.folder_columns]
        texts = [name for name in inside if self.head.schema.field(name).type == pa.string()]
        with opened(path, texts) as (file, footer):
            self.footers.append(footer)
            if not footer.rows:
                return
            for name in inside:
                if footer.schema.get_field_index(name) < 0:
                    raise lacks(path, name)
            yield from file.iter_batches(_ROWS_A_BATCH, columns=inside, use_threads=False)

    def _list_waiting(self) -> None:
        latest = Listing.from_rows(*map(self._coded, self.names))
        self.listings = [Listing.merged([*self.listings, latest])]
        self.waiting.clear()

    def _coded(self, name: str) -> Coded:
        if name not in self.head.folder_columns:
            return Coded.from_column(joined(batch[name] for _, batch in self.waiting))
        values = pa.array([partitions(path).get(name, "") for path, _ in self.waiting])
        return Coded.from_column(values).repeated(len(batch) for _, batch in self.waiting)
