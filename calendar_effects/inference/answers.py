"""Answer each question from the verdict's statistics: whether, in which group, and by how much.

A question's group is the one that leads its statistic. Its figures are the plain mean or
volatility and, beside them, the measure on which the test rests: a weighted gap, or a rank.
"""

import numpy as np
import pandas as pd
from msgspec.structs import replace

import mod_engine
from calendar_effects.common.formatting import is_floor
from calendar_effects.design.sample import Sample
from calendar_effects.design.statistics import (
    CROSS_SECTION,
    MEAN,
    QUESTIONS,
    VOLATILITY,
    question_statistics,
)
from calendar_effects.inference.comparison import (
    average_percentile,
    compare,
    leading_group,
    other_days_name,
    rank_sums,
    weighted_gap,
)
from calendar_effects.inference.dividends import DIVIDENDS, hides_cross_section, outlasting_t
from calendar_effects.inference.findings import significant_statistics, standing_statistics
from calendar_effects.inference.gaps import describe_gaps
from calendar_effects.inference.group_statistics import BP, asset_volatility
from calendar_effects.inference.records import Answer, Answers
from mod_engine import OmnibusResult

# Two volatilities show a difference if they lie this share of the larger apart.
_VISIBLE_SHARE = 0.05
_SHIFT_STATISTICS = {"level", "single_asset", "mean", "few_assets"}


def answer_questions(sample: Sample, result: OmnibusResult) -> Answers:
    """The three answers, as yet without their sentences."""
    describers = {MEAN: _mean, CROSS_SECTION: _cross_section, VOLATILITY: _volatility}
    pvalues, answers = question_pvalues(result), {}
    # A verdict that no question explains quotes those that pass alone.
    quotes_alone = result.reject and all(p > result.alpha for _, p in pvalues.values())
    for question, (own, adjusted) in pvalues.items():
        parts = _tried(result, question).values()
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
    """Why a verdict that rejects is withheld: a finding was, and no other stands."""
    if not result.reject or any(answer.found for _, answer in answers.items()):
        return None
    is_withheld = any(answer.inconclusive for _, answer in answers.items())
    return DIVIDENDS if is_withheld or not standing_statistics(sample, result, answers) else None


def question_pvalues(result: OmnibusResult) -> dict[str, tuple[float, float]]:
    """Each question that was tried, with its p-value alone and adjusted for all statistics."""
    pvalues = {}
    for question in QUESTIONS:
        tried = _tried(result, question)
        own = result.joint_pvalue(list(tried)) if tried else None
        if own is not None:
            pvalues[question] = own, min(part.adjusted_pvalue for part in tried.values())
    return pvalues


def _tried(result: OmnibusResult, question: str) -> dict[str, mod_engine.Component]:
    """Those of a question's statistics that the verdict has."""
    parts = result.components
    return {key: parts[key] for key in question_statistics(question) if key in parts}


def _mean(sample: Sample, result: OmnibusResult) -> Answer:
    welch_t, gaps = result.group_terms["mean"], describe_gaps(sample, result.alpha)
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
    tried = _tried(result, CROSS_SECTION)
    stronger = min(tried, key=lambda key: tried[key].pvalue)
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
