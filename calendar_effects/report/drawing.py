"""The look of every figure, its fonts, and its way to SVG. No global state is touched."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib
import matplotlib.figure
import matplotlib.style
from anyascii import anyascii
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from calendar_effects.common.text import visible
from calendar_effects.report.blocks import GREY, INK, Figure

BUNDLED = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
FAMILY = "DejaVu Sans"

_NARROW, _WIDE = 3.4, 7.0
_LONGEST_LABEL = 34
_STYLE: list[Any] = [
    "default",
    {
        "font.family": [FAMILY, "sans-serif"],
        "font.sans-serif": [FAMILY],
        "font.size": 7.5,
        "text.color": INK,
        "text.parse_math": False,
        "axes.titlesize": 8,
        "axes.titleweight": "bold",
        "axes.titlelocation": "left",
        # Finding a title's height takes long, and no ticks or offset stand above the axes.
        "axes.titley": 1.0,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-12, 15),
        "axes.edgecolor": GREY,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "xtick.color": GREY,
        "ytick.color": GREY,
        "xtick.labelcolor": INK,
        "ytick.labelcolor": INK,
        "legend.frameon": False,
        "lines.linewidth": 1.3,
        "lines.markersize": 4,
        "svg.fonttype": "none",
        "svg.hashsalt": "calendar-effects",
    },
]
# One family halves the look-ups of fonts, and the SVG still names both. A notebook's figure
# cannot do so, since it is drawn after the style has ended.
_SVG_STYLE = {"font.family": "sans-serif"}
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
# For each figure still in use: how its users' texts were shown, and its SVG.
_DRAWN: WeakKeyDictionary[Figure, tuple[dict[str, str], str]] = WeakKeyDictionary()


def build(figure: Figure) -> matplotlib.figure.Figure:
    glyphs = Glyphs()
    with matplotlib.style.context(_STYLE):
        canvas = _draw(figure, glyphs)
    for path in glyphs.files:
        font_manager.fontManager.addfont(path)
    for text in canvas.findobj(Text) if glyphs.files else ():
        text.set_fontfamily([FAMILY, *glyphs.files.values()])
    return canvas


def svg(figure: Figure, shown: Callable[[str], str]) -> str:
    """The figure as SVG. HTML and PDF share one drawing, unless they show its texts differently."""
    if figure in _DRAWN:
        texts, drawing = _DRAWN[figure]
        if all(shown(text) == as_shown for text, as_shown in texts.items()):
            return drawing
    texts = {}
    drawing = _as_svg(figure, lambda text: texts.setdefault(text, shown(text)))
    _DRAWN[figure] = texts, drawing
    return drawing


def _as_svg(figure: Figure, shown: Callable[[str], str]) -> str:
    """Text stays text, so the browser or Typst supplies the glyphs that matplotlib lacks."""
    output = io.StringIO()
    with matplotlib.style.context([*_STYLE, _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _draw(figure, shown).savefig(output, format="svg", metadata=_NO_METADATA)
    text = output.getvalue()
    text = text[text.index("<svg") :]
    # Several figures share one HTML page, so their ids and styles must not meet.
    prefix = re.sub(r"\W", "-", figure.name, flags=re.ASCII)
    text = re.sub(r"<style.*?</style>", "", text, flags=re.DOTALL)
    text = re.sub(r'<g id="[^"]*"', "<g", text)
    return re.sub(
        r"<[^>]*>", lambda tag: re.sub(r'( id="|url\(#|href="#)', rf"\1{prefix}-", tag[0]), text
    )


def _draw(figure: Figure, shown: Callable[[str], str]) -> matplotlib.figure.Figure:
    def label(text: str) -> str:
        text = shown(visible(text)).replace("\n", " ")
        return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"

    size = (_WIDE if figure.wide else _NARROW, figure.height)
    canvas = _NotebookFigure(figsize=size, dpi=130, layout="constrained")
    figure.draw(canvas, label)
    return canvas


class _NotebookFigure(matplotlib.figure.Figure):
    """Shows itself in Jupyter even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


# --- A font for each character, since Typst and matplotlib both draw a missing one as a box.


class Glyphs:
    """Rewrites text so that it can be drawn, and remembers what that took."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self.stand_ins: set[str] = set()

    def __call__(self, text: str) -> str:
        return text if text.isascii() else "".join(map(self._character, text))

    def _character(self, character: str) -> str:
        if character.isascii() or _draws(str(BUNDLED / "DejaVuSans.ttf"), character):
            return character
        for path in (*self.files, *system_fonts()):
            font = _font(path)
            if font is not None and _draws(path, character):
                self.files[path] = font.family_name
                return character
        self.stand_ins.add(character)
        return anyascii(character) or f"[U+{ord(character):04X}]"


@cache
def system_fonts() -> list[str]:
    return sorted(
        font_manager.findSystemFonts(), key=lambda path: ("regular" not in path.lower(), path)
    )


def _draws(path: str, character: str) -> bool:
    font = _font(path)
    return font is not None and font.get_char_index(ord(character)) != 0


@cache
def _font(path: str) -> FT2Font | None:
    with suppress(OSError, RuntimeError):
        font = FT2Font(path)
        # A last-resort font claims every character, and draws each as a box.
        if (
            font.scalable
            and "last" not in font.family_name.lower()
            and "emoji" not in font.family_name.lower()
        ):
            return font
    return None
