"""`analyze`: test one window of a panel for one effect."""

import numpy as np
import pandas as pd
from msgspec.structs import replace

from calendar_effects.capm import RiskFree
from calendar_effects.classical import classical_tests
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.effects import Relabel
from calendar_effects.errors import InputError
from calendar_effects.jobs import Runner
from calendar_effects.models import engine_notes, study_model
from calendar_effects.notes import Note
from calendar_effects.own_labels import LabelSource
from calendar_effects.progress import track
from calendar_effects.request import Request, resolve
from calendar_effects.results.base import FORMAT, Provenance
from calendar_effects.results.study import Classical, Models, Study
from calendar_effects.settings import Settings
from calendar_effects.storage import PathLike
from calendar_effects.window import DateLike, Window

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
    settings = Settings(permutations, seed, alpha, quantile, metric, missing, drop_after_holiday)
    if repetitions is not None and not power:
        raise InputError(
            "--repetitions goes with --power. For the test itself, give --permutations."
        )
    window = Window.of(year, start, end)
    request = resolve(panel, window, effect, labels, relabel, capm, factors, risk_free, settings)
    samples = request.selection.sample.models()
    notes = _sensitivity_notes(request, settings)
    models = {}
    with track("Relabelling", permutations * len(samples)) as advance:
        for key, sample in samples.items():
            tested = request.title(key)
            with engine_notes(tested, sample) as warned:
                models[key] = study_model(sample, tested, request.effect.title, settings, advance)
                if compare:
                    from calendar_effects.comparison import rival_tests

                    models[key] = replace(models[key], rivals=rival_tests(sample, settings, notes))
            notes += warned

    words = ["--title", title] if title else []
    words += ["--compare"] if compare else []
    curves = None
    if power:
        from calendar_effects.planting import REPETITIONS, curves_for_study, precision_notes

        curves = curves_for_study(
            request,
            settings,
            REPETITIONS if repetitions is None else repetitions,
            Runner(jobs, cache_dir=cache_dir),
        )
        notes += precision_notes(curves.repetitions)
        words += ["--power", "--repetitions", str(curves.repetitions)]
    return Study(
        format=FORMAT,
        effect=request.effect.name,
        settings=settings,
        design=request.design(),
        data=request.data(list(dict.fromkeys(notes)), title),
        groups=models["raw"].groups,
        models=Models(**models),
        classical=_classical(request),
        power=curves,
        provenance=Provenance.of(
            request.arguments and ["run", *request.arguments, *settings.arguments(), *words]
        ),
    ).rounded()


def _sensitivity_notes(request: Request, settings: Settings) -> list[Note]:
    notes = settings.resolution_notes()
    if (days := len(request.selection.sample.days)) < _FEW_DAYS:
        message = (
            f"With only {days} days, only a very large effect can show; `power` says how large."
        )
        notes.append(Note("short_window", message, warning=True))
    if request.panel.index is not None and request.model.covariates is None:
        notes.append(
            Note(
                "index_unused",
                "The index serves the classical tests only; --capm also tests residuals on it.",
            )
        )
    return notes


def _classical(request: Request) -> tuple[Classical, ...]:
    sample, index, rate = request.selection.sample, request.panel.index, request.model.risk_free
    name = "Equal-weighted portfolio" if len(sample.assets) > 1 else sample.assets[0]
    series = [(name, np.nanmean(sample.returns, axis=1))]
    if index is not None:
        excess = index if rate is None else index - rate
        title = "Index" if str(index.name).casefold() == "index" else f"Index ({index.name})"
        series.append((title, excess.reindex(pd.DatetimeIndex(sample.days)).to_numpy()))
    tests = (classical_tests(title, values, sample.labels) for title, values in series)
    return tuple(test for test in tests if test)
