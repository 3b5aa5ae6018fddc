"""Plan a scan's cells, and test each."""

from collections.abc import Iterator
from dataclasses import replace as changed
from itertools import product
from typing import TypeAlias

import msgspec
from msgspec.structs import replace

from calendar_effects.common.checkpoints import Finished
from calendar_effects.common.jobs import Job, Runner
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note
from calendar_effects.common.window import Window
from calendar_effects.data.panel import Panel
from calendar_effects.design.sample import Sample
from calendar_effects.design.sampler import Sampler
from calendar_effects.design.spec import Settings, Spec
from calendar_effects.effects.definition import Effect
from calendar_effects.errors import InputError
from calendar_effects.inference.engine import as_tested, engine_notes, run_verdict
from calendar_effects.inference.findings import findings, leading_assets
from calendar_effects.inference.group_statistics import describe_groups
from calendar_effects.procedures.scan.result import Cell
from calendar_effects.procedures.scan.sources import Sources

# A p-value this near the floor of 9,999 relabellings is measured again with ten times as many.
# The rule looks at the cell alone, so a cell does not change with the size of its scan.
_NEAR_THE_FLOOR, MORE_PERMUTATIONS = 0.001, 99_999

# A market, the ends of a window, an effect and a model: the first fields of a `Cell`.
_CellKey: TypeAlias = tuple[str, str, str, str, str]
# For each market and window a sampler, or why there is none.
Samplers: TypeAlias = dict[tuple[str, Window], Sampler | InputError]


def samplers_of(sources: Sources, windows: list[Window], spec: Spec) -> Samplers:
    """A panel has one sampler for all windows, and a download one for each."""

    def for_download(panel: Panel | InputError) -> Sampler | InputError:
        return panel if isinstance(panel, InputError) else for_panel(panel)

    def for_panel(panel: Panel) -> Sampler:
        # An index that Yahoo lacks for one window spoils that window's residuals only.
        lacks_index = panel.index is None and panel.window is not None
        return Sampler.of(panel, changed(spec, capm=False) if lacks_index else spec)

    samplers: Samplers = {}
    for name, market in sources.markets.items():
        if isinstance(market, Panel):
            samplers |= dict.fromkeys(product([name], windows), for_panel(market))
        else:
            samplers |= {(name, w): for_download(sources.pulled(market, w)) for w in windows}
    return samplers


def tested_cells(
    samplers: Samplers, effects: list[Effect], models: tuple[str, ...], refine: bool, runner: Runner
) -> list[Cell]:
    """Every cell with its p-value or its error, not yet adjusted."""
    cells: dict[_CellKey, Cell] = {}

    def jobs() -> Iterator[Job | None]:
        """Cut each sample only when a worker is ready for it."""
        for ((market, window), sampler), effect, model in product(
            samplers.items(), effects, models
        ):
            key = (market, str(window.start), str(window.end), effect.name, model)
            try:
                if isinstance(sampler, InputError):
                    raise sampler
                selection = sampler.for_model(model).select(window, effect)
            except InputError as error:
                cells[key] = Cell(*key, error=error.message)
                yield None
                continue
            sample, settings = selection.sample.models()[model], sampler.settings
            cells[key] = _described(Cell(*key), sampler.panel, sample, selection.notes)
            identity = f"({cells[key].sha256!r}, {settings.checkpoint_key()}, {refine})"
            yield Job(key, identity, _test_cell, (sample, settings, refine))

    done = runner.run("scan", jobs(), len(samplers) * len(effects) * len(models))
    return [_filled(cell, done[key]) if key in done else cell for key, cell in cells.items()]


def _described(cell: Cell, panel: Panel, sample: Sample, notes: list[Note]) -> Cell:
    # A download's notes belong to its one window. A file's are given once, for the whole scan.
    notes = [*panel.notes, *notes] if panel.window else notes
    return replace(
        cell,
        first_day=str(sample.days[0]),
        last_day=str(sample.days[-1]),
        days=len(sample.days),
        assets=len(sample.assets),
        members=panel.members,
        notes=tuple(note.but(details=()) for note in notes),
        sha256=sample.digest(),
    )


def _filled(cell: Cell, finished: Finished) -> Cell:
    fields = msgspec.structs.asdict(cell) | finished.value
    return msgspec.convert(fields | {"notes": (*cell.notes, *finished.notes)}, Cell)


def _test_cell(sample: Sample, settings: Settings, refine: bool) -> Finished:
    try:
        with engine_notes("The window", sample) as notes:
            tested = as_tested(sample)
            result = run_verdict(tested, settings, n_draws=1)
            if refine and result.pvalue <= _NEAR_THE_FLOOR:
                more = replace(settings, permutations=MORE_PERMUTATIONS)
                result = run_verdict(tested, more, n_draws=1)
    except InputError as error:
        return Finished({"error": str(error.message)})
    except MemoryError:
        message = Message("Out of memory. Choose a shorter window, fewer assets or fewer {--jobs}.")
        return Finished({"error": str(message)}, reusable=False)
    figures = {
        "pvalue": result.pvalue,
        "permutations": result.n_resamples,
        "findings": findings(tested, result, leading_assets(tested, result, 1)),
        "groups": describe_groups(tested),
    }
    return Finished(msgspec.json.decode(msgspec.json.encode(figures)), tuple(notes))
