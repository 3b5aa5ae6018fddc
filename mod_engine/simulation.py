"""The paper's simulation designs, and the rejection rates that it publishes."""

import csv
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from mod_engine.compiled import keep_freed_memory
from mod_engine.inputs import (
    MAX_RIVAL_OBSERVATIONS,
    MAX_VALUES,
    Floats,
    Ints,
    ModWarning,
    SampleError,
    as_grouping,
    check_choice,
    check_count,
)
from mod_engine.links import link_distances, measure, stored
from mod_engine.mod import asymptotic_results
from mod_engine.omnibus import omnibus_test
from mod_engine.permutation import Permuter, min_p, tabulate
from mod_engine.residuals import group_residuals
from mod_engine.rivals.crossmatch import MAX_OBSERVATIONS, crossmatch_test
from mod_engine.rivals.edge_count import edge_count_tests
from mod_engine.rivals.glp import glp_test
from mod_engine.scores import Scorer
from mod_engine.statistics import Ranker, level_and_volatility

# --- The samples of the paper's simulations.


CASES = ("null", "mean", "covariance", "distribution", "outlier")

# By (groups, regression): mu * sqrt(p), theta * sqrt(p), and the t law's degrees of freedom.
_STRENGTHS = {
    (2, False): (2.0, 0.8, 45),
    (2, True): (2.0, 0.8, 45),
    (6, False): (2.6, 1.0, 30),
    (6, True): (1.8, 0.75, 30),
}
_OUTLIER_SHARE, _OUTLIER_MEAN, _OUTLIER_VARIANCE = 0.05, 20, 3
_COVARIATES = 2


@dataclass(frozen=True)
class Design:
    """Two groups of n/3 and 2n/3, the larger shifted; or six equal ones, three shifted.

    Attributes
    ----------
    groups : int
        2 or 6.
    regression : bool
        Whether two covariates are added.
    case : str
        How the shifted groups differ; one of `CASES`.
    n : int
        The number of observations.
    p : int
        The number of variables.
    """

    groups: int
    regression: bool
    case: str
    n: int
    p: int

    def __post_init__(self) -> None:
        check_choice("case", self.case, CASES)
        check_count("n", self.n, MAX_RIVAL_OBSERVATIONS)
        check_count("p", self.p, MAX_VALUES // MAX_RIVAL_OBSERVATIONS)
        if self.groups not in (2, 6):
            raise SampleError(f"The paper's designs have 2 or 6 groups, not {self.groups}.")
        if self.case == "outlier" and self.groups != 2:
            raise SampleError("The outlier case has two groups.")
        parts = 3 if self.groups == 2 else 6
        if self.n % parts or self.n < 4 * parts:
            raise SampleError(
                f"With {self.groups} groups, n must be a multiple of {parts}, from {4 * parts}."
            )

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Ints, Floats | None]:
        """Return the observations, their groups, and the covariates if there are any."""
        sizes = [self.n // 3, 2 * self.n // 3] if self.groups == 2 else [self.n // 6] * 6
        labels = np.repeat(np.arange(self.groups), sizes)
        x = rng.standard_normal((self.n, self.p))
        shifted = x[np.searchsorted(labels, self.groups // 2) :]
        column = (len(shifted), 1)
        mu, theta, freedom = _STRENGTHS[self.groups, self.regression]
        if self.case == "mean":
            shifted += mu / math.sqrt(self.p)
        elif self.case == "covariance":
            shifted += math.sqrt(theta / math.sqrt(self.p)) * rng.standard_normal(column)
        elif self.case == "distribution":
            shifted *= np.sqrt((freedom - 2) / rng.chisquare(freedom, column))
        elif self.case == "outlier":
            far = rng.random(len(shifted)) < _OUTLIER_SHARE
            shifted[far] = _OUTLIER_MEAN + math.sqrt(_OUTLIER_VARIANCE) * shifted[far]
        if not self.regression:
            return x, labels, None
        covariates = rng.standard_normal((self.n, _COVARIATES))
        return x + covariates.sum(axis=1, keepdims=True), labels, covariates


# --- The rejection rates printed in the paper (arXiv 2604.09376), each from 1,000 repetitions.


@dataclass(frozen=True)
class PublishedRate:
    """One figure of the MOD paper's tables.

    Attributes
    ----------
    table : str
        The paper's table in which it stands.
    design : Design
        What was drawn.
    test : str
        The test's name.
    quantile : float or None
        MOD's threshold. It is None for the rival tests.
    rate : float
        The share of samples that were rejected.
    repetitions : int
        The number of samples.
    """

    table: str
    design: Design
    quantile: float | None
    test: str
    rate: float
    repetitions: int = 1000


@cache
def published_rates() -> tuple[PublishedRate, ...]:
    """Return the rejection rates that the MOD paper prints.

    Returns
    -------
    tuple of PublishedRate
        One for each table, design and test.

    Examples
    --------
    >>> sorted({rate.design.groups for rate in published_rates()})
    [2, 6]
    """
    text = files("mod_engine").joinpath("published_tables.csv").read_text(encoding="utf-8")
    return tuple(
        PublishedRate(
            row["table"],
            Design(
                int(row["groups"]),
                row["regression"] == "yes",
                row["case"],
                int(row["n"]),
                int(row["p"]),
            ),
            float(row["quantile"]) if row["quantile"] else None,
            row["test"],
            float(row["rejection_rate"]),
        )
        for row in csv.DictReader(text.splitlines())
    )


# --- One repetition of a design: one sample, one set of distances, every test.


TESTS = ("mod", "ca_mod", "omnibus", "ec", "gec", "wec", "mmcm", "glp")
_EDGE_COUNTS = {"ec": "original", "gec": "generalized", "wec": "weighted"}
# Both give exact Monte Carlo tests, so more would only add a trace of power.
_GAUSSIAN_DRAWS, _RELABELLINGS = 1999, 499
_FEWEST_FOR_EDGE_COUNTS = 31


def applies(test: str, design: Design) -> bool:
    """Say whether a test can be run on a design.

    Parameters
    ----------
    test : str
        One of `TESTS`.
    design : Design
        What would be drawn.

    Returns
    -------
    bool
        False for an edge count without two groups and over 30 observations, and for MMCM on too
        many.

    Raises
    ------
    SampleError
        If the test is unknown.

    Examples
    --------
    >>> applies("gec", Design(groups=6, regression=False, case="null", n=300, p=50))
    False
    """
    check_choice("A test", test, TESTS)
    if test in _EDGE_COUNTS:
        return design.groups == 2 and design.n >= _FEWEST_FOR_EDGE_COUNTS
    return test != "mmcm" or design.n <= MAX_OBSERVATIONS


def pvalues(
    design: Design, tests: Sequence[tuple[str, float | None]], seed: int, repetition: int
) -> list[float | None]:
    """Draw one sample of a design, and test it.

    A p-value depends on the seed, the design and the repetition, and not on the other tests.

    Parameters
    ----------
    design : Design
        What to draw.
    tests : list of tuple of str
        Pairs of a name from `TESTS` and a quantile for links, or None for the median.
    seed : int
        The seed of the whole simulation.
    repetition : int
        The sample's number, which with the seed fixes it.

    Returns
    -------
    list of float or None
        A p-value for each test, or None where the test does not exist.

    Raises
    ------
    SampleError
        If a test is unknown, or does not apply to the design.

    Examples
    --------
    >>> design = Design(groups=2, regression=False, case="mean", n=300, p=50)
    >>> [p < 0.05 for p in pvalues(design, [("mod", 0.5), ("ca_mod", 0.5)], 0, 0)]
    [True, True]
    """
    for test, _ in tests:
        check_choice("A test", test, TESTS)
    identity = [design.groups, design.regression, CASES.index(design.case), design.n, design.p]

    def stream(number: int) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence(seed, spawn_key=[*map(int, identity), repetition, number])
        )

    keep_freed_memory()
    x, labels, covariates = design.draw(stream(0))
    grouping = as_grouping(labels, len(x))

    @cache
    def data() -> Floats:
        return x if covariates is None else group_residuals(x, labels, covariates)

    distances = cache(lambda: stored(measure(data(), "euclidean")))
    matrix = cache(lambda: distances().matrix())
    scorer = cache(lambda quantile: Scorer(link_distances(distances(), quantile), grouping))
    published = cache(
        lambda quantile: asymptotic_results(scorer(quantile), _GAUSSIAN_DRAWS, stream(1))
    )
    edge_counts = cache(
        lambda: edge_count_tests(matrix(), labels, metric="precomputed", rng=stream(2))
    )

    def overall(quantile: float) -> float:
        if covariates is not None:  # the pooled fit has distances of its own
            return omnibus_test(
                x,
                labels,
                covariates=covariates,
                quantile=quantile,
                n_resamples=_RELABELLINGS,
                n_draws=1,
                rng=stream(5),
            ).pvalue
        ranker = Ranker(x, level_and_volatility(x, x.mean(axis=1)))
        statistics = [scorer(quantile).statistics, ranker.statistics]
        permuter = Permuter(grouping, None, "free")
        table = tabulate(statistics, permuter, _RELABELLINGS, stream(5), variables=x.shape[1])
        return min_p(table)

    def pvalue(test: str, quantile: float) -> float | None:
        if test == "omnibus":
            return overall(quantile)
        if test in ("mod", "ca_mod"):
            return published(quantile)[test == "ca_mod"].pvalue
        if test in _EDGE_COUNTS:
            result = edge_counts().get(_EDGE_COUNTS[test])
            return result.pvalue if result else None
        if test == "mmcm":
            return crossmatch_test(matrix(), labels, metric="precomputed", rng=stream(3)).pvalue
        return glp_test(data(), labels, rng=stream(4)).pvalue

    with warnings.catch_warnings(action="ignore", category=ModWarning):
        return [pvalue(test, quantile or 0.5) for test, quantile in tests]


__all__ = ["CASES", "TESTS", "Design", "PublishedRate", "applies", "published_rates", "pvalues"]
