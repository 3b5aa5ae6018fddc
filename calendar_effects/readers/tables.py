"""Find the table among a file's rows: under its titles and headers, and above its footer."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import NamedTuple

import pyarrow as pa

from calendar_effects.common.messages import Advice, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import counted, examples
from calendar_effects.errors import InputError
from calendar_effects.readers.dates import is_date, is_month, is_six_digits
from calendar_effects.readers.numbers import are_near, is_number
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.vocabulary import (
    COMPANION_ROLES,
    DATE_PARTS,
    MONTH_NAMES,
    columns_named,
    find_column,
    meaning,
    name_key,
    role_of,
)

_MAX_ROWS_ABOVE = 200
_YEAR = re.compile(r"(18|19|20)\d\d")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")
_LIKELY_DATE_COLUMNS = 12
_FEWEST_DATES_ACROSS = 3
# What pandas and spreadsheets add to a name that heads a second column.
_COPY_NUMBER = re.compile(r"[._ ]*\d+$")

_ROWS_ABOVE_DATE_PARTS = 50
_PART_NAMES = [set(map(name_key, names.split())) for names in DATE_PARTS]
_PART_RANGES = (range(1800, 2200), range(1, 13), range(1, 32))


class NoTable(InputError):
    """Nothing here looks like rows of dates and numbers."""

    def __init__(self, cause: str | None = None) -> None:
        super().__init__(
            cause
            or Message(
                "no data found: no two rows have a date and a number. If it is empty, "
                "download or export it again. If its dates are plain numbers, name them with "
                "{--date-column}; if they are spelled some other way, export them as "
                "YYYY-MM-DD."
            )
        )


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))[:80]

    @property
    def is_comment(self) -> bool:
        """Whether it begins with #, and is no header and no spreadsheet's error such as #N/A."""
        return bool(_COMMENT.match(self.cell(0))) and not date_columns(self)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class _Section(NamedTuple):
    title: Row
    is_yearly: bool
    rows: list[Row]


# How many of some rows look as their reader expects. It chooses among separators and sheets.
Fitness = Callable[[list[Row]], int]


@dataclass
class Table:
    """Columns of text or numbers in which every row has a date."""

    header: list[list[str]]
    columns: Sequence[pa.Array]
    date_column: int
    place: Callable[[int], str]
    titles: list[str] = field(default_factory=list)
    separator: str = ""
    notes: list[Note] = field(default_factory=list)
    footer: list[str] = field(default_factory=list)


@dataclass
class Start:
    """Where the data begin, and whether their dates may be `months` and their values `words`.

    Above a `narrow` table, one of several, a lone cell names its asset.
    """

    above: list[Row]
    first: Row
    date_column: int
    named: bool
    narrow: bool = False
    months: bool = False
    words: bool = False

    def is_date(self, cell: str) -> bool:
        return is_date(cell, self.named) or (self.months and is_month(cell, self.named))

    def dated(self, row: Row) -> bool:
        return self.is_date(row.cell(self.date_column))

    def has_value(self, row: Row) -> bool:
        if row.is_comment and not self.dated(row):
            return False
        left, right = row.cells[: self.date_column], row.cells[self.date_column + 1 :]
        # Words are no values in a remark that a comma splits, or in `Start date,2001-01-31`.
        may_be_words = self.words and len(row.cells) == len(self.first.cells)
        if may_be_words and (any(right) or sum(map(bool, left)) > 1):
            return True
        return any(map(is_number, left + right))

    def goes_on_to(self, after: Row) -> bool:
        """Whether the first row and the one after it are rows of data."""
        rows = (self.first, after)
        # The values may begin later than the rows that are searched.
        is_last = len(self.above) + len(rows) >= _MAX_ROWS_ABOVE and len(after.cells) > 1
        return all(map(self.dated, rows)) and (is_last or any(map(self.has_value, rows)))

    def header(self) -> list[Row]:
        """The last run of rows above the data, less titles that fill only the first cell."""
        block = self.above[-1:]
        for row in reversed(self.above[:-1]):
            if row.line + 1 < block[0].line and any(block[0].cells[1:]) and self._named(block):
                break
            block.insert(0, row)
        if self.narrow:
            return block
        return [row for row in block if any(row.cells[1:]) or role_of(row.cells[0]) == "date"]

    def _named(self, block: list[Row]) -> bool:
        return not all(role_of(row.cell(self.date_column)) == "metadata" for row in block)

    def side_by_side(self) -> list[int]:
        """The columns at which tables with dates of their own begin, if there are several."""
        for row in self.header():
            name = _COPY_NUMBER.sub("", row.cell(self.date_column))
            if role_of(name) != "date":
                continue
            edges = [
                i
                for i, cell in enumerate(row.cells)
                if cell.startswith(name) and _COPY_NUMBER.sub("", cell) == name
            ]
            # Dates with no value to their right are only a second spelling.
            widths = [right - left for left, right in pairwise([*edges, len(row.cells)])]
            if len(edges) > 1 and min(widths) > 1:
                return edges
        return []


def find_start(rows: Iterable[Row], options: ReadOptions) -> Start:
    """Find two dated rows running, reading no further than that. Blank rows are passed over."""
    seen: list[Row] = []
    named: list[int] = []
    date_name = options.date_column
    for row in islice((row for row in rows if any(row.cells)), _MAX_ROWS_ABOVE):
        if seen:
            start = _start_at(seen, row, named, options)
            if start:
                return start
            named = date_columns(seen[-1], date_name) or named
        seen.append(row)
    if options.takes_words and len(seen) == 2:
        # A wide signal may have a single row, which then stands in for the next.
        return find_start([*seen, seen[-1]], options)
    start = _start_of_months(seen, options)
    if start:
        return start
    if date_name and seen and not named:
        raise no_date_column(date_name)
    raise NoTable


def no_date_column(name: str) -> InputError:
    return InputError(Message("no column is named {name!r}. Check {--date-column}.", name=name))


def unlike_header(line: int, width: int, header: Row) -> InputError:
    return InputError(
        f"line {line} has {width} cells, but the header has {len(header.cells)}. A separator "
        "inside a value needs quotes round it."
    )


def date_columns(row: Row, date_name: str | None = None) -> list[int]:
    """The columns that a row heads as dates, the likeliest first."""
    if date_name:
        column = find_column(row.cells, date_name)
        return [] if column is None else [column]
    meanings = enumerate(map(meaning, row.cells))
    return [i for _, i in sorted((rank, i) for i, (role, rank) in meanings if role == "date")]


def _start_at(seen: list[Row], after: Row, named: list[int], options: ReadOptions) -> Start | None:
    row, date_name = seen[-1], options.date_column
    if date_name:
        candidates = named or date_columns(row, date_name)
    else:
        # Beyond the first few columns, only the last is a likely place for unnamed dates.
        candidates = [*named, *range(min(len(row.cells), _LIKELY_DATE_COLUMNS)), len(row.cells) - 1]
    for column in candidates:
        is_named = bool(date_name) or column in named
        start = Start(seen[:-1], row, column, is_named, words=options.takes_words)
        # Whether 200103 is a month or a day shows only in the whole column.
        start.months = start.named and is_six_digits(row.cell(column))
        if start.goes_on_to(after):
            return _extend_upward(start)
    return None


def _start_of_months(rows: list[Row], options: ReadOptions) -> Start | None:
    """Where no column holds days, find two rows running that name a month."""
    named: list[int] = []
    date_name, words = options.date_column, options.takes_words
    for number, (row, after) in enumerate(pairwise(rows)):
        unnamed = () if date_name else range(min(len(row.cells), _LIKELY_DATE_COLUMNS))
        for column in (*named, *unnamed):
            start = Start(rows[:number], row, column, column in named, months=True, words=words)
            if not (is_month(row.cell(column), start.named) and start.goes_on_to(after)):
                continue
            # Unnamed numbers may as well be days, or the codes of assets.
            digits = [r.cell(column) for r in rows[number:] if is_six_digits(r.cell(column))]
            if start.named or not digits or (column == 0 and all(map(is_month, digits))):
                return _extend_upward(start)
        by_month = [] if date_name else columns_named(row.cells, MONTH_NAMES)
        named = date_columns(row, date_name) or by_month or named
    return None


def _extend_upward(start: Start) -> Start:
    """Take in earlier rows that are empty or damaged, so that none passes for a header."""
    above = start.above
    for number in range(len(above) - 1, -1, -1):
        row = above[number]
        cell = row.cell(start.date_column)
        if date_columns(row):
            break
        damaged = sum(map(str.isdigit, cell)) >= len("2020") and start.has_value(row)
        if damaged or (
            start.dated(row) and (number + 1 == len(start.above) or start.has_value(row))
        ):
            start = replace(start, above=above[:number], first=row)
    return start


def assemble(
    start: Start, columns: Sequence[pa.Array], place: Callable[[int], str], footer: list[Row]
) -> Table:
    header = start.header()
    titles = [row.text for row in start.above if row not in header]
    below = [row.text for row in footer]
    notes = _text_notes("title_rows", "above", titles) + _text_notes("footer_rows", "below", below)
    width, last_filled = len(columns), columns[-1].null_count < len(columns[-1])
    names = []
    for row in header:
        cells = row.cells
        # R leaves out the header cell of its row names.
        is_one_short = len(header) == 1 and len(cells) == width - 1 and last_filled
        if is_one_short and role_of(row.cell(start.date_column)) != "date":
            cells = ["", *cells]
        names.append((cells + [""] * width)[:width])
    if header and (
        any(header[-1].cells[width:])
        or (last_filled and len(header) == 1 and len(header[0].cells) < width and not names[0][-1])
    ):
        raise unlike_header(start.first.line, width, header[-1])
    return Table(names, columns, start.date_column, place, titles, notes=notes, footer=below)


def _text_notes(code: str, where: str, texts: list[str]) -> list[Note]:
    what = f"Text {where} the table was passed over ({counted(len(texts), 'line')})"
    return [Note(code, f"{what}: {texts[0]!r}.")] if texts else []


def tables_in(
    rows: list[Row], options: ReadOptions, unit: str = "line", section: str | None = None
) -> list[Table]:
    """Cut the table, or several that stand side by side, out of all the rows.

    Of tables one below the other, the `section` that is asked for is read, or else the first.
    """
    try:
        start = find_start(rows, options)
    except NoTable:
        return [_transposed(rows, options)]
    sections = _sections(rows, start)
    notes = []
    if len(sections) > 1:
        titles = [part.title.text for part in sections]
        yearly = [part.is_yearly for part in sections]
        number, note = _choose_section(titles, yearly, section, can_choose=unit == "line")
        preamble = [row for row in start.above if row not in (sections[0].title, *start.header())]
        rows = [*(preamble if number else ()), *sections[number].rows]
        start, notes = find_start(rows, options), [note]
    edges = start.side_by_side()
    tables = [] if edges else [_cut(rows, start, unit)]
    for left, right in pairwise([0, *edges[1:], None]) if edges else ():
        part = [Row(row.line, row.cells[left:right]) for row in rows]
        tables.append(_cut(part, replace(find_start(part, options), narrow=True), unit))
    tables[0].notes += notes
    return tables


def _sections(rows: list[Row], start: Start) -> list[_Section]:
    """A repeated header alone joins two exports. With a title, it opens another section."""
    headers = [row.cells for row in start.header()]
    # A sentence above the table is a remark, and no title.
    titles = [row for row in start.above if not any(row.cells[1:]) and row.text[-1] != "."]
    sections = [
        _Section(titles[-1] if titles else Row(start.first.line, []), False, [*start.above])
    ]
    texts: list[Row] = []
    for row in rows:
        if row.line < start.first.line or not any(row.cells):
            continue
        if not start.dated(row) and (row.cells in headers or not start.has_value(row)):
            texts.append(row)
            continue
        titles = [text for text in texts if text.cells not in headers]
        is_year = bool(_YEAR.fullmatch(row.cell(start.date_column)))
        is_headed = any(any(text.cells[1:]) and not text.is_comment for text in texts)
        if titles and is_headed and (is_year or start.dated(row)):
            sections.append(_Section(titles[0], is_year, []))
        sections[-1].rows.extend((*texts, row))
        texts = []
    sections[-1].rows.extend(texts)
    return sections


def _choose_section(
    titles: list[str], yearly: list[bool], wanted: str | None, can_choose: bool
) -> tuple[int, Note]:
    """The number of the section to read, and a note on the others. Yearly ones are never read.

    `wanted` is a title, a number from 1, or words that only one title has.
    """
    shown = {i: f"{i + 1} {title!r}" for i, title in enumerate(titles) if not yearly[i]}
    number = find_column(titles, wanted) if wanted else 0
    if number is None:
        fitting = [i for i in shown if name_key(wanted or "") in name_key(titles[i])]
        number = fitting[0] if len(fitting) == 1 else None
    if number is None or yearly[number]:
        raise InputError(
            Message(
                "{wanted!r} names {what}. {--sheet} takes a number or a title: {choices}.",
                wanted=wanted,
                what="no one section" if number is None else "a section of yearly rows",
                choices=", ".join(shown.values()),
            )
        )
    title = f" ({titles[number]!r})" if titles[number] else ""
    others = [text for i, text in shown.items() if i != number]
    read = f"Only section {number + 1} was read{title}"
    if not others:
        return number, Note("first_section", f"{read}, and not the yearly rows.")
    advice = Advice("; {--sheet} chooses another") if can_choose else ""
    message = Message.joined(f"{read}, and not {examples(others)}", advice, ".")
    return number, Note("first_section", message, not wanted, tuple(titles[i] for i in shown))


def _transposed(rows: list[Row], options: ReadOptions) -> Table:
    """Read a table whose dates run across the top."""
    for top, row in enumerate(rows[:_MAX_ROWS_ABOVE]):
        if len(row.cells) > _FEWEST_DATES_ACROSS and all(
            is_date(cell) or is_month(cell, named=False)
            for cell in row.cells[-_FEWEST_DATES_ACROSS:]
        ):
            body = [other for other in rows[top:] if any(other.cells[1:])]
            turned = [Row(i + 1, [other.cell(i) for other in body]) for i in range(len(row.cells))]
            return _cut(turned, find_start(turned, options), "column")
    raise NoTable(_why_no_table(rows, options))


def _why_no_table(rows: list[Row], options: ReadOptions) -> str | None:
    """The cause, where a column of dates is named and so shows it."""
    date_name, words = options.date_column, options.takes_words
    filled = [row for row in rows[:_MAX_ROWS_ABOVE] if any(row.cells)]
    headers = [number for number, row in enumerate(filled) if date_columns(row, date_name)]
    if not headers:
        return None
    header, body = filled[headers[-1]], filled[headers[-1] + 1 :]
    start = Start([], header, date_columns(header, date_name)[0], named=True, words=words)
    valued = [row for row in body if start.has_value(row)]
    if not valued:
        return "no data: it is empty, with no value below its column names. Export it again."
    if len(valued) == 1:
        return "no data: it has only one row of values. Export a longer period."
    odd = next((row for row in valued if not start.dated(row)), None)
    if odd:
        return Message(
            "{cell!r} under {name!r} is not a date that can be read. Export the dates as "
            "YYYY-MM-DD with Western years, or name another column with {--date-column}.",
            cell=odd.cell(start.date_column)[:40],
            name=header.cell(start.date_column),
        )
    return None


def _cut(rows: list[Row], start: Start, unit: str) -> Table:
    headers = [row.cells for row in start.header()]
    body: list[Row] = []
    undated: list[Row] = []
    notes = []
    for row in rows:
        if row.line < start.first.line or not any(row.cells):
            continue
        if not start.dated(row):
            undated.append(row)
            continue
        strays = [other for other in undated if other.cells not in headers]
        if strays:
            _check_not_data(strays, start, unit)
            message = f"Text at {unit} {strays[0].line} was passed over: {strays[0].text!r}."
            notes.append(Note("text_rows", message))
        undated = []
        body.append(row)
    damaged = [r for r in undated if sum(map(str.isdigit, r.cell(start.date_column)[:4])) >= 2]
    _check_not_data(damaged, start, unit)

    width, short_notes = _width(body, start, unit)
    columns = [
        pa.array([cell or None for cell in cells], pa.string())
        for cells in zip(*((row.cells + [""] * width)[:width] for row in body), strict=True)
    ]
    lines = [row.line for row in body]
    table = assemble(start, columns, lambda number: f"{unit} {lines[number]}", undated)
    table.notes += notes + short_notes
    return table


def _check_not_data(rows: list[Row], start: Start, unit: str) -> None:
    for row in rows:
        if start.has_value(row) and role_of(row.cell(start.date_column)) != "date":
            raise InputError(
                f"{unit} {row.line} holds values, but {row.cell(start.date_column)[:40]!r} is not "
                "a date. Correct or delete the row."
            )


def _width(body: list[Row], start: Start, unit: str) -> tuple[int, list[Note]]:
    """The usual number of cells. A row with another number may have its values shifted."""
    width = sorted(len(row.cells) for row in body)[len(body) // 2]
    needed = max((_filled_width(row) for row in body if len(row.cells) == width), default=1)
    names = start.header()[-1].cells[:needed] if start.header() else []
    short = []
    for number, row in enumerate(body):
        only_date = sum(map(bool, row.cells)) == 1
        if any(row.cells[width:]) or (len(row.cells) < needed and not only_date):
            if len(names) == needed and _lacks_only_volume(body, number, names):
                short.append(f"{unit} {row.line}")
                continue
            raise InputError(
                f"{unit} {row.line} has {len(row.cells)} cells where the others have {width}, so "
                "it may be cut short or shifted. Correct or delete the row."
            )
    what = "Rows that end before their volume, read without one"
    return width, listing("short_rows", what, short)


def _lacks_only_volume(body: list[Row], number: int, names: list[str]) -> bool:
    """Whether a short row ends with a price like the next row's, and so is not shifted.

    The last row may have been cut off in the middle of a number.
    """
    cells = body[number].cells
    lacking = [role_of(name) for name in names[len(cells) :]]
    if lacking[:1] != ["volume"] or not set(lacking) <= {*COMPANION_ROLES}:
        return False
    return number + 1 < len(body) and are_near(cells[-1], body[number + 1].cell(len(cells) - 1))


def _filled_width(row: Row) -> int:
    return next(width for width in range(len(row.cells), 0, -1) if row.cells[width - 1])


# --- Join a date that is spread over columns: year, month and perhaps day


def part_columns(names: Sequence[str], first: Sequence[str]) -> list[int]:
    """The columns named as year, month and perhaps day, or none if a whole date is there.

    `first` is the row below the names.
    """
    keys = [name_key(name) for name in names]
    found = [[i for i, key in enumerate(keys) if key in part] for part in _PART_NAMES]
    columns = [candidates[0] for candidates in found if candidates]
    whole_date = any(role_of(name) == "date" for i, name in enumerate(names) if i not in columns)
    years, months, days = found
    if whole_date or not (years and months):
        return []
    if days:
        return columns
    # Y and M are tickers too, and Year and Month are often added beside a date.
    is_monthly = max(columns) < len(first) and is_month(joined_date(*(first[i] for i in columns)))
    return columns if is_monthly and not any(map(is_date, first)) else []


def joined_date(*parts: str) -> str:
    return "-".join(part.removesuffix(".0").zfill(2) for part in parts)


def find_parts(rows: Iterable[Row]) -> list[int]:
    """The columns of year, month and day: by their names, or as the first three of a bare table."""
    head = list(islice((row for row in rows if any(row.cells)), _ROWS_ABOVE_DATE_PARTS))
    for row, below in pairwise(head):
        columns = part_columns(row.cells, below.cells)
        if columns:
            return columns
    bare = all(
        row.cell(i).isdecimal() and int(row.cell(i)) in span
        for row in head
        for i, span in enumerate(_PART_RANGES)
    )
    return [0, 1, 2] if head and bare else []


def with_joined_dates(rows: list[Row], date_name: str | None = None) -> list[Row]:
    """The same rows with one date column first, if they had several and none was stated."""
    columns = [] if date_name else find_parts(rows)
    if not columns:
        return rows
    joined = []
    for row in rows:
        parts = [row.cell(i) for i in columns]
        rest = [cell for i, cell in enumerate(row.cells) if i not in columns]
        if all(parts) and parts[0][0].isdigit():
            row = Row(row.line, [joined_date(*parts), *rest])
        elif all(name_key(part) in names for part, names in zip(parts, _PART_NAMES, strict=False)):
            row = Row(row.line, ["date", *rest])
        joined.append(row)
    return joined
