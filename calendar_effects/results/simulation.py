"""The paper's simulations, rerun. The fields are the JSON's keys."""

from msgspec import Struct

from calendar_effects.results.base import Provenance, Result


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
    cells: tuple[SimulatedCell, ...]
    provenance: Provenance
