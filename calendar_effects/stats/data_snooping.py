"""Test many rules or seasons on one series at once, by giving each month a random sign."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import ndtr

from calendar_effects.common.dates import DATES_A_YEAR, Frequency, Season, date_numbers
from calendar_effects.effects.holidays import month_numbers
from calendar_effects.sample.sample import Sample
from calendar_effects.sample.selection import Selection
from calendar_effects.stats.records import ROUNDING
from calendar_effects.stats.regression import newey_west_errors, partial_regression
from mod_engine.statistics import volatility_weights

_DRAWS_AT_ONCE = 2000
# A longer season is the rest of the year beside one of these.
SEASON_LENGTHS = range(5, 183)
_STARTS, _LENGTHS = np.arange(DATES_A_YEAR), np.array(SEASON_LENGTHS)[:, None]
# The paths of so many draws stay in the processor's cache.
_PATHS_AT_ONCE = 128
_SINGLE_ROUNDING = 1e-5


@dataclass(frozen=True)
class RuleSet:
    """A series and the rules to try on it. All have the same rows.

    Attributes
    ----------
    rules : a column of zeros and ones for each rule.
    months : each day's calendar month, numbered from 0.
    strata : each day's group under one control, numbered from 0. Each has a mean of its own.
    fixed : the other columns that are controlled for.
    """

    series: np.ndarray
    rules: np.ndarray
    months: np.ndarray
    strata: np.ndarray
    fixed: np.ndarray

    @classmethod
    def of(cls, series: np.ndarray, rules: np.ndarray, sample: Sample) -> "RuleSet":
        """Under the sample's controls. The largest has no dummies, which cost their cube."""
        codes = (pd.factorize(control.codes)[0] for control in sample.controls)
        *others, strata = np.zeros(len(series), dtype=np.intp), *sorted(codes, key=np.max)
        fixed = np.hstack(
            [other[:, None] == np.arange(1, other.max() + 1) for other in others or [strata]]
        )
        months = pd.factorize(sample.cycles)[0]
        return cls(series, rules.astype(float), months, strata, fixed.astype(float))

    def holding(self, rule: int) -> "RuleSet":
        """The same rules, controlling for one more rule."""
        return replace(self, fixed=np.column_stack([self.fixed, self.rules[:, rule]]))

    def on_days(self, chosen: np.ndarray) -> "RuleSet":
        return RuleSet(*(a[chosen] for a in vars(self).values()))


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
    scores = np.nan_to_num(scores)
    largest = [np.abs(signs @ scores).max(axis=1) for signs in _signs(len(scores), draws, seed)]
    return against_largest(z, np.sort(np.concatenate(largest)), alpha)


def _signs(months: int, draws: int, seed: int) -> Iterator[np.ndarray]:
    """Batches of draws, each a row with a sign for every month."""
    rng = np.random.default_rng(seed)
    for done in range(0, draws, _DRAWS_AT_ONCE):
        yield np.where(rng.random((min(_DRAWS_AT_ONCE, draws - done), months)) < 0.5, -1.0, 1.0)


def against_largest(z: np.ndarray, largest: np.ndarray, alpha: float) -> MaxZ:
    """The p-values of some z, given the `largest` |z| of each draw in rising order."""
    draws = len(largest)
    # A tie counts against the observed z.
    reaching = draws - largest.searchsorted(np.abs(z) - ROUNDING)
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
    squares = _residuals(rule_set.rules, rule_set, np.ones(len(rule_set.series))) ** 2
    sums = _sums_by(np.ones(len(squares)), rule_set.months) @ squares
    norms = np.sqrt((sums**2).sum(axis=0))
    return sums.sum(axis=0) / np.where(norms > 0, norms, np.nan)


def rule_differences(
    rule_set: RuleSet, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each rule's mean minus that of the other days, and its Newey-West error.

    Both allow for the controls, and are NaN for a rule that has no days of its own. With the
    test's own `weights`, a difference has the sign of its z.
    """
    weights = np.ones(len(rule_set.series)) if weights is None else weights
    dummies = _residuals(rule_set.rules, rule_set, weights)
    values = _residuals(rule_set.series, rule_set, weights)
    floor = ROUNDING * (weights @ rule_set.rules)
    differences, influence = partial_regression(values, dummies.T, weights, floor)
    return differences, newey_west_errors(influence)


def _monthly_scores(rule_set: RuleSet) -> np.ndarray:
    """Each month's (row) part of each rule's (column) z. A column's squares sum to 1."""
    weights = volatility_weights(rule_set.series)
    residuals = _residuals(rule_set.series, rule_set, weights)
    means, fixed, slopes = _fit(rule_set.rules, rule_set, weights)
    # The rules' residuals are never formed: their sums by month follow from those of the rules.
    summing = _sums_by(weights * residuals, rule_set.months)
    by_stratum = summing @ _sums_by(np.ones(len(weights)), rule_set.strata).T
    sums = summing @ rule_set.rules - by_stratum @ means - (summing @ fixed) @ slopes
    whole = weights @ rule_set.rules
    left = whole - np.bincount(rule_set.strata, weights) @ means**2
    left -= ((fixed.T * weights) @ fixed @ slopes * slopes).sum(axis=0)
    norms = np.sqrt((sums**2).sum(axis=0))
    series_varies = residuals @ residuals > ROUNDING**2 * (rule_set.series @ rule_set.series)
    testable = (left > ROUNDING * whole) & (norms > 0) & series_varies
    return sums / np.where(testable, norms, np.nan)


def _fit(
    values: np.ndarray, rule_set: RuleSet, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The strata's weighted means; the fixed columns without theirs; and the slopes on those."""
    totals = np.bincount(rule_set.strata, weights)
    averaging = _sums_by(weights / totals[rule_set.strata], rule_set.strata)
    fixed = rule_set.fixed - (averaging @ rule_set.fixed)[rule_set.strata]
    fixed[np.abs(fixed) < ROUNDING] = 0
    weighted = fixed.T * weights
    slopes = np.linalg.pinv(weighted @ fixed, ROUNDING, hermitian=True) @ (weighted @ values)
    return averaging @ values, fixed, slopes


def _sums_by(factors: np.ndarray, codes: np.ndarray) -> csr_array:
    """The matrix that multiplies each day by its factor, and sums by month or stratum."""
    return csr_array((factors, (codes, np.arange(len(codes)))))


def _residuals(values: np.ndarray, rule_set: RuleSet, weights: np.ndarray) -> np.ndarray:
    means, fixed, slopes = _fit(values, rule_set, weights)
    return np.asarray(values - means[rule_set.strata] - fixed @ slopes)


# --- Every season of the year. No matrix of rules is needed, since a season's sum in a month is the
# difference between two points of that month's cumulated sums.


class SeasonSearch:
    """The z of every season in a daily series.

    Attributes
    ----------
    z : a row for each of the `SEASON_LENGTHS`, and a column for each first date. It is NaN for a
        season without a trading day.
    """

    def __init__(self, series: np.ndarray, days: pd.DatetimeIndex) -> None:
        weights, dates = volatility_weights(series), date_numbers(days)
        scores = weights * (series - np.average(series, weights=weights))
        months = pd.factorize(month_numbers(days))[0]
        by_date = csr_array((scores, (months, dates)), (months.max() + 1, DATES_A_YEAR)).toarray()
        shares = np.bincount(dates, weights, DATES_A_YEAR) / weights.sum()
        # Each month's path ends where it began, so it serves for seasons that span two years.
        centred = by_date - by_date.sum(axis=1, keepdims=True) * shares
        self._paths = centred.cumsum(axis=1) - centred
        self._products = self._paths.T @ self._paths
        self._weights, self.z = self._inverse_norms(_STARTS, _LENGTHS), self._z(_STARTS, _LENGTHS)

    def _inverse_norms(self, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        products, ends = self._products, (starts + lengths) % DATES_A_YEAR
        squares = products[starts, starts] + products[ends, ends] - 2 * products[starts, ends]
        return np.where(squares > ROUNDING * products.max(), squares, np.nan) ** -0.5

    def _z(self, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        path = self._paths.sum(axis=0)
        sums = path[(starts + lengths) % DATES_A_YEAR] - path[starts]
        return np.asarray(sums * self._inverse_norms(starts, lengths))

    def z_of(self, seasons: Sequence[Season]) -> np.ndarray:
        return self._z(*np.array([(season.start, season.length) for season in seasons]).T)

    def largest(self, draws: int, seed: int) -> np.ndarray:
        """The largest |z| of each draw of random signs, in rising order."""
        paths = self._paths / np.sqrt(self._products.max())
        weights = np.nan_to_num(self._weights * np.sqrt(self._products.max())).astype(np.float32)
        found = [
            _largest_rise(batch[start : start + _PATHS_AT_ONCE], weights)
            for batch in (signs @ paths for signs in _signs(len(paths), draws, seed))
            for start in range(0, len(batch), _PATHS_AT_ONCE)
        ]
        # Single precision must not part a tie.
        return np.sort(np.concatenate(found).astype(float) * (1 + _SINGLE_ROUNDING))

    def leading(self, count: int) -> list[Season]:
        """The season with the largest |z|, then the best that shares no date with it, and so on."""
        sizes, seasons = np.nan_to_num(np.abs(self.z)).round(9), list[Season]()
        while len(seasons) < count and sizes.any():
            row, start = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
            best = Season(start, (start + SEASON_LENGTHS[row] - 1) % DATES_A_YEAR)
            begins_inside = (_STARTS - best.start) % DATES_A_YEAR < best.length
            sizes[begins_inside | ((best.start - _STARTS) % DATES_A_YEAR < _LENGTHS)] = 0
            seasons.append(best)
        return seasons


def _largest_rise(paths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each path, its largest weighted rise or fall over any season."""
    twice = np.tile(paths.T.astype(np.float32), (2, 1))
    rises, largest = np.empty_like(twice[:DATES_A_YEAR]), np.zeros_like(twice[:DATES_A_YEAR])
    for length, row in zip(SEASON_LENGTHS, weights, strict=True):
        np.subtract(twice[length : length + DATES_A_YEAR], twice[:DATES_A_YEAR], out=rises)
        rises *= row[:, None]
        np.maximum(largest, np.abs(rises, out=rises), out=largest)
    return largest.max(axis=0)


def season_pvalue(selection: Selection, series: np.ndarray) -> float | None:
    """How often the best of all seasons is as strong as the one that was tested, by chance."""
    sample, season, settings = selection.sample, selection.effect.season, selection.settings
    if season is None or sample.frequency != Frequency.DAILY or sample.controls:
        return None
    search = SeasonSearch(series, pd.DatetimeIndex(sample.days))
    largest = search.largest(settings.permutations, settings.seed)
    [pvalue] = against_largest(search.z_of([season]), largest, settings.alpha).adjusted_pvalue
    return float(pvalue) if np.isfinite(pvalue) else None
