"""The look of every figure, its fonts, and its way to SVG. No global state is touched."""

import io
import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib
import matplotlib.figure
import matplotlib.rcsetup
import matplotlib.style
import numpy as np
from anyascii import anyascii
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from calendar_effects.common.text import visible
from calendar_effects.errors import InputError
from calendar_effects.report.axes import GREY
from calendar_effects.report.blocks import Figure, Label

BUNDLED = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
FAMILY = "DejaVu Sans"

# In inches.
NARROW, WIDE = 3.4, 7.0
_LONGEST_LABEL = 34
_INK = "#1b2430"
# Okabe and Ito's colours, which stay apart under colour blindness.
_SERIES = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000", GREY]
_MOST_IN_A_LEGEND_ROW = 7
# The share of a user's axes that is left between two panels.
_PANEL_GAP = 0.15
_STYLE: list[Any] = [
    "default",
    {
        "font.family": [FAMILY, "sans-serif"],
        "font.sans-serif": [FAMILY],
        "font.size": 7.5,
        "text.color": _INK,
        "axes.prop_cycle": matplotlib.rcsetup.cycler(color=_SERIES),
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
        "xtick.labelcolor": _INK,
        "ytick.labelcolor": _INK,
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


def draw_on(figure: Figure, axes: Axes) -> matplotlib.figure.Figure:
    """Draw in the current style, on a user's axes or, for several panels, in their place."""
    if not isinstance(axes, Axes):
        raise InputError(f"ax= takes one matplotlib Axes, not a {type(axes).__name__}.")
    panels = [axes]
    if figure.panels > 1:
        rows, columns = _grid(figure)
        width, height = ((1 - _PANEL_GAP * (n > 1)) / n for n in (columns, rows))
        lefts, bottoms = np.linspace(0, 1 - width, columns), np.linspace(1 - height, 0, rows)
        corners = list(product(bottoms, lefts))[: figure.panels]
        panels = [axes.inset_axes((left, bottom, width, height)) for bottom, left in corners]
        axes.set_axis_off()
    label = _label(str)
    escape = "\\$" if matplotlib.rcParams["text.parse_math"] else "$"
    legend = figure.draw(panels, lambda text: label(text).replace("$", escape))
    for earlier, panel in pairwise(panels):
        if _row_names(panel) == _row_names(earlier):
            panel.tick_params(labelleft=False)
    if legend:
        panels[-1].legend(legend.values(), legend.keys())
    return axes.figure.figure


def _row_names(axes: Axes) -> list[str]:
    return axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))


def png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    with matplotlib.style.context(_STYLE):
        build(figure).savefig(picture, format="png", dpi=220, metadata={"Software": None})
    return picture.getvalue()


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


def _label(shown: Callable[[str], str]) -> Label:
    def label(text: str) -> str:
        text = shown(visible(text)).replace("\n", " ")
        return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"

    return label


def _grid(figure: Figure) -> tuple[int, int]:
    columns = figure.columns or figure.panels
    return math.ceil(figure.panels / columns), columns


def _draw(figure: Figure, shown: Callable[[str], str]) -> matplotlib.figure.Figure:
    size = (WIDE if figure.wide else NARROW, figure.height)
    canvas = _NotebookFigure(figsize=size, dpi=130, layout="constrained")
    grid = canvas.add_gridspec(*_grid(figure), wspace=0.06)
    legend = figure.draw([canvas.add_subplot(grid[k]) for k in range(figure.panels)], _label(shown))
    if legend:
        columns = min(len(legend), _MOST_IN_A_LEGEND_ROW)
        canvas.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=columns)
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
        if font.scalable and not re.search("last|emoji", font.family_name.lower()):
            return font
    return None
