"""Take returns from the previous close, where the exchange restates it for splits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.data.reading.dividends import shows_dividends
from calendar_effects.data.reading.extra_fields import PREVIOUS_CLOSE
from calendar_effects.data.reading.quotes import Quotes, cell_notes
from calendar_effects.data.reading.records import Records

# A previous close within this share of the close before it was only rounded.
_ROUNDING = 1e-3
# A column that differs from the close before on a greater share of the rows is something else.
_MOST_RESTATED = 0.1
_MOST_RIGHTS_ISSUERS = 0.5


@np.errstate(all="ignore")
def with_restated_returns(quotes: Quotes, tables: Sequence[Records]) -> tuple[Quotes, list[Note]]:
    """The quotes without their previous closes, and by return if any of those was restated."""
    fields = dict(quotes.fields)
    previous = fields.pop(PREVIOUS_CLOSE, None)
    if previous is None:
        return quotes, []
    quotes, prices = replace(quotes, fields=fields), quotes.prices
    steps = pd.DataFrame(prices).ffill().shift().to_numpy() / previous
    steps[~(prices > 0)] = np.nan
    restated = np.abs(steps - 1) > _ROUNDING
    is_known = any(table.is_restated for table in tables) and not np.isnan(previous).all()
    if not (is_known or 0 < restated.sum() <= _MOST_RESTATED * np.isfinite(steps).sum()):
        return quotes, []

    changed = ~np.isnan(previous).all(axis=0) & ~quotes.by_return
    np.copyto(previous[1:], prices[:-1], where=np.isnan(previous[1:]) & (prices[:-1] > 0))
    np.copyto(quotes.returns, prices / previous - 1, where=changed & (prices > 0))
    used = [table for table in tables if PREVIOUS_CLOSE in table.fields]
    what = Message(
        "Returns are the close over the previous close beside it, which allows for splits; {flag} "
        "reads the close alone. Days on which it was restated",
        flag=Flag("value_column", used[0].value_name),
    )
    # Some exchanges restate it for dividends too. A rights issue looks like one, but is rarer.
    paying = np.mean([shows_dividends(np.log(column)) for column in steps.T[changed]])
    for table in used:
        table.dividends = "included" if paying > _MOST_RIGHTS_ISSUERS else "excluded"
        table.kind, table.value_name = "returns", f"{table.value_name} / previous close - 1"
        table.is_restated = True
        table.notes = [note for note in table.notes if note.code != "unadjusted"]
    notes = cell_notes("previous_close", what, restated, quotes.days, quotes.assets)
    return replace(quotes, by_return=quotes.by_return | changed), notes
