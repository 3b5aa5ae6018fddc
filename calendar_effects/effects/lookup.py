"""Find an effect, or a group of days, by the name that a user typed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, WEEKDAYS, Frequency
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.text import examples, in_words, matching_groups
from calendar_effects.effects.definition import (
    EFFECTS,
    OTHER,
    Effect,
    Labelling,
    Parameter,
    Phrase,
    Phrases,
    default_effect,
)
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.windows import EXAMPLES, window_effect
from calendar_effects.errors import InputError

# The name of an effect that is made of several, which no `effect=` can give.
UNITED = "rule"
_MOST_LISTED = 12


def find_effect(name: str) -> Effect:
    """Look up a registered effect, or a window of the calendar such as "oct27-jan5".

    Parameters
    ----------
    name : str
        As `effect=` takes it, perhaps with parameters.

    Returns
    -------
    Effect
        With those parameters in its name and title.

    Raises
    ------
    InputError
        If there is no such effect, or it does not take those parameters.

    Examples
    --------
    >>> find_effect("turn-of-month:before=2,after=3").name
    'turn-of-month:before=2'
    """
    if name in EFFECTS:
        return EFFECTS[name]
    plain_name, _, assignments = name.partition(":")
    if plain_name not in EFFECTS:
        window = window_effect(name)
        if window is None:
            raise InputError(
                f"Unknown effect {name!r}. Choose from {', '.join(EFFECTS)}, or give a window like"
                f" {EXAMPLES}."
            )
        return window
    plain = EFFECTS[plain_name]
    parameters = dict(plain.parameters)
    parameters.update(_assigned(plain, assignment) for assignment in assignments.split(","))
    changed = [f"{key}={p.value}" for key, p in parameters.items() if p != plain.parameters[key]]
    if not changed:
        return plain
    name, title = f"{plain.name}:{','.join(changed)}", f"{plain.title} ({', '.join(changed)})"
    return replace(plain, name=name, title=title, parameters=parameters)


def _assigned(plain: Effect, assignment: str) -> tuple[str, Parameter]:
    key, _, text = (part.strip() for part in assignment.partition("="))
    if key not in plain.parameters:
        known = ", ".join(f"{name}={p.value}" for name, p in plain.parameters.items())
        raise InputError(f"{plain.name} has no parameter {key!r}. It takes {known or 'none'}.")
    _, least, greatest = plain.parameters[key]
    if text not in map(str, range(least, greatest + 1)):
        raise InputError(
            f"{plain.name} takes a whole number from {least} to {greatest} for {key}, not {text!r}."
        )
    return key, Parameter(int(text), least, greatest)


def phrases_of(name: str) -> Phrases:
    """The phrases for a stored result, whose effect may be one that is not registered here."""
    with suppress(InputError):
        return find_effect(name).phrases
    return Phrases()


# --- A group of days, of any effect.


def find_group(name: str, frequency: Frequency, keyword: str) -> tuple[Effect, str]:
    """The effect and its group that a name stands for. A refusal names the option's `keyword`."""
    known = {e.name: _groups(e) for e in EFFECTS.values() if e.is_built_in and _groups(e)}
    matches = {effect: matching_groups(name, groups) for effect, groups in known.items()}
    # "Nov" is a month before it is the start of "November to April", and "turn" is the month's.
    plain = [default_effect(frequency), "month", "weekday"]
    usual = [effect for effect in known if EFFECTS[effect].in_all]
    for effects in (*([effect] for effect in plain), usual, known):
        found = [(effect, group) for effect in effects for group in matches[effect]]
        if len(found) == 1:
            return EFFECTS[found[0][0]], found[0][1]
        if found:
            raise _refusal(keyword, name, "fits several groups", [group for _, group in found])
    if name.lower() in known:
        raise _refusal(keyword, name, "is an effect, and no group", known[name.lower()])
    window = window_effect(name)
    if window is None:
        raise InputError(
            Message(
                "{flag} names no group of days. Give one such as mon, january, nov-apr, turn or"
                " midterm, or a window like {examples}.",
                flag=Flag(keyword, name),
                examples=EXAMPLES,
            )
        )
    return window, next(iter(window.phrases.own), window.title)


def _groups(effect: Effect) -> Sequence[str]:
    return {"weekday": WEEKDAYS, "month": MONTHS}.get(effect.name) or list(effect.phrases.own)


def _refusal(keyword: str, name: str, cause: str, groups: Sequence[str]) -> InputError:
    choices = examples(list(map(repr, groups)), most=_MOST_LISTED)
    return InputError(Message.joined(Flag(keyword, name), f" {cause}. Choose from {choices}."))


def in_groups(labelling: Labelling, groups: Sequence[str]) -> np.ndarray:
    """Mark the days that have one of these labels."""
    codes = [code for code, group in enumerate(labelling.groups) if group in groups]
    return np.isin(np.asarray(labelling.codes).astype(np.intp), codes)


def united(groups: Mapping[str, Effect]) -> Effect:
    """The days of some groups of several effects, in the longest of their blocks."""
    name = in_words(list(groups))

    def rule(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
        parts = {group: effect.label(days, market) for group, effect in groups.items()}
        marks = {group: in_groups(part, [group]) for group, part in parts.items()}
        for group in (group for group in marks if not marks[group].any()):
            raise InputError(f"The sample period has no trading day that counts as {group}.")
        inside = np.any(list(marks.values()), axis=0)
        longest = min(parts, key=lambda group: len(np.unique(parts[group].cycles)))
        notes = list(dict.fromkeys(n for part in parts.values() for n in part.notes if n.warning))
        cycles, cycle = parts[longest].cycles, groups[longest].cycle
        return Labelling((name, OTHER), ~inside, cycles, notes, cycle=cycle)

    effects = list(groups.values())
    when = in_words([effect.phrases.when(group) for group, effect in groups.items()])
    return Effect(
        name=UNITED,
        title=name,
        cycle=effects[0].cycle,
        relabel="shuffle" if all(e.relabel == "shuffle" for e in effects) else "rotate",
        shortest=max((e.shortest for e in effects), key=lambda span: (span[1] == "M", span[0])),
        rule=rule,
        phrases=Phrases({name: Phrase(when, name)}),
        needs_days=any(effect.needs_days for effect in effects),
    )
