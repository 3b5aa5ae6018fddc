"""Read Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime

from calendar_effects.common.formatting import examples
from calendar_effects.common.messages import Advice, Message
from calendar_effects.common.notes import Note
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.table import NoTable, Row, Table, tables_in
from calendar_effects.data.reading.vocabulary import find_column
from calendar_effects.errors import InputError
from mod_engine.limits import MAX_VALUES

Place = tuple[int, int]

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"the workbook is damaged or locked ({error}). Save it again, or as CSV."
        ) from error


def read_workbook(data: bytes, options: ReadOptions) -> list[Table]:
    """Read the sheet that was asked for, or else the first that holds a table."""
    # calamine, unlike openpyxl, opens Wind's exports and the old .xls format.
    from python_calamine import CalamineWorkbook

    with _damage_named():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = candidates = workbook.sheet_names
    if options.sheet:
        if (number := find_column(names, options.sheet)) is None:
            raise InputError(
                Message(
                    "no sheet is named {sheet!r}. {--sheet} takes: {names}.",
                    sheet=options.sheet,
                    names=", ".join(names),
                )
            )
        candidates = [names[number]]

    for name in candidates:
        with _damage_named():
            sheet = workbook.get_sheet_by_name(name)
            if sheet.height * sheet.width > MAX_VALUES:
                raise InputError(f"sheet {name!r} spans over {MAX_VALUES:,} cells. Save it as CSV.")
            top = sheet.start[0] + 1 if sheet.start else 1
            rows = [Row(n, list(map(_text, row))) for n, row in enumerate(sheet.to_python(), top)]
            _fill_merged(rows, sheet.merged_cell_ranges or [], sheet.start or (0, 0))
        try:
            tables = tables_in(rows, options.date_column, unit="row")
        except NoTable:
            continue
        if len(candidates) > 1:
            others = examples([repr(other) for other in names if other != name])
            advice = Advice("; {--sheet} chooses another")
            message = Message.joined(f"Sheet {name!r} was read, and not {others}", advice, ".")
            tables[0].notes.append(Note("sheet", message, warning=True))
        return tables
    raise NoTable


def _fill_merged(rows: list[Row], ranges: Sequence[tuple[Place, Place]], origin: Place) -> None:
    """A date or a ticker merged down a column stands for every row that it spans."""
    for (top, left), (bottom, right) in ranges:
        spanned, column = rows[max(0, top - origin[0]) : bottom - origin[0] + 1], left - origin[1]
        if left == right and spanned and 0 <= column < len(spanned[0].cells):
            for row in spanned[1:]:
                row.cells[column] = spanned[0].cells[column]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime | date):
        return cell.isoformat()
    return str(cell).strip()
