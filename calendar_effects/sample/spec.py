"""What a caller asked to have tested, and the table of the statistics that answer it."""

import os
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import msgspec
import pandas as pd

from calendar_effects.common import options
from calendar_effects.common.arguments import Arguments, Names, Request, as_list, option_arguments
from calendar_effects.common.dates import DateLike, Frequency, Window
from calendar_effects.common.files import PathLike
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.data.load import as_panel, refuse_large
from calendar_effects.data.overnight import Part
from calendar_effects.data.panel import Panel, PanelSource
from calendar_effects.data.second_files import SecondFile, check_roles_have_files
from calendar_effects.data.segments import SegmentSource
from calendar_effects.data.weights import lagged_weights
from calendar_effects.effects.definition import Effect, Relabel, default_effect
from calendar_effects.effects.events import LabelSource, label_sources, offsets_of, own_effect
from calendar_effects.effects.lookup import find_effect
from calendar_effects.errors import InputError
from calendar_effects.readers.read import Source

# --- The questions, and the table of the overall test's statistics. A new statistic is a row.


MEAN, CROSS_SECTION, VOLATILITY = "mean", "cross_section", "volatility"


class Question(NamedTuple):
    title: str
    asks: str


QUESTIONS = {
    MEAN: Question("Mean", "Does the market earn more or less on some days?"),
    CROSS_SECTION: Question("Cross-section", "Do some assets do better than others on some days?"),
    VOLATILITY: Question("Volatility", "Are some days more or less volatile?"),
}


class Statistic(NamedTuple):
    """One of the overall test's statistics.

    Attributes
    ----------
    key : its name in the engine and in the JSON.
    question : the question that it answers. Without one, it may fire for any difference.
    meaning : what makes it large.
    finding : what it shows, in a user's words, where an overall test rests on it alone.
    """

    key: str
    question: str | None
    title: str
    meaning: str
    finding: str


# In the order of a stored result's fields, so a new row goes last.
# fmt: off
_ROWS = (
    Statistic("mod", None, "MOD", "a day unusually near to, or far from, its own group",
              "a few {rows} stand far apart from the rest of their group"),
    Statistic("ca_mod", None, "CA-MOD", "the same, adjusted for covariance",
              "a few {rows} stand far apart from the rest of their group"),
    Statistic("mod_sum", None, "Sum of scores", "a small difference shared by all days",
              "{rows} of the same group resemble each other more than they do the rest"),
    Statistic("level", None, "Ranks", "a difference in the ranks of the portfolio's returns",
              "the typical return differs between the groups"),
    Statistic("volatility", VOLATILITY, "Volatility", "more or less volatile days",
              "squared returns differ between the groups"),
    Statistic("single_asset", None, "Single asset", "a difference in the ranks of one asset",
              "the typical return of some asset differs between the groups"),
    Statistic("mean", MEAN, "Mean", "a higher or lower mean of the portfolio", ""),
    Statistic("many_assets", CROSS_SECTION, "Many assets",
              "a pattern of winners and losers that recurs", ""),
    Statistic("few_assets", CROSS_SECTION, "Few assets", "one asset's gain or loss beyond its beta",
              ""),
)
# fmt: on
STATISTICS = {row.key: row for row in _ROWS}


def question_statistics(question: str) -> list[str]:
    return [row.key for row in STATISTICS.values() if row.question == question]


def chosen_statistics(questions: Sequence[str], names: Sequence[str]) -> tuple[str, ...]:
    """Those of the questions, or those named, or else all."""
    if questions and names:
        raise InputError(Message("Give {--question} or {--statistics}, but not both."))
    if questions:
        return tuple(row.key for row in STATISTICS.values() if row.question in questions)
    listed = [name.strip() for text in names for name in text.split(",")]
    return _known(listed, list(STATISTICS), Flag("statistics")) or tuple(STATISTICS)


def _known(names: list[str], known: list[str], flag: Flag) -> tuple[str, ...]:
    """The names once each, in the table's order."""
    names = [name.replace("-", "_") for name in names]
    unknown = [name for name in names if name not in known]
    if unknown:
        raise InputError(Message.joined(flag, f" takes {', '.join(known)}; not {unknown[0]!r}."))
    return tuple(name for name in known if name in names)


def in_report_order(keys: Sequence[str]) -> list[Statistic]:
    """Those that answer a question come first, in the questions' order."""
    order = [*QUESTIONS, None]
    return sorted((STATISTICS[key] for key in keys), key=lambda row: order.index(row.question))


NO_CONTROL = "none"


def listed_controls(given: Any) -> tuple[Any, ...] | None:
    """`given=` as a tuple of effects' names and sources of labels. None leaves the default."""
    if given is None or (isinstance(given, tuple) and not given):
        return None
    if isinstance(given, Set | Iterator):
        given = list(given)
    if not isinstance(given, Iterable | os.PathLike):
        raise InputError(
            Message("{--given} takes effects, files or labels, not {given!r}.", given=given)
        )
    return label_sources(given) or (NO_CONTROL,)


# --- What a caller asked to have tested.


EQUAL, VALUE = "equal", "value"
RiskFree: TypeAlias = Source | float | bool | None
Periods: TypeAlias = str | int | Iterable[str | int] | None
Assets: TypeAlias = PathLike | Iterable[PathLike] | None


class Settings(msgspec.Struct, frozen=True):
    """The options that decide a test's figures, once its days and assets are labelled.

    The defaults are what a stored result implies where it lacks a field. In a result, `missing` is
    what it came to: drop or keep.
    """

    permutations: int = 9999
    seed: int = 0
    alpha: float = 0.05
    quantile: float = 0.5
    metric: str = "euclidean"
    missing: str = "drop"
    drop_after_holiday: bool = False
    questions: tuple[str, ...] = ()
    statistics: tuple[str, ...] = options.FIRST_STATISTICS

    def checkpoint_key(self) -> str:
        """A setting is named unless it has the value that the stored keys imply."""
        values = ((option, getattr(self, option.keyword)) for option in options.SETTINGS)
        named = (f"{o.keyword}={value!r}" for o, value in values if value != o.implied)
        return f"Settings({', '.join(named)})"

    def engine_options(self) -> dict[str, Any]:
        return {
            "quantile": self.quantile,
            "metric": self.metric,
            "nan_policy": "omit" if self.missing == "keep" else "raise",
            "rng": self.seed,
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Spec(Request):
    """A request about a panel: its sample period, effect, portfolio and regressors, and the test.

    The fields are those of `run`. A procedure that takes fewer leaves the rest as they are.
    """

    # Whether it needs a rate, and so takes one that is in the data.
    HOLDS_CASH: ClassVar[bool] = False

    year: int | None = None
    start: DateLike | None = None
    end: DateLike | None = None
    only: Periods = None
    without: Periods = None
    assets: Assets = None
    exclude: Assets = None
    effect: str | None = None
    labels: LabelSource | None = None
    relabel: Relabel | None = None
    around: str | tuple[int, int] | None = None
    given: str | LabelSource | None = None
    segments: SegmentSource | None = None
    segment_column: str | None = None
    spread: tuple[str, str] | None = None
    weights: Source | None = None
    part: Part | None = None
    monthly: bool = False
    log: bool = False
    capm: bool = False
    factors: Source | Panel | None = None
    risk_free: RiskFree = None
    risk_free_unit: str | None = None
    read: Names = None
    missing: str | None = None
    drop_after_holiday: bool = False
    questions: Names = None
    statistics: Names = None
    permutations: int | None = None
    seed: int = 0
    alpha: float = 0.05
    quantile: float = 0.5
    metric: str = "euclidean"
    title: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        # An iterator can be read only once.
        object.__setattr__(self, "given", listed_controls(self.given))
        if isinstance(self.labels, Iterator):
            object.__setattr__(self, "labels", list(self.labels))
        # Click gives an empty tuple for a flag that is absent. An empty list is a mistake.
        if isinstance(self.labels, tuple) and not self.labels:
            object.__setattr__(self, "labels", None)
        _ = self.span, self.settings
        refuse_large(self.factors, self.risk_free, self.weights)
        if self.metric == "precomputed":
            raise InputError(
                Message("{--metric} takes the name of a SciPy metric, such as cityblock.")
            )
        if self.labels is None and self.relabel:
            raise InputError(
                Message("{--relabel} goes with {--labels}. A built-in effect has its own scheme.")
            )
        if offsets_of(self.around) and self.labels is None:
            raise InputError(
                Message("{--around} widens the dates of {--labels}, and goes with it.")
            )
        if self.segments is None and self.segment_column:
            raise InputError(Message("{--segment-column} goes with {--segments}."))
        sources = {"labels": self.labels, "given": self.given, "segments": self.segments}
        has_file = {role: source is not None for role, source in sources.items()}
        names_weights = isinstance(self.weights, str) and self.weights in (EQUAL, VALUE)
        self.check_has_files(has_file | {"weights": self.is_weighted and not names_weights})
        if self.part and (self.factors is not None or self.has_rate):
            raise InputError(
                Message(
                    "Factors and rates are for whole days, and so do not go with {--part}. Leave"
                    " out {--factors} and {--risk-free}."
                )
            )
        if self.labels is not None and self.effect:
            raise InputError(Message("Give {--effect} or {--labels}, but not both."))

    @property
    def is_weighted(self) -> bool:
        return not (
            self.weights is None or (isinstance(self.weights, str) and self.weights == EQUAL)
        )

    @property
    def weighting(self) -> str:
        return VALUE if self.is_weighted else EQUAL

    @property
    def has_rate(self) -> bool:
        return self.risk_free is not None and self.risk_free is not False

    @cached_property
    def span(self) -> Window:
        """The dates that were asked for."""
        return Window.of(self.year, self.start, self.end)

    @cached_property
    def settings(self) -> Settings:
        questions = _known(as_list(self.questions), list(QUESTIONS), Flag("questions"))
        return Settings(
            permutations=self.permutations or Settings().permutations,
            seed=self.seed,
            alpha=self.alpha,
            quantile=self.quantile,
            metric=self.metric,
            missing=self.missing or "auto",
            drop_after_holiday=self.drop_after_holiday,
            questions=questions,
            statistics=chosen_statistics(questions, as_list(self.statistics)),
        )

    def source(self, data: PanelSource | Source) -> PanelSource:
        """The data of the assets that were asked for. A large file stays on disk."""
        return as_panel(data, self.assets, self.exclude, self.cache_dir)

    def panel(self, data: PanelSource | Source) -> Panel:
        """The same, with the period that was asked for in memory."""
        return self.source(data).covering(self.span)

    def window_in(self, panel: PanelSource) -> Window:
        """The period that was asked for. An open end is the one that the panel was read for."""
        first, last = panel.window or (None, None)
        return Window(self.span.start or first, self.span.end or last)

    def for_window(self, window: Window) -> Self:
        """The same request, asking for this sample period in the shortest way."""
        if window.years and window.first_year == window.last_year:
            return replace(self, year=window.first_year, start=None, end=None)
        return replace(self, year=None, start=window.start, end=window.end)

    def frequency_of(self, panel: PanelSource | None) -> Frequency:
        """That of the rows which are tested. A download has no panel yet."""
        if self.monthly:
            return Frequency.MONTHLY
        return panel.frequency if panel else Frequency.DAILY

    def chosen_effect(self, panel: PanelSource | None) -> Effect:
        frequency = self.frequency_of(panel)
        if self.labels is None:
            return find_effect(self.effect or default_effect(frequency))
        file = self.second_file("labels", panel)
        return own_effect(self.labels, self.relabel, file, offsets_of(self.around), frequency)

    def lagged_weights(
        self, panel: Panel, noted: Window | None = None
    ) -> tuple[pd.DataFrame | None, list[Note]]:
        """The weight of each return, or None if all are equal."""
        if self.weights is None or not self.is_weighted:
            return None, []
        return lagged_weights(panel, self.weights, self.second_file("weights", panel), noted)

    def second_file(self, role: str, panel: PanelSource | None) -> SecondFile:
        return SecondFile.of(role, as_list(self.read), panel)

    def check_has_files(self, has_file: dict[str, bool]) -> None:
        """Refuse a `read` that speaks of a role without a file."""
        check_roles_have_files(as_list(self.read), has_file)

    def flags(self) -> Arguments:
        offsets = offsets_of(self.around)
        around = offsets and "{}:{}".format(*offsets)
        return option_arguments(self.OPTIONS, vars(self) | {"around": around})
