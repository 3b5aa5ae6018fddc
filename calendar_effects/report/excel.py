"""Render a result for Excel: its words, a sheet for each table of its report, and all its data."""

import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any

import pandas as pd
import xlsxwriter

from calendar_effects.common.text import NOTHING, Numeral, visible
from calendar_effects.errors import InputError
from calendar_effects.report.blocks import (
    NO_TIME,
    Compound,
    Document,
    Facts,
    FrameRow,
    Heading,
    Items,
    Paragraph,
    Statement,
    Table,
    with_dates,
)

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
_TEXT_WIDTH, _WIDEST_COLUMN, _ROWS_TO_MEASURE = 110, 45, 200
# Excel has no earlier dates, and counts a day too few before this one.
_FIRST_DATE = datetime(1900, 3, 1)


def render_xlsx(document: Document, data: Mapping[str, Iterable[FrameRow]]) -> bytes:
    output, document = io.BytesIO(), document.captioned()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        book.set_properties({"created": NO_TIME})
        writer = _Writer(book)
        writer.add_words(document)
        for block in document.blocks:
            if isinstance(block, Table):
                writer.add_table(block)
        for name, rows in data.items():
            writer.add_data(name, with_dates(pd.DataFrame(list(rows))))
    return output.getvalue()


class _Writer:
    """Every text is written as a string, so none is taken for a formula, a link or a number."""

    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self.book = book
        self.style = cache(lambda **properties: book.add_format(properties))

    def add_words(self, document: Document) -> None:
        sheet = self.book.add_worksheet("Summary")
        sheet.set_column(0, 0, _TEXT_WIDTH)
        for row, (text, is_heading) in enumerate(_lines(document)):
            self._write(sheet, row, 0, text, bold=is_heading, text_wrap=True)

    def add_table(self, table: Table) -> None:
        sheet, strong = self.book.add_worksheet(f"Table {table.number}"), set(table.strong)
        self._write(sheet, 0, 0, table.caption, bold=True)
        for place, (heading, c, cells) in enumerate(_columns(table)):
            align = "left" if c < table.left else "right"
            self._add_heading(sheet, 1, place, heading, cells, align)
            for r, cell in enumerate(cells):
                if cell != NOTHING or c < table.left:
                    self._write(sheet, 2 + r, place, cell, bold=(r, c) in strong, align=align)
        self._write(sheet, len(table.rows) + 3, 0, table.note)
        sheet.freeze_panes(2, 0)

    def add_data(self, name: str, frame: pd.DataFrame) -> None:
        if len(frame) >= _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
            raise InputError(
                f"The table {name} is too large for a sheet of Excel. Write it as CSV."
            )
        sheet = self.book.add_worksheet(name)
        for place, key in enumerate(frame):
            values = frame[key].tolist()
            self._add_heading(sheet, 0, place, key, values, "left")
            for row, value in enumerate(values, 1):
                self._write(sheet, row, place, value)
        sheet.freeze_panes(1, 0)

    def _add_heading(
        self, sheet: Any, row: int, column: int, heading: str, cells: Sequence[Any], align: str
    ) -> None:
        self._write(sheet, row, column, heading, bold=True, bottom=1, align=align)
        texts = [heading, *(cell for cell in cells[:_ROWS_TO_MEASURE] if isinstance(cell, str))]
        sheet.set_column(column, column, min(_WIDEST_COLUMN, max(9, *map(len, texts)) + 2))

    def _write(self, sheet: Any, row: int, column: int, value: Any, **look: Any) -> None:
        if isinstance(value, Numeral):
            value, look = value.value, look | {"num_format": value.form}
        if value is pd.NaT or value in (None, ""):
            return
        if isinstance(value, datetime) and value >= _FIRST_DATE:
            sheet.write_datetime(row, column, value, self.style(num_format="yyyy-mm-dd"))
        elif isinstance(value, str | datetime):
            text = visible(value) if isinstance(value, str) else value.date().isoformat()
            sheet.write_string(row, column, text.replace("\n", " "), self.style(**look))
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif math.isfinite(value):
            sheet.write_number(row, column, value, self.style(**look))


def _lines(document: Document) -> Iterator[tuple[str, bool]]:
    """The report's words, each with whether it is a heading."""
    yield document.title, True
    yield document.subtitle, False
    for block in document.blocks:
        match block:
            case Heading(text):
                yield text, True
            case Paragraph(text) | Statement(_, text):
                yield text, False
            case Table():
                yield f"Table {block.number}. {block.caption}", False
            case Items(items):
                yield from (("Caution. " * item.warning + item.text, False) for item in items)
            case Facts(pairs):
                yield from ((f"{name}: {value}", False) for name, value in pairs)


def _columns(table: Table) -> Iterator[tuple[str, int, list[str]]]:
    """A column for each figure: its heading, its place in the table, and its cells."""
    spans = [""] * table.left + [name for name, count in table.spans for _ in range(count)]
    for c, heading in enumerate(table.header):
        heading = f"{spans[c]}: {heading}" if c < len(spans) and spans[c] else heading
        texts = (row[c] for row in table.rows)
        cells = [text.parts if isinstance(text, Compound) else {"": text} for text in texts]
        filled = (
            part for cell in cells for part, text in cell.items() if text not in ("", NOTHING)
        )
        for part in dict.fromkeys(filled) or [""]:
            name = ", ".join(filter(None, (heading, part)))
            yield name, c, [cell.get(part, "") for cell in cells]
