"""Refuse a labelling that could give no evidence."""

import numpy as np
import pandas as pd

from calendar_effects.common.formatting import counted, examples
from calendar_effects.data.labels import OTHER
from calendar_effects.design.sample import Sample
from calendar_effects.effects.definition import Effect
from calendar_effects.errors import InputError

# A group needs at least this share of its days in cycles where its label can move.
_FEWEST_MOVABLE = 0.5


def stuck_groups(sample: Sample) -> list[str]:
    """The groups most of whose days share cycle and stratum with no other, the worst first.

    Such days never change group, so they can give no evidence. The largest group may be the
    background to some events, and then needs to meet them only here and there.
    """
    labels = pd.Series(sample.labels)
    mixed = labels.groupby(sample.pools).transform("nunique") > 1
    movable = mixed.groupby(labels).mean()
    largest = np.bincount(sample.labels).argmax()
    if sample.strata is None or len(sample.groups) == 2 or sample.groups[largest] == OTHER:
        movable = movable.drop(largest)
    stuck = movable[movable < _FEWEST_MOVABLE].sort_values(kind="stable")
    return [sample.groups[code] for code in stuck.index]


def check_movable(effect: Effect, sample: Sample) -> None:
    if stuck := stuck_groups(sample):
        raise InputError(
            f"Labels move only inside a {effect.cycle}, but most days of {stuck[0]!r} fill whole"
            " ones, so the test would be blind. Give the labels a cycle column with longer cycles,"
            " each holding several labels."
        )


def check_groups(
    effect: Effect, groups: tuple[str, ...], codes: np.ndarray, every: bool = False
) -> None:
    sizes = np.bincount(codes, minlength=len(groups))
    needed = (sizes > 0) | every | (len(groups) == 2)
    small = [
        f"{groups[k]!r} has {counted(sizes[k], 'day')}"
        for k in np.flatnonzero(needed & (sizes < 2))
    ]
    if small or needed.sum() < 2:
        raise InputError(
            f"The {effect.title} effect needs two groups or more, each of at least two days, but "
            f"in this window {examples(small) or 'there are not two'}. Choose a longer window, or "
            "another effect."
        )
