"""The look of every figure, its fonts, and its way to SVG."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib
import matplotlib.figure
import matplotlib.style
from anyascii import anyascii
from matplotlib import font_manager
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from calendar_effects.common.text import visible
from calendar_effects.report.blocks import GREY, INK, Figure

# --- Find a font for each character, since Typst and matplotlib both draw a missing one as a box.


BUNDLED = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
FAMILY = "DejaVu Sans"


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


def _draws(path: str, character: str) -> bool:
    font = _font(path)
    return font is not None and font.get_char_index(ord(character)) != 0


@cache
def system_fonts() -> list[str]:
    return sorted(
        font_manager.findSystemFonts(), key=lambda path: ("regular" not in path.lower(), path)
    )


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


# --- Draw a figure as SVG in one pass. `savefig` draws it twice, and measures each text afresh.


_POINTS_PER_INCH = 72


@lru_cache(maxsize=4096)
def _text_size(text: str, font: FontProperties, is_math: Any) -> tuple[float, float, float]:
    return text_to_path.get_text_width_height_descent(text, font, is_math)


class _Renderer(RendererSVG):
    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        return _text_size(s, prop.copy(), ismath)


class _Canvas(FigureCanvasSVG):
    """Lends the layout the renderer that will draw."""

    renderer: MixedModeRenderer

    def get_renderer(self) -> MixedModeRenderer:
        return self.renderer


def as_svg(figure: matplotlib.figure.Figure) -> str:
    """Lay the figure out and draw it. It is of no further use afterwards."""
    _spare_measuring(figure)
    output = io.StringIO()
    width, height = figure.get_size_inches()
    image_dpi, figure.dpi = figure.dpi, _POINTS_PER_INCH
    vectors = _Renderer(
        width * _POINTS_PER_INCH,
        height * _POINTS_PER_INCH,
        output,
        image_dpi=image_dpi,
        metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
    )
    canvas = _Canvas(figure)
    canvas.renderer = MixedModeRenderer(figure, width, height, image_dpi, vectors)
    figure.draw(canvas.renderer)  # type: ignore[arg-type]
    canvas.renderer.finalize()
    return output.getvalue()


def _spare_measuring(figure: matplotlib.figure.Figure) -> None:
    """Keep the layout from measuring what cannot move a margin."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                # Placing a label, even an empty one, measures every tick's.
                axis.set_label_coords(0.5, 0.5)
                axis.label.set_visible(False)
        for text in axes.texts:
            if _fills_a_cell(text):
                text.set_in_layout(False)


def _fills_a_cell(text: Text) -> bool:
    """Whether a text is centred on a point of the data, as a heat map's numbers are."""
    centred = text.get_horizontalalignment() == text.get_verticalalignment() == "center"
    on_data = text.axes is not None and text.get_transform() is text.axes.transData
    return centred and on_data


# --- The look of every figure, and its way to SVG. No global matplotlib state is touched.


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
# For each figure still in use: how its users' texts were shown, and its SVG.
_DRAWN: WeakKeyDictionary[Figure, tuple[dict[str, str], str]] = WeakKeyDictionary()


class _NotebookFigure(matplotlib.figure.Figure):
    """Shows itself in Jupyter even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def _draw(figure: Figure, shown: Callable[[str], str]) -> matplotlib.figure.Figure:
    def label(text: str) -> str:
        text = shown(visible(text)).replace("\n", " ")
        return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"

    size = (_WIDE if figure.wide else _NARROW, figure.height)
    canvas = _NotebookFigure(figsize=size, dpi=130, layout="constrained")
    figure.draw(canvas, label)
    return canvas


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
    with matplotlib.style.context([*_STYLE, _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        text = as_svg(_draw(figure, shown))
    text = text[text.index("<svg") :]
    # Several figures share one HTML page, so their ids and styles must not meet.
    prefix = re.sub(r"\W", "-", figure.name, flags=re.ASCII)
    text = re.sub(r"<style.*?</style>", "", text, flags=re.DOTALL)
    text = re.sub(r'<g id="[^"]*"', "<g", text)
    return re.sub(
        r"<[^>]*>", lambda tag: re.sub(r'( id="|url\(#|href="#)', rf"\1{prefix}-", tag[0]), text
    )
