"""Residuals on covariates: per group as the paper has it, or pooled for relabelling."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from mod_engine._types import Floats, Labels, Metric, NanPolicy
from mod_engine.exceptions import DimensionWarning, SampleError
from mod_engine.inputs import Grouping, as_grouping, as_matrix

# What a perfect fit leaves is rounding, and would be ranked as if it were data.
_PERFECT_FIT = 1e-10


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
    if nan_policy == "omit" and (empty := np.isnan(data).all(axis=1)).any():
        raise SampleError(f"Observation {empty.argmax()} has no value at all. Drop it.")
    if covariates is None:
        return data, grouping
    if metric == "precomputed":
        raise SampleError("Covariates need the observations themselves, not precomputed distances.")
    design = as_matrix(covariates, "covariates")
    if len(design) != len(data):
        raise SampleError(
            f"covariates has length {len(design)}, but there are {len(data)} observations."
        )
    if pooled:
        return pooled_residuals(data, design), grouping

    n, p = data.shape
    if (ratio := p * math.log(n) / n) > 1:
        message = (
            f"p ln(n) / n is {ratio:.1f}, and the theory of the per-group regression needs it "
            "small: the asymptotic p-values may be far off."
        )
        warnings.warn(message, DimensionWarning, stacklevel=4)
    return group_residuals(data, design, grouping), grouping


def pooled_residuals(x: Floats, covariates: Floats) -> Floats:
    """One fit per variable, with an intercept. It ignores the labels, so they may be moved."""
    design = np.column_stack([np.ones(len(x)), covariates - covariates.mean(axis=0)])
    return _residuals(x, design, "The sample")


def group_residuals(x: Floats, covariates: Floats, grouping: Grouping) -> Floats:
    """One fit per variable and group. An intercept would remove the means under test."""
    residuals = np.empty_like(x)
    for code, label in enumerate(grouping.labels):
        rows = grouping.codes == code
        residuals[rows] = _residuals(x[rows], covariates[rows], f"Group {label!r}")
    return residuals


def _residuals(x: Floats, design: Floats, subject: str) -> Floats:
    norms = np.linalg.norm(design, axis=0)
    design = design / np.where(norms > 0, norms, 1)
    rank = np.linalg.matrix_rank(design)
    if len(x) <= rank:
        raise SampleError(
            f"{subject} has {len(x)} observations for {design.shape[1]} coefficients, which "
            "leaves no degrees of freedom. Use fewer covariates or more observations."
        )
    present = ~np.isnan(x)
    if present.all():
        return _least_squares(x, design)

    # Variables with the same gaps share one fit; one with too few values has no residual.
    residuals = np.full_like(x, np.nan)
    patterns, pattern_of = np.unique(present, axis=1, return_inverse=True)
    for number, rows in enumerate(patterns.T):
        if rows.sum() > rank:
            cells = np.ix_(rows, pattern_of == number)
            residuals[cells] = _least_squares(x[cells], design[rows])
    return residuals


def _least_squares(x: Floats, design: Floats) -> Floats:
    from statsmodels.regression.linear_model import OLS

    coefficients = OLS(x, design, hasconst=False).fit().params.reshape(design.shape[1], -1)
    # einsum gives equal rows equal residuals, so ties survive; BLAS does not promise that.
    residuals: Floats = x - np.einsum("nq,qp->np", design, coefficients)
    residuals[:, np.abs(residuals).max(axis=0) <= _PERFECT_FIT * np.abs(x).max(axis=0)] = 0
    return residuals
