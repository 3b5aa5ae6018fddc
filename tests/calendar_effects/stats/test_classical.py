"""The classical tests and their false alarms, against SciPy and statsmodels."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calendar_effects as ce
import mod_engine
from tests.calendar_effects.sample.studies import studied
from tests.calendar_effects.stats.samples import newey_west, one_index

RETURNS = one_index("2010-01-01", "2012-12-31")
DAYS = RETURNS.index
WEEKDAYS = DAYS.day_of_week.to_numpy()


def as_the_index(series, **options):
    """The tests of any series, which as an index may lack days and need not vary much."""
    _, found = studied(ce.Panel(RETURNS, pd.Series(series, DAYS)), **options).classical
    return found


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


@pytest.mark.parametrize(("seed", "digits"), [(0, 2), (1, 2), (2, 3), (3, 12)])
def test_the_figures_with_ties_and_absent_days(seed, digits):
    rng = np.random.default_rng(seed)
    series = (0.01 * rng.standard_t(4, len(DAYS))).round(digits)
    present = rng.random(len(series)) < 0.9
    found = as_the_index(np.where(present, series, np.nan))
    for test, expected in by_libraries(series[present], WEEKDAYS[present]).items():
        outcome = getattr(found, test)
        assert (outcome.statistic, outcome.pvalue) == pytest.approx(expected, rel=1e-9)


def test_false_alarms_are_the_libraries_rejections_on_the_verdicts_relabellings():
    # Wild spells, which Brown-Forsythe takes for wild months wherever they fall.
    series = RETURNS["Index"].to_numpy() * np.exp(np.sin(np.arange(len(DAYS)) / 17))
    drawn = mod_engine.relabellings(
        DAYS.month.to_numpy() - 1, 30, blocks=DAYS.year, strata=WEEKDAYS, relabel="rotate", rng=5
    )
    outcomes = [by_libraries(series, labels) for labels in next(drawn)]
    options = {"effect": "month", "given": "weekday", "permutations": 30, "seed": 5, "alpha": 0.2}
    rates = as_the_index(series, **options).false_alarm_rates
    for test in outcomes[0]:
        assert getattr(rates, test) == pytest.approx(
            np.mean([each[test][1] <= 0.2 for each in outcomes])
        )
    assert rates.brown_forsythe > 0.9


def test_a_series_that_the_groups_explain_exactly_has_no_f():
    found = as_the_index(0.001 * WEEKDAYS)
    assert {found.anova.pvalue, found.hac_regression.pvalue, found.brown_forsythe.pvalue} == {None}


def test_where_no_label_can_move_there_is_no_rate():
    one_day_a_week = RETURNS["Index"].where(np.arange(len(DAYS)) % 6 == 0)
    assert as_the_index(one_day_a_week).false_alarm_rates is None


def test_a_default_study_loads_neither_scipy_stats_nor_statsmodels():
    code = (
        "import sys, calendar_effects as ce;"
        "ce.analyze(ce.example().returns.iloc[-800:, :3], permutations=9);"
        "print({'scipy.stats', 'statsmodels'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "set()"
