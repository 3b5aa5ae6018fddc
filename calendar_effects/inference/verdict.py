"""Test one model's sample, and put what the engine finds in a study's terms."""

from collections.abc import Callable

import numpy as np

import mod_engine
from calendar_effects.design.sample import Sample
from calendar_effects.design.spec import Settings
from calendar_effects.effects.definition import Effect
from calendar_effects.inference.engine import as_tested, run_verdict
from calendar_effects.inference.findings import findings, leading_assets, widest_gap
from calendar_effects.inference.group_statistics import BP, describe_groups
from calendar_effects.inference.published import published_tests
from calendar_effects.inference.records import Component, Components, Day, Histogram, Model, Verdict
from calendar_effects.inference.wording import in_sentence, verdict_sentence
from mod_engine import OmnibusResult

_BINS = 36
_DESCRIBED_ASSETS = 50


def tested_model(
    sample: Sample,
    title: str,
    effect: Effect,
    settings: Settings,
    progress: Callable[[int], object],
) -> Model:
    tested = as_tested(sample)
    result = run_verdict(tested, settings, progress=progress)
    return Model(
        title=title,
        groups=describe_groups(tested),
        published=published_tests(sample, result, settings),
        verdict=_verdict(tested, result, title, effect),
        rivals=(),
    )


def _component(part: mod_engine.Component) -> Component:
    values = part.null_distribution
    low, high = min(values.min(), part.statistic), max(values.max(), part.statistic)
    counts, edges = np.histogram(values, _BINS, range=(low, max(high, low + 1e-6)))
    histogram = Histogram(float(edges[0]), float(edges[-1]), tuple(counts.tolist()))
    return Component(part.statistic, part.pvalue, part.adjusted_pvalue, histogram)


def _verdict(sample: Sample, result: OmnibusResult, title: str, effect: Effect) -> Verdict:
    assert result.mod.scores is not None and result.level is not None
    assets = leading_assets(sample, result, _DESCRIBED_ASSETS)
    found = findings(sample, result, assets)
    widest = widest_gap(sample)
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
    return Verdict(
        pvalue=result.pvalue,
        reject=result.reject,
        summary=verdict_sentence(
            effect, in_sentence(title), result.pvalue, result.alpha, found, assets, widest
        ),
        findings=found,
        components=Components(**{key: _component(part) for key, part in result.components.items()}),
        link_probabilities=tuple(map(tuple, result.mod.link_probabilities.tolist())),
        days=tuple(map(Day, *(column[order].tolist() for column in columns))),
        assets=assets,
    )
