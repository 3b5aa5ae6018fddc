"""The subject of a study or a power analysis: one labelled window, and the record of it."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from typing import Any

from calendar_effects.common.command import joined, option_arguments
from calendar_effects.common.notes import Note
from calendar_effects.common.options import Option
from calendar_effects.common.window import Window
from calendar_effects.data.loading import as_panel
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.design.provenance import Provenance
from calendar_effects.design.records import Data, Design
from calendar_effects.design.regressors import Regressors
from calendar_effects.design.sampler import Sampler, Selection
from calendar_effects.design.spec import Spec
from calendar_effects.effects.definition import Effect

# Data that begin and end by these dates cover whole years.
_EARLY_JANUARY, _LATE_DECEMBER = "01-10", "12-24"


@dataclass(frozen=True)
class Subject:
    """A `Spec` applied to a panel."""

    spec: Spec
    panel: Panel
    window: Window
    effect: Effect
    regressors: Regressors
    selection: Selection

    @classmethod
    def of(cls, data: Panel | Source, spec: Spec) -> "Subject":
        panel = as_panel(data)
        window = spec.window_of(panel)
        effect = spec.chosen_effect(panel)
        sampler = Sampler.of(panel, spec)
        return cls(spec, panel, window, effect, sampler.regressors, sampler.select(window, effect))

    def provenance(
        self, command: str, options: Iterable[Option], values: Mapping[str, Any]
    ) -> Provenance:
        """What repeats a run of `command` with these values of its options."""
        # A download for another window would have other members, and other gaps.
        pulled_for_another = self.panel.members and self.panel.window != astuple(self.window)
        effects = (self.effect, *self.selection.controls.effects)
        if pulled_for_another or not all(effect.is_built_in for effect in effects):
            return Provenance.of(None)
        resolved = {"year": None, "start": None, "end": None, **self.window.as_keywords()}
        if values["labels"] is None:
            resolved["effect"] = self.effect.name
        else:
            resolved["relabel"] = self.effect.relabel
        flags = option_arguments(options, {**values, **self.spec.as_recorded(), **resolved})
        return Provenance.of(joined([command], self.panel.repeating_arguments(), flags))

    def design(self) -> Design:
        covariates = self.regressors.covariates
        return Design(
            title=self.effect.title,
            cycle=self.effect.cycle,
            cycles=int(self.selection.sample.cycles.max() + 1),
            relabel=self.effect.relabel,
            covariates=() if covariates is None else tuple(map(str, covariates.columns)),
            excess_returns=self.regressors.risk_free is not None,
            given=tuple(c.source or c.name for c in self.selection.controls.effects),
            held_fixed=self.selection.controls.names,
        )

    def data(self, notes: list[Note], title: str | None = None) -> Data:
        sample, dropped = self.selection.sample, self.selection.dropped
        start, end = map(str, sample.days[[0, -1]])
        return Data(
            source=self.panel.source,
            title=title or self.panel.source,
            name=self.panel.name,
            window=_window_name(self.window, start, end),
            start=start,
            end=end,
            days=len(sample.days),
            assets=len(sample.assets),
            members=self.panel.members,
            dropped_assets=tuple(dropped),
            dropped_reasons=tuple(dropped.values()),
            notes=(
                *(note.within(start, end) for note in (*self.panel.notes, *self.regressors.notes)),
                *self.selection.notes,
                *dict.fromkeys(notes),
            ),
            sha256=sample.digest(),
        )


def _window_name(window: Window, start: str, end: str) -> str:
    """Years, where they were asked for or the whole of the data comes to them; else dates."""
    if window == Window() and start[5:] <= _EARLY_JANUARY and end[5:] >= _LATE_DECEMBER:
        window = Window.of_years(int(start[:4]), int(end[:4]))
    return window.years or f"{start}_{end}"
