"""The report of a scan: the effects side by side in one period, or over time."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from calendar_effects.common.dates import Frequency
from calendar_effects.common.text import (
    NOTHING,
    bounded,
    counted,
    in_words,
    number,
    percent,
    whole,
    year_span,
)
from calendar_effects.procedures.result import unless_plain
from calendar_effects.procedures.scan_result import (
    SINGLE_ASSET,
    TYPICAL_RETURN,
    Cell,
    Claim,
    Scan,
    adjusted_p,
    by_series,
    cell_answers,
    claims,
    effect_name,
    has_one_window,
    portfolios,
    series_name,
    strongest,
    tested_name,
    themes,
    window_name,
    withheld_claims,
)
from calendar_effects.report import passages
from calendar_effects.report.axes import (
    GREY,
    MARKERS,
    by_sign,
    colour,
    draw_intervals,
    loss_to_gain,
    mark_years,
    name_rows,
)
from calendar_effects.report.blocks import (
    Block,
    Document,
    Figure,
    Figures,
    FrameRow,
    Heading,
    Item,
    Items,
    Label,
    Legend,
    Panels,
    Paragraph,
    Statement,
    Table,
    Tables,
    flat,
)
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.spec import CROSS_SECTION, MEAN, QUESTIONS, STATISTICS, VOLATILITY
from calendar_effects.stats.records import Answer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


_ADJUSTMENTS = {
    "holm": "Holm's method, which bounds the chance of any false rejection",
    "fdr": "Benjamini and Hochberg's method, which bounds the expected share of false rejections",
}
# A screen with more tests than this shows only those that the sentences rest on.
_MOST_ROWS_ON_SCREEN = 15

_FINDINGS = {
    TYPICAL_RETURN: "typical return",
    SINGLE_ASSET: "one asset's typical return",
    VOLATILITY: "volatility",
}

_SHADES = ("#08306b", "#2171b5", "#c6dbef", "#f1f3f6")
_MOST_LINES = 7
# Up to so many sample periods, a cell has room for its p-value; and for three letters side by side.
_MOST_WITH_FIGURES, _MOST_WITH_A_ROW = 12, 22
_MOST_TICKS, _MOST_WITH_MARKERS = 12, 35
# The volatility is the one that the tests speak of: that of the median asset.
_MEAN, _VOLATILITY = "mean_bp", "asset_volatility_bp"

_NAMES_A_CELL = ("market", "start", "end", "effect", "model")
_OF_AN_ANSWER = ("pvalue", "adjusted_pvalue", "group", "size_bp")
_NO_PLAIN_COLUMN = (
    "members", "findings", "groups", "notes", "answers", "fired", "held_fixed", "effect_title",
    "model_title", "may_show_ex_dates",
)  # fmt: skip
_LAST_COLUMNS = (
    "frequency", "dividends", "portfolio", "dividend_yield", "inconclusive", "portfolio_assets",
    "weights",
)  # fmt: skip


def scan_document(scan: Scan, full: bool) -> Document:
    tested = [cell for series in by_series(scan.cells) for cell in series if cell.error is None]
    one_window = has_one_window(scan.cells)
    headline, lines = _headline(scan, tested)
    blocks: list[Block] = [headline, *([Items(list(map(Item, lines)))] if lines else [])]
    blocks += passages.warning_items(scan.notes)
    if one_window:
        blocks.append(cells_table(scan, tested, "The effects side by side"))
    if not one_window or len(_markets(scan)) > 1:
        blocks.append(_heat_maps(scan, tested))
    blocks.append(Heading("The groups" if one_window else "The groups over time"))
    blocks += _group_figures(scan, tested)
    if not one_window:
        blocks += [Heading("All tests"), cells_table(scan, tested, "Each sample period's test")]
    blocks += [
        *passages.data_and_method(scan.notes, [_method(scan)], full),
        *passages.repeat_facts(scan.provenance, scan.settings.seed),
    ]
    brief: list[Block] = [
        headline,
        *([Paragraph("\n".join(lines))] if lines else []),
        _brief(scan, tested),
    ]
    return Document(_title(scan, tested), _subtitle(scan, tested), blocks, brief)


def _markets(scan: Scan) -> list[str]:
    return list(dict.fromkeys(cell.market for cell in scan.cells))


def _title(scan: Scan, tested: Sequence[Cell]) -> str:
    raw = next((cell for cell in tested if cell.model == RAW), tested[0])
    what = "Calendar effects" + unless_plain(" in", tested_name(raw))
    markets = scan.title or ", ".join(_markets(scan))
    if has_one_window(scan.cells):
        return f"{what}: {markets}, {window_name(tested)}"
    span = year_span(min(cell.start for cell in scan.cells), max(cell.end for cell in scan.cells))
    return f"{what} over time: {markets}, {span}"


def _subtitle(scan: Scan, tested: Sequence[Cell]) -> str:
    parts = []
    if not has_one_window(scan.cells):
        parts.append(counted(len({(cell.start, cell.end) for cell in scan.cells}), "sample period"))
    elif len(_markets(scan)) == 1:
        # Each effect leaves out a few days of its own.
        longest = max(tested, key=lambda cell: cell.days or 0)
        noun = "trading day" if longest.frequency == Frequency.DAILY else longest.unit.row
        parts.append(counted(longest.days or 0, noun))
    return " · ".join([*parts, portfolios(tested)])


def _headline(scan: Scan, tested: Sequence[Cell]) -> tuple[Statement, Sequence[str]]:
    """The answer, and the lines of the summary that follow it."""
    found = sum(cell.reject for cell in tested)
    if len(scan.cells) == 1:
        return Statement("Answer", scan.summary[0], bool(found)), ()
    one_each = has_one_window(scan.cells) and len({c.effect for c in tested}) == len(tested)
    tried = counted(len(tested), "effect" if one_each else "test")
    withheld = sum(bool(cell.inconclusive) for cell in tested)
    text = f"Of {tried}, {_so_many(withheld)} inconclusive, and" if withheld else f"Of {tried},"
    others = "no other is" if withheld and not found else _so_many(found)
    text += f" {others} significant at the {percent(scan.settings.alpha)} level"
    allowance = ", allowing for having tried them all" if len(tested) > 1 else ""
    return Statement("Answer", f"{text}{allowance}.", bool(found)), scan.summary


def _so_many(count: int) -> str:
    return f"{count:,} {'are' if count > 1 else 'is'}" if count else "none is"


def _brief(scan: Scan, tested: Sequence[Cell]) -> Table:
    if len(tested) <= _MOST_ROWS_ON_SCREEN or has_one_window(scan.cells):
        return cells_table(scan, tested, "", brief=True)
    quoted = []
    for series in by_series(tested):
        quoted.append(strongest(series))
        quoted += [strongest(theme.agreeing) for theme in themes(series, scan.settings.alpha)]
    shown = [cell for cell in tested if any(cell is other for other in quoted)]
    caption = f"The strongest periods ({len(shown)} of {len(tested):,} tests; the report has all)"
    return cells_table(scan, shown, caption, brief=True)


def _suffix(market_number: int) -> str:
    return f"_{market_number + 1}" if market_number else ""


def market_heat_map(scan: Scan, number: int) -> Figure:
    market = _markets(scan)[number]
    cells = [cell for cell in scan.cells if cell.market == market]
    return heat_map(f"heat_map{_suffix(number)}", market, cells, scan.settings.alpha)


def _heat_maps(scan: Scan, tested: Sequence[Cell]) -> Figures:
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
    maps = [market_heat_map(scan, number) for number in range(len(_markets(scan)))]
    return Figures(maps, "The adjusted p-value of each test", " ".join(sentences))


def _group_figures(scan: Scan, tested: Sequence[Cell]) -> list[Block]:
    markets, one_window = _markets(scan), has_one_window(scan.cells)
    blocks: list[Block] = []
    for series in by_series([cell for cell in tested if cell.model == RAW]):
        first = series[0]
        name = first.effect + _suffix(markets.index(first.market))
        where = f" in {first.market}" if len(markets) > 1 else ""
        caption = f"{effect_name(first)} effect{where}: each group's {tested_name(first)}"
        if one_window:
            blocks.append(
                Figures([groups_in_window(name, first)], f"{caption}, with 95% intervals")
            )
        else:
            blocks.append(Figures([groups_over_time(name, series)], f"{caption}, by sample period"))
    return blocks


def _method(scan: Scan) -> str:
    statistics = scan.settings.statistics
    text = (
        "Each test is the overall permutation test of one market, sample period and effect, with"
        f" labels moved only inside a block. It joins {counted(len(statistics), 'statistic')}"
        f" ({', '.join(STATISTICS[key].title for key in statistics)})."
    )
    if {"mod", "ca_mod", "mod_sum"} & set(statistics):
        text += f" MOD and CA-MOD are from {passages.CITATION}."
    text += (
        f" The p-values are adjusted for all the tests by {_ADJUSTMENTS[scan.adjustment]}. Only the"
        " mean and the cross-section bear on market efficiency."
    )
    if not has_one_window(scan.cells):
        text += (
            " A period without evidence does not show that an effect has changed, and periods that"
            " overlap share their evidence."
        )
    return text


# --- The table of a scan's cells, with its legend.


def cells_table(scan: Scan, cells: Sequence[Cell], caption: str, brief: bool = False) -> Table:
    """A row for each of these tested cells. A `brief` table leaves out the sample and the raw p."""
    alpha = scan.settings.alpha
    labels: dict[str, Callable[[Cell], str]] = {}
    if len({cell.market for cell in scan.cells}) > 1:
        labels["Market"] = lambda cell: cell.market
    labels["Effect"] = series_name
    if not has_one_window(scan.cells):
        labels["Period"] = lambda cell: window_name([cell])
    columns = {name: [label(cell) for cell in cells] for name, label in labels.items()}
    if not brief:
        if len({cell.assets for cell in cells}) > 1:
            columns["Assets"] = [whole(cell.assets) for cell in cells]
        columns["Unadjusted p"] = [bounded(cell.pvalue, cell.at_floor) for cell in cells]
    columns["Adjusted p"] = [adjusted_p(cell) for cell in cells]
    # Daily and monthly markets side by side need the unit in each cell.
    mixed = len({cell.unit for cell in cells}) > 1
    symbol = "" if mixed else f" ({cells[0].unit.symbol})"
    titles = {key: question.title + symbol for key, question in QUESTIONS.items()}
    for key, title in titles.items():
        if any(_answer(cell, key) for cell in cells):
            columns[title] = [_question_text(cell, key, alpha, mixed) for cell in cells]
    findings = [_findings_text(cell, alpha) for cell in cells]
    if any(findings):
        columns["Finding"] = [text or NOTHING for text in findings]

    header = list(columns)
    strong = [
        (row, header.index(title))
        for row, cell in enumerate(cells)
        if cell.reject
        for title in ("Adjusted p", *(titles[question] for question in cell.fired))
    ]
    rows = list(zip(*columns.values(), strict=True))
    legend = _legend(cells, alpha)
    note = f"{legend} Bold survives the adjustment for all the tests."
    return Table(caption, header, rows, len(labels), note, strong, legend=legend, name="tests")


def _answer(cell: Cell, question: str) -> Answer | None:
    """The answer to a question that was tested."""
    answer = cell_answers(cell)[question] if question in QUESTIONS else None
    return answer if answer and answer.pvalue is not None else None


def _claim(cell: Cell, question: str, alpha: float) -> Claim | None:
    return next((claim for claim in claims(cell, alpha) if claim.subject == question), None)


def _question_text(cell: Cell, question: str, alpha: float, with_unit: bool) -> str:
    answer, claim, unit = _answer(cell, question), _claim(cell, question, alpha), cell.unit
    figure = unit.amount if with_unit else unit.cell
    if answer is None:
        return "not tested"
    if any(withheld.subject == question for withheld in withheld_claims(cell)):
        return "inconclusive"
    if claim is None:
        return NOTHING
    remarks = ["unadjusted"] if claim.alone else []
    if not answer.plain_shows and question == MEAN:
        remarks.append(f"weighted {unit.cell(answer.weighted_gap_bp)}")
    if question == VOLATILITY and not answer.plain_shows:
        remarks.append(f"rank {number(answer.rank, 1)}")
    if question == VOLATILITY and answer.measure not in (VOLATILITY, None):
        remarks.append(str(answer.measure))
    amount = "" if answer.size_bp is None else f" {figure(answer.size_bp)}"
    return unit.group(claim.group) + amount + (f"\n({', '.join(remarks)})" if remarks else "")


def _findings_text(cell: Cell, alpha: float) -> str:
    """The claims that answer no tested question, as where `statistics` leaves out the mean."""
    if cell.inconclusive and not withheld_claims(cell):
        return "inconclusive"
    return "; ".join(
        f"{cell.unit.group(claim.group)}: {_FINDINGS[claim.subject]}"
        f" {'higher' if claim.higher else 'lower'}"
        for claim in claims(cell, alpha)
        if not _answer(cell, claim.subject)
    )


def _legend(cells: Sequence[Cell], alpha: float) -> str:
    """Explains what these rows show, and nothing else."""
    units = list(dict.fromkeys(cell.unit for cell in cells))
    rows = " or ".join(unit.rows for unit in units)
    entries = [
        (question, answer, _claim(cell, question, alpha))
        for cell in cells
        for question in QUESTIONS
        for answer in [_answer(cell, question)]
        if answer and question not in {claim.subject for claim in withheld_claims(cell)}
    ]
    named = {question for question, _, claim in entries if claim}
    hidden = {question for question, answer, claim in entries if claim and not answer.plain_shows}
    bounds = [answer.bound_bp for _, answer, claim in entries if not claim]
    whose = "the median asset's" if any(cell.assets != 1 for cell in cells) else "its"
    meanings = (
        (MEAN in named, f"Mean: a group's mean minus that of the other {rows}."),
        (
            MEAN in hidden,
            f"Weighted: the same with less weight on volatile {rows}, as in the test.",
        ),
        (
            CROSS_SECTION in named,
            "Cross-section: the out-of-sample top-minus-bottom quintile.",
        ),
        (
            VOLATILITY in named,
            f"Volatility: {whose} standard deviation in the group minus that of the other {rows}.",
        ),
        (
            VOLATILITY in hidden,
            "Rank: the average percentile of its absolute returns; 50 is no effect.",
        ),
        (
            any(claim and claim.alone for _, _, claim in entries),
            "Unadjusted: significant only without adjustment.",
        ),
        (bool(bounds), "A dash: no evidence."),
        (bool(named), f"Figures are in {in_words([u.name for u in units])}."),
    )
    return " ".join(text for applies, text in meanings if applies)


# --- The figures of a scan's report.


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
    middles = [(int(cell.start[:4]) + int(cell.end[:4])) / 2 for cell in cells]
    unit = cells[0].unit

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


# --- A scan's tables of numbers.


def _cell_row(cell: Cell) -> FrameRow:
    row = flat(cell, without=(*_NO_PLAIN_COLUMN, *_LAST_COLUMNS))
    row |= {"fired": " ".join(cell.fired), "held_fixed": "; ".join(cell.held_fixed)}
    answers = cell_answers(cell)
    for question, answer in answers.items():
        row |= {f"{question}_{field}": getattr(answer, field) for field in _OF_AN_ANSWER}
    row["mean_bound_bp"] = answers.mean.bound_bp
    row["mean_weighted_gap_bp"] = answers.mean.weighted_gap_bp
    row["volatility_rank"] = answers.volatility.rank
    return row | {field: getattr(cell, field) for field in _LAST_COLUMNS}


def scan_tables(scan: Scan) -> Tables:
    return {
        "cells": map(_cell_row, scan.cells),
        "groups": (
            {**{key: getattr(cell, key) for key in _NAMES_A_CELL}, **flat(group)}
            for cell in scan.cells
            for group in cell.groups
        ),
    }
