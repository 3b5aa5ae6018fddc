"""Turn paths into named bytes: walk folders, open archives, and refuse other formats."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import IO, Any
from urllib.parse import unquote

from calendar_effects.common import limits
from calendar_effects.common.files import PathLike, expanded
from calendar_effects.errors import InputError
from calendar_effects.readers.vocabulary import role_of

DATA_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods"}
DATA_SUFFIXES |= {".parquet", ".pq", ".feather", ".arrow", ".dta", ".sas7bdat"}
DATA_SUFFIXES |= {".rds", ".rda", ".rdata", ".gz", ".bz2", ".xz", ".zip"}
GZIP_MARK, ZIP_MARK = b"\x1f\x8b", b"PK\x03\x04"
Opener = Callable[[IO[bytes]], Any]
_COMPRESSIONS: tuple[tuple[re.Pattern[bytes], Opener], ...] = (
    (re.compile(GZIP_MARK), gzip.open),
    (re.compile(rb"BZh[1-9]1AY&SY"), bz2.open),
    (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
)
ARCHIVE_ERRORS = (
    OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError,
)  # fmt: skip
_NOT_DATA = ("readme", "license", "licence")
# Where Spark and Hive put the files of a write that is not over, and the rows with no key.
_UNFINISHED, _NO_KEY = "_temporary", "__HIVE_DEFAULT_PARTITION__"
_MAX_NESTING = 3
_USUAL_PACKING = 10
_CHUNK = 1 << 24

_EXPORT = "Export the table as CSV, xlsx or Parquet."
_BINARY = (
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never opened, since it can run code"),
    (rb"\$FL[23]", "an SPSS file"),
    (rb"HEADER RECORD\*{7}", "a SAS transport file"),
    (rb"MATLAB \d", "a MATLAB file"),
    (rb"\x89HDF", "an HDF5 file"),
    (rb"\x93NUMPY", "a NumPy array, which has no dates or names"),
    (rb"SQLite format", "an SQLite database"),
    (rb"%PDF", "a PDF document"),
    (rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd", "a 7z, RAR or Zstandard archive"),
)
_TEXT = (
    (rb"""\s*(\{\s*["'}]|\[\s*[\[{\]])""", f"it is JSON, which is not read. {_EXPORT}"),
    (
        rb"(?is)\s*<(!doctype html|html|\?xml|table|meta).*<(table|workbook)|\s*<table",
        "it is a table in HTML or XML. Open it in a spreadsheet, and save it as xlsx or CSV.",
    ),
    (rb"(?i)\s*<(!doctype html|html)", "no data: it is a web page. Download the file again."),
    (rb"\s*<\?xml", f"it is XML, which is not read. {_EXPORT}"),
)
_HEAD = 1 << 16
_FEWEST_RECORDS = 5
# No one number is this long, so such a run of digits is several fields with nothing between them.
_FIELDS_RUN_TOGETHER = re.compile(rb"\d{20}|\d{8}[A-Za-z]{2}")
_SEPARATOR = re.compile(rb"[,;\t|]")


def stem(name: str) -> str:
    """A file's name without its data suffixes: `600519.SS.csv.gz` gives `600519.SS`."""
    base = name.replace("\\", "/").rstrip("/").rpartition("/")[2]
    while PurePosixPath(base).suffix.lower() in DATA_SUFFIXES:
        base = base.rpartition(".")[0]
    return base


def without_suffixes(names: str) -> str:
    """The same for a phrase that names some files."""
    suffix = "|".join(map(re.escape, DATA_SUFFIXES))
    return re.sub(rf"(?i)(?<=\S)({suffix})+(?=[, ]|$)", "", names)


def partitions(name: str) -> dict[str, str]:
    """The columns that a file's folders stand for, as in `ticker=AAPL/year=2024/part-0.parquet`."""
    folders = (folder.partition("=") for folder in name.replace("\\", "/").split("/")[:-1])
    return {key: unquote(value) for key, _, value in folders if value not in ("", _NO_KEY)}


def asset_name(name: str) -> str:
    """The asset of a file that names none: that of its partition, or else its own name."""
    found = [value for key, value in partitions(name).items() if role_of(key) in ("asset", "name")]
    return found[-1] if found else stem(name)


def printable(path: PathLike) -> str:
    """A path as valid Unicode, whatever the locale made of its bytes."""
    return os.fsencode(path).decode(errors="replace")


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def _is_set_aside(folder: str) -> bool:
    """Whether a folder holds unfinished files, or the rows that have no asset or no date."""
    key, _, value = folder.partition("=")
    return folder == _UNFINISHED or (value == _NO_KEY and role_of(key) in ("asset", "name", "date"))


def _is_data(name: str) -> bool:
    name = name.lower()
    return name[name.rfind(".") :] in DATA_SUFFIXES and not name.startswith(_NOT_DATA)


def list_files(paths: Sequence[PathLike], skipped: list[str]) -> list[str]:
    """Return the files to read, and add to `skipped` those of a folder that are not data."""
    files = []
    for given in paths:
        path = expanded(given)
        if path.is_dir():
            found = list(_walk(str(path), skipped))
            if not found:
                raise InputError(f"{path}: the folder holds no data file, such as CSV or Excel.")
            files += found
        elif path.exists():
            files.append(str(path))
        else:
            # Windows shells leave patterns to the program.
            matches = sorted(glob.glob(str(path)))  # noqa: PTH207
            if not matches:
                raise InputError(f"{printable(given)}: no such file or folder. Check the path.")
            # Only the folders that the pattern found: one that the user named is meant.
            named = set(path.parts)
            for match in matches:
                if any(map(_is_set_aside, set(expanded(match).parts) - named)):
                    skipped.append(printable(expanded(match).name))
                else:
                    files.append(match)
    return files


def _walk(folder: str, skipped: list[str]) -> Iterator[str]:
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}).") from error
    for entry in entries:
        if _is_hidden(entry.name):
            continue
        if _is_set_aside(entry.name):
            skipped.append(f"{printable(entry.name)}/")
        elif entry.is_dir(follow_symlinks=False):
            yield from _walk(entry.path, skipped)
        elif _is_data(entry.name):
            yield entry.path
        else:
            skipped.append(printable(entry.name))


def read_bytes(path: PathLike) -> bytes:
    try:
        with expanded(path).open("rb", buffering=0) as file:
            limits.check_unpacked_size(printable(path), os.fstat(file.fileno()).st_size)
            return file.readall()
    except OSError as error:
        raise InputError(f"{printable(path)}: cannot be read ({error.strerror}).") from error


def unpack(
    name: str, data: bytes, skipped: list[str], depth: int = 0
) -> Iterator[tuple[str, bytes]]:
    """Yield the files inside `data`, or `data` itself. Content decides, not the suffix."""
    if depth > _MAX_NESTING:
        raise InputError(f"{name}: archives are nested too deeply. Unpack it first.")
    try:
        opener = decompressor(data)
        if opener:
            yield from unpack(name, _decompress(name, data, opener), skipped, depth + 1)
        elif data.startswith(ZIP_MARK):
            yield from _unzip(name, data, skipped, depth)
        else:
            yield name, data
    except InputError:
        raise
    except ARCHIVE_ERRORS as error:
        raise InputError(
            f"{name}: the archive is damaged or locked ({error}). Download or export it again."
        ) from error


def decompressor(head: bytes) -> Opener | None:
    """What opens a file that begins so, if it is compressed."""
    return next((opener for mark, opener in _COMPRESSIONS if mark.match(head)), None)


def _decompress(name: str, data: bytes, opener: Opener) -> bytes:
    # A stream does not state its size reliably. Data that packs like a real table is kept as it
    # unpacks; anything denser is measured to its end before it takes any more memory.
    chunks, size, rows = [], 0, 0
    with opener(io.BytesIO(data)) as file:
        for chunk in iter(lambda: file.read(_CHUNK), b""):
            size += len(chunk)
            limits.check_unpacked_size(name, size)
            if size <= _USUAL_PACKING * len(data):
                chunks.append(chunk)
            else:
                rows += chunk.count(b"\n")
    if size <= _USUAL_PACKING * len(data):
        return b"".join(chunks)
    try:
        limits.check_not_repeated(rows, len(data))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    with opener(io.BytesIO(data)) as file:
        return file.read(size)


def _unzip(name: str, data: bytes, skipped: list[str], depth: int) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            limits.check_unpacked_size(name, size, limits.MAX_WORKBOOK_BYTES)
            yield name, data
            return
        limits.check_unpacked_size(name, size)
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            inner = PurePosixPath(member.filename)
            if member.is_dir() or any(map(_is_hidden, inner.parts)):
                continue
            if any(map(_is_set_aside, inner.parts)):
                skipped.append(str(inner))
            elif _is_data(inner.name) or len(archive.infolist()) == 1:
                yield from unpack(f"{name}/{inner}", archive.read(member), skipped, depth + 1)
            else:
                skipped.append(inner.name)


# --- Name the kinds of file that are not read, so that a refusal gives the real cause


def unread_binary(data: bytes) -> str | None:
    """Why a file of a known binary kind is not read."""
    causes = (f"it is {what}. {_EXPORT}" for mark, what in _BINARY if re.match(mark, data))
    return next(causes, None)


def unread_text(data: bytes) -> str | None:
    """Why text that holds no table is not read, if its kind shows."""
    head = data[:_HEAD]
    for mark, cause in _TEXT:
        if re.match(mark, head):
            return cause
    records = head.split(b"\n")[1:-2]
    one_width = len(records) >= _FEWEST_RECORDS and len(set(map(len, records))) == 1
    if (
        one_width
        and not _SEPARATOR.search(records[0])
        and all(map(_FIELDS_RUN_TOGETHER.search, records))
    ):
        return (
            "it holds fixed-width records, with nothing between their fields. Cut them into "
            "columns by the vendor's layout, as pandas.read_fwf does, and save them as CSV."
        )
    return None
