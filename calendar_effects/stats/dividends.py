"""Whether a finding outlasts the dividends that the returns lack, and the words if it does not."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

import mod_engine
from calendar_effects.sample.sample import Sample
from calendar_effects.stats.descriptive import leading_group, rank_sums, weighted_gap
from mod_engine.results import OmnibusResult

# The reason for which such a finding is inconclusive.
DIVIDENDS = "dividends"


def with_dividends(
    sample: Sample, series: np.ndarray, inside: np.ndarray, difference: float
) -> np.ndarray:
    """The series with all the yield on the lower of two sides, but no more than levels them.

    `difference` is that of the rows `inside` from the others.
    """
    assert sample.dividends is not None
    low = inside if difference < 0 else ~inside
    in_all = sample.dividends.percent / 100 * len(series) / sample.rows_a_year
    return series + low * min(in_all / low.sum(), abs(difference))


def outlasting_t(sample: Sample, result: OmnibusResult) -> np.ndarray:
    """Each group's |t| once it has had the dividends, or 0 if it then no longer passes."""
    sizes = np.abs(result.group_terms["mean"])
    for group, size in enumerate(sizes):
        if _passes(result, "mean", size**2):
            inside, gap = sample.labels == group, weighted_gap(sample, group)
            again = _observed(sample, with_dividends(sample, sample.portfolio, inside, gap), "mean")
            sizes[group] = abs(again.group_terms["mean"][group]) if again else 0
    return np.where([_passes(result, "mean", size**2) for size in sizes], sizes, 0)


def ranks_outlast(sample: Sample, result: OmnibusResult, statistic: str) -> bool:
    """Whether the portfolio's ranks still differ once their leading group has had the dividends."""
    series = sample.portfolio
    inside = sample.labels == leading_group(np.abs(rank_sums(series, sample)[:, 0]))
    difference = float(np.median(series[inside]) - np.median(series[~inside]))
    again = _observed(sample, with_dividends(sample, series, inside, difference), "level")
    return again is not None and _passes(result, statistic, again.components["level"].statistic)


def hides_cross_section(sample: Sample) -> bool:
    """Firms keep to ex-dates of their own, so no common yield can stand for them."""
    return sample.dividends is not None and sample.dividends.known


def _passes(result: OmnibusResult, statistic: str, value: float) -> bool:
    reaching = np.count_nonzero(result.components[statistic].null_distribution >= value)
    return bool((1 + reaching) / (1 + result.n_resamples) <= result.alpha)


def _observed(sample: Sample, series: np.ndarray, statistic: str) -> OmnibusResult | None:
    """One statistic of a series under the real labels, or None if the dividends level it."""
    try:
        return mod_engine.omnibus_test(
            series[:, None],
            sample.labels,
            strata=sample.strata,
            statistics=[statistic],
            n_resamples=1,
        )
    except mod_engine.SampleError:
        return None


class Returns(Protocol):
    """What is known of some returns' dividends, as in a result's `data`."""

    @property
    def dividends(self) -> str: ...

    @property
    def may_show_ex_dates(self) -> bool: ...

    @property
    def dividend_yield(self) -> float | None: ...


def inconclusive(claims: Sequence[str], returns: Returns, by_yield: bool = True) -> str:
    """The sentence on claims that dividends could explain: `by_yield`, or by each firm's dates."""
    lack = "leave out" if returns.dividends == "excluded" else "may leave out"
    cause = (
        f"dividends of {returns.dividend_yield:g}% a year" if by_yield else "each firm's dividends"
    )
    settle = "adjusted closes"
    if by_yield:
        settle += " or a total-return index, or state the true yield"
    return (
        f"Inconclusive: {' and '.join(claims)}, but {cause}, which these returns {lack}, could"
        f" explain that; test {settle}."
    )


def taken_as_included(returns: Returns) -> str:
    """A sentence to follow a finding that rests on that, or "" if it does not."""
    is_assumed = returns.may_show_ex_dates and returns.dividend_yield is None
    return "The returns are taken to include dividends." if is_assumed else ""
