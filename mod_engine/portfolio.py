"""The equal-weighted portfolio of the variables, and what each does beyond it."""

import numpy as np
from numpy.typing import ArrayLike

from mod_engine._types import Floats
from mod_engine.inputs import as_matrix

# Variation below this share of the values that it comes from is rounding, not data.
ROUNDING = 1e-10


def largest_size(x: Floats) -> float:
    """Return the largest absolute value that is present, or 0."""
    return float(max(np.nanmax(x, initial=0), -np.nanmin(x, initial=0)))


def unit_of(x: Floats) -> float:
    """Return a power of two just above all values. Dividing by it keeps squares in range."""
    return float(np.ldexp(1.0, np.frexp(largest_size(x))[1]))


def centred_portfolio(x: Floats) -> Floats:
    """Return each row's mean less the mean of those, in `unit_of(x)`.

    It is 0 throughout if only rounding moves it, as with residuals on the portfolio itself.
    """
    counts = np.count_nonzero(~np.isnan(x), axis=1)
    filled = counts > 0
    means = np.nansum(x, axis=1)[filled] / counts[filled] / unit_of(x)
    portfolio = np.zeros(len(x))
    if filled.any() and np.ptp(means) > ROUNDING:
        portfolio[filled] = means - means.mean()
    return portfolio


def own_moves(x: ArrayLike) -> tuple[Floats, Floats]:
    """Return what each variable does beyond the equal-weighted portfolio, and its beta.

    The portfolio is each row's mean over what is present. Each variable is regressed on it, with
    an intercept, over the rows that the variable has.

    Parameters
    ----------
    x : observations x variables. NaN marks a gap.

    Returns
    -------
    residuals : ndarray
        In the shape and unit of `x`, with its gaps. A variable that is fitted exactly has zeros.
    betas : ndarray
        A slope for each variable. It is NaN where the portfolio is constant over the variable's
        rows; the residuals are then the deviations from the variable's mean.

    Raises
    ------
    SampleError
        If `x` is not a matrix of numbers, or holds an infinity.

    Examples
    --------
    >>> residuals, betas = own_moves([[1, 3], [2, 6], [4, 12]])
    >>> betas.round(6).tolist(), bool(residuals.any())
    ([0.5, 1.5], False)
    """
    data = as_matrix(x, "x", "omit")
    present = ~np.isnan(data)
    counts = np.maximum(present.sum(axis=0), 1)
    unit = unit_of(data)

    residuals = np.where(present, data, 0)
    residuals /= unit
    sizes = np.abs(residuals).max(axis=0)
    residuals -= residuals.sum(axis=0) / counts
    residuals *= present
    regressors = centred_portfolio(data)[:, None] * present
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
