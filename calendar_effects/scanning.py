"""`scan`: test many windows and effects, and adjust for having tried them all."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import msgspec
from msgspec.structs import replace

from calendar_effects import findings, scan_summary
from calendar_effects.capm import RiskFree
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.effects import EFFECTS, Effect, Relabel
from calendar_effects.errors import InputError
from calendar_effects.group_statistics import describe_groups
from calendar_effects.jobs import Job, Runner, Unsaved
from calendar_effects.models import engine_notes, run_verdict, tested_values
from calendar_effects.own_labels import LabelSource
from calendar_effects.request import choose_effect, in_memory
from calendar_effects.results.base import FORMAT, Provenance
from calendar_effects.results.scan import Cell, Scan
from calendar_effects.sample import Sample, Sampler
from calendar_effects.scan_sources import ScanSources, Years, scan_windows
from calendar_effects.settings import Settings, as_list
from calendar_effects.storage import PathLike
from calendar_effects.window import Window

ADJUSTMENTS = {"holm": "holm", "fdr": "fdr_bh"}
# A p-value this near the floor of 9,999 relabellings is measured again with ten times as many.
# The rule looks at the cell alone, so a cell does not change with the size of its scan.
_NEAR_THE_FLOOR, MORE_PERMUTATIONS = 0.001, 99_999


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
    if adjust not in ADJUSTMENTS:
        raise InputError(f"--adjust must be holm or fdr, not {adjust!r}.")
    settings = Settings(
        Settings().permutations if permutations is None else permutations,
        seed,
        alpha,
        quantile,
        metric,
        missing,
        drop_after_holiday,
    )
    runner = Runner(jobs, scheduler, cache_dir, resume)
    markets = ScanSources(sources, pulling, cache_dir)
    windows, notes = scan_windows(years, window, step, markets.span())
    names = [
        name for given in as_list(effects) for name in (EFFECTS if given == "all" else [given])
    ]
    choices = [choose_effect(name, None, None, markets.date_order) for name in dict.fromkeys(names)]
    if labels is not None or relabel or not choices:
        choices.append(choose_effect(None, labels, relabel, markets.date_order))
    chosen = [effect for effect, _ in choices]

    plan = markets.samplers(windows, settings, capm, factors, risk_free)
    models = ("raw", "capm") if capm or factors is not None else ("raw",)
    cells: dict[tuple[str, ...], Cell] = {}
    total = len(plan) * len(chosen) * len(models)
    answers = runner.run("scan", _jobs(plan, chosen, models, permutations is None, cells), total)
    for key, answer in answers.items():
        assert isinstance(key, tuple)
        cells[key] = msgspec.convert(msgspec.to_builtins(cells[key]) | answer, Cell)
    adjusted = _adjusted(list(cells.values()), adjust, alpha)

    most = MORE_PERMUTATIONS if permutations is None else permutations
    words = None
    if markets.arguments and not in_memory(labels, factors, risk_free):
        span = f"{windows[0].first_year}-{windows[-1].last_year}"
        words = [
            "scan",
            *markets.arguments,
            "--years",
            span,
            "--window",
            str(window),
            "--step",
            str(step or window),
        ]
        words += [word for _, effect_words in choices for word in effect_words]
        words += [
            *markets.model_arguments,
            "--adjust",
            adjust,
            *settings.arguments(Settings(1) if permutations else None),
        ]
    effect_names = (
        "all" if len(names) == len(EFFECTS) else "-".join(effect.name for effect in chosen)
    )
    return Scan(
        format=FORMAT,
        name=(
            "-".join(markets.names),
            f"{windows[0].first_year}-{windows[-1].last_year}",
            f"{window}y",
            effect_names,
        ),
        settings=settings,
        adjustment=adjust,
        summary=scan_summary.in_words(adjusted, {effect.name: effect.title for effect in chosen}),
        cells=adjusted,
        notes=(
            *notes,
            *(note.within(str(windows[0].start), str(windows[-1].end)) for note in markets.notes),
            *scan_summary.notes(adjusted, most, alpha, adjust),
        ),
        provenance=Provenance.of(words),
    ).rounded()


def _jobs(
    plan: Mapping[tuple[str, Window], Sampler | str],
    effects: list[Effect],
    models: tuple[str, ...],
    refine: bool,
    cells: dict[tuple[str, ...], Cell],
) -> Iterator[Job | None]:
    """Cut each sample only when a worker is ready for it, and enter its cell in `cells`."""
    for (market, window), sampler in plan.items():
        for effect, model in product(effects, models):
            key = (market, str(window.start), str(window.end), effect.name, model)
            try:
                if isinstance(sampler, str):
                    raise InputError(sampler)
                selection = sampler.for_model(model).select(window, effect)
            except InputError as error:
                cells[key] = replace(Cell(*key), error=str(error))
                yield None
                continue
            sample = selection.sample.models()[model]
            notes = (*(sampler.panel.notes if sampler.panel.window else ()), *selection.notes)
            digest = sample.digest()
            cells[key] = replace(
                Cell(*key),
                first_day=str(sample.days[0]),
                last_day=str(sample.days[-1]),
                days=len(sample.days),
                assets=len(sample.assets),
                members=sampler.panel.members,
                notes=tuple(replace(note, details=()) for note in notes),
                sha256=digest,
            )
            yield Job(
                key,
                repr((digest, sampler.settings, refine)),
                _test_cell,
                (sample, sampler.settings, refine),
            )


def _test_cell(sample: Sample, settings: Settings, refine: bool) -> Any:
    try:
        with engine_notes("The window", sample):
            values = tested_values(sample)
            result = run_verdict(sample, values, settings, n_draws=1)
            if refine and result.pvalue <= _NEAR_THE_FLOOR:
                result = run_verdict(
                    sample, values, replace(settings, permutations=MORE_PERMUTATIONS), n_draws=1
                )
        found = findings.findings(
            sample, values, result, findings.leading_assets(sample, values, result, 1)
        )
        groups = describe_groups(values, sample.groups, sample.labels, sample.cycles)
    except InputError as error:
        return {"error": str(error)}
    except (MemoryError, ArithmeticError, ValueError) as error:
        return Unsaved({"error": f"{type(error).__name__}: {error}"})
    answer = {
        "pvalue": result.pvalue,
        "permutations": result.n_resamples,
        "findings": found,
        "groups": groups,
    }
    return msgspec.json.decode(msgspec.json.encode(answer))


def _adjusted(cells: list[Cell], adjust: str, alpha: float) -> tuple[Cell, ...]:
    from statsmodels.stats.multitest import multipletests

    pvalues = [cell.pvalue for cell in cells if cell.pvalue is not None]
    if not pvalues:
        raise InputError(f"No cell of the scan can be tested. The first: {cells[0].error}")
    adjusted = iter(multipletests(pvalues, method=ADJUSTMENTS[adjust])[1].round(12).tolist())
    return tuple(
        cell
        if cell.pvalue is None
        else replace(cell, adjusted_pvalue=(p := next(adjusted)), reject=p <= alpha)
        for cell in cells
    )
