"""Cash, shares and months, against accounts kept by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.support import random_prices, random_returns, saved

DAYS = pd.bdate_range("2005-01-03", "2014-12-31")
WINTER = (DAYS.month > 10) | (DAYS.month < 5)
EXCESS = random_returns(DAYS, ["Mkt-RF"])["Mkt-RF"] / 2
RATE = pd.Series(0.0001 + 0.00002 * (DAYS.year - 2005), DAYS, name="RF")
HOLD = {"effect": "halloween", "hold": "nov-a", "permutations": 19}


@pytest.mark.parametrize("stated", [False, True])
def test_cash_earns_the_files_rate_which_an_excess_return_loses_once(stated):
    path = saved(pd.concat([EXCESS, RATE], axis=1))
    hold = ce.backtest(path, assets="Mkt-RF", risk_free=path if stated else None, **HOLD).hold
    assert hold.buy_and_hold.growth == pytest.approx((1 + EXCESS + RATE).prod(), rel=1e-6)
    assert hold.rule.growth == pytest.approx((1 + EXCESS * WINTER + RATE).prod(), rel=1e-6)


@pytest.mark.parametrize(("summer", "winner"), [(3, None), (9, "buy_and_hold"), (-3, "rule")])
def test_without_a_rate_no_winner_is_named_that_a_usual_rate_would_change(summer, winner):
    returns = EXCESS.rename("Fund") / 10
    returns[~WINTER] += summer / 100 / 261 - returns[~WINTER].mean()
    test = ce.backtest(returns, **HOLD)
    assert test.hold.winner == winner
    assert test.summary.startswith("Inconclusive") == (winner is None)
    if summer > 0:
        level = ce.backtest(returns, risk_free=test.hold.break_even_rate_percent, **HOLD).hold
        assert level.rule.growth == pytest.approx(level.buy_and_hold.growth, rel=1e-3)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_buy_and_hold_keeps_its_shares_and_books_no_bounce(seed):
    closes = random_prices(DAYS, list("ABCDE"), seed=seed)
    closes *= 1 + 0.01 * np.random.default_rng(seed).choice([-1, 1], closes.shape)
    hold = ce.backtest(ce.load(closes), **HOLD).hold
    assert hold.buy_and_hold.growth == pytest.approx((closes.iloc[-1] / closes.iloc[0]).mean())


def test_a_months_return_is_that_of_its_closes_across_a_halt():
    closes = random_prices(DAYS, ["A"])
    closes.loc["2010-03-15":] *= 0.8
    halted = closes.copy()
    halted.loc["2010-03-10":"2010-03-12"] = np.nan
    study = ce.analyze(ce.load(halted, calendar="24/5"), effect="month", permutations=9)
    (march,) = [row for row in study.spells.rows if row.start.startswith("2010-03")]
    expected = closes.loc["2010-03-31", "A"] / closes.loc["2010-02-26", "A"] - 1
    assert march.percent == pytest.approx(100 * expected)


def test_a_month_that_is_not_over_is_not_tested():
    ends = pd.date_range("2000-12-31", "2015-05-31", freq="ME").append(
        pd.to_datetime(["2015-06-04"])
    )
    study = ce.analyze(ce.load(random_prices(ends, ["A"])), effect="month", permutations=9)
    assert study.data.end == "2015-05-31"


@pytest.mark.parametrize("name", ["Mkt-RF", "MKT"])
def test_buy_and_hold_does_not_depend_on_what_cash_is_said_to_earn(name):
    path = saved(pd.DataFrame({name: EXCESS, "SMB": -EXCESS[::-1].to_numpy(), "RF": RATE}))
    hold = ce.backtest(path, assets=name, risk_free=0, **HOLD).hold
    assert hold.buy_and_hold.growth == pytest.approx((1 + EXCESS + RATE).prod(), rel=1e-6)
    assert hold.rule.growth == pytest.approx((1 + (EXCESS + RATE) * WINTER).prod(), rel=1e-6)
