"""Days in, labels out. `@effect` registers a rule of your own beside the built-in ones."""

from calendar_effects.common.dates import MONTHS, WEEKDAYS
from calendar_effects.data.labels import LISTED, OTHER
from calendar_effects.effects.built_in import (
    halloween,
    month,
    pre_holiday,
    quarters,
    turn_of_month,
    weekday,
)
from calendar_effects.effects.definition import (
    EFFECTS,
    Effect,
    Events,
    Labelling,
    Parameter,
    Phrase,
    Relabel,
    Rule,
    effect,
    find_effect,
)
from calendar_effects.effects.market_days import MarketDays

__all__ = [
    "EFFECTS",
    "LISTED",
    "MONTHS",
    "OTHER",
    "WEEKDAYS",
    "Effect",
    "Events",
    "Labelling",
    "MarketDays",
    "Parameter",
    "Phrase",
    "Relabel",
    "Rule",
    "effect",
    "find_effect",
    "halloween",
    "month",
    "pre_holiday",
    "quarters",
    "turn_of_month",
    "weekday",
]
