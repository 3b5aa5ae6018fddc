"""The report of a scan. It leads with the adjusted p-values."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from calendar_effects.notes import counted
from calendar_effects.report import common
from calendar_effects.report.document import (
    Answer,
    Block,
    Document,
    Figure,
    Figures,
    Heading,
    Item,
    Items,
    Paragraph,
    Table,
)
from calendar_effects.report.palette import GREY, INK, MARKERS, SERIES
from calendar_effects.results.scan import Cell, Scan
from calendar_effects.wording import main_findings, percent, pvalue, window_years

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

Label = Callable[[str], str]

_ADJUSTMENTS = {
    "holm": "Holm's method, which bounds the chance of any false alarm",
    "fdr": "Benjamini and Hochberg's method, which bounds the expected share of false alarms",
}
_MODELS = {"raw": "returns", "capm": "residuals"}
_SHADES = ("#08306b", "#2171b5", "#c6dbef", "#f1f3f6")
_BRIEF_ROWS = 40
_MOST_LINES = 7


def scan_document(scan: Scan) -> Document:
    markets = list(dict.fromkeys(cell.market for cell in scan.cells))
    series = list(dict.fromkeys((cell.market, _series_name(cell)) for cell in scan.cells))
    tested = sorted(
        (cell for cell in scan.cells if cell.error is None),
        key=lambda cell: series.index((cell.market, _series_name(cell))),
    )
    found = [cell for cell in tested if cell.reject]
    headline = Answer(
        "After adjustment",
        f"An effect shows in {len(found):,} of {counted(len(tested), 'test')} at "
        f"{percent(scan.settings.alpha)}, after adjusting over the whole scan by"
        f" {_ADJUSTMENTS[scan.adjustment]}.",
        bool(found),
    )
    blocks: list[Block] = [headline, Items([Item(line) for line in scan.summary])]
    caption = (
        "Adjusted p-value of the verdict in each window. A dot marks a cell that passes only before"
        " adjustment, and a cross one that could not be tested. A pale cell is no evidence, not"
        " proof of no effect."
    )
    by_market = {
        market: [cell for cell in scan.cells if cell.market == market] for market in markets
    }
    maps = [
        _heat_map(f"heat_map{_suffix(i)}", m, cells, scan.settings.alpha)
        for i, (m, cells) in enumerate(by_market.items())
    ]
    blocks += [Figures(maps, caption), Heading("Groups over time")]
    for number, (market, cells) in enumerate(by_market.items()):
        for effect in dict.fromkeys(cell.effect for cell in cells):
            windows = [c for c in cells if (c.effect, c.model, c.error) == (effect, "raw", None)]
            if windows:
                caption = (
                    f"{market}, {effect}: each group's equal-weighted daily returns, window by"
                    " window."
                )
                blocks.append(Figures([_over_time(f"{effect}{_suffix(number)}", windows)], caption))
    method = (
        "Each cell is the permutation verdict for one market, window and effect. It joins MOD and"
        f" CA-MOD ({common.CITATION}) with statistics of level, volatility and single assets, and"
        " moves labels only inside a cycle. An effect that fades from the table may only have"
        " become too small to show, and windows that overlap share their evidence."
    )
    blocks += [
        Heading("All tests"),
        _table("Adjusted and unadjusted p-values", tested, len(markets) > 1),
        *common.data_notes(scan.notes),
        Heading("Method"),
        Paragraph(method),
        *common.repeat_section(scan.provenance, scan.settings.seed),
    ]
    shown = (
        tested
        if len(tested) <= _BRIEF_ROWS
        else sorted(tested, key=lambda c: c.pvalue or 1)[:_BRIEF_ROWS]
    )
    caption = "All tests" if len(shown) == len(tested) else f"The {_BRIEF_ROWS} smallest p-values"
    brief: list[Block] = [
        headline,
        Paragraph("\n".join(scan.summary)),
        _table(caption, shown, len(markets) > 1),
    ]
    span = window_years(min(c.start for c in scan.cells), max(c.end for c in scan.cells))
    count = counted(len({(cell.start, cell.end) for cell in scan.cells}), "window")
    effects = ", ".join(dict.fromkeys(cell.effect for cell in scan.cells))
    return Document(
        f"Calendar effects over time: {', '.join(markets)}, {span}",
        f"{count} · {effects}",
        blocks,
        brief,
    )


def _suffix(market_number: int) -> str:
    return f"_{market_number + 1}" if market_number else ""


def _series_name(cell: Cell) -> str:
    return cell.effect if cell.model == "raw" else f"{cell.effect}, {_MODELS[cell.model]}"


def _table(caption: str, cells: Sequence[Cell], with_market: bool) -> Table:
    header = ["Market", "Effect", "Window", "What differs", "Assets", "Adjusted p", "p"][
        not with_market :
    ]
    rows = [
        [
            c.market,
            _series_name(c),
            window_years(c.start, c.end),
            "; ".join(main_findings(c.findings)) if c.reject else "",
            f"{c.assets:,}",
            pvalue(c.adjusted_pvalue),
            pvalue(c.pvalue),
        ][not with_market :]
        for c in cells
    ]
    strong = [(r, len(header) - 2) for r, cell in enumerate(cells) if cell.reject]
    return Table(caption, header, rows, len(header) - 3, strong=strong)


def _heat_map(name: str, market: str, cells: Sequence[Cell], alpha: float) -> Figure:
    windows = list(dict.fromkeys((cell.start, cell.end) for cell in cells))
    series = list(dict.fromkeys(map(_series_name, cells)))
    bounds = (alpha / 5, alpha, min(1.0, alpha * 4))

    def draw(canvas: "Canvas", label: Label) -> None:
        from matplotlib.patches import Patch, Rectangle

        axes = canvas.add_subplot()
        for cell in cells:
            x, y = windows.index((cell.start, cell.end)), series.index(_series_name(cell))
            if cell.adjusted_pvalue is None or cell.pvalue is None:
                axes.plot(x, y, "x", color=GREY, markersize=3, markeredgewidth=0.7)
                continue
            shade = int(np.searchsorted(bounds, cell.adjusted_pvalue))
            axes.add_artist(
                Rectangle((x - 0.47, y - 0.46), 0.94, 0.92, facecolor=_SHADES[shade], linewidth=0)
            )
            lone = cell.pvalue <= alpha and not cell.reject
            if len(windows) <= 12:
                text = pvalue(cell.adjusted_pvalue) + (" •" if lone else "")
                axes.text(
                    x,
                    y,
                    text,
                    ha="center",
                    va="center",
                    fontsize=6.5,
                    color="white" if shade < 2 else INK,
                )
            elif lone:
                axes.plot(x, y, "o", color=INK, markersize=1.8)
        ticks = range(0, len(windows), -(-len(windows) // 12))
        axes.set_xticks(ticks, [window_years(*windows[x]).replace("–", "–\n") for x in ticks])
        axes.set_yticks(range(len(series)), series)
        axes.set(
            xlim=(-0.5, len(windows) - 0.5), ylim=(len(series) - 0.5, -0.5), title=label(market)
        )
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        names = [*(f"≤ {bound:g}" for bound in bounds), f"> {bounds[-1]:g}"]
        patches = [
            Patch(facecolor=shade, label=f"adjusted p {text}")
            for shade, text in zip(_SHADES, names, strict=True)
        ]
        canvas.legend(handles=patches, loc="outside lower center", ncols=4)

    alt = (
        f"Heat map of adjusted p-values for {market}, by window and effect:"
        f" {sum(c.reject for c in cells)} of {len(cells)} cells show an effect."
    )
    return Figure(name, alt, draw, 1.05 + 0.27 * len(series), wide=True)


def _over_time(name: str, cells: Sequence[Cell]) -> Figure:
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
