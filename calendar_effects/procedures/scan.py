"""`scan`: test many periods and effects, and adjust for having tried them all."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace as changed
from itertools import product
from os import cpu_count
from typing import Any

import msgspec
import numpy as np
from msgspec import structs
from msgspec.structs import replace

import mod_engine
from calendar_effects.common import options
from calendar_effects.common.arguments import Names, as_list, with_plain_signature
from calendar_effects.common.dates import DateLike, Frequency, Window
from calendar_effects.common.files import PathLike
from calendar_effects.common.jobs import Job, JobResult, Runner
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing, merged, prefixed, warn_caller
from calendar_effects.common.text import counted, year_span
from calendar_effects.data.overnight import Part
from calendar_effects.data.panel import Panel
from calendar_effects.effects.definition import EFFECTS, Effect, Relabel, find_effect
from calendar_effects.effects.events import LABELS, LabelSource
from calendar_effects.errors import InputError
from calendar_effects.procedures.result import FORMAT
from calendar_effects.procedures.scan_result import Cell, Scan, summary_lines
from calendar_effects.procedures.scan_sources import (
    LazyWindows,
    ScanPeriod,
    Sources,
    Years,
    check_window_holds,
    first_and_last_year,
    scan_windows,
)
from calendar_effects.readers.read import Source
from calendar_effects.sample.sample import RAW, RESIDUALS, Sample
from calendar_effects.sample.sampler import Sampler
from calendar_effects.sample.selection import Provenance, Selection, name_parts, record_run
from calendar_effects.sample.spec import Assets, RiskFree, Settings, Spec
from calendar_effects.stats.descriptive import describe_groups
from calendar_effects.stats.mod import (
    as_tested,
    engine_notes,
    mention_fast_extra,
    overall_test,
    permutations_needed,
)
from calendar_effects.stats.overall import (
    answer_questions,
    findings,
    is_at_floor,
    leading_assets,
    standing_statistics,
    why_inconclusive,
)
from calendar_effects.stats.records import Answers
from calendar_effects.stats.regression import holm
from calendar_effects.stats.sentences import Wording

_FEW, _USUAL = 999, 9_999
# A scan takes the first that is enough, so that scans of like size share their checkpoints.
_TOPS = (_USUAL, 19_999, 49_999, 99_999)
# From 999 permutations, a p-value above this many times the level is far from any decision.
_NEAR_THE_LEVEL = 2
# A p-value is near the floor if at most this many permutations were as extreme.
_NEAR_THE_FLOOR = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class ScanSpec(Spec):
    COMMAND, OPTIONS = "scan", options.SCAN

    years: Years = None
    window: int | None = None
    step: int | None = None
    effects: Names = None
    adjust: str = "holm"

    @property
    def is_one_window(self) -> bool:
        return self.span != Window() and self.window is None


@with_plain_signature
def scan(
    sources: Any = None,
    *,
    years: Years = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    assets: Assets = None,
    exclude: Assets = None,
    window: int | None = None,
    step: int | None = None,
    effects: Names = None,
    effect: Names = None,
    labels: LabelSource | None = None,
    relabel: Relabel | None = None,
    around: str | tuple[int, int] | None = None,
    given: str | LabelSource | None = None,
    weights: Source | None = None,
    part: Part | None = None,
    log: bool = False,
    capm: bool = False,
    factors: Source | Panel | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: Names = None,
    adjust: str = "holm",
    permutations: int | None = None,
    missing: str = "auto",
    drop_after_holiday: bool = False,
    questions: Names = None,
    statistics: Names = None,
    seed: int = 0,
    alpha: float = 0.05,
    quantile: float = 0.5,
    metric: str = "euclidean",
    title: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    cache_dir: PathLike | None = None,
    resume: bool = True,
    **pulling: Any,
) -> Scan:
    """Test many markets, sample periods and effects, and adjust for having tried them all.

    Finished cells are saved, so a scan that was stopped resumes.

    Parameters
    ----------
    sources : Panel, path, DataFrame, str or list, optional
        A `Panel`, a DataFrame, a path or a market's name; or a list or dict of them.
    years : int, str or pair of int, optional
        "1990-2022", (1990, 2022) or a range. The default is all that the data have.
    start : str or date, optional
        The first day, in place of `years`. Without `window` there is then one sample period.
    end : str or date, optional
        The last day, likewise.
    assets : str, path or list, optional
        Keep only these assets: a list, "A,B" or a file of names.
    exclude : str, path or list, optional
        Leave these assets out.
    window : int, optional
        Years in a sample period; 1 by default.
    step : int, optional
        Years from one sample period to the next; `window` by default.
    effects : str or list, optional
        One or more names. "all" is weekday, month, turn-of-month, pre-holiday and halloween, or
        those of them that monthly rows can show.
    effect : str or list, optional
        The same as `effects`.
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
    adjust : str, default "holm"
        "holm", or "fdr" for Benjamini and Hochberg, over all the cells.
    permutations : int, optional
        Permutations for every cell. By default each gets what its answer needs.
    missing : str, default "auto"
        "drop" or "keep" the assets that lack some returns. "auto" keeps them in the portfolio, and
        in the other tests if they are over half.
    drop_after_holiday : bool, default False
        Leave out the returns that span a closure.
    questions : str or list, optional
        Try only "mean", "cross_section" or "volatility", if fixed in advance.
    statistics : str or list, optional
        The overall test's statistics by name. The default is all nine.
    seed : int, default 0
        Fixes every random draw.
    alpha : float, default 0.05
        The significance level.
    quantile : float, default 0.5
        MOD links two days up to this quantile of all distances.
    metric : str, default "euclidean"
        MOD's distance, by its name in SciPy.
    title : str, optional
        What the report calls the market, in place of the file's name.
    jobs : int, default 1
        The number of processes; -1 is one a core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    cache_dir : path, optional
        Where downloads and finished work are saved.
    resume : bool, default True
        Whether saved work is reused.
    pulling : dict
        Options of `pull`, for markets.

    Returns
    -------
    Scan
        A `summary` of when each effect shows, and the `cells`. One that cannot be tested has an
        `error`, and the rest go on.

    Raises
    ------
    InputError
        If the data or the options cannot be used, or no cell can be tested.
    WorkerError
        If a process or the cluster is lost. What is finished is saved.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> scan = ce.scan(ce.example(), years="2017-2020", window=2, permutations=999)
    >>> [(cell.start, cell.days) for cell in scan.cells]
    [('2017-01-01', 502), ('2019-01-01', 505)]
    """
    effects = [*as_list(effects), *as_list(effect)]
    spec = ScanSpec.of(locals(), "sources", "effect", "pulling")
    markets = Sources.open(sources, pulling, spec)
    windows, notes = scan_windows(spec.years, spec.span, spec.window, spec.step, markets.ends())
    chosen, left_out = _effects(spec, markets)
    notes += listing("effects_need_days", "Effects that need daily rows, left out", left_out)

    periods = markets.periods(windows)
    models = (RAW, RESIDUALS) if spec.capm or spec.factors is not None else (RAW,)
    count = len(periods) * len(chosen) * len(models)
    schedule = Schedule.plan(spec.settings, spec.permutations, count)
    cells = _adjusted_cells(
        _tested_cells(periods, chosen, models, schedule, spec.runner()), spec.adjust, spec.alpha
    )
    missing = "keep" if any(cell.missing == "keep" for cell in cells) else "drop"
    settings = structs.replace(spec.settings, missing=missing)

    first, last = str(windows[0].start), str(windows[-1].end)
    notes += [note.within(first, last) for note in _market_notes(periods)]
    notes += _scan_notes(cells, structs.replace(settings, permutations=schedule.top), spec.adjust)
    warn_caller(notes)
    return Scan(
        format=FORMAT,
        name=_name(spec, markets, cells, notes, chosen),
        settings=settings,
        adjustment=spec.adjust,
        summary=summary_lines(cells, chosen, settings),
        cells=cells,
        notes=tuple(notes),
        provenance=_provenance(spec, markets, periods, chosen),
        title=spec.title,
    ).rounded()


def _name(
    spec: ScanSpec,
    markets: Sources,
    cells: Sequence[Cell],
    notes: list[Note],
    effects: list[Effect],
) -> tuple[str, ...]:
    span = Window.of(None, cells[0].start, cells[-1].end)
    dates = f"{span.first_year}-{span.last_year}" if span.years else f"{span.start}_{span.end}"
    length = () if spec.is_one_window else (f"{spec.window or 1}y",)
    names = [effect.name for effect in effects]
    possible = _all_effects(markets.frequencies)
    are_all = set(possible) <= set(names) <= {*possible, LABELS}
    tested = [cell for cell in cells if cell.error is None]
    is_one_each = all(cell.portfolio_assets == 1 for cell in tested)
    assets = list({cell.portfolio for cell in tested}) if is_one_each else []
    which = "all" if are_all else "-".join(names)
    return *name_parts("-".join(markets.markets), spec, notes, assets), dates, *length, which


def _provenance(
    spec: ScanSpec, markets: Sources, periods: list[ScanPeriod], effects: list[Effect]
) -> Provenance:
    names = [effect.name for effect in effects if effect.name != LABELS]
    # Where "all" left effects out, only "all" repeats the note that says so.
    if "all" not in as_list(spec.effects) or Frequency.DAILY in markets.frequencies:
        spec = changed(spec, effects=names)
    if not spec.is_one_window:
        spec = changed(spec, window=spec.window or 1, step=spec.step or spec.window or 1)
    if spec.span == Window():
        spec = changed(spec, years="{}-{}".format(*first_and_last_year(spec.years, markets.ends())))
    controls = [sampler.controls for _, sampler in _distinct_samplers(periods)]
    used = [*effects, *(effect for some in controls for effect in some.effects)]
    return record_run(spec, markets.arguments(), markets.panels, used)


def _all_effects(frequencies: set[Frequency]) -> list[str]:
    """What "all" stands for, on rows of any of these frequencies."""
    return [
        name
        for name, effect in EFFECTS.items()
        if effect.in_all and any(map(effect.allows, frequencies))
    ]


def _effects(spec: ScanSpec, markets: Sources) -> tuple[list[Effect], list[str]]:
    """The effects to test, and the names of those that "all" leaves out for want of days.

    The named effects come before the own labels. With neither, there is the default effect.
    """
    asked, possible = as_list(spec.effects), _all_effects(markets.frequencies)
    names = [name for given in asked for name in (possible if given == "all" else [given])]
    chosen = list({effect.name: effect for effect in map(find_effect, names)}.values())
    if spec.labels is not None or not chosen:
        chosen.append(spec.chosen_effect(next(iter(markets.panels), None)))
    wanted = _all_effects({Frequency.DAILY}) if "all" in asked else []
    return chosen, [name for name in wanted if name not in names]


def _market_notes(periods: list[ScanPeriod]) -> list[Note]:
    """The notes that hold for every sample period of a market."""
    several = len({period.market for period in periods}) > 1
    notes: list[Note] = []
    for market, sampler in _distinct_samplers(periods):
        panel = sampler.panel
        own = [*(() if panel.window else panel.notes), *sampler.regressors.notes]
        notes += prefixed(own, "market", market) if several else own
    return list(dict.fromkeys(notes))


# --- How many permutations a scan gives a cell.


@dataclass(frozen=True)
class Schedule:
    """A cell gets `first` permutations, then `usual` near the level and `top` near the floor."""

    first: int
    usual: int
    top: int

    @classmethod
    def plan(cls, settings: Settings, permutations: int | None, cells: int) -> "Schedule":
        if permutations is not None:
            return cls(permutations, permutations, permutations)
        needed = permutations_needed(settings, cells)
        top = next((count for count in _TOPS if count + 1 >= needed), _TOPS[-1])
        return cls(_FEW if permutations_needed(settings) <= _FEW + 1 else _USUAL, _USUAL, top)

    def checkpoint_key(self) -> str:
        """Stored checkpoints say "False" for a number that the caller fixed."""
        return "False" if self.first == self.top else f"{self.first}-{self.usual}-{self.top}"

    def after(self, done: int, pvalue: float, alpha: float) -> int | None:
        """The number to try next, or None if this p-value is precise enough."""
        if round(pvalue * (done + 1)) <= _NEAR_THE_FLOOR and done < self.top:
            return self.top
        return self.usual if pvalue <= _NEAR_THE_LEVEL * alpha and done < self.usual else None


# --- Plan a scan's cells, and test each.


def _distinct_samplers(periods: list[ScanPeriod]) -> list[tuple[str, Sampler]]:
    """Each sampler once, with its market."""
    found = {
        id(p.sampler): (p.market, p.sampler) for p in periods if isinstance(p.sampler, Sampler)
    }
    return list(found.values())


@dataclass(frozen=True)
class _Plan:
    """The tests of each period, with about how many permutations there are to do.

    The `total` is the whole scan's, and `ahead` is each process's share.
    """

    effects: list[Effect]
    models: tuple[str, ...]
    schedule: Schedule
    total: int
    ahead: int

    def tasks(self, period: ScanPeriod) -> list["_CellTask"]:
        return [_CellTask(self, period, *test) for test in product(self.effects, self.models)]

    @property
    def schedule_key(self) -> str:
        return self.schedule.checkpoint_key()


def _tested_cells(
    periods: list[ScanPeriod],
    effects: list[Effect],
    models: tuple[str, ...],
    schedule: Schedule,
    runner: Runner,
) -> list[Cell]:
    """Every cell with its p-value or its error, not yet adjusted."""
    total = schedule.first * len(periods) * len(effects) * len(models)
    workers = runner.jobs if runner.jobs > 0 else cpu_count() or 1
    plan = _Plan(effects, models, schedule, total, total // workers)
    tasks: list[_CellTask | _PeriodTask] = []
    for period in periods:
        tasks += [_PeriodTask(plan, period, period.file)] if period.file else plan.tasks(period)
    # A generator, so that each sample is cut only when a worker is ready for it.
    results = runner.run("scan", (task.job() for task in tasks), len(tasks))
    return [cell for task in tasks for cell in task.cells(results)]


class _CellTask:
    """One test. Its sample is cut here, and goes to the worker."""

    def __init__(self, plan: _Plan, period: ScanPeriod, effect: Effect, model: str) -> None:
        self.plan, self.window, self.sampler, self.effect = (
            plan,
            period.window,
            period.sampler,
            effect,
        )
        self.key = (period.market, str(self.window.start), str(self.window.end), effect.name, model)
        self.cell = Cell(*self.key, effect_title=effect.title)

    def job(self, mentions_speed: bool = True) -> Job | None:
        """Describe the cell and give its job. One that cannot be tested gets an error instead."""
        try:
            selection = self._select()
        except InputError as error:
            self.cell = replace(self.cell, error=error.message)
            return None
        plan, model = self.plan, self.cell.model
        sample, settings = selection.sample.models()[model], selection.settings
        self.cell = _described(self.cell, sample, selection)
        self.wording = Wording.for_model(model, selection)
        if mentions_speed:
            mention_fast_extra(sample, settings, plan.total)
        identity = f"({sample.checkpoint_key()}, {settings.checkpoint_key()}, {plan.schedule_key})"
        return Job(self.key, identity, _test_cell, (sample, settings, plan.schedule, plan.ahead))

    def cells(self, results: Mapping[Hashable, JobResult]) -> list[Cell]:
        if self.key not in results:
            return [self.cell]
        return [_filled(self.cell, results[self.key], self.wording)]

    def _select(self) -> Selection:
        if isinstance(self.sampler, InputError):
            raise self.sampler
        self.effect.check_frequency(self.sampler.panel.frequency)
        check_window_holds(self.window, self.effect)
        return self.sampler.for_model(self.cell.model).select(self.window, self.effect)


@dataclass(frozen=True)
class _PeriodTask:
    """All the tests of one period of a large file, which the worker reads for itself."""

    plan: _Plan
    period: ScanPeriod
    file: LazyWindows

    def job(self) -> Job:
        plan, key = self.plan, (self.period.market, self.period.window)
        identity = self.file.identity(plan.effects, (*key, plan.models, plan.schedule_key))
        return Job(key, identity, self._run, ())

    def cells(self, results: Mapping[Hashable, JobResult]) -> list[Cell]:
        result = results[self.period.market, self.period.window]
        cells = msgspec.convert(result.value, list[Cell])
        return [replace(cell, notes=(*cell.notes, *result.notes)) for cell in cells]

    def _run(self) -> JobResult:
        sampler, notes = self.file.sampler(self.period.window)
        tasks = self.plan.tasks(self.period._replace(sampler=sampler))
        jobs = filter(None, (task.job(mentions_speed=False) for task in tasks))
        results = {job.key: job.function(*job.arguments) for job in jobs}
        cells = [cell for task in tasks for cell in task.cells(results)]
        is_read = not isinstance(sampler, InputError)
        is_reusable = is_read and all(result.reusable for result in results.values())
        return JobResult(msgspec.json.decode(msgspec.json.encode(cells)), notes, is_reusable)


def _described(cell: Cell, sample: Sample, selection: Selection) -> Cell:
    panel = selection.panel
    # A download's notes belong to its one sample period. A file's are given once, for the whole
    # scan.
    notes = [*(panel.notes if panel.window else ()), *selection.notes]
    return replace(
        cell,
        first_day=str(sample.days[0]),
        last_day=str(sample.days[-1]),
        days=len(sample.days),
        assets=len(sample.assets),
        members=panel.members,
        notes=tuple(note.replace(details=()) for note in notes),
        sha256=sample.digest(),
        missing=selection.settings.missing,
        held_fixed=selection.controls.names,
        model_title=selection.model_title(cell.model),
        frequency=panel.frequency.value,
        dividends=panel.dividends,
        portfolio=selection.portfolio_in_words(),
        may_show_ex_dates=selection.may_show_ex_dates,
        dividend_yield=selection.dividend_yield,
        portfolio_assets=len(selection.members),
        weights=selection.spec.weighting,
    )


def _filled(cell: Cell, finished: JobResult, wording: Wording) -> Cell:
    fields = msgspec.structs.asdict(cell) | finished.value
    cell = msgspec.convert(fields | {"notes": (*cell.notes, *finished.notes)}, Cell)
    # A checkpoint holds figures alone, since the same sample may go by other names.
    return replace(cell, answers=cell.answers and wording.with_sentences(cell.answers))


def _test_cell(sample: Sample, settings: Settings, schedule: Schedule, ahead: int) -> JobResult:
    """The figures of one cell. `ahead` is about how many permutations this process has to do."""
    mod_engine.expect_relabellings(len(sample.days), ahead, len(sample.assets))
    try:
        with engine_notes("The sample", sample) as notes:
            tested = as_tested(sample)
            count: int | None = schedule.first
            while count:
                result = overall_test(tested, replace(settings, permutations=count), n_draws=1)
                count = schedule.after(count, result.pvalue, settings.alpha)
    except InputError as error:
        return JobResult({"error": str(error.message)})
    except MemoryError:
        message = Message(
            "Out of memory. Choose a shorter sample period, fewer assets or fewer {--jobs}."
        )
        return JobResult({"error": str(message)}, reusable=False)
    answers = answer_questions(tested, result)
    doubt = why_inconclusive(tested, result, answers)
    standing = [] if doubt else standing_statistics(tested, result, answers)
    leading = leading_assets(tested, result, 1)
    figures = {
        "pvalue": result.pvalue,
        "permutations": result.n_resamples,
        "findings": findings(tested, result, leading, answers, standing),
        "inconclusive": doubt,
        "groups": describe_groups(tested),
        # Only a study shows the scores, and a cell must be the same from a checkpoint without them.
        "answers": Answers(**{key: replace(answer, scores=()) for key, answer in answers.items()}),
        "at_floor": is_at_floor(result),
    }
    return JobResult(msgspec.json.decode(msgspec.json.encode(figures)), tuple(notes))


# --- Allow for having tested all the cells of a scan.


def benjamini_hochberg(pvalues: np.ndarray) -> np.ndarray:
    """Adjust p-values so as to bound the expected share of false alarms."""
    falling = np.argsort(pvalues)[::-1]
    shares = np.arange(len(pvalues), 0, -1) / len(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[falling] = np.minimum.accumulate(pvalues[falling] / shares)
    return adjusted


def _adjusted_cells(cells: list[Cell], adjust: str, alpha: float) -> tuple[Cell, ...]:
    """The cells with their adjusted p-values, and the questions that survive the adjustment."""
    pvalues = [cell.pvalue for cell in cells if cell.pvalue is not None]
    if not pvalues:
        raise InputError(
            Message("Nothing in the scan can be tested. The first: {cause}", cause=cells[0].error)
        )
    adjusted = {"holm": holm, "fdr": benjamini_hochberg}[adjust](np.array(pvalues)).round(12)
    # The level for the questions inside a cell that passes: Bonferroni's or, for a share of false
    # alarms, Benjamini and Bogomolov's.
    passed = int((adjusted <= alpha).sum())
    level = alpha * (passed if adjust == "fdr" else 1) / len(pvalues)

    def with_adjustment(cell: Cell, p: float) -> Cell:
        answers = cell.answers.items() if cell.answers and p <= alpha else []
        fired = [
            question
            for question, answer in answers
            if answer.found
            and answer.adjusted_pvalue
            and round(answer.adjusted_pvalue / level, 9) <= 1
        ]
        doubts = [cell.inconclusive, *(answer.inconclusive for _, answer in answers)]
        doubt = next(filter(None, doubts), None) if p <= alpha and not fired else None
        return replace(
            cell,
            adjusted_pvalue=p,
            reject=p <= alpha and not doubt,
            fired=tuple(fired),
            inconclusive=doubt,
        )

    in_turn = iter(adjusted.tolist())
    return tuple(c if c.pvalue is None else with_adjustment(c, next(in_turn)) for c in cells)


# --- What limits a scan, as notes.


def _scan_notes(cells: Sequence[Cell], settings: Settings, adjust: str) -> list[Note]:
    """Failures, the cells' own notes, and whether the most permutations given were enough."""
    tests = sum(cell.error is None for cell in cells)
    cases = ((_place(cell), note) for cell in cells for note in cell.notes)
    own = merged(cases, len(set(map(_place, cells))), "sample period")
    return [*_failures(cells), *own, *_resolution(tests, settings, adjust)]


def _place(cell: Cell) -> str:
    return f"{cell.market} {year_span(cell.start, cell.end)}"


def _failures(cells: Sequence[Cell]) -> list[Note]:
    failed = [
        Message(
            "{place} {effect}{model}: {error}",
            place=_place(cell),
            effect=cell.effect,
            model="" if cell.model == RAW else " residuals",
            error=cell.error,
        )
        for cell in cells
        if cell.error
    ]
    if not failed:
        return []
    opening = f"{counted(len(failed), 'test')} could not be made. The first is "
    return [Note("failed_cells", Message.joined(opening, failed[0]), True, tuple(failed))]


def _resolution(tests: int, settings: Settings, adjust: str) -> list[Note]:
    needed = permutations_needed(settings, tests)
    if settings.permutations + 1 >= needed:
        return []
    message = Message(
        "With {permutations:,} permutations and {tests}, {who} {certain} be significant after"
        " adjustment, however strong its effect. Give {more} or more.",
        permutations=settings.permutations,
        tests=counted(tests, "test"),
        who="a lone test" if adjust == "fdr" else "a test",
        certain="cannot" if settings.permutations + 1 < tests / settings.alpha else "might not",
        more=Flag("permutations", needed),
    )
    return [Note("few_permutations", message, warning=True)]
