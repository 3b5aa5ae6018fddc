"""The one builder of samples: cut a sample period, label it, and choose its days and assets."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import msgspec
import numpy as np
import pandas as pd

from calendar_effects.common.dates import Unit, Window, as_days
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.factors import without_factors
from calendar_effects.data.monthly import by_month
from calendar_effects.data.overnight import part_of_day
from calendar_effects.data.panel import Panel, PanelSource
from calendar_effects.data.picking import Subsets
from calendar_effects.data.screens import constant_columns
from calendar_effects.effects.definition import Effect, Labelling
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import BEYOND
from calendar_effects.sample.controls import (
    Controls,
    check_groups,
    check_movable,
    movable_with_controls,
    stated_controls,
    without_tested_control,
)
from calendar_effects.sample.missing import (
    AssetChoice,
    Blocks,
    DayChoice,
    choose_assets,
    cut_window,
    gaps_lose_most,
    with_logarithms,
)
from calendar_effects.sample.regressors import Regressors, covered_days, no_index, read_regressors
from calendar_effects.sample.sample import RAW, Sample, assign_segments, missing_dividends
from calendar_effects.sample.selection import Selection
from calendar_effects.sample.spec import Spec
from calendar_effects.sample.streaming import InMemory, OnDisk, as_array, read_years
from calendar_effects.sample.subsample import spans_outside, subsample

# Past this share of days left out, the rest may no longer stand for the calendar.
_MANY_DAYS = 0.05


@dataclass(frozen=True)
class Policy:
    """What a procedure needs of its sample.

    Attributes
    ----------
    gaps : what is done about missing returns unless `missing` says. "auto" is as in `run`.
        "unbalanced" keeps every asset that varies, and leaves out the days when a few would stand
        for all. "as_they_come" keeps every asset and day that has a return.
    with_unlabelled : whether the days between labelled ones stay, with the label -1.
    relabels : whether labels will be moved. They must then be able to, and an effect gets its
        usual controls.
    """

    gaps: Literal["auto", "unbalanced", "as_they_come"] = "auto"
    with_unlabelled: bool = False
    relabels: bool = True


FOR_A_TEST = Policy()


def select_sample(
    source: PanelSource,
    spec: Spec,
    policy: Policy = FOR_A_TEST,
    effect: Effect | None = None,
    on_disk: OnDisk | None = None,
) -> Selection:
    """The sample of the spec's own sample period and, unless another is given, its own effect.

    `on_disk` has the assets of a large file that has been read already.
    """
    effect = effect or spec.chosen_effect(source)
    window = spec.window_in(source)
    panel, read = read_years(source, spec)
    sampler = Sampler.prepare(panel, spec, window, on_disk=on_disk or read)
    selection = sampler.select(window, effect, policy)
    return replace(selection, notes=[*selection.notes, *spans_outside(spec, window, source.span)])


@dataclass(frozen=True)
class Sampler:
    """What is common to all sample periods of one panel.

    `whole_days` is the panel before a part of each day was taken. A pool `of_single_series` allows
    for dividends as each of them does.
    """

    panel: Panel
    whole_days: Panel
    spec: Spec
    regressors: Regressors
    market: MarketDays
    controls: Controls
    matrices: InMemory | OnDisk
    of_single_series: bool = False

    @classmethod
    def prepare(
        cls,
        panel: Panel,
        spec: Spec,
        window: Window,
        controls: Controls | None = None,
        on_disk: OnDisk | None = None,
        read: Callable[[Panel, Spec], Regressors] = read_regressors,
    ) -> "Sampler":
        """Read the files that come beside the panel. `window` is where opens must be usable."""
        panel = whole_days = panel if spec.spread else without_factors(panel)
        if spec.part and not on_disk:
            panel = part_of_day(panel, spec.part, window)
        if spec.monthly:
            panel = whole_days = by_month(panel)
        given = spec.second_file("given", panel)
        controls = controls or stated_controls(spec.given, given, panel.frequency)
        regressors = read(panel, spec)
        weights, notes = (None, []) if on_disk else spec.lagged_weights(panel)
        regressors = replace(regressors, notes=[*regressors.notes, *notes])
        matrices = on_disk or InMemory(weights)
        return cls(panel, whole_days, spec, regressors, MarketDays(panel), controls, matrices)

    def for_model(self, model: str) -> "Sampler":
        """A sampler for one model alone, so that a short index spoils no test of raw returns."""
        if model == RAW:
            return replace(self, regressors=replace(self.regressors, covariates=None))
        if self.regressors.covariates is None:
            raise no_index(self.panel)
        return self

    def select(self, window: Window, effect: Effect, policy: Policy = FOR_A_TEST) -> Selection:
        """Label the sample period's days, then choose the days and the assets to use."""
        effect.check_frequency(self.panel.frequency)
        returns, notes = cut_window(self.panel, window)
        if self.spec.log:
            returns, without_logarithm = with_logarithms(returns)
            notes += without_logarithm
        if policy.relabels:
            effect.check_length(returns.index)
        labelling = effect.label(returns.index, self.market)
        effect = replace(effect, cycle=labelling.cycle or effect.cycle)
        blocks = self.matrices.blocks_of(returns)
        asked = subsample(self.spec, returns.index, self.market, effect, labelling)
        days = DayChoice(returns.index, labelling, policy.with_unlabelled, self.panel.frequency)
        days.leave_out("not_asked", "{rows} that were not asked for", asked.left_out)
        assets, gaps = self._choose(blocks, days, effect, labelling, policy)

        covariates, lacking = self._covariates(days.dates[days.kept])
        controls = self.controls.beside(
            (*effect.given, *labelling.given) if policy.relabels else ()
        )
        labelled_controls, about_controls = controls.label(days.dates, self.market)
        notes += [*days.notes, *lacking, *about_controls]
        sample = self.matrices.sample(
            days.rows(returns),
            assets.kept,
            self.regressors,
            days=as_days(days.dates[days.kept]),
            assets=tuple(map(str, blocks.assets[assets.kept])),
            groups=labelling.groups,
            labels=days.codes[days.kept],
            cycles=pd.factorize(days.cycles[days.kept])[0],
            relabel=effect.relabel,
            covariates=covariates,
            controls=tuple(control.on_days(days.kept) for control in labelled_controls),
            frequency=self.panel.frequency,
            log=self.spec.log,
            skipped=as_days(asked.left_out),
            dividends=missing_dividends(
                self.panel, self.spec.part, self.of_single_series or assets.members.sum() == 1
            ),
        )
        whole = None
        if (assets.members != assets.kept).any():
            members = self.regressors.as_tested(days.rows(returns).loc[:, assets.members])
            whole = replace(sample, returns=as_array(members), assets=tuple(map(str, members)))
            sample = replace(sample, market=whole.portfolio, market_assets=whole.assets_by_day)
        if policy.relabels:
            sample, controls, about_moving = self._permutable(sample, effect, controls)
            notes += about_moving
        living = sample
        if whole and (self.spec.segments is not None or self.spec.spread):
            living = whole.on_days(np.isin(whole.days, sample.days))
        segments, about_segments = assign_segments(
            self.spec, self.panel, living.assets, living.days
        )
        missing = "drop" if gaps in ("auto", "drop") else "keep"
        return Selection(
            spec=self.spec,
            panel=self.panel,
            whole_days=self.whole_days,
            window=window,
            effect=effect,
            regressors=self.regressors,
            sample=sample,
            members=tuple(map(str, blocks.assets[assets.members])),
            dropped=dict(self.panel.dropped) | assets.dropped,
            notes=notes + about_segments,
            settings=msgspec.structs.replace(self.spec.settings, missing=missing),
            controls=controls,
            events=labelling.events,
            segments=segments,
            living=living,
            subsample=asked.words,
            weights=self.matrices.weights,
            on_disk=self.matrices if isinstance(self.matrices, OnDisk) else None,
        )

    def _choose(
        self,
        blocks: Blocks,
        days: DayChoice,
        effect: Effect,
        labelling: Labelling,
        policy: Policy,
    ) -> tuple[AssetChoice, str]:
        """Narrow the days. Return the assets, and what came to be done about missing returns."""

        def check_days() -> None:
            if policy.relabels:
                days.leave_out("lone_days", "{rows} that are alone in their group", days.lone())
                check_groups(effect, labelling.groups, days.codes[days.labelled], days.unit)
            if not days.kept.any():
                cause = (
                    f"{self.panel.source} has no labelled day with a return in that sample period. "
                )
                why = (Message.joined(note.text, " ") for note in days.notes)
                raise InputError(Message.joined(cause, *why, "Choose a longer sample period."))

        self._leave_out_unusable(days, blocks)
        gaps = self.spec.missing or policy.gaps
        if gaps in ("auto", "drop", "keep"):
            # Labelled or not, since a week that has lost days no longer shows its weekend.
            away = days.dates[blocks.weekend_days()]
            days.leave_out("weekend_days", "{rows} that are some assets' weekend", away)
        gaps = self._settle_gaps(days, blocks, gaps)
        check_days()
        assets = self._choose_assets(days, blocks, gaps)
        check_days()
        return assets, gaps

    def _permutable(
        self, sample: Sample, effect: Effect, controls: Controls
    ) -> tuple[Sample, Controls, list[Note]]:
        """The sample and the controls under which labels can move. Refuses where none can."""
        sample, unit = sample.without_empty_groups(), Unit(sample.frequency)
        for part in sample.models().values():
            check_groups(effect, sample.groups, part.labels[part.labels >= 0], unit, every=True)
        check_movable(effect, sample)
        sample, controls, dropped = without_tested_control(sample, controls, self.controls)
        sample, fixed = movable_with_controls(sample, controls)
        return sample, controls, dropped + fixed

    def _leave_out_unusable(self, days: DayChoice, blocks: Blocks) -> None:
        dates, rate = days.dates, self.regressors.risk_free
        empty = dates[blocks.count_by_day() == 0]
        days.leave_out("days_without_returns", "{rows} with no return for any asset", empty)
        if self.spec.drop_after_holiday:
            after_closure = dates[self.market.after_closure(dates)]
            days.leave_out("after_holiday", "Returns that span a closure", after_closure)
        if rate is not None:
            has_rate = covered_days(
                rate.reindex(dates).to_frame(), "The risk-free rate", days.unit.row
            )
            days.leave_out("risk_free_gaps", "{rows} without a risk-free rate", dates[~has_rate])

    def _settle_gaps(self, days: DayChoice, blocks: Blocks, gaps: str) -> str:
        """Turn "auto" into "keep" unless most assets are complete, perhaps without some days."""
        if gaps != "auto":
            return gaps
        if self.spec.is_weighted:
            return "keep"  # The largest firms may be those that listed late or died.
        if not gaps_lose_most(blocks, days.kept):
            return gaps
        # An asset lives from its first return in the whole panel to its last.
        returns = self.panel.returns
        if BEYOND in self.whole_days.fields:
            beyond = self.whole_days.fields[BEYOND]
            beyond = beyond.drop(columns=list(dict(self.panel.dropped)), errors="ignore")
            returns = pd.concat([returns, beyond]).sort_index() if beyond.size else returns
        whole = self.matrices.blocks_of(returns)
        living = whole.living()[whole.dates.isin(days.dates)]
        _leave_out_thin(days, days.dates[blocks.count_by_day() < living / 2])
        if not gaps_lose_most(blocks, days.kept):
            return gaps
        message = Message(
            "Dropping the assets that lack some returns would lose most of them, so they are kept"
            " and each statistic uses the returns that are present, as with {--missing keep}."
        )
        days.notes.append(Note("missing_auto", message))
        return "keep"

    def _choose_assets(self, days: DayChoice, blocks: Blocks, gaps: str) -> AssetChoice:
        """Choose the assets, and leave out the days on which they do not stand for the market."""
        assets = choose_assets(blocks, days.kept, gaps, self.panel.source)
        days.notes += assets.notes
        dates, counts = days.dates, blocks.count_by_day(assets.kept)
        if gaps == "unbalanced":
            is_thin = (counts == 0) | (counts < blocks.living(days.kept, assets.kept) / 2)
            thin = dates[is_thin & days.kept]
            _leave_out_thin(days, thin, warning=len(thin) > _MANY_DAYS * int(days.kept.sum()))
        elif gaps != "as_they_come":
            days.leave_out("empty_days", "{rows} with no tested asset", dates[counts == 0])
        if self.spec.is_weighted:
            unweighted = dates[days.kept & (blocks.weighted_by_day(assets.kept) == 0)]
            what = "{rows} with no earlier market value"
            # The first row lacks one by nature.
            days.leave_out("unweighted_days", what, unweighted, warning=len(unweighted) > 1)
        return assets

    def _covariates(self, days: pd.DatetimeIndex) -> tuple[np.ndarray | None, list[Note]]:
        if self.regressors.covariates is None:
            return None, []
        table, row = self.regressors.covariates.loc[days], self.panel.frequency.noun
        subject = (
            "The factor file" if self.regressors.from_factors else f"The index {table.columns[0]}"
        )
        has = covered_days(table, subject, row)
        if constant_columns(table.to_numpy()).all():
            raise InputError(f"{subject} is constant in the sample period. Check the file.")
        what = f"{subject} lacks some {row}s, left out of the test on residuals"
        notes = day_notes("index_gaps", what, as_days(days[~has]), warning=True)
        return table.to_numpy(dtype=float), notes


def _leave_out_thin(days: DayChoice, thin: pd.DatetimeIndex, warning: bool = False) -> None:
    days.leave_out("thin_days", "{rows} when most assets have no return", thin, warning)


def each_asset_alone(selection: Selection) -> Iterator[Sample]:
    """The sample that `assets=` gives each tested asset, where it gives one.

    On the panel's days an asset lacks the return after each of its holidays, and has the other
    assets' holidays and ends of months.
    """
    subsets, window = Subsets(selection.whole_days), selection.window
    spec = replace(selection.spec, weights=None, segments=None, segment_column=None, read=())
    regressors = replace(selection.regressors, covariates=None)
    for name in selection.sample.assets:
        with suppress(InputError):
            whole_days = subsets.of([name])
            panel = part_of_day(whole_days, spec.part, window) if spec.part else whole_days
            market = MarketDays(panel)
            sampler = Sampler(
                panel, whole_days, spec, regressors, market, selection.controls, InMemory()
            )
            yield sampler.select(window, selection.effect).sample
