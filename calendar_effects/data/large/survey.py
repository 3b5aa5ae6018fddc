"""The one pass over all of a large file, which reads its footers, its dates and its assets.

It opens the files one by one, since a dataset takes half as long again over many small ones.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import pyarrow as pa

from calendar_effects.common.progress import track
from calendar_effects.common.storage import file_stamps
from calendar_effects.data.large.columns import LongColumns
from calendar_effects.data.large.listing import Coded, Listing, joined
from calendar_effects.data.large.store import Footer, Run, Store, lacks, opened, plain_type, runs_of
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
            runs = runs_of(paths, stamps)
            threads = ThreadPoolExecutor(min(_MOST_THREADS, pa.cpu_count()))
            with track("Counting", sum(run.size for run in runs)) as advance:
                look = partial(_Look.at, names=names, head=head, advance=advance)
                try:
                    # Off the main thread, one huge file could not be interrupted.
                    looks = list((threads.map if len(runs) > 1 else map)(look, runs))
                finally:
                    threads.shutdown(cancel_futures=True)
            footers = [footer for look in looks for footer in look.footers]
            store = Store.from_footers(footers, stamps, head.folder_columns)
            store = replace(store, is_cached_copy=head.is_cached_copy)
            listings = (look.listing for look in looks if look.listing)
            dates = [look.listing.dates if look.listing else pa.nulls(0) for look in looks]
            return cls(store, reduce(Listing.followed_by, listings), dates)


@dataclass
class _Look:
    """What one run of files holds. The rows of small files wait, to be listed together."""

    names: list[str]
    folder_columns: tuple[str, ...]
    footers: list[Footer] = field(default_factory=list)
    listing: Listing | None = None
    waiting: list[tuple[str, pa.RecordBatch]] = field(default_factory=list)

    @classmethod
    def at(
        cls, run: Run, names: list[str], head: Store, advance: Callable[[int], object]
    ) -> "_Look":
        look, rows = cls(names, head.folder_columns), 0
        for path in run.paths:
            for batch in look._batches(path):
                look.waiting.append((path, batch))
                rows += batch.num_rows
                if rows >= _ROWS_A_BATCH:
                    look._list_waiting()
                    rows = 0
                if len(run.paths) == 1:
                    advance(run.size * batch.num_rows // look.footers[0].rows)
        if rows:
            look._list_waiting()
        if len(run.paths) > 1:
            advance(run.size)
        return look

    def _batches(self, path: str) -> Iterator[pa.RecordBatch]:
        inside = [name for name in self.names if name not in self.folder_columns]
        with opened(path) as (file, footer):
            self.footers.append(footer)
            if not footer.rows:
                return
            for name in inside:
                if footer.schema.get_field_index(name) < 0:
                    raise lacks(path, name)
            yield from file.iter_batches(_ROWS_A_BATCH, columns=inside, use_threads=False)

    def _list_waiting(self) -> None:
        listing = Listing.from_rows(*map(self._coded, self.names))
        self.listing = self.listing.followed_by(listing) if self.listing else listing
        self.waiting.clear()

    def _coded(self, name: str) -> Coded:
        if name not in self.folder_columns:
            return Coded.from_column(joined(_plain(batch[name]) for _, batch in self.waiting))
        values = pa.array([partitions(path).get(name, "") for path, _ in self.waiting])
        return Coded.from_column(values).repeated(len(batch) for _, batch in self.waiting)


def _plain(column: pa.Array) -> pa.Array:
    kind = plain_type(column.type)
    return column if kind == column.type else column.cast(kind)
