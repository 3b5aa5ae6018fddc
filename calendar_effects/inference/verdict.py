"""Test one model's sample, and put what the engine finds in a study's terms."""

from collections.abc import Callable

import numpy as np

import mod_engine
from calendar_effects.common.formatting import is_floor, p_is
from calendar_effects.design.sample import RAW, Sample
from calendar_effects.design.selection import Selection
from calendar_effects.inference.answers import answer_questions, why_inconclusive
from calendar_effects.inference.cross_section import sort_assets
from calendar_effects.inference.day_parts import with_day_parts
from calendar_effects.inference.drivers import find_drivers
from calendar_effects.inference.engine import as_tested, run_verdict
from calendar_effects.inference.findings import findings, leading_assets, standing_statistics
from calendar_effects.inference.gaps import describe_gaps
from calendar_effects.inference.group_statistics import BP, describe_groups
from calendar_effects.inference.published import published_tests
from calendar_effects.inference.records import (
    Answers,
    Component,
    Components,
    Day,
    Histogram,
    Model,
    Verdict,
)
from calendar_effects.inference.spells import Spells
from calendar_effects.inference.wording import Wording
from mod_engine import ModResult, OmnibusResult

_BINS = 36
_DESCRIBED_ASSETS = 50


def tested_model(
    selection: Selection,
    model: str,
    sample: Sample,
    progress: Callable[[int], object],
    spells: Spells | None = None,
) -> Model:
    settings, segments = selection.settings, selection.segments
    wording = Wording.for_model(model, selection, spells if model == RAW else None)
    tested = as_tested(sample)
    result = run_verdict(tested, settings, progress=progress)
    published, published_mod = published_tests(sample, result, settings)
    groups = describe_groups(tested)
    answers = wording.with_sentences(answer_questions(tested, result))
    shows_cross_section = answers.cross_section.pvalue is not None or segments is not None
    return Model(
        title=selection.model_title(model),
        groups=with_day_parts(groups, selection) if model == RAW else groups,
        published=published,
        verdict=_verdict(tested, result, result.mod or published_mod, answers, wording),
        rivals=(),
        drivers=find_drivers(tested, answers),
        sorts=sort_assets(tested, segments and segments.among(selection.living, tested))
        if shows_cross_section
        else (),
        gaps=describe_gaps(tested, settings.alpha),
    )


def is_at_floor(result: OmnibusResult) -> bool:
    """Whether some statistic is more extreme than in every relabelling."""
    return is_floor(result.statistic, result.n_resamples)


def _component(part: mod_engine.Component) -> Component:
    values = part.null_distribution
    low, high = min(values.min(), part.statistic), max(values.max(), part.statistic)
    counts, edges = np.histogram(values, _BINS, range=(low, max(high, low + 1e-6)))
    histogram = Histogram(float(edges[0]), float(edges[-1]), tuple(counts.tolist()))
    return Component(part.statistic, part.pvalue, part.adjusted_pvalue, histogram)


def _verdict(
    sample: Sample, result: OmnibusResult, mod: ModResult, answers: Answers, wording: Wording
) -> Verdict:
    assets = leading_assets(sample, result, _DESCRIBED_ASSETS)
    doubt = why_inconclusive(sample, result, answers)
    standing = standing_statistics(sample, result, answers)
    p = p_is(result.pvalue, is_at_floor(result))
    return Verdict(
        pvalue=result.pvalue,
        reject=result.reject and not doubt,
        summary=wording.withheld(p, answers) if doubt else wording.verdict(p, answers, standing),
        findings=() if doubt else findings(sample, result, assets, answers),
        components=Components(**{key: _component(part) for key, part in result.components.items()}),
        link_probabilities=tuple(map(tuple, mod.link_probabilities.tolist())),
        days=_days(sample, result, mod),
        assets=assets,
        answers=answers,
        at_floor=is_at_floor(result),
        inconclusive=doubt,
    )


def _days(sample: Sample, result: OmnibusResult, mod: ModResult) -> tuple[Day, ...]:
    assert mod.scores is not None and result.level is not None
    scores, pvalues = mod.scores.round(10), result.observation_pvalues
    columns = (
        np.datetime_as_string(sample.days),
        np.array(sample.groups)[sample.labels],
        scores,
        np.full(len(scores), None) if pvalues is None else pvalues,
        (result.level * BP).round(6),
        np.isin(np.arange(len(scores)), mod.isolated),
    )
    order = np.argsort(-np.abs(scores), kind="stable")
    return tuple(map(Day, *(column[order].tolist() for column in columns)))
