"""Tell whether a table's prices or returns include dividends."""

import re
from collections.abc import Sequence

import numpy as np

from calendar_effects.common.messages import Advice, Message
from calendar_effects.common.notes import Note
from calendar_effects.data.reading.columns import Columns
from calendar_effects.data.reading.quotes import Dividends, Matrix
from calendar_effects.data.reading.records import Records
from calendar_effects.data.reading.vocabulary import (
    CRSP_PRICES,
    FACTORS,
    MARKET_FACTORS,
    TOTAL_RETURN,
    WITH_DIVIDENDS,
    name_key,
)

_FRENCHS_FILE = re.compile(r"This file was created (by|using) |Kenneth R\. French")
_WITHOUT_DIVIDENDS = re.compile(r"(?i)wout.?div|(without|exclud\w+) div")
_ASSETS_TO_JUDGE = 20
# In logs: a larger step is a split, and a smaller sum of steps may be rounding.
_LARGEST_DIVIDEND, _SMALLEST_PAYOUT = 0.08, 0.003
# The sum must also be this many times the size that nine in ten steps stay under.
_CLEAR_OF_ROUNDING, _USUAL_STEPS = 3, 0.9


def table_dividends(records: Records, columns: Columns) -> Dividends:
    """What the names say of dividends, or else what the closes beside the values show."""
    table, layout, role = columns.table, columns.layout, records.role
    name = name_key(records.value_name or "")
    is_crsp = name == "ret" and any(key in layout.by_name for key in ("permno", *CRSP_PRICES))
    headings = (" ".join(row[i] for row in table.header) for i in layout.values)
    if name in WITH_DIVIDENDS or is_crsp or all(map(TOTAL_RETURN.search, headings)):
        return "included"
    about = " ".join((*table.titles, *table.footer))
    series = {name_key(asset) for asset in records.assets}
    are_factors = bool(series & {*MARKET_FACTORS}) and series <= {*MARKET_FACTORS, *FACTORS, "rf"}
    if are_factors or _FRENCHS_FILE.search(about):
        return "excluded" if _WITHOUT_DIVIDENDS.search(f"{records.source} {about}") else "included"
    if role in ("price_return", "price_change"):
        return "excluded"
    if role == "close":
        # yfinance, known by its splits or its row of tickers, adjusts a Close that stands alone.
        is_yfinances = "stocksplits" in layout.by_name or (
            len(table.header) > 1 and records.value_name == "Close"
        )
        may_be_adjusted = is_yfinances and not columns.has("adjusted")
        return "unknown" if name == "value" or may_be_adjusted else "excluded"
    if role == "adjusted" and columns.has("close"):
        # Many stocks pay nothing, so one that does shows what the column holds.
        return "included" if any(_paying(records, columns.beside("close"))) else "excluded"
    if records.closes is not None and records.kind in ("returns", "percent"):
        return "included" if any(_paying(records, records.closes)) else records.dividends
    return "unknown"


@np.errstate(all="ignore")
def _paying(records: Records, closes: Matrix) -> list[bool]:
    """For some of the assets, whether the values gain on the closes as dividends would."""
    count = len(records.assets)
    found = []
    for asset in range(0, count, -(-count // _ASSETS_TO_JUDGE)):
        if records.is_long:
            rows, column = np.flatnonzero(records.asset_codes[:, 0] == asset), 0
        else:
            rows, column = np.arange(len(records.days)), asset
        rows = rows[np.argsort(records.days[rows])]
        values = records.values[rows, column]
        if records.is_return:
            values = values[1:] / (100 if records.kind == "percent" else 1)
            growth = values if records.is_log else np.log1p(values)
        else:
            growth = np.diff(np.log(values))
        found.append(shows_dividends(growth - np.diff(np.log(closes[rows, column]))))
    return found


def shows_dividends(steps: Matrix) -> bool:
    """Whether an asset's gains on its raw close, in logs, add up to more than rounding."""
    steps = steps[np.abs(steps) < _LARGEST_DIVIDEND]
    if not steps.sum() > _SMALLEST_PAYOUT:
        return False
    return bool(steps.sum() > _CLEAR_OF_ROUNDING * np.quantile(np.abs(steps), _USUAL_STEPS))


def settle_dividends(tables: Sequence[Records], stated: str | None) -> Dividends:
    """What holds for all tables together. One that lacks dividends is enough to mislead."""
    if stated:
        return "included" if stated == "included" else "excluded"
    # The adjusted close of a stock that never paid equals its close.
    telling = [t for t in tables if not (t.role == "adjusted" and t.dividends == "excluded")]
    found = {table.dividends for table in telling or tables}
    if "excluded" in found:
        return "excluded"
    return "unknown" if "unknown" in found else "included"


def unadjusted_note(reason: str, splits: bool = True) -> Note:
    """Say what is at stake where values may lack dividends, and perhaps `splits` too."""
    message = Message.joined(
        f"{reason}, so a dividend{' or a split' if splits else ''} passes for a loss on its "
        "ex-date",
        Advice("; if the vendor has adjusted it, give {--dividends included}"),
        ".",
    )
    return Note("unadjusted", message)
