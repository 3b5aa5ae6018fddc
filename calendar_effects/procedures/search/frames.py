"""A search's tables of numbers."""

from collections.abc import Iterable, Iterator

from calendar_effects.procedures.search.result import Search, SearchedRule
from calendar_effects.report.frames import FrameRow, Tables, flat


def search_tables(found: Search) -> Tables:
    return {
        "rules": lambda: _rule_rows(found.rules),
        "distinct": lambda: _rule_rows(found.distinct),
        "periods": lambda: (
            {"name": rule.name, **flat(period)} for rule in found.rules for period in rule.periods
        ),
    }


def _rule_rows(rules: Iterable[SearchedRule]) -> Iterator[FrameRow]:
    for rule in rules:
        first, second = [half.gap_bp for half in rule.halves] or (None, None)
        halves = {"first_half_bp": first, "second_half_bp": second}
        last = {"weighted_gap_bp": rule.weighted_gap_bp, "inconclusive": rule.inconclusive}
        yield flat(rule, without=["halves", "periods", *last]) | halves | last
