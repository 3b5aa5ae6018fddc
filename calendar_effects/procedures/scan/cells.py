"""Plan a scan's cells, and test each."""

from collections.abc import Hashable, Iterator
from dataclasses import astuple, dataclass
from dataclasses import replace as changed
from itertools import product
from os import cpu_count
from typing import TypeAlias

import msgspec
from msgspec.structs import replace

import mod_engine
from calendar_effects.common.checkpoints import Finished
from calendar_effects.common.jobs import Job, Runner
from calendar_effects.common.messages import Message
from calendar_effects.common.window import Window
from calendar_effects.data.large.panel import LargePanel
from calendar_effects.data.panel import Panel
from calendar_effects.data.parts import part_of_day
from calendar_effects.design.sample import Sample
from calendar_effects.design.sampler import Sampler
from calendar_effects.design.selection import Selection
from calendar_effects.design.spec import Settings, Spec
from calendar_effects.effects.definition import Effect
from calendar_effects.errors import InputError
from calendar_effects.inference.answers import answer_questions, why_inconclusive
from calendar_effects.inference.engine import (
    as_tested,
    engine_notes,
    mention_fast_extra,
    run_verdict,
)
from calendar_effects.inference.findings import findings, leading_assets
from calendar_effects.inference.group_statistics import describe_groups
from calendar_effects.inference.records import Answers
from calendar_effects.inference.verdict import is_at_floor
from calendar_effects.inference.wording import Wording
from calendar_effects.procedures.released import schedule_key, settings_key
from calendar_effects.procedures.scan.result import Cell
from calendar_effects.procedures.scan.schedule import Schedule
from calendar_effects.procedures.scan.sources import Download, Sources
from calendar_effects.procedures.scan.unread import Unread
from calendar_effects.procedures.scan.windows import check_window_holds

# For each market and window a sampler, or why there is none.
Samplers: TypeAlias = dict[tuple[str, Window], Sampler | Unread | InputError]


def prepare_samplers(sources: Sources, windows: list[Window], spec: Spec) -> Samplers:
    """A panel has one sampler for all windows. A download, or a part of the day, has one each.

    The windows of a large file are left for the jobs to read.
    """

    def prepare(panel: Panel, window: Window) -> Sampler:
        # An index that Yahoo lacks for one window spoils that window's residuals only.
        lacks_index = panel.index is None and panel.window is not None
        return Sampler.prepare(panel, changed(spec, capm=False) if lacks_index else spec, window)

    def for_window(market: Panel | Download, window: Window) -> Sampler | InputError:
        panel = market if isinstance(market, Panel) else sources.pulled(market, window)
        if isinstance(panel, InputError):
            return panel
        try:
            if spec.part:
                part_of_day(panel, spec.part, window)
        except InputError as stale_opens:
            return stale_opens
        return prepare(panel, window)

    samplers: Samplers = {}
    for name, market in sources.markets.items():
        if isinstance(market, LargePanel):
            samplers |= dict.fromkeys(product([name], windows), Unread.plan(market, spec, windows))
        elif isinstance(market, Panel) and not spec.part:
            samplers |= dict.fromkeys(product([name], windows), prepare(market, Window()))
        else:
            samplers |= {(name, window): for_window(market, window) for window in windows}
    return samplers


def distinct_samplers(samplers: Samplers) -> list[tuple[str, Sampler]]:
    """Each sampler once, with its market. A large file's is that of its outline."""
    found = [(m, s.outline if isinstance(s, Unread) else s) for (m, _), s in samplers.items()]
    return list({id(s): (market, s) for market, s in found if isinstance(s, Sampler)}.values())


@dataclass(frozen=True)
class _Plan:
    """The tests of each window. `ahead` is about how many relabellings each process has to do."""

    effects: list[Effect]
    models: tuple[str, ...]
    schedule: Schedule
    ahead: int

    def cells(
        self, market: str, window: Window, sampler: Sampler | InputError
    ) -> Iterator[tuple[Cell, Wording | None, Job | None]]:
        """Each cell of a window, with the job that tests it unless it has an error."""
        for effect, model in product(self.effects, self.models):
            key = (market, str(window.start), str(window.end), effect.name, model)
            cell = Cell(*key, effect_title=effect.title)
            try:
                if isinstance(sampler, InputError):
                    raise sampler
                effect.check_frequency(sampler.panel.frequency)
                check_window_holds(window, effect)
                selection = sampler.for_model(model).select(window, effect)
            except InputError as error:
                yield replace(cell, error=error.message), None, None
                continue
            sample, settings = selection.sample.models()[model], selection.settings
            cell = _described(cell, sample, selection)
            keys = (sample.checkpoint_key(), settings_key(settings), self.schedule_key)
            arguments = (sample, settings, self.schedule, self.ahead)
            job = Job(key, f"({', '.join(keys)})", _test_cell, arguments)
            yield cell, Wording.for_model(model, selection), job

    @property
    def schedule_key(self) -> str:
        return schedule_key(*astuple(self.schedule))


def tested_cells(
    samplers: Samplers,
    effects: list[Effect],
    models: tuple[str, ...],
    schedule: Schedule,
    runner: Runner,
) -> list[Cell]:
    """Every cell with its p-value or its error, not yet adjusted."""
    count = len(samplers) * len(effects) * len(models)
    each_worker = schedule.first * count // (runner.jobs if runner.jobs > 0 else cpu_count() or 1)
    plan = _Plan(effects, models, schedule, each_worker)
    # In the order of the cells. A window of a large file is one job, and has no cell until then.
    planned: list[tuple[Hashable, Cell | None, Wording | None]] = []

    def jobs() -> Iterator[Job | None]:
        """Cut each sample only when a worker is ready for it."""
        for (market, window), sampler in samplers.items():
            if isinstance(sampler, Unread):
                planned.append(((market, window), None, None))
                identity = sampler.identity(effects, (market, window, models, plan.schedule_key))
                yield Job((market, window), identity, _test_window, (sampler, market, window, plan))
                continue
            for cell, wording, job in plan.cells(market, window, sampler):
                planned.append((job and job.key, cell, wording))
                if job:
                    sample, settings, *_ = job.arguments
                    mention_fast_extra(sample, settings, schedule.first * count)
                yield job

    each = len(effects) * len(models)
    done = runner.run(
        "scan", jobs(), sum(1 if isinstance(s, Unread) else each for s in samplers.values())
    )
    cells: list[Cell] = []
    for key, cell, wording in planned:
        if cell is None:
            found = msgspec.convert(done[key].value, list[Cell])
            cells += [replace(c, notes=(*c.notes, *done[key].notes)) for c in found]
        else:
            cells.append(cell if wording is None else _filled(cell, done[key], wording))
    return cells


def _test_window(unread: Unread, market: str, window: Window, plan: _Plan) -> Finished:
    """Read one window of a large file where the job runs, and test all its cells."""
    sampler, notes = unread.sampler(window)
    cells, is_reusable = [], not isinstance(sampler, InputError)
    for cell, wording, job in plan.cells(market, window, sampler):
        if job and wording:
            finished = job.function(*job.arguments)
            cell = _filled(cell, finished, wording)
            is_reusable &= finished.reusable
        cells.append(cell)
    return Finished(msgspec.json.decode(msgspec.json.encode(cells)), notes, is_reusable)


def _described(cell: Cell, sample: Sample, selection: Selection) -> Cell:
    panel = selection.panel
    # A download's notes belong to its one window. A file's are given once, for the whole scan.
    notes = [*(panel.notes if panel.window else ()), *selection.notes]
    return replace(
        cell,
        first_day=str(sample.days[0]),
        last_day=str(sample.days[-1]),
        days=len(sample.days),
        assets=len(sample.assets),
        members=panel.members,
        notes=tuple(note.but(details=()) for note in notes),
        sha256=sample.digest(),
        missing=selection.settings.missing,
        held_fixed=selection.controls.names,
        model_title=selection.model_title(cell.model),
        frequency=panel.frequency.value,
        dividends=panel.dividends,
        portfolio=selection.portfolio_in_words(),
        may_show_ex_dates=selection.may_show_ex_dates,
        dividend_yield=selection.dividend_yield,
    )


def _filled(cell: Cell, finished: Finished, wording: Wording) -> Cell:
    fields = msgspec.structs.asdict(cell) | finished.value
    cell = msgspec.convert(fields | {"notes": (*cell.notes, *finished.notes)}, Cell)
    # A checkpoint holds figures alone, since the same sample may go by other names.
    return replace(cell, answers=cell.answers and wording.with_sentences(cell.answers))


def _test_cell(sample: Sample, settings: Settings, schedule: Schedule, ahead: int) -> Finished:
    """The figures of one cell. `ahead` is about how many relabellings this process has to do."""
    mod_engine.expect_relabellings(len(sample.days), ahead, len(sample.assets))
    try:
        with engine_notes("The window", sample) as notes:
            tested = as_tested(sample)
            count: int | None = schedule.first
            while count:
                result = run_verdict(tested, replace(settings, permutations=count), n_draws=1)
                count = schedule.after(count, result.pvalue, settings.alpha)
    except InputError as error:
        return Finished({"error": str(error.message)})
    except MemoryError:
        message = Message("Out of memory. Choose a shorter window, fewer assets or fewer {--jobs}.")
        return Finished({"error": str(message)}, reusable=False)
    answers = answer_questions(tested, result)
    doubt = why_inconclusive(tested, result, answers)
    leading = leading_assets(tested, result, 1)
    figures = {
        "pvalue": result.pvalue,
        "permutations": result.n_resamples,
        "findings": () if doubt else findings(tested, result, leading, answers),
        "inconclusive": doubt,
        "groups": describe_groups(tested),
        # Only a study shows the scores, and a cell must be the same from a checkpoint without them.
        "answers": Answers(**{key: replace(answer, scores=()) for key, answer in answers.items()}),
        "at_floor": is_at_floor(result),
    }
    return Finished(msgspec.json.decode(msgspec.json.encode(figures)), tuple(notes))
