"""Resolve what a caller asked for into one labelled sample. `analyze` and `power` share this."""

import os
from dataclasses import dataclass
from pathlib import Path

from calendar_effects.capm import MarketModel, RiskFree, market_model
from calendar_effects.data.loading import as_panel
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.data.reading.sources import printable
from calendar_effects.effects import Effect, Relabel, find_effect
from calendar_effects.errors import InputError
from calendar_effects.market_days import MarketDays
from calendar_effects.notes import Note
from calendar_effects.own_labels import LabelSource, own_effect
from calendar_effects.results.subject import Data, Design
from calendar_effects.sample import Sampler, Selection
from calendar_effects.settings import Settings
from calendar_effects.window import Window


@dataclass(frozen=True)
class Request:
    """`arguments` are the command-line words for the same, or None for data held in memory."""

    panel: Panel
    window: Window
    effect: Effect
    model: MarketModel
    selection: Selection
    arguments: list[str] | None

    def title(self, model: str) -> str:
        return model_title(model, self.model)

    def design(self) -> Design:
        covariates = self.model.covariates
        return Design(
            title=self.effect.title,
            cycle=self.effect.cycle,
            cycles=int(self.selection.sample.cycles.max() + 1),
            relabel=self.effect.relabel,
            covariates=() if covariates is None else tuple(map(str, covariates.columns)),
            excess_returns=self.model.risk_free is not None,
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
                *(note.within(start, end) for note in (*self.panel.notes, *self.model.notes)),
                *self.selection.notes,
                *notes,
            ),
            sha256=sample.digest(),
        )


def _window_name(window: Window, start: str, end: str) -> str:
    """Years, where they were asked for or the whole of the data comes to them; else dates."""
    if window == Window() and start[5:] <= "01-10" and end[5:] >= "12-24":
        window = Window.of_years(int(start[:4]), int(end[:4]))
    return window.years or f"{start}_{end}"


def model_title(key: str, model: MarketModel) -> str:
    if key == "raw":
        return "Returns" if model.risk_free is None else "Excess returns"
    return "Factor residuals" if model.from_factors else "CAPM residuals"


def in_memory(*sources: object) -> bool:
    return not all(
        source is None or isinstance(source, bool | str | os.PathLike) for source in sources
    )


def choose_effect(
    effect: str | None, labels: LabelSource | None, relabel: Relabel | None, date_order: str | None
) -> tuple[Effect, list[str]]:
    """Return the effect, and the command-line words for it."""
    if labels is None:
        if relabel:
            raise InputError("--relabel goes with --labels. A built-in effect has its own scheme.")
        chosen = find_effect(effect or "weekday")
        return chosen, ["--effect", chosen.name]
    if effect:
        raise InputError("Give --effect or --labels, but not both.")
    name = printable(Path(labels).name) if isinstance(labels, str | os.PathLike) else "labels.csv"
    chosen = own_effect(labels, relabel, date_order)
    return chosen, ["--labels", name, "--relabel", chosen.relabel]


def resolve(
    data: Panel | Source,
    window: Window,
    effect: str | None,
    labels: LabelSource | None,
    relabel: Relabel | None,
    capm: bool,
    factors: Source | Panel | None,
    risk_free: RiskFree,
    settings: Settings,
) -> Request:
    panel = as_panel(data)
    if panel.window:
        window = Window(window.start or panel.window[0], window.end or panel.window[1])
    chosen, effect_words = choose_effect(effect, labels, relabel, panel.date_order)
    model = market_model(panel, capm, factors, risk_free)
    selection = Sampler(panel, model, settings, MarketDays(panel)).select(window, chosen)
    arguments = None
    if panel.arguments and not in_memory(labels, factors, risk_free):
        arguments = [*panel.arguments, *window.arguments(), *effect_words, *model.arguments]
    return Request(panel, window, chosen, model, selection, arguments)
