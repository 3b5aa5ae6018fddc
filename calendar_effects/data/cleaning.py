"""Turn quotes into returns that each span one trading day. No gap is ever filled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.dates import Days, weekdays
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data import anomalies
from calendar_effects.data.calendars import Sessions
from calendar_effects.data.reading.quotes import Matrix, Quotes, cell_notes, check_daily
from calendar_effects.errors import InputError

Flags = NDArray[np.bool_]

# With fewer assets than this, all of them may stand still on a real trading day.
_WIDE_ENOUGH = 5
# Longer than any holiday, China's New Year included.
_LONGEST_CLOSURE = np.timedelta64(21, "D")


@dataclass
class Cleaned:
    returns: pd.DataFrame
    trading_days: pd.DatetimeIndex
    notes: list[Note]


def clean(quotes: Quotes, sessions: Sessions | None = None) -> Cleaned:
    """The arrays of `quotes` are used up, which spares a large panel several copies."""
    given = ~(np.isnan(quotes.prices) & np.isnan(quotes.returns)) | quotes.conflicts
    zero_prices = quotes.prices == 0
    if not given.any():
        raise InputError("no data: every value is missing. Download or export it again.")
    prices, returns, notes = _mask_impossible(quotes)
    still = np.where(quotes.by_return, returns == 0, _unchanged(prices))
    moved = ~(np.where(quotes.by_return, np.isnan(returns), np.isnan(prices)) | still)
    days, day_choice = _trading_days(quotes.days, given, still | zero_prices, moved, sessions)
    notes += day_choice
    check_daily(days)

    paused = np.zeros_like(still)
    if quotes.volumes is not None:
        traded = quotes.volumes > 0
        paused = still & ~traded & traded.any(axis=0)
    prices, returns, paused = (_on_days(m, quotes.days, days) for m in (prices, returns, paused))
    what = "Unchanged prices with no volume, read as suspensions"
    notes += cell_notes("suspensions", what, paused, days, quotes.assets)
    returns, gap_notes = _one_day_returns(prices, returns, paused, days, quotes)
    notes += gap_notes + anomalies.mask_unit_flips(returns, days, quotes.assets)
    notes += anomalies.flag(returns, days, quotes.assets)
    notes += anomalies.misfits(returns, days, quotes.assets)

    index = pd.DatetimeIndex(days.astype("datetime64[s]"), name="date").as_unit("us")
    frame = pd.DataFrame(returns, index=index, columns=quotes.assets, copy=False)
    # Prices give no return on their first day.
    frame = frame if quotes.by_return.any() else frame.iloc[1:]
    if np.isnan(returns).all():
        causes = " ".join(note.message for note in notes)
        raise InputError(f"no valid return can be formed. {causes} Export other prices or dates.")
    return Cleaned(frame, index, notes)


def _mask_impossible(quotes: Quotes) -> tuple[Matrix, Matrix, list[Note]]:
    prices, returns = quotes.prices, quotes.returns
    bad_prices = (prices <= 0) | np.isinf(prices)
    bad_returns = (returns < -1) | np.isinf(returns)
    where = (quotes.days, quotes.assets)
    notes = [
        *cell_notes(
            "bad_prices",
            "Zero, negative or infinite prices, masked",
            bad_prices,
            *where,
            prices,
            warning=True,
        ),
        *cell_notes(
            "bad_returns",
            "Returns below -100% or infinite, masked",
            bad_returns,
            *where,
            returns,
            warning=True,
        ),
    ]
    unusable = bad_prices | bad_returns | quotes.conflicts
    prices[unusable] = returns[unusable] = np.nan
    return prices, returns, notes


def _unchanged(prices: Matrix) -> Flags:
    """The prices that equal the asset's latest earlier one, even across a gap."""
    same = np.zeros(prices.shape, dtype=bool)
    np.equal(prices[1:], prices[:-1], out=same[1:])
    absent = np.isnan(prices)
    gappy = absent.any(axis=0) & ~absent.all(axis=0)
    same[1:, gappy] = prices[1:, gappy] == pd.DataFrame(prices[:-1, gappy]).ffill().to_numpy()
    return same


def listed(present: Flags) -> Flags:
    """The cells from each asset's first value to its last."""
    spans = present.copy()
    gappy = np.flatnonzero(~present.all(axis=0) & present.any(axis=0))
    first, after = (
        present[:, gappy].argmax(axis=0),
        len(present) - present[::-1, gappy].argmax(axis=0),
    )
    rows = np.arange(len(present))[:, None]
    spans[:, gappy] = (rows >= first) & (rows < after)
    return spans


def after_holes(days: Days) -> NDArray[np.intp]:
    """The places of the days that follow a stretch too long for a holiday."""
    return np.flatnonzero(np.diff(days) > _LONGEST_CLOSURE) + 1


def _trading_days(
    days: Days, given: Flags, still: Flags, moved: Flags, sessions: Sessions | None
) -> tuple[Days, list[Note]]:
    empty = ~given.any(axis=1)
    idle = ~empty & ~moved.any(axis=1) & (still | ~given).all(axis=1)
    # A weekday on which nothing ever moves was filled in, however narrow the panel.
    weekday = weekdays(days)
    rows, idle_rows = (
        np.bincount(weekday[~empty], minlength=7),
        np.bincount(weekday[idle], minlength=7),
    )
    never_moves = (idle_rows >= 2) & (idle_rows >= 0.9 * rows) & (idle.sum() < 0.6 * len(days))
    filler = idle & ((listed(given).sum(axis=1) >= _WIDE_ENOUGH) | never_moves[weekday])

    known = np.zeros(len(days), dtype=bool) if sessions is None else sessions.covers(days)
    notes = [
        *day_notes(
            "empty_rows", "Rows with no value, read as days without trading", days[empty & ~known]
        ),
        *day_notes(
            "unchanged_rows",
            "Rows on which nothing moved, read as days without trading",
            days[filler & ~known],
        ),
    ]
    observed = days[~known & ~empty & ~filler]
    if sessions is None:
        return observed, notes

    first, last = days[~empty][[0, -1]]
    expected = sessions.days[(sessions.days >= first) & (sessions.days <= last)]
    closed = known & ~np.isin(days, expected) & ~(empty & np.isin(days, sessions.days))
    traded = closed & moved.any(axis=1)
    notes += day_notes(
        "closed_days",
        f"Rows on days when {sessions.exchange} was closed, dropped",
        days[closed],
        warning=bool(traded.any()),
    )
    what = f"Sessions of {sessions.exchange} with no data, kept as gaps"
    notes += day_notes("missing_sessions", what, np.setdiff1d(expected, days[~empty]), warning=True)
    if len(observed):
        message = (
            f"The {sessions.exchange} calendar does not cover {observed[0]} to {observed[-1]}, so "
            "the observed days stand for its trading days there."
        )
        notes.append(Note("calendar_ends", message, warning=True))
    if not len(expected) + len(observed):
        raise InputError(
            Message(
                "none of its days is a session of {exchange}. Check {--calendar}.",
                exchange=sessions.exchange,
            )
        )
    return np.union1d(expected, observed), notes


def _on_days(matrix: Matrix, days: Days, wanted: Days) -> Matrix:
    if np.array_equal(days, wanted):
        return matrix
    rows = np.minimum(np.searchsorted(days, wanted), len(days) - 1)
    taken = matrix[rows]
    taken[days[rows] != wanted] = False if matrix.dtype == bool else np.nan
    return taken


def _one_day_returns(
    prices: Matrix, returns: Matrix, paused: Flags, days: Days, quotes: Quotes
) -> tuple[Matrix, list[Note]]:
    prices[paused] = returns[paused] = np.nan
    quoted = ~np.isnan(prices)
    gaps = paused | (listed(quoted) & ~quoted)
    after_gap = np.zeros_like(gaps)
    after_gap[1:] = gaps[:-1] & ~gaps[1:] & (quoted[1:] | ~np.isnan(returns[1:]))
    with np.errstate(over="ignore"):
        np.divide(prices[1:], prices[:-1], out=returns[1:], where=~quotes.by_return)
    returns -= ~quotes.by_return
    returns[after_gap | np.isinf(returns)] = np.nan
    what = "Returns that would span a gap in an asset's prices, left missing"
    notes = cell_notes("after_gap", what, after_gap, days, quotes.assets)

    after_hole = after_holes(days)
    after_hole = after_hole[quoted[after_hole].any(axis=1)]
    returns[after_hole] = np.where(quoted[after_hole], np.nan, returns[after_hole])
    what = "Days after over three weeks with no row, left without a return"
    return returns, notes + day_notes("long_gaps", what, days[after_hole], warning=True)
