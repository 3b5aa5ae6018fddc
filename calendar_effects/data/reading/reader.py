"""Read any number of files, or a DataFrame, into `Quotes`."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

from calendar_effects.common.command import Arguments, path_arguments
from calendar_effects.common.formatting import counted, examples
from calendar_effects.common.limits import OverLimit
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import MAX_DETAILS, Note, listing
from calendar_effects.common.progress import track
from calendar_effects.common.storage import PathLike, expanded
from calendar_effects.data.reading import sources, workbooks
from calendar_effects.data.reading.cells import read_records
from calendar_effects.data.reading.delimited import read_delimited
from calendar_effects.data.reading.foreign import unread_binary
from calendar_effects.data.reading.frames import Frame, as_pandas, is_frame, read_frame
from calendar_effects.data.reading.merge import merge
from calendar_effects.data.reading.options import Kind, ReadOptions
from calendar_effects.data.reading.oversize import check_wide_file
from calendar_effects.data.reading.quotes import Quotes, Reading
from calendar_effects.data.reading.records import Records
from calendar_effects.data.reading.saved_frames import is_saved_frame, read_saved_frame
from calendar_effects.data.reading.table import NoTable, Table
from calendar_effects.data.reading.vocabulary import role_of
from calendar_effects.errors import InputError

Source: TypeAlias = PathLike | Sequence[PathLike] | Frame

_MOST_LINES_OF_AN_EMPTY_FILE = 5


@dataclass
class Input:
    """What was read. `files` holds base names only, so that a report gives away no local path.

    `arguments` are the paths as a recorded command gives them, and `inputs` every file opened.
    `signed` gives the scale of the assets that had percent signs, and `left_out` names those that
    the caller did not want.
    """

    label: str
    files: list[str]
    arguments: Arguments
    inputs: tuple[str, ...]
    quotes: Quotes
    reading: Reading
    notes: list[Note]
    signed: dict[str, Kind]
    left_out: list[str]


class NothingLeft(InputError):
    """Every series of the input is one that the caller leaves out."""


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Put the file's name before the message of an input error."""
    try:
        yield
    except InputError as error:
        kind = OverLimit if isinstance(error, OverLimit) else InputError
        raise kind(Message.joined(name, ": ", error.message)) from error


def read_tables(name: str, data: bytes, options: ReadOptions) -> list[Table]:
    cause = unread_binary(data)
    if cause:
        raise InputError(cause)
    if is_saved_frame(data):
        frame, notes = read_saved_frame(data, options)
        stated = (options.date_column, options.asset_column)
        for key, value in sources.partitions(name).items():
            if key not in frame and (key in stated or role_of(key) == "date"):
                frame[key] = value
        tables = read_frame(frame, options)
        tables[0].notes += notes
        return tables
    if data.startswith(workbooks.MARKS):
        return workbooks.read_workbook(data, options)
    return read_delimited(data, options)


def read(
    source: Source,
    options: ReadOptions,
    in_doubt: Kind | None = None,
    leave_out: Callable[[str], bool] | None = None,
) -> Input:
    """Read files or a frame into quotes, with notes on all that was inferred or passed over.

    Parameters
    ----------
    source : a path, a list of paths or a frame.
    options : what the user stated about it.
    in_doubt : the kind to assume where the numbers cannot tell.
    leave_out : says of a series' name whether it is unwanted.
    """
    notes: list[Note] = []
    opened: list[str] = []
    if is_frame(source):
        label, files, arguments = "DataFrame", [], None
        with blamed_on(label):
            table = read_frame(as_pandas(source), options)[0]
            tables = [read_records("series", table, options, alone=True)]
    else:
        paths = [source] if isinstance(source, str | os.PathLike) else source
        if (
            not isinstance(paths, Sequence)
            or not all(isinstance(p, str | os.PathLike) for p in paths)
            or not paths
        ):
            raise InputError(
                "Expected a path, a list of paths or a DataFrame with dates, not"
                f" {type(source).__name__}."
            )
        files = [sources.printable(expanded(path).absolute().name) for path in paths]
        label, arguments = examples(files), path_arguments(*paths)
        tables = _read_files(paths, options, notes, opened)

    _name_lone_columns_by_file(tables)
    notes += _sort_out_file_names(tables)
    names = dict.fromkeys(name for table in tables for name in table.assets)
    left_out = list(filter(leave_out, names)) if leave_out else []
    tables = [table for table in tables if not set(left_out).issuperset(table.assets)]
    if not tables:
        raise NothingLeft(f"{label}: it holds only {examples(left_out)}.")
    with blamed_on(label):
        quotes, merge_notes = merge(tables, options, in_doubt, left_out)
    return Input(
        label,
        files,
        arguments,
        tuple(opened),
        quotes,
        _reading(tables, options),
        [*merge_notes[:1], *_gathered(tables), *merge_notes[1:], *notes],
        {name: scale for table in tables for name, scale in table.signed.items()},
        left_out,
    )


def _read_files(
    paths: Sequence[PathLike], options: ReadOptions, notes: list[Note], opened: list[str]
) -> list[Records]:
    skipped: list[str] = []
    empty: list[str] = []
    files = sources.list_files(paths, skipped)
    opened += map(os.path.abspath, files)
    found: list[Records] = []
    with track("Reading", len(files) if len(files) > 1 else None) as advance:
        for path in files:
            outer = sources.printable(path)
            check_wide_file(path, options)
            for name, data in sources.unpack(outer, sources.read_bytes(path), skipped):
                alone = len(files) == 1 and name == outer
                with blamed_on(name):
                    try:
                        found += [
                            read_records(name, t, options, alone)
                            for t in read_tables(name, data, options)
                        ]
                    except NoTable:
                        # One failed download among thousands should not stop the rest.
                        if alone or data.count(b"\n") > _MOST_LINES_OF_AN_EMPTY_FILE:
                            raise
                        empty.append(sources.stem(name))
            advance(1)
    if not found:
        with blamed_on(sources.printable(paths[0])):
            raise NoTable
    notes += listing(
        "empty_files", "Files with under two rows of data, left out", empty, warning=True
    )
    notes += skipped_files(skipped)
    return found


def skipped_files(names: Sequence[str]) -> list[Note]:
    what = "Files that are not tables, are unfinished, or name no asset or date, passed over"
    return listing("skipped_files", what, names)


def _name_lone_columns_by_file(tables: list[Records]) -> None:
    """Where files of one column all call it the same and overlap, it is a field, not an asset."""
    lone = [t for t in tables if t.assets == [t.value_name]]
    shared = Counter((t.value_name, t.days.max()) for t in lone)
    fields = {name for (name, _), count in shared.items() if count > 1}
    for table in lone:
        if table.value_name in fields:
            table.assets = [sources.asset_name(table.source)]


def _sort_out_file_names(tables: list[Records]) -> list[Note]:
    """A file's name may be less than its asset's (`AAPL/prices`), or more (`AAPL_2023-01`)."""
    families: dict[str, list[Records]] = {}
    for table in tables:
        if table.assets == [sources.stem(table.source)]:
            families.setdefault(
                re.sub(r"[-_ .]*(19|20)\d\d[-_ .\d]*$", "", table.assets[0]), []
            ).append(table)
    joined = []
    for name, family in families.items():
        if len(family) < 2:
            continue
        family.sort(key=lambda table: table.days.min())
        in_sequence = all(a.days.max() <= b.days.min() for a, b in pairwise(family))
        same_name = len({table.assets[0] for table in family}) == 1
        folders = [Path(table.source).parent.name for table in family]
        if in_sequence and not same_name and not name.isdigit():
            joined.append(name or "series")
            for table in family:
                table.assets = joined[-1:]
        elif (
            same_name
            and not in_sequence
            and len(set(folders)) == len(tables)
            and len(families) == 1
        ):
            for table, folder in zip(family, folders, strict=True):
                table.assets = [folder]
    return listing(
        "joined_files", "Assets whose files follow one another, joined", joined, warning=True
    )


def _reading(tables: list[Records], options: ReadOptions) -> Reading:
    def commonest(values: list[str | None]) -> str | None:
        return Counter(values).most_common(1)[0][0]

    return Reading(
        layout=str(commonest([table.layout for table in tables])),
        kind=str(commonest(["log" if table.is_log else table.kind for table in tables])),
        value_column=commonest([table.value_name for table in tables]),
        stated={keyword: value for keyword, value in asdict(options).items() if value},
    )


def _gathered(tables: list[Records]) -> list[Note]:
    """One note per code, however many files gave it."""
    if len(tables) == 1:
        return tables[0].notes
    by_code: dict[str, list[tuple[str, Note]]] = {}
    for table in tables:
        for note in table.notes:
            by_code.setdefault(note.code, []).append((sources.stem(table.source), note))
    columns = Counter(table.value_name for table in tables if table.value_name)
    used = [f"{name!r} in {counted(count, 'table')}" for name, count in columns.items()]
    notes = listing("value_columns", "Value columns", used) if len(used) > 1 else []
    for code, cases in by_code.items():
        first = cases[0][1]
        message = Message.joined(examples([name for name, _ in cases], most=1), ": ", first.text)
        details = tuple(f"{name}: {note.message}" for name, note in cases[:MAX_DETAILS])
        notes.append(Note(code, message, first.warning, details))
    return notes
