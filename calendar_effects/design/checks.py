"""Refuse a labelling that could give no evidence."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.formatting import counted, examples, in_words
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.units import Unit
from calendar_effects.data.labels import OTHER
from calendar_effects.design.controls import Controls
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
    sample = sample.on_days(sample.labels >= 0)
    labels = pd.Series(sample.labels)
    mixed = labels.groupby(sample.pools).transform("nunique") > 1
    movable = mixed.groupby(labels).mean()
    largest = np.bincount(sample.labels).argmax()
    if sample.strata is None or len(sample.groups) == 2 or sample.groups[largest] == OTHER:
        movable = movable.drop(largest)
    stuck = movable[movable < _FEWEST_MOVABLE].sort_values(kind="stable")
    return [sample.groups[code] for code in stuck.index]


def _most_rows(sample: Sample, group: str) -> str:
    unit = Unit(sample.frequency)
    return f"most {unit.rows} of {unit.group(group)!r}"


def check_movable(effect: Effect, sample: Sample) -> None:
    stuck = stuck_groups(sample)
    if stuck:
        raise InputError(
            f"Labels move only inside a {effect.cycle}, but {_most_rows(sample, stuck[0])} fill"
            " whole ones, so the test would be blind. Give the labels a cycle column with longer"
            " cycles, each holding several labels."
        )


def without_tested_control(
    sample: Sample, controls: Controls, stated: Controls
) -> tuple[Sample, Controls, list[Note]]:
    """Drop a default control of which the labels are whole groups, as all the Mondays are."""
    for place, (effect, control) in enumerate(zip(controls.effects, sample.controls, strict=True)):
        labels_in_a_group = pd.Series(sample.labels).groupby(control.codes).nunique()
        if effect.name not in [e.name for e in stated.effects] and labels_in_a_group.max() == 1:
            message = f"The labels follow the {effect.title} exactly, so this tests that effect."
            return (
                replace(sample, controls=sample.controls[:place] + sample.controls[place + 1 :]),
                Controls(controls.effects[:place] + controls.effects[place + 1 :]),
                [Note("control_dropped", message)],
            )
    return sample, controls, []


def movable_with_controls(sample: Sample, controls: Controls) -> tuple[Sample, list[Note]]:
    """The sample in which labels can move under the controls, and notes on what that took."""
    if not controls.effects:
        return sample, []
    notes: list[Note] = []
    movable = sample.stratified()
    stuck = stuck_groups(movable)
    if stuck and len(sample.groups) - len(stuck) >= 2:
        # As in months given January: the rest are tested among themselves.
        notes += listing("fixed_groups", "Groups that are themselves controls, left out", stuck)
        movable = movable.without_groups(stuck)
        stuck = stuck_groups(movable)
    if stuck:
        raise InputError(
            Message(
                "Controlling for {controls}, {most} could not move, so the two cannot be told"
                " apart. To test without any control, give {--given none}.",
                controls=in_words(controls.names),
                most=_most_rows(sample, stuck[0]),
            )
        )
    return movable, notes


def check_groups(
    effect: Effect, groups: tuple[str, ...], codes: np.ndarray, unit: Unit, every: bool = False
) -> None:
    sizes = np.bincount(codes, minlength=len(groups))
    needed = (sizes > 0) | every | (len(groups) == 2)
    small = [
        f"{groups[k]!r} has {counted(sizes[k], unit.row)}"
        for k in np.flatnonzero(needed & (sizes < 2))
    ]
    if small or needed.sum() < 2:
        raise InputError(
            f"The {effect.title} effect needs two groups or more, each of at least two"
            f" {unit.rows}, but in this window {examples(small) or 'there are not two'}. Choose a"
            " longer window, or another effect."
        )
