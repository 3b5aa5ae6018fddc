"""What a caller asked to have tested."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import msgspec

from calendar_effects.common import options
from calendar_effects.common.messages import Message
from calendar_effects.common.window import Window
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.data.second_files import SecondFile, check_roles_have_files
from calendar_effects.data.segments import SegmentSource
from calendar_effects.design.controls import listed_controls
from calendar_effects.design.statistics import chosen_questions, chosen_statistics
from calendar_effects.effects.definition import Effect, Relabel, find_effect
from calendar_effects.effects.own_labels import offsets_of, own_effect
from calendar_effects.errors import InputError

RiskFree: TypeAlias = Source | float | bool | None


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

    @property
    def as_first_released(self) -> bool:
        """Whether the verdict has the six statistics of release 0.1, and so is run as it was."""
        return self.statistics == options.FIRST_STATISTICS

    def checkpoint_key(self) -> str:
        """A newer setting joins the key only where it departs from what format 1 implied."""
        values = ((option, getattr(self, option.keyword)) for option in options.SETTINGS)
        named = (
            f"{option.keyword}={value!r}" for option, value in values if value != option.implied
        )
        return f"Settings({', '.join(named)})"

    def engine_options(self) -> dict[str, Any]:
        return {
            "quantile": self.quantile,
            "metric": self.metric,
            "nan_policy": "omit" if self.missing == "keep" else "raise",
            "rng": self.seed,
        }


@dataclass(frozen=True, eq=False)
class Spec:
    """One request: a window, an effect, what to regress on, and the settings of the test."""

    window: Window
    settings: Settings
    effect: str | None = None
    labels: LabelSource | None = None
    relabel: Relabel | None = None
    around: tuple[int, int] | None = None
    given: tuple[Any, ...] | None = None
    segments: SegmentSource | None = None
    segment_column: str | None = None
    spread: tuple[str, str] | None = None
    capm: bool = False
    factors: Source | Panel | None = None
    risk_free: RiskFree = None
    risk_free_unit: str | None = None
    read: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.settings.metric == "precomputed":
            raise InputError(
                Message("{--metric} takes the name of a SciPy metric, such as cityblock.")
            )
        if self.labels is None and self.relabel:
            raise InputError(
                Message("{--relabel} goes with {--labels}. A built-in effect has its own scheme.")
            )
        if self.labels is None and self.around:
            raise InputError(
                Message("{--around} widens the dates of {--labels}, and goes with it.")
            )
        if self.segments is None and self.segment_column:
            raise InputError(Message("{--segment-column} goes with {--segments}."))
        sources = {"labels": self.labels, "given": self.given, "segments": self.segments}
        check_roles_have_files(self.read, {role: s is not None for role, s in sources.items()})
        if self.labels is not None and self.effect:
            raise InputError(Message("Give {--effect} or {--labels}, but not both."))

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Spec":
        """Gather a procedure's checked options. What is absent or None takes its default."""
        stated = {keyword: value for keyword, value in values.items() if value is not None}
        stated["questions"] = chosen_questions(stated.get("questions", ()))
        stated["statistics"] = chosen_statistics(stated["questions"], stated.get("statistics", ()))
        stated["given"] = listed_controls(stated.get("given"))
        stated["around"] = offsets_of(stated.get("around"))
        settings = {name: stated[name] for name in Settings.__struct_fields__ if name in stated}
        stated["settings"] = Settings(**settings)
        stated["window"] = Window.of(stated.get("year"), stated.get("start"), stated.get("end"))
        return cls(
            **{field.name: stated[field.name] for field in fields(cls) if field.name in stated}
        )

    def window_of(self, panel: Panel) -> Window:
        """The window that was asked for. An open end is that of a download."""
        first, last = panel.window or (None, None)
        return Window(self.window.start or first, self.window.end or last)

    def chosen_effect(self, panel: Panel | None) -> Effect:
        if self.labels is None:
            return find_effect(self.effect or "weekday")
        file = SecondFile.of("labels", self.read, panel)
        return own_effect(self.labels, self.relabel, file, self.around)

    def as_recorded(self) -> dict[str, Any]:
        """The options whose values a command spells otherwise than a caller may have."""
        return {"given": self.given, "around": self.around and "{}:{}".format(*self.around)}
