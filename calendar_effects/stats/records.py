"""The records of a test. The fields are the JSON's keys."""

from typing import TYPE_CHECKING, Annotated, Generic, TypeAlias, TypeVar

import msgspec
from msgspec import Struct

from calendar_effects.sample.spec import STATISTICS

BP, PERCENT = 1e4, 100
CONFIDENCE = 0.95
# What a fit leaves below this share of its input is rounding error, and not data.
ROUNDING = 1e-9

Filled = msgspec.Meta(min_length=1)
Interval: TypeAlias = tuple[float, float] | None


class Group(Struct, frozen=True):
    """The portfolio on a group's days, with 95% intervals.

    Attributes
    ----------
    name, days
        The group's label, and how many days have it.
    mean_bp, median_bp, volatility_bp : float
        The mean, median and standard deviation of the daily return.
    up_share : float
        The share of its days with a return above zero.
    mean_bp_interval, median_bp_interval, volatility_bp_interval, up_share_interval : pair of float
        The low and high end for each of those, or None where there are too few blocks.
    asset_volatility_bp : float
        The median over the assets of their own standard deviations.
    asset_volatility_bp_interval : pair of float
        Likewise its 95% interval.
    overnight_bp, intraday_bp : float or None
        The mean of each part of the day, where there are usable opens.
    """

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
    asset_volatility_bp_interval: Interval = None
    overnight_bp: float | None = None
    intraday_bp: float | None = None


class Gap(Struct, frozen=True):
    """The portfolio's mean in a group minus that on the other days, beyond any controls.

    Attributes
    ----------
    group, gap_bp, gap_bp_interval
        The group, its difference, and the 95% interval for that group alone.
    bound_bp : float or None
        The true difference is no further from zero, with confidence 1 - alpha for all the groups at
        once. It is None where the groups have too few rows to say.
    t : float or None
        The Newey-West t of the difference.
    """

    group: str
    gap_bp: float | None
    gap_bp_interval: Interval
    bound_bp: float | None
    t: float | None = None


class GroupMean(Struct, frozen=True):
    """A group's coefficient in the regression on all the groups' dummies, with no constant.

    Attributes
    ----------
    name, days
        The group, and its number of rows.
    mean_bp, t : float or None
        Its mean, and the Newey-West t of that.
    """

    name: str
    days: int
    mean_bp: float
    t: float | None


class Means(Struct, frozen=True):
    """One series' mean, in all and by group. With an index or factors, these are alphas.

    Attributes
    ----------
    mean_bp, t : float or None
        The coefficient of a constant, and its Newey-West t.
    gap_bp, gap_t, gap_bp_interval
        Of two groups, the first one's mean minus the second's, controlling for any other effects.
        With more groups they are None.
    groups : tuple of GroupMean
        Each group's mean, which controls for nothing.
    """

    mean_bp: float
    t: float | None
    gap_bp: float | None
    gap_t: float | None
    gap_bp_interval: Interval
    groups: tuple[GroupMean, ...]


class Outcome(Struct, frozen=True):
    """What one test gave.

    Attributes
    ----------
    statistic, pvalue : float or None
        The test's statistic and its p-value, or None where it does not exist.
    """

    statistic: float | None
    pvalue: float | None


class PublishedTest(Outcome, frozen=True):
    """MOD or CA-MOD, with the MOD paper's own p-value.

    Attributes
    ----------
    false_alarm_rate : float or None
        The share of permutations that this p-value rejects. It is None on residuals, and where the
        overall test did not try the statistic.
    critical_value : float or None
        The statistic above which it rejects.
    scores : tuple of float or None
        Each day's score, in the order of the dates.
    """

    false_alarm_rate: float | None
    critical_value: float | None
    scores: tuple[float, ...] | None


class Threshold(Struct, frozen=True):
    """MOD and CA-MOD at one threshold for links.

    Attributes
    ----------
    quantile, tau : float
        The threshold, as a quantile of all distances and as a distance.
    mod, ca_mod : Outcome
        The two tests, with the MOD paper's p-values.
    """

    quantile: float
    tau: float
    mod: Outcome
    ca_mod: Outcome


class Published(Struct, frozen=True):
    """MOD and CA-MOD as their paper defines them.

    Attributes
    ----------
    tau : float
        The distance up to which two days are linked.
    p0, p12 : float
        The share of pairs that are linked, and the covariance of two links that share a day.
    isolated_days : tuple of str
        The days that are linked to no other, or to all.
    mod, ca_mod : PublishedTest
        The two tests.
    thresholds : tuple of Threshold
        The same at the quartiles of the distances.
    """

    tau: float
    p0: float
    p12: float
    isolated_days: tuple[str, ...]
    mod: PublishedTest
    ca_mod: PublishedTest
    thresholds: tuple[Threshold, ...]


class Histogram(Struct, frozen=True):
    """A statistic's values over the permutations, in equal bins.

    Attributes
    ----------
    low, high : float
        Where the first bin begins and the last one ends.
    counts : tuple of int
        The permutations in each bin.
    """

    low: float
    high: float
    counts: tuple[int, ...]


class Component(Outcome, frozen=True):
    """One statistic of the overall test. All is None if it was not tried.

    Attributes
    ----------
    adjusted_pvalue : float or None
        Allowing for every statistic that was tried.
    relabelled : Histogram or None
        Its distribution over the permutations.
    """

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
    """A tested day with its MOD score.

    Attributes
    ----------
    date, group : str
        The day and its label.
    score : float
        Below zero if it is nearer to its own group than to the others.
    adjusted_pvalue : float or None
        Of the score, allowing for all days. It is None unless the overall test tried MOD.
    return_bp : float
        The portfolio's return on that day.
    isolated : bool
        Whether it is linked to no other day, or to all.
    """

    date: str
    group: str
    score: float
    adjusted_pvalue: float | None
    return_bp: float
    isolated: bool


class Asset(Struct, frozen=True):
    """How much one asset's ranks differ between the groups.

    Attributes
    ----------
    name : str
        The asset.
    statistic, adjusted_pvalue : float
        Its Kruskal-Wallis H, and the p-value allowing for all assets.
    group, difference_bp
        Where it stands out, and its mean there minus that on other days. Only the leading assets
        have them.
    """

    name: str
    statistic: float
    adjusted_pvalue: float
    group: str | None
    difference_bp: float | None


class Finding(Struct, frozen=True):
    """A difference that one of the overall test's statistics points to.

    Attributes
    ----------
    kind : str
        level, volatility, single_asset or distribution.
    group, higher
        The group that stands out, and whether it ranks higher than the other days.
    measure, value_bp, other_bp
        The median, mean or volatility, in the group and on other days.
    own_era : bool
        Whether the other days are only those of the period in which the group exists.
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
    pvalue : float or None
        Of the question's own statistics alone.
    adjusted_pvalue : float or None
        Allowing for every statistic that was tried. It decides `reject`.
    reject, summary
        Whether the answer is yes, and the answer in words.
    group : str or None
        The group that stands out most, chosen after looking if there are over two.
    size_bp : float or None
        The group's mean or volatility minus the other days', or the out-of-sample top-minus-bottom
        quintile.
    size_bp_interval : pair of float
        For the mean, the 95% interval of that size.
    higher : bool or None
        Whether the test found the group's mean or volatility higher.
    measure, value_bp, other_bp
        The mean or the volatility, in the group and on other days.
    asset : str or None
        The one that leads, where the cross-section's evidence is strongest in a few.
    at_floor : bool
        Whether no permutation was as extreme, so that the p-values are upper bounds.
    from_shift : bool
        Whether the difference in volatility vanishes with the groups' means removed.
    bound_bp : float or None
        For the mean, the largest difference that the data leave possible in any group.
    other_name : str
        What those other days are called. With a control they are matched to the group's.
    plain_shows : bool
        False where the plain figures do not show what the test's weights or ranks do.
    weighted_gap_bp : float or None
        For the mean, the difference with calm days weighing more, as in the test.
    rank : float or None
        For volatility, the group's average percentile among the days' moves; 50 is no effect.
    inconclusive : str or None
        Why a significant finding is withheld, in a word: "dividends". `reject` is then false. It is
        None otherwise.
    scores : tuple of float
        For each group, the measure by which one leads: the test's t for the mean, and the z of the
        ranks for volatility. A scan has none.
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
    bound_bp: float | None = None
    other_name: str = "other days"
    plain_shows: bool = True
    weighted_gap_bp: float | None = None
    rank: float | None = None
    inconclusive: str | None = None
    scores: tuple[float, ...] = ()

    @property
    def found(self) -> bool:
        """Whether it rejects, and not merely because another question's effect shows through."""
        return self.reject and not self.from_shift


class Answers(_Named[Answer], frozen=True):
    """The answers to the three questions, as attributes or by key.

    Attributes
    ----------
    mean : Answer
        Does the market earn more or less on some days?
    cross_section : Answer
        Do some assets do better than others on some days, beyond their betas?
    volatility : Answer
        Are some days more or less volatile?
    """

    mean: Answer = Answer()
    cross_section: Answer = Answer()
    volatility: Answer = Answer()


class DrivingDay(Struct, frozen=True):
    """One of the days that make most of a difference.

    Attributes
    ----------
    date, group : str
        The day and its label.
    value_bp : float
        The portfolio's return or, for volatility, the root mean square of the assets' moves.
    part_bp : float
        The part of the difference that it makes.
    """

    date: str
    group: str
    value_bp: float
    part_bp: float


class Drivers(Struct, frozen=True):
    """What makes the difference behind an answer.

    Attributes
    ----------
    question, group : str
        mean or volatility, and the group that its answer names.
    gap_bp : float
        The group's mean daily return, or absolute return, minus that of the other days.
    largest_days, largest_share
        The days that make most of the difference, and their share of it.
    gap_without_largest_bp : float or None
        The difference with those days left out.
    dates, cumulated_bp
        The difference summed up to each date. It ends at the difference times the group's days.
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
    """The portfolio of some of the assets.

    Attributes
    ----------
    name, assets
        The quintile, segment or asset, and how many assets it has.
    relative_bp, t : tuple of float
        For each group, their return beyond their betas minus the other days', and its Newey-West t.
    mean_bp : tuple of float
        For each group, their plain mean return.
    """

    name: str
    assets: int
    relative_bp: tuple[float | None, ...]
    t: tuple[float | None, ...]
    mean_bp: tuple[float | None, ...] = ()


class Sort(Struct, frozen=True):
    """The assets in buckets.

    Attributes
    ----------
    kind, name : str
        size, beta, volatility, segment or asset, and what the report calls it.
    buckets : tuple of Bucket
        The figures of each.
    """

    kind: str
    name: str
    buckets: tuple[Bucket, ...]


class Verdict(Struct, frozen=True):
    """The test of all the statistics at once.

    Attributes
    ----------
    pvalue, reject
        Its p-value, and whether that is at most the level with a finding that stands.
    summary : str
        The overall test in words.
    findings : tuple of Finding
        The differences that the statistics point to.
    components : Components
        Each statistic by itself.
    link_probabilities : tuple of tuple of float
        For each two groups, the share of their pairs of days that are linked.
    days, assets
        The tested days and assets, from the most telling down.
    answers : Answers or None
        The three questions. A stored result may lack them.
    at_floor : bool
        Whether no permutation was as extreme, so that the p-value is an upper bound.
    inconclusive : str or None
        Why no finding stands although the p-value is significant, as in an `Answer`.
    permutations : int
        How many this test drew.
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
    inconclusive: str | None = None
    permutations: int = 0


class Rival(Outcome, frozen=True):
    """One of the tests with which the MOD paper compares its own.

    Attributes
    ----------
    name : str
        The test.
    """

    name: str


class Model(Struct, frozen=True):
    """The tests on returns, or on residuals.

    Attributes
    ----------
    title : str
        What was tested, in words.
    groups : tuple of Group
        Its figures for each group.
    published : Published
        MOD and CA-MOD with their paper's p-values.
    verdict : Verdict
        The permutation test, with the three answers.
    rivals : tuple of Rival
        The rival tests, if they were asked for.
    drivers : tuple of Drivers
        What makes the differences in the mean and in volatility.
    sorts : tuple of Sort
        The cross-section, by kind of asset.
    gaps : tuple of Gap
        Each group against the other days.
    means : Means or None
        The groups' means with their t.
    """

    title: str
    groups: Annotated[tuple[Group, ...], Filled]
    published: Published
    verdict: Verdict
    rivals: tuple[Rival, ...]
    drivers: tuple[Drivers, ...] = ()
    sorts: tuple[Sort, ...] = ()
    gaps: tuple[Gap, ...] = ()
    means: Means | None = None


class Models(Struct, frozen=True, omit_defaults=True):
    """What was tested.

    Attributes
    ----------
    raw : Model
        The returns.
    capm : Model or None
        The residuals, whether on an index or on factors. The JSON has the key only if they were
        tested.
    """

    raw: Model
    capm: Model | None = None

    def items(self) -> list[tuple[str, Model]]:
        return [("raw", self.raw), *([("capm", self.capm)] if self.capm else [])]

    def __getitem__(self, key: str) -> Model:
        return dict(self.items())[key]


class FalseAlarms(Struct, frozen=True):
    """How often each classical test rejects on this sample period's permutations.

    Attributes
    ----------
    anova, hac_regression, kruskal_wallis, brown_forsythe : float or None
        The share for that test, or None.
    """

    anova: float | None
    hac_regression: float | None
    kruskal_wallis: float | None
    brown_forsythe: float | None


class Classical(Struct, frozen=True):
    """The usual tests of one series. They control for nothing, and are not adjusted.

    Attributes
    ----------
    series, days
        The portfolio or the index, and its number of days.
    hac_regression, hac_lags
        The F test of equal means with Newey-West errors, and their lags.
    kruskal_wallis, brown_forsythe : Outcome
        The tests of equal location, and of equal variance.
    anova : Outcome or None
        The F test of equal means that assumes equal variances and independent days.
    false_alarm_rates : FalseAlarms or None
        How often each test rejects where it should not.
    """

    series: str
    days: int
    hac_lags: int
    hac_regression: Outcome
    kruskal_wallis: Outcome
    brown_forsythe: Outcome
    anova: Outcome | None = None
    false_alarm_rates: FalseAlarms | None = None


class Coefficient(Struct, frozen=True):
    """A series' mean in a group minus that on other days. It is not adjusted.

    Attributes
    ----------
    series, kind : str
        Its name, and whether it is a portfolio, index, segment, spread or asset.
    group, days
        The group, and its number of days.
    coefficient_bp, standard_error_bp : float or None
        The difference, and its Newey-West error.
    t, pvalue : float or None
        Their ratio, and its two-sided p-value.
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
    """The portfolio on one day near an event.

    Attributes
    ----------
    offset, days : int
        The trading days from the event, and how many such days there are.
    mean_bp, mean_bp_interval
        Their mean return, and its 95% interval.
    """

    offset: int
    days: int
    mean_bp: float
    mean_bp_interval: Interval


class EventPath(Struct, frozen=True):
    """The portfolio round an event.

    Attributes
    ----------
    day_zero, events
        What the event is in words, and how often it came.
    mean_bp : float
        The mean return of all days.
    points : tuple of EventDay
        The days before and after it.
    """

    day_zero: str
    events: int
    mean_bp: float
    points: tuple[EventDay, ...]
