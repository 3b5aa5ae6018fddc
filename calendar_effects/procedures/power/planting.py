"""Plant effects of known size in a sample, and count how often each test finds them."""

from collections.abc import Iterator
from dataclasses import replace

import msgspec
import numpy as np

import mod_engine
from calendar_effects.common.checkpoints import Finished
from calendar_effects.design.sample import Sample, portfolio_of
from calendar_effects.design.spec import Settings
from calendar_effects.design.statistics import QUESTIONS
from calendar_effects.inference.answers import question_pvalues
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
TESTS = ("verdict", "mod", "ca_mod")
_STRETCHES = np.array([0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 5])
_ONE_YEAR_ERROR = (1 / 50 + 1 / 200) ** 0.5

Planting = tuple[str, float]


def few_of(assets: int) -> int:
    return max(1, round(assets / ONE_ASSET_IN))


def plantings_for(sample: Sample, code: int, settings: Settings) -> Iterator[Planting]:
    """Sizes round what this many days and assets can show."""
    inside = int((sample.labels == code).sum())
    error = (1 / inside + 1 / (len(sample.labels) - inside)) ** 0.5
    stretch = _STRETCHES[np.abs(np.log(_STRETCHES * _ONE_YEAR_ERROR / error)).argmin()]
    for kind, ladder in _LADDERS.items():
        if len(sample.assets) < _FEWEST_ASSETS.get(kind, 1):
            continue
        if kind == "spread" and settings.as_first_released:
            continue
        scale = (
            stretch * (_SPREAD_ASSETS / len(sample.assets)) ** 0.25 if kind == "spread" else stretch
        )
        origin = 1 if kind == "volatility" else 0
        yield from ((kind, round(float(step * scale) + origin, 4)) for step in ladder)


def portfolio_volatility(returns: np.ndarray) -> float:
    return float(portfolio_of(returns).std(ddof=1))


def plant(
    returns: np.ndarray, days: np.ndarray, chosen: np.ndarray, kind: str, size: float
) -> np.ndarray:
    """Return `returns` with an effect on the marked `days`.

    `chosen` is the columns of a few assets or, for a spread, a standard normal for each asset.
    """
    planted = returns.copy()
    if kind == "mean":
        planted[days] -= size * portfolio_volatility(returns)
    elif kind == "volatility":
        planted[days] *= size
    elif kind == "assets":
        planted[np.ix_(days, chosen)] -= size * np.nanstd(returns[:, chosen], axis=0, ddof=1)
    elif kind == "spread":
        planted[days] += size * chosen * np.nanstd(returns, axis=0, ddof=1)
    return planted


def count_rejections(
    sample: Sample, settings: Settings, code: int, plantings: list[Planting], start: int, stop: int
) -> Finished:
    """For each planting, how often each of `TESTS` rejected, and then each question.

    A question that could not be tried has None. The six statistics of release 0.1
    give the tests alone, as their stored checkpoints do.
    """
    outcomes = []
    assets = len(sample.assets)
    with engine_notes("The planted panel", sample) as notes:
        for repetition in range(start, stop):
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
            few = rng.choice(assets, few_of(assets), replace=False)
            inner = msgspec.structs.replace(settings, seed=int(rng.integers(2**62)))
            shifts = rng.standard_normal(assets)
            rows = []
            for kind, size in plantings:
                chosen = shifts if kind == "spread" else few
                returns = plant(sample.returns, relabelled.labels == code, chosen, kind, size)
                rows.append(_rejections(replace(relabelled, returns=returns), inner))
            outcomes.append(rows)
    counts = np.sum(outcomes, axis=0)
    return Finished(
        [[None if np.isnan(c) else int(c) for c in row] for row in counts], tuple(notes)
    )


def _rejections(planted: Sample, settings: Settings) -> list[float]:
    """1 or 0 for each test and question, and NaN for a question that was not tried."""
    verdict = run_verdict(as_tested(planted), settings, n_draws=_GAUSSIAN_DRAWS)
    mod, ca_mod = verdict.mod, verdict.ca_mod
    if planted.covariates is not None or mod is None or ca_mod is None:
        mod, ca_mod = mod_engine.mod_tests(
            published_values(planted),
            planted.labels,
            n_resamples=_GAUSSIAN_DRAWS,
            **settings.engine_options(),
        )
    tests = [
        float(t.pvalue is not None and t.pvalue <= settings.alpha) for t in (verdict, mod, ca_mod)
    ]
    if settings.as_first_released:
        return tests
    answered = {
        q: float(adjusted <= settings.alpha)
        for q, (_, adjusted) in question_pvalues(verdict).items()
    }
    return tests + [answered.get(question, np.nan) for question in QUESTIONS]
