"""From quotes to a panel, whose returns each span one trading day or month. No gap is filled."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.dates import Days, Frequency, as_days, as_index
from calendar_effects.common.files import expanded, file_stamps
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.data import padding
from calendar_effects.data.exchanges import (
    Sessions,
    check_not_shifted,
    find_departures,
    find_gaps,
    sessions_around,
)
from calendar_effects.data.padding import Activity, carry_over, listed, own_weekends
from calendar_effects.data.panel import Panel
from calendar_effects.data.screens import (
    Cells,
    are_no_moves,
    check_one_unit,
    constant_columns,
    mask_jumps,
    screen,
)
from calendar_effects.errors import InputError
from calendar_effects.readers.frames import is_frame
from calendar_effects.readers.quotes import (
    ACROSS_GAP,
    FLAT_END,
    MARKET_VALUE,
    VOLUME,
    Flags,
    Kind,
    Matrix,
    Quotes,
    ReadOptions,
    cell_notes,
    check_daily,
)
from calendar_effects.readers.read import Input, Source, errors_named, read

# The reasons for which an asset is dropped while it is read.
CONSTANT, CORRUPT = "constant", "corrupt"

MOST_CELLS_COPIED = 500_000

_OWN_HOLIDAYS_A_YEAR, _MANY_ASSETS = 2, 0.1

# Each call gives quotes that cleaning may overwrite, or None if their source has changed.
Requote: TypeAlias = Callable[[], Quotes | None]


class _Calendar(NamedTuple):
    """The trading `days`, with a mark on each that comes `after_lost_rows`."""

    days: Days
    after_lost_rows: Flags

    @classmethod
    def whole(cls, days: Days) -> "_Calendar":
        return cls(days, np.zeros(len(days), dtype=bool))


def checked_panel(
    quotes: Quotes,
    notes: Sequence[Note],
    exchange: str | None,
    source: str,
    open_days: Days | None = None,
    **origin: Any,
) -> Panel:
    """Clean the quotes of a file or a download into a panel. `origin` has its other attributes.

    The quotes are overwritten, which spares a large panel several copies. The sessions of
    `exchange` decide the trading days wherever its calendar reaches. `open_days` are known to be
    trading days, so that a still row on one of them is no holiday.
    """
    requote = copy_if_small(quotes)
    with errors_named(source):
        has_sessions = quotes.frequency is Frequency.DAILY
        sessions = sessions_around(exchange, quotes.days) if exchange and has_sessions else None
        panel = _clean(quotes, sessions, open_days)
    notes = (*notes, *panel.notes)
    return replace(panel, source=source, notes=notes, exchange=exchange, requote=requote, **origin)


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


def _clean(quotes: Quotes, sessions: Sessions | None, open_days: Days | None) -> Panel:
    """Derive the trading days and the returns, and mask what cannot be right."""
    activity, value_notes = _mask_impossible(quotes)
    sessions, misfit_notes = (
        sessions.fitted(quotes.days, activity.given, activity.moved) if sessions else (None, [])
    )
    flat_ends, end_notes = _remove_flat_ends(quotes, activity)
    calendar, calendar_notes = _find_calendar(quotes, activity, sessions, open_days)
    returns, across_gaps, gap_notes = _form_returns(quotes, activity, calendar)
    days = calendar.days
    corrupt, across_bad_prices, jump_notes = mask_jumps(returns, days, quotes)
    notes = value_notes + misfit_notes + end_notes + calendar_notes + gap_notes + jump_notes
    if len(corrupt) == len(quotes.assets) or np.isnan(returns).all():
        causes = " ".join(note.message for note in notes)
        raise InputError(f"no valid return can be formed. {causes} Export other prices or dates.")

    frame = pd.DataFrame(returns, as_index(days, "date"), quotes.assets, copy=False)
    # Prices give no return on their first day.
    kept = frame if quotes.by_return.any() else frame.iloc[1:]
    given = _on_days(activity.given, quotes.days, days)
    panel = Panel(
        kept,
        index=None if quotes.index is None else quotes.index.reindex(kept.index),
        notes=(*notes, *screen(returns, days, quotes, corrupt)),
        trading_days=frame.index,
        frequency=quotes.frequency,
        dividends=quotes.dividends,
        fields=_fields(quotes, frame, Cells.joined([across_gaps, across_bad_prices]), flat_ends),
        several_calendars=_keep_own_calendars(given, quotes.frequency),
    )
    return _withholding(panel, [quotes.assets[column] for column in corrupt], CORRUPT)


def _mask_impossible(quotes: Quotes) -> tuple[Activity, list[Note]]:
    """Blank the values that no asset can have, and tell which of the others moved."""
    prices, returns, days, assets = quotes.prices, quotes.returns, quotes.days, quotes.assets
    given = ~(np.isnan(prices) & np.isnan(returns)) | quotes.conflicts
    if not given.any():
        raise InputError("no data: every value is missing. Download or export it again.")
    if quotes.by_return.any():
        check_one_unit(returns, days, quotes.frequency)

    zero_prices = prices == 0
    bad_prices = (prices <= 0) | np.isinf(prices)
    bad_returns = (returns < -1) | np.isinf(returns)
    what = "Zero, negative or infinite prices, masked"
    notes = cell_notes("bad_prices", what, bad_prices, days, assets, prices, warning=True)
    what = "Returns below -100% or infinite, masked"
    notes += cell_notes("bad_returns", what, bad_returns, days, assets, returns, warning=True)
    unusable = bad_prices | bad_returns | quotes.conflicts
    prices[unusable] = returns[unusable] = np.nan

    still = np.where(quotes.by_return, returns == 0, _unchanged(prices))
    moved = ~(np.where(quotes.by_return, np.isnan(returns), np.isnan(prices)) | still)
    return Activity(given, still | (zero_prices & ~moved), moved), notes


def _unchanged(prices: Matrix) -> Flags:
    """The prices that equal the asset's latest earlier one, even across a gap."""
    same = np.zeros(prices.shape, dtype=bool)
    np.equal(prices[1:], prices[:-1], out=same[1:])
    absent = np.isnan(prices)
    gappy = absent.any(axis=0) & ~absent.all(axis=0)
    same[1:, gappy] = prices[1:, gappy] == pd.DataFrame(prices[:-1, gappy]).ffill().to_numpy()
    return same


def _remove_flat_ends(quotes: Quotes, activity: Activity) -> tuple[Flags, list[Note]]:
    """Blank the prices filled in round each asset's life, and mark the first of their returns.

    This comes first, so that dead assets do not make the days of the living look like holidays.
    """
    padded, first_returns, notes = padding.flat_ends(quotes, activity)
    _erase(padded, quotes, activity)
    return first_returns & ~_untraded_cells(quotes), notes


def _erase(cells: Flags, quotes: Quotes, activity: Activity) -> None:
    if cells.any():
        quotes.prices[cells] = quotes.returns[cells] = np.nan
        activity.erase(cells)


def _fields(
    quotes: Quotes, returns: pd.DataFrame, across_gaps: Cells, flat_ends: Flags
) -> dict[str, pd.DataFrame]:
    """What a panel keeps beside its returns."""
    days = as_days(returns.index)

    def dated(name: str, values: Matrix) -> pd.DataFrame:
        # The first returns are weighted by the row before them, which may have nothing else.
        before = values[: quotes.days.searchsorted(days[0]) if name == MARKET_VALUE else 0]
        own = np.append(quotes.days[np.flatnonzero((before > 0).any(axis=1))[-1:]], days)
        return pd.DataFrame(
            _on_days(values, quotes.days, own), as_index(own, "date"), quotes.assets, copy=False
        )

    fields = {name: dated(name, values) for name, values in quotes.fields.items() if name != VOLUME}
    rows, columns = np.nonzero(_on_days(flat_ends, quotes.days, days))
    rare = {ACROSS_GAP: across_gaps, FLAT_END: Cells(rows, columns, np.zeros(len(rows)))}
    fields |= {name: _sparse(cells, returns) for name, cells in rare.items() if len(cells.rows)}
    return fields


def _sparse(cells: Cells, like: pd.DataFrame) -> pd.DataFrame:
    """A frame that is NaN but for a few cells, and takes memory only for those."""
    blank = np.full(len(like), np.nan)
    arrays = dict.fromkeys(like.columns, pd.arrays.SparseArray(blank))
    for column, found in pd.Series(cells.columns).groupby(cells.columns).indices.items():
        values = blank.copy()
        values[cells.rows[found]] = cells.values[found]
        arrays[like.columns[column]] = pd.arrays.SparseArray(values)
    return pd.DataFrame(arrays, like.index, copy=False)


def _keep_own_calendars(given: Flags, frequency: Frequency) -> bool:
    """Whether many assets often rest while others trade, as those of several countries do."""
    given = given[given.any(axis=1)]
    if frequency is not Frequency.DAILY or given.all():
        return False
    living = listed(given)
    rests = (given[:-1] & ~given[1:] & living[1:]).sum(axis=0)
    years = np.maximum(living.sum(axis=0) / frequency.rows_a_year, 1)
    return bool(np.mean(rests >= _OWN_HOLIDAYS_A_YEAR * years) >= _MANY_ASSETS)


# --- Which days are trading days: those on which something traded, or an exchange's sessions.


def _find_calendar(
    quotes: Quotes, activity: Activity, sessions: Sessions | None, open_days: Days | None
) -> tuple[_Calendar, list[Note]]:
    # On a settled row, stillness says nothing of whether the market was open.
    settled = sessions.covers(quotes.days) if sessions else np.zeros(len(quotes.days), dtype=bool)
    if open_days is not None:
        settled |= np.isin(quotes.days, open_days)
    find_filled = _filled_days if quotes.frequency is Frequency.DAILY else _filled_months
    filled, filled_notes = find_filled(quotes, activity, settled)
    if sessions:
        calendar, notes = _session_days(quotes, activity, filled, sessions)
    else:
        calendar, notes = _observed_days(quotes, activity, filled, settled)
    return calendar, filled_notes + notes


def _filled_months(quotes: Quotes, activity: Activity, settled: Flags) -> tuple[Flags, list[Note]]:
    """Mark the rows of a wide monthly panel that only repeat the row before."""
    filled = activity.idle_rows() & padding.is_wide(activity) & ~settled
    what = "Rows on which nothing moved, read as months without data"
    return filled, day_notes("unchanged_rows", what, quotes.days[filled], warning=True)


def _filled_days(quotes: Quotes, activity: Activity, settled: Flags) -> tuple[Flags, list[Note]]:
    """Mark the rows that were filled in, and carry any move on them to the next trading day."""
    imputed = padding.imputed_rows(quotes) & ~settled
    unchanged = padding.unchanged_rows(quotes.days, activity) & ~settled
    rows = np.flatnonzero(activity.given.any(axis=1) & ~unchanged & ~imputed)
    _carry_returns(quotes.returns, imputed, rows)
    what = "Rows without any volume, as on every weekend here, read as days without trading"
    notes = day_notes("imputed_rows", what, quotes.days[imputed & ~unchanged])
    notes += _remove_filled_weekends(quotes, activity, rows)

    holidays = _filled_holidays(quotes, activity, rows) & ~settled
    strays = holidays & activity.moved.any(axis=1)
    _carry_returns(quotes.returns, strays, np.setdiff1d(rows, np.flatnonzero(holidays)))
    what = "Rows on which nothing moved, read as days without trading"
    notes += day_notes("unchanged_rows", what, quotes.days[unchanged | (holidays & ~strays)])
    what = "Rows on which next to nothing moved, read as days without trading"
    notes += day_notes("filled_holidays", what, quotes.days[strays], warning=True)
    return unchanged | holidays | imputed, notes


def _remove_filled_weekends(quotes: Quotes, activity: Activity, rows: Matrix) -> list[Note]:
    """Blank the prices that an asset repeats on its own weekend, while others trade."""
    if not activity.still.any():
        return []
    filled = np.zeros_like(activity.still)
    moved, given = _rows(activity.moved, rows), _rows(activity.given, rows)
    filled[rows] = own_weekends(moved, quotes.days[rows], given)
    filled &= activity.still
    _erase(filled, quotes, activity)
    what = "Prices repeated on a weekday on which the asset never moves, read as its weekend"
    return cell_notes("filled_weekends", what, filled, quotes.days, quotes.assets, warning=True)


def _filled_holidays(quotes: Quotes, activity: Activity, rows: Matrix) -> Flags:
    """Mark the holidays among `rows`, which are judged as if there were no others."""
    holidays = np.zeros(len(quotes.days), dtype=bool)
    volumes = None if quotes.volumes is None else _rows(quotes.volumes, rows)
    left = Activity(*(_rows(m, rows) for m in (activity.given, activity.still, activity.moved)))
    holidays[rows] = padding.filled_holidays(left, volumes)
    return holidays


def _observed_days(
    quotes: Quotes, activity: Activity, filled: Flags, settled: Flags
) -> tuple[_Calendar, list[Note]]:
    """The days or months on which something traded."""
    has_data = activity.given.any(axis=1)
    days = quotes.days[has_data & ~filled]
    notes = _empty_row_notes(quotes.days[~has_data], quotes.frequency)
    if quotes.frequency is not Frequency.DAILY:
        return _Calendar.whole(days), notes
    check_daily(days)
    calendar, departure_notes = _mend_departures(days, quotes, activity, settled)
    return calendar, notes + departure_notes


def _mend_departures(
    days: Days, quotes: Quotes, activity: Activity, settled: Flags
) -> tuple[_Calendar, list[Note]]:
    """Drop the days on which the exchange that the dates show was closed, and add lost ones."""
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
    after_lost_rows = (follows & sparse) | np.append(False, np.isin(days[:-1], found.lost))
    what = "Returns across an absent weekday, in years with many lost rows, left missing"
    notes = found.notes + day_notes("missing_rows", what, days[follows & sparse])
    return _Calendar(days, after_lost_rows), notes


def _session_days(
    quotes: Quotes, activity: Activity, filled: Flags, sessions: Sessions
) -> tuple[_Calendar, list[Note]]:
    """An exchange's sessions, and the observed days where its calendar does not reach."""
    rows, exchange, has_data = quotes.days, sessions.exchange, activity.given.any(axis=1)
    is_known, is_session = sessions.covers(rows), np.isin(rows, sessions.days)
    first, last = rows[has_data][[0, -1]]
    expected = sessions.days[(sessions.days >= first) & (sessions.days <= last)]
    observed = rows[~is_known & has_data & ~filled]
    days = np.union1d(expected, observed)
    if not len(days):
        raise InputError(
            Message(
                "none of its days is a session of {exchange}. Check {--calendar}.",
                exchange=exchange,
            )
        )
    check_daily(days)
    closed = is_known & ~is_session & has_data
    moved_while_closed = bool(activity.moved[closed].any())
    if moved_while_closed:
        check_not_shifted(rows[has_data], activity.idle_rows()[has_data], exchange)

    notes = _empty_row_notes(rows[~has_data & ~is_session], quotes.frequency)
    what = f"Rows on days when {exchange} was closed, dropped"
    notes += day_notes("closed_days", what, rows[closed], warning=moved_while_closed)
    what = f"Sessions of {exchange} with no data, kept as missing returns"
    missing = np.setdiff1d(expected, rows[has_data])
    notes += day_notes("missing_sessions", what, missing, warning=True)
    if len(observed):
        message = (
            f"The {exchange} calendar does not cover {observed[0]} to {observed[-1]}, so "
            "the observed days stand for its trading days there."
        )
        notes.append(Note("calendar_ends", message, warning=True))
    return _Calendar.whole(days), notes


def _empty_row_notes(days: Days, frequency: Frequency) -> list[Note]:
    what = f"Rows with no value, read as {frequency.noun}s without trading"
    return day_notes("empty_rows", what, days)


def _carry_returns(returns: Matrix, dropped: Flags, kept_rows: Matrix) -> None:
    """A move on a dropped row belongs to the next trading day, as it would with prices."""
    for row in np.flatnonzero(dropped):
        for following in kept_rows[kept_rows > row][:1]:
            stray = np.nan_to_num(returns[row])
            returns[following] += stray * (1 + returns[following])


def _rows(matrix: Matrix, rows: Matrix) -> Matrix:
    return matrix if len(rows) == len(matrix) else matrix[rows]


# --- The returns on those days.


def _form_returns(
    quotes: Quotes, activity: Activity, calendar: _Calendar
) -> tuple[Matrix, Cells, list[Note]]:
    """The moves that span one row of the calendar, and apart from them those that span a gap."""
    days, by_price = calendar.days, ~quotes.by_return
    suspended = activity.still & _untraded_cells(quotes)
    prices, returns, suspended = (
        _on_days(matrix, quotes.days, days) for matrix in (quotes.prices, quotes.returns, suspended)
    )
    # A price of zero counts as still, but has been masked already.
    suspended &= ~(np.isnan(prices) & np.isnan(returns))
    prices[suspended] = returns[suspended] = np.nan
    weekends = own_weekends(~np.isnan(prices) | suspended, days)
    carry_over(weekends, prices)

    quoted = ~np.isnan(prices)
    has_value = quoted | ~np.isnan(returns)
    gaps = suspended | (listed(quoted) & ~quoted)
    after_gap = np.zeros_like(gaps)
    after_gap[1:] = gaps[:-1] & ~gaps[1:] & has_value[1:]
    after_hole = after_holes(days, quotes.frequency)
    after_hole = after_hole[quoted[after_hole].any(axis=1)]
    reopens = after_gap.copy()
    reopens[after_hole] |= quoted[after_hole]
    reopens[calendar.after_lost_rows] |= has_value[calendar.after_lost_rows]

    with np.errstate(over="ignore"):
        np.divide(prices[1:], prices[:-1], out=returns[1:], where=by_price)
        np.subtract(returns, 1, out=returns, where=by_price)
        across_gaps = _moves_across(reopens, prices, quoted, returns, quotes)
    returns[reopens | np.isinf(returns) | (weekends & by_price)] = np.nan

    what = "Unchanged prices with no volume, read as suspensions"
    notes = cell_notes("suspensions", what, suspended, days, quotes.assets)
    what = "Returns that would span a gap in an asset's prices, left missing"
    notes += cell_notes("after_gap", what, after_gap, days, quotes.assets)
    what = "Assets that rest on a weekday on which others trade, and keep their return across it"
    resting = [quotes.assets[i] for i in np.flatnonzero(weekends.any(axis=0))]
    notes += listing("own_weekends", what, resting)
    what = "Days after over three weeks with no row, left without a return"
    if quotes.frequency is Frequency.MONTHLY:
        what = "Months after a month with no row, left without a return"
    notes += day_notes("long_gaps", what, days[after_hole], warning=True)
    return returns, across_gaps, notes


def _untraded_cells(quotes: Quotes) -> Flags:
    """The cells with no volume, of the assets that ever have one."""
    if quotes.volumes is None:
        return np.zeros(quotes.prices.shape, dtype=bool)
    traded = quotes.volumes > 0
    return np.asarray(~traded & traded.any(axis=0))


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
    return Cells.joined(found)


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


# --- A way back to a panel's quotes, from which some of its assets can be cleaned by themselves.
#
# Small quotes are copied. Large ones would double the panel's memory, so they are read again.


def copy_if_small(quotes: Quotes) -> Requote | None:
    if quotes.prices.size > MOST_CELLS_COPIED or len(quotes.assets) == 1:
        return None
    kept = overwritable(quotes)
    return lambda: overwritable(kept)


def overwritable(quotes: Quotes) -> Quotes:
    return replace(quotes, prices=quotes.prices.copy(), returns=quotes.returns.copy())


def read_again(
    source: Source, found: Input, options: ReadOptions, in_doubt: Kind | None
) -> Requote | None:
    """`found` is what `source` gave when it was first read."""
    try:
        files, stamps = found.inputs, file_stamps(found.inputs)
    except OSError:
        return None
    if not is_frame(source):
        paths = source if isinstance(source, list | tuple) else [source]
        source = [expanded(str(path)).absolute() for path in paths]

    def requote() -> Quotes | None:
        try:
            return read(source, options, in_doubt).quotes if file_stamps(files) == stamps else None
        except (InputError, OSError):
            return None

    return requote


def limited_to(requote: Requote | None, assets: Collection[str]) -> Requote | None:
    if requote is None:
        return None

    def requote_some() -> Quotes | None:
        quotes = requote()
        return None if quotes is None else only(quotes, assets)

    return requote_some


def only(quotes: Quotes, assets: Collection[str]) -> Quotes:
    """The quotes of some assets, as a file of those alone would give them."""
    wanted = set(assets)
    return quotes.of_assets(np.array([name in wanted for name in quotes.assets]))
