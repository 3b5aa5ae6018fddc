"""`scan`: test many windows and effects, and adjust for having tried them all."""

from dataclasses import dataclass, replace
from typing import Any

from msgspec import structs

from calendar_effects.common import options
from calendar_effects.common.arguments import Names, as_list
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note, listing, prefixed, warn_caller
from calendar_effects.common.storage import PathLike
from calendar_effects.common.window import DateLike, Window
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.parts import Part
from calendar_effects.data.reading.reader import Source
from calendar_effects.design.provenance import Provenance, record_run
from calendar_effects.design.sample import RAW, RESIDUALS
from calendar_effects.design.spec import VALUE, Assets, RiskFree, Spec
from calendar_effects.effects.definition import EFFECTS, Effect, Relabel, find_effect
from calendar_effects.effects.own_labels import LABELS
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.parameters import with_shared_parameters
from calendar_effects.procedures.scan.adjustment import adjusted_cells
from calendar_effects.procedures.scan.cells import (
    Samplers,
    distinct_samplers,
    prepare_samplers,
    tested_cells,
)
from calendar_effects.procedures.scan.notes import scan_notes
from calendar_effects.procedures.scan.result import Scan
from calendar_effects.procedures.scan.schedule import Schedule
from calendar_effects.procedures.scan.sources import Sources
from calendar_effects.procedures.scan.summary import summary_lines
from calendar_effects.procedures.scan.windows import Years, first_and_last_year, scan_windows


@dataclass(frozen=True, kw_only=True, eq=False)
class ScanSpec(Spec):
    COMMAND, OPTIONS = "scan", options.SCAN
    HOLDS_ITS_WINDOW = False

    years: Years = None
    window: int | None = None
    step: int | None = None
    effects: Names = None
    adjust: str = "holm"

    @property
    def is_one_window(self) -> bool:
        return self.span != Window() and self.window is None


@with_shared_parameters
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
    """Test many markets, windows and effects, and adjust for having tried them all.

    Finished cells are saved, so a scan that was stopped resumes.

    Parameters
    ----------
    sources : a `Panel`, a DataFrame, a path or a market's name; or a list or dict of them.
    years : "1990-2022", (1990, 2022) or a range. The default is all that the data have.
    start : the first day, in place of `years`. Without `window` there is then one window.
    end : the last day, likewise.
    window : years in a window; 1 by default.
    step : years from one window to the next; `window` by default.
    effects : one or more names. "all" is weekday, month, turn-of-month, pre-holiday and halloween,
        or those of them that monthly rows can show.
    effect : the same as `effects`.
    adjust : "holm", or "fdr" for Benjamini and Hochberg, over all the cells.
    permutations : relabellings for every cell. By default each gets what its answer needs.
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
    spec = ScanSpec(
        years=years, start=start, end=end, assets=assets, exclude=exclude, window=window, step=step,
        effects=[*as_list(effects), *as_list(effect)],
        labels=labels, relabel=relabel, around=around, given=given, capm=capm, factors=factors,
        risk_free=risk_free, risk_free_unit=risk_free_unit, read=read, missing=missing,
        drop_after_holiday=drop_after_holiday, questions=questions, statistics=statistics,
        permutations=permutations, seed=seed, alpha=alpha, quantile=quantile, metric=metric,
        title=title, jobs=jobs, cache_dir=cache_dir, scheduler=scheduler, resume=resume,
        adjust=adjust,
        weights=weights, part=part, log=log,
    )  # fmt: skip
    markets = Sources.open(sources, pulling, spec)
    windows, notes = scan_windows(spec.years, spec.span, spec.window, spec.step, markets.ends())
    chosen, left_out = _effects(spec, markets)
    notes += listing("effects_need_days", "Effects that need daily rows, left out", left_out)

    samplers = prepare_samplers(markets, windows, spec)
    models = (RAW, RESIDUALS) if spec.capm or spec.factors is not None else (RAW,)
    count = len(samplers) * len(chosen) * len(models)
    schedule = Schedule.plan(spec.settings, spec.permutations, count)
    cells = adjusted_cells(
        tested_cells(samplers, chosen, models, schedule, spec.runner()), spec.adjust, spec.alpha
    )
    missing = "keep" if any(cell.missing == "keep" for cell in cells) else "drop"
    settings = structs.replace(spec.settings, missing=missing)

    first, last = str(windows[0].start), str(windows[-1].end)
    notes += [note.within(first, last) for note in _market_notes(samplers)]
    notes += scan_notes(cells, structs.replace(settings, permutations=schedule.top), spec.adjust)
    warn_caller(notes)
    return Scan(
        format=FORMAT,
        name=_name(spec, markets, windows, chosen),
        settings=settings,
        adjustment=spec.adjust,
        summary=summary_lines(cells, chosen, settings),
        cells=cells,
        notes=tuple(notes),
        provenance=_provenance(spec, markets, samplers, chosen),
        title=spec.title,
    ).rounded()


def _name(
    spec: ScanSpec, markets: Sources, windows: list[Window], effects: list[Effect]
) -> tuple[str, ...]:
    span = Window(windows[0].start, windows[-1].end)
    dates = f"{span.first_year}-{span.last_year}" if span.years else f"{span.start}_{span.end}"
    length = () if spec.is_one_window else (f"{spec.window or 1}y",)
    names = [effect.name for effect in effects]
    possible = _all_effects(markets.frequencies)
    are_all = set(possible) <= set(names) <= {*possible, LABELS}
    variants = [
        word for word in (spec.is_weighted and VALUE, spec.part, spec.log and "log") if word
    ]
    which = "all" if are_all else "-".join(names)
    return "-".join(markets.markets), *variants, dates, *length, which


def _provenance(
    spec: ScanSpec, markets: Sources, samplers: Samplers, effects: list[Effect]
) -> Provenance:
    names = [effect.name for effect in effects if effect.name != LABELS]
    # Where "all" left effects out, only "all" repeats the note that says so.
    if "all" not in as_list(spec.effects) or Frequency.DAILY in markets.frequencies:
        spec = replace(spec, effects=names)
    if not spec.is_one_window:
        spec = replace(spec, window=spec.window or 1, step=spec.step or spec.window or 1)
    if spec.span == Window():
        spec = replace(spec, years="{}-{}".format(*first_and_last_year(spec.years, markets.ends())))
    controls = [sampler.controls for _, sampler in distinct_samplers(samplers)]
    used = [*effects, *(effect for some in controls for effect in some.effects)]
    repeatable = all(effect.is_built_in for effect in used)
    return record_run(spec, markets.arguments() if repeatable else None)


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


def _market_notes(samplers: Samplers) -> list[Note]:
    """The notes that hold for every window of a market."""
    several = len({market for market, _ in samplers}) > 1
    notes: list[Note] = []
    for market, sampler in distinct_samplers(samplers):
        panel = sampler.panel
        own = [*(() if panel.window else panel.notes), *sampler.regressors.notes]
        notes += prefixed(own, "market", market) if several else own
    return list(dict.fromkeys(notes))
