"""List the differences that the verdict's statistics point to, and the assets that lead."""

import numpy as np

from calendar_effects.design.sample import Sample
from calendar_effects.design.statistics import STATISTICS
from calendar_effects.inference.comparison import compare, leading_group, rank_sums
from calendar_effects.inference.dividends import hides_cross_section, ranks_outlast
from calendar_effects.inference.records import Answers, Asset, Finding
from mod_engine import OmnibusResult


def _mean(values: np.ndarray) -> float:
    return float(np.nanmean(values))


def _median(values: np.ndarray) -> float:
    return float(np.nanmedian(values))


def leading_assets(sample: Sample, result: OmnibusResult, most: int) -> tuple[Asset, ...]:
    """Every asset by falling H. The first `most` also get their outstanding group."""
    if result.variable_statistics is None or result.variable_pvalues is None:
        return ()
    order = np.argsort(-result.variable_statistics.round(9), kind="stable")
    standings = np.abs(rank_sums(sample.returns[:, order[:most]], sample)).T
    assets = []
    for place, column in enumerate(order):
        group = gap = None
        if place < most:
            code = leading_group(standings[place])
            value, other, _ = compare(sample, sample.returns[:, column], code, _mean)
            if np.isfinite(value - other):
                group, gap = sample.groups[code], value - other
        statistic, pvalue = result.variable_statistics[column], result.variable_pvalues[column]
        assets.append(Asset(sample.assets[column], float(statistic), float(pvalue), group, gap))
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
    sample: Sample, result: OmnibusResult, assets: tuple[Asset, ...], answers: Answers
) -> tuple[Finding, ...]:
    """The differences that survive adjustment, strongest first; none without a rejection."""
    significant, found = standing_statistics(sample, result, answers), []
    for name in significant:
        if name == "level":
            found.append(_by_ranks(name, sample, sample.portfolio))
        elif name == "single_asset" and len(assets) > 1:
            series = sample.returns[:, sample.assets.index(assets[0].name)]
            present = ~np.isnan(series)
            found.append(_by_ranks(name, sample.on_days(present), series[present]))
        elif name == "volatility" and answers.volatility.found:
            answer = answers.volatility
            assert answer.group and answer.value_bp is not None and answer.other_bp is not None
            figures = (answer.value_bp, answer.other_bp, answer.other_name.endswith("that time"))
            found.append(Finding(name, answer.group, bool(answer.higher), name, *figures))
    if significant and not found:
        found.append(_by_other_statistic(sample, result, significant[0]))
    return tuple(found)


def _by_ranks(kind: str, sample: Sample, series: np.ndarray) -> Finding:
    """The measure is the median, which like a rank is not moved by a crash."""
    standing = rank_sums(series, sample)[:, 0]
    group = leading_group(np.abs(standing))
    figures = compare(sample, series, group, _median)
    return Finding(kind, sample.groups[group], bool(standing[group] > 0), "median", *figures)


def _by_other_statistic(sample: Sample, result: OmnibusResult, strongest: str) -> Finding:
    """For a verdict that rests on none of the rank statistics: the group that stands out."""
    terms = result.group_terms.get(strongest)
    if terms is None:
        scores = result.mod.scores if result.mod else None
        terms = np.abs(rank_sums(sample.portfolio if scores is None else scores, sample)[:, 0])
    is_mean = strongest == "mean"
    group = leading_group(np.abs(terms) if is_mean else terms)
    figures = compare(sample, sample.portfolio, group, _mean)
    higher = bool(terms[group] > 0) if is_mean else figures.value_bp > figures.other_bp
    kind = "level" if is_mean else "distribution"
    return Finding(kind, sample.groups[group], higher, "mean", *figures)
