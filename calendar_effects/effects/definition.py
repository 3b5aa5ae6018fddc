"""What an effect is, and the register of effects."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from calendar_effects.common.dates import MONTHS, WEEKDAYS, Frequency, Season, as_days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.errors import InputError

LISTED, OTHER = "Listed days", "Other days"

Relabel: TypeAlias = Literal["shuffle", "rotate"]
PathKind: TypeAlias = Literal["year", "month", "event", "term"]
Shortest: TypeAlias = tuple[int, Literal["D", "M"], str]


class Events(NamedTuple):
    """The days on which an effect is anchored, and what such a day is in words."""

    day_zero: str
    days: pd.DatetimeIndex


@dataclass(frozen=True)
class Labelling:
    """Each day's group and block. `codes` index `groups`; a day with -1 is left out of the test.

    Where the sample period decides them, `cycle` stands for the effect's and `given` adds to its
    controls.
    """

    groups: tuple[str, ...]
    codes: ArrayLike
    cycles: ArrayLike
    notes: list[Note] = field(default_factory=list)
    events: Events | None = None
    cycle: str | None = None
    given: tuple[str, ...] = ()


# It takes the sample period's days, the market's days and, as keywords, the effect's parameters.
Rule: TypeAlias = Callable[..., Labelling]


class Phrase(NamedTuple):
    """How a sentence speaks of a group: returns are higher `when`, in a `modifier` effect."""

    when: str
    modifier: str


_USUAL_PHRASES = {
    LISTED: Phrase("on the listed days", LISTED),
    OTHER: Phrase("on the other days", "other-day"),
    **{day: Phrase(f"on {day}s", day) for day in WEEKDAYS},
    **{month: Phrase(f"in {month}", month) for month in MONTHS},
}


@dataclass(frozen=True)
class Phrases:
    """An effect's `own` phrases by group. Weekdays and months need none."""

    own: Mapping[str, Phrase] = field(default_factory=dict)

    def of(self, group: str) -> Phrase:
        usual = _USUAL_PHRASES.get(group, Phrase(f"on “{group}” days", group))
        return self.own.get(group, usual)

    def when(self, group: str) -> str:
        return self.of(group).when


class Parameter(NamedTuple):
    """A whole number that an effect takes, with the least and the greatest allowed."""

    value: int
    least: int
    greatest: int


@dataclass(frozen=True)
class Effect:
    """A way to put trading days into groups and blocks.

    Attributes
    ----------
    name : str
        As `effect=` takes it, with any parameter that is not at its default.
    title : str
        The word before "effect" in a sentence.
    cycle : str
        The period inside which labels move, in words.
    relabel : {"rotate", "shuffle"}
        How they move.
    shortest : tuple
        The shortest sample period, as a count of days ("D") or months ("M"), and in words.
    given : tuple of str
        The effects that a test controls for unless the caller says otherwise.
    in_all : bool
        Whether a scan of "all" effects includes it.
    source : str or None
        For own labels, the name of their file.
    needs_days : bool
        Whether its labels need daily rows, so that it refuses monthly ones.
    path : str or None
        What the mean cumulated return is drawn through: the "year", the "month", the days round
        each "event", the presidential "term", or nothing.
    season : Season or None
        For a stretch of the year that the user named, its first and last dates.
    """

    name: str
    title: str
    cycle: str
    relabel: Relabel
    shortest: Shortest
    rule: Rule
    phrases: Phrases = field(default_factory=Phrases)
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    given: tuple[str, ...] = ()
    in_all: bool = True
    source: str | None = None
    needs_days: bool = True
    path: PathKind | None = None
    season: Season | None = None

    @property
    def is_built_in(self) -> bool:
        """Whether the command line knows it too."""
        return getattr(self.rule, "__module__", "").startswith(f"{__package__}.")

    def allows(self, frequency: Frequency) -> bool:
        """Whether it can label rows of this frequency."""
        return frequency == Frequency.DAILY or not self.needs_days

    def check_frequency(self, frequency: Frequency) -> None:
        if not self.allows(frequency):
            raise InputError(
                Message(
                    "The {title} effect needs daily rows, and these are monthly. Give daily data, "
                    "or an effect that months show: {month}, one month such as january, halloween "
                    "or us-election-cycle.",
                    title=self.title,
                    month=Flag("effect", default_effect(frequency)),
                )
            )

    def label(self, days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
        self.check_frequency(market.frequency)
        return self.rule(days, market, **{name: p.value for name, p in self.parameters.items()})

    def check_length(self, days: pd.DatetimeIndex) -> None:
        needed, unit, in_words = self.shortest
        first, last = as_days(days[[0, -1]]).astype(f"datetime64[{unit}]")
        if (last - first).astype(int) + 1 < needed:
            raise InputError(
                f"The {self.title} effect needs a sample period of at least {in_words}, but the"
                f" data in this one run from {days[0].date()} to {days[-1].date()}. Choose a longer"
                " sample period."
            )


EFFECTS: dict[str, Effect] = {}


def effect(
    name: str,
    title: str,
    cycle: str,
    relabel: Relabel,
    shortest: Shortest,
    *,
    phrases: Mapping[str, Phrase] | None = None,
    parameters: Mapping[str, Parameter] | None = None,
    given: tuple[str, ...] = (),
    in_all: bool = True,
    needs_days: bool = True,
    path: PathKind | None = None,
) -> Callable[[Rule], Rule]:
    """Register a rule as an effect, for every procedure.

    Parameters
    ----------
    name : str
        As `effect=` is to take it.
    title : str
        The word before "effect" in a sentence.
    cycle : str
        The period inside which labels move, in words.
    relabel : {"rotate", "shuffle"}
        How they move: "shuffle" or "rotate".
    shortest : tuple
        The shortest sample period, as a count of days ("D") or months ("M"), and in words.
    phrases : dict, optional
        How sentences speak of each group, by its name.
    parameters : dict, optional
        Whole numbers that the rule takes as keywords, and a caller gives after a colon.
    given : tuple of str, optional
        The effects that a test controls for unless the caller says otherwise.
    in_all : bool, default True
        Whether a scan of "all" effects includes it.
    needs_days : bool, default True
        False if the rule can also label monthly rows, each dated on its month's last day.
    path : str, optional
        "year", "month" or "event", to draw the mean cumulated return through that period.

    Returns
    -------
    callable
        A decorator for a function of the sample period's days and the `MarketDays`, which returns a
        `Labelling`. The first line of its docstring is the effect's definition.

    Examples
    --------
    >>> @effect("odd", "odd-day", "calendar month", "rotate", (2, "M", "two months"))
    ... def odd(days, market):
    ...     return Labelling(("Odd", "Even"), days.day % 2 == 0, days.year * 12 + days.month)
    >>> EFFECTS.pop("odd").title
    'odd-day'
    """

    def register(rule: Rule) -> Rule:
        EFFECTS[name] = Effect(
            name,
            title,
            cycle,
            relabel,
            shortest,
            rule,
            phrases=Phrases(phrases or {}),
            parameters=parameters or {},
            given=given,
            in_all=in_all,
            needs_days=needs_days,
            path=path,
        )
        return rule

    return register


def default_effect(frequency: Frequency) -> str:
    """The name of the effect that is tested when the caller names none."""
    return "weekday" if frequency == Frequency.DAILY else "month"


def lone_rows(codes: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Mark the rows that are alone in their group, if two groups remain to be tested without them.

    One stray Sunday cannot be tested, but is no reason not to test the other weekdays.
    """
    sizes = np.bincount(codes)
    return (sizes[codes] == 1) & (np.count_nonzero(sizes > 1) > 1)


def describe_effects() -> list[dict[str, Any]]:
    """What `calendar-effects effects` lists."""
    return [
        {
            "effect": known.name,
            "definition": (known.rule.__doc__ or "").strip().partition("\n")[0],
            "parameters": {name: parameter.value for name, parameter in known.parameters.items()},
            "cycle": known.cycle,
            "relabel": known.relabel,
            "shortest_window": known.shortest[2],
            "given": list(known.given),
            "needs_days": known.needs_days,
        }
        for known in EFFECTS.values()
    ]
