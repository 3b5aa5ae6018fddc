"""The named effects' labels, against calendars written out here."""

import exchange_calendars
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.effects import MarketDays, find_effect
from calendar_effects.effects.holidays import unscheduled_closures
from tests.support import cli, cli_json, codes, note, random_returns


def market(weekmask, holidays):
    days = pd.bdate_range(
        "2018-11-01", "2020-02-28", freq="C", weekmask=weekmask, holidays=holidays.split()
    )
    return ce.Panel(random_returns(days))


NEW_YORK = market(
    "Mon Tue Wed Thu Fri",
    "2018-12-25 2019-01-01 2019-01-21 2019-02-18 2019-04-19 2019-05-27 2019-07-04 2019-09-02 "
    "2019-11-28 2019-12-25 2020-01-01",
)
RIYADH = market(
    "Sun Mon Tue Wed Thu",
    "2019-06-02 2019-06-03 2019-06-04 2019-06-05 2019-06-06 2019-08-11 2019-08-12 2019-08-13 "
    "2019-08-14 2019-08-15 2019-09-23",
)


def first_group(panel, effect, period="2019"):
    days = panel.returns.loc[period].index
    labelling = find_effect(effect).label(days, MarketDays(panel))
    return " ".join(days[pd.Index(labelling.codes).astype(int) == 0].strftime("%m-%d"))


@pytest.mark.parametrize(
    ("panel", "effect", "period", "expected"),
    [
        (NEW_YORK, "post-holiday", "2019", "01-02 01-22 02-19 04-22 05-28 07-05 09-03 11-29 12-26"),
        (RIYADH, "post-holiday", "2019", "06-09 08-18 09-24"),
        (
            NEW_YORK,
            "option-expiry",
            "2019",
            "01-18 02-15 03-15 04-18 05-17 06-21 07-19 08-16 09-20 10-18 11-15 12-20",
        ),
        (
            RIYADH,
            "option-expiry",
            "2019",
            "01-17 02-14 03-14 04-18 05-16 06-20 07-18 08-08 09-19 10-17 11-14 12-19",
        ),
        (NEW_YORK, "turn-of-year", "2019", "01-02 01-03 01-04 01-07 12-31"),
        (RIYADH, "turn-of-year", "2019", "01-01 01-02 01-03 01-06 12-31"),
        (NEW_YORK, "turn-of-year:before=3,after=1", "2019", "01-02 12-27 12-30 12-31"),
        (
            NEW_YORK,
            "turn-of-month:before=2,after=0",
            "2019",
            "01-30 01-31 02-27 02-28 03-28 03-29 04-29 04-30 05-30 05-31 06-27 06-28 07-30 07-31 "
            "08-29 08-30 09-27 09-30 10-30 10-31 11-27 11-29 12-30 12-31",
        ),
        (
            RIYADH,
            "turn-of-month:before=0,after=1",
            "2019",
            "01-01 02-03 03-03 04-01 05-01 06-09 07-01 08-01 09-01 10-01 11-03 12-01",
        ),
        (NEW_YORK, "monday", "2019-01", "01-07 01-14 01-28"),
        (RIYADH, "sunday", "2019-06", "06-09 06-16 06-23 06-30"),
        (RIYADH, "half-month", "2019-08", "08-01 08-04 08-05 08-06 08-07 08-08"),
        (
            NEW_YORK,
            "half-month",
            "2019-01",
            "01-02 01-03 01-04 01-07 01-08 01-09 01-10 01-11 01-14 01-15",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and value[0].isalpha() else "",
)
def test_labels(panel, effect, period, expected):
    assert first_group(panel, effect, period) == expected


@pytest.mark.parametrize("panel", [NEW_YORK, RIYADH])
def test_a_whole_year_of_the_simple_effects(panel):
    days = panel.returns.loc["2019"].index
    marks = {
        "tuesday": days.day_of_week == 1,
        "january": days.month == 1,
        "half-month": days.day <= 15,
    }
    for effect, marked in marks.items():
        assert first_group(panel, effect) == " ".join(days[marked].strftime("%m-%d"))


def test_a_weekday_that_the_market_lacks_is_refused():
    with pytest.raises(ce.InputError, match="'Friday' has 0 days"):
        ce.analyze(RIYADH, effect="friday")


def exchange_panel(code, year):
    calendar = exchange_calendars.get_calendar(
        code, start=f"{year - 1}-12-01", end=f"{year + 1}-01-31"
    )
    return ce.load(random_returns(calendar.sessions), kind="returns", calendar=code)


@pytest.mark.parametrize(
    ("code", "eve", "day_after"),
    [
        ("XNYS", "2001-09-10", "09-17"),
        ("XNYS", "2012-10-26", "10-31"),
        ("XHKG", "2017-08-22", "08-24"),
        ("XTKS", "2020-09-30", "10-02"),
    ],
)
def test_an_unscheduled_closure_is_no_holiday(code, eve, day_after):
    year = eve[:4]
    panel = exchange_panel(code, int(year))
    assert eve[5:] not in first_group(panel, "pre-holiday", year)
    assert day_after not in first_group(panel, "post-holiday", year)
    assert eve[5:] in first_group(panel, "pre-holiday:unscheduled=1", year)
    study = ce.analyze(panel, year=int(year), effect="pre-holiday", permutations=9)
    assert note(study.data, "unscheduled_closures").details == (eve,)


def test_a_planned_special_closure_is_a_holiday():
    assert "09-02" in first_group(exchange_panel("XHKG", 2015), "pre-holiday", "2015")


@pytest.mark.parametrize("code", ["XNYS", "XHKG", "XTKS"])
def test_no_listed_closure_is_a_session(code):
    first = "1997-01-01" if code == "XTKS" else "1970-01-01"
    sessions = exchange_calendars.get_calendar(code, start=first, end="2024-12-31").sessions
    assert unscheduled_closures(code).intersection(sessions).empty


def test_without_a_calendar_a_note_names_the_flag():
    study = ce.analyze(NEW_YORK, effect="pre-holiday", permutations=9)
    assert "--calendar" in note(study.data, "every_closure").message
    example = ce.analyze(ce.example(), year=2001, effect="pre-holiday", permutations=9)
    assert "every_closure" not in codes(example.data) and example.groups[0].days == 9


def test_effects_are_listed_and_all_is_the_first_five():
    listed = {row["effect"]: row for row in cli_json("effects")["effects"]}
    assert all(row["definition"] for row in listed.values()) and len(listed) == 15 + 7 + 12
    assert listed["turn-of-month"]["parameters"] == {"before": 1, "after": 3}
    assert "third Friday" in cli("effects").stdout
    scan = ce.scan(ce.example(), years="2017-2019", window=3, effects="all", permutations=9)
    assert [cell.effect for cell in scan.cells] == [
        "weekday",
        "month",
        "turn-of-month",
        "pre-holiday",
        "halloween",
    ]


def test_the_calendar_keeps_new_yorks_saturdays_of_old():
    days = pd.bdate_range("1945-01-02", "1945-12-29", freq="C", weekmask="Mon Tue Wed Thu Fri Sat")
    days = days.drop(pd.to_datetime(["1945-07-04", "1945-08-15", "1945-08-16", "1945-12-25"]))
    panel = ce.load(random_returns(days), kind="returns", calendar="us")
    assert len(panel.returns) == len(days)
    assert first_group(panel, "pre-holiday", "1945") == "07-03 12-24"
