"""A holding rule's alpha and rolling Sharpe ratio, rules of several effects, and parts of days."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.stats.samples import newey_west
from tests.support import random_returns, saved

DAYS = pd.bdate_range("2011-01-01", "2015-12-31")
MARKET = random_returns(DAYS, "A")["A"]
WINTER = ~DAYS.month.isin(range(5, 11))
MONDAY, JANUARY = DAYS.day_of_week == 0, DAYS.month == 1
ROWS_A_YEAR = (len(DAYS) - 1) / ((DAYS[-1] - DAYS[0]).days / 365.25)
_BY_MONTH = MARKET.groupby(DAYS.to_period("M"))
TURN = (_BY_MONTH.cumcount() < 3) | (_BY_MONTH.cumcount(ascending=False) == 0)


def hold(groups, returns=MARKET, **options):
    options = {"permutations": 19} | options
    return ce.backtest(ce.Panel(returns.to_frame()), hold=groups, **options).hold


def test_the_alpha_and_the_rolling_sharpe_ratio_are_of_excess_returns_after_costs():
    rate = 0.0504 / 252

    def excess(is_in):
        costs = np.where(np.diff(is_in, prepend=False), 0.998, 1)
        return (1 + MARKET.where(is_in, rate)) * costs - 1 - rate

    rule, always = excess(WINTER), excess(np.ones(len(DAYS), dtype=bool))
    fit = newey_west(rule, np.column_stack([np.ones(len(DAYS)), always]))
    found = hold("nov-apr", cost_bp=20, risk_free=5.04)
    assert (found.alpha.yearly_percent, found.alpha.t, found.alpha.beta) == pytest.approx(
        (100 * fit.params[0] * ROWS_A_YEAR, fit.tvalues[0], fit.params[1])
    )
    last = rule[-round(3 * ROWS_A_YEAR) :]
    assert found.rule.curve[-1].sharpe == pytest.approx(last.mean() / last.std() * ROWS_A_YEAR**0.5)
    assert all(point.sharpe is None for point in found.rule.curve[:35])


@pytest.mark.parametrize(
    ("groups", "inside"),
    [
        (["nov-apr", "turn"], WINTER | TURN),
        ("mon,jan", MONDAY | JANUARY),
        (["jan", "feb", "mon"], MONDAY | (DAYS.month < 3)),
        (["jan", "mar1-mar31"], JANUARY | (DAYS.month == 3)),
    ],
)
def test_several_effects_are_one_rule_that_holds_any_of_their_days(groups, inside):
    found = hold(groups)
    assert found.rule.growth == pytest.approx((1 + MARKET[inside]).prod())
    assert found.rule.share_invested == pytest.approx(inside.mean())
    assert found.pvalue is not None and found.hindsight_pvalue is None


def test_several_effects_move_in_the_longest_block_whatever_their_order():
    panel = ce.Panel((MARKET + 0.003 * (WINTER | TURN)).to_frame())
    first, second = (
        ce.backtest(panel, hold=groups, permutations=99)
        for groups in (["nov-apr", "turn"], ["turn", "nov-apr"])
    )
    assert first.hold.reject and first.hold.pvalue == second.hold.pvalue
    assert first.hold.design.cycle == second.hold.design.cycle == "calendar year"


def test_a_short_name_offers_the_months_that_it_fits():
    with pytest.raises(ce.InputError, match="'June', 'July'"):
        hold("ju")


@pytest.mark.parametrize("part", ["overnight", "intraday"])
def test_a_part_of_the_day_is_bought_and_sold_on_each_day(part):
    parts = random_returns(DAYS, ["overnight", "intraday"], seed=4)
    close = 100 * (1 + parts).prod(axis=1).cumprod()
    bars = pd.DataFrame({"Open": close / (1 + parts["intraday"]), "Close": close})
    found = ce.backtest(
        saved(bars), hold="mon", part=part, cost_bp=1, start=2012, permutations=19
    ).hold
    held = parts[part][MONDAY]["2012":]
    assert found.rule.trades == 2 * len(held)
    assert found.rule.growth == pytest.approx((1 + held).prod() * 0.9999 ** (2 * len(held)))
    assert found.buy_and_hold.growth == pytest.approx(0.9999 * close.iloc[-1] / close["2011-12-30"])


def test_a_part_of_the_day_needs_a_rule():
    with pytest.raises(ce.InputError, match="part= goes with hold="):
        ce.backtest(ce.Panel(MARKET.to_frame()), part="overnight")
