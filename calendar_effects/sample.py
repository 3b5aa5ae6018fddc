"""Cut one window out of a panel and label it: all that the engine is then given."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calendar_effects.capm import MarketModel, covered_days, no_index
from calendar_effects.data.anomalies import constant_columns
from calendar_effects.data.calendars import as_days
from calendar_effects.data.loading import CONSTANT
from calendar_effects.data.panel import Panel
from calendar_effects.data.quotes import day_notes
from calendar_effects.effects import Effect, Relabel
from calendar_effects.errors import InputError
from calendar_effects.market_days import MarketDays
from calendar_effects.notes import Note, counted, examples, listing
from calendar_effects.settings import Settings
from calendar_effects.window import Window

GAPS, NO_DATA = "gaps", "no data"
_FEWEST_KEPT_VALUES = 3
_LATE_START = pd.Timedelta(days=14)


@dataclass(frozen=True, eq=False)
class Sample:
    """`labels` index `groups`. `covariates` is NaN on the few days that the index lacks."""

    days: np.ndarray
    assets: tuple[str, ...]
    returns: np.ndarray
    groups: tuple[str, ...]
    labels: np.ndarray
    cycles: np.ndarray
    relabel: Relabel
    covariates: np.ndarray | None

    def models(self) -> dict[str, "Sample"]:
        """The sample of each model, under its JSON key."""
        models = {"raw": replace(self, covariates=None)}
        if self.covariates is not None:
            models["capm"] = self.on_days(~np.isnan(self.covariates).any(axis=1))
        return models

    def on_days(self, chosen: np.ndarray) -> "Sample":
        if chosen.all():
            return self
        daily = ("days", "returns", "labels", "cycles", "covariates")
        return replace(
            self, **{f: getattr(self, f)[chosen] for f in daily if getattr(self, f) is not None}
        )

    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.assets, self.groups, self.relabel)).encode())
        for array in (
            self.days.view(np.int64),
            self.returns,
            self.labels,
            self.cycles,
            self.covariates,
        ):
            if array is not None:
                # One byte order and one bit pattern for NaN, so that every machine agrees.
                digest.update(
                    np.nan_to_num(array.astype("<f8", order="C"), copy=False, nan=-np.inf).data
                )
        return digest.hexdigest()


@dataclass(frozen=True)
class Selection:
    sample: Sample
    dropped: dict[str, str]
    notes: list[Note]


@dataclass(frozen=True)
class Sampler:
    """Holds what is common to all windows of one panel."""

    panel: Panel
    model: MarketModel
    settings: Settings
    market: MarketDays

    def for_model(self, key: str) -> "Sampler":
        """A sampler for one model alone, so that a short index spoils no test of raw returns."""
        if key == "raw":
            return replace(self, model=replace(self.model, covariates=None))
        if self.model.covariates is None:
            raise no_index(self.panel)
        return self

    def select(self, window: Window, effect: Effect) -> Selection:
        frame, notes = self._in_window(window)
        effect.check_length(frame.index)
        labelling = effect.rule(frame.index, self.market)
        codes = np.asarray(labelling.codes).astype(np.intp)
        notes += labelling.notes
        tested = codes >= 0
        for left_out, code, what in self._days_to_leave_out(frame):
            notes += day_notes(code, f"{what}, left out", as_days(frame.index[left_out & tested]))
            tested &= ~left_out
        _check_groups(effect, labelling.groups, codes[tested])

        frame, dropped, asset_notes = self._usable_assets(frame if tested.all() else frame[tested])
        kept = frame.notna().any(axis=1).to_numpy()
        notes += asset_notes + day_notes(
            "empty_days", "Days with no tested asset, left out", as_days(frame.index[~kept])
        )
        frame, tested[tested] = frame[kept], kept
        _check_groups(effect, labelling.groups, codes[tested])
        present, labels = np.unique(codes[tested], return_inverse=True)

        returns = np.ascontiguousarray(frame.to_numpy(dtype=float))
        if self.model.risk_free is not None:
            returns = returns - self.model.risk_free[frame.index].to_numpy()[:, None]
        sample = Sample(
            as_days(frame.index),
            tuple(map(str, frame.columns)),
            returns,
            tuple(labelling.groups[code] for code in present),
            labels,
            pd.factorize(np.asarray(labelling.cycles)[tested])[0],
            effect.relabel,
            self._covariates(frame.index, notes),
        )
        for part in sample.models().values():
            _check_groups(effect, sample.groups, part.labels, every=True)
        _check_movable(effect, sample)
        return Selection(sample, dict(self.panel.dropped) | dropped, notes)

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

    def _days_to_leave_out(self, frame: pd.DataFrame) -> list[tuple[np.ndarray, str, str]]:
        found = [
            (
                frame.isna().all(axis=1).to_numpy(),
                "days_without_returns",
                "Days with no return for any asset",
            )
        ]
        if self.settings.drop_after_holiday:
            found.append(
                (
                    self.market.after_closure(frame.index),
                    "after_holiday",
                    "Returns that span a closure",
                )
            )
        if self.model.risk_free is not None:
            has = covered_days(self.model.risk_free[frame.index].to_frame(), "The risk-free rate")
            found.append((~has, "risk_free_gaps", "Days without a risk-free rate"))
        return found

    def _usable_assets(
        self, frame: pd.DataFrame
    ) -> tuple[pd.DataFrame, dict[str, str], list[Note]]:
        values = frame.to_numpy(dtype=float)
        counts = (~np.isnan(values)).sum(axis=0)
        keep_gaps = self.settings.missing == "keep"
        absent = counts < (_FEWEST_KEPT_VALUES if keep_gaps else 1)
        incomplete = ~absent & (counts < len(frame))
        gappy = incomplete & (not keep_gaps)
        constant = constant_columns(values) & ~absent & ~gappy
        names = frame.columns.astype(str)
        reasons = ((NO_DATA, absent), (GAPS, gappy), (CONSTANT, constant))
        dropped = {name: reason for reason, marked in reasons for name in names[marked]}
        notes = [
            *listing(
                "absent_assets",
                "Assets with next to no data in the window, dropped",
                list(names[absent]),
            ),
            *listing("dropped_gaps", "Assets with gaps, dropped", list(names[gappy])),
            *listing(
                "kept_gaps", "Assets with gaps, kept", list(names[incomplete & ~gappy & ~constant])
            ),
            *listing(
                "constant_in_window",
                "Assets that are constant in the window, dropped",
                list(names[constant]),
            ),
        ]
        if gappy.sum() > (~absent).sum() / 2:
            worst = np.isnan(values[:, gappy]).sum(axis=1)
            message = (
                f"Gaps drop most assets: {gappy.sum():,} of {(~absent).sum():,}. On "
                f"{frame.index[worst.argmax()].date()}, {worst.max():,} have no return. "
                "--missing keep tests them all; a shorter window may do too."
            )
            if len(dropped) == len(names):
                raise InputError(f"{self.panel.source}: no asset is left. {message}")
            notes.append(Note("most_assets_dropped", message, warning=True))
        if len(dropped) == len(names):
            raise InputError(
                f"{self.panel.source}: no asset varies in that window. Choose another."
            )
        return frame.loc[:, ~(absent | gappy | constant)], dropped, notes

    def _covariates(self, days: pd.DatetimeIndex, notes: list[Note]) -> np.ndarray | None:
        if self.model.covariates is None:
            return None
        table = self.model.covariates.loc[days]
        subject = "The factor file" if self.model.from_factors else f"The index {table.columns[0]}"
        has = covered_days(table, subject)
        what = f"{subject} lacks some days, left out of the test on residuals"
        notes += day_notes("index_gaps", what, as_days(days[~has]), warning=True)
        if constant_columns(table.to_numpy()).all():
            raise InputError(f"{subject} is constant in the window. Check the file.")
        return table.to_numpy(dtype=float)


def _check_movable(effect: Effect, sample: Sample) -> None:
    """Days in a cycle with one label never change group, so they can give no evidence."""
    labels = pd.Series(sample.labels)
    mixed = labels.groupby(sample.cycles).transform("nunique") > 1
    movable = mixed.groupby(labels).mean().drop(np.bincount(sample.labels).argmax())
    if movable.min() < 0.5:
        raise InputError(
            f"Labels move only inside a {effect.cycle}, but most days of"
            f" {sample.groups[movable.idxmin()]!r} fill whole ones, so the test would be blind."
            " Give the labels a cycle column with longer cycles, each holding several labels."
        )


def _check_groups(
    effect: Effect, groups: tuple[str, ...], codes: np.ndarray, every: bool = False
) -> None:
    sizes = np.bincount(codes, minlength=len(groups))
    needed = (sizes > 0) | every | (len(groups) == 2)
    small = [
        f"{groups[k]!r} has {counted(sizes[k], 'day')}"
        for k in np.flatnonzero(needed & (sizes < 2))
    ]
    if small or needed.sum() < 2:
        raise InputError(
            f"The {effect.title} effect needs two groups or more, each of at least two days, but "
            f"in this window {examples(small) or 'there are not two'}. Choose a longer window, or "
            "another effect."
        )
