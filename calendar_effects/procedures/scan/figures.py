"""The figures of a scan's report."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from calendar_effects.common.formatting import counted, year_span
from calendar_effects.design.statistics import QUESTIONS
from calendar_effects.procedures.scan.names import adjusted_p, series_name
from calendar_effects.procedures.scan.result import Cell
from calendar_effects.report.document import Figure, Label
from calendar_effects.report.palette import BLUE, GREY, INK, MARKERS, SERIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas
    from matplotlib.lines import Line2D

_SHADES = ("#08306b", "#2171b5", "#c6dbef", "#f1f3f6")
_MOST_LINES = 7
# Up to so many windows, a cell has room for its p-value; and for three letters side by side.
_MOST_WITH_FIGURES, _MOST_WITH_A_ROW = 12, 22
_MOST_TICKS, _MOST_WITH_MARKERS = 12, 35
# The volatility is the one that the tests speak of: that of the median asset.
_MEAN, _VOLATILITY = "mean_bp", "asset_volatility_bp"


def _marks(cell: Cell, alpha: float, windows: int) -> str:
    """The letters of the questions that fired and, where there is room, the p-value."""
    letters = [QUESTIONS[question].title[0] for question in cell.fired]
    if cell.pvalue is not None and cell.pvalue <= alpha and not cell.reject:
        letters = ["?" if cell.inconclusive else "•"]
    if windows <= _MOST_WITH_FIGURES:
        return f"{adjusted_p(cell)}\n{' '.join(letters)}".strip()
    return ("" if windows <= _MOST_WITH_A_ROW else "\n").join(letters)


def heat_map(name: str, market: str, cells: Sequence[Cell], alpha: float) -> Figure:
    windows = list(dict.fromkeys((cell.start, cell.end) for cell in cells))
    series = list(dict.fromkeys(map(series_name, cells)))
    size = 6.2 if len(windows) <= _MOST_WITH_A_ROW else 4.8
    bounds = (alpha / 5, alpha, min(1.0, alpha * 4))

    def draw(canvas: "Canvas", label: Label) -> None:
        from matplotlib.patches import Patch, Rectangle

        axes = canvas.add_subplot()
        for cell in cells:
            x, y = windows.index((cell.start, cell.end)), series.index(series_name(cell))
            if cell.adjusted_pvalue is None or cell.pvalue is None:
                axes.plot(x, y, "x", color=GREY, markersize=3, markeredgewidth=0.7)
                continue
            # A p-value at the floor is only a bound, and the true one may be any smaller.
            at_floor = cell.at_floor and cell.reject
            shade = 0 if at_floor else int(np.searchsorted(bounds, cell.adjusted_pvalue))
            axes.add_artist(
                Rectangle((x - 0.47, y - 0.46), 0.94, 0.92, facecolor=_SHADES[shade], linewidth=0)
            )
            marks = _marks(cell, alpha, len(windows))
            if marks:
                colour = "white" if shade < 2 else INK
                axes.text(
                    x,
                    y,
                    marks,
                    ha="center",
                    va="center",
                    fontsize=size,
                    color=colour,
                    linespacing=1.05,
                )
        ticks = range(0, len(windows), math.ceil(len(windows) / _MOST_TICKS))
        axes.set_xticks(ticks, [year_span(*windows[x]).replace("–", "–\n") for x in ticks])
        axes.set_yticks(range(len(series)), [label(name) for name in series])
        axes.set(
            xlim=(-0.5, len(windows) - 0.5), ylim=(len(series) - 0.5, -0.5), title=label(market)
        )
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        names = [*(f"≤ {bound:g}" for bound in bounds), f"> {bounds[-1]:g}"]
        names[0] += " or at its floor"
        patches = [
            Patch(facecolor=shade, label=f"adjusted p {text}")
            for shade, text in zip(_SHADES, names, strict=True)
        ]
        canvas.legend(handles=patches, loc="outside lower center", ncols=4)

    alt = (
        f"Heat map of adjusted p-values for {market}, by window and effect:"
        f" {sum(c.reject for c in cells)} of {len(cells)} cells show an effect."
    )
    return Figure(name, alt, draw, 1.05 + 0.32 * len(series), wide=True)


def _panel_title(measure: str, cells: Sequence[Cell]) -> str:
    unit = cells[0].unit
    what = "Mean" if measure == _MEAN else "Volatility"
    if measure == _VOLATILITY and any(cell.assets != 1 for cell in cells):
        what += " of the median asset"
    return f"{what} ({unit.symbol} a {unit.row})"


def groups_in_window(name: str, cell: Cell) -> Figure:
    """Each group's mean and volatility in one window, with their intervals."""
    groups, scale = [cell.unit.group(group.name) for group in cell.groups], cell.unit.scale

    def draw(canvas: "Canvas", label: Label) -> None:
        panels = canvas.subplots(1, 2, sharey=True)
        for axes, measure in zip(panels, (_MEAN, _VOLATILITY), strict=True):
            for row, group in enumerate(cell.groups):
                interval = getattr(group, f"{measure}_interval")
                if interval:
                    axes.hlines(row, *(scale * end for end in interval), color=BLUE, linewidth=0.9)
                axes.plot(scale * getattr(group, measure), row, "o", color=BLUE, markersize=3.5)
            axes.set_title(_panel_title(measure, [cell]))
        panels[0].axvline(0, color=GREY, linewidth=0.6, zorder=0)
        panels[0].set_yticks(range(len(groups)), [label(group) for group in groups])
        panels[0].set_ylim(len(groups) - 0.4, -0.6)

    alt = f"Mean and volatility of each group ({', '.join(groups)})."
    return Figure(name, alt, draw, min(0.6 + 0.14 * len(groups), 7), wide=True)


def groups_over_time(name: str, cells: Sequence[Cell]) -> Figure:
    """Each group's mean and volatility, window by window."""
    groups = list(dict.fromkeys(group.name for cell in cells for group in cell.groups))
    middles = [(int(cell.start[:4]) + int(cell.end[:4])) / 2 for cell in cells]
    unit = cells[0].unit

    def values(group: str, measure: str) -> list[float]:
        return [
            next((getattr(g, measure) for g in cell.groups if g.name == group), np.nan)
            for cell in cells
        ]

    def draw(canvas: "Canvas", label: Label) -> None:
        from matplotlib.ticker import MaxNLocator

        names = [label(unit.group(group)) for group in groups]
        for axes, measure in zip(canvas.subplots(1, 2), (_MEAN, _VOLATILITY), strict=True):
            table = unit.scale * np.array([values(group, measure) for group in groups], dtype=float)
            if len(groups) > _MOST_LINES:
                _shaded_rows(canvas, axes, middles, table, is_signed=measure == _MEAN)
                axes.set_yticks(range(len(groups)), names)
            else:
                lines = _lines(axes, middles, table)
            axes.xaxis.set_major_locator(
                MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
            )
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.set(title=_panel_title(measure, cells), xlabel="middle of the window")
        if len(groups) <= _MOST_LINES:
            canvas.legend(lines, names, loc="outside lower center", ncols=len(groups))

    alt = (
        f"Mean and volatility of each group ({', '.join(map(unit.group, groups))}) over"
        f" {counted(len(cells), 'window')}."
    )
    return Figure(name, alt, draw, 2.4, wide=True)


def _lines(axes: "Axes", middles: list[float], table: np.ndarray) -> "list[Line2D]":
    size, width = (3, 1.1) if len(middles) <= _MOST_WITH_MARKERS else (0, 0.7)
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    return [
        axes.plot(middles, row, color=colour, marker=marker, markersize=size, linewidth=width)[0]
        for row, colour, marker in zip(table, SERIES, MARKERS, strict=False)
    ]


def _shaded_rows(
    canvas: "Canvas", axes: "Axes", middles: list[float], table: np.ndarray, is_signed: bool
) -> None:
    """A row for each group, where lines would be too many to tell apart."""
    if len(middles) == 1:
        middles, table = [middles[0] - 0.25, middles[0] + 0.25], table.repeat(2, axis=1)
    mesh = axes.pcolormesh(
        middles,
        range(len(table)),
        table,
        shading="nearest",
        cmap="PuOr_r" if is_signed else "Blues",
    )
    if is_signed:
        limit = np.nanmax(np.abs(table))
        mesh.set_clim(-limit, limit)
    bar = canvas.colorbar(mesh, ax=axes, pad=0.02)
    assert bar.solids is not None
    bar.solids.set_rasterized(False)
    bar.solids.set_edgecolor("face")
    axes.invert_yaxis()
