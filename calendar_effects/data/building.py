"""The one way from quotes to a panel, for files and downloads alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from calendar_effects.common.dates import Days
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.anomalies import constant_columns
from calendar_effects.data.calendars import sessions_around
from calendar_effects.data.cleaning import clean
from calendar_effects.data.kept_quotes import copy_if_small
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.quotes import Quotes
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.errors import InputError

# The reasons for which an asset is dropped while it is read.
CONSTANT, CORRUPT = "constant", "corrupt"


def checked_panel(
    quotes: Quotes,
    notes: Sequence[Note],
    exchange: str | None,
    source: str,
    open_days: Days | None = None,
    **origin: Any,
) -> Panel:
    """Clean the quotes into a panel, which overwrites them. `origin` has its other attributes."""
    requote = copy_if_small(quotes)
    with blamed_on(source):
        has_sessions = quotes.frequency is Frequency.DAILY
        sessions = sessions_around(exchange, quotes.days) if exchange and has_sessions else None
        cleaned = clean(quotes, sessions, open_days)
    panel = Panel(
        cleaned.returns,
        index=None if quotes.index is None else quotes.index.reindex(cleaned.returns.index),
        source=source,
        notes=(*notes, *cleaned.notes),
        trading_days=cleaned.trading_days,
        exchange=exchange,
        frequency=quotes.frequency,
        dividends=quotes.dividends,
        fields=cleaned.fields,
        requote=requote,
        several_calendars=cleaned.several_calendars,
        **origin,
    )
    return _withholding(panel, cleaned.corrupt, CORRUPT)


def without_constants(panel: Panel) -> Panel:
    constant = constant_columns(panel.returns.to_numpy())
    if constant.all():
        raise InputError(
            Message(
                "{source}: every asset is constant. Check {--value-column}.", source=panel.source
            )
        )
    names = list(panel.returns.columns[constant])
    notes = listing("constant_assets", "Constant assets, dropped", names)
    return _withholding(replace(panel, notes=(*panel.notes, *notes)), names, CONSTANT)


def _withholding(panel: Panel, names: list[str], reason: str) -> Panel:
    """Drop assets from the returns. Their fields stay, for whoever puts them back."""
    if not names:
        return panel
    withheld = pd.concat([panel.withheld, panel.returns[names]], axis=1, join="inner")
    return replace(
        panel,
        returns=panel.returns.drop(columns=names),
        dropped=(*panel.dropped, *((name, reason) for name in names)),
        withheld=withheld,
    )
