"""Each group's mean less that of the other days, by least squares with Newey-West errors."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from calendar_effects.design.sample import Sample
from calendar_effects.inference.group_statistics import BP, CONFIDENCE
from calendar_effects.inference.records import Coefficient

_CELLS_AT_ONCE = 1 << 17
_FEWEST_DAYS = 2


class Gaps(NamedTuple):
    """For each group (rows) and series (columns): the gap, in the series' unit, and its error.

    `days` counts the group's days with a value, and `freedom` the degrees of freedom. A gap that
    cannot be estimated is NaN.
    """

    gap: np.ndarray
    error: np.ndarray
    days: np.ndarray
    freedom: np.ndarray

    @property
    def t(self) -> np.ndarray:
        return np.divide(
            self.gap, self.error, out=np.full_like(self.gap, np.nan), where=self.error > 0
        )

    @property
    def pvalue(self) -> np.ndarray:
        return 2 * stdtr(self.freedom, -np.abs(self.t))

    @property
    def half_width(self) -> np.ndarray:
        """Of the confidence interval."""
        return stdtrit(self.freedom, (1 + CONFIDENCE) / 2) * self.error


def newey_west_lags(days: int) -> int:
    """Newey and West's rule for the number of lags."""
    return int(4 * (days / 100) ** (2 / 9))


def newey_west_variance(scores: np.ndarray, lags: int) -> np.ndarray:
    """The variance of each column's sum, with Bartlett's weights.

    They make it the sum of the squares of all moving sums of `lags + 1` rows, over that number.
    """
    totals = np.cumsum(np.pad(scores, ((lags + 1, lags), (0, 0))), axis=0)
    moving = totals[lags + 1 :] - totals[: -lags - 1]
    return np.einsum("ij,ij->j", moving, moving) / (lags + 1)


def beyond_strata(values: np.ndarray, present: np.ndarray, strata: np.ndarray | None) -> np.ndarray:
    """Each column less its mean in the day's stratum, or overall. An absent value becomes 0."""
    filled = np.where(present, values, 0.0)
    codes = np.zeros(len(filled), dtype=np.intp) if strata is None else strata
    members = (codes == np.arange(codes.max() + 1)[:, None]).astype(float)
    means = members @ filled / np.maximum(members @ present, 1)
    filled -= means[codes]
    filled *= present
    return filled


def group_gaps(series: np.ndarray, sample: Sample) -> Gaps:
    """Regress each column on one group's dummy at a time, beside the dummies of the strata."""
    # A few columns at a time stay in the processor's cache.
    step = max(1, _CELLS_AT_ONCE // len(series))
    parts = [_gaps(series[:, i : i + step], sample) for i in range(0, series.shape[1], step)]
    return Gaps(*map(np.hstack, zip(*parts, strict=True)))


def _gaps(series: np.ndarray, sample: Sample) -> Gaps:
    present = ~np.isnan(series)
    values = beyond_strata(series, present, sample.strata)
    # Series without gaps share one column of dummies.
    pattern = present[:, :1] if present.all() else present
    counts = present.sum(axis=0)
    strata = np.zeros(len(series)) if sample.strata is None else sample.strata
    constants = sum(present[strata == stratum].any(axis=0) for stratum in np.unique(strata))
    variance_of = _variance_over_present_days(present)

    rows = []
    for inside in sample.labels == np.arange(len(sample.groups))[:, None]:
        dummy = beyond_strata(inside[:, None], pattern, sample.strata)
        days, freedom = present[inside].sum(axis=0), counts - constants - 1
        spread = np.einsum("ij,ij->j", dummy, dummy)
        estimable = (np.minimum(days, counts - days) >= _FEWEST_DAYS) & (spread > 0) & (freedom > 0)
        spread = np.where(estimable, spread, np.nan)
        gap = (dummy * values).sum(axis=0) / spread
        error = np.sqrt(variance_of(dummy * (values - dummy * gap))) / spread
        rows.append((gap, error, days, freedom))
    return Gaps(*map(np.array, zip(*rows, strict=True)))


def _variance_over_present_days(present: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Newey and West's variance for series whose absent days are left out, not counted as lags."""
    lags = np.array([newey_west_lags(count) for count in present.sum(axis=0)])
    if present.all():
        return lambda scores: newey_west_variance(scores, lags[0])
    present_first = np.argsort(~present, axis=0, kind="stable")

    def variance_of(scores: np.ndarray) -> np.ndarray:
        scores, variances = np.take_along_axis(scores, present_first, axis=0), np.empty(len(lags))
        for count in np.unique(lags):
            variances[lags == count] = newey_west_variance(scores[:, lags == count], count)
        return variances

    return variance_of


def regression_rows(
    kind: str, names: Sequence[str], series: np.ndarray, sample: Sample
) -> list[Coefficient]:
    """The table's rows for some series of one kind: a row for each series and group."""
    gaps = group_gaps(series, sample)
    figures = (gaps.days, BP * gaps.gap, BP * gaps.error, gaps.t, gaps.pvalue)
    columns = zip(*(figure.T.ravel().tolist() for figure in figures), strict=True)
    return [
        Coefficient(name, group, days, gap, error, t, p, kind)
        for (name, group), (days, gap, error, t, p) in zip(
            product(names, sample.groups), columns, strict=True
        )
    ]
