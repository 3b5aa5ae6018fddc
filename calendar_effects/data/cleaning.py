"""From quotes to a panel, whose returns each span one trading day or month."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.dates import Days, Frequency
from calendar_effects.common.files import Stamps, expanded, file_stamps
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

# --- Which days are trading days: those on which something traded, or an exchange's sessions.


def trading_days(
    days: Days, activity: Activity, filler: Flags, sessions: Sessions | None, frequency: Frequency
) -> tuple[Days, list[Note]]:
    """The trading days, and notes on the rows that are not. `filler` marks rows filled in."""
    empty = ~activity.given.any(axis=1)
    known = np.zeros(len(days), dtype=bool) if sessions is None else sessions.covers(days)
    what = f"Rows with no value, read as {frequency.noun}s without trading"
    is_session = known if sessions is None else np.isin(days, sessions.days)
    notes = day_notes("empty_rows", what, days[empty & ~is_session])
    observed = days[~known & ~empty & ~filler]
    if sessions is None:
        return observed, notes

    first, last = days[~empty][[0, -1]]
    expected = sessions.days[(sessions.days >= first) & (sessions.days <= last)]
    closed = known & ~is_session & ~empty
    traded = closed & activity.moved.any(axis=1)
    notes += day_notes(
        "closed_days",
        f"Rows on days when {sessions.exchange} was closed, dropped",
        days[closed],
        warning=bool(traded.any()),
    )
    what = f"Sessions of {sessions.exchange} with no data, kept as missing returns"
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


# --- Turn quotes into returns that each span one trading day, or one month. No gap is ever filled.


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
        check_one_unit(quotes.returns, quotes.days, quotes.frequency)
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
    notes += screen(returns, days, quotes, corrupt)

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
        filled[rows] = own_weekends(moved, quotes.days[rows], given)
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
    weekends = own_weekends(~np.isnan(prices) | paused, days)
    carry_over(weekends, prices)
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


# --- A way back to a panel's quotes, from which some of its assets can be cleaned by themselves.
#
# Small quotes are copied. Large ones would double the panel's memory, so they are read again.


# Each call gives quotes that cleaning may overwrite, or None if their source has changed.
Requote: TypeAlias = Callable[[], Quotes | None]

MOST_CELLS_COPIED = 500_000


def copy_if_small(quotes: Quotes) -> Requote | None:
    if quotes.prices.size > MOST_CELLS_COPIED or len(quotes.assets) == 1:
        return None
    kept = overwritable(quotes)
    return lambda: overwritable(kept)


def overwritable(quotes: Quotes) -> Quotes:
    return replace(quotes, prices=quotes.prices.copy(), returns=quotes.returns.copy())


def read_again(
    source: Source, found: Input, options: ReadOptions, in_doubt: Kind | None
) -> Requote:
    """`found` is what `source` gave when it was first read."""
    files, stamps = found.inputs, _stamps(found.inputs)
    if not is_frame(source):
        paths = source if isinstance(source, list | tuple) else [source]
        source = [expanded(str(path)).absolute() for path in paths]

    def requote() -> Quotes | None:
        try:
            unchanged = stamps is not None and _stamps(files) == stamps
            return read(source, options, in_doubt).quotes if unchanged else None
        except InputError:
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


def _stamps(files: Iterable[str]) -> Stamps | None:
    try:
        return file_stamps(files)
    except OSError:
        return None


# --- The one way from quotes to a panel, for files and downloads alike.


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
    with errors_named(source):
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
