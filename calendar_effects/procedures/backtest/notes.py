"""What a backtest passed over, assumed, or knew in advance."""

import numpy as np
from msgspec.structs import replace

from calendar_effects.common.formatting import counted, percent
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.data.cleaning import after_holes
from calendar_effects.design.records import Data
from calendar_effects.design.selection import Selection
from calendar_effects.inference.formation import FEWEST_RANKED
from calendar_effects.inference.walk_forward import HoldingPeriod, WalkForward

# With under this share of the assets ranked, the cross-section is not the panel's.
_FEW_RANKED = 0.5
_FIRST_MONTH, _LAST_MONTH = "01", "12"
# A position of more than so many times the capital takes borrowing that few can get.
_LARGE_POSITION = 4


def walk_forward_notes(walk: WalkForward, has_cross_section: bool) -> list[Note]:
    notes = [*_formation_notes(walk), *_leverage_notes(walk), *_ruin_notes(walk)]
    if len(walk.assets) == 1:
        return [*notes, Note("one_asset", "With one asset, only the market strategy is traded.")]
    if not has_cross_section:
        message = Message(
            "The cross-section is not traded: on under {rows} could {fewest} assets be ranked,"
            " which takes a close on nine tenths of the formation period. A smaller {--lookback}"
            " may help.",
            rows=counted(walk.fewest_traded, walk.frequency.noun),
            fewest=FEWEST_RANKED,
        )
        return [*notes, Note("no_cross_section", message, warning=True)]
    return [*notes, *_ranking_notes(walk), *_unknown_move_notes(walk)]


def foresight_notes(selection: Selection) -> list[Note]:
    effect = selection.effect
    unscheduled = effect.parameters.get("unscheduled")
    every_closure = any(note.code == "every_closure" for note in selection.notes)
    if every_closure or (unscheduled and unscheduled.value):
        message = (
            "These labels count closures that nobody foresaw, so the positions beside those could"
            " not have been taken."
        )
        return [Note("foresight", message, warning=True)]
    sentences = []
    if selection.sample.frequency == Frequency.DAILY:
        sentences.append(
            "The trading days are taken as known in advance. Next to an unscheduled closure they"
            " were not."
        )
    if effect.source:
        sentences.append("Your labels are taken as known in advance, which a surprise was not.")
    return [Note("foresight", " ".join(sentences))] if sentences else []


def booked_holes(selection: Selection) -> np.ndarray:
    """The rows that hold the whole move across a stretch too long for a holiday."""
    sample = selection.sample
    rows = after_holes(sample.days, sample.frequency)
    return rows if any(note.code == "gaps_booked" for note in selection.notes) else rows[:0]


def with_booked_holes(data: Data, selection: Selection) -> Data:
    """The record with a warning on such moves, in place of the one that they were left out."""
    what = (
        "The whole move across a long stretch with no row goes to the position that was held when"
        " it began. Unless the market was closed, that can decide the result: choose a window"
        " without one. The data resume on"
    )
    days = selection.sample.days[booked_holes(selection)]
    if not len(days):
        return data
    others = [note for note in data.notes if note.code != "long_gaps"]
    return replace(data, notes=(*day_notes("long_gaps", what, days, warning=True), *others))


def _traded_periods(walk: WalkForward) -> list[HoldingPeriod]:
    return [period for period in walk.periods if period.market_size is not None]


def _formation_notes(walk: WalkForward) -> list[Note]:
    notes = []
    if walk.start[5:7] != _FIRST_MONTH:
        message = f"The first formation year is only part of one: it begins on {walk.start}."
        notes.append(Note("partial_teaching_year", message))
    idle = [str(period.year) for period in walk.periods if period.market_size is None]
    what = "Years not traded, since their formation periods show no difference between labels"
    notes += listing("untaught_years", what, idle, warning=True)

    traded = _traded_periods(walk)
    rows = f"{walk.frequency.noun.capitalize()}s"
    what = f"{rows} with no label, or one that their formation period lacks, spent in cash"
    notes += day_notes("untaught_days", what, np.concatenate([p.unformed_days for p in traded]))
    unfinished = walk.end[:4] if walk.end[5:7] != _LAST_MONTH else None
    one_label = [str(p.year) for p in traded if len(p.groups) == 1 and str(p.year) != unfinished]
    what = "Traded years with a single label, in which a steady position earns the market's drift"
    return notes + listing("years_with_one_label", what, one_label, warning=True)


def _leverage_notes(walk: WalkForward) -> list[Note]:
    largest = max(period.market_size or 0 for period in walk.periods)
    if largest <= _LARGE_POSITION:
        return []
    message = (
        f"The market position reaches {largest:,.0f} times the capital, since its mean size is 1"
        f" and falls mostly on a few {walk.frequency.noun}s. Short of ruin, a smaller one has the"
        " same t and Sharpe ratio."
    )
    return [Note("large_position", message)]


def _ruin_notes(walk: WalkForward) -> list[Note]:
    accounts = {"the market strategy": walk.market, "the cross-section": walk.cross_section}
    ruins = [f"{name} on {a.ruined_on}" for name, a in accounts.items() if a.ruined_on]
    what = "Strategies that lost their whole capital, and hold nothing afterwards"
    return listing("ruined", what, ruins, warning=True)


def _ranking_notes(walk: WalkForward) -> list[Note]:
    periods = [period for period in walk.periods if len(period.formed_groups) > 1]
    ranked = [period.ranked for period in periods if period.ranked >= FEWEST_RANKED]
    how_many = f"{min(ranked):,} to " if min(ranked) < max(ranked) else ""
    message = (
        f"The cross-section ranks {how_many}{counted(max(ranked), 'asset')} a year: those that have"
        " a close on nine tenths of the formation period, move in it, and are listed at its end."
    )
    few = [
        f"{period.year} ({period.ranked:,} of {period.candidates:,})"
        for period in periods
        if FEWEST_RANKED <= period.ranked < _FEW_RANKED * period.candidates
    ]
    none = [str(period.year) for period in periods if period.ranked < FEWEST_RANKED]
    few_ranked = "Years in which missing returns keep most assets out of the cross-section"
    return [
        Note("ranked_assets", message),
        *listing("few_ranked", few_ranked, few, warning=True),
        *listing("unranked_years", "Years with too few such assets for a cross-section", none),
    ]


def _unknown_move_notes(walk: WalkForward) -> list[Note]:
    stakes = sorted(walk.cross_section.unknown_moves, key=lambda s: (-abs(s.weight), s.asset))
    cases = [
        f"{s.asset} ({percent(abs(s.weight))} {'long' if s.weight > 0 else 'short'} on {s.day})"
        for s in stakes
    ]
    what = (
        "The cross-section books no move where a gap lacks a close on one side, as after a"
        " delisting, and so may miss a loss. Its positions at stake add up to"
        f" {percent(sum(abs(stake.weight) for stake in stakes))} of the capital"
    )
    return listing("held_without_return", what, cases, warning=True)
