"""What a scan's sentences, tables and figures call its effects, windows and portfolios."""

from collections.abc import Sequence

from calendar_effects.common.formatting import bounded, capitalised, counted, examples, year_span
from calendar_effects.common.frequency import Frequency
from calendar_effects.design.sample import RAW
from calendar_effects.effects.definition import EFFECTS
from calendar_effects.procedures.scan.result import Cell
from calendar_effects.procedures.titles import PLAIN_RETURNS, tested_in_words


def effect_name(cell: Cell) -> str:
    """A cell that an earlier release stored has no title of its own."""
    known = EFFECTS.get(cell.effect)
    return capitalised(cell.effect_title or (known.title if known else cell.effect))


def series_name(cell: Cell) -> str:
    return effect_name(cell) if cell.model == RAW else f"{effect_name(cell)}, residuals"


def tested_name(cell: Cell) -> str:
    if cell.model_title:
        return tested_in_words(cell.model_title, cell.portfolio)
    return PLAIN_RETURNS if cell.model == RAW else "residuals"


def window_name(cells: Sequence[Cell]) -> str:
    """What tested cells cover: in years if their windows are whole ones, and else in dates."""
    start, end = min(cell.start for cell in cells), max(cell.end for cell in cells)
    first = min(cell.first_day or cell.start for cell in cells)
    last = max(cell.last_day or cell.end for cell in cells)
    if start.endswith("-01-01") and end.endswith("-12-31"):
        return year_span(first, last)
    if all(cell.frequency == Frequency.MONTHLY for cell in cells):
        first, last = first[:7], last[:7]
    return f"{first} to {last}"


def adjusted_p(cell: Cell) -> str:
    return bounded(cell.adjusted_pvalue, is_upper_bound(cell))


def is_upper_bound(cell: Cell) -> bool:
    return cell.at_floor and cell.adjusted_pvalue != 1


def portfolios(tested: Sequence[Cell]) -> str:
    """The series that stands for each market."""
    markets = dict.fromkeys(cell.market for cell in tested)
    names = {m: _portfolio([cell for cell in tested if cell.market == m]) for m in markets}
    if len(set(names.values())) == 1:
        return names[tested[0].market]
    return examples([f"{market}: {name}" for market, name in names.items()])


def _portfolio(cells: Sequence[Cell]) -> str:
    names = {cell.portfolio for cell in cells}
    if len(names) == 1 and cells[0].portfolio not in ("", cells[0].market):
        return cells[0].portfolio
    largest = max(cells, key=lambda cell: cell.assets or 0)
    fewest, most = min(cell.assets or 0 for cell in cells), largest.assets or 0
    if any(note.code == "portfolio_only" for cell in cells for note in cell.notes):
        counts = f"{fewest:,} to {most:,}" if fewest < most else f"{most:,}"
        return f"equal-weighted portfolio of all living assets · {counts} in the other tests"
    if most == 1:
        return "one series"
    kind = largest.portfolio.partition(" of ")[0] or "equal-weighted portfolio"
    # An asset with gaps is counted for a window, though the portfolio may not always hold it.
    has_gaps = any(cell.missing == "keep" for cell in cells)
    lower = "up to " if has_gaps else f"{fewest:,} to " if fewest < most else ""
    return f"{kind} of {lower}{counted(most, 'asset')}"
