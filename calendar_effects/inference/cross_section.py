"""Show the cross-section: what each kind of asset earns in each group, beyond its beta."""

import numpy as np
import pandas as pd

import mod_engine
from calendar_effects.design.sample import Sample
from calendar_effects.design.segments import FIFTHS, Segments, fifths
from calendar_effects.inference.group_statistics import BP
from calendar_effects.inference.records import Bucket, Sort
from calendar_effects.inference.regression import group_gaps

MOST_ASSETS_SHOWN = 50
_FEWEST_ASSETS = 3


def sorts_of(sample: Sample, segments: Segments | None) -> tuple[Sort, ...]:
    """By fifths of beta and of volatility, by segment and, in a narrow panel, by asset."""
    if len(sample.assets) < _FEWEST_ASSETS:
        return ()
    moves, betas = mod_engine.own_moves(sample.returns)
    divisions = {}
    if len(sample.assets) >= len(FIFTHS):
        divisions["beta"] = fifths("beta", betas)
        volatilities = pd.DataFrame(sample.returns).std().to_numpy()
        divisions["volatility"] = fifths("volatility", volatilities)
    if segments:
        divisions["segment"] = segments
    if len(sample.assets) <= MOST_ASSETS_SHOWN:
        each = {name: np.array([column]) for column, name in enumerate(sample.assets)}
        divisions["asset"] = Segments("asset", each)
    return tuple(_sort(kind, division, moves, sample) for kind, division in divisions.items())


def _sort(kind: str, division: Segments, moves: np.ndarray, sample: Sample) -> Sort:
    gaps = group_gaps(BP * division.portfolios(moves), sample)
    buckets = (
        Bucket(name, len(columns), tuple(gaps.gap[:, k].tolist()), tuple(gaps.t[:, k].tolist()))
        for k, (name, columns) in enumerate(division.members.items())
    )
    return Sort(kind, division.name, tuple(buckets))
