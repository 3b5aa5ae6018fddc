"""`only` and `without` leave rows out, after the returns and labels are made."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import cli, codes, note, random_prices, random_returns, returns_of, saved

PRICES = random_prices(pd.bdate_range("2009-12-31", "2018-12-31"), "A")
RETURNS = returns_of(PRICES)["A"]
DAYS = RETURNS.index
PANEL = ce.Panel(RETURNS.to_frame())
CHOICES = [
    ({"without": 2012}, DAYS.year != 2012),
    ({"without": ["2011-2012", "2015-03"]},
     ~DAYS.year.isin([2011, 2012]) & (DAYS.strftime("%Y-%m") != "2015-03")),
    ({"only": [2010, "2013-2014"]}, DAYS.year.isin([2010, 2013, 2014])),
    ({"only": "midterm"}, DAYS.year % 4 == 2),
    ({"only": ["jan", "jul"]}, DAYS.month.isin([1, 7])),
    ({"only": ["jan", "jun-aug"]}, DAYS.month.isin([1, 6, 7, 8])),
    ({"only": ["midterm", "nov-apr"]}, (DAYS.year % 4 == 2) & ~DAYS.month.isin(range(5, 11))),
    ({"only": "2010-2014", "without": "mon"}, (DAYS.year < 2015) & (DAYS.day_of_week > 0)),
    ({"without": "may+oct"}, ~DAYS.month.isin([5, 10])),
]  # fmt: skip


def study(panel=PANEL, **options):
    return ce.run(panel, permutations=19, **options)


@pytest.mark.parametrize(("options", "kept"), CHOICES, ids=[str(c[0]) for c in CHOICES])
def test_the_means_are_those_of_the_rows_that_remain(options, kept):
    found = study(ce.load(PRICES, kind="prices"), **options)
    expected = 1e4 * RETURNS[kept].groupby(DAYS[kept].day_of_week).mean()
    assert found.data.days == kept.sum() and "not_asked" in codes(found)
    assert [group.mean_bp for group in found.models.raw.means.groups] == pytest.approx(
        list(expected)
    )


def test_labels_are_made_before_days_are_left_out():
    is_first = ~DAYS.to_period("M").duplicated()
    found = study(effect="trading-days:first=1,last=1", without="mon")
    assert found.models.raw.means.groups[0].days == (is_first & (DAYS.day_of_week > 0)).sum()


def test_a_season_that_is_cut_has_no_return():
    whole, cut = (study(effect="oct27-jan5", without=w).spells for w in (None, "2013-12"))
    assert list(cut.rows) == [row for row in whole.rows if not row.start.startswith("2013")]
    months = study(effect="month", without="2013-12").spells.groups
    assert [group.count for group in months] == [9] * 11 + [8]


def test_the_mean_path_is_of_the_years_that_remain():
    path = study(effect="month", without=2012).path
    years = (1 + RETURNS).groupby(DAYS.year).prod().drop(2012)
    assert path.cycles == 8
    assert path.percent[-1] == pytest.approx(100 * (years.mean() - 1), abs=1e-4)


def test_the_latest_path_does_not_show_days_that_were_left_out():
    assert not any(study(effect="month", without="2018-01").path.latest[:31])


def test_a_scan_and_a_search_take_the_same_rows():
    days = np.sum(DAYS.year != 2012)
    [cell] = ce.scan(PANEL, window=9, without=2012, permutations=19).cells
    assert cell.days == days and "2012" in cell.subsample
    for seasons in (False, True):
        assert ce.search(PANEL, without=2012, seasons=seasons, permutations=19).data.days == days


def test_a_scan_goes_on_past_a_year_that_is_left_out():
    cells = ce.scan(PANEL, years="2011-2013", without=2012, permutations=19).cells
    assert [cell.pvalue is not None for cell in cells if cell.error is None] == [True, True]


@pytest.mark.parametrize("command", ["run", "scan", "search"])
def test_the_header_says_what_was_left_out(command):
    options = ["--without", "2012-03", "--only", "2011-2013", "--permutations", 19, "--no-report"]
    header = cli(command, saved(PRICES), *options).stdout.splitlines()[0]
    assert "without 2012-03" in header and "only 2011–2013" in header


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"without": "2012-13"}, "2008-2009"),
        ({"without": "2013-2012"}, "2008-2009"),
        ({"without": "winter"}, "midterm"),
        ({"only": "ju"}, "'June', 'July'"),
        ({"only": 1980}, "Nothing is left"),
        ({"only": "mon"}, "'Monday' is left .only on Mondays., and the weekday effect"),
        ({"without": "jan", "effect": "january"}, "Only 'Other days' is left"),
        ({"only": "mon", "monthly": True}, 'only="mon" needs daily rows'),
        ({"only": 2012, "without": 2012}, "Nothing is left"),
    ],
)
def test_a_wrong_choice_is_refused(options, message):
    with pytest.raises(ce.InputError, match=message):
        study(**options)


@pytest.mark.parametrize("flag", ["--only", "--without"])
def test_a_backtest_takes_neither(flag):
    assert flag in cli("backtest", saved(PRICES), "--hold", "mon", flag, 2012, code=2).stderr


def test_a_year_that_the_data_lack_is_warned_of():
    returns = random_returns(pd.bdate_range("2011-01-01", "2013-12-31"), "A")
    for procedure in (ce.run, ce.scan, ce.search):
        lacking = note(
            procedure(returns, without="2012,2031", permutations=19), "not_in_the_period"
        )
        assert lacking.warning and "2031" in lacking.message
    # Each year of a scan lacks the others, which is no mistake.
    scan = ce.scan(returns, without="2012-03", permutations=19)
    assert "not_in_the_period" not in codes(scan)


def test_a_month_that_looks_like_two_years_is_spelled_out():
    found = study(without="2011-12")
    assert found.data.subsample == "without December 2011"
    assert found.data.days == (DAYS.strftime("%Y-%m") != "2011-12").sum()
