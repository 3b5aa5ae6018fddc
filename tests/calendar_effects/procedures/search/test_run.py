"""The search: its figures against a literal formula and the reference, its rules, and its level."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import calendar_effects as ce
from benchmarks.search import search_false_alarms
from calendar_effects.effects.definition import EFFECTS
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.rules import catalogue_for
from tests.support import codes, monte_carlo_band, note, random_returns, reference, shared

QUICK = {"permutations": 199}
HOLIDAYS = ("01-01", "07-04", "12-25")


def trading_days(first, last, weekmask="Mon Tue Wed Thu Fri"):
    days = pd.bdate_range(f"{first}-01-01", f"{last}-12-31", freq="C", weekmask=weekmask)
    return days[~days.strftime("%m-%d").isin(HOLIDAYS)]


def noise(first=2011, last=2015, assets=("A",), seed=0, **calendar):
    return random_returns(trading_days(first, last, **calendar), assets, seed=seed)


def by_name(found):
    return {rule.name: rule for rule in found.rules}


def literal_monthly_sums(series, marks, fixed=()):
    squares = (series - series.mean()) ** 2
    variance, weights = squares.iloc[:20].mean(), []
    for square in squares:
        weights.append(max(variance, 0.01 * squares.mean()) ** -0.5)
        variance += (1 - 0.5**0.1) * (square - variance)
    design = np.column_stack([np.ones(len(series)), *fixed])
    own, rule = (
        sm.WLS(np.asarray(values, float), design, weights).fit().resid for values in (series, marks)
    )
    return pd.Series(weights * own * rule).groupby(series.index.strftime("%Y-%m")).sum().to_numpy()


def literal_z(*arguments):
    sums = literal_monthly_sums(*arguments)
    return sums.sum() / np.sqrt((sums**2).sum())


@pytest.fixture(scope="module")
def planted():
    """Low Mondays throughout, and a high first week of the month in the first half alone."""
    returns = noise(2001, 2016)
    days = returns.index
    returns["A"] += -0.008 * (days.day_of_week == 0) + 0.006 * (
        (days.day <= 7) & (days.year < 2009)
    )
    return returns["A"], ce.search(ce.Panel(returns), permutations=999)


@pytest.mark.parametrize("case", reference("questions")["searches"], ids=lambda c: str(c["years"]))
def test_the_reference_searches(case):
    first, last = case["years"]
    panel = ce.load(shared(f"data/{case['data']}.csv.gz"), dividends="included")
    found = ce.search(panel, start=f"{first}-01-01", end=f"{last}-12-31")
    rules = by_name(found)
    assert len(rules.keys() - {"post-holiday", "turn of year", "option expiry"}) == case["rules"]
    assert (found.pass_alone, found.survive) == (case["pass_alone"], case["survive"])
    rough = case["rough_pvalue"]
    assert found.pvalue == pytest.approx(rough, abs=monte_carlo_band(rough, 5000, 9999))
    z = {name: rules[name].z for name in case["z"]}
    if last == 2019:
        # The file ends on 23 December, which the reference takes for the month's last trading day.
        series = panel.returns.iloc[:, 0].loc[str(first) :]
        turn = (
            np.asarray(EFFECTS["turn-of-month"].label(series.index, MarketDays(panel)).codes) == 0
        )
        assert z["turn of month"] == pytest.approx(literal_z(series, turn))
        z["turn of month"] = literal_z(series, turn | (series.index == "2019-12-23"))
    assert z == pytest.approx(case["z"], rel=1e-3)
    distinct = ["Monday", "pre-holiday", "turn of month"] if case["survive"] else []
    assert [rule.name for rule in found.distinct] == distinct


def test_rules_mark_the_days_that_their_names_say(planted):
    series, found = planted
    days, rules = series.index, by_name(found)
    month = series.groupby(days.strftime("%Y-%m"))
    for name, marks in {
        "Friday": days.day_of_week == 4,
        "Mondays in May": (days.day_of_week == 0) & (days.month == 5),
        "first half of January": (days.day <= 15) & (days.month == 1),
        "second half of June": (days.day > 15) & (days.month == 6),
        "third week of the month": (days.day >= 15) & (days.day <= 21),
        "days 29-31 of March": (days.day >= 29) & (days.month == 3),
        "Halloween": days.month.isin([11, 12, 1, 2, 3, 4]),
        "days after Christmas": (days.month == 12) & (days.day >= 26),
        "second trading day of the month": month.cumcount() == 1,
        "fourth-last trading day of the month": month.cumcount(ascending=False) == 3,
    }.items():
        assert rules[name].days == marks.sum()
        assert rules[name].z == pytest.approx(literal_z(series, marks))
        assert rules[name].gap_bp == pytest.approx(
            1e4 * (series[marks].mean() - series[~marks].mean())
        )


def test_distinct_rules_leave_out_echoes_and_hold_the_earlier_ones_fixed(planted):
    series, found = planted
    days = series.index
    assert [rule.name for rule in found.distinct] == ["Monday", "first week of the month"]
    assert any(rule.survives for rule in found.rules if rule.name.startswith("Mondays in"))
    mondays, first_week, second = days.day_of_week == 0, days.day <= 7, found.distinct[1]
    assert second.z == pytest.approx(literal_z(series, first_week, [mondays]))
    design = np.column_stack([first_week, mondays, np.ones(len(days))])
    fit = sm.OLS(1e4 * series.to_numpy(), design).fit(cov_type="HAC", cov_kwds={"maxlags": 9})
    assert (second.gap_bp, second.standard_error_bp) == pytest.approx((fit.params[0], fit.bse[0]))
    assert f"{found.survive} survive" in found.summary
    assert f"{found.distinct[0].weighted_gap_bp:.1f} bp".replace("-", "−") in found.summary


def test_decay_shows_in_the_halves_and_the_periods(planted):
    series, found = planted
    rule = by_name(found)["first week of the month"]
    assert [half.end for half in rule.halves] == ["2008-12-31", "2016-12-30"]
    assert rule.halves[0].gap_bp > 40 > 15 > rule.halves[1].gap_bp
    assert len(rule.periods) == 8
    for period in (*rule.halves, *rule.periods):
        part = series[period.start : period.end]
        means = part.groupby(part.index.day <= 7).mean()
        assert period.gap_bp == pytest.approx(1e4 * (means[True] - means[False]))
    assert set(found.to_frame("periods")["name"]) == {r.name for r in found.rules if r.survives}
    assert {"rules", "over_time"} <= set(found.figures())


def test_the_thresholds_part_the_rules_as_the_p_values_do(planted):
    _, found = planted
    sizes = np.abs([rule.z for rule in found.rules])
    assert found.threshold_alone == pytest.approx(1.959964)
    assert found.pass_alone == (sizes > found.threshold_alone).sum()
    assert [rule.survives for rule in found.rules] == list(sizes > found.threshold)


def test_adjusted_p_values_are_those_of_all_4096_signs_of_a_year():
    panel = ce.Panel(noise(2015, 2015, seed=3))
    series, catalogue = panel.returns["A"], catalogue_for(panel.days, MarketDays(panel))
    sums = np.column_stack([literal_monthly_sums(series, marks) for marks in catalogue.marks.T])
    signs = np.array(list(itertools.product([-1, 1], repeat=12)))
    largest = np.abs(signs @ sums / np.sqrt((sums**2).sum(axis=0))).max(axis=1)
    for rule in ce.search(panel).rules[:3]:
        exact = (largest >= abs(rule.z) - 1e-9).mean()
        assert rule.adjusted_pvalue == pytest.approx(
            exact, abs=monte_carlo_band(exact, 9999) + 1e-4
        )


def test_a_yearly_rule_is_too_rare_in_five_years_however_large_its_effect(planted):
    returns = noise()
    returns.loc[returns.index.month == 3, "A"] += 0.03
    found = ce.search(ce.Panel(returns), **QUICK)
    rules = by_name(found)
    assert rules["March"].too_rare and not rules["March"].survives and not rules["Monday"].too_rare
    assert "March" in note(found.data, "rules_too_rare").details
    assert f"too short for {found.too_rare} of the rules" in found.summary
    assert not by_name(planted[1])["March"].too_rare


def test_in_one_year_trying_many_rules_never_looks_better_than_trying_one():
    returns = noise(2015, 2015)
    returns.loc[returns.index.day_of_week == 0] -= 0.03
    found = ce.search(ce.Panel(returns))
    assert found.reject and all(rule.pvalue <= rule.adjusted_pvalue for rule in found.rules)
    assert list(found.figures()) == ["rules"]


@pytest.mark.parametrize(
    "weekmask", ["Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat Sun"], ids=["Sun-Thu", "all week"]
)
def test_a_market_gets_its_own_weekdays(weekmask):
    found = ce.search(ce.Panel(noise(weekmask=weekmask)), **QUICK)
    weekdays = {rule.name[:3] for rule in found.rules if rule.family == "Weekdays"}
    assert weekdays == set(weekmask.split()) and "Sundays in May" in by_name(found)


def test_a_market_that_never_closes_is_searched_without_holidays():
    found = ce.search(ce.Panel(random_returns(pd.date_range("2015-01-01", "2016-12-31"))), **QUICK)
    assert {"pre-holiday", "post-holiday"} <= set(note(found.data, "rules_without_days").details)


def test_repeated_and_mirrored_rules_are_one():
    panel = ce.Panel(noise(weekmask="Tue Fri"))
    catalogue = catalogue_for(panel.days, MarketDays(panel))
    assert len({"Tuesday", "Friday"} & set(catalogue.names)) == 1
    assert len(note(catalogue, "repeated_rules").details) >= 1
    overlap = np.corrcoef(catalogue.marks.T) - np.eye(len(catalogue.names))
    assert np.abs(overlap).max() < 1 - 1e-9


def test_every_effect_of_the_civil_calendar_is_among_the_rules():
    outside = ("saturday", "sunday", "ramadan", "lunar-new-year", "moon", "us-election-cycle")
    outside += ("quarter", "week-of-year")  # seasons, which have their own search
    panel = ce.Panel(noise())
    days, market = panel.days, MarketDays(panel)
    rules = catalogue_for(days, market).marks
    for effect in (e for e in EFFECTS.values() if e.name not in outside):
        first_group = np.asarray(effect.label(days, market).codes) == 0
        assert (rules == first_group[:, None]).all(axis=0).any(), effect.name


def test_what_is_given_is_held_fixed_and_not_tried(planted):
    series, _ = planted
    found = ce.search(series.to_frame(), given="weekday", **QUICK)
    weekdays = [series.index.day_of_week == day for day in range(4)]
    assert [rule.name for rule in found.distinct] == ["first week of the month"]
    assert found.rules[0].z == pytest.approx(literal_z(series, series.index.day <= 7, weekdays))
    assert len(note(found.data, "rules_held_fixed").details) == 5
    assert "controlling for the weekday effect" in found.summary


def test_the_series_is_the_portfolio_an_asset_or_a_spread():
    returns = noise(2013, 2015, assets="ABCD")
    returns.loc[:"2013-06", "A"] = returns.loc["2015-03":, "B"] = np.nan
    rate = pd.Series(np.where(returns.index.day_of_week == 0, 3e-4, 1e-4), returns.index, name="RF")
    segments = {"A": "x", "B": "x", "C": "y", "D": "y"}
    for options, series in (
        ({}, returns.mean(axis=1)),
        ({"asset": "A", "risk_free": rate}, returns["A"] - rate),
        ({"spread": ("B", "C")}, returns["B"] - returns["C"]),
        (
            {"spread": ("x", "y"), "segments": segments},
            returns[["A", "B"]].mean(axis=1) - returns[["C", "D"]].mean(axis=1),
        ),
    ):
        found, series = ce.search(ce.Panel(returns), **options, **QUICK), series.dropna()
        expected = literal_z(series, series.index.day_of_week == 0)
        assert (found.data.days, by_name(found)["Monday"].z) == (
            len(series),
            pytest.approx(expected),
        )
        if not options:
            assert "from 3 to 4" in note(found.data, "portfolio_members").message


def test_too_few_draws_give_no_answer(planted):
    found = ce.search(planted[0].to_frame(), permutations=9)
    assert found.threshold is None and not found.too_rare and "too few to tell" in found.summary
    assert "--permutations 19" in note(found.data, "few_permutations").message
    assert "few_permutations" not in codes(ce.search(ce.Panel(noise()), permutations=19).data)


def test_a_short_window_or_a_flat_series_is_refused():
    with pytest.raises(ce.InputError, match="at least a year"):
        ce.search(ce.Panel(noise()), start="2015-03-01")
    returns = noise()
    with pytest.raises(ce.InputError, match="A minus B never varies"):
        ce.search(ce.Panel(returns.assign(B=returns["A"])), spread=("A", "B"))


def test_the_level_holds_on_real_spells_with_strong_autocorrelation():
    """Stale prices are imitated by letting each real day's return spill into the next days."""
    example = ce.example()
    stale = example.returns.mean(axis=1).ewm(alpha=0.45).mean().to_frame("stale")
    assert stale["stale"].autocorr() > 0.4
    panel = replace(example, returns=stale)
    assert 0.015 < search_false_alarms(panel, 2000, 2011, runs=250) < 0.08
    assert "autocorrelated" in codes(ce.search(panel, year=2005, **QUICK).data)
