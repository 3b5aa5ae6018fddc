"""Read the small tables that come beside a panel, such as labels and segments."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calendar_effects.common.files import PathLike
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.errors import InputError
from calendar_effects.readers.dates import is_date, is_month, is_six_digits, read_dates, read_months
from calendar_effects.readers.delimited import read_rows
from calendar_effects.readers.files import printable, read_bytes, unpack, unread_binary
from calendar_effects.readers.frames import (
    MARKS,
    is_saved_frame,
    read_saved_frame,
    read_sheets,
    rows_of_frame,
)
from calendar_effects.readers.layouts import named_column
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.read import errors_named
from calendar_effects.readers.tables import Fitness, Row, with_joined_dates
from calendar_effects.readers.vocabulary import (
    CYCLE_NAMES,
    columns_named,
    find_column,
    meaning,
    role_of,
)

# --- Read the small tables that come beside a panel, such as labels and tickers, as rows of text.


Part = tuple[list[Row], list[Note]]
# A sheet of remarks may hold one date or one ticker.
_FEWEST_FITTING_ROWS = 2
# Among words, `NA` may be North America and `A` a rating, so few cells count as gaps.
_GAP = re.compile(r"#(N/A|[A-Z/0]+[!?]).*|(?i:n/a|nan|null|<na>)")


def group_name(cell: str) -> str:
    """A cell as the name of a group: in one Unicode form, and empty if it stands for a gap."""
    return "" if _GAP.fullmatch(cell) else unicodedata.normalize("NFC", cell)


def read_side_table(path: PathLike, options: ReadOptions, fitness: Fitness) -> Part:
    """The rows that are not blank, and notes. Of several sheets, the first that fits is read."""
    name = printable(path)
    files = list(unpack(name, read_bytes(path), []))
    if len(files) > 1:
        inside = examples([inner.removeprefix(f"{name}/") for inner, _ in files])
        raise InputError(f"{name}: the archive holds several tables ({inside}). Give one of them.")
    best: Part = [], []
    most = -1
    with errors_named(name):
        for all_rows, notes in _parts(files[0][1], options, fitness) if files else ():
            rows = [row for row in all_rows if any(row.cells)]
            fitting = fitness(rows)
            if fitting > most:
                best, most = (rows, notes), fitting
            if most >= _FEWEST_FITTING_ROWS:
                break
    return best


def _parts(data: bytes, options: ReadOptions, fitness: Fitness) -> Iterator[Part]:
    cause = unread_binary(data)
    if cause:
        raise InputError(cause)
    if is_saved_frame(data):
        frame, notes = read_saved_frame(data, options)
        yield rows_of_frame(frame), notes
    elif data.startswith(MARKS):
        yield from read_sheets(data, options)
    else:
        yield read_rows(data, options, fitness)


# --- Find a list of dates among rows of text. Unlike a table of prices, it need hold no number.


_ROWS_TO_JUDGE = 200
# The first part of "Jan 29, 2020" would pass for January 1929.
_DAY_CUT_AT_ITS_COMMA = re.compile(r"[^\W\d]{3}\.? \d\d?, ?(18|19|20)\d\d\b")
_MOST_ROWS_OF_UNITS = 2
_LONGEST_DATE = 20


@dataclass(frozen=True)
class DatedRows:
    """Rows that each have a date. A column without a header is named by its number."""

    names: list[str]
    rows: list[Row]
    date_column: int
    notes: list[Note]

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def other_columns(self) -> list[int]:
        """The columns beside the dates that are not empty."""
        return [i for i in range(len(self.names)) if i != self.date_column and any(self.cells(i))]

    def holds_dates(self, column: int) -> bool:
        return all(map(is_date, filter(None, self.cells(column))))


def count_dated(rows: list[Row]) -> int:
    """How many of the first rows have a date or a month."""
    rows = rows[:_ROWS_TO_JUDGE]
    rows = with_month_ends(rows) or with_joined_dates(rows)
    named = {i for row in rows for i, cell in enumerate(row.cells) if meaning(cell)[0] == "date"}
    return sum(any(is_date(cell, i in named) for i, cell in enumerate(row.cells)) for row in rows)


def with_month_ends(rows: list[Row]) -> list[Row] | None:
    """The same rows with each month's last day for the month, or None unless they name months."""
    rows = with_joined_dates(rows)
    if any(is_date(cell) for row in rows for cell in row.cells):
        return None
    if any(_DAY_CUT_AT_ITS_COMMA.search(",".join(row.cells)) for row in rows):
        return None
    for column in range(max((len(row.cells) for row in rows), default=0)):
        cells = [row.cell(column) for row in rows if any(map(str.isdigit, row.cell(column)))]
        months = [cell for cell in cells if is_month(cell, named=False)]
        # Beside 200315, 200103 is a day.
        are_days = any(is_six_digits(cell) and not is_month(cell) for cell in cells)
        if months and 2 * len(months) >= len(cells) and not are_days:
            days = read_months(months, str, every_month=False)
            ends = dict(zip(months, map(str, days), strict=True))
            return [Row(row.line, [ends.get(cell, cell) for cell in row.cells]) for row in rows]
    return None


def find_dated_rows(rows: list[Row], date_name: str | None) -> DatedRows | None:
    """The rows between the header and the footer, or None if no row has a date."""
    rows = rows if date_name else with_joined_dates(rows)
    found = _date_column(rows[:_ROWS_TO_JUDGE], date_name)
    if found is None:
        return None
    column, header_row = found
    named = header_row is not None or bool(date_name)
    below = 0 if header_row is None else header_row + 1
    # A mistyped date counts here, so that it is refused later and never taken for a title.
    dated = [n for n in range(below, len(rows)) if _may_be_dated(rows[n], column, named)]
    if not dated:
        return None
    if header_row is None and dated[0] and any(rows[dated[0] - 1].cells[1:]):
        header_row = dated[0] - 1
    header = Row(0, []) if header_row is None else rows[header_row]
    body = [
        row
        for row in rows[dated[0] : dated[-1] + 1]
        if row.cells != header.cells and not row.cells[0].startswith("#")
    ]
    used = {header.line, *(row.line for row in body)}
    # A list from Python has only a stand-in for its header.
    passed_over = [repr(row.text) for row in rows if row.line not in used and row.cells != ["0"]]
    like_labels = any(row.line not in used and any(row.cells[1:]) for row in rows[dated[0] :])
    what = "Rows without a date, passed over"
    notes = listing("text_rows", what, passed_over, warning=like_labels)
    width = max(len(row.cells) for row in (header, *body))
    _check_unshifted(header, body)
    names = [header.cell(i) or f"column {i + 1}" for i in range(width)]
    return DatedRows(names, body, column, notes)


def _may_be_dated(row: Row, column: int, named: bool) -> bool:
    cell = row.cell(column)
    digits = sum(map(str.isdigit, cell))
    has_more = sum(map(bool, row.cells)) > 1
    mistyped = digits > len("2020") and (
        2 * digits > len(cell) or (has_more and len(cell) < _LONGEST_DATE)
    )
    return is_date(cell, named) or mistyped


def _check_unshifted(header: Row, body: list[Row]) -> None:
    for row in body if len(header.cells) > 1 else ():
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the header has "
                f"{len(header.cells)}. A separator inside a value needs quotes round it."
            )


def _date_column(head: list[Row], date_name: str | None) -> tuple[int, int | None] | None:
    """The column of dates, and the row that names it if one does."""
    if date_name:
        return _stated_column(head, date_name)
    for number, row in enumerate(head):
        named = sorted(
            (meaning(c)[1], i) for i, c in enumerate(row.cells) if meaning(c)[0] == "date"
        )
        # A title such as `Date: 2024-01-05` has a date of its own, as no header has.
        for _, column in () if any(map(is_date, row.cells)) else named:
            below = head[number + 1 : number + 2 + _MOST_ROWS_OF_UNITS]
            if any(_may_be_dated(other, column, named=True) for other in below):
                return column, number
    counts = Counter(i for row in head for i, cell in enumerate(row.cells) if is_date(cell))
    if not counts:
        return None
    cycles = {i for row in head for i in columns_named(row.cells, CYCLE_NAMES)}
    first, *rivals = sorted(
        (i for i, count in counts.items() if 2 * count > max(counts.values())),
        key=lambda i: (i in cycles, i),
    )
    dated = [row for row in head if is_date(row.cell(first))]
    if any(row.cell(i) != row.cell(first) for i in set(rivals) - cycles for row in dated):
        raise InputError(
            Message("several columns hold dates. Say which are meant with {--date-column}.")
        )
    return first, None


def _stated_column(head: list[Row], date_name: str) -> tuple[int, int | None]:
    for number, row in enumerate(head):
        column = find_column(row.cells, date_name)
        if column is not None:
            by_number = find_column([""] * len(row.cells), date_name) == column
            return column, None if by_number else number
    raise InputError(Message("no column is named {name!r}. Check {--date-column}.", name=date_name))


# --- Of the dated rows that describe each asset, find those that stood on a given day.


# A first row may follow the day by a weekend and some holidays.
_GRACE = np.timedelta64(7, "D")
_END_DATE = re.compile(r"(?i)end|thru|through|until|(?<![a-z])to(?![a-z])")


def rows_in_force(
    found: dict[str, list[Row]], names: list[str], options: ReadOptions, as_of: np.datetime64
) -> tuple[dict[str, list[Row]], list[Note]]:
    """Each asset's latest rows up to a day, or else its earliest. Undated rows all stay."""
    rows = [row for own in found.values() for row in own]
    column = _effective_date_column(names, rows, options.date_column)
    if column is None:
        return found, []
    lines = {row.cell(column): row.line for row in rows}
    texts = list(lines)

    def place(number: int) -> str:
        return f"line {lines[texts[number]]}"

    notes: list[Note] = []
    if all(map(is_month, texts)):
        days = read_months(texts, place, every_month=False)
    else:
        days, notes = read_dates(texts, options, place, daily=False)
    day_by_text = dict(zip(texts, days, strict=True))
    in_force, late = {}, []
    for asset, own in found.items():
        dated = [day_by_text[row.cell(column)] for row in own]
        chosen = max((day for day in dated if day <= as_of), default=min(dated))
        in_force[asset] = [row for row, day in zip(own, dated, strict=True) if day == chosen]
        if chosen > as_of + _GRACE:
            late.append(asset)
    message = f"Each asset's segment is the one that stood on {as_of}, by {names[column]!r}."
    what = "Assets with no segment by then, given their first, which was not yet known"
    notes += [Note("as_of", message), *listing("known_later", what, late, warning=True)]
    return in_force, notes


def is_dated(cell: str) -> bool:
    """Whether a cell is a day or a month, whatever its column's name. Six digits may be a code."""
    return is_date(cell) or (is_month(cell, named=False) and not is_six_digits(cell))


def _effective_date_column(names: list[str], rows: list[Row], stated: str | None) -> int | None:
    """The column that says from when a row holds. A listing date has fewer distinct values."""
    if stated:
        return named_column(names, stated, Flag("date_column"))
    candidates = [
        i
        for i, name in enumerate(names)
        if role_of(name) == "date"
        or (not _END_DATE.search(name) and all(is_dated(row.cell(i)) for row in rows))
    ]

    def fitness(column: int) -> tuple[bool, int]:
        return role_of(names[column]) == "date", len({row.cell(column) for row in rows})

    return max(candidates, key=fitness, default=None)
