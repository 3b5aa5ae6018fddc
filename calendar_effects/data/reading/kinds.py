"""Tell prices from returns, and percent from fractions, by the numbers alone."""

import warnings

import numpy as np

from calendar_effects.data.quotes import Matrix
from calendar_effects.data.reading.options import Kind
from calendar_effects.errors import InputError

_FEWEST_VALUES = 4
_CELLS_AT_ONCE = 1 << 18
_LONGEST_LIMIT_RUN = 60
# A typical daily move is 0.003 to 0.04 as a fraction, and 0.3 to 4 in percent.
_LARGEST_FRACTION = 0.06
_SMALLEST_PERCENT = 0.15
_LARGEST_PERCENT = 15
_SAY = "Say which with --kind prices, --kind returns (0.01 is 1%) or --kind percent (1 is 1%)."


def _profile(values: Matrix) -> tuple[Matrix, ...]:
    """For each column: whether it moves like a price or like a return, and its typical size."""
    step = max(1, _CELLS_AT_ONCE // len(values))
    parts = (_profile_of(values[:, i : i + step]) for i in range(0, values.shape[1], step))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _profile_of(values: Matrix) -> tuple[Matrix, ...]:
    values = np.where(np.isfinite(values) & (values != 0), values, np.nan)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        count = (~np.isnan(values)).sum(axis=0)
        negative = (values < 0).sum(axis=0) / count
        size = _median(np.abs(values))
        steps = np.abs(values[1:] - values[:-1])
        persistent = _median(steps) < 0.25 * size
        signs = values[1:] * values[:-1]
        flips = (signs < 0).sum(axis=0) / (~np.isnan(signs)).sum(axis=0)
        # Gross returns (1.01, 0.99) stay near 1 too, but forget yesterday's value.
        spread = _median(np.abs(values - size))
        gross = (np.abs(size - 1) < 0.02) & (_median(steps) > 0.9 * spread) & (spread > 0)
    enough = count >= _FEWEST_VALUES
    like_returns = enough & (negative > 0.1) & (flips > 0.1) & ~persistent
    return enough & persistent & ~gross, like_returns, enough, size


def _median(values: Matrix) -> Matrix:
    """Column medians that skip NaN; `np.nanmedian` would loop over the columns."""
    middle = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0) // 2
    return np.sort(values, axis=0)[middle, np.arange(values.shape[1])]


def apparent_kind(values: Matrix) -> Kind | None:
    """What nearly every column clearly is, leaving percent aside."""
    like_prices, like_returns, enough, _ = _profile(values)
    if like_returns.sum() > 0.9 * enough.sum():
        return "returns"
    return "prices" if like_prices.sum() > 0.9 * enough.sum() else None


def detect_kind(values: Matrix, assets: list[str], is_return: bool, in_doubt: Kind | None) -> Kind:
    """`in_doubt` is what the caller's contract says the values are, if it says."""
    like_prices, like_returns, enough, size = _profile(values)
    if (
        is_return
        and enough.any()
        and np.median(size[enough]) > 0.5
        and (values < 0).sum() < 0.02 * (values > 0).sum()
    ):
        raise InputError(
            f"the column is named as a return, but it moves like prices or gross returns. {_SAY}"
        )
    if is_return:
        return _scale(values, size[np.isfinite(size)], in_doubt)

    if like_returns.any():
        # A risk-free rate, or a new listing's run of limit-up days, is as steady as a price. But
        # the one is no larger than the returns beside it, and the other is short.
        lasting = np.isfinite(values).sum(axis=0) > min(_LONGEST_LIMIT_RUN, len(values) / 2)
        like_prices &= size > np.where(lasting, 5, 50) * np.median(size[like_returns])
    if like_prices.any() and like_returns.any():
        raise InputError(
            f"{assets[like_prices.argmax()]!r} looks like prices, but "
            f"{assets[like_returns.argmax()]!r} like returns. Keep one kind in the input, or name "
            f"one column with --value-column. {_SAY}"
        )
    if like_returns.sum() >= enough.sum() / 2 > 0:
        return _scale(values, size[like_returns], in_doubt)
    if like_prices.sum() >= enough.sum() / 2 > 0 and (values < 0).sum() < 0.2 * (values > 0).sum():
        return "prices"
    if not enough.any() and (size[np.isfinite(size)] > 2).all() and not (values < 0).any():
        return "prices"
    raise InputError(f"cannot tell whether the values are prices or returns. {_SAY}")


def _scale(values: Matrix, sizes: Matrix, in_doubt: Kind | None) -> Kind:
    typical = float(np.median(sizes)) if len(sizes) else 0.0
    # No simple return is below -1.
    impossible = (values < -1).sum() > max(1, 0.002 * np.isfinite(values).sum())
    if typical < _LARGEST_FRACTION and not impossible:
        return "returns"
    if typical < _LARGEST_PERCENT and (impossible or typical > _SMALLEST_PERCENT):
        return "percent"
    if in_doubt and typical < _LARGEST_PERCENT:
        return in_doubt
    raise InputError(
        f"the values look like returns, but their typical size of {typical:.3g} fits neither "
        f"fractions nor percent. {_SAY}"
    )
