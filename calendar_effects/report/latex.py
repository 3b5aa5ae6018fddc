"""Render a document as LaTeX: a file for each table and figure, and one that inputs them all."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest

from anyascii import anyascii
from pylatexenc.latexencode import RULE_DICT, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

from calendar_effects.common.text import visible
from calendar_effects.report.blocks import (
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
from calendar_effects.report.render import figure_pdf

_PREAMBLE = r"""% Compile with pdflatex, in this folder; twice, if a table runs over pages.
\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,textcomp}
\usepackage[margin=20mm]{geometry}
\usepackage{booktabs,longtable,graphicx,float}
\floatplacement{table}{H}
\floatplacement{figure}{H}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5\baselineskip}
\setlength{\emergencystretch}{\linewidth}
\exhyphenpenalty=10000
\frenchspacing
\raggedbottom
\begin{document}"""
_SECTIONS = ("section", "subsection", "subsubsection")
_LONGEST_NAME = 40

# Half of pylatexenc's commands need a package or a font encoding, as Cyrillic's do. It gets only
# the characters that plain LaTeX prints: most of Latin and Greek, and the usual signs.
_UNPRINTABLE = re.compile(
    r"[^\x00-\x7f\xa0-žΑ-ΡΣ-Ωα-ω–—‘’“”†‡•…‰€−≤≥≠≈∞→√]|[\xad¸«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų]"
)
# pylatexenc would print these as other characters, and clutter a table with its minus sign.
_CORRECTIONS = {
    # The default encoding has a straight double quote in its typewriter font only.
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave",
    "|": r"\textbar",
    "Ű": r"\H{U}",
    "ű": r"\H{u}",
    "−": "$-$",
}
_ENCODER = UnicodeToLatexEncoder(
    conversion_rules=[
        UnicodeToLatexConversionRule(RULE_DICT, str.maketrans(_CORRECTIONS)),
        "defaults",
    ],
    replacement_latex_protection="braces-after-macro",
)
# A longer word may break anywhere, so that nothing runs off the page.
_LONGEST_WORD = 30

LATIN_NOTE = (
    "Names with characters that pdflatex lacks are spelled in Latin letters. The HTML, JSON and "
    "CSV reports have the originals."
)
# All widths are in ems. This one fits LaTeX's narrowest standard page in its smallest type.
_PAGE_WIDTH = 50
_COLUMN_GAP = 1.1
_WIDEST_COLUMN, _NARROWEST_TEXT_COLUMN = 36, 11
# Characters by their width in Computer Modern, rounded up.
_WIDTHS = {0.34: " .,:;!'[]|ijlf", 0.41: "()-rstI", 0.56: "bdhknpquvxy", 1.03: "MW—…"}
_CHARACTER_WIDTHS = {c: width for width, characters in _WIDTHS.items() for c in characters}
_PLAIN_WIDTH, _BROAD_WIDTH, _BOLD_RATIO = 0.5, 0.8, 1.15
_MOST_LINES_IN_A_FLOAT = 30
_SMALLER_SIZES = ("footnotesize", "scriptsize", "tiny")


def render_tex(document: Document, stem: str) -> dict[str, bytes]:
    """Return the files by the endings of their names, which all begin with `stem`.

    ".tex" comes first. It inputs each "_table_NAME.tex" and each figure's "_NAME.pdf".
    """
    writer, document = _Writer(stem), document.captioned()
    parts = [
        _PREAMBLE,
        rf"{{\LARGE\bfseries\raggedright {writer.text(document.title)}\par}}",
        writer.text(document.subtitle),
    ]
    for place, block in enumerate(document.blocks):
        parts.append(writer.block(block, in_appendix=place > document.appendix_start))
    if writer.respelled:
        parts.append(escape(LATIN_NOTE))
    parts.append("\\end{document}\n")
    return {".tex": "\n\n".join(filter(None, parts)).encode(), **writer.files}


class _Writer:
    """Turns blocks into LaTeX, and keeps the files that it refers to."""

    def __init__(self, stem: str) -> None:
        self.stem = stem
        self.files: dict[str, bytes] = {}
        self.respelled = False

    def text(self, text: str) -> str:
        return escape(self._in_latin(text))

    def block(self, block: Block, in_appendix: bool) -> str:
        match block:
            case Heading(text, 1):
                return rf"\section*{{{self.text(text)}}}\small"
            case Heading(text, level):
                return rf"\{_SECTIONS[level - 2 + in_appendix]}*{{{self.text(text)}}}"
            case Paragraph(text):
                return self.text(text)
            case Statement(label, text):
                lead = rf"\textbf{{{self.text(label)}}}\quad " if label else ""
                return lead + self.text(text)
            case Table():
                return self._table(block)
            case Figures():
                return self._figures(block)
            case Items(items):
                lines = [
                    (r"\item \textbf{Caution.} " if item.warning else r"\item ")
                    + self.text(item.text)
                    for item in items
                ]
                return "\n".join([r"\begin{itemize}", *lines, r"\end{itemize}"]) if lines else ""
            case Facts(pairs):
                return "\n\n".join(
                    rf"{{\raggedright\textbf{{{self.text(name)}}}\quad "
                    rf"\texttt{{{escape_literal(self._in_latin(value))}}}\par}}"
                    for name, value in pairs
                )

    def _in_latin(self, text: str) -> str:
        self.respelled |= needs_latin(text)
        return in_latin(text)

    def _table(self, table: Table) -> str:
        name = self._unused("table_" + _plain_name(table.name or table.caption), ".tex")
        label = f"tab:{anyascii(self.stem)}_{name.removeprefix('table_')}"
        self.files[f"_{name}.tex"] = table_tex(table, re.sub(r"[^\w:-]", "", label)).encode()
        return rf"\input{{{self.stem}_{name}.tex}}"

    def _figures(self, block: Figures) -> str:
        # Many figures would not fit one page, so each line of them is placed by itself.
        lines: list[list[str]] = []
        has_room = False
        for figure in block.figures:
            name = self._unused(_plain_name(figure.name), ".pdf")
            self.files[f"_{name}.pdf"] = figure_pdf(figure, self._in_latin)
            width = r"\linewidth" if figure.wide else r"0.49\linewidth"
            if figure.wide or not has_room:
                lines.append([])
            lines[-1].append(rf"\includegraphics[width={width}]{{{self.stem}_{name}.pdf}}")
            has_room = not figure.wide and len(lines[-1]) == 1
        if lines:
            caption = self.text(f"{block.caption}. {block.note}".strip())
            lines[-1].append(rf"\caption{{{caption}}}")
        return "\n".join(
            "\n".join([r"\begin{figure}", r"\centering", *line, r"\end{figure}"]) for line in lines
        )

    def _unused(self, name: str, suffix: str) -> str:
        candidate, number = name, 1
        while f"_{candidate}{suffix}" in self.files:
            number += 1
            candidate = f"{name}-{number}"
        return candidate


def _plain_name(text: str) -> str:
    """Reduce a text to what is safe in a file's name, on any system and for any TeX."""
    words = re.sub(r"[^a-z0-9_]+", "-", anyascii(text).lower()).strip("-")
    if len(words) > _LONGEST_NAME:
        words = words[: _LONGEST_NAME + 1].rsplit("-", 1)[0]
    return words or "untitled"


# --- A table for booktabs that fits the page, in a file that any document can input.
#
# Cells are wrapped here, a line to a row, so that the table needs no further package. One that is
# still too wide is cut into panels of columns, and one that is too long runs over pages.


@dataclass(frozen=True)
class _Column:
    number: int
    width: float
    is_text: bool
    # The span above it: its place among the spans, and its name.
    span: tuple[int, str]


def table_tex(table: Table, label: str) -> str:
    """Return the file of one table, with its caption and its note."""
    panels = _panels(_columns(table))
    heads = [_head(table, panel) for panel in panels]
    bodies = [list(_rows(table, panel)) for panel in panels]
    lines = sum(map(len, heads)) + sum(len(row) for body in bodies for row in body)
    is_long = lines > _MOST_LINES_IN_A_FLOAT

    width = max(_total([column.width for column in panel]) for panel in panels)
    fitted = [
        r"\small",
        *(rf"\ifdim\linewidth<{width:.1f}em \{size}\fi" for size in _SMALLER_SIZES),
        rf"\setlength{{\tabcolsep}}{{{_COLUMN_GAP / 2:g}em}}",
    ]
    caption = rf"\caption{{{escape(table.caption)}}}\label{{{label}}}"
    tabulars: list[str] = []
    for panel, head, body in zip(panels, heads, bodies, strict=True):
        alignment = "@{}" + "".join("l" if column.is_text else "r" for column in panel) + "@{}"
        if is_long:
            tabulars += _longtable(alignment, "" if tabulars else caption, head, body)
        else:
            tabulars += _tabular(alignment, head, body)

    texts = [table.caption, table.note, *table.header, *(name for name, _ in table.spans)]
    respelled = needs_latin("".join([*texts, *map("".join, table.rows)]))
    note = escape(f"{table.note} {LATIN_NOTE if respelled else ''}".strip())
    notes = [rf"{{\footnotesize\raggedright {note}\par}}"] if note else []
    if is_long:
        opening = [r"% Needs \usepackage{booktabs,longtable}.", r"\par\begingroup"]
        opening += [r"\setlength{\LTcapwidth}{\linewidth}\setlength{\LTpost}{\medskipamount}"]
        closing = r"\endgroup\bigskip"
    else:
        opening = [r"% Needs \usepackage{booktabs}.", r"\begin{table}", r"\centering", caption]
        opening += [r"\smallskip"]
        closing = r"\end{table}"
    return "\n".join([*opening, *fitted, *tabulars, *notes, closing, ""])


def _tabular(alignment: str, head: list[str], body: list[list[str]]) -> list[str]:
    closing = [r"\bottomrule", r"\end{tabular}\par\medskip"]
    return [rf"\begin{{tabular}}{{{alignment}}}", *head, *_body(body), *closing]


def _longtable(alignment: str, caption: str, head: list[str], body: list[list[str]]) -> list[str]:
    first_head = [caption + r" \\", *head, r"\endfirsthead"] if caption else []
    # Each longtable takes a number, but a later panel is no new table.
    same_number = [] if caption else [r"\addtocounter{table}{-1}"]
    return [
        rf"\begin{{longtable}}{{{alignment}}}",
        *first_head,
        *head,
        r"\endhead",
        r"\bottomrule",
        r"\endfoot",
        *_body(body),
        r"\end{longtable}",
        *same_number,
    ]


def _body(rows: list[list[str]]) -> list[str]:
    """End each line. A row of several stays on one page, and a little apart from the next."""
    return [" \\\\*\n".join(row) + (r" \\[2pt]" if len(row) > 1 else r" \\") for row in rows]


def _width(text: str) -> float:
    def character_width(character: str) -> float:
        is_plain = character.isdigit() or (character.islower() and character not in "mw")
        return _CHARACTER_WIDTHS.get(character, _PLAIN_WIDTH if is_plain else _BROAD_WIDTH)

    return sum(map(character_width, text))


def _total(widths: Sequence[float]) -> float:
    return sum(widths) + _COLUMN_GAP * (len(widths) - 1)


def _columns(table: Table) -> list[_Column]:
    """Size the columns. To fit the page, first the headings wrap, and then the text."""
    strong = set(table.strong)
    cells = [0.0] * len(table.header)
    for r, row in enumerate(table.rows):
        for c, text in enumerate(row):
            width = max(map(_width, in_latin(text).split("\n")))
            cells[c] = max(cells[c], width * _BOLD_RATIO if (r, c) in strong else width)

    headings = [in_latin(text) for text in table.header]
    for parts in ([text.split("\n") for text in headings], [text.split() for text in headings]):
        widths = [
            min(_WIDEST_COLUMN, max([cell, *map(_width, unbroken)]))
            for cell, unbroken in zip(cells, parts, strict=True)
        ]
        if _total(widths) <= _PAGE_WIDTH:
            break
    for limit in range(_WIDEST_COLUMN, _NARROWEST_TEXT_COLUMN - 1, -1):
        if _total(widths) > _PAGE_WIDTH:
            widths = [min(width, limit) for width in widths]

    spans = [(-1, "")] * table.left
    for place, (name, count) in enumerate(table.spans):
        spans += [(place, name)] * count
    spans += [(-1, "")] * (len(widths) - len(spans))
    return [_Column(c, width, c < table.left, spans[c]) for c, width in enumerate(widths)]


def _panels(columns: list[_Column]) -> list[list[_Column]]:
    """Cut the columns into panels that fit the page. Each repeats the text that names a row."""

    def fits(panel: list[_Column], share: float = 1) -> bool:
        return _total([column.width for column in panel]) <= share * _PAGE_WIDTH

    stub = [column for column in columns if column.is_text]
    if not fits(stub, share=1 / 2):
        stub = stub[:1]
    panels = [list(stub)]
    for (_, name), members in groupby(columns[len(stub) :], lambda column: column.span):
        span = list(members)
        stays_whole = name and fits(stub + span)
        for part in [span] if stays_whole else [[column] for column in span]:
            if not fits(panels[-1] + part):
                panels.append(list(stub))
            panels[-1] += part
    return panels


def _wrapped(text: str, width: float) -> list[str]:
    """Break a line of text at its spaces, and inside a word that is wider than the column."""
    lines = [""]
    for word in text.split(" "):
        joined = f"{lines[-1]} {word}".strip()
        if _width(joined) <= width:
            lines[-1] = joined
            continue
        if lines[-1]:
            lines.append("")
        for character in word:
            if lines[-1] and _width(lines[-1] + character) > width:
                lines.append("")
            lines[-1] += character
    return lines


def _cell(text: str, width: float, is_text: bool = False, bold: bool = False) -> list[str]:
    """Return a cell's lines as LaTeX. Text that goes on after a line break is in italics."""
    first, *rest = in_latin(text).split("\n")
    lines = [escape(line) for line in _wrapped(first, width)]
    if bold:
        lines = [rf"\textbf{{\boldmath {line}}}" for line in lines]
    more = [escape(line) for part in rest for line in _wrapped(part, width)]
    return lines + [rf"\textit{{{line}}}" if is_text else line for line in more]


def _heading_lines(cells: list[list[str]]) -> list[tuple[str, ...]]:
    """Set cells of several lines side by side, with their last lines level."""
    return list(zip_longest(*(reversed(cell) for cell in cells), fillvalue=""))[::-1]


def _head(table: Table, panel: list[_Column]) -> list[str]:
    lines = [r"\toprule"]
    if any(column.span[1] for column in panel):
        lines += _span_lines(panel)
    cells = [_cell(table.header[column.number], column.width) for column in panel]
    lines += [" & ".join(line) + r" \\" for line in _heading_lines(cells)]
    return [*lines, r"\midrule"]


def _span_lines(panel: list[_Column]) -> list[str]:
    cells, rules = [], []
    counts: list[int] = []
    for (_, name), members in groupby(panel, lambda column: column.span):
        widths = [column.width for column in members]
        first, last = sum(counts) + 1, sum(counts) + len(widths)
        if name:
            rules.append(rf"\cmidrule({'l' if last == len(panel) else 'lr'}){{{first}-{last}}}")
        room = max([_total(widths), *map(_width, in_latin(name).split())])
        cells.append(_cell(name, min(room, _total(widths) + _NARROWEST_TEXT_COLUMN)))
        counts.append(len(widths))
    lines = [
        " & ".join(
            rf"\multicolumn{{{count}}}{{c}}{{{text}}}"
            for count, text in zip(counts, line, strict=True)
        )
        + r" \\"
        for line in _heading_lines(cells)
    ]
    return [*lines, "".join(rules)]


def _rows(table: Table, panel: list[_Column]) -> Iterator[list[str]]:
    """Yield the lines of each row, without their ends."""
    strong = set(table.strong)
    for r, row in enumerate(table.rows):
        cells = [
            _cell(row[column.number], column.width, column.is_text, (r, column.number) in strong)
            for column in panel
        ]
        yield [" & ".join(line) for line in zip_longest(*cells, fillvalue="")]


# --- Any text as ASCII LaTeX that prints it, in any font encoding and with no package.


def escape(text: str) -> str:
    """Return LaTeX that prints `text` as one paragraph."""
    escaped = " ".join(map(_word, re.split(r"[ \n]+", in_latin(text))))
    # After \\, \item or a rule, these would be read as its options.
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*")) else escaped


def escape_literal(text: str) -> str:
    """The same for a command line, whose quotes must stay straight."""
    return re.sub(r"(?<!\\)'", r"\\textquotesingle{}", escape(text))


def in_latin(text: str) -> str:
    """Spell in Latin letters what pdflatex has no glyph for, such as Chinese."""
    return _UNPRINTABLE.sub(
        lambda found: anyascii(found[0]) or f"[U+{ord(found[0]):04X}]",
        unicodedata.normalize("NFC", visible(text)),
    )


def needs_latin(text: str) -> bool:
    return bool(_UNPRINTABLE.search(unicodedata.normalize("NFC", visible(text))))


def _word(word: str) -> str:
    pieces = list(word) if len(word) > _LONGEST_WORD else [word]
    escaped = r"\allowbreak{}".join(map(_ENCODER.unicode_to_latex, pieces))
    # TeX would join each of these pairs into another character.
    return re.sub(r"([-',])(?=\1)", r"\1\\/", escaped)
