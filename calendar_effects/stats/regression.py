"""Regressions on the groups' dummies, with Newey-West errors, and the classical tests."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy.special import chdtrc, fdtrc, stdtr, stdtrit

import mod_engine
from calendar_effects.common.dates import Unit
from calendar_effects.common.messages import Message
from calendar_effects.common.text import examples, loose_matches
from calendar_effects.errors import InputError
from calendar_effects.sample.sample import Sample
from calendar_effects.sample.spec import Settings
from calendar_effects.stats.records import (
    BP,
    CONFIDENCE,
    Classical,
    Coefficient,
    FalseAlarms,
    Gap,
    Outcome,
)

_CELLS_AT_ONCE = 1 << 17


# --- How a computation says that this window cannot support it.


class LeftOutError(Exception):
    """A part of a study that cannot be computed. The text says why: "it needs three years"."""


# --- Holm's adjustment, without the second that it takes to import statsmodels'.


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Adjust p-values for their number. A NaN stays, and does not count."""
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


# --- Each group's mean less that of the other days, by least squares with Newey-West errors.


_FEWEST_DAYS = 2


class Gaps(NamedTuple):
    """For each group (rows) and series (columns): the gap, in the series' unit, and its error.

    `days` counts the group's days with a value, and `df_resid` the degrees of freedom. A gap that
    cannot be estimated is NaN.
    """

    gap: np.ndarray
    error: np.ndarray
    days: np.ndarray
    df_resid: np.ndarray

    @property
    def t(self) -> np.ndarray:
        return np.divide(
            self.gap, self.error, out=np.full_like(self.gap, np.nan), where=self.error > 0
        )

    @property
    def pvalue(self) -> np.ndarray:
        return 2 * stdtr(self.df_resid, -np.abs(self.t))

    @property
    def half_width(self) -> np.ndarray:
        """Of the confidence interval."""
        return stdtrit(self.df_resid, (1 + CONFIDENCE) / 2) * self.error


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


def demean_within(values: np.ndarray, present: np.ndarray, strata: np.ndarray | None) -> np.ndarray:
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
    values = demean_within(series, present, sample.strata)
    # Series without gaps share one column of dummies.
    pattern = present[:, :1] if present.all() else present
    counts = present.sum(axis=0)
    strata = np.zeros(len(series)) if sample.strata is None else sample.strata
    constants = sum(present[strata == stratum].any(axis=0) for stratum in np.unique(strata))
    variance_of = _variance_over_present_days(present)

    rows = []
    for inside in sample.labels == np.arange(len(sample.groups))[:, None]:
        dummy = demean_within(inside[:, None], pattern, sample.strata)
        days, df_resid = present[inside].sum(axis=0), counts - constants - 1
        spread = np.einsum("ij,ij->j", dummy, dummy)
        estimable = (
            (np.minimum(days, counts - days) >= _FEWEST_DAYS) & (spread > 0) & (df_resid > 0)
        )
        spread = np.where(estimable, spread, np.nan)
        gap = (dummy * values).sum(axis=0) / spread
        error = np.sqrt(variance_of(dummy * (values - dummy * gap))) / spread
        rows.append((gap, error, days, df_resid))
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


# --- One series on the dummies of all groups at once, under the real labels or under relabellings.


# What is left of a column, or of a covariance, below this share of its size is rounding.
_ROUNDING = 1e-10
_MOST_NAMED = 12


class Columns(NamedTuple):
    """Regressors, a column each, with their names."""

    names: tuple[str, ...]
    values: np.ndarray


def control_dummies(sample: Sample) -> Columns:
    """A dummy for each group of each control, but for its base and any that the others imply."""
    names: list[str] = []
    kept = [np.ones(len(sample.days))]
    for control in sample.controls:
        base = default_base(control.groups)
        # With the base last, it is the one that the constant and the others imply.
        for code in sorted(np.unique(control.codes), key=lambda code: (code == base, code < 0)):
            dummy = (control.codes == code).astype(float)
            if _independent(np.column_stack([*kept, dummy])):
                kept.append(dummy)
                names.append(control.groups[code] if code >= 0 else f"Outside {control.name}")
    return Columns(tuple(names), np.column_stack(kept)[:, 1:])


def default_base(groups: tuple[str, ...]) -> int:
    """The first group or, of two, the second, so that the coefficient is the first one's gap."""
    return 1 if len(groups) == 2 else 0


def base_code(sample: Sample, base: str | None) -> int:
    """The place of the group that the caller named, however loosely, or else of the default."""
    if base is None:
        return default_base(sample.groups)
    shown = [Unit(sample.frequency).group(name) for name in sample.groups]
    if base in sample.groups:
        return sample.groups.index(base)
    matches = loose_matches(base, shown)
    if len(matches) != 1:
        raise InputError(
            Message(
                "{--base} names {base!r}, which is {how_many}. Choose from {known}.",
                base=base,
                how_many="short for several groups" if matches else "no tested group",
                known=examples([repr(name) for name in matches or shown], most=_MOST_NAMED),
            )
        )
    return shown.index(matches[0])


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
    rank = np.linalg.matrix_rank(columns.T @ columns, rtol=_ROUNDING, hermitian=True)
    return bool(rank == columns.shape[1])


def newey_west_covariance(scores: np.ndarray, lags: int) -> np.ndarray:
    """The covariance of the rows' sums, with Bartlett's weights. Time is the last axis."""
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


@dataclass(frozen=True)
class Contrasts:
    """For each labelling: every group's mean less the first group's, and their covariance."""

    estimates: np.ndarray
    covariance: np.ndarray

    def f(self) -> np.ndarray:
        """Wald's F that all are zero. It is NaN where the covariance is singular, or rounding."""
        variances, axes = np.linalg.eigh(self.covariance)
        size = np.maximum(variances[:, -1], _ROUNDING * (self.estimates**2).sum(axis=1))
        variances[variances <= _ROUNDING * size[:, None]] = np.nan
        along = np.einsum("bk,bkj->bj", self.estimates, axes)
        return (along**2 / variances).mean(axis=1)

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The gap and the t of each two groups, in the order of `itertools.combinations`."""
        estimates = np.pad(self.estimates, ((0, 0), (1, 0)))
        covariance = np.pad(self.covariance, ((0, 0), (1, 0), (1, 0)))
        first, second = np.triu_indices(estimates.shape[1], 1)
        gaps = estimates[:, first] - estimates[:, second]
        variances = covariance[:, first, first] + covariance[:, second, second]
        variances -= 2 * covariance[:, first, second]
        return gaps, gaps / np.sqrt(np.where(variances > 0, variances, np.nan))


class GroupFit:
    """Least squares of a series on the groups, beside a constant and any `controls`.

    A relabelling keeps each group's count in every stratum. So the dummies' cross-products, and
    their fit on the controls, are the same for all labellings and are worked out once.
    """

    def __init__(
        self, series: np.ndarray, labels: np.ndarray, controls: np.ndarray | None = None
    ) -> None:
        fixed = np.ones((len(series), 1))
        if controls is not None:
            fixed = np.column_stack([fixed, controls])
        basis = np.linalg.qr(fixed).Q
        self.lags = newey_west_lags(len(series))
        self._codes = np.arange(1, labels.max() + 1)[:, None]
        dummies = (labels == self._codes).astype(float)
        self._explained = dummies @ basis @ basis.T
        self._series = series - basis @ (basis.T @ series)
        dummies -= self._explained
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


def relabellings(sample: Sample, count: int, seed: int) -> Iterator[np.ndarray]:
    """The first `count` of the verdict's relabellings, in batches with a row for each."""
    batches = mod_engine.relabellings(
        sample.labels.tolist(),
        count,
        blocks=sample.cycles,
        relabel=sample.relabel,
        strata=sample.strata,
        rng=seed,
    )
    return (batch.astype(np.min_scalar_type(len(sample.groups))) for batch in batches)


# --- The regression on all the groups' dummies at once, its F test, and every pair of groups.


CONSTANT, GROUP, CONTROL = "constant", "group", "control"
JOINT_PERMUTATIONS = 999
# What the F distribution needs: cycles, and rows in every group.
_FEWEST_CYCLES, _FEWEST_ROWS = 50, 25
# A relabelled statistic within this share of the observed one is a tie, and counts against it.
_TIE = 1e-4
# Residuals below this share of the series' size are rounding.
_EXACT_FIT = 1e-9


class Term(Struct, frozen=True):
    """One coefficient of the joint regression.

    Attributes
    ----------
    term : "Constant", or the name of a group or of a control's group.
    coefficient_bp : the base's mean for the constant, and otherwise the difference from the base.
    standard_error_bp : its Newey-West error.
    t, pvalue : their ratio, and its two-sided p-value from Student's t. It is not adjusted.
    kind : constant, group or control.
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
    base : the group that has no dummy.
    f, pvalue : the Newey-West F test that no group differs from the base.
    rows : the coefficients: the constant, then the groups, then the controls.
    relabellings : how many the p-value of F comes from. With 0 it comes from the F distribution.
    days, hac_lags, r_squared : the number of rows, the lags of the errors, and the share of the
        variance that is explained.
    base_was_given : whether the caller chose the base.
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
    first, second : the groups.
    gap_bp, t : the first one's mean less the second's, and its Newey-West t.
    adjusted_pvalue : allowing for all pairs: by Holm's method or, where the joint regression has
        `relabellings`, against the largest |t| of each.
    """

    first: str
    second: str
    gap_bp: float
    t: float | None
    adjusted_pvalue: float | None


def joint_regression(
    sample: Sample, base: int, permutations: int, seed: int
) -> tuple[Joint, tuple[Pair, ...]]:
    """Fit the joint regression, and test every pair of groups in it.

    With many groups or few cycles the F and t distributions reject far too often. So for rotated
    effects, for under a year of weeks, and where a group is rare, the p-values come from up to 999
    relabellings.
    """
    series = BP * sample.portfolio
    groups, controls = group_dummies(sample, base), control_dummies(sample)
    design = design_matrix(groups, controls)
    df_resid = len(series) - design.shape[1]
    influence = np.linalg.solve(design.T @ design, design.T)
    coefficients = influence @ series
    residuals = series - design @ coefficients
    fit = GroupFit(series, sample.labels, controls.values)
    observed = fit.contrasts(sample.labels[None])
    f = float(observed.f()[0])
    if np.isnan(f) or np.abs(residuals).max() <= _EXACT_FIT * np.abs(series).max():
        raise LeftOutError("the returns vary too little within the groups")

    gaps, pair_t = (figures[0] for figures in observed.pairs())
    count = 0 if _formulas_hold(sample) else min(permutations, JOINT_PERMUTATIONS)
    if count:
        null_f, null_t = _relabelled_statistics(fit, sample, count, seed)
        pvalue = float(_share_reaching(null_f, np.array([f]))[0])
        adjusted = _share_reaching(null_t, np.abs(pair_t))
    else:
        pvalue = float(fdtrc(len(groups.names), df_resid, f))
        adjusted = holm(2 * stdtr(df_resid, -np.abs(pair_t)))

    errors = np.sqrt(np.diag(newey_west_covariance(influence * residuals, fit.lags)))
    t = coefficients / np.where(errors > _EXACT_FIT * errors.max(), errors, np.nan)
    names = ("Constant", *groups.names, *controls.names)
    kinds = [CONSTANT] + [GROUP] * len(groups.names) + [CONTROL] * len(controls.names)
    figures = np.array([coefficients, errors, t, 2 * stdtr(df_resid, -np.abs(t))]).tolist()
    joint = Joint(
        base=sample.groups[base],
        f=f,
        pvalue=pvalue,
        rows=tuple(map(Term, names, *figures, kinds)),
        relabellings=count,
        days=len(series),
        hac_lags=fit.lags,
        r_squared=float(1 - residuals.var() / series.var()),
    )
    firsts, seconds = zip(*combinations(sample.groups, 2), strict=True)
    pairs = map(Pair, firsts, seconds, gaps.tolist(), pair_t.tolist(), adjusted.tolist())
    return joint, tuple(pairs)


def _formulas_hold(sample: Sample) -> bool:
    return bool(
        sample.relabel == "shuffle"
        and len(np.unique(sample.cycles)) >= _FEWEST_CYCLES
        and np.bincount(sample.labels).min() >= _FEWEST_ROWS
    )


def _relabelled_statistics(
    fit: GroupFit, sample: Sample, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each relabelling's F, and its largest |t| of a pair."""
    f, largest_t = [], []
    for batch in relabellings(sample, count, seed):
        contrasts = fit.contrasts(batch, np.float32)
        f.append(contrasts.f())
        largest_t.append(np.abs(contrasts.pairs()[1]).max(axis=1))
    return np.concatenate(f), np.concatenate(largest_t)


def _share_reaching(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The p-value of each observed statistic. A relabelling without a statistic counts against."""
    below = (null < (1 - _TIE) * observed[:, None]).sum(axis=1)
    return np.where(np.isnan(observed), np.nan, (len(null) - below + 1) / (len(null) + 1))


# --- Each group's gap in the mean, and the bound on all of them.


# With fewer rows in a group, its Newey-West error is too small for the bound to hold.
FEWEST_ROWS_FOR_A_BOUND = 10


def describe_gaps(sample: Sample, alpha: float) -> tuple[Gap, ...]:
    gaps = group_gaps(BP * sample.portfolio[:, None], sample)
    # Two groups have one gap between them.
    comparisons = len(sample.groups) if len(sample.groups) > 2 else 1
    bounds = np.abs(gaps.gap) + stdtrit(gaps.df_resid, 1 - alpha / (2 * comparisons)) * gaps.error
    has_bound = gaps.days.min() >= FEWEST_ROWS_FOR_A_BOUND and np.isfinite(bounds).all()
    columns = (figure[:, 0].tolist() for figure in (gaps.gap, gaps.half_width, bounds))
    return tuple(
        Gap(
            group,
            gap,
            (gap - half_width, gap + half_width) if np.isfinite(half_width) else None,
            bound if has_bound else None,
        )
        for group, gap, half_width, bound in zip(sample.groups, *columns, strict=True)
    )


# --- The one-series tests that a referee expects, and how often each raises a false alarm here.


# They give a rate of 5% to within a point, which is enough to tell whether a test can be trusted.
CLASSICAL_PERMUTATIONS = 500
# A sum of squares within the groups below this share of the whole is rounding.
_NO_VARIANCE = 1e-12


def classical_tests(
    name: str, series: np.ndarray, sample: Sample, settings: Settings
) -> Classical | None:
    """Test one series by the sample's groups. Return None where too little of it is there."""
    present = ~np.isnan(series)
    series, labels = series[present], sample.labels[present]
    if np.bincount(labels, minlength=len(sample.groups)).min() < 2 or np.ptp(series) == 0:
        return None
    tests = _Tests(series, labels)
    outcomes = {
        test: _outcome(statistics[0], pvalues[0])
        for test, (statistics, pvalues) in tests.run(labels[None], np.float64).items()
    }
    return Classical(
        series=name,
        days=len(series),
        hac_lags=tests.fit.lags,
        false_alarm_rates=_false_alarms(tests, sample.on_days(present), settings),
        **outcomes,
    )


class _Tests:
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


def _false_alarms(tests: _Tests, sample: Sample, settings: Settings) -> FalseAlarms | None:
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
