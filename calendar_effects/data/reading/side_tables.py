"""Read the small tables that come beside a panel, such as labels and tickers, as rows of text."""

from calendar_effects.common.storage import PathLike
from calendar_effects.data.reading import sources
from calendar_effects.data.reading.delimited import read_rows
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.data.reading.table import Row


def rows_of_file(path: PathLike, options: ReadOptions) -> list[Row]:
    """The rows that are not blank, each with its line number."""
    name = sources.printable(path)
    for _, data in sources.unpack(name, sources.read_bytes(path), []):
        with blamed_on(name):
            return [row for row in read_rows(data, options) if any(row.cells)]
    return []
