"""Which columns of a long table the reader would use."""

from dataclasses import dataclass, replace

import pyarrow as pa

from calendar_effects.common.notes import Note
from calendar_effects.data.reading import vocabulary
from calendar_effects.data.reading.cells import find_layout
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import VALUE_ROLES, name_key, role_of
from calendar_effects.errors import InputError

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
