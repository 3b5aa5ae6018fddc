"""Many windows and effects, adjusted together. The fields are the JSON's keys."""

from typing import Annotated

from msgspec import Struct

from calendar_effects.common.notes import Note
from calendar_effects.data.panel import Members
from calendar_effects.design.provenance import Provenance
from calendar_effects.design.spec import Settings
from calendar_effects.inference.records import Answers, Filled, Finding, Group
from calendar_effects.procedures.base import Result


class Cell(Struct, frozen=True):
    """The verdict for one market, window, effect and model. With an `error` it has no figures.

    `start` and `end` are the window's. `answers` are those of a single study, and `fired` names the
    questions among them that survive the adjustment over the whole scan.
    """

    market: str
    start: str
    end: str
    effect: str
    model: str
    pvalue: float | None = None
    adjusted_pvalue: float | None = None
    error: str | None = None
    reject: bool = False
    first_day: str | None = None
    last_day: str | None = None
    days: int | None = None
    assets: int | None = None
    members: Members | None = None
    permutations: int | None = None
    findings: tuple[Finding, ...] = ()
    groups: tuple[Group, ...] = ()
    notes: tuple[Note, ...] = ()
    sha256: str | None = None
    answers: Answers | None = None
    fired: tuple[str, ...] = ()
    at_floor: bool = False
    missing: str | None = None
    held_fixed: tuple[str, ...] = ()


class Scan(Result, frozen=True, tag="scan"):
    """`summary` says, for each market, effect and model, where the effect appears and fades."""

    name: tuple[str, ...]
    settings: Settings
    adjustment: str
    summary: tuple[str, ...]
    cells: Annotated[tuple[Cell, ...], Filled]
    notes: tuple[Note, ...]
    provenance: Provenance
