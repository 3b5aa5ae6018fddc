"""A holding rule: its figures, its p-value, and the names that it takes."""

import shlex

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from benchmarks.search import made_up_holding_rules
from tests.calendar_effects.report.reading import Page
from tests.support import (
    cli_json,
    codes,
    monte_carlo_band,
    note,
    random_returns,
    reference,
    saved,
    shared,
)

DAYS = pd.bdate_range("2011-01-01", "2015-12-31")
WINTER = ~DAYS.month.isin(range(5, 11))
MARKET = random_returns(DAYS, "A") + 0.002 * np.where(WINTER, 1, -1)[:, None]


def hold(groups, returns=MARKET, **options):
    return ce.backtest(ce.Panel(returns), hold=groups, **{"permutations": 99} | options)


def test_the_reference_figures_of_spy():
    name = "hold: spy_ohlcv_original, November to April, 1994-2023, 5 bp a trade"
    found = ce.backtest(
        shared("data/spy_ohlcv_original.csv.gz"),
        start="1994-01-01",
        end="2023-12-31",
        hold="November to April",
        cost_bp=5,
        permutations=19,
    ).to_dict()["hold"]
    for key, expected in reference("study")[name].items():
        assert {name: found[key][name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_the_figures_follow_a_savers_own_sums():
    rate, wealth, was_in, path = 0.0504 / 252, 1.0, False, []
    for move, is_in in zip(MARKET["A"], WINTER, strict=True):
        wealth *= (0.998 if is_in != was_in else 1) * (1 + (move if is_in else rate))
        was_in = is_in
        path.append(wealth)
    path = pd.Series(path, DAYS)
    daily = path / path.shift(fill_value=1) - 1
    test = hold("nov-apr", cost_bp=20, risk_free=5.04)
    rule, years = test.hold.rule, (DAYS[-1] - DAYS[0]).days / 365.25
    root = ((len(DAYS) - 1) / years) ** 0.5
    assert (rule.growth, rule.trades) == (pytest.approx(wealth), 11)
    assert rule.yearly_return == pytest.approx(wealth ** (1 / years) - 1)
    assert rule.volatility == pytest.approx(daily.std() * root)
    assert rule.sharpe == pytest.approx((daily.mean() - rate) / daily.std() * root)
    drawdown = 1 - path / path.cummax().clip(lower=1)
    assert rule.max_drawdown == pytest.approx(drawdown.max())
    assert [p.drawdown for p in rule.curve] == pytest.approx(list(drawdown.resample("ME").max()))
    by_year = 100 * ((1 + daily).resample("YE").prod() - 1)
    assert [year.percent for year in rule.years] == pytest.approx(list(by_year))
    assert test.hold.buy_and_hold.growth == pytest.approx(0.998 * (1 + MARKET["A"]).prod())

    level = hold("nov-apr", cost_bp=test.hold.break_even_cost_bp, risk_free=5.04).hold
    assert level.rule.growth == pytest.approx(level.buy_and_hold.growth)
    assert hold("may-oct").hold.break_even_cost_bp is None
    assert "Cash earned nothing" not in test.summary and test.strategies.items() == []
    said = note(test.data, "excess_returns").message
    assert said.startswith("Cash earns the risk-free rate") and f"{rate * root**2:.2%}" in said


def test_the_summary_leads_with_the_money_and_warns_of_hindsight():
    test = hold("nov-apr")
    assert test.summary.startswith("Being in the market only from November to April turned 1 into")
    assert all(words in test.summary for words in ("Cash earned nothing", "chosen in advance"))
    assert "`" not in test.summary
    first = test.summary[: test.summary.index("before costs.")] + "before costs."
    assert first == test.hold.headline and first in str(test)
    assert test.hold.reject and not hold("nov-apr", alpha=0.005).hold.reject
    assert "one fund" in hold("mon", random_returns(DAYS)).summary and "fund" not in test.summary
    assert list(test.figures()) == ["growth", "drawdown", "sharpe", "years"]
    assert test.plot().axes[0].get_yscale() == "log"
    [path] = test.save("out", "json")
    assert ce.open_result(path) == test and path.stem.endswith("hold_november-to-april")


def test_the_pvalue_is_that_of_the_sharpe_ratio_before_costs():
    """Three weeks have 125 ways to place their Mondays."""
    returns = random_returns(15, "A", seed=3)
    weeks = returns["A"].to_numpy().reshape(3, 5)
    sharpes = []
    for places in np.ndindex(5, 5, 5):
        daily = np.append(weeks[range(3), places], np.zeros(12))
        sharpes.append(daily.mean() / daily.std())
    exact = np.mean(np.array(sharpes) >= sharpes[0])
    found = [hold("mon", returns, permutations=4999, cost_bp=c).hold.pvalue for c in (None, 50)]
    assert found[0] == found[1] == pytest.approx(exact, abs=monte_carlo_band(exact, 4999))


@pytest.mark.parametrize("calendar", ["weeks of 3 to 7 days", "months of 15 to 27 days"])
def test_the_pvalue_keeps_its_level_on_made_up_calendars(calendar):
    clustered = random_returns(500, "A").mul(np.repeat([1, 4, 0.5, 2], 125), axis=0)
    panel = ce.Panel(clustered + 0.3 * clustered.shift(fill_value=0) + 0.002)
    rate = np.mean(made_up_holding_rules(panel, calendar, runs=150) <= 0.2)
    assert rate == pytest.approx(0.2, abs=monte_carlo_band(0.2, 150))


def test_a_control_moves_the_pvalue_and_no_money():
    returns = random_returns(DAYS, "A") + 0.01 * (DAYS.day_of_week == 4)[:, None]
    # The listed days are Fridays, and on average no better than other Fridays.
    returns.iloc[4::15] += returns.iloc[9::15].mean() - returns.iloc[4::15].mean()
    options = {"returns": returns, "labels": DAYS[4::15], "relabel": "shuffle"}
    usual, free = (hold("listed", given=given, **options).hold for given in (None, "none"))
    assert free.pvalue == 0.01 and usual.pvalue > 0.05 and usual.rule == free.rule

    plain, fixed = (hold("feb", given=given).hold for given in (None, "january"))
    assert plain.buy_and_hold == fixed.buy_and_hold and fixed.pvalue is not None
    assert hold("jan", given="january").hold.pvalue is None


def test_the_recorded_command_gives_the_same_rule():
    saved(MARKET, "r.csv")
    flags = "--hold nov --hold Dec,jan --cost-bp 5 --permutations 99 --seed 3 --no-report"
    first = cli_json("backtest", "r.csv", *flags.split())
    again = cli_json(*shlex.split(first["provenance"]["command"])[1:], "--no-report")
    assert again["hold"] == first["hold"] and first["hold"]["rule"]["trades"] == 11
    assert first["strategies"] == {"market": None, "cross_section": None}


def test_one_year_has_figures_but_no_pvalue():
    test = hold("nov-apr", year=2012)
    assert test.hold.pvalue is None and test.hold.rule.trades == 3
    assert "three years" in note(test.data, "hold_untested").message and "chance" not in str(test)
    assert test.hold.rule.yearly_return is not None
    assert hold("nov-apr", end="2011-09-30").hold.rule.yearly_return is None


def test_monthly_rows_count_the_first_month():
    months = pd.date_range("2000-01-31", periods=48, freq="ME")
    returns = random_returns(months, "A") + 0.01
    always = hold("other months", returns, effect="january").hold.buy_and_hold
    assert always.yearly_return == pytest.approx((1 + returns["A"]).prod() ** (1 / 4) - 1)
    assert always.volatility == pytest.approx(returns["A"].std() * 12**0.5)


def test_buy_and_hold_takes_the_move_across_a_closure():
    prices = 50 * (1 + MARKET).cumprod()
    prices = prices.drop(prices.loc["2012-08":"2012-11"].index)
    test = ce.backtest(ce.load(prices, kind="prices"), hold="mon", permutations=9)
    assert test.hold.buy_and_hold.growth == pytest.approx(
        prices["A"].iloc[-1] / prices["A"].iloc[0]
    )


def test_a_value_weighted_fund_is_worth_its_shares_through_halts():
    prices = 50 * (1 + random_returns(DAYS, "AB")).cumprod()
    prices.loc["2013-01-10":, "A"] *= 0.5
    prices.loc["2012-12-27":"2013-01-09", "A"] = prices.loc["2014-03":"2014-06", "B"] = np.nan
    values, panel = prices * [3, 1], ce.load(prices, kind="prices")
    test = ce.backtest(panel, weights=values, hold="mon", permutations=1)
    worth = values.ffill().sum(axis=1)
    expected = worth.resample("ME").last() / worth.iloc[0]
    assert [point.growth for point in test.hold.buy_and_hold.curve] == pytest.approx(list(expected))


def test_holidays_of_one_exchange_add_no_growth():
    prices = pd.DataFrame(dict.fromkeys("AB", 1.001 ** np.arange(len(DAYS))), DAYS)
    prices *= 1 + random_returns(DAYS, "AB") / 1000
    prices.iloc[10:-10:21, 0] = np.nan
    test = ce.backtest(ce.load(prices, kind="prices"), hold="mon", permutations=1)
    assert test.hold.buy_and_hold.growth == pytest.approx(1.001 ** (len(DAYS) - 1), rel=1e-3)


@pytest.mark.parametrize(
    ("names", "effect", "found", "groups"),
    [
        ("MONDAYS", None, "weekday", ("Monday",)),
        (["fri", "Tues, wed"], None, "weekday", ("Tuesday", "Wednesday", "Friday")),
        ("Nov-Apr", None, "halloween", ("November to April",)),
        ("nov", None, "month", ("November",)),
        ("nov", "halloween", "halloween", ("November to April",)),
        ("turn-of-month", None, "turn-of-month", ("Turn of month",)),
        ("other", "monday", "monday", ("Other days",)),
    ],
)
def test_names_are_matched_loosely(names, effect, found, groups):
    test = hold(names, effect=effect, permutations=1)
    assert (test.effect, test.hold.groups) == (found, groups)
    assert ("effect_from_hold" in codes(test.data)) == (effect is None and found != "weekday")


@pytest.mark.parametrize("name", ["other", "Other months", "Other days"])
def test_hold_and_base_read_a_name_alike(name):
    months = random_returns(pd.date_range("2000-01-31", periods=120, freq="ME"), ["Index"])
    options = {"effect": "january", "permutations": 9}
    held = ce.backtest(ce.Panel(months), hold=name, **options).hold.groups
    base = ce.analyze(ce.Panel(months), base=name, **options).joint.base
    assert held == (base,) == ("Other days",)


def test_a_number_names_only_itself():
    labels = pd.Series(np.resize(["week -1", "week 1", "week 10"], len(DAYS)), DAYS)
    for name in ("-1", "1", "10"):
        assert hold(f"W {name}", labels=labels, permutations=1).hold.groups == (f"week {name}",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hold": "winter", "effect": "halloween"}, "'November to April', 'May to October'"),
        ({"hold": "Halloween"}, "'November to April', 'May to October'"),
        ({"hold": "t"}, "several groups.*'Tuesday', 'Thursday'"),
        ({"hold": "saturday"}, "no group.*'Friday', or give"),
        ({"hold": ""}, "no group"),
        ({"hold": "nov,may", "effect": "halloween"}, "every group"),
        ({"hold": "mon", "lookback": 5}, "lookback= does not go with hold="),
        ({"hold": "mon", "split": "2013-01-01"}, "split= does not go with hold="),
        ({"hold": "mon", "given": "nothing"}, "neither a file nor an effect"),
        ({"given": "month"}, "given= is for the p-value of hold="),
        ({"permutations": 99}, "permutations= is for"),
        ({"seed": 1}, "seed= is for"),
        ({"labels": DAYS[::9], "relabel": "shuffle"}, "relabel= is for"),
    ],
)
def test_a_wrong_request_says_what_would_do(options, message):
    with pytest.raises(ce.InputError, match=message):
        ce.backtest(ce.Panel(MARKET), **options)


def test_turn_is_the_turn_of_the_month():
    assert hold("turn").hold.groups == ("Turn of month",)


def test_nobody_buys_or_sells_while_the_market_is_shut():
    prices = 50 * (1 + MARKET).cumprod()
    prices = prices.drop(prices.loc["2012-08":"2012-11"].index)
    crashed = prices.mul(np.where(prices.index > "2012-08", 0.5, 1), axis=0)
    panels = [ce.load(each, kind="prices") for each in (prices, crashed)]
    for group, ratio in [("nov-apr", 1), ("may-oct", 0.5)]:
        calm, crash = (ce.backtest(panel, hold=group, permutations=19) for panel in panels)
        assert crash.hold.rule.growth == pytest.approx(ratio * calm.hold.rule.growth)
        assert crash.hold.pvalue == calm.hold.pvalue

    walked = ce.backtest(panels[1], effect="halloween", lookback=1)
    for test in (crash, walked):
        [warning] = [found for found in test.notes if found.code == "long_gaps"]
        assert warning.warning and warning.details == ("2012-12-03",)
        assert "held when it began" in warning.message
    # It was short from May to October, so it gains by the crash.
    assert walked.strategies.market.years[0].mean_bp * walked.strategies.market.years[0].days > 5000


def test_a_long_table_of_years_stands_in_two_columns():
    months = pd.date_range("1950-01-31", "1990-12-31", freq="ME")
    page = Page.of(hold("jan", random_returns(months, "A"), permutations=1), full=True)
    *_, (_, *rows) = page.tables.values()
    years = [row[column] for column in (0, 4) for row in rows]
    assert years == [*map(str, range(1950, 1991)), ""]
