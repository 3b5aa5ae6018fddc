"""Render a document's brief for a terminal. Every string is `Text`, so none is read as markup."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from calendar_effects.common.text import visible
from calendar_effects.report.blocks import Document, Paragraph, Statement, Table

# The spaces between two columns, and where room is short.
_GAP, _TIGHT_GAP = 3, 2


def print_brief(document: Document, console: Console) -> None:
    for part in _parts(document, console.width):
        # A sentence is left whole for the terminal to wrap, so that it can be searched and copied.
        console.print(part, soft_wrap=isinstance(part, Text))


def brief_text(document: Document) -> str:
    output = io.StringIO()
    print_brief(document, Console(file=output, width=110, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())


def _parts(document: Document, width: int) -> Iterator[RenderableType]:
    yield _line(document.title, "bold")
    if document.subtitle:
        yield _line(document.subtitle)
    for block in document.brief:
        yield Text()
        if isinstance(block, Statement):
            yield _line(block.text, "bold" if block.found else "")
        elif isinstance(block, Paragraph):
            yield _line(block.text)
        elif isinstance(block, Table):
            yield from _table_parts(block, width)


def _line(text: str, style: str = "") -> Text:
    return Text(visible(text), style)


def _table_parts(block: Table, width: int) -> Iterator[RenderableType]:
    if block.caption:
        yield _line(block.caption, "bold")
    flat = replace(block, rows=[[cell.replace("\n", " ") for cell in row] for row in block.rows])
    block = flat if sum(_widths(flat)) + _TIGHT_GAP * (len(block.header) - 1) <= width else block
    yield from _with_spans(block, width) if block.spans else _fitted(block, width)
    legend = block.note if block.legend is None else block.legend
    if legend:
        yield _line(legend, "dim")


def _widths(block: Table) -> list[int]:
    columns = zip(block.header, *block.rows, strict=True)
    return [
        max(_line(line).cell_len for text in column for line in text.split("\n"))
        for column in columns
    ]


def _fitted(block: Table, width: int) -> Iterator[RenderableType]:
    """The table, set closer or cut into panels that repeat its names, so that no figure folds."""
    widths, names = _widths(block), list(range(block.left))

    def fits(columns: Sequence[int], gap: int = _TIGHT_GAP) -> bool:
        return sum(widths[column] + gap for column in columns) - gap <= width

    panels: list[list[int]] = [[]]
    for run in _runs(block):
        # Names too long for any panel are left to wrap.
        if panels[-1] and not fits([*names, *panels[-1], *run]) and fits([*names, *run]):
            panels.append([])
        panels[-1] += run
    for place, panel in enumerate(panels):
        if place:
            yield Text()
        columns = [*names, *panel]
        table = rich_table(_only(block, columns) if len(panels) > 1 else block)
        table.collapse_padding = not fits(columns, _GAP)
        yield table


def _runs(block: Table) -> list[list[int]]:
    """The columns of figures that stay together: one with blanks adds to the one before it."""
    runs: list[list[int]] = []
    for column in range(block.left, len(block.header)):
        if not runs or all(row[column] for row in block.rows):
            runs.append([])
        runs[-1].append(column)
    return runs


def _only(block: Table, columns: list[int]) -> Table:
    """These columns, and the rows that have a figure in them."""
    kept = [r for r, row in enumerate(block.rows) if any(row[c] for c in columns[block.left :])]
    return replace(
        block,
        header=[block.header[c] for c in columns],
        rows=[[block.rows[r][c] for c in columns] for r in kept],
        strong=[
            (kept.index(r), columns.index(c)) for r, c in block.strong if r in kept and c in columns
        ],
    )


def _with_spans(block: Table, width: int) -> list[RenderableType]:
    """The table under a line of its spans. Where it must wrap, each column names its own span."""
    widths = _widths(block)
    line = Text(" " * (sum(widths[: block.left]) + _GAP * block.left))
    header = list(block.header)
    start = block.left
    for name, count in block.spans:
        title = _line(name)
        room = sum(widths[start : start + count]) + _GAP * (count - 1)
        widths[start] += max(0, title.cell_len - room)
        if name and title.cell_len + len("─  ─") <= room:
            title.pad(1)
            title.align("center", room, "─")
        else:
            title.align("right", max(room, title.cell_len))
        line += title + " " * _GAP
        for column in range(start, start + count):
            header[column] = f"{name}: {header[column]}" if name else header[column]
        start += count
    if sum(widths) + _GAP * (len(widths) - 1) > width:
        return [rich_table(replace(block, header=header))]
    line.rstrip()
    return [line, rich_table(block, widths)]


def rich_table(block: Table, widths: Sequence[int] = ()) -> RichTable:
    """The table alone. `widths` are the least that its columns take."""
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
    for number, name in enumerate(block.header):
        title = _line(name)
        is_text = number < block.left
        if widths and not is_text:
            title.pad_left(widths[number] - title.cell_len)
        table.add_column(title, justify="left" if is_text else "right", overflow="fold")
    strong = set(block.strong)
    for r, row in enumerate(block.rows):
        table.add_row(
            *(_line(text, "bold" if (r, c) in strong else "") for c, text in enumerate(row))
        )
    return table
