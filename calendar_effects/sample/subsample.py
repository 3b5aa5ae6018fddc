"""`--only` and `--without`: the years, months and groups of days that a caller keeps or drops."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.arguments import as_list
from calendar_effects.common.dates import MONTHS, Window
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import in_words, matching_groups
from calendar_effects.effects.definition import Effect, Labelling
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.lookup import find_group, in_groups
from calendar_effects.errors import InputError
from calendar_effects.sample.spec import Periods, Spec

_DATES = re.compile(r"(\d{4}(?:-\d\d?(?!\d)){0,2})(?:\s*[-–:]\s*(\d{4}(?:-\d\d?){0,2}))?")
_SPANS, _KEYWORDS = "spans", ("only", "without")


class _Days(NamedTuple):
    """Some days in `words`. Those of one `kind` are all spans of dates, or parts of one cycle."""

    kind: str
    words: str
    marks: np.ndarray


@dataclass(frozen=True)
class Subsample:
    """The days that are `left_out`, and the request in `words`. Without one, those are empty."""

    left_out: pd.DatetimeIndex
    words: str


def subsample(
    spec: Spec, dates: pd.DatetimeIndex, market: MarketDays, effect: Effect, labelling: Labelling
) -> Subsample:
    """Several `only` of one kind add up, and those of different kinds must all hold."""

    def named(keyword: str) -> list[_Days]:
        texts = _texts(getattr(spec, keyword), labelling.groups)
        return [_days(text, keyword, dates, market, effect, labelling) for text in texts]

    only, without = map(named, _KEYWORDS)
    if not (only or without):
        return Subsample(dates[:0], "")
    kept = np.ones(len(dates), dtype=bool)
    for kind in {days.kind for days in only}:
        kept &= np.any([days.marks for days in only if days.kind == kind], axis=0)
    for days in without:
        kept &= ~days.marks
    clauses = (("only", only), ("without", without))
    words = ", ".join(
        f"{word} {in_words([d.words for d in some])}" for word, some in clauses if some
    )
    if not kept.any():
        first, last = dates[[0, -1]].date
        raise InputError(f"Nothing is left of {first} to {last} ({words}).")
    codes = np.asarray(labelling.codes).astype(np.intp)
    left = np.unique(codes[kept & (codes >= 0)])
    if len(left) == 1 and len(np.unique(codes[codes >= 0])) > 1:
        raise InputError(
            f"Only {labelling.groups[left[0]]!r} is left ({words}), and the {effect.title} effect"
            " needs two groups. Keep more, or test another effect."
        )
    return Subsample(dates[~kept], words)


def spans_outside(spec: Spec, *tested: Window) -> list[Note]:
    """Warn of the years and months that lie outside any of these dates, as a mistyped one would."""
    first = max(window.start or date.min for window in tested)
    last = min(window.end or date.max for window in tested)
    texts = [(keyword, text) for keyword in _KEYWORDS for text in _texts(getattr(spec, keyword))]
    spans = filter(None, (_span(text, keyword) for keyword, text in texts))
    outside = [
        words for words, span in spans if (span.end or last) < first or last < (span.start or first)
    ]
    what = Message("Named by {--only} or {--without}, but outside the dates that are tested")
    return listing("not_in_the_period", what, outside, warning=True)


def _texts(given: Periods, groups: Sequence[str] = ()) -> list[str]:
    """Commas separate them, but for those of parameters and of the user's own `groups`."""
    lists = ([t] if "=" in t or t in groups else t.split(",") for t in as_list(given))
    return [part.strip() for parts in lists for part in parts]


def _span(text: str, keyword: str) -> tuple[str, Window] | None:
    """The dates that a text names, in words too, or None if it names none."""
    if not (span := _DATES.fullmatch(text)):
        return None
    first, last = span[1], span[2] or span[1]
    try:
        window = Window.of(None, first, last)
    except InputError:
        message = Message.joined(Flag(keyword, text), " is no span such as 2008-2009 or 2020-03.")
        raise InputError(message) from None
    words = first if first == last else f"{first}–{last}"
    if words == f"{first[:4]}-{(int(first[:4]) + 1) % 100:02}":
        # People write 2008-09 for two years too, and must see how it was read.
        words = f"{MONTHS[int(first[5:]) - 1]} {first[:4]}"
    return words, window


def _days(
    text: str,
    keyword: str,
    dates: pd.DatetimeIndex,
    market: MarketDays,
    effect: Effect,
    labelling: Labelling,
) -> _Days:
    if span := _span(text, keyword):
        words, window = span
        marks = (dates >= pd.Timestamp(window.start)) & (dates <= pd.Timestamp(window.end))
        return _Days(_SPANS, words, marks)
    own = matching_groups(text, labelling.groups) if effect.source else []
    if len(own) == 1:
        return _Days(effect.name, own[0], in_groups(labelling, own))
    effect, group = find_group(text, market.frequency, keyword)
    if not effect.allows(market.frequency):
        cause = " needs daily rows, and these are monthly. Name years, or months such as january."
        raise InputError(Message.joined(Flag(keyword, text), cause))
    when = effect.phrases.when(group)
    words = when if keyword == "only" else f"the returns {when}"
    return _Days(effect.cycle, words, in_groups(effect.label(dates, market), [group]))
