"""A large file as the reader understands it, decided once so that every window is read alike."""

from contextlib import closing
from dataclasses import asdict, dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common import limits
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note
from calendar_effects.common.window import Window
from calendar_effects.data.large.census import Census
from calendar_effects.data.large.units import Scale
from calendar_effects.data.reading import numbers
from calendar_effects.data.reading.cells import find_layout, read_records
from calendar_effects.data.reading.layout import holds_numbers
from calendar_effects.data.reading.merge import merge
from calendar_effects.data.reading.options import Kind, ReadOptions
from calendar_effects.data.reading.quotes import Dividends, Quotes, Reading
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import (
    DELISTING_RETURNS,
    VALUE_ROLES,
    name_key,
    role_of,
)
from calendar_effects.errors import InputError

# The file is judged on a stretch from each third of its dates, long enough to hold a dividend.
_STRETCHES, _DAYS_A_STRETCH, _ASSETS_A_STRETCH = 3, 250, 50
_NOTES_ON_THE_FILE = ("kind", "monthly", "month_dating", "unadjusted", "ignored_columns")


@dataclass(frozen=True)
class LargeFile:
    """A census, and what its values are. `notes` hold for the whole file."""

    census: Census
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
    def understand(cls, census: Census, stated: ReadOptions) -> "LargeFile":
        census.store.check_all_have((census.columns.date, census.columns.asset))
        rows, options = _specimen(census), census.columns.options(stated)
        rows = _with_better_values(rows, census, options)
        value = _value_name(rows, census, options)
        columns = census.columns.with_value(value)
        census.store.check_all_have(columns.read)
        table = columns.table(rows)
        cells = table.columns[columns.read.index(value)]
        others = (c for i, c in enumerate(table.columns) if i != table.date_column)
        options = replace(
            options, decimal=stated.decimal or numbers.decimal_mark(cells, others, "")
        )
        if options.decimal == ",":
            # Numbers that are turned into text get a point.
            census.store.check_types_agree(columns.read)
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
            replace(census, columns=columns),
            options,
            reading,
            kind,
            records.is_log,
            records.is_restated,
            Scale.measure(records, kind),
            quotes.frequency,
            quotes.dividends,
            (*own, *columns.notes, *census.notes),
        )

    def quotes(self, window: Window) -> tuple[Quotes, list[Note]] | None:
        """The quotes of a window with the notes on its rows, or None if it has no value."""
        census, columns = self.census, self.census.columns
        dates = census.within(window)
        batches = list(census.rows(dates, columns.read)) if dates.any() else []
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
        is_most = 2 * len(census.names) > len(census.listing.assets)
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
        keys = DELISTING_RETURNS.get(name_key(self.census.columns.value), ())
        named = zip(table.header[0], table.columns, strict=True)
        cells = [column for name, column in named if name_key(name) in keys]
        return not self.options.value_column and any(map(holds_numbers, cells))


def _value_name(rows: pa.Table, census: Census, options: ReadOptions) -> str:
    table = census.columns.table(rows)
    return table.header[0][find_layout(table, options).values[0]]


def _with_better_values(rows: pa.Table, census: Census, options: ReadOptions) -> pa.Table:
    """Add rows of the columns that the reader prefers, where the specimen missed their values."""
    columns = census.columns
    role = role_of(_value_name(rows, census, options))
    if options.value_column or role not in VALUE_ROLES:
        return rows
    better = VALUE_ROLES[: VALUE_ROLES.index(role)]
    for name in (name for name in columns.read if role_of(name) in better):
        with closing(census.rows(census.within(Window()), columns.read, "Looking")) as stream:
            found = next((batch for batch in stream if holds_numbers(batch[name])), None)
        if found is not None:
            filled = found.filter(found[name].is_valid())[: _DAYS_A_STRETCH * _ASSETS_A_STRETCH]
            few = filled[columns.asset].unique()[: _assets_a_stretch()]
            more = pa.Table.from_batches([filled]).filter(pc.field(columns.asset).isin(few))
            more = _set_apart(more, columns.asset, f"with {name}")
            rows = pa.concat_tables([rows, more])
    return rows


def _assets_a_stretch() -> int:
    """So few that the specimen is within the limit, even with one more stretch."""
    room = limits.MAX_VALUES // ((_STRETCHES + 1) ** 2 * _DAYS_A_STRETCH)
    return min(_ASSETS_A_STRETCH, max(1, room))


def _specimen(census: Census) -> pa.Table:
    """Some assets' rows over stretches of consecutive days, however the file is sorted."""
    count = min(_assets_a_stretch(), len(census.names))
    tables = []
    for part in np.array_split(np.unique(census.days), _STRETCHES):
        days = part[max(0, len(part) - _DAYS_A_STRETCH) // 2 :][:_DAYS_A_STRETCH]
        if len(days):
            rows = _fullest_assets(census, days, count)
            tables.append(_set_apart(rows, census.columns.asset, f"from {days[0]}"))
    return pa.concat_tables(tables)


def _set_apart(rows: pa.Table, column: str, suffix: str) -> pa.Table:
    """Rename the assets, or the leap between two stretches would pass for a split or a dividend."""
    names = pc.binary_join_element_wise(rows[column].cast(pa.string()), suffix, " ")
    return rows.set_column(rows.schema.get_field_index(column), column, names)


def _fullest_assets(census: Census, days: np.ndarray, count: int) -> pa.Table:
    """Read only until so many assets have rows on all the days."""
    columns = census.columns
    batches, held = [], np.zeros(len(census.names), dtype=int)
    with closing(census.rows(np.isin(census.days, days), columns.read, "Looking")) as stream:
        for batch in stream:
            batches.append(batch)
            assets = pc.index_in(batch[columns.asset], census.stored_assets).to_numpy()
            held += np.bincount(assets, minlength=len(held))
            if np.count_nonzero(held >= len(days)) >= count:
                break
    if not batches:
        raise InputError("it changed while it was being read. Try again.")
    fullest = census.stored_assets.take(np.argsort(-held, kind="stable")[:count])
    return pa.Table.from_batches(batches).filter(pc.field(columns.asset).isin(fullest))
