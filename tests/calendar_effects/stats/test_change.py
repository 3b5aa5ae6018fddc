"""The change test, the user's own split, and the rolling gap."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from statsmodels.stats.multitest import multipletests

from calendar_effects.stats.breaks import change_test, rolling_gaps, split_test
from calendar_effects.stats.regression import LeftOutError, holm
from mod_engine.statistics import volatility_weights
from tests.calendar_effects.stats.samples import chosen, newey_west, one_index, reference_case
from tests.support import monte_carlo_band

RETURNS = one_index("2010-01-01", "2015-12-31")
WEEKDAYS = chosen(RETURNS).sample
TURNS = chosen(RETURNS, effect="turn-of-month", given="weekday").sample


def assert_figures(change, expected):
    assert (change.group, change.date) == (expected.pop("group"), expected.pop("date"))
    assert {key: getattr(change, key) for key in expected} == pytest.approx(expected, rel=1e-4)


def test_the_reference_figures_of_halloween():
    case, expected = reference_case("change: djia_close, halloween, 1953-2018")
    change, pvalue = change_test(case.sample, 4999, 0), expected.pop("pvalue")
    assert_figures(change, expected)
    assert abs(change.pvalue - pvalue) < monte_carlo_band(pvalue, 4999, 4999)


def test_the_reference_figures_of_weekdays_which_keep_a_stray_saturday():
    case, expected = reference_case("change: djia_close, weekday, 1953-2018")
    sample, saturday = case.sample, np.datetime64("2001-03-03")
    row = sample.days.searchsorted(saturday)
    with_saturday = replace(
        sample,
        groups=(*sample.groups, "Saturday"),
        days=np.insert(sample.days, row, saturday),
        returns=np.insert(sample.returns, row, case.panel.returns.loc[saturday], axis=0),
        labels=np.insert(sample.labels, row, 5),
        cycles=np.insert(sample.cycles, row, sample.cycles[row - 1]),
    )
    change = change_test(with_saturday, 4999, 0)
    assert_figures(change, expected)


def literal_scores(sample, blocks):
    """e and a for each block (row) and group (column)."""
    m = sample.portfolio
    rows = pd.DataFrame(np.column_stack([m, np.eye(len(sample.groups))[sample.labels]]))
    w = pd.Series(volatility_weights(m))
    cells = [blocks, np.zeros(len(m)) if sample.strata is None else sample.strata]
    rows -= (
        rows.mul(w, axis=0)
        .groupby(cells)
        .transform("sum")
        .div(w.groupby(cells).transform("sum"), axis=0)
    )
    dummies = rows.iloc[:, 1:]
    d = dummies.mul(w * rows[0], axis=0).groupby(blocks).sum().to_numpy()
    a = (dummies**2).mul(w, axis=0).groupby(blocks).sum().to_numpy()
    return d - a * d.sum(axis=0) / a.sum(axis=0), a


def literal_z(e, a):
    s, q1 = a.cumsum(axis=0) / a.sum(axis=0), (e**2).cumsum(axis=0)
    inner = (s >= 0.15) & (s <= 0.85)
    variances = (1 - s) ** 2 * q1 + s**2 * (q1[-1] - q1)
    return np.abs(e.cumsum(axis=0)[inner] / np.sqrt(variances[inner])).max()


@pytest.mark.parametrize(
    ("sample", "blocks"),
    [(WEEKDAYS, WEEKDAYS.days.astype("datetime64[M]").astype(int)), (TURNS, TURNS.cycles)],
    ids=["weekdays", "with a control"],
)
def test_z_and_its_p_value_follow_the_formulas(sample, blocks):
    e, a = literal_scores(sample, blocks)
    change, rng = change_test(sample, 4999, 0), np.random.default_rng(1)
    assert change.z == pytest.approx(literal_z(e, a))
    flipped = (e * rng.choice([-1, 1], (len(e), 1)) for _ in range(2000))
    drawn = [literal_z(f - a * f.sum(axis=0) / a.sum(axis=0), a) for f in flipped]
    pvalue = np.mean(np.array(drawn) >= change.z)
    assert abs(change.pvalue - pvalue) < monte_carlo_band(pvalue, 2000, 4999)


def test_an_effect_that_ends_is_found_and_a_steady_one_is_not():
    mondays = (RETURNS.index.day_of_week == 0)[:, None]
    ended = RETURNS - 0.01 * mondays * (RETURNS.index < "2013")[:, None]
    change = change_test(chosen(ended).sample, 999, 0)
    assert (change.group, change.pvalue) == ("Monday", 0.001)
    assert "2012-09" < change.date < "2013-05"
    assert (change.before_bp, change.after_bp) == pytest.approx((-100, 0), abs=25)
    assert change_test(chosen(RETURNS - 0.01 * mondays).sample, 999, 0).pvalue > 0.05


@pytest.mark.parametrize(
    ("options", "reason"), [({"end": "2012-11-30"}, "three years"), ({"effect": "month"}, "15 cy")]
)
def test_a_short_window_has_no_change_test(options, reason):
    sample = chosen(RETURNS, **options).sample
    with pytest.raises(LeftOutError, match=reason):
        change_test(sample, 99, 0)
    assert rolling_gaps(sample) is None


def test_returns_that_the_groups_explain_exactly_have_no_change_to_test():
    exact = replace(TURNS, returns=0.001 * TURNS.labels[:, None])
    with pytest.raises(LeftOutError, match="vary"):
        change_test(exact, 99, 0)


def one_groups_design(sample, code):
    strata = np.zeros(len(sample.days), dtype=int) if sample.strata is None else sample.strata
    return np.column_stack([sample.labels == code, np.eye(strata.max() + 1)[strata]])


@pytest.mark.parametrize(("sample", "count"), [(WEEKDAYS, 5), (TURNS, 1)], ids=["five", "two"])
def test_a_split_is_the_regression_with_interactions(sample, count):
    change = split_test(sample, date(2012, 7, 1))
    after = (sample.days >= np.datetime64("2012-07-01"))[:, None]
    pvalues = []
    for code, group in enumerate(change.groups):
        design = one_groups_design(sample, code)
        fit = newey_west(1e4 * sample.portfolio, np.hstack([design, design * after]))
        later = design.shape[1]
        assert (group.before_bp, group.after_bp - group.before_bp, group.t) == pytest.approx(
            (fit.params[0], fit.params[later], fit.tvalues[later])
        )
        pvalues.append(fit.pvalues[later])
    adjusted = multipletests(pvalues, method="holm")[1]
    assert [group.adjusted_pvalue for group in change.groups] == pytest.approx(adjusted)
    assert (len(change.groups), change.date) == (count, "2012-07-01")
    assert change.pvalue == pytest.approx(adjusted.min())


@pytest.mark.parametrize("sample", [WEEKDAYS, TURNS], ids=["weekdays", "with a control"])
def test_the_rolling_gap_is_the_regression_in_each_window(sample):
    rolling = rolling_gaps(sample)
    assert (rolling.years, rolling.dates[-1]) == (1, "2015-12-31")
    last_year = sample.days >= np.datetime64("2015-01-01")
    fit = newey_west(1e4 * sample.portfolio[last_year], one_groups_design(sample, 0)[last_year])
    gap, half_width = rolling.gap_bp[0][-1], rolling.half_width_bp[0][-1]
    assert [gap - half_width, gap + half_width] == pytest.approx(fit.conf_int()[0], abs=0.011)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_holm_is_that_of_statsmodels_and_passes_over_what_is_absent(pvalues):
    adjusted = holm(np.array([np.nan, *pvalues]))
    assert np.isnan(adjusted[0])
    assert adjusted[1:] == pytest.approx(multipletests(pvalues, method="holm")[1])
