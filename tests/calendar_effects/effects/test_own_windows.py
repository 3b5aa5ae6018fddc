"""The user's own window of the calendar: its days, its figures and its refusals."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.stats.samples import newey_west
from tests.support import cli, random_returns, reference, shared

DAYS = pd.bdate_range("2011-01-01", "2016-12-31")
RETURNS = random_returns(DAYS, "A")
DATES = pd.Series(DAYS.strftime("%m-%d"), DAYS)
_BY_MONTH = DATES.groupby(DAYS.to_period("M"))
FROM_START, FROM_END = _BY_MONTH.cumcount() + 1, -_BY_MONTH.cumcount(ascending=False) - 1
INSIDE = {
    "oct27-jan5": (DATES >= "10-27") | (DATES <= "01-05"),
    "27oct-5jan": (DATES >= "10-27") | (DATES <= "01-05"),
    "feb10-feb28": DATES.between("02-10", "02-29"),
    "mar1-mar20": DATES.between("03-01", "03-20"),
    "oct-jun": ~DAYS.month.isin([7, 8, 9]),
    "jan+jul": DAYS.month.isin([1, 7]),
    "nov+apr": DAYS.month.isin([4, 11]),
    "mon+fri": DAYS.day_of_week.isin([0, 4]),
    "trading-days:first=-9,last=-5": FROM_END.between(-9, -5),
    "trading-days:first=2,last=4": FROM_START.between(2, 4),
    "trading-days:first=-2,last=3": (FROM_END >= -2) | (FROM_START <= 3),
    "trading-days:first=5,last=-5": (FROM_START >= 5) & (FROM_END <= -5),
}


def study(effect, returns=RETURNS):
    return ce.run(ce.Panel(returns), effect=effect, permutations=19)


@pytest.mark.parametrize("effect", INSIDE)
def test_a_windows_difference_is_statsmodels(effect):
    inside = np.asarray(INSIDE[effect])
    fit = newey_west(1e4 * RETURNS["A"], np.column_stack([np.ones(len(DAYS)), inside]))
    means = study(effect).models.raw.means
    assert [group.days for group in means.groups] == [inside.sum(), (~inside).sum()]
    assert (means.gap_bp, means.gap_t) == pytest.approx((fit.params[1], fit.tvalues[1]))


@pytest.mark.parametrize("window", INSIDE)
def test_a_rule_holds_the_days_of_its_window(window):
    rule = ce.backtest(ce.Panel(RETURNS), hold=window, permutations=1).hold.rule
    assert rule.growth == pytest.approx((1 + RETURNS["A"][INSIDE[window]]).prod())


@pytest.mark.parametrize(
    "effect", ["oct27-jan5", "oct-jun", "mon+fri", "trading-days:first=-9,last=-5"]
)
def test_the_windows_of_spy_are_the_references(effect):
    expected = reference("tables")["spy_ohlcv_original, 1994-2023, effects"][effect]
    path = shared("data/spy_ohlcv_original.csv.gz")
    found = ce.run(path, effect=effect, start=1994, end=2023, permutations=19)
    means, groups = found.models.raw.means, expected.pop("groups")
    assert found.data.days == expected.pop("days")
    assert {key: getattr(means, key) for key in expected} == pytest.approx(expected, rel=1e-4)
    for group, figures in zip(means.groups, groups.values(), strict=True):
        assert {key: getattr(group, key) for key in figures} == pytest.approx(figures, rel=1e-4)


@pytest.mark.parametrize(
    ("effect", "keys"),
    [("quarter", DAYS.quarter), ("week-of-year", np.minimum((DAYS.day_of_year - 1) // 7, 51))],
)
def test_quarters_and_weeks_have_the_means_of_pandas(effect, keys):
    groups = study(effect).models.raw.means.groups
    expected = 1e4 * RETURNS["A"].groupby(keys).mean()
    assert [group.mean_bp for group in groups] == pytest.approx(list(expected))


def test_the_weekend_is_saturday_and_sunday():
    days = pd.date_range("2020-01-06", periods=140)
    returns = random_returns(days, "A")
    weekend, _ = study("weekend", returns).models.raw.means.groups
    assert weekend.mean_bp == pytest.approx(1e4 * returns["A"][days.day_of_week > 4].mean())


def test_november_to_april_is_halloween():
    assert study("nov-apr").effect == "halloween"


def test_monthly_rows_take_months_and_no_dates():
    months = random_returns(pd.date_range("2001-01-31", periods=120, freq="ME"), "A")
    found = study("oct-jun", months)
    assert [group.days for group in found.models.raw.means.groups] == [90, 30]
    assert found.hindsight_pvalue is None
    for effect in ("oct27-jan5", "mon+fri", "week-of-year", "trading-days:first=1,last=3"):
        with pytest.raises(ce.InputError, match="daily rows"):
            study(effect, months)


@pytest.mark.parametrize(
    "effect",
    [
        *("oct27-", "oct27", "oct32-jan5", "feb30-mar5", "oct27-jan", "oct27-xyz5", "10/27-01/05"),
        *("jan1-dec31", "jul1-jun30", "jan-dec", "mon-sun", "mon+jan", "jan+", "trading-days"),
        *("trading-days:first=0,last=3", "trading-days:first=5,last=2"),
        *("trading-days:first=1,last=-1", "trading-days:first=a,last=2"),
    ],
)
def test_a_malformed_or_whole_window_is_refused_with_an_example(effect):
    with pytest.raises(ce.InputError, match="oct27-jan5"):
        study(effect)


@pytest.mark.parametrize("effect", ["weekend", "trading-days:first=25,last=28"])
def test_a_window_without_a_day_is_refused(effect):
    with pytest.raises(ce.InputError, match="0 days"):
        study(effect)


def test_the_list_of_effects_shows_the_windows():
    listed = cli("effects").stdout
    assert all(name in listed for name in ("quarter", "week-of-year", "oct27-jan5"))
