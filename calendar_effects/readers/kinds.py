"""Tell prices from returns, and percent from fractions, by the numbers alone."""

from typing import NamedTuple

import numpy as np

from calendar_effects.common.dates import Frequency
from calendar_effects.common.messages import Message
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import Kind, Matrix, typical_size

_FEWEST_VALUES = 4
_CELLS_AT_ONCE = 1 << 18
_LONGEST_LIMIT_RUN = 60
# A typical daily move is 0.003 to 0.04 as a fraction, and 0.3 to 4 in percent.
LARGEST_FRACTION = 0.06
SMALLEST_PERCENT = 0.15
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


class _Profile(NamedTuple):
    """For each column: what it moves like, whether it has `enough` values, and their size."""

    like_prices: Matrix
    like_returns: Matrix
    enough: Matrix
    size: Matrix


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
    if (
        is_return
        and enough.any()
        and np.median(size[enough]) > _SMALLEST_GROSS_RETURN
        and (values < 0).sum() < _HARDLY_ANY * (values > 0).sum()
    ):
        raise InputError(
            Message.joined(
                "the column is named as a return, but it moves like prices or gross returns. ", _SAY
            )
        )
    if is_return:
        return _scale(values, size[np.isfinite(size)], in_doubt, frequency)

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
    if (
        like_prices.sum() >= enough.sum() / 2 > 0
        and (values < 0).sum() < _MOST_NEGATIVE_PRICES * (values > 0).sum()
    ):
        return "prices"
    if (
        not enough.any()
        and (size[np.isfinite(size)] > _SURE_PRICE).all()
        and not (values < 0).any()
    ):
        return "prices"
    raise InputError(Message.joined("cannot tell whether the values are prices or returns. ", _SAY))


def scale_of_logs(values: Matrix, frequency: Frequency) -> Kind:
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


# Percent for fractions makes it 100, and the wildest quarter over a usual one is under 10.
MOST_TIMES, FEWEST_FALLS = 40, 3


def mixed_units(when: str, times: float) -> InputError:
    return InputError(
        f"{when} its returns are {max(times, 1 / times):.0f} times"
        f" {'larger' if times > 1 else 'smaller'} than elsewhere, as if percent and fractions were"
        " mixed. Write them all in one unit, or give each stretch as a file of its own."
    )
