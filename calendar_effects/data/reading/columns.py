"""Read the columns of a table as numbers, with a row for each of its rows."""

from dataclasses import dataclass

from calendar_effects.data.reading import numbers
from calendar_effects.data.reading.layout import Layout
from calendar_effects.data.reading.quotes import Matrix
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import CURRENCY_COLUMNS


@dataclass(frozen=True)
class Columns:
    """The columns beside a layout's values. `mark` is the table's decimal mark."""

    table: Table
    layout: Layout
    mark: str

    def has(self, *roles: str) -> bool:
        return all(role in self.layout.beside for role in roles)

    def beside(self, role: str) -> Matrix:
        """The values in this role, in the shape of the layout's own. They may be read-only."""
        found = self.layout.beside[role]
        cells = numbers.join([self.table.columns[i] for i in found], self.mark)
        if role == "volume":
            return numbers.read_volumes(cells).reshape(len(found), -1).T
        return numbers.read_numbers(cells, self.mark).values.reshape(len(found), -1).T

    def currencies(self) -> Matrix | None:
        """A number for each row's currency, or -1 where it is blank, if the table has several."""
        name = self.first_of(CURRENCY_COLUMNS)
        if name is None:
            return None
        encoded = self.table.columns[self.layout.by_name[name]].dictionary_encode()
        return encoded.indices.fill_null(-1).to_numpy() if len(encoded.dictionary) > 1 else None

    def name_of(self, role: str) -> str:
        """The key of the name of the columns in this role, or "" if there are none."""
        columns = self.layout.beside.get(role, ())
        return next((key for key, i in self.layout.by_name.items() if i in columns), "")

    def first_of(self, keys: tuple[str, ...]) -> str | None:
        """The first of these that names a column, where there is one column of values."""
        found = (key for key in keys if key in self.layout.by_name)
        return next(found, None) if len(self.layout.values) == 1 else None

    def named(self, key: str) -> Matrix:
        """The one column whose name has this key."""
        return numbers.read_numbers(self.table.columns[self.layout.by_name[key]], self.mark).values
