"""Nulls that could break the level, on the example's real returns: the benchmark, in brief."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calendar_effects as ce
from benchmarks import nulls, study_tests
from benchmarks.level import pvalues

pytestmark = pytest.mark.slow

RUNS = 100
RETURNS = ce.example().returns
EVERYTHING = ("overall test", "mean", "cross_section", "volatility")


def rejections(make, tests, days=252, returns=RETURNS, runs=RUNS):
    rng, counts = np.random.default_rng(0), dict.fromkeys(tests, 0)
    for _ in range(runs):
        start = rng.integers(len(returns) - days)
        found = pvalues(make(returns.iloc[start : start + days], rng).tested(rng, 199))
        counts = {test: count + (found[test] <= 0.05) for test, count in counts.items()}
    return counts


@pytest.mark.parametrize(
    ("make", "tests", "days"),
    [
        (nulls.made_up_weeks, EVERYTHING, 252),
        (nulls.made_up_years, EVERYTHING, 756),
        (nulls.flipped_weeks, ("mean", "cross_section"), 252),
        (nulls.wilder_mondays, ("mean", "cross_section"), 252),
        (nulls.eight_wild_days, ("mean", "cross_section"), 252),
        (nulls.market_shift, ("cross_section", "volatility"), 252),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_the_level_holds(make, tests, days):
    assert max(rejections(make, tests, days).values()) <= stats.binom.ppf(0.999, RUNS, 0.05)


@pytest.mark.parametrize("make", [nulls.made_up_events, nulls.made_up_runs])
def test_made_up_events_hold_the_level_beside_a_strong_weekday_effect(make):
    returns = RETURNS.add(0.01 * (RETURNS.index.day_of_week == nulls.FRIDAY), axis=0)
    counts = rejections(partial(make, weekday=nulls.FRIDAY), EVERYTHING, 504, returns)
    assert max(counts.values()) <= stats.binom.ppf(0.999, RUNS, 0.05)


def test_these_nulls_can_fail():
    returns = RETURNS.add(0.01 * (RETURNS.index.day_of_week == nulls.FRIDAY), axis=0)
    unfixed = partial(nulls.made_up_events, weekday=nulls.FRIDAY, held_fixed=False)
    assert rejections(unfixed, ["mean"], 504, returns, runs=20)["mean"] > 12


def study_rejections(run, make, days, returns, runs=40):
    rng, index, found = np.random.default_rng(0), returns.mean(axis=1).to_frame(), []
    for start in rng.integers(len(index) - days, size=runs):
        window = index.iloc[start : start + days]
        found.append(run(make(window, rng), window.index, rng))
    return (pd.DataFrame(found) <= 0.05).sum()


def test_the_joint_f_the_pairs_and_the_bound_hold_the_level_on_three_made_up_years():
    counts = study_rejections(study_tests.regressions, nulls.made_up_years, 756, RETURNS)
    assert counts[["joint F", "pairs", "beyond the bound"]].max() <= stats.binom.ppf(
        0.999, 40, 0.05
    )
    assert "split" not in counts, "with so few cycles every split must come with its warning"


def test_a_control_whose_own_effect_ends_is_no_change():
    early_mondays = (RETURNS.index.day_of_week == nulls.MONDAY) & (RETURNS.index.year % 4 < 2)
    returns = RETURNS.sub(0.02 * early_mondays, axis=0)

    def uncontrolled(window, rng):
        return replace(nulls.made_up_expiries(window, rng), strata=None)

    counts = study_rejections(study_tests.changes, nulls.made_up_expiries, 1000, returns)
    assert counts["change"] <= stats.binom.ppf(0.999, 40, 0.05)
    assert study_rejections(study_tests.changes, uncontrolled, 1000, returns, 20)["change"] > 8
