"""Read Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import TYPE_CHECKING

from calendar_effects.common.formatting import examples
from calendar_effects.common.messages import Advice, Message
from calendar_effects.common.notes import Note
from calendar_effects.data.reading.date_parts import with_joined_dates
from calendar_effects.data.reading.helper_columns import holds_values
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.table import NoTable, Row, Table, tables_in
from calendar_effects.data.reading.vocabulary import find_column
from calendar_effects.errors import InputError
from mod_engine.limits import MAX_VALUES

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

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
    """Read the sheet that was asked for, or else the first that holds a table with values."""
    failure: NoTable | None = None
    for rows, notes in read_sheets(data, options):
        rows = rows if options.date_column else with_joined_dates(rows)
        try:
            tables = tables_in(rows, options.date_column, unit="row")
        except NoTable as error:
            failure = failure or error
            continue
        if any(map(holds_values, tables)):
            tables[0].notes += notes
            return tables
        failure = NoTable("no data: it has dates, but no values. Refresh or export it again.")
    raise failure or NoTable


def read_sheets(data: bytes, options: ReadOptions) -> Iterator[tuple[list[Row], list[Note]]]:
    """The rows of each sheet that may be meant, with the note to give if it is the one read."""
    # calamine, unlike openpyxl, opens Wind's exports and the old .xls format.
    from python_calamine import CalamineWorkbook

    with _damage_named():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name, notes in candidates(workbook.sheet_names, options.sheet):
        with _damage_named():
            sheet, merged = _sheet(workbook, name)
            if sheet.height * sheet.width > MAX_VALUES:
                raise InputError(f"sheet {name!r} spans over {MAX_VALUES:,} cells. Save it as CSV.")
            top = sheet.start[0] + 1 if sheet.start else 1
            rows = [Row(n, list(map(_text, row))) for n, row in enumerate(sheet.to_python(), top)]
            _fill_merged(rows, merged, sheet.start or (0, 0))
        yield rows, notes


def _sheet(
    workbook: "CalamineWorkbook", name: str
) -> tuple["CalamineSheet", Sequence[tuple[Place, Place]]]:
    """A sheet and its merged cells. From calamine 0.12 those are asked for, and ods has none."""
    import python_calamine

    if not hasattr(python_calamine, "MergedCellsNotSupported"):
        sheet = workbook.get_sheet_by_name(name)
    else:
        try:
            sheet = workbook.get_sheet_by_name(name, load_merged_cells=True)
        except python_calamine.MergedCellsNotSupported:
            return workbook.get_sheet_by_name(name, load_merged_cells=False), []
    return sheet, sheet.merged_cell_ranges or []


def candidates(
    names: list[str], wanted: str | None, part: str = "sheet"
) -> Iterator[tuple[str, list[Note]]]:
    """The `wanted` part of a file or else each in turn, with a note that names the others."""
    if wanted:
        number = find_column(names, wanted)
        if number is None:
            raise InputError(
                Message(
                    "no {part} is named {wanted!r}. {--sheet} takes: {names}.",
                    part=part,
                    wanted=wanted,
                    names=", ".join(names),
                )
            )
        names = [names[number]]
    for name in names:
        others = examples([repr(other) for other in names if other != name])
        what = f"{part.capitalize()} {name!r} was read, and not {others}"
        message = Message.joined(what, Advice("; {--sheet} chooses another"), ".")
        yield name, [Note("sheet", message, warning=True)] if others else []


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
