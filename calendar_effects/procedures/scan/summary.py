"""A scan in words: whether each effect shows and, over several windows, when."""

from collections import Counter
from collections.abc import Sequence

from calendar_effects.common.formatting import (
    capitalised,
    controlling_for,
    counted,
    in_words,
    p_is,
    year_span,
)
from calendar_effects.design.spec import Settings
from calendar_effects.design.statistics import CROSS_SECTION, MEAN, QUESTIONS, VOLATILITY
from calendar_effects.effects.definition import Effect, Phrases
from calendar_effects.inference.dividends import inconclusive, taken_as_included
from calendar_effects.inference.wording import QUESTION_SUBJECTS
from calendar_effects.procedures.scan.claims import (
    SINGLE_ASSET,
    TYPICAL_RETURN,
    Claim,
    Theme,
    by_series,
    claims,
    has_one_window,
    strongest,
    themes,
    withheld_claims,
)
from calendar_effects.procedures.scan.names import effect_name, is_upper_bound, tested_name
from calendar_effects.procedures.scan.result import Cell
from calendar_effects.procedures.titles import unless_plain

SUBJECTS = {
    **QUESTION_SUBJECTS,
    TYPICAL_RETURN: "the typical return",
    SINGLE_ASSET: "one asset's typical return",
}
_UNEXPLAINED = "the groups' returns differ, but the test cannot tell whether in the mean or in risk"


def summary_lines(
    cells: Sequence[Cell], effects: Sequence[Effect], settings: Settings
) -> tuple[str, ...]:
    """A line for each market, effect and model."""
    phrases = {effect.name: effect.phrases for effect in effects}
    several_markets = len({cell.market for cell in cells}) > 1
    tell = _one_window if has_one_window(cells) else _over_time
    lines, assumed = [], {}
    for series in by_series(cells):
        tested = [cell for cell in series if cell.error is None]
        if tested:
            story = tell(tested, phrases[series[0].effect], settings.alpha)
        else:
            story = f"not tested. {series[0].error}"
        lines.append(f"{_what(tested or series, several_markets, settings.questions)}: {story}")
        for cell in tested:
            if any(claim.subject != VOLATILITY for claim in claims(cell, settings.alpha)):
                assumed[taken_as_included(cell)] = len(lines) - 1
    # It is said once, after the last finding that rests on it.
    for sentence, place in assumed.items():
        lines[place] = f"{lines[place]} {sentence}".rstrip()
    return tuple(lines)


def _what(cells: list[Cell], with_market: bool, questions: Sequence[str]) -> str:
    first = cells[0]
    text = f"{effect_name(first)} effect" + (f" in {first.market}" if with_market else "")
    text += unless_plain(", on", tested_name(first))
    if questions:
        text += f", asking only about {in_words([SUBJECTS[question] for question in questions])}"
    if all(cell.held_fixed == first.held_fixed for cell in cells):
        text += controlling_for(first.held_fixed)
    return text


def _adjusted_p(cell: Cell) -> str:
    return f"adjusted {p_is(cell.adjusted_pvalue, is_upper_bound(cell))}"


def _one_window(tested: list[Cell], phrases: Phrases, alpha: float) -> str:
    [cell] = tested
    if cell.inconclusive:
        return _withheld(tested, phrases, f"({_adjusted_p(cell)})")
    if not cell.reject:
        bound = cell.answers.mean.bound_bp if cell.answers else None
        if bound is None:
            return f"no evidence ({_adjusted_p(cell)})."
        amount = f"{cell.unit.amount(bound, signed=False)} a {cell.unit.row}"
        return f"no evidence ({_adjusted_p(cell)}): a gap in the mean above {amount} is ruled out."
    made = claims(cell, alpha)
    how = "; ".join(_clause(claim, [cell], phrases) for claim in made) or _UNEXPLAINED
    if made and made[0].alone:
        how = f"no question passes after adjustment, but asked alone, {how}"
    doubt = _withheld(tested, phrases) if withheld_claims(cell) else ""
    return f"found ({_adjusted_p(cell)}). {capitalised(how)}. {doubt}".rstrip()


def _withheld(cells: list[Cell], phrases: Phrases, where: str = "") -> str:
    """The sentence on what dividends could explain in these cells."""
    made = Counter(claim for cell in cells for claim in withheld_claims(cell))
    # The commonest claim on each subject comes last, and prevails.
    leading = {claim.subject: claim for claim, _ in reversed(made.most_common())}
    clauses = [_clause(leading[q], cells, phrases) for q in QUESTIONS if q in leading]
    clauses = clauses or ["the typical return differs"]
    clauses[-1] = f"{clauses[-1]} {where}".rstrip()
    return inconclusive(clauses, cells[0], by_yield=list(leading) != [CROSS_SECTION])


def _over_time(tested: list[Cell], phrases: Phrases, alpha: float) -> str:
    found, windows = [cell for cell in tested if cell.reject], counted(len(tested), "window")
    doubted = [cell for cell in tested if cell.inconclusive or withheld_claims(cell)]
    doubts = [_withheld(doubted, phrases, f"in {_years(doubted)}")] if doubted else []
    if not found:
        return (
            "".join(doubts)
            or f"no evidence in {windows} (smallest {_adjusted_p(strongest(tested))})."
        )
    sentences = [f"found in {len(found)} of {windows}, {_years(found)}."]
    sentences += [_theme(theme, len(found), phrases) for theme in themes(found, alpha)]
    unexplained = [cell for cell in found if not claims(cell, alpha)]
    if unexplained:
        sentences.append(f"In {_years(unexplained)} {_UNEXPLAINED}.")
    sentences += doubts
    if len(found) + sum(bool(cell.inconclusive) for cell in tested) < len(tested):
        sentences.append(
            "Whether it changed over time is tested only by a single run on all the years."
        )
    return " ".join(sentences)


def _theme(theme: Theme, found: int, phrases: Phrases) -> str:
    """In which of the `found` windows one subject differed, and its group if any recurs."""
    claim = theme.commonest
    clause, years = _clause(claim, theme.agreeing, phrases), _years(theme.cells)
    all_agree = len(theme.agreeing) == len(theme.cells)
    if claim.alone:
        when = "" if all_agree else f" in {_years(theme.agreeing)}"
        return f"In {years} no question passes after adjustment, but asked alone, {clause}{when}."
    if all_agree:
        return capitalised(clause) + ("." if len(theme.cells) == found else f" in {years}.")
    text = f"{capitalised(SUBJECTS[claim.subject])} differs in {years}"
    if len(theme.agreeing) == 1:
        return f"{text}."
    return f"{text}, most often {_how(claim, phrases)} ({counted(len(theme.agreeing), 'window')})."


def _how(claim: Claim, phrases: Phrases) -> str:
    direction = {True: "higher ", False: "lower ", None: ""}[claim.higher]
    return direction + phrases.when(claim.group)


def _clause(claim: Claim, cells: list[Cell], phrases: Phrases) -> str:
    """The claim, with the measure that shows it if the plain one does in none of the cells."""
    subject, verb = SUBJECTS[claim.subject], "differs" if claim.higher is None else "is"
    if claim.subject in (MEAN, VOLATILITY) and not any(
        cell.answers is None or cell.answers[claim.subject].plain_shows for cell in cells
    ):
        subject = "the weighted mean" if claim.subject == MEAN else "volatility, by rank,"
    return f"{subject} {verb} {_how(claim, phrases)}"


def _years(cells: list[Cell]) -> str:
    """The years that were really tested, joined only where none lies between."""
    spans: list[list[str]] = []
    for cell in cells:
        first, last = cell.first_day or cell.start, cell.last_day or cell.end
        if spans and int(first[:4]) <= int(spans[-1][1][:4]) + 1:
            spans[-1][1] = last
        else:
            spans.append([first, last])
    return in_words([year_span(*span) for span in spans])
