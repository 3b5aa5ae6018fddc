"""Say what kind of difference a verdict found, in which group, and how large it is."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from msgspec.structs import replace

from calendar_effects.design.sample import Sample, portfolio_of
from calendar_effects.inference.group_statistics import BP, asset_volatility
from calendar_effects.inference.records import Asset, Finding
from mod_engine import OmnibusResult

Measure = Callable[[np.ndarray], float]

_MOST_OF_THE_WINDOW = 0.8


def _median_move(returns: np.ndarray) -> float:
    centred = returns - np.nanmean(returns, axis=0)
    return float(np.median(np.sqrt(np.nanmean(centred**2, axis=1))))


_LEVELS: dict[str, Measure] = {
    "mean": lambda returns: float(portfolio_of(returns).mean()),
    "median": lambda returns: float(np.median(portfolio_of(returns))),
}
_VOLATILITIES: dict[str, Measure] = {"volatility": asset_volatility, "median move": _median_move}


def _standing(series: np.ndarray, sample: Sample) -> np.ndarray:
    """Each group's standardised rank sum (K x series), against what relabelling would give it.

    Ranks are centred in each cycle, or a weekday that traded only in a wild era would stand out.
    """
    ranks = pd.DataFrame(series.reshape(len(sample.labels), -1)).rank()
    centred = (ranks - ranks.groupby(sample.cycles).transform("mean")).fillna(0).to_numpy()
    present = ranks.notna().to_numpy()
    members = (sample.labels == np.arange(len(sample.groups))[:, None]).astype(float)
    sizes = members @ present
    standing = members @ centred / np.sqrt(np.maximum(sizes * (present.sum(axis=0) - sizes), 1))
    # Two groups mirror each other, and the first is the one that the effect is named for.
    return standing[:1] if len(members) == 2 else standing


def _sizes(
    kind: str, sample: Sample, returns: np.ndarray, group: int, name: str, measure: Measure
) -> Finding:
    """Set a group against the other days, of its own era if it exists in only one."""
    inside = sample.labels == group
    era = (sample.cycles >= sample.cycles[inside].min()) & (
        sample.cycles <= sample.cycles[inside].max()
    )
    own_era = bool(era.mean() < _MOST_OF_THE_WINDOW and (era & ~inside).sum() > 1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        value, other = (
            BP * measure(returns[days]) for days in (inside, ~inside & (era | (not own_era)))
        )
    return Finding(kind, sample.groups[group], value > other, name, value, other, own_era)


def _compare(
    kind: str, sample: Sample, returns: np.ndarray, series: np.ndarray, measures: dict[str, Measure]
) -> Finding:
    """Quote the first measure that points the way the ranks do: one crash can turn a mean."""
    standing = _standing(series, sample)[:, 0]
    group = int(np.abs(standing).argmax())
    higher = bool(standing[group] > 0)
    candidates = [_sizes(kind, sample, returns, group, *measure) for measure in measures.items()]
    return next(
        (f for f in candidates if f.higher == higher), replace(candidates[0], higher=higher)
    )


def leading_assets(sample: Sample, result: OmnibusResult, most: int) -> tuple[Asset, ...]:
    """Every asset by falling H. The first `most` also get their outstanding group."""
    assert result.variable_statistics is not None and result.variable_pvalues is not None
    returns = sample.returns
    order = np.argsort(-result.variable_statistics.round(9), kind="stable")
    codes = np.abs(_standing(returns[:, order[:most]], sample)).argmax(axis=0)
    assets = []
    for place, column in enumerate(order):
        group = gap = None
        if place < most:
            found = _sizes(
                "level",
                sample,
                returns[:, column],
                codes[place],
                "mean",
                lambda r: float(np.nanmean(r)),
            )
            if np.isfinite(found.value_bp - found.other_bp):
                group, gap = found.group, found.value_bp - found.other_bp
        statistic, pvalue = result.variable_statistics[column], result.variable_pvalues[column]
        assets.append(Asset(sample.assets[column], float(statistic), float(pvalue), group, gap))
    return tuple(assets)


def _spread_differs(sample: Sample, result: OmnibusResult) -> bool:
    """A shifted mean alone raises z squared, so test it again without the groups' means."""
    from scipy.stats import kruskal

    frame = pd.DataFrame(sample.returns)
    centred = frame - frame.groupby(sample.labels).transform("mean")
    spread = ((centred / centred.std()) ** 2).mean(axis=1).fillna(0)
    if spread.nunique() < 2:
        return False
    statistic = kruskal(*(part for _, part in spread.groupby(sample.labels))).statistic
    return bool(
        np.mean(result.components["volatility"].null_distribution >= statistic) <= result.alpha
    )


def findings(
    sample: Sample, result: OmnibusResult, assets: tuple[Asset, ...]
) -> tuple[Finding, ...]:
    """The differences that survive adjustment, strongest first; none without a rejection."""
    assert result.level is not None and result.volatility is not None
    parts, returns = result.components, sample.returns
    significant = [name for name in parts if parts[name].adjusted_pvalue <= result.alpha]
    shifted = "level" in significant or "single_asset" in significant
    found = []
    for name in sorted(significant, key=lambda name: parts[name].pvalue):
        if name == "level":
            found.append(_compare(name, sample, returns, result.level, _LEVELS))
        elif name == "volatility" and (not shifted or _spread_differs(sample, result)):
            found.append(_compare(name, sample, returns, result.volatility, _VOLATILITIES))
        elif name == "single_asset" and len(assets) > 1:
            series = returns[:, [sample.assets.index(assets[0].name)]]
            present = ~np.isnan(series[:, 0])
            found.append(
                _compare(name, sample.on_days(present), series[present], series[present], _LEVELS)
            )
    if significant and not found:
        assert result.mod.scores is not None
        group = int(np.abs(_standing(result.mod.scores, sample)).argmax())
        measures = _LEVELS if parts["level"].pvalue < parts["volatility"].pvalue else _VOLATILITIES
        found.append(_sizes("distribution", sample, returns, group, *next(iter(measures.items()))))
    return tuple(found)


def widest_gap(sample: Sample) -> Finding:
    """The group whose mean lies furthest from the other days', significant or not."""
    portfolio = sample.portfolio[:, None]
    count = len(sample.groups) if len(sample.groups) > 2 else 1
    gaps = (_sizes("level", sample, portfolio, k, "mean", _LEVELS["mean"]) for k in range(count))
    return max(gaps, key=lambda gap: abs(gap.value_bp - gap.other_bp))
