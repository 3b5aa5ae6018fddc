"""Many windows and effects, adjusted together. The fields are the JSON's keys."""

from typing import Annotated

from msgspec import Struct

from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note
from calendar_effects.common.units import Unit
from calendar_effects.data.panel import Members
from calendar_effects.design.provenance import Provenance
from calendar_effects.design.spec import Settings
from calendar_effects.inference.records import Answers, Filled, Finding, Group
from calendar_effects.procedures.base import Result


class Cell(Struct, frozen=True):
    """The verdict for one market, window, effect and model.

    Attributes
    ----------
    market, effect, model : what was tested. The model is raw or capm.
    start, end : the window's first and last dates.
    pvalue, adjusted_pvalue : the verdict's p-value, and the same allowing for all the cells.
    error : why it could not be tested. It then has no figures.
    reject : whether the adjusted p-value is at most the significance level, with a finding that
        stands.
    inconclusive : why no finding stands although it is, as in an `Answer`.
    first_day, last_day, days, assets : the days and assets that were tested.
    members, notes, sha256 : as in a study's `Data`.
    permutations : the relabellings that it got.
    findings, groups, answers, at_floor : as in a single study, not adjusted for the other cells.
    fired : the questions that survive the adjustment over the whole scan.
    missing : whether assets with gaps were dropped or kept.
    held_fixed : the controls, in words.
    effect_title, model_title : the word before "effect" in a sentence, and the model in words.
    frequency, dividends, portfolio, may_show_ex_dates, dividend_yield : as in a study's `Data`.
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

    @property
    def unit(self) -> Unit:
        return Unit(Frequency(self.frequency))


class Scan(Result, frozen=True, tag="scan"):
    """Many windows and effects, adjusted together.

    Attributes
    ----------
    name : the parts of its files' name.
    settings, adjustment : the options of each test, and holm or fdr.
    summary : for each market, effect and model, a line on whether and when the effect shows.
    cells : one for each test.
    notes : those of the data, and of all the cells.
    provenance : the command and the versions that made it.
    title : what the report calls the market, if the caller said.
    """

    name: tuple[str, ...]
    settings: Settings
    adjustment: str
    summary: tuple[str, ...]
    cells: Annotated[tuple[Cell, ...], Filled]
    notes: tuple[Note, ...]
    provenance: Provenance
    title: str | None = None
