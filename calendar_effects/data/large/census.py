"""The days and the assets of a long file, and which of its windows are within the limits."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common import limits
from calendar_effects.common.dates import Days
from calendar_effects.common.notes import Note
from calendar_effects.common.window import Window
from calendar_effects.data.large.columns import LongColumns
from calendar_effects.data.large.listing import Listing
from calendar_effects.data.large.store import Run, Store
from calendar_effects.data.large.survey import Survey
from calendar_effects.data.reading.frames import read_frame
from calendar_effects.data.reading.layout import Layout
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.quotes import Flags, Matrix
from calendar_effects.data.reading.row_days import row_days
from calendar_effects.data.reading.securities import name_assets
from calendar_effects.data.reading.sources import partitions
from calendar_effects.data.reading.table import Table


@dataclass(frozen=True)
class Census:
    """Each date and asset as it is stored, with the day or the name that it stands for.

    The dates are read together, so that their order is the same in every window. `run_spans` has
    the first and the last day of each of the store's runs that has rows. A pick narrows
    `stored_assets` and their `names`, and leaves the `listing` whole.
    """

    store: Store
    columns: LongColumns
    listing: Listing
    days: Days
    stored_assets: pa.Array
    names: list[str]
    run_spans: list[tuple[Run, np.datetime64, np.datetime64]]
    notes: list[Note]
    is_picked: bool = False

    @classmethod
    def take(cls, survey: Survey, columns: LongColumns, options: ReadOptions) -> "Census":
        store, listing = survey.store, survey.listing
        dates, assets = listing.dates, listing.assets
        notes: list[Note] = []
        table = Table([[columns.date]], [dates], 0, str)
        if not pa.types.is_date32(dates.type) or dates.null_count:
            table = read_frame(dates.to_pandas().rename(columns.date), columns.options(options))[0]
        place = partial(_row_with, store, columns.date, dates, columns.asset)
        days = row_days(replace(table, place=place), options, notes).days
        place = partial(_row_with, store, columns.asset, assets, columns.date)
        one_day = pa.repeat(0, len(assets))
        table = Table([[columns.date, columns.asset]], [one_day, assets], 0, place)
        names, codes = name_assets("data", table, Layout([], asset_column=1), alone=True)
        run_spans = []
        for run, stored in zip(store.runs, survey.dates_by_run, strict=True):
            if len(stored):
                own = days[_places(stored, dates)]
                run_spans.append((run, own.min(), own.max()))
        names = [names[i] for i in codes[:, 0]]
        return cls(store, columns, listing, days, assets, names, run_spans, notes)

    @property
    def assets(self) -> list[str]:
        return list(dict.fromkeys(self.names))

    def of_assets(self, names: Iterable[str]) -> "Census":
        kept = np.isin(self.names, list(names))
        return replace(
            self,
            stored_assets=self.stored_assets.filter(kept),
            names=[name for name, is_kept in zip(self.names, kept, strict=True) if is_kept],
            is_picked=True,
        )

    def within(self, window: Window) -> Flags:
        """Mark the stored dates of a window."""
        first, last = window.start or self.days.min(), window.end or self.days.max()
        return (self.days >= np.datetime64(first)) & (self.days <= np.datetime64(last))

    def rows(
        self, dates: Flags, columns: Iterable[str], doing: str = "Reading"
    ) -> Generator[pa.RecordBatch, None, None]:
        """The picked assets' rows on some of the stored dates, with days in the place of those."""
        name, days = self.columns.date, self.days[dates]
        wanted, as_days = self.listing.dates.filter(dates), pa.array(days, pa.date32())
        # A range lets Arrow pass over row groups. Dates as text may put other days inside it.
        ends = pc.min_max(wanted)
        stored = pc.field(self.store.stored_name(name))
        where = (stored >= ends["min"]) & (stored <= ends["max"])
        if self.is_picked:
            where &= pc.field(self.store.stored_name(self.columns.asset)).isin(self.stored_assets)
        runs = self._runs_that_may_have(days, ends)
        for batch in self.store.batches(runs, list(columns), where, doing):
            places = pc.index_in(batch[name], wanted)
            place = batch.schema.get_field_index(name)
            dated = batch.set_column(place, name, as_days.take(places))
            yield dated.filter(places.is_valid()) if places.null_count else dated

    def _runs_that_may_have(self, days: Days, stored_ends: pa.StructScalar) -> list[Run]:
        """Arrow would open every file to find that out, and a folder may have thousands."""
        start, end = days.min(), days.max()
        runs = [run for run, first, last in self.run_spans if first <= end and last >= start]
        column, listing = self.columns.asset, self.listing
        if column not in self.store.folder_columns:
            return runs
        # As stored: in any order, a wanted date lies between both pairs of ends.
        has_begun = pc.less_equal(listing.least, stored_ends["max"])
        goes_on = pc.greater_equal(listing.greatest, stored_ends["min"])
        living = listing.assets.filter(pc.and_(has_begun, goes_on)).to_pylist()
        wanted = set(living).intersection(self.stored_assets.to_pylist())
        narrowed = (
            Run([path for path in paths if partitions(path).get(column, "") in wanted], size)
            for paths, size in runs
        )
        return [run for run in narrowed if run.paths]

    @cached_property
    def _lives(self) -> tuple[Days, Days]:
        """Each asset's first day and its last."""
        listing, days = self.listing, self.days
        in_stored_order = days[pc.sort_indices(listing.dates).to_numpy()]
        if (in_stored_order[1:] < in_stored_order[:-1]).any():
            pair = (self.columns.date, self.columns.asset)
            batches = self.rows(self.within(Window()), pair, "Counting")
            listing = Listing.merged(list(map(Listing.from_batch, batches)))
            days = listing.dates.to_numpy(zero_copy_only=False)
        own = _places(self.stored_assets, listing.assets)
        first, last = (_places(end, listing.dates) for end in (listing.least, listing.greatest))
        return days[first[own]], days[last[own]]

    def shape(self, window: Window) -> tuple[int, int]:
        """How many days a window has, and how many assets live through any of them."""
        days = np.unique(self.days[self.within(window)])
        first, last = self._lives
        is_living = days.searchsorted(first) < days.searchsorted(last, side="right")
        return len(days), int(is_living.sum())

    def assets_reaching(self, window: Window) -> list[str]:
        """The assets whose rows begin by a window's end, and do not stop before its start."""
        days, (first, last) = self.days[self.within(window)], self._lives
        return list(compress(self.names, (first <= days.max()) & (last >= days.min())))

    def fits(self, window: Window, share: float = 1) -> bool:
        """Whether a window is within the limits, and has at most this share of the most values."""
        dates = self.within(window)
        days = np.unique(self.days[dates])

        def is_small(assets: int) -> bool:
            count = len(days)
            return limits.is_within(count, assets) and count * assets <= share * limits.MAX_VALUES

        # Most windows would fit with every asset, which may spare a pass over the file.
        if is_small(len(self.names)) or is_small(self.shape(window)[1]):
            return True
        # An asset that begins or ends in the window is there, but a reused ticker may be away.
        if share < 1 or not is_small(np.isin(self._lives, days).any(axis=0).sum()):
            return False
        batches = self.rows(dates, (self.columns.date, self.columns.asset), "Counting")
        return is_small(len({asset for rows in batches for asset in rows[1].unique().to_pylist()}))


def _row_with(store: Store, name: str, values: pa.Array, other: str, number: int) -> str:
    """Say where one of a column's distinct values stands, by the `other` cell of its first row."""
    where = pc.field(store.stored_name(name)).isin(values[number : number + 1])
    with closing(store.batches(store.runs, [other, name], where, "Looking")) as stream:
        return next((f"the row whose {other} is {rows[0][0]}" for rows in stream), "a row")


def _places(values: pa.Array, among: pa.Array) -> Matrix:
    return pc.index_in(values.cast(among.type), among).to_numpy()
