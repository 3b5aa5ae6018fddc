"""Days in, labels out. `@effect` registers a rule of your own beside the built-in ones.

A rule takes the sample period's days and the market's, and returns a `Labelling`: the groups'
names, and each day's group and block. Python's procedures then know the effect by its name.

Examples
--------
>>> import calendar_effects as ce
>>> from calendar_effects.effects import Labelling, effect, quarters
>>> six_months = (6, "M", "six months")
>>> @effect("quarter-end", "quarter-end", "quarter", "rotate", six_months, in_all=False)
... def quarter_end(days, market):
...     is_late = (days.month % 3 == 0) & (days.day > 24)
...     return Labelling(("Quarter end", "Other days"), (~is_late).astype(int), quarters(days))
>>> study = ce.run(ce.example(), year=2020, effect="quarter-end", permutations=199)
>>> [(group.name, group.days) for group in study.groups]
[('Quarter end', 17), ('Other days', 236)]
"""

from calendar_effects.common.dates import MONTHS, WEEKDAYS
from calendar_effects.effects.calendar import (
    halloween,
    lunar_new_year,
    month,
    moon,
    pre_holiday,
    quarters,
    ramadan,
    turn_of_month,
    us_election_cycle,
    weekday,
)
from calendar_effects.effects.definition import (
    EFFECTS,
    LISTED,
    OTHER,
    Effect,
    Events,
    Labelling,
    Parameter,
    Phrase,
    Relabel,
    Rule,
    effect,
)
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.lookup import find_effect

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
    "lunar_new_year",
    "month",
    "moon",
    "pre_holiday",
    "quarters",
    "ramadan",
    "turn_of_month",
    "us_election_cycle",
    "weekday",
]
