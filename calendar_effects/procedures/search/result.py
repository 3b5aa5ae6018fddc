"""The result of a search. The fields are the JSON's keys."""

from typing import Annotated

from msgspec import Struct

from calendar_effects.common.notes import Note
from calendar_effects.design.provenance import Provenance
from calendar_effects.design.records import Data
from calendar_effects.inference.records import Filled
from calendar_effects.procedures.base import Result


class SearchSettings(Struct, frozen=True):
    """The options of a search.

    Attributes
    ----------
    permutations, seed, alpha : the number of draws, their seed, and the significance level.
    """

    permutations: int
    seed: int
    alpha: float


class Period(Struct, frozen=True):
    """A rule in a part of the window.

    Attributes
    ----------
    start, end : the part's first and last days.
    gap_bp, standard_error_bp : the gap and its Newey-West error, or None if the rule has no days.
    weighted_gap_bp, weighted_error_bp : the same with calm days weighing more, as in the test.
    """

    start: str
    end: str
    gap_bp: float | None
    standard_error_bp: float | None
    weighted_gap_bp: float | None = None
    weighted_error_bp: float | None = None


class SearchedRule(Struct, frozen=True):
    """One set of days, against all the others.

    Attributes
    ----------
    name, family : what people call the rule, and the kind of rule that it is.
    days : how many days it marks.
    gap_bp, standard_error_bp : their mean less that of the other days, and its Newey-West error.
    weighted_gap_bp : that gap with calm days weighing more than wild ones.
    z : the evidence for the weighted gap.
    pvalue : of z, had this rule been the only one tried.
    adjusted_pvalue : of z, allowing for all the rules.
    survives : whether the adjusted p-value is at most the significance level, and the rule
        outlasts any dividends that the returns lack.
    inconclusive : "dividends" if it has that p-value and does not outlast them, and else None.
    too_rare : whether the window is too short for it to survive, however large its effect.
    halves, periods : for a survivor, its gap in each half of the window, and in spans of years.
    """

    name: str
    family: str
    days: int
    gap_bp: float
    standard_error_bp: float
    z: float
    pvalue: float
    adjusted_pvalue: float
    survives: bool
    too_rare: bool
    halves: tuple[Period, ...] = ()
    periods: tuple[Period, ...] = ()
    weighted_gap_bp: float | None = None
    inconclusive: str | None = None


class Search(Result, frozen=True, tag="search"):
    """Every calendar rule, tried on one series.

    Attributes
    ----------
    series : what was searched, in words.
    legs : the asset, or the two sides of the spread. It is empty for the portfolio.
    held_fixed : the controls, in words.
    settings, data : the options, and the days and assets that were searched.
    pvalue, reject : the least adjusted p-value, and whether any rule survives.
    summary : the answer in words.
    pass_alone, survive, too_rare : how many rules do so, or are so.
    threshold_alone, threshold : the |z| above which a rule passes alone, and survives. The second
        is None if the draws were too few for any to survive.
    rules : all that were tried, the largest |z| first.
    distinct : the best survivor, then the best controlling for that one, and so on. The figures of
        each control for those before it.
    provenance : the command and the versions that made it.
    model_title : which returns were searched, as in "Overnight log returns".
    inconclusive : the reason of the strongest inconclusive rule, if no rule survives.
    """

    series: str
    legs: tuple[str, ...]
    held_fixed: tuple[str, ...]
    settings: SearchSettings
    data: Data
    pvalue: float
    reject: bool
    summary: str
    pass_alone: int
    survive: int
    too_rare: int
    threshold_alone: float
    threshold: float | None
    rules: Annotated[tuple[SearchedRule, ...], Filled]
    distinct: tuple[SearchedRule, ...]
    provenance: Provenance
    model_title: str = "Returns"
    inconclusive: str | None = None

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that was dropped, masked or inferred."""
        return self.data.notes
