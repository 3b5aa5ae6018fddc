"""From a trial to the records of its rules, and of the distinct ones among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from msgspec import structs

from calendar_effects.common.messages import Message
from calendar_effects.design.sample import Sample
from calendar_effects.design.selection import Selection
from calendar_effects.effects.catalogue import Catalogue, catalogue_for
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError
from calendar_effects.inference.dividends import DIVIDENDS, with_dividends
from calendar_effects.inference.group_statistics import BP
from calendar_effects.inference.sign_flips import (
    Flips,
    Trial,
    flip_test,
    pvalues_alone,
    reach,
    rule_gaps,
)
from calendar_effects.inference.walk_forward import calendar_years
from calendar_effects.procedures.search.result import Period, SearchedRule, SearchSettings
from mod_engine import volatility_weights

_MOST_PERIODS = 8
# A rule was picked from many, so its retest alone has a stricter level.
_SHARE_OF_THE_LEVEL = 1 / 5


@dataclass(frozen=True)
class StepM:
    """One step of the search: the whole catalogue, controlling for the survivors so far."""

    catalogue: Catalogue
    sample: Sample
    settings: SearchSettings
    trial: Trial
    flips: Flips

    @classmethod
    def first(cls, selection: Selection, returns: np.ndarray, settings: SearchSettings) -> "StepM":
        """The step that controls only for what the caller gave."""
        sample = selection.sample
        catalogue = catalogue_for(pd.DatetimeIndex(sample.days), MarketDays(selection.panel))
        fixed = [np.ones((len(sample.days), 1))]
        for control in sample.controls:
            fixed.append(control.codes[:, None] == pd.unique(control.codes)[1:])
        months = pd.factorize(sample.cycles)[0]
        trial = Trial(returns, catalogue.marks.astype(float), np.hstack(fixed), months)
        step = cls.run(catalogue, sample, settings, trial)
        if not len(step.ranking):
            raise InputError(
                Message("Controlling for {--given} leaves nothing to search. Give less.")
            )
        return step

    @classmethod
    def run(
        cls, catalogue: Catalogue, sample: Sample, settings: SearchSettings, trial: Trial
    ) -> "StepM":
        flips = flip_test(trial, settings.permutations, settings.seed, settings.alpha)
        return cls(catalogue, sample, settings, trial, flips)

    @cached_property
    def weights(self) -> np.ndarray:
        """The rows' weights in the test."""
        return volatility_weights(self.trial.series)

    @property
    def ranking(self) -> np.ndarray:
        """The rules that could be tried, the largest |z| first."""
        tried = np.flatnonzero(~np.isnan(self.flips.z))
        # Rules that the controls make equal differ by rounding; the plainer one leads.
        return tried[np.argsort(-np.abs(self.flips.z[tried]).round(9), kind="stable")]

    def records(self, columns: np.ndarray) -> Iterator[SearchedRule]:
        if not len(columns):
            return
        flips, trial = self.flips, replace(self.trial, rules=self.trial.rules[:, columns])
        gaps, errors = rule_gaps(trial)
        weighted_gaps, _ = rule_gaps(trial, self.weights)
        out_of_reach = np.isfinite(flips.threshold) & (reach(trial) <= flips.threshold)
        for place, column in enumerate(columns):
            passes = bool(flips.adjusted_pvalue[column] <= self.settings.alpha)
            survives = passes and self._outlasts_dividends(column, weighted_gaps[place])
            rule = SearchedRule(
                name=self.catalogue.names[column],
                family=self.catalogue.families[column],
                days=int(self.catalogue.marks[:, column].sum()),
                gap_bp=BP * gaps[place],
                standard_error_bp=BP * errors[place],
                z=flips.z[column],
                pvalue=flips.pvalue[column],
                adjusted_pvalue=flips.adjusted_pvalue[column],
                survives=survives,
                too_rare=bool(out_of_reach[place]) and not passes,
                weighted_gap_bp=BP * weighted_gaps[place],
                inconclusive=DIVIDENDS if passes and not survives else None,
            )
            yield self._over_time(rule, column) if survives else rule

    def distinct(self) -> Iterator[SearchedRule]:
        """Control for the best survivor and search again, until none survives."""
        current = self
        while True:
            ranking = current.ranking
            passing = ranking[current.flips.adjusted_pvalue[ranking] <= self.settings.alpha]
            best = next((rule for rule in current.records(passing) if rule.survives), None)
            if best is None:
                return
            yield best
            trial = current.trial.holding(self.catalogue.names.index(best.name))
            current = StepM.run(self.catalogue, self.sample, self.settings, trial)

    def _outlasts_dividends(self, column: int, weighted_gap: float) -> bool:
        """Retest one rule alone, with the dividends on its lower side."""
        if not self.sample.dividends:
            return True
        inside = self.catalogue.marks[:, column]
        series = with_dividends(self.sample, self.trial.series, inside, weighted_gap)
        trial = replace(self.trial, series=series, rules=self.trial.rules[:, [column]])
        return bool(pvalues_alone(trial)[0] <= _SHARE_OF_THE_LEVEL * self.settings.alpha)

    def _over_time(self, rule: SearchedRule, column: int) -> SearchedRule:
        trial = replace(self.trial, rules=self.trial.rules[:, [column]])
        is_late = trial.months >= (trial.months[-1] + 1) // 2
        years = calendar_years(self.sample.days)
        distinct_years = np.unique(years)
        spans = np.array_split(distinct_years, min(_MOST_PERIODS, len(distinct_years)))

        def period(chosen: np.ndarray) -> Period:
            part = trial.on_days(chosen)
            figures = (*rule_gaps(part), *rule_gaps(part, self.weights[chosen]))
            start, end = map(str, self.sample.days[chosen][[0, -1]])
            return Period(start, end, *(BP * figure[0] for figure in figures))

        halves = (period(~is_late), period(is_late))
        periods = tuple(period(np.isin(years, span)) for span in spans)
        return structs.replace(rule, halves=halves, periods=periods)
