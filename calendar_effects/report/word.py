"""Render a document for Word, with tables that can be edited."""

import io
import zipfile
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import docx
from docx.document import Document as WordFile
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Mm, Pt, RGBColor
from docx.table import _Cell

from calendar_effects.common.text import visible
from calendar_effects.report.blocks import (
    NO_TIME,
    Block,
    Document,
    Facts,
    Figures,
    Heading,
    Items,
    Paragraph,
    Statement,
    Table,
)
from calendar_effects.report.drawing import NARROW, WIDE, png

_PAGE, _MARGIN = (Mm(210), Mm(297)), Mm(19)
_TEXT_WIDTH = _PAGE[0] - 2 * _MARGIN
# Each style's size, and its space before and after, in points.
_STYLES = {
    "Normal": (10, 0, 5),
    "Title": (17, 0, 2),
    "Subtitle": (10, 0, 6),
    "Heading 1": (12.5, 10, 2),
    "Heading 2": (11, 8, 2),
    "Caption": (9, 6, 2),
    "List Bullet": (9, 0, 2),
    "Table Text": (8.5, 1, 0),
    "Note": (8, 2, 4),
}
_LONGEST_UNBROKEN = 16


def render_docx(document: Document) -> bytes:
    word = _blank(document.title)
    word.add_paragraph(visible(document.title), "Title")
    word.add_paragraph(visible(document.subtitle), "Subtitle")
    for block in document.captioned().blocks:
        _add(word, block)
    return _saved(word)


def _blank(title: str) -> WordFile:
    word = docx.Document()
    section, facts = word.sections[0], word.core_properties
    section.page_width, section.page_height = _PAGE
    section.left_margin = section.right_margin = _MARGIN
    section.top_margin = section.bottom_margin = _MARGIN
    facts.title, facts.author, facts.comments = visible(title)[:255], "", ""
    facts.created = facts.modified = NO_TIME
    for name, (size, before, after) in _STYLES.items():
        if name not in word.styles:
            word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = word.styles["Normal"]
        style = word.styles[name]
        # The template's theme has fonts and colours of its own.
        for themed in style.element.xpath(".//w:rFonts | .//w:pBdr | ./w:rPr/w:spacing"):
            themed.getparent().remove(themed)
        style.font.name, style.font.size, style.font.italic = "Times New Roman", Pt(size), False
        style.font.color.rgb = RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    return word


def _add(word: WordFile, block: Block) -> None:
    match block:
        case Heading(text, level):
            word.add_heading(visible(text), max(1, level - 1))
        case Paragraph(text):
            word.add_paragraph(visible(text))
        case Statement(label, text):
            _add_led(word, f"{label}.", text)
        case Table():
            _add_table(word, block)
        case Figures():
            _add_figures(word, block)
        case Items(items):
            for item in items:
                _add_led(word, "Caution." if item.warning else "", item.text, "List Bullet")
        case Facts(pairs):
            for name, value in pairs:
                _add_led(word, f"{name}:", value, "Note")


def _add_led(word: WordFile, lead: str, text: str, style: str = "Normal") -> None:
    paragraph = word.add_paragraph(style=style)
    if lead:
        paragraph.add_run(f"{visible(lead)} ").bold = True
    paragraph.add_run(visible(text))


def _add_caption(word: WordFile, kind: str, block: Table | Figures) -> None:
    """Its number is a field, which Word counts anew in the document that it is pasted into."""
    paragraph = word.add_paragraph(f"{kind} ", "Caption")
    field = _element("fldSimple", instr=f"SEQ {kind} \\* ARABIC")
    field.append(paragraph.add_run(str(block.number))._r)
    paragraph._p.append(field)
    paragraph.add_run(f". {visible(block.caption)}")
    paragraph.paragraph_format.keep_with_next = isinstance(block, Table) or bool(block.note)


def _add_figures(word: WordFile, block: Figures) -> None:
    paragraph = word.add_paragraph()
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    paragraph.paragraph_format.keep_with_next = len(block.figures) <= 2
    paragraph.paragraph_format.space_after = 0
    for figure in block.figures:
        width = _TEXT_WIDTH if figure.wide else int(_TEXT_WIDTH * NARROW / WIDE)
        picture = paragraph.add_run().add_picture(io.BytesIO(png(figure)), width)
        picture._inline.attrib.update({"distL": "0", "distR": "0"})
        picture._inline.docPr.set("descr", visible(figure.alt))
    _add_caption(word, "Figure", block)
    if block.note:
        word.add_paragraph(visible(block.note), "Note")


def _add_table(word: WordFile, block: Table) -> None:
    _add_caption(word, "Table", block)
    head = [*([[""] * len(block.header)] if block.spans else []), block.header]
    table = word.add_table(len(head) + len(block.rows), len(block.header))
    table.autofit = False
    widths = [Emu(int(_TEXT_WIDTH * share)) for share in block.shares]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    style = word.styles["Table Text"].style_id
    strong, rows = set(block.strong), list(table.rows)
    for r, (row, texts) in enumerate(zip(rows, [*head, *block.rows], strict=True), -len(head)):
        row._tr.get_or_add_trPr().append(_element("tblHeader" if r < 0 else "cantSplit"))
        rules = {"top": r == -len(head), "bottom": r in (-1, len(block.rows) - 1)}
        for c, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width = widths[c]
            _rule(cell, [side for side, has_rule in rules.items() if has_rule])
            [paragraph] = cell.paragraphs
            paragraph._p.style = style  # by its name, it is looked up anew for every cell
            if text:
                paragraph.add_run(visible(text)).bold = r < 0 or (r, c) in strong or None
            paragraph.alignment = None if c < block.left else WD_ALIGN_PARAGRAPH.RIGHT
            paragraph.paragraph_format.keep_with_next = len(block.rows) <= _LONGEST_UNBROKEN
    cells = rows[0].cells
    starts = accumulate((count for _, count in block.spans), initial=block.left)
    for (name, count), start in zip(block.spans, starts, strict=False):
        [paragraph, *_] = cells[start].merge(cells[start + count - 1]).paragraphs
        paragraph.add_run(visible(name)).bold = True
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    word.add_paragraph(visible(block.note), "Note")


def _rule(cell: _Cell, sides: Sequence[str]) -> None:
    properties = cell._tc.get_or_add_tcPr()
    if sides:
        borders = _element("tcBorders")
        borders.extend(_element(side, val="single", sz="6") for side in sides)
        properties.append(borders)
    margins = _element("tcMar")
    margins.extend(_element(side, w="30", type="dxa") for side in ("left", "right"))
    properties.append(margins)


def _element(name: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _saved(word: WordFile) -> bytes:
    """The file, without the clock's time on its parts."""
    stamped, plain = io.BytesIO(), io.BytesIO()
    word.save(stamped)
    with zipfile.ZipFile(stamped) as source, zipfile.ZipFile(plain, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return plain.getvalue()
