"""The result of testing one window. The fields are the JSON's keys."""

from typing import Annotated

from calendar_effects.common.notes import Note
from calendar_effects.design.provenance import Provenance
from calendar_effects.design.records import Data, Design
from calendar_effects.design.spec import Settings
from calendar_effects.inference.change import Change
from calendar_effects.inference.garch import Garch
from calendar_effects.inference.joint import Joint, Pair
from calendar_effects.inference.mean_path import MeanPath
from calendar_effects.inference.moments import Diagnostics
from calendar_effects.inference.records import (
    Answers,
    Classical,
    Coefficient,
    EventPath,
    Filled,
    Group,
    Models,
)
from calendar_effects.inference.spells import Box, ByYear, Spells
from calendar_effects.procedures.base import Result
from calendar_effects.procedures.power.result import Curves


class Study(Result, frozen=True, tag="study"):
    """One effect, tested on one window of one panel.

    Attributes
    ----------
    effect : its name, or "labels" for your own.
    settings, design, data : the options, how the labels moved, and the days and assets.
    groups : the portfolio's figures for each group.
    models : the tests on returns and on residuals.
    classical : the usual tests of the portfolio and of the index.
    power : the power curves, if they were asked for.
    provenance : the command and the versions that made it.
    regression : each series on each group's dummy, the portfolio first.
    event_path : the portfolio's returns round the event, for an effect that has one.
    spells : the compounded return of each month, season or window, unless those are single days.
    by_year, boxes : the mean return by year and group, and the figures of the box plots.
    path : the mean cumulated return through the year, the month's end or the event.
    change : the test of whether the effect changed over the window.
    joint : the regression on all the groups' dummies at once.
    pairs, diagnostics, garch : what `textbook` adds: the tests of every two groups, the moments
        with the tests of a time series, and the GARCH model.
    """

    effect: str
    settings: Settings
    design: Design
    data: Data
    groups: Annotated[tuple[Group, ...], Filled]
    models: Models
    classical: tuple[Classical, ...]
    power: Curves | None
    provenance: Provenance
    regression: tuple[Coefficient, ...] = ()
    event_path: EventPath | None = None
    spells: Spells | None = None
    by_year: ByYear | None = None
    boxes: tuple[Box, ...] = ()
    path: MeanPath | None = None
    change: Change | None = None
    joint: Joint | None = None
    pairs: tuple[Pair, ...] = ()
    diagnostics: Diagnostics | None = None
    garch: Garch | None = None

    @property
    def pvalue(self) -> float:
        """The p-value of the verdict on the raw returns."""
        return self.models.raw.verdict.pvalue

    @property
    def reject(self) -> bool:
        """Whether that p-value is at most the level, with a finding that stands."""
        return self.models.raw.verdict.reject

    @property
    def inconclusive(self) -> str | None:
        """Why that verdict is withheld, in a word, or None."""
        return self.models.raw.verdict.inconclusive

    @property
    def summary(self) -> str:
        """That verdict in words."""
        return self.models.raw.verdict.summary

    @property
    def answers(self) -> Answers | None:
        """The three answers on the raw returns, or None if a stored result lacks them."""
        return self.models.raw.verdict.answers

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that was dropped, masked or inferred."""
        return self.data.notes
