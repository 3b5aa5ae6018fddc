"""The backtest: its figures against a literal formula and the reference, and its sentences."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import calendar_effects as ce
from benchmarks.search import flipped_backtests
from calendar_effects.stats import trading as formation
from tests.support import ROOT, codes, note, random_returns, reference, shared

DAYS = pd.bdate_range("2011-01-01", "2015-12-31")


def with_low_mondays(assets="ABCDE", size=0.004):
    """Mondays are lower, the more so for the later assets."""
    returns = random_returns(DAYS, assets)
    return returns - size * np.outer(DAYS.day_of_week == 0, 1 + np.arange(len(assets)) / 2)


def coming_and_going():
    returns = with_low_mondays()
    returns.loc[:"2012-03", "B"] = returns.loc["2014-06":, "E"] = np.nan
    return returns


def literal_positions(returns, lookback):
    market, cross_section = [], []
    for year in range(2011 + lookback, 2016):
        past, days = returns.loc[str(year - lookback) : str(year - 1)], DAYS[DAYS.year == year]
        portfolio, whole = past.mean(axis=1), past.dropna(axis=1)
        gaps = portfolio.groupby(past.index.day_of_week).mean() - portfolio.mean()
        scaled = gaps / gaps[past.index.day_of_week].abs().mean()
        market.append(scaled[days.day_of_week].set_axis(days))
        ranks = (whole.groupby(past.index.day_of_week).mean() - whole.mean()).rank(axis=1)
        centred = ranks.sub(ranks.mean(axis=1), axis=0)
        weights = centred.div(centred.clip(lower=0).sum(axis=1), axis=0)
        cross_section.append(weights.loc[days.day_of_week].set_axis(days))
    return pd.concat(market), pd.concat(cross_section).reindex(columns=returns.columns).fillna(0)


def newey_west(values, *regressors, lags=None):
    design = np.column_stack([*regressors, np.ones(len(values))])
    lags = lags or int(4 * (len(values) / 100) ** (2 / 9))
    return sm.OLS(1e4 * values.to_numpy(), design).fit(cov_type="HAC", cov_kwds={"maxlags": lags})


@pytest.mark.parametrize(
    "case", reference("questions")["backtests"], ids=lambda c: f"{c['data']}-{c['years'][0]}"
)
def test_the_reference_backtests(case, monkeypatch):
    # The reference ranks only the assets that have every formation day.
    monkeypatch.setattr(formation, "_LEAST_COVERAGE", 1)
    first, last = case["years"]
    panel = ce.load(shared(f"data/{case['data']}.csv.gz"))
    options = {"start": f"{first}-01-01", "end": f"{last}-12-31"}
    options |= {"effect": case["effect"], "lookback": case["lookback"]}
    test, held = ce.backtest(panel, **options), ce.backtest_positions(panel, **options)
    for key in ("market", "cross_section"):
        expected, found = case[key], test.to_dict()["strategies"][key]
        assert found["days"] == expected["days"]
        assert found["mean_bp"] == pytest.approx(expected["mean_bp"], rel=1e-3)
        # The reference counts only changes in the targets. It leaves out drift.
        weights = getattr(held, key).to_numpy().reshape(found["days"], -1)
        changes = np.abs(np.diff(weights, axis=0)).sum(axis=1).mean()
        assert changes == pytest.approx(expected["turnover"], rel=1e-3)
        plain_t = found["sharpe"] * np.sqrt(found["days"] / 252)
        assert plain_t == pytest.approx(case[key]["plain_t"], rel=3e-3)


def test_positions_and_figures_follow_the_formulas():
    returns = with_low_mondays()
    returns.loc[:"2012-03", "B"] = np.nan
    market, weights = literal_positions(returns, 2)
    held = ce.backtest_positions(ce.Panel(returns), lookback=2)
    np.testing.assert_allclose(held.market, market)
    np.testing.assert_allclose(held.cross_section, weights)
    assert list(held.market.index) == list(held.cross_section.index) == list(market.index)

    test = ce.backtest(ce.Panel(returns), lookback=2, cost_bp=1.5, split="2014-05-01")
    for found, positions, assets in (
        (test.strategies.market, market.to_frame(0), returns.mean(axis=1).to_frame(0)),
        (test.strategies.cross_section, weights, returns),
    ):
        gross = (positions * assets.loc[positions.index]).sum(axis=1)
        drifted = (positions * (1 + assets.loc[positions.index])).div(1 + gross, axis=0)
        changes = (positions - drifted.shift()).abs().sum(axis=1).iloc[1:]
        net = gross - 1.5e-4 * changes.reindex(gross.index, fill_value=changes.mean())
        for figures, daily in ((found, gross), (found.net, net)):
            fit = newey_west(daily)
            assert (figures.mean_bp, figures.t) == pytest.approx((fit.params[0], fit.tvalues[0]))
            assert figures.turnover == pytest.approx(changes.mean())
            assert figures.break_even_cost_bp == pytest.approx(fit.params[0] / changes.mean())
            assert figures.sharpe == pytest.approx(daily.mean() / daily.std() * 261**0.5, rel=3e-3)
        assert {year.year: year.net.mean_bp for year in found.years} == pytest.approx(
            (1e4 * net.groupby(net.index.year).mean()).to_dict()
        )
        fit = newey_west(gross, gross.index >= "2014-05-01")
        split = found.split
        assert (split.change_bp, split.t, split.before.mean_bp) == pytest.approx(
            (fit.params[0], fit.tvalues[0], fit.params[1])
        )
        assert found.cumulated[-1].net_percent == pytest.approx(100 * net.sum())
        assert found.cumulated[0].gross_percent == pytest.approx(100 * gross.loc["2013-01"].sum())


def test_positions_held_for_a_month_get_two_months_of_lags():
    panel = ce.Panel(with_low_mondays("A"))
    held = ce.backtest_positions(panel, effect="month", lookback=1).market
    lags = int(2 * len(held) / 48)
    fit = newey_west((held * panel.returns["A"]).dropna(), lags=lags)
    test = ce.backtest(panel, effect="month", lookback=1)
    found = test.strategies.market
    assert (found.lags, found.t) == (lags, pytest.approx(fit.tvalues[0]))


def test_an_asset_that_dies_is_still_held_and_a_late_one_waits():
    panel = ce.Panel(coming_and_going())
    held = ce.backtest_positions(panel, lookback=2).cross_section
    stake = -held.loc["2014-06-02", "E"]
    assert stake > 0 and (held.loc["2014-06-02":, "E"] < 0).all()
    assert held.loc["2015", list("ABCD")].abs().sum(axis=1).to_numpy() == pytest.approx(2)
    assert not held.loc[:"2014", "B"].any() and held.loc["2015", "B"].any()
    test = ce.backtest(panel, lookback=2)
    found = note(test.data, "held_without_return")
    assert found.warning and found.details == (f"E ({stake:.0%} short on 2014-06-02)",)
    assert (test.data.assets, test.data.dropped_assets) == (5, ())


def test_flipped_cycles_earn_nothing_where_the_real_ones_earn():
    panel = ce.Panel(random_returns(pd.bdate_range("2006", "2015-12-31"), "ABCDE") + 0.003)
    panel.returns.loc[panel.days.day_of_week == 0] -= 0.004 * np.arange(5)
    assert all(strategy.t > 5 for _, strategy in ce.backtest(panel).strategies.items())
    runs = flipped_backtests(panel, "weekday", 2006, 2015, runs=60).groupby("strategy")["mean_bp"]
    assert (runs.mean().abs() < 3 * runs.sem()).tolist() == [True, True]


def test_the_sentence_keeps_real_apart_from_profitable():
    def market(returns, **options):
        return ce.backtest(ce.Panel(returns), lookback=2, **options).strategies.market

    returns = with_low_mondays("A", size=0.01)
    plain = market(returns)
    break_even = plain.break_even_cost_bp
    assert (plain.real, plain.profitable) == (True, None)
    assert f"breaks even at a cost of {break_even:.2f} bp" in plain.summary
    for cost, profitable, words in (
        (1, True, "real, and was profitable"),
        (int(break_even), False, "real, but not surely profitable"),
        (int(break_even) + 1, False, "real, but not profitable"),
    ):
        found = market(returns, cost_bp=cost)
        assert (found.real, found.profitable) == (True, profitable)
        assert words in found.summary and f"against your {cost} bp" in found.summary
    chance = market(with_low_mondays("A", size=0), cost_bp=0)
    assert not (chance.real or chance.profitable) and "real" not in chance.summary

    returns.loc["2015"] *= -0.2
    faded = market(returns, cost_bp=1, split="2015-01-01")
    assert "a fall beyond chance" in faded.summary and "there is no gain" in faded.summary


def test_one_asset_has_a_market_strategy_only():
    test = ce.backtest(ce.Panel(with_low_mondays("A")), lookback=2)
    assert test.to_dict()["strategies"]["cross_section"] is None and "one_asset" in codes(test.data)
    assert all(w in test.summary for w in ("survivorship", "shorting", "impact", "hindsight"))
    assert list(test.figures()) == ["cumulated", "years"]


def test_assets_that_all_lack_over_a_tenth_leave_the_market_strategy_and_a_warning():
    returns = with_low_mondays("AB")
    returns.iloc[::9, 0] = returns.iloc[1::9, 1] = np.nan
    test = ce.backtest(ce.Panel(returns), lookback=2)
    assert test.strategies.cross_section is None and note(test.data, "no_cross_section").warning


def test_years_that_own_labels_never_reach_are_not_traded():
    events = DAYS[DAYS.year.isin([2013, 2014])][10::30]
    test = ce.backtest(ce.Panel(with_low_mondays()), labels=events, around="-1:0", lookback=1)
    assert [year.year for year in test.strategies.market.years] == [2014]
    assert {"beyond_labels", "large_position"} <= codes(test.data)


def test_labels_that_rest_on_unforeseen_closures_warn():
    def foresight(effect):
        test = ce.backtest(ce.example(), start="2016-01-01", effect=effect)
        return note(test.data, "foresight")

    assert foresight("pre-holiday:unscheduled=1").warning and not foresight("pre-holiday").warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "No year is left to trade.*would begin in 2016.*smaller lookback="),
        ({"year": 2012}, "No year is left to trade.*Choose a longer sample period.$"),
        ({"lookback": 2, "labels": DAYS[-100::10]}, "labelled days run from 2015-07-01"),
        ({"lookback": 2, "split": "2012-06-01"}, "trading runs from 2013-01-01 to 2015-12-31"),
        ({"labels": pd.Series(np.arange(len(DAYS)) % 401, DAYS).map("g{}".format)}, "401 groups"),
    ],
)
def test_a_request_that_leaves_nothing_to_measure_says_why(options, message):
    with pytest.raises(ce.InputError, match=message):
        ce.backtest(ce.Panel(with_low_mondays()), **options)


@pytest.mark.parametrize(("missing", "is_ranked"), [(26, True), (27, False)])
def test_an_asset_needs_nine_tenths_of_the_formation_days(missing, is_ranked):
    returns = with_low_mondays().loc[:"2012"]
    assert len(returns.loc["2011"]) == 260
    returns.iloc[5 : 5 + 7 * missing : 7, 0] = np.nan
    held = ce.backtest_positions(ce.Panel(returns), lookback=1).cross_section
    assert held["A"].any() == is_ranked


def test_an_asset_that_died_late_in_the_formation_period_is_not_ranked():
    returns = with_low_mondays().loc[:"2013"]
    returns.loc["2012-11-15":, "A"] = returns.loc["2012-12-31", "B"] = np.nan
    held = ce.backtest_positions(ce.Panel(returns), lookback=2).cross_section
    assert not held["A"].any() and held["B"].iloc[0] == 0 and held["B"].any()
    assert held.iloc[1:].sum(axis=1).to_numpy() == pytest.approx(0, abs=1e-12)


def around_events(loss):
    """A rare, rich event, so that the market's position is large, which once goes wrong."""
    returns, events = random_returns(DAYS, "A") / 10, DAYS[20::63]
    returns.loc[events] += 0.014
    returns.loc[events[-3]] = loss
    return ce.Panel(returns), events


def test_ruin_ends_a_strategy():
    panel, events = around_events(-0.045)
    test = ce.backtest(panel, labels=events, lookback=1, cost_bp=1, split="2015-10-01")
    market, day = test.strategies.market, str(events[-3].date())
    assert market.ruined_on == market.end == day and market.cumulated[-1].net_percent > 100
    assert (market.real, market.profitable, market.break_even_cost_bp) == (False, False, None)
    assert "ruin" in test.summary and day in test.summary and note(test.data, "ruined").warning
    assert ce.backtest_positions(panel, labels=events, lookback=1).market.index[-1] == events[-3]
    assert "(ruined)" in str(test) and "no_split" in codes(test.data)


def test_a_good_mean_is_not_profitable_if_the_capital_shrank():
    panel, events = around_events(0)
    position = ce.backtest_positions(panel, labels=events, lookback=1).market[events[-3]]
    panel, _ = around_events(-0.9999 / position)
    market = ce.backtest(panel, labels=events, lookback=1, cost_bp=0).strategies.market
    assert (market.real, market.profitable) == (True, False) and "shrank" in market.summary


def test_alpha_decides_what_is_real():
    panel = ce.Panel(with_low_mondays("A", size=0.002))
    pvalue = ce.backtest(panel, lookback=2).strategies.market.pvalue
    for alpha, real in ((pvalue * 1.1, True), (pvalue / 1.1, False)):
        test = ce.backtest(panel, lookback=2, cost_bp=0, alpha=alpha)
        assert test.strategies.market.real == test.strategies.market.profitable == real
        assert test.settings.alpha == pytest.approx(alpha)


@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_with_missing_the_market_is_that_of_a_test_and_dropping_warns(missing):
    prices = (1 + coming_and_going()).cumprod()
    prices.loc["2013-03-04":"2013-03-08", "E"] = np.nan
    panel = ce.load(prices, kind="prices")
    held = ce.backtest_positions(panel, lookback=2, missing=missing).market
    study = ce.analyze(panel, missing=missing, permutations=9, statistics="level")
    tested = {day.date: day.return_bp for day in study.models.raw.verdict.days}
    earned = held * [tested[str(day.date())] for day in held.index]
    test = ce.backtest(panel, lookback=2, missing=missing)
    assert test.strategies.market.mean_bp == pytest.approx(earned.mean())
    assert ("dropped_with_hindsight" in codes(test.data)) == (missing == "drop")


def test_monthly_rows_speak_of_months():
    months = pd.date_range("1990-01-31", "2009-12-31", freq="ME")
    returns = random_returns(months, "A") + 0.05 * (months.month == 1)[:, None]
    test = ce.backtest(ce.Panel(returns))
    earned = (ce.backtest_positions(ce.Panel(returns)).market * returns["A"]).dropna()
    market = test.strategies.market
    assert market.sharpe == pytest.approx(earned.mean() / earned.std(ddof=0) * 12**0.5)
    assert f"earned {100 * earned.mean():.2f}% a month" in market.summary
    assert not re.search(r"\bda(y|ily)", str(test)) and market.years[0].t is None
    with pytest.raises(ce.InputError, match="needs 24 months"):
        ce.backtest(ce.Panel(returns), end="1995-12-31")


def test_results_of_the_last_release_keep_their_own_method():
    stored = ROOT / "tests" / "stored"
    opened = [ce.open_result(stored / folder / "backtest.json") for folder in ("2", "release-0.2")]
    for old in opened:
        page = old._repr_html_()
        assert "from release 0.2" in page and "nine tenths" not in page
        assert old.hold is None and old.caveats.startswith("This leaves out")
