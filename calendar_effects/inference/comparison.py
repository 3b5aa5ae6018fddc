"""Set one group against the other days, and name those days."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, WEEKDAYS
from calendar_effects.design.sample import Sample
from calendar_effects.inference.group_statistics import BP
from mod_engine import volatility_weights

Measure = Callable[[np.ndarray], float]

_MOST_OF_THE_WINDOW = 0.8
_MIDDLE_PERCENTILE = 50


class Comparison(NamedTuple):
    """A measure in a group and on other days, which are those of its `own_era` if it has one."""

    value_bp: float
    other_bp: float
    own_era: bool


def compare(sample: Sample, values: np.ndarray, group: int, measure: Measure) -> Comparison:
    inside = sample.labels == group
    cycles = sample.cycles[inside]
    era = (sample.cycles >= cycles.min()) & (sample.cycles <= cycles.max())
    own_era = bool(era.mean() < _MOST_OF_THE_WINDOW and (era & ~inside).sum() > 1)
    like_days = _like_days(sample, inside, ~inside & era if own_era else ~inside)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        other = sum(share * measure(values[days]) for days, share in like_days)
        return Comparison(BP * measure(values[inside]), BP * other, own_era)


def _like_days(
    sample: Sample, inside: np.ndarray, others: np.ndarray
) -> list[tuple[np.ndarray, float]]:
    """The other days of each stratum, each set with that stratum's share of the group's days."""
    if sample.strata is None:
        return [(others, 1.0)]
    strata, counts = np.unique(sample.strata[inside], return_counts=True)
    sets = [(others & (sample.strata == s), count) for s, count in zip(strata, counts, strict=True)]
    sets = [(days, count) for days, count in sets if days.sum() > 1] or [(others, 1)]
    total = sum(count for _, count in sets)
    return [(days, float(count / total)) for days, count in sets]


def other_days_name(sample: Sample, group: int, own_era: bool = False) -> str:
    """What a group is compared with: "other days" or, with a control, "other Fridays"."""
    rows = f"{sample.frequency.noun}s"
    if sample.strata is None:
        return f"other {rows} of that time" if own_era else f"other {rows}"
    [control, *more] = sample.controls
    [code, *other_codes] = np.unique(control.codes[sample.labels == group])
    shared = None if more or other_codes or code < 0 else control.groups[code]
    if shared in WEEKDAYS:
        return f"other {shared}s"
    return f"other {rows} of {shared}" if shared in MONTHS else f"comparable {rows}"


def _centred_ranks(series: np.ndarray, sample: Sample) -> pd.DataFrame:
    """Centred where labels move, or a weekday of only a wild era would stand out."""
    ranks = pd.DataFrame(series.reshape(len(sample.labels), -1)).rank()
    return ranks - ranks.groupby(sample.pools).transform("mean")


def rank_sums(series: np.ndarray, sample: Sample) -> np.ndarray:
    """Each group's rank sum as a z (K x series), against what relabelling would give it."""
    centred = _centred_ranks(series, sample)
    present = centred.notna().to_numpy()
    members = (sample.labels == np.arange(len(sample.groups))[:, None]).astype(float)
    counts = members @ present
    rows = present.sum(axis=0)
    scale = np.sqrt(np.maximum(counts * (rows - counts) * (rows + 1) / 12, 1))
    return members @ centred.fillna(0).to_numpy() / scale


def average_percentile(series: np.ndarray, sample: Sample, group: int) -> float:
    """Where a group's days rank in a series, from 0 to 100."""
    ranks = _centred_ranks(series, sample)[0]
    return float(_MIDDLE_PERCENTILE + 100 * ranks[sample.labels == group].mean() / len(ranks))


def leading_group(terms: np.ndarray) -> int:
    # Two groups mirror each other, and the first is the one that the effect is named for.
    return 0 if len(terms) == 2 else int(terms.argmax())


def weighted_gap(sample: Sample, group: int) -> float:
    """The portfolio's gap by weighted least squares, with the weights of the test."""
    weights = volatility_weights(sample.portfolio)
    strata = np.zeros(len(weights), dtype=np.intp) if sample.strata is None else sample.strata
    # A group that was left out may have taken a whole stratum with it.
    strata = np.unique(strata, return_inverse=True)[1]
    inside = sample.labels == group
    shares = np.bincount(strata, weights * inside) / np.bincount(strata, weights)
    dummy = inside - shares[strata]
    return float((weights * dummy) @ sample.portfolio / (weights @ dummy**2))
