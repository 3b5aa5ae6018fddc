"""Ramadan, the lunar new year, the moon and the election cycle, against published dates."""

import numpy as np
import pandas as pd
import pytest
from exchange_calendars.lunisolar_holidays import (
    chinese_lunar_new_year_dates,
    mid_autumn_festival_dates,
)

import calendar_effects as ce
from calendar_effects.effects import MarketDays, find_effect
from tests.support import random_returns, reference, shared


def label(effect, days):
    labelling = find_effect(effect).label(days, MarketDays(ce.Panel(random_returns(days))))
    groups = np.array(labelling.groups)[np.asarray(labelling.codes).astype(int)]
    return pd.DataFrame({"group": groups, "cycle": labelling.cycles}, days), labelling.notes


def test_ramadan_of_1445_and_its_year():
    table, _ = label("ramadan", pd.date_range("2023-06-01", "2024-12-31"))
    assert table.index[table.group == "Ramadan"].equals(pd.date_range("2024-03-11", "2024-04-09"))
    assert list(table.index[table.cycle.diff() == 1].strftime("%F")) == ["2023-07-19", "2024-07-07"]


@pytest.mark.parametrize(("end", "given"), [("2018-12-31", ("month",)), ("2019-12-31", ())])
def test_ramadan_is_controlled_for_the_month_below_fifteen_years(end, given):
    returns = random_returns(pd.bdate_range("2005-01-03", end), ["Index"])
    assert ce.analyze(returns, effect="ramadan", permutations=9).design.given == given


def test_ramadan_in_pakistan():
    closes = pd.read_csv(shared("data/muslim_markets_close.csv.gz"), index_col=0, parse_dates=True)
    panel = ce.load(closes[["Pakistan"]].dropna())
    study = ce.analyze(
        panel, effect="ramadan", start="2005-01-01", end="2023-12-31", permutations=9
    )
    expected = reference("study")["ramadan: muslim_markets_close, Pakistan, 2005-2023"]
    found = study.regression[0]
    assert (found.group, found.days) == ("Ramadan", expected["rows"])
    assert found.coefficient_bp == pytest.approx(expected["gap_bp"], rel=1e-4)
    assert found.t == pytest.approx(expected["t"], rel=1e-4)


@pytest.mark.parametrize(
    ("effect", "start", "advice"),
    [
        ("ramadan", "1923", 'start="1924-08-01"'),
        ("ramadan", "2076", 'end="2077-11-16"'),
        ("lunar-new-year", "1958", 'start="1960-01-01"'),
        ("lunar-new-year", "2048", 'end="2049-12-31"'),
    ],
)
def test_dates_beyond_a_calendar_are_refused(effect, start, advice):
    with pytest.raises(ce.InputError, match=advice):
        label(effect, pd.bdate_range(start, periods=900))


@pytest.mark.parametrize(
    ("effect", "closed", "expected"),
    [
        ("lunar-new-year", 7, "01-28 01-29 01-30 01-31 02-01 02-11 02-12 02-13 02-14 02-15"),
        ("lunar-new-year:before=1,after=2", 0, "02-04 02-05 02-06"),
    ],
)
def test_the_lunar_new_year_of_5_february_2019(effect, closed, expected):
    holiday = pd.date_range("2019-02-04", periods=closed)
    table, _ = label(effect, pd.bdate_range("2018-06-01", "2019-12-31").difference(holiday))
    assert " ".join(table.index[table.group == "Lunar new year"].strftime("%m-%d")) == expected
    assert list(table.index[table.cycle.diff() == 1].strftime("%F")) == ["2018-07-02", "2019-07-01"]


def test_the_moon_of_april_2024():
    # Full on 25 March at 07:00 UTC, new on 8 April at 18:21, and full on 23 April at 23:49.
    table, _ = label("moon", pd.date_range("2024-03-25", "2024-04-23"))
    assert table.index[table.group == "New moon"].equals(pd.date_range("2024-04-02", "2024-04-15"))
    assert list(table.index[table.cycle.diff() == 1].strftime("%F")) == ["2024-04-09"]


def test_chinese_feasts_fall_at_new_and_full_moons():
    table, _ = label("moon", pd.date_range("1960", "2050"))
    for shift in pd.to_timedelta([-5, 0, 5], "D"):
        assert set(table.group[chinese_lunar_new_year_dates + shift]) == {"New moon"}
        assert set(table.group[mid_autumn_festival_dates + shift]) == {"Full moon"}
    assert set(table.cycle.value_counts().sort_index().iloc[1:-1]) == {29, 30}


def test_the_election_cycle_begins_after_an_election_and_needs_three():
    days = pd.bdate_range("2016-01-01", "2021-12-31")
    years = label("us-election-cycle", days)[0].groupby(days.year).first()
    assert list(years.group[:5]) == [
        *("Election year", "Post-election year", "Midterm year", "Pre-election year"),
        "Election year",
    ]
    assert list(years.cycle - years.cycle[2016]) == [0, 1, 1, 1, 1, 2]
    with pytest.raises(ce.InputError, match="at least twelve years"):
        ce.analyze(random_returns(days), effect="us-election-cycle")
