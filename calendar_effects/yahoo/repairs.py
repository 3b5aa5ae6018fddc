"""Finish yfinance's repair, and check the adjusted closes against their dividends."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Case, Note, listing
from calendar_effects.readers.quotes import Dividends
from calendar_effects.yahoo.cache import Bars

_NEGLIGIBLE = 0.0001

# A move is a split's if it comes within this factor of the ratio, and the ratio is this large.
_SPLIT_SLACK, _SMALLEST_SPLIT = 1.04, 1.5

# A step agrees with its dividend within this factor.
_AGREEING = 1.5
# Beyond this factor from its dividend, a step is missing or a hundredfold off.
_FAR_OFF = 30
# A payment of this share of the price is believed only if the close fell by this part of it.
_LARGE, _CREDIBLE_FALL = 0.1, 0.5
# Yahoo's step for such a payment is undone if the close fell by less than this part of it.
_NO_FALL = 0.25
# Yahoo may adjust this many quotes away from the day that it gives for the dividend.
_NEARBY = 3
# Yahoo adjusts no index, and does not say which kind one is.
_TOTAL_RETURN_INDICES = {"^GDAXI", "^MDAXI", "^SP500TR", "^RUTTR", "^XNDX", "^BVSP"}
_PRICE_INDICES = {
    "^GSPC", "^DJI", "^NDX", "^IXIC", "^RUT", "^GSPTSE", "^FTSE", "^FTMC", "^FCHI", "^STOXX50E",
    "^N225", "^HSI", "^NSEI", "^BSESN", "^AXJO", "^KS11", "000300.SS", "000001.SS",
}  # fmt: skip


# --- Take the bars from yfinance's repair, finish it, and mark the returns that it changed.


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


def _moves(prices: pd.Series) -> pd.Series:
    """The log return since the last quote."""
    logs = np.log(prices.where(np.isfinite(prices) & (prices > 0)))
    return logs - logs.ffill().shift()


# --- Check the adjusted closes against the dividends that came with them.
#
# On an ex-date the ratio of adjusted to plain close should step up by the dividend's share of the
# last close. yfinance's repair sees to that, but passes over a dividend on a day without a quote,
# and all those of a fund that paid out capital gains. Older cache entries never had it.


@dataclass(frozen=True)
class _ExDate:
    """A dividend, Yahoo's step for it and the close's fall, each as a share of the last close.

    `stray_step` is the largest step on nearby days that have no dividend, and `nearby_fall` the
    largest fall. `paid` means nothing where it is `in_other_currency` than the close.
    """

    row: int
    paid: float
    step: float
    fall: float
    stray_step: float
    nearby_fall: float
    in_other_currency: bool

    def is_credible(self, share: float) -> bool:
        return share < _LARGE or (share < 1 and self.fall > _CREDIBLE_FALL * share)

    @property
    def needs_rebuilding(self) -> bool:
        # Either of the two may be the one in the wrong unit, and the close decides.
        if self.in_other_currency or not self.is_credible(self.paid):
            return False
        if abs(self.step) < self.paid / _FAR_OFF + _NEGLIGIBLE / 2:
            is_adjusted_nearby = self.stray_step > self.paid / _AGREEING
            return self.paid >= _NEGLIGIBLE and not is_adjusted_nearby
        return self.step > self.paid * _FAR_OFF and not self.is_credible(self.step)

    @property
    def is_unfounded(self) -> bool:
        """Whether Yahoo allows for a large payment of which the closes show nothing."""
        has_fallen = (
            self.fall > _NO_FALL * self.step or self.nearby_fall > _CREDIBLE_FALL * self.step
        )
        return self.step >= _LARGE and not has_fallen

    @property
    def agrees(self) -> bool:
        least, most = self.paid / _AGREEING - _NEGLIGIBLE, self.paid * _AGREEING + _NEGLIGIBLE
        # Where Yahoo adjusted on a nearby day, the repair has added a second step.
        is_single = self.stray_step < max(least, _NEGLIGIBLE)
        return least <= self.step <= most and is_single and self.is_credible(self.step)


def allowing_for_dividends(series: list[Bars], start: date) -> tuple[list[Bars], list[Note]]:
    """Return the bars with each missing or false step from `start` on mended, and notes."""
    mended, rebuilt, undone, doubtful = [], [], [], []
    for bars in series:
        prices = bars.prices.copy()
        for ex_date in _ex_dates(bars, start):
            if ex_date.needs_rebuilding:
                prices[: ex_date.row] *= (1 - ex_date.paid) / (1 - ex_date.step)
                rebuilt.append(_case(bars, ex_date))
            elif ex_date.is_unfounded:
                prices[: ex_date.row] /= 1 - ex_date.step
                undone.append(_case(bars, ex_date))
            elif not (ex_date.agrees or ex_date.in_other_currency):
                doubtful.append(_case(bars, ex_date))
        mended.append(replace(bars, prices=prices))
    what = "Dividends that Yahoo's adjusted closes left out or had a hundredfold off, rebuilt"
    notes = _repair_notes(series, start) + listing("dividends_rebuilt", what, rebuilt)
    what = "Large dividends of which the closes show nothing, so the return is the close's own"
    notes += listing("dividends_undone", what, undone, warning=True)
    what = "Dividends that do not fit the prices or their adjustment, and were not mended"
    return mended, notes + listing("dividends_doubtful", what, doubtful, warning=True)


def _ex_dates(bars: Bars, start: date) -> list[_ExDate]:
    if bars.closes is None or bars.dividends is None or not bars.dividends.any():
        return []
    both = np.array([bars.closes, bars.prices])
    rows = np.flatnonzero((np.isfinite(both) & (both > 0)).all(axis=0))
    closes, factors = bars.closes[rows], bars.prices[rows] / bars.closes[rows]
    # Element i runs from one quote to the next, and so takes in a dividend on a day without one.
    paid = np.diff(np.nancumsum(bars.dividends)[rows]) / closes[:-1]
    steps, falls = 1 - factors[:-1] / factors[1:], 1 - closes[1:] / closes[:-1]
    strays = np.where(paid > 0, 0, steps)
    ex_dates = []
    for i in np.flatnonzero((paid > 0) & (bars.days[rows[1:]] >= np.datetime64(start))):
        since_quote = slice(rows[i] + 1, rows[i + 1] + 1)
        nearby = slice(max(0, i - _NEARBY), i + _NEARBY + 1)
        flags = bars.in_other_currency
        ex_dates.append(
            _ExDate(
                row=since_quote.start + int(np.argmax(bars.dividends[since_quote] > 0)),
                paid=paid[i],
                step=steps[i],
                fall=falls[i],
                stray_step=strays[nearby].max(),
                nearby_fall=falls[nearby].max(),
                in_other_currency=flags is not None and bool(flags[since_quote].any()),
            )
        )
    return ex_dates


def _case(bars: Bars, ex_date: _ExDate) -> Case:
    day = str(bars.days[ex_date.row])
    figures = f"{abs(ex_date.step):.2%} allowed for"
    if not ex_date.in_other_currency:
        figures = f"{ex_date.paid:.2%} paid, {figures}"
    return Case.on(day, f"{bars.symbol} on {day} ({figures})", bars.symbol)


def _repair_notes(series: list[Bars], start: date) -> list[Note]:
    """List the returns from `start` on that were repaired, and the symbols that never were."""
    cases = [
        Case.on(str(day), f"{bars.symbol} on {day}", bars.symbol)
        for bars in series
        if bars.repaired is not None
        for day in bars.days[bars.repaired & (bars.days >= np.datetime64(start))]
    ]
    what = "Returns repaired for Yahoo's faults in dividends, splits, units or missing prices"
    notes = listing("returns_repaired", what, cases)
    what = Message(
        "Symbols cached before downloads were repaired, which a run without {--offline} "
        "replaces if Yahoo still has them"
    )
    unrepaired = [bars.symbol for bars in series if bars.repaired is None]
    return notes + listing("not_repaired", what, unrepaired, warning=True)


def dividend_status(series: list[Bars]) -> Dividends:
    """Whether these symbols' returns include dividends. It is unknown where they differ."""
    statuses = {status for status in map(_status, series) if status}
    return statuses.pop() if len(statuses) == 1 else "unknown"


def _status(bars: Bars) -> Dividends | None:
    """None for a symbol of no known type that paid nothing, which may be a stock or an index."""
    if bars.symbol in _PRICE_INDICES or bars.unadjusted:
        return "excluded"
    if bars.symbol in _TOTAL_RETURN_INDICES:
        return "included"
    if bars.symbol.startswith("^") or bars.instrument == "INDEX":
        return "unknown"
    is_adjusted = bars.closes is not None and not np.allclose(
        bars.prices, bars.closes, rtol=_NEGLIGIBLE, atol=0, equal_nan=True
    )
    return "included" if is_adjusted or bars.instrument else None
