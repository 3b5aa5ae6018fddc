"""Panels from quotes with a frequency or fields, without a file in between."""

import numpy as np

from calendar_effects.common.dates import Frequency, as_days
from calendar_effects.data.cleaning import checked_panel
from calendar_effects.readers.quotes import Quotes, Reading


def panel_from(values, kind="prices", frequency="daily", exchange=None, **fields):
    given, blank = values.to_numpy(float, copy=True), np.full(values.shape, np.nan)
    quotes = Quotes(
        as_days(values.index),
        list(values.columns),
        *((given, blank) if kind == "prices" else (blank, given)),
        np.full(values.shape[1], kind != "prices"),
        np.zeros(values.shape, dtype=bool),
        {name: field.to_numpy(float) for name, field in fields.items()},
        Frequency(frequency),
    )
    return checked_panel(quotes, [], exchange, "made up", reading=Reading(kind=kind))
