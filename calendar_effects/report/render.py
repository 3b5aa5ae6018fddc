"""Render a document as HTML that needs no network, or as PDF through Typst."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import typst
from jinja2 import Environment, PackageLoader, StrictUndefined

from calendar_effects.common.text import visible
from calendar_effects.report.blocks import Document, Figure, Heading, Table
from calendar_effects.report.drawing import BUNDLED, FAMILY, Glyphs, svg

_NOT_SHOWN = ("brief", "legend", "name", "scope")

_FEWEST_SECTIONS_FOR_CONTENTS = 7
_HTML_TEMPLATES = Environment(
    loader=PackageLoader("calendar_effects.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)

_PDF_TEMPLATE = Path(__file__).parent / "templates" / "report.typ"
_FIGURE_PAGE = b"""
#set document(date: none)
#set page(width: auto, height: auto, margin: 0pt)
#image(bytes(sys.inputs.svg), format: "svg")
"""
_STAND_IN_NOTE = (
    "No font on the computer that made this PDF has the characters of some names, so they are "
    "spelled in Latin letters. The HTML and JSON reports have the originals. With a font such as "
    "Noto Sans CJK installed, the report command makes this PDF again with them."
)


def render_html(document: Document, whole_page: bool = True) -> str:
    template = _HTML_TEMPLATES.get_template("page.html" if whole_page else "report.html")
    data = _as_data(document)
    # Several reports may share a notebook, so each one's ids come from what it holds.
    digest = hashlib.sha256(json.dumps(data).encode()).hexdigest()
    sections = sum(isinstance(block, Heading) and block.level == 2 for block in document.blocks)
    return template.render(
        document=data,
        prefix=f"ce-{digest[:8]}",
        with_contents=sections >= _FEWEST_SECTIONS_FOR_CONTENTS,
    )


def render_pdf(document: Document) -> bytes:
    glyphs = Glyphs()
    # A PDF shows each note's count and examples; the full lists are in the HTML and JSON.
    data = _as_data(document, glyphs, without=("details",))
    if glyphs.stand_ins:
        note = {"text": _STAND_IN_NOTE, "warning": True}
        data["blocks"].append({"type": "items", "items": [note], "in_appendix": False})
    data["fonts"] = [FAMILY, *glyphs.files.values()]
    folders = sorted({str(Path(path).parent) for path in glyphs.files})
    inputs = {"document": json.dumps(data)}
    return typst.compile(_PDF_TEMPLATE.read_bytes(), sys_inputs=inputs, font_paths=_fonts(*folders))


def figure_pdf(figure: Figure, shown: Callable[[str], str]) -> bytes:
    """One figure on a page of its own size. `shown` must keep its texts to the bundled font."""
    inputs = {"svg": svg(figure, shown)}
    # pdflatex warns of a picture in any later version of the format.
    return typst.compile(_FIGURE_PAGE, sys_inputs=inputs, font_paths=_fonts(), pdf_standards="1.5")


def _as_data(
    document: Document, shown: Callable[[str], str] = str, without: tuple[str, ...] = ()
) -> dict[str, Any]:
    """The document as JSON-like data, which the templates show but never evaluate.

    `shown` rewrites each text for the fonts at hand. Fields in `without` are left out.
    """

    def convert(value: Any) -> Any:
        if isinstance(value, str):
            return shown(visible(value))
        if isinstance(value, Figure):
            return {"alt": convert(value.alt), "wide": value.wide, "svg": svg(value, shown)}
        if is_dataclass(value):
            parts = {
                f.name: convert(getattr(value, f.name))
                for f in fields(value)
                if f.name not in (*_NOT_SHOWN, *without)
            }
            parts |= {"shares": value.shares} if isinstance(value, Table) else {}
            return {"type": type(value).__name__.lower(), **parts}
        return [convert(item) for item in value] if isinstance(value, list | tuple) else value

    data: dict[str, Any] = convert(document.captioned())
    for place, block in enumerate(data["blocks"]):
        block["in_appendix"] = place > document.appendix_start
    return data


@cache
def _fonts(*folders: str) -> typst.Fonts:
    return typst.Fonts(include_system_fonts=False, font_paths=[str(BUNDLED), *folders])
