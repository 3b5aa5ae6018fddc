"""The tables of a search's report."""

from collections.abc import Sequence

from calendar_effects.common.formatting import (
    bounded,
    capitalised,
    is_floor,
    number,
    pvalue,
    year_span,
)
from calendar_effects.procedures.search.result import Period, Search, SearchedRule
from calendar_effects.procedures.search.summary import passing_by_chance
from calendar_effects.report.document import Table

# The normal law says little so far out in its tail.
_LEAST_P_SHOWN = 0.0001


def has_weighted_gaps(found: Search) -> bool:
    """A search that release 0.2 stored has only the plain ones."""
    return found.rules[0].weighted_gap_bp is not None


def tally_table(found: Search, caption: str = "") -> Table:
    counts = {
        "Rules tried": len(found.rules),
        "Pass alone": found.pass_alone,
        "By chance": passing_by_chance(found),
        "Survive": found.survive,
    }
    if withheld := sum(bool(rule.inconclusive) for rule in found.rules):
        counts["Inconclusive"] = withheld
    if found.too_rare:
        counts["Too rare to survive"] = found.too_rare
    row = [*(f"{count:,}" for count in counts.values()), _adjusted(found, found.rules[0])]
    return Table(caption, [*counts, "Smallest adjusted p"], [row], left=0, name="tally")


def distinct_table(found: Search) -> Table:
    controls = " Each row controls for those above it." if len(found.distinct) > 1 else ""
    return _survivors(found, found.distinct, "The distinct effects", controls, "distinct")


def survivors_table(found: Search, survivors: Sequence[SearchedRule]) -> Table:
    echo = " No row controls for another, so one may echo another."
    return _survivors(found, survivors, "Each survivor by itself", echo, "survivors")


def strongest_table(found: Search, rules: Sequence[SearchedRule]) -> Table:
    def outcome(rule: SearchedRule) -> str:
        if rule.survives:
            return "yes"
        if rule.inconclusive:
            return "inconclusive"
        return "too rare" if rule.too_rare else "no"

    rows = [
        [
            *_rule_cells(found, rule),
            f"< {_LEAST_P_SHOWN}" if rule.pvalue < _LEAST_P_SHOWN else pvalue(rule.pvalue),
            _adjusted(found, rule),
            outcome(rule),
        ]
        for rule in rules
    ]
    return Table(
        f"The {len(rules)} of {len(found.rules)} rules with the largest |z|",
        [*_rule_headings(found), "p alone", "Adjusted p", "Survives"],
        rows,
        note=f"{_legend(found)} Every rule is in the CSV and JSON reports.",
        strong=[(row, 0) for row, rule in enumerate(rules) if rule.survives],
        name="strongest",
    )


def _survivors(
    found: Search, rules: Sequence[SearchedRule], caption: str, remark: str, name: str
) -> Table:
    def half_gap(half: Period) -> str:
        return found.data.unit.cell(half.weighted_gap_bp if weighted else half.gap_bp)

    weighted = has_weighted_gaps(found)
    halves = [year_span(half.start, half.end) for half in rules[0].halves]
    if len(set(halves)) == 1:
        halves = ["First half", "Second half"]
    rows = [
        [*_rule_cells(found, rule), _adjusted(found, rule), *map(half_gap, rule.halves)]
        for rule in rules
    ]
    note = (
        f"{_legend(found)} The last two columns are the {'weighted ' if weighted else ''}gap in"
        f" each half of the window.{remark}"
    )
    header = [*_rule_headings(found), "Adjusted p", *halves]
    return Table(caption, header, rows, note=note, name=name)


def _rule_headings(found: Search) -> list[str]:
    weighted = ["Weighted gap"] if has_weighted_gaps(found) else []
    return ["Rule", capitalised(found.data.unit.rows), "Gap", *weighted, "z"]


def _rule_cells(found: Search, rule: SearchedRule) -> list[str]:
    gaps = [rule.gap_bp, rule.weighted_gap_bp] if has_weighted_gaps(found) else [rule.gap_bp]
    figures = map(found.data.unit.cell, gaps)
    return [capitalised(rule.name), f"{rule.days:,}", *figures, number(rule.z)]


def _adjusted(found: Search, rule: SearchedRule) -> str:
    at_floor = is_floor(rule.adjusted_pvalue, found.settings.permutations)
    return bounded(rule.adjusted_pvalue, at_floor)


def _legend(found: Search) -> str:
    unit = found.data.unit
    gap = f"Gap: the mean of a rule's {unit.rows} less that of the others, in {unit.name}."
    if not has_weighted_gaps(found):
        return f"{gap} In z calm {unit.rows} weigh more, so the two need not agree."
    return f"{gap} In the weighted gap, which z tests, calm {unit.rows} weigh more."
