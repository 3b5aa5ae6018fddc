"""A small result of each procedure, on data with an effect of every kind."""

from functools import cache

import numpy as np
import pandas as pd

import calendar_effects as ce
from tests.support import random_returns

DAYS = pd.bdate_range("2011-01-01", "2014-12-31")
MONTHS = pd.date_range("1990-01-31", "2013-12-31", freq="ME")


def daily():
    returns = random_returns(DAYS, "ABCDEF")
    returns[DAYS.day_of_week == 0] = 1.6 * returns + np.linspace(-0.012, 0, 6)
    return ce.Panel(returns, index=random_returns(DAYS, "I", seed=1)["I"])


def monthly():
    returns = 3 * random_returns(MONTHS, "ABCDEF")
    returns[MONTHS.month == 1] = 2 * returns + np.linspace(0, 0.12, 6)
    return ce.Panel(returns)


DAILY = {
    "run": lambda: ce.run(daily(), capm=True, textbook=True, permutations=199),
    "run-one-series": lambda: ce.run(daily().select("F"), effect="turn-of-month", permutations=19),
    "scan": lambda: ce.scan(daily(), window=2, permutations=199),
    "power": lambda: ce.power(daily(), year=2011, repetitions=1, permutations=19),
    "search": lambda: ce.search(daily(), permutations=99),
    "backtest": lambda: ce.backtest(daily(), lookback=2, cost_bp=1, split="2014-01-01"),
    "hold": lambda: ce.backtest(daily(), hold="tue", permutations=19),
    "simulate": lambda: ce.simulate(n=30, p=2, tests=["mod", "omnibus"], repetitions=2),
}
MONTHLY = {
    "monthly-run": lambda: ce.run(
        monthly(), effect="january", log=True, compare=True, textbook=True, permutations=199
    ),
    "monthly-run-no-evidence": lambda: ce.run(random_returns(MONTHS, "A"), permutations=19),
    "monthly-scan": lambda: ce.scan(monthly(), window=12, permutations=199),
    "monthly-power": lambda: ce.power(monthly(), end="1997", repetitions=1, permutations=19),
    "monthly-search": lambda: ce.search(monthly(), permutations=99),
    "monthly-backtest": lambda: ce.backtest(monthly()),
    "monthly-hold": lambda: ce.backtest(monthly(), hold="jan", permutations=19),
}


@cache
def result_of(name):
    """Call it inside a test, so that checkpoints go to that test's own cache."""
    return (DAILY | MONTHLY)[name]()
