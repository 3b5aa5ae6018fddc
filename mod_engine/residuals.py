"""Residuals on covariates, the portfolio, and what each variable does beyond it."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mod_engine.compiled import one_thread
from mod_engine.inputs import (
    MAX_STRATA,
    DimensionWarning,
    Floats,
    Grouping,
    InterceptWarning,
    Ints,
    Labels,
    Metric,
    NanPolicy,
    NoStatisticError,
    SampleError,
    as_grouping,
    as_matrix,
    check_no_empty_row,
)

# Variation below this share of the values that it comes from is rounding, not data.
ROUNDING = 1e-10

# With two variables, one's residuals only mirror the other's.
FEWEST_VARIABLES = 3
_CLIP_DEVIATIONS = 3.0
# On a scale of 1, what is smaller than this is rounding, and must not be scaled up.
_NEGLIGIBLE = 1e-8


# --- Residuals on covariates: pooled for a permutation test, or per group as in the paper.


def prepare(
    x: ArrayLike,
    groups: Labels,
    covariates: ArrayLike | None,
    metric: Metric,
    *,
    pooled: bool,
    nan_policy: NanPolicy = "raise",
) -> tuple[Floats, Grouping]:
    """Check a test's arguments, and return the data to test with their groups."""
    data = as_matrix(x, "x", nan_policy)
    grouping = as_grouping(groups, len(data))
    if nan_policy == "omit":
        check_no_empty_row(data)
    if covariates is None:
        return data, grouping
    if metric == "precomputed":
        raise SampleError("Covariates need the observations themselves, not precomputed distances.")
    if pooled:
        return pooled_residuals(data, covariates), grouping
    return _per_group(data, grouping, covariates), grouping


def pooled_residuals(x: ArrayLike, covariates: ArrayLike) -> Floats:
    """Return the residuals of one fit per variable, with an intercept. NaN stays NaN.

    The fit ignores the labels, so they may be moved afterwards.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    covariates : array_like
        Observations x covariates.

    Returns
    -------
    ndarray
        The residuals, in the shape of `x`.

    Raises
    ------
    SampleError
        If the shapes do not fit, or a fit has no degrees of freedom.

    Examples
    --------
    >>> market = np.array([[1.0], [-1.0], [2.0], [-2.0]] * 2)
    >>> bool(np.allclose(pooled_residuals(5 + 2 * market, market), 0))
    True
    """
    data = as_matrix(x, "x", "omit")
    design = _design(covariates, len(data))
    design = np.column_stack([np.ones(len(data)), design - design.mean(axis=0)])
    return _residuals(data, design, "The sample")


def group_residuals(x: ArrayLike, groups: Labels, covariates: ArrayLike) -> Floats:
    """Return the residuals of the paper's fit: per variable and group. NaN stays NaN.

    It has no intercept, which would remove the very means under test.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    groups : array_like
        One hashable label per observation.
    covariates : array_like
        Observations x covariates.

    Returns
    -------
    ndarray
        The residuals, in the shape of `x`.

    Raises
    ------
    SampleError
        If the shapes do not fit, or a fit has no degrees of freedom.

    Examples
    --------
    >>> market = np.array([[1.0], [-1.0], [2.0], [-2.0]] * 2)
    >>> residuals = group_residuals(5 + 2 * market, [0] * 4 + [1] * 4, market)
    >>> bool(np.allclose(residuals, 5))  # the mean stays
    True
    """
    data = as_matrix(x, "x", "omit")
    return _per_group(data, as_grouping(groups, len(data)), covariates)


def _design(covariates: ArrayLike, n: int) -> Floats:
    design = as_matrix(covariates, "covariates")
    if len(design) != n:
        raise SampleError(f"covariates has length {len(design)}, but there are {n} observations.")
    return design


def _per_group(x: Floats, grouping: Grouping, covariates: ArrayLike) -> Floats:
    n, p = x.shape
    design = _design(covariates, n)
    if ((np.ptp(design, axis=0) == 0) & (design[0] != 0)).any():
        message = "A constant covariate is an intercept in each group, and removes their means."
        warnings.warn(message, InterceptWarning, stacklevel=3)
    residuals = np.empty_like(x)
    for code, label in enumerate(grouping.labels):
        rows = grouping.codes == code
        residuals[rows] = _residuals(x[rows], design[rows], f"Group {label!r}")
    ratio = p * math.log(n) / n
    if ratio > 1:
        message = (
            f"p ln(n) / n is {ratio:.1f}, and the theory of the per-group regression needs it "
            "small: the asymptotic p-values may be far off."
        )
        warnings.warn(message, DimensionWarning, stacklevel=3)
    return residuals


def _residuals(x: Floats, design: Floats, subject: str) -> Floats:
    norms = np.linalg.norm(design, axis=0)
    design = design / np.where(norms > 0, norms, 1)
    rank = np.linalg.matrix_rank(design)
    if len(x) <= rank:
        raise SampleError(
            f"{subject} has {len(x)} observations for {design.shape[1]} coefficients, which "
            "leaves no degrees of freedom. Use fewer covariates or more observations.",
            code="no_freedom",
            subject=subject,
            count=len(x),
            coefficients=design.shape[1],
        )
    if rank == 0:
        return x.copy()
    present = ~np.isnan(x)
    if present.all():
        return _least_squares(x, design)

    # Variables with the same missing rows share one fit; one with too few values has no residual.
    residuals = np.full_like(x, np.nan)
    patterns, pattern_of = np.unique(present, axis=1, return_inverse=True)
    pattern_of = pattern_of.ravel()  # NumPy 2.0.0 gives it two dimensions
    for number, rows in enumerate(patterns.T):
        if rows.sum() > rank:
            cells = np.ix_(rows, pattern_of == number)
            residuals[cells] = _least_squares(x[cells], design[rows])
    return residuals


def _least_squares(x: Floats, design: Floats) -> Floats:
    """Return the residuals of all columns, from one fit."""
    # Importing statsmodels takes half a second, which only a test with covariates should pay.
    from statsmodels.regression.linear_model import OLS
    from statsmodels.tools.sm_exceptions import SingularMatrixWarning

    # Collinear covariates leave the coefficients open, but not the residuals.
    with warnings.catch_warnings(action="ignore", category=SingularMatrixWarning):
        coefficients = OLS(x, design, hasconst=False).fit().params.reshape(-1, x.shape[1])
    # einsum gives equal rows equal residuals, so ties survive; BLAS does not promise that.
    residuals: Floats = x - np.einsum("nq,qp->np", design, coefficients)
    # What a perfect fit leaves is rounding, and would be ranked as if it were data.
    residuals[:, np.abs(residuals).max(axis=0) <= ROUNDING * np.abs(x).max(axis=0)] = 0
    return residuals


# --- The portfolio, and the residuals on it.


def power_of_two_above(x: Floats) -> float:
    """Return a power of two just above all values. Dividing by it keeps squares in range."""
    largest = max(np.nanmax(x, initial=0), -np.nanmin(x, initial=0))
    return float(np.ldexp(1.0, np.frexp(largest)[1]))


def as_portfolio(portfolio: ArrayLike | None, x: Floats) -> Floats:
    """Check the caller's portfolio of `x`. Without one, return each row's mean.

    It is NaN on the rows of `x` that have no value at all, and only there.
    """
    counts = np.count_nonzero(~np.isnan(x), axis=1)
    filled = counts > 0
    if portfolio is None:
        return np.divide(np.nansum(x, axis=1), counts, out=np.full(len(x), np.nan), where=filled)

    column = as_matrix(portfolio, "portfolio", "omit")
    if column.shape != (len(x), 1):
        raise SampleError(
            f"portfolio must hold one value for each of the {len(x)} observations, but has the "
            f"shape {np.shape(portfolio)}."
        )
    gaps = np.isnan(column[:, 0]) & filled
    if gaps.any():
        raise SampleError(
            f"portfolio holds {gaps.sum()} NaN values, the first at row {gaps.argmax()}. Drop "
            "those observations."
        )
    return np.where(filled, column[:, 0], np.nan)


def centred(portfolio: Floats, unit: float) -> Floats:
    """Return the portfolio less its mean, in the `unit` of its variables, with 0 for NaN.

    It is 0 throughout if only rounding moves it, as with residuals on the portfolio itself.
    """
    filled = ~np.isnan(portfolio)
    values = portfolio[filled] / unit
    deviations = np.zeros(len(portfolio))
    if filled.any() and np.ptp(values) > ROUNDING:
        deviations[filled] = values - values.mean()
    return deviations


def own_moves(x: ArrayLike, *, portfolio: ArrayLike | None = None) -> tuple[Floats, Floats]:
    """Return each variable's residuals on the portfolio, and its beta.

    Each variable is regressed on the portfolio, with an intercept, over the rows that it has.

    Parameters
    ----------
    x : array_like
        Observations x variables. NaN marks a missing value.
    portfolio : array_like, optional
        One value per observation, in the unit of `x`. The default is the equal-weighted portfolio:
        each row's mean over what is present.

    Returns
    -------
    residuals : ndarray
        In the shape and unit of `x`, missing where that is. A variable that is fitted exactly has
        zeros.
    betas : ndarray
        A slope for each variable. It is NaN where the portfolio is constant over the variable's
        rows; the residuals are then the deviations from the variable's mean.

    Raises
    ------
    SampleError
        If `x` is not a matrix of numbers, or holds an infinity, or `portfolio` does not fit it.

    Examples
    --------
    >>> residuals, betas = own_moves([[1, 3], [2, 6], [4, 12]])
    >>> betas.round(6).tolist(), bool(residuals.any())
    ([0.5, 1.5], False)
    """
    data = as_matrix(x, "x", "omit")
    present = ~np.isnan(data)
    counts = np.maximum(present.sum(axis=0), 1)
    unit = power_of_two_above(data)

    residuals = np.where(present, data, 0)
    residuals /= unit
    sizes = np.abs(residuals).max(axis=0)
    residuals -= residuals.sum(axis=0) / counts
    residuals *= present
    regressors = centred(as_portfolio(portfolio, data), unit)[:, None] * present
    regressors -= regressors.sum(axis=0) / counts
    regressors *= present

    variation = np.einsum("ij,ij->j", regressors, regressors)
    has_slope = variation > counts * ROUNDING**2
    covariation = np.einsum("ij,ij->j", regressors, residuals)
    betas = np.divide(covariation, variation, out=np.zeros(len(counts)), where=has_slope)
    regressors *= betas
    residuals -= regressors

    residuals[:, np.abs(residuals).max(axis=0) <= ROUNDING * sizes] = 0
    residuals *= unit
    residuals[~present] = np.nan
    return residuals, np.where(has_slope, betas, np.nan)


@dataclass(frozen=True)
class StandardisedResiduals:
    """The matrix E that the cross-section's statistics test.

    Attributes
    ----------
    values : E, with columns of mean 0 and standard deviation 1.
    variables : the column of the data that each of its columns stands for.
    basis : orthonormal columns that span what was regressed out, so that H = basis @ basis.T.
    """

    values: Floats
    variables: Ints
    basis: Floats


def standardised_residuals(x: Floats, portfolio: Floats, strata: Ints) -> StandardisedResiduals:
    """Return E. A variable that the portfolio fits exactly takes no part in it."""
    if x.shape[1] < FEWEST_VARIABLES:
        raise NoStatisticError("a cross-section needs at least three variables")
    count = strata.max() + 1
    if count > MAX_STRATA:
        raise SampleError(
            f"There are {count:,} strata; the limit for many_assets and few_assets is "
            f"{MAX_STRATA:,}. Merge some."
        )
    values = own_moves(x, portfolio=portfolio)[0]
    present = ~np.isnan(values)
    values[~present] = 0
    variables = np.flatnonzero(values.any(axis=0))
    _check_enough(variables)
    values, present = values.take(variables, axis=1), present.take(variables, axis=1)

    values /= np.abs(values).max(axis=0)  # so that no square overflows
    values /= np.sqrt(np.einsum("ij,ij->j", values, values) / present.sum(axis=0))
    np.clip(values, -_CLIP_DEVIATIONS, _CLIP_DEVIATIONS, out=values)

    row_rms = np.sqrt(np.einsum("ij,ij->i", values, values) / np.maximum(present.sum(axis=1), 1))
    weights = np.divide(1, row_rms, out=np.zeros(len(x)), where=row_rms > _NEGLIGIBLE)
    values *= weights[:, None]

    dummies = strata[:, None] == np.arange(count)
    with one_thread():
        basis = _basis(
            np.column_stack([dummies, weights, weights * centred(portfolio, power_of_two_above(x))])
        )
        values -= basis @ (basis.T @ values)
    deviations = np.sqrt(np.einsum("ij,ij->j", values, values) / len(x))
    kept = np.flatnonzero(deviations > _NEGLIGIBLE)
    _check_enough(kept)
    values = values.take(kept, axis=1)
    values /= deviations[kept]
    return StandardisedResiduals(values, variables[kept], basis)


def _check_enough(variables: Ints) -> None:
    if len(variables) < FEWEST_VARIABLES:
        raise NoStatisticError("fewer than three variables move apart from their portfolio")


def _basis(regressors: Floats) -> Floats:
    """Return orthonormal columns with the same span."""
    norms = np.linalg.norm(regressors, axis=0)
    vectors, sizes, _ = np.linalg.svd(
        regressors[:, norms > 0] / norms[norms > 0], full_matrices=False
    )
    return np.asarray(vectors[:, sizes > _NEGLIGIBLE])
