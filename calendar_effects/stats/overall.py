"""The overall test of one model, its findings, and its answer to each question."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from msgspec.structs import replace

import mod_engine
from calendar_effects.common.text import is_floor, p_is
from calendar_effects.sample.sample import RAW, Sample
from calendar_effects.sample.selection import Selection
from calendar_effects.sample.spec import (
    CROSS_SECTION,
    MEAN,
    QUESTIONS,
    STATISTICS,
    VOLATILITY,
    question_statistics,
)
from calendar_effects.stats.descriptive import (
    asset_volatility,
    average_percentile,
    compare,
    describe_groups,
    find_drivers,
    leading_group,
    other_days_name,
    rank_sums,
    sort_assets,
    weighted_gap,
    with_day_parts,
)
from calendar_effects.stats.dividends import (
    DIVIDENDS,
    hides_cross_section,
    outlasting_t,
    ranks_outlast,
)
from calendar_effects.stats.mod import Schedule, as_tested, overall_test, published_tests
from calendar_effects.stats.records import (
    BP,
    Answer,
    Answers,
    Asset,
    Component,
    Components,
    Day,
    Finding,
    Histogram,
    Model,
    Verdict,
)
from calendar_effects.stats.regression import differences_with_limits, group_means
from calendar_effects.stats.seasonal import Spells
from calendar_effects.stats.sentences import Wording
from mod_engine.results import ModResult, OmnibusResult

# Two volatilities show a difference if they lie this share of the larger apart.
_VISIBLE_SHARE = 0.05
_SHIFT_STATISTICS = {"level", "single_asset", "mean", "few_assets"}

_BINS = 36
_DESCRIBED_ASSETS = 50


def tested_model(
    selection: Selection,
    model: str,
    sample: Sample,
    progress: Callable[[int], object],
    spells: Spells | None = None,
) -> Model:
    """Test one model's sample, and put what the engine finds in a study's terms."""
    settings, segments = selection.settings, selection.segments
    tested = as_tested(sample)
    gaps = differences_with_limits(tested, settings.alpha)
    wording = Wording.for_model(model, selection, spells if model == RAW else None, gaps)
    schedule = Schedule.plan(settings, selection.spec.permutations)
    result = overall_test(tested, settings, schedule, progress=progress)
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
        gaps=gaps,
        means=group_means(tested),
    )


def is_at_floor(result: OmnibusResult) -> bool:
    """Whether some statistic is more extreme than in every permutation."""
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
    p = f"permutation {p_is(result.pvalue, is_at_floor(result))}"
    return Verdict(
        pvalue=result.pvalue,
        reject=result.reject and not doubt,
        summary=wording.withheld(p, answers) if doubt else wording.verdict(p, answers, standing),
        findings=() if doubt else findings(sample, result, assets, answers, standing),
        components=Components(**{key: _component(part) for key, part in result.components.items()}),
        link_probabilities=tuple(map(tuple, mod.link_probabilities.tolist())),
        days=_days(sample, result, mod),
        assets=assets,
        answers=answers,
        at_floor=is_at_floor(result),
        inconclusive=doubt,
        permutations=result.n_resamples,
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


# --- Answer each question: whether, in which group, and by how much.
#
# A question's group is the one that leads its statistic. Its figures are the plain mean or
# volatility and, beside them, the measure that the test uses: a weighted difference, or a rank.


def answer_questions(sample: Sample, result: OmnibusResult) -> Answers:
    """The three answers, as yet without their sentences."""
    describers = {MEAN: _mean, CROSS_SECTION: _cross_section, VOLATILITY: _volatility}
    pvalues, answers = question_pvalues(result), {}
    # A rejection that no question explains quotes those that pass alone.
    quotes_alone = result.reject and all(p > result.alpha for _, p in pvalues.values())
    for question, (own, adjusted) in pvalues.items():
        parts = _components_of(result, question).values()
        answer = describers[question](sample, result)
        is_claimed = (own if quotes_alone else adjusted) <= result.alpha
        answers[question] = replace(
            answer,
            pvalue=own,
            adjusted_pvalue=adjusted,
            reject=adjusted <= result.alpha and not answer.inconclusive,
            at_floor=any(is_floor(part.pvalue, result.n_resamples) for part in parts),
            inconclusive=answer.inconclusive if is_claimed else None,
        )
    return Answers(**answers)


def why_inconclusive(sample: Sample, result: OmnibusResult, answers: Answers) -> str | None:
    """Why a rejection is withheld: a finding was, and no other stands."""
    if not result.reject or any(answer.found for _, answer in answers.items()):
        return None
    is_withheld = any(answer.inconclusive for _, answer in answers.items())
    return DIVIDENDS if is_withheld or not standing_statistics(sample, result, answers) else None


def question_pvalues(result: OmnibusResult) -> dict[str, tuple[float, float]]:
    """Each question that was tried, with its p-value alone and adjusted for all statistics."""
    pvalues = {}
    for question in QUESTIONS:
        components = _components_of(result, question)
        own = result.joint_pvalue(list(components)) if components else None
        if own is not None:
            pvalues[question] = own, min(part.adjusted_pvalue for part in components.values())
    return pvalues


def _components_of(result: OmnibusResult, question: str) -> dict[str, mod_engine.Component]:
    """Those of a question's statistics that the overall test has."""
    parts = result.components
    return {key: parts[key] for key in question_statistics(question) if key in parts}


def _mean(sample: Sample, result: OmnibusResult) -> Answer:
    welch_t, gaps = result.group_terms["mean"], differences_with_limits(sample, result.alpha)
    sizes = outlasting_t(sample, result) if sample.dividends else np.abs(welch_t)
    group = leading_group(sizes if sizes.any() else np.abs(welch_t))
    gap, higher = gaps[group], bool(welch_t[group] > 0)
    value = BP * float(sample.portfolio[sample.labels == group].mean())
    low, high = gap.gap_bp_interval or (0, 0)
    return Answer(
        group=gap.group,
        size_bp=gap.gap_bp,
        size_bp_interval=gap.gap_bp_interval,
        higher=higher,
        measure="mean",
        value_bp=value,
        other_bp=None if gap.gap_bp is None else value - gap.gap_bp,
        bound_bp=max((each.bound_bp for each in gaps if each.bound_bp is not None), default=None),
        other_name=other_days_name(sample, group),
        plain_shows=low > 0 if higher else high < 0,
        weighted_gap_bp=BP * weighted_gap(sample, group),
        inconclusive=DIVIDENDS if sample.dividends and not sizes.any() else None,
        scores=tuple(welch_t.tolist()),
    )


def _cross_section(sample: Sample, result: OmnibusResult) -> Answer:
    components = _components_of(result, CROSS_SECTION)
    stronger = min(components, key=lambda key: components[key].pvalue)
    group = leading_group(result.group_terms[stronger])
    spread = mod_engine.held_out_spread(
        sample.returns,
        sample.labels == group,
        sample.cycles,
        sample.strata,
        portfolio=sample.stated_portfolio,
    )
    column = result.leading_variable if stronger == "few_assets" else None
    return Answer(
        group=sample.groups[group],
        size_bp=None if spread is None else BP * spread,
        measure="held-out spread",
        asset=None if column is None else sample.assets[column],
        inconclusive=DIVIDENDS if hides_cross_section(sample) else None,
    )


def _volatility(sample: Sample, result: OmnibusResult) -> Answer:
    assert result.volatility is not None
    standing = rank_sums(result.volatility, sample)[:, 0]
    group = leading_group(np.abs(standing))
    higher = bool(standing[group] > 0)
    value, other, own_era = compare(sample, sample.returns, group, asset_volatility)
    lead = value - other if higher else other - value
    return Answer(
        group=sample.groups[group],
        size_bp=value - other,
        higher=higher,
        measure="volatility",
        value_bp=value,
        other_bp=other,
        from_shift=_is_only_a_shift(sample, result),
        other_name=other_days_name(sample, group, own_era),
        plain_shows=lead > _VISIBLE_SHARE * max(value, other),
        rank=average_percentile(result.volatility, sample, group),
        scores=tuple(standing.tolist()),
    )


def _is_only_a_shift(sample: Sample, result: OmnibusResult) -> bool:
    """Whether a difference in volatility is no more than what a shifted mean does to z squared."""
    significant = set(significant_statistics(result))
    if "volatility" not in significant:
        return False
    part, without_means = result.components["volatility"], _volatility_without_means(sample)
    if np.mean(part.null_distribution >= without_means) <= result.alpha:
        return False
    # With no shift in evidence, a result near the level may just have slipped over it.
    return bool(significant & _SHIFT_STATISTICS) or without_means < part.statistic / 2


def _volatility_without_means(sample: Sample) -> float:
    """The volatility statistic, once each group's own means are removed."""
    frame = pd.DataFrame(sample.returns)
    centred = frame - frame.groupby(sample.labels).transform("mean")
    ranks = ((centred / centred.std()) ** 2).mean(axis=1).fillna(0).rank()
    if ranks.nunique() < 2:
        return 0.0
    # Kruskal and Wallis's H, in the form that allows for ties.
    group_means = ranks.groupby(sample.labels).transform("mean")
    return float((len(ranks) - 1) * group_means.var() / ranks.var())


# --- The significant differences, and the assets that lead them.


def leading_assets(sample: Sample, result: OmnibusResult, most: int) -> tuple[Asset, ...]:
    """Every asset by falling H. The first `most` also get their outstanding group."""
    if result.variable_statistics is None or result.variable_pvalues is None:
        return ()
    order = np.argsort(-result.variable_statistics.round(9), kind="stable")
    standings = np.abs(rank_sums(sample.returns[:, order[:most]], sample)).T
    assets = []
    for place, column in enumerate(order):
        group = difference = None
        if place < most:
            code = leading_group(standings[place])
            value, other, _ = compare(sample, sample.returns[:, column], code, np.nanmean)
            if np.isfinite(value - other):
                group, difference = sample.groups[code], value - other
        statistic, pvalue = result.variable_statistics[column], result.variable_pvalues[column]
        assets.append(
            Asset(sample.assets[column], float(statistic), float(pvalue), group, difference)
        )
    return tuple(assets)


def significant_statistics(result: OmnibusResult) -> list[str]:
    """Those that survive adjustment, strongest first."""
    parts = result.components
    surviving = [key for key, part in parts.items() if part.adjusted_pvalue <= result.alpha]
    return sorted(surviving, key=lambda key: parts[key].pvalue)


def standing_statistics(sample: Sample, result: OmnibusResult, answers: Answers) -> list[str]:
    """The significant statistics that missing dividends cannot explain."""

    def stands(key: str) -> bool:
        question = STATISTICS[key].question
        if question:
            return not answers[question].inconclusive
        if key != "level" and sample.assets_by_day.max() > 1:
            return not hides_cross_section(sample)
        return key not in ("level", "single_asset") or ranks_outlast(sample, result, key)

    return [key for key in significant_statistics(result) if not sample.dividends or stands(key)]


def findings(
    sample: Sample,
    result: OmnibusResult,
    assets: tuple[Asset, ...],
    answers: Answers,
    standing: list[str],
) -> tuple[Finding, ...]:
    """The differences behind the `standing` statistics, strongest first."""
    found = []
    for name in standing:
        if name == "level":
            found.append(_by_ranks(name, sample, sample.portfolio))
        elif name == "single_asset" and len(assets) > 1:
            series = sample.returns[:, sample.assets.index(assets[0].name)]
            present = ~np.isnan(series)
            found.append(_by_ranks(name, sample.on_days(present), series[present]))
        elif name == "volatility" and answers.volatility.found:
            answer = answers.volatility
            assert answer.group
            figures = compare(
                sample, sample.returns, sample.groups.index(answer.group), asset_volatility
            )
            found.append(Finding(name, answer.group, bool(answer.higher), name, *figures))
    if standing and not found:
        found.append(_by_other_statistic(sample, result, standing[0]))
    return tuple(found)


def _by_ranks(kind: str, sample: Sample, series: np.ndarray) -> Finding:
    """The measure is the median, which like a rank is not moved by a crash."""
    standing = rank_sums(series, sample)[:, 0]
    group = leading_group(np.abs(standing))
    figures = compare(sample, series, group, np.nanmedian)
    return Finding(kind, sample.groups[group], bool(standing[group] > 0), "median", *figures)


def _by_other_statistic(sample: Sample, result: OmnibusResult, strongest: str) -> Finding:
    """For a rejection that rests on none of the rank statistics: the group that stands out."""
    terms = result.group_terms.get(strongest)
    if terms is None:
        scores = result.mod.scores if result.mod else None
        terms = np.abs(rank_sums(sample.portfolio if scores is None else scores, sample)[:, 0])
    is_mean = strongest == "mean"
    group = leading_group(np.abs(terms) if is_mean else terms)
    figures = compare(sample, sample.portfolio, group, np.nanmean)
    higher = bool(terms[group] > 0) if is_mean else figures.value_bp > figures.other_bp
    kind = "level" if is_mean else "distribution"
    return Finding(kind, sample.groups[group], higher, "mean", *figures)
