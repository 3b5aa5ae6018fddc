"""The paper's simulations, rerun. The fields are the JSON's keys."""

from typing import Annotated

from msgspec import Struct

from calendar_effects.common.notes import Note
from calendar_effects.design.provenance import Provenance
from calendar_effects.inference.records import Filled
from calendar_effects.procedures.base import Result


class SimulatedCell(Struct, frozen=True):
    """`differs` marks a rate further from the published one than chance allows."""

    table: str | None
    groups: int
    regression: str
    case: str
    n: int
    p: int
    quantile: float | None
    test: str
    rejection_rate: float
    published: float | None
    repetitions: int
    standard_error: float
    differs: bool
    undefined: int


class Simulation(Result, frozen=True, tag="simulation"):
    name: str
    seed: int
    alpha: float
    cells: Annotated[tuple[SimulatedCell, ...], Filled]
    provenance: Provenance
    notes: tuple[Note, ...] = ()
