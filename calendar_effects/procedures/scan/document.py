"""The report of a scan. It leads with the adjusted p-values."""

from collections.abc import Sequence

from calendar_effects.common.formatting import counted, percent, pvalue, year_span
from calendar_effects.effects.definition import phrases_of
from calendar_effects.inference.wording import main_findings
from calendar_effects.procedures import passages
from calendar_effects.procedures.scan.figures import groups_over_time, heat_map, series_name
from calendar_effects.procedures.scan.result import Cell, Scan
from calendar_effects.report.document import (
    Answer,
    Block,
    Document,
    Figures,
    Heading,
    Item,
    Items,
    Paragraph,
    Table,
)

_ADJUSTMENTS = {
    "holm": "Holm's method, which bounds the chance of any false alarm",
    "fdr": "Benjamini and Hochberg's method, which bounds the expected share of false alarms",
}
_BRIEF_ROWS = 40


def scan_document(scan: Scan) -> Document:
    markets = list(dict.fromkeys(cell.market for cell in scan.cells))
    series = list(dict.fromkeys((cell.market, series_name(cell)) for cell in scan.cells))
    tested = sorted(
        (cell for cell in scan.cells if cell.error is None),
        key=lambda cell: series.index((cell.market, series_name(cell))),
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
        heat_map(f"heat_map{_suffix(i)}", m, cells, scan.settings.alpha)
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
                blocks.append(
                    Figures([groups_over_time(f"{effect}{_suffix(number)}", windows)], caption)
                )
    method = (
        "Each cell is the permutation verdict for one market, window and effect. It joins MOD and"
        f" CA-MOD ({passages.CITATION}) with statistics of level, volatility and single assets, and"
        " moves labels only inside a cycle. An effect that fades from the table may only have"
        " become too small to show, and windows that overlap share their evidence."
    )
    blocks += [
        Heading("All tests"),
        _table("Adjusted and unadjusted p-values", tested, len(markets) > 1),
        *passages.data_notes(scan.notes),
        Heading("Method"),
        Paragraph(method),
        *passages.repeat_section(scan.provenance, scan.settings.seed),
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
    span = year_span(min(c.start for c in scan.cells), max(c.end for c in scan.cells))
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


def _table(caption: str, cells: Sequence[Cell], with_market: bool) -> Table:
    header = ["Market", "Effect", "Window", "What differs", "Assets", "Adjusted p", "p"][
        not with_market :
    ]
    rows = [
        [
            c.market,
            series_name(c),
            year_span(c.start, c.end),
            "; ".join(main_findings(c.findings, phrases_of(c.effect))) if c.reject else "",
            f"{c.assets:,}",
            pvalue(c.adjusted_pvalue),
            pvalue(c.pvalue),
        ][not with_market :]
        for c in cells
    ]
    strong = [(r, len(header) - 2) for r, cell in enumerate(cells) if cell.reject]
    return Table(caption, header, rows, len(header) - 3, strong=strong)
