"""Call the engine on a sample: the permutation test, MOD and CA-MOD, and their rivals."""

import logging
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.util import find_spec
from typing import Any, Self

import numpy as np

import mod_engine
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.errors import InputError
from calendar_effects.sample.sample import Sample
from calendar_effects.sample.spec import QUESTIONS, Settings, question_statistics
from calendar_effects.stats.records import Outcome, Published, PublishedTest, Rival, Threshold
from mod_engine.results import Component, ModResult, OmnibusResult
from mod_engine.rivals.common import RivalResult
from mod_engine.rivals.crossmatch import crossmatch_test
from mod_engine.rivals.edge_count import edge_count_tests
from mod_engine.rivals.glp import glp_test

_NOTE_CODES: dict[type[Warning], str] = {
    mod_engine.CovarianceWarning: "sigma_not_positive_definite",
    mod_engine.DimensionWarning: "many_assets",
    mod_engine.InterceptWarning: "constant_factor",
    mod_engine.TiesWarning: "tied_distances",
}
_LINK_STATISTICS = {"mod", "ca_mod", "mod_sum"}
# By the code of the engine's error. An error without one needs no other words.
_CAUSES = {
    "no_statistic": (
        "None of the chosen statistics exists here. The cross-section, for one, needs three assets"
        " or more. Change {--question} or {--statistics}."
    ),
    "no_overlap": "No two days have an asset in common, so there is no distance.",
    "no_distance": (
        "The metric {metric!r} gives no finite, non-negative distance between days {days}. Choose"
        " another {--metric}."
    ),
    "singular_metric": (
        "The Mahalanobis metric needs more days than assets, and no asset that is a combination of"
        " others. Choose another {--metric}."
    ),
    "empty_observation": "Day {days} has no value at all. Drop it.",
    "no_freedom": (
        "{subject} has {count} days for {coefficients} coefficients, which leaves no degrees of"
        " freedom. Use fewer factors or more days."
    ),
}

_QUANTILES = (0.25, 0.5, 0.75)

_FIRST, _USUAL = 1_999, 9_999
# A scan takes the first that is enough, so that scans of like size share their checkpoints.
_TOPS = (_USUAL, 19_999, 49_999, 99_999)
# Outside these multiples of the level, more permutations would not change a decision.
_NEAR_THE_LEVEL = (0.1, 1.5)
# A p-value is near the floor if at most this many permutations were as extreme.
_NEAR_THE_FLOOR = 10
# Once for each pair of days, and for each asset in it; then in each permutation.
_SECONDS_A_PAIR, _SECONDS_A_DIFFERENCE = 1e-8, 1e-10
_SECONDS_A_LINK, _SECONDS_A_PRODUCT = 2e-12, 6e-11

# The matching is cubic in the days: seconds at this size, many minutes at the engine's limit.
_MAX_MATCHED_DAYS = 1100


@contextmanager
def engine_notes(title: str, sample: Sample) -> Iterator[list[Note]]:
    """Collect the engine's warnings as notes, and give its errors as input errors.

    The list is filled when the block ends. Any other warning is passed on.
    """
    notes: list[Note] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mod_engine.ModWarning)
        try:
            yield notes
        except mod_engine.SampleError as error:
            cause = _cause(error, sample)
            raise InputError(Message.joined(f"{title} cannot be tested. ", cause)) from error
    for warning in caught:
        if code := _NOTE_CODES.get(warning.category):
            note = Note(code, f"{title}: {warning.message}")
            notes += [] if note in notes else [note]
        else:
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )


def _cause(error: mod_engine.SampleError, sample: Sample) -> str:
    if error.code not in _CAUSES:
        return str(error)
    days = " and ".join(str(sample.days[row]) for row in error.facts.get("rows", ()))
    return Message(_CAUSES[error.code], days=days, **error.facts)


def as_tested(sample: Sample) -> Sample:
    """The sample itself or, with covariates, one whose returns are the pooled fit's residuals."""
    if sample.covariates is None:
        return sample
    residuals = mod_engine.pooled_residuals(sample.returns, sample.covariates)
    if not np.nan_to_num(residuals).any():
        raise InputError(
            Message(
                "The index explains the returns exactly, so no residuals are left. Drop {--capm}."
            )
        )
    market = sample.market
    if market is not None:
        market = mod_engine.pooled_residuals(market, sample.covariates)[:, 0]
    return replace(sample, returns=residuals, market=market, covariates=None, log=False)


@dataclass(frozen=True)
class Schedule:
    """A test draws `first` permutations, and `usual` if a p-value is then near the level.

    One of a scan's many goes on to `top` near the floor, where the adjustment needs more digits.
    """

    first: int
    usual: int
    top: int | None = None

    @classmethod
    def plan(cls, settings: Settings, permutations: int | None, cells: int | None = None) -> Self:
        """That of a study or, given its number of `cells`, of a scan. A stated number is kept."""
        if permutations is not None:
            return cls(permutations, permutations)
        first = _FIRST if permutations_needed(settings) <= _FIRST + 1 else _USUAL
        if cells is None:
            return cls(first, _USUAL)
        needed = permutations_needed(settings, cells)
        return cls(first, _USUAL, next((n for n in _TOPS if n + 1 >= needed), _TOPS[-1]))

    def checkpoint_key(self) -> str:
        """Stored checkpoints say "False" for a number that the caller fixed."""
        return f"{self.first}-{self.usual}-{self.top}" if self.top else "False"

    def after(self, components: Mapping[str, Component], alpha: float) -> int | None:
        """The total to go on to, or None if these p-values are precise enough."""
        done = len(next(iter(components.values())).null_distribution)
        adjusted = {name: part.adjusted_pvalue for name, part in components.items()}
        pvalues = [min(adjusted.values())]
        if self.top is None:
            asked = (adjusted.keys() & set(question_statistics(q)) for q in QUESTIONS)
            pvalues += [min(adjusted[name] for name in names) for names in asked if names]
        elif round(pvalues[0] * (done + 1)) <= _NEAR_THE_FLOOR and done < self.top:
            return self.top
        low, high = _NEAR_THE_LEVEL
        is_near = any(low <= round(p / alpha, 9) <= high for p in pvalues)
        return self.usual if is_near and done < self.usual else None


def overall_test(
    tested: Sample, settings: Settings, schedule: Schedule | None = None, **options: Any
) -> OmnibusResult:
    """The overall permutation test of a sample from `as_tested`."""
    return mod_engine.omnibus_test(
        tested.returns,
        tested.labels,
        blocks=tested.cycles,
        strata=tested.strata,
        relabel=tested.relabel,
        portfolio=tested.stated_portfolio,
        market=tested.market,
        statistics=settings.statistics,
        n_resamples=schedule.first if schedule else settings.permutations,
        extend=partial(schedule.after, alpha=settings.alpha) if schedule else None,
        alpha=settings.alpha,
        **options,
        **settings.engine_options(),
    )


def mean_tests(
    samples: Sequence[Sample], settings: Settings, schedule: Schedule
) -> list[OmnibusResult]:
    """The test of the mean in samples from `as_tested`, which all have the same `design_key`."""
    results: dict[int, OmnibusResult] = {}
    waiting = {schedule.first: list(range(len(samples)))}
    while waiting:
        places = waiting.pop(count := min(waiting))
        found = mod_engine.mean_tests(
            np.column_stack([samples[place].portfolio for place in places]),
            samples[0].labels,
            blocks=samples[0].cycles,
            strata=samples[0].strata,
            relabel=samples[0].relabel,
            n_resamples=count,
            alpha=settings.alpha,
            rng=settings.seed,
        )
        for place, result in zip(places, found, strict=True):
            results[place] = result
            if more := schedule.after(result.components, settings.alpha):
                waiting.setdefault(more, []).append(place)
    return [results[place] for place in range(len(samples))]


def expected_seconds(sample: Sample, permutations: int) -> float:
    """Roughly how long two cores take over the overall test, and MOD at three thresholds."""
    days, assets = sample.returns.shape
    pairs = days**2 * (assets > 1)
    each = _SECONDS_A_PRODUCT * days * assets * len(sample.groups) + _SECONDS_A_LINK * pairs
    return pairs * (_SECONDS_A_PAIR + _SECONDS_A_DIFFERENCE * assets) + permutations * each


def design_key(sample: Sample) -> tuple[object, ...]:
    """Samples with the same key get the same permutations."""
    return sample.relabel, sample.labels.tobytes(), sample.pools.tobytes(), sample.cycles.tobytes()


def permutations_needed(settings: Settings, tests: int = 1) -> int:
    """How many permutations let a strong effect reject, after adjustment over so many `tests`.

    Each statistic's most extreme permutation ties for the smallest p-value, so the overall one can
    be as large as the number of statistics over that of permutations.
    """
    return math.ceil(len(settings.statistics) * tests / settings.alpha)


def resolution_notes(settings: Settings) -> list[Note]:
    needed = permutations_needed(settings)
    if settings.permutations + 1 >= needed:
        return []
    message = Message(
        "With {count} permutations the overall test may be unable to reject at {alpha:g}. Give"
        " {more} or more.",
        count=settings.permutations,
        alpha=settings.alpha,
        more=Flag("permutations", needed),
    )
    return [Note("few_permutations", message, warning=True)]


def mention_fast_extra(sample: Sample, settings: Settings, relabellings: int) -> None:
    """Say, once in a process, that the extra exists if this much work would gain from it."""
    counts_links = not _LINK_STATISTICS.isdisjoint(settings.statistics)
    days, assets = sample.returns.shape
    # Looking for numba is quick, and loading it is not.
    if (
        counts_links
        and not find_spec("numba")
        and mod_engine.would_gain_from_numba(days, relabellings, assets)
    ):
        _say_once('A long run is quicker with the extra "fast", which is numba: pip install numba')


@cache
def _say_once(text: str) -> None:
    # Not a note, since a result must not depend on what is installed.
    logging.getLogger("calendar_effects").warning(text)


# --- MOD and CA-MOD as the paper defines them, and its rival tests.


def published_values(sample: Sample) -> np.ndarray:
    """The returns, or with covariates the residuals of the paper's fit per group."""
    if sample.covariates is None:
        return sample.returns
    # Names, so that an error about a group's degrees of freedom can give one.
    names = np.array(sample.groups)[sample.labels]
    return mod_engine.group_residuals(sample.returns, names, sample.covariates)


def published_pair(
    sample: Sample, result: OmnibusResult, settings: Settings, quantile: float
) -> tuple[ModResult, ModResult]:
    """MOD and CA-MOD at one threshold. On plain returns, the overall test may have them."""
    if sample.covariates is None and quantile == settings.quantile and result.mod and result.ca_mod:
        return result.mod, result.ca_mod
    options: dict[str, Any] = {**settings.engine_options(), "quantile": quantile}
    return mod_engine.mod_tests(published_values(sample), sample.labels, **options)


def published_tests(
    sample: Sample, result: OmnibusResult, settings: Settings
) -> tuple[Published, ModResult]:
    """The record, and the engine's MOD at the chosen threshold."""
    at = partial(published_pair, sample, result, settings)
    runs = {settings.quantile: at(settings.quantile)}
    for quantile in set(_QUANTILES) - {settings.quantile}:
        # Heavy ties can leave no test at a side threshold. Its row is then absent.
        with suppress(mod_engine.SampleError):
            runs[quantile] = at(quantile)

    def as_published(name: str, test: ModResult) -> PublishedTest:
        # A fit per group changes with the labels, so the permutations say nothing of it.
        rate = result.false_alarm_rates.get(name) if sample.covariates is None else None
        scores = None if test.scores is None else tuple(test.scores.round(10).tolist())
        return PublishedTest(
            test.statistic, test.pvalue, rate, test.critical_value(settings.alpha), scores
        )

    mod, ca_mod = runs[settings.quantile]
    published = Published(
        tau=mod.tau,
        p0=mod.p0,
        p12=mod.p12,
        isolated_days=tuple(np.datetime_as_string(sample.days[mod.isolated]).tolist()),
        mod=as_published("mod", mod),
        ca_mod=as_published("ca_mod", ca_mod),
        thresholds=tuple(
            Threshold(q, pair[0].tau, *(Outcome(t.statistic, t.pvalue) for t in pair))
            for q, pair in sorted(runs.items())
        ),
    )
    return published, mod


def rival_tests(sample: Sample, settings: Settings) -> tuple[tuple[Rival, ...], list[Note]]:
    """Run those that apply, on the values of the published tests, and note why others do not."""
    x, labels = published_values(sample), sample.labels
    options: dict[str, Any] = {"metric": settings.metric, "rng": settings.seed}

    def matching() -> list[RivalResult]:
        if len(x) > _MAX_MATCHED_DAYS:
            raise mod_engine.SampleError(
                f"It would take too long on more than {_MAX_MATCHED_DAYS:,} days."
            )
        return [crossmatch_test(x, labels, **options)]

    runs: dict[str, Callable[[], Iterable[RivalResult]]] = {
        "The edge-count tests were": lambda: edge_count_tests(x, labels, **options).values(),
        "MMCM was": matching,
        "GLP was": lambda: [glp_test(x, labels, rng=settings.seed)],
    }
    if np.isnan(x).any():
        message = Message("The rival tests were not run: they need {--missing drop}.")
        return (), [Note("rival_skipped", message)]
    found, notes = [], []
    for subject, run in runs.items():
        try:
            found += [Rival(r.statistic, r.pvalue, r.name.lower()) for r in run()]
        except mod_engine.SampleError as error:
            notes.append(Note("rival_skipped", f"{subject} not run. {error}"))
    return tuple(found), notes
