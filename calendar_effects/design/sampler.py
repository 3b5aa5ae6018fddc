"""Cut one window out of a panel, and label it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import msgspec
import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.formatting import capitalised, in_words
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.common.window import Window
from calendar_effects.data.anomalies import constant_columns
from calendar_effects.data.panel import Panel
from calendar_effects.data.second_files import SecondFile
from calendar_effects.data.weeks import weekend_days
from calendar_effects.design.assets import choose_assets, gaps_lose_most, thin_days
from calendar_effects.design.checks import check_groups, check_movable, stuck_groups
from calendar_effects.design.controls import Controls, default_controls, stated_controls
from calendar_effects.design.regressors import Regressors, covered_days, no_index, regressors_of
from calendar_effects.design.sample import RAW, Sample
from calendar_effects.design.spec import Settings, Spec
from calendar_effects.effects.definition import Effect, Events, Labelling
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError

_LATE_START = pd.Timedelta(days=14)


@dataclass(frozen=True)
class Selection:
    """A sample, the assets that were `dropped` with their reasons, and notes on the choice.

    `settings` and `controls` are those that came to be used.
    """

    sample: Sample
    dropped: dict[str, str]
    notes: list[Note]
    settings: Settings
    controls: Controls
    events: Events | None


@dataclass(frozen=True)
class Sampler:
    """What is common to all windows of one panel. Without `controls`, each effect has its own."""

    panel: Panel
    regressors: Regressors
    settings: Settings
    market: MarketDays
    controls: Controls | None

    @classmethod
    def of(cls, panel: Panel, spec: Spec) -> "Sampler":
        controls = stated_controls(spec.given, SecondFile.of("given", spec.read, panel))
        return cls(panel, regressors_of(panel, spec), spec.settings, MarketDays(panel), controls)

    def for_model(self, model: str) -> "Sampler":
        """A sampler for one model alone, so that a short index spoils no test of raw returns."""
        if model == RAW:
            return replace(self, regressors=replace(self.regressors, covariates=None))
        if self.regressors.covariates is None:
            raise no_index(self.panel)
        return self

    def select(self, window: Window, effect: Effect) -> Selection:
        """Label the window's days, then choose the days and the assets to test."""
        returns, notes = self._in_window(window)
        effect.check_length(returns.index)
        labelling = effect.label(returns.index, self.market)
        notes += labelling.notes
        days = _labelled_days(returns.index, labelling)

        for marked, code, what in self._days_to_leave_out(returns):
            days = _leave_out(days, returns.index[marked], code, what, notes)
        days, missing = self._settle_gaps(returns, days, notes)
        check_groups(effect, labelling.groups, days["code"].to_numpy())

        window_days = returns.index
        returns = returns if len(days) == len(returns) else returns.loc[days.index]
        assets = choose_assets(returns, missing, self.panel.source)
        notes += assets.notes
        returns = returns.loc[:, assets.kept]
        away = returns.index[weekend_days(returns)]
        days = _leave_out(days, away, "weekend_days", "Days that are some assets' weekend", notes)
        empty = returns.index[returns.isna().all(axis=1)]
        days = _leave_out(days, empty, "empty_days", "Days with no tested asset", notes)
        check_groups(effect, labelling.groups, days["code"].to_numpy())

        present, labels = np.unique(days["code"].to_numpy(), return_inverse=True)
        sample = Sample(
            days=as_days(days.index),
            assets=tuple(map(str, returns.columns)),
            returns=self._excess(returns.drop(away.union(empty))),
            groups=tuple(labelling.groups[code] for code in present),
            labels=labels,
            cycles=pd.factorize(days["cycle"])[0],
            relabel=effect.relabel,
            covariates=self._covariates(days.index, notes),
        )
        for part in sample.models().values():
            check_groups(effect, sample.groups, part.labels, every=True)
        check_movable(effect, sample)
        sample, controls = self._controlled(sample, effect, window_days, notes)
        dropped = dict(self.panel.dropped) | assets.dropped
        settings = msgspec.structs.replace(self.settings, missing=missing)
        return Selection(sample, dropped, notes, settings, controls, labelling.events)

    def _settle_gaps(
        self, returns: pd.DataFrame, days: pd.DataFrame, notes: list[Note]
    ) -> tuple[pd.DataFrame, str]:
        """The days to test, and whether assets with gaps on them are to be dropped or kept."""
        if self.settings.missing != "auto":
            return days, self.settings.missing
        if not gaps_lose_most(returns.loc[days.index]):
            return days, "drop"
        thin = thin_days(returns, self.panel.returns)
        days = _leave_out(
            days, thin, "thin_days", "Days on which most assets have no return", notes
        )
        if not gaps_lose_most(returns.loc[days.index]):
            return days, "drop"
        message = Message(
            "Dropping the assets with gaps would lose most of them, so they are kept and each"
            " statistic uses the returns that are present, as with {--missing keep}."
        )
        notes.append(Note("missing_auto", message))
        return days, "keep"

    def _controlled(
        self, sample: Sample, effect: Effect, window_days: pd.DatetimeIndex, notes: list[Note]
    ) -> tuple[Sample, Controls]:
        """The sample with its strata, and the controls that they come from."""
        usual = default_controls(effect)
        controls = usual if self.controls is None else self.controls
        if not controls.effects:
            return sample, controls
        strata = controls.strata(window_days, self.market, notes)[pd.DatetimeIndex(sample.days)]
        stratified = replace(sample, strata=pd.factorize(strata)[0])
        stuck = stuck_groups(stratified)
        if stuck and not controls.by_default and len(sample.groups) - len(stuck) >= 2:
            # As in months given January: the rest are tested among themselves.
            notes += listing(
                "fixed_groups", "Groups that are themselves held fixed, left out", stuck
            )
            stratified = stratified.without_groups(stuck)
            stuck = stuck_groups(stratified)
        if not stuck:
            if omitted := [name for name in usual.names if name not in controls.names]:
                notes.append(_without_usual_control(omitted, effect))
            return stratified, controls
        cause = (
            f"With {in_words(controls.names)} held fixed, most days of {stuck[0]!r} could not move"
        )
        if not controls.by_default:
            way_out = Message(", so the two cannot be told apart. Drop it from {--given}.")
            raise InputError(Message.joined(cause, way_out))
        message = f"{cause}. So it is not held fixed, and what is found may be that effect."
        notes.append(Note("control_dropped", message, warning=True))
        return sample, Controls()

    def _excess(self, returns: pd.DataFrame) -> np.ndarray:
        values = np.ascontiguousarray(returns.to_numpy(dtype=float))
        rate = self.regressors.risk_free
        return values if rate is None else values - rate[returns.index].to_numpy()[:, None]

    def _in_window(self, window: Window) -> tuple[pd.DataFrame, list[Note]]:
        returns = self.panel.returns
        start, end = (day and pd.Timestamp(day) for day in (window.start, window.end))
        frame = returns.loc[start:end]
        first, last = returns.index[[0, -1]]
        span = f"{first.date()} to {last.date()}"
        if frame.empty:
            raise InputError(
                f"{self.panel.source} has no day in that window: its returns run from {span}."
                " Choose a window inside."
            )
        if (start and first > start + _LATE_START) or (end and last < end - _LATE_START):
            return frame, [
                Note("partial_window", f"The data cover only part of the window: {span}.", True)
            ]
        return frame, []

    def _days_to_leave_out(self, returns: pd.DataFrame) -> Iterator[tuple[np.ndarray, str, str]]:
        """Each reason for leaving days out: the days, a note's code, and what they are."""
        empty = returns.isna().all(axis=1).to_numpy()
        yield empty, "days_without_returns", "Days with no return for any asset"
        if self.settings.drop_after_holiday:
            after_closure = self.market.after_closure(returns.index)
            yield after_closure, "after_holiday", "Returns that span a closure"
        if (rate := self.regressors.risk_free) is not None:
            has_rate = covered_days(rate[returns.index].to_frame(), "The risk-free rate")
            yield ~has_rate, "risk_free_gaps", "Days without a risk-free rate"

    def _covariates(self, days: pd.DatetimeIndex, notes: list[Note]) -> np.ndarray | None:
        if self.regressors.covariates is None:
            return None
        table = self.regressors.covariates.loc[days]
        subject = (
            "The factor file" if self.regressors.from_factors else f"The index {table.columns[0]}"
        )
        has = covered_days(table, subject)
        what = f"{subject} lacks some days, left out of the test on residuals"
        notes += day_notes("index_gaps", what, as_days(days[~has]), warning=True)
        if constant_columns(table.to_numpy()).all():
            raise InputError(f"{subject} is constant in the window. Check the file.")
        return table.to_numpy(dtype=float)


def _labelled_days(dates: pd.DatetimeIndex, labelling: Labelling) -> pd.DataFrame:
    """The `code` and `cycle` of each day that has a label."""
    codes = np.asarray(labelling.codes).astype(np.intp)
    return pd.DataFrame({"code": codes, "cycle": np.asarray(labelling.cycles)}, dates)[codes >= 0]


def _leave_out(
    days: pd.DataFrame, unwanted: pd.DatetimeIndex, code: str, what: str, notes: list[Note]
) -> pd.DataFrame:
    marked = days.index.isin(unwanted)
    notes += day_notes(code, f"{what}, left out", as_days(days.index[marked]))
    return days[~marked]


def _without_usual_control(omitted: list[str], effect: Effect) -> Note:
    message = Message(
        "{omitted} is not held fixed, as it would be by default, and may pass for this one. Add"
        " {flag}.",
        omitted=capitalised(in_words(omitted)),
        flag=Flag("given", effect.given[0]),
    )
    return Note("usual_control_omitted", message, warning=True)
