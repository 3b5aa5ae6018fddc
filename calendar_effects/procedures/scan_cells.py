"""Test each cell of a scan: one row, in one sample period, for one effect and model."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace as changed
from itertools import groupby, product
from os import cpu_count
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

import mod_engine
from calendar_effects.common.jobs import Job, JobResult, Runner
from calendar_effects.common.messages import Message
from calendar_effects.effects.definition import Effect
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.errors import InputError
from calendar_effects.procedures.scan_result import Cell, ModTest
from calendar_effects.procedures.scan_sources import LazyWindows, ScanPeriod, check_window_holds
from calendar_effects.sample.sample import RAW, Sample
from calendar_effects.sample.sampler import Sampler
from calendar_effects.sample.selection import Selection
from calendar_effects.sample.spec import MEAN, Settings, question_statistics
from calendar_effects.stats.descriptive import describe_groups
from calendar_effects.stats.fund import owned_returns
from calendar_effects.stats.mod import (
    Schedule,
    as_tested,
    design_key,
    engine_notes,
    mean_tests,
    mention_fast_extra,
    overall_test,
    published_pair,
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
from calendar_effects.stats.regression import differences_with_limits, group_means
from calendar_effects.stats.seasonal import has_periods, period_returns
from calendar_effects.stats.sentences import Wording
from mod_engine.results import OmnibusResult

# So many series at a time share their permutations.
_SERIES_A_JOB = 128


# --- Plan the cells, and test each.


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
    question: str | None

    def tasks(self, period: ScanPeriod) -> list["_CellTask"]:
        return [_CellTask(self, period, *test) for test in product(self.effects, self.models)]


def tested_cells(
    periods: list[ScanPeriod],
    effects: list[Effect],
    models: tuple[str, ...],
    schedule: Schedule,
    runner: Runner,
    question: str | None = None,
) -> list[Cell]:
    """Every cell with its p-value or its error, not yet adjusted.

    A `question` takes the place of those that the caller asked.
    """
    total = schedule.first * len(periods) * len(effects) * len(models)
    workers = runner.jobs if runner.jobs and runner.jobs > 0 else cpu_count() or 1
    if runner.jobs is None and any(period.file for period in periods):
        runner = changed(runner, jobs=1)  # each process would hold a sample period of its own
    plan = _Plan(effects, models, schedule, total, total // workers, question)
    tasks: list[_CellTask | _MeansTask | _PeriodTask] = []
    for shares, some in groupby(periods, _shares_permutations):
        if shares:
            each = [task for period in some for task in plan.tasks(period)]
            starts = range(0, len(each), _SERIES_A_JOB)
            tasks += [_MeansTask(each[start : start + _SERIES_A_JOB]) for start in starts]
            continue
        for period in some:
            tasks += [_PeriodTask(plan, period, period.file)] if period.file else plan.tasks(period)
    # A generator, so that each sample is cut only when a worker is ready for it.
    results = runner.run("scan", (task.job() for task in tasks), len(tasks))
    return [cell for task in tasks for cell in task.cells(results)]


def _shares_permutations(period: ScanPeriod) -> bool:
    """Whether it is one of many rows of a panel that are tested for their mean alone."""
    whole = period.sampler
    return bool(
        period.own and isinstance(whole, Sampler) and whole.spec.settings.statistics == (MEAN,)
    )


class _CellTask:
    """One test. Its sample is cut here, and goes to the worker."""

    def __init__(self, plan: _Plan, period: ScanPeriod, effect: Effect, model: str) -> None:
        self.plan, self.period, self.effect = plan, period, effect
        start, end = str(period.window.start), str(period.window.end)
        self.key = (period.market, start, end, effect.name, model)
        self.cell = Cell(*self.key, effect_title=effect.title)
        if isinstance(period.sampler, Sampler):
            self.cell = replace(self.cell, frequency=period.sampler.panel.frequency.value)

    def job(self, mentions_speed: bool = True) -> Job | None:
        """Describe the cell and give its job. One that cannot be tested gets an error instead."""
        plan, model = self.plan, self.cell.model
        try:
            selection, sample, settings = self._select()
            self.cell = _described(self.cell, sample, selection, self.period)
        except InputError as error:
            self.cell = replace(self.cell, error=error.message)
            return None
        wording = Wording.for_model(model, selection, gaps=self.cell.gaps)
        self.wording = changed(wording, statistics=settings.statistics)
        if mentions_speed:
            mention_fast_extra(sample, settings, plan.total)
        keys = (part.checkpoint_key() for part in (sample, settings, plan.schedule))
        identity = f"({', '.join(keys)})"
        return Job(self.key, identity, _test_cell, (sample, settings, plan.schedule, plan.ahead))

    def cells(self, results: Mapping[Hashable, JobResult]) -> list[Cell]:
        if self.key not in results:
            return [self.cell]
        finished = results[self.key]
        figures = finished.value
        if "pvalue" in figures and "mod" not in figures and (self.cell.assets or 0) > 1:
            # A checkpoint from before 0.4 lacks MOD, which the same permutations supply.
            _, sample, settings = self._select()
            drawn = Schedule.plan(settings, figures["permutations"], 1)
            figures = _test_cell(sample, settings, drawn, self.plan.ahead).value | figures
        fields = asdict(self.cell) | figures
        cell = msgspec.convert(fields | {"notes": (*self.cell.notes, *finished.notes)}, Cell)
        # A checkpoint holds figures alone, since the same sample may go by other names.
        return [replace(cell, answers=cell.answers and self.wording.with_sentences(cell.answers))]

    def _select(self) -> tuple[Selection, Sample, Settings]:
        selection = selected(self.period, self.effect, self.cell.model)
        settings, question = selection.settings, self.plan.question
        if question:
            statistics = tuple(question_statistics(question))
            settings = replace(settings, questions=(question,), statistics=statistics)
        return selection, selection.sample.models()[self.cell.model], settings


def selected(period: ScanPeriod, effect: Effect, model: str) -> Selection:
    sampler = period.prepared()
    effect.check_frequency(sampler.panel.frequency)
    check_window_holds(period.window, effect)
    return sampler.for_model(model).select(period.window, effect)


@dataclass(frozen=True)
class _MeansTask:
    """The tests of the mean in many series, as one job."""

    tasks: list[_CellTask]

    def job(self) -> Job | None:
        jobs = list(filter(None, (task.job() for task in self.tasks)))
        if not jobs:
            return None
        samples, (_, settings, schedule, _) = [job.arguments[0] for job in jobs], jobs[0].arguments
        identity = repr([job.identity for job in jobs])
        return Job(self.tasks[0].key, identity, _test_means, (samples, settings, schedule))

    def cells(self, results: Mapping[Hashable, JobResult]) -> list[Cell]:
        finished = results.get(self.tasks[0].key, JobResult([]))
        keys = (task.key for task in self.tasks if task.cell.error is None)
        each: dict[Hashable, JobResult] = {
            key: JobResult(figures, finished.notes)
            for key, figures in zip(keys, finished.value, strict=True)
        }
        return [cell for task in self.tasks for cell in task.cells(each)]


@dataclass(frozen=True)
class _PeriodTask:
    """All the tests of one period of a large file, which the worker reads for itself."""

    plan: _Plan
    period: ScanPeriod
    file: LazyWindows

    def job(self) -> Job:
        plan, key = self.plan, (self.period.market, self.period.window)
        facts = (*key, plan.models, plan.schedule.checkpoint_key())
        return Job(key, self.file.identity(plan.effects, facts), self._run, ())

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
        return JobResult(_as_json(cells), notes, is_reusable)


def _described(cell: Cell, sample: Sample, selection: Selection, period: ScanPeriod) -> Cell:
    panel, spells = selection.panel, None
    if cell.model == RAW and has_periods(sample) and period.has_returns:
        market = MarketDays(panel)
        spells = period_returns(sample, selection.effect, market, owned_returns(selection))
    # A download's notes belong to its one sample period. A file's are given once, for the whole
    # scan.
    notes = [*(panel.notes if panel.window else ()), *selection.notes]
    if period.own and isinstance(period.sampler, Sampler) and not panel.window:
        given = {note.code for note in period.sampler.panel.notes}
        notes += [n.within(cell.start, cell.end) for n in panel.notes if n.code not in given]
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
        subsample=selection.subsample,
        means=group_means(sample),
        gaps=differences_with_limits(as_tested(sample), selection.settings.alpha),
        spells=spells.groups if spells and spells.rows else (),
    )


def _test_cell(sample: Sample, settings: Settings, schedule: Schedule, ahead: int) -> JobResult:
    """The figures of one cell. `ahead` is about how many permutations this process has to do."""
    mod_engine.expect_relabellings(len(sample.days), ahead, len(sample.assets))
    is_panel = len(sample.assets) > 1
    try:
        with engine_notes("The sample", sample) as notes:
            tested = as_tested(sample)
            draws = {} if is_panel else {"n_draws": 1}
            result = overall_test(tested, settings, schedule, **draws)
            figures = _figures(tested, result)
            figures |= _mod_figures(sample, result, settings) if is_panel else {}
    except InputError as error:
        return JobResult({"error": str(error.message)})
    except MemoryError:
        message = Message("Out of memory. Choose a shorter period, fewer assets or fewer {--jobs}.")
        return JobResult({"error": str(message)}, reusable=False)
    return JobResult(_as_json(figures), tuple(notes))


def _test_means(samples: list[Sample], settings: Settings, schedule: Schedule) -> JobResult:
    """The figures of each sample, as `_test_cell` gives them for the question of the mean."""
    alike: dict[object, list[int]] = {}
    for place, sample in enumerate(samples):
        alike.setdefault(design_key(sample), []).append(place)
    figures: dict[int, object] = {}
    for places in alike.values():
        tested = [as_tested(samples[place]) for place in places]
        try:
            results = mean_tests(tested, settings, schedule)
        except mod_engine.SampleError:  # one of them does not vary, and the others go on
            figures |= {k: _test_cell(samples[k], settings, schedule, 0).value for k in places}
            continue
        for place, sample, result in zip(places, tested, results, strict=True):
            figures[place] = _as_json(_figures(sample, result) | {"mod": None})
    return JobResult([figures[place] for place in range(len(samples))])


def _figures(tested: Sample, result: OmnibusResult) -> dict[str, object]:
    answers = answer_questions(tested, result)
    doubt = why_inconclusive(tested, result, answers)
    standing = [] if doubt else standing_statistics(tested, result, answers)
    leading = leading_assets(tested, result, 1)
    return {
        "pvalue": result.pvalue,
        "permutations": result.n_resamples,
        "findings": findings(tested, result, leading, answers, standing),
        "inconclusive": doubt,
        "groups": describe_groups(tested),
        # Only a study shows the scores, and a cell must be the same from a checkpoint without them.
        "answers": Answers(**{key: replace(answer, scores=()) for key, answer in answers.items()}),
        "at_floor": is_at_floor(result),
    }


def _mod_figures(sample: Sample, result: OmnibusResult, settings: Settings) -> dict[str, object]:
    """MOD and CA-MOD as a study has them, if the overall test tried them."""
    tried = [name for name in ("mod", "ca_mod") if name in result.components]
    if not tried:
        return {"mod": None}
    published = published_pair(sample, result, settings, settings.quantile)
    return {"mod": None} | {
        name: ModTest(test.statistic, test.pvalue, result.components[name].pvalue)
        for name, test in zip(("mod", "ca_mod"), published, strict=True)
        if name in tried
    }


def _as_json(figures: object) -> Any:
    return msgspec.json.decode(msgspec.json.encode(figures))
