"""MOD and CA-MOD as the paper defines them."""

from contextlib import suppress
from typing import Any

import numpy as np

import mod_engine
from calendar_effects.design.sample import Sample
from calendar_effects.design.spec import Settings
from calendar_effects.inference.records import Outcome, Published, PublishedTest, Threshold
from mod_engine import ModResult, OmnibusResult

_QUANTILES = (0.25, 0.5, 0.75)


def published_values(sample: Sample) -> np.ndarray:
    """The returns, or with covariates the residuals of the paper's fit per group."""
    if sample.covariates is None:
        return sample.returns
    # Names, so that an error about a group's degrees of freedom can give one.
    names = np.array(sample.groups)[sample.labels]
    return mod_engine.group_residuals(sample.returns, names, sample.covariates)


def published_tests(
    sample: Sample, result: OmnibusResult, settings: Settings
) -> tuple[Published, ModResult]:
    """The record, and the engine's MOD at the chosen threshold."""
    values = published_values(sample)

    def at(quantile: float) -> tuple[ModResult, ModResult]:
        if (
            sample.covariates is None
            and quantile == settings.quantile
            and result.mod
            and result.ca_mod
        ):
            return result.mod, result.ca_mod
        options: dict[str, Any] = {**settings.engine_options(), "quantile": quantile}
        return mod_engine.mod_tests(values, sample.labels, **options)

    runs = {settings.quantile: at(settings.quantile)}
    for quantile in set(_QUANTILES) - {settings.quantile}:
        # Heavy ties can leave no test at a side threshold. Its row is then absent.
        with suppress(mod_engine.SampleError):
            runs[quantile] = at(quantile)

    def as_published(name: str, test: ModResult) -> PublishedTest:
        # A fit per group changes with the labels, so the verdict's table says nothing of it.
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
