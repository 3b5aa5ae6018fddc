"""The change test, the user's own split, and the rolling gap."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import calendar_effects as ce
from mod_engine import volatility_weights
from tests.calendar_effects.sample.studies import studied
from tests.calendar_effects.stats.samples import newey_west, one_index, reference_case
from tests.support import codes, monte_carlo_band

RETURNS = one_index("2010-01-01", "2015-12-31")
DAYS, SERIES = RETURNS.index, RETURNS["Index"].to_numpy()
MONTHS = (12 * DAYS.year + DAYS.month).to_numpy()
# Every weekday is a trading day, so the turn is each month's last row and its first three.
IS_TURN = (RETURNS.groupby(MONTHS).cumcount() < 3) | (
    RETURNS.groupby(MONTHS).cumcount(ascending=False) == 0
)


class Case(NamedTuple):
    options: dict
    labels: np.ndarray
    strata: np.ndarray
    blocks: np.ndarray


WEEKDAYS = Case({}, DAYS.day_of_week.to_numpy(), np.zeros(len(DAYS), dtype=int), MONTHS)
TURNS = Case(
    {"effect": "turn-of-month", "given": "weekday"},
    labels=(~IS_TURN).to_numpy(dtype=int),
    strata=WEEKDAYS.labels,
    blocks=MONTHS + (DAYS.day > 15),
)


def assert_figures(change, expected):
    assert (change.group, change.date) == (expected.pop("group"), expected.pop("date"))
    assert {key: getattr(change, key) for key in expected} == pytest.approx(expected, rel=1e-4)


def test_the_reference_figures_of_halloween():
    panel, options, expected = reference_case("change: djia_close, halloween, 1953-2018")
    change, pvalue = studied(panel, permutations=4999, **options).change, expected.pop("pvalue")
    assert_figures(change, expected)
    assert abs(change.pvalue - pvalue) < monte_carlo_band(pvalue, 4999, 4999)


def test_the_reference_figures_of_weekdays_which_keep_a_stray_saturday():
    panel, options, expected = reference_case("change: djia_close, weekday, 1953-2018")
    days = panel.returns.loc[options["start"] : options["end"]].index
    days = days[(days.day_of_week < 5) | (days == "2001-03-03")]
    # The weekday effect leaves that day out. As a Friday it is still one of Monday's other days.
    names = days.day_name().str.replace("Saturday", "Friday")
    labels = pd.DataFrame({"label": names, "cycle": days.to_period("W")}, days)
    own = {"labels": labels, "relabel": "shuffle", "given": "none", "permutations": 4999}
    assert_figures(studied(ce.Panel(panel.returns.loc[days]), **own).change, expected)


def literal_scores(case):
    """e and a for each block (row) and group (column)."""
    m, blocks = SERIES, case.blocks
    rows = pd.DataFrame(np.column_stack([m, np.eye(case.labels.max() + 1)[case.labels]]))
    w = pd.Series(volatility_weights(m))
    cells = [blocks, case.strata]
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


@pytest.mark.parametrize("case", [WEEKDAYS, TURNS], ids=["weekdays", "with a control"])
def test_z_and_its_p_value_follow_the_formulas(case):
    e, a = literal_scores(case)
    change = studied(RETURNS, permutations=4999, **case.options).change
    rng = np.random.default_rng(1)
    assert change.z == pytest.approx(literal_z(e, a))
    flipped = (e * rng.choice([-1, 1], (len(e), 1)) for _ in range(2000))
    drawn = [literal_z(f - a * f.sum(axis=0) / a.sum(axis=0), a) for f in flipped]
    pvalue = np.mean(np.array(drawn) >= change.z)
    assert abs(change.pvalue - pvalue) < monte_carlo_band(pvalue, 2000, 4999)


def test_an_effect_that_ends_is_found_and_a_steady_one_is_not():
    mondays = (RETURNS.index.day_of_week == 0)[:, None]
    ended = RETURNS - 0.01 * mondays * (RETURNS.index < "2013")[:, None]
    change = studied(ended, permutations=999).change
    assert (change.group, change.pvalue) == ("Monday", 0.001)
    assert "2012-09" < change.date < "2013-05"
    assert (change.before_bp, change.after_bp) == pytest.approx((-100, 0), abs=25)
    assert studied(RETURNS - 0.01 * mondays, permutations=999).change.pvalue > 0.05


@pytest.mark.parametrize("options", [{"end": "2012-11-30"}, {"effect": "month"}])
def test_under_three_years_or_fifteen_cycles_have_no_change_test(options):
    study = studied(RETURNS, **options)
    assert study.change is None and "change_left_out" in codes(study)


def test_returns_that_the_groups_explain_exactly_have_no_change_to_test():
    study = studied(ce.Panel(RETURNS.assign(Index=0.001 * TURNS.labels)), **TURNS.options)
    assert study.change is None and "change_left_out" in codes(study)


def one_groups_design(case, code):
    return np.column_stack([case.labels == code, np.eye(case.strata.max() + 1)[case.strata]])


@pytest.mark.parametrize(("case", "count"), [(WEEKDAYS, 5), (TURNS, 1)], ids=["five", "two"])
def test_a_split_is_the_regression_with_interactions(case, count):
    change = studied(RETURNS, split="2012-07-01", **case.options).change
    after = (DAYS >= "2012-07-01")[:, None]
    pvalues = []
    for code, group in enumerate(change.groups):
        design = one_groups_design(case, code)
        fit = newey_west(1e4 * SERIES, np.hstack([design, design * after]))
        later = design.shape[1]
        assert (group.before_bp, group.after_bp - group.before_bp, group.t) == pytest.approx(
            (fit.params[0], fit.params[later], fit.tvalues[later])
        )
        pvalues.append(fit.pvalues[later])
    adjusted = multipletests(pvalues, method="holm")[1]
    assert [group.adjusted_pvalue for group in change.groups] == pytest.approx(adjusted)
    assert (len(change.groups), change.date) == (count, "2012-07-01")
    assert change.pvalue == pytest.approx(adjusted.min())


@pytest.mark.parametrize("case", [WEEKDAYS, TURNS], ids=["weekdays", "with a control"])
def test_the_rolling_gap_is_the_regression_in_each_window(case):
    rolling = studied(RETURNS, **case.options).change.rolling
    assert (rolling.years, rolling.dates[-1]) == (1, "2015-12-31")
    last_year = DAYS >= "2015-01-01"
    fit = newey_west(1e4 * SERIES[last_year], one_groups_design(case, 0)[last_year])
    gap, half_width = rolling.gap_bp[0][-1], rolling.half_width_bp[0][-1]
    assert [gap - half_width, gap + half_width] == pytest.approx(fit.conf_int()[0], abs=0.011)


def test_holm_is_that_of_statsmodels_and_passes_over_a_group_that_is_too_rare():
    # Thirteen Mondays are left before the split, and the other days change by varying amounts.
    days = DAYS[(DAYS.day_of_week > 0) | (DAYS >= "2012-04-01")]
    shifts = np.array([0, 0.002, -0.002, 0.001, 0])[days.day_of_week] * (days >= "2012-07-01")
    returns = RETURNS.loc[days].add(shifts, axis=0)
    groups = {g.name: g for g in studied(ce.Panel(returns), split="2012-07-01").change.groups}
    assert groups.pop("Monday").adjusted_pvalue is None
    pvalues = [2 * stats.t.sf(abs(group.t), len(days) - 4) for group in groups.values()]
    assert [group.adjusted_pvalue for group in groups.values()] == pytest.approx(
        multipletests(pvalues, method="holm")[1]
    )
