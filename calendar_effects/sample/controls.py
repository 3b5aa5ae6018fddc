"""The effects that a test controls for, and whether labels can move under them."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Frequency, Unit
from calendar_effects.common.files import expanded
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing, prefixed
from calendar_effects.common.text import counted, examples, in_words
from calendar_effects.data.second_files import SecondFile
from calendar_effects.effects.definition import EFFECTS, OTHER, Effect
from calendar_effects.effects.events import LABELS, own_effect
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.lookup import find_effect
from calendar_effects.effects.windows import window_effect
from calendar_effects.errors import InputError
from calendar_effects.sample.sample import Control, Sample
from calendar_effects.sample.spec import NO_CONTROL, listed_controls
from mod_engine.inputs import MAX_GROUPS

# --- The effects that a test controls for. Labels then move only between days that agree on them.


@dataclass(frozen=True)
class Controls:
    """The effects to control for, and whether the tested effect's usual ones are to join them."""

    effects: tuple[Effect, ...] = ()
    with_usual: bool = False

    def beside(self, usual: Iterable[str]) -> "Controls":
        """All the controls of a test whose effect has these `usual` ones."""
        stated = {effect.name for effect in self.effects}
        added = [find_effect(name) for name in usual if self.with_usual and name not in stated]
        return Controls((*added, *self.effects))

    def label(
        self, days: pd.DatetimeIndex, market: MarketDays
    ) -> tuple[tuple[Control, ...], list[Note]]:
        """Each control's labels on these days, and the notes that come with them."""
        labelled, notes = [], []
        for effect in self.effects:
            labelling = effect.label(days, market)
            codes = np.asarray(labelling.codes).astype(np.intp)
            labelled.append(Control(effect.source or effect.name, labelling.groups, codes))
            # A built-in effect's notes speak of days left out of its own test.
            own = [note for note in labelling.notes if effect.source or note.warning]
            notes += prefixed(own, "given", "Control")
        return tuple(labelled), notes

    @property
    def names(self) -> tuple[str, ...]:
        """As a sentence gives them: "the weekday effect", or "the labels of fomc.csv"."""
        return tuple(map(_in_words, self.effects))


def _in_words(control: Effect) -> str:
    if control.source == LABELS:  # from Python, where they have no name
        return "the given labels"
    return f"the labels of {control.source}" if control.source else f"the {control.title} effect"


def _is_no_control(item: object) -> bool:
    return isinstance(item, str) and item == NO_CONTROL


def stated_controls(given: Any, file: SecondFile, frequency: Frequency) -> Controls:
    """The controls that the caller named. Only "none" takes the usual ones away."""
    listed = listed_controls(given) or ()
    wanted = [_control(item, file, frequency) for item in listed if not _is_no_control(item)]
    # An effect may be named twice, but files of labels all have one name.
    once = {place if each.source else each.name: each for place, each in enumerate(wanted)}
    return Controls(tuple(once.values()), with_usual=len(wanted) == len(listed))


def _control(item: Any, file: SecondFile, frequency: Frequency) -> Effect:
    if isinstance(item, str) and item.partition(":")[0] in EFFECTS:
        return find_effect(item)
    if isinstance(item, str) and not os.path.exists(expanded(item)):  # noqa: PTH110
        if not expanded(item).suffix and (window := window_effect(item)):
            return window
        raise InputError(
            Message(
                "{given} is neither a file nor an effect. `calendar-effects effects` lists the"
                " effects.",
                given=Flag("given", item),
            )
        )
    return own_effect(item, None, file, frequency=frequency)


# --- Refuse a labelling that could give no evidence.


# A group needs at least this share of its days in blocks where its label can move.
_FEWEST_MOVABLE = 0.5


def stuck_groups(sample: Sample) -> list[str]:
    """The groups most of whose days share block and stratum with no other, the worst first.

    Such days never change group, so they can give no evidence. The largest group may be the
    background to some events, and then needs to meet them only here and there.
    """
    sample = sample.on_days(sample.labels >= 0)
    pools, sizes = pd.factorize(sample.pools)[0], np.bincount(sample.labels)
    groups_in_a_pool = np.bincount(np.unique(pools * len(sizes) + sample.labels) // len(sizes))
    mixed = np.bincount(sample.labels, groups_in_a_pool[pools] > 1)
    movable = pd.Series(mixed[sizes > 0] / sizes[sizes > 0], np.flatnonzero(sizes))
    largest = sizes.argmax()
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
            " whole ones, so the test would be blind. Give the labels a column 'cycle' with longer"
            " blocks, each holding several labels."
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


def check_group_count(groups: int) -> None:
    if groups > MAX_GROUPS:
        raise InputError(f"There are {groups:,} groups; the limit is {MAX_GROUPS}. Merge some.")


def check_groups(
    effect: Effect, groups: tuple[str, ...], codes: np.ndarray, unit: Unit, every: bool = False
) -> None:
    sizes = np.bincount(codes, minlength=len(groups))
    check_group_count(int(np.count_nonzero(sizes)))
    needed = (sizes > 0) | every | (len(groups) == 2)
    small = [
        f"{groups[k]!r} has {counted(sizes[k], unit.row)}"
        for k in np.flatnonzero(needed & (sizes < 2))
    ]
    if small or needed.sum() < 2:
        raise InputError(
            f"The {effect.title} effect needs two groups or more, each of at least two"
            f" {unit.rows}, but in this sample period {examples(small) or 'there are not two'}."
            " Choose a longer sample period, or another effect."
        )
