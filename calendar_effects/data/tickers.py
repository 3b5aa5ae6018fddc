"""Lists of assets' names as users give them, and how they match a panel's."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias

from calendar_effects.common.arguments import Arguments, joined, path_arguments
from calendar_effects.common.files import PathLike, expanded
from calendar_effects.common.messages import Message, with_flags_changed, without_advice
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.second_files import read_side_table
from calendar_effects.errors import InputError
from calendar_effects.readers.files import DATA_SUFFIXES, printable
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.tables import Row
from calendar_effects.readers.vocabulary import meaning, role_of

# Each vendor has its own way to mark China's exchanges.
_CHINESE_CODE = re.compile(r"(?:(sh|sz|bj)\.?)?(\d{6})(?:\.(\w+))?")
_CHINESE_EXCHANGES = {"sh": "ss", "xshg": "ss", "xshe": "sz"}

Names: TypeAlias = PathLike | Iterable["Names"]

_MOST_TITLE_ROWS = 50
# A word this short may be a ticker, even where it could head a column, as ID and CODE could.
_LONGEST_TICKER = 5
_QUALIFIED_HEADING = re.compile(r".+[ _](symbol|ticker)s?|(symbol|ticker)s", re.IGNORECASE)
# How exports keep a spreadsheet from dropping leading zeros.
_TEXT_FORMULA = re.compile(r'^="(.*)"$')


class Tickers:
    """Finds an asset by its name, or else by a spelling that fits no other."""

    def __init__(self, assets: list[str]) -> None:
        self.assets = assets
        counts = Counter(map(_loose, assets))
        self._exact = set(assets)
        self._alike = {_loose(asset): asset for asset in assets if counts[_loose(asset)] == 1}

    def find(self, cell: str) -> str | None:
        if cell in self._exact:
            return cell
        return self._alike.get(_loose(cell)) if cell else None


def _loose(name: str) -> str:
    """Spreadsheets drop leading zeros, and vendors write BRK.B as BRK-B."""
    name = unicodedata.normalize("NFKC", name)
    name = re.sub(r"^(\d+)\.0$", r"\1", name.strip("=\"'"))
    name = re.sub(r"[-./_ ]", ".", name.casefold())
    found = _CHINESE_CODE.fullmatch(name)
    if found and bool(found[1]) != bool(found[3]):
        exchange = found[1] or found[3]
        name = f"{found[2]}.{_CHINESE_EXCHANGES.get(exchange, exchange)}"
    return name.lstrip("0")


def read_names(source: Names | None, known: Collection[str] = ()) -> tuple[list[str], list[Note]]:
    """Return the names, each once, and notes on how any file was read.

    Parameters
    ----------
    source : str, path, or an iterable of them, which may be nested
        Names between commas or spaces, or files. A file has a name a line, a line of names, or a
        table with a column such as Symbol.
    known : collection of str
        The names that there are to choose from, if any. They keep "Hong Kong" in one piece, and
        show which column of a table is meant. A name that is not among them is returned too.
    """
    known = frozenset(known)
    names: list[str] = []
    notes: list[Note] = []
    files, typed = _files_and_typed(source, known)
    for file in files:
        listed, file_notes = _read_file(file, known)
        names += listed
        notes += file_notes
    for text in typed:
        names += _split(text, known)
    return list(dict.fromkeys(names)), notes


def rereadable(source: Names | None) -> Names | None:
    """The same names in a form that reading does not use up, as it does a generator."""
    return None if source is None else list(_items(source))


def name_files(source: Names | None) -> list[str]:
    """The files among the names, as absolute paths."""
    files, _ = _files_and_typed(source)
    return [str(expanded(file).absolute()) for file in files]


def name_arguments(source: Names | None) -> Arguments:
    """The values of a repeatable flag that give these names, or None if no command line can."""
    if isinstance(source, Iterator):
        return None  # reading it has used it up
    files, typed = _files_and_typed(source)
    if typed and not any("," in text for text in typed):
        typed = [",".join(typed)]
    return joined(path_arguments(*files), typed)


def _items(source: Names | None) -> Iterator[PathLike]:
    if isinstance(source, str | os.PathLike):
        yield source
    elif isinstance(source, Iterable) and not isinstance(source, bytes):
        for item in source:
            yield from _items(item)
    elif source is not None:
        yield str(source)


def _files_and_typed(
    source: Names | None, known: Collection[str] = ()
) -> tuple[list[str], list[str]]:
    files, typed = [], []
    for item in _items(source):
        if isinstance(item, os.PathLike) or (item not in known and _names_a_file(item)):
            files.append(os.fspath(item))
        else:
            typed.append(item)
    return files, typed


def _names_a_file(text: str) -> bool:
    path = expanded(text)
    # Path's own tests raise for a list too long to be a file's name.
    exists = os.path.exists(path) and not os.path.isdir(path)  # noqa: PTH110, PTH112
    return exists or path.suffix.lower() in DATA_SUFFIXES


def _split(text: str, known: Collection[str]) -> list[str]:
    if text in known:
        return [text]
    names = []
    for piece in map(str.strip, text.split(",")):
        words = piece.split()
        is_one_name = piece in known or (known and not all(word in known for word in words))
        names += [piece] if is_one_name else words
    return names


def _read_file(path: str, known: Collection[str]) -> tuple[list[str], list[Note]]:
    rows, notes = read_side_table(expanded(path), ReadOptions(), partial(_fitness, known))
    names, table_notes = _names_in(_without_comments(rows), known)
    if not names:
        raise InputError(
            f"{printable(path)}: it holds no ticker. Give one a line, or a table with a Symbol"
            " column."
        )
    if all(map(str.isascii, names)):
        notes = [note for note in notes if note.code != "encoding"]
    return names, [_about_file(note, path) for note in (*notes, *table_notes)]


def _about_file(note: Note, path: str) -> Note:
    """The reader's flags apply to the prices and not to this file, so they are not offered."""
    text = with_flags_changed(without_advice(note.text, {"sheet"}), lambda _: "the file as UTF-8")
    message = Message.joined(printable(Path(path).name), ": ", text)
    return Note("name_list", message, note.warning, note.details)


def _without_comments(rows: list[Row]) -> list[Row]:
    """Excel's `sep=,` line counts as a comment. A row that starts with a bare # is a header."""
    return [
        Row(row.line, [_TEXT_FORMULA.sub(r"\1", cell) for cell in row.cells])
        for row in rows
        if any(row.cells)
        and not row.cells[0].lower().startswith("sep=")
        and (not row.cells[0].startswith("#") or (row.cells[0] == "#" and _heading(row)))
    ]


def _fitness(known: Collection[str], rows: list[Row]) -> int:
    """How many rows hold a known name, or else how many cells fit under a header."""
    rows = _without_comments(rows)
    if known:
        return sum(any(cell in known for cell in row.cells) for row in rows)
    header = _find_header(rows)
    if header is None:
        return int(bool(rows))
    width = len(header.cells)
    return sum(width for row in rows if row.line >= header.line and len(row.cells) == width)


def _names_in(rows: list[Row], known: Collection[str]) -> tuple[list[str], list[Note]]:
    header = _find_header([row for row in rows if not any(cell in known for cell in row.cells)])
    titles = [row for row in rows if header and row.line < header.line]
    if header:
        rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    body = _between_remarks(rows, known)
    lines = {row.line for row in body}
    remarks = [row.text for row in rows if row.line not in lines]
    notes = [
        *listing("name_list", "Lines above the header, passed over", [r.text for r in titles]),
        *listing("name_list", "Lines taken for remarks, passed over", remarks, warning=True),
    ]
    cells = [cell for row in body for cell in row.cells if cell]
    if header is None and (len(body) == 1 or all(cell in known for cell in cells)):
        return [name for cell in cells for name in _split(cell, known)], notes

    heading = _heading(header) if header else None
    matches = Counter(i for row in body for i, cell in enumerate(row.cells) if cell in known)
    column = heading[1] if heading else 0
    if matches and matches[column] < max(matches.values()):
        [(column, _)] = matches.most_common(1)
    names = [row.cell(column) for row in body if row.cell(column)]
    if header is None and not matches and len(names) < len(cells):
        message = "Only the first column was read. To choose another, head it Symbol."
        notes.append(Note("name_list", message, warning=True))
    return names, notes


def _heading(row: Row) -> tuple[int, int] | None:
    """The rank and the column of the row's likeliest heading for names, if it has one."""
    has_other_heading = any(role_of(cell) == "name" for cell in row.cells)
    headings = []
    for column, cell in enumerate(row.cells):
        role, rank = meaning("symbol" if _QUALIFIED_HEADING.fullmatch(cell) else cell)
        may_be_a_ticker = cell.isascii() and cell.isupper() and len(cell) <= _LONGEST_TICKER
        if role == "asset" and (has_other_heading or not may_be_a_ticker):
            headings.append((rank, column))
    return min(headings, default=None)


def _find_header(rows: list[Row]) -> Row | None:
    """The fullest row with a heading for names, since a title may hold a word such as Stock."""
    candidates = []
    for number, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        heading = _heading(row)
        if heading is None:
            continue
        word = row.cell(heading[1])
        is_lower_case_ticker = number > 0 and row.text == word and word.islower()
        if not is_lower_case_ticker or len(word) > _LONGEST_TICKER:
            candidates.append((-_filled(row), " " in word, row))
    return min(candidates)[-1] if candidates else None


def _between_remarks(rows: list[Row], known: Collection[str]) -> list[Row]:
    """The rows less a title and a footer: lone phrases around rows that are no such thing."""

    def is_phrase(row: Row) -> bool:
        is_names = all(name in known for name in _split(row.text, known))
        return _filled(row) == 1 and " " in row.text and not is_names

    if 2 * sum(map(is_phrase, rows)) > len(rows):
        return rows
    above = len(list(takewhile(is_phrase, rows)))
    below = len(list(takewhile(is_phrase, reversed(rows))))
    return rows[above : len(rows) - below]


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))
