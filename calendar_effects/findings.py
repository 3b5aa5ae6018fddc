"""Say what kind of difference a verdict found, in which group, and how large it is."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from calendar_effects.group_statistics import BP, asset_volatility
from calendar_effects.results.study import Asset, Finding
from calendar_effects.sample import Sample
from mod_engine import OmnibusResult

Measure = Callable[[np.ndarray], float]

_LEVELS: dict[str, Measure] = {
    "mean": lambda returns: float(np.nanmean(returns, axis=1).mean()),
    "median": lambda returns: float(np.median(np.nanmean(returns, axis=1))),
}
_VOLATILITIES: dict[str, Measure] = {
    "volatility": asset_volatility,
    "median move": lambda returns: float(np.median(np.sqrt(np.nanmean(returns**2, axis=1)))),
}


def _standing(series: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each group's standardised rank sum (K x series): its part in Kruskal-Wallis H."""
    series = series.reshape(len(labels), -1)
    present = ~np.isnan(series)
    ranks = pd.DataFrame(series).rank().to_numpy()
    centred = np.where(present, ranks - (present.sum(axis=0) + 1) / 2, 0)
    members = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)
    sizes = members @ present
    standing = members @ centred / np.sqrt(np.maximum(sizes * (present.sum(axis=0) - sizes), 1))
    # Two groups mirror each other, and the first is the one that the effect is named for.
    return standing[:1] if len(members) == 2 else standing


def _compare(
    kind: str, sample: Sample, returns: np.ndarray, series: np.ndarray, measures: dict[str, Measure]
) -> Finding:
    """Quote the first measure that points the way the ranks do: one crash can turn a mean."""
    standing = _standing(series, sample.labels)[:, 0]
    group = int(np.abs(standing).argmax())
    inside = sample.labels == group
    candidates = (
        Finding(
            kind,
            sample.groups[group],
            bool(standing[group] > 0),
            name,
            measure(returns[inside]) * BP,
            measure(returns[~inside]) * BP,
        )
        for name, measure in measures.items()
    )
    first = next(candidates)
    return next((f for f in (first, *candidates) if (f.value_bp > f.other_bp) == f.higher), first)


def leading_assets(
    sample: Sample, returns: np.ndarray, result: OmnibusResult, most: int
) -> tuple[Asset, ...]:
    """Every asset by falling H. The first `most` also get their outstanding group."""
    assert result.variable_statistics is not None and result.variable_pvalues is not None
    order = np.argsort(-result.variable_statistics.round(9), kind="stable")
    standing = _standing(returns[:, order[:most]], sample.labels)
    assets = []
    for place, column in enumerate(order):
        group = gap = None
        if place < most:
            code = int(np.abs(standing[:, place]).argmax())
            inside = sample.labels == code
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                difference = np.nanmean(returns[inside, column]) - np.nanmean(
                    returns[~inside, column]
                )
            if np.isfinite(difference):
                group, gap = sample.groups[code], float(difference * BP)
        statistic, pvalue = result.variable_statistics[column], result.variable_pvalues[column]
        assets.append(Asset(sample.assets[column], float(statistic), float(pvalue), group, gap))
    return tuple(assets)


def findings(
    sample: Sample, returns: np.ndarray, result: OmnibusResult, assets: tuple[Asset, ...]
) -> tuple[Finding, ...]:
    """The differences that survive adjustment, strongest first; none if the verdict stands."""
    assert (
        result.level is not None and result.volatility is not None and result.mod.scores is not None
    )
    significant = sorted(
        (name for name, part in result.components.items() if part.adjusted_pvalue <= result.alpha),
        key=lambda name: result.components[name].pvalue,
    )
    found = []
    for name in significant:
        if name == "level":
            found.append(_compare(name, sample, returns, result.level, _LEVELS))
        elif name == "volatility":
            found.append(_compare(name, sample, returns, result.volatility, _VOLATILITIES))
        elif name == "single_asset" and len(assets) > 1:
            series = returns[:, [sample.assets.index(assets[0].name)]]
            series, part = series[~np.isnan(series[:, 0])], sample.on_days(~np.isnan(series[:, 0]))
            found.append(_compare(name, part, series, series, _LEVELS))
    if significant and not found:
        measures: dict[str, Measure] = {"volatility": asset_volatility}
        found.append(_compare("distribution", sample, returns, result.mod.scores, measures))
    return tuple(found)


def widest_gap(sample: Sample, returns: np.ndarray) -> Finding:
    """The group whose mean lies furthest from the other days', significant or not."""
    portfolio = np.nanmean(returns, axis=1) * BP
    sizes, sums = np.bincount(sample.labels), np.bincount(sample.labels, portfolio)
    means, others = sums / sizes, (sums.sum() - sums) / (sizes.sum() - sizes)
    k = int(np.abs(means - others).argmax()) if len(sizes) > 2 else 0
    return Finding(
        "level",
        sample.groups[k],
        bool(means[k] > others[k]),
        "mean",
        float(means[k]),
        float(others[k]),
    )
