"""`analyze`: test one window of a panel for one effect."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from msgspec.structs import replace

from calendar_effects.common.arguments import Names
from calendar_effects.common.formatting import counted
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes, warn_caller
from calendar_effects.common.progress import track
from calendar_effects.common.storage import PathLike
from calendar_effects.common.window import DateLike
from calendar_effects.data.index import covers
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.parts import Part
from calendar_effects.data.reading.reader import Source
from calendar_effects.data.segments import SegmentSource
from calendar_effects.design.sample import RAW
from calendar_effects.design.sampler import select_sample
from calendar_effects.design.selection import Selection
from calendar_effects.design.spec import Assets, RiskFree
from calendar_effects.effects.definition import Relabel
from calendar_effects.inference.engine import engine_notes, mention_fast_extra, resolution_notes
from calendar_effects.inference.group_statistics import withheld_notes
from calendar_effects.inference.records import Coefficient, Model, Models
from calendar_effects.inference.spells import Spells
from calendar_effects.inference.verdict import tested_model
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.parameters import with_shared_parameters
from calendar_effects.procedures.power.run import REPETITIONS, curves_for_study
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.sections import compute_sections
from calendar_effects.procedures.study.spec import StudySpec

_FEW_DAYS = 100


@with_shared_parameters
def analyze(
    panel: Panel | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    assets: Assets = None,
    exclude: Assets = None,
    effect: str | None = None,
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
    missing: str = "auto",
    drop_after_holiday: bool = False,
    questions: Names = None,
    statistics: Names = None,
    permutations: int = 9999,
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
    textbook: bool = False,
    compare: bool = False,
    power: bool = False,
    repetitions: int | None = None,
    jobs: int = 1,
    cache_dir: PathLike | None = None,
) -> Study:
    """Test one window of a panel for one calendar effect.

    The study answers three questions: do the days differ in the market's mean, in the
    cross-section, or in volatility? Its p-values come from moving the days' labels at random
    within each cycle, such as the weekdays within a week.

    Parameters
    ----------
    spread : two assets or segments. The first less the second is added to the regression.
    split : a date, such as the effect's publication. The effect before it is set against the rest.
    base : the joint regression's base. The default is the first group, or the second of two.
    textbook : add moments and diagnostics, tests of pairs, and GARCH.
    compare : add the MOD paper's rival tests that apply.
    power : add power curves; see `power`.
    repetitions : planted panels for each point of those curves.

    Returns
    -------
    Study
        The verdict as `pvalue`, `reject` and `summary`, the three `answers`, and all that the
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
    >>> study = ce.analyze(ce.example(), year=2020, permutations=999)
    >>> study.answers.mean.reject, study.answers.volatility.reject
    (False, True)
    >>> study.to_frame("regression")["series"][0]
    'Equal-weighted portfolio'
    """
    spec = StudySpec(
        year=year, start=start, end=end, assets=assets, exclude=exclude, effect=effect,
        labels=labels, relabel=relabel, around=around, given=given, capm=capm, factors=factors,
        risk_free=risk_free, risk_free_unit=risk_free_unit, read=read, missing=missing,
        drop_after_holiday=drop_after_holiday, questions=questions, statistics=statistics,
        permutations=permutations, seed=seed, alpha=alpha, quantile=quantile, metric=metric,
        title=title, jobs=jobs, cache_dir=cache_dir, segments=segments, spread=spread,
        segment_column=segment_column, compare=compare, power=power,
        repetitions=REPETITIONS if power and repetitions is None else repetitions,
        weights=weights, part=part, log=log, split=split, base=base, textbook=textbook,
    )  # fmt: skip
    selection = select_sample(spec.panel(panel), spec)
    # Before the relabellings, so that a mistyped name costs no time.
    parts, notes = compute_sections(selection, spec)
    models, about_models = _models(selection, spec.compare, parts.get("spells"))
    if selection.panel.several_calendars:
        models = replace(models, raw=_with_own_gaps(models.raw, parts["regression"]))
    notes = [*_sensitivity_notes(selection), *notes, *about_models]
    notes += withheld_notes(models.raw.groups, selection.effect.cycle)
    curves = None
    if spec.repetitions:
        curves, about_power = curves_for_study(selection, spec.repetitions)
        notes += about_power
    study = Study(
        format=FORMAT,
        effect=selection.effect.name,
        settings=selection.settings,
        design=selection.design(),
        data=selection.data(notes),
        groups=models.raw.groups,
        models=models,
        power=curves,
        provenance=selection.provenance(),
        **parts,
    ).rounded()
    warn_caller(study.notes)
    return study


run = analyze


def _models(
    selection: Selection, compare: bool, spells: Spells | None
) -> tuple[Models, list[Note]]:
    samples, settings = selection.sample.models(), selection.settings
    mention_fast_extra(samples[RAW], settings, settings.permutations * len(samples))
    models, notes = {}, []
    with track("Relabelling", settings.permutations * len(samples)) as advance:
        for key, sample in samples.items():
            with engine_notes(selection.model_title(key), sample) as warned:
                models[key] = tested_model(selection, key, sample, advance, spells)
                if compare:
                    from calendar_effects.inference.rivals import rival_tests

                    rivals, skipped = rival_tests(sample, settings)
                    models[key] = replace(models[key], rivals=rivals)
                    notes += skipped
            notes += warned
    return Models(**models), notes


def _with_own_gaps(model: Model, regression: Iterable[Coefficient]) -> Model:
    """The model with each leading asset's gap as it is on that asset's own trading days."""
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
