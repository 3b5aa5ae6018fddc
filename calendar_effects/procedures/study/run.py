"""`analyze`: test one window of a panel for one effect."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from msgspec.structs import replace

from calendar_effects.common import options
from calendar_effects.common.arguments import checked
from calendar_effects.common.jobs import Runner
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes, warn_caller
from calendar_effects.common.progress import track
from calendar_effects.common.storage import PathLike
from calendar_effects.common.window import DateLike
from calendar_effects.data.index import covers
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.data.segments import SegmentSource
from calendar_effects.design.sample import RAW
from calendar_effects.design.segments import Segments, segments_of
from calendar_effects.design.spec import RiskFree, Settings, Spec
from calendar_effects.design.subject import Subject
from calendar_effects.effects.definition import Relabel
from calendar_effects.errors import InputError
from calendar_effects.inference.engine import engine_notes, mention_fast_extra, resolution_notes
from calendar_effects.inference.event_path import event_path
from calendar_effects.inference.group_statistics import withheld_notes
from calendar_effects.inference.records import Models
from calendar_effects.inference.verdict import tested_model
from calendar_effects.inference.wording import Wording
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.power.run import REPETITIONS, curves_for_study
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.series import classical_of, regression_of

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
    around: str | tuple[int, int] | None = None,
    given: str | LabelSource | None = None,
    capm: bool = False,
    factors: Source | Panel | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: str | Iterable[str] | None = None,
    missing: str = "auto",
    drop_after_holiday: bool = False,
    questions: str | Iterable[str] | None = None,
    statistics: str | Iterable[str] | None = None,
    permutations: int = 9999,
    seed: int = 0,
    alpha: float = 0.05,
    quantile: float = 0.5,
    metric: str = "euclidean",
    segments: SegmentSource | None = None,
    segment_column: str | None = None,
    spread: tuple[str, str] | None = None,
    title: str | None = None,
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
    panel : a `Panel`, a path, or a DataFrame of returns with dates for its index.
    year, start, end : the window, both ends included. The default is the whole panel.
    effect : "weekday" (the default), "monday", "month", "turn-of-month:before=2,after=3" and so
        on. `calendar-effects effects` lists them.
    labels : your own labels in place of `effect`: a file, a Series, a dict or a list of dates.
    relabel : how own labels move: "rotate" (the default), which keeps runs of days together, or
        "shuffle".
    around : widen each labelled date to these trading days, as in `(-1, 1)` or "-1:1".
    given : effects or labels to hold fixed, or "none". The default is the weekday for own labels,
        holidays and option expiry, and otherwise nothing.
    capm : also test the residuals on the panel's index.
    factors : also test the residuals on these daily factors, in the index's place.
    risk_free : test excess returns. A number, file, Series or column; True takes the factors' RF.
    risk_free_unit : "yearly-percent", "yearly-fraction", "daily-percent" or "daily-fraction", where
        the rate's name and size leave it in doubt.
    read : flags that settle a doubt about a second file, as in "labels:date-order=dmy".
    missing : "drop" or "keep" the assets with gaps. "auto" drops them unless that loses over half.
    drop_after_holiday : leave out the returns that span a closure.
    questions : try only "mean", "cross_section" or "volatility". For questions fixed in advance.
    statistics : the verdict's statistics by name. The default is all nine.
    permutations, seed, alpha : the number of relabellings, their seed, and the level.
    quantile, metric : MOD links two days up to this quantile of this SciPy distance.
    segments, segment_column : a sector, size or country for each asset, as a file, Series or dict,
        and the column to take. A numeric one is cut in fifths.
    spread : two assets or segments. The first less the second is added to the regression.
    title : what the report calls the market, in place of the file's name.
    compare : add the MOD paper's rival tests that apply.
    power, repetitions, jobs, cache_dir : add power curves; see `power`.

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
    values = checked(options.RUN, locals())
    spec, runner = Spec.of(values), Runner.of(values)
    if repetitions is not None and not power:
        raise InputError(
            Message(
                "{--repetitions} goes with {--power}. For the test itself, give {--permutations}."
            )
        )
    subject = Subject.of(panel, spec)
    sample, settings = subject.selection.sample, subject.selection.settings
    notes = _sensitivity_notes(subject, settings)
    segmented = segments_of(spec, subject.panel, sample.assets, notes)
    # Before the relabellings, so that a mistyped spread costs no time.
    regression = regression_of(subject, segmented)
    models = _models(subject, segmented, values["compare"], notes)
    notes += withheld_notes(models.raw.groups, subject.effect.cycle)
    curves = None
    if power:
        values["repetitions"] = values["repetitions"] or REPETITIONS
        curves = curves_for_study(subject, settings, values["repetitions"], runner, notes)
    events = subject.selection.events
    study = Study(
        format=FORMAT,
        effect=subject.effect.name,
        settings=settings,
        design=subject.design(),
        data=subject.data(notes, values["title"]),
        groups=models.raw.groups,
        models=models,
        classical=classical_of(subject),
        power=curves,
        provenance=subject.provenance("run", options.RUN, values),
        regression=regression,
        event_path=events and event_path(sample, events, subject.panel.days),
    ).rounded()
    warn_caller(study.data.notes)
    return study


def _models(
    subject: Subject, segments: Segments | None, compare: bool, notes: list[Note]
) -> Models:
    samples, settings = subject.selection.sample.models(), subject.selection.settings
    mention_fast_extra(samples[RAW], settings, settings.permutations * len(samples))
    models = {}
    with track("Relabelling", settings.permutations * len(samples)) as advance:
        for key, sample in samples.items():
            title = subject.regressors.model_title(key)
            wording = Wording.of(subject.effect, title, subject.selection)
            with engine_notes(title, sample) as warned:
                models[key] = tested_model(sample, title, wording, settings, segments, advance)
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
            "The index is only tested as a series of its own; {--capm} also tests residuals on it."
        )
        notes.append(Note("index_unused", message))
        dates = subject.selection.sample.days
        lacking = dates[subject.panel.index.reindex(pd.DatetimeIndex(dates)).isna()]
        what = "Tested days that the index lacks, so that its figures rest on fewer"
        notes += day_notes(
            "index_short", what, lacking, warning=not covers(~np.isin(dates, lacking))
        )
    return notes
