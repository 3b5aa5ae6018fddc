"""The effects that a test controls for. Labels then move only between days that agree on them."""

import os
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, prefixed
from calendar_effects.common.storage import expanded
from calendar_effects.data.labels import label_sources
from calendar_effects.data.second_files import SecondFile
from calendar_effects.design.sample import Control
from calendar_effects.effects.definition import EFFECTS, Effect, find_effect
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.effects.own_labels import LABELS, own_effect
from calendar_effects.errors import InputError

NO_CONTROL = "none"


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


def listed_controls(given: Any) -> tuple[Any, ...] | None:
    """`given=` as a tuple of effects' names and sources of labels. None leaves the default."""
    if given is None or (isinstance(given, tuple) and not given):
        return None
    if isinstance(given, Set | Iterator):
        given = list(given)
    if not isinstance(given, Iterable | os.PathLike):
        raise InputError(
            Message("{--given} takes effects, files or labels, not {given!r}.", given=given)
        )
    return label_sources(given) or (NO_CONTROL,)


def _is_no_control(item: object) -> bool:
    return isinstance(item, str) and item == NO_CONTROL


def stated_controls(given: Any, file: SecondFile, frequency: Frequency) -> Controls:
    """The controls that the caller named. Only "none" takes the usual ones away."""
    listed = listed_controls(given) or ()
    wanted = [_control(item, file, frequency) for item in listed if not _is_no_control(item)]
    return Controls(tuple(wanted), with_usual=len(wanted) == len(listed))


def _control(item: Any, file: SecondFile, frequency: Frequency) -> Effect:
    if isinstance(item, str) and item.partition(":")[0] in EFFECTS:
        return find_effect(item)
    if isinstance(item, str) and not os.path.exists(expanded(item)):  # noqa: PTH110
        raise InputError(
            Message(
                "{given} is neither a file nor an effect. `calendar-effects effects` lists the"
                " effects.",
                given=Flag("given", item),
            )
        )
    return own_effect(item, None, file, frequency=frequency)
