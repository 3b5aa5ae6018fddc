"""The statistics of the mean, the ranks and the cross-section, and the table of them all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mod_engine.compiled import one_thread, product
from mod_engine.inputs import (
    Flags,
    Floats,
    Ints,
    Labels,
    Metric,
    NoStatisticError,
    SampleError,
    as_matrix,
    check_choice,
    number_as_seen,
)
from mod_engine.links import link
from mod_engine.permutation import Batch, Permuter
from mod_engine.residuals import (
    FEWEST_VARIABLES,
    ROUNDING,
    StandardisedResiduals,
    centred,
    own_moves,
    power_of_two_above,
    standardised_residuals,
)
from mod_engine.scores import Scorer

# --- Sums by group that do not depend on the order of adding.


# Single precision halves the cost of a wide product. Up to this many rows, its grid moves a value
# by about 1e-5 of a column's standard deviation.
_SINGLE_MAX_ROWS = 4096
_SINGLE_MIN_COLUMNS = 128
# Up to these widths, adding the rows one by one beats a product with one-hot labels: column by
# column, and in a compiled loop over whole rows.
_GATHER_MAX_COLUMNS, _LOOP_MAX_COLUMNS = 3, 128
# The product's cost grows with the number of groups, and the loop's does not.
_LOOP_COLUMNS_PER_GROUP = 16


def on_grid(values: Floats, dtype: type[np.floating] = np.float64) -> Floats:
    """Round to the finest grid on which every sum within a column is exact in `dtype`.

    BLAS adds in an order that depends on the batch and the threads. Exact sums hide that, and
    make equal labellings tie.
    """
    # No subset of a column adds up to more than its positive or its negative values do.
    largest_sum = np.max(np.abs(values).sum(axis=0) + np.abs(values.sum(axis=0))) / 2
    digits = np.finfo(dtype).nmant + 1
    # Rounding can add half a step for each row.
    steps_available = 2.0**digits - len(values)
    step = np.ldexp(1.0, np.frexp(largest_sum / steps_available)[1])
    rounded = values / step
    np.rint(rounded, out=rounded)
    rounded *= step
    return np.asarray(rounded, dtype=dtype)


class Summands:
    """Columns to be summed by group. Every sum within a column must be exact in their dtype."""

    def __init__(self, values: Floats) -> None:
        self._narrow = values.shape[1] <= _LOOP_MAX_COLUMNS
        self.values = np.ascontiguousarray(values) if self._narrow else values
        self.matrix_free = values.shape[1] <= _GATHER_MAX_COLUMNS
        self._totals = values.sum(axis=0)

    @classmethod
    def rounded(cls, values: Floats) -> "Summands":
        """Return summands of any real numbers, put `on_grid`."""
        rows, columns = values.shape
        single = rows <= _SINGLE_MAX_ROWS and columns >= _SINGLE_MIN_COLUMNS
        return cls(on_grid(values, np.float32 if single else np.float64))

    def by_group(self, batch: Batch, rows: Ints | slice | None = None) -> Floats:
        """Return the sums over `rows`, by default all: K x labellings x columns."""
        if rows is None and self.matrix_free:
            return self._by_gathering(batch)
        groups = len(batch.grouping.sizes)
        chosen = slice(None) if rows is None else rows
        values = self.values[chosen]
        if batch.kernels and self._narrow and values.shape[1] <= _LOOP_COLUMNS_PER_GROUP * groups:
            codes = np.ascontiguousarray(batch.codes[:, chosen])
            return batch.kernels.group_sums(values, codes, groups)

        one_hot = batch.one_hot if values.dtype == np.float32 else batch.double_one_hot
        totals = self._totals if rows is None else values.sum(axis=0)
        count, columns = len(batch.members), values.shape[1]
        sums = np.empty((groups, count, columns), dtype=values.dtype)
        # The last group has what the others leave, so it needs no product.
        product(one_hot[:-count, chosen], values, out=sums[:-1].reshape(-1, columns))
        np.subtract(totals, np.add.reduce(sums[:-1], axis=0, out=sums[-1]), out=sums[-1])
        return sums

    @cached_property
    def _pairs(self) -> tuple[list[NDArray[np.complex128]], Ints]:
        """The distinct columns, two to a complex number; and each column's place among them."""
        columns = [column.tobytes() for column in self.values.T]
        firsts, places = np.unique([columns.index(c) for c in columns], return_inverse=True)
        parts = np.zeros((len(self.values), len(firsts) + len(firsts) % 2))
        parts[:, : len(firsts)] = self.values[:, firsts]
        return [pair.copy() for pair in parts.view(np.complex128).T], places

    def _by_gathering(self, batch: Batch) -> Floats:
        # Fetching a value costs more than adding it, and a complex number fetches two.
        pairs, places = self._pairs
        members, grouping = batch.members, batch.grouping
        sums = np.empty((len(grouping.sizes), len(members), len(pairs)), dtype=np.complex128)
        for number, pair in enumerate(pairs):
            if batch.kernels:
                sums[..., number] = batch.kernels.pair_sums(pair, members, grouping.sizes).T
            else:
                sums[..., number] = np.add.reduceat(pair.take(members), grouping.starts, axis=1).T
        return sums.view(float).take(places, axis=2).astype(self.values.dtype)

    def squared_lengths(self, batch: Batch, rows: Ints | slice | None = None) -> Floats:
        """Return the squared length of each group's sum over `rows`, labellings x K."""
        sums = self.by_group(batch, rows).astype(float, copy=False)
        return np.ascontiguousarray(np.einsum("kij,kij->ki", sums, sums).T)


# --- The `mean` statistic: Welch's t of the portfolio, weighted by inverse volatility.


_STARTING_ROWS = 20
_HALF_LIFE_ROWS = 10
# As a share of the whole series' variance. It caps the weight of a period with no movement.
_LOWEST_VARIANCE = 0.01
# Likewise a share. It keeps t finite where neither a group nor the rest varies.
_LOWEST_SQUARED_ERROR = 1e-9


def volatility_weights(series: ArrayLike) -> Floats:
    """Return one over the volatility of the rows before each row.

    The variance starts as that of the first 20 rows about the series' mean, and then follows the
    squared deviations with a half-life of 10 rows. It counts as at least 1% of the overall one.

    Parameters
    ----------
    series : array_like
        One value per observation, in time order, without gaps.

    Returns
    -------
    ndarray
        A weight for each observation, in one over the series' unit. A constant series has ones.

    Raises
    ------
    SampleError
        If `series` is not one column of finite numbers.

    Examples
    --------
    >>> volatility_weights([0.5, -0.5, 0.5, -0.5]).tolist()
    [2.0, 2.0, 2.0, 2.0]
    """
    column = as_matrix(series, "series")
    if column.shape[1] != 1:
        raise SampleError(f"series must be one column, not of shape {column.shape}.")
    unit = power_of_two_above(column)
    squares = centred(column[:, 0], unit) ** 2
    if not squares.any():
        return np.ones(len(column))

    rate = 1 - 0.5 ** (1 / _HALF_LIFE_ROWS)
    variances = [float(squares[:_STARTING_ROWS].mean())]
    for square in squares[:-1].tolist():
        variances.append(variances[-1] + rate * (square - variances[-1]))
    floored = np.maximum(variances, _LOWEST_VARIANCE * squares.mean())
    return np.asarray(1 / np.sqrt(floored) / unit)


class WeightedMean:
    """The largest squared Welch t of the weighted portfolio, one group against all other rows.

    It takes the portfolio `centred`, or several as columns, which then share each batch.
    """

    def __init__(self, portfolios: Floats, strata: Ints) -> None:
        columns = portfolios.reshape(len(strata), -1).T
        weighted = [_weighted_deviations(column, strata) for column in columns]
        moments = [*weighted, *(column**2 for column in weighted)]
        self._moments = Summands(np.column_stack([on_grid(column) for column in moments]))
        self.matrix_free = self._moments.matrix_free
        self.width = 0 if self.matrix_free else len(moments)

    def welch_t(self, batch: Batch) -> Floats:
        """Return each group's signed t, K x labellings x portfolios."""
        inside = batch.grouping.sizes[:, None, None]
        outside = inside.sum() - inside
        moments = self._moments.by_group(batch)
        sums, squares = np.split(moments, 2, axis=2)
        other_sums, other_squares = np.split(moments.sum(axis=0) - moments, 2, axis=2)
        squared_error = _squared_error(sums, squares, inside)
        squared_error += _squared_error(other_sums, other_squares, outside)
        differences = sums / inside - other_sums / outside
        return np.asarray(differences / np.sqrt(np.maximum(squared_error, _LOWEST_SQUARED_ERROR)))

    def group_terms(self, batch: Batch) -> Floats:
        """Return the first portfolio's t, labellings x K."""
        return self.welch_t(batch)[:, :, 0].T

    def of_each(self, batch: Batch) -> Floats:
        """Return the statistic, portfolios x labellings."""
        return np.asarray((self.welch_t(batch) ** 2).max(axis=0).T)

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        return {"mean": self.of_each(batch)[0]}


def _weighted_deviations(portfolio: Floats, strata: Ints) -> Floats:
    weights = volatility_weights(portfolio)
    centres = np.bincount(strata, weights * portfolio) / np.bincount(strata, weights)
    deviations = portfolio - centres[strata]
    if np.abs(deviations).max() <= ROUNDING:
        where = " within each stratum" if portfolio.any() else ""
        raise NoStatisticError(f"the portfolio of the variables is constant{where}")
    weighted = weights * deviations
    return np.asarray(weighted / weighted.std())


def _squared_error(sums: Floats, squares: Floats, counts: Ints) -> Floats:
    """Return the squared standard error of a mean."""
    return np.asarray((squares - sums**2 / counts) / (counts * (counts - 1)))


# --- The three Kruskal-Wallis statistics, for a batch of labellings.


# Up to here no sum of doubled ranks passes 2**24, so float32 products are exact.
_FLOAT32_MAX_N = 8192
_VALUES_PER_CHUNK = 1 << 16
_SAMPLED_ROWS = 32
# Means that are equal on paper must tie, whatever the order of the columns.
_TIE_TOLERANCE = 1e-12


def centred_ranks(series: Floats, tolerance: float = 0.0) -> Floats:
    """Return 2 * rank - (count + 1) along each row: whole numbers that sum to 0; 0 for NaN."""
    order = np.argsort(series, axis=1)
    ascending = np.take_along_axis(series, order, axis=1)
    place = np.arange(series.shape[1], dtype=np.int32)
    opens = np.ones(series.shape, dtype=bool)
    opens[:, 1:] = ~(np.diff(ascending, axis=1) <= tolerance)
    closes = np.roll(opens, -1, axis=1)
    first = np.maximum.accumulate(opens * place, axis=1)
    last = np.minimum.accumulate(np.where(closes, place, len(place))[:, ::-1], axis=1)[:, ::-1]
    present = ~np.isnan(ascending)
    doubled = (first + last + 1 - present.sum(axis=1, keepdims=True)) * present
    ranks = np.empty(series.shape)
    np.put_along_axis(ranks, order, doubled, axis=1)
    return ranks


def level_and_volatility(x: Floats, portfolio: Floats) -> Floats:
    """Return the portfolio, and each row's mean square after standardising each variable."""
    present = ~np.isnan(x)
    counts = np.maximum(present.sum(axis=0), 1)
    squares = np.where(present, x, 0)

    span = np.fmax.reduce(x) - np.fmin.reduce(x)
    varies = span > 0
    squares -= squares.sum(axis=0) / counts
    squares *= np.divide(1, span, out=np.zeros(len(span)), where=varies)
    squares *= present
    np.square(squares, out=squares)
    squares *= np.divide(counts, squares.sum(axis=0), out=np.zeros(len(span)), where=varies)
    volatility = squares.sum(axis=1) / np.maximum((present & varies).sum(axis=1), 1)
    return np.array([portfolio, volatility])


class Ranker:
    """Ranks every series once; a batch of labellings then only sums them by group.

    `series` is from `level_and_volatility`. Without `each_variable`, only those two are ranked.
    """

    def __init__(self, x: Floats, series: Floats, each_variable: bool = True) -> None:
        typical = np.median(np.fmax.reduce(np.abs(x[:: max(1, len(x) // _SAMPLED_ROWS)]), axis=1))
        if not each_variable:
            x = x[:, :0]
        n, p = x.shape
        self.width = p
        dtype: type[np.float32 | np.float64] = np.float32 if n <= _FLOAT32_MAX_N else np.float64
        ranks: Floats = np.empty((p + 2, n), dtype=dtype)
        ranks[0] = centred_ranks(series[:1], _TIE_TOLERANCE * typical)
        ranks[1] = centred_ranks(series[1:], _TIE_TOLERANCE)
        step = max(1, _VALUES_PER_CHUNK // n)
        for start in range(0, p, step):
            chunk = np.ascontiguousarray(x[:, start : start + step].T)
            ranks[2 + start : 2 + start + step] = centred_ranks(chunk)

        present = np.vstack([np.ones((2, n), dtype=bool), ~np.isnan(x.T)])
        counts = present.sum(axis=1)
        total = np.einsum("ij,ij->i", ranks, ranks, dtype=float)
        # H = (N - 1) * between-group sum of squares / total, which corrects for ties.
        self._scale = np.divide(counts - 1, total, out=np.zeros(p + 2), where=total > 0)
        self._ranks = Summands(ranks.T)
        self.matrix_free = self._ranks.matrix_free
        self._present = Summands(present.T.astype(dtype)) if counts.min() < n else None

    def per_variable(self, batch: Batch) -> Floats:
        """Return H of each variable under the batch's first labelling."""
        sums, weights = self._sums(batch)
        return np.asarray((sums[:, 0].astype(float) ** 2 / weights[:, 0]).sum(0) * self._scale)[2:]

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        sums, sizes = self._sums(batch)
        # Single precision finds the leading variable; its H is then computed in double.
        rough = np.einsum("kij,kij->ij", sums * (1 / sizes), sums)
        rough *= self._scale.astype(rough.dtype)
        rough[:, :2] = -1

        rows = np.arange(len(rough))[:, None]
        columns = np.zeros((len(rough), 3), dtype=np.intp)
        columns[:, 1], columns[:, 2] = 1, rough.argmax(axis=1)
        chosen_sizes = np.broadcast_to(sizes, sums.shape)[:, rows, columns]
        h = (sums[:, rows, columns].astype(float) ** 2 / chosen_sizes).sum(0) * self._scale[columns]
        found = {"level": h[:, 0], "volatility": h[:, 1]}
        if self.width:
            found["single_asset"] = h[:, 2]
        return found

    def _sums(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return rank sums and group sizes, each K x labellings x series (or broadcastable)."""
        sums = self._ranks.by_group(batch)
        if self._present is None:
            return sums, batch.grouping.sizes.astype(sums.dtype)[:, None, None]
        return sums, np.maximum(self._present.by_group(batch), 1)


# --- The part of a group's resemblance that comes from rows close in time.


NEAR_ROWS = 10
# A block that spans more rows is cheaper as a matrix product than pair by pair.
_LONGEST_SHORT_SPAN = 40
# Each row has a table of 2 ** this many sums, one for each way in which its neighbours can match.
_LAGS_PER_TABLE = 5


def has_far_pair(blocks: Ints) -> bool:
    """Say whether any two rows are neither in one block nor within `NEAR_ROWS` of each other."""
    early, late = blocks[: -NEAR_ROWS - 1], blocks[NEAR_ROWS + 1 :]
    # If the first row shares its block with all late rows, a far pair also differs from the last.
    return bool((late != blocks[0]).any() or (early != blocks[-1]).any())


class NearPairs:
    """Sums F_i . F_j over the ordered pairs of a group that are in one block or near each other.

    A long block's pairs are the squared length of its sum. The others lie in a band round the
    diagonal, and are looked up by which of a row's next neighbours share its group.
    """

    def __init__(self, factor: Summands, blocks: Ints) -> None:
        self._factor = factor
        by_block = np.argsort(blocks, kind="stable")
        members = np.split(by_block, np.cumsum(np.bincount(blocks))[:-1])
        spans = np.array([rows[-1] - rows[0] + 1 for rows in members])
        long = spans > _LONGEST_SHORT_SPAN
        self._long_blocks = [_as_slice(members[block]) for block in np.flatnonzero(long)]

        values = factor.values.astype(float, copy=False)
        max_lag = max(NEAR_ROWS, spans[~long].max(initial=1) - 1)
        band = np.zeros((max_lag + 1, len(blocks)))
        for lag in range(max_lag + 1):
            first, second = np.s_[: len(blocks) - lag], np.s_[lag:]
            one_block = blocks[first] == blocks[second]
            in_band = np.where(one_block, ~long[blocks[first]], lag <= NEAR_ROWS)
            band[lag, first] = in_band * np.einsum("ij,ij->i", values[first], values[second])

        self._tables = []
        for start in range(1, max_lag + 1, _LAGS_PER_TABLE):
            lags = range(start, min(start + _LAGS_PER_TABLE, max_lag + 1))
            # A row always matches itself, so the first table carries the diagonal.
            table = band[:1].T if start == 1 else np.zeros((len(blocks), 1))
            for lag in reversed(lags):
                table = np.hstack([table, table + 2 * band[lag, :, None]])
            self._tables.append((lags, np.ascontiguousarray(table)))

    def by_group(self, batch: Batch) -> Floats:
        """Return the sums, labellings x K."""
        add_matches = batch.kernels.add_matches if batch.kernels else _add_matches
        by_row = np.zeros(batch.members.shape)
        for lags, table in self._tables:
            add_matches(by_row, batch.codes, table, lags[0], lags[-1])
        sums = np.add.reduceat(by_row.take(batch.places), batch.grouping.starts, axis=1)
        for rows in self._long_blocks:
            sums += self._factor.squared_lengths(batch, rows)
        return np.asarray(sums)


def _add_matches(by_row: Floats, codes: Ints, table: Floats, first_lag: int, last_lag: int) -> None:
    """Add the entry of each row's table that says which of its next neighbours share its group."""
    # The labellings are compared end to end: a table has zeros for what lies past the last row.
    joined = codes.ravel()
    matches = np.zeros(codes.size, dtype=np.uint8)
    for lag in range(first_lag, last_lag + 1):
        matches += matches  # shifts the earlier lags one bit up
        matches[:-lag] += (joined[:-lag] == joined[lag:]).view(np.uint8)
    by_row += table.take(matches.reshape(codes.shape) + np.arange(0, table.size, table.shape[1]))


def _as_slice(rows: Ints) -> Ints | slice:
    """Return consecutive rows as a slice, which selects them without a copy."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows


# --- The two statistics of the cross-section, for a batch of labellings.


# A direction of E counts half where its squared singular value is this many times the average.
_DAMPING = 2
# Added to G's diagonal, which no statistic uses, so that G has a Cholesky factor.
_DIAGONAL_LIFT = 1e-3


class FewAssets:
    """The largest standardised sum of one variable's residuals over one group."""

    matrix_free = False

    def __init__(self, residuals: StandardisedResiduals) -> None:
        self._residuals = Summands.rounded(residuals.values)
        self._variables = residuals.variables
        self.width = len(residuals.variables)

    def group_terms(self, batch: Batch) -> Floats:
        """Return each group's largest term, labellings x K."""
        sums = self._residuals.by_group(batch)
        largest = np.abs(sums, out=sums).max(axis=2).T.astype(float)
        sizes = batch.grouping.sizes
        return np.asarray(largest**2 / (sizes * (1 - sizes / sizes.sum())))

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        return {"few_assets": self.group_terms(batch).max(axis=1)}

    def leading_variable(self, batch: Batch) -> int:
        """Return the column of the data with the largest term, under the first labelling."""
        group = self.group_terms(batch)[0].argmax()
        return int(self._variables[np.abs(self._residuals.by_group(batch)[group, 0]).argmax()])


class ManyAssets:
    """How much the rows of a group resemble each other, leaving out those that are near in time.

    The resemblance G is held as F with G = F F'. Its sum over all pairs of a group is then the
    squared length of the group's sum of F, from which the near pairs are taken away.
    """

    matrix_free = False

    def __init__(self, residuals: StandardisedResiduals, blocks: Ints | None) -> None:
        if blocks is None:
            blocks = np.arange(len(residuals.values))
        if not has_far_pair(blocks):
            raise NoStatisticError(
                f"no two observations are in different blocks and over {NEAR_ROWS} rows apart"
            )
        with one_thread():
            self._factor = Summands.rounded(_resemblance_factor(residuals))
        self._near = NearPairs(self._factor, blocks)
        self.width = self._factor.values.shape[1]

    def group_terms(self, batch: Batch) -> Floats:
        """Return each group's term, labellings x K."""
        far = self._factor.squared_lengths(batch) - self._near.by_group(batch)
        return np.asarray(far / batch.grouping.sizes)

    def statistics(self, batch: Batch) -> dict[str, Floats]:
        return {"many_assets": self.group_terms(batch).sum(axis=1)}


def _resemblance_factor(residuals: StandardisedResiduals) -> Floats:
    """Return F, no wider than it must be, with F F' = G off the diagonal.

    With E = U S V' and f = s^2 / (s^2 + ridge), U diag(f) U' is the hat matrix of a ridge
    regression on E, so no singular values are needed.
    """
    values, basis = residuals.values, residuals.basis
    n, p = values.shape
    ridge = _DAMPING * max(n, p)
    df_resid = n - basis.shape[1]
    if p < n:
        root = np.linalg.cholesky(values.T @ values + ridge * np.eye(p))
        factor = values @ np.linalg.inv(root).T
        total = np.einsum("ij,ij->", factor, factor)
        return np.hstack([factor, basis * np.sqrt(total / df_resid)])

    # Here an n x n matrix is no larger than the data.
    resemblance = np.eye(n) - ridge * np.linalg.inv(values @ values.T + ridge * np.eye(n))
    resemblance += basis @ basis.T * (np.trace(resemblance) / df_resid)
    resemblance[np.diag_indices(n)] += _DIAGONAL_LIFT
    return np.linalg.cholesky(resemblance)


# --- The size of an effect in the cross-section, measured on rows that did not choose it.


# The spread sets the best of this many equal parts of the variables against the worst.
_PARTS = 5


def held_out_spread(
    x: ArrayLike,
    inside: ArrayLike,
    blocks: Labels,
    strata: Labels | None = None,
    *,
    portfolio: ArrayLike | None = None,
) -> float | None:
    """Return a group's out-of-sample top-minus-bottom quintile of the variables.

    A variable's difference is the mean of its residuals on the portfolio (`own_moves`) in the group
    minus that on the other rows. Every second block ranks the variables by it, and the remaining
    blocks measure it for the top quintile minus the bottom one. The two halves then swap, and the
    results are averaged.

    Parameters
    ----------
    x : array_like
        Observations x variables. NaN marks a missing value.
    inside : array_like
        One boolean per observation, true in the group.
    blocks : array_like
        One label per observation. Blocks alternate in the order in which they appear.
    strata : array_like, optional
        One label per observation. A difference is then the group's coefficient in a regression with
        a dummy for each stratum.
    portfolio : array_like, optional
        What the variables are regressed on, as in `own_moves`.

    Returns
    -------
    float or None
        The spread in the unit of `x`. Having no winner's bias, it may be negative. It is None
        unless three variables have residuals that vary, and a difference in both halves.

    Raises
    ------
    SampleError
        If `x` is not a matrix of numbers, or another argument does not fit its rows.

    Examples
    --------
    >>> inside = np.arange(20) % 5 == 0
    >>> x = np.outer(inside, [0.01, 0.0, 0.002, -0.012])
    >>> round(held_out_spread(x, inside, blocks=np.arange(20) // 5), 6)
    0.022
    """
    residuals = own_moves(x, portfolio=portfolio)[0]
    n = len(residuals)
    in_group = np.asarray(inside)
    if in_group.dtype != bool or in_group.shape != (n,):
        raise SampleError(f"inside must hold one boolean for each of the {n} observations.")
    even = number_as_seen(blocks, n, "blocks") % 2 == 0
    stratum = number_as_seen(strata, n, "strata")

    differences = np.array(
        [_differences(residuals[half], in_group[half], stratum[half]) for half in (even, ~even)]
    )
    usable = ~np.isnan(differences).any(axis=0) & np.nan_to_num(residuals).any(axis=0)
    if usable.sum() < FEWEST_VARIABLES:
        return None
    differences = differences[:, usable]
    count = max(1, differences.shape[1] // _PARTS)
    ranked_by_other_half = np.take_along_axis(
        differences, differences[::-1].argsort(kind="stable"), axis=1
    )
    return float(ranked_by_other_half[:, -count:].mean() - ranked_by_other_half[:, :count].mean())


def _differences(residuals: Floats, inside: Flags, strata: Ints) -> Floats:
    """Return each variable's difference, or NaN where no stratum has it on both sides."""
    weighted_sums, weights = np.zeros((2, residuals.shape[1]))
    for stratum in np.unique(strata):
        group, rest = (residuals[side & (strata == stratum)] for side in (inside, ~inside))
        in_count, out_count = (np.count_nonzero(~np.isnan(side), axis=0) for side in (group, rest))
        # Least squares weights a stratum's difference by in_count * out_count / total.
        total = np.maximum(in_count + out_count, 1)
        weights += in_count * out_count / total
        weighted_sums += (np.nansum(group, 0) * out_count - np.nansum(rest, 0) * in_count) / total
    return np.divide(weighted_sums, weights, out=np.full(len(weights), np.nan), where=weights > 0)


# --- The table of the statistics, and how each is set up for a sample.


class Computation(Protocol):
    """Gives one or more statistics for each labelling of a batch.

    A batch is sized from `width`, the number of columns that it sums by group, and from
    `matrix_free`, which says that it needs neither a matrix product nor a link matrix.
    """

    width: int
    matrix_free: bool

    def statistics(self, batch: Batch) -> dict[str, Floats]: ...


@dataclass(frozen=True)
class SharedInputs:
    """The statistics asked of a sample. What several of them share is made once, on demand."""

    names: tuple[str, ...]
    data: Floats
    portfolio: Floats
    market: Floats
    permuter: Permuter
    metric: Metric
    quantile: float
    tau: float | None

    @property
    def observations(self) -> Floats:
        if self.metric == "precomputed":
            raise NoStatisticError("the observations are needed, not precomputed distances")
        return self.data

    @cached_property
    def series(self) -> Floats:
        return level_and_volatility(self.observations, self.market)

    @cached_property
    def scorer(self) -> Scorer:
        links = link(self.data, self.metric, self.quantile, self.tau)
        return Scorer(links, self.permuter.grouping)

    @cached_property
    def ranker(self) -> Ranker:
        return Ranker(self.observations, self.series, "single_asset" in self.names)

    @cached_property
    def residuals(self) -> StandardisedResiduals:
        return standardised_residuals(self.observations, self.portfolio, self.permuter.strata)


def _whitened_scores(inputs: SharedInputs) -> Computation:
    if inputs.scorer.whitener is None:
        raise NoStatisticError("Sigma is not positive definite")
    return inputs.scorer


def _mean(inputs: SharedInputs) -> Computation:
    portfolio = centred(inputs.market, power_of_two_above(inputs.observations))
    return WeightedMean(portfolio, inputs.permuter.strata)


_SET_UPS: dict[str, Callable[[SharedInputs], Computation]] = {
    "mod": lambda inputs: inputs.scorer,
    "ca_mod": _whitened_scores,
    "mod_sum": lambda inputs: inputs.scorer,
    "level": lambda inputs: inputs.ranker,
    "volatility": lambda inputs: inputs.ranker,
    "single_asset": lambda inputs: inputs.ranker,
    "mean": _mean,
    "many_assets": lambda inputs: ManyAssets(inputs.residuals, inputs.permuter.blocks),
    "few_assets": lambda inputs: FewAssets(inputs.residuals),
}
STATISTICS = tuple(_SET_UPS)
# The others take the rows to be in time order.
DEFAULT_STATISTICS = ("mod", "ca_mod", "mod_sum", "level", "volatility", "single_asset")


def known_names(names: Iterable[str]) -> tuple[str, ...]:
    """Return the names once each, in the table's order. A string is one name."""
    if not isinstance(names, Iterable):
        raise SampleError(f"statistics must be a list of names, not {names!r}.")
    listed = [names] if isinstance(names, str) else list(names)
    for name in listed:
        check_choice("A statistic", name, STATISTICS)
    return tuple(name for name in STATISTICS if name in listed)


def chosen_names(statistics: Iterable[str] | None) -> tuple[str, ...]:
    names = DEFAULT_STATISTICS if statistics is None else known_names(statistics)
    if not names:
        raise SampleError(f"statistics is empty. Choose from {', '.join(STATISTICS)}.")
    return names


def set_up(inputs: SharedInputs) -> tuple[dict[str, Computation], tuple[str, ...]]:
    """Return the computation of each statistic that exists, and notes on those that do not."""
    computations: dict[str, Computation] = {}
    reasons: dict[str, str] = {}
    for name in inputs.names:
        try:
            computations[name] = _SET_UPS[name](inputs)
        except NoStatisticError as error:
            reasons[name] = str(error)

    notes = []
    for reason in dict.fromkeys(reasons.values()):
        absent = [name for name in reasons if reasons[name] == reason]
        notes.append(f"There is no {' or '.join(absent)} statistic: {reason}.")
    if not computations:
        message = " ".join([*notes, "Choose other statistics."])
        raise SampleError(message, code="no_statistic", reasons=reasons)
    return computations, tuple(notes)
