"""What a scan may say of its cells. The sentences and the tables both take it from here."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from calendar_effects.design.statistics import QUESTIONS, VOLATILITY
from calendar_effects.inference.records import Answers
from calendar_effects.procedures.scan.result import Cell

# The kinds of finding that stand in for answers where the mean was not asked about.
TYPICAL_RETURN, SINGLE_ASSET = "level", "single_asset"
_SUBJECTS = (*QUESTIONS, TYPICAL_RETURN, SINGLE_ASSET)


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


def claims(cell: Cell, alpha: float) -> list[Claim]:
    """What survives the scan in a cell or, failing that, the question that is best alone."""
    if not cell.reject:
        return []
    answers = cell.answers or Answers()
    made = {q: Claim(q, answers[q].group or "", answers[q].higher) for q in cell.fired}
    if answers.mean.pvalue is None:
        found = {f.kind: Claim(f.kind, f.group, f.higher) for f in cell.findings}
        # Where the whole market differs, that single assets do goes without saying.
        kinds = [TYPICAL_RETURN if TYPICAL_RETURN in found else SINGLE_ASSET]
        if cell.answers is None:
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
    answers = (cell.answers or Answers()).items() if cell.reject or cell.inconclusive else []
    return [Claim(q, a.group or "", a.higher) for q, a in answers if a.inconclusive]


def themes(cells: Sequence[Cell], alpha: float) -> list[Theme]:
    """A theme for each subject of one series' cells, and then one for all that pass only alone."""
    made = [(claim, cell) for cell in cells for claim in claims(cell, alpha)]
    by_subject = [
        [(claim, cell) for claim, cell in made if claim.subject == subject and not claim.alone]
        for subject in _SUBJECTS
    ]
    only_alone = [(claim, cell) for claim, cell in made if claim.alone]
    return [_theme(part) for part in (*by_subject, only_alone) if part]


def _theme(made: list[tuple[Claim, Cell]]) -> Theme:
    [(commonest, _)] = Counter(claim for claim, _ in made).most_common(1)
    agreeing = [cell for claim, cell in made if claim == commonest]
    return Theme(commonest, [cell for _, cell in made], agreeing)


def by_series(cells: Sequence[Cell]) -> list[list[Cell]]:
    """The windows of each market, effect and model."""
    series: dict[tuple[str, str, str], list[Cell]] = {}
    for cell in cells:
        series.setdefault((cell.market, cell.effect, cell.model), []).append(cell)
    return list(series.values())


def strongest(cells: Sequence[Cell]) -> Cell:
    return min(cells, key=lambda cell: cell.pvalue or 1)


def has_one_window(cells: Sequence[Cell]) -> bool:
    return len({(cell.start, cell.end) for cell in cells}) == 1
