"""Run the engine on one model's sample, and put its answers in a study's terms."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

import mod_engine
from calendar_effects import findings, wording
from calendar_effects.errors import InputError
from calendar_effects.group_statistics import BP, describe_groups
from calendar_effects.notes import Note
from calendar_effects.results import study
from calendar_effects.sample import Sample
from calendar_effects.settings import Settings
from mod_engine import ModResult, OmnibusResult

_QUANTILES = (0.25, 0.5, 0.75)
_BINS = 36
_DESCRIBED_ASSETS = 50
_WARNING_CODES = {
    mod_engine.CovarianceWarning: "sigma_not_positive_definite",
    mod_engine.DimensionWarning: "many_assets",
    mod_engine.InterceptWarning: "constant_factor",
    mod_engine.TiesWarning: "tied_distances",
}


@contextmanager
def engine_notes(title: str, sample: Sample) -> Iterator[list[Note]]:
    """Collect the engine's warnings as notes, and give its errors as input errors."""
    notes: list[Note] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mod_engine.ModWarning)
        try:
            yield notes
        except mod_engine.SampleError as error:
            message = re.sub(
                r"([Oo])bservations (\d+) and (\d+)",
                lambda m: (
                    f"{'Days' if m[1] == 'O' else 'days'} {sample.days[int(m[2])]} and"
                    f" {sample.days[int(m[3])]}"
                ),
                str(error),
            )
            message = message.replace("observation", "day").replace("variable", "asset")
            raise InputError(f"{title} cannot be tested. {message}") from error
    codes = {
        f"{title}: {w.message}": _WARNING_CODES[w.category]
        for w in caught
        if w.category in _WARNING_CODES
    }
    notes += [Note(code, message) for message, code in codes.items()]


def tested_values(sample: Sample) -> np.ndarray:
    """The returns, or with covariates the residuals of the pooled fit."""
    if sample.covariates is None:
        return sample.returns
    residuals = mod_engine.pooled_residuals(sample.returns, sample.covariates)
    if not np.nan_to_num(residuals).any():
        raise InputError(
            "The index explains the returns exactly, so no residuals are left. Drop --capm."
        )
    return residuals


def run_verdict(
    sample: Sample,
    values: np.ndarray,
    settings: Settings,
    **options: Any,
) -> OmnibusResult:
    return mod_engine.omnibus_test(
        values,
        sample.labels,
        blocks=sample.cycles,
        relabel=sample.relabel,
        n_resamples=settings.permutations,
        alpha=settings.alpha,
        **options,
        **settings.engine_options(),
    )


def published_values(sample: Sample) -> np.ndarray:
    """The returns, or with covariates the residuals of the paper's fit per group."""
    if sample.covariates is None:
        return sample.returns
    # Names, so that an error about a group's degrees of freedom can give one.
    names = np.array(sample.groups)[sample.labels]
    return mod_engine.group_residuals(sample.returns, names, sample.covariates)


def study_model(
    sample: Sample,
    title: str,
    effect_title: str,
    settings: Settings,
    progress: Callable[[int], object],
) -> study.Model:
    values = tested_values(sample)
    result = run_verdict(sample, values, settings, progress=progress)
    return study.Model(
        title=title,
        groups=describe_groups(values, sample.groups, sample.labels, sample.cycles),
        published=_published(sample, result, settings),
        verdict=_verdict(sample, values, result, title, effect_title),
        rivals=(),
    )


def _published(sample: Sample, result: OmnibusResult, settings: Settings) -> study.Published:
    values = published_values(sample)

    def at(quantile: float) -> tuple[ModResult, ModResult]:
        if sample.covariates is None and quantile == settings.quantile:
            return result.mod, result.ca_mod
        options: dict[str, Any] = {**settings.engine_options(), "quantile": quantile}
        return mod_engine.mod_tests(values, sample.labels, **options)

    runs = {settings.quantile: at(settings.quantile)}
    for quantile in set(_QUANTILES) - {settings.quantile}:
        # Heavy ties can leave no test at a side threshold. Its row is then absent.
        with suppress(mod_engine.SampleError):
            runs[quantile] = at(quantile)

    def as_published(name: str, test: ModResult) -> study.PublishedTest:
        # A fit per group changes with the labels, so the verdict's table says nothing of it.
        rate = result.false_alarm_rates[name] if sample.covariates is None else None
        scores = None if test.scores is None else tuple(test.scores.round(10).tolist())
        return study.PublishedTest(
            test.statistic, test.pvalue, rate, test.critical_value(settings.alpha), scores
        )

    mod, ca_mod = runs[settings.quantile]
    return study.Published(
        tau=mod.tau,
        p0=mod.p0,
        p12=mod.p12,
        isolated_days=tuple(np.datetime_as_string(sample.days[mod.isolated]).tolist()),
        mod=as_published("mod", mod),
        ca_mod=as_published("ca_mod", ca_mod),
        thresholds=tuple(
            study.Threshold(q, pair[0].tau, *(study.Outcome(t.statistic, t.pvalue) for t in pair))
            for q, pair in sorted(runs.items())
        ),
    )


def _component(part: mod_engine.Component | None) -> study.Component:
    if part is None:
        return study.Component(None, None, None, None)
    values = part.null_distribution
    low, high = min(values.min(), part.statistic), max(values.max(), part.statistic)
    counts, edges = np.histogram(values, _BINS, range=(low, max(high, low + 1e-6)))
    histogram = study.Histogram(float(edges[0]), float(edges[-1]), tuple(counts.tolist()))
    return study.Component(part.statistic, part.pvalue, part.adjusted_pvalue, histogram)


def _verdict(
    sample: Sample, values: np.ndarray, result: OmnibusResult, title: str, effect_title: str
) -> study.Verdict:
    assert result.mod.scores is not None and result.level is not None
    assets = findings.leading_assets(sample, values, result, _DESCRIBED_ASSETS)
    found = findings.findings(sample, values, result, assets)
    widest = findings.widest_gap(sample, values)
    scores = result.mod.scores.round(10)
    columns = (
        np.datetime_as_string(sample.days),
        np.array(sample.groups)[sample.labels],
        scores,
        result.observation_pvalues,
        (result.level * BP).round(6),
        np.isin(np.arange(len(scores)), result.mod.isolated),
    )
    order = np.argsort(-np.abs(scores), kind="stable")
    return study.Verdict(
        pvalue=result.pvalue,
        reject=result.reject,
        summary=wording.verdict_sentence(
            effect_title, wording.subject(title), result.pvalue, result.alpha, found, assets, widest
        ),
        findings=found,
        components=study.Components(
            *(
                _component(result.components.get(name))
                for name in study.Components.__struct_fields__
            )
        ),
        link_probabilities=tuple(map(tuple, result.mod.link_probabilities.tolist())),
        days=tuple(map(study.Day, *(column[order].tolist() for column in columns))),
        assets=assets,
    )
