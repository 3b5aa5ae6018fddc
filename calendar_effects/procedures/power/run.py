"""`power`: plant effects of growing strength in the user's own panel, and see which are found."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from calendar_effects.common import options
from calendar_effects.common.arguments import Names
from calendar_effects.common.jobs import Job
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, warn_caller
from calendar_effects.common.storage import PathLike
from calendar_effects.common.window import DateLike
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.parts import Part
from calendar_effects.data.reading.reader import Source
from calendar_effects.design.sampler import select_sample
from calendar_effects.design.selection import Selection
from calendar_effects.design.spec import Assets, RiskFree, Settings, Spec
from calendar_effects.effects.definition import Relabel
from calendar_effects.errors import InputError
from calendar_effects.inference.engine import resolution_notes
from calendar_effects.procedures import released
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.parameters import with_shared_parameters
from calendar_effects.procedures.power.curves import power_curve
from calendar_effects.procedures.power.planting import (
    count_rejections,
    plantings_for,
)
from calendar_effects.procedures.power.result import Curves, ModelCurves, Power, Rates

REPETITIONS, PERMUTATIONS = 200, 499
_REPETITIONS_PER_JOB = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class PowerSpec(Spec):
    COMMAND, OPTIONS = "power", options.POWER

    group: str | None = None
    repetitions: int = REPETITIONS


@with_shared_parameters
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
    jobs: int = 1,
    scheduler: str | None = None,
    cache_dir: PathLike | None = None,
    resume: bool = True,
) -> Power:
    """Find how large an effect this window could have shown.

    Each repetition relabels the days, which removes any real effect, plants one of each kind and
    amount, and tests again.

    Parameters
    ----------
    group : where the effect is planted. The default is the first group.
    repetitions : planted panels for each amount.
    permutations : relabellings for the test of each.

    Returns
    -------
    Power
        For each kind of effect, how often the verdict and each question found each amount, and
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
    spec = PowerSpec(
        year=year, start=start, end=end, assets=assets, exclude=exclude, effect=effect,
        labels=labels, relabel=relabel, around=around, given=given, capm=capm, factors=factors,
        risk_free=risk_free, risk_free_unit=risk_free_unit, read=read, missing=missing,
        drop_after_holiday=drop_after_holiday, questions=questions, statistics=statistics,
        permutations=permutations, seed=seed, alpha=alpha, quantile=quantile, metric=metric,
        title=title, jobs=jobs, cache_dir=cache_dir, scheduler=scheduler, resume=resume,
        group=group, repetitions=repetitions,
        weights=weights, part=part, log=log,
    )  # fmt: skip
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
    """The curves beside a study, whose own relabellings are more than planted panels need."""
    settings = selection.settings
    enough = max(PERMUTATIONS, round((PERMUTATIONS + 1) * Settings().alpha / settings.alpha) - 1)
    settings = msgspec.structs.replace(settings, permutations=min(enough, settings.permutations))
    return _curves(selection, settings, None, repetitions)


def _curves(
    selection: Selection, settings: Settings, group: str | None, repetitions: int
) -> tuple[Curves, list[Note]]:
    sample, tests = selection.sample, released.counted_tests(settings)
    code = _group_code(sample.groups, group)
    plantings = [("nothing", 0.0), *plantings_for(sample, code, released.planted_kinds(settings))]
    starts = range(0, repetitions, _REPETITIONS_PER_JOB)
    samples = sample.models()

    def jobs() -> Iterator[Job]:
        for model, part in samples.items():
            inputs = (
                f"{part.checkpoint_key()}, {released.settings_key(settings)}, {code}, {plantings}"
            )
            for start in starts:
                stop = min(start + _REPETITIONS_PER_JOB, repetitions)
                arguments = (part, settings, code, plantings, tests, range(start, stop))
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
            planting: _named_rates(tests, row / repetitions)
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


def _named_rates(tests: Iterable[str], rates: np.ndarray) -> dict[str, float]:
    named = zip(tests, rates.tolist(), strict=True)
    return {name: rate for name, rate in named if not np.isnan(rate)}


def _group_code(groups: tuple[str, ...], group: str | None) -> int:
    names = [name.casefold() for name in groups]
    if group is not None and group.casefold() not in names:
        raise InputError(
            Message(
                "There is no group {group!r}. {--group} takes: {groups}.",
                group=group,
                groups=", ".join(groups),
            )
        )
    return 0 if group is None else names.index(group.casefold())
