"""The result of a scan, and what it may say: whether each effect shows, and when."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from msgspec import Struct

from calendar_effects.common.dates import Frequency, Unit
from calendar_effects.common.notes import Note
from calendar_effects.common.text import (
    bounded,
    capitalised,
    controlling_for,
    counted,
    examples,
    in_words,
    p_is,
    year_span,
)
from calendar_effects.data.panel import Members
from calendar_effects.effects.definition import Effect, Phrases
from calendar_effects.procedures.result import (
    PLAIN_RETURNS,
    Result,
    tested_in_words,
    unless_plain,
)
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.selection import Provenance
from calendar_effects.sample.spec import CROSS_SECTION, EQUAL, MEAN, QUESTIONS, VOLATILITY, Settings
from calendar_effects.stats.dividends import inconclusive, taken_as_included
from calendar_effects.stats.records import Answers, Filled, Finding, Group
from calendar_effects.stats.sentences import QUESTION_SUBJECTS

# The kinds of finding that stand in for answers where the mean was not asked about.
TYPICAL_RETURN, SINGLE_ASSET = "level", "single_asset"
_SUBJECTS = (*QUESTIONS, TYPICAL_RETURN, SINGLE_ASSET)
SUBJECTS = {
    **QUESTION_SUBJECTS,
    TYPICAL_RETURN: "the typical return",
    SINGLE_ASSET: "one asset's typical return",
}
_UNEXPLAINED = "the groups' returns differ, but the test cannot tell whether in the mean or in risk"


class Cell(Struct, frozen=True):
    """The overall test for one market, sample period, effect and model.

    Attributes
    ----------
    market, effect, model : str
        What was tested. The model is raw or capm.
    start, end : str
        The sample period's first and last dates.
    pvalue, adjusted_pvalue : float or None
        The overall test's p-value, and the same allowing for all the cells.
    error : str or None
        Why it could not be tested. It then has no figures.
    reject : bool
        Whether the adjusted p-value is at most the significance level, with a finding that stands.
    inconclusive : str or None
        Why no finding stands although it is, as in an `Answer`.
    first_day, last_day, days, assets
        The days and assets that were tested.
    members, notes, sha256
        As in a study's `Data`.
    permutations : int or None
        The permutations that it got.
    findings, groups, answers, at_floor : tuple of Finding, tuple of Group, Answers, bool or None
        As in a single study, not adjusted for the other cells.
    fired : tuple of str
        The questions that survive the adjustment over the whole scan.
    missing : str or None
        Whether assets with gaps were dropped or kept.
    held_fixed : tuple of str
        The controls, in words.
    effect_title, model_title : str
        The word before "effect" in a sentence, and the model in words.
    frequency, dividends, portfolio, may_show_ex_dates, dividend_yield : str, bool, float or None
        As in a study's `Data`.
    portfolio_assets, weights : int or None, str
        Likewise.
    """

    market: str
    start: str
    end: str
    effect: str
    model: str
    pvalue: float | None = None
    adjusted_pvalue: float | None = None
    error: str | None = None
    reject: bool = False
    first_day: str | None = None
    last_day: str | None = None
    days: int | None = None
    assets: int | None = None
    members: Members | None = None
    permutations: int | None = None
    findings: tuple[Finding, ...] = ()
    groups: tuple[Group, ...] = ()
    notes: tuple[Note, ...] = ()
    sha256: str | None = None
    answers: Answers | None = None
    fired: tuple[str, ...] = ()
    at_floor: bool = False
    missing: str | None = None
    held_fixed: tuple[str, ...] = ()
    effect_title: str = ""
    model_title: str = ""
    frequency: str = "daily"
    dividends: str = "unknown"
    portfolio: str = ""
    may_show_ex_dates: bool = False
    dividend_yield: float | None = None
    inconclusive: str | None = None
    portfolio_assets: int | None = None
    weights: str = EQUAL

    @property
    def unit(self) -> Unit:
        return Unit(Frequency(self.frequency))


class Scan(Result, frozen=True, tag="scan"):
    """Many sample periods and effects, adjusted together.

    Attributes
    ----------
    name : tuple of str
        The parts of its files' name.
    settings, adjustment
        The options of each test, and holm or fdr.
    summary : tuple of str
        For each market, effect and model, a line on whether and when the effect shows.
    cells : tuple of Cell
        One for each test.
    notes : tuple of Note
        Those of the data, and of all the cells.
    provenance : Provenance
        The command and the versions that made it.
    title : str or None
        What the report calls the market, if the caller said.
    """

    name: tuple[str, ...]
    settings: Settings
    adjustment: str
    summary: tuple[str, ...]
    cells: Annotated[tuple[Cell, ...], Filled]
    notes: tuple[Note, ...]
    provenance: Provenance
    title: str | None = None


# --- What a scan's sentences, tables and figures call its effects, sample periods and portfolios.


def effect_name(cell: Cell) -> str:
    return capitalised(cell.effect_title)


def series_name(cell: Cell) -> str:
    return effect_name(cell) if cell.model == RAW else f"{effect_name(cell)}, residuals"


def tested_name(cell: Cell) -> str:
    if cell.model_title:
        return tested_in_words(cell.model_title, cell.weights)
    # A cell whose sample could not be made has no title.
    return PLAIN_RETURNS if cell.model == RAW else "residuals"


def window_name(cells: Sequence[Cell]) -> str:
    """What tested cells cover: in years if their periods are whole ones, and else in dates."""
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
    if len(names) == 1 and cells[0].portfolio != cells[0].market:
        return cells[0].portfolio
    largest = max(cells, key=lambda cell: cell.assets or 0)
    fewest, most = min(cell.assets or 0 for cell in cells), largest.assets or 0
    if any(cell.portfolio_assets not in (None, cell.assets) for cell in cells):
        counts = f"{fewest:,} to {most:,}" if fewest < most else f"{most:,}"
        return f"equal-weighted portfolio of all living assets · {counts} in the other tests"
    if most == 1:
        return "one series"
    # An asset with gaps is counted for a sample period, though the portfolio may not always hold
    # it.
    has_gaps = any(cell.missing == "keep" for cell in cells)
    lower = "up to " if has_gaps else f"{fewest:,} to " if fewest < most else ""
    return f"{largest.weights}-weighted portfolio of {lower}{counted(most, 'asset')}"


# --- What a scan may say of its cells. The sentences and the tables both take it from here.


class Claim(NamedTuple):
    """A group that stands out in a cell.

    Attributes
    ----------
    subject : a question, or a kind of finding.
    higher : the direction, which the cross-section does not have.
    alone : whether the question is significant only without adjustment.
    """

    subject: str
    group: str
    higher: bool | None
    alone: bool = False


class Theme(NamedTuple):
    """The `cells` that claim something of one subject, and those `agreeing` on the commonest."""

    commonest: Claim
    cells: list[Cell]
    agreeing: list[Cell]


def cell_answers(cell: Cell) -> Answers:
    """A cell without answers counts as one in which no question was tested."""
    return cell.answers or Answers()


def claims(cell: Cell, alpha: float) -> list[Claim]:
    """What survives the scan in a cell or, failing that, the question that is best alone."""
    if not cell.reject:
        return []
    answers = cell_answers(cell)
    made = {q: Claim(q, answers[q].group or "", answers[q].higher) for q in cell.fired}
    if answers.mean.pvalue is None:
        found = {f.kind: Claim(f.kind, f.group, f.higher) for f in cell.findings}
        # Where the whole market differs, that single assets do goes without saying.
        kinds = [TYPICAL_RETURN if TYPICAL_RETURN in found else SINGLE_ASSET]
        if answers.volatility.pvalue is None:
            kinds.append(VOLATILITY)
        made = {kind: found[kind] for kind in kinds if kind in found} | made
    if made:
        return list(made.values())
    alone = {
        question: answer.pvalue
        for question, answer in answers.items()
        if answer.pvalue is not None and answer.pvalue <= alpha and not answer.from_shift
        # Only a finding has been set against missing dividends.
        if cell.dividend_yield is None or answer.found
    }
    if not alone:
        return []
    best = min(alone, key=alone.__getitem__)
    return [Claim(best, answers[best].group or "", answers[best].higher, alone=True)]


def withheld_claims(cell: Cell) -> list[Claim]:
    """What dividends could explain, in a cell that is significant after adjustment."""
    answers = cell_answers(cell).items() if cell.reject or cell.inconclusive else []
    return [Claim(q, a.group or "", a.higher) for q, a in answers if a.inconclusive]


def themes(cells: Sequence[Cell], alpha: float) -> list[Theme]:
    """A theme for each subject of one series' cells, and then one for all that pass only alone."""
    made = [(claim, cell) for cell in cells for claim in claims(cell, alpha)]
    by_subject = [
        [(claim, cell) for claim, cell in made if claim.subject == subject and not claim.alone]
        for subject in _SUBJECTS
    ]
    only_alone = [(claim, cell) for claim, cell in made if claim.alone]
    return [_claim_theme(part) for part in (*by_subject, only_alone) if part]


def _claim_theme(made: list[tuple[Claim, Cell]]) -> Theme:
    [(commonest, _)] = Counter(claim for claim, _ in made).most_common(1)
    agreeing = [cell for claim, cell in made if claim == commonest]
    return Theme(commonest, [cell for _, cell in made], agreeing)


def by_series(cells: Sequence[Cell]) -> list[list[Cell]]:
    """The sample periods of each market, effect and model."""
    series: dict[tuple[str, str, str], list[Cell]] = {}
    for cell in cells:
        series.setdefault((cell.market, cell.effect, cell.model), []).append(cell)
    return list(series.values())


def strongest(cells: Sequence[Cell]) -> Cell:
    return min(cells, key=lambda cell: cell.pvalue or 1)


def has_one_window(cells: Sequence[Cell]) -> bool:
    return len({(cell.start, cell.end) for cell in cells}) == 1


# --- A scan in words: whether each effect shows and, over several sample periods, when.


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
        mean, text = cell_answers(cell).mean, f"no evidence ({_adjusted_p(cell)})."
        if mean.bound_bp is None or mean.size_bp_interval is None:
            return text
        amount, (low, high) = (
            cell.unit.amount(mean.size_bp),
            map(cell.unit.cell, mean.size_bp_interval),
        )
        when = phrases.when(mean.group or "")
        return f"{text} The estimate {when} is {amount} (95% interval {low} to {high})."
    made = claims(cell, alpha)
    how = "; ".join(_clause(claim, [cell], phrases) for claim in made) or _UNEXPLAINED
    if made and made[0].alone:
        how = f"no question passes after adjustment, but without it, {how}"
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
    found, windows = [cell for cell in tested if cell.reject], counted(len(tested), "sample period")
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
    """In which of the `found` sample periods one subject differed, and its group if any recurs."""
    claim = theme.commonest
    clause, years = _clause(claim, theme.agreeing, phrases), _years(theme.cells)
    all_agree = len(theme.agreeing) == len(theme.cells)
    if claim.alone:
        when = "" if all_agree else f" in {_years(theme.agreeing)}"
        return f"In {years} no question passes after adjustment, but without it, {clause}{when}."
    if all_agree:
        return capitalised(clause) + ("." if len(theme.cells) == found else f" in {years}.")
    text = f"{capitalised(SUBJECTS[claim.subject])} differs in {years}"
    if len(theme.agreeing) == 1:
        return f"{text}."
    return f"{text}, most often {_how(claim, phrases)} ({counted(len(theme.agreeing), 'period')})."


def _how(claim: Claim, phrases: Phrases) -> str:
    direction = {True: "higher ", False: "lower ", None: ""}[claim.higher]
    return direction + phrases.when(claim.group)


def _clause(claim: Claim, cells: list[Cell], phrases: Phrases) -> str:
    """The claim, with the measure that shows it if the plain one does in none of the cells."""
    subject, verb = SUBJECTS[claim.subject], "differs" if claim.higher is None else "is"
    if claim.subject in (MEAN, VOLATILITY) and not any(
        cell_answers(cell)[claim.subject].plain_shows for cell in cells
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
