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
from calendar_effects.procedures.scan.cells import (
    MORE_PERMUTATIONS,
    Samplers,
    samplers_of,
    tested_cells,
)
from calendar_effects.procedures.scan.result import Cell, Scan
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
    capm: bool = False,
    factors: Source | Panel | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: str | Iterable[str] | None = None,
    adjust: str = "holm",
    permutations: int | None = None,
    missing: str = "drop",
    drop_after_holiday: bool = False,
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
    """Give the verdict for every market, window and effect.

    Parameters
    ----------
    sources : a `Panel`, a DataFrame, a path or a market's name; or a list or dict of them.
    years : "1990-2022", (1990, 2022) or a range. The default is all that the data have.
    window, step : years in a window, and years from one window to the next (`window` by default).
    effects : one or more names, or "all".
    adjust : "holm", or "fdr" for Benjamini and Hochberg, over all the cells.
    permutations : relabellings for each cell. The default is 9,999, and 99,999 where p <= 0.001.
    jobs, scheduler : the number of processes, or the address of a Dask scheduler.
    cache_dir, resume : where finished cells are saved, and whether saved ones are reused.
    pulling : options of `pull`, for markets.

    The other parameters are those of `analyze`.
    """
    values = checked(options.SCAN, locals())
    spec, runner = Spec.of(values), Runner.of(values)
    markets = Sources.of(sources, pulling, cache_dir)
    length, step = values["window"], values["step"] or values["window"]
    windows, notes = scan_windows(years, length, step, markets.years())
    chosen = _effects(values["effects"], spec, markets.date_order)

    samplers = samplers_of(markets, windows, spec)
    models = (RAW, RESIDUALS) if spec.capm or spec.factors is not None else (RAW,)
    refine = permutations is None
    cells = _adjusted(tested_cells(samplers, chosen, models, refine, runner), adjust, alpha)

    start, end = str(windows[0].start), str(windows[-1].end)
    notes += [note.within(start, end) for note in _market_notes(samplers)]
    most = MORE_PERMUTATIONS if refine else spec.settings.permutations
    notes += scan_notes(cells, most, alpha, adjust)
    warn_caller(notes)

    span = f"{windows[0].first_year}-{windows[-1].last_year}"
    names = [effect.name for effect in chosen]
    resolved = {"years": span, "step": step, "effects": [name for name in names if name != LABELS]}
    flags = option_arguments(options.SCAN, values | resolved)
    repeatable = all(effect.is_built_in for effect in chosen)
    all_effects = set(_all_effects()) <= set(names) <= {*_all_effects(), LABELS}
    return Scan(
        format=FORMAT,
        name=(
            "-".join(markets.markets),
            span,
            f"{length}y",
            "all" if all_effects else "-".join(names),
        ),
        settings=spec.settings,
        adjustment=adjust,
        summary=summary_lines(cells, {effect.name: effect.title for effect in chosen}),
        cells=cells,
        notes=tuple(notes),
        provenance=Provenance.of(
            joined(["scan"], markets.arguments(), flags) if repeatable else None
        ),
    ).rounded()


def _all_effects() -> list[str]:
    return list(EFFECTS)


def _effects(names: Iterable[str], spec: Spec, date_order: str | None) -> list[Effect]:
    """The named effects and then the own labels; with neither, the default effect."""
    names = [name for given in names for name in (_all_effects() if given == "all" else [given])]
    chosen = {effect.name: effect for effect in map(find_effect, names)}
    if spec.labels is not None or not chosen:
        return [*chosen.values(), spec.chosen_effect(date_order)]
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
    adjusted = iter(multipletests(pvalues, method=ADJUSTMENTS[adjust])[1].round(12).tolist())
    return tuple(
        cell
        if cell.pvalue is None
        else replace(cell, adjusted_pvalue=(p := next(adjusted)), reject=p <= alpha)
        for cell in cells
    )
