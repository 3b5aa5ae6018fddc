"""`power`: plant effects of growing size in a panel, and count how often they are found."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import msgspec
import numpy as np
from msgspec import Struct

import mod_engine
from calendar_effects.common import options
from calendar_effects.common.arguments import Names, with_plain_signature
from calendar_effects.common.dates import DateLike, Frequency, Unit
from calendar_effects.common.files import PathLike
from calendar_effects.common.jobs import Job, JobResult
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, warn_caller
from calendar_effects.common.text import article, capitalised, counted, framed, number, percent
from calendar_effects.data.overnight import Part
from calendar_effects.data.panel import Panel
from calendar_effects.effects.definition import Phrase, Relabel
from calendar_effects.effects.events import LabelSource
from calendar_effects.procedures.result import FORMAT, Result
from calendar_effects.readers.read import Source
from calendar_effects.sample.sample import Sample
from calendar_effects.sample.sampler import select_sample
from calendar_effects.sample.selection import Data, Design, Provenance, Selection
from calendar_effects.sample.spec import Assets, RiskFree, Settings, Spec
from calendar_effects.stats.descriptive import asset_volatility
from calendar_effects.stats.mod import (
    as_tested,
    engine_notes,
    overall_test,
    published_values,
    resolution_notes,
)
from calendar_effects.stats.overall import answer_questions, question_pvalues, why_inconclusive
from calendar_effects.stats.records import BP
from calendar_effects.stats.regression import group_code

# --- What a sample period could have shown. The fields are the JSON's keys.


class _ByQuestion(Struct, frozen=True, kw_only=True):
    mean: float | None = None
    cross_section: float | None = None
    volatility: float | None = None


class Rates(_ByQuestion, frozen=True):
    """How often the tests found an effect.

    Attributes
    ----------
    mean, cross_section, volatility : float or None
        The share of repetitions in which that question was answered yes, or None if it was not
        tried.
    verdict, mod, ca_mod : float
        The share in which that test rejected. MOD and CA-MOD use their paper's p-values.
    """

    verdict: float
    mod: float
    ca_mod: float


class Point(Rates, frozen=True):
    """The rates at one planted size.

    Attributes
    ----------
    size : float
        A factor for volatility, and otherwise a number of standard deviations.
    size_bp : float
        The change that it makes, in basis points a row.
    """

    size: float
    size_bp: float


class Curve(Struct, frozen=True):
    """The rates for one kind of planted effect.

    Attributes
    ----------
    kind : str
        mean, volatility, assets or spread.
    points : tuple of Point
        The rates at each size.
    detectable, detectable_bp : float or None
        The size that the overall test finds four times in five, or None if no planted size was
        found so often.
    summary : str
        The same in words.
    planted : str
        The effect of that size in words, or else the largest that was planted.
    """

    kind: str
    points: tuple[Point, ...]
    detectable: float | None
    detectable_bp: float | None
    summary: str
    planted: str = ""


class ModelCurves(Struct, frozen=True):
    """The power on returns, or on residuals.

    Attributes
    ----------
    model, title : str
        raw or capm, and the same in words.
    false_alarms : Rates
        The rates with nothing planted.
    curves : tuple of Curve
        One for each kind of effect.
    """

    model: str
    title: str
    false_alarms: Rates
    curves: tuple[Curve, ...]


class Curves(Struct, frozen=True):
    """All the power curves of a sample period.

    Attributes
    ----------
    group : str
        Where the effects were planted.
    repetitions, permutations : int
        The planted panels for each size, and the permutations of each.
    models : tuple of ModelCurves
        The curves on returns and, if they were asked for, on residuals.
    frequency : str
        Of the rows: daily or monthly.
    """

    group: str
    repetitions: int
    permutations: int
    models: tuple[ModelCurves, ...]
    frequency: str = "daily"

    @property
    def unit(self) -> Unit:
        return Unit(Frequency(self.frequency))


class Power(Result, frozen=True, tag="power"):
    """How large an effect one sample period could have shown.

    Attributes
    ----------
    effect, settings, design, data
        What was tested, as in a `Study`.
    power : Curves
        The curves.
    provenance : Provenance
        The command and the versions that made it.
    """

    effect: str
    settings: Settings
    design: Design
    data: Data
    power: Curves
    provenance: Provenance

    @property
    def summary(self) -> str:
        """What the returns could have shown, in words."""
        return " ".join(curve.summary for curve in self.power.models[0].curves)

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that was dropped, masked or inferred."""
        return self.data.notes


# --- Plant effects of known size in a sample, and count how often each test finds them.


ONE_ASSET_IN = 20
_GAUSSIAN_DRAWS = 999
# Sizes for one weekday of one year. Other samples stretch them by one of `_STRETCHES`.
_LADDERS = {
    "mean": (0.1, 0.2, 0.4, 0.6, 0.8, 1.2),
    "volatility": (0.05, 0.1, 0.2, 0.3, 0.6, 1.0),
    "assets": (0.2, 0.4, 0.6, 0.8, 1.2),
    "spread": (0.03, 0.05, 0.07, 0.1, 0.14, 0.2),
}
# The ladder of a spread is for this many assets. What shows falls with the fourth root of them.
_SPREAD_ASSETS = 400
_FEWEST_ASSETS = {"assets": 2, "spread": 3}
_STRETCHES = np.array([0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 5])
_ONE_YEAR_ERROR = (1 / 50 + 1 / 200) ** 0.5

# A job counts these tests' rejections, in this order.
_TESTS = ("verdict", "mod", "ca_mod", "mean", "cross_section", "volatility")
Planting = tuple[str, float]


def how_many_are_few(assets: int) -> int:
    return max(1, round(assets / ONE_ASSET_IN))


def plantings_for(sample: Sample, code: int) -> Iterator[Planting]:
    """Sizes round what this many days and assets can show."""
    inside = int((sample.labels == code).sum())
    error = (1 / inside + 1 / (len(sample.labels) - inside)) ** 0.5
    stretch = _STRETCHES[np.abs(np.log(_STRETCHES * _ONE_YEAR_ERROR / error)).argmin()]
    for kind, steps in _LADDERS.items():
        if len(sample.assets) < _FEWEST_ASSETS.get(kind, 1):
            continue
        scale = (
            stretch * (_SPREAD_ASSETS / len(sample.assets)) ** 0.25 if kind == "spread" else stretch
        )
        origin = 1 if kind == "volatility" else 0
        yield from ((kind, round(float(step * scale) + origin, 4)) for step in steps)


def portfolio_volatility(sample: Sample) -> float:
    return float(sample.portfolio.std(ddof=1))


def plant(sample: Sample, days: np.ndarray, chosen: np.ndarray, kind: str, size: float) -> Sample:
    """Return the sample with an effect on the marked `days`.

    `chosen` is the columns of a few assets or, for a spread, a standard normal for each asset.
    """
    returns = sample.returns
    planted = returns.copy()
    if kind == "mean":
        planted[days] -= size * portfolio_volatility(sample)
    elif kind == "volatility":
        planted[days] *= size
    elif kind == "assets":
        planted[np.ix_(days, chosen)] -= size * np.nanstd(returns[:, chosen], axis=0, ddof=1)
    elif kind == "spread":
        planted[days] += size * chosen * np.nanstd(returns, axis=0, ddof=1)
    if sample.market is None:
        return replace(sample, returns=planted)
    # The assets that are in the portfolio alone share only what is done to all.
    market = sample.market.copy()
    if kind == "volatility":
        market[days] *= size
    else:
        sharing = len(sample.assets) if kind == "mean" else sample.assets_by_day
        market += (planted - returns).sum(axis=1) / sharing
    return replace(sample, returns=planted, market=market)


def count_rejections(
    sample: Sample,
    settings: Settings,
    code: int,
    plantings: list[Planting],
    repetitions: range,
) -> JobResult:
    """For each planting, how often each of the tests rejected; None if it could not be tried."""
    outcomes = []
    assets = len(sample.assets)
    with engine_notes("The planted panel", sample) as notes:
        for repetition in repetitions:
            rng = np.random.default_rng([settings.seed, repetition])
            labels = mod_engine.random_labels(
                sample.labels,
                blocks=sample.cycles,
                strata=sample.strata,
                relabel=sample.relabel,
                rng=rng,
            )
            relabelled = replace(sample, labels=np.array(labels))
            # All sizes share a repetition's draws, which keeps the curves smooth.
            few = rng.choice(assets, how_many_are_few(assets), replace=False)
            inner = msgspec.structs.replace(settings, seed=int(rng.integers(2**62)))
            shifts = rng.standard_normal(assets)
            rows = []
            for kind, size in plantings:
                chosen = shifts if kind == "spread" else few
                planted = plant(relabelled, relabelled.labels == code, chosen, kind, size)
                found = _rejections(planted, inner)
                rows.append([found.get(test, np.nan) for test in _TESTS])
            outcomes.append(rows)
    counts = np.sum(outcomes, axis=0)
    return JobResult(
        [[None if np.isnan(c) else int(c) for c in row] for row in counts], tuple(notes)
    )


def _rejections(planted: Sample, settings: Settings) -> dict[str, bool]:
    """Of each test, and of each question that was tried. What is inconclusive is not found."""
    tested = as_tested(planted)
    verdict = overall_test(tested, settings, n_draws=_GAUSSIAN_DRAWS)
    mod, ca_mod = verdict.mod, verdict.ca_mod
    if planted.covariates is not None or mod is None or ca_mod is None:
        mod, ca_mod = mod_engine.mod_tests(
            published_values(planted),
            planted.labels,
            n_resamples=_GAUSSIAN_DRAWS,
            **settings.engine_options(),
        )
    questions = {
        question: adjusted for question, (_, adjusted) in question_pvalues(verdict).items()
    }
    pvalues = {"verdict": verdict.pvalue, "mod": mod.pvalue, "ca_mod": ca_mod.pvalue, **questions}
    found = {test: p is not None and p <= settings.alpha for test, p in pvalues.items()}
    if tested.dividends and verdict.reject:
        answers = answer_questions(tested, verdict)
        found |= {question: answers[question].reject for question in questions}
        found["verdict"] = not why_inconclusive(tested, verdict, answers)
    return found


# --- From the rates at each planted amount to a curve, and its sentence.


TARGET = 0.8
FOUND = "would have been found four times in five"
# From so many basis points up, a decimal would claim more than the repetitions can give.
_WHOLE_FROM_BP = 10


def power_curve(
    kind: str,
    rates: dict[Planting, dict[str, float]],
    false_alarms: Rates,
    sample: Sample,
    phrase: Phrase,
) -> Curve:
    deviation_bp = BP * (
        portfolio_volatility(sample) if kind == "mean" else asset_volatility(sample.returns)
    )
    origin = 1.0 if kind == "volatility" else 0.0
    points = tuple(
        Point(size=size, size_bp=(size - origin) * deviation_bp, **named)
        for (planted, size), named in rates.items()
        if planted == kind
    )
    sizes = [origin, *(point.size for point in points)]
    found = [false_alarms.verdict, *(point.verdict for point in points)]
    detectable = detectable_bp = None
    if found[-1] >= TARGET:
        # The last crossing, so that every larger amount was found as often.
        below = max((i for i, rate in enumerate(found) if rate < TARGET), default=0)
        detectable = float(np.interp(TARGET, found[below : below + 2], sizes[below : below + 2]))
        detectable_bp = (detectable - origin) * deviation_bp
    curve = Curve(kind, points, detectable, detectable_bp, summary="")
    amount, rate = quoted(curve, Unit(sample.frequency))
    planted = _planted_in_words(kind, amount, sample, phrase)
    summary = f"{capitalised(planted)} {FOUND}."
    if detectable is None:
        summary = f"Even {planted} would have been found only {rate} of the time."
    return msgspec.structs.replace(curve, summary=summary, planted=planted)


def quoted(curve: Curve, unit: Unit) -> tuple[str, str]:
    """The amount that is found four times in five, or else the largest tried; and how often."""
    if curve.detectable is None or curve.detectable_bp is None:
        largest = curve.points[-1]
        size, size_bp, rate = largest.size, largest.size_bp, largest.verdict
    else:
        size, size_bp, rate = curve.detectable, curve.detectable_bp, TARGET
    if curve.kind == "volatility":
        amount = percent(size - 1, 0)
    elif unit.frequency == Frequency.DAILY:
        amount = framed(
            number(size_bp, 0 if size_bp >= _WHOLE_FROM_BP else 1), after=" basis points"
        )
    else:
        amount = framed(unit.amount(size_bp, signed=False), after=f" a {unit.row}")
    return amount, percent(rate, 0)


def _planted_in_words(kind: str, amount: str, sample: Sample, phrase: Phrase) -> str:
    few = counted(how_many_are_few(len(sample.assets)), "asset")
    effect = {
        "mean": f"{article(phrase.modifier)} effect of {amount}",
        "spread": f"an effect that shifts each asset up or down by about {amount}",
        "volatility": f"a rise of {amount} in volatility {phrase.when}",
        "assets": f"an effect of about {amount} in {few} alone",
    }[kind]
    if kind == "mean" and sample.covariates is not None:
        # An effect that moves the index too leaves no trace in the residuals.
        effect += " in all assets but not in the index or factors"
    return effect


# --- `power`: plant effects of growing strength in the user's own panel, and see which are found.


REPETITIONS, PERMUTATIONS = 200, 499
_REPETITIONS_PER_JOB = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class PowerSpec(Spec):
    COMMAND, OPTIONS = "power", options.POWER

    group: str | None = None
    repetitions: int = REPETITIONS


@with_plain_signature
def power(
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
    group: str | None = None,
    repetitions: int = REPETITIONS,
    permutations: int = PERMUTATIONS,
    missing: str = "auto",
    drop_after_holiday: bool = False,
    questions: Names = None,
    statistics: Names = None,
    seed: int = 0,
    alpha: float = 0.05,
    quantile: float = 0.5,
    metric: str = "euclidean",
    title: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache_dir: PathLike | None = None,
    resume: bool = True,
) -> Power:
    """Find how large an effect this sample period could have shown.

    Each repetition relabels the days, which removes any real effect, plants one of each kind and
    amount, and tests again.

    Parameters
    ----------
    panel : Panel, path or DataFrame
        A `Panel`, a path, or a DataFrame of returns with dates for its index.
    year : int, optional
        The sample period, as one calendar year. The default is the whole panel.
    start : str or date, optional
        The first day. A year or a month will do, as in "2015" or "2015-06".
    end : str or date, optional
        The last day, month or year, included.
    assets : str, path or list, optional
        Keep only these assets: a list, "A,B" or a file of names.
    exclude : str, path or list, optional
        Leave these assets out.
    effect : str, optional
        "weekday" (the default), "month" (the default for monthly rows),
        "turn-of-month:before=2,after=3" and so on. `calendar-effects effects` lists them.
    labels : path, Series, dict or list, optional
        Your own labels in place of an effect: a file, a Series, a dict or a list of dates. Several
        are united.
    relabel : {"rotate", "shuffle"}, optional
        How own labels move: "rotate" (the default), which keeps runs of days together, or
        "shuffle".
    around : str or tuple of int, optional
        Widen each labelled date to these trading days, as in `(-1, 1)` or "-1:1".
    given : str, path, Series, dict or list, optional
        Effects or labels to control for, beside the defaults: the weekday for own labels, holidays
        and option expiry, and the month for Ramadan in under 15 years. "none" removes those.
    weights : str, path or DataFrame, optional
        The portfolio's weights: "equal" (the default), "value" for the panel's market values, or a
        file or DataFrame of them. They are lagged by a row.
    part : {"overnight", "intraday"}, optional
        Test only the "overnight" or the "intraday" part of each day. It needs opens.
    log : bool, default False
        Test log returns.
    capm : bool, default False
        Also test the residuals on the panel's index.
    factors : path, DataFrame or Panel, optional
        Also test the residuals on these factors, in the index's place.
    risk_free : float, path, Series or bool, optional
        Use excess returns: a number, file, Series or column. True is the factors' RF.
    risk_free_unit : str, optional
        Such as "yearly-percent" or "daily-fraction", where the name and size of the rate leave it
        in doubt.
    read : str or list, optional
        Flags that settle a doubt about a second file, as in "labels:date-order=dmy".
    group : str, optional
        Where the effect is planted. The default is the first group.
    repetitions : int, optional
        Planted panels for each amount.
    permutations : int, optional
        Permutations for the test of each.
    missing : str, default "auto"
        "drop" or "keep" the assets that lack some returns. "auto" keeps them in the portfolio, and
        in the other tests if they are over half.
    drop_after_holiday : bool, default False
        Leave out the returns that span a closure.
    questions : str or list, optional
        Try only "mean", "cross_section" or "volatility", if fixed in advance.
    statistics : str or list, optional
        The overall test's statistics by name. The default is all nine.
    seed : int, default 0
        Fixes every random draw.
    alpha : float, default 0.05
        The significance level.
    quantile : float, default 0.5
        MOD links two days up to this quantile of all distances.
    metric : str, default "euclidean"
        MOD's distance, by its name in SciPy.
    title : str, optional
        What the report calls the market, in place of the file's name.
    jobs : int, optional
        The number of processes. By default, long work has one a core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    cache_dir : path, optional
        Where downloads and finished work are saved.
    resume : bool, default True
        Whether saved work is reused.

    Returns
    -------
    Power
        For each kind of effect, how often the overall test and each question found each amount, and
        the amount that is found four times in five.

    Raises
    ------
    InputError
        If the data or the options cannot be used as they are.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> result = ce.power(ce.example(), year=2019, repetitions=2)  # publish from 200 or more
    >>> [curve.kind for curve in result.power.models[0].curves]
    ['mean', 'volatility', 'assets', 'spread']
    """
    spec = PowerSpec.of(locals(), "panel")
    selection = select_sample(spec.panel(panel), spec)
    curves, notes = _curves(selection, selection.settings, spec.group, spec.repetitions)
    result = Power(
        format=FORMAT,
        effect=selection.effect.name,
        settings=selection.settings,
        design=selection.design(),
        data=selection.data([*resolution_notes(selection.settings), *notes]),
        power=curves,
        provenance=selection.provenance(replace(spec, group=curves.group)),
    ).rounded()
    warn_caller(result.notes)
    return result


def curves_for_study(selection: Selection, repetitions: int) -> tuple[Curves, list[Note]]:
    """The curves beside a study, whose own permutations are more than planted panels need."""
    settings = selection.settings
    enough = max(PERMUTATIONS, round((PERMUTATIONS + 1) * Settings().alpha / settings.alpha) - 1)
    settings = msgspec.structs.replace(settings, permutations=min(enough, settings.permutations))
    return _curves(selection, settings, None, repetitions)


def _curves(
    selection: Selection, settings: Settings, group: str | None, repetitions: int
) -> tuple[Curves, list[Note]]:
    sample = selection.sample
    code = 0 if group is None else group_code(sample, group, "group")
    plantings = [("nothing", 0.0), *plantings_for(sample, code)]
    starts = range(0, repetitions, _REPETITIONS_PER_JOB)
    samples = sample.models()

    def jobs() -> Iterator[Job]:
        for model, part in samples.items():
            inputs = f"{part.checkpoint_key()}, {settings.checkpoint_key()}, {code}, {plantings}"
            for start in starts:
                stop = min(start + _REPETITIONS_PER_JOB, repetitions)
                arguments = (part, settings, code, plantings, range(start, stop))
                yield Job(
                    (model, start), f"({inputs}, {start}, {stop})", count_rejections, arguments
                )

    done = selection.spec.runner().run("power", jobs(), len(samples) * len(starts))
    phrase = selection.effect.phrases.of(sample.groups[code])
    models, notes = [], []
    for model, part in samples.items():
        parts = [done[model, start] for start in starts]
        notes += [note for finished in parts for note in finished.notes]
        counts = np.array([finished.value for finished in parts], dtype=float).sum(axis=0)
        by_planting = {
            planting: _named_rates(row / repetitions)
            for planting, row in zip(plantings, counts, strict=True)
        }
        false_alarms = Rates(**by_planting[plantings[0]])
        kinds = dict.fromkeys(kind for kind, _ in plantings[1:])
        curves = tuple(power_curve(kind, by_planting, false_alarms, part, phrase) for kind in kinds)
        models.append(ModelCurves(model, selection.model_title(model), false_alarms, curves))
    if repetitions < REPETITIONS / 2:
        message = Message(
            "With {few}, the power figures are rough. Publish from {enough} or more.",
            few=Flag("repetitions", repetitions),
            enough=REPETITIONS,
        )
        notes.append(Note("few_repetitions", message, warning=True))
    group, frequency = sample.groups[code], sample.frequency.value
    return Curves(group, repetitions, settings.permutations, tuple(models), frequency), notes


def _named_rates(rates: np.ndarray) -> dict[str, float]:
    named = zip(_TESTS, rates.tolist(), strict=True)
    return {name: rate for name, rate in named if not np.isnan(rate)}
