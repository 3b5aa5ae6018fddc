"""Describe each group's returns: means and intervals, moments, and what drives a difference."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from inspect import signature
from typing import NamedTuple

import numpy as np
import pandas as pd
from msgspec import Struct, structs
from scipy.special import stdtrit

import mod_engine
from calendar_effects.common.dates import MONTHS, WEEKDAYS, Window
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.overnight import Part, usable_parts
from calendar_effects.sample.sample import FIFTHS, Sample, Segments, fifths, row_means
from calendar_effects.sample.selection import Selection
from calendar_effects.sample.spec import MEAN, VOLATILITY
from calendar_effects.stats.records import (
    BP,
    CONFIDENCE,
    Answers,
    Bucket,
    Drivers,
    DrivingDay,
    Group,
    Interval,
    Outcome,
    Sort,
)
from calendar_effects.stats.regression import (
    LeftOutError,
    demean_within,
    dummy_regression,
    group_differences,
    partial_regression,
)
from mod_engine.statistics import volatility_weights

Measure = Callable[[np.ndarray], float | np.floating]

_MOST_OF_THE_WINDOW = 0.8
_MIDDLE_PERCENTILE = 50

# An interval of volatility whose ends lie further apart than this factor says nothing.
WIDEST_RATIO = 10

LAGS = 10
FEWEST_ROWS = 36

LARGEST_DAYS = 5
_MOST_POINTS = 500

MOST_ASSETS_SHOWN = 50
_FEWEST_ASSETS = 3


# --- One group against the other days.


class Comparison(NamedTuple):
    """A measure in a group and on other days, which are those of its `own_era` if it has one."""

    value_bp: float
    other_bp: float
    own_era: bool


def compare(sample: Sample, values: np.ndarray, group: int, measure: Measure) -> Comparison:
    inside = sample.labels == group
    cycles = sample.cycles[inside]
    era = (sample.cycles >= cycles.min()) & (sample.cycles <= cycles.max())
    own_era = bool(era.mean() < _MOST_OF_THE_WINDOW and (era & ~inside).sum() > 1)
    comparable = _comparable_days(sample, inside, ~inside & era if own_era else ~inside)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        other = sum(share * measure(values[days]) for days, share in comparable)
        return Comparison(BP * float(measure(values[inside])), BP * float(other), own_era)


def _comparable_days(
    sample: Sample, inside: np.ndarray, others: np.ndarray
) -> list[tuple[np.ndarray, float]]:
    """The other days of each stratum, each set with that stratum's share of the group's days."""
    if sample.strata is None:
        return [(others, 1.0)]
    strata, counts = np.unique(sample.strata[inside], return_counts=True)
    sets = [(others & (sample.strata == s), count) for s, count in zip(strata, counts, strict=True)]
    sets = [(days, count) for days, count in sets if days.sum() > 1] or [(others, 1)]
    total = sum(count for _, count in sets)
    return [(days, float(count / total)) for days, count in sets]


def other_days_name(sample: Sample, group: int, own_era: bool = False) -> str:
    """What a group is compared with: "other days" or, with a control, "other Fridays"."""
    rows = f"{sample.frequency.noun}s"
    if sample.strata is None:
        return f"other {rows} of that time" if own_era else f"other {rows}"
    [control, *more] = sample.controls
    [code, *other_codes] = np.unique(control.codes[sample.labels == group])
    shared = None if more or other_codes or code < 0 else control.groups[code]
    if shared in WEEKDAYS:
        return f"other {shared}s"
    return f"other {rows} of {shared}" if shared in MONTHS else f"comparable {rows}"


def _centred_ranks(series: np.ndarray, sample: Sample) -> pd.DataFrame:
    """Centred within blocks, or a weekday of only a volatile era would stand out."""
    ranks = pd.DataFrame(series.reshape(len(sample.labels), -1)).rank()
    return ranks - ranks.groupby(sample.pools).transform("mean")


def rank_sums(series: np.ndarray, sample: Sample) -> np.ndarray:
    """Each group's rank sum as a z (K x series), against what permutation would give it."""
    centred = _centred_ranks(series, sample)
    present = centred.notna().to_numpy()
    members = sample.dummies.astype(float)
    counts = members @ present
    rows = present.sum(axis=0)
    scale = np.sqrt(np.maximum(counts * (rows - counts) * (rows + 1) / 12, 1))
    return members @ centred.fillna(0).to_numpy() / scale


def average_percentile(series: np.ndarray, sample: Sample, group: int) -> float:
    """Where a group's days rank in a series, from 0 to 100."""
    ranks = _centred_ranks(series, sample)[0]
    return float(_MIDDLE_PERCENTILE + 100 * ranks[sample.labels == group].mean() / len(ranks))


def leading_group(terms: np.ndarray) -> int:
    # Two groups mirror each other, and the first is the one that the effect is named for.
    return 0 if len(terms) == 2 else int(terms.argmax())


def weighted_gap(sample: Sample, group: int) -> float:
    """The group's difference by weighted least squares, with the weights of the test."""
    weights = volatility_weights(sample.portfolio)
    dummy = demean_within(sample.labels == group, sample.strata, weights)
    return float(partial_regression(sample.portfolio, dummy, weights)[0])


# --- Each group's returns, with jackknife intervals that treat a block as one observation.


def describe_groups(sample: Sample) -> tuple[Group, ...]:
    """Describe the portfolio, and the typical asset, on each group's days."""
    portfolio = sample.portfolio * BP
    return tuple(
        _describe(name, portfolio[inside], sample.cycles[inside], sample.returns[inside] * BP)
        for name, inside in zip(sample.groups, sample.dummies, strict=True)
    )


def asset_volatility(returns: np.ndarray) -> float:
    """The median asset's standard deviation."""
    if not np.isnan(returns).any():
        return float(np.median(returns.std(axis=0, ddof=1)))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return float(np.nan_to_num(np.nanmedian(np.nanstd(returns, axis=0, ddof=1))))


def _describe(name: str, values: np.ndarray, blocks: np.ndarray, assets: np.ndarray) -> Group:
    blocks = np.unique(blocks, return_inverse=True)[1]

    def jackknife_means(series: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return (series.sum() - np.bincount(blocks, series)) / (
                len(series) - np.bincount(blocks)
            )

    def share_interval(flags: np.ndarray, estimate: float) -> Interval:
        ends = _jackknife_interval(estimate, jackknife_means(flags.astype(float)))
        return ends and (max(ends[0], 0.0), min(ends[1], 1.0))

    mean, median, volatility = values.mean(), np.median(values), values.std(ddof=1)
    typical = asset_volatility(assets)
    # Woodruff's interval: that of the share below the median, read back as quantiles.
    shares = share_interval(values <= median, 0.5)
    up_share = float(np.mean(values > 0))
    own_interval = _volatility_interval(volatility, values[:, None], blocks)
    is_own = np.array_equal(assets, values[:, None])
    return Group(
        name=name,
        days=len(values),
        mean_bp=float(mean),
        mean_bp_interval=_jackknife_interval(mean, jackknife_means(values)),
        median_bp=float(median),
        median_bp_interval=shares
        and (float(np.quantile(values, shares[0])), float(np.quantile(values, shares[1]))),
        volatility_bp=float(volatility),
        volatility_bp_interval=own_interval,
        up_share=up_share,
        up_share_interval=share_interval(values > 0, up_share),
        asset_volatility_bp=typical,
        asset_volatility_bp_interval=own_interval
        if is_own
        else _volatility_interval(typical, assets, blocks),
    )


def _jackknife_interval(estimate: float, replicates: np.ndarray) -> Interval:
    count = len(replicates)
    if count < 2 or not np.isfinite(replicates).all():
        return None
    half = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * np.sqrt((count - 1) * replicates.var())
    return float(estimate - half), float(estimate + half)


def _volatility_interval(estimate: float, returns: np.ndarray, blocks: np.ndarray) -> Interval:
    """For the median column's standard deviation, from its logarithm without each block."""
    if len(blocks) - np.bincount(blocks).max() < 2:
        return None
    centred = returns - row_means(returns.T)
    order = np.argsort(blocks, kind="stable")
    starts = np.flatnonzero(np.diff(blocks[order], prepend=-1))
    parts = (~np.isnan(centred), np.nan_to_num(centred), np.nan_to_num(centred) ** 2)
    counts, sums, squares = (
        part.sum(axis=0) - np.add.reduceat(part[order], starts, dtype=float) for part in parts
    )
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        variances = np.where(counts > 1, squares / counts - (sums / counts) ** 2, np.nan)
        median = np.nanmedian if np.isnan(variances).any() else np.median
        logs = _jackknife_interval(np.log(estimate), np.log(median(variances, axis=1)) / 2)
    if not logs or logs[1] - logs[0] > np.log(WIDEST_RATIO):
        return None
    return float(np.exp(logs[0])), float(np.exp(logs[1]))


def withheld_notes(groups: tuple[Group, ...], cycle: str) -> list[Note]:
    what = (
        f"Groups whose interval of volatility is withheld, since it rests on too few blocks (each a"
        f" {cycle}) or its ends lie over {WIDEST_RATIO} times apart"
    )
    return listing(
        "interval_withheld", what, [g.name for g in groups if not g.volatility_bp_interval]
    )


def with_day_parts(groups: tuple[Group, ...], selection: Selection) -> tuple[Group, ...]:
    """The groups with both parts of their means, where whole days with opens were tested."""
    sample, panel = selection.sample, selection.panel
    if not panel.fields or selection.spec.has_rate:
        return groups
    tested = panel.returns.rename(columns=str).loc[
        pd.DatetimeIndex(sample.days), list(selection.members)
    ]
    panel = replace(panel, returns=tested, index=None, arguments=())
    parts = usable_parts(panel, Window())
    if not parts:
        return groups

    def means(part: Part) -> pd.Series:
        returns = parts[part].to_numpy()
        portfolio = replace(
            sample, returns=np.log1p(returns) if sample.log else returns
        ).portfolio_of(slice(None))
        return pd.Series(BP * portfolio).groupby(sample.labels).mean()

    return tuple(
        structs.replace(group, overnight_bp=night, intraday_bp=day)
        for group, night, day in zip(groups, means("overnight"), means("intraday"), strict=True)
    )


# --- Moments and the usual tests of a time series.


class Moments(Struct, frozen=True):
    """The distribution of the portfolio's returns on some rows.

    Attributes
    ----------
    name, days
        The group, or "All", and its number of rows.
    mean_bp, volatility_bp, lowest_bp, highest_bp : float
        The mean, the standard deviation and the ends.
    skewness, excess_kurtosis : float or None
        Without a correction for small samples. A normal law has 0 for both.
    jarque_bera : Outcome
        The test that the returns are normal.
    """

    name: str
    days: int
    mean_bp: float
    volatility_bp: float
    lowest_bp: float
    highest_bp: float
    skewness: float | None
    excess_kurtosis: float | None
    jarque_bera: Outcome


class Diagnostic(Outcome, frozen=True):
    """A test of the portfolio's whole series.

    Attributes
    ----------
    lags : int
        The number of lags that it uses.
    """

    lags: int


class Diagnostics(Struct, frozen=True):
    """The portfolio's moments, and the usual tests of a time series.

    Attributes
    ----------
    moments : tuple of Moments
        For each group, and last for all rows.
    adf : Diagnostic
        The augmented Dickey-Fuller test of a unit root, with a constant and lags chosen by AIC.
    ljung_box : Diagnostic
        The test that the returns have no autocorrelation.
    arch_lm : Diagnostic
        Engle's test that the squares of their deviations from the mean have none.
    """

    moments: tuple[Moments, ...]
    adf: Diagnostic
    ljung_box: Diagnostic
    arch_lm: Diagnostic


def diagnostics(sample: Sample) -> Diagnostics:
    """Describe the portfolio by group, and test its series."""
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.tsa.stattools import adfuller

    series = BP * sample.portfolio
    if len(series) < FEWEST_ROWS or np.ptp(series) == 0:
        raise LeftOutError(f"it needs {FEWEST_ROWS} rows with returns that vary")
    parts = [(name, series[sample.labels == code]) for code, name in enumerate(sample.groups)]
    # statsmodels 0.14 has tuples alone, and from 0.16 they must be asked for.
    as_tuple = {"result_object": False} if "result_object" in signature(adfuller).parameters else {}
    # A group without variance gives no finite figure, which the result reports as absent.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        for category in (RuntimeWarning, UserWarning):
            warnings.simplefilter("ignore", category)
        moments = tuple(_moments(name, values) for name, values in [*parts, ("All", series)])
        adf, adf_pvalue, adf_lags, *_ = adfuller(series, **as_tuple)
        ljung_box, ljung_box_pvalue = acorr_ljungbox(series, [LAGS]).iloc[0]
        arch_lm, arch_lm_pvalue, *_ = het_arch(series - series.mean(), LAGS, **as_tuple)
    return Diagnostics(
        moments,
        adf=Diagnostic(float(adf), float(adf_pvalue), int(adf_lags)),
        ljung_box=Diagnostic(float(ljung_box), float(ljung_box_pvalue), LAGS),
        arch_lm=Diagnostic(float(arch_lm), float(arch_lm_pvalue), LAGS),
    )


def _moments(name: str, values: np.ndarray) -> Moments:
    from scipy import stats

    return Moments(
        name=name,
        days=len(values),
        mean_bp=float(values.mean()),
        volatility_bp=float(values.std(ddof=1)),
        lowest_bp=float(values.min()),
        highest_bp=float(values.max()),
        skewness=float(stats.skew(values)),
        excess_kurtosis=float(stats.kurtosis(values)),
        jarque_bera=Outcome(*map(float, stats.jarque_bera(values))),
    )


# --- How a group's difference builds up over time, and which days make most of it.


def find_drivers(sample: Sample, answers: Answers) -> tuple[Drivers, ...]:
    """The difference in the portfolio's return or, for volatility, in the absolute return."""
    daily = {MEAN: sample.portfolio, VOLATILITY: _absolute_returns(sample.returns)}
    return tuple(
        _drivers(question, BP * daily[question], sample, answer.group)
        for question, answer in answers.items()
        if question in daily and answer.group is not None
    )


def _absolute_returns(returns: np.ndarray) -> np.ndarray:
    """Each day's root mean square over the assets, about their own means."""
    return np.sqrt(row_means((returns - row_means(returns.T)) ** 2))


def _drivers(question: str, series: np.ndarray, sample: Sample, group: str) -> Drivers:
    inside = sample.labels == sample.groups.index(group)
    dummy, values = demean_within(np.array([inside, series]), sample.strata)
    # Each day's part of the difference, as the regression weighs it.
    parts = dummy * values / (dummy @ dummy)
    difference = float(parts.sum())
    largest = np.argsort(-parts * np.sign(difference), kind="stable")[:LARGEST_DAYS]

    without_largest = series.copy()
    without_largest[largest] = np.nan
    trimmed, _ = dummy_regression(without_largest, inside, sample.strata)
    dates = np.datetime_as_string(sample.days).tolist()
    cumulated = np.cumsum(parts) * inside.sum()
    points = np.linspace(0, len(dates) - 1, min(len(dates), _MOST_POINTS)).round().astype(int)
    return Drivers(
        question=question,
        group=group,
        gap_bp=difference,
        largest_share=float(parts[largest].sum() / difference) if difference else None,
        gap_without_largest_bp=float(trimmed.estimate),
        largest_days=tuple(
            DrivingDay(dates[t], sample.groups[sample.labels[t]], series[t], parts[t])
            for t in largest
        ),
        dates=tuple(dates[t] for t in points),
        cumulated_bp=tuple(cumulated[points].round(6).tolist()),
    )


# --- What each kind of asset earns in each group, beyond its beta.


def sort_assets(sample: Sample, segments: Segments | None) -> tuple[Sort, ...]:
    """By fifths of size, beta and volatility, by segment and, in a narrow panel, by asset."""
    if len(sample.assets) < _FEWEST_ASSETS:
        return ()
    residuals, betas = mod_engine.own_moves(sample.returns, portfolio=sample.stated_portfolio)
    both = sample, replace(sample, returns=residuals, log=False)
    divisions = {}
    if len(sample.assets) >= len(FIFTHS):
        divisions["beta"] = fifths("beta", betas)
        volatilities = pd.DataFrame(sample.returns).std().to_numpy()
        divisions["volatility"] = fifths("volatility", volatilities)
    if segments:
        divisions["segment"] = segments
    if len(sample.assets) <= MOST_ASSETS_SHOWN:
        each = {name: np.array([column]) for column, name in enumerate(sample.assets)}
        divisions["asset"] = Segments("asset", each)
    sorts = [_fixed_sort(kind, division, both) for kind, division in divisions.items()]
    if sample.weights is not None and len(sample.assets) >= len(FIFTHS):
        sorts.insert(0, _size_sort(both, sample.weights))
    return tuple(sorts)


def _fixed_sort(kind: str, division: Segments, both: tuple[Sample, Sample]) -> Sort:
    counts = {name: len(columns) for name, columns in division.members.items()}
    plain, relative = map(division.portfolios, both)
    return Sort(kind, division.name, _buckets(counts, plain, relative, both[0]))


def _size_sort(both: tuple[Sample, Sample], sizes: np.ndarray) -> Sort:
    """The assets are sorted anew on each row, by their market values on the row before."""
    ranks = pd.DataFrame(np.where(np.isnan(both[1].returns), np.nan, sizes)).rank(axis=1)
    fifth = ((ranks - 0.5) * len(FIFTHS)).floordiv(ranks.count(axis=1), axis=0).to_numpy()
    members = {name: fifth == place for place, name in enumerate(FIFTHS)}
    counts = {name: round(float(held.sum(axis=1).mean())) for name, held in members.items()}
    plain, relative = (
        np.column_stack(
            [
                replace(s, weights=np.where(held, sizes, np.nan)).portfolio_of(slice(None))
                for held in members.values()
            ]
        )
        for s in both
    )
    return Sort("size", "size", _buckets(counts, plain, relative, both[0]))


def _buckets(
    counts: dict[str, int], plain: np.ndarray, relative: np.ndarray, sample: Sample
) -> tuple[Bucket, ...]:
    """`plain` has a column of returns for each bucket, and `relative` those beyond its beta."""
    fit = group_differences(BP * relative, sample)
    means = pd.DataFrame(BP * plain).groupby(sample.labels).mean().to_numpy()
    return tuple(
        Bucket(name, count, *(tuple(each[:, k].tolist()) for each in (fit.estimate, fit.t, means)))
        for k, (name, count) in enumerate(counts.items())
    )
