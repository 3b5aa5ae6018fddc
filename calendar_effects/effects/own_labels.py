"""An effect from the user's own labels: announcement days, say."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.formatting import capitalised, counted, in_words
from calendar_effects.common.frequency import Frequency, rows_a_year
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.labels import (
    LISTED,
    OTHER,
    LabelSource,
    as_listed,
    dated_by_firm,
    read_labels,
)
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.data.second_files import SecondFile
from calendar_effects.effects.built_in import quarters
from calendar_effects.effects.definition import (
    Effect,
    Events,
    Labelling,
    Phrase,
    Phrases,
    Relabel,
)
from calendar_effects.effects.label_dates import on_trading_days, shared_day_notes, united
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError

LABELS = "labels"
# Labels on this share of the trading days in their span are meant to cover them all.
_COMPLETE = 0.9
# A larger share of the window outside the labels' span is left out.
_MOST_BEYOND = 0.25
# A run of labels has room if it takes up to this share of a quarter, or of one or more years.
_ROOM_IN_A_QUARTER, _ROOM_IN_YEARS = 1 / 4, 0.6
_FEWEST_FIRMS = 2
# A label such as A or 12 may be an asset's name by chance.
_TOO_SHORT_TO_TELL = re.compile(r".|\d{1,3}")


def own_effect(
    source: LabelSource,
    relabel: Relabel | None,
    file: SecondFile,
    around: tuple[int, int] | None = None,
    frequency: Frequency = Frequency.DAILY,
) -> Effect:
    """The effect of the labels in `source`, for a panel with rows of this `frequency`.

    Rotation is the default, since it is safe for runs of days as well as single ones. Daily labels
    control for the weekday, since most events fall on certain weekdays.
    """
    names, tables, reading_notes = zip(*read_labels(source, file), strict=True)
    name = in_words(list(dict.fromkeys(names)))
    if len(tables) > 1:
        tables = _comparable(tables, name)
    has_cycles, is_daily = "cycle" in tables[0], frequency == Frequency.DAILY

    def rule(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
        notes = [note for some in reading_notes for note in some]
        with blamed_on(name):
            for table in tables:
                _check_not_assets(table, market)
            if market.frequency == Frequency.MONTHLY:
                table = united(list(tables), {OTHER})
                labelling = _label_months(table, days, market, around)
            else:
                dated = [on_trading_days(table, days, market) for table in tables]
                notes += [note for _, some in dated for note in some]
                notes += shared_day_notes([each for each, _ in dated])
                table = united([each for each, _ in dated], {OTHER})
                labelling = _with_events(_label(table, days, market), table, days, market, around)
        labelling = replace(labelling, notes=[*notes, *labelling.notes])
        if not has_cycles:
            labelling = _with_room(labelling, days, market.frequency)
        return _within_span(labelling, table, days) if file.role == LABELS else labelling

    usual_cycle = "calendar quarter" if is_daily else "calendar year"
    title, phrases = _wording(pd.concat(tables)["label"].unique(), around, frequency)
    return Effect(
        LABELS,
        title,
        "given cycle" if has_cycles else usual_cycle,
        relabel or "rotate",
        (1, "D", "a day"),
        rule,
        Phrases(phrases),
        given=("weekday",) if is_daily else (),
        source=name,
        needs_days=False,
        path="event" if is_daily else None,
    )


def _comparable(tables: tuple[pd.DataFrame, ...], name: str) -> tuple[pd.DataFrame, ...]:
    """Tables that can be united. A 1 in any of them marks a listed day, and a 0 marks nothing."""
    if any("cycle" in table for table in tables):
        raise InputError(f"{name}: labels with cycles cannot be united. Put them in one file.")
    return tuple(table.assign(label=as_listed(table["label"])) for table in tables)


def _check_not_assets(table: pd.DataFrame, market: MarketDays) -> None:
    """Refuse labels that are the panel's tickers."""
    labels = set(table["label"])
    tickers = sorted(t for t in labels & market.assets if not _TOO_SHORT_TO_TELL.fullmatch(t))
    if len(tickers) >= max(_FEWEST_FIRMS, len(labels) / 2):
        raise dated_by_firm("its labels are the panel's assets", tickers)


def _wording(
    labels: Iterable[str], around: tuple[int, int] | None, frequency: Frequency
) -> tuple[str, dict[str, Phrase]]:
    """The effect's title, and the phrases for those labels that need their own."""
    title = f"labelled-{frequency.noun}"
    if frequency == Frequency.MONTHLY:
        when = "in {} months"
    elif around:
        span = f"days {around[0]:+} to {around[1]:+}".replace("-", "−")
        title, when = f"{title} ({span})", f"on {span} from {{}} dates"
    else:
        return title, {}
    return title, {
        label: Phrase(when.format("the listed" if label == LISTED else f"the “{label}”"), label)
        for label in labels
        if label != OTHER
    }


def offsets_of(around: object) -> tuple[int, int] | None:
    """The first and last trading day of `around=`, counted from an event."""
    if around is None:
        return None
    text = ":".join(map(str, around)) if isinstance(around, list | tuple) else str(around)
    ends = re.fullmatch(r"\s*([-+]?\d{1,3})\s*:\s*([-+]?\d{1,3})\s*", text)
    if ends is None or int(ends[1]) > int(ends[2]):
        raise InputError(
            Message(
                "{--around} takes a first and a last trading day, as in {example}; not {around!r}.",
                example=Flag("around", "-1:1"),
                around=around,
            )
        )
    return int(ends[1]), int(ends[2])


def _with_events(
    labelling: Labelling,
    table: pd.DataFrame,
    days: pd.DatetimeIndex,
    market: MarketDays,
    around: tuple[int, int] | None,
) -> Labelling:
    """Anchor the labelling on its first group's dates, and widen the labelled dates if asked to."""
    groups = labelling.groups
    # Where every day has one of two labels, the commoner one is the background.
    background = len(groups) - 1 if OTHER in groups or len(groups) == 2 else None
    codes = pd.Index(groups).get_indexer(table["label"].reindex(market.days))
    is_first = codes == 0
    begins_a_run = is_first & ~np.append(False, is_first[:-1])
    what = "a labelled day" if groups[0] == LISTED else f"a “{groups[0]}” day"
    day_zero = what if (begins_a_run == is_first).all() else f"{what} that begins a run"
    if background is None:
        if around:
            raise InputError(
                Message("it labels every day, so {--around} has no room. List only the events.")
            )
        return labelling
    labelling = replace(labelling, events=Events(day_zero, market.days[begins_a_run]))
    if not around:
        return labelling

    widened, contested = _widened(np.where(codes < 0, background, codes), background, around)
    rows = market.days.get_indexer(days)
    message = f"Each labelled date was widened to trading days {around[0]:+} to {around[1]:+}."
    notes = [
        note for note in labelling.notes if note.code != "unlabelled_days" or OTHER not in groups
    ]
    notes.append(Note("around", message))
    what = "Days near events with different labels, given the nearer one's"
    notes += day_notes("around_overlap", what, as_days(days[contested[rows]]))
    left_out = np.asarray(labelling.codes) < 0
    return replace(labelling, codes=np.where(left_out, -1, widened[rows]), notes=notes)


def _widened(
    codes: np.ndarray, background: int, around: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's code once the events are widened, and the days that two labels reach."""
    events = np.flatnonzero(codes != background)
    widened, contested = np.full_like(codes, background), np.zeros(len(codes), dtype=bool)
    # The nearest offsets come last, and so prevail.
    for offset in sorted(range(around[0], around[1] + 1), key=abs, reverse=True):
        reaching = events[(events + offset >= 0) & (events + offset < len(codes))]
        taken = widened[reaching + offset]
        contested[reaching + offset] |= (taken != background) & (taken != codes[reaching])
        widened[reaching + offset] = codes[reaching]
    return widened, contested


def _label_months(
    table: pd.DataFrame, days: pd.DatetimeIndex, market: MarketDays, around: tuple[int, int] | None
) -> Labelling:
    """Give each monthly row the label of the dates in its month. An event outranks "Other days"."""
    if around:
        raise InputError(
            Message("{--around} counts trading days, and the rows are monthly. List each month.")
        )
    months = table.set_axis(table.index + pd.offsets.MonthEnd(0))
    is_event = months["label"] != OTHER
    months = months[is_event | ~months.index.isin(months.index[is_event])]
    labels_a_month = months["label"].groupby(level=0).nunique()
    if labels_a_month.max() > 1:
        raise InputError(
            f"the rows are monthly, but {labels_a_month.idxmax():%B %Y} has two different labels. "
            "Keep one a month, or list only the events."
        )
    labelling = _label(months[~months.index.duplicated()], days, market)
    message = "The rows are monthly, so each label marks the whole month that its date is in."
    return replace(labelling, notes=[Note("labelled_months", message), *labelling.notes])


def _usual_cycles(days: pd.DatetimeIndex, frequency: Frequency) -> np.ndarray:
    return quarters(days) if frequency == Frequency.DAILY else days.year.to_numpy()


def _label(table: pd.DataFrame, days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    noun = market.frequency.noun
    row = "trading day" if market.frequency == Frequency.DAILY else "recorded month"
    labels = table["label"].reindex(days)
    unlisted = labels.isna().to_numpy()
    if unlisted.all():
        raise InputError(f"it labels no {row} from {days[0].date()} to {days[-1].date()}.")

    groups = sorted(table["label"].unique(), key=lambda name: name == OTHER)
    if len(groups) == 2 and OTHER not in groups:
        # Of two groups the report speaks of the first, and the rarer is the one of interest.
        groups.sort(key=lambda name: (labels == name).sum())
    spanned = (days >= table.index[0]) & (days <= table.index[-1])
    is_complete = len(groups) > 1 and (~unlisted).sum() >= _COMPLETE * spanned.sum()
    # A column of 0 and 1 has a 0 on many a closed day, which loses nothing.
    background = groups[1] if is_complete and len(groups) == 2 else OTHER
    dates = table[table["label"] != background].loc[days[0] : days[-1]].index
    what = f"Labelled dates that are not {row}s, passed over"
    notes = day_notes("labels_not_traded", what, as_days(dates.difference(market.observed)))
    if is_complete:
        notes += day_notes(
            "unlabelled_days",
            f"{capitalised(noun)}s without a label, left out",
            as_days(days[unlisted]),
        )
    else:
        labels, groups = labels.fillna(OTHER), list(dict.fromkeys([*groups, OTHER]))
        message = (
            f"{counted(unlisted.sum(), noun)} without a label form the group {OTHER!r}. "
            f"{(~spanned).sum():,} of them lie outside the labels' span, {table.index[0].date()} "
            f"to {table.index[-1].date()}."
        )
        notes.append(Note("unlabelled_days", message))
    cycles = _usual_cycles(days, market.frequency)
    if "cycle" in table:
        cycles = pd.factorize(table["cycle"])[0][table.index.get_indexer(days, method="nearest")]
    return Labelling(tuple(groups), pd.Index(groups).get_indexer(labels), cycles, notes)


def _with_room(labelling: Labelling, days: pd.DatetimeIndex, frequency: Frequency) -> Labelling:
    """Lengthen the cycles where the labels come in runs that would have little room to move."""
    codes = np.asarray(labelling.codes)
    codes = codes[codes >= 0]
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    lengths = np.diff(starts, append=len(codes))
    # The commonest label fills the room that the others move in.
    lengths = lengths[codes[starts] != np.bincount(codes, minlength=1).argmax()]
    if not len(lengths):
        return labelling
    run_in_years = np.median(lengths.repeat(lengths)) / rows_a_year(as_days(days), frequency)
    if frequency == Frequency.DAILY and run_in_years <= _ROOM_IN_A_QUARTER / 4:
        return labelling
    years = math.ceil(run_in_years / _ROOM_IN_YEARS)
    cycle = "calendar year" if years == 1 else f"span of {years} years"
    return replace(labelling, cycles=(days.year.to_numpy() - days.year[0]) // years, cycle=cycle)


def _within_span(labelling: Labelling, table: pd.DataFrame, days: pd.DatetimeIndex) -> Labelling:
    """Leave out the cycles beyond the labels, if many. They can hide an effect, but show none."""
    cycles, codes = np.asarray(labelling.cycles), np.asarray(labelling.codes)
    spanned = (days >= table.index[0]) & (days <= table.index[-1] + pd.offsets.MonthEnd(0))
    is_other = pd.Index(labelling.groups)[codes] == OTHER
    beyond = (codes >= 0) & ~np.isin(cycles, cycles[spanned | ((codes >= 0) & ~is_other)])
    if beyond.mean() <= _MOST_BEYOND:
        return labelling
    what = "Rows before the first label's cycle or after the last one's, left out"
    notes = [note for note in labelling.notes if note.code != "unlabelled_days"]
    notes += day_notes("beyond_labels", what, as_days(days[beyond]))
    return replace(labelling, codes=np.where(beyond, -1, codes), notes=notes)
