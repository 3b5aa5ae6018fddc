"""What a window could have shown. The fields are the JSON's keys."""

from msgspec import Struct

from calendar_effects.design.provenance import Provenance
from calendar_effects.design.records import Data, Design
from calendar_effects.design.spec import Settings
from calendar_effects.procedures.base import Result


class _ByQuestion(Struct, frozen=True, kw_only=True):
    mean: float | None = None
    cross_section: float | None = None
    volatility: float | None = None


class Rates(_ByQuestion, frozen=True):
    """The share of repetitions in which each test rejected, and each question was answered yes.

    A question that was not tried has None.
    """

    verdict: float
    mod: float
    ca_mod: float


class Point(Rates, frozen=True):
    """The rates at one planted size."""

    size: float
    size_bp: float


class Curve(Struct, frozen=True):
    """The rates for one `kind` of planted effect: mean, volatility, assets or spread.

    `detectable` is the size that the verdict finds four times in five.
    """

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
