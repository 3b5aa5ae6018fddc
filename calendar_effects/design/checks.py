"""Refuse a labelling that could give no evidence."""

import numpy as np
import pandas as pd

from calendar_effects.common.formatting import counted, examples
from calendar_effects.design.sample import Sample
from calendar_effects.effects.definition import Effect
from calendar_effects.errors import InputError

# A group needs at least this share of its days in cycles where its label can move.
_FEWEST_MOVABLE = 0.5


def stuck_group(sample: Sample) -> str | None:
    """A group, other than the largest, most of whose days share cycle and stratum with no other.

    Such days never change group, so they can give no evidence.
    """
    labels = pd.Series(sample.labels)
    mixed = labels.groupby(sample.pools).transform("nunique") > 1
    movable = mixed.groupby(labels).mean().drop(np.bincount(sample.labels).argmax())
    return sample.groups[movable.idxmin()] if movable.min() < _FEWEST_MOVABLE else None


def check_movable(effect: Effect, sample: Sample) -> None:
    if (stuck := stuck_group(sample)) is not None:
        raise InputError(
            f"Labels move only inside a {effect.cycle}, but most days of {stuck!r} fill whole ones,"
            " so the test would be blind. Give the labels a cycle column with longer cycles, each"
            " holding several labels."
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
