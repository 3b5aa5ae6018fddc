"""`scan`: test many windows and effects, and adjust for having tried them all."""

from collections.abc import Iterable
from typing import Any

from msgspec.structs import replace

from calendar_effects.common import options
from calendar_effects.common.arguments import checked
from calendar_effects.common.command import joined, option_arguments
from calendar_effects.common.jobs import Runner
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, prefixed, warn_caller
from calendar_effects.common.storage import PathLike
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.design.provenance import Provenance
from calendar_effects.design.sample import RAW, RESIDUALS
from calendar_effects.design.sampler import Sampler
from calendar_effects.design.spec import RiskFree, Spec
from calendar_effects.effects.definition import EFFECTS, Effect, Relabel, find_effect
from calendar_effects.effects.own_labels import LABELS
from calendar_effects.errors import InputError
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.scan.cells import Samplers, samplers_of, tested_cells
from calendar_effects.procedures.scan.result import Cell, Scan
from calendar_effects.procedures.scan.schedule import Schedule
from calendar_effects.procedures.scan.sources import Sources
from calendar_effects.procedures.scan.summary import scan_notes, summary_lines
from calendar_effects.procedures.scan.windows import Years, scan_windows

ADJUSTMENTS = {"holm": "holm", "fdr": "fdr_bh"}


def scan(
    sources: Any = None,
    *,
    years: Years = None,
    window: int = 1,
    step: int | None = None,
    effects: str | Iterable[str] | None = None,
    labels: LabelSource | None = None,
    relabel: Relabel | None = None,
    around: str | tuple[int, int] | None = None,
    given: str | LabelSource | None = None,
    capm: bool = False,
    factors: Source | Panel | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: str | Iterable[str] | None = None,
    adjust: str = "holm",
    permutations: int | None = None,
    missing: str = "auto",
    drop_after_holiday: bool = False,
    questions: str | Iterable[str] | None = None,
    statistics: str | Iterable[str] | None = None,
    seed: int = 0,
    alpha: float = 0.05,
    quantile: float = 0.5,
    metric: str = "euclidean",
    jobs: int = 1,
    scheduler: str | None = None,
    cache_dir: PathLike | None = None,
    resume: bool = True,
    **pulling: Any,
) -> Scan:
    """Test many markets, windows and effects, and adjust for having tried them all.

    Finished cells are saved, so a scan that was stopped resumes. The parameters that are not
    listed here are those of `analyze`.

    Parameters
    ----------
    sources : a `Panel`, a DataFrame, a path or a market's name; or a list or dict of them.
    years : "1990-2022", (1990, 2022) or a range. The default is all that the data have.
    window, step : years in a window, and years from one window to the next (`window` by default).
    effects : one or more names. "all" is weekday, month, turn-of-month, pre-holiday and halloween.
    adjust : "holm", or "fdr" for Benjamini and Hochberg, over all the cells.
    permutations : relabellings for every cell. By default each gets what its answer needs.
    jobs, scheduler : the number of processes, or the address of a Dask scheduler.
    cache_dir, resume : where finished cells are saved, and whether saved ones are reused.
    pulling : options of `pull`, for markets.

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
    values = checked(options.SCAN, locals())
    spec, runner = Spec.of(values), Runner.of(values)
    markets = Sources.of(sources, pulling, cache_dir)
    length, step = values["window"], values["step"] or values["window"]
    windows, notes = scan_windows(years, length, step, markets.years())
    chosen = _effects(values["effects"], spec, next(iter(markets.panels), None))

    samplers = samplers_of(markets, windows, spec)
    models = (RAW, RESIDUALS) if spec.capm or spec.factors is not None else (RAW,)
    count = len(samplers) * len(chosen) * len(models)
    schedule = Schedule.of(spec.settings, permutations is not None, count)
    cells = _adjusted(
        tested_cells(samplers, chosen, models, schedule, runner), adjust, spec.settings.alpha
    )
    missing = "keep" if any(cell.missing == "keep" for cell in cells) else "drop"
    settings = replace(spec.settings, missing=missing)

    start, end = str(windows[0].start), str(windows[-1].end)
    notes += [note.within(start, end) for note in _market_notes(samplers)]
    notes += scan_notes(cells, replace(settings, permutations=schedule.top), adjust)
    warn_caller(notes)

    span = f"{windows[0].first_year}-{windows[-1].last_year}"
    names = [effect.name for effect in chosen]
    resolved = {"years": span, "step": step, "effects": [name for name in names if name != LABELS]}
    flags = option_arguments(options.SCAN, values | spec.as_recorded() | resolved)
    controls = [s.controls for s in samplers.values() if isinstance(s, Sampler) and s.controls]
    held_fixed = [effect for some in controls for effect in some.effects]
    repeatable = all(effect.is_built_in for effect in (*chosen, *held_fixed))
    all_effects = set(_all_effects()) <= set(names) <= {*_all_effects(), LABELS}
    return Scan(
        format=FORMAT,
        name=(
            "-".join(markets.markets),
            span,
            f"{length}y",
            "all" if all_effects else "-".join(names),
        ),
        settings=settings,
        adjustment=adjust,
        summary=summary_lines(
            cells, {effect.name: effect.title for effect in chosen}, settings.questions
        ),
        cells=cells,
        notes=tuple(notes),
        provenance=Provenance.of(
            joined(["scan"], markets.arguments(), flags) if repeatable else None
        ),
    ).rounded()


def _all_effects() -> list[str]:
    return [name for name, effect in EFFECTS.items() if effect.in_all]


def _effects(names: Iterable[str], spec: Spec, panel: Panel | None) -> list[Effect]:
    """The named effects and then the own labels; with neither, the default effect."""
    names = [name for given in names for name in (_all_effects() if given == "all" else [given])]
    chosen = {effect.name: effect for effect in map(find_effect, names)}
    if spec.labels is not None or not chosen:
        return [*chosen.values(), spec.chosen_effect(panel)]
    return list(chosen.values())


def _market_notes(samplers: Samplers) -> list[Note]:
    """The notes that hold for every window of a market."""
    several = len({market for market, _ in samplers}) > 1
    notes: list[Note] = []
    distinct = {id(s): (market, s) for (market, _), s in samplers.items() if isinstance(s, Sampler)}
    for market, sampler in distinct.values():
        panel = sampler.panel
        own = [*(() if panel.window else panel.notes), *sampler.regressors.notes]
        notes += prefixed(own, "market", market) if several else own
    return list(dict.fromkeys(notes))


def _adjusted(cells: list[Cell], adjust: str, alpha: float) -> tuple[Cell, ...]:
    from statsmodels.stats.multitest import multipletests

    pvalues = [cell.pvalue for cell in cells if cell.pvalue is not None]
    if not pvalues:
        raise InputError(
            Message("No cell of the scan can be tested. The first: {cause}", cause=cells[0].error)
        )
    adjusted = multipletests(pvalues, method=ADJUSTMENTS[adjust])[1].round(12)
    # The level for the questions inside a cell that passes: Bonferroni's or, for a share of false
    # alarms, Benjamini and Bogomolov's.
    passed = int((adjusted <= alpha).sum())
    level = alpha * (passed if adjust == "fdr" else 1) / len(pvalues)

    def with_adjustment(cell: Cell, p: float) -> Cell:
        answers = cell.answers.items() if cell.answers and p <= alpha else []
        fired = [
            q
            for q, a in answers
            if a.found and a.adjusted_pvalue and round(a.adjusted_pvalue / level, 9) <= 1
        ]
        return replace(cell, adjusted_pvalue=p, reject=p <= alpha, fired=tuple(fired))

    in_turn = iter(adjusted.tolist())
    return tuple(c if c.pvalue is None else with_adjustment(c, next(in_turn)) for c in cells)
