"""Turn quotes into returns that each span one trading day, or one month. No gap is ever filled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.dates import Days
from calendar_effects.common.fields import ACROSS_GAP, FLAT_END, VOLUME
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.data import anomalies, padding, weeks
from calendar_effects.data.calendars import Sessions
from calendar_effects.data.exchanges import check_not_shifted, find_departures
from calendar_effects.data.jumps import Cells, are_no_moves, mask_jumps
from calendar_effects.data.missing_rows import find_gaps
from calendar_effects.data.padding import Activity
from calendar_effects.data.reading.quotes import Flags, Matrix, Quotes, cell_notes, check_daily
from calendar_effects.data.spans import listed
from calendar_effects.data.trading_days import trading_days
from calendar_effects.errors import InputError

_OWN_HOLIDAYS_A_YEAR, _MANY_ASSETS = 2, 0.1


@dataclass
class Cleaned:
    """The returns, the `fields` beside them, and the assets among them that are `corrupt`."""

    returns: pd.DataFrame
    trading_days: pd.DatetimeIndex
    notes: list[Note]
    corrupt: list[str]
    fields: dict[str, pd.DataFrame]
    several_calendars: bool


def clean(
    quotes: Quotes, sessions: Sessions | None = None, open_days: Days | None = None
) -> Cleaned:
    """Derive the trading days and the returns, and mask what cannot be right.

    Parameters
    ----------
    quotes : Quotes
        Its prices and returns are overwritten, which spares a large panel several copies.
    sessions : Sessions, optional
        An exchange's trading days, which then decide wherever its calendar reaches.
    open_days : array of dates, optional
        Days that are known to be trading days, so that a still row on one of them is no holiday.
    """
    given = ~(np.isnan(quotes.prices) & np.isnan(quotes.returns)) | quotes.conflicts
    zero_prices = quotes.prices == 0
    if not given.any():
        raise InputError("no data: every value is missing. Download or export it again.")
    if quotes.by_return.any():
        anomalies.check_one_unit(quotes.returns, quotes.days, quotes.frequency)
    prices, returns, notes = _mask_impossible(quotes)
    still = np.where(quotes.by_return, returns == 0, _unchanged(prices))
    moved = ~(np.where(quotes.by_return, np.isnan(returns), np.isnan(prices)) | still)
    activity = Activity(given, still | (zero_prices & ~moved), moved)

    if sessions is not None:
        sessions, misfits = sessions.fitted(quotes.days, given, moved)
        notes += misfits
    settled = np.zeros(len(given), dtype=bool) if sessions is None else sessions.covers(quotes.days)
    if open_days is not None:
        settled = settled | np.isin(quotes.days, open_days)
    flat_ends = _remove_flat_ends(quotes, activity, notes)
    if quotes.frequency is Frequency.DAILY:
        closed = _remove_filled_days(quotes, activity, settled, notes)
    else:
        closed = padding.unchanged_months(activity) & ~settled
        what = "Rows on which nothing moved, read as months without data"
        notes += day_notes("unchanged_rows", what, quotes.days[closed], warning=True)
    days, day_choice = trading_days(quotes.days, activity, closed, sessions, quotes.frequency)
    notes += day_choice
    after_lost_rows = np.zeros(len(days), dtype=bool)
    if quotes.frequency is Frequency.DAILY:
        check_daily(days)
        if sessions is None:
            days, after_lost_rows = _with_departures_mended(days, quotes, activity, settled, notes)
        elif any(note.code == "closed_days" and note.warning for note in day_choice):
            seen = given.any(axis=1)
            check_not_shifted(quotes.days[seen], activity.idle_rows()[seen], sessions.exchange)

    paused = np.zeros_like(still)
    if quotes.volumes is not None:
        traded = quotes.volumes > 0
        without_volume = ~traded & traded.any(axis=0)
        paused = still & activity.given & without_volume
        flat_ends &= ~without_volume
    prices, returns, paused, flat_ends = (
        _on_days(matrix, quotes.days, days) for matrix in (prices, returns, paused, flat_ends)
    )
    what = "Unchanged prices with no volume, read as suspensions"
    notes += cell_notes("suspensions", what, paused, days, quotes.assets)
    several_calendars = _keep_own_calendars(_on_days(given, quotes.days, days), quotes.frequency)
    across_gaps, gap_notes = _form_returns(prices, returns, paused, after_lost_rows, days, quotes)
    corrupt, across_bad_prices, jump_notes = mask_jumps(returns, days, quotes)
    across_gaps = Cells(*map(np.concatenate, zip(across_gaps, across_bad_prices, strict=True)))
    notes += gap_notes + jump_notes
    if len(corrupt) == len(quotes.assets) or np.isnan(returns).all():
        causes = " ".join(note.message for note in notes)
        raise InputError(f"no valid return can be formed. {causes} Export other prices or dates.")
    notes += anomalies.screen(returns, days, quotes, corrupt)

    index = pd.DatetimeIndex(days.astype("datetime64[s]"), name="date").as_unit("us")
    frame = pd.DataFrame(returns, index, quotes.assets, copy=False)
    fields = {
        name: pd.DataFrame(_on_days(values, quotes.days, days), index, quotes.assets, copy=False)
        for name, values in quotes.fields.items()
        if name != VOLUME
    }
    rows, columns = np.nonzero(flat_ends)
    rare = {ACROSS_GAP: across_gaps, FLAT_END: Cells(rows, columns, np.zeros(len(rows)))}
    fields |= {name: _sparse(cells, frame) for name, cells in rare.items() if len(cells.rows)}
    if not quotes.by_return.any():
        frame = frame.iloc[1:]  # prices give no return on their first day
    names = [quotes.assets[column] for column in corrupt]
    return Cleaned(frame, index, notes, names, fields, several_calendars)


def _sparse(cells: Cells, like: pd.DataFrame) -> pd.DataFrame:
    """A frame that is NaN but for a few cells, and takes memory only for those."""
    blank = np.full(len(like), np.nan)
    arrays = dict.fromkeys(like.columns, pd.arrays.SparseArray(blank))
    for column, found in pd.Series(cells.columns).groupby(cells.columns).indices.items():
        values = blank.copy()
        values[cells.rows[found]] = cells.values[found]
        arrays[like.columns[column]] = pd.arrays.SparseArray(values)
    return pd.DataFrame(arrays, like.index, copy=False)


def _erase(cells: Flags, quotes: Quotes, activity: Activity) -> None:
    if cells.any():
        quotes.prices[cells] = quotes.returns[cells] = np.nan
        activity.erase(cells)


def _remove_flat_ends(quotes: Quotes, activity: Activity, notes: list[Note]) -> Flags:
    """Blank the prices filled in round each asset's life, and mark the first of their returns.

    This comes first, so that dead assets do not make the days of the living look like holidays.
    """
    padded, first_returns, found = padding.flat_ends(quotes, activity)
    _erase(padded, quotes, activity)
    notes += found
    return first_returns


def _remove_filled_days(
    quotes: Quotes, activity: Activity, settled: Flags, notes: list[Note]
) -> Flags:
    """Blank the weekends that were filled in, and mark the rows that were, unless `settled`."""
    imputed = padding.imputed_rows(quotes) & ~settled
    closed = padding.unchanged_rows(quotes.days, activity) & ~settled
    rows = np.flatnonzero(activity.given.any(axis=1) & ~closed & ~imputed)
    _carry_returns(quotes.returns, imputed, rows)
    what = "Rows without any volume, as on every weekend here, read as days without trading"
    notes += day_notes("imputed_rows", what, quotes.days[imputed & ~closed])
    filled = np.zeros_like(activity.still)
    if activity.still.any():
        moved, given = _rows(activity.moved, rows), _rows(activity.given, rows)
        filled[rows] = weeks.own_weekends(moved, quotes.days[rows], given)
        filled &= activity.still
    what = "Prices repeated on a weekday on which the asset never moves, read as its weekend"
    notes += cell_notes("filled_weekends", what, filled, quotes.days, quotes.assets, warning=True)
    _erase(filled, quotes, activity)

    holidays = np.zeros_like(closed)
    volumes = None if quotes.volumes is None else _rows(quotes.volumes, rows)
    left = Activity(*(_rows(m, rows) for m in (activity.given, activity.still, activity.moved)))
    holidays[rows] = padding.filled_holidays(left, volumes) & ~settled[rows]
    strays = holidays & activity.moved.any(axis=1)
    _carry_returns(quotes.returns, strays, np.setdiff1d(rows, np.flatnonzero(holidays)))
    what = "Rows on which nothing moved, read as days without trading"
    notes += day_notes("unchanged_rows", what, quotes.days[closed | (holidays & ~strays)])
    what = "Rows on which next to nothing moved, read as days without trading"
    notes += day_notes("filled_holidays", what, quotes.days[strays], warning=True)
    return closed | holidays | imputed


def _with_departures_mended(
    days: Days, quotes: Quotes, activity: Activity, settled: Flags, notes: list[Note]
) -> tuple[Days, Flags]:
    """The days less those that were no sessions, and a mark on each that follows lost rows."""
    is_idle = activity.idle_rows() | padding.without_volume(quotes)
    found = find_departures(days, np.isin(days, quotes.days[is_idle]))
    closed = np.setdiff1d(found.closed, quotes.days[settled])
    kept = np.setdiff1d(days, closed)
    _carry_returns(
        quotes.returns, np.isin(quotes.days, closed), np.flatnonzero(np.isin(quotes.days, kept))
    )
    _erase(np.isin(quotes.days, found.lost)[:, None] & activity.given, quotes, activity)
    days = np.union1d(kept, found.lost)
    follows, sparse = find_gaps(days)
    what = "Returns across an absent weekday, in years with many lost rows, left missing"
    notes += [*found.notes, *day_notes("missing_rows", what, days[follows & sparse])]
    return days, (follows & sparse) | np.append(False, np.isin(days[:-1], found.lost))


def _keep_own_calendars(given: Flags, frequency: Frequency) -> bool:
    """Whether many assets often rest while others trade, as those of several countries do."""
    given = given[given.any(axis=1)]
    if frequency is not Frequency.DAILY or given.all():
        return False
    living = listed(given)
    rests = (given[:-1] & ~given[1:] & living[1:]).sum(axis=0)
    years = np.maximum(living.sum(axis=0) / frequency.rows_a_year, 1)
    return bool(np.mean(rests >= _OWN_HOLIDAYS_A_YEAR * years) >= _MANY_ASSETS)


def _rows(matrix: Matrix, rows: Matrix) -> Matrix:
    return matrix if len(rows) == len(matrix) else matrix[rows]


def _carry_returns(returns: Matrix, dropped: Flags, kept_rows: Matrix) -> None:
    """A move on a dropped row belongs to the next trading day, as it would with prices."""
    for row in np.flatnonzero(dropped):
        for following in kept_rows[kept_rows > row][:1]:
            stray = np.nan_to_num(returns[row])
            returns[following] += stray * (1 + returns[following])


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


def after_holes(days: Days, frequency: Frequency = Frequency.DAILY) -> NDArray[np.intp]:
    """The places of the rows that follow missing months, or a stretch too long for a holiday."""
    return np.flatnonzero(np.diff(days) > np.timedelta64(frequency.longest_hole, "D")) + 1


def _on_days(matrix: Matrix, days: Days, wanted: Days) -> Matrix:
    if np.array_equal(days, wanted):
        return matrix
    rows = np.minimum(np.searchsorted(days, wanted), len(days) - 1)
    taken = matrix[rows]
    taken[days[rows] != wanted] = False if matrix.dtype == bool else np.nan
    return taken


def _form_returns(
    prices: Matrix,
    returns: Matrix,
    paused: Flags,
    after_lost_rows: Flags,
    days: Days,
    quotes: Quotes,
) -> tuple[Cells, list[Note]]:
    """Fill `returns` with the moves that span one row, and return those that span a gap."""
    by_price = ~quotes.by_return
    prices[paused] = returns[paused] = np.nan
    weekends = weeks.own_weekends(~np.isnan(prices) | paused, days)
    weeks.carry_over(weekends, prices)
    quoted = ~np.isnan(prices)
    gaps = paused | (listed(quoted) & ~quoted)
    after_gap = np.zeros_like(gaps)
    after_gap[1:] = gaps[:-1] & ~gaps[1:] & (quoted[1:] | ~np.isnan(returns[1:]))
    after_hole = after_holes(days, quotes.frequency)
    after_hole = after_hole[quoted[after_hole].any(axis=1)]
    reopens = after_gap.copy()
    reopens[after_hole] |= quoted[after_hole]
    reopens[after_lost_rows] |= (quoted | ~np.isnan(returns))[after_lost_rows]

    with np.errstate(over="ignore"):
        np.divide(prices[1:], prices[:-1], out=returns[1:], where=by_price)
        np.subtract(returns, 1, out=returns, where=by_price)
        across_gaps = _moves_across(reopens, prices, quoted, returns, quotes)
    returns[reopens | np.isinf(returns) | (weekends & by_price)] = np.nan

    what = "Returns that would span a gap in an asset's prices, left missing"
    notes = cell_notes("after_gap", what, after_gap, days, quotes.assets)
    what = "Assets that rest on a weekday on which others trade, and keep their return across it"
    resting = [quotes.assets[i] for i in np.flatnonzero(weekends.any(axis=0))]
    notes += listing("own_weekends", what, resting)
    what = "Days after over three weeks with no row, left without a return"
    if quotes.frequency is Frequency.MONTHLY:
        what = "Months after a month with no row, left without a return"
    return across_gaps, notes + day_notes("long_gaps", what, days[after_hole], warning=True)


def _moves_across(
    reopens: Flags, prices: Matrix, quoted: Flags, returns: Matrix, quotes: Quotes
) -> Cells:
    """The move from the last close before each gap. A vendor's own return is taken to be that."""
    found = [Cells(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    for column in np.flatnonzero(reopens.any(axis=0)):
        rows = np.flatnonzero(reopens[:, column])
        moves = returns[rows, column]
        if not quotes.by_return[column]:
            closes = np.flatnonzero(quoted[:, column])
            before = np.searchsorted(closes, rows) - 1
            last_close = np.where(before >= 0, prices[closes[before], column], np.nan)
            moves = prices[rows, column] / last_close - 1
        known = np.isfinite(moves) & ~are_no_moves(moves, quotes)
        found.append(Cells(rows[known], np.full(known.sum(), column), moves[known]))
    return Cells(*map(np.concatenate, zip(*found, strict=True)))
