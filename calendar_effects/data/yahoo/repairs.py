"""Take the bars from yfinance's repair, finish it, and count the returns that it changed."""

from datetime import date

import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Case, Note, listing
from calendar_effects.data.yahoo.bars import Bars

# A change under a basis point is lost in the rounding of prices.
_NEGLIGIBLE = 0.0001
# A move is a split's if it comes within this factor of the ratio, and the ratio is this large.
_SPLIT_SLACK, _SMALLEST_SPLIT = 1.04, 1.5


def repaired_bars(
    symbol: str, sent: pd.DataFrame, repaired: pd.DataFrame, instrument: str | None
) -> Bars:
    """The bars of yfinance's `repaired` history, marked where a return is not that of `sent`."""
    scale = _untraded_splits(repaired)
    prices = repaired["Adj Close"] * scale
    before = sent["Adj Close"].reindex(repaired.index)
    is_same = np.isclose(_moves(prices), _moves(before), rtol=0, atol=_NEGLIGIBLE, equal_nan=True)
    paid = repaired["Dividends"] + repaired.get("Capital Gains", 0)
    return Bars(
        symbol,
        days=as_days(repaired.index.tz_localize(None)),
        prices=prices.to_numpy(float),
        volumes=repaired["Volume"].to_numpy(float),
        closes=(repaired["Close"] * scale).to_numpy(float),
        dividends=(paid * scale).to_numpy(float),
        timezone=str(repaired.index.tz),
        opens=(repaired["Open"] * scale).to_numpy(float),
        instrument=instrument,
        repaired=~is_same,
    )


def repair_notes(series: list[Bars], start: date) -> list[Note]:
    """List the returns from `start` on that were repaired, and the symbols that never were."""
    cases = [
        Case.on(str(day), f"{bars.symbol} on {day}", bars.symbol)
        for bars in series
        if bars.repaired is not None
        for day in bars.days[bars.repaired & (bars.days >= np.datetime64(start))]
    ]
    what = "Returns repaired for Yahoo's faults in dividends, splits, units or missing prices"
    return [
        *listing("returns_repaired", what, cases),
        *listing(
            "not_repaired",
            Message(
                "Symbols cached before downloads were repaired, which a run without {--offline} "
                "replaces if Yahoo still has them"
            ),
            [bars.symbol for bars in series if bars.repaired is None],
            warning=True,
        ),
    ]


def _moves(prices: pd.Series) -> pd.Series:
    """The log return since the last quote."""
    logs = np.log(prices.where(np.isfinite(prices) & (prices > 0)))
    return logs - logs.ffill().shift()


def _untraded_splits(history: pd.DataFrame) -> np.ndarray:
    """The factors that undo each move by a reported split's ratio on a day without trade.

    yfinance confirms a misplaced split by the volume, and so leaves those of suspended stocks.
    """
    moves = _moves(history["Close"]).where(history["Volume"] == 0).to_numpy()
    splits = history["Stock Splits"]
    sizes = np.abs(np.log(splits[splits > 0].to_numpy(float)))
    steps = np.zeros(len(moves))
    for size in sizes[sizes >= np.log(_SMALLEST_SPLIT)]:
        is_split = np.abs(np.abs(moves) - size) < np.log(_SPLIT_SLACK)
        steps[is_split] = np.copysign(size, moves[is_split])
    return np.exp(steps.sum() - steps.cumsum())
