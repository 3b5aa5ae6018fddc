"""Test many rules on one series at once, by giving each calendar month a random sign."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from calendar_effects.stats.records import ROUNDING
from calendar_effects.stats.regression import newey_west_errors, partial_regression
from mod_engine.statistics import volatility_weights

_DRAWS_AT_ONCE = 2000


@dataclass(frozen=True)
class RuleSet:
    """A series and the rules to try on it. All have the same rows.

    Attributes
    ----------
    rules : a column of zeros and ones for each rule.
    fixed : the columns that are controlled for, a constant among them.
    months : each day's calendar month, numbered from 0.
    """

    series: np.ndarray
    rules: np.ndarray
    fixed: np.ndarray
    months: np.ndarray

    def holding(self, rule: int) -> "RuleSet":
        """The same rules, controlling for one more rule."""
        return replace(self, fixed=np.column_stack([self.fixed, self.rules[:, rule]]))

    def on_days(self, chosen: np.ndarray) -> "RuleSet":
        return RuleSet(*(a[chosen] for a in (self.series, self.rules, self.fixed, self.months)))


class MaxZ(NamedTuple):
    """Each rule's z and p-values, which are NaN if the controls account for the rule.

    A rule survives where its |z| is above `threshold`, which is infinite if the draws are too few.
    """

    z: np.ndarray
    pvalue: np.ndarray
    adjusted_pvalue: np.ndarray
    threshold: float


def max_z_test(rule_set: RuleSet, draws: int, seed: int, alpha: float) -> MaxZ:
    """Set each rule's |z| against the normal law, and against the largest of each draw."""
    scores = _monthly_scores(rule_set)
    z = scores.sum(axis=0)
    # A tie counts against the observed z.
    scores, sizes = np.nan_to_num(scores), np.abs(z) - ROUNDING
    rng = np.random.default_rng(seed)
    largest = np.empty(draws)
    for done in range(0, draws, _DRAWS_AT_ONCE):
        batch = min(_DRAWS_AT_ONCE, draws - done)
        signs = np.where(rng.random((batch, len(scores))) < 0.5, -1.0, 1.0)
        largest[done : done + batch] = np.abs(signs @ scores).max(axis=1)
    largest.sort()
    reaching = draws - largest.searchsorted(sizes)
    adjusted = np.where(np.isnan(z), np.nan, (reaching + 1) / (draws + 1))
    # The number of p-values, among those that so many draws can give, that reject.
    rejecting = int((np.arange(1, draws + 1) / (draws + 1) <= alpha).sum())
    threshold = float(largest[-rejecting]) if rejecting else np.inf
    # With few months the normal law's tail is too heavy, and could make one try look like more.
    alone = np.minimum(2 * ndtr(-np.abs(z)), adjusted)
    return MaxZ(z, alone, adjusted, threshold)


def pvalues_alone(rule_set: RuleSet) -> np.ndarray:
    """Each rule's p-value by the normal law, had it been the only one tried."""
    return 2 * ndtr(-np.abs(_monthly_scores(rule_set).sum(axis=0)))


def attainable_z(rule_set: RuleSet) -> np.ndarray:
    """The |z| that an overwhelming effect would give each rule: about the root of its months."""
    squares = _residuals(rule_set.rules, rule_set.fixed) ** 2
    sums = _month_sums(np.ones(len(squares)), rule_set.months) @ squares
    norms = np.sqrt((sums**2).sum(axis=0))
    return sums.sum(axis=0) / np.where(norms > 0, norms, np.nan)


def rule_differences(
    rule_set: RuleSet, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each rule's mean less that of the other days, and its Newey-West error.

    Both allow for the controls, and are NaN for a rule that has no days of its own. With the
    test's own `weights`, a difference has the sign of its z.
    """
    weights = np.ones(len(rule_set.series)) if weights is None else weights
    dummies = _residuals(rule_set.rules, rule_set.fixed, weights)
    values = _residuals(rule_set.series, rule_set.fixed, weights)
    floor = ROUNDING * (weights @ rule_set.rules)
    differences, influence = partial_regression(values, dummies.T, weights, floor)
    return differences, newey_west_errors(influence)


def _monthly_scores(rule_set: RuleSet) -> np.ndarray:
    """Each month's (row) part of each rule's (column) z. A column's squares sum to 1."""
    weights = volatility_weights(rule_set.series)
    residuals = _residuals(rule_set.series, rule_set.fixed, weights)
    slopes = _slopes(rule_set.rules, rule_set.fixed, weights)
    # The rules' residuals are never formed: their sums by month follow from those of the rules.
    summing = _month_sums(weights * residuals, rule_set.months)
    sums = summing @ rule_set.rules - (summing @ rule_set.fixed) @ slopes
    whole = weights @ rule_set.rules
    left = whole - np.einsum(
        "kj,kl,lj->j", slopes, (rule_set.fixed.T * weights) @ rule_set.fixed, slopes
    )
    norms = np.sqrt((sums**2).sum(axis=0))
    series_varies = residuals @ residuals > ROUNDING**2 * (rule_set.series @ rule_set.series)
    testable = (left > ROUNDING * whole) & (norms > 0) & series_varies
    return sums / np.where(testable, norms, np.nan)


def _slopes(values: np.ndarray, fixed: np.ndarray, weights: np.ndarray | float = 1) -> np.ndarray:
    """Weighted least squares on columns that may be collinear."""
    weighted = fixed.T * weights
    return np.linalg.pinv(weighted @ fixed, ROUNDING, hermitian=True) @ (weighted @ values)


def _month_sums(factors: np.ndarray, months: np.ndarray) -> csr_array:
    """The matrix that multiplies each day by its factor, and sums by month."""
    return csr_array((factors, (months, np.arange(len(months)))))


def _residuals(
    values: np.ndarray, fixed: np.ndarray, weights: np.ndarray | float = 1
) -> np.ndarray:
    return values - fixed @ _slopes(values, fixed, weights)
