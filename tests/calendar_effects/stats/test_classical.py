"""The classical tests and their false alarms, against SciPy and statsmodels."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import mod_engine
from calendar_effects.sample.spec import Settings
from calendar_effects.stats.regression import classical_tests
from tests.calendar_effects.stats.samples import chosen, newey_west, one_index

RETURNS = one_index("2010-01-01", "2012-12-31")
WEEKDAYS = chosen(RETURNS).sample
FEW = Settings(permutations=9)


def by_libraries(series, labels):
    """Each test's statistic and p-value."""
    count = labels.max() + 1
    parts = [series[labels == code] for code in range(count)]
    wald = newey_west(series, np.eye(count)[labels]).f_test(np.diff(np.eye(count), axis=0))
    return {
        "anova": tuple(stats.f_oneway(*parts)),
        "hac_regression": (wald.fvalue, wald.pvalue),
        "kruskal_wallis": tuple(stats.kruskal(*parts)),
        "brown_forsythe": tuple(stats.levene(*parts, center="median")),
    }


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([2, 3, 12]))
def test_the_figures_with_ties_and_absent_days(seed, digits):
    rng = np.random.default_rng(seed)
    series = (0.01 * rng.standard_t(4, len(WEEKDAYS.days))).round(digits)
    present = rng.random(len(series)) < 0.9
    found = classical_tests("x", np.where(present, series, np.nan), WEEKDAYS, FEW)
    for test, expected in by_libraries(series[present], WEEKDAYS.labels[present]).items():
        outcome = getattr(found, test)
        assert (outcome.statistic, outcome.pvalue) == pytest.approx(expected, rel=1e-9)


def test_false_alarms_are_the_libraries_rejections_on_the_verdicts_relabellings():
    sample = chosen(RETURNS, effect="month", given="weekday").sample
    # Wild spells, which Brown-Forsythe takes for wild months wherever they fall.
    series = sample.portfolio * np.exp(np.sin(np.arange(len(sample.days)) / 17))
    drawn = mod_engine.relabellings(
        sample.labels, 30, blocks=sample.cycles, strata=sample.strata, relabel="rotate", rng=5
    )
    outcomes = [by_libraries(series, labels) for labels in next(drawn)]
    options = Settings(permutations=30, seed=5, alpha=0.2)
    rates = classical_tests("x", series, sample, options).false_alarm_rates
    for test in outcomes[0]:
        assert getattr(rates, test) == np.mean([each[test][1] <= 0.2 for each in outcomes])
    assert rates.brown_forsythe > 0.9


def test_a_series_that_the_groups_explain_exactly_has_no_f():
    found = classical_tests("x", 0.001 * WEEKDAYS.labels, WEEKDAYS, FEW)
    assert {found.anova.pvalue, found.hac_regression.pvalue, found.brown_forsythe.pvalue} == {None}


def test_where_no_label_can_move_there_is_no_rate():
    stuck = replace(WEEKDAYS, cycles=np.arange(len(WEEKDAYS.days)))
    assert classical_tests("x", stuck.portfolio, stuck, FEW).false_alarm_rates is None


def test_a_default_study_loads_neither_scipy_stats_nor_statsmodels():
    code = (
        "import sys, calendar_effects as ce;"
        "ce.analyze(ce.example().returns.iloc[-800:, :3], permutations=9);"
        "print({'scipy.stats', 'statsmodels'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "set()"
