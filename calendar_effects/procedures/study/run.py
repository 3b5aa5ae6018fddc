"""`analyze`: test one window of a panel for one effect."""

from collections.abc import Iterable

import pandas as pd
from msgspec.structs import replace

from calendar_effects.common import options
from calendar_effects.common.arguments import checked
from calendar_effects.common.jobs import Runner
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, warn_caller
from calendar_effects.common.progress import track
from calendar_effects.common.storage import PathLike
from calendar_effects.common.window import DateLike
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.design.spec import RiskFree, Settings, Spec
from calendar_effects.design.subject import Subject
from calendar_effects.effects.definition import Relabel
from calendar_effects.errors import InputError
from calendar_effects.inference.classical import classical_tests
from calendar_effects.inference.engine import engine_notes, resolution_notes
from calendar_effects.inference.records import Classical, Models
from calendar_effects.inference.verdict import tested_model
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.power.run import REPETITIONS, curves_for_study
from calendar_effects.procedures.study.result import Study

_FEW_DAYS = 100


def analyze(
    panel: Panel | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    effect: str | None = None,
    labels: LabelSource | None = None,
    relabel: Relabel | None = None,
    capm: bool = False,
    factors: Source | Panel | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: str | Iterable[str] | None = None,
    missing: str = "drop",
    drop_after_holiday: bool = False,
    permutations: int = 9999,
    seed: int = 0,
    alpha: float = 0.05,
    quantile: float = 0.5,
    metric: str = "euclidean",
    title: str | None = None,
    compare: bool = False,
    power: bool = False,
    repetitions: int | None = None,
    jobs: int = 1,
    cache_dir: PathLike | None = None,
) -> Study:
    """Test whether the groups of days in a window have one distribution of returns.

    Parameters
    ----------
    panel : a `Panel`, or a DataFrame of returns with dates for its index.
    year, start, end : the window, both ends included. The default is the whole panel.
    effect : "weekday" (the default), "month", "turn-of-month", "pre-holiday" or "halloween".
    labels, relabel : your own labels in place of `effect`, and "rotate" or "shuffle" for them.
    capm : also test the residuals on the panel's index.
    factors : also test the residuals on these daily factors, in the index's place.
    risk_free : test excess returns. True takes the factors' RF; else a column, file or Series.
    missing : "drop" or "keep" the assets with gaps.
    drop_after_holiday : leave out the returns that span a closure.
    permutations, seed, alpha, quantile, metric : the test.
    title : what the report calls the market, in place of the file's name.
    compare : add the rival tests that apply.
    power, repetitions, jobs, cache_dir : add power curves; see `power`.
    """
    values = checked(options.RUN, locals())
    spec, runner = Spec.of(values), Runner.of(values)
    if repetitions is not None and not power:
        raise InputError(
            Message(
                "{--repetitions} goes with {--power}. For the test itself, give {--permutations}."
            )
        )
    subject = Subject.of(panel, spec)
    notes = _sensitivity_notes(subject, spec.settings)
    models = _models(subject, spec.settings, values["compare"], notes)
    curves = None
    if power:
        values["repetitions"] = values["repetitions"] or REPETITIONS
        curves = curves_for_study(subject, spec.settings, values["repetitions"], runner, notes)
    study = Study(
        format=FORMAT,
        effect=subject.effect.name,
        settings=spec.settings,
        design=subject.design(),
        data=subject.data(notes, values["title"]),
        groups=models.raw.groups,
        models=models,
        classical=_classical(subject),
        power=curves,
        provenance=subject.provenance("run", options.RUN, values),
    ).rounded()
    warn_caller(study.data.notes)
    return study


def _models(subject: Subject, settings: Settings, compare: bool, notes: list[Note]) -> Models:
    samples = subject.selection.sample.models()
    models = {}
    with track("Relabelling", settings.permutations * len(samples)) as advance:
        for key, sample in samples.items():
            title = subject.regressors.model_title(key)
            with engine_notes(title, sample) as warned:
                models[key] = tested_model(sample, title, subject.effect, settings, advance)
                if compare:
                    from calendar_effects.inference.rivals import rival_tests

                    models[key] = replace(models[key], rivals=rival_tests(sample, settings, notes))
            notes += warned
    return Models(**models)


def _sensitivity_notes(subject: Subject, settings: Settings) -> list[Note]:
    notes = resolution_notes(settings)
    if (days := len(subject.selection.sample.days)) < _FEW_DAYS:
        message = (
            f"With only {days} days, only a very large effect can show; `power` says how large."
        )
        notes.append(Note("short_window", message, warning=True))
    if subject.panel.index is not None and subject.regressors.covariates is None:
        message = Message(
            "The index serves the classical tests only; {--capm} also tests residuals on it."
        )
        notes.append(Note("index_unused", message))
    return notes


def _classical(subject: Subject) -> tuple[Classical, ...]:
    sample, index, rate = (
        subject.selection.sample,
        subject.panel.index,
        subject.regressors.risk_free,
    )
    name = "Equal-weighted portfolio" if len(sample.assets) > 1 else sample.assets[0]
    series = [(name, sample.portfolio)]
    if index is not None:
        excess = index if rate is None else index - rate
        title = "Index" if str(index.name).casefold() == "index" else f"Index ({index.name})"
        series.append((title, excess.reindex(pd.DatetimeIndex(sample.days)).to_numpy()))
    tests = (classical_tests(title, values, sample.labels) for title, values in series)
    return tuple(test for test in tests if test)
