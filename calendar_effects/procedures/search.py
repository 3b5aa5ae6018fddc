"""`search`: try every calendar rule on one series, and allow for having tried them all."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd
from msgspec import Struct, structs
from scipy.special import ndtri

from calendar_effects.common import options
from calendar_effects.common.arguments import Names, with_plain_signature
from calendar_effects.common.dates import DateLike, Frequency
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, listing, warn_caller
from calendar_effects.common.text import (
    controlling_for,
    counted,
    in_words,
    is_floor,
    named,
    number,
    p_is,
    percent,
    year_span,
)
from calendar_effects.data.load import one_asset
from calendar_effects.data.overnight import Part
from calendar_effects.data.panel import PanelSource
from calendar_effects.data.screens import constant_columns
from calendar_effects.data.segments import SegmentSource
from calendar_effects.effects.events import LabelSource
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.rules import ANY_EFFECT, Catalogue, catalogue_for
from calendar_effects.errors import InputError
from calendar_effects.procedures.result import FORMAT, PLAIN_RETURNS, Result
from calendar_effects.readers.read import Source
from calendar_effects.sample.sample import RAW, Sample, spread_returns
from calendar_effects.sample.sampler import Policy, select_sample
from calendar_effects.sample.selection import Data, Provenance, Selection
from calendar_effects.sample.spec import Assets, Periods, RiskFree, Spec
from calendar_effects.stats.data_snooping import (
    MaxZ,
    RuleSet,
    SeasonSearch,
    against_largest,
    attainable_z,
    max_z_test,
    pvalues_alone,
    rule_differences,
)
from calendar_effects.stats.dividends import (
    DIVIDENDS,
    inconclusive,
    taken_as_included,
    with_dividends,
)
from calendar_effects.stats.records import BP, Filled
from calendar_effects.stats.sentences import in_sentence
from calendar_effects.stats.trading import calendar_years
from mod_engine.statistics import volatility_weights

_MOST_PERIODS, _SEASONS_LISTED, _MAP_STEP = 8, 5, 3
# A rule was picked from many, so its retest alone has a stricter level.
_SHARE_OF_THE_LEVEL = 1 / 5
# Above this, enough dependence crosses the ends of months to raise the test's size a little.
_STRONG_AUTOCORRELATION = 0.25
# With more than this share of the rules too rare, finding nothing says little.
_MOSTLY_RARE = 0.5


class SearchSettings(Struct, frozen=True):
    """The options of a search.

    Attributes
    ----------
    permutations, seed, alpha
        The number of draws, their seed, and the significance level.
    """

    permutations: int
    seed: int
    alpha: float


class Period(Struct, frozen=True):
    """A rule in a part of the sample period.

    Attributes
    ----------
    start, end : str
        The part's first and last days.
    gap_bp, standard_error_bp : float or None
        The difference and its Newey-West error, or None if the rule has no days.
    weighted_gap_bp, weighted_error_bp : float or None
        The same with calm days weighing more, as in the test.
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
    name, family : str
        What people call the rule, and the kind of rule that it is.
    days : int
        How many days it marks.
    gap_bp, standard_error_bp : float
        Their mean minus that of the other days, and its Newey-West error.
    weighted_gap_bp : float or None
        That difference with calm days weighing more than volatile ones.
    z : float
        The evidence for the weighted difference.
    pvalue : float
        Of z, had this rule been the only one tried.
    adjusted_pvalue : float
        Of z, allowing for all the rules.
    survives : bool
        Whether the adjusted p-value is at most the significance level, and the rule outlasts any
        dividends that the returns lack.
    inconclusive : str or None
        "dividends" if it has that p-value and does not outlast them, and else None.
    too_rare : bool
        Whether the sample period is too short for it to survive, however large its effect.
    halves, periods : tuple of Period
        For a survivor, its difference in each half of the sample period, and in spans of years.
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


class BestSeason(Struct, frozen=True):
    """The season with the largest |z|.

    Attributes
    ----------
    start, end : str
        Its first and last date, as MM-DD.
    z, adjusted_pvalue : float
        Its z, and how often the best of all seasons is as strong by chance.
    """

    start: str
    end: str
    z: float
    adjusted_pvalue: float


class Seasons(Struct, frozen=True):
    """Every season of the year, from 5 to 182 days long.

    Attributes
    ----------
    best : BestSeason
        The strongest. The rest of the year is as strong, with the other sign.
    threshold : float or None
        The |z| above which a season survives.
    tried : int
        How many seasons have a z.
    step, z : int, tuple of tuple of float
        A map by length (rows) and first date (columns). Each entry is the z furthest from zero
        among `step` lengths and `step` dates.
    """

    best: BestSeason
    threshold: float | None
    tried: int
    step: int
    z: tuple[tuple[float, ...], ...]


class Search(Result, frozen=True, tag="search"):
    """Every calendar rule, tried on one series.

    Attributes
    ----------
    series : str
        What was searched, in words.
    legs : tuple of str
        The asset, or the two sides of the spread. It is empty for the portfolio.
    held_fixed : tuple of str
        The controls, in words.
    settings, data
        The options, and the days and assets that were searched.
    pvalue, reject
        The least adjusted p-value, and whether any rule survives.
    summary : str
        The answer in words.
    pass_alone, survive, too_rare : int
        How many rules do so, or are so.
    threshold_alone, threshold
        The |z| above which a rule passes alone, and survives. The second is None if the draws were
        too few for any to survive.
    rules : tuple of SearchedRule
        All that were tried, the largest |z| first.
    distinct : tuple of SearchedRule
        The best survivor, then the best controlling for that one, and so on. The figures of each
        control for those before it.
    provenance : Provenance
        The command and the versions that made it.
    model_title : str
        Which returns were searched, as in "Overnight log returns".
    inconclusive : str or None
        The reason of the strongest inconclusive rule, if no rule survives.
    seasons : Seasons or None
        The search over seasons, if that was asked for. The `rules` are then the strongest seasons
        that do not overlap, and `pass_alone` counts all.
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
    seasons: Seasons | None = None

    @property
    def tried(self) -> int:
        """The number of rules or seasons."""
        return self.seasons.tried if self.seasons else len(self.rules)

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that was dropped, masked or inferred."""
        return self.data.notes


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchSpec(Spec):
    COMMAND, OPTIONS = "search", options.SEARCH

    asset: str | None = None
    seasons: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.missing == "auto":
            object.__setattr__(self, "missing", None)
        if self.seasons and self.given:
            raise InputError(Message("{--seasons} takes no controls. Leave out {--given}."))
        if self.spread and self.asset is not None:
            raise InputError(Message("Give {--asset} or {--spread}, but not both."))
        if self.segments is not None and not self.spread:
            raise InputError(Message("{--segments} goes with {--spread}, which names two of them."))
        if self.spread and self.has_rate:
            raise InputError(Message("The rate cancels in a {--spread}. Leave out {--risk-free}."))


@with_plain_signature
def search(
    panel: PanelSource | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    only: Periods = None,
    without: Periods = None,
    assets: Assets = None,
    exclude: Assets = None,
    seasons: bool = False,
    asset: str | None = None,
    segments: SegmentSource | None = None,
    segment_column: str | None = None,
    spread: tuple[str, str] | None = None,
    given: str | LabelSource | None = None,
    weights: Source | None = None,
    part: Part | None = None,
    log: bool = False,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: Names = None,
    missing: str | None = None,
    permutations: int = 9999,
    seed: int = 0,
    alpha: float = 0.05,
    title: str | None = None,
) -> Search:
    """Ask whether a series has any calendar effect, allowing for the 180 or so rules tried.

    Parameters
    ----------
    panel : Panel, path or DataFrame
        A `Panel`, a path, or a DataFrame of returns with dates for its index.
    year : int, optional
        The sample period, as one calendar year. The default is the whole panel.
    start : str or date, optional
        The first day. A year or a month will do, as in "2015" or "2015-06".
    end : str or date, optional
        The last day, month or year, included.
    only, without : str, int or list, optional
        Keep only, or leave out, some years (2020, "2008-2009"), months ("2020-03") or groups of
        days ("midterm", "mon"). Returns and labels are made on all the days first.
    assets : str, path or list, optional
        Keep only these assets: a list, "A,B" or a file of names.
    exclude : str, path or list, optional
        Leave these assets out.
    seasons : bool, default False
        Try every season of the year, of 5 to 182 days from any date, in place of the rules.
    asset : str, optional
        Search this asset, on its own trading days. The default is the portfolio.
    segments : path, Series or dict, optional
        A sector, size or country for each asset, as a file, Series or dict. A numeric one is cut in
        quintiles.
    segment_column : str, optional
        The column of `segments` to use.
    spread : tuple of str, optional
        Search the first of these two assets or segments minus the second.
    given : str, path, Series, dict or list, optional
        Effects or labels to control for, one or a list.
    weights : str, path or DataFrame, optional
        The portfolio's weights: "equal" (the default), "value" for the panel's market values, or a
        file or DataFrame of them. They are lagged by a row.
    part : {"overnight", "intraday"}, optional
        Test only the "overnight" or the "intraday" part of each day. It needs opens.
    log : bool, default False
        Test log returns.
    risk_free : float, path, Series or bool, optional
        Search returns in excess of this rate, a number, file or Series.
    risk_free_unit : str, optional
        Such as "yearly-percent" or "daily-fraction", where the name and size of the rate leave it
        in doubt.
    read : str or list, optional
        Flags that settle a doubt about a second file, as in "labels:date-order=dmy".
    missing : str, optional
        "drop" or "keep" chooses the assets and days as `run` does. By default an asset is in
        the portfolio whenever it has a return, and days when most have none are left out.
    permutations : int, default 9999
        How many draws give each calendar month a random sign.
    seed : int, default 0
        Fixes every random draw.
    alpha : float, default 0.05
        The significance level.
    title : str, optional
        What the report calls the market, in place of the file's name.

    Returns
    -------
    Search
        With the answer as `summary`, every rule in `rules`, and in `distinct` the survivors that
        do not echo one another.

    Raises
    ------
    InputError
        If an argument cannot be used, the sample period is under a year, or the series never
        varies.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> found = ce.search(ce.example(), end="2009-12-31", permutations=999)
    >>> len(found.rules), [rule.name for rule in found.distinct]
    (182, ['first trading day of the month'])
    """
    spec = SearchSpec.of(locals(), "panel")
    settings = SearchSettings(spec.settings.permutations, spec.seed, spec.alpha)
    whole = spec.source(panel)
    selection, name, returns = _searched_series(whole, spec)
    all_seasons = None
    if spec.seasons:
        first, all_seasons, pass_alone = _search_seasons(selection, returns, settings)
    else:
        first = MaxZTest.first(selection, returns, settings)
        pass_alone = int((first.flips.pvalue <= settings.alpha).sum())
    rules = tuple(first.records(first.ranking))
    survive = sum(rule.survives for rule in rules)
    is_excess = selection.regressors.risk_free is not None
    found = Search(
        format=FORMAT,
        series=f"{name} minus the risk-free rate" if is_excess else name,
        legs=spec.spread or (() if spec.asset is None else (spec.asset,)),
        held_fixed=selection.controls.names,
        settings=settings,
        data=selection.data(search_notes(first, rules)),
        pvalue=rules[0].adjusted_pvalue,
        reject=survive > 0,
        summary="",
        pass_alone=pass_alone,
        survive=survive,
        too_rare=sum(rule.too_rare for rule in rules),
        threshold_alone=-ndtri(settings.alpha / 2),
        threshold=first.flips.threshold,
        rules=rules,
        distinct=() if all_seasons else tuple(first.distinct()),
        seasons=all_seasons,
        provenance=selection.provenance(panel=whole),
        model_title=selection.model_title(RAW),
        inconclusive=None if survive else rules[0].inconclusive,
    ).rounded()
    warn_caller(found.notes)
    searched = name if found.legs or len(selection.members) > 1 else found.data.title
    return structs.replace(found, summary=search_summary(found, searched))


# --- The one series that a search is run on: the portfolio, an asset or a spread.


def _searched_series(source: PanelSource, spec: SearchSpec) -> tuple[Selection, str, np.ndarray]:
    """The days that are searched, and the series' name and returns."""
    if spec.asset is not None:
        alone = one_asset(source, spec.asset)
        notes = tuple(note for note in alone.notes if note.code != "picked")
        source = replace(alone, members=source.members, notes=notes)
    policy = Policy("as_they_come" if spec.spread else "unbalanced", relabels=False)
    selection = select_sample(source, spec, policy, ANY_EFFECT)
    if spec.spread:
        selection, name, returns = _spread(selection, spec.spread)
    else:
        name, returns = selection.series_name, selection.sample.portfolio
        if len(selection.sample.assets) > 1:
            name = f"the {name.lower()}"
            held = Note("portfolio_members", _members(selection.sample.assets_by_day))
            selection = replace(selection, notes=[*selection.notes, held])
    if not len(returns) or constant_columns(returns[:, None]).all():
        raise InputError(f"There is nothing to search: {name} never varies in that sample period.")
    ANY_EFFECT.check_length(pd.DatetimeIndex(selection.sample.days))
    return selection, name, returns


def _members(counts: np.ndarray) -> str:
    if counts.min() == counts.max():
        return f"The portfolio holds the same {counts.max():,} assets throughout."
    return (
        "The portfolio holds the assets that have a return at the time, from"
        f" {counts.min():,} to {counts.max():,} of them."
    )


def _spread(selection: Selection, pair: tuple[str, str]) -> tuple[Selection, str, np.ndarray]:
    sample, segments = selection.living, selection.segments
    name, returns = spread_returns(pair, sample, segments)
    has_both = ~np.isnan(returns)
    rows = f"{sample.frequency.noun}s".capitalize()
    what = f"{rows} on which a side of the spread has no return, left out"
    notes = day_notes("spread_gaps", what, sample.days[~has_both])
    if segments and not set(pair).isdisjoint(segments.members):
        message = (
            "A segment is the portfolio of those of its assets that have a return at the time. Each"
            " asset stays in one segment throughout, which is hindsight if the segments date from"
            " later."
        )
        notes.append(Note("segment_members", message))
    selection = replace(selection, sample=sample.on_days(has_both), notes=selection.notes + notes)
    return selection, name, returns[has_both]


# --- From a trial to the records of its rules, and of the distinct ones among them.


@dataclass(frozen=True)
class MaxZTest:
    """One step of the search: the whole catalogue, controlling for the survivors so far."""

    catalogue: Catalogue
    sample: Sample
    settings: SearchSettings
    trial: RuleSet
    flips: MaxZ

    @classmethod
    def first(
        cls, selection: Selection, returns: np.ndarray, settings: SearchSettings
    ) -> "MaxZTest":
        """The step that controls only for what the caller gave."""
        sample = selection.sample
        catalogue = catalogue_for(pd.DatetimeIndex(sample.days), MarketDays(selection.panel))
        trial = RuleSet.of(returns, catalogue.marks, sample)
        step = cls.run(catalogue, sample, settings, trial)
        if not len(step.ranking):
            raise InputError(
                Message("Controlling for {--given} leaves nothing to search. Give less.")
            )
        return step

    @classmethod
    def run(
        cls, catalogue: Catalogue, sample: Sample, settings: SearchSettings, trial: RuleSet
    ) -> "MaxZTest":
        flips = max_z_test(trial, settings.permutations, settings.seed, settings.alpha)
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
        gaps, errors = rule_differences(trial)
        weighted_gaps, _ = rule_differences(trial, self.weights)
        out_of_reach = np.isfinite(flips.threshold) & (attainable_z(trial) <= flips.threshold)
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
            current = MaxZTest.run(self.catalogue, self.sample, self.settings, trial)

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
            figures = (*rule_differences(part), *rule_differences(part, self.weights[chosen]))
            start, end = map(str, self.sample.days[chosen][[0, -1]])
            return Period(start, end, *(BP * figure[0] for figure in figures))

        halves = (period(~is_late), period(is_late))
        periods = tuple(period(np.isin(years, span)) for span in spans)
        return structs.replace(rule, halves=halves, periods=periods)


def _search_seasons(
    selection: Selection, returns: np.ndarray, settings: SearchSettings
) -> tuple[MaxZTest, Seasons, int]:
    """The strongest seasons as rules, the record of all, and how many are significant alone."""
    sample, days = selection.sample, pd.DatetimeIndex(selection.sample.days)
    if sample.frequency != Frequency.DAILY:
        raise InputError(Message("{--seasons} needs daily rows, and these are monthly."))
    search = SeasonSearch(returns, days)
    leading = search.leading(_SEASONS_LISTED)
    largest = search.largest(settings.permutations, settings.seed)
    flips = against_largest(search.z_of(leading), largest, settings.alpha)
    marks = np.column_stack([season.holds(days) for season in leading])
    names = tuple(season.name for season in leading)
    trial = RuleSet.of(returns, marks, sample)
    catalogue = Catalogue(names, ("Season",) * len(names), marks, [])
    test = MaxZTest(catalogue, sample, settings, trial, flips)
    start, end = leading[0].ends
    best = BestSeason(start, end, flips.z[0], flips.adjusted_pvalue[0])
    tried = int(np.isfinite(search.z).sum())
    pass_alone = int((np.abs(search.z) >= -ndtri(settings.alpha / 2)).sum())
    return test, Seasons(best, flips.threshold, tried, _MAP_STEP, _coarse(search.z)), pass_alone


def _coarse(z: np.ndarray) -> tuple[tuple[float, ...], ...]:
    padded = np.pad(np.nan_to_num(z), [(0, -size % _MAP_STEP) for size in z.shape])
    cells = padded.reshape(len(padded) // _MAP_STEP, _MAP_STEP, -1, _MAP_STEP)
    high, low = cells.max(axis=(1, 3)), cells.min(axis=(1, 3))
    return tuple(map(tuple, np.where(high > -low, high, low).round(2).tolist()))


# --- What limits a search, as notes.


def search_notes(first: MaxZTest, rules: tuple[SearchedRule, ...]) -> list[Note]:
    names = np.array(first.catalogue.names)
    absorbed = names[np.isnan(first.flips.z)].tolist()
    return [
        *first.catalogue.notes,
        *listing("rules_held_fixed", "Rules that are controlled for, and so not tried", absorbed),
        *_resolution_notes(first, rules),
        *_autocorrelation_notes(first),
    ]


def _autocorrelation_notes(first: MaxZTest) -> list[Note]:
    autocorrelation = pd.Series(first.trial.series).autocorr()
    if not autocorrelation > _STRONG_AUTOCORRELATION:
        return []
    row = first.sample.frequency.noun
    message = (
        f"One {row}'s return has a correlation of {autocorrelation:.2f} with the"
        " next, as with stale prices. The p-values may then be a little too small."
    )
    return [Note("autocorrelated", message)]


def _resolution_notes(first: MaxZTest, rules: tuple[SearchedRule, ...]) -> list[Note]:
    """Say what could not have survived: some rules for want of days, or all for want of draws."""
    if np.isfinite(first.flips.threshold):
        rare = [rule.name for rule in rules if rule.too_rare]
        return listing("rules_too_rare", "Rules that touch too few months to survive", rare)
    message = Message(
        "With {count:,} draws no rule can survive at {alpha:g}. Give {more} or more.",
        count=first.settings.permutations,
        alpha=first.settings.alpha,
        more=Flag("permutations", math.ceil(1 / first.settings.alpha) - 1),
    )
    return [Note("few_permutations", message, warning=True)]


# --- A search's answer in words.


def passing_by_chance(found: Search) -> int:
    """How many rules would pass alone on a series without any effect."""
    return round(found.settings.alpha * found.tried)


def search_summary(found: Search, series: str) -> str:
    tested = in_sentence(found.model_title)
    searched = series if tested == PLAIN_RETURNS else f"the {tested} of {series}"
    p = p_is(found.pvalue, is_floor(found.pvalue, found.settings.permutations))
    if found.seasons and found.threshold is not None:
        return _seasons_summary(found, searched, p)
    controls = controlling_for(found.held_fixed)
    opening = (
        f"Of {counted(found.tried, 'season' if found.seasons else 'calendar rule')} tried on"
        f" {searched} in {year_span(found.data.start, found.data.end)}{controls},"
        f" {_so_many(found.pass_alone, 'is', 'are')} significant at the"
        f" {percent(found.settings.alpha)} level before adjustment, where chance would give about"
        f" {passing_by_chance(found)}"
    )
    if found.threshold is None:
        return f"{opening}. The draws were too few to tell whether any survives trying them all."
    if found.inconclusive:
        withheld = [rule.name for rule in found.rules if rule.inconclusive]
        verb = "pass" if len(withheld) > 1 else "passes"
        claim = f"{named(withheld)} {verb} the allowance for trying many rules ({p})"
        return f"{inconclusive([claim], found.data)} {opening}."
    survivors = _so_many(found.survive, "survives", "survive")
    sentences = [f"{opening}, and {survivors} the allowance for trying them all ({p})."]
    if found.distinct:
        sentences += [_distinct(found), taken_as_included(found.data)]
    elif found.too_rare <= _MOSTLY_RARE * len(found.rules):
        sentences.append("The best of them is no stronger than data mining could turn up.")
    if found.too_rare and not found.distinct:
        sentences.append(
            f"The sample period is too short for {found.too_rare:,} of the rules to survive,"
            " however large the effect."
        )
    return " ".join(filter(None, sentences))


def _seasons_summary(found: Search, searched: str, p: str) -> str:
    best, unit = found.rules[0], found.data.unit
    opening = (
        f"Of {counted(found.tried, 'season')} tried on {searched} in"
        f" {year_span(found.data.start, found.data.end)}, the strongest is {best.name}, with"
        f" {'higher' if best.z > 0 else 'lower'} returns: {unit.amount(best.gap_bp)} a day relative"
        f" to the other days (z = {number(best.z)})."
    )
    if best.inconclusive:
        withheld = inconclusive([f"it passes the allowance for trying them all ({p})"], found.data)
        return f"{opening} {withheld}"
    if not best.survives:
        return (
            f"{opening} That is no stronger than the best of all seasons often is by chance ({p})."
        )
    survives = f"It survives the allowance for trying them all ({p})."
    return f"{opening} {survives} {taken_as_included(found.data)}".rstrip()


def _distinct(found: Search) -> str:
    unit = found.data.unit
    names = in_words([rule.name for rule in found.distinct])
    gaps = in_words([unit.amount(rule.weighted_gap_bp) for rule in found.distinct])
    if len(found.distinct) == 1:
        difference = f"a weighted difference of {gaps} a {unit.row}"
        return f"The one distinct effect is {names}, with {difference}."
    return (
        f"The distinct effects, each controlling for those before it, are {names}, with weighted"
        f" differences of {gaps} a {unit.row}."
    )


def _so_many(count: int, singular: str, plural: str) -> str:
    return f"{count or 'none'} {plural if count > 1 else singular}"
