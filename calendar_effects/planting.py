"""`power`: plant effects of growing size in the user's own panel, and see which are found."""

from collections.abc import Iterator
from dataclasses import replace

import msgspec
import numpy as np

import mod_engine
from calendar_effects import wording
from calendar_effects.capm import RiskFree
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.effects import Relabel
from calendar_effects.errors import InputError
from calendar_effects.group_statistics import BP, asset_volatility
from calendar_effects.jobs import Job, Runner
from calendar_effects.models import engine_notes, published_values, run_verdict, tested_values
from calendar_effects.notes import Note
from calendar_effects.own_labels import LabelSource
from calendar_effects.request import Request, resolve
from calendar_effects.results.base import FORMAT, Provenance
from calendar_effects.results.power import Curve, Curves, ModelCurves, Point, Power, Rates
from calendar_effects.sample import Sample
from calendar_effects.settings import Settings, check_whole
from calendar_effects.storage import PathLike
from calendar_effects.window import DateLike, Window

REPETITIONS, PERMUTATIONS = 200, 499
TARGET = 0.8
ONE_ASSET_IN = 20
_MAX_REPETITIONS = 100_000
_REPETITIONS_PER_JOB = 4
_GAUSSIAN_DRAWS = 999
# Sizes for one weekday of one year. Other samples stretch them by one of `_STRETCHES`.
_LADDERS = {
    "mean": (0.1, 0.2, 0.4, 0.6, 0.8, 1.2),
    "volatility": (0.05, 0.1, 0.2, 0.3, 0.6, 1.0),
    "assets": (0.2, 0.4, 0.6, 0.8, 1.2),
}
_STRETCHES = np.array([0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 5])
_ONE_YEAR_ERROR = (1 / 50 + 1 / 200) ** 0.5

Planting = tuple[str, float]


def power(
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
    group: str | None = None,
    repetitions: int = REPETITIONS,
    permutations: int = PERMUTATIONS,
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
) -> Power:
    """Find how large an effect this window could have shown.

    Each of `repetitions` relabels the days, which removes any real effect, plants one of each size
    in `group` (the first by default), and tests with `permutations` relabellings. The other
    parameters are those of `analyze` and `scan`.
    """
    settings = Settings(permutations, seed, alpha, quantile, metric, missing, drop_after_holiday)
    runner = Runner(jobs, scheduler, cache_dir, resume)
    window = Window.of(year, start, end)
    request = resolve(panel, window, effect, labels, relabel, capm, factors, risk_free, settings)
    curves = power_curves(request, settings, group, repetitions, runner)
    words = [
        "--group",
        curves.group,
        "--repetitions",
        str(repetitions),
        *settings.arguments(Settings(PERMUTATIONS)),
    ]
    return Power(
        format=FORMAT,
        effect=request.effect.name,
        settings=settings,
        design=request.design(),
        data=request.data([*settings.resolution_notes(), *precision_notes(repetitions)]),
        power=curves,
        provenance=Provenance.of(request.arguments and ["power", *request.arguments, *words]),
    ).rounded()


def precision_notes(repetitions: int) -> list[Note]:
    message = (
        f"With --repetitions {repetitions}, the power figures are rough. Publish from {REPETITIONS}"
        " or more."
    )
    return [Note("few_repetitions", message, warning=True)] if repetitions < REPETITIONS / 2 else []


def curves_for_study(
    request: Request, settings: Settings, repetitions: int, runner: Runner
) -> Curves:
    """A study's own relabellings would be far more than thousands of planted panels need."""
    enough = max(PERMUTATIONS, round((PERMUTATIONS + 1) * 0.05 / settings.alpha) - 1)
    settings = msgspec.structs.replace(settings, permutations=min(enough, settings.permutations))
    return power_curves(request, settings, None, repetitions, runner)


def power_curves(
    request: Request, settings: Settings, group: str | None, repetitions: int, runner: Runner
) -> Curves:
    check_whole("--repetitions", repetitions, 1, _MAX_REPETITIONS)
    sample = request.selection.sample
    names = [name.casefold() for name in sample.groups]
    if group is not None and group.casefold() not in names:
        raise InputError(f"There is no group {group!r}. --group takes: {', '.join(sample.groups)}.")
    code = names.index(group.casefold()) if group is not None else 0
    plantings = [("nothing", 0.0), *_plantings(sample, code)]
    starts = range(0, repetitions, _REPETITIONS_PER_JOB)
    samples = sample.models()

    def all_jobs() -> Iterator[Job]:
        for key, part in samples.items():
            digest = part.digest()
            for start in starts:
                task = (
                    settings,
                    code,
                    plantings,
                    start,
                    min(start + _REPETITIONS_PER_JOB, repetitions),
                )
                yield Job((key, start), repr((digest, *task)), _count_rejections, (part, *task))

    answers = runner.run("power", all_jobs(), len(samples) * len(starts))
    models = []
    for key, part in samples.items():
        rates = np.sum([answers[key, start] for start in starts], axis=0) / repetitions
        by_planting = dict(zip(plantings, rates.tolist(), strict=True))
        false_alarms = Rates(*by_planting[plantings[0]])
        kinds = dict.fromkeys(kind for kind, _ in plantings[1:])
        curves = tuple(
            _curve(kind, by_planting, false_alarms, part, sample.groups[code]) for kind in kinds
        )
        models.append(ModelCurves(key, request.title(key), false_alarms, curves))
    return Curves(sample.groups[code], repetitions, settings.permutations, tuple(models))


def _plantings(sample: Sample, code: int) -> Iterator[Planting]:
    inside = int((sample.labels == code).sum())
    error = (1 / inside + 1 / (len(sample.labels) - inside)) ** 0.5
    stretch = _STRETCHES[np.abs(np.log(_STRETCHES * _ONE_YEAR_ERROR / error)).argmin()]
    for kind, ladder in _LADDERS.items():
        if kind != "assets" or len(sample.assets) > 1:
            yield from (
                (kind, round(float(step * stretch) + (kind == "volatility"), 4)) for step in ladder
            )


def _portfolio_volatility(returns: np.ndarray) -> float:
    return float(np.nanmean(returns, axis=1).std(ddof=1))


def plant(
    returns: np.ndarray, days: np.ndarray, few: np.ndarray, kind: str, size: float
) -> np.ndarray:
    """Return `returns` with an effect on the marked `days`: in all assets, or in a `few`."""
    planted = returns.copy()
    if kind == "mean":
        planted[days] -= size * _portfolio_volatility(returns)
    elif kind == "volatility":
        planted[days] *= size
    elif kind == "assets":
        planted[np.ix_(days, few)] -= size * np.nanstd(returns[:, few], axis=0, ddof=1)
    return planted


def _count_rejections(
    sample: Sample, settings: Settings, code: int, plantings: list[Planting], start: int, stop: int
) -> list[list[int]]:
    """For each planting, how often the verdict, MOD and CA-MOD rejected."""
    counts = np.zeros((len(plantings), 3), dtype=int)
    assets = len(sample.assets)
    with engine_notes("The planted panel", sample):
        for repetition in range(start, stop):
            rng = np.random.default_rng([settings.seed, repetition])
            labels = np.array(
                mod_engine.random_labels(
                    sample.labels, blocks=sample.cycles, relabel=sample.relabel, rng=rng
                )
            )
            few = rng.choice(assets, max(1, round(assets / ONE_ASSET_IN)), replace=False)
            # All sizes share a repetition's draws, which keeps the curves smooth.
            inner = msgspec.structs.replace(settings, seed=int(rng.integers(2**62)))
            for row, planting in enumerate(plantings):
                planted = replace(
                    sample,
                    labels=labels,
                    returns=plant(sample.returns, labels == code, few, *planting),
                )
                verdict = run_verdict(
                    planted, tested_values(planted), inner, n_draws=_GAUSSIAN_DRAWS
                )
                published = verdict.mod, verdict.ca_mod
                if sample.covariates is not None:
                    published = mod_engine.mod_tests(
                        published_values(planted),
                        labels,
                        n_resamples=_GAUSSIAN_DRAWS,
                        **inner.engine_options(),
                    )
                counts[row] += [
                    test.pvalue is not None and test.pvalue <= settings.alpha
                    for test in (verdict, *published)
                ]
    return counts.tolist()


def _curve(
    kind: str, rates: dict[Planting, list[float]], false_alarms: Rates, sample: Sample, group: str
) -> Curve:
    unit = BP * (_portfolio_volatility if kind == "mean" else asset_volatility)(sample.returns)
    origin = 1.0 if kind == "volatility" else 0.0
    points = tuple(
        Point(verdict, mod, ca_mod, size, (size - origin) * unit)
        for (k, size), (verdict, mod, ca_mod) in rates.items()
        if k == kind
    )
    sizes = [origin, *(point.size for point in points)]
    found = [false_alarms.verdict, *(point.verdict for point in points)]
    detectable = None
    if found[-1] >= TARGET:
        # The last crossing, so that every larger size was found as often.
        below = max((i for i, rate in enumerate(found) if rate < TARGET), default=0)
        detectable = float(np.interp(TARGET, found[below : below + 2], sizes[below : below + 2]))
    quoted = sizes[-1] if detectable is None else detectable
    few = max(1, round(len(sample.assets) / ONE_ASSET_IN))
    summary = wording.power_sentence(
        kind,
        group,
        quoted,
        (quoted - origin) * unit,
        few,
        found[-1] if detectable is None else None,
        sample.covariates is not None,
    )
    return Curve(
        kind,
        points,
        detectable,
        None if detectable is None else (detectable - origin) * unit,
        summary,
    )
