import exchange_calendars
import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.effects import EFFECTS, MarketDays
from tests.calendar_effects.sample.studies import labels_in, studied
from tests.support import SIX, note, random_returns, saved, shared, write

NYSE = exchange_calendars.get_calendar("XNYS", start="2017-01-01", end="2021-12-31").sessions
PANEL = random_returns(NYSE)


def labelled(data=PANEL, **options):
    return labels_in(studied(data, **options)).rename(lambda day: f"{day:%F}")


def days_of(labels, group):
    return [day[5:] for day in labels.index[labels == group]]


def trading(start, end, weekmask):
    return pd.bdate_range(start, end, freq="C", weekmask=weekmask)


@pytest.mark.parametrize(
    ("days", "week_starts"),
    [
        (trading("2020-01-05", "2020-06-30", "Sun Mon Tue Wed Thu"), {6}),
        (trading("2020-01-06", "2020-06-30", "Mon Tue Wed Thu Fri Sat"), {0}),
        (pd.date_range("2020-01-06", "2020-06-30"), {0}),
        (
            trading("2013-01-05", "2013-06-26", "Sat Sun Mon Tue Wed").union(
                trading("2013-06-30", "2013-12-31", "Sun Mon Tue Wed Thu")
            ),
            {5, 6},
        ),
        (
            trading("2025-07-06", "2026-01-01", "Sun Mon Tue Wed Thu").union(
                pd.bdate_range("2026-01-05", "2026-06-30")
            ),
            {6, 0},
        ),
    ],
)
def test_a_trading_week_stays_together(days, week_starts):
    labelling = EFFECTS["weekday"].rule(days, MarketDays(ce.load(random_returns(days))))
    assert [labelling.groups[code] for code in labelling.codes] == list(days.day_name())
    weeks = days.to_series().groupby(labelling.cycles)
    assert {day.day_of_week for day in weeks.min()} == week_starts
    assert weeks.size()[:-1].min() >= 5


def test_special_saturdays_are_left_out_and_noted():
    special = pd.to_datetime(["2020-02-01", "2020-05-09", "2020-11-14"])
    study = ce.analyze(random_returns(NYSE.union(special)), year=2020, permutations=9)
    assert (len(study.groups), study.data.days) == (5, 253)
    assert note(study.data, "weekend_rows").details == tuple(special.strftime("%F"))


def test_turn_of_month_comes_from_the_calendar_not_the_window():
    labels = labelled(effect="turn-of-month", start="2020-01-06", end="2020-04-29")
    expected = "01-06 01-31 02-03 02-04 02-05 02-28 03-02 03-03 03-04 03-31 04-01 04-02 04-03"
    assert days_of(labels, "Turn of month") == expected.split()
    cut = labelled(PANEL["2020-01-06":"2020-04-29"], effect="turn-of-month")
    assert cut.equals(labels)


def test_turn_of_month_cycles_run_from_the_16th():
    days = NYSE[NYSE.year == 2020]
    cycles = pd.Series(EFFECTS["turn-of-month"].rule(days, MarketDays(ce.load(PANEL))).cycles, days)
    assert (
        cycles["2020-01-15"] != cycles["2020-01-16"] == cycles["2020-02-14"] != cycles["2020-02-18"]
    )


@pytest.mark.parametrize(
    "data", [PANEL, PANEL.loc["2020"], ce.load(PANEL.loc["2020"], calendar="XNYS")]
)
def test_pre_holiday_and_after_holiday(data):
    before = days_of(labelled(data, effect="pre-holiday", year=2020), "Pre-holiday")
    assert before == [
        "01-17",
        "02-14",
        "04-09",
        "05-22",
        "07-02",
        "09-04",
        "11-25",
        "12-24",
        "12-31",
    ]
    dropped = set(labelled(data, year=2020).index) - set(
        labelled(data, year=2020, drop_after_holiday=True).index
    )
    assert sorted(day[5:] for day in dropped) == [
        "01-02",
        "01-21",
        "02-18",
        "04-13",
        "05-26",
        "07-06",
        "09-08",
        "11-27",
        "12-28",
    ]


def test_the_exchange_calendar_sees_a_holiday_beyond_the_data():
    panel = ce.load(PANEL[:"2020-12-24"], calendar="us")
    assert labelled(panel, effect="pre-holiday", year=2020).iloc[-1] == "Pre-holiday"


def test_a_change_of_week_is_no_holiday():
    days = trading("2013-01-05", "2013-06-26", "Sat Sun Mon Tue Wed").union(
        trading("2013-06-30", "2013-12-31", "Sun Mon Tue Wed Thu")
    )
    assert list(MarketDays(ce.load(random_returns(days.drop("2013-09-23")))).closures) == [
        pd.Timestamp("2013-09-23")
    ]


def test_seasons_and_their_shortest_windows():
    months = labelled(effect="month", start="2017-01-01", end="2019-12-31")
    assert list(months) == list(pd.to_datetime(months.index).month_name())
    halves = labelled(effect="halloween")
    assert {day[:2] for day in days_of(halves, "May to October")} == {
        "05",
        "06",
        "07",
        "08",
        "09",
        "10",
    }
    for effect in ("month", "halloween"):
        with pytest.raises(ce.InputError, match="at least three years"):
            ce.analyze(PANEL, effect=effect, start="2019-01-01", end="2020-12-31")


def test_own_labels_for_a_few_days():
    events = NYSE[NYSE.year == 2020][::30]
    text = "Date;Label\n" + "".join(
        f"{day:%d.%m.%Y};FOMC\n" for day in [*events, pd.Timestamp("2020-03-15")]
    )
    sessions = events.union(pd.to_datetime(["2020-03-16"]))
    for labels in (write("events.csv", text, "utf-16"), pd.Series("FOMC", sessions)):
        found = labelled(labels=labels, year=2020)
        assert days_of(found, "FOMC") == list(sessions.strftime("%m-%d"))
        assert len(days_of(found, "Other days")) == 253 - len(sessions)
    study = ce.analyze(PANEL, labels="events.csv", year=2020, permutations=9)
    assert note(study.data, "on_closed_days").details == ("2020-03-15",)


def test_own_labels_with_cycles_give_the_built_in_result():
    days = NYSE[NYSE.year == 2020]
    table = pd.DataFrame({"label": days.day_name(), "cycle": days.to_period("W")}, days)
    own = ce.analyze(PANEL, labels=saved(table), relabel="shuffle", permutations=199)
    built_in = ce.analyze(PANEL, year=2020, permutations=199)
    assert own.models.raw.verdict.pvalue == built_in.models.raw.verdict.pvalue
    assert own.data.days == 253


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (pd.Series(["a", "b"], [NYSE[3]] * 2), "two different labels"),
        (pd.Series("a", pd.to_datetime(["1999-01-04"])), "labels no trading day"),
        (pd.Series("a", NYSE[:1]), "'a' has 1 day"),
        (pd.Series(NYSE.year, NYSE), "blind"),
        (pd.Series("a", NYSE), "two groups"),
    ],
)
def test_unusable_labels(labels, message):
    with pytest.raises(ce.InputError, match=message):
        ce.analyze(PANEL, labels=labels)


@pytest.fixture(scope="module")
def french():
    return ce.load(shared("data/french_25_returns.csv.gz"))


@pytest.mark.parametrize(
    ("effect", "first", "last", "low", "high"),
    [
        ("weekday", 1963, 1972, 0, 0.01),
        # A plain implementation gave about 0.13. Runs of 499 relabellings span 0.10 to 0.23.
        ("weekday", 2010, 2019, 0.10, 0.23),
        ("turn-of-month", 1963, 1972, 0, 0.015),
        ("month", 1963, 1982, 0, 0.015),
    ],
)
def test_known_effects_in_frenchs_portfolios(french, effect, first, last, low, high):
    study = ce.analyze(
        french,
        effect=effect,
        start=f"{first}-01-01",
        end=f"{last}-12-31",
        permutations=1999,
        statistics=SIX,
    )
    verdict = study.models.raw.verdict
    assert low < verdict.pvalue < high
    if effect == "month":
        assert verdict.components.single_asset.adjusted_pvalue < high
        assert (verdict.assets[0].name[:3], verdict.assets[0].group) == ("ME1", "January")
        assert np.sign(verdict.assets[0].difference_bp) == 1


@pytest.mark.parametrize("effect", ["turn-of-month", "pre-holiday"])
def test_a_long_hole_changes_no_label_beside_it(effect):
    holed = labelled(PANEL.drop(PANEL["2019-03-13":"2019-08-14"].index), effect=effect)
    assert holed.equals(labelled(effect=effect)[holed.index])


def test_labels_as_a_list_a_dict_or_true_and_false():
    events = NYSE[5::30]
    for labels in (
        list(events.date),
        events,
        dict.fromkeys(events, "Listed days"),
        pd.Series(NYSE.isin(events), NYSE),
    ):
        groups = studied(PANEL, labels=labels).groups
        assert (groups[0].name, groups[0].days) == ("Listed days", len(events))
