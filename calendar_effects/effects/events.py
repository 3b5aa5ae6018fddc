"""The user's own labels, such as announcement days: read them, and put them on the sessions."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Days, Frequency, Unit, as_days, as_index, rows_a_year
from calendar_effects.common.files import PathLike
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.common.text import capitalised, counted, examples, in_words
from calendar_effects.data.exchanges import exchange_table
from calendar_effects.data.padding import trades_every_day
from calendar_effects.data.second_files import (
    SecondFile,
    SideTable,
    count_dated,
    find_dated_rows,
    group_name,
    read_side_table,
    with_month_ends,
)
from calendar_effects.effects.calendar import quarters
from calendar_effects.effects.definition import (
    LISTED,
    OTHER,
    Effect,
    Events,
    Labelling,
    Phrase,
    Phrases,
    Relabel,
)
from calendar_effects.effects.holidays import MarketDays, month_numbers
from calendar_effects.errors import InputError
from calendar_effects.readers.dates import is_date, read_dates, spelling
from calendar_effects.readers.files import printable
from calendar_effects.readers.frames import Frame, as_pandas, is_frame, rows_of_frame
from calendar_effects.readers.layouts import named_column
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.read import errors_named, similar_names
from calendar_effects.readers.tables import Row
from calendar_effects.readers.vocabulary import (
    CYCLE_NAMES,
    LABEL_NAMES,
    columns_named,
    role_of,
)

LABELS = "labels"
# Labels on this share of the trading days in their span are meant to cover them all.
_COMPLETE = 0.9
# A larger share of the sample period outside the labels' span is left out.
_MOST_BEYOND = 0.25
# A run of labels has room if it takes up to this share of a quarter, or of one or more years.
_ROOM_IN_A_QUARTER, _ROOM_IN_YEARS = 1 / 4, 0.6
_FEWEST_FIRMS = 2
_FURTHEST_AROUND = 999
# A label such as A or 12 may be an asset's name by chance.
_TOO_SHORT_TO_TELL = re.compile(r".|\d{1,3}")

LabelSource: TypeAlias = PathLike | Frame | Mapping[Any, Any] | Sequence[Any] | pd.Index
_YES, _NO = {"1", "1.0", "true"}, {"0", "0.0", "false", ""}
# The reader takes these for names of assets, but in a list of events they may name the events.
_VAGUE_NAMES = "id code"
_FIRM_NAMES = "firm company issuer"

# Where the exchange is unknown, a time is taken as written and compared with this.
_USUAL_CLOSE = time(16)
# Some programs write a bare date as its last minute.
_END_OF_DAY = time(23, 59)
_FEWEST_MONTHS, _NEARLY_EVERY_MONTH = 12, 0.9
# A weekend and a holiday may come between a month's last trading day and its end.
_DAYS_AT_A_MONTHS_END = 3
# Labels on a larger share of the days describe each day, as the weather does, and are no events.
_MOST_EVENTS = 0.2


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
        with errors_named(name):
            for table in tables:
                _check_not_assets(table, market)
            if market.frequency == Frequency.MONTHLY:
                table = united(list(tables), {OTHER})
                labelling = _label_months(table, days, market, around)
            else:
                table, moving_notes = _united_on_trading_days(tables, days, market)
                notes += moving_notes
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
        "given block" if has_cycles else usual_cycle,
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
    return tuple(table.assign(label=_as_listed(table["label"])) for table in tables)


def _check_not_assets(table: pd.DataFrame, market: MarketDays) -> None:
    """Refuse labels that are the panel's tickers."""
    labels = set(table["label"])
    tickers = sorted(t for t in labels & market.assets if not _TOO_SHORT_TO_TELL.fullmatch(t))
    if len(tickers) >= max(_FEWEST_FIRMS, len(labels) / 2):
        raise _dated_by_firm("its labels are the panel's assets", tickers)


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
    ends = re.fullmatch(r"\s*([-+]?\d{1,99})\s*:\s*([-+]?\d{1,99})\s*", text)
    if ends is None or int(ends[1]) > int(ends[2]):
        raise InputError(
            Message(
                "{--around} takes a first and a last trading day, as in {example}; not {around!r}.",
                example=Flag("around", "-1:1"),
                around=around,
            )
        )
    if max(abs(int(end)) for end in ends.groups()) > _FURTHEST_AROUND:
        raise InputError(
            Message("{--around} has a limit of {n} trading days on each side.", n=_FURTHEST_AROUND)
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
            f"{counted(unlisted.sum(), noun)} without a label form the group "
            f"{Unit(market.frequency).group(OTHER)!r}. "
            f"{(~spanned).sum():,} of them lie outside the labels' span, {table.index[0].date()} "
            f"to {table.index[-1].date()}."
        )
        notes.append(Note("unlabelled_days", message))
    cycles = quarters(days) if market.frequency == Frequency.DAILY else days.year.to_numpy()
    if "cycle" in table:
        cycles = pd.factorize(table["cycle"])[0][table.index.get_indexer(days, method="nearest")]
    return Labelling(tuple(groups), pd.Index(groups).get_indexer(labels), cycles, notes)


def _with_room(labelling: Labelling, days: pd.DatetimeIndex, frequency: Frequency) -> Labelling:
    """Lengthen the blocks where the labels come in runs that would have little room to move."""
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
    """Leave out the blocks beyond the labels, if many. They can hide an effect, but show none."""
    cycles, codes = np.asarray(labelling.cycles), np.asarray(labelling.codes)
    spanned = (days >= table.index[0]) & (days <= table.index[-1] + pd.offsets.MonthEnd(0))
    is_other = pd.Index(labelling.groups)[codes] == OTHER
    beyond = (codes >= 0) & ~np.isin(cycles, cycles[spanned | ((codes >= 0) & ~is_other)])
    if beyond.mean() <= _MOST_BEYOND:
        return labelling
    what = "Rows before the first label's block or after the last one's, left out"
    notes = [note for note in labelling.notes if note.code != "unlabelled_days"]
    notes += day_notes("beyond_labels", what, as_days(days[beyond]))
    return replace(labelling, codes=np.where(beyond, -1, codes), notes=notes)


# --- Read a user's own labels: a file, a DataFrame, a Series, a dict or a list of dates


@dataclass(frozen=True)
class _Columns:
    """Where the label and the block stand, or in the label's place the `indicators` of 0 and 1."""

    label: int | None
    cycle: int | None
    indicators: Sequence[int] = ()


def label_sources(given: Any) -> tuple[Any, ...]:
    """One source of labels or several, as a tuple. A list of dates is one."""
    are_several = isinstance(given, list | tuple) and not any(map(_is_day, given))
    return tuple(given) if are_several else (given,)


def _is_day(item: object) -> bool:
    return isinstance(item, date | np.datetime64) or (isinstance(item, str) and is_date(item))


def read_labels(
    source: LabelSource, file: SecondFile
) -> list[tuple[str, pd.DataFrame, list[Note]]]:
    """Return each source's name, its table by date, and the notes.

    A table has a `label`, and perhaps a `cycle` and the `stamp` of a date written with a time.
    Where the source names months, each is dated on its last day and `is_month`.
    """
    several = label_sources(source)
    if not several or not all(
        isinstance(s, str | os.PathLike | Iterable) or is_frame(s) for s in several
    ):
        several = (source,)
    found = (file.read(partial(_read, each)) for each in several)
    return [(name, table, notes) for (name, table), notes in found]


def _read(source: LabelSource, options: ReadOptions) -> tuple[tuple[str, pd.DataFrame], list[Note]]:
    if isinstance(source, str | os.PathLike):
        name = printable(Path(source).name)
        rows, notes = read_side_table(source, options, count_dated)
    else:
        name, rows, notes = "labels", _frame_rows(source), []
    with errors_named(name):
        # With a stated order, 200103 is a day.
        months = None if options.date_order else with_month_ends(rows)
        found = find_dated_rows(months or rows, options.date_column)
        if found is None:
            raise InputError(
                "it holds no labels. Give rows of date, label and, if you like, cycle."
            )
        dated, row_notes = found
        _check_no_firms(dated)
        table, table_notes = _as_table(dated, options)
    if months:
        table["is_month"] = True
    return (name, table), [*notes, *row_notes, *table_notes]


def _as_listed(labels: pd.Series) -> pd.Series:
    """Labels that are only 0 and 1 as a list of days. Any others stay as they are."""
    folded = labels.str.casefold()
    return (
        folded.isin(_YES).map({True: LISTED, False: OTHER}) if set(folded) <= _YES | _NO else labels
    )


def _dated_by_firm(evidence: str, firms: Sequence[str]) -> InputError:
    """The refusal of events that each concern one asset."""
    return InputError(
        f"{evidence} ({examples(firms)}), so each firm has its own dates. Labels apply to every "
        "asset at once, and would drown a firm's event in the others' returns. That is a job for "
        "an event study. To test these dates on the whole panel, give them without the firms."
    )


def _check_no_firms(dated: SideTable) -> None:
    names = dated.names
    vague, of_firms = columns_named(names, _VAGUE_NAMES), columns_named(names, _FIRM_NAMES)
    for column in dated.other_columns():
        if column in of_firms or (role_of(names[column]) == "asset" and column not in vague):
            firms = sorted(set(dated.filled(column)))
            if len(firms) > 1:
                raise _dated_by_firm(f"its column {names[column]!r} names assets", firms)


def _frame_rows(source: Any) -> list[Row]:
    """Take labels by date, marks of True and False, or a plain list of dates."""
    if is_frame(source):
        source = as_pandas(source)
    elif isinstance(source, Iterable):
        source = pd.Series(source) if isinstance(source, Mapping) else pd.Series(list(source))
    else:
        raise InputError(
            Message(
                "{--labels} takes a file, a Series, a dict or a list of dates, not {kind}.",
                kind=type(source).__name__,
            )
        )
    if isinstance(source, pd.Series) and source.dtype == bool:
        source = source.map({True: LISTED, False: OTHER})
    return rows_of_frame(source)


def _choose_columns(dated: SideTable, options: ReadOptions) -> tuple[_Columns, list[Note]]:
    """Find the label and the block. A block changes the p-value, so it must be named as one."""
    names = dated.names
    free = [i for i in dated.other_columns() if not dated.counts_rows(i, dated.cells(i))]
    cycle = next((i for i in columns_named(names, CYCLE_NAMES) if i in free), None)
    if free == [cycle] and not options.value_column:
        return _Columns(cycle, None), []
    free = [i for i in free if i != cycle and not all(map(is_date, dated.filled(i)))]
    indicators = [i for i in free if {cell.casefold() for cell in dated.cells(i)} <= _YES | _NO]
    named = [i for i in columns_named(names, LABEL_NAMES) if i in free]
    if options.value_column:
        label: int | None = named_column(names, options.value_column, Flag("value_column"))
    elif not named and set(columns_named(names, LABEL_NAMES)) - {dated.key}:
        label = None  # its own column is empty, and no other stands in for it
    elif not named and len(free) > 1 and free == indicators:
        marking = [names[i] for i in free]
        what = Message(
            "Columns of 0 and 1, united into one group; {--value-column} takes one alone"
        )
        return _Columns(None, cycle, free), listing("united_columns", what, marking)
    else:
        # Beside a label, a weekday or a year only spells the date out.
        label = min(
            [*named[:1]] or free, key=lambda i: role_of(names[i]) == "calendar", default=None
        )

    if label is None:
        return _Columns(None, cycle), []
    unused = [names[i] for i in free if i != label]
    what = Message(
        "The label is {name!r}; {--value-column} chooses another, and a cycle has to be "
        "headed 'cycle'. Columns passed over",
        name=names[label],
    )
    notes = listing("ignored_columns", what, unused, warning=not options.value_column)
    is_one_of_several = label in indicators and len(indicators) > 1
    return _Columns(label, cycle, [label] if is_one_of_several else []), notes


def _group_names(dated: SideTable, column: int) -> list[str]:
    return [group_name(cell) for cell in dated.cells(column)]


def _stamps(texts: list[str], days: Days) -> list[datetime | None]:
    """The moment of each date that has a time. A bare date is often written as midnight."""
    stamps: list[datetime | None] = []
    for text, day in zip(texts, days.tolist(), strict=True):
        cell = spelling(text)
        if cell is None or cell.clock is None or cell.clock.replace(tzinfo=None) == time():
            stamps.append(None)
            continue
        # A zone may have moved the day from the one that was written.
        near = (day + timedelta(days=shift) for shift in (0, -1, 1))
        written = next((d for d in near if _is_written(d, cell.numbers)), day)
        stamps.append(datetime.combine(written, cell.clock))
    return stamps


def _is_written(day: date, numbers: tuple[int, int, int]) -> bool:
    return sorted(n % 100 for n in numbers) == sorted((day.year % 100, day.month, day.day))


def _as_table(dated: SideTable, options: ReadOptions) -> tuple[pd.DataFrame, list[Note]]:
    """Each date's label and, if the rows give one, its block."""
    columns, notes = _choose_columns(dated, options)
    days, date_notes = read_dates(
        dated.cells(dated.key), options, lambda i: f"line {dated.rows[i].line}", daily=False
    )
    notes += date_notes
    labels = [LISTED] * len(days) if columns.label is None else _group_names(dated, columns.label)
    if columns.indicators:
        name = " or ".join(dated.names[i] for i in columns.indicators)
        marks = zip(*(_group_names(dated, i) for i in columns.indicators), strict=True)
        labels = [name if _YES & set(map(str.casefold, row)) else OTHER for row in marks]
    cycles = [""] * len(days) if columns.cycle is None else _group_names(dated, columns.cycle)
    cycles = [unicodedata.normalize("NFKC", cycle).removesuffix(".0") for cycle in cycles]
    table = pd.DataFrame(
        {"label": labels, "cycle": cycles},
        index=as_index(days),
    )
    blank = (table["label"] == "").to_numpy()
    notes += day_notes(
        "blank", "Dates without a label, read as not listed", as_days(table.index[blank])
    )
    is_repeated = table.reset_index().duplicated().to_numpy()
    stamps = _stamps(dated.cells(dated.key), days)
    if any(stamps):
        table["stamp"] = pd.Series(stamps, table.index, dtype=object)
    table = table[~blank & ~is_repeated].sort_index(kind="stable")
    if not table.index.is_unique:
        day = table.index[table.index.duplicated()][0].date()
        raise InputError(
            f"{day} has two different labels or cycles. Keep one row a date: a label applies to "
            "every asset at once, so firms cannot have dates of their own."
        )
    notes += similar_names(list(table["label"].unique()))
    if (table["cycle"] == "").all():
        return table.drop(columns="cycle"), notes
    if (table["cycle"] == "").any():
        day = table.index[table["cycle"] == ""][0].date()
        raise InputError(f"{day} has no cycle. Give every row one, or none.")
    return table, notes


# --- Put a user's labels on the trading days that they are meant for


def _united_on_trading_days(
    tables: Sequence[pd.DataFrame], days: pd.DatetimeIndex, market: MarketDays
) -> tuple[pd.DataFrame, list[Note]]:
    placed = [_on_trading_days(table, days, market) for table in tables]
    moved = [table for table, _ in placed]
    notes = [note for _, some in placed for note in some]
    return united(moved, {OTHER}), notes + _shared_day_notes(moved)


def _on_trading_days(
    table: pd.DataFrame, days: pd.DatetimeIndex, market: MarketDays
) -> tuple[pd.DataFrame, list[Note]]:
    """The table with each label on its sessions, and notes on the sample period's `days`."""
    if "is_month" in table or _is_monthly_series(table):
        months = table.set_axis(table.index + pd.offsets.MonthEnd(0))
        table = months.reindex(market.days + pd.offsets.MonthEnd(0)).set_axis(market.days)
        message = "The labels are for months, so each marks all its days."
        return table.dropna(subset="label"), [Note("labelled_months", message)]
    events = _events(table, market)
    is_late = _after_the_close(events, market)
    is_closed = ~events.index.isin(market.days)
    places = market.days.searchsorted(events.index + pd.to_timedelta(is_late.astype(int), "D"))
    sessions = market.days[places.clip(max=len(market.days) - 1)]
    wait = (sessions - events.index).days
    moves = (
        (is_late | (is_closed & _are_rare(events, market)))
        & (wait > 0)
        & (wait <= Frequency.DAILY.longest_hole)
    )
    moves &= events.index >= market.days[0]
    if not moves.any():
        return table, []
    told = moves & (sessions >= days[0]) & (sessions <= days[-1])
    dates = as_days(events.index)
    notes = [
        *day_notes(
            "after_close",
            "Events after the close, moved to the next session",
            dates[told & ~is_closed],
        ),
        *day_notes(
            "on_closed_days",
            "Events on closed days, moved to the next session",
            dates[told & is_closed],
        ),
    ]
    background = set(table["label"]) - set(events["label"])
    moved = events[moves].set_axis(sessions[moves])
    return united([table.drop(events.index[moves]), moved], background), notes


def united(tables: list[pd.DataFrame], background: set[str]) -> pd.DataFrame:
    """One row for each date. An event outranks the `background`, and a rarer one a commoner."""
    rows = pd.concat([table for table in tables if len(table)] or tables[:1])
    ranks = rows["label"].map(rows["label"].value_counts()).mask(rows["label"].isin(background))
    rows = rows.iloc[np.argsort(ranks.to_numpy(dtype=float), kind="stable")]
    return rows[~rows.index.duplicated()].sort_index()


def _shared_day_notes(tables: list[pd.DataFrame]) -> list[Note]:
    labels = pd.concat(tables)["label"]
    counts = labels[labels != OTHER].groupby(level=0).nunique()
    what = "Days with two labels, given the rarer one"
    return day_notes("shared_days", what, as_days(counts.index[counts > 1]))


def _is_monthly_series(table: pd.DataFrame) -> bool:
    """Whether the labels describe months, as recessions do, and are no monthly announcements."""
    dates, labels = table.index, _as_listed(table["label"])
    if len(dates) < _FEWEST_MONTHS or labels.nunique() == 1 or "stamp" in table:
        return False
    steps = np.diff(month_numbers(dates))
    if steps.min() < 1 or np.mean(steps == 1) < _NEARLY_EVERY_MONTH:
        return False
    if set(labels) == {OTHER, labels[labels != OTHER].iloc[0]}:
        from_start, to_end = dates.day - 1, dates.days_in_month - dates.day
        near_an_end = min(from_start.max(), to_end.max()) <= _DAYS_AT_A_MONTHS_END
        return bool(near_an_end or dates.day.nunique() == 1)
    # No announcement comes on every 1st, weekends included.
    return bool(dates.is_month_start.all() or dates.is_month_end.all())


def _events(table: pd.DataFrame, market: MarketDays) -> pd.DataFrame:
    """The rows whose label is not the background."""
    labels = table["label"]
    counts = labels.value_counts()
    sessions = market.days[(market.days >= table.index[0]) & (market.days <= table.index[-1])]
    is_series = len(counts) == 2 and sessions.isin(table.index).mean() > 1 / 2
    return table[labels != (counts.idxmax() if is_series and OTHER not in counts else OTHER)]


def _are_rare(events: pd.DataFrame, market: MarketDays) -> bool:
    """A closed day inside a season or a daily series needs no session in its place."""
    sessions = market.days[
        (market.days >= events.index.min()) & (market.days <= events.index.max())
    ]
    marks = sessions.isin(events.index)
    # Even a few events mark most of a very short span.
    is_rare = marks.sum() <= _MOST_EVENTS * max(len(sessions), Frequency.DAILY.rows_a_year / 4)
    come_in_runs = 2 * np.count_nonzero(marks[1:] & marks[:-1]) > marks.sum()
    return bool(is_rare and not come_in_runs)


def _after_the_close(events: pd.DataFrame, market: MarketDays) -> np.ndarray:
    if "stamp" not in events or trades_every_day(market.observed):
        return np.zeros(len(events), dtype=bool)
    exchange = next(iter(market.likely_exchanges), "")
    zone, close = exchange_table().closes.get(exchange, (None, _USUAL_CLOSE))

    def is_late(day: pd.Timestamp, stamp: datetime | None) -> bool:
        if stamp is None or pd.isna(stamp) or stamp.time() >= _END_OF_DAY:
            return False
        local = stamp.astimezone(ZoneInfo(zone)) if zone and stamp.tzinfo else stamp
        return local.replace(tzinfo=None) > datetime.combine(day.date(), close)

    return np.array([is_late(day, stamp) for day, stamp in events["stamp"].items()], dtype=bool)
