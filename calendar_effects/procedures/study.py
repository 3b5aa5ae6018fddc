"""`run`: one effect, tested on one sample period."""

import dataclasses
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Annotated

import numpy as np
import pandas as pd
from msgspec.structs import replace

from calendar_effects.common import options
from calendar_effects.common.arguments import Names, with_plain_signature
from calendar_effects.common.dates import MONTHS_A_YEAR, DateLike, Frequency, Unit, as_date
from calendar_effects.common.files import PathLike
from calendar_effects.common.jobs import track
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, warn_caller
from calendar_effects.common.text import counted, examples, p_is
from calendar_effects.data.dated_values import read_dated_columns
from calendar_effects.data.index import covers
from calendar_effects.data.overnight import Part
from calendar_effects.data.panel import Panel
from calendar_effects.data.segments import SegmentSource
from calendar_effects.effects.definition import Relabel
from calendar_effects.effects.events import LabelSource
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.errors import InputError
from calendar_effects.procedures.power import REPETITIONS, Curves, curves_for_study
from calendar_effects.procedures.result import FORMAT, Result
from calendar_effects.readers.read import Source
from calendar_effects.sample.sample import RAW, Sample, spread_returns
from calendar_effects.sample.sampler import Policy, each_asset_alone, select_sample
from calendar_effects.sample.selection import Data, Design, Provenance, Selection
from calendar_effects.sample.spec import Assets, Periods, RiskFree, Settings, Spec
from calendar_effects.stats.breaks import (
    SPLIT_CYCLES,
    SPLIT_ROWS,
    Change,
    change_at_floor,
    change_test,
    rolling_gaps,
    split_test,
    too_thin,
)
from calendar_effects.stats.data_snooping import season_pvalue
from calendar_effects.stats.descriptive import Diagnostics, diagnostics, withheld_notes
from calendar_effects.stats.fund import owned_returns
from calendar_effects.stats.garch import Garch, garch_fit
from calendar_effects.stats.mod import (
    Schedule,
    engine_notes,
    expected_seconds,
    mention_fast_extra,
    resolution_notes,
    rival_tests,
)
from calendar_effects.stats.overall import tested_model
from calendar_effects.stats.records import (
    BP,
    Answers,
    Classical,
    Coefficient,
    EventPath,
    Filled,
    Group,
    Model,
    Models,
)
from calendar_effects.stats.regression import (
    Columns,
    Joint,
    LeftOutError,
    Pair,
    base_code,
    classical_tests,
    joint_regression,
    regression_rows,
)
from calendar_effects.stats.seasonal import (
    Box,
    ByYear,
    MeanPath,
    Spells,
    boxes,
    by_year,
    event_path,
    mean_path,
    period_returns,
)
from calendar_effects.stats.sentences import with_hindsight

_FEW_DAYS = 100
_DAYS_A_MONTH = 30.44

# A larger share of rows without a lag or regressor is warned of.
_FEW_LACKING = 0.05


class Study(Result, frozen=True, tag="study"):
    """One effect, tested on one sample period of one panel.

    Attributes
    ----------
    effect : str
        Its name, or "labels" for your own.
    settings, design, data
        The options, how the labels moved, and the days and assets.
    groups : tuple of Group
        The portfolio's figures for each group.
    models : Models
        The tests on returns and on residuals.
    classical : tuple of Classical
        The usual tests of the portfolio and of the index.
    power : Curves or None
        The power curves, if they were asked for.
    provenance : Provenance
        The command and the versions that made it.
    regression : tuple of Coefficient
        Each series on each group's dummy, the portfolio first.
    event_path : EventPath or None
        The portfolio's returns round the event, for an effect that has one.
    spells : Spells or None
        The compounded return of each month, season or event, unless those are single days.
    by_year, boxes
        The mean return by year and group, and the figures of the box plots.
    path : MeanPath or None
        The mean cumulated return through the year, the month's end or the event.
    change : Change or None
        The test of whether the effect changed over the sample period.
    joint : Joint or None
        The regression on all the groups' dummies at once.
    pairs, diagnostics, garch
        What `textbook` adds: the tests of every two groups, the moments with the tests of a time
        series, and the GARCH model.
    hindsight_pvalue : float or None
        For a season of daily rows without controls, how often the best of all seasons is as strong
        by chance. It is the p-value to quote if the season was picked by looking.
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
    hindsight_pvalue: float | None = None

    @property
    def pvalue(self) -> float:
        """The p-value of the overall test on the raw returns."""
        return self.models.raw.verdict.pvalue

    @property
    def reject(self) -> bool:
        """Whether that p-value is at most the level, with a finding that stands."""
        return self.models.raw.verdict.reject

    @property
    def inconclusive(self) -> str | None:
        """Why that overall test is withheld, in a word, or None."""
        return self.models.raw.verdict.inconclusive

    @property
    def summary(self) -> str:
        """That overall test in words."""
        return self.models.raw.verdict.summary

    @property
    def answers(self) -> Answers:
        """The three answers on the raw returns."""
        return answers_of(self.models.raw)

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that was dropped, masked or inferred."""
        return self.data.notes


def answers_of(model: Model) -> Answers:
    assert model.verdict.answers is not None
    return model.verdict.answers


@dataclass(frozen=True, kw_only=True, eq=False)
class StudySpec(Spec):
    COMMAND, OPTIONS = "run", options.RUN

    split: DateLike | None = None
    base: str | None = None
    lags: int | None = None
    regressors: Source | None = None
    textbook: bool = False
    compare: bool = False
    power: bool = False
    repetitions: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "split", as_date(self.split, "split"))
        self.check_has_files({"regressors": self.regressors is not None})
        if self.repetitions is not None and not self.power:
            raise InputError(
                Message(
                    "{--repetitions} goes with {--power}. For the test itself, give"
                    " {--permutations}."
                )
            )
        if self.power and self.repetitions is None:
            object.__setattr__(self, "repetitions", REPETITIONS)


@with_plain_signature
def run(
    panel: Panel | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    only: Periods = None,
    without: Periods = None,
    assets: Assets = None,
    exclude: Assets = None,
    effect: str | None = None,
    labels: LabelSource | None = None,
    relabel: Relabel | None = None,
    around: str | tuple[int, int] | None = None,
    given: str | LabelSource | None = None,
    weights: Source | None = None,
    part: Part | None = None,
    monthly: bool = False,
    log: bool = False,
    capm: bool = False,
    factors: Source | Panel | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: Names = None,
    missing: str = "auto",
    drop_after_holiday: bool = False,
    questions: Names = None,
    statistics: Names = None,
    permutations: int | None = None,
    seed: int = 0,
    alpha: float = 0.05,
    quantile: float = 0.5,
    metric: str = "euclidean",
    segments: SegmentSource | None = None,
    segment_column: str | None = None,
    spread: tuple[str, str] | None = None,
    title: str | None = None,
    split: DateLike | None = None,
    base: str | None = None,
    lags: int | None = None,
    regressors: Source | None = None,
    textbook: bool = False,
    compare: bool = False,
    power: bool = False,
    repetitions: int | None = None,
    jobs: int | None = None,
    cache_dir: PathLike | None = None,
) -> Study:
    """Test one sample period of a panel for one calendar effect.

    The study answers three questions: do the days differ in the market's mean, in the
    cross-section, or in volatility? Its p-values come from moving the days' labels at random
    within each block, such as the weekdays within a week.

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
    effect : str, optional
        "weekday" (the default), "month" (the default for monthly rows),
        "turn-of-month:before=2,after=3" and so on; `calendar-effects effects` lists them. Or your
        own window: "oct27-jan5", "oct-jun", "mon+fri" or "trading-days:first=-9,last=-5".
    labels : path, Series, dict or list, optional
        Your own labels in place of an effect: a file, a Series, a dict or a list of dates. Several
        are united.
    relabel : {"rotate", "shuffle"}, optional
        How own labels move: "rotate" (the default), which keeps runs of days together, or
        "shuffle".
    around : str or tuple of int, optional
        Widen each labelled date to these trading days, as in `(-1, 1)` or "-1:1".
    given : str, path, Series, dict or list, optional
        Effects or labels to control for, beside the defaults: the weekday for own labels, holidays
        and option expiry, and the month for Ramadan in under 15 years. "none" removes those.
    weights : str, path or DataFrame, optional
        The portfolio's weights: "equal" (the default), "value" for the panel's market values, or a
        file or DataFrame of them. They are lagged by a row.
    part : {"overnight", "intraday"}, optional
        Test only the "overnight" or the "intraday" part of each day. It needs opens.
    monthly : bool, default False
        Compound each asset's daily returns to months first.
    log : bool, default False
        Test log returns.
    capm : bool, default False
        Also test the residuals on the panel's index.
    factors : path, DataFrame or Panel, optional
        Also test the residuals on these factors, in the index's place.
    risk_free : float, path, Series or bool, optional
        Use excess returns: a number, file, Series or column. True is the factors' RF.
    risk_free_unit : str, optional
        Such as "yearly-percent" or "daily-fraction", where the name and size of the rate leave it
        in doubt.
    read : str or list, optional
        Flags that settle a doubt about a second file, as in "labels:date-order=dmy".
    missing : str, default "auto"
        "drop" or "keep" the assets that lack some returns. "auto" keeps them in the portfolio, and
        in the other tests if they are over half.
    drop_after_holiday : bool, default False
        Leave out the returns that span a closure.
    questions : str or list, optional
        Try only "mean", "cross_section" or "volatility", if fixed in advance.
    statistics : str or list, optional
        The overall test's statistics by name. The default is all nine.
    permutations : int, optional
        The number of permutations. The default is 1,999, or 9,999 if a p-value is near the level.
    seed : int, default 0
        Fixes every random draw.
    alpha : float, default 0.05
        The significance level.
    quantile : float, default 0.5
        MOD links two days up to this quantile of all distances.
    metric : str, default "euclidean"
        MOD's distance, by its name in SciPy.
    segments : path, Series or dict, optional
        A sector, size or country for each asset, as a file, Series or dict. A numeric one is cut in
        quintiles.
    segment_column : str, optional
        The column of `segments` to use.
    spread : tuple of str, optional
        Two assets or segments. The first minus the second is added to the regression.
    title : str, optional
        What the report calls the market, in place of the file's name.
    split : str or date, optional
        A date, such as the effect's publication. The effect before it is set against the rest.
    base : str, optional
        The joint regression's base. The default is the first group, or the second of two.
    lags : int, optional
        Add so many of the portfolio's last returns to the joint regression.
    regressors : path or DataFrame, optional
        Add each of its numeric columns to the joint regression, on the same date.
    textbook : bool, default False
        Add moments and diagnostics, tests of pairs, and GARCH.
    compare : bool, default False
        Add the MOD paper's rival tests that apply.
    power : bool, default False
        Add power curves; see `power`.
    repetitions : int, optional
        Planted panels for each point of those curves.
    jobs : int, optional
        The processes for `power`. By default, long work has one a core.
    cache_dir : path, optional
        Where downloads and finished work are saved.

    Returns
    -------
    Study
        The overall test as `pvalue`, `reject` and `summary`, the three `answers`, and all that the
        report shows.

    Raises
    ------
    InputError
        If the data or the options cannot be used as they are. The message names the way out.

    Warns
    -----
    DataWarning
        For each note that could make the result wrong.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> study = ce.run(ce.example(), year=2020, permutations=999)
    >>> study.answers.mean.reject, study.answers.volatility.reject
    (False, True)
    >>> study.to_frame("regression")["series"][0]
    'Equal-weighted portfolio'
    """
    spec = StudySpec.of(locals(), "panel")
    selection = select_sample(spec.panel(panel), spec)
    sample, settings, events = selection.sample, selection.settings, selection.events
    market, owned = MarketDays(selection.panel), owned_returns(selection)
    notes = _sensitivity_notes(selection)

    # These come before the permutations, so that a mistyped name or date costs no time.
    spells = period_returns(sample, selection.effect, market, owned)
    notes += _cut_short_notes(spells)
    years = path = change = joint = moments = garch = None
    pairs: tuple[Pair, ...] = ()
    with _or_left_out(notes, "by_year_left_out", "The table by year"):
        years = by_year(sample, spells)
    with _or_left_out(notes, "path_left_out", "The mean path"):
        path = mean_path(sample, selection.effect, market, events, owned)
    with _or_left_out(notes, "change_left_out", "The test of a change"):
        change = _change(selection, spec.split)
    base_group = base_code(sample, spec.base)
    complete, more, about_terms = _more_terms(selection, spec)
    notes += about_terms
    with _or_left_out(notes, "joint_left_out", "The joint regression"):
        joint, pairs = joint_regression(
            complete, base_group, settings.permutations, settings.seed, more, spec.lags or 0
        )
        joint = replace(joint, base_was_given=spec.base is not None)
    regression = _regression(selection, spec.spread)
    if spec.textbook:
        with _or_left_out(notes, "moments_left_out", "The table of moments"):
            moments = diagnostics(sample)
        with _or_left_out(notes, "garch_left_out", "GARCH"):
            garch = garch_fit(sample, base_group)

    models, about_models = _models(selection, spec.compare, spells)
    if selection.panel.several_calendars:
        models = replace(models, raw=_with_own_differences(models.raw, regression))
    notes += [*about_models, *withheld_notes(models.raw.groups, selection.effect.cycle)]
    most_drawn = max(model.verdict.permutations for _, model in models.items())
    hindsight = None
    if selection.effect.season:
        hindsight = season_pvalue(selection, sample.portfolio)
        models = _with_hindsight(models, hindsight, selection)
    curves = None
    if spec.repetitions:
        curves, about_power = curves_for_study(selection, spec.repetitions)
        notes += about_power

    study = Study(
        format=FORMAT,
        effect=selection.effect.name,
        settings=replace(settings, permutations=most_drawn),
        design=selection.design(),
        data=selection.data(notes),
        groups=models.raw.groups,
        models=models,
        power=curves,
        provenance=selection.provenance(),
        spells=spells,
        by_year=years,
        boxes=boxes(sample, spells),
        path=path,
        event_path=events and event_path(sample, events, selection.panel.days),
        change=change,
        joint=joint,
        pairs=pairs if spec.textbook else (),
        regression=regression,
        diagnostics=moments,
        garch=garch,
        hindsight_pvalue=hindsight,
        classical=_classical(selection),
    ).rounded()
    warn_caller(study.notes)
    return study


analyze = run


@contextmanager
def _or_left_out(notes: list[Note], code: str, what: str) -> Iterator[None]:
    """Add a note, and go on, if the sample does not allow this part of a study."""
    try:
        yield
    except LeftOutError as reason:
        notes.append(Note(code, f"{what} is left out: {reason}."))


def _models(
    selection: Selection, compare: bool, spells: Spells | None
) -> tuple[Models, list[Note]]:
    samples, settings = selection.sample.models(), selection.settings
    first = Schedule.plan(settings, selection.spec.permutations).first
    mention_fast_extra(samples[RAW], settings, first * len(samples))
    seconds = len(samples) * expected_seconds(samples[RAW], first)
    models, notes = {}, []
    with track("Permuting", first * len(samples), seconds) as advance:
        for key, sample in samples.items():
            with engine_notes(selection.model_title(key), sample) as warned:
                models[key] = tested_model(selection, key, sample, advance, spells)
                if compare:
                    rivals, skipped = rival_tests(sample, settings)
                    models[key] = replace(models[key], rivals=rivals)
                    notes += skipped
            notes += warned
    return Models(**models), notes


def _with_hindsight(models: Models, pvalue: float | None, selection: Selection) -> Models:
    """No answer on a season says "evidence" without saying whether it allows for the search."""
    may_be_dividends = bool(selection.sample.dividends) and not answers_of(models.raw).mean.found

    def told(model: Model, p: float | None) -> Model:
        summary = with_hindsight(
            model.verdict.summary, p, selection.settings.alpha, may_be_dividends
        )
        return replace(model, verdict=replace(model.verdict, summary=summary))

    return Models(told(models.raw, pvalue), models.capm and told(models.capm, None))


def _classical(selection: Selection) -> tuple[Classical, ...]:
    tests = (
        classical_tests(name, values, selection.sample, selection.settings)
        for name, values in selection.market_series().values()
    )
    return tuple(test for test in tests if test)


def _regression(selection: Selection, spread: tuple[str, str] | None) -> tuple[Coefficient, ...]:
    sample, segments = selection.sample, selection.segments
    series, rows = selection.market_series(), []
    if spread:
        series["spread"] = spread_returns(spread, selection.living, segments)
    for kind, (name, values) in series.items():
        rows += regression_rows(kind, [name], values[:, None], sample)
    if segments:
        portfolios = segments.portfolios(selection.living)
        rows += regression_rows("segment", list(segments.members), portfolios, sample)
    if len(selection.members) > 1 and selection.panel.several_calendars:
        rows += _each_alone(selection)
    elif len(selection.members) > 1:
        rows += regression_rows("asset", sample.assets, sample.returns, sample)
    return tuple(rows)


def _each_alone(selection: Selection) -> list[Coefficient]:
    found = {
        (row.series, row.group): row
        for own in each_asset_alone(selection)
        for row in regression_rows("asset", own.assets, own.returns, own)
    }
    return [
        found.get(key, Coefficient(*key, 0, None, None, None, None, "asset"))
        for key in product(selection.sample.assets, selection.sample.groups)
    ]


def _with_own_differences(model: Model, regression: Iterable[Coefficient]) -> Model:
    """The model with each leading asset's difference as it is on that asset's own trading days."""
    gaps = {(r.series, r.group): r.coefficient_bp for r in regression if r.kind == "asset"}
    assets = (
        replace(a, difference_bp=gaps.get((a.name, a.group or ""))) for a in model.verdict.assets
    )
    return replace(model, verdict=replace(model.verdict, assets=tuple(assets)))


def _sensitivity_notes(selection: Selection) -> list[Note]:
    notes = resolution_notes(selection.settings)
    days = len(selection.sample.days)
    if days < _FEW_DAYS:
        rows = counted(days, selection.sample.frequency.noun)
        message = f"With only {rows}, only a very large effect can show; `power` says how large."
        notes.append(Note("short_window", message, warning=True))
    if selection.panel.index is not None and selection.regressors.covariates is None:
        message = Message(
            "The index is only tested as a series of its own; {--capm} also tests residuals on it."
        )
        notes.append(Note("index_unused", message))
        dates = selection.sample.days
        lacking = dates[selection.panel.index.reindex(pd.DatetimeIndex(dates)).isna()]
        rows = f"{selection.sample.frequency.noun}s"
        what = f"Tested {rows} that the index lacks, so that its figures rest on fewer"
        notes += day_notes(
            "index_short", what, lacking, warning=not covers(~np.isin(dates, lacking))
        )
    return notes


def _cut_short_notes(spells: Spells | None) -> list[Note]:
    if not (spells and spells.cut_short):
        return []
    message = (
        f"{counted(spells.cut_short, 'period')} that the sample or a long hole cuts short: left"
        " out of the returns by period, but tested like the rest."
    )
    return [Note("spells_cut_short", message)]


# --- Whether the effect changed, in figures and in words.


def _change(selection: Selection, split: DateLike | None) -> Change:
    sample, settings = selection.sample, selection.settings
    if isinstance(split, date):
        change = _at_given_date(sample, split)
    else:
        change = change_test(sample, settings.permutations, settings.seed)
    if change.pvalue is None:
        summary = _why_untested(change, sample, selection.effect.cycle)
    else:
        summary = _summary(change, change.pvalue, selection) + _untested(change, sample)
    return replace(change, summary=summary, rolling=rolling_gaps(sample))


def _at_given_date(sample: Sample, split: date) -> Change:
    try:
        if not sample.days[0] < np.datetime64(split) <= sample.days[-1]:
            raise LeftOutError("it leaves nothing on one side")
        return split_test(sample, split)
    except LeftOutError as reason:
        message = Message(
            "{flag} cannot be tested: {reason}. Choose a date well inside {first} to {last}.",
            flag=Flag("split", split),
            reason=str(reason),
            first=str(sample.days[0]),
            last=str(sample.days[-1]),
        )
        raise InputError(message) from None


def _why_untested(change: Change, sample: Sample, cycle: str) -> str:
    """Say why there is no p-value, and how long each side must be for the rarest group."""
    months_a_row = np.diff(sample.days).astype(int).mean() / _DAYS_A_MONTH
    share = max(
        SPLIT_ROWS / np.bincount(sample.labels).min(), SPLIT_CYCLES / len(set(sample.cycles))
    )
    months = share * months_a_row * len(sample.days)
    years = round(months / MONTHS_A_YEAR)
    span = counted(years, "year") if years > 1 else counted(int(np.ceil(months)), "month")
    return (
        f"A change at {change.date} is not tested: chance too often passes for one where a"
        f" side has under {SPLIT_ROWS} {sample.frequency.noun}s of a group or {SPLIT_CYCLES} blocks"
        f" (each a {cycle}). It takes about {span} on each side."
    )


def _untested(change: Change, sample: Sample) -> str:
    """A sentence on the groups that are too rare on one side of a date that was given, if any."""
    if not change.groups:
        return ""
    unit, thin = Unit(sample.frequency), too_thin(sample, date.fromisoformat(change.date))
    rare = [unit.group(sample.groups[code]) for code in np.flatnonzero(thin)]
    what = f" Not tested, with under {SPLIT_ROWS} {unit.rows} on one side"
    return f"{what}: {examples(rare)}." if rare else ""


def _summary(change: Change, found: float, selection: Selection) -> str:
    p, unit = p_is(found, change_at_floor(change)), Unit(selection.sample.frequency)
    if found > selection.settings.alpha:
        gap = (
            f"the difference from the other {unit.rows}"
            if len(selection.sample.groups) == 2
            else f"any group's difference from the other {unit.rows}"
        )
        when = f"at {change.date}" if change.groups else "over the sample period"
        return f"No evidence that {gap} changed {when} ({p})."
    split = change.date if change.groups else f"{unit.date(change.date)}, the clearest split,"
    return (
        f"The difference {selection.effect.phrases.when(change.group)} changed ({p}): it was"
        f" {unit.amount(change.before_bp)} before {split} and {unit.amount(change.after_bp)} after."
    )


def _more_terms(selection: Selection, spec: StudySpec) -> tuple[Sample, Columns, list[Note]]:
    """The sample on the rows that have every lag and regressor, and those terms."""
    sample, panel = selection.sample, selection.panel
    days, notes = pd.DatetimeIndex(sample.days), list[Note]()
    terms = pd.DataFrame(index=days)
    if spec.lags:
        # A lag is the row before in the market, whether or not that row is tested.
        every_day = dataclasses.replace(spec, only=None, without=None, drop_after_holiday=False)
        policy = Policy(with_unlabelled=True, relabels=False)
        whole = select_sample(selection.whole_days, every_day, policy, selection.effect).sample
        series = pd.Series(BP * whole.portfolio, pd.DatetimeIndex(whole.days))
        series = series.combine_first(pd.Series(BP * sample.portfolio, days)).reindex(panel.days)
        terms = series.shift(range(1, spec.lags + 1)).reindex(days)
        terms.columns = [f"Lag {lag + 1}" for lag in range(spec.lags)]
    if spec.regressors is not None:
        file = spec.second_file("regressors", panel)
        columns, notes = read_dated_columns(spec.regressors, file, panel.frequency)
        dated = days + pd.offsets.MonthEnd(0) if panel.frequency is Frequency.MONTHLY else days
        terms = pd.concat([terms, columns.reindex(dated).set_axis(days)], axis=1)
    has_all = terms.notna().all(axis=1).to_numpy()
    if np.bincount(sample.labels[has_all], minlength=len(sample.groups)).min() < 2 and terms.size:
        raise InputError(
            f"Only {has_all.sum():,} of {len(days):,} rows have all the lags and regressors, which"
            " leaves a group with under two. Give fewer lags, or regressors that cover the sample"
            " period."
        )
    what = "Rows without a lag or regressor, left out of the joint regression"
    is_many = (~has_all).sum() > (spec.lags or 0) + _FEW_LACKING * len(days)
    notes += day_notes("terms_lacking", what, sample.days[~has_all], warning=bool(is_many))
    more = Columns(tuple(map(str, terms)), terms[has_all].to_numpy(dtype=float))
    return sample.on_days(has_all), more, notes
