"""Labels for rows that are months."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.effects import EFFECTS, MONTHS, Labelling, MarketDays, effect
from tests.calendar_effects.sample.studies import labels_in, studied
from tests.support import codes, note, random_returns, write

ROWS = pd.date_range("2015-01-31", periods=72, freq="ME")
MONTHLY = ce.Panel(random_returns(ROWS, ["A"]))
MARKET = MarketDays(MONTHLY)
OF_MONTHS = {"month", "quarter", "halloween", "us-election-cycle", *map(str.lower, MONTHS)}


def marked(study):
    """The rows of the first group."""
    labels = labels_in(study)
    return labels.index[labels == study.groups[0].name]


def test_an_effect_labels_months_or_refuses_them_by_name():
    for name, known in EFFECTS.items():
        if name in OF_MONTHS:
            assert len(known.label(ROWS, MARKET).codes) == len(ROWS)
        elif known.is_built_in:
            with pytest.raises(ce.InputError, match=r'needs daily rows.*effect="month"') as error:
                known.label(ROWS, MARKET)
            assert known.title in str(error.value)


@pytest.mark.parametrize(("options", "allowed"), [({}, False), ({"needs_days": False}, True)])
def test_a_users_effect_needs_days_unless_it_says_otherwise(options, allowed):
    @effect("odd-month", "odd-month", "year", "rotate", (2, "M", "two months"), **options)
    def odd(days, market):
        return Labelling(("Even", "Odd"), days.month % 2, days.year)

    assert EFFECTS.pop("odd-month").allows(MONTHLY.frequency) == allowed


def test_months_show_no_closure():
    assert MARKET.days.equals(ROWS) and MARKET.closures.empty
    assert not MARKET.after_closure(ROWS).any() and not MARKET.edge_notes(ROWS)


def test_the_search_keeps_the_rules_that_months_allow():
    found = ce.search(MONTHLY, permutations=9)
    assert {r.name: r.days for r in found.rules} == dict.fromkeys(MONTHS, 6) | {"Halloween": 36}
    assert "rules_need_days" in codes(found)


def test_own_labels_mark_their_months_and_rotate_within_the_year():
    study = studied(MONTHLY, labels=["2015-03-01", "2016-07-14", "2016-07-20", "2020-11-30"])
    assert list(marked(study).strftime("%Y-%m")) == ["2015-03", "2016-07", "2020-11"]
    design = study.design
    assert (design.cycles, design.relabel, design.given) == (6, "rotate", ())
    assert design.title == "labelled-month"
    assert not any(found.warning for found in study.notes if "label" in found.code)


def test_daily_marks_label_the_months_that_have_one():
    days = pd.date_range("2015-01-01", "2020-12-31")
    study = studied(MONTHLY, labels=pd.Series(days.day_of_year == 40, days))
    assert list(marked(study)) == list(ROWS[ROWS.month == 2])


@pytest.mark.parametrize(
    ("labels", "around", "words"),
    [
        ({"2016-07-14": "Up", "2016-07-20": "Down"}, None, "July 2016"),
        (["2016-07-14"], (0, 1), "around=.*monthly"),
    ],
)
def test_labels_that_need_days_are_refused(labels, around, words):
    with pytest.raises(ce.InputError, match=words):
        studied(MONTHLY, labels=labels, around=around)


DAYS = pd.bdate_range("2015-01-01", "2016-12-31")
DAILY = ce.Panel(random_returns(DAYS, ["A"]))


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
    source = write("months.csv", labels) if isinstance(labels, str) else labels
    for rows, panel in ((ROWS, MONTHLY), (DAYS, DAILY)):
        study = studied(panel, labels=source)
        assert list(marked(study)) == list(rows[rows.strftime("%y%m").isin(["1503", "1607"])])
        assert not note(study, "labelled_months").warning


def test_six_digits_are_days_if_one_is_no_month():
    days = ["200103", "200207", "200306", "200403", "200508", "200619"]
    study = studied(
        random_returns(130, ["A"], "2020-01-02"),
        labels=write("days.csv", "\n".join(["date", *days])),
        given="none",
    )
    assert list(marked(study).strftime("%y%m%d")) == days


def test_a_monthly_series_beside_daily_rows_marks_its_months():
    firsts = pd.date_range("2015-01-01", periods=24, freq="MS")
    recessions = studied(DAILY, labels=pd.Series(np.arange(24) // 18, firsts))
    assert list(marked(recessions)) == list(DAYS[DAYS >= "2016-07-01"])
    assert "labelled_months" not in codes(studied(DAILY, labels=firsts))
