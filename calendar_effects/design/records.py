"""What was tested, and how its days were labelled."""

from msgspec import Struct

from calendar_effects.common.notes import Note
from calendar_effects.data.panel import Members


class Design(Struct, frozen=True):
    """The effect that was tested, how its labels moved, and what returns were set against.

    `given` names the effects and files that were held fixed, and `held_fixed` says them in words.
    """

    title: str
    cycle: str
    cycles: int
    relabel: str
    covariates: tuple[str, ...]
    excess_returns: bool
    given: tuple[str, ...] = ()
    held_fixed: tuple[str, ...] = ()


class Data(Struct, frozen=True):
    """The days and assets that were tested.

    `start` and `end` are the first and last days tested, and `sha256` hashes what was tested.
    `dropped_reasons` runs parallel to `dropped_assets`.
    """

    source: str
    title: str
    name: str
    window: str
    start: str
    end: str
    days: int
    assets: int
    members: Members | None
    dropped_assets: tuple[str, ...]
    dropped_reasons: tuple[str, ...]
    notes: tuple[Note, ...]
    sha256: str
