"""Tell prices from returns, and percent from fractions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from calendar_effects.common.dates import Frequency
from calendar_effects.common.messages import Advice, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.errors import InputError
from calendar_effects.readers.adjustments import unadjusted_note
from calendar_effects.readers.quotes import (
    LARGEST_FRACTION,
    SMALLEST_PERCENT,
    Flags,
    Kind,
    Matrix,
    Quotes,
    ReadOptions,
    Records,
    typical_size,
)
from calendar_effects.readers.vocabulary import IN_PERCENT, name_key

# The values of some tables on one grid, and the names of their assets.
_ValuesOf = Callable[[Sequence[Records]], tuple[Matrix, list[str]]]

_KIND_WORDS = {
    "prices": "prices",
    "returns": "returns (0.01 is 1%)",
    "percent": "returns in percent",
}
_LOG_WORDS = {
    "returns": "log returns, and turned into simple ones",
    "percent": "log returns in percent, and turned into simple ones",
}

_ENOUGH_CHANGES = 15
# A change in percent with two decimals is within this of the true one, as a fraction.
_ROUNDING = 1.1e-4
# A return follows the close if it is within this share of its change.
_CLOSE_ENOUGH = 0.2
# An asset's returns contradict its closes if fewer than this share follow them.
_FEWEST_FOLLOWING = 0.25
# Returns are logs if they fit the log change this many times better than the simple one.
_BETTER_AS_LOGS = 10
# A bond fund pays every month, and often more than its price moves.
_LARGEST_MONTHLY_PAYOUT = 0.015
_SCALES: dict[Kind, int] = {"percent": 100, "returns": 1}

_FEWEST_VALUES = 4
_CELLS_AT_ONCE = 1 << 18
_LONGEST_LIMIT_RUN = 60
_LARGEST_PERCENT = 15
# Moves smaller than this are fractions, whatever a few wild values suggest.
_SURE_FRACTION = 0.02
# No fraction is below -1. A percent often is, but seldom below this, where vendors' codes lie.
_WORST_USUAL_PERCENT = -20
_SHARE_OF_LOSSES, _MANY_LOSSES = 0.002, 10
# A price's typical step is under this share of its size.
_LARGEST_PRICE_STEP = 0.25
# Returns are negative, and change sign from day to day, at least this often.
_FEWEST_NEGATIVE, _FEWEST_SIGN_CHANGES = 0.1, 0.1
# Gross returns (1.01, 0.99) lie this near to 1, and each step is about as wide as their spread.
_GROSS_DISTANCE, _GROSS_STEP = 0.02, 0.9
_SMALLEST_GROSS_RETURN = 0.5
_NEARLY_ALL, _HARDLY_ANY = 0.9, 0.02
# These two are multiples of the typical return beside them.
_LARGEST_RATE, _LARGEST_LIMIT_MOVE = 5, 50
# CRSP's midpoints are negative, for each positive price at most this many.
_MOST_NEGATIVE_PRICES = 0.2
# A few values that are all larger than this are prices.
_SURE_PRICE = 2
_SAY = Message(
    "Say which with {--kind prices}, {--kind returns} (0.01 is 1%) or {--kind percent} (1 is 1%)."
)

_FEWEST_IMPOSSIBLE = 5
# Percent for fractions makes it 100, and the wildest quarter over a usual one is under 10.
MOST_TIMES, FEWEST_FALLS = 40, 3


def settle_kinds(
    tables: Sequence[Records],
    values_of: _ValuesOf,
    options: ReadOptions,
    in_doubt: Kind | None,
    frequency: Frequency,
) -> list[Note]:
    """Give every table its kind. Those in doubt are judged together, on all their values."""
    if options.kind:
        doubts = _doubts(options.kind, apparent_kind(values_of(tables)[0], frequency))
    else:
        doubts = []
        _check_named_prices(tables, values_of, options, frequency)
    logs = [table for table in tables if table.kind is None and table.is_log]
    if logs:
        scale = _scale_of_logs(values_of(logs)[0], frequency)
        for table in logs:
            table.kind = scale
    for is_return in (True, False):
        group = [t for t in tables if t.kind is None and t.is_return == is_return]
        if group:
            _set_detected(group, detect_kind(*values_of(group), is_return, in_doubt, frequency))

    words = ((_LOG_WORDS if table.is_log else _KIND_WORDS)[str(table.kind)] for table in tables)
    read_as = " and ".join(dict.fromkeys(words))
    how = ["as stated"] if options.kind else ["as detected", Advice("; {--kind} overrides this")]
    message = Message.joined(f"The values were read as {read_as}, ", *how, ".")
    return [Note("kind", message), *doubts]


def _doubts(stated: Kind, apparent: Kind | None) -> list[Note]:
    if not apparent or (apparent == "prices") == (stated == "prices"):
        return []
    message = Message(
        "{--kind} says {stated}, but the values move like {apparent}. If so, every result is "
        "wrong.",
        stated=stated,
        apparent=apparent,
    )
    return [Note("kind_doubt", message, warning=True)]


def _check_named_prices(
    tables: Sequence[Records], values_of: _ValuesOf, options: ReadOptions, frequency: Frequency
) -> None:
    prices = [table for table in tables if table.kind == "prices"]
    has_negatives = any((table.values < 0).any() for table in prices)
    if not has_negatives or apparent_kind(values_of(prices)[0], frequency) != "returns":
        return
    if options.wants_market_values:
        raise InputError("its values move like returns, and are no market values.")
    raise InputError(
        Message(
            "{value_name!r} is named as a price, but its values move like returns. If they are, "
            "give {--kind returns} or {--kind percent}.",
            value_name=prices[0].value_name,
        )
    )


def _set_detected(tables: Sequence[Records], kind: Kind) -> None:
    for table in tables:
        if kind == "returns" and "%" in str(table.value_name):
            raise InputError(
                Message(
                    "{value_name!r} says percent, but its values are as small as fractions. Say "
                    "which with {--kind percent} or {--kind returns}.",
                    value_name=table.value_name,
                )
            )
        table.kind = kind


# --- By a column's name, its signs and the closes beside it


class _Pairs(NamedTuple):
    """The vendor's returns, each with the change in the close and the number of its asset."""

    given: Matrix
    change: Matrix
    asset: Matrix


def settle_evident_kind(records: Records, options: ReadOptions) -> None:
    """Set the kind where it is stated or evident. The numbers alone decide the rest, later."""
    stated, role, name = options.kind, records.role, name_key(records.value_name or "")
    in_percent = "percent" in records.signed.values() or name in IN_PERCENT
    records.is_log = stated == "log" or (role == "log_return" and stated in (None, "percent"))
    records.is_return |= records.is_log
    if stated == "returns" and role == "log_return":
        message = Message(
            "{name!r} is named as a log return, but was read as a simple one. {--kind log} "
            "converts it.",
            name=records.value_name,
        )
        records.notes.append(Note("kind_doubt", message, warning=True))

    if stated and stated != "log":
        records.kind = stated
    elif role in ("close", "adjusted") and not records.is_return:
        records.kind = None if name == "value" else "prices"
    else:
        by_closes = None if records.closes is None else _scale_by_closes(records, options)
        records.kind = by_closes or ("percent" if in_percent else None)


def _pairs(records: Records, closes: Matrix) -> _Pairs:
    order, same_asset = records.in_order()
    closes, given = closes[order], records.values[order][1:]
    with np.errstate(all="ignore"):
        change = closes[1:] / closes[:-1] - 1
        usable = np.isfinite(change + given) & (closes[1:] > 0) & same_asset[:, None]
    usable &= change > -1
    assets = np.broadcast_to(records.asset_codes, closes.shape)[order][1:]
    return _Pairs(given[usable], change[usable], assets[usable])


def _scale_by_closes(records: Records, options: ReadOptions) -> Kind | None:
    """Whether the returns are percent or fractions. They must follow the closes beside them."""
    assert records.closes is not None
    pairs = _pairs(records, records.closes)
    moved = pairs.change != 0
    for kind, unit in _SCALES.items():
        given = pairs.given / unit
        error = np.abs(given - (np.log1p(pairs.change) if records.is_log else pairs.change))
        follows = error < _CLOSE_ENOUGH * np.abs(pairs.change)
        if follows.sum() <= max(1, moved.sum() / 2):
            continue
        if not records.is_log and follows.sum() >= _ENOUGH_CHANGES:
            as_logs = np.abs(given - np.log1p(pairs.change))
            if _BETTER_AS_LOGS * np.median(as_logs[follows]) < np.median(error[follows]):
                records.is_log, error = True, as_logs
        follows |= error < _ROUNDING
        if records.frequency == Frequency.MONTHLY:
            follows |= (given > pairs.change) & (error < _LARGEST_MONTHLY_PAYOUT)
        _check_each_asset(records, pairs.asset[moved], follows[moved], options)
        if (error < _ROUNDING).all():
            reason = f"{records.value_name!r} is only the change in the close"
            records.notes.append(unadjusted_note(reason))
            records.dividends = "excluded"
        return kind
    if moved.sum() >= _ENOUGH_CHANGES and not options.value_column:
        raise _contradiction(records, "")
    return None


def _check_each_asset(
    records: Records, asset: Matrix, follows: Flags, options: ReadOptions
) -> None:
    changes, following = np.bincount(asset), np.bincount(asset, follows)
    astray = (changes >= _ENOUGH_CHANGES) & (following < _FEWEST_FOLLOWING * changes)
    names = [records.assets[i] for i in np.flatnonzero(astray)]
    if names and not options.value_column:
        raise _contradiction(records, f" for {examples(names)}")
    what = "Assets whose returns do not follow the closes beside them, kept"
    records.notes += listing("returns_astray", what, names, warning=True)


def _contradiction(records: Records, for_whom: str) -> InputError:
    return InputError(
        Message(
            "{name!r} does not follow the change in the closes beside it{for_whom}, so it "
            "may be shifted, cumulative or rounded. Say which column to use with {--value-column}.",
            name=records.value_name,
            for_whom=for_whom,
        )
    )


# --- By the numbers alone


class _Profile(NamedTuple):
    """For each column: what it moves like, whether it has `enough` values, and their size."""

    like_prices: Matrix
    like_returns: Matrix
    enough: Matrix
    size: Matrix


def apparent_kind(values: Matrix, frequency: Frequency = Frequency.DAILY) -> Kind | None:
    """What nearly every column clearly is, leaving percent aside."""
    like_prices, like_returns, enough, _ = _profile(values, frequency)
    if like_returns.sum() > _NEARLY_ALL * enough.sum():
        return "returns"
    return "prices" if like_prices.sum() > _NEARLY_ALL * enough.sum() else None


def detect_kind(
    values: Matrix, assets: list[str], is_return: bool, in_doubt: Kind | None, frequency: Frequency
) -> Kind:
    """The kind that the values move like. Where they cannot tell, it is `in_doubt` if given."""
    like_prices, like_returns, enough, size = _profile(values, frequency)
    negative, positive = np.count_nonzero(values < 0), np.count_nonzero(values > 0)
    sizes = size[np.isfinite(size)]
    if is_return:
        is_large = enough.any() and np.median(size[enough]) > _SMALLEST_GROSS_RETURN
        if is_large and negative < _HARDLY_ANY * positive:
            doubt = "the column is named as a return, but it moves like prices or gross returns. "
            raise InputError(Message.joined(doubt, _SAY))
        return _scale(values, sizes, in_doubt, frequency)

    if like_returns.any():
        # A risk-free rate, or a new listing's run of limit-up days, is as steady as a price. But
        # the one is no larger than the returns beside it, and the other is short.
        lasting = np.isfinite(values).sum(axis=0) > min(_LONGEST_LIMIT_RUN, len(values) / 2)
        like_prices &= size > np.where(lasting, _LARGEST_RATE, _LARGEST_LIMIT_MOVE) * np.median(
            size[like_returns]
        )
    if like_prices.any() and like_returns.any():
        raise InputError(
            Message(
                "{assets!r} looks like prices, but {other_assets!r} like returns. Keep one "
                "kind in the input, or name one column with {--value-column}. {say}",
                assets=assets[like_prices.argmax()],
                other_assets=assets[like_returns.argmax()],
                say=_SAY,
            )
        )
    if like_returns.sum() >= enough.sum() / 2 > 0:
        return _scale(values, size[like_returns], in_doubt, frequency)
    if like_prices.sum() >= enough.sum() / 2 > 0 and negative < _MOST_NEGATIVE_PRICES * positive:
        return "prices"
    if not enough.any() and (sizes > _SURE_PRICE).all() and not negative:
        return "prices"
    raise InputError(Message.joined("cannot tell whether the values are prices or returns. ", _SAY))


def _scale_of_logs(values: Matrix, frequency: Frequency) -> Kind:
    """Log returns have no floor, so only their size shows whether they are in percent."""
    return (
        "percent" if typical_size(values) > SMALLEST_PERCENT * frequency.usual_move else "returns"
    )


def _scale(values: Matrix, sizes: Matrix, in_doubt: Kind | None, frequency: Frequency) -> Kind:
    typical = float(np.median(sizes)) / frequency.usual_move if len(sizes) else 0.0
    losses = values[(values < -1) & (values > _WORST_USUAL_PERCENT)]
    impossible = len(losses) > max(1, _SHARE_OF_LOSSES * np.isfinite(values).sum())
    often = impossible and len(np.unique(losses)) >= _MANY_LOSSES
    if typical < _SURE_FRACTION or (typical < LARGEST_FRACTION and not impossible):
        return "returns"
    if typical < _LARGEST_PERCENT and (often or typical > SMALLEST_PERCENT):
        return "percent"
    if in_doubt and typical < _LARGEST_PERCENT and not impossible:
        return in_doubt
    raise InputError(
        Message(
            "the values look like returns, but their typical size of {typical:.3g} fits neither "
            "fractions nor percent. {say}",
            typical=typical * frequency.usual_move,
            say=_SAY,
        )
    )


def _profile(values: Matrix, frequency: Frequency) -> _Profile:
    """Profile a few columns at a time, to bound the memory."""
    step = max(1, _CELLS_AT_ONCE // len(values))
    parts = (
        _profile_columns(values[:, i : i + step], frequency)
        for i in range(0, values.shape[1], step)
    )
    return _Profile(*map(np.concatenate, zip(*parts, strict=True)))


# An empty column divides nothing by nothing, and so is like neither kind.
@np.errstate(all="ignore")
def _profile_columns(values: Matrix, frequency: Frequency) -> _Profile:
    # A zero may be a flat day or a missing price, so it tells nothing.
    values = np.where(np.isfinite(values) & (values != 0), values, np.nan)
    count = (~np.isnan(values)).sum(axis=0)
    size = _median(np.abs(values))
    typical_step = _median(np.abs(values[1:] - values[:-1]))
    stays_put = typical_step < _LARGEST_PRICE_STEP * size

    products = values[1:] * values[:-1]
    sign_changes = (products < 0).sum(axis=0) / (~np.isnan(products)).sum(axis=0)
    negative = (values < 0).sum(axis=0) / count
    swings = (negative > _FEWEST_NEGATIVE) & (sign_changes > _FEWEST_SIGN_CHANGES)

    gross = np.abs(size - 1) < _GROSS_DISTANCE * frequency.usual_move
    spread = _median(np.abs(values[:, gross] - size[gross]))
    gross[gross] = (spread > 0) & (typical_step[gross] > _GROSS_STEP * spread)

    enough = count >= _FEWEST_VALUES
    return _Profile(enough & stays_put & ~gross, enough & swings & ~stays_put, enough, size)


def _median(values: Matrix) -> Matrix:
    """Column medians that skip NaN; `np.nanmedian` would loop over the columns."""
    middle = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0) // 2
    return np.sort(values, axis=0)[middle, np.arange(values.shape[1])]


# --- Two units in one input


def in_another_unit(quotes: Quotes, judged: Flags, tables: Sequence[Records]) -> Flags:
    """Mark the wide columns in another unit, as basis points are, and refuse a part in one."""
    impossible, found = quotes.returns < -1, np.zeros_like(judged)
    for column in np.flatnonzero(impossible.any(axis=0) & judged):
        values, rows = quotes.returns[:, column], np.flatnonzero(impossible[:, column])
        # A vendor's code is one value.
        if len(np.unique(values[rows])) < _FEWEST_IMPOSSIBLE:
            continue
        is_throughout = 2 * np.ptp(rows) > np.count_nonzero(~np.isnan(values))
        if not is_throughout or any(table.is_long for table in tables):
            raise InputError(
                f"{quotes.assets[column]} often loses over 100% from {quotes.days[rows[0]]} to"
                f" {quotes.days[rows[-1]]}, as if percent and fractions were mixed. Write them all"
                " in one unit."
            )
        found[column] = True
    return found & bool((judged & ~found).any())


def mixed_units(when: str, times: float) -> InputError:
    return InputError(
        f"{when} its returns are {max(times, 1 / times):.0f} times"
        f" {'larger' if times > 1 else 'smaller'} than elsewhere, as if percent and fractions were"
        " mixed. Write them all in one unit, or give each stretch as a file of its own."
    )
