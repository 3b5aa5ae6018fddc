"""Notes: the record of all that was dropped, masked or inferred."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Self

import msgspec
import numpy as np
from msgspec.structs import asdict, force_setattr

from calendar_effects.common.dates import Days
from calendar_effects.common.messages import Message, in_python
from calendar_effects.common.text import examples, named, visible
from calendar_effects.errors import DataWarning

MAX_DETAILS = 5000


class Case(str):
    """One of a note's details, which knows the `day` (an ISO date) and the `asset` it concerns."""

    day: str
    asset: str | None

    @classmethod
    def on(cls, day: str, text: str | None = None, asset: str | None = None) -> Self:
        case = cls(day if text is None else text)
        case.day, case.asset = day, asset
        return case


class Note(msgspec.Struct, frozen=True, dict=True):
    """Something that was dropped, masked or inferred.

    Attributes
    ----------
    code : str
        Names the kind of note, and stays the same from release to release.
    message : str
        A sentence with the count and some examples.
    warning : bool
        Whether the result may be wrong because of it.
    details : tuple of str
        The cases, up to 5,000.
    outside_window : bool
        Whether every case falls on a day that was not tested.
    """

    code: str
    message: str
    warning: bool = False
    details: tuple[str, ...] = ()
    outside_window: bool = False

    def __post_init__(self) -> None:
        # The fields must be plain strings for the JSON, and a `Message` or a `Case` is not.
        force_setattr(self, "_text", self.message)
        force_setattr(self, "_cases", self.details)
        force_setattr(self, "message", str(self.message))
        force_setattr(self, "details", tuple(map(str, self.details)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self.code, self.text, self.warning, self.cases, self.outside_window)

    @property
    def text(self) -> str:
        """The message as it was built, which knows the options that it names."""
        # A shallow copy has the fields alone.
        return getattr(self, "_text", self.message)

    @property
    def cases(self) -> tuple[str, ...]:
        """The details as they were built, which may know their days and assets."""
        return getattr(self, "_cases", self.details)

    def replace(self, **changes: Any) -> "Note":
        as_built: dict[str, Any] = {"message": self.text, "details": self.cases}
        return Note(**(asdict(self) | as_built | changes))

    def within(self, start: str, end: str) -> "Note":
        """Say how many of a note's dated cases fall in a period. With none, it is no warning."""
        dated = [case for case in self.cases if isinstance(case, Case)]
        inside = [case for case in dated if start <= case.day <= end]
        all_listed_and_dated = len(dated) == len(self.details) < MAX_DETAILS
        if len(inside) == len(dated) or not all_listed_and_dated:
            return self
        if not inside:
            message = Message.joined(self.text, " None is in the sample period.")
            return self.replace(message=message, warning=False, outside_window=True)
        addition = f" In the sample period ({len(inside):,}): {examples(inside)}."
        return self.replace(message=Message.joined(self.text, addition))

    def without(self, left_out: set[str]) -> "Note | None":
        """The note once some assets are left out, or None if it concerned only those."""
        cases = [c for c in self.cases if (c.asset if isinstance(c, Case) else c) not in left_out]
        if len(cases) == len(self.details) or len(self.details) >= MAX_DETAILS:
            return self
        if not cases:
            return None
        addition = f" Among the selected assets ({len(cases):,}): {examples(cases)}."
        return self.replace(message=Message.joined(self.text, addition), details=tuple(cases))


def listing(
    code: str, what: str, items: Sequence[str], *, total: int | None = None, warning: bool = False
) -> list[Note]:
    """Return one note that counts and lists `items`, or no note if there are none."""
    if not len(items):
        return []
    total = len(items) if total is None else total
    message = Message.joined(what, f" ({total:,}): {examples(items, total)}.")
    return [Note(code, message, warning, tuple(items[:MAX_DETAILS]))]


def day_notes(code: str, what: str, days: Days, warning: bool = False) -> list[Note]:
    """A `listing` of days."""
    cases = [Case.on(day) for day in np.datetime_as_string(days[:MAX_DETAILS], "D").tolist()]
    return listing(code, what, cases, total=len(days), warning=warning)


def prefixed(notes: Iterable[Note], code: str, title: str) -> list[Note]:
    """The same notes, said of a part of the input such as the index."""
    return [
        note.replace(code=f"{code}_{note.code}", message=Message.joined(title, ": ", note.text))
        for note in notes
    ]


def merged(cases: Iterable[tuple[str, Note]], places: int) -> list[Note]:
    """One note of each code, from `cases` that each name their place: a file, say, or a period.

    A note says where it arose, unless all the `places` gave the same one.
    """
    by_code: dict[str, list[tuple[str, Note]]] = {}
    for place, note in dict.fromkeys(cases):
        by_code.setdefault(note.code, []).append((place, note))
    notes = []
    for code, found in by_code.items():
        # A warning leads, wherever it came in the order.
        place, first = max(found, key=lambda case: case[1].warning)
        if len(found) == places and all(note == first for _, note in found):
            notes.append(first)
            continue
        others = list(dict.fromkeys(where for where, _ in found if where != place))
        elsewhere = f" There are similar notes on {named(others)}." if others else ""
        details = [f"{where}: {note.message}" for where, note in found[:MAX_DETAILS]]
        message = Message.joined(f"{place}: " * (places > 1), first.text, elsewhere)
        notes.append(Note(code, message, first.warning, tuple(details)))
    return notes


def cautions(notes: Iterable[Note]) -> list[str]:
    """The warnings among the notes, as a Python caller reads them."""
    return [visible(in_python(note.text)) for note in notes if note.warning]


def warn_caller(notes: Iterable[Note]) -> None:
    """Issue each warning at the line that called the public function which calls this."""
    for caution in cautions(notes):
        warnings.warn(caution, DataWarning, stacklevel=3)
