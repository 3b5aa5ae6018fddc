"""The records of a test. The fields are the JSON's keys."""

from typing import TYPE_CHECKING, Annotated, Generic, TypeAlias, TypeVar

import msgspec
from msgspec import Struct

from calendar_effects.design.statistics import STATISTICS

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


Part = TypeVar("Part")


class _Named(Struct, Generic[Part], frozen=True):
    """A record whose fields are all of one kind, and can be read like a dict's items."""

    def __getitem__(self, key: str) -> Part:
        return dict(self.items())[key]

    def items(self) -> list[tuple[str, Part]]:
        return [(name, getattr(self, name)) for name in self.__struct_fields__]


if TYPE_CHECKING:

    class Components(_Named[Component], frozen=True):
        def __init__(self, **components: Component) -> None: ...
        def __getattr__(self, key: str) -> Component: ...

else:
    # A field for each row of the table, so that no statistic can be absent from a result.
    Components = msgspec.defstruct(
        "Components",
        [(key, Component, NOT_TRIED) for key in STATISTICS],
        bases=(_Named,),
        module=__name__,
        frozen=True,
    )


class Day(Struct, frozen=True):
    """A tested day with its MOD score. It has a p-value only if the verdict tried MOD."""

    date: str
    group: str
    score: float
    adjusted_pvalue: float | None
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


class Answer(Struct, frozen=True):
    """The answer to one question. One that was not tested has no p-value, and `summary` says why.

    Attributes
    ----------
    pvalue : of the question's own statistics alone.
    adjusted_pvalue : allowing for every statistic that was tried. It decides `reject`.
    group : the group that stands out most, chosen after looking if there are over two.
    size_bp : the group's mean or volatility less the other days', or the held-out spread.
    higher : whether the test found the group's mean or volatility higher.
    measure, value_bp, other_bp : what the sentence quotes, in the group and on other days.
    asset : the one that leads, where the cross-section's evidence is strongest in a few.
    at_floor : whether no relabelling was as extreme, so that the p-values are upper bounds.
    from_shift : whether the difference in volatility vanishes with the groups' means removed.
    """

    pvalue: float | None = None
    adjusted_pvalue: float | None = None
    reject: bool = False
    summary: str = ""
    group: str | None = None
    size_bp: float | None = None
    size_bp_interval: Interval = None
    higher: bool | None = None
    measure: str | None = None
    value_bp: float | None = None
    other_bp: float | None = None
    asset: str | None = None
    at_floor: bool = False
    from_shift: bool = False

    @property
    def found(self) -> bool:
        """Whether it rejects, and not merely because another question's effect shows through."""
        return self.reject and not self.from_shift


class Answers(_Named[Answer], frozen=True):
    """The answers to the three questions, as attributes or by key."""

    mean: Answer = Answer()
    cross_section: Answer = Answer()
    volatility: Answer = Answer()


class DrivingDay(Struct, frozen=True):
    """A day's return or move, and the part of a gap that it makes."""

    date: str
    group: str
    value_bp: float
    part_bp: float


class Drivers(Struct, frozen=True):
    """What makes the gap behind an answer.

    `cumulated_bp` is the gap summed up to each of `dates`; it ends at the gap times the group's
    days. `largest_share` is the part of the gap that the `largest_days` make.
    """

    question: str
    group: str
    gap_bp: float
    largest_share: float | None
    gap_without_largest_bp: float | None
    largest_days: tuple[DrivingDay, ...]
    dates: tuple[str, ...]
    cumulated_bp: tuple[float, ...]


class Bucket(Struct, frozen=True):
    """Some assets' return beyond their betas: each group's less the other days', with its t."""

    name: str
    assets: int
    relative_bp: tuple[float | None, ...]
    t: tuple[float | None, ...]


class Sort(Struct, frozen=True):
    """The assets in buckets. `kind` is beta, volatility, segment or asset."""

    kind: str
    name: str
    buckets: tuple[Bucket, ...]


class Verdict(Struct, frozen=True):
    """The test of all the statistics at once. `days` and `assets` run from the most telling down.

    A result that release 0.1 stored has no `answers`.
    """

    pvalue: float
    reject: bool
    summary: str
    findings: tuple[Finding, ...]
    components: Components
    link_probabilities: tuple[tuple[float, ...], ...]
    days: Annotated[tuple[Day, ...], Filled]
    assets: tuple[Asset, ...]
    answers: Answers | None = None
    at_floor: bool = False


class Rival(Outcome, frozen=True):
    name: str


class Model(Struct, frozen=True):
    title: str
    groups: Annotated[tuple[Group, ...], Filled]
    published: Published
    verdict: Verdict
    rivals: tuple[Rival, ...]
    drivers: tuple[Drivers, ...] = ()
    sorts: tuple[Sort, ...] = ()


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


class Coefficient(Struct, frozen=True):
    """A series' mean in a group less that on other days, with a Newey-West error. Not adjusted.

    `days` are the group's. `kind` is portfolio, index, segment, spread or asset.
    """

    series: str
    group: str
    days: int
    coefficient_bp: float | None
    standard_error_bp: float | None
    t: float | None
    pvalue: float | None
    kind: str


class EventDay(Struct, frozen=True):
    """The mean return `offset` trading days from an event, with its 95% interval."""

    offset: int
    days: int
    mean_bp: float
    mean_bp_interval: Interval


class EventPath(Struct, frozen=True):
    """The portfolio round `events` days such as `day_zero`. `mean_bp` is that of all days."""

    day_zero: str
    events: int
    mean_bp: float
    points: tuple[EventDay, ...]
