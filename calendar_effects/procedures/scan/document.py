"""The report of a scan: the effects side by side in one window, or over time in several."""

from collections.abc import Sequence

from calendar_effects.common.formatting import counted, percent, year_span
from calendar_effects.common.frequency import Frequency
from calendar_effects.design.sample import RAW
from calendar_effects.design.statistics import STATISTICS
from calendar_effects.procedures import passages
from calendar_effects.procedures.scan.claims import by_series, has_one_window, strongest, themes
from calendar_effects.procedures.scan.figures import groups_in_window, groups_over_time, heat_map
from calendar_effects.procedures.scan.names import effect_name, portfolios, tested_name, window_name
from calendar_effects.procedures.scan.result import Cell, Scan
from calendar_effects.procedures.scan.table import cells_table
from calendar_effects.procedures.titles import unless_plain
from calendar_effects.report.document import (
    Block,
    Document,
    Figure,
    Figures,
    Heading,
    Item,
    Items,
    Paragraph,
    Statement,
    Table,
)

_ADJUSTMENTS = {
    "holm": "Holm's method, which bounds the chance of any false alarm",
    "fdr": "Benjamini and Hochberg's method, which bounds the expected share of false alarms",
}
# A screen with more tests than this shows only those that the sentences rest on.
_MOST_ROWS_ON_SCREEN = 15


def scan_document(scan: Scan) -> Document:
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
        blocks += [Heading("All tests"), cells_table(scan, tested, "Each window's test")]
    blocks += [
        Heading("Appendix", level=1),
        *passages.data_notes(scan.notes),
        Heading("Method"),
        Paragraph(_method(scan)),
        *passages.repeat_section(scan.provenance, scan.settings.seed),
    ]
    brief: list[Block] = [
        headline,
        *([Paragraph("\n".join(lines))] if lines else []),
        _brief(scan, tested),
    ]
    return Document(_title(scan, tested), _subtitle(scan, tested), blocks, brief)


def main_figure(scan: Scan) -> Figure:
    return _heat_map(scan, 0)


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
        parts.append(counted(len({(cell.start, cell.end) for cell in scan.cells}), "window"))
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
    caption = f"The strongest windows ({len(shown)} of {len(tested):,} tests; the report has all)"
    return cells_table(scan, shown, caption, brief=True)


def _suffix(market_number: int) -> str:
    return f"_{market_number + 1}" if market_number else ""


def _heat_map(scan: Scan, number: int) -> Figure:
    market = _markets(scan)[number]
    cells = [cell for cell in scan.cells if cell.market == market]
    return heat_map(f"heat_map{_suffix(number)}", market, cells, scan.settings.alpha)


def _heat_maps(scan: Scan, tested: Sequence[Cell]) -> Figures:
    alpha = scan.settings.alpha
    sentences = ["The adjusted p-value of each test. A pale cell is no proof of no effect."]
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
    maps = [_heat_map(scan, number) for number in range(len(_markets(scan)))]
    return Figures(maps, " ".join(sentences))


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
                Figures([groups_in_window(name, first)], f"{caption}, with 95% intervals.")
            )
        else:
            blocks.append(Figures([groups_over_time(name, series)], f"{caption}, by window."))
    return blocks


def _method(scan: Scan) -> str:
    statistics = scan.settings.statistics
    text = (
        "Each test is the permutation verdict for one market, window and effect, with labels moved"
        f" only inside a cycle. It joins {counted(len(statistics), 'statistic')}"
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
            " A window without evidence does not show that an effect has changed, and windows that"
            " overlap share their evidence."
        )
    return text
