"""Regressions on the groups' dummies, with Newey-West errors, and the classical tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy.special import chdtrc, fdtrc, stdtr, stdtrit

import mod_engine
from calendar_effects.common.dates import Unit
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.text import examples, matching_groups
from calendar_effects.errors import InputError
from calendar_effects.sample.sample import Control, Sample
from calendar_effects.sample.spec import Settings
from calendar_effects.stats.records import (
    BP,
    CONFIDENCE,
    ROUNDING,
    Classical,
    Coefficient,
    FalseAlarms,
    Gap,
    GroupMean,
    Means,
    Outcome,
)

_CELLS_AT_ONCE = 1 << 17
_FEWEST_DAYS = 2

# A matrix is singular if an eigenvalue is below this share of the largest.
_SINGULAR = 1e-10
_MOST_NAMED = 12
# A control with more groups than this is absorbed, since their dummies would cost their cube.
MOST_CONTROL_GROUPS = 100

CONSTANT, GROUP, CONTROL, LAG, REGRESSOR = "constant", "group", "control", "lag", "regressor"
JOINT_PERMUTATIONS = 999
# What the F distribution needs: blocks, and rows in every group.
_FEWEST_BLOCKS, _FEWEST_ROWS = 50, 25
# A permuted statistic within this share of the observed one is a tie, and counts against it.
_TIE = 1e-4

# With fewer rows in a group, its Newey-West error is too small for the bound to hold.
FEWEST_ROWS_FOR_A_BOUND = 10

# These give a size of 5% to within a point, which is enough to tell whether a test can be trusted.
CLASSICAL_PERMUTATIONS = 500
# A sum of squares within the groups below this share of the whole is rounding.
_NO_VARIANCE = 1e-12


class LeftOutError(Exception):
    """A part of a study that cannot be computed. The text says why: "it needs three years"."""


# --- Least squares with Newey-West errors. Time is the last axis of every array.


class Slopes(NamedTuple):
    """Regression coefficients with Newey-West errors. One that cannot be estimated is NaN.

    `days` counts the rows with a value on which the dummy is 1.
    """

    estimate: np.ndarray
    error: np.ndarray
    days: np.ndarray
    df_resid: np.ndarray

    @property
    def t(self) -> np.ndarray:
        return self.estimate / np.where(self.error > 0, self.error, np.nan)

    @property
    def pvalue(self) -> np.ndarray:
        return t_pvalue(self.t, self.df_resid)

    @property
    def half_width(self) -> np.ndarray:
        """Of the confidence interval."""
        return stdtrit(self.df_resid, (1 + CONFIDENCE) / 2) * self.error


def dummy_regression(
    series: np.ndarray, dummies: np.ndarray, strata: np.ndarray | None = None
) -> tuple[Slopes, np.ndarray]:
    """Regress a series on one dummy and the strata's. Return the slopes and their influence.

    The axes before time are broadcast, so one call fits many series, dummies, or both. A series'
    missing rows are left out.
    """
    present = ~np.isnan(series)
    if present.all():
        present = np.ones(series.shape[-1], dtype=bool)  # so that all series share their dummies
    strata = np.zeros(series.shape[-1], dtype=np.intp) if strata is None else strata
    rows, days = present.sum(axis=-1), (dummies & present).sum(axis=-1)
    df_resid = rows - np.count_nonzero(_sums_within(present, strata), axis=-1) - 1
    has_enough = (np.minimum(days, rows - days) >= _FEWEST_DAYS) & (df_resid > 0)
    y = demean_within(np.nan_to_num(series), strata, present) * present
    x = demean_within(dummies, strata, present) * present
    estimate, influence = partial_regression(y, x, floor=np.where(has_enough, 0, np.inf))
    error = _errors_over_present_rows(influence, present)
    return Slopes(*np.broadcast_arrays(estimate, error, days, df_resid)), influence


def partial_regression(
    y: np.ndarray, x: np.ndarray, weights: np.ndarray | float = 1.0, floor: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted least-squares slope of `y` on `x`, and each row's influence on it.

    Both are residuals on the controls, so the slope and its error are those of the whole
    regression (Frisch and Waugh). They are NaN unless the sum of squares of `x` is above `floor`.
    """
    weighted = weights * x
    squares = np.vecdot(weighted, x)
    weighted /= np.where(squares > floor, squares, np.nan)[..., None]
    slope = np.vecdot(weighted, y)
    return slope, weighted * (y - slope[..., None] * x)


def demean_within(
    values: np.ndarray, strata: np.ndarray | None, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """Each value minus the weighted mean of its stratum, or of all if there are no strata."""
    strata = np.zeros(values.shape[-1], dtype=np.intp) if strata is None else strata
    totals = _sums_within(np.ones(len(strata)) * weights, strata)
    means = _sums_within(values * weights, strata) / np.where(totals > 0, totals, 1)
    return values - means.take(strata, axis=-1)


def _sums_within(values: np.ndarray, strata: np.ndarray) -> np.ndarray:
    sums = [np.bincount(strata, row) for row in values.reshape(-1, len(strata))]
    return np.reshape(sums, (*values.shape[:-1], -1))


def newey_west_lags(days: int) -> int:
    """Newey and West's rule for the number of lags."""
    return int(4 * (days / 100) ** (2 / 9))


def newey_west_errors(influence: np.ndarray, lags: int | None = None) -> np.ndarray:
    """The standard errors of estimates on which the rows have this `influence`."""
    lags = newey_west_lags(influence.shape[-1]) if lags is None else lags
    return np.sqrt(newey_west_covariance(influence[..., None, :], lags)[..., 0, 0])


def _errors_over_present_rows(influence: np.ndarray, present: np.ndarray) -> np.ndarray:
    """A missing row does not count as a lag, so each series has its own number of them."""
    if present.all():
        return newey_west_errors(influence)
    present_first = np.broadcast_to(np.argsort(~present, kind="stable"), influence.shape)
    influence = np.take_along_axis(influence, present_first, axis=-1)
    errors = np.empty(influence.shape[:-1])
    lags = np.broadcast_to(np.vectorize(newey_west_lags)(present.sum(axis=-1)), errors.shape)
    for count in np.unique(lags):
        errors[lags == count] = newey_west_errors(influence[lags == count], count)
    return errors


def newey_west_covariance(scores: np.ndarray, lags: int) -> np.ndarray:
    """The covariance of the rows' sums, with Bartlett's weights.

    They make it the cross-product of all moving sums of `lags + 1` periods, over that number.
    """
    count = scores.shape[-1]
    padded = np.zeros((*scores.shape[:-1], count + 2 * lags), dtype=scores.dtype)
    padded[..., lags : lags + count] = scores
    moving = _moving_sums(padded, lags + 1)
    return moving @ moving.swapaxes(-1, -2) / (lags + 1)


def _moving_sums(values: np.ndarray, width: int) -> np.ndarray:
    """The sums of `width` neighbours. A few additions by halves are quicker than a cumulation."""
    if width == 1:
        return values
    half = width // 2
    halves = _moving_sums(values, half)
    sums = halves[..., :-half] + halves[..., half:]
    return sums[..., :-1] + values[..., width - 1 :] if width % 2 else sums


def t_pvalue(t: np.ndarray | float, df_resid: np.ndarray | int) -> np.ndarray:
    """The two-sided p-value from Student's t."""
    return 2 * stdtr(df_resid, -np.abs(t))


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Adjust p-values for their number. A NaN stays, and does not count."""
    # statsmodels has this too, but its import would slow every run by 0.4 seconds.
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


# --- Each group's difference from the other days.


def group_differences(series: np.ndarray, sample: Sample) -> Slopes:
    """The difference in the mean for each group (rows) and each column of `series`."""
    dummies = sample.dummies[:, None]
    # A few columns at a time stay in the processor's cache.
    step = max(1, _CELLS_AT_ONCE // dummies.size)
    chunks = (series[:, i : i + step].T.copy() for i in range(0, series.shape[1], step))
    parts = [dummy_regression(chunk, dummies, sample.strata)[0] for chunk in chunks]
    return Slopes(*map(np.hstack, zip(*parts, strict=True)))


def regression_rows(
    kind: str, names: Sequence[str], series: np.ndarray, sample: Sample
) -> list[Coefficient]:
    """The table's rows for some series of one kind: a row for each series and group."""
    fit = group_differences(series, sample)
    figures = (fit.days, BP * fit.estimate, BP * fit.error, fit.t, fit.pvalue)
    rows = zip(product(names, sample.groups), *(f.T.ravel().tolist() for f in figures), strict=True)
    return [
        Coefficient(name, group, days, difference, error, t, p, kind)
        for (name, group), days, difference, error, t, p in rows
    ]


def differences_with_limits(sample: Sample, alpha: float) -> tuple[Gap, ...]:
    fit = group_differences(BP * sample.portfolio[:, None], sample)
    # Two groups have one difference between them.
    comparisons = len(sample.groups) if len(sample.groups) > 2 else 1
    bounds = np.abs(fit.estimate) + stdtrit(fit.df_resid, 1 - alpha / (2 * comparisons)) * fit.error
    has_bound = fit.days.min() >= FEWEST_ROWS_FOR_A_BOUND and np.isfinite(bounds).all()
    columns = (figure[:, 0].tolist() for figure in (fit.estimate, fit.half_width, bounds, fit.t))
    return tuple(
        Gap(
            group,
            gap,
            (gap - half_width, gap + half_width) if np.isfinite(half_width) else None,
            bound if has_bound else None,
            t,
        )
        for group, gap, half_width, bound, t in zip(sample.groups, *columns, strict=True)
    )


def group_means(sample: Sample) -> Means:
    """The portfolio on a constant, and on all the groups' dummies, beside any covariates."""
    series, rows = BP * sample.portfolio, len(sample.labels)
    factors = np.empty((0, rows)) if sample.covariates is None else sample.covariates.T
    dummies = sample.dummies
    [mean, *_], [t, *_], _ = least_squares(series, np.vstack([np.ones(rows), factors]))
    means, group_t, _ = least_squares(series, np.vstack([dummies, factors]))
    groups = tuple(map(GroupMean, sample.groups, dummies.sum(axis=1).tolist(), means, group_t))
    if len(groups) > 2:
        return Means(mean, t, None, None, None, groups)
    within = demean_within(np.vstack([series, dummies[0], factors]), sample.strata)
    [gap, *_], [gap_t, *_], [error, *_] = least_squares(within[0], within[1:])
    strata = 1 if sample.strata is None else len(np.unique(sample.strata))
    half = float(stdtrit(rows - strata - len(within[1:]), (1 + CONFIDENCE) / 2)) * error
    has_interval = min(group.days for group in groups) >= FEWEST_ROWS_FOR_A_BOUND and half > 0
    return Means(mean, t, gap, gap_t, (gap - half, gap + half) if has_interval else None, groups)


def least_squares(
    series: np.ndarray, regressors: np.ndarray
) -> tuple[list[float], list[float], list[float]]:
    """The coefficients of a series on some rows of regressors, with Newey-West t and errors."""
    influence = np.linalg.pinv(regressors @ regressors.T, hermitian=True) @ regressors
    coefficients = influence @ series
    errors = newey_west_errors(influence * (series - coefficients @ regressors))
    t = coefficients / np.where(errors > ROUNDING * np.abs(series).max(), errors, np.nan)
    return coefficients.tolist(), t.tolist(), errors.tolist()


# --- One series on the dummies of all groups at once, under any permutation of the labels.


class Columns(NamedTuple):
    """Regressors, a column each, with their names."""

    names: tuple[str, ...]
    values: np.ndarray


def absorbed_control(sample: Sample) -> Control | None:
    """The control that has too many groups for dummies, if any has."""
    many = [c for c in sample.controls if len(np.unique(c.codes)) > MOST_CONTROL_GROUPS]
    if len(many) > 1:
        raise LeftOutError(f"only one control may have over {MOST_CONTROL_GROUPS} groups")
    return many[0] if many else None


def _strata_of(absorbed: Control | None) -> np.ndarray | None:
    return None if absorbed is None else absorbed.codes + 1


def control_dummies(sample: Sample, absorbed: Control | None = None) -> Columns:
    """A dummy for each group of each control, but for its base and any that the others imply.

    The `absorbed` control has none.
    """
    names: list[str] = []
    kept, strata = [np.ones(len(sample.days))], _strata_of(absorbed)
    for control in (control for control in sample.controls if control is not absorbed):
        base = default_base(control.groups)
        # With the base last, it is the one that the constant and the others imply.
        for code in sorted(np.unique(control.codes), key=lambda code: (code == base, code < 0)):
            dummy = (control.codes == code).astype(float)
            within = demean_within(np.array([*kept[1:], dummy]), strata)
            if _independent(np.column_stack([kept[0], *within])):
                kept.append(dummy)
                names.append(control.groups[code] if code >= 0 else f"Outside {control.name}")
    return Columns(tuple(names), np.column_stack(kept)[:, 1:])


def default_base(groups: tuple[str, ...]) -> int:
    """The first group or, of two, the second, so that the coefficient is that of the first."""
    return 1 if len(groups) == 2 else 0


def base_code(sample: Sample, base: str | None) -> int:
    """The place of the group that the caller named, or else of the default."""
    return default_base(sample.groups) if base is None else group_code(sample, base, "base")


def group_code(sample: Sample, name: str, option: str) -> int:
    """The place of the one group that `name` means. A refusal names the `option` that gave it."""
    shown = Unit(sample.frequency).group
    matches = matching_groups(name, sample.groups, shown)
    if len(matches) != 1:
        raise InputError(
            Message(
                "{flag} names {name!r}, which is {how_many}. Choose from {known}.",
                flag=Flag(option),
                name=name,
                how_many="short for several groups" if matches else "no tested group",
                known=examples(
                    [repr(shown(g)) for g in matches or sample.groups], most=_MOST_NAMED
                ),
            )
        )
    return sample.groups.index(matches[0])


def group_dummies(sample: Sample, base: int) -> Columns:
    """A dummy for each group but the base."""
    others = np.delete(np.arange(len(sample.groups)), base)
    names = tuple(sample.groups[code] for code in others)
    return Columns(names, (sample.labels[:, None] == others).astype(float))


def design_matrix(groups: Columns, controls: Columns) -> np.ndarray:
    """A constant, the groups' dummies and the controls'."""
    design = np.column_stack([np.ones(len(groups.values)), groups.values, controls.values])
    if not _independent(design):
        raise LeftOutError("the groups' dummies cannot be told apart from the controls'")
    return design


def _independent(columns: np.ndarray) -> bool:
    rank = np.linalg.matrix_rank(columns.T @ columns, rtol=_SINGULAR, hermitian=True)
    return bool(rank == columns.shape[1])


@dataclass(frozen=True)
class Contrasts:
    """For each labelling: every group's mean minus the first group's, and their covariance."""

    estimates: np.ndarray
    covariance: np.ndarray

    def f(self) -> np.ndarray:
        """Wald's F that all are zero. It is NaN where the covariance is singular, or rounding."""
        variances, axes = np.linalg.eigh(self.covariance)
        size = np.maximum(variances[:, -1], _SINGULAR * (self.estimates**2).sum(axis=1))
        variances[variances <= _SINGULAR * size[:, None]] = np.nan
        along = np.einsum("bk,bkj->bj", self.estimates, axes)
        return (along**2 / variances).mean(axis=1)

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The difference and the t of each two groups, in the order of `itertools.combinations`."""
        estimates = np.pad(self.estimates, ((0, 0), (1, 0)))
        covariance = np.pad(self.covariance, ((0, 0), (1, 0), (1, 0)))
        first, second = np.triu_indices(estimates.shape[1], 1)
        differences = estimates[:, first] - estimates[:, second]
        variances = covariance[:, first, first] + covariance[:, second, second]
        variances -= 2 * covariance[:, first, second]
        return differences, differences / np.sqrt(np.where(variances > 0, variances, np.nan))


class GroupFit:
    """Least squares of a series on the groups, beside any `controls` and a mean for each stratum.

    A permutation keeps each group's count in every stratum. So the dummies' cross-products, and
    their fit on the controls, are the same for all labellings and are worked out once.
    """

    def __init__(
        self,
        series: np.ndarray,
        labels: np.ndarray,
        controls: np.ndarray | None = None,
        strata: np.ndarray | None = None,
    ) -> None:
        self.lags = newey_west_lags(len(series))
        self._codes = np.arange(1, labels.max() + 1)[:, None]
        dummies = (labels == self._codes).astype(float)
        rest = _unexplained(np.vstack([series, dummies]), controls, strata)
        self._series, self._explained, dummies = rest[0], dummies - rest[1:], rest[1:]
        self._inverse = np.linalg.inv(dummies @ dummies.T)

    def contrasts(self, labellings: np.ndarray, precision: type = np.float64) -> Contrasts:
        """Fit each row of `labellings`. Single `precision` halves the time."""
        series, explained = self._series.astype(precision), self._explained.astype(precision)
        step = max(1, _CELLS_AT_ONCE // explained.size)
        estimates, covariances = [], []
        for start in range(0, len(labellings), step):
            flags = labellings[start : start + step, None] == self._codes.astype(labellings.dtype)
            dummies = flags.astype(precision)
            dummies -= explained
            slopes = dummies @ series @ self._inverse
            dummies *= series - slopes[:, None].astype(precision) @ dummies
            estimates.append(slopes)
            covariances.append(newey_west_covariance(dummies, self.lags))
        covariance = self._inverse @ np.concatenate(covariances) @ self._inverse
        return Contrasts(np.concatenate(estimates), covariance)


def _unexplained(
    rows: np.ndarray, controls: np.ndarray | None, strata: np.ndarray | None
) -> np.ndarray:
    """The residuals of some series on the strata's means and on columns of controls."""
    rows = demean_within(rows, strata)
    if controls is None or not controls.size:
        return rows
    basis = np.linalg.qr(demean_within(controls.T, strata).T).Q
    return np.asarray(rows - rows @ basis @ basis.T)


def relabellings(sample: Sample, count: int, seed: int) -> Iterator[np.ndarray]:
    """The first `count` of the overall test's permutations, in batches with a row for each."""
    batches = mod_engine.relabellings(
        sample.labels.tolist(),
        count,
        blocks=sample.cycles,
        relabel=sample.relabel,
        strata=sample.strata,
        rng=seed,
    )
    return (batch.astype(np.min_scalar_type(len(sample.groups))) for batch in batches)


# --- The joint regression, its F test, and every pair of groups.


class Term(Struct, frozen=True):
    """One coefficient of the joint regression.

    Attributes
    ----------
    term : str
        "Constant", "Lag 1" and so on, or the name of a group, a control's group or a regressor.
    coefficient_bp : float
        The base's mean for the constant, and for a dummy the difference from the base. A
        regressor's is for one of its units, and a lag's is a plain number.
    standard_error_bp : float
        Its Newey-West error.
    t, pvalue : float or None
        Their ratio, and its two-sided p-value from Student's t. It is not adjusted.
    kind : str
        Constant, group, control, lag or regressor.
    """

    term: str
    coefficient_bp: float
    standard_error_bp: float
    t: float | None
    pvalue: float | None
    kind: str


class Joint(Struct, frozen=True):
    """The portfolio on a constant, a dummy for each group but the base, and the controls' dummies.

    Attributes
    ----------
    base : str
        The group that has no dummy.
    f, pvalue : float
        The Newey-West F test that no group differs from the base.
    rows : tuple of Term
        The coefficients: the constant, then the groups, controls, lags and regressors. A control of
        over 100 groups is absorbed, with the constant, as a mean for each of them.
    relabellings : int
        How many the p-value of F comes from. With 0 it comes from the F distribution.
    days, hac_lags, r_squared
        The number of rows, the lags of the errors, and the share of the variance that is explained.
    base_was_given : bool
        Whether the caller chose the base.
    """

    base: str
    f: float
    pvalue: float
    rows: tuple[Term, ...]
    relabellings: int
    days: int
    hac_lags: int
    r_squared: float
    base_was_given: bool = False


class Pair(Struct, frozen=True):
    """The contrast of two groups in the joint regression.

    Attributes
    ----------
    first, second : str
        The groups.
    gap_bp, t
        The first one's mean minus the second's, and its Newey-West t.
    adjusted_pvalue : float or None
        Allowing for all pairs: by Holm's method or, where the joint regression has `relabellings`,
        against the largest |t| of each.
    """

    first: str
    second: str
    gap_bp: float
    t: float | None
    adjusted_pvalue: float | None


def joint_regression(
    sample: Sample,
    base: int,
    permutations: int,
    seed: int,
    more: Columns | None = None,
    lags: int = 0,
) -> tuple[Joint, tuple[Pair, ...]]:
    """Fit the joint regression, and test every pair of groups in it.

    With many groups or few blocks the F and t distributions reject far too often. So for rotated
    effects, for under a year of weeks, and where a group is rare, the p-values come from up to 999
    permutations. Of the `more` terms, the first are `lags`.
    """
    series = BP * sample.portfolio
    absorbed = absorbed_control(sample)
    strata = _strata_of(absorbed)
    groups, controls = group_dummies(sample, base), control_dummies(sample, absorbed)
    more = more or Columns((), np.empty((len(series), 0)))
    # Regressors come in any units, which must not decide whether they seem collinear.
    scales = np.abs(more.values).max(axis=0).clip(np.finfo(float).tiny)
    others = np.column_stack([controls.values, more.values / scales])
    design = np.column_stack([design_matrix(groups, controls), more.values / scales])
    explained, df_resid = series, len(series) - design.shape[1]
    if strata is not None:
        design, explained = demean_within(design.T[1:], strata).T, demean_within(series, strata)
        df_resid -= len(np.unique(strata)) - 1
    if df_resid < 1 or not _independent(design):
        if more.names:
            raise InputError("The lags or regressors are too many, constant, or implied by others.")
        raise LeftOutError("the groups' dummies cannot be told apart from the controls'")
    coefficients, t, errors = least_squares(explained, design.T)
    residuals = explained - design @ coefficients
    fit = GroupFit(series, sample.labels, others, strata)
    observed = fit.contrasts(sample.labels[None])
    f = float(observed.f()[0])
    if np.isnan(f) or np.abs(residuals).max() <= ROUNDING * np.abs(series).max():
        raise LeftOutError("the returns vary too little within the groups")

    differences, pair_t = (figures[0] for figures in observed.pairs())
    count = 0 if _is_large_sample(sample) else min(permutations, JOINT_PERMUTATIONS)
    if count:
        if more.names:
            # Labels move within the controls' strata alone, so the other terms are taken out first.
            rest = _unexplained(series, others, strata)
            fit = GroupFit(rest, sample.labels, controls.values, strata)
            observed = fit.contrasts(sample.labels[None])
        null_f, null_t = _null_statistics(fit, sample, count, seed)
        pvalue = float(_permutation_pvalues(null_f, observed.f())[0])
        adjusted = _permutation_pvalues(null_t, np.abs(observed.pairs()[1][0]))
    else:
        pvalue = float(fdtrc(len(groups.names), df_resid, f))
        adjusted = holm(t_pvalue(pair_t, df_resid))

    constant = ["Constant"] * (strata is None)
    names = (*constant, *groups.names, *controls.names, *more.names)
    kinds = (
        [CONSTANT] * len(constant) + [GROUP] * len(groups.names) + [CONTROL] * len(controls.names)
    )
    kinds += [LAG] * lags + [REGRESSOR] * (len(more.names) - lags)
    figures = np.array([coefficients, errors, t, t_pvalue(np.array(t), df_resid)])
    figures[:2, len(names) - len(scales) :] /= scales
    joint = Joint(
        base=sample.groups[base],
        f=f,
        pvalue=pvalue,
        rows=tuple(map(Term, names, *figures.tolist(), kinds)),
        relabellings=count,
        days=len(series),
        hac_lags=fit.lags,
        r_squared=float(1 - residuals.var() / series.var()),
    )
    firsts, seconds = zip(*combinations(sample.groups, 2), strict=True)
    pairs = map(Pair, firsts, seconds, differences.tolist(), pair_t.tolist(), adjusted.tolist())
    return joint, tuple(pairs)


def _is_large_sample(sample: Sample) -> bool:
    return bool(
        sample.relabel == "shuffle"
        and len(np.unique(sample.cycles)) >= _FEWEST_BLOCKS
        and np.bincount(sample.labels).min() >= _FEWEST_ROWS
    )


def _null_statistics(
    fit: GroupFit, sample: Sample, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each permutation's F, and its largest |t| of a pair."""
    f, largest_t = [], []
    for batch in relabellings(sample, count, seed):
        contrasts = fit.contrasts(batch, np.float32)
        f.append(contrasts.f())
        largest_t.append(np.abs(contrasts.pairs()[1]).max(axis=1))
    return np.concatenate(f), np.concatenate(largest_t)


def _permutation_pvalues(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The p-value of each observed statistic. A permutation without a statistic counts against."""
    below = (null < (1 - _TIE) * observed[:, None]).sum(axis=1)
    return np.where(np.isnan(observed), np.nan, (len(null) - below + 1) / (len(null) + 1))


# --- The classical tests of one series, and the actual size of each.


def classical_tests(
    name: str, series: np.ndarray, sample: Sample, settings: Settings
) -> Classical | None:
    """Test one series by the sample's groups. Return None where too little of it is there."""
    present = ~np.isnan(series)
    series, labels = series[present], sample.labels[present]
    if np.bincount(labels, minlength=len(sample.groups)).min() < 2 or np.ptp(series) == 0:
        return None
    tests = _ClassicalTests(series, labels)
    outcomes = {
        test: _outcome(statistics[0], pvalues[0])
        for test, (statistics, pvalues) in tests.run(labels[None], np.float64).items()
    }
    return Classical(
        series=name,
        days=len(series),
        hac_lags=tests.fit.lags,
        false_alarm_rates=_actual_sizes(tests, sample.on_days(present), settings),
        **outcomes,
    )


class _ClassicalTests:
    """The four tests of one series, for many labellings at once."""

    def __init__(self, series: np.ndarray, labels: np.ndarray) -> None:
        self.fit = GroupFit(series / series.std(), labels)
        self._order = np.argsort(series)
        self._values = series[self._order] - series.mean()
        _, places, counts = np.unique(series[self._order], return_inverse=True, return_counts=True)
        self._ranks = (np.cumsum(counts) - (counts - 1) / 2)[places]
        self._sizes = np.bincount(labels)
        self._starts = np.cumsum(self._sizes) - self._sizes

    def run(
        self, labellings: np.ndarray, precision: type
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each test's statistics and p-values, with one of each for a row of `labellings`."""
        days, groups = len(self._values), len(self._sizes)
        # Group after group, each from its lowest value up, so that its median is in its middle.
        members = np.argsort(labellings.take(self._order, axis=1), axis=1, kind="stable")
        values = self._values.take(members)
        medians = values[:, self._starts + (self._sizes - 1) // 2]
        medians = (medians + values[:, self._starts + self._sizes // 2]) / 2
        distances = np.abs(values - medians.repeat(self._sizes, axis=1))

        f_tests = {
            "anova": self._f(values),
            "hac_regression": self.fit.contrasts(labellings, precision).f(),
            "brown_forsythe": self._f(distances),
        }
        found = {test: (f, fdtrc(groups - 1, days - groups, f)) for test, f in f_tests.items()}
        # The variance of the ranks allows for their ties.
        h = self._between(self._ranks.take(members)) / self._ranks.var(ddof=1)
        return found | {"kruskal_wallis": (h, chdtrc(groups - 1, h))}

    def _between(self, grouped: np.ndarray) -> np.ndarray:
        """The sum of squares between the groups, for rows that list them one after another."""
        sums = np.add.reduceat(grouped, self._starts, axis=1)
        overall = sums.sum(axis=1, keepdims=True) / grouped.shape[1]
        return (sums / self._sizes - overall) ** 2 @ self._sizes

    def _f(self, grouped: np.ndarray) -> np.ndarray:
        days, groups = grouped.shape[1], len(self._sizes)
        squares, between = np.einsum("ij,ij->i", grouped, grouped), self._between(grouped)
        within = squares - grouped.sum(axis=1) ** 2 / days - between
        within[within <= _NO_VARIANCE * squares] = np.nan
        return between / (groups - 1) / (within / (days - groups))


def _actual_sizes(tests: _ClassicalTests, sample: Sample, settings: Settings) -> FalseAlarms | None:
    count = min(settings.permutations, CLASSICAL_PERMUTATIONS)
    try:
        batches = relabellings(sample, count, settings.seed)
    except mod_engine.SampleError:  # an index with so few days that no label can move
        return None
    rejections = dict.fromkeys(FalseAlarms.__struct_fields__, 0)
    for batch in batches:
        for test, (_, pvalues) in tests.run(batch, np.float32).items():
            rejections[test] += int((pvalues <= settings.alpha).sum())
    return FalseAlarms(**{test: number / count for test, number in rejections.items()})


def _outcome(statistic: float, pvalue: float) -> Outcome:
    if not np.isfinite([statistic, pvalue]).all():
        return Outcome(None, None)
    return Outcome(float(statistic), float(pvalue))
