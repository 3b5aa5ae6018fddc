"""What limits a search, as notes."""

import math

import numpy as np
import pandas as pd

from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.procedures.search.result import SearchedRule
from calendar_effects.procedures.search.rules import StepM

# Above this, enough dependence crosses the ends of months to raise the false alarms a little.
_STRONG_AUTOCORRELATION = 0.25


def search_notes(first: StepM, rules: tuple[SearchedRule, ...]) -> list[Note]:
    names = np.array(first.catalogue.names)
    absorbed = names[np.isnan(first.flips.z)].tolist()
    return [
        *first.catalogue.notes,
        *listing("rules_held_fixed", "Rules that are controlled for, and so not tried", absorbed),
        *_resolution_notes(first, rules),
        *_autocorrelation_notes(first),
    ]


def _autocorrelation_notes(first: StepM) -> list[Note]:
    autocorrelation = pd.Series(first.trial.series).autocorr()
    if not autocorrelation > _STRONG_AUTOCORRELATION:
        return []
    row = first.sample.frequency.noun
    message = (
        f"One {row}'s return has a correlation of {autocorrelation:.2f} with the"
        " next, as with stale prices. The p-values may then be a little too small."
    )
    return [Note("autocorrelated", message)]


def _resolution_notes(first: StepM, rules: tuple[SearchedRule, ...]) -> list[Note]:
    """Say what could not have survived: some rules for want of days, or all for want of draws."""
    if np.isfinite(first.flips.threshold):
        rare = [rule.name for rule in rules if rule.too_rare]
        return listing("rules_too_rare", "Rules that touch too few months to survive", rare)
    message = Message(
        "With {count:,} draws no rule can survive at {alpha:g}. Give {more} or more.",
        count=first.settings.permutations,
        alpha=first.settings.alpha,
        more=Flag("permutations", math.ceil(1 / first.settings.alpha) - 1),
    )
    return [Note("few_permutations", message, warning=True)]
