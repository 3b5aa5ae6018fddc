"""The result of a scan, and what may be claimed of its cells."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Annotated, Any, NamedTuple

from msgspec import Struct

from calendar_effects.common.dates import Frequency, Unit
from calendar_effects.common.notes import Note
from calendar_effects.common.text import (
    bounded,
    capitalised,
    counted,
    examples,
    is_floor,
    signed_number,
    year_span,
)
from calendar_effects.data.panel import Members
from calendar_effects.procedures.result import PLAIN_RETURNS, Result, tested_in_words
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.selection import Provenance
from calendar_effects.sample.sorts import Sorting
from calendar_effects.sample.spec import EQUAL, VOLATILITY, Settings
from calendar_effects.stats.breaks import MOST_DRAWS
from calendar_effects.stats.lag_slopes import LagSlope
from calendar_effects.stats.records import Answers, Filled, Finding, Gap, Group, Means
from calendar_effects.stats.seasonal import SpellGroup
from calendar_effects.stats.sentences import QUESTION_SUBJECTS

# The kinds of finding that stand in for answers where the mean was not asked about.
TYPICAL_RETURN, SINGLE_ASSET = "level", "single_asset"
SUBJECTS = {
    **QUESTION_SUBJECTS,
    TYPICAL_RETURN: "the typical return",
    SINGLE_ASSET: "one asset's typical return",
}
_MOST_DIGITS = 12


class ModTest(Struct, frozen=True):
    """MOD or CA-MOD in one cell, as a study gives it. Neither p-value is adjusted.

    Attributes
    ----------
    statistic, asymptotic_pvalue : float or None
        As the MOD paper defines them.
    pvalue : float
        By permutation. On residuals it is of one fit for each asset, where the paper fits each
        group by itself.
    """

    statistic: float | None
    asymptotic_pvalue: float | None
    pvalue: float


class SeriesChange(Struct, frozen=True):
    """The test of whether one row's effect changed, over all the sample periods.

    Attributes
    ----------
    market, effect, model : str
        What was tested.
    pvalue, adjusted_pvalue : float
        As in a study's `Change`, and the same with Holm's adjustment for all such tests.
    group, date, before_bp, after_bp
        As in a study's `Change`.
    """

    market: str
    effect: str
    model: str
    pvalue: float
    adjusted_pvalue: float
    group: str
    date: str
    before_bp: float | None
    after_bp: float | None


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
    portfolio_assets, weights, subsample : int or None, str, str
        Likewise.
    means : Means or None
        The row of the table: the mean and each group's, with their t. On residuals, alphas.
    gaps, spells : tuple of Gap, tuple of SpellGroup
        Each group's difference from the other days and its return by period, as in a study.
    mod, ca_mod : ModTest or None
        The two tests, for a panel.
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
    means: Means | None = None
    gaps: tuple[Gap, ...] = ()
    spells: tuple[SpellGroup, ...] = ()
    mod: ModTest | None = None
    ca_mod: ModTest | None = None
    subsample: str = ""

    @property
    def unit(self) -> Unit:
        return Unit(Frequency(self.frequency))

    @property
    def is_pool(self) -> bool:
        """Whether it is one of a scan's `pooled`, which alone are tested and not adjusted."""
        return self.pvalue is not None and self.adjusted_pvalue is None


class Scan(Result, frozen=True, tag="scan"):
    """Many sample periods and effects, adjusted together.

    Attributes
    ----------
    name : tuple of str
        The parts of its files' name.
    settings, adjustment
        The options of each test, and holm or fdr.
    summary : tuple of str
        For each effect and model, a line on where and when it shows. Up to three markets have
        a line each.
    cells : tuple of Cell
        One for each test.
    notes : tuple of Note
        Those of the data, and of all the cells.
    provenance : Provenance
        The command and the versions that made it.
    title : str or None
        What the report calls the market, if the caller said.
    by : str or None
        What the table has a row for, if the caller said.
    pooled : tuple of Cell
        The test of the mean in all the rows together or, of one row, in all its sample periods. It
        stands outside the adjustment.
    changes : tuple of SeriesChange
        With several sample periods, the test of a change in each row that is held in memory.
    sorting : Sorting or None
        How the portfolios were made, if the rows are those of a sort.
    lag_slopes : tuple of LagSlope
        With a sort on the same month, the slope at each lag up to 240 months.
    """

    name: tuple[str, ...]
    settings: Settings
    adjustment: str
    summary: tuple[str, ...]
    cells: Annotated[tuple[Cell, ...], Filled]
    notes: tuple[Note, ...]
    provenance: Provenance
    title: str | None = None
    by: str | None = None
    pooled: tuple[Cell, ...] = ()
    changes: tuple[SeriesChange, ...] = ()
    sorting: Sorting | None = None
    lag_slopes: tuple[LagSlope, ...] = ()


# --- What a scan's sentences, tables and figures call its effects, sample periods and portfolios.


def slope_figure(value_bp: float | None, cell: Cell) -> str:
    """A slope in the cell's unit. The signal may have any, so the slopes decide the digits."""
    assert cell.means is not None
    largest = max(abs(group.mean_bp or 0) for group in cell.means.groups) * cell.unit.scale
    digits = min(max(2 - math.floor(math.log10(largest or 1)), 0), _MOST_DIGITS)
    return signed_number(None if value_bp is None else value_bp * cell.unit.scale, digits)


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


def change_is_at_floor(change: SeriesChange, scan: Scan) -> bool:
    """Whether no draw was as extreme. The record does not say how many there were."""
    return is_floor(change.pvalue, min(scan.settings.permutations, MOST_DRAWS))


def portfolios(tested: Sequence[Cell]) -> str:
    """The series that stands for each market."""
    markets = grouped(tested, "market")
    names = {market: _portfolio(cells) for market, cells in markets.items()}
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
        return f"equal-weighted portfolio of all living assets · balanced panel of {counts}"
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


def grouped(cells: Sequence[Cell], *fields: str) -> dict[Any, list[Cell]]:
    """The cells that agree in these fields, by their value or values."""
    groups: dict[Any, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(attrgetter(*fields)(cell), []).append(cell)
    return groups


def by_series(cells: Sequence[Cell]) -> list[list[Cell]]:
    """The sample periods of each market, effect and model."""
    return list(grouped(cells, "market", "effect", "model").values())


def strongest(cells: Sequence[Cell]) -> Cell:
    return min(cells, key=lambda cell: cell.pvalue or 1)


def has_one_window(cells: Sequence[Cell]) -> bool:
    return len({(cell.start, cell.end) for cell in cells}) == 1
