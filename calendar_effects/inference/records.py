"""The records of a test. The fields are the JSON's keys."""

from typing import TYPE_CHECKING, Annotated, TypeAlias

import msgspec
from msgspec import Struct

from calendar_effects.inference.statistics import STATISTICS

Filled = msgspec.Meta(min_length=1)
Interval: TypeAlias = tuple[float, float] | None


class Group(Struct, frozen=True):
    """The equal-weighted portfolio on a group's days, with 95% intervals."""

    name: str
    days: int
    mean_bp: float
    mean_bp_interval: Interval
    median_bp: float
    median_bp_interval: Interval
    volatility_bp: float
    volatility_bp_interval: Interval
    up_share: float
    up_share_interval: Interval
    asset_volatility_bp: float


class Outcome(Struct, frozen=True):
    statistic: float | None
    pvalue: float | None


class PublishedTest(Outcome, frozen=True):
    """`scores` run in the order of the dates."""

    false_alarm_rate: float | None
    critical_value: float | None
    scores: tuple[float, ...] | None


class Threshold(Struct, frozen=True):
    quantile: float
    tau: float
    mod: Outcome
    ca_mod: Outcome


class Published(Struct, frozen=True):
    tau: float
    p0: float
    p12: float
    isolated_days: tuple[str, ...]
    mod: PublishedTest
    ca_mod: PublishedTest
    thresholds: tuple[Threshold, ...]


class Histogram(Struct, frozen=True):
    """Equal bins from `low` to `high`."""

    low: float
    high: float
    counts: tuple[int, ...]


class Component(Outcome, frozen=True):
    adjusted_pvalue: float | None
    relabelled: Histogram | None


NOT_TRIED = Component(None, None, None, None)


class _ByStatistic(Struct, frozen=True):
    def __getitem__(self, key: str) -> Component:
        return dict(self.items())[key]

    def items(self) -> list[tuple[str, Component]]:
        return [(name, getattr(self, name)) for name in self.__struct_fields__]


if TYPE_CHECKING:

    class Components(_ByStatistic, frozen=True):
        def __init__(self, **components: Component) -> None: ...
        def __getattr__(self, key: str) -> Component: ...

else:
    # A field for each row of the table, so that no statistic can be absent from a result.
    Components = msgspec.defstruct(
        "Components",
        [(key, Component, NOT_TRIED) for key in STATISTICS],
        bases=(_ByStatistic,),
        module=__name__,
        frozen=True,
    )


class Day(Struct, frozen=True):
    date: str
    group: str
    score: float
    adjusted_pvalue: float
    return_bp: float
    isolated: bool


class Asset(Struct, frozen=True):
    """`difference_bp` is the mean in `group` less that on other days; leading assets have it."""

    name: str
    statistic: float
    adjusted_pvalue: float
    group: str | None
    difference_bp: float | None


class Finding(Struct, frozen=True):
    """`kind` is level, volatility, single_asset or distribution. `higher` is by the ranks.

    `own_era` says that the other days are only those of the period in which the group exists.
    """

    kind: str
    group: str
    higher: bool
    measure: str
    value_bp: float
    other_bp: float
    own_era: bool = False


class Verdict(Struct, frozen=True):
    """`days` and `assets` run from the most telling down."""

    pvalue: float
    reject: bool
    summary: str
    findings: tuple[Finding, ...]
    components: Components
    link_probabilities: tuple[tuple[float, ...], ...]
    days: Annotated[tuple[Day, ...], Filled]
    assets: tuple[Asset, ...]


class Rival(Outcome, frozen=True):
    name: str


class Model(Struct, frozen=True):
    title: str
    groups: Annotated[tuple[Group, ...], Filled]
    published: Published
    verdict: Verdict
    rivals: tuple[Rival, ...]


class Models(Struct, frozen=True, omit_defaults=True):
    """`capm` holds the residuals, whether on an index or on factors."""

    raw: Model
    capm: Model | None = None

    def items(self) -> list[tuple[str, Model]]:
        return [("raw", self.raw), *([("capm", self.capm)] if self.capm else [])]

    def __getitem__(self, key: str) -> Model:
        return dict(self.items())[key]


class Classical(Struct, frozen=True):
    series: str
    days: int
    hac_lags: int
    hac_regression: Outcome
    kruskal_wallis: Outcome
    brown_forsythe: Outcome
