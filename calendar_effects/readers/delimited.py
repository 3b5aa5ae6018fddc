"""Read CSV, TSV and other delimited text."""

import codecs
import csv
import io
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from itertools import islice
from typing import IO

import cchardet
import numpy as np
import pyarrow as pa
import pyarrow.csv

from calendar_effects.common import limits
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note
from calendar_effects.errors import InputError
from calendar_effects.readers.dates import is_date
from calendar_effects.readers.files import (
    ARCHIVE_ERRORS,
    GZIP_MARK,
    ZIP_MARK,
    decompressor,
    printable,
    unread_text,
)
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.tables import (
    Fitness,
    NoTable,
    Row,
    Start,
    Table,
    assemble,
    find_parts,
    find_start,
    tables_in,
    with_joined_dates,
)
from calendar_effects.readers.values import find_layout
from calendar_effects.readers.vocabulary import role_of

# The comma comes late, since it is also a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", " ")
# Between spaces: a quoted text, a date with its time, `Adj Close`, or one word.
_WORD = re.compile(r'"[^"]*"|\S+ \d\d:\d\d\S*|(?i:adj\S* )?\S+')
_DECIMAL = re.compile(r"-?\d*\.\d+")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_HEAD = 1 << 16
_MAX_FOOTER_LINES = 50
_BLOCK_BYTES = 1 << 24
_FEW_COLUMNS = 32
_ROWS_TO_JUDGE = 1000

# The code pages of Windows, under cchardet's names. Of equals the first is taken.
_PAGE_BY_NAME = {
    "GB18030": "gb18030",
    "WINDOWS-1252": "cp1252",
    "SHIFT_JIS": "cp932",
    "UHC": "cp949",
    "BIG5": "cp950",
    "WINDOWS-1251": "cp1251",
    "WINDOWS-1250": "cp1250",
}
# Accents stand alone among ASCII letters; the bytes of other scripts come in runs.
_NON_ASCII_CELL = re.compile(rb"(?<![^,;\t\r\n])[^,;\t\r\n\x80-\xff]*+[\x80-\xff][^,;\t\r\n]*")
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")
_BYTE_ORDER_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_ENCODING_SAMPLE, _REPEATS = 2048, 20
# Text in a code page is seldom valid UTF-8 for long.
_VALID_PER_STRAY = 10

_HEAD_LINES = 12
_EMPTY_START = re.compile(rb'\n[,;\t| "]*\n')
_LONGEST_LINE = 1 << 22
# Text seldom packs smaller than this, and a cell takes at least one byte.
_BEST_PACKING = 50
_SEPARATOR_BYTES = (b",", b";", b"\t", b"|", b" ")


def read_delimited(data: bytes, options: ReadOptions) -> list[Table]:
    data, notes = _to_utf8(data, options.encoding)
    _check_extent(data)
    try:
        with _broken_quotes_named():
            separator, start = _sniff(data, options)
            table = start and _read_regular(data, separator, start, options.decimal)
            tables = [table] if table else _read_by_rows(data, separator, options)
    except InputError as error:
        cause = unread_text(data)
        if cause:
            raise (NoTable if isinstance(error, NoTable) else InputError)(cause) from None
        raise
    for table in tables:
        table.separator = separator
    if notes and tables[0].footer and data.rstrip().rpartition(b"\n")[0].isascii():
        notes = [note.replace(warning=False) for note in notes]  # only the footer is in doubt
    tables[0].notes += notes
    return tables


def read_rows(data: bytes, options: ReadOptions, fitness: Fitness) -> tuple[list[Row], list[Note]]:
    """Every row as text, for a table that need not hold dates or numbers.

    The separator is the one whose rows have the greatest `fitness`, or else the commonest.
    """
    data, notes = _to_utf8(data, options.encoding)
    _check_extent(data)
    cause = unread_text(data)
    if cause:
        raise InputError(cause)

    def merit(separator: str) -> int:
        with suppress(csv.Error):
            return fitness(list(islice(_rows(data, separator), _ROWS_TO_JUDGE)))
        return -1

    # Of equals the first wins, so spaces separate only where nothing else does.
    separator = max((_commonest_separator(data), *_SEPARATORS), key=merit)
    with _broken_quotes_named():
        return list(_rows(data, separator)), notes


def _read_by_rows(data: bytes, separator: str, options: ReadOptions) -> list[Table]:
    rows, date_name = list(_rows(data, separator)), options.date_column
    try:
        return tables_in(with_joined_dates(rows, date_name), options, section=options.sheet)
    except InputError:
        # Text that was lined up by hand may have spaces for some of its tabs.
        if separator == "\t":
            words = [row for row in _rows(data, " ") if row.cells]
            if len({len(row.cells) for row in words}) == 1:
                with suppress(InputError):
                    return tables_in(words, options)
        raise


@contextmanager
def _broken_quotes_named() -> Iterator[None]:
    try:
        yield
    except csv.Error as error:
        raise InputError(
            f"it is not a table ({error}). Look for a quote that is never closed."
        ) from error


def _commonest_separator(data: bytes) -> str:
    """The likeliest separator where no rows of dates and numbers tell. Names may hold spaces."""
    head = data[:_HEAD]
    return max((s for s in _SEPARATORS if s != " "), key=lambda s: head.count(s.encode()))


def _rows(data: bytes, separator: str) -> Iterator[Row]:
    lines: Iterable[str] = map(bytes.decode, io.BytesIO(data))
    if separator == " ":
        for number, line in enumerate(lines, 1):
            yield Row(number, [word.strip('"') for word in _WORD.findall(line)])
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    for cells in reader:
        if reader.line_num > number and _swallows_rows(cells, separator):
            raise csv.Error(f"line {number} runs on to line {reader.line_num}")
        yield Row(number, [cell.strip() for cell in cells])
        number = reader.line_num + 1


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a quoted cell holds what look like further rows of data."""
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(is_date(part) for line in lines for part in line.split(separator))


def _sniff(data: bytes, options: ReadOptions) -> tuple[str, Start | None]:
    """The first separator that gives rows of dates and numbers, and where those begin.

    `csv.Sniffer` gives up at titles and footers, and takes decimal commas for the separator.
    """
    head = data[:_HEAD]
    failure: Exception | None = None
    for separator in _SEPARATORS:
        if separator.encode() in head:
            try:
                return separator, find_start(_rows(data, separator), options)
            except NoTable:
                pass
            except (InputError, csv.Error) as error:
                failure = failure or error
    if failure:
        raise failure
    for separator in _SEPARATORS:
        with suppress(csv.Error):
            if find_parts(_rows(head.rpartition(b"\n")[0], separator)):
                return separator, None
    return _commonest_separator(data), None


def _read_regular(data: bytes, separator: str, start: Start, decimal: str | None) -> Table | None:
    """Read the body in bulk. Return None if any row is out of the ordinary."""
    if separator == " " or start.side_by_side() or f'{separator} "'.encode() in data[:_HEAD]:
        return None
    begin = sum(map(len, islice(io.BytesIO(data), start.first.line - 1)))
    end, footer = len(data), []
    for _ in range(_MAX_FOOTER_LINES):
        line_start = data.rfind(b"\n", 0, end - 1) + 1
        row = next(_rows(data[line_start:end], separator), Row(0, []))
        if start.dated(row):
            break
        if start.has_value(row):
            return None
        end = line_start
        footer += [row] if any(row.cells) else []

    quoted, large = b'"' in data, len(data) > _BLOCK_BYTES
    for types in _column_types(start, separator, decimal, large):
        options = _arrow_options(separator, types, quoted, large)
        with suppress(pa.ArrowException):
            columns = _parse_columns(pa.py_buffer(data)[begin:end], options, len(types))
            break
    else:
        return None
    # A stray quote joins lines, and would swallow rows without a word.
    if quoted and len(columns[0]) != data.count(b"\n", begin, end - 1) + 1:
        return None
    if not _all_dates(columns[start.date_column], start):
        return None

    def place(number: int) -> str:
        lines = islice(enumerate(io.BytesIO(data), 1), start.first.line - 1, None)
        filled = (line_number for line_number, line in lines if line != b"\n")
        return f"line {next(islice(filled, number, None))}"

    return assemble(start, columns, place, footer[::-1])


def _parse_columns(body: pa.Buffer, options: tuple[object, ...], width: int) -> list[pa.Array]:
    # The system's pool passes large freed chunks on to NumPy, but small ones would fragment it.
    pool = pa.system_memory_pool() if width <= _FEW_COLUMNS else pa.default_memory_pool()
    columns = pyarrow.csv.read_csv(pa.BufferReader(body), *options, memory_pool=pool).columns
    # In place, so that only one column at a time exists twice.
    for i, column in enumerate(columns):
        columns[i] = (
            column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks, pool)
        )
    return columns


def _column_types(
    start: Start, separator: str, decimal: str | None, large: bool
) -> list[tuple[str, ...]]:
    """Types to try in turn. Text is always safe, but a large file is worth a guess."""
    cells = start.first.cells
    guess = ["string"] * len(cells)
    if large and separator == "," and decimal != ",":
        # A whole number may be a ticker, unless its column is named as an amount.
        amounts = {
            i
            for row in start.header()
            for i, name in enumerate(row.cells)
            if role_of(name) in ("volume", "shares", "market_value")
        }
        guess = [
            "float64" if _DECIMAL.fullmatch(cell) or (i in amounts and cell.isdigit()) else "string"
            for i, cell in enumerate(cells)
        ]
    guess[start.date_column] = (
        "date32" if _ISO_DATE.fullmatch(cells[start.date_column]) else "string"
    )
    return list(dict.fromkeys([tuple(guess), ("string",) * len(cells)]))


@lru_cache(maxsize=16)
def _arrow_options(
    separator: str, types: tuple[str, ...], quoted: bool, large: bool
) -> tuple[object, ...]:
    named = {str(number): pa.type_for_alias(alias) for number, alias in enumerate(types)}
    return (
        pyarrow.csv.ReadOptions(
            column_names=list(named), use_threads=large, block_size=_BLOCK_BYTES
        ),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=quoted),
        pyarrow.csv.ConvertOptions(
            column_types=named, null_values=[""], strings_can_be_null=True, check_utf8=False
        ),
    )


def _all_dates(column: pa.Array, start: Start) -> bool:
    if column.null_count:
        return False
    if pa.types.is_date32(column.type):
        return True
    return all(map(start.is_date, column.unique().to_numpy(zero_copy_only=False)))


# --- The encoding


def _to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, list[Note]]:
    """The text in UTF-8 with Unix line ends."""
    encoding = encoding or _utf16_or_32(data[:_ENCODING_SAMPLE])
    notes: list[Note] = []
    if not encoding and not data.isascii():
        data, notes = _guessed(data)
    elif encoding:
        try:
            data = data.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                Message(
                    "cannot be read as {encoding} ({error}). Name its encoding with {--encoding}.",
                    encoding=encoding,
                    error=error,
                )
            ) from error
    if b"\0" in data:
        raise InputError("it holds binary data, not a table. Export it as CSV, xlsx or Parquet.")
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data, notes


def _utf16_or_32(head: bytes) -> str | None:
    if head.startswith(_BYTE_ORDER_MARKS):
        return "utf-32" if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)) else "utf-16"
    # Without its mark, cchardet takes UTF-16 for ASCII.
    odd, even = head[1::2].count(0), head[::2].count(0)
    if max(odd, even) > len(head) / 4 and min(odd, even) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guessed(data: bytes) -> tuple[bytes, list[Note]]:
    """Text that is not ASCII, and whose encoding nothing states, in UTF-8."""
    text = data.decode(errors="replace")
    stray = text.count("\ufffd")
    if not stray:
        return data, []
    valid = len(text) - len(text.encode("ascii", "ignore")) - stray
    if valid + stray > _VALID_PER_STRAY * stray:
        message = f"Stray bytes in UTF-8 text were replaced ({stray:,})."
        return text.encode(), [Note("encoding", message, warning=True)]
    page, is_confirmed = _code_page(data)
    # Western text is never valid UTF-8 by chance, so part of such a file is in that.
    in_doubt = not is_confirmed or (page == "cp1252" and valid > 0)
    message = Message(
        "The text is not UTF-8 and was read as {encoding}. If names look wrong, give {--encoding}.",
        encoding=page,
    )
    return data.decode(page).encode(), [Note("encoding", message, warning=in_doubt)]


def _code_page(data: bytes) -> tuple[str, bool]:
    """The code page, and whether more than a guess speaks for it.

    A table has few words, and cchardet misreads many a short one. So it decides only among the
    pages that fit the bytes and give the most known column names.
    """
    # Each distinct cell counts once, since a long file repeats one name for thousands of lines.
    cells = dict.fromkeys(map(re.Match.group, _NON_ASCII_CELL.finditer(data)))
    sample = b"\n".join(cells)[:_ENCODING_SAMPLE]
    known = {}
    for page in _PAGE_BY_NAME.values():
        with suppress(UnicodeDecodeError):
            data.decode(page)
            words = re.split(r"[|\n]", sample.decode(page, "replace"))
            known[page] = sum(role_of(word) is not None for word in words if not word.isascii())
    pages = [page for page in known if known[page] == max(known.values())]
    if len(pages) < 2:
        return (pages[0], True) if pages else ("latin-1", False)
    if "cp1252" in pages and not _OTHER_SCRIPT.search(sample):
        return "cp1252", True
    # It gives up on a word or two unless they are repeated.
    guess = _PAGE_BY_NAME.get(cchardet.detect(sample * _REPEATS)["encoding"] or "")
    # It takes many simplified Chinese names for traditional ones, which are seldom valid GB2312.
    if guess not in pages or (
        guess == "cp950" and "\ufffd" not in sample.decode("gb2312", "replace")
    ):
        guess = pages[0]
    return guess, known[guess] > 0


# --- Refuse a text file that is over the limits, before it is in memory


def _check_extent(data: bytes) -> None:
    """Refuse columns and empty rows that would each cost far more memory than their few bytes."""
    if len(data) <= min(limits.MAX_COLUMNS, limits.MAX_EMPTY_ROWS):
        return
    longest = max(islice(io.BytesIO(data), _ROWS_TO_JUDGE), key=len)
    width = 1 + max(map(longest.count, _SEPARATOR_BYTES))
    if width > limits.MAX_COLUMNS:
        raise InputError(
            f"{width:,} columns is over the limit of {limits.MAX_COLUMNS:,}. Keep fewer assets, or"
            " save it as a long table of date, asset and value."
        )
    empty = 0
    for start in range(0, len(data), _BLOCK_BYTES):
        block = data[start : start + _BLOCK_BYTES]
        # A flood of them shows at an end of a block, so most files are not searched further.
        if _EMPTY_START.search(block[:_HEAD] + b"." + block[-_HEAD:]):
            ends = np.frombuffer(block.translate(None, b',;\t| "'), np.uint8) == ord("\n")
            empty += int(np.count_nonzero(ends[1:] & ends[:-1]))
        if empty > limits.MAX_EMPTY_ROWS:
            raise InputError(
                f"its empty rows are over the limit of {limits.MAX_EMPTY_ROWS:,}. Delete them."
            )


def check_wide_file(path: str, options: ReadOptions) -> None:
    """Count a large file's assets in its first lines, and then its days without keeping them."""
    days = assets = 0
    # Whatever else is wrong with the file, reading it will say.
    with suppress(InputError, *ARCHIVE_ERRORS):
        if os.path.getsize(path) * _BEST_PACKING > limits.MAX_VALUES:  # noqa: PTH202
            with _opened(path) as (file, size):
                days, assets = _measure(file, size, options)
    limits.check_panel_size(printable(path), days, assets)


@contextmanager
def _opened(path: str) -> Iterator[tuple[IO[bytes], int]]:
    """The file's text as a stream, and its size as far as the file tells."""
    with ExitStack() as stack:
        file = stack.enter_context(open(path, "rb"))  # noqa: PTH123
        mark, packed = file.read(16), file.seek(0, io.SEEK_END)
        file.seek(-4, io.SEEK_END)
        gzip_size = int.from_bytes(file.read(), "little")
        file.seek(0)
        opener = decompressor(mark)
        if opener:
            size = gzip_size if mark.startswith(GZIP_MARK) else packed * _BEST_PACKING
            yield stack.enter_context(opener(file)), size
        elif mark.startswith(ZIP_MARK):
            archive = stack.enter_context(zipfile.ZipFile(file))
            member = max(archive.infolist(), key=lambda member: member.file_size)
            yield stack.enter_context(archive.open(member)), member.file_size
        else:
            yield file, packed


def _measure(file: IO[bytes], size: int, options: ReadOptions) -> tuple[int, int]:
    """The days and assets of a wide file, or zeros if it is not wide or surely within limits."""
    if size <= limits.MAX_VALUES:
        return 0, 0
    lines = iter(partial(file.readline, _LONGEST_LINE), b"")
    head = list(islice(lines, _HEAD_LINES))
    width = max(head[-1].count(separator) for separator in _SEPARATOR_BYTES) if head else 0
    if width * limits.MAX_OBSERVATIONS <= limits.MAX_VALUES:
        return 0, 0
    # Later lines are seldom less than half as long.
    if 2 * size / len(head[-1]) * width <= limits.MAX_VALUES:
        return 0, 0
    table = read_delimited(b"".join(head), options)[0]
    layout = find_layout(table, options)
    if layout.asset_column is not None:
        return 0, 0
    days = len(table.columns[0]) + sum(len(line) > width for line in lines)
    return days, len(set(layout.assets))
