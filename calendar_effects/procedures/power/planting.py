"""Plant effects of known size in a sample, and count how often each test finds them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import msgspec
import numpy as np

import mod_engine
from calendar_effects.common.checkpoints import Finished
from calendar_effects.design.sample import Sample
from calendar_effects.design.spec import Settings
from calendar_effects.inference.answers import answer_questions, question_pvalues, why_inconclusive
from calendar_effects.inference.engine import as_tested, engine_notes, run_verdict
from calendar_effects.inference.published import published_values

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

Planting = tuple[str, float]


def how_many_are_few(assets: int) -> int:
    return max(1, round(assets / ONE_ASSET_IN))


def plantings_for(sample: Sample, code: int, kinds: Iterable[str]) -> Iterator[Planting]:
    """Sizes round what this many days and assets can show."""
    inside = int((sample.labels == code).sum())
    error = (1 / inside + 1 / (len(sample.labels) - inside)) ** 0.5
    stretch = _STRETCHES[np.abs(np.log(_STRETCHES * _ONE_YEAR_ERROR / error)).argmin()]
    for kind in kinds:
        if len(sample.assets) < _FEWEST_ASSETS.get(kind, 1):
            continue
        scale = (
            stretch * (_SPREAD_ASSETS / len(sample.assets)) ** 0.25 if kind == "spread" else stretch
        )
        origin = 1 if kind == "volatility" else 0
        yield from ((kind, round(float(step * scale) + origin, 4)) for step in _LADDERS[kind])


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
    tests: Iterable[str],
    repetitions: range,
) -> Finished:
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
                rows.append([found.get(test, np.nan) for test in tests])
            outcomes.append(rows)
    counts = np.sum(outcomes, axis=0)
    return Finished(
        [[None if np.isnan(c) else int(c) for c in row] for row in counts], tuple(notes)
    )


def _rejections(planted: Sample, settings: Settings) -> dict[str, bool]:
    """Of each test, and of each question that was tried. What is inconclusive is not found."""
    tested = as_tested(planted)
    verdict = run_verdict(tested, settings, n_draws=_GAUSSIAN_DRAWS)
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
