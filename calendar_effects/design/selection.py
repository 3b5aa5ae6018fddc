"""A sample with all that is known of how it was chosen, and the records that say so."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.formatting import capitalised, counted
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note
from calendar_effects.common.window import Window
from calendar_effects.data.panel import Panel
from calendar_effects.design.controls import Controls
from calendar_effects.design.dividends import may_show_ex_dates
from calendar_effects.design.provenance import Provenance, record_run
from calendar_effects.design.records import Data, Design
from calendar_effects.design.regressors import Regressors
from calendar_effects.design.sample import RAW, Sample
from calendar_effects.design.segments import Segments
from calendar_effects.design.spec import VALUE, Settings, Spec
from calendar_effects.effects.definition import Effect, Events

# Data that begin and end by these dates cover whole years.
_EARLY_JANUARY, _LATE_DECEMBER = "01-10", "12-24"


@dataclass(frozen=True)
class Selection:
    """One labelled window of a panel.

    Attributes
    ----------
    panel, whole_days : the panel as it is tested, which may be a part of each day, and as given.
    members : the portfolio's assets, of which the sample may have only those without gaps.
    living : the sample with all those members, as far as segments and spreads need it.
    dropped : the assets that were left out, each with its reason.
    notes : on the choice of days and assets.
    settings, controls : those that came to be used.
    weights : the lagged market values of all the panel's rows, if it has them in memory.
    """

    spec: Spec
    panel: Panel
    whole_days: Panel
    window: Window
    effect: Effect
    regressors: Regressors
    sample: Sample
    members: tuple[str, ...]
    dropped: dict[str, str]
    notes: list[Note]
    settings: Settings
    controls: Controls
    events: Events | None
    living: Sample
    segments: Segments | None
    weights: pd.DataFrame | None

    @property
    def series_name(self) -> str:
        """What a table calls the portfolio."""
        assets = self.members
        weighted = "Value-weighted" if self.spec.is_weighted else "Equal-weighted"
        return f"{weighted} portfolio" if len(assets) > 1 else assets[0]

    def model_title(self, model: str) -> str:
        """What a model tests: "Returns", "Overnight log returns" or "CAPM residuals"."""
        what = "returns"
        if model != RAW:
            what = "factor residuals" if self.regressors.from_factors else "CAPM residuals"
        is_excess = model == RAW and self.regressors.risk_free is not None
        words = (self.spec.part, is_excess and "excess", self.spec.log and "log", what)
        return capitalised(" ".join(word for word in words if word))

    def market_series(self) -> dict[str, tuple[str, np.ndarray]]:
        """The portfolio and, if there is one, the index: each with its name, on the tested days."""
        series = {"portfolio": (self.series_name, self.sample.portfolio)}
        index = self.panel.index
        if index is not None:
            excess = self.regressors.as_tested(index.to_frame()).iloc[:, 0]
            name = "Index" if str(index.name).casefold() == "index" else f"Index ({index.name})"
            series["index"] = (name, excess.reindex(pd.DatetimeIndex(self.sample.days)).to_numpy())
        return series

    def on_rows(self, returns: pd.DataFrame) -> Sample:
        """The members' simple `returns` on any rows, with their weights and without labels."""
        weights = (
            None if self.weights is None else self.weights.reindex_like(returns).to_numpy(float)
        )
        unlabelled = np.zeros(len(returns), dtype=np.intp)
        return Sample(
            days=as_days(returns.index),
            assets=self.members,
            returns=returns.to_numpy(dtype=float),
            groups=(),
            labels=unlabelled,
            cycles=unlabelled,
            relabel=self.sample.relabel,
            covariates=None,
            weights=weights,
        )

    def provenance(self, spec: Spec | None = None, panel: Panel | None = None) -> Provenance:
        """What repeats the run. A procedure gives the spec or the panel if it has changed one."""
        spec, panel = spec or self.spec, panel or self.panel
        # A download for another window would have other members, and other gaps.
        pulled_for_another = panel.members and panel.window != astuple(self.window)
        # A command would read of a large file what this panel lacks.
        reaches_beyond = panel.files and panel.window and not _is_inside(self.window, *panel.window)
        built_in = all(effect.is_built_in for effect in (self.effect, *self.controls.effects))
        spec = spec.for_window(self.window)
        if spec.labels is None:
            spec = replace(spec, effect=self.effect.name)
        else:
            spec = replace(spec, relabel=self.effect.relabel)
        repeatable = built_in and not (pulled_for_another or reaches_beyond)
        return record_run(spec, panel.repeating_arguments() if repeatable else None)

    def design(self) -> Design:
        covariates = self.regressors.covariates
        return Design(
            title=self.effect.title,
            cycle=self.effect.cycle,
            cycles=int(self.sample.cycles.max() + 1),
            relabel=self.effect.relabel,
            covariates=() if covariates is None else tuple(map(str, covariates.columns)),
            excess_returns=self.regressors.risk_free is not None,
            given=tuple(c.source or c.name for c in self.controls.effects),
            held_fixed=self.controls.names,
        )

    def data(self, notes: Iterable[Note] = ()) -> Data:
        """The record of the sample. `notes` are the procedure's own."""
        sample, panel = self.sample, self.panel
        start, end = map(str, sample.days[[0, -1]])
        return Data(
            source=panel.source,
            title=self.spec.title or panel.source,
            name=self._name(),
            window=_window_name(self.window, start, end, panel.frequency),
            start=start,
            end=end,
            days=len(sample.days),
            assets=len(sample.assets),
            members=panel.members,
            dropped_assets=tuple(self.dropped),
            dropped_reasons=tuple(self.dropped.values()),
            notes=(
                *(note.within(start, end) for note in (*panel.notes, *self.regressors.notes)),
                *self.notes,
                *dict.fromkeys(notes),
            ),
            sha256=sample.digest(),
            frequency=panel.frequency.value,
            dividends=panel.dividends,
            may_show_ex_dates=self.may_show_ex_dates,
            portfolio=self.portfolio_in_words(),
            dividend_yield=self.dividend_yield,
            portfolio_assets=len(self.members),
        )

    @property
    def may_show_ex_dates(self) -> bool:
        return may_show_ex_dates(self.panel, self.spec.part)

    @property
    def dividend_yield(self) -> float | None:
        return self.sample.dividends.percent if self.sample.dividends else None

    def _name(self) -> str:
        """The data's name in files, with what would make two reports of the same data differ."""
        spec, assets = self.spec, self.members
        is_picked = len(assets) == 1 and any(note.code == "picked" for note in self.panel.notes)
        variants = (
            is_picked and assets[0],
            spec.is_weighted and VALUE,
            spec.part,
            spec.log and "log",
        )
        return "_".join([self.panel.name, *(variant for variant in variants if variant)])

    def portfolio_in_words(self) -> str:
        if len(self.members) == 1:
            return self.members[0]
        counts = self.sample.assets_by_day
        fewest = f"{counts.min():,} to " if counts.min() < counts.max() else ""
        return f"{self.series_name.lower()} of {fewest}{counted(counts.max(), 'asset')}"


def _is_inside(window: Window, first: date | None, last: date | None) -> bool:
    start, end = window.start or date.min, window.end or date.max
    return (first or date.min) <= start and end <= (last or date.max)


def _window_name(window: Window, start: str, end: str, frequency: Frequency) -> str:
    """Years, where they were asked for or all the data or the months come to them; else dates."""
    is_monthly = frequency == Frequency.MONTHLY
    begins_a_year = start[5:7] == "01" if is_monthly else start[5:] <= _EARLY_JANUARY
    if (is_monthly or window == Window()) and begins_a_year and end[5:] >= _LATE_DECEMBER:
        window = Window.of_years(int(start[:4]), int(end[:4]))
    return window.years or (f"{start[:7]}_{end[:7]}" if is_monthly else f"{start}_{end}")
