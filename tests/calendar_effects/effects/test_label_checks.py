"""Own labels by firm, at odd hours, and from several sources."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.effects import OTHER
from tests.calendar_effects.sample.studies import labels_in, studied
from tests.support import cli, cli_json, note, random_returns, saved

RETURNS = random_returns(250)
DATES = RETURNS.index[10::30]


def marked(labels, exchange=None, around=None):
    panel = ce.Panel(RETURNS, exchange=exchange)
    found = labels_in(studied(panel, labels=labels, around=around, given="none"))
    return list(found.index[found != OTHER])


def stamped(clock, zone=None):
    return list((DATES + pd.Timedelta(f"{clock}:00")).tz_localize(zone))


@pytest.mark.parametrize(
    "columns",
    [
        {"ticker": ["AAA", "BBB"] * 4},
        {"permno": [10107, 14593] * 4, "event": "Earnings"},
        {"Company": ["Apple", "Shell"] * 4, "event": "Earnings"},
        {"label": ["AAA", "BBB"] * 4},
    ],
)
def test_a_date_for_each_firm_is_refused(columns):
    with pytest.raises(ce.InputError, match=r"each firm"):
        ce.analyze(RETURNS, labels=pd.DataFrame({"date": DATES, **columns}))


@pytest.mark.parametrize("columns", [{"ticker": "AAA"}, {"code": ["CPI", "PPI"] * 4}])
def test_one_firms_dates_and_codes_of_events_are_labels(columns):
    assert set(marked(pd.DataFrame({"date": DATES, **columns}))) == set(DATES)


@pytest.mark.parametrize(
    ("clock", "zone", "exchange", "is_late"),
    [
        ("16:30", "America/New_York", "XNYS", True),
        ("14:00", "America/New_York", "XNYS", False),
        ("16:00", None, "XNYS", False),
        ("18:00", "UTC", "XNYS", False),
        ("22:00", "UTC", "XNYS", True),
        ("16:15", None, "XLON", False),
        ("14:00", "America/New_York", "XLON", True),
        ("00:00", "America/Los_Angeles", "XTKS", False),
        ("23:59", None, None, False),
        ("17:00", None, None, True),
    ],
)
def test_an_event_after_the_close_marks_the_next_session(clock, zone, exchange, is_late):
    assert marked(stamped(clock, zone), exchange) == list(DATES + pd.offsets.BDay(int(is_late)))


def test_each_event_is_moved_by_its_own_stamp_and_days_count_from_there():
    mixed = stamped("17:00")[:3] + stamped("08:30")[3:]
    sessions = (DATES[:3] + pd.offsets.BDay()).append(DATES[3:])
    assert marked(mixed) == list(sessions)
    assert marked(mixed, around=(-1, -1)) == list(sessions - pd.offsets.BDay())


def test_news_at_the_weekend_is_found_on_monday():
    saturdays = pd.date_range("2020-01-11", periods=14, freq="3W-SAT")
    moved = RETURNS.add(0.03 * RETURNS.index.isin(saturdays + pd.Timedelta(days=2)), axis=0)
    study = ce.analyze(moved, labels=saturdays, permutations=999)
    assert study.answers.mean.found and len(note(study, "on_closed_days").details) == 14


def test_two_lists_and_columns_of_marks_are_united():
    first, second = RETURNS.index[10::30], RETURNS.index[10::45]
    files = [saved(pd.DataFrame(index=d), f"{k}.csv") for k, d in enumerate((first, second))]
    marks = {"CPI": RETURNS.index.isin(first), "PPI": RETURNS.index.isin(second)}
    columns = saved(pd.DataFrame(marks, RETURNS.index).astype(int), "marks.csv")
    for flags in (["--labels", files[0], "--labels", files[1]], ["--labels", columns]):
        study = cli_json("run", saved(RETURNS), *flags, "--permutations", 19)
        assert study["groups"][0]["days"] == len(first.union(second))


def test_a_flag_of_one_value_is_not_repeated():
    refused = cli("run", saved(RETURNS), "--alpha", 0.01, "--alpha", 0.1, code=2)
    assert "--alpha" in refused.stderr


def test_a_long_season_is_rotated_within_the_year():
    returns = random_returns(pd.bdate_range("2000", "2019-12-31"), ["Index"])
    monsoon = returns.index[returns.index.month.isin([7, 8, 9])]
    returns.loc[monsoon] += 0.002
    study = studied(returns, labels=monsoon, permutations=999)
    assert study.design.cycles == 20 and study.answers.mean.found


def test_frequent_events_after_the_close_are_moved_too():
    evenings = RETURNS.index[:-1][np.arange(249) % 7 < 3]
    assert marked(list(evenings + pd.Timedelta("18h"))) == list(evenings + pd.offsets.BDay())


def test_monthly_announcements_stay_days_and_a_monthly_indicator_marks_months():
    returns = random_returns(pd.bdate_range("2010", "2013-12-31"), ["Index"])

    def labelled_days(labels):
        groups = studied(returns, labels=labels).groups
        return {group.name: group.days for group in groups}

    mid_months = pd.date_range("2010", periods=48, freq="MS") + pd.Timedelta(days=14)
    assert labelled_days(pd.Series(["beat", "miss"] * 24, mid_months))["beat"] == 24
    firsts = pd.date_range("2010", periods=48, freq="BMS")
    indicator = pd.Series((firsts.quarter == 2).astype(int), firsts).drop(firsts[10])
    assert labelled_days(indicator)["1"] == (returns.index.quarter == 2).sum()


def test_a_day_with_two_labels_takes_the_rarer():
    common, rare = pd.Series("CPI", RETURNS.index[5::11]), pd.Series("FOMC", RETURNS.index[5::33])
    study = ce.analyze(RETURNS, labels=[common, rare], permutations=9, given="none")
    assert {g.name: g.days for g in study.groups} == {"FOMC": 8, "CPI": 15, "Other days": 227}
    assert len(note(study, "shared_days").details) == 8
