"""Check Yahoo's adjusted closes against the dividends that came with them.

On an ex-date the ratio of adjusted to plain close should step up by the dividend's share of the
last close. In London it often steps by a hundredth of that, pounds having been taken for pence.
As nearly all ex-dates there are Thursdays, the vendor's slip looks like a weekday effect.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Case, Note, listing
from calendar_effects.data.yahoo.bars import Bars

# London, Johannesburg and Tel Aviv quote in hundredths of the currency that dividends are set in.
_QUOTED_IN_HUNDREDTHS = (".L", ".JO", ".TA")
# There, a dividend under this share of the price is likely to be in the larger unit itself.
_LEAST_CREDIBLE = 0.0005
# A step under a basis point is lost in the rounding of prices.
_NEGLIGIBLE = 0.0001
# The factors between a step and its dividend within which they agree, and beyond which the step
# is missing or a hundredfold off.
_AGREEING, _FAR_OFF = 1.5, 30
# A payment of this share of the price is believed only if the close fell by half as much.
_LARGE = 0.1
# Yahoo may adjust this many quotes away from the day that it gives for the dividend.
_NEARBY = 3


@dataclass(frozen=True)
class _ExDate:
    """A dividend, Yahoo's step for it and the close's fall, each as a share of the last close.

    `stray_step` is the largest step on nearby days that have no dividend.
    """

    row: int
    paid: float
    step: float
    fall: float
    stray_step: float

    def is_credible(self, share: float) -> bool:
        return share < _LARGE or (share < 1 and self.fall > share / 2)

    @property
    def needs_rebuilding(self) -> bool:
        # Either of the two may be the one in the wrong unit, and the close decides.
        if not self.is_credible(self.paid):
            return False
        if abs(self.step) < self.paid / _FAR_OFF + _NEGLIGIBLE / 2:
            is_adjusted_nearby = self.stray_step > self.paid / _AGREEING
            return self.paid >= _NEGLIGIBLE and not is_adjusted_nearby
        return self.step > self.paid * _FAR_OFF and not self.is_credible(self.step)

    @property
    def agrees(self) -> bool:
        least, most = self.paid / _AGREEING - _NEGLIGIBLE, self.paid * _AGREEING + _NEGLIGIBLE
        return least <= self.step <= most


def allowing_for_dividends(series: list[Bars], start: date) -> tuple[list[Bars], list[Note]]:
    """Return the bars with each missing or hundredfold step from `start` on rebuilt, and notes."""
    mended, rebuilt, doubtful = [], [], []
    for bars in series:
        prices = bars.prices.copy()
        for ex_date in _ex_dates(bars, start):
            if ex_date.needs_rebuilding:
                prices[: ex_date.row] *= (1 - ex_date.paid) / (1 - ex_date.step)
                rebuilt.append(_case(bars, ex_date))
            elif not ex_date.agrees or _may_be_in_the_larger_unit(bars, ex_date):
                doubtful.append(_case(bars, ex_date))
        mended.append(replace(bars, prices=prices))
    return mended, [
        *listing(
            "dividends_rebuilt",
            "Dividends that Yahoo's adjusted closes left out or had a hundredfold off, rebuilt",
            rebuilt,
        ),
        *listing(
            "dividends_doubtful",
            "Dividends that do not fit the prices or their adjustment, left as Yahoo has them",
            doubtful,
            warning=True,
        ),
        *_unchecked_notes([bars for bars in series if bars.dividends is None]),
    ]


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
    return [
        _ExDate(
            rows[i] + 1 + int(np.argmax(bars.dividends[rows[i] + 1 :] > 0)),
            paid[i],
            steps[i],
            falls[i],
            strays[max(0, i - _NEARBY) : i + _NEARBY + 1].max(),
        )
        for i in np.flatnonzero((paid > 0) & (bars.days[rows[1:]] >= np.datetime64(start)))
    ]


def _may_be_in_the_larger_unit(bars: Bars, ex_date: _ExDate) -> bool:
    return bars.symbol.endswith(_QUOTED_IN_HUNDREDTHS) and ex_date.paid < _LEAST_CREDIBLE


def _case(bars: Bars, ex_date: _ExDate) -> Case:
    day = str(bars.days[ex_date.row])
    figures = f"{ex_date.paid:.2%} paid, {abs(ex_date.step):.2%} allowed for"
    return Case.on(day, f"{bars.symbol} on {day} ({figures})", bars.symbol)


def _unchecked_notes(without_dividends: list[Bars]) -> list[Note]:
    """Offer a new download for the entries of format 1 whose adjustment is wrong, or may be."""
    unadjusted = [bars.symbol for bars in without_dividends if bars.unadjusted]
    at_risk = [
        bars.symbol
        for bars in without_dividends
        if bars.symbol.endswith(_QUOTED_IN_HUNDREDTHS) and not bars.unadjusted
    ]
    return [
        *listing(
            "unadjusted",
            Message("Symbols whose closes do not allow for their dividends; {--refresh} mends it"),
            unadjusted,
            warning=True,
        ),
        *listing(
            "dividends_unchecked",
            Message(
                "Symbols cached without their dividends, of which Yahoo may have allowed for only "
                "a hundredth, and so made a weekday effect; {--refresh} checks and mends it"
            ),
            at_risk,
            warning=True,
        ),
    ]
