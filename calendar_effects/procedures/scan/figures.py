"""The figures of a scan's report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from calendar_effects.common.formatting import bounded, counted, year_span
from calendar_effects.design.statistics import QUESTIONS
from calendar_effects.procedures.scan.result import Cell
from calendar_effects.report.document import Figure, Label
from calendar_effects.report.palette import GREY, INK, MARKERS, SERIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_SHADES = ("#08306b", "#2171b5", "#c6dbef", "#f1f3f6")
_MOST_LINES = 7
# Up to so many windows, a cell has room for its p-value; and for three letters side by side.
_MOST_WITH_FIGURES, _MOST_WITH_A_ROW = 12, 22


def series_name(cell: Cell) -> str:
    return cell.effect if cell.model == "raw" else f"{cell.effect}, residuals"


def questions_tried(cells: Sequence[Cell]) -> list[str]:
    return [q for q in QUESTIONS if any(c.answers and c.answers[q].pvalue for c in cells)]


def _marks(cell: Cell, alpha: float, windows: int) -> str:
    """The letters of the questions that fired and, where there is room, the p-value."""
    letters = [QUESTIONS[question].title[0] for question in cell.fired]
    if cell.pvalue is not None and cell.pvalue <= alpha and not cell.reject:
        letters = ["•"]
    if windows <= _MOST_WITH_FIGURES:
        p = bounded(cell.adjusted_pvalue, cell.at_floor and cell.reject)
        return f"{p}\n{' '.join(letters)}".strip()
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
            if marks := _marks(cell, alpha, len(windows)):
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
        ticks = range(0, len(windows), -(-len(windows) // 12))
        axes.set_xticks(ticks, [year_span(*windows[x]).replace("–", "–\n") for x in ticks])
        axes.set_yticks(range(len(series)), series)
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


def groups_over_time(name: str, cells: Sequence[Cell]) -> Figure:
    groups = list(dict.fromkeys(group.name for cell in cells for group in cell.groups))
    middles = [(int(cell.start[:4]) + int(cell.end[:4])) / 2 for cell in cells]

    def values(group: str, measure: str) -> list[float]:
        return [
            next((getattr(g, measure) for g in cell.groups if g.name == group), np.nan)
            for cell in cells
        ]

    def draw(canvas: "Canvas", label: Label) -> None:
        from matplotlib.ticker import MaxNLocator

        for axes, measure in zip(canvas.subplots(1, 2), ("mean", "volatility"), strict=True):
            table = np.array([values(group, f"{measure}_bp") for group in groups])
            if len(groups) > _MOST_LINES:
                # Too many lines to tell apart, so a row for each group.
                limit = np.nanmax(np.abs(table))
                colours = (
                    {"cmap": "PuOr_r", "vmin": -limit, "vmax": limit}
                    if measure == "mean"
                    else {"cmap": "Blues"}
                )
                centres = middles if len(middles) > 1 else [middles[0] - 0.25, middles[0] + 0.25]
                table = table if len(middles) > 1 else table.repeat(2, axis=1)
                mesh = axes.pcolormesh(
                    centres, range(len(groups)), table, shading="nearest", **colours
                )
                bar = canvas.colorbar(mesh, ax=axes, pad=0.02)
                assert bar.solids is not None
                bar.solids.set_rasterized(False)
                bar.solids.set_edgecolor("face")
                axes.set_yticks(range(len(groups)), [label(group) for group in groups])
                axes.invert_yaxis()
            else:
                style = {
                    "markersize": 3 if len(cells) <= 35 else 0,
                    "linewidth": 1.1 if len(cells) <= 35 else 0.7,
                }
                lines = [
                    axes.plot(middles, row, color=c, marker=m, **style)[0]
                    for row, c, m in zip(table, SERIES, MARKERS, strict=False)
                ]
                axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
            axes.xaxis.set_major_locator(
                MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
            )
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.set(title=f"{measure.capitalize()} (bp a day)", xlabel="middle of the window")
        if len(groups) <= _MOST_LINES:
            canvas.legend(
                lines,
                [label(group) for group in groups],
                loc="outside lower center",
                ncols=len(groups),
            )

    alt = (
        f"Mean and volatility of each group ({', '.join(groups)}) over"
        f" {counted(len(cells), 'window')}."
    )
    return Figure(name, alt, draw, 2.4, wide=True)
