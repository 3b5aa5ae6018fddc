"""What a window could have shown. The fields are the JSON's keys."""

from msgspec import Struct

from calendar_effects.design.provenance import Provenance
from calendar_effects.design.records import Data, Design
from calendar_effects.design.spec import Settings
from calendar_effects.procedures.base import Result


class Rates(Struct, frozen=True):
    """The share of repetitions in which each test rejected."""

    verdict: float
    mod: float
    ca_mod: float


class Point(Rates, frozen=True):
    size: float
    size_bp: float


class Curve(Struct, frozen=True):
    """`kind` is mean, volatility or assets. `detectable` is the size found four times in five."""

    kind: str
    points: tuple[Point, ...]
    detectable: float | None
    detectable_bp: float | None
    summary: str


class ModelCurves(Struct, frozen=True):
    model: str
    title: str
    false_alarms: Rates
    curves: tuple[Curve, ...]


class Curves(Struct, frozen=True):
    group: str
    repetitions: int
    permutations: int
    models: tuple[ModelCurves, ...]


class Power(Result, frozen=True, tag="power"):
    effect: str
    settings: Settings
    design: Design
    data: Data
    power: Curves
    provenance: Provenance
