"""The report of a scan: its answer, its table, and the effects over time."""

from collections.abc import Sequence

from calendar_effects.common.dates import Frequency
from calendar_effects.common.text import (
    counted,
    examples,
    percent,
)
from calendar_effects.procedures.result import unless_plain
from calendar_effects.procedures.scan_result import (
    Cell,
    Scan,
    by_series,
    effect_name,
    grouped,
    has_one_window,
    portfolios,
    tested_name,
    window_name,
)
from calendar_effects.procedures.scan_rows import ASSET, FILE, PORTFOLIO
from calendar_effects.report import passages
from calendar_effects.report.blocks import (
    Block,
    Document,
    Heading,
    Item,
    Items,
    Paragraph,
    Statement,
)
from calendar_effects.report.scan_figures import (
    difference_figures,
    group_figures,
    heat_maps,
    sort_figures,
)
from calendar_effects.report.scan_tables import (
    cells_table,
    changes_table,
    means_tables,
    mod_table,
    ranked,
)
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.spec import MEAN, STATISTICS

_ADJUSTMENTS = {
    "holm": "Holm's method, which bounds the chance of any false rejection",
    "fdr": "Benjamini and Hochberg's method, which bounds the expected share of false rejections",
}
# The most rows that a table of many shows.
_ON_SCREEN, _IN_BRIEF = 20, 100
_MOST_MARKETS_DRAWN = 3


def scan_document(scan: Scan, full: bool) -> Document:
    tested = [cell for series in by_series(scan.cells) for cell in series if cell.error is None]
    (headline, lines), markets = _headline(scan, tested), len(grouped(scan.cells, "market"))
    one_window, is_few = has_one_window(scan.cells), markets <= _MOST_MARKETS_DRAWN
    most = None if full else _IN_BRIEF
    tables: list[Block] = [*means_tables(scan, most), *mod_table(scan, most)]
    # A stored scan may have no means. Where they are all that was tested, they say everything.
    by_question = cells_table(scan, ranked(tested, most))
    has_more = not tables or (full and scan.settings.questions != (MEAN,))
    has_changed = any(change.adjusted_pvalue <= scan.settings.alpha for change in scan.changes)
    blocks: list[Block] = [
        headline,
        *([Items(list(map(Item, lines)))] if lines else []),
        *(tables or [by_question]),
        *passages.warning_items(scan.notes),
        *sort_figures(scan),
        *difference_figures(scan),
        *(changes_table(scan, most) if full or has_changed else []),
        *([by_question] if tables and has_more else []),
    ]
    if is_few and (full or not tables):
        blocks += [heat_maps(scan, tested)] if not one_window or markets > 1 else []
        blocks += [Heading("The groups"), *group_figures(scan, tested)]
    blocks += [
        *passages.data_and_method(scan.notes, [_method(scan)], full),
        *passages.repeat_facts(scan.provenance, scan.settings.seed),
    ]
    on_screen: list[Block] = [*means_tables(scan, _ON_SCREEN), *mod_table(scan, _ON_SCREEN)]
    brief: list[Block] = [
        headline,
        *([Paragraph("\n".join(lines))] if lines else []),
        *(on_screen or [cells_table(scan, ranked(tested, _ON_SCREEN))]),
    ]
    raw = next((cell for cell in tested if cell.model == RAW), tested[0])
    what = "Calendar effects"
    if len(grouped(scan.cells, "effect")) == 1:
        what = f"{effect_name(raw)} effect"
    what += unless_plain(" in", tested_name(raw))
    if scan.sorting:
        what += f", in portfolios sorted on {scan.sorting.signal}"
    elif scan.by:
        what += f" by {scan.by}"
    scope = f"{scan.title or _data_name(scan)}, {window_name(tested)}"
    scope += f", {raw.subsample}" if raw.subsample else ""
    title = f"{what}{'' if one_window else ' over time'}: {scope}"
    return Document(title, _subtitle(scan, tested), blocks, brief, scope)


def _data_name(scan: Scan) -> str:
    names = scan.name[:1] if scan.by not in (None, FILE) else list(grouped(scan.cells, "market"))
    return examples(names).replace("_", " ")


def _subtitle(scan: Scan, tested: Sequence[Cell]) -> str:
    parts, markets = [], len(grouped(scan.cells, "market"))
    if sorting := scan.sorting:
        sizes = f"{sorting.fewest:,} to " * (sorting.fewest < sorting.most) + f"{sorting.most:,}"
        parts.append(
            f"{len(sorting.portfolios)} {sorting.weights}-weighted portfolios of {sizes} assets"
        )
        unsorted = f", and {sorting.unsorted:,} could not be" * bool(sorting.unsorted)
        parts.append(f"{counted(sorting.months, 'month')} sorted{unsorted}")
    elif markets > 1:
        parts.append(counted(markets, scan.by or "market"))
    if not has_one_window(scan.cells):
        parts.append(counted(len(grouped(scan.cells, "start", "end")), "sample period"))
    elif markets == 1:
        # Each effect leaves out a few days of its own.
        longest = max(tested, key=lambda cell: cell.days or 0)
        noun = "trading day" if longest.frequency == Frequency.DAILY else longest.unit.row
        parts.append(counted(longest.days or 0, noun))
    has_portfolio = markets <= _MOST_MARKETS_DRAWN and scan.by not in (ASSET, PORTFOLIO)
    return " · ".join([*parts, portfolios(tested)] if has_portfolio else parts)


def _headline(scan: Scan, tested: Sequence[Cell]) -> tuple[Statement, Sequence[str]]:
    """The answer, and the lines of the summary that follow it."""
    found = sum(cell.reject for cell in tested)
    if len(scan.summary) == 1:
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


def _method(scan: Scan) -> str:
    statistics = scan.settings.statistics
    text = (
        "Each test is the overall permutation test of one market, sample period and effect, with"
        f" labels moved only inside a block. It tries {counted(len(statistics), 'statistic')}"
        f" ({', '.join(STATISTICS[key].title for key in statistics)})."
    )
    if scan.sorting:
        text = (
            "At each month's end the assets that traded in it are sorted, on what was known by"
            f" then, and the portfolios are held through the next month. {text}"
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
