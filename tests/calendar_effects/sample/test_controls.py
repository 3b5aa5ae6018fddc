"""Holding effects fixed, windows round events, and the regression table."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings, strategies as st
from scipy import stats

import calendar_effects as ce
from calendar_effects.effects import WEEKDAYS
from tests.calendar_effects.report.reading import Page
from tests.support import cli, cli_json, codes, note, random_returns, saved, shared, write

DAYS = pd.bdate_range("2016-01-01", "2019-12-31")
FRIDAY = DAYS.day_of_week == 4
NOISE = random_returns(DAYS, list("ABCD"))
RETURNS = NOISE.add(0.006 * FRIDAY, axis=0)
EVENTS = DAYS[FRIDAY][::4]


def quick(data=RETURNS, **options):
    return ce.analyze(data, **{"permutations": 499, **options})


def test_an_event_on_fridays_is_no_effect_only_because_fridays_are():
    held = quick(labels=EVENTS)
    assert not held.reject and "controlling for the weekday effect" in held.summary
    assert held.design.given == ("weekday",) and abs(held.answers.mean.size_bp) < 15
    released = quick(labels=EVENTS, given="none")
    assert released.answers.mean.reject and "controlling for" not in released.summary


def test_a_planted_event_effect_is_still_found_at_its_size():
    answer = quick(RETURNS.add(0.005 * DAYS.isin(EVENTS), axis=0), labels=EVENTS).answers.mean
    assert answer.reject and answer.size_bp_interval[0] < 50 < answer.size_bp_interval[1]


def test_volatility_is_set_against_days_of_the_same_stratum():
    answer = quick(NOISE.mul(1 + FRIDAY, axis=0), labels=EVENTS).answers.volatility
    assert not answer.reject and answer.other_bp == pytest.approx(200, rel=0.1)


def test_all_the_fridays_are_a_test_of_the_weekday_and_nearly_all_are_refused():
    study = quick(labels=DAYS[FRIDAY])
    assert study.reject and study.design.given == ()
    assert "weekday" in note(study.data, "control_dropped").message
    with pytest.raises(ce.InputError, match="cannot be told apart"):
        quick(labels=DAYS[FRIDAY], given="weekday")
    with pytest.raises(ce.InputError, match=r'cannot be told apart.*given="none"'):
        quick(labels=DAYS[FRIDAY][1:])


def test_stated_controls_join_the_default_which_only_none_removes():
    joined = quick(labels=EVENTS, given="half-month")
    assert joined.design.given == ("weekday", "half-month") and not joined.reject
    alone = quick(labels=EVENTS, given=["none", "half-month"])
    assert alone.design.given == ("half-month",) and alone.reject


@pytest.mark.parametrize("command", ["run", "scan", "power"])
def test_a_labels_file_is_held_fixed_in_every_procedure(command):
    announcements = DAYS[np.random.default_rng(0).random(len(DAYS)) < 0.3 + 0.5 * FRIDAY]
    saved(NOISE.add(0.01 * DAYS.isin(announcements), axis=0), "returns.csv")
    write("news.csv", "\n".join(["date", *announcements.astype(str)]))
    extra = {"run": [], "scan": ["--window", 4], "power": ["--year", 2019, "--repetitions", 1]}
    flags = [command, "returns.csv", "--effect", "friday", "--permutations", 199, *extra[command]]
    held = cli_json(*flags, "--given", "news.csv", "--question", "mean")
    assert "the labels of news.csv" in str(held)
    assert cli_json(*shlex.split(held["provenance"]["command"])[1:]) == held
    if command == "run":
        assert not held["models"]["raw"]["verdict"]["reject"]
        assert cli_json(*flags)["models"]["raw"]["verdict"]["reject"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"given": "weekdya"}, 'given="weekdya"'),
        ({"around": "-1:1"}, "goes with it"),
        ({"labels": EVENTS, "around": "2:1"}, 'around="-1:1"'),
        ({"labels": pd.Series(DAYS.day % 3, DAYS), "around": (0, 1)}, "labels every day"),
        ({"spread": ("A", "Z")}, "'Z'"),
        ({"spread": "A"}, "2 names"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ce.InputError, match=words):
        quick(**options)


def group_days(study, group):
    return sorted(day.date for day in study.models.raw.verdict.days if day.group == group)


def test_around_widens_in_trading_days_also_from_outside_the_window():
    labels = {"2016-12-30": "A", "2017-03-06": "A", "2017-03-08": "B", "2017-08-15": "B"}
    study = quick(labels=labels, around=(-1, 1), year=2017, given="none")
    assert group_days(study, "A")[:3] == ["2017-01-02", "2017-03-03", "2017-03-06"]
    assert group_days(study, "B")[-4:] == ["2017-03-09", "2017-08-14", "2017-08-15", "2017-08-16"]
    assert note(study.data, "around_overlap").details == ("2017-03-07",)


def test_the_event_path_is_the_mean_round_each_event():
    saved(RETURNS, "returns.csv")
    write("events.csv", "\n".join(EVENTS.astype(str)))
    study = cli_json(
        "run", "returns.csv", "--labels", "events.csv", "--around", "-1:1", "--permutations", 19
    )
    assert "--around=-1:1" in study["provenance"]["command"]
    points, portfolio = study["event_path"]["points"], 1e4 * RETURNS.mean(axis=1)
    assert [point["offset"] for point in points] == list(range(-10, 11))
    for point in points:
        values = portfolio.shift(-point["offset"])[EVENTS].dropna()
        assert point["mean_bp"] == pytest.approx(values.mean())
        assert point["mean_bp_interval"] == pytest.approx(
            stats.ttest_1samp(values, 0).confidence_interval()
        )
    assert "event" in quick(effect="turn-of-month").figures() and quick().event_path is None


@settings(max_examples=8)
@given(
    seed=st.integers(0, 999), gaps=st.booleans(), control=st.sampled_from(["none", "half-month"])
)
def test_the_regression_is_statsmodels(seed, gaps, control):
    rng = np.random.default_rng(seed)
    returns = random_returns(int(rng.integers(110, 400)), list("ABC"), seed=seed)
    if gaps:
        returns[["B", "C"]] = returns[["B", "C"]].mask(rng.random((len(returns), 2)) < [0.05, 0.5])
    panel = ce.Panel(returns, index=random_returns(returns.index, ["I"], seed=seed + 1)["I"])
    study = ce.analyze(panel, given=control, spread=("A", "B"), missing="keep", permutations=9)
    series = {
        "Equal-weighted portfolio": returns.mean(axis=1),
        "Index (I)": panel.index,
        "spread": returns["A"] - returns["B"],
        **returns,
    }
    names = ["spread" if row.kind == "spread" else row.series for row in study.regression]
    assert list(dict.fromkeys(names)) == list(series)
    for name, row in zip(names, study.regression, strict=True):
        y = 1e4 * series[name].dropna()
        inside = y.index.day_name() == row.group
        x = [inside, np.ones(len(y)), *([y.index.day > 15] if control != "none" else [])]
        lags = {"maxlags": int(4 * (len(y) / 100) ** (2 / 9))}
        fit = sm.OLS(y.to_numpy(), np.column_stack(x)).fit(
            cov_type="HAC", cov_kwds=lags, use_t=True
        )
        assert (
            row.days,
            row.coefficient_bp,
            row.standard_error_bp,
            row.t,
            row.pvalue,
        ) == pytest.approx(
            (inside.sum(), fit.params[0], fit.bse[0], fit.tvalues[0], fit.pvalues[0]), rel=1e-8
        )


def test_the_table_is_in_the_report_and_ready_for_latex():
    study = quick()
    by_asset = Page.of(study, full=True).table("Each asset's")
    assert [row["Series"] for row in by_asset] == [*"ABCD", "N"]
    assert "Friday" in study.to_frame("regression").to_latex(index=False)
    saved(random_returns(60, [f"S{i}" for i in range(51)]), "wide.csv")
    cli("run", "wide.csv", "--permutations", 19, "--format", "html,csv", "--full")
    [page], [table] = (list(Path("reports").glob(end)) for end in ("*.html", "*_regression.csv"))
    assert not any("Each asset's" in caption for caption in Page(page.read_text("utf-8")).tables)
    assert len(pd.read_csv(table)) == 52 * 5


def years(first, last):
    return {
        "start": f"{first}-01-01",
        "end": f"{last}-12-31",
        "permutations": 199,
        "questions": "mean",
    }


def test_even_weeks_of_the_fomc_cycle():
    """Cieslak, Morse and Vissing-Jorgensen (2019) have 12.0 bp, with holidays as zeros."""
    market = ce.load(shared("data/french_factors_returns.csv.gz"), value_column="Mkt-RF")
    study = ce.analyze(
        market, labels=shared("data/fomc_cycle_weeks.csv.gz"), given="none", **years(1994, 2016)
    )
    [even] = [row for row in study.regression if "even" in row.group.lower()]
    assert even.coefficient_bp == pytest.approx(12.47, abs=0.01) and even.t > 3.5


def test_the_dows_turn_of_the_month():
    """Lakonishok and Smidt (1988) have 0.473% over the four days."""
    study = ce.analyze(
        ce.load(shared("data/djia_close.csv.gz")), effect="turn-of-month", **years(1897, 1986)
    )
    assert 4 * study.groups[0].mean_bp == pytest.approx(50, abs=1) and study.reject


def test_returns_before_closures_and_small_stocks_in_january():
    factors = ce.load(shared("data/french_factors_returns.csv.gz")).returns
    study = ce.analyze(factors["Mkt-RF"] + factors["RF"], effect="pre-holiday", **years(1963, 1982))
    # The published 30.5 counts three closures that nobody foresaw, such as Kennedy's funeral.
    eves, unforeseen = study.groups[0], ["1963-11-22", "1969-02-07", "1977-07-13"]
    before_those = 1e4 * (factors["Mkt-RF"] + factors["RF"])[unforeseen].sum()
    with_those = (eves.mean_bp * eves.days + before_those) / (eves.days + 3)
    assert with_those == pytest.approx(30.5, abs=0.1)

    deciles = ce.load(shared("data/french_size_deciles_returns.csv.gz"))
    row = ce.analyze(
        deciles, effect="january", spread=("ME1", "ME10"), **years(1963, 1979)
    ).regression[2]
    spread = 1e4 * (deciles.returns["ME1"] - deciles.returns["ME10"]).loc["1963":"1979"]
    january = spread.index.month == 1
    assert (row.kind, row.group) == ("spread", "January") and row.t > 5
    assert row.coefficient_bp == pytest.approx(spread[january].mean() - spread[~january].mean())


@pytest.mark.parametrize("day", ["monday", "tuesday", "friday"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_group_that_is_itself_held_fixed_is_left_out(day):
    study = quick(given=day)
    assert [group.name for group in study.groups] == [d for d in WEEKDAYS[:5] if d.lower() != day]
    assert note(study.data, "fixed_groups").details == (day.title(),)
    assert study.answers.mean.reject == (day != "friday")


def test_years_beyond_the_labels_are_left_out():
    study = quick(labels=EVENTS[EVENTS.year == 2016])
    assert (study.data.start, study.data.end) == ("2016-01-01", "2016-12-30")
    assert len(note(study.data, "beyond_labels").details) == (DAYS.year > 2016).sum()
    assert "beyond_labels" not in codes(quick(labels=EVENTS).data)


def test_sentences_name_the_window_round_events_and_an_effects_parameters():
    planted = NOISE.add(0.01 * np.roll(DAYS.isin(EVENTS), 2), axis=0)
    found = quick(planted, labels=EVENTS, around="1:3", questions="mean", permutations=99)
    assert "days +1 to +3" in found.summary
    assert "turn-of-the-month (before=2) effect" in quick(effect="turn-of-month:before=2").summary


def test_a_short_index_is_warned_of():
    study = quick(ce.Panel(RETURNS, index=NOISE["A"][:100]))
    assert note(study.data, "index_short").warning


def test_many_groups_with_long_names_are_explained():
    labels = pd.Series([f"A rather long announcement name {day}" for day in DAYS.day], DAYS)
    study = quick(
        NOISE.add(0.01 * (DAYS.day == 31), axis=0), labels=labels, given="none", permutations=199
    )
    brief, full = Page.of(study), Page.of(study, full=True)
    shown = [row["Group"] for row in brief.table("Returns by group")]
    assert len(shown) == 12 and "A rather long announcement name 31" in shown
    assert "Of 31 groups, the 12" in brief.text and len(full.table("Returns by group")) == 31
    assert "Only 12 of 31 groups" in full.text
    assert re.search(r"G\d+ is A rather long announcement name 31", full.text)


def test_a_control_that_is_named_twice_counts_once():
    assert quick(labels=EVENTS, given=["jan", "january"]).design.given == ("weekday", "january")


def test_an_index_that_lacks_months_is_said_to():
    months = random_returns(pd.date_range("2001-01-31", periods=60, freq="ME"), list("AF"))
    with pytest.raises(ce.InputError, match="no return for 24 months of 60"):
        quick(months[["A"]], factors=months[["F"]][:36])
