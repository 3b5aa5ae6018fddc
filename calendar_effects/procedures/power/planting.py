"""Plant effects of known size in a sample, and count how often each test finds them."""

from collections.abc import Iterator
from dataclasses import replace

import msgspec
import numpy as np

import mod_engine
from calendar_effects.common.checkpoints import Finished
from calendar_effects.design.sample import Sample, portfolio_of
from calendar_effects.design.spec import Settings
from calendar_effects.inference.engine import as_tested, engine_notes, run_verdict
from calendar_effects.inference.published import published_values

ONE_ASSET_IN = 20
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


def few_of(assets: int) -> int:
    return max(1, round(assets / ONE_ASSET_IN))


def plantings_for(sample: Sample, code: int) -> Iterator[Planting]:
    inside = int((sample.labels == code).sum())
    error = (1 / inside + 1 / (len(sample.labels) - inside)) ** 0.5
    stretch = _STRETCHES[np.abs(np.log(_STRETCHES * _ONE_YEAR_ERROR / error)).argmin()]
    for kind, ladder in _LADDERS.items():
        if kind != "assets" or len(sample.assets) > 1:
            yield from (
                (kind, round(float(step * stretch) + (kind == "volatility"), 4)) for step in ladder
            )


def portfolio_volatility(returns: np.ndarray) -> float:
    return float(portfolio_of(returns).std(ddof=1))


def plant(
    returns: np.ndarray, days: np.ndarray, few: np.ndarray, kind: str, size: float
) -> np.ndarray:
    """Return `returns` with an effect on the marked `days`: in all assets, or in a `few`."""
    planted = returns.copy()
    if kind == "mean":
        planted[days] -= size * portfolio_volatility(returns)
    elif kind == "volatility":
        planted[days] *= size
    elif kind == "assets":
        planted[np.ix_(days, few)] -= size * np.nanstd(returns[:, few], axis=0, ddof=1)
    return planted


def count_rejections(
    sample: Sample, settings: Settings, code: int, plantings: list[Planting], start: int, stop: int
) -> Finished:
    """For each planting, how often the verdict, MOD and CA-MOD rejected."""
    counts = np.zeros((len(plantings), 3), dtype=int)
    assets = len(sample.assets)
    with engine_notes("The planted panel", sample) as notes:
        for repetition in range(start, stop):
            rng = np.random.default_rng([settings.seed, repetition])
            labels = np.array(
                mod_engine.random_labels(
                    sample.labels, blocks=sample.cycles, relabel=sample.relabel, rng=rng
                )
            )
            few = rng.choice(assets, few_of(assets), replace=False)
            # All sizes share a repetition's draws, which keeps the curves smooth.
            inner = msgspec.structs.replace(settings, seed=int(rng.integers(2**62)))
            for row, planting in enumerate(plantings):
                planted = replace(
                    sample,
                    labels=labels,
                    returns=plant(sample.returns, labels == code, few, *planting),
                )
                verdict = run_verdict(as_tested(planted), inner, n_draws=_GAUSSIAN_DRAWS)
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
    return Finished(counts.tolist(), tuple(notes))
