"""Render a document's brief for a terminal. Every string is `Text`, so none is read as markup."""

import io
from collections.abc import Iterator

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from calendar_effects.common.text import visible
from calendar_effects.report.document import Document, Paragraph, Statement, Table


def print_brief(document: Document, console: Console) -> None:
    for part in _parts(document):
        # A sentence is left whole for the terminal to wrap, so that it can be searched and copied.
        console.print(part, soft_wrap=isinstance(part, Text))


def brief_text(document: Document) -> str:
    output = io.StringIO()
    print_brief(document, Console(file=output, width=110, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())


def _parts(document: Document) -> Iterator[RenderableType]:
    yield Text(visible(document.title), "bold")
    yield Text(visible(document.subtitle))
    for block in document.brief:
        yield Text()
        if isinstance(block, Statement):
            yield Text(visible(block.lead + block.text), "bold" if block.found else "")
        elif isinstance(block, Paragraph):
            yield Text(visible(block.text))
        elif isinstance(block, Table):
            yield Text(visible(block.caption), "bold")
            yield rich_table(block)


def rich_table(block: Table) -> RichTable:
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
    for number, name in enumerate(block.header):
        name = visible(name.replace("\n", " "))
        table.add_column(
            Text(name), justify="left" if number < block.left else "right", overflow="fold"
        )
    strong = set(block.strong)
    for r, row in enumerate(block.rows):
        cells = (visible(cell.replace("\n", " ")) for cell in row)
        table.add_row(
            *(Text(cell, "bold" if (r, c) in strong else "") for c, cell in enumerate(cells))
        )
    return table
