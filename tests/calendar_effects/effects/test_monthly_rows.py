"""Labels for rows that are months."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.common.dates import MONTHS, Frequency
from calendar_effects.data.second_files import SecondFile
from calendar_effects.effects.definition import EFFECTS, Labelling, default_effect, effect
from calendar_effects.effects.events import own_effect, read_labels
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.rules import catalogue_for
from tests.support import codes, note, random_returns, write

ROWS = pd.date_range("2015-01-31", periods=72, freq="ME")
MARKET = MarketDays(ce.Panel(random_returns(ROWS), frequency=Frequency.MONTHLY))
OF_MONTHS = {"month", "halloween", "us-election-cycle", *map(str.lower, MONTHS)}


def own(labels, around=None):
    return own_effect(labels, None, SecondFile("labels"), around, Frequency.MONTHLY)


def test_an_effect_labels_months_or_refuses_them_by_name():
    for name, known in EFFECTS.items():
        if name in OF_MONTHS:
            assert len(known.label(ROWS, MARKET).codes) == len(ROWS)
        elif known.is_built_in:
            with pytest.raises(ce.InputError, match=r'needs daily rows.*effect="month"') as error:
                known.label(ROWS, MARKET)
            assert known.title in str(error.value)
    assert list(map(default_effect, Frequency)) == ["weekday", "month"]


@pytest.mark.parametrize(("options", "allowed"), [({}, False), ({"needs_days": False}, True)])
def test_a_users_effect_needs_days_unless_it_says_otherwise(options, allowed):
    @effect("odd-month", "odd-month", "year", "rotate", (2, "M", "two months"), **options)
    def odd(days, market):
        return Labelling(("Even", "Odd"), days.month % 2, days.year)

    assert EFFECTS.pop("odd-month").allows(Frequency.MONTHLY) == allowed


def test_months_show_no_closure():
    assert MARKET.days.equals(ROWS) and MARKET.closures.empty
    assert not MARKET.after_closure(ROWS).any() and not MARKET.edge_notes(ROWS)


def test_the_search_keeps_the_rules_that_months_allow():
    catalogue = catalogue_for(ROWS, MARKET)
    assert catalogue.names == (*MONTHS, "Halloween")
    assert catalogue.marks.sum(axis=0).tolist() == [6] * 12 + [36]
    assert "weekdays" in note(catalogue, "rules_need_days").message


def test_own_labels_mark_their_months_and_rotate_within_the_year():
    labels = own(["2015-03-01", "2016-07-14", "2016-07-20", "2020-11-30"])
    labelling = labels.label(ROWS, MARKET)
    assert list(ROWS[labelling.codes == 0].strftime("%Y-%m")) == ["2015-03", "2016-07", "2020-11"]
    assert np.array_equal(labelling.cycles, ROWS.year - ROWS.year[0])
    assert (labels.cycle, labels.given, labels.title) == ("calendar year", (), "labelled-month")
    assert not any(found.warning for found in labelling.notes)


def test_daily_marks_label_the_months_that_have_one():
    days = pd.date_range("2015-01-01", "2020-12-31")
    labelling = own(pd.Series(days.day_of_year == 40, days)).label(ROWS, MARKET)
    assert np.array_equal(labelling.codes == 0, ROWS.month == 2)


@pytest.mark.parametrize(
    ("labels", "around", "words"),
    [
        ({"2016-07-14": "Up", "2016-07-20": "Down"}, None, "July 2016 has two different labels"),
        (["2016-07-14"], (0, 1), "counts trading days"),
    ],
)
def test_labels_that_need_days_are_refused(labels, around, words):
    with pytest.raises(ce.InputError, match=words):
        own(labels, around).label(ROWS, MARKET)


DAYS = pd.bdate_range("2015-01-01", "2016-12-31")


@pytest.mark.parametrize(
    "labels",
    [
        "month\n2015-03\n2016-07\n",
        "Bad months\ndate,label\n201503,Bad\n201607,Bad\n",
        "year,month,event\n2015,3,Bad\n2016,7,Bad\n",
        "date,crisis\n2015-03,2\n2016-07,2\n",
        "Mar-15\nJul-16\n",
        pd.PeriodIndex(["2015-03", "2016-07"], freq="M"),
        pd.Series("Bad", pd.PeriodIndex(["2015-03", "2016-07"], freq="M")),
    ],
)
def test_labels_that_name_months_mark_the_whole_of_them(labels):
    effect = own(write("months.csv", labels) if isinstance(labels, str) else labels)
    for rows, market in ((ROWS, MARKET), (DAYS, MarketDays(ce.Panel(random_returns(DAYS))))):
        labelling = effect.label(rows, market)
        assert np.array_equal(labelling.codes == 0, rows.strftime("%y%m").isin(["1503", "1607"]))
        assert not note(labelling, "labelled_months").warning


def test_six_digits_are_days_if_one_is_no_month():
    days = ["200103", "200207", "200306", "200403", "200508", "200619"]
    table = read_labels(write("days.csv", "\n".join(["date", *days])), SecondFile("labels"))[0][1]
    assert list(table.index.strftime("%y%m%d")) == days


def test_a_monthly_series_beside_daily_rows_marks_its_months():
    firsts = pd.date_range("2015-01-01", periods=24, freq="MS")
    market = MarketDays(ce.Panel(random_returns(DAYS)))
    recessions = own(pd.Series(np.arange(24) // 18, firsts)).label(DAYS, market)
    marked = DAYS[np.asarray(recessions.codes) == 0]
    assert marked.equals(DAYS[(DAYS >= "2016-07-01") & (DAYS < "2017-01-01")])
    assert "labelled_months" not in codes(own(firsts).label(DAYS, market))
