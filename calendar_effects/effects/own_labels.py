"""An effect from the user's own labels: announcement days, say."""

import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.formatting import counted
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.labels import OTHER, LabelSource, read_labels
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.effects.built_in import quarters
from calendar_effects.effects.definition import Effect, Labelling, Relabel
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError

LABELS = "labels"
# Labels on this share of the trading days in their span are meant to cover them all.
_COMPLETE = 0.9


def own_effect(source: LabelSource, relabel: Relabel | None, date_order: str | None) -> Effect:
    """Rotation is the default, since it is safe for runs of days as well as single ones."""
    name, table = read_labels(source, ReadOptions(date_order=date_order))

    def rule(days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
        with blamed_on(name):
            return _label(table, days, market)

    cycle = "given cycle" if "cycle" in table else "calendar quarter"
    return Effect(LABELS, "labelled-day", cycle, relabel or "rotate", (1, "D", "a day"), rule)


def _label(table: pd.DataFrame, days: pd.DatetimeIndex, market: MarketDays) -> Labelling:
    labels = table["label"].reindex(days)
    unlisted = labels.isna().to_numpy()
    if unlisted.all():
        raise InputError(f"it labels no trading day from {days[0].date()} to {days[-1].date()}.")
    inside = table.index[(table.index >= days[0]) & (table.index <= days[-1])]
    what = "Labelled dates that are not trading days, passed over"
    notes = day_notes(
        "labels_not_traded", what, as_days(inside.difference(market.observed)), warning=True
    )

    groups = sorted(table["label"].unique(), key=lambda name: name == OTHER)
    if len(groups) == 2 and OTHER not in groups:
        # Of two groups the report speaks of the first, and the rarer is the one of interest.
        groups.sort(key=lambda name: (labels == name).sum())
    spanned = (days >= table.index[0]) & (days <= table.index[-1])
    if len(groups) > 1 and (~unlisted).sum() >= _COMPLETE * spanned.sum():
        notes += day_notes(
            "unlabelled_days", "Days without a label, left out", as_days(days[unlisted])
        )
    else:
        labels, groups = labels.fillna(OTHER), list(dict.fromkeys([*groups, OTHER]))
        message = (
            f"{counted(unlisted.sum(), 'day')} without a label form the group {OTHER!r}. "
            f"{(~spanned).sum():,} of them lie outside the labels' span, {table.index[0].date()} "
            f"to {table.index[-1].date()}."
        )
        notes.append(Note("unlabelled_days", message))
    cycles = quarters(days)
    if "cycle" in table:
        cycles = pd.factorize(table["cycle"])[0][table.index.get_indexer(days, method="nearest")]
    return Labelling(tuple(groups), pd.Index(groups).get_indexer(labels), cycles, notes)
