"""A search's answer in words."""

from calendar_effects.common.formatting import (
    EXAMPLES_SHOWN,
    controlling_for,
    counted,
    examples,
    in_words,
    is_floor,
    p_is,
    percent,
    year_span,
)
from calendar_effects.inference.dividends import inconclusive, taken_as_included
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures.search.result import Search
from calendar_effects.procedures.titles import PLAIN_RETURNS

LESS_THE_RATE = " less the risk-free rate"
# With more than this share of the rules too rare, finding nothing says little.
_MOSTLY_RARE = 0.5


def passing_by_chance(found: Search) -> int:
    """How many rules would pass alone on a series without any effect."""
    return round(found.settings.alpha * len(found.rules))


def search_summary(found: Search) -> str:
    controls = controlling_for(found.held_fixed)
    opening = (
        f"Of {counted(len(found.rules), 'calendar rule')} tried on {_searched(found)} in"
        f" {year_span(found.data.start, found.data.end)}{controls},"
        f" {_so_many(found.pass_alone, 'passes', 'pass')} alone at the"
        f" {percent(found.settings.alpha)} level, where chance would give about"
        f" {passing_by_chance(found)}"
    )
    if found.threshold is None:
        return f"{opening}. The draws were too few to tell whether any survives trying them all."
    p = p_is(found.pvalue, is_floor(found.pvalue, found.settings.permutations))
    if found.inconclusive:
        withheld = [rule.name for rule in found.rules if rule.inconclusive]
        verb = "pass" if len(withheld) > 1 else "passes"
        named = examples(withheld) if len(withheld) > EXAMPLES_SHOWN else in_words(withheld)
        claim = f"{named} {verb} the allowance for trying many rules ({p})"
        return f"{inconclusive([claim], found.data)} {opening}."
    survivors = _so_many(found.survive, "survives", "survive")
    sentences = [f"{opening}, and {survivors} the allowance for trying them all ({p})."]
    if found.distinct:
        sentences += [_distinct(found), taken_as_included(found.data)]
    elif found.too_rare <= _MOSTLY_RARE * len(found.rules):
        sentences.append("The best of them is no stronger than data mining could turn up.")
    if found.too_rare and not found.distinct:
        sentences.append(
            f"The window is too short for {found.too_rare:,} of the rules to survive, however large"
            " the effect."
        )
    return " ".join(filter(None, sentences))


def _searched(found: Search) -> str:
    tested = in_sentence(found.model_title)
    if tested == PLAIN_RETURNS:
        return found.series
    # The model's title says "excess" itself.
    return f"the {tested} of {found.series.removesuffix(LESS_THE_RATE)}"


def _distinct(found: Search) -> str:
    unit = found.data.unit
    names = in_words([rule.name for rule in found.distinct])
    gaps = in_words([unit.amount(rule.weighted_gap_bp) for rule in found.distinct])
    if len(found.distinct) == 1:
        return f"The one distinct effect is {names}, with a weighted gap of {gaps} a {unit.row}."
    return (
        f"The distinct effects, each controlling for those before it, are {names}, with weighted"
        f" gaps of {gaps} a {unit.row}."
    )


def _so_many(count: int, singular: str, plural: str) -> str:
    return f"{count or 'none'} {plural if count > 1 else singular}"
