"""The files that come beside a panel, such as labels and factors: their flags and their rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from calendar_effects.common.files import PathLike
from calendar_effects.common.messages import Flag, Message, options_in, with_flags_changed
from calendar_effects.common.notes import Note, listing, prefixed
from calendar_effects.common.options import BY_KEYWORD
from calendar_effects.common.text import examples, in_words
from calendar_effects.data.panel import PanelSource
from calendar_effects.errors import InputError
from calendar_effects.readers.dates import is_date, is_month, is_six_digits, read_months
from calendar_effects.readers.delimited import read_rows
from calendar_effects.readers.files import printable, read_bytes, unpack, unread_binary
from calendar_effects.readers.frames import (
    MARKS,
    is_saved_frame,
    read_saved_frame,
    read_sheets,
    rows_of_frame,
)
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.read import errors_named
from calendar_effects.readers.tables import (
    Fitness,
    Row,
    date_columns,
    no_date_column,
    unlike_header,
    with_joined_dates,
)
from calendar_effects.readers.vocabulary import (
    COUNTERS,
    CYCLE_NAMES,
    columns_named,
    find_column,
)

Content = TypeVar("Content")

_OF_ANY_TABLE = ("value_column", "sheet", "encoding")
_OF_DATES = ("date_column", "date_order", "timezone")
_OF_SERIES = (*_OF_ANY_TABLE, *_OF_DATES, "layout", "asset_column", "decimal")
# Each role that `--read` knows: what notes call the file, and the options that apply to it.
ROLES = {
    "factors": ("Factors", ("kind", "priced_at", *_OF_SERIES)),
    "risk-free": ("Risk-free rate", _OF_SERIES),
    "labels": ("Labels", (*_OF_ANY_TABLE, *_OF_DATES)),
    "given": ("Given labels", (*_OF_ANY_TABLE, *_OF_DATES)),
    "segments": ("Segments", (*_OF_ANY_TABLE, *_OF_DATES, "asset_column", "decimal")),
    "weights": ("Market values", ("priced_at", *_OF_SERIES)),
    "sort": ("Signal", (*_OF_ANY_TABLE, *_OF_DATES, "asset_column", "decimal")),
    "regressors": ("Regressors", (*_OF_ANY_TABLE, *_OF_DATES, "decimal")),
}
# These tell how a user's programs write files, and so may hold for a second file too.
_SHARED_WITH_THE_PANEL = ("date_order", "decimal", "encoding", "timezone")

Part = tuple[list[Row], list[Note]]
# A sheet of remarks may hold one date or one ticker.
_FEWEST_FITTING_ROWS = 2
# Among words, `NA` may be North America and `A` a rating, so few cells count as gaps.
_GAP = re.compile(r"#(N/A|[A-Z/0]+[!?]).*|(?i:n/a|nan|null|<na>)")

_ROWS_TO_JUDGE = 200
# The first part of "Jan 29, 2020" would pass for January 1929.
_DAY_CUT_AT_ITS_COMMA = re.compile(r"[^\W\d]{3}\.? \d\d?, ?(18|19|20)\d\d\b")
_MOST_ROWS_OF_UNITS = 2
_LONGEST_DATE = 20


@dataclass(frozen=True)
class SecondFile:
    """How to read the file in one `role`: by its `own` options, and in doubt by the `panel`'s."""

    role: str
    own: Mapping[str, str] = field(default_factory=dict)
    panel: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, role: str, read: Iterable[str] = (), panel: PanelSource | None = None
    ) -> "SecondFile":
        """`read` holds the values of `--read` for every role, all of which are checked."""
        stated = dict(panel.reading.stated) if panel else {}
        if panel and panel.date_order:
            stated["date_order"] = panel.date_order
        return cls(role, options_by_role(read).get(role, {}), stated)

    def read(
        self, reader: Callable[[ReadOptions], tuple[Content, list[Note]]]
    ) -> tuple[Content, list[Note]]:
        """Call `reader`. Its notes and errors come back with advice that acts on this file."""
        borrowed: dict[str, str] = {}
        while True:
            try:
                content, notes = reader(ReadOptions(**self.own, **borrowed))  # type: ignore[arg-type]
                break
            except InputError as error:
                in_doubt = options_in(error.message) - {*self.own, *borrowed}
                offered = [k for k in _SHARED_WITH_THE_PANEL if k in in_doubt and k in self.panel]
                if not offered:
                    raise type(error)(self.advised(error.message)) from error
                borrowed[offered[0]] = self.panel[offered[0]]
        notes = [note.replace(message=self.advised(note.text)) for note in notes]
        for keyword, value in borrowed.items():
            message = Message(
                "The file is in doubt by itself, so the assets' {theirs} was used for it too; "
                "{own} overrides this.",
                theirs=Flag(keyword, value),
                own=self._flag(Flag(keyword)),
            )
            notes.append(Note(f"borrowed_{keyword}", message))
        return content, prefixed(notes, self.role.replace("-", "_"), ROLES[self.role][0])

    def advised(self, text: str) -> str:
        """The same text, with each flag for reading in the form that reaches this file."""
        return with_flags_changed(text, self._flag)

    def _flag(self, flag: Flag) -> Flag:
        if flag.keyword not in ROLES[self.role][1]:
            return flag
        option = BY_KEYWORD[flag.keyword]
        value = flag.value or option.metavar or flag.keyword.rpartition("_")[2].upper()
        return Flag("read", f"{self.role}:{option.flag.removeprefix('--')}={value}")


def options_by_role(read: Iterable[str]) -> dict[str, dict[str, str]]:
    """Take the values of `--read` apart, and refuse any that could not act on a file."""
    found: dict[str, dict[str, str]] = {}
    for entry in read:
        target, _, value = entry.partition("=")
        role, _, flag = target.strip().replace("_", "-").partition(":")
        keyword = flag.strip(" -").replace("-", "_")
        if not (flag and value):
            raise _refusal(
                entry, "Write the file's role, a flag and a value: labels:date-order=dmy"
            )
        if role not in ROLES:
            raise _refusal(entry, f"The roles are {in_words(list(ROLES))}")
        if role == "risk-free" and keyword == "kind":
            raise _refusal(entry, Message("A rate's unit is given with {--risk-free-unit}"))
        if keyword not in ROLES[role][1]:
            flags = in_words(sorted(name.replace("_", "-") for name in ROLES[role][1]))
            raise _refusal(entry, f"The flags for {role} are {flags}")
        choices = BY_KEYWORD[keyword].choices
        if choices and value not in choices:
            raise _refusal(entry, f"The choices are {in_words([repr(c) for c in choices])}")
        if found.setdefault(role, {}).setdefault(keyword, value) != value:
            raise _refusal(entry, "That flag already has another value")
    return found


def check_roles_have_files(read: Iterable[str], has_file: Mapping[str, bool]) -> None:
    """Refuse flags for a role that has no file, since they would be passed over in silence."""
    for role in options_by_role(read):
        if not has_file.get(role, True):
            raise InputError(
                Message("{--read} has a flag for {role}, but no such file is read.", role=role)
            )


def _refusal(entry: str, way_out: str) -> InputError:
    return InputError(
        Message("{--read} cannot take {entry!r}. {way_out}.", entry=entry, way_out=way_out)
    )


# --- Rows of text, from a file of any kind


def group_name(cell: str) -> str:
    """A cell as the name of a group: in one Unicode form, and empty if it stands for a gap."""
    return "" if _GAP.fullmatch(cell) else unicodedata.normalize("NFC", cell)


def one_file(path: PathLike) -> bytes:
    """A file's content, unpacked. An archive may hold only one table."""
    name = printable(path)
    files = list(unpack(name, read_bytes(path), []))
    if len(files) > 1:
        inside = examples([inner.removeprefix(f"{name}/") for inner, _ in files])
        raise InputError(f"{name}: the archive holds several tables ({inside}). Give one of them.")
    return files[0][1] if files else b""


def read_side_table(path: PathLike, options: ReadOptions, fitness: Fitness) -> Part:
    """The rows that are not blank, and notes. Of several sheets, the first that fits is read."""
    name, data = printable(path), one_file(path)
    best: Part = [], []
    most = -1
    with errors_named(name):
        for all_rows, notes in _parts(data, options, fitness):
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


# --- The table among those rows. Unlike one of prices, it need hold no number.


@dataclass(frozen=True)
class SideTable:
    """Rows that each have a date or a ticker, in the `key` column, and the columns' names."""

    names: list[str]
    rows: list[Row]
    key: int

    @classmethod
    def under(cls, header: Row | None, rows: list[Row], key: int) -> "SideTable":
        """A column that has no heading is named by its number."""
        header = header or Row(0, [])
        for row in rows if len(header.cells) > 1 else ():
            if any(row.cells[len(header.cells) :]):
                raise unlike_header(row.line, len(row.cells), header)
        width = max(len(row.cells) for row in (header, *rows))
        return cls([header.cell(i) or f"column {i + 1}" for i in range(width)], rows, key)

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def filled(self, column: int) -> list[str]:
        return list(filter(None, self.cells(column)))

    def other_columns(self) -> list[int]:
        """The columns beside the key that are not empty."""
        return [i for i in range(len(self.names)) if i != self.key and self.filled(i)]

    def counts_rows(self, column: int, cells: list[str]) -> bool:
        """Whether these cells of a column only number the rows."""
        return counts_rows(self.names[column], column < self.key, cells)


def counts_rows(name: str, is_before_key: bool, cells: Iterable[str]) -> bool:
    """Whether a column only numbers the rows."""
    if not (is_before_key or name.casefold() in COUNTERS):
        return False
    cells = list(cells)
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


def count_dated(rows: list[Row]) -> int:
    """How many of the first rows have a date or a month."""
    rows = rows[:_ROWS_TO_JUDGE]
    rows = with_month_ends(rows) or with_joined_dates(rows)
    named = {i for row in rows for i in date_columns(row)}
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


def find_dated_rows(rows: list[Row], date_name: str | None) -> tuple[SideTable, list[Note]] | None:
    """The rows between the header and the footer, or None if no row has a date."""
    rows = with_joined_dates(rows, date_name)
    column, header = _date_column(rows[:_ROWS_TO_JUDGE], date_name)
    if column is None:
        return None
    named = bool(header or date_name)
    below = rows.index(header) + 1 if header else 0
    # A mistyped date counts here, so that it is refused later and never taken for a title.
    dated = [n for n in range(below, len(rows)) if _may_be_dated(rows[n], column, named)]
    if not dated:
        return None
    first, last = dated[0], dated[-1]
    if not header and first and any(rows[first - 1].cells[1:]):
        header = rows[first - 1]
    body = [
        row
        for row in rows[first : last + 1]
        if not (header and row.cells == header.cells) and not row.cells[0].startswith("#")
    ]
    used = {row.line for row in (header, *body) if row}
    # A list from Python has only a stand-in for its header.
    passed_over = [repr(row.text) for row in rows if row.line not in used and row.cells != ["0"]]
    like_labels = any(row.line not in used and any(row.cells[1:]) for row in rows[first:])
    what = "Rows without a date, passed over"
    notes = listing("text_rows", what, passed_over, warning=like_labels)
    return SideTable.under(header, body, column), notes


def _may_be_dated(row: Row, column: int, named: bool) -> bool:
    cell = row.cell(column)
    digits = sum(map(str.isdigit, cell))
    has_more = sum(map(bool, row.cells)) > 1
    mistyped = digits > len("2020") and (
        2 * digits > len(cell) or (has_more and len(cell) < _LONGEST_DATE)
    )
    return is_date(cell, named) or mistyped


def _date_column(head: list[Row], date_name: str | None) -> tuple[int | None, Row | None]:
    """The column of dates, and the row that names it if one does."""
    for number, row in enumerate(head):
        for column in date_columns(row, date_name):
            if date_name:
                by_number = find_column([""] * len(row.cells), date_name) == column
                return column, None if by_number else row
            below = head[number + 1 : number + 2 + _MOST_ROWS_OF_UNITS]
            # A title such as `Date: 2024-01-05` has a date of its own, as no header has.
            is_title = any(map(is_date, row.cells))
            if not is_title and any(_may_be_dated(other, column, named=True) for other in below):
                return column, row
    if date_name:
        raise no_date_column(date_name)
    return _unnamed_date_column(head), None


def _unnamed_date_column(head: list[Row]) -> int | None:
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
    return first
