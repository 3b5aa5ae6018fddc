"""The figures of a scan's report."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from calendar_effects.common.dates import MONTHS_A_YEAR
from calendar_effects.common.text import (
    counted,
    year_span,
)
from calendar_effects.procedures.scan_result import (
    Cell,
    Scan,
    adjusted_p,
    by_series,
    cell_answers,
    effect_name,
    grouped,
    has_one_window,
    series_name,
    tested_name,
)
from calendar_effects.report.axes import (
    GREY,
    MARKERS,
    PALE,
    by_sign,
    colour,
    draw_intervals,
    ink,
    loss_to_gain,
    mark_years,
    name_rows,
)
from calendar_effects.report.blocks import (
    Block,
    Figure,
    Figures,
    Label,
    Legend,
    Panels,
)
from calendar_effects.report.scan_tables import ranked
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.spec import MEAN, QUESTIONS
from calendar_effects.stats.lag_slopes import LagSlope
from calendar_effects.stats.records import Gap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


_SHADES = ("#08306b", "#2171b5", "#c6dbef", "#f1f3f6")
_MOST_LINES, _MOST_DOTS = 7, 40
# Up to so many sample periods, a cell has room for its p-value; and for three letters side by side.
_MOST_WITH_FIGURES, _MOST_WITH_A_ROW = 12, 22
_MOST_TICKS, _MOST_WITH_MARKERS = 12, 35
# The volatility is the one that the tests speak of: that of the median asset.
_MEAN, _VOLATILITY = "mean_bp", "asset_volatility_bp"
_INTERVALS = "Intervals are 95% and Newey-West, not adjusted for the many tests."


def difference_figures(scan: Scan) -> list[Block]:
    """For each effect, one group's difference from the other days: by row, or over time."""
    blocks: list[Block] = []
    tested = [cell for cell in (*scan.cells, *scan.pooled) if cell.gaps]
    if scan.sorting:
        # A slope has a scale of its own.
        tested = [cell for cell in tested if not scan.sorting.coefficient(cell.market)]
    # Daily and monthly rows cannot share an axis.
    is_mixed = len(grouped(tested, "frequency")) > 1
    for cells in grouped(tested, "effect", "model", "frequency").values():
        group, first = _leading_group(cells), cells[0]
        name = _name("differences", first, not blocks) + f"_{first.frequency}" * is_mixed
        caption = (
            f"{first.unit.group(group)}: the difference in mean {tested_name(first)} from the other"
            f" {first.unit.rows}"
        )
        by_row = grouped(cells, "market", "is_pool").values()
        if has_one_window(scan.cells) and sum(not cell.is_pool for cell in cells) > 1:
            figure, note = differences_by_row(name, cells, group)
        elif series := [own for own in by_row if not has_one_window(own)]:
            figure, note = differences_over_time(scan, name, series, group)
            caption += ", by sample period"
        else:
            continue
        note += " The group was selected ex post." * (len(first.gaps) > 2)
        blocks.append(Figures([figure], caption, note.strip()))
    return blocks


def _name(stem: str, cell: Cell, is_first: bool) -> str:
    return stem + f"_{cell.effect}" * (not is_first) + "_residuals" * (cell.model != RAW)


def _leading_group(cells: Sequence[Cell]) -> str:
    """The group that the findings name most often, or else the one that differs most on average."""
    named = Counter(cell_answers(cell).mean.group for cell in cells if MEAN in cell.fired)
    total: Counter[str] = Counter()
    for cell in cells:
        total.update({gap.group: round(100 * (gap.t or 0)) for gap in cell.gaps})
    groups = list(total)[:1] if len(total) == 2 else list(total)
    return max(groups, key=lambda group: (named[group], abs(total[group])))


def _gap(cell: Cell, group: str) -> Gap:
    gap = next((gap for gap in cell.gaps if gap.group == group), Gap(group, None, None, None))
    return gap if gap.bound_bp is not None else replace(gap, gap_bp_interval=None)


def differences_by_row(name: str, cells: Sequence[Cell], group: str) -> tuple[Figure, str]:
    """A dot for each row and their pool, and the figure's note."""
    rows = [cell for cell in cells if not cell.is_pool]
    shown = [*ranked(rows, _MOST_DOTS), *(c for c in cells if c.is_pool)]
    gaps, unit = [_gap(cell, group) for cell in shown], cells[0].unit

    def draw(panels: Panels, label: Label) -> None:
        [axes], values = panels, [gap.gap_bp for gap in gaps]
        intervals, colours = [gap.gap_bp_interval for gap in gaps], by_sign(v or 0 for v in values)
        draw_intervals(axes, values, intervals, unit.scale, colours)
        axes.axvline(0, color=GREY, linewidth=0.7, zorder=0)
        name_rows(axes, [cell.market for cell in shown], unit, label)
        for text, cell in zip(axes.get_yticklabels(), shown, strict=True):
            text.set_fontweight("bold" if MEAN in cell.fired else "normal")
        axes.set_xlabel(unit.name)

    alt = f"Dot plot of the difference of {unit.group(group)} in each row, with its 95% interval."
    note = f" These are the {_MOST_DOTS} rows with the least p." * (len(rows) > _MOST_DOTS)
    return Figure(name, alt, draw, 0.55 + 0.125 * len(shown), wide=True), _INTERVALS + note


def _middles(cells: Sequence[Cell]) -> list[float]:
    return [(int(cell.start[:4]) + int(cell.end[:4])) / 2 for cell in cells]


def differences_over_time(
    scan: Scan, name: str, series: Sequence[Sequence[Cell]], group: str
) -> tuple[Figure, str]:
    """A line for each row, and the figure's note. A pool, or a sort's spread, stands out."""

    def stands_out(cell: Cell) -> bool:
        return cell.market not in scan.sorting.portfolios if scan.sorting else cell.is_pool

    shown, is_crowded, unit = series[-_MOST_DOTS:], len(series) > _MOST_LINES, series[0][0].unit

    def draw(panels: Panels, label: Label) -> Legend:
        [axes], lines = panels, {}
        for place, own in enumerate(shown):
            middles, is_main = _middles(own), stands_out(own[0])
            gaps = [_gap(cell, group) for cell in own]
            values = unit.scale * np.array([gap.gap_bp for gap in gaps], dtype=float)
            if is_crowded and not is_main:
                axes.plot(middles, values, color=PALE, linewidth=0.6, zorder=1)
                continue
            market, shade = own[0].market, ink() if is_main else colour(place)
            [lines[label(market)]] = axes.plot(middles, values, "o-", color=shade, markersize=3)
            if is_main or len(series) == 1:
                ends = unit.scale * np.array([g.gap_bp_interval or (np.nan,) * 2 for g in gaps])
                axes.vlines(middles, ends[:, 0], ends[:, 1], color=shade, linewidth=0.8)
        axes.axhline(0, color=GREY, linewidth=0.7, zorder=0)
        mark_years(axes, 10)
        axes.set(xlabel="middle of the sample period", ylabel=unit.name)
        return lines if len(series) > 1 else None

    alt = f"Lines of the difference of {unit.group(group)} over the sample periods."
    main = sum(stands_out(own[0]) for own in shown)
    note = _INTERVALS * bool(main or len(series) == 1)
    note += f" Each pale line is one {scan.by or 'market'}." * is_crowded
    if len(shown) < len(series):
        note += f" The last {len(shown) - main} of {len(series) - main:,} are drawn."
    return Figure(name, alt, draw, 2.1, wide=True), note


def sort_figures(scan: Scan) -> list[Block]:
    """The mean return by portfolio for each group of days, and any slopes by lag."""
    if not scan.sorting:
        return []
    blocks: list[Block] = []
    portfolios = [c for c in scan.cells if c.means and c.market in scan.sorting.portfolios]
    if has_one_window(scan.cells):
        for cells in grouped(portfolios, "effect", "model").values():
            name = _name("portfolios", cells[0], not blocks)
            what = "Alphas" if cells[0].model != RAW else f"Mean {tested_name(cells[0])}"
            caption = f"{what} by portfolio, sorted on {scan.sorting.signal}"
            blocks.append(Figures([_by_portfolio(name, cells)], caption, ""))
    if scan.lag_slopes:
        caption = "The mean slope of a month's returns on those of earlier months"
        note = "Each is a cross-sectional regression. Dots mark the lags of whole years."
        blocks.append(Figures([_by_lag(scan.lag_slopes)], caption, note))
    return blocks


def _by_portfolio(name: str, cells: Sequence[Cell]) -> Figure:
    unit, leading = cells[0].unit, _leading_group(cells)
    means = [{g.name: g.mean_bp for g in cell.means.groups} for cell in cells if cell.means]
    groups = list(means[0])

    def draw(panels: Panels, label: Label) -> Legend:
        [axes], lines = panels, {}
        for place, group in enumerate(groups):
            values = unit.scale * np.array([mean.get(group) for mean in means], dtype=float)
            if len(groups) > _MOST_LINES and group != leading:
                [lines[f"other {unit.rows}"]] = axes.plot(values, color=PALE, linewidth=0.6)
                continue
            marker, shown = MARKERS[place % len(MARKERS)], label(unit.group(group))
            [lines[shown]] = axes.plot(values, c=colour(place), marker=marker, ms=4, zorder=3)
        axes.axhline(0, color=GREY, linewidth=0.7, zorder=0)
        ticks = range(0, len(cells), math.ceil(len(cells) / _MOST_TICKS))
        axes.set_xticks(ticks, [label(cells[tick].market) for tick in ticks])
        axes.set_ylabel(unit.name)
        return lines

    return Figure(name, "Lines of each group's mean over the portfolios.", draw, 2.2, wide=True)


def _by_lag(slopes: Sequence[LagSlope]) -> Figure:
    lags, values = np.array([(row.lag, row.slope) for row in slopes]).T

    def draw(panels: Panels, label: Label) -> None:
        [axes], is_year = panels, lags % MONTHS_A_YEAR == 0
        axes.plot(lags, values, color=GREY, linewidth=0.8)
        axes.plot(lags[is_year], values[is_year], "o", color=colour(0), markersize=4)
        axes.axhline(0, color=GREY, linewidth=0.7, zorder=0)
        axes.set_xticks(np.arange(0, lags[-1] + 1, 2 * MONTHS_A_YEAR))
        axes.set(xlabel="lag in months", ylabel="slope")

    return Figure("lag_slopes", "Line of the mean slope by lag in months.", draw, 2.1, wide=True)


def _markets(scan: Scan) -> list[str]:
    return list(grouped(scan.cells, "market"))


def _suffix(market_number: int) -> str:
    return f"_{market_number + 1}" if market_number else ""


def heat_maps(scan: Scan, tested: Sequence[Cell]) -> Figures:
    alpha = scan.settings.alpha
    sentences = ["A pale cell is no proof of no effect."]
    if any(cell.fired for cell in tested):
        sentences.append(
            "Letters mark the questions that survive the adjustment: M the mean, C the"
            " cross-section, V volatility."
        )
    if any(cell.inconclusive for cell in tested):
        sentences.append("A question mark is a test that is inconclusive.")
    if any((cell.pvalue or 1) <= alpha < (cell.adjusted_pvalue or 1) for cell in tested):
        sentences.append("A dot marks a test that passes only before adjustment.")
    if len(tested) < len(scan.cells):
        sentences.append("A cross marks one that could not be made.")
    maps = [heat_map(scan, number) for number in range(len(_markets(scan)))]
    return Figures(maps, "The adjusted p-value of each test", " ".join(sentences))


def group_figures(scan: Scan, tested: Sequence[Cell]) -> list[Block]:
    markets, one_window = _markets(scan), has_one_window(scan.cells)
    blocks: list[Block] = []
    for series in by_series([cell for cell in tested if cell.model == RAW]):
        first = series[0]
        name = first.effect + _suffix(markets.index(first.market))
        where = f" in {first.market}" if len(markets) > 1 else ""
        caption = f"{effect_name(first)} effect{where}: each group's {tested_name(first)}"
        figure = groups_in_window(name, first) if one_window else groups_over_time(name, series)
        caption += ", with 95% intervals" if one_window else ", by sample period"
        blocks.append(Figures([figure], caption))
    return blocks


def _marks(cell: Cell, alpha: float, windows: int) -> str:
    """The letters of the questions that fired and, where there is room, the p-value."""
    letters = [QUESTIONS[question].title[0] for question in cell.fired]
    if cell.pvalue is not None and cell.pvalue <= alpha and not cell.reject:
        letters = ["?" if cell.inconclusive else "•"]
    if windows <= _MOST_WITH_FIGURES:
        return f"{adjusted_p(cell)}\n{' '.join(letters)}".strip()
    return ("" if windows <= _MOST_WITH_A_ROW else "\n").join(letters)


def heat_map(scan: Scan, market_number: int) -> Figure:
    market, alpha = _markets(scan)[market_number], scan.settings.alpha
    cells = [cell for cell in scan.cells if cell.market == market]
    windows = list(dict.fromkeys((cell.start, cell.end) for cell in cells))
    series = list(dict.fromkeys(map(series_name, cells)))
    size = 6.2 if len(windows) <= _MOST_WITH_A_ROW else 4.8
    bounds = (alpha / 5, alpha, min(1.0, alpha * 4))

    def draw(panels: Panels, label: Label) -> Legend:
        from matplotlib.patches import Patch, Rectangle

        [axes] = panels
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
                text_colour = "white" if shade < 2 else "black"
                axes.text(
                    x,
                    y,
                    marks,
                    ha="center",
                    va="center",
                    fontsize=size,
                    color=text_colour,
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
        return {
            f"adjusted p {text}": Patch(facecolor=shade)
            for shade, text in zip(_SHADES, names, strict=True)
        }

    alt = (
        f"Heat map of adjusted p-values for {market}, by sample period and effect:"
        f" {sum(c.reject for c in cells)} of {len(cells)} tests show an effect."
    )
    name = f"heat_map{_suffix(market_number)}"
    return Figure(name, alt, draw, 1.05 + 0.32 * len(series), wide=True)


def _panel_title(measure: str, cells: Sequence[Cell]) -> str:
    unit = cells[0].unit
    what = "Mean" if measure == _MEAN else "Volatility"
    if measure == _VOLATILITY and any(cell.assets != 1 for cell in cells):
        what += " of the median asset"
    return f"{what} ({unit.symbol} a {unit.row})"


def groups_in_window(name: str, cell: Cell) -> Figure:
    """Each group's mean and volatility in one sample period, with their intervals."""
    groups, scale = [cell.unit.group(group.name) for group in cell.groups], cell.unit.scale

    def draw(panels: Panels, label: Label) -> None:
        for axes, measure in zip(panels, (_MEAN, _VOLATILITY), strict=True):
            values = [getattr(group, measure) for group in cell.groups]
            intervals = [getattr(group, f"{measure}_interval") for group in cell.groups]
            colours = by_sign(values) if measure == _MEAN else [colour(0)] * len(values)
            draw_intervals(axes, values, intervals, scale, colours)
            name_rows(axes, groups, cell.unit, label)
            axes.set_title(_panel_title(measure, [cell]))
        panels[0].axvline(0, color=GREY, linewidth=0.6, zorder=0)

    alt = f"Mean and volatility of each group ({', '.join(groups)})."
    return Figure(name, alt, draw, min(0.6 + 0.14 * len(groups), 7), wide=True, panels=2)


def groups_over_time(name: str, cells: Sequence[Cell]) -> Figure:
    """Each group's mean and volatility, sample period by sample period."""
    groups = list(dict.fromkeys(group.name for cell in cells for group in cell.groups))
    middles, unit = _middles(cells), cells[0].unit

    def values(group: str, measure: str) -> list[float]:
        return [
            next((getattr(g, measure) for g in cell.groups if g.name == group), np.nan)
            for cell in cells
        ]

    def draw(panels: Panels, label: Label) -> Legend:
        names = [label(unit.group(group)) for group in groups]
        for axes, measure in zip(panels, (_MEAN, _VOLATILITY), strict=True):
            table = unit.scale * np.array([values(group, measure) for group in groups], dtype=float)
            if len(groups) > _MOST_LINES:
                _shaded_rows(axes, middles, table, is_signed=measure == _MEAN)
                axes.set_yticks(range(len(groups)), names)
            else:
                lines = _lines(axes, middles, table)
            mark_years(axes, 6)
            axes.set(title=_panel_title(measure, cells), xlabel="middle of the period")
        return dict(zip(names, lines, strict=True)) if len(groups) <= _MOST_LINES else None

    alt = (
        f"Mean and volatility of each group ({', '.join(map(unit.group, groups))}) over"
        f" {counted(len(cells), 'sample period')}."
    )
    return Figure(name, alt, draw, 2.4, wide=True, panels=2)


def _lines(axes: "Axes", middles: list[float], table: np.ndarray) -> "list[Line2D]":
    size, width = (3, 1.1) if len(middles) <= _MOST_WITH_MARKERS else (0, 0.7)
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    return [
        axes.plot(middles, row, color=colour(k), marker=marker, markersize=size, linewidth=width)[0]
        for k, (row, marker) in enumerate(zip(table, MARKERS, strict=False))
    ]


def _shaded_rows(axes: "Axes", middles: list[float], table: np.ndarray, is_signed: bool) -> None:
    """A row for each group, where lines would be too many to tell apart."""
    if len(middles) == 1:
        middles, table = [middles[0] - 0.25, middles[0] + 0.25], table.repeat(2, axis=1)
    mesh = axes.pcolormesh(
        middles,
        range(len(table)),
        table,
        shading="nearest",
        cmap=loss_to_gain() if is_signed else "Blues",
    )
    if is_signed:
        limit = np.nanmax(np.abs(table))
        mesh.set_clim(-limit, limit)
    bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02)
    assert bar.solids is not None
    bar.solids.set_rasterized(False)
    bar.solids.set_edgecolor("face")
    axes.invert_yaxis()
